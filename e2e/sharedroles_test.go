package e2e_test

import (
	"path/filepath"
	"slices"
	"strings"
	"testing"

	simulator "github.com/scimbridge/scimbridge/internal/simulator/scim"
	"github.com/scimbridge/scimbridge/internal/testutil/bridgetest"
)

func TestGroupsShareRolesAndChangeThemAcrossARestore(t *testing.T) {
	t.Parallel()
	bridgetest.EachStore(t, func(t *testing.T, store bridgetest.Store) {
		app := newSCIMApp(t, simulator.Options{})
		config := app.target("app", "groups {", `role_name = lower(replace(group.name, " ", "-"))`, `map = { Support = ["Agents", "Readers"] }`, "}")
		wantMembers := func(role string, names ...string) {
			t.Helper()
			if got := app.members(role); !slices.Equal(got, names) {
				t.Errorf("%s has %q, want %q", role, got, names)
			}
		}
		wantText := func(text string, parts ...string) {
			t.Helper()
			for _, part := range parts {
				if !strings.Contains(text, part) {
					t.Errorf("%q is missing from:\n%s", part, text)
				}
			}
		}
		old := store.Start(t, config)
		ada, bob := old.CreateUser("ada"), old.CreateUser("bob")
		support, sre, sales := old.CreateGroup("Support", ada), old.CreateGroup("Site Reliability", bob), old.CreateGroup("Sales")
		old.SettleClean("app")
		old.Refused("--replace", "groups", "approve", "app", "Sales", "--role", "Readers")
		old.Refused("change it there", "groups", "approve", "app", "Support", "--role", "Readers", "--replace")
		wantText(old.Run("groups", "approve", "app", "Sales", "--role", "Readers", "--role", "site-reliability", "--replace"),
			`existing role "Readers"`, `"Support" gives that role too`, `existing role "site-reliability"`, `no longer gives the role "sales"`)
		old.AddMembers(sales, ada)
		old.SettleClean("app")
		wantMembers("site-reliability", "ada", "bob")
		wantText(old.Run("explain", "ada"), "Readers, from group Support, and from group Sales")
		wantText(old.Run("report", "access", "app", "--csv"), "Readers,group,Support; Sales,")
		file := filepath.Join(t.TempDir(), "backup")
		old.Run("backup", file)
		old.Stop()

		b := store.New(t, config)
		b.Run("restore", file)
		b.Launch()
		b.SettleClean("app")
		wantText(b.Run("groups", "list", "app"), "Agents, Readers (shared)", "Readers (shared), site-reliability (shared)")
		b.DeleteGroup(support)
		b.DeleteGroup(sre)
		b.SettleClean("app")
		wantMembers("Agents")
		wantMembers("Readers", "ada")
		wantMembers("site-reliability", "ada")
		b.DeleteGroup(sales)
		b.SettleClean("app")
		wantMembers("Readers")
		wantMembers("site-reliability")
	})
}
