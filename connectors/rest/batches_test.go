package rest_test

import (
	"fmt"
	"net/http"
	"os"
	"slices"
	"testing"

	"github.com/scimbridge/scimbridge/connectors/internal/expect"
	"github.com/scimbridge/scimbridge/connectors/rest"
	"github.com/scimbridge/scimbridge/internal/testutil/bridgetest"
	"github.com/scimbridge/scimbridge/plugins"
)

var threeMembers = plugins.MembersRequest{Role: plugins.Role{ID: "7"}, Accounts: []plugins.Ref{{ID: "1"}, {ID: "2"}, {ID: "3"}}}

func TestOneRequestChangesManyMembers(t *testing.T) {
	wire := canned(t, http.StatusOK, "{}")
	c := open(t, wire.URL)
	expect.Equal(t, "members in a call", c.Describe().Groups.MembersPerCall, 1)
	expect.Equal(t, "done by a request for one", expect.Must(c.AddMembers(t.Context(), threeMembers))(t).Done, nil)

	c = open(t, wire.URL, "role { members_per_request = 30 }",
		block(`request "assign_role"`, `path = "/teams/{role.id}/members"`, `json = { ids = "{account.ids:number}" }`),
		block(`request "remove_role"`, `path = "/teams/{role.id}/members/{account.ids:commas}"`))
	expect.Equal(t, "members in a call", c.Describe().Groups.MembersPerCall, 30)
	expect.Equal(t, "added", expect.Must(c.AddMembers(t.Context(), threeMembers))(t).Done, threeMembers.IDs())
	expect.Equal(t, "removed", expect.Must(c.RemoveMembers(t.Context(), threeMembers))(t).Done, threeMembers.IDs())
	expect.Must(c.AssignRole(t.Context(), plugins.MembershipRequest{Role: threeMembers.Role, Account: plugins.Ref{ID: "4"}}))(t)
	expect.Equal(t, "requests", sent(wire), []string{
		`POST /api/teams/7/members {"ids":[1,2,3]}`, "DELETE /api/teams/7/members/1%2C2%2C3", `POST /api/teams/7/members {"ids":[4]}`,
	})

	wire.SetFault(bridgetest.Answer(http.StatusNotFound, nil))
	expect.Error(t, expect.ErrorOf(c.RemoveMembers(t.Context(), threeMembers)), plugins.Rejected, "404")
}

func TestARequestForManyMembersMustKeepTheOthers(t *testing.T) {
	for words, lines := range map[string][]string{
		"removes all others":         {`method = "PUT"`, `path = "/teams/{role.id}/members"`, `json = ["{account.ids}"]`},
		"nothing of one account":     {`path = "/teams/{role.id}/{account.id}"`, `json = { ids = "{account.ids}" }`},
		"write {account.ids:commas}": {`path = "/teams/{role.id}/{account.ids}"`},
	} {
		_, err := rest.Plugin().OpenLocal(t.Context(), settingsOf(t, manualSettings(t, manualURL), block(`request "assign_role"`, lines...)))
		expect.Mentions(t, fmt.Sprint(err), words)
	}
}

func TestOneReadingConfirmsManyRemovals(t *testing.T) {
	members := block(`request "members"`, `path = "/teams/{role.id}/members"`, `query = { page = "{page.number}" }`, `result = "ids"`, `total = "total"`)
	confirm := func(total int, pages ...string) (done []string, requests int) {
		wire := bridgetest.Serve(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if r.URL.Path == "/api/teams" {
				_, _ = fmt.Fprint(w, `[{"id":7,"name":"Agents"}]`)
				return
			}
			_, _ = fmt.Fprintf(w, `{"total":%d,"ids":[%s]}`, total, append(pages, "")[min(int(number(r.FormValue("page")))-1, len(pages))])
		}))
		return expect.Must(open(t, wire.URL, members).ConfirmRemoved(t.Context(), threeMembers))(t).Done, len(sent(wire))
	}
	done, requests := confirm(4, "8,9", "2,10")
	expect.Equal(t, "confirmed", done, []string{"1", "3"})
	expect.Equal(t, "requests", requests, 2)
	done, _ = confirm(4, "8,9")
	expect.Equal(t, "confirmed by a list that is cut off", done, nil)
	done, requests = confirm(10, "10,11", "12,13", "14,15", "16,17", "18,19")
	expect.Equal(t, "confirmed by a list that costs more than the accounts", done, nil)
	expect.Equal(t, "requests", requests, 3)
}

func TestRemovalsThatGoAloneAreStillReadBackTogether(t *testing.T) {
	t.Parallel()
	const members = 40
	a := newApp()
	agents := a.addTeam("Agents")
	wire := bridgetest.Serve(t, a)
	b := bridgetest.Start(t, fmt.Sprintf(`target "desk" {
		connector       = "rest"
		max_revocations = "off"
		groups { map = { Support = "Agents" } }
		settings {
			url     = "%s/forms"
			secrets = { key = %q }
			%s
		}
	}`, wire.URL, apiKey, expect.Must(os.ReadFile("testdata/forms.hcl"))(t)))
	var ids []string
	for n := range members {
		ids = append(ids, b.CreateUser(fmt.Sprintf("user%d@example.com", n)))
	}
	support := b.CreateGroup("Support", ids...)
	b.SettleClean("desk")
	wire.Forget()
	b.RemoveMembers(support, ids...)
	b.SettleClean("desk")
	requests := map[string]int{}
	for _, r := range wire.Requests() {
		requests[r.Target]++
	}
	t.Log(requests)
	expect.Equal(t, "someone is still a member", slices.ContainsFunc(a.all(), func(u user) bool { return u.in(agents) }), false)
	expect.Equal(t, "removals", requests["/forms/leave"], members)
	if reads := requests["/forms/members"]; reads == 0 || reads > members/2 {
		t.Errorf("the members were read %d times", reads)
	}
}

func TestAListStandsInForFindOnlyIfItIsNoNarrower(t *testing.T) {
	list := func(lines ...string) string { return block(`request "list"`, lines...) }
	for layer, want := range map[string]bool{
		"":                  true,
		`request "find" {}`: true,
		list(`path = "/users"`, `query = { status = "active" }`):                                false,
		list(`path = "/users"`, `shows_all = false`):                                            false,
		list(`path = "/staff"`):                                                                 false,
		list(`path = "/staff"`, `shows_all = true`):                                             true,
		block(`request "find"`, `path = "/users"`, `query = { q = "{login}", deleted = true }`): false,
		block(`request "find"`, `path = "/users"`, `query = { q = "{login:plain} is:any" }`):    false,
		block("account", `fields = { login = "login", display_name = "", department = "" }`, `active = "on"`, `roles = "teams"`, "case_sensitive = true"): false,
	} {
		expect.Equal(t, layer, open(t, manualURL, layer).Describe().ListShowsMatches, want)
	}
}
