package creatio_test

import (
	"testing"

	"github.com/scimbridge/scimbridge/connectors/internal/expect"
	simulator "github.com/scimbridge/scimbridge/internal/simulator/creatio"
	"github.com/scimbridge/scimbridge/plugins"
)

func TestRolesAreReadBackAndLicencesWhileActive(t *testing.T) {
	s := newSite(t, simulator.Options{Licenses: map[string]int{"sales": 1}})
	c, user := s.open(t), plugins.Ref{ID: s.addEmployee("ada", "")}
	expect.License(t, c, user, "sales", expect.Lacks)
	expect.Must(c.GrantLicense(t.Context(), plugins.LicenseRequest{Account: user, License: "sales"}))(t)
	expect.License(t, c, user, "sales", expect.Has)
	expect.RoleReadsBack(t, c, user, plugins.Role{ID: s.addRole("Sales")}, "missing")
	expect.License(t, c, user, "sales", expect.Unknown)
}

func TestABatchOfMembersIsOneWriteAndOneRecompute(t *testing.T) {
	s := newSite(t, simulator.Options{})
	c, ctx, role := s.open(t).(plugins.MemberBatcher), t.Context(), s.addRole("Sales")
	users := []string{s.addEmployee("ada", ""), s.addEmployee("bob", ""), s.addEmployee("cy", "")}
	expect.Equal(t, "confirmed", expect.Must(c.ConfirmRemoved(ctx, expect.Members(role, users...)))(t).Done, users)
	s.Forget()
	expect.Equal(t, "added", expect.Must(c.AddMembers(ctx, expect.Members(role, users...)))(t).Done, users)
	expect.Equal(t, "removed", expect.Must(c.RemoveMembers(ctx, expect.Members(role, users[1:]...)))(t).Done, users[1:])
	expect.Equal(t, "confirmed", expect.Must(c.ConfirmRemoved(ctx, expect.Members(role, users...)))(t).Done, users[1:])
	expect.Equal(t, "requests", len(s.Requests()), 5)

	s.DeleteUser(users[1])
	expect.Error(t, expect.ErrorOf(c.AddMembers(ctx, expect.Members(role, users...))), plugins.Rejected)
	s.DeleteRole(role)
	expect.Error(t, expect.ErrorOf(c.AddMembers(ctx, expect.Members(role, users...))), plugins.RoleNotFound)
}

func TestALeaversOtherAccountsAreFoundBesideTheMatch(t *testing.T) {
	s := newSite(t, simulator.Options{})
	c, own, second := s.open(t), s.addEmployee("ada", "ada@example.com"), s.addEmployee("admin", "ADA@example.com")
	req := plugins.FindRequest{Attributes: expect.Texts("login", "ada", "email", "ada@example.com"), Also: []string{"email"}}
	expect.Leaver(t, c, req, own, second)

	twin := s.addEmployee("ada", "")
	expect.Leaver(t, c, req, "", own, twin, second)
	req.Key, req.Also = own, nil
	expect.Leaver(t, c, req, own, twin)
}
