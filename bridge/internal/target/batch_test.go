package target_test

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/scimbridge/scimbridge/internal/api"
	"github.com/scimbridge/scimbridge/internal/testutil/memapp"
	"github.com/scimbridge/scimbridge/plugins"
	"github.com/scimbridge/scimbridge/queue"
)

var batching = memapp.Options{MembersPerCall: 10, Latency: 100 * time.Millisecond}

// countCalls lists how often each method was called, as "Method n", sorted.
func (h *harness) countCalls() (counts []string) {
	byMethod := map[string]int{}
	for _, call := range h.app.Calls() {
		byMethod[call.Method]++
	}
	for method, count := range byMethod {
		counts = append(counts, fmt.Sprint(method, " ", count))
	}
	slices.Sort(counts)
	return counts
}

// withAccounts starts the target, and delivers so many users. They are no longer new when it returns.
func (h *harness) withAccounts(count int, rules ...string) (ids []string) {
	h.t.Helper()
	h.start(rules...)
	ids = h.createUsers("user", count)
	h.settleClean()
	time.Sleep(time.Hour)
	h.app.ForgetCalls()
	return ids
}

func (h *harness) wantMembers(role string, count int) {
	h.t.Helper()
	if members := h.app.Members(role); len(members) != count {
		h.t.Errorf("role %s has the %d members %v, want %d", role, len(members), members, count)
	}
}

func (h *harness) emptyGroup(group string, members []string) {
	h.editGroup(group, func(_ *queue.Group, editor queue.MemberEditor) {
		for _, member := range members {
			editor.Remove(member)
		}
	})
}

func TestMembersJoinAndLeaveInBatchesAsPlanned(t *testing.T) {
	inProcess(t, batching, func(t *testing.T, h *harness) {
		ids := h.withAccounts(35, `max_revocations = "off"`)
		h.pause()
		group := h.createGroup("Staff", ids...)
		if plan := h.plan(h.rules...); plan.Writes != 5 || plan.Reads != 1 || plan.Counts[api.PlanAssignRole] != 35 {
			t.Errorf("the plan has %d writes, %d reads and the counts %v, want 5, 1 and 35 members", plan.Writes, plan.Reads, plan.Counts)
		}
		h.app.ForgetCalls()
		h.resume()
		h.settleClean()
		want(t, "the calls for a new group", h.countCalls(), "AddMembers 4", "CreateRole 1", "Roles 1")
		h.wantMembers("Staff", 35)

		h.app.ForgetCalls()
		h.emptyGroup(group.ID, ids[5:])
		h.settleClean()
		want(t, "the calls for 30 removals", h.countCalls(), "ConfirmRemoved 3", "RemoveMembers 3")
		h.wantMembers("Staff", 5)
		if assigned, proven := h.countEvents(queue.RoleAssigned), h.countEvents(queue.RevocationConfirmed); assigned != 35 || proven != 30 {
			t.Errorf("the journal has %d assignments and %d proven removals, want 35 and 30", assigned, proven)
		}
	})
}

func TestALoneMemberIsSentAtOnce(t *testing.T) {
	inProcess(t, batching, func(t *testing.T, h *harness) {
		group := h.createGroup("Staff")
		ids := h.withAccounts(2)
		asked := time.Now()
		h.addMember(group.ID, ids[0])
		h.settleClean()
		want(t, "the calls", h.countCalls(), "AssignRole 1")
		if sent := h.app.Calls()[0].Time; !sent.Equal(asked) {
			t.Errorf("the member was sent after %s, want at once", sent.Sub(asked))
		}
	})
}

func TestBatchesGoOnAfterARestart(t *testing.T) {
	inProcess(t, batching, func(t *testing.T, h *harness) {
		group := h.createGroup("Staff")
		ids := h.withAccounts(30)
		h.pause()
		for _, id := range ids {
			h.addMember(group.ID, id)
		}
		h.restart()
		h.resume()
		h.settleClean()
		want(t, "the calls", h.countCalls(), "AddMembers 3", "Check 1")
	})
}

