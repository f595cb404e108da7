package pull

import (
	"maps"
	"testing"
	"time"

	"github.com/scimbridge/scimbridge/bridge/internal/ingest"
	"github.com/scimbridge/scimbridge/internal/api"
	"github.com/scimbridge/scimbridge/queue"
)

func TestAUserWhoseDocumentWasDroppedIsWrittenAgain(t *testing.T) {
	t.Parallel()
	r := newRig(t, map[string]object{"u1": {name: "ada"}})
	if r.reader.picture.users.list[0].document != nil {
		t.Fatal("the picture keeps a document that the store has")
	}
	ada := must(r.store.ListUsers(t.Context(), "corp", queue.Page{Limit: 1}))[0]
	if _, err := (ingest.Source{Directory: r.store, Name: "corp"}).Deactivate(t.Context(), ada.ID, time.Time{}); err != nil {
		t.Fatal(err)
	}
	if read := r.sync(); !maps.Equal(read.Counts, map[api.SourceAction]int{api.UserReactivated: 1}) {
		t.Errorf("got %+v", read)
	}
	if objects, _ := r.stored(); objects["u1"].name != "ada" || objects["u1"].inactive {
		t.Errorf("got %v", objects)
	}
}

// A node that has lost the source's lease may still finish the writes that it had begun.
func TestALateWriteOfAnotherNodeLastsOnePeriod(t *testing.T) {
	t.Parallel()
	r := newRig(t, map[string]object{"u1": {name: "ada", inactive: true}})
	r.reader.description.WholeEvery = time.Hour // so the period's read asks only for changes
	ada := must(r.store.ListUsers(t.Context(), "corp", queue.Page{Limit: 1}))[0]
	if _, err := (ingest.Source{Directory: r.store, Name: "corp"}).UpdateUser(t.Context(), ada.ID, ingest.Set("active", true)); err != nil {
		t.Fatal(err)
	}
	r.read(request{})
	if objects, _ := r.stored(); !objects["u1"].inactive {
		t.Error("the leaver is still active")
	}
}
