package scim_test

import (
	"net/http"
	"strings"
	"testing"

	"github.com/scimbridge/scimbridge/connectors/internal/expect"
	simulator "github.com/scimbridge/scimbridge/internal/simulator/scim"
	"github.com/scimbridge/scimbridge/internal/testutil/bridgetest"
	"github.com/scimbridge/scimbridge/plugins"
)

func TestCelonisEditions(t *testing.T) {
	for name, o := range map[string]options{
		"PATCH":        {},
		"no discovery": {NoDiscovery: true},
		"no bodies":    {NoPatch: true, CreateStatus: http.StatusNoContent, EmptyReplies: true},
		"edition 2.0":  {EarlierEdition: true},
	} {
		t.Run(name, func(t *testing.T) {
			o.Vendor = simulator.Celonis
			r, role := newRig(t, o), celonisUser+":role"
			if o.EarlierEdition {
				role = "role"
			}
			attributes := values(texts{"userName": ada, "role": "ADMIN"})
			attributes["sendEmailOnInvitation"] = plugins.Bool(true)
			created, err := r.c.Create(t.Context(), plugins.CreateRequest{Attributes: attributes})
			expect.OK(t, err)
			expect.Equal(t, "notice", created.Notice, "")
			r.Forget()

			renamed := r.updated(created.Account, texts{"userName": "augusta@example.com", "displayName": "Augusta"})
			expect.Equal(t, "by PATCH", r.Writes()[0].Method == http.MethodPatch, name == "PATCH")
			expect.Equal(t, "name", renamed.Account.Name, ada)
			expect.Mentions(t, renamed.Notice, "augusta@example.com")
			holds(t, r.only(t, ada), texts{role: "ADMIN", "displayName": "Augusta"})

			expect.Equal(t, "notice", r.updated(created.Account, texts{celonisUser + ":role": "ANALYST"}).Notice, "")
			holds(t, r.only(t, ada), texts{role: "ANALYST"})
			all, err := r.list(plugins.ListRequest{Attributes: []string{"role", "sendEmailOnInvitation"}})
			expect.OK(t, err)
			expect.Equal(t, "the listed role", all[0].Attributes["role"].String(), "ANALYST")
			expect.Equal(t, "listed attributes", len(all[0].Attributes), 1)
			expect.Error(t, expect.ErrorOf(r.create(texts{"userName": "ADA@example.com"})), plugins.Conflict, "taken")
		})
	}
}

func TestRoleThatCelonisIgnoresIsNoticed(t *testing.T) {
	r := newRig(t, options{Vendor: simulator.Celonis, NoPatch: true})
	account := r.created(texts{"userName": ada, "role": "ADMIN"})
	r.answer("PUT", http.StatusNoContent, "")
	result := r.updated(account, texts{"role": "MEMBER"})
	expect.Mentions(t, result.Notice, "did not keep", "role")
	expect.Equal(t, "unwritten", result.Unwritten, []string{"role"})
}

func TestCelonisApplicationKey(t *testing.T) {
	expect.OK(t, serve(t, options{Vendor: simulator.Celonis}).open(t, texts{"token": "AppKey " + token}).c.Check(t.Context()))
}

func TestFullLicenceIsNoSeat(t *testing.T) {
	for _, vendor := range []simulator.Vendor{simulator.Bitwarden, simulator.Celonis} {
		r := newRig(t, options{Vendor: vendor, Seats: 1})
		first := r.created(texts{"userName": ada})
		expect.Error(t, expect.ErrorOf(r.create(texts{"userName": "bob@example.com"})), plugins.NoSeat)
		expect.OK(t, r.disable(first.ID))
		second := r.created(texts{"userName": "bob@example.com"})
		expect.Error(t, expect.ErrorOf(r.c.Enable(t.Context(), plugins.AccountRequest{Account: first})), plugins.NoSeat)

		// A leaver never waits for a seat, and a name is not a cause.
		r.answer("P", http.StatusBadRequest, `{"detail":"Seat limit has been reached."}`)
		expect.Error(t, r.disable(second.ID), plugins.Rejected)
		r.answer("P", http.StatusBadRequest, `{"detail":"license.limit@example.com is too long"}`)
		expect.Error(t, expect.ErrorOf(r.create(texts{"userName": "license.limit@example.com"})), plugins.Rejected)
	}
}

