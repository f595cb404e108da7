package target_test

import (
	"strings"
	"testing"
	"time"

	"github.com/scimbridge/scimbridge/internal/testutil/memapp"
)

func TestTheDefaultRoleWaitsForAGroupThatIsGettingItsRole(t *testing.T) {
	for name, withRoles := range map[string]bool{"roles in the create": true, "roles after the create": false} {
		t.Run(name, func(t *testing.T) {
			inProcess(t, memapp.Options{CreatesWithRoles: withRoles, Latency: 100 * time.Millisecond}, func(t *testing.T, h *harness) {
				h.app.AddRole("Guests")
				h.app.AddAccount("bob")
				h.start(groupsBlock(`default_role = "Guests"`))
				h.pause()
				ann, bob, _ := h.createUser("ann"), h.createUser("bob"), h.createUser("cy")
				h.createGroup("Staff", ann, bob)
				for _, change := range h.plan(h.rules...).Changes {
					if strings.Contains(change.Detail, "Guests") && change.User != "cy" {
						t.Errorf("the plan has %+v, want the default role only for cy", change)
					}
				}
				h.resume()
				h.settleClean()
				want(t, "the guests", h.app.Members("Guests"), "cy")
				want(t, "the staff", h.app.Members("Staff"), "ann", "bob")
			})
		})
	}
}

func TestAGroupThatGetsNoRoleDoesNotHoldUpTheDefaultRole(t *testing.T) {
	inProcess(t, memapp.Options{Latency: 100 * time.Millisecond}, func(t *testing.T, h *harness) {
		h.app.AddRole("Guests")
		h.start(groupsBlock(`default_role = "Guests"`))
		h.inject("CreateRole", "", memapp.Fault{Err: errRejected})
		h.pause()
		h.createGroup("Staff", h.createUser("ann"))
		h.resume()
		h.settle()
		want(t, "the guests", h.app.Members("Guests"), "ann")
	})
}
