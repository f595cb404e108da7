package orchestrator_test

import (
	"net/http"
	"strings"
	"testing"

	"github.com/scimbridge/scimbridge/connectors/internal/expect"
	simulator "github.com/scimbridge/scimbridge/internal/simulator/orchestrator"
	"github.com/scimbridge/scimbridge/plugins"
)

func TestACreateThatLostAReplyIsFoundAndFinished(t *testing.T) {
	t.Parallel()
	eachDeployment(t, func(t *testing.T, s *site) {
		c := s.open(t)
		for name, step := range map[string]string{"ada": "BulkCreate", "bob": "odata/Users"} {
			req := creation(name)
			s.loseReply(is(http.MethodPost, step))
			expect.Error(t, expect.ErrorOf(c.Create(t.Context(), req)), plugins.TryAgain, "500")
			s.SetFault(nil)
			found, err := c.Find(t.Context(), plugins.FindRequest{Attributes: req.Attributes, Key: req.Key})
			expect.OK(t, err)
			if found.Match == nil || found.Match.ID != req.Key || found.Match.Unfinished != (step == "BulkCreate") {
				t.Fatalf("after a lost reply to %s: got %+v", step, found.Match)
			}
			expect.OK(t, expect.ErrorOf(c.Update(t.Context(), plugins.UpdateRequest{Account: found.Match.Ref, Finish: true})))
			want(t, "in the tenant", []bool{s.Account(name).InTenant}, true)
		}
		want(t, "accounts", s.names(), "ada", "admin", "bob")
	})
}

func TestOnlyAPersonsUserNameIsASureMatch(t *testing.T) {
	t.Parallel()
	s := newSite(t, simulator.Options{PageSize: 1})
	s.AddAccount(simulator.Account{UserName: "adalbert", Email: bob, Active: true})
	id := s.AddAccount(simulator.Account{UserName: "ADA", Active: true})
	c := s.open(t)
	find := func(name string, leaver bool) plugins.FindResponse {
		found, err := c.Find(t.Context(), plugins.FindRequest{Attributes: person(name), Leaver: leaver})
		expect.OK(t, err)
		return found
	}
	if found := find("ada", false); found.Match == nil || found.Match.ID != id {
		t.Errorf("got %+v, want the account ADA from the second page", found)
	}
	if found := find("bob", true); found.Match != nil || len(found.Similar) != 1 || found.Similar[0].Name != "adalbert" {
		t.Errorf("got %+v, want the account with the email as a doubtful match", found)
	}
	if found := find("robot", false); found.Match != nil {
		t.Errorf("a robot was matched: %+v", found.Match)
	}
	expect.Error(t, expect.ErrorOf(c.Create(t.Context(), creation("robot"))), plugins.Conflict, "a robot, group or application")
	expect.Error(t, expect.ErrorOf(c.Create(t.Context(), creation("bob"))), plugins.Conflict, `"adalbert"`)
	expect.Error(t, expect.ErrorOf(c.Update(t.Context(), plugins.UpdateRequest{Account: plugins.Ref{ID: id}, Changed: expect.Texts("email", bob)})), plugins.Conflict, `"adalbert"`)
	expect.Error(t, expect.ErrorOf(c.Create(t.Context(), creation("everyone"))), plugins.Rejected, "in the tenant has that name")
}

func TestAnEmailThatStaysIsANotice(t *testing.T) {
	t.Parallel()
	s := newSite(t, simulator.Options{})
	c := s.open(t)
	ref := create(t, c, "ada")
	s.answer(is(http.MethodPut, "/User/"), http.StatusOK, `{"succeeded":true,"errors":[]}`)
	for _, email := range []string{"", "ignored@example.com"} {
		result, err := c.Update(t.Context(), plugins.UpdateRequest{Account: ref, Changed: expect.Texts("email", email)})
		expect.OK(t, err)
		if a := s.Account("ada"); !strings.Contains(result.Notice, "keeps the account's email") || a.TenantCopy[2] != ada {
			t.Errorf("the email %q: got the notice %q and %+v", email, result.Notice, a)
		}
		expect.Equal(t, "the email is unwritten", strings.Join(result.Unwritten, " ") == "email", email != "")
	}
	expect.Error(t, expect.ErrorOf(c.Disable(t.Context(), plugins.AccountRequest{Account: ref})), plugins.Rejected, "still shows isActive = true")
}

func TestARevocationFindsARecordThatTheMemoDoesNot(t *testing.T) {
	t.Parallel()
	eachDeployment(t, func(t *testing.T, s *site) {
		c, role := s.open(t), plugins.Role{ID: s.AddRole("Operators")}
		ref, other := create(t, c, "ada"), create(t, c, "bob")
		for _, name := range []string{"ada", "bob"} {
			s.Edit(name, func(a *simulator.Account) { a.Roles, a.Licenses = []string{"Operators"}, []string{s.license} })
		}
		s.Edit("ada", func(a *simulator.Account) { a.UserName = "renamed" })
		ref.Name, ref.Memo = "renamed", other.Memo

		expect.OK(t, expect.ErrorOf(c.RemoveRole(t.Context(), plugins.MembershipRequest{Account: ref, Role: role})))
		want(t, "roles", s.Account("renamed").Roles)
		want(t, "the other's roles", s.Account("bob").Roles, "Operators")
		expect.OK(t, expect.ErrorOf(c.Disable(t.Context(), plugins.AccountRequest{Account: ref})))
		want(t, "licences", s.holders(), "bob")
		expect.OK(t, expect.ErrorOf(c.Delete(t.Context(), plugins.AccountRequest{Account: ref})))
		want(t, "tenant records", s.TenantNames(), "admin", "robot", "everyone", "bob")
	})
}