func TestLocalRSASourceIsNamedAsTheCause(t *testing.T) {
	r := newRig(t, options{Vendor: simulator.RSA, LocalSource: true})
	account := r.created(texts{"userName": "ada", workEmail: ada})
	r.Forget()
	expect.Error(t, r.disable(account.ID), plugins.Rejected, "SCIM Managed")
	expect.Error(t, expect.ErrorOf(r.c.Delete(t.Context(), plugins.AccountRequest{Account: account})), plugins.Rejected, "SCIM Managed")
	expect.Equal(t, "calls", r.calls(), "PATCH DELETE")
}

func TestBadRequestFromRSAIsNotFoundOnlyIfASearchAgrees(t *testing.T) {
	r := newRig(t, options{Vendor: simulator.RSA})
	id := r.AddUser("ada", nil).ID
	r.answer("GET /Users/", http.StatusBadRequest, "")
	expect.Error(t, expect.ErrorOf(r.c.Get(t.Context(), plugins.AccountRequest{Account: plugins.Ref{ID: id}})), plugins.Rejected)
	expect.Error(t, expect.ErrorOf(r.c.Get(t.Context(), plugins.AccountRequest{Account: plugins.Ref{ID: "gone"}})), plugins.NotFound)
}

func TestCreatioUsersAreNeverPutOrDeleted(t *testing.T) {
	t.Parallel()
	r := newRig(t, options{Vendor: simulator.Creatio})
	r.answer("PATCH", http.StatusMethodNotAllowed, "")
	expect.Error(t, r.disable(r.AddUser("ada", nil).ID), plugins.Rejected)
	expect.Equal(t, "calls", r.calls(), "PATCH")
	bridgetest.New(t, fromManual(t, "creatio", options{Vendor: simulator.Creatio}, `on_delete = "delete"`).config).Refused("never deletes", "validate")
}

func TestBitwardenProfile(t *testing.T) {
	t.Parallel()
	a := fromManual(t, "bitwarden", options{Vendor: simulator.Bitwarden})
	existing, theirs := a.AddUser(ada, document{"externalId": "from Directory Connector"}).ID, a.AddUser("by.hand@example.com", nil).ID
	a.AddGroup(`R&D "north"`, theirs)
	b := bridgetest.Start(t, a.config)

	user := b.CreateUser("Ada@Example.com", object{"emails": nil, "externalId": "e1"})
	b.CreateUser("bob", object{"emails": []object{{"type": "work", "value": "work@example.com"}, {"type": "home", "value": "Primary@example.com", "primary": true}}})
	b.CreateUser("carol", object{"emails": []object{{"type": "home", "value": "home@example.com"}, {"type": "work", "value": "carol@example.com"}}})
	adopted, made := b.CreateGroup(`r&d "North"`, user), b.CreateGroup("Staff", user)
	b.SettleClean(a.name)
	expect.Equal(t, "users", len(a.Users()), 4)
	holds(t, a.only(t, ada), texts{"id": existing, "externalId": "e1"})
	a.only(t, "primary@example.com")
	a.only(t, "carol@example.com")
	expect.Equal(t, "members", strings.Join(a.Groups()[0].Members, " "), theirs+" "+existing)
	expect.Equal(t, "drift", driftOf(t, b, a), "by.hand@example.com")

	a.AddMember(a.GroupsNamed("Staff")[0].ID, theirs)
	b.DeleteGroup(adopted)
	b.DeleteGroup(made)
	failsAlone(t, b, a, "dave", object{"emails": nil}, "must be an email address")
	expect.Equal(t, "groups", len(a.Groups()), 2)
	for _, group := range a.Groups() {
		expect.Equal(t, "members of "+group.Name, strings.Join(group.Members, " "), theirs)
	}
}
