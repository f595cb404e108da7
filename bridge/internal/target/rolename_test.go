package target_test

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/scimbridge/scimbridge/internal/api"
	"github.com/scimbridge/scimbridge/internal/testutil/memapp"
	"github.com/scimbridge/scimbridge/mapping"
	"github.com/scimbridge/scimbridge/queue"
)

const slugs = `role_name = lower(replace(group.name, " ", "-"))`

func groupsBlock(lines ...string) string { return "groups {\n" + strings.Join(lines, "\n") + "\n}" }

// wantRoles checks every role of the app, each written as its name and its members.
func (h *harness) wantRoles(what string, wanted ...string) {
	h.t.Helper()
	h.settle()
	var got []string
	for _, name := range slices.Sorted(maps.Values(h.app.RoleNames())) {
		got = append(got, strings.Join(append([]string{name + ":"}, h.app.Members(name)...), " "))
	}
	want(h.t, what, got, wanted...)
}

// wantGroupFailure checks that one group has failed, and nothing else.
func (h *harness) wantGroupFailure(group, cause string) {
	h.t.Helper()
	h.settle()
	if failures := h.failures(); len(failures) != 1 || failures[0].Group != group || !strings.Contains(failures[0].Cause, cause) {
		h.t.Errorf("got the failures %+v, want one of %q with %q", failures, group, cause)
	}
}

func groupChanges(plan api.TargetPlan) (lines []string) {
	for _, change := range plan.Changes {
		if change.Group != "" {
			lines = append(lines, fmt.Sprintf("%s %s: %s", change.Action, change.Group, change.Detail))
		}
	}
	return lines
}

func TestARoleIsNamedByTheExpressionAndFollowsRenames(t *testing.T) {
	inProcess(t, memapp.Options{}, func(t *testing.T, h *harness) {
		ann := h.createUser("ann")
		group := h.createGroup("Site Reliability", ann)
		h.createGroup("Help Desk", ann)
		rules := groupsBlock(slugs, `map = { "Help Desk" = "Agents" }`)
		want(t, "the plan", groupChanges(h.plan(rules)), `create_role Site Reliability: role "site-reliability"`, `create_role Help Desk: role "Agents"`)
		h.start(rules)
		h.wantRoles("roles", "Agents: ann", "site-reliability: ann")

		h.app.ForgetCalls()
		h.renameGroup(group.ID, "SITE Reliability")
		h.restart()
		h.settleClean()
		if writes := h.app.Writes(); len(writes) > 0 {
			t.Errorf("a rename that gives the same name wrote %+v", writes)
		}
		h.renameGroup(group.ID, "On Call")
		h.wantRoles("after a rename", "Agents: ann", "on-call: ann")
		h.deleteGroup(group.ID)
		h.wantRoles("after the delete", "Agents: ann")
	})
}

func TestAChangedExpressionRenamesRolesAndKeepsTheirMembers(t *testing.T) {
	inProcess(t, memapp.Options{}, func(_ *testing.T, h *harness) {
		h.start()
		h.createGroup("a b", h.createUser("ann"))
		h.createGroup("a-b", h.createUser("bob"))
		h.createGroup("c", h.createUser("cy"))
		h.app.AddAccount("guest")
		h.app.AddMember("a b", "guest")

		h.start(groupsBlock(`role_name = lookup({ "a b" = "a-b", "a-b" = "c", "c" = "a b" }, group.name, "")`))
		h.settleClean()
		h.wantRoles("names in a circle", "a b: cy", "a-b: ann guest", "c: bob")

		h.start(groupsBlock(`role_name = group.name == "c" ? "a b" : "a-b"`))
		h.wantGroupFailure("a-b", `taken by group "a b"`)
		h.wantRoles("names that collide", "a b: cy", "a-b: ann guest", "c: bob")
	})
}

func TestAFailingExpressionFailsItsGroupAndRevokesNobody(t *testing.T) {
	for expression, cause := range map[string]string{`regex("^app-(.*)", group.name)[0]`: "did not match", `startswith(group.name, "app-") ? substr(group.name, 4, -1) : " "`: "an empty name"} {
		t.Run(cause, func(t *testing.T) {
			inProcess(t, memapp.Options{}, func(_ *testing.T, h *harness) {
				h.start(groupsBlock("role_name = " + expression))
				ann, bob := h.createUser("ann"), h.createUser("bob")
				group := h.createGroup("app-sales", ann)
				h.renameGroup(group.ID, "Sales")
				h.addMember(group.ID, bob)
				h.wantGroupFailure("Sales", cause)
				h.wantRoles("roles", "sales: ann bob")

				h.renameGroup(group.ID, "app-field")
				h.createGroup("Other", ann)
				h.wantGroupFailure("Other", cause)
				h.wantRoles("once the name fits", "field: ann bob")
			})
		})
	}
}

func TestNoGroupGetsAnothersRoleByItsName(t *testing.T) {
	inProcess(t, memapp.Options{}, func(_ *testing.T, h *harness) {
		h.app.AddRole("owners")
		h.start(groupsBlock(`role_name = lower(trimprefix(group.name, "x "))`, `map = { Support = "agents" }`))
		mal := h.createUser("mal")
		h.createGroup("Ops", h.createUser("ann"))
		for name, cause := range map[string]string{"x Owners": "is privileged", "x Ops": `taken by group "Ops"`, "x Agents": `gives role "agents" to the group "Support"`} {
			group := h.createGroup(name, mal)
			h.wantGroupFailure(name, cause)
			h.deleteGroup(group.ID)
		}
		own := h.createGroup("Own", mal)
		for name, cause := range map[string]string{"x Ops": `taken by group "Ops"`, "x Agents": `to the group "Support"`} {
			h.renameGroup(own.ID, name)
			h.wantGroupFailure(name, cause)
		}
		h.createGroup("Support", h.createUser("bob"))
		h.wantRoles("roles", "agents: bob", "ops: ann", "own: mal", "owners:")
	})
}

func TestReviewSuggestsTheExpressionsNameToOneGroupOnly(t *testing.T) {
	inProcess(t, memapp.Options{}, func(t *testing.T, h *harness) {
		rules := groupsBlock(`mode = "review"`, slugs)
		h.start(rules)
		first := h.createGroup("On Call", h.createUser("ann"))
		if listed := h.onlyGroup(); listed.Suggestion == nil || listed.Suggestion.Create != "on-call" {
			t.Errorf("got %+v, want the new role on-call suggested", listed)
		}
		want(t, "the plan", groupChanges(h.plan(rules)), `review On Call: role_name gives "on-call"`)
		second := h.createGroup("on-call", h.createUser("mal"))
		h.wantRefused("no suggestion", mapping.Choice{}, first, second)
		h.approve(first, mapping.Choice{})
		h.wantRefused("no suggestion", mapping.Choice{}, second)
		h.wantRoles("roles", "on-call: ann")
	})
}

func (h *harness) wantRefused(cause string, choice mapping.Choice, groups ...queue.Group) {
	h.t.Helper()
	if _, err := h.Approve(h.t.Context(), groups, choice); err == nil || !strings.Contains(err.Error(), cause) {
		h.t.Errorf("got %v, want a refusal with %q", err, cause)
	}
}
