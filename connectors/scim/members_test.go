package scim_test

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/scimbridge/scimbridge/connectors/internal/expect"
	"github.com/scimbridge/scimbridge/connectors/scim"
	simulator "github.com/scimbridge/scimbridge/internal/simulator/scim"
	"github.com/scimbridge/scimbridge/plugins"
)

func (r rig) newUserIDs(count int) (ids []string) {
	for i := range count {
		ids = append(ids, r.AddUser(fmt.Sprint("user", i), nil).ID)
	}
	return ids
}

func sorted(ids []string) []string { return slices.Sorted(slices.Values(ids)) }

func TestABatchOfMembersIsOneWrite(t *testing.T) {
	for name, c := range map[string]struct {
		options
		adding, removing, confirming string
	}{
		"PATCH":          {options{}, "PATCH", "PATCH", "GET"},
		"empty replies":  {options{EmptyReplies: true}, "PATCH", "PATCH", "GET"},
		"PUT":            {options{NoPatch: true, ETags: true}, "GET PUT", "GET PUT", "GET"},
		"hidden members": {options{HideMembers: true}, "PATCH", "PATCH", ""},
		"aws":            {options{Vendor: simulator.AWS}, "PATCH", "PATCH", ""},
		"bitwarden":      {options{Vendor: simulator.Bitwarden}, "PATCH", "PATCH", ""},
	} {
		t.Run(name, func(t *testing.T) {
			r, ctx := newRig(t, c.options), t.Context()
			users := r.newUserIDs(102)
			group, batch := r.AddGroup("Staff", users[0]).ID, users[2:]
			expect.Must(r.c.AssignRole(ctx, membership(group, users[1])))(t)
			r.Forget()

			expect.Equal(t, "added", expect.Must(r.c.AddMembers(ctx, expect.Members(group, batch...)))(t).Done, batch)
			expect.Equal(t, "calls", r.calls(), c.adding)
			expect.Equal(t, "members", r.members(group), strings.Join(users, " "))
			expect.Equal(t, "confirmed members", expect.Must(r.c.ConfirmRemoved(ctx, expect.Members(group, batch...)))(t).Done, nil)
			r.Forget()

			expect.Equal(t, "removed", expect.Must(r.c.RemoveMembers(ctx, expect.Members(group, batch...)))(t).Done, batch)
			expect.Equal(t, "calls", r.calls(), c.removing)
			expect.Equal(t, "members", r.members(group), strings.Join(users[:2], " "))
			confirmed := expect.Must(r.c.ConfirmRemoved(ctx, expect.Members(group, batch...)))(t).Done
			expect.Equal(t, "calls", r.calls(), c.confirming)
			if c.confirming != "GET" {
				batch = nil
			}
			expect.Equal(t, "confirmed", confirmed, batch)
		})
	}
}

func TestARefusedBatchIsSentAgainWithoutThoseWhoAreDone(t *testing.T) {
	r := newRig(t, options{})
	users := r.newUserIDs(5)
	group := r.AddGroup("Staff", users[:3]...).ID
	done := expect.Must(r.c.RemoveMembers(t.Context(), expect.Members(group, users[1:]...)))(t).Done
	expect.Equal(t, "done", sorted(done), users[1:])
	expect.Equal(t, "members", r.members(group), users[0])
	expect.Equal(t, "writes", len(r.Writes()), 2)

	expect.Error(t, expect.ErrorOf(r.c.AddMembers(t.Context(), expect.Members(group, users[1], "gone"))), plugins.Rejected, "gone")
	r.answer("PATCH", http.StatusConflict, `{}`)
	expect.Equal(t, "done", expect.Must(r.c.AddMembers(t.Context(), expect.Members(r.AddGroup("Full", users...).ID, users...)))(t).Done, users)
}

func TestNoTargetForABatchOfHiddenMembersRemovesNobody(t *testing.T) {
	r := newRig(t, options{HideMembers: true, HideUserGroups: true})
	users := r.newUserIDs(2)
	group := r.AddGroup("Staff", users[0]).ID
	expect.Equal(t, "done", expect.Must(r.c.RemoveMembers(t.Context(), expect.Members(group, users...)))(t).Done, nil)
}