func TestOneRefusedMemberFailsAlone(t *testing.T) {
	for name, fault := range map[string]error{"rejected": errRejected, "a server error": memapp.ErrNoReply} {
		t.Run(name, func(t *testing.T) {
			inProcess(t, batching, func(t *testing.T, h *harness) {
				ids := h.withAccounts(30)
				h.app.SetFault(func(call memapp.Call) memapp.Fault {
					if call.Write && (call.Name == "user13" || slices.Contains(call.Members, "user13")) {
						return memapp.Fault{Err: fault}
					}
					return memapp.Fault{}
				})
				h.createGroup("Staff", ids...)
				h.until("the others have the role", 2*time.Second, func() bool { return len(h.app.Members("Staff")) == 29 })
				if batches := len(h.calls("AddMembers")); batches > 3+2*3 {
					t.Errorf("got %d batches, want 3 and the halves of one", batches)
				}
				h.until("the member has failed", settleTimeout, func() bool { return len(h.failures()) > 0 })
				if failures := h.failures(); len(failures) != 1 || failures[0].User != "user13" {
					t.Errorf("got the failures %+v, want one of user13", failures)
				}
			})
		})
	}
}

func TestAMemberWhomABatchLeavesOutIsSentAlone(t *testing.T) {
	inProcess(t, batching, func(t *testing.T, h *harness) {
		ids := h.withAccounts(10)
		h.app.DeleteAccount("user4")
		h.createGroup("Staff", ids...)
		h.settleClean()
		h.wantMembers("Staff", 10)
		if batches, created := len(h.calls("AddMembers")), len(h.calls("Create")); batches != 1 || created != 1 {
			t.Errorf("got the calls %v, want one batch and a new account for the one that was gone", h.countCalls())
		}
	})
}

func TestAnOutageLeavesABatchWhole(t *testing.T) {
	inProcess(t, batching, func(t *testing.T, h *harness) {
		group := h.createGroup("Staff")
		ids := h.withAccounts(10)
		h.app.SetFault(func(memapp.Call) memapp.Fault { return memapp.Fault{Err: plugins.Errorf(plugins.Down, "no route")} })
		h.editGroup(group.ID, func(_ *queue.Group, editor queue.MemberEditor) {
			for _, id := range ids {
				editor.Add(id)
			}
		})
		time.Sleep(time.Hour)
		h.app.SetFault(nil)
		h.settleClean()
		h.wantMembers("Staff", 10)
		if batches := len(h.calls("AddMembers")); batches != 2 || len(h.calls("AssignRole")) > 0 {
			t.Errorf("got the calls %v, want the batch once before the outage was known and once after it", h.countCalls())
		}
	})
}

func TestAnUncertainBatchIsRechecked(t *testing.T) {
	inProcess(t, batching, func(_ *testing.T, h *harness) {
		ids := h.withAccounts(10, `max_revocations = "off"`)
		h.injectOnce("AddMembers", memapp.Fault{Late: time.Minute})
		group := h.createGroup("Staff", ids...)
		h.until("the halves have landed", 5*time.Second, func() bool { return len(h.app.Members("Staff")) == 10 })
		h.emptyGroup(group.ID, ids)
		h.until("the members are out", 5*time.Second, func() bool { return len(h.app.Members("Staff")) == 0 })
		h.until("the first batch has landed late", 2*time.Minute, func() bool { return len(h.app.Members("Staff")) == 10 })
		time.Sleep(20 * time.Minute)
		h.settleClean()
		h.wantMembers("Staff", 0)
	})
}

