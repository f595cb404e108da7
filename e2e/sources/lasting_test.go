//go:build unix

package sources_test

import (
	"fmt"
	"net/http"
	"path/filepath"
	"testing"
	"time"

	"github.com/rs/zerolog"

	"github.com/scimbridge/scimbridge/internal/api"
	"github.com/scimbridge/scimbridge/internal/testutil/bridgetest"
	"github.com/scimbridge/scimbridge/internal/testutil/testserver"
	"github.com/scimbridge/scimbridge/queue"
	"github.com/scimbridge/scimbridge/queue/badger"
)

// ageAbsences moves the start of each named user's absence back, in the store of a stopped bridge.
func ageAbsences(t *testing.T, b *bridgetest.Bridge, days map[string]int) {
	store, err := badger.Open(badger.Options{Dir: filepath.Join(b.Dir, "data", "store"), JournalRetention: time.Hour, Log: zerolog.Nop()})
	if err != nil {
		t.Fatal(err)
	}
	defer store.Close()
	for name, by := range days {
		users, err := store.FindUsers(t.Context(), "hr", queue.ByName, name+"@example.com")
		if err != nil || len(users) != 1 || users[0].Standing.Absent.IsZero() {
			t.Fatalf("%s is not stored as absent: %+v, %v", name, users, err)
		}
		_, err = store.UpdateUser(t.Context(), "hr", users[0].ID, func(user *queue.User) ([]queue.Event, error) {
			user.Standing.Absent = user.Standing.Absent.AddDate(0, 0, -by)
			return nil, nil
		})
		if err != nil {
			t.Fatal(err)
		}
	}
}

func TestAnAbsentUserIsDeletedAfterThirtyDaysAlsoInARestoredStore(t *testing.T) {
	t.Parallel()
	dir, backup := t.TempDir(), filepath.Join(t.TempDir(), "backup")
	writePeople(t, dir, staff("abcd")...)
	first := bridgetest.Start(t, hrSource(dir, "1h"))
	first.Settle()
	writePeople(t, dir, staff("a")...)
	same(t, "the leavers", counts(sync(first)), "absent:3")
	first.Stop()
	ageAbsences(t, first, map[string]int{"b": 29, "c": 30, "d": 40})
	first.Run("backup", backup)

	writePeople(t, dir, staff("ad")...)
	bridgetest.EachStore(t, func(t *testing.T, store bridgetest.Store) {
		b := store.New(t, hrSource(dir, "1h"))
		b.Run("restore", backup)
		b.Launch()
		b.Settle()
		same(t, "the users", b.Overview().Sources[0].Users, 3)
		deleted, back := b.Events("event=deleted_by_idp"), b.Events("event=reactivated_by_idp")
		if len(deleted) != 1 || deleted[0].User != "c@example.com" || len(back) != 1 || back[0].User != "d@example.com" {
			t.Errorf("deleted %+v, reactivated %+v", deleted, back)
		}
	})
}

func TestOneNodeReadsASourceAndAnotherTakesOver(t *testing.T) {
	t.Parallel()
	dir, database := t.TempDir(), testserver.Postgres(t).NewDatabase(t)
	start := func(node string) *bridgetest.Bridge {
		b := bridgetest.Start(t, fmt.Sprintf("store \"postgres\" {\n url = %q\n node = %q\n}\n", database, node)+hrSource(dir, "1h"))
		b.Settle()
		return b
	}
	writePeople(t, dir, staff("abcdefgh")...)
	one, two := start("one"), start("two")
	same(t, "the reader", pullStatus(two).Node, "one")
	writePeople(t, dir, staff("az")...)
	code := heldCode(t, two)
	same(t, "the users", two.Overview().Sources[0].Users, 9)

	one.Stop()
	mentions(t, two.Run("sync", "hr", "--confirm", code), "7 users absent")
	same(t, "who confirmed", two.Events("event=admin_action")[0].Actor, "admin token")
	same(t, "the reader", pullStatus(two).Node, "two")
	same(t, "the joiners", len(two.Events("event=user_received")), 9)
}

func TestASourceIsReadEachPeriodAndNeedsAttentionWhileItIsNot(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	b := bridgetest.Start(t, hrSource(dir, "1s"))
	bridgetest.Eventually(t, "the source is stale", func() bool { return pullStatus(b).Stale })
	b.Stop()
	b.Launch()
	mentions(t, b.Run("status"), "needs attention")

	writePeople(t, dir, staff("abcdefg")...)
	bridgetest.Eventually(t, "the source is read", func() bool { return !pullStatus(b).Stale })
	same(t, "the users", b.Overview().Sources[0].Users, 7)
	same(t, "the notices of the outage", len(b.Events("event=notice")), 2)

	writePeople(t, dir, staff("a")...)
	bridgetest.Eventually(t, "the read is held", func() bool { return pullStatus(b).Held != nil })
	writePeople(t, dir, staff("abcdefg")...)
	bridgetest.Eventually(t, "the hold has ended", func() bool { return pullStatus(b).Held == nil })
	same(t, "the leavers", len(b.Events("event=deactivated_by_idp")), 0)

	if _, err := api.Call[api.SourceSwitched](t.Context(), b.Admin(), http.MethodPost, api.SourcePath("hr", "disable"), nil); err != nil {
		t.Fatal(err)
	}
	b.Refused("switched off", "sync", "hr")
}
