package bitwarden_test

import (
	"fmt"
	"maps"
	"net/http"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/scimbridge/scimbridge/connectors/bitwarden"
	"github.com/scimbridge/scimbridge/connectors/internal/expect"
	simulator "github.com/scimbridge/scimbridge/internal/simulator/bitwarden"
	"github.com/scimbridge/scimbridge/internal/testutil/bridgetest"
	"github.com/scimbridge/scimbridge/plugins"
)

func TestMain(m *testing.M) { bridgetest.Main(m) }

const (
	target = "bitwarden"
	ada    = "ada@example.com"
	bob    = "bob@example.com"
	cy     = "cy@example.com"
	dee    = "dee@example.com"
)

type object = bridgetest.Object

var grants = []simulator.Grant{{ID: "finance", Manage: true}, {ID: "servers", ReadOnly: true, HidePasswords: true}}

// org is a simulated organisation on the wire.
type org struct {
	*simulator.Server
	t    *testing.T
	wire *bridgetest.Wire
}

func newOrg(t *testing.T, options simulator.Options) *org {
	server := simulator.New(options)
	return &org{server, t, bridgetest.Serve(t, server)}
}

func (o *org) config(rules, settings string) string {
	return fmt.Sprintf(`
target %q {
  connector = "bitwarden"
  %s
  settings {
    server_url    = %q
    client_id     = %q
    client_secret = %q
    %s
  }
}`, target, rules, o.wire.URL, simulator.ClientID, simulator.ClientSecret, settings)
}

func (o *org) start() *bridgetest.Bridge { return bridgetest.Start(o.t, o.config("", "")) }

func (o *org) settings(more plugins.Settings) plugins.Settings {
	settings := plugins.Settings{
		"server_url": plugins.Text(o.wire.URL), "client_id": plugins.Text(simulator.ClientID), "client_secret": plugins.Text(simulator.ClientSecret),
	}
	maps.Copy(settings, more)
	return settings
}

type fullConnector interface {
	plugins.Connector
	plugins.Lister
	plugins.MemberBatcher
	plugins.RoleEditor
}

func (o *org) openWith(more plugins.Settings) plugins.Connector {
	o.t.Helper()
	connector, err := bitwarden.Plugin().OpenLocal(o.t.Context(), o.settings(more))
	if err != nil {
		o.t.Fatal(err)
	}
	return connector
}

func (o *org) open() fullConnector { return o.openWith(nil).(fullConnector) }

func (o *org) member(email string) simulator.Member {
	o.t.Helper()
	for _, member := range o.Members() {
		if member.Email == email {
			return member
		}
	}
	o.t.Fatalf("%s is no member: %+v", email, o.Members())
	return simulator.Member{}
}

func (o *org) group(name string) simulator.Group {
	o.t.Helper()
	named := slices.DeleteFunc(o.Groups(), func(g simulator.Group) bool { return g.Name != name })
	if len(named) != 1 {
		o.t.Fatalf("got %d groups named %s, want one: %+v", len(named), name, o.Groups())
	}
	return named[0]
}

// wantStatuses checks who is a member, and how far they have come.
func (o *org) wantStatuses(want statuses) {
	o.t.Helper()
	got := statuses{}
	for _, member := range o.Members() {
		got[member.Email] = member.Status
	}
	same(o.t, "the members", got, want)
}

type statuses map[string]simulator.Status

func (o *org) wantIn(group string, want ...string) {
	o.t.Helper()
	var got []string
	for _, member := range o.Members() {
		if slices.Contains(member.Groups, o.group(group).ID) {
			got = append(got, member.Email)
		}
	}
	same(o.t, "the members of "+group, got, want)
}

// calls returns the API requests since the last Forget, such as "GET members/ID".
func (o *org) calls() []string {
	var calls []string
	for _, r := range o.wire.Requests() {
		if path, isAPI := strings.CutPrefix(r.Target, "/api/public/"); isAPI {
			calls = append(calls, r.Method+" "+uuidPattern.ReplaceAllString(path, "ID"))
		}
	}
	return calls
}

func (o *org) count(call string) int {
	return len(slices.DeleteFunc(o.calls(), func(c string) bool { return c != call }))
}

func (o *org) writes() []string {
	return slices.DeleteFunc(o.calls(), func(call string) bool { return strings.HasPrefix(call, "GET ") })
}

var uuidPattern = regexp.MustCompile(`[0-9a-f-]{36}`)

// before runs change once, just ahead of the first request whose method and path end so.
func (o *org) before(method, ending string, change func()) {
	o.wire.SetFault(func(w http.ResponseWriter, r bridgetest.Request, app func(http.ResponseWriter)) {
		if r.Method == method && strings.HasSuffix(r.Target, ending) {
			o.wire.SetFault(nil)
			change()
		}
		app(w)
	})
}

// loseReply lets the first POST to a path act, and drops its reply.
func (o *org) loseReply(path string) {
	o.wire.SetFault(func(w http.ResponseWriter, r bridgetest.Request, app func(http.ResponseWriter)) {
		if r.Method == http.MethodPost && r.Target == path {
			o.wire.SetFault(nil)
			bridgetest.DropReply(app)
		}
		app(w)
	})
}

// same compares lists of text in any order.
func same[T any](t *testing.T, what string, got, want T) {
	t.Helper()
	if diff := cmp.Diff(want, got, cmpopts.EquateEmpty(), cmpopts.SortSlices(strings.Compare)); diff != "" {
		t.Errorf("%s (-want +got):\n%s", what, diff)
	}
}

func page(t *testing.T, name string) string {
	t.Helper()
	text, err := os.ReadFile("../../docs/" + name)
	expect.OK(t, err)
	return string(text)
}

func attributes(email, externalID string) plugins.Attributes {
	return plugins.Attributes{"email": plugins.Text(email), "external_id": plugins.Text(externalID)}
}

func account(id string) plugins.AccountRequest {
	return plugins.AccountRequest{Account: plugins.Ref{ID: id}}
}
