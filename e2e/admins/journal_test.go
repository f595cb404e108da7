package admins_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"

	"github.com/scimbridge/scimbridge/internal/api"
	"github.com/scimbridge/scimbridge/internal/simulator/scim"
	"github.com/scimbridge/scimbridge/internal/testutil/bridgetest"
	"github.com/scimbridge/scimbridge/internal/testutil/testserver"
)

// wantActors checks that the journal has events that begin with "ACTOR: DETAIL", in this order.
func wantActors(t *testing.T, b *bridgetest.Bridge, want ...string) {
	t.Helper()
	var got []string
	for _, event := range b.Events("") {
		got = append(got, event.Actor+": "+event.Detail)
		if len(want) > 0 && strings.HasPrefix(got[len(got)-1], want[0]) {
			want = want[1:]
		}
	}
	if len(want) > 0 {
		t.Errorf("the journal lacks %q:\n%s", want[0], strings.Join(got, "\n"))
	}
}

func wiki(t *testing.T) string {
	return fmt.Sprintf(`
target "wiki" {
  connector       = "scim"
  max_revocations = "1/1h"
  settings {
    url   = %q
    token = "wiki-secret-9317"
  }
}`, bridgetest.Serve(t, scim.New(scim.Options{})).URL)
}

// operate has an operator do what operators do, through the node b.
func operate(t *testing.T, b *bridgetest.Bridge) {
	t.Helper()
	otto := b.AddAdmin("otto", api.Operator)
	ada, bob := b.CreateUser("ada@example.com"), b.CreateUser("bob@example.com")
	b.CreateUser("cy@example.com")
	b.SettleClean("wiki")
	b.DeleteUser(ada)
	b.DeleteUser(bob)
	bridgetest.Eventually(t, "the brake holds one", func() bool { return b.Status("wiki").Held == 1 })
	for _, command := range []string{
		"release wiki --yes", "retry wiki", "reconcile wiki --repair", "unlink wiki cy@example.com", "link wiki cy@example.com cy@example.com",
		"pause wiki", "block cy@example.com", "accept wiki cy@example.com --reason known", "resume wiki",
	} {
		runAs(t, b, otto, strings.Fields(command)...)
	}
	wantActors(t, b, "otto: released", "otto: retry", "otto: unlinked", "otto: linked", "otto: paused", "otto: blocked", "otto: resumed")
	for _, event := range b.Events("") {
		byAdmin := slices.Contains([]string{"admin_action", "revocation_accepted", "reconciled"}, event.Event)
		if byAdmin != (event.Actor == "otto" || event.Actor == "admin token") {
			t.Errorf("got the event %+v", event)
		}
	}
	if accepted := b.Events("event=revocation_accepted"); len(accepted) != 1 {
		t.Errorf("got the acceptances %+v", accepted)
	}
}

func TestTheJournalSaysWhoActed(t *testing.T) {
	t.Parallel()
	b := bridgetest.Start(t, wiki(t))
	operate(t, b)
	b.Signal(syscall.SIGHUP)
	bridgetest.Eventually(t, "the log shows the reload's actor", func() bool { return strings.Contains(b.Run("log"), "reload signal  reloaded") })
}

// Once a reload has begun it takes effect, so it must not lose its event with its caller.
func TestAReloadIsJournalledAfterItsCallerHasGone(t *testing.T) {
	t.Parallel()
	bridgetest.EachStore(t, func(t *testing.T, store bridgetest.Store) {
		b := store.Start(t, "")
		b.SetConfig(wiki(t))
		connection, err := net.Dial("tcp", strings.TrimPrefix(b.AdminURL(), "http://"))
		if err != nil {
			t.Fatal(err)
		}
		_, err = fmt.Fprintf(connection, "POST %s/reload HTTP/1.1\r\nHost: bridge\r\nAuthorization: Bearer %s\r\n\r\n", api.Prefix, bridgetest.AdminToken)
		if err := errors.Join(err, connection.Close()); err != nil {
			t.Fatal(err)
		}
		bridgetest.Eventually(t, "the reload has ended", func() bool { return strings.Contains(b.Output(), "reloaded the config") })
		wantActors(t, b, "admin token: reloaded the config: 1 targets added")
	})
}

// Such a copy holds what a backup holds, and the journal has no event for it.
func TestTheLogSaysWhoCopiedTheDataForAPlan(t *testing.T) {
	t.Parallel()
	b := bridgetest.Start(t, "")
	download, err := (&api.Client{URL: b.AdminURL(), Token: b.AddAdmin("olga", api.Owner)}).Download(t.Context(), api.ForPlan)
	if err != nil {
		t.Fatal(err)
	}
	defer download.Close()
	var line string
	bridgetest.Eventually(t, "the copy is logged", func() bool {
		line = regexp.MustCompile(`.*copying the data.*\n`).FindString(b.Output())
		return line != ""
	})
	if !strings.Contains(line, "olga") {
		t.Errorf("the log does not name the admin: %s", line)
	}
}

