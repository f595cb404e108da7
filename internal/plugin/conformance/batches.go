package conformance

import (
	"context"
	"slices"

	"github.com/scimbridge/scimbridge/plugins"
)

type batchCall = func(context.Context, plugins.MembersRequest) (plugins.MembersResponse, error)

func batches(t *checkRun) {
	skipIfUnsupported(t.description.Groups.Unsupported)
	if t.description.Groups.MembersPerCall < 2 {
		skipIfUnsupported("the connector changes one member at a time")
	}
	role, otherRole := t.twoRoles()
	stays, pair := t.newAccount(), []*account{t.newAccount(), t.newAccount()}
	t.assign(stays, role)
	t.assign(pair[0], otherRole)
	change := func(name string, call batchCall, alone func(*account, plugins.Role), members bool) {
		for _, name := range []string{name, "a second " + name} {
			done := t.sendBatch(name, call, role, pair...)
			for _, a := range pair {
				if !slices.Contains(done, a.ID) {
					alone(a, role)
				}
				t.wantRole(a, role, members, name)
			}
		}
		t.wantRole(stays, role, true, name+" of other accounts")
		t.wantRole(pair[0], otherRole, true, name+" of another role")
	}
	wantUnconfirmed := func(member, other *account) {
		if slices.Contains(t.sendBatch("ConfirmRemoved", t.app.ConfirmRemoved, role, other, member), member.ID) {
			fail("ConfirmRemoved confirms %s, who is a member", label(member.Ref))
		}
	}

	change("AddMembers", t.app.AddMembers, t.assign, true)
	wantUnconfirmed(pair[1], pair[0])
	change("RemoveMembers", t.app.RemoveMembers, t.unassign, false)
	wantUnconfirmed(stays, pair[0])
	if t.description.CannotDisable == "" {
		t.disable("Disable", stays)
		wantUnconfirmed(stays, pair[0])
	}
}

// sendBatch returns the ids of the accounts that are done.
func (t *checkRun) sendBatch(name string, call batchCall, role plugins.Role, accounts ...*account) []string {
	req := plugins.MembersRequest{Role: role}
	for _, a := range accounts {
		req.Accounts = append(req.Accounts, a.Ref)
	}
	done := must(t, name, call, req).Done
	for i, id := range done {
		if !slices.Contains(req.IDs(), id) || slices.Contains(done[:i], id) {
			fail("%s names the id %q as done twice, or was not asked about it", name, id)
		}
	}
	return done
}
