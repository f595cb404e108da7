package scim_test

import (
	"fmt"
	"net/http"
	"testing"

	"github.com/scimbridge/scimbridge/connectors/internal/expect"
	simulator "github.com/scimbridge/scimbridge/internal/simulator/scim"
	"github.com/scimbridge/scimbridge/plugins"
)

func TestAMembershipIsReadBack(t *testing.T) {
	for name, o := range map[string]options{
		"plain":                   {},
		"PUT":                     {NoPatch: true, MembersOnRequest: true},
		"no groups on users":      {HideUserGroups: true, EmptyReplies: true},
		"no filter":               {HideUserGroups: true, NoFilter: true},
		"ignored filter":          {HideUserGroups: true, IgnoreFilter: true},
		"only the filter answers": {HideUserGroups: true, HideMembers: true},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, o)
			expect.RoleReadsBack(t, r.c, r.created(texts{"userName": ada}), plugins.Role{ID: r.AddGroup("Staff").ID}, "missing")
		})
	}
}

func TestHiddenMembersAreUnknown(t *testing.T) {
	for name, o := range map[string]options{
		"no filter":      {HideUserGroups: true, HideMembers: true, NoFilter: true},
		"ignored filter": {HideUserGroups: true, HideMembers: true, IgnoreFilter: true},
		"bitwarden":      {Vendor: simulator.Bitwarden},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, o)
			user := r.created(texts{"userName": ada})
			expect.Role(t, r.c, user, plugins.Role{ID: r.AddGroup("Staff", user.ID).ID}, expect.Unknown)
		})
	}
	r := newRig(t, options{HideUserGroups: true})
	user := r.created(texts{"userName": ada})
	staff := plugins.Role{ID: r.AddGroup("Staff", user.ID).ID}
	r.answer("GET /Groups?", http.StatusOK, `{"totalResults":0}`)
	expect.Role(t, r.c, user, plugins.Role{ID: r.AddGroup("Empty").ID}, expect.Unknown)
	r.answer("GET /Groups", http.StatusForbidden, `{}`)
	expect.Role(t, r.c, user, staff, expect.Unknown)
}

func TestAnotherGroupShowsThatAnEmptyGroupIsEmpty(t *testing.T) {
	r := newRig(t, options{HideUserGroups: true, NoFilter: true})
	user := r.created(texts{"userName": ada})
	r.AddGroup("Others", user.ID)
	expect.Role(t, r.c, user, plugins.Role{ID: r.AddGroup("Staff").ID}, expect.Lacks)
}

func TestTheGroupOutranksTheUsersOwnList(t *testing.T) {
	r := newRig(t, options{})
	user := r.created(texts{"userName": ada})
	left, joined := r.AddGroup("Left", r.AddUser("bob", nil).ID).ID, r.AddGroup("Joined", user.ID).ID
	r.rewrite("GET /Users/", func(doc document) { doc["groups"] = []any{document{"value": left}} })
	r.Forget()
	expect.Role(t, r.c, user, plugins.Role{ID: left}, expect.Lacks)
	expect.Equal(t, "calls", r.calls(), "GET GET")
	expect.Role(t, r.c, user, plugins.Role{ID: joined}, expect.Has)
}

func TestALargeGroupIsSearchedOnlyIfTheFilterWorks(t *testing.T) {
	for _, ignored := range []bool{false, true} {
		r := newRig(t, options{IgnoreFilter: ignored})
		var members []string
		for i := range 201 {
			members = append(members, r.AddUser(fmt.Sprint("user", i), nil).ID)
		}
		outsider, all := r.created(texts{"userName": ada}), plugins.Role{ID: r.AddGroup("All", members...).ID}
		expect.Role(t, r.c, outsider, all, expect.Lacks)
		r.Forget()
		expect.Role(t, r.c, outsider, all, expect.Lacks)
		expect.Role(t, r.c, plugins.Ref{ID: members[7]}, all, expect.Has)
		requests := r.Requests()
		expect.Equal(t, "requests", len(requests), 4)
		expect.Equal(t, "the members are read", is("GET /Groups/")(requests[1]), ignored)
	}
}

func TestALeaverIsAlsoFoundByEmail(t *testing.T) {
	byEmail := func(name string) plugins.FindRequest {
		return plugins.FindRequest{Attributes: values(texts{"userName": name, workEmail: ada}), Also: []string{"userName", workEmail}}
	}
	for _, o := range []options{{}, {IgnoreFilter: true}, {NoFilter: true}} {
		r := newRig(t, o)
		own := r.created(texts{"userName": "ada", workEmail: ada}).ID
		second := r.AddUser("admin", document{"emails": []any{document{"value": "ADA@example.com"}}}).ID
		r.created(texts{"userName": "bob", workEmail: "bob@example.com"})
		if o.NoFilter {
			expect.Leaver(t, r.c, byEmail("ada"), own)
			continue
		}
		expect.Leaver(t, r.c, byEmail(""), "", own, second)
		r.Forget()
		expect.Leaver(t, r.c, byEmail("ada"), own, second)
		expect.Equal(t, "calls", r.calls(), "GET GET")
		r.answer("GET /Users?count=100&filter=email", http.StatusBadRequest, `{}`)
		expect.Leaver(t, r.c, byEmail("ada"), own)
		r.answer("GET /Users?count=100&filter=emails", http.StatusOK, `{}`)
		expect.Error(t, expect.ErrorOf(r.c.Find(t.Context(), byEmail("ada"))), plugins.TryAgain)
	}
}

func TestALeaversTwinsAreBothFound(t *testing.T) {
	r := newRig(t, options{AllowDuplicates: true})
	expect.Leaver(t, r.c, plugins.FindRequest{Attributes: values(texts{"userName": ada})}, "", r.AddUser(ada, nil).ID, r.AddUser(ada, nil).ID)
}
