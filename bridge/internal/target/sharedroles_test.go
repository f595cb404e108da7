package target_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/scimbridge/scimbridge/internal/api"
	"github.com/scimbridge/scimbridge/internal/testutil/memapp"
	"github.com/scimbridge/scimbridge/mapping"
	"github.com/scimbridge/scimbridge/plugins"
	"github.com/scimbridge/scimbridge/queue"
)

func existing(roles ...string) mapping.Choice { return mapping.Choice{Roles: roles, Replace: true} }

func TestASharedRoleGoesWithTheLastGroupThatGivesIt(t *testing.T) {
	inProcess(t, memapp.Options{}, func(t *testing.T, h *harness) {
		ann, bob := h.createUser("ann"), h.createUser("bob")
		support, sales := h.createGroup("Support", ann, bob), h.createGroup("Sales", ann)
		h.start(groupsBlock(`map = { Support = ["Agents", "Readers"], Sales = "readers" }`))
		h.settleClean()
		if roles := h.app.RoleNames(); len(roles) != 2 || len(h.calls("AssignRole")) != 4 {
			t.Fatalf("got the roles %v and the calls %+v, want each role and each membership made once", roles, h.app.Writes())
		}
		access, err := h.Explain(t.Context(), ann)
		check(t, err)
		report, err := h.AccessReport(t.Context(), func(string) {})
		check(t, err)
		if held, grant := access.Roles[1], report.Accounts[0].Grants; len(held.OtherGroups) != 1 || held.OtherGroups[0] == held.Group ||
			len(grant[1].OtherGroups)+len(report.Accounts[1].Grants[1].OtherGroups) != 1 {
			t.Errorf("got %+v and %+v, want both groups named for ann", held, report.Accounts)
		}
		want(t, "drift", h.reconcile(false))

		for _, leaves := range []queue.Group{sales, support} {
			h.app.ForgetCalls()
			h.addMember(sales.ID, ann)
			h.removeMember(leaves.ID, ann)
			h.settleClean()
			want(t, "readers", h.app.Members(access.Roles[1].Role), "ann", "bob")
		}
		if writes := h.app.Writes(); len(writes) != 1 {
			t.Errorf("got %+v, want only the removal from Agents", writes)
		}
		h.deleteGroup(sales.ID)
		h.settleClean()
		want(t, "readers after the last group", h.app.Members(access.Roles[1].Role), "bob")
		h.app.AddMember(access.Roles[1].Role, "ann")
		want(t, "drift after a change by hand", h.reconcile(false), "role_added ann")
	})
}

func TestAMirroredGroupNeitherRenamesNorDeletesARoleThatItShares(t *testing.T) {
	inProcess(t, memapp.Options{}, func(_ *testing.T, h *harness) {
		h.start()
		ann, bob := h.createUser("ann"), h.createUser("bob")
		agents, support := h.createGroup("Agents", ann, bob), h.createGroup("Support")
		h.wantRefused("--replace", mapping.Choice{Roles: []string{"Agents"}}, support)
		h.approve(support, existing("Agents"))
		h.renameGroup(agents.ID, "Field")
		h.wantRoles("after the rename", "Agents: ann bob", "Support:")
		h.deleteGroup(agents.ID)
		h.wantRoles("after the delete", "Agents:", "Support:")

		h.addMember(support.ID, bob)
		h.createGroup("Agents", h.createUser("mal"))
		h.wantGroupFailure("Agents", `taken by group "Support"`)
		h.wantRoles("with a namesake", "Agents: bob", "Support:")
	})
}

func TestTheMapSharesARoleOnlyOnceItsRenameIsThrough(t *testing.T) {
	inProcess(t, memapp.Options{Latency: time.Second}, func(t *testing.T, h *harness) {
		h.start()
		agents := h.createGroup("Agents", h.createUser("ann"))
		h.settleClean()
		id := h.onlyGroup().RoleID
		h.start(groupsBlock(fmt.Sprintf("map = { Support = %q }", id)))
		bob := h.createUser("bob")
		h.settleClean()
		h.renameGroup(agents.ID, "Field")
		h.createGroup("Support", bob)
		h.settleClean()
		h.wantRoles("roles", "Field: ann bob")
		linked, err := h.store.Link(t.Context(), h.name, bob)
		if err != nil || linked.Roles[id].Name != "Field" {
			t.Errorf("got %+v, %v, want the role under its new name", linked.Roles, err)
		}
	})
}

