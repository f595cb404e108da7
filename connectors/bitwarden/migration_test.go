package bitwarden_test

import (
	"fmt"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/scimbridge/scimbridge/connectors/internal/expect"
	"github.com/scimbridge/scimbridge/internal/api"
	sim "github.com/scimbridge/scimbridge/internal/simulator/bitwarden"
	"github.com/scimbridge/scimbridge/internal/testutil/bridgetest"
	"github.com/scimbridge/scimbridge/plugins"
)

func writeFile(t *testing.T, b *bridgetest.Bridge, name, text string) string {
	t.Helper()
	path := filepath.Join(b.Dir, name)
	expect.OK(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

// send makes one raw request, without the connector's safeguards.
func (o *org) send(method, path, body string) {
	o.t.Helper()
	base, err := url.Parse(o.wire.URL)
	expect.OK(o.t, err)
	client, err := new(plugins.Config).HTTPClient(plugins.HTTPOptions{BaseURL: base, OAuth: &plugins.OAuth{
		TokenURL: base.JoinPath("identity/connect/token"), ClientID: sim.ClientID, ClientSecret: sim.ClientSecret, Scopes: []string{"api.organization"},
	}})
	expect.OK(o.t, err)
	_, err = client.Do(o.t.Context(), plugins.HTTPRequest{Method: method, Path: "/api/public/" + path, Body: []byte(body)})
	expect.OK(o.t, err)
}

// It follows the steps of docs/recipes/directory-connector.md.
func TestTakingOverFromDirectoryConnector(t *testing.T) {
	o := newOrg(t, sim.Options{})
	o.AddMember(sim.Member{Email: "owner@example.com", Type: sim.Owner, Status: sim.Confirmed})
	o.send(http.MethodPost, "organization/import", `{"overwriteExisting": false,
		"members": [{"email": "ada@example.com", "externalId": "dc-1"}, {"email": "bob@example.com", "externalId": "dc-2"},
			{"email": "cy@example.com", "externalId": "dc-3"}, {"email": "dee@example.com", "externalId": "dc-4"}],
		"groups": [{"name": "Sales", "externalId": "dc-g", "memberExternalIds": ["dc-1", "dc-2", "dc-3", "dc-4"]}]}`)
	board := o.AddGroup(sim.Group{Name: "Board", Collections: grants})
	o.EditGroup(o.group("Sales").ID, func(g *sim.Group) { g.Collections = grants })
	o.EditMember(ada, func(m *sim.Member) {
		m.Status, m.Type, m.Collections, m.Groups = sim.Confirmed, sim.Admin, grants, append(m.Groups, board)
	})
	o.confirm(cy)
	members, groups, invitations := o.Members(), o.Groups(), o.Invitations()
	o.wire.Forget()

	b := bridgetest.New(t, "")
	b.Env = []string{"BITWARDEN_CLIENT_SECRET=" + sim.ClientSecret}
	b.Launch()
	b.CreateGroup("Sales",
		b.CreateUser(ada, object{"externalId": "idp-1"}),
		b.CreateUser("BOB@example.com", object{"externalId": "dc-2"}),
		b.CreateUser("cy.married@example.com", object{"externalId": "dc-3"}), // a rename that Directory Connector missed
		b.CreateUser("kiosk@example.com"))
	b.CreateGroup("Interns", b.CreateUser("intern@example.com"))

	b.SetConfig(b.Run("import", "bwdc", writeFile(t, b, "data.json", fmt.Sprintf(`{
		"stateVersion": 8, "directoryType": 1, "organizationId": %q, "environmentUrls": {"base": %q},
		"sync": {"users": true, "groups": true, "userFilter": "exclude:Kiosk@example.com", "groupFilter": "include:sales", "overwriteExisting": true}}`,
		strings.TrimPrefix(sim.ClientID, "organization."), o.wire.URL))))
	b.Stop()
	b.Run("validate", "--connect")
	counts := bridgetest.RunJSON[api.Plan](b, "plan", target).Targets[0].Counts
	if counts[api.PlanAdopt] != 3 || counts[api.PlanCreate]+counts[api.PlanCreateRole] != 0 {
		t.Errorf("got the plan %v, want three adoptions and nothing new", counts)
	}
	same(t, "the writes before the start", o.writes(), nil)

	b.Launch()
	b.SettleClean(target)
	members[1].ExternalID = "idp-1"
	same(t, "the members", o.Members(), members)
	same(t, "the groups", o.Groups(), groups)
	same(t, "invitations", o.Invitations(), invitations)
	same(t, "the writes", o.writes(), []string{"PUT members/ID"})
	expect.Mentions(t, b.Run("reconcile", target, "--repair"), dee, "owner@example.com")
	b.SettleClean(target)
	same(t, "the members after a repair", o.Members(), members)
}

// The other tests prove nothing unless a careless request loses data in the simulator.
func TestTheSimulatorWipesWhatBitwardenWipes(t *testing.T) {
	o := newOrg(t, sim.Options{Seats: 2})
	group := o.AddGroup(sim.Group{Name: "Sales", ExternalID: "g-1", Collections: grants})
	id := o.AddMember(sim.Member{Email: ada, ExternalID: "u-1", Collections: grants, Groups: []string{group}})
	o.AddMember(sim.Member{Email: bob, ExternalID: "u-2"})

	o.send(http.MethodPut, "members/"+id, `{"type": 2}`)
	same(t, "the member", o.member(ada), sim.Member{ID: id, Email: ada, Groups: []string{group}})
	o.send(http.MethodPut, "groups/"+group, `{"name": "Sales"}`)
	same(t, "the group", o.group("Sales"), sim.Group{ID: group, Name: "Sales", Collections: grants})
	o.send(http.MethodPut, "groups/"+group, `{"name": "Sales", "collections": []}`)
	same(t, "its collections", o.group("Sales").Collections, nil)
	o.send(http.MethodPut, "groups/"+group+"/member-ids", `{}`)
	o.wantIn("Sales")
	o.send(http.MethodPost, "groups", `{"name": "Sales"}`)
	same(t, "groups after a repeat", len(o.Groups()), 2)

	o.send(http.MethodPost, "members", `{"email": "cy@example.com", "type": 2}`)
	same(t, "seats paid for", o.Seats(), 3)
	o.send(http.MethodPost, "organization/import", `{"members": [], "groups": [], "overwriteExisting": true}`)
	o.wantStatuses(statuses{ada: sim.Invited, cy: sim.Invited})
}
