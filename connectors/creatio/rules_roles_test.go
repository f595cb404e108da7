package creatio_test

import (
	"slices"
	"testing"

	"github.com/scimbridge/scimbridge/connectors/internal/expect"
	"github.com/scimbridge/scimbridge/internal/api"
	simulator "github.com/scimbridge/scimbridge/internal/simulator/creatio"
	"github.com/scimbridge/scimbridge/internal/testutil/bridgetest"
)

func TestRoleRules(t *testing.T) {
	t.Parallel()
	s := newSite(t, simulator.Options{Licenses: map[string]int{"sales": 1, "studio": 9, "service": 9}})
	s.addRole("Sales")
	b := bridgetest.Start(t, s.config(automatic(`map = { Sales = "Sales", Sellers = "Sellers", Agents = "Agents" }`, `default_parent = "All employees"`)+`
		license "sales" {
			when = contains(user.groups, "Sellers")
		}`))
	sales := b.CreateGroup("Sales")
	settled := func(id string) string { b.SettleClean(target); return id }

	t.Run("RuleC7_EveryUserHasARole", func(t *testing.T) {
		s.addEmployee("roleless", "")
		b.CreateUser("roleless")
		user := settled(b.CreateUser("ada"))
		s.wantRoles(t, "ada", everyone)
		s.wantRoles(t, "roleless", everyone)

		for name, lose := range map[string]func(group string){
			"Left":    func(group string) { b.RemoveMembers(group, user) },
			"Deleted": b.DeleteGroup,
			"Gone":    func(string) { s.DeleteRole(s.role(t, "Gone").ID); b.Run("reconcile", target, "--repair") },
		} {
			group := b.CreateGroup(name, user)
			approve(t, b, api.Approval{Groups: groups(name)})
			s.wantRoles(t, "ada", name)
			lose(group)
			b.SettleClean(target)
			s.wantRoles(t, "ada", everyone)
		}
	})
	t.Run("RuleC8_AllEmployeesGoesOnlyIfTheBridgeGaveIt", func(t *testing.T) {
		s.addEmployee("had-it", "", simulator.AllEmployees)
		given, hadIt := b.CreateUser("given"), settled(b.CreateUser("had-it"))
		b.CreateGroup("Unreviewed", given)
		b.SettleClean(target)
		s.wantRoles(t, "given", everyone)
		s.Forget()
		b.AddMembers(sales, given, hadIt)
		b.SettleClean(target)
		s.wantRoles(t, "given", "Sales")
		s.wantRoles(t, "had-it", "Sales", everyone)
		writes := s.writes()
		expect.Equal(t, "the new role comes first", slices.Contains(writes[:slices.Index(writes, "RemoveUsersInRoles")], "AddUsersInRole"), true)
	})
	t.Run("RuleC8_TakingItAwayIsNoRevocation", func(t *testing.T) {
		user := settled(b.CreateUser("stuck"))
		s.on("RemoveUsersInRoles", reply(200, `{"RemoveUsersInRolesResult":"{\"Success\":false,\"ExceptionMessage\":\"nein\"}"}`))
		b.AddMembers(sales, user)
		expect.Equal(t, "overdue", b.SettleFailed(target, "nein").Overdue, false)
		s.SetFault(nil)
		b.Run("retry", target)
		b.SettleClean(target)
		s.wantRoles(t, "stuck", "Sales")
	})
	t.Run("RuleC17_OnlyTheUsersOwnLifecycleSwitchesThem", func(t *testing.T) {
		user := settled(b.CreateUser("cycle"))
		b.Set(user, "active", false)
		b.SettleClean(target)
		b.AddMembers(sales, user)
		b.SettleClean(target)
		expect.Equal(t, "active after joining a group", s.user(t, "cycle").Active, false)

		b.Set(user, "active", true)
		b.SettleClean(target)
		s.wantRoles(t, "cycle", "Sales")
		b.RemoveMembers(sales, user)
		b.SettleClean(target)
		expect.Equal(t, "active after leaving every group", s.user(t, "cycle").Active, true)

		locked := s.user(t, "cycle")
		locked.Active = false
		s.AddUser(locked)
		b.AddMembers(sales, user)
		b.SettleClean(target)
		expect.Equal(t, "active after being deactivated by hand", s.user(t, "cycle").Active, false)
	})
	t.Run("RuleC17_ADeletedUserIsDeactivated", func(t *testing.T) {
		user := b.CreateUser("deleted")
		b.AddMembers(sales, user)
		b.DeleteUser(settled(user))
		b.SettleClean(target)
		expect.Equal(t, "active", s.user(t, "deleted").Active, false)
		s.wantRoles(t, "deleted", everyone)
	})
	t.Run("RuleC18_ALicenceFromARuleGoesWithTheGroup", func(t *testing.T) {
		s.AddUser(simulator.User{Name: "seller", Active: true, Licenses: []string{"studio"}})
		seller, next := b.CreateUser("seller"), b.CreateUser("next")
		group := settled(b.CreateGroup("Sellers", seller))
		b.AddMembers(group, next)
		b.SettleClean(target)
		sameSet(t, "licences", s.user(t, "seller").Licenses, "studio", "sales")
		expect.Equal(t, "waiting", waits(b), map[string]api.Wait{"next": api.WaitsForLicense})
		s.wantRoles(t, "next", "Sellers")

		b.RemoveMembers(group, seller)
		bridgetest.Eventually(t, "the licence has passed on", func() bool { return len(s.user(t, "next").Licenses) == 1 })
		sameSet(t, "licences", s.user(t, "seller").Licenses, "studio")
		b.Set(next, "active", false)
		b.SettleClean(target)
		expect.Equal(t, "a leaver's licences", s.user(t, "next").Licenses, nil)
	})
	t.Run("RuleC18_ALicenceFromTheRoleGoesAndTheAllocationStays", func(t *testing.T) {
		s.AddRole(simulator.Role{Name: "Agents", ParentID: simulator.AllEmployees, Licenses: []string{"service"}})
		agent := b.CreateUser("agent")
		group := settled(b.CreateGroup("Agents", agent, b.CreateUser("colleague")))
		sameSet(t, "licences", s.user(t, "agent").Licenses, "service")
		b.RemoveMembers(group, agent)
		b.SettleClean(target)
		expect.Equal(t, "licences after leaving", s.user(t, "agent").Licenses, nil)
		sameSet(t, "the colleague's licences", s.user(t, "colleague").Licenses, "service")
		b.DeleteGroup(group)
		b.SettleClean(target)
		expect.Equal(t, "licences after the group is deleted", s.user(t, "colleague").Licenses, nil)
		sameSet(t, "the role's licences", s.role(t, "Agents").Licenses, "service")
	})
	t.Run("RuleC9_AllEmployeesGivenAsTheDefaultStays", func(t *testing.T) {
		group := b.CreateGroup("Everybody", settled(b.CreateUser("plain")))
		approve(t, b, api.Approval{Groups: groups("Everybody"), Role: everyone})
		s.Forget()
		b.DeleteGroup(group)
		b.SettleClean(target)
		s.wantRoles(t, "plain", everyone)
		expect.Equal(t, "writes", s.writes(), nil)
	})
}

