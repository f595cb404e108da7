package orchestrator_test

import (
	"net/http"
	"testing"

	"github.com/scimbridge/scimbridge/connectors/internal/expect"
	simulator "github.com/scimbridge/scimbridge/internal/simulator/orchestrator"
	"github.com/scimbridge/scimbridge/plugins"
)

func TestRolesAndLicencesAreReadBack(t *testing.T) {
	t.Parallel()
	eachDeployment(t, func(t *testing.T, s *site) {
		c := s.open(t)
		ref := create(t, c, "ada")
		expect.License(t, c, ref, s.license, expect.Lacks)
		expect.Must(c.GrantLicense(t.Context(), plugins.LicenseRequest{Account: ref, License: s.license}))(t)
		expect.License(t, c, ref, s.license, expect.Has)
		expect.RoleReadsBack(t, c, ref, plugins.Role{ID: s.AddRole("Operators")}, "404")
		expect.License(t, c, ref, s.license, expect.Lacks)
		s.Edit("ada", func(a *simulator.Account) { a.Licenses = []string{s.license} })
		expect.License(t, c, ref, s.license, expect.Has)

		expect.License(t, s.open(t, "manage_licenses", "false"), ref, s.license, expect.Unknown)
		if !s.standalone {
			s.answer(isPortal, http.StatusForbidden, "")
			expect.License(t, c, ref, s.license, expect.Unknown)
		}
	})
}

func TestABatchOfMembersSharesItsRequests(t *testing.T) {
	t.Parallel()
	eachDeployment(t, func(t *testing.T, s *site) {
		c, ctx, role := s.open(t), t.Context(), s.AddRole("Operators")
		ours := []string{create(t, c, "ada").ID, create(t, c, "bob").ID, create(t, c, "cy").ID}
		batch := expect.Members(role, append(ours, "no-record")...)
		s.Forget()
		want(t, "added", expect.Must(c.AddMembers(ctx, batch))(t).Done, ours...)
		expect.Equal(t, "the cost of adding", s.cost(), "1 + 1")
		want(t, "Cy's roles", s.Account("cy").Roles, "Operators")
		s.Forget()
		want(t, "removed", expect.Must(c.RemoveMembers(ctx, expect.Members(role, ours[1:]...)))(t).Done, ours[1:]...)
		want(t, "confirmed", expect.Must(c.ConfirmRemoved(ctx, batch))(t).Done, ours[1:]...)
		expect.Equal(t, "the cost of removing", s.cost(), "2 + 1")

		s.answer(is(http.MethodGet, "Users"), http.StatusOK, `{"@odata.count":1,"value":[{"Id":7,"Type":"DirectoryUser","DirectoryIdentifier":"`+ours[0]+`"}]}`)
		want(t, "confirmed by a record that hides its roles", expect.Must(c.ConfirmRemoved(ctx, batch))(t).Done)
	})
}

func TestAListingShowsWhichAccountsLackARecord(t *testing.T) {
	t.Parallel()
	s := newSite(t, simulator.Options{})
	c := s.open(t)
	s.AddAccount(simulator.Account{UserName: "bob", Active: true})
	create(t, c, "ada")
	listed := expect.Must(c.List(t.Context(), plugins.ListRequest{Attributes: []string{"userName"}}))(t).Accounts
	unfinished := map[string]bool{}
	for _, account := range listed {
		unfinished[account.Name] = account.Unfinished
	}
	expect.Equal(t, "unfinished accounts", unfinished, map[string]bool{"admin": false, "ada": false, "bob": true})
}

func TestALeaversOtherAccountsAreFound(t *testing.T) {
	t.Parallel()
	s := newSite(t, simulator.Options{})
	add := func(name, email string) string {
		return s.AddAccount(simulator.Account{UserName: name, Email: email, Active: true})
	}
	leaver := func(name string) plugins.FindRequest {
		return plugins.FindRequest{Attributes: expect.Texts("userName", name, "email", bob), Also: []string{"email"}}
	}
	c, own, second := s.open(t), add("robert", bob), add("second", "BOB@example.com")
	add("longer", "jim"+bob)
	expect.Leaver(t, c, leaver("robert"), own, second)
	expect.Leaver(t, c, leaver(""), "", own, second)
	s.Forget()
	expect.Leaver(t, c, leaver(bob), "", own, second)
	expect.Equal(t, "the cost where the name is the email", s.cost(), "1 + 0")
	expect.Leaver(t, c, leaver("robert"), "", own, second, add("Robert", ""))
}
