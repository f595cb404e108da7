package e2e_test

import (
	"fmt"
	"net/http"
	"strings"
	"sync"
	"testing"

	"github.com/scimbridge/scimbridge/internal/api"
	simulator "github.com/scimbridge/scimbridge/internal/simulator/scim"
	"github.com/scimbridge/scimbridge/internal/testutil/bridgetest"
)

func waitingUsers(b *bridgetest.Bridge) []string {
	var names []string
	for _, waiter := range b.Waiting("app") {
		names = append(names, waiter.User)
	}
	return names
}

func TestSeatsAreGivenInOrderAndOnlyOnceFreed(t *testing.T) {
	t.Parallel()
	bridgetest.EachStore(t, func(t *testing.T, store bridgetest.Store) {
		app := newSCIMApp(t, simulator.Options{})
		app.AddUser("stranger", nil)
		app.AddUser("dormant", simulator.Document{"active": false})
		b := store.Start(t, app.target("app", "seats = 3", "concurrency = 8"))
		ids := map[string]string{}
		for name := range strings.FieldsSeq("a b c d e f") {
			ids[name] = b.CreateUser(name)
		}
		b.SettleClean("app")
		want(t, "accounts", app.states(), "-dormant", "a", "b", "stranger")
		want(t, "the line", waitingUsers(b), "c", "d", "e", "f")
		if out := b.Run("status") + b.Run("waiting"); !strings.Contains(out, "3 of 3 seats in use") || !strings.Contains(out, "4 users waiting for a seat") {
			t.Errorf("the wait does not show:\n%s", out)
		}

		// A changed user keeps their place in the line. A leaver loses it.
		b.Set(ids["c"], "title", "Cook")
		b.Set(ids["d"], "active", false)
		app.SetFault(bridgetest.Answer(http.StatusBadRequest, isDisable))
		b.Set(ids["a"], "active", false)
		b.SettleFailed("app")
		want(t, "the line while the release is not confirmed", waitingUsers(b), "c", "e", "f")
		app.SetFault(nil)
		b.Run("retry", "app")
		b.SettleClean("app")
		want(t, "accounts", app.states(), "-a", "-dormant", "b", "c", "stranger")

		b.Set(ids["a"], "active", true)
		b.SettleClean("app")
		b.Crash()
		b.Launch()
		want(t, "the line after a crash", waitingUsers(b), "e", "f", "a")

		// The seat limit applies only to creating and enabling, not to adopting.
		app.AddUser("adopted", nil)
		b.Reconfigure(app.target("app", "seats = 1"))
		b.CreateUser("adopted")
		b.SettleClean("app")
		if status := b.Status("app"); status.Active != 3 || status.Waiting != 3 {
			t.Errorf("got %+v, want three active and three waiting", status)
		}
		b.Reconfigure(app.target("app"))
		b.SettleClean("app")
		want(t, "accounts with no limit", app.states(), "-dormant", "a", "adopted", "b", "c", "e", "f", "stranger")
	})
}

func TestSeatsHoldUnderConcurrencyCrashesAndLostReplies(t *testing.T) {
	t.Parallel()
	bridgetest.EachStore(t, func(t *testing.T, store bridgetest.Store) {
		const seats = 10
		app := newSCIMApp(t, simulator.Options{})
		var mu sync.Mutex
		sent, most := 0, 0
		active := func() int { return len(app.states()) - strings.Count(strings.Join(app.states(), ""), "-") }
		app.SetFault(func(w http.ResponseWriter, r request, serve func(http.ResponseWriter)) {
			mu.Lock()
			defer mu.Unlock()
			defer func() { most = max(most, active()) }()
			if r.IsWrite() {
				sent++
				if sent%4 == 0 {
					bridgetest.DropReply(serve)
				}
			}
			serve(w)
		})
		b := store.Start(t, app.target("app", fmt.Sprintf("seats = %d", seats), "concurrency = 8", `max_revocations = "off"`))
		var ids []string
		for round := range 4 {
			before := len(app.Writes())
			for i := range 8 {
				ids = append(ids, b.CreateUser(fmt.Sprintf("u%d%d", round, i)))
			}
			for _, id := range ids[round*4 : round*4+4] {
				b.Set(id, "active", false)
			}
			bridgetest.Eventually(t, "writes are under way", func() bool { return len(app.Writes()) > before })
			b.Crash()
			b.Launch()
		}
		bridgetest.Eventually(t, "every seat is taken", func() bool {
			status := b.Status("app")
			return status.Settled && status.Active == seats
		})
		mu.Lock()
		defer mu.Unlock()
		if status := b.Status("app"); most != seats || active() != seats || status.Waiting != 6 || status.Failures != 0 {
			t.Errorf("at most %d accounts were active and %d are, want %d; status %+v", most, active(), seats, status)
		}
	})
}

func TestGroupsWaitForReview(t *testing.T) {
	t.Parallel()
	bridgetest.EachStore(t, func(t *testing.T, store bridgetest.Store) {
		app := newSCIMApp(t, simulator.Options{})
		app.AddGroup("Sales")
		app.AddGroup("Agents")
		rules := func(entries string) string {
			return app.target("app", "groups {\n mode = \"review\"\n map = {"+entries+"}\n}")
		}
		b := store.Start(t, rules(`"support" = "Agents"`))
		ada := b.CreateUser("ada")
		for name := range strings.FieldsSeq("Support Sales Legal Audit") {
			b.CreateGroup(name, ada)
		}
		b.SettleClean("app")
		want(t, "a group approved in the config", app.members("Agents"), "ada")
		want(t, "a group that waits", app.members("Sales"))
		groups := b.Groups("app")
		if groups["Sales"].State != api.GroupAwaitsReview || groups["Sales"].Suggestion.Role != "Sales" || groups["Legal"].Suggestion.Create != "Legal" {
			t.Errorf("got %+v, want suggestions", groups)
		}

		b.Refused("not unique", "groups", "approve", "app", "Legal", "--create", "sales")
		b.Refused("no parents", "groups", "approve", "app", "Legal", "--parent", "Sales")
		b.Refused("nothing was approved", "groups", "approve", "app", "Legal", "Support")
		b.Run("groups", "approve", "app", "Sales", "Legal")
		b.SettleClean("app")
		want(t, "an existing role", app.members("Sales"), "ada")
		want(t, "a new role", app.members("Legal"), "ada")
		if waiting := b.Status("app").GroupsAwaitingReview; waiting != 1 || len(app.Groups()) != 3 {
			t.Errorf("%d groups await review, want only Audit", waiting)
		}

		b.Reconfigure(rules(""))
		b.SettleClean("app")
		want(t, "a role taken out of the map", app.members("Agents"))
		want(t, "an approved role", app.members("Sales"), "ada")
	})
}
