package target_test

import (
	"fmt"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/scimbridge/scimbridge/bridge/internal/target"
	"github.com/scimbridge/scimbridge/internal/api"
	"github.com/scimbridge/scimbridge/internal/testutil/memapp"
)

// planned lists a plan's changes, sorted, such as "change ada title: a>b".
func planned(plan api.TargetPlan) (lines []string) {
	for _, change := range plan.Changes {
		line := fmt.Sprintf("%s %s%s", change.Action, change.User, change.Group)
		for _, field := range change.Fields {
			if change.Action == api.PlanChange {
				line += fmt.Sprintf(" %s: %s>%s", field.Name, field.From, field.To)
			}
		}
		lines = append(lines, line)
	}
	slices.Sort(lines)
	return lines
}

func TestAPlanLetsANewGroupTakeARenamedGroupsOldName(t *testing.T) {
	inProcess(t, memapp.Options{}, func(t *testing.T, h *harness) {
		h.start()
		old, bob := h.createGroup("Sales", h.createUser("ann")), h.createUser("bob")
		h.pause()
		h.renameGroup(old.ID, "Sales 2025")
		h.createGroup("Sales", bob)
		want(t, "the plan", planned(h.plan()), "assign_role bob", "create_role Sales", "rename_role Sales 2025")
	})
}

func TestAPlanPromisesNoCreateUnderAMisspeltDefaultRole(t *testing.T) {
	inProcess(t, memapp.Options{}, func(t *testing.T, h *harness) {
		h.app.AddRole("Everyone")
		h.createUsers("u", 2)
		plan := h.plan(`groups { default_role = "Everybody" }`)
		want(t, "the plan", planned(plan), "fail u0", "fail u1")
		if !strings.Contains(plan.Changes[0].Detail, "correct default_role") {
			t.Errorf("the cause is %q", plan.Changes[0].Detail)
		}
	})
}

func TestAPlanShowsASwapWithoutItsTemporaryName(t *testing.T) {
	inProcess(t, memapp.Options{}, func(t *testing.T, h *harness) {
		h.start()
		left, right := h.createUser("left"), h.createUser("right")
		h.pause()
		h.renameUser(left, "between")
		h.renameUser(right, "left")
		h.renameUser(left, "right")
		plan := h.plan()
		want(t, "the plan", planned(plan), "change left login: right>left", "change right login: left>right")
		if plan.Writes != 3 {
			t.Errorf("the plan has %d writes, want 3 with the temporary name", plan.Writes)
		}
	})
}

func TestAPlanShowsAFailureThatDeliveryWillNotTryAgain(t *testing.T) {
	inProcess(t, memapp.Options{}, func(t *testing.T, h *harness) {
		h.start()
		h.inject("Create", "", memapp.Fault{Err: errRejected})
		h.createUser("ada")
		want(t, "the plan under the same rules", planned(h.plan()), "fail ada")
		want(t, "the plan under new rules", planned(h.plan(`attributes = { title = "Clerk" }`)), "create ada")
	})
}

func TestAPlanListsTheAppInPlaceOfManySearches(t *testing.T) {
	inProcess(t, memapp.Options{SearchesEachJoiner: true}, func(t *testing.T, h *harness) {
		h.createMany(300, true)
		for i := range 150 {
			h.app.AddAccount(fmt.Sprintf("user%d@example.com", 2*i))
		}
		plan := h.plan()
		if plan.Counts[api.PlanCreate] != 150 || plan.Counts[api.PlanAdopt] != 150 || plan.Reads != 300 || len(h.app.Calls()) != 22 {
			t.Errorf("got the counts %v and %d reads from %d calls, want 150 creates, 150 adoptions and 300 reads from 20 searches and 2 pages",
				plan.Counts, plan.Reads, len(h.app.Calls()))
		}
	})
}

func TestAPlanShowsWhatItOverwritesInAnAccountLinkedByHand(t *testing.T) {
	inProcess(t, memapp.Options{}, func(t *testing.T, h *harness) {
		h.app.AddAccount("bokafor")
		h.start("dry_run = true")
		check(t, h.link(h.createUser("ben"), "bokafor"))
		changes := h.plan().Changes
		if len(changes) != 1 || !slices.Equal(changes[0].Fields, []api.FieldChange{{Name: "login", From: "bokafor", To: "ben"}}) {
			t.Errorf("got %+v, want the login changed from bokafor", changes)
		}
	})
}

func TestAPlanFailsWhenTheAppCannotBeRead(t *testing.T) {
	for method, rule := range map[string]string{"Find": "", "List": "seats = 5", "Roles": ""} {
		t.Run(method, func(t *testing.T) {
			inProcess(t, memapp.Options{}, func(t *testing.T, h *harness) {
				h.createGroup("Sales", h.createUser("ada"))
				h.inject(method, "", memapp.Fault{Err: errDown})
				if plan, err := target.Plan(t.Context(), h.options(rule), func(string) {}); err == nil || !strings.Contains(err.Error(), errDown.Error()) {
					t.Errorf("got the plan %+v and the error %v, want the app's error", plan, err)
				}
			})
		})
	}
}

// BenchmarkPlan plans a first sync of 100,000 users, and reports the most memory that the plan kept alive.
func BenchmarkPlan(b *testing.B) {
	const users = 100_000
	h := newHarness(b, openStore(b), "app", memapp.Options{})
	h.createMany(users, true)
	liveHeap := func() uint64 {
		var stats runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&stats)
		return stats.HeapAlloc
	}
	before, peak, reports := liveHeap(), uint64(0), 0
	for b.Loop() {
		plan, err := target.Plan(b.Context(), h.options(), func(string) {
			reports++
			if reports%20 == 0 {
				peak = max(peak, liveHeap())
			}
		})
		check(b, err)
		if plan.Counts[api.PlanCreate] != users {
			b.Fatalf("got the counts %v, want %d creates", plan.Counts, users)
		}
	}
	b.ReportMetric(float64(peak-before)/(1<<20), "live-MiB")
}

func TestAPlanDoesNotTrustAnEmptyListing(t *testing.T) {
	inProcess(t, memapp.Options{}, func(t *testing.T, h *harness) {
		h.start()
		h.createUsers("u", 2)
		h.app = memapp.New(memapp.Options{})
		if _, err := target.Plan(t.Context(), h.options("seats = 5"), func(string) {}); err == nil || !strings.Contains(err.Error(), "lists no accounts") {
			t.Errorf("got the error %v, want one about the empty listing", err)
		}
	})
}