func TestWhatAnAccountDeletedByHandLeftIsRemoved(t *testing.T) {
	t.Parallel()
	eachDeployment(t, func(t *testing.T, s *site) {
		c := s.open(t)
		for name, revoke := range map[string]func(plugins.AccountRequest) error{
			"ada": func(req plugins.AccountRequest) error { return expect.ErrorOf(c.Disable(t.Context(), req)) },
			"bob": func(req plugins.AccountRequest) error { return expect.ErrorOf(c.Delete(t.Context(), req)) },
		} {
			ref := create(t, c, name)
			s.Edit(name, func(a *simulator.Account) { a.Licenses = []string{s.license} })
			s.DeleteAccount(name)
			expect.Error(t, revoke(plugins.AccountRequest{Account: ref}), plugins.NotFound, "no account")
			want(t, "licences allocated", []int{s.Allocated(s.license)}, 0)
		}
		want(t, "tenant records", s.TenantNames(), "admin", "robot", "everyone", "ada")
	})
}

func TestADeleteEndsAccessWhateverBecomesOfTheRest(t *testing.T) {
	t.Parallel()
	s := newSite(t, simulator.Options{})
	for name, c := range map[string]struct {
		fits   func(request) bool
		status int
		class  plugins.Class
	}{
		"forbidden":        {is(http.MethodDelete, "identity_"), http.StatusForbidden, plugins.Rejected},
		"record-forbidden": {is(http.MethodDelete, "odata"), http.StatusForbidden, plugins.Rejected},
		"broken":           {is(http.MethodDelete, "identity_"), http.StatusInternalServerError, plugins.TryAgain},
		"throttled":        {isPortal, http.StatusTooManyRequests, plugins.Throttled},
	} {
		s.SetFault(nil)
		conn := s.open(t)
		ref := create(t, conn, name)
		s.answer(c.fits, c.status, "")
		expect.Error(t, expect.ErrorOf(conn.Delete(t.Context(), plugins.AccountRequest{Account: ref})), c.class, "the account is inactive")
		want(t, name+" is active", []bool{s.Account(name).Active}, false)
	}

	s.SetFault(nil)
	conn := s.open(t)
	ref := create(t, conn, "undeactivatable")
	s.answer(is(http.MethodPut, "identity_"), http.StatusBadRequest, "")
	expect.OK(t, expect.ErrorOf(conn.Delete(t.Context(), plugins.AccountRequest{Account: ref})))
	want(t, "the account's id", []string{s.Account(ref.Name).ID}, "")
}

func TestFinishingAnAccountUndoesNoDeactivation(t *testing.T) {
	t.Parallel()
	s := newSite(t, simulator.Options{})
	c, ref := s.open(t), plugins.Ref{ID: s.AddAccount(simulator.Account{UserName: "ada", Active: true})}
	s.SetFault(func(w http.ResponseWriter, r request, app func(http.ResponseWriter)) {
		if is(http.MethodPost, "odata/Users")(r) {
			s.Edit("ada", func(a *simulator.Account) { a.Active = false })
		}
		app(w)
	})
	expect.OK(t, expect.ErrorOf(c.Update(t.Context(), plugins.UpdateRequest{Account: ref, Changed: expect.Texts("displayName", "Ada"), Finish: true})))
	want(t, "active, and in the tenant", []bool{s.Account("ada").Active, s.Account("ada").InTenant}, false, true)

	s.AddAccount(simulator.Account{UserName: "holder", Email: bob})
	ref.ID = s.AddAccount(simulator.Account{UserName: "bob", Active: true})
	expect.Error(t, expect.ErrorOf(c.Update(t.Context(), plugins.UpdateRequest{Account: ref, Changed: expect.Texts("email", bob), Finish: true})), plugins.Conflict, "holder")
	want(t, "in the tenant despite a refused email", []bool{s.Account("bob").InTenant}, true)
}

func TestRolesGoByID(t *testing.T) {
	t.Parallel()
	s := newSite(t, simulator.Options{})
	c := s.open(t)
	renamed, gone := plugins.Role{ID: s.AddRole("Operators"), Name: "Orchestrator Administrator"}, plugins.Role{ID: "999", Name: "Gone"}
	req := creation("ada")
	req.Roles = []plugins.Role{renamed, gone}
	result, err := c.Create(t.Context(), req)
	expect.OK(t, err)
	want(t, "roles reported", result.Roles, renamed.ID)
	want(t, "roles", s.Account("ada").Roles, "Operators")
	expect.Error(t, expect.ErrorOf(c.AssignRole(t.Context(), plugins.MembershipRequest{Account: result.Account, Role: gone})), plugins.RoleNotFound, "Gone")

	s.Edit("ada", func(a *simulator.Account) { a.InTenant = false })
	expect.OK(t, expect.ErrorOf(c.AssignRole(t.Context(), plugins.MembershipRequest{Account: result.Account, Role: renamed})))
	want(t, "roles after the record was removed by hand", s.Account("ada").Roles, "Operators")

	roles, err := c.Roles(t.Context(), plugins.RolesRequest{})
	expect.OK(t, err)
	var names []string
	for _, role := range roles {
		names = append(names, role.Name)
	}
	want(t, "tenant roles", names, "Orchestrator Administrator", "Allow to be Automation User", "Operators")
}