// An app that takes only a role's whole list gets the other members with each batch.
func TestALateBatchBringsBackNoMemberWhoWasRemovedSince(t *testing.T) {
	hiding := batching
	hiding.HidesGrants = true
	for name, c := range map[string]struct {
		memapp.Options
		restart bool
	}{"at once": {Options: batching}, "after a restart": {batching, true}, "hidden members": {Options: hiding}} {
		t.Run(name, func(t *testing.T) {
			inProcess(t, c.Options, func(t *testing.T, h *harness) {
				ids := h.withAccounts(6)
				group := h.createGroup("Staff", ids...)
				h.settleClean()
				h.injectOnce("RemoveMembers", memapp.Fault{LoseReply: true})
				h.emptyGroup(group.ID, ids[:2])
				time.Sleep(time.Minute)
				if c.restart {
					h.restart()
				}
				h.emptyGroup(group.ID, ids[2:4])
				time.Sleep(5 * time.Minute)
				h.app.AddMember("Staff", "user2")
				h.app.AddMember("Staff", "user3")
				time.Sleep(10 * time.Minute)
				want(t, "the members", h.app.Members("Staff"), "user4", "user5")
				if calls := len(h.app.Calls()); calls > 100 {
					t.Errorf("got the calls %v, want a few for each recheck", h.countCalls())
				}

				time.Sleep(time.Hour)
				h.app.ForgetCalls()
				h.removeMember(group.ID, ids[4])
				time.Sleep(time.Hour)
				want(t, "the calls for a removal much later", h.countCalls(), "Get 1", "RemoveRole 1")
			})
		})
	}
}

func TestABatchOfRemovalsThatTheAppIgnoresIsNotConfirmed(t *testing.T) {
	inProcess(t, batching, func(t *testing.T, h *harness) {
		ids := h.withAccounts(4)
		group := h.createGroup("Staff", ids...)
		h.settleClean()
		h.app.SetFault(func(call memapp.Call) memapp.Fault { return memapp.Fault{Ignore: call.Write} })
		h.emptyGroup(group.ID, ids)
		h.until("each removal is overdue", time.Minute, func() bool { return len(h.failures()) == 4 })
		if proven := h.countEvents(queue.RevocationConfirmed); proven != 0 {
			t.Errorf("%d removals are called confirmed, want none", proven)
		}
		h.app.SetFault(nil)
		h.until("the removals have been sent again", settleTimeout, func() bool { return len(h.failures()) == 0 })
		h.wantMembers("Staff", 0)
	})
}

func TestTheBrakeCountsEachMemberOfABatch(t *testing.T) {
	inProcess(t, batching, func(t *testing.T, h *harness) {
		ids := h.withAccounts(25, `max_revocations = "7/1h"`)
		group := h.createGroup("Staff", ids...)
		h.settleClean()
		h.emptyGroup(group.ID, ids)
		h.settleClean()
		h.wantMembers("Staff", 18)
		if held := h.status().Held; held != 18 {
			t.Errorf("the brake holds %d users, want 18", held)
		}
		h.app.ForgetCalls()
		h.release()
		h.settleClean()
		h.wantMembers("Staff", 0)
		want(t, "the calls after the release", h.countCalls(), "ConfirmRemoved 2", "RemoveMembers 2")
	})
}

func TestALeaverOvertakesTheBatches(t *testing.T) {
	inProcess(t, batching, func(t *testing.T, h *harness) {
		ids := h.withAccounts(120, "concurrency = 2")
		h.createGroup("Staff", ids...)
		h.until("batches are running", time.Second, func() bool { return len(h.calls("AddMembers")) >= 2 })
		// The first is in a running batch, and the last at the end of the backlog.
		batches := h.calls("AddMembers")
		first, err := strconv.Atoi(strings.TrimPrefix(batches[len(batches)-1].Members[0], "user"))
		check(t, err)
		h.app.ForgetCalls()
		h.setActive(false, ids[first], slices.Max(ids))
		h.settleClean()
		if writes := h.app.Writes(); writes[0].Method != "Disable" || writes[1].Method != "Disable" {
			t.Errorf("the next writes were %+v, want the two disables", writes[:2])
		}
	})
}

func TestStatusCountsABatchAsOneCall(t *testing.T) {
	slow := batching
	slow.Latency = 10 * time.Second
	inProcess(t, slow, func(_ *testing.T, h *harness) {
		ids := h.withAccounts(100)
		h.start("concurrency = 1")
		h.createGroup("Staff", ids...)
		h.createGroup("Everyone", ids...)
		h.until("some batches are through", settleTimeout, func() bool { return len(h.calls("AddMembers")) > 10 })
		h.wantTrueEstimate()
	})
}
