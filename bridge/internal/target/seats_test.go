package target_test

import (
	"fmt"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/scimbridge/scimbridge/internal/api"
	"github.com/scimbridge/scimbridge/internal/testutil/memapp"
	"github.com/scimbridge/scimbridge/plugins"
)

// probeTimeout is longer than the longest wait between two looks for freed seats.
const probeTimeout = 6 * time.Minute

func TestAWaiterAdoptsAnAccountThatWasMadeByHand(t *testing.T) {
	for name, c := range map[string]struct {
		app  memapp.Options
		rule string
	}{
		"the config has a limit": {rule: "seats = 1"},
		"the app has a limit":    {app: memapp.Options{Seats: 1}},
	} {
		t.Run(name, func(t *testing.T) {
			inProcess(t, c.app, func(t *testing.T, h *harness) {
				h.start(c.rule)
				users := h.createUsers("u", 4)
				h.settleClean()
				want(t, "the line", h.waiting(), "u1", "u2", "u3")

				h.app.AddAccount("u2")
				if plan := h.plan(c.rule); plan.Counts[api.PlanAdopt] != 1 {
					t.Errorf("got the plan %+v, want one adoption", plan.Changes)
				}
				h.app.ForgetCalls()
				h.until("the account is adopted", probeTimeout, func() bool { return h.status().Active == 2 })
				want(t, "the line", h.waiting(), "u1", "u3")
				access, err := h.Explain(t.Context(), users[2])
				check(t, err)
				if !access.HasAccess {
					t.Errorf("explain says %+v, want access", access)
				}
				for _, search := range h.calls("Find") {
					if search.Name == "u3" {
						t.Error("the last in line was searched for, although the listing has no such account")
					}
				}
			})
		})
	}
}

func TestARetrySearchesForEveryWaiterWhereTheAppCannotBeListed(t *testing.T) {
	inProcess(t, memapp.Options{Seats: 1, CannotList: "it has no such call"}, func(t *testing.T, h *harness) {
		h.start()
		h.createUsers("u", 4)
		h.app.AddAccount("u3")
		h.retry()
		h.settleClean()
		want(t, "the line", h.waiting(), "u1", "u2")
	})
}

func TestAWaiterWhoIsRenamedAdoptsTheAccountOfTheNewName(t *testing.T) {
	inProcess(t, memapp.Options{}, func(t *testing.T, h *harness) {
		h.app.AddAccount("ada.king")
		h.start("seats = 1")
		h.createUser("first")
		ada := h.createUser("ada")
		time.Sleep(time.Minute)
		h.app.ForgetCalls()
		h.setTitle(ada, "Cook")
		if calls := h.app.Calls(); len(calls) > 0 {
			t.Errorf("a waiter's new title caused the calls %+v", calls)
		}
		h.renameUser(ada, "ada.king")
		h.settleClean()
		want(t, "the line", h.waiting(), "first")
		want(t, "accounts", h.app.Logins(), "ada.king")
	})
}

func TestAWaiterWhoGetsASeatOrALicenceByHandLeavesTheLine(t *testing.T) {
	inProcess(t, memapp.Options{}, func(t *testing.T, h *harness) {
		h.start("seats = 2", `license "Pro" {`, "seats = 1", "when = true", "}")
		back := h.createUser("back")
		h.setActive(false, back)
		h.createUsers("u", 3)
		h.setActive(true, back)
		h.settleClean()
		want(t, "the lines for a seat and for the licence", h.waiting(), "u2", "back", "u1")

		h.app.EditAccount("back", func(account *plugins.Account) { account.Active = true })
		h.app.EditAccount("u1", func(account *plugins.Account) { account.Licenses = []string{"Pro"} })
		time.Sleep(probeTimeout)
		h.settleClean()
		want(t, "the lines afterwards", h.waiting(), "u2", "back")
		if status := h.status(); status.Active != 3 || status.Pools[0].Waiting != 1 || status.Pools[1].Waiting != 1 {
			t.Errorf("got %+v, want three active, of whom one waits for the licence", status)
		}
	})
}

func TestOneFreeSeatSlowsNoOtherWork(t *testing.T) {
	inProcess(t, memapp.Options{Latency: time.Second}, func(t *testing.T, h *harness) {
		for _, login := range []string{"old0", "old1", "old2", "old3"} {
			h.app.AddAccount(login)
		}
		h.start("seats = 5", "concurrency = 4")
		h.pause()
		users := h.createUsers("old", 4)
		h.resume()
		h.settleClean()
		h.pause()
		for _, id := range users {
			h.setTitle(id, "Cook")
		}
		h.resume()
		h.settleClean()
		for _, method := range []string{"Find", "Update"} {
			calls := h.calls(method)
			if len(calls) != 4 || !calls[3].Time.Equal(calls[0].Time) {
				t.Errorf("got the calls %+v, want four side by side", calls)
			}
		}
	})
}

