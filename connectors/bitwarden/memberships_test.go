package bitwarden_test

import (
	"net/http"
	"sync"
	"testing"

	"github.com/scimbridge/scimbridge/connectors/internal/expect"
	sim "github.com/scimbridge/scimbridge/internal/simulator/bitwarden"
	"github.com/scimbridge/scimbridge/plugins"
)

func TestABatchIsOneWriteAndKeepsTheOtherMembers(t *testing.T) {
	o := newOrg(t, sim.Options{})
	c, ctx, group := o.open(), t.Context(), o.AddGroup(sim.Group{Name: "Sales"})
	byHand := o.AddMember(sim.Member{Email: cy, Status: sim.Revoked, Groups: []string{group}})
	ours := []string{o.AddMember(sim.Member{Email: ada}), o.AddMember(sim.Member{Email: bob})}

	same(t, "added", expect.Must(c.AddMembers(ctx, expect.Members(group, ours[0], "gone", ours[1])))(t).Done, ours)
	o.wantIn("Sales", ada, bob, cy)
	same(t, "removed", expect.Must(c.RemoveMembers(ctx, expect.Members(group, ours...)))(t).Done, ours)
	o.wantIn("Sales", cy)
	same(t, "confirmed", expect.Must(c.ConfirmRemoved(ctx, expect.Members(group, ours[0], byHand)))(t).Done, ours[:1])
	same(t, "requests and writes", []int{len(o.calls()), len(o.writes())}, []int{6, 2})

	o.answer(http.MethodGet, "/member-ids", "null")
	expect.Error(t, expect.ErrorOf(c.AddMembers(ctx, expect.Members(group, ours...))), plugins.TryAgain)
	expect.Error(t, expect.ErrorOf(c.ConfirmRemoved(ctx, expect.Members(group, ours...))), plugins.TryAgain)
	o.wantIn("Sales", cy)
}

func TestABatchUndoesNoOtherCallOfTheBridge(t *testing.T) {
	for range 20 {
		o := newOrg(t, sim.Options{})
		c, ctx := o.open(), t.Context()
		sales, other := o.AddGroup(sim.Group{Name: "Sales"}), o.AddGroup(sim.Group{Name: "Other"})
		ours := []string{o.AddMember(sim.Member{Email: ada}), o.AddMember(sim.Member{Email: bob})}
		var calls sync.WaitGroup
		var errs [3]error
		calls.Go(func() { _, errs[0] = c.AddMembers(ctx, expect.Members(sales, ours...)) })
		calls.Go(func() { _, errs[1] = c.AssignRole(ctx, membership(ours[0], other)) })
		calls.Go(func() {
			_, errs[2] = c.Create(ctx, plugins.CreateRequest{Attributes: attributes(cy, ""), Roles: []plugins.Role{{ID: sales}}})
		})
		calls.Wait()
		same(t, "errors", errs, [3]error{})
		o.wantIn("Sales", ada, bob, cy)
		o.wantIn("Other", ada)
	}
}
