package target_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/scimbridge/scimbridge/internal/testutil/memapp"
	"github.com/scimbridge/scimbridge/plugins"
	"github.com/scimbridge/scimbridge/queue"
)

func (h *harness) wantOneAccountEach(users int) {
	h.t.Helper()
	if logins := h.app.Logins(); len(logins) != users || len(slices.Compact(logins)) != users {
		h.t.Errorf("the app has the accounts %v, want one for each of %d users", h.app.Logins(), users)
	}
}

func TestAFirstSyncListsOnceAndSharesItsCalls(t *testing.T) {
	for _, rule := range []string{"", "seats = 100", `match = ["email"]`} {
		t.Run(rule, func(t *testing.T) {
			inProcess(t, batching, func(t *testing.T, h *harness) {
				ids := h.createUsers("user", 60)
				for i := range 30 {
					h.app.AddAccount(fmt.Sprint("user", 2*i))
					h.setTitle(ids[2*i], "Clerk")
				}
				for _, group := range []string{"A", "B", "C"} {
					h.createGroup(group, ids...)
				}
				plan := h.plan(rule)
				h.app.ForgetCalls()
				h.start(rule, "concurrency = 1")
				h.settleClean()
				want(t, "the calls", h.countCalls(), "AddMembers 18", "Check 1", "Create 30", "CreateRole 3", "List 1", "Roles 3", "Update 30")
				if plan.Reads != 4 || plan.Writes != 81 {
					t.Errorf("the plan has %d reads and %d writes, want 4 and 81", plan.Reads, plan.Writes)
				}
				h.wantOneAccountEach(60)
				h.wantMembers("C", 60)
			})
		})
	}
}

func TestAListingAnswersForNoLaterJoiner(t *testing.T) {
	for _, joiners := range []int{1, 40} {
		t.Run(fmt.Sprint(joiners), func(t *testing.T) {
			inProcess(t, memapp.Options{AllowsTwins: true}, func(t *testing.T, h *harness) {
				h.createUsers("user", 40)
				h.start()
				h.settleClean()
				h.pause()
				for i := range joiners {
					h.app.AddAccount(fmt.Sprint("late", i))
				}
				h.createUsers("late", joiners)
				h.app.ForgetCalls()
				h.resume()
				h.settleClean()
				h.wantOneAccountEach(40 + joiners)
				if calls := len(h.app.Calls()); calls != 1 {
					t.Errorf("got the calls %v, want one search for a lone joiner, and one listing for many", h.countCalls())
				}
			})
		})
	}
}

func TestAListingGoesStale(t *testing.T) {
	inProcess(t, memapp.Options{AllowsTwins: true}, func(_ *testing.T, h *harness) {
		h.createUsers("user", 40)
		h.inject("Create", "", memapp.Fault{Delay: time.Minute})
		h.start("concurrency = 1")
		time.Sleep(time.Minute)
		h.app.AddAccount("user10")
		h.until("everyone is through", time.Hour, func() bool { return h.status().Settled })
		h.wantOneAccountEach(40)
	})
}

func TestAListingThatMayLackAccountsRulesNobodyOut(t *testing.T) {
	for name, options := range map[string]memapp.Options{"cut off": {ListsOnly: 5}, "not promised": {SearchesEachJoiner: true}} {
		t.Run(name, func(t *testing.T) {
			options.AllowsTwins = true
			inProcess(t, options, func(t *testing.T, h *harness) {
				for i := range 20 {
					h.app.AddAccount(fmt.Sprint("user", i))
				}
				h.createUsers("user", 40)
				h.start()
				h.settleClean()
				h.wantOneAccountEach(40)
				if searches, pages := len(h.calls("Find")), len(h.calls("List")); searches != 40 || pages != 1 {
					t.Errorf("got the calls %v, want a search for each joiner and one listing", h.countCalls())
				}
			})
		})
	}
}

func TestACreateThatMeetsAConflictFallsBackToTheSearch(t *testing.T) {
	// Many apps answer a name that is taken with a bare 400 or 422.
	for name, refusal := range map[string]error{"a conflict": nil, "a bare refusal": errRejected} {
		t.Run(name, func(t *testing.T) {
			inProcess(t, memapp.Options{Latency: time.Second}, func(t *testing.T, h *harness) {
				for _, id := range h.createUsers("user", 40) {
					h.setTitle(id, "Clerk")
				}
				h.start("concurrency = 1")
				h.until("the first account is being made", time.Minute, func() bool { return len(h.calls("Create")) > 0 })
				var byHand []string
				for i := 10; i < 20; i++ {
					byHand = append(byHand, fmt.Sprint("user", i))
					h.app.AddAccount(fmt.Sprint("user", i))
				}
				h.app.SetFault(func(call memapp.Call) memapp.Fault {
					if call.Method == "Create" && slices.Contains(byHand, call.Name) {
						return memapp.Fault{Err: refusal}
					}
					return memapp.Fault{}
				})
				h.settleClean()
				h.wantOneAccountEach(40)
				if creates := len(h.calls("Create")); creates != 31 {
					t.Errorf("got %d creates, want 30 and the one that showed the listing to be out of date", creates)
				}
				if adopted, failed := h.countEvents(queue.Adopted), h.countEvents(queue.Failure); adopted != 10 || failed > 0 {
					t.Errorf("the journal has %d adoptions and %d failures, want 10 and none", adopted, failed)
				}
			})
		})
	}
}

func TestAListingDoesNotHideWhatTheBridgeHasMadeSince(t *testing.T) {
	inProcess(t, memapp.Options{AllowsTwins: true}, func(t *testing.T, h *harness) {
		h.createUser("ada@example.com")
		h.createUsers("user", 30)
		h.createUser("ada@example.org")
		h.start(`attributes = { login = split("@", user.userName)[0] }`, "concurrency = 1")
		h.settle()
		h.wantOneAccountEach(31)
		if failures := h.failures(); len(failures) != 1 || failures[0].User != "ada@example.org" || failures[0].Class != plugins.Conflict.String() {
			t.Errorf("got the failures %+v, want a conflict for the second Ada", failures)
		}
	})
}

func TestAListedNameWithBlanksIsLeftToTheConnector(t *testing.T) {
	inProcess(t, memapp.Options{}, func(t *testing.T, h *harness) {
		h.app.AddAccount("user7  ")
		h.createUsers("user", 30)
		h.start()
		h.settle()
		if searches := h.calls("Find"); len(searches) != 1 || searches[0].Name != "user7" {
			t.Errorf("got the searches %+v, want one for user7", searches)
		}
	})
}
