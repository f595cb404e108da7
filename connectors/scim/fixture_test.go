package scim_test

import (
	"encoding/json"
	"maps"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/scimbridge/scimbridge/connectors/internal/expect"
	"github.com/scimbridge/scimbridge/connectors/scim"
	simulator "github.com/scimbridge/scimbridge/internal/simulator/scim"
	"github.com/scimbridge/scimbridge/internal/testutil/bridgetest"
	"github.com/scimbridge/scimbridge/plugins"
)

func TestMain(m *testing.M) { bridgetest.Main(m) }

const (
	token        = "token-0f9e8d7c6b5a"
	basePath     = "/scim/v2"
	workEmail    = `emails[type eq "work"].value`
	mobile       = `phoneNumbers[type eq "mobile"].value`
	enterprise   = "urn:ietf:params:scim:schemas:extension:enterprise:2.0:User"
	celonisUser  = "urn:ietf:params:scim:schemas:extension:celonis:3.0:User"
	celonisGroup = "urn:ietf:params:scim:schemas:extension:celonis:3.0:Group"
	ada          = "ada@example.com"
)

var client = simulator.Client{ID: "bridge", Secret: "s3cret+/:% 7d1e5b"}

type (
	document = simulator.Document
	options  = simulator.Options
	texts    = map[string]string
)

// An app is a simulator on the wire.
type app struct {
	*simulator.Server
	*bridgetest.Wire
	vendor simulator.Vendor
}

func serve(t *testing.T, o options) app {
	o.Token, o.BasePath = token, basePath
	server := simulator.New(o)
	return app{server, bridgetest.Serve(t, server), o.Vendor}
}

func values(of texts) map[string]plugins.Value {
	all := map[string]plugins.Value{}
	for name, text := range of {
		all[name] = plugins.Text(text)
	}
	return all
}

// settings has the vendor's profile and a token, with more laid over them.
func (a app) settings(more texts) plugins.Settings {
	settings := values(texts{"url": a.URL + basePath, "token": token, "profile": string(a.vendor)})
	maps.Copy(settings, values(more))
	return settings
}

func oauth(tokenURL string) texts {
	return texts{"token": "", "client_id": client.ID, "client_secret": client.Secret, "token_url": tokenURL}
}

// calls returns the methods of the requests since the last time, and forgets them.
func (a app) calls() string {
	var methods []string
	for _, r := range a.Requests() {
		methods = append(methods, r.Method)
	}
	a.Forget()
	return strings.Join(methods, " ")
}

func (a app) only(t *testing.T, name string) simulator.User {
	t.Helper()
	users := a.UsersNamed(name)
	if len(users) != 1 {
		t.Fatalf("the app has %d users named %s, want one", len(users), name)
	}
	return users[0]
}

// rewrite changes the app's JSON replies to the requests that start with a method and a path.
func (a app) rewrite(request string, edit func(document)) {
	a.SetFault(func(w http.ResponseWriter, r bridgetest.Request, next func(http.ResponseWriter)) {
		if !is(request)(r) {
			next(w)
			return
		}
		recorded := httptest.NewRecorder()
		next(recorded)
		var body document
		_ = json.Unmarshal(recorded.Body.Bytes(), &body) // no body stays none
		edit(body)
		w.WriteHeader(recorded.Code)
		_ = json.NewEncoder(w).Encode(body)
	})
}

// answer replies in the app's place.
func (a app) answer(request string, status int, body string) {
	a.SetFault(func(w http.ResponseWriter, r bridgetest.Request, next func(http.ResponseWriter)) {
		if !is(request)(r) {
			next(w)
			return
		}
		w.WriteHeader(status)
		_, _ = w.Write([]byte(body))
	})
}

func is(request string) func(bridgetest.Request) bool {
	return func(r bridgetest.Request) bool {
		return strings.HasPrefix(r.Method+" "+strings.TrimPrefix(r.Target, basePath), request)
	}
}

type abilities interface {
	plugins.Connector
	plugins.Advisor
	plugins.Lister
	plugins.MemberBatcher
	plugins.RoleEditor
	plugins.PasswordSetter
}

// A rig is the connector, in this process, with its app.
type rig struct {
	app
	c abilities
	t *testing.T
}

func newRig(t *testing.T, o options) rig { return serve(t, o).open(t, nil) }

func (a app) open(t *testing.T, more texts) rig {
	t.Helper()
	c, err := scim.Plugin().OpenLocal(t.Context(), a.settings(more))
	expect.OK(t, err)
	return rig{a, c.(abilities), t}
}

func (r rig) create(attributes texts) (plugins.Result, error) {
	return r.c.Create(r.t.Context(), plugins.CreateRequest{Attributes: values(attributes)})
}

func (r rig) created(attributes texts) plugins.Ref {
	r.t.Helper()
	result, err := r.create(attributes)
	expect.OK(r.t, err)
	return result.Account
}

func (r rig) find(attributes texts) (plugins.FindResponse, error) {
	return r.c.Find(r.t.Context(), plugins.FindRequest{Attributes: values(attributes)})
}

func (r rig) update(account plugins.Ref, changed texts) (plugins.Result, error) {
	return r.c.Update(r.t.Context(), plugins.UpdateRequest{Account: account, Changed: values(changed)})
}

func (r rig) updated(account plugins.Ref, changed texts) plugins.Result {
	r.t.Helper()
	result, err := r.update(account, changed)
	expect.OK(r.t, err)
	return result
}

func (r rig) disable(id string) error {
	return expect.ErrorOf(r.c.Disable(r.t.Context(), plugins.AccountRequest{Account: plugins.Ref{ID: id}}))
}

func membership(group, user string) plugins.MembershipRequest {
	return plugins.MembershipRequest{Role: plugins.Role{ID: group}, Account: plugins.Ref{ID: user}}
}

func holds(t *testing.T, user simulator.User, want texts) {
	t.Helper()
	for path, value := range want {
		expect.Equal(t, path, user.Text(path), value)
	}
}

// modes holds the two ways in which a server takes changes.
var modes = map[string]options{"PATCH": {}, "PUT": {NoPatch: true}}
