//go:build unix

package sources_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/scimbridge/scimbridge/internal/api"
	"github.com/scimbridge/scimbridge/internal/testutil/bridgetest"
)

func TestNestedGroupsOfAnIdPCountOnceTheyAreTurnedOn(t *testing.T) {
	t.Parallel()
	bridgetest.EachStore(t, func(t *testing.T, store bridgetest.Store) {
		a := newApp(t)
		config := func(nested bool) string {
			return fmt.Sprintf("source \"idp\" {\n token = %q\n nested_groups = %t\n}\n", bridgetest.Token, nested) + a.target(mirrored, `scope = contains(user.groups, "Staff")`)
		}
		b := store.Start(t, config(false))
		ada := b.CreateUser("ada")
		team := b.CreateGroup("Team", ada)
		unit := b.CreateGroup("Unit", team)
		staff := b.CreateGroup("Staff", unit, b.CreateUser("bob"))
		b.AddMembers(team, unit)
		a.has(b, "bob")

		b.SetConfig(config(true))
		same(t, "the planned accounts", bridgetest.RunJSON[api.Plan](b, "plan").Targets[0].Counts[api.PlanCreate], 1)
		b.Run("reload")
		bridgetest.Eventually(t, "ada is in Staff", func() bool { return a.members("Staff") == "ada bob" })
		if shown := string(b.Do(http.MethodGet, "/Groups/"+staff, nil).Body); strings.Contains(shown, ada) || !strings.Contains(shown, unit) {
			t.Errorf("the endpoint does not show the members as they were sent: %s", shown)
		}

		b.RemoveMembers(staff, unit)
		a.has(b, "-ada bob")
		b.AddMembers(staff, unit)
		a.has(b, "ada bob")
		b.AddMembers(team, b.CreateUser("cy"))
		a.has(b, "ada bob cy")
		b.DeleteGroup(unit)
		a.has(b, "-ada -cy bob")
		b.AddMembers(staff, team)
		a.has(b, "ada bob cy")

		b.Reconfigure(config(false))
		a.has(b, "-ada -cy bob")
	})
}