func TestAnotherDefaultRole(t *testing.T) {
	t.Parallel()
	s := newSite(t, simulator.Options{})
	s.addRole("Staff")
	s.addRole("Sales")
	b := bridgetest.Start(t, s.config(automatic(`default_role = "Staff"`, `map = { Sales = "Sales" }`)))
	ada := b.CreateUser("ada")
	b.SettleClean(target)

	t.Run("RuleC7_TheConfiguredRoleIsGiven", func(t *testing.T) { s.wantRoles(t, "ada", "Staff") })
	t.Run("RuleC8_ItStaysBesideAnotherRole", func(t *testing.T) {
		b.CreateGroup("Sales", ada)
		b.SettleClean(target)
		s.wantRoles(t, "ada", "Staff", "Sales")
	})
	t.Run("RuleC9_ItOutlastsAGroupMappedToIt", func(t *testing.T) {
		// This one has the role only through the group.
		s.addEmployee("bob", "")
		reload(t, b, s.config("groups {\ndefault_role = \"Staff\"\nmap = { Sales = \"Sales\" }\n}"))
		bob := b.CreateUser("bob")
		b.AddMembers(b.Groups(target)["Sales"].ID, bob)
		group := b.CreateGroup("Staff", ada, bob)
		approve(t, b, api.Approval{Groups: groups("Staff")})
		s.wantRoles(t, "bob", "Staff", "Sales")
		b.DeleteGroup(group)
		b.SettleClean(target)
		s.wantRoles(t, "ada", "Staff", "Sales")
		s.wantRoles(t, "bob", "Sales")
	})
}