func TestTheActorPassesBetweenNodes(t *testing.T) {
	t.Parallel()
	config := fmt.Sprintf("store \"postgres\" { url = %q }\n", testserver.Postgres(t).NewDatabase(t)) + wiki(t)
	bridgetest.Start(t, config).Settle()
	standby := bridgetest.Start(t, config)
	operate(t, standby)
	if !slices.ContainsFunc(standby.Overview().Nodes, func(n api.Node) bool { return !n.Self && len(n.Owns) == 1 }) {
		t.Error("the commands were not relayed")
	}
}

// seqsIn returns the seq of each whole line of JSON.
func seqsIn(printed string) (seqs []uint64) {
	for line := range strings.Lines(printed) {
		var event api.Event
		if json.Unmarshal([]byte(line), &event) == nil {
			seqs = append(seqs, event.Seq)
		}
	}
	return seqs
}

func TestAReaderResumesWithoutAGap(t *testing.T) {
	t.Parallel()
	bridgetest.EachStore(t, func(t *testing.T, store bridgetest.Store) {
		b := store.Start(t, "")
		// More than log shows by default.
		for i := range 110 {
			b.CreateUser(fmt.Sprint("early", i))
		}
		printed := b.Background("log", "--follow", "--json", "--after", "3")
		var writers sync.WaitGroup
		for writer := range 4 {
			writers.Go(func() {
				for i := range 10 {
					b.CreateUser(fmt.Sprint("late", writer, "-", i))
					if _, err := api.Call[api.NewAdmin](t.Context(), b.Admin(), "POST", "/admins", api.AdminRequest{Name: fmt.Sprint("a", writer, "-", i), Role: api.Viewer}); err != nil {
						t.Error(err)
					}
				}
			})
		}
		writers.Wait()
		var want []uint64
		for _, event := range b.Events("")[3:] {
			want = append(want, event.Seq)
		}
		bridgetest.Eventually(t, "the last event is printed", func() bool { return slices.Contains(seqsIn(printed()), want[len(want)-1]) })
		if got := seqsIn(printed()); !slices.Equal(got, want) || len(want) != 187 || strings.Contains(printed(), "missing") {
			t.Errorf("got %v, want %v", got, want)
		}

		page := bridgetest.RunJSON[api.Events](b, "log", "--after", "5", "--limit", "2")
		if len(page.Items) != 2 || page.Items[0].Seq != 6 || page.Cursor.Next != 7 {
			t.Errorf("got the page %+v", page)
		}
		if none := bridgetest.RunJSON[api.Events](b, "log", "--after", "5", "--event", "failure"); none.Cursor.Next != 190 {
			t.Errorf("the cursor does not pass the events that do not match: %+v", none.Cursor)
		}
		b.Refused("the journal ends at event 190, before 191", "log", "--follow", "--json", "--after", "191")
	})
}

func TestAReaderResumesAfterEachRestore(t *testing.T) {
	t.Parallel()
	bridgetest.EachStore(t, func(t *testing.T, store bridgetest.Store) {
		b, file := store.Start(t, ""), filepath.Join(t.TempDir(), "backup")
		b.CreateUser("ada")
		b.Run("backup", file)
		b.CreateUser("lost")
		b.CreateUser("lost too")
		for range 2 {
			seen := b.Events("")
			b.Stop()
			b = store.New(t, "")
			b.Run("restore", file)
			b.Launch()
			b.CreateUser("bob")
			var got []string
			for _, event := range bridgetest.RunJSON[api.Events](b, "log", "--after", fmt.Sprint(seen[len(seen)-1].Seq)).Items {
				got = append(got, event.Event)
			}
			if want := []string{"admin_action", "user_received"}; !slices.Equal(got, want) {
				t.Errorf("got the events %v, want %v", got, want)
			}
			if latest := b.Run("log"); !strings.Contains(latest, "ada") || !strings.Contains(latest, "bob") {
				t.Errorf("the log lacks an event from before or after the restore:\n%s", latest)
			}
		}
	})
}

func TestAReaderIsToldWhatRetentionHasDropped(t *testing.T) {
	t.Parallel()
	bridgetest.EachStore(t, func(t *testing.T, store bridgetest.Store) {
		b := store.Start(t, `journal_retention = "1s"`)
		for _, name := range []string{"ada", "bob", "cy"} {
			b.CreateUser(name)
		}
		bridgetest.Eventually(t, "the journal is empty", func() bool { return len(b.Events("")) == 0 })
		b.Reconfigure("")
		behind, current := b.Background("log", "--follow", "--json", "--after", "1"), b.Background("log", "--follow", "--json", "--after", "3")
		b.CreateUser("dee")
		bridgetest.Eventually(t, "both print the new event", func() bool { return len(seqsIn(behind()+current())) == 2 })
		if strings.Count(behind(), "Events 2 to 3 are missing") != 1 || strings.Contains(current(), "missing") {
			t.Errorf("got %s\nand %s", behind(), current())
		}
	})
}
