package target_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/scimbridge/scimbridge/internal/api"
	"github.com/scimbridge/scimbridge/internal/testutil/memapp"
	"github.com/scimbridge/scimbridge/mapping"
	"github.com/scimbridge/scimbridge/queue"
)

const reviewMode = `groups { mode = "review" }`

func (h *harness) onlyGroup() api.Group {
	h.t.Helper()
	page, err := h.Groups(h.t.Context(), api.GroupsRequest{Paging: everything})
	check(h.t, err)
	if len(page.Items) != 1 {
		h.t.Fatalf("got the groups %+v, want one", page.Items)
	}
	return page.Items[0]
}

func (h *harness) approve(group queue.Group, choice mapping.Choice) {
	h.t.Helper()
	_, err := h.Approve(h.t.Context(), []queue.Group{group}, choice)
	check(h.t, err)
	h.settleClean()
}

func TestNoReadTakesAnApprovalAway(t *testing.T) {
	inProcess(t, memapp.Options{}, func(t *testing.T, h *harness) {
		h.app.AddRole("Agents")
		h.start(reviewMode)
		group := h.createGroup("Support", h.createUser("ada"))
		h.approve(group, mapping.Choice{Roles: []string{"Agents"}})

		// For a while the target leads to an app that lacks the role.
		live := h.app
		h.app = memapp.New(memapp.Options{})
		h.start(reviewMode, "dry_run = true")
		journal := h.events()
		h.onlyGroup()
		_, err := h.Roles(t.Context())
		check(t, err)
		h.plan(reviewMode)
		if _, err := h.Approve(t.Context(), []queue.Group{group}, mapping.Choice{Roles: []string{"Nothing"}}); err == nil {
			t.Error("a role that does not exist was approved")
		}
		if added := h.events()[len(journal):]; len(added) > 0 {
			t.Errorf("reading journalled %+v", added)
		}

		h.app = live
		h.start(reviewMode)
		h.addMember(group.ID, h.createUser("bob"))
		h.settleClean()
		want(t, "members", h.app.Members("Agents"), "ada", "bob")
	})
}

func TestAGroupWhoseRoleIsGoneCanBeApprovedAgain(t *testing.T) {
	inProcess(t, memapp.Options{}, func(t *testing.T, h *harness) {
		h.start(reviewMode)
		group := h.createGroup("Support", h.createUser("ada"))
		h.approve(group, mapping.Choice{Create: "Agents"})
		h.app.DeleteRoleNamed("Agents")
		if listed := h.onlyGroup(); listed.State != api.GroupAwaitsReview || listed.Suggestion == nil || listed.Role != "" {
			t.Errorf("got %+v, want a group that awaits review, with a suggestion", listed)
		}
		h.approve(group, mapping.Choice{})
		want(t, "members", h.app.Members("Support"), "ada")
		if !slices.ContainsFunc(h.events(), func(event queue.Event) bool { return event.Kind == queue.GroupDeprovisioned }) {
			t.Error("the journal does not say that the first role went")
		}
	})
}

func TestAMirroredRoleThatIsGoneIsNamedAndThenRepaired(t *testing.T) {
	inProcess(t, memapp.Options{}, func(t *testing.T, h *harness) {
		h.start()
		h.createGroup("Support", h.createUser("ada"))
		h.app.DeleteRoleNamed("Support")
		if listed := h.onlyGroup(); listed.State != api.GroupFailed || !strings.Contains(listed.Cause, "--repair") {
			t.Errorf("got %+v, want a failed group that names the repair", listed)
		}
		_, err := h.Reconcile(t.Context(), true, func(string) {})
		check(t, err)
		h.settleClean()
		want(t, "members", h.app.Members("Support"), "ada")
	})
}