func TestTheLastSeatsGoToWhoeverCameFirst(t *testing.T) {
	inProcess(t, memapp.Options{}, func(t *testing.T, h *harness) {
		h.start("seats = 2", "concurrency = 4")
		h.pause()
		h.createUsers("u", 4)
		// The later a user came, the sooner their search ends.
		delays := map[string]time.Duration{"u0": 3 * time.Second, "u1": 2 * time.Second, "u2": time.Second}
		h.app.SetFault(func(call memapp.Call) memapp.Fault { return memapp.Fault{Delay: delays[call.Name]} })
		h.resume()
		h.settleClean()
		want(t, "accounts", h.app.Logins(), "u0", "u1")
		want(t, "the line", h.waiting(), "u2", "u3")
	})
}

func TestAWaiterWhoseJobFailsHoldsUpNobody(t *testing.T) {
	for name, fail := range map[string]func(*harness){
		"a panic":          func(h *harness) { h.panicOn("Find", "u1") },
		"attempts used up": func(h *harness) { h.inject("Find", "u1", memapp.Fault{Err: errTransient}) },
	} {
		t.Run(name, func(t *testing.T) {
			inProcess(t, memapp.Options{}, func(t *testing.T, h *harness) {
				h.start("seats = 1")
				users := h.createUsers("u", 3)
				fail(h)
				h.setActive(false, users[0])
				h.until("the next in line has the seat", settleTimeout, func() bool { return len(h.app.Logins()) == 2 })
				want(t, "accounts", h.app.Logins(), "-u0", "u2")
			})
		})
	}
}

func TestJobsThatWaitForTheLastSeatGiveWayToLeavers(t *testing.T) {
	inProcess(t, memapp.Options{}, func(t *testing.T, h *harness) {
		h.start("seats = 3", "concurrency = 4")
		back := h.createUser("back")
		h.setActive(false, back)
		slow, leaver := h.createUser("slow"), h.createUser("leaver")
		h.inject("Update", "slow", memapp.Fault{Delay: 8 * time.Second})
		h.setTitle(slow, "Cook")
		h.setActive(true, back)
		h.createUsers("joiner", 2)
		time.Sleep(time.Second)

		h.setActive(false, leaver, back)
		time.Sleep(time.Second)
		if !slices.Contains(h.app.Logins(), "-leaver") {
			t.Errorf("the leaver waits although only one call is under way: %v", h.app.Logins())
		}
		h.settleClean()
		if enables := h.calls("Enable"); len(enables) > 0 {
			t.Errorf("a user who left during the wait was enabled: %+v", enables)
		}
	})
}

func TestAWaiterIsSearchedForAgainIfTheSearchMissedTheListedAccount(t *testing.T) {
	inProcess(t, memapp.Options{}, func(t *testing.T, h *harness) {
		h.start("seats = 1")
		h.createUsers("u", 3)
		h.app.AddAccount("u2")
		h.app.ForgetCalls()
		// The account is gone for just the moment of the first search.
		var once sync.Once
		h.app.SetFault(func(call memapp.Call) memapp.Fault {
			if call.Method == "Find" {
				once.Do(func() { h.app.DeleteAccount("u2") })
			}
			return memapp.Fault{}
		})
		h.until("the waiter was searched for", probeTimeout, func() bool { return len(h.calls("Find")) > 0 })
		h.app.AddAccount("u2")
		h.until("the account is adopted", probeTimeout, func() bool { return len(h.waiting()) == 1 })
		want(t, "the line", h.waiting(), "u1")
	})
}

func TestLookingForFreedSeatsTakesASmallShareOfTheAppsTime(t *testing.T) {
	inProcess(t, memapp.Options{Latency: time.Second, SearchesEachJoiner: true}, func(t *testing.T, h *harness) {
		for i := range 1000 {
			h.app.AddAccount(fmt.Sprint("old", i))
		}
		h.inject("GrantLicense", "", memapp.Fault{Err: plugins.Errorf(plugins.NoSeat, "no licence is left")})
		h.start(`license "Pro" {`, `when = user.userName == "waiter"`, "}")
		h.createUser("first")
		h.settle()
		h.app.ForgetCalls() // the first joiner has the app listed for look-alikes
		h.createUser("waiter")
		h.settle()
		h.createMany(200, true)
		h.until("everyone has an account", time.Hour, func() bool { return h.status().Active == 202 })
		if pages := len(h.calls("List")); pages > 13 {
			t.Errorf("200 creates came with %d pages of listings, want at most one listing", pages)
		}
	})
}
