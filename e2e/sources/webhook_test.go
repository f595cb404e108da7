//go:build unix

package sources_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/scimbridge/scimbridge/internal/testutil/bridgetest"
)

func TestTheWebhookTellsOfAHeldReadAndOfBadRecords(t *testing.T) {
	t.Parallel()
	dir, posts := t.TempDir(), make(chan string, 100)
	hook := serve(t, http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		var message struct{ Text string }
		if err := json.NewDecoder(r.Body).Decode(&message); err != nil {
			t.Error(err)
		}
		posts <- message.Text
	}))
	wantPost := func(text string) {
		t.Helper()
		bridgetest.Eventually(t, "the webhook has a message", func() bool { return len(posts) > 0 })
		same(t, "the message", strings.TrimPrefix(<-posts, "scimbridge, source hr: "), text)
	}
	everyone := staff("abcdefgh")
	writePeople(t, dir, everyone...)
	b := bridgetest.Start(t, fmt.Sprintf("webhook {\n url = %q\n}\n", hook)+hrSource(dir, "1h"))
	sync(b)

	writePeople(t, dir, staff("a")...)
	heldCode(t, b)
	wantPost("its read is held, because too much is missing from it. Users: 7. Groups: 0. Memberships: 0. See `scimbridge sync hr`.")
	writePeople(t, dir, everyone...)
	sync(b)
	wantPost("its read is no longer held.")

	writePeople(t, dir, append(everyone, ",x@example.com,Active,Sales", ",y@example.com,Active,Sales")...)
	sync(b)
	wantPost("bad records: 2. See `scimbridge sync hr`.")
	writePeople(t, dir, everyone...)
	sync(b)
	wantPost("it has no bad records any more.")
}