func TestANamesakeInheritsNoSharedRoleThatOnlyOthersStillHave(t *testing.T) {
	inProcess(t, memapp.Options{}, func(t *testing.T, h *harness) {
		h.app.AddRole("Prod")
		h.start(`max_revocations = "1/1h"`, reviewMode)
		users := h.createUsers("u", 5)
		ops, dev, staff := h.createGroup("Ops", users[0]), h.createGroup("Dev", users[1]), h.createGroup("Staff", users[2], users[3])
		_, err := h.Approve(t.Context(), []queue.Group{ops, dev}, existing("Prod"))
		check(t, err)
		h.approve(staff, mapping.Choice{})
		h.removeMember(dev.ID, users[1])
		h.deleteGroup(staff.ID)
		want(t, "held", h.held(), "role u2", "role u3")
		h.deleteGroup(dev.ID)
		h.createGroup("Dev", users[4])
		h.wantRoles("roles", "Prod: u0", "Staff: u2 u3")
	})
}

func TestAChangeOfRolesMovesTheMembersThroughTheBrake(t *testing.T) {
	inProcess(t, memapp.Options{}, func(t *testing.T, h *harness) {
		h.app.AddRole("A")
		h.app.AddRole("B")
		h.start(`max_revocations = "1/1h"`, reviewMode)
		group := h.createGroup("Staff", h.createUsers("u", 3)...)
		h.approve(group, mapping.Choice{Roles: []string{"A", "B"}})
		h.wantRefused("name the roles", mapping.Choice{Replace: true}, group)

		h.inject("CreateRole", "", memapp.Fault{Err: plugins.Errorf(plugins.Rejected, "not today")})
		_, err := h.Approve(t.Context(), []queue.Group{group}, mapping.Choice{Create: "C", Replace: true})
		check(t, err)
		h.wantGroupFailure("Staff", "not today")
		h.wantRoles("while the new role cannot be made", "A: u0 u1 u2", "B: u0 u1 u2")

		h.injectOnce("CreateRole", memapp.Fault{LoseReply: true})
		h.retry()
		if held := h.held(); len(held) == 0 || len(h.app.Members("A")) != 2 || len(h.app.Members("B")) != 2 {
			t.Errorf("the brake holds %q, and A has %q, want two members held", held, h.app.Members("A"))
		}
		h.release()
		h.wantRoles("after the release", "A:", "B:", "C: u0 u1 u2")
		want(t, "drift", h.reconcile(false))
	})
}

func TestAChangedEntryTouchesOnlyTheRolesThatDiffer(t *testing.T) {
	inProcess(t, memapp.Options{}, func(t *testing.T, h *harness) {
		h.start(groupsBlock(`map = { Staff = ["A", "B"] }`))
		h.createGroup("Staff", h.createUser("ann"))
		h.settleClean()
		for id, name := range h.app.RoleNames() {
			check(t, h.app.RenameRole(t.Context(), plugins.RoleRequest{Role: plugins.Role{ID: id, Name: name + " by hand"}}))
		}
		next := groupsBlock(`map = { Staff = ["C", "A"] }`)
		want(t, "the plan", groupChanges(h.plan(next)), `create_role Staff: role "C"`, `unlink_role Staff: role "B"`)
		h.inject("CreateRole", "", memapp.Fault{Err: plugins.Errorf(plugins.Rejected, "not today")})
		h.start(next)
		h.wantRoles("while the entry fails", "A by hand: ann", "B by hand: ann")
		h.injectOnce("CreateRole", memapp.Fault{LoseReply: true})
		h.retry()
		h.wantRoles("roles", "A by hand: ann", "B by hand:", "C: ann")
		h.start(groupsBlock(`map = { Staff = "C" }`))
		h.wantRoles("with one role left", "A by hand:", "B by hand:", "C: ann")
	})
}

func TestARoleThatIsGoneLeavesAGroupItsOtherRoles(t *testing.T) {
	inProcess(t, memapp.Options{}, func(t *testing.T, h *harness) {
		h.start(groupsBlock(`mode = "review"`, `map = { Staff = ["A", "B"] }`))
		h.createGroup("Staff", h.createUser("ann"))
		h.approve(h.createGroup("Guests", h.createUser("bob")), existing("A", "B"))
		h.app.DeleteRoleNamed("A")
		want(t, "drift", h.reconcile(true), "role_deleted ", "role_deleted ")
		h.settleClean()
		h.wantRoles("roles", "A: ann", "B: ann bob")
		groups, err := h.Groups(t.Context(), api.GroupsRequest{Paging: everything})
		check(t, err)
		want(t, "the approved group", []string{groups.Items[1].Role, groups.Items[1].Cause}, "B", "one of its roles is gone from the app; choose its roles again")
	})
}