func TestAMemberWhomTheAppIgnoresIsNotDone(t *testing.T) {
	for name, o := range modes {
		t.Run(name, func(t *testing.T) {
			o.DropUnknownMembers = true
			r, ctx := newRig(t, o), t.Context()
			users := r.newUserIDs(3)
			group := r.AddGroup("Staff", users[0]).ID
			expect.Equal(t, "added", expect.Must(r.c.AddMembers(ctx, expect.Members(group, "gone", users[1])))(t).Done, users[1:2])
			expect.Error(t, expect.ErrorOf(r.c.AssignRole(ctx, membership(group, "gone"))), plugins.NotFound)

			r.answer(name, http.StatusOK, fmt.Sprintf(`{"id":%q,"members":[{"value":%q}]}`, group, users[1]))
			expect.Error(t, expect.ErrorOf(r.c.AssignRole(ctx, membership(group, users[2]))), plugins.TryAgain, "does not show")
			expect.Equal(t, "removed", expect.Must(r.c.RemoveMembers(ctx, expect.Members(group, users[:2]...)))(t).Done, users[:1])
		})
	}
}

func TestMembersThatMayBeCutOffProveNothing(t *testing.T) {
	cutOff := habits{MembersShown: 100}
	r, ctx := newRig(t, options{Habits: cutOff}), t.Context()
	users := r.newUserIDs(103)
	group := plugins.Role{ID: r.AddGroup("All", users[:101]...).ID}
	expect.Equal(t, "confirmed", expect.Must(r.c.ConfirmRemoved(ctx, expect.Members(group.ID, users[100:]...)))(t).Done, nil)
	expect.Role(t, r.c, plugins.Ref{ID: users[100]}, group, expect.Has)
	expect.Role(t, r.c, plugins.Ref{ID: users[101]}, group, expect.Lacks)
	expect.Equal(t, "added", expect.Must(r.c.AddMembers(ctx, expect.Members(group.ID, users[101:]...)))(t).Done, users[101:])

	r = newRig(t, options{NoPatch: true, Habits: cutOff})
	users = r.newUserIDs(103)
	group.ID = r.AddGroup("All", users[:101]...).ID
	expect.Error(t, expect.ErrorOf(r.c.AddMembers(ctx, expect.Members(group.ID, users[101:]...))), plugins.Rejected, "would drop members")
	expect.Error(t, expect.ErrorOf(r.c.RemoveMembers(ctx, expect.Members(group.ID, users[:2]...))), plugins.Rejected, "would drop members")
	expect.Equal(t, "writes", len(r.Writes()), 0)
}

func TestAGroupThatIsEmptyOrGoneConfirmsRemovals(t *testing.T) {
	r := newRig(t, options{})
	users := r.newUserIDs(2)
	empty := r.AddGroup("Empty").ID
	confirmed := func(group string) []string {
		return expect.Must(r.c.ConfirmRemoved(t.Context(), expect.Members(group, users...)))(t).Done
	}
	expect.Equal(t, "confirmed by an app that has shown no member", confirmed(empty), nil)
	r.AddGroup("Staff", users...)
	expect.Equal(t, "confirmed by an empty group", confirmed(empty), users)
	expect.Equal(t, "confirmed by a missing group", confirmed("gone"), users)
}

func TestMembersPerRequestKeepsToTheVendorsLimit(t *testing.T) {
	for _, c := range []struct {
		vendor  simulator.Vendor
		members int
		problem string
	}{{"", 500, ""}, {"", -1, "at least 1"}, {simulator.AWS, 101, "at most 100"}} {
		settings := serve(t, options{Vendor: c.vendor}).settings(nil)
		settings["members_per_request"] = plugins.Text(fmt.Sprint(c.members))
		connector, err := scim.Plugin().OpenLocal(t.Context(), settings)
		if c.problem == "" {
			expect.Equal(t, "members in a call", expect.Must(connector, err)(t).Describe().Groups.MembersPerCall, c.members)
		} else {
			expect.Mentions(t, fmt.Sprint(err), "members_per_request", c.problem)
		}
	}
}

func TestAListingDoesNotAskEachGroupThatWasJustMade(t *testing.T) {
	r := newRig(t, options{MembersOnRequest: true})
	user := r.AddUser(ada, nil).ID
	var group plugins.Role
	for i := range 5 {
		group = expect.Must(r.c.CreateRole(t.Context(), plugins.CreateRoleRequest{Role: plugins.Role{Name: fmt.Sprint("Team ", i)}}))(t)
	}
	r.Forget()
	expect.Error(t, expect.ErrorOf(r.list(plugins.ListRequest{Roles: true})), plugins.Rejected)
	expect.Equal(t, "a group was asked", slices.ContainsFunc(r.Requests(), is("GET /Groups/")), false)
	r.AddMember(group.ID, user)
	expect.Equal(t, "roles", expect.Must(r.list(plugins.ListRequest{Roles: true}))(t)[0].Roles, []string{group.ID})
}
