package conformance

import (
	"context"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/scimbridge/scimbridge/internal/plugin/host"
	"github.com/scimbridge/scimbridge/plugins"
)

const appToken = "token-4f9a1c"

func (m *memoryApp) open(t *testing.T, adjust ...func(*Options)) (*Suite, error) {
	t.Helper()
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Header.Get("Authorization") != "Bearer "+appToken {
			w.WriteHeader(http.StatusUnauthorized)
		}
		_, _ = io.WriteString(w, "{}")
	}))
	t.Cleanup(server.Close)
	options := Options{
		Settings: plugins.Settings{"url": plugins.Text(server.URL), "token": plugins.Text(appToken)},
		SetByHand: func(ref plugins.Ref) func() bool {
			defer m.lock()()
			a := m.accounts[ref.ID]
			a.desk = "4B"
			return func() bool { defer m.lock()(); return a.desk == "4B" }
		},
		HasPassword: func(ref plugins.Ref, password string) bool {
			defer m.lock()()
			return m.accounts[ref.ID].password == password
		},
	}
	for _, each := range adjust {
		each(&options)
	}
	suite, err := Open(t.Context(), host.Command{Name: "memory", Local: new(m.plugin())}, plugins.Limits{}, options)
	if err == nil {
		t.Cleanup(suite.Close)
		t.Cleanup(func() { close(m.released) })
	}
	return suite, err
}

func (m *memoryApp) mustOpen(t *testing.T, adjust ...func(*Options)) *Suite {
	t.Helper()
	suite, err := m.open(t, adjust...)
	if err != nil {
		t.Fatal(err)
	}
	return suite
}

func named(name string) Check {
	return Checks()[slices.IndexFunc(Checks(), func(c Check) bool { return c.Name == name })]
}

func wantResult(t *testing.T, got Result, outcome Outcome, words string) {
	t.Helper()
	if got.Outcome != outcome || !strings.Contains(got.Detail, words) {
		t.Errorf("%s: got %s (%s), want %s with %q", got.Check, got.Outcome, got.Detail, outcome, words)
	}
}

func withWrongToken(o *Options) {
	o.Unusable = []plugins.Settings{{"token": plugins.Text("wrong-token")}}
}

func TestASoundConnectorPassesAndOnlyWhatWasThereRemains(t *testing.T) {
	app := newMemoryApp("")
	boss := plugins.Account{Ref: plugins.Ref{ID: "boss", Name: "boss"}, Active: true, Roles: []string{"admins"}}
	app.accounts["boss"], app.roles["admins"] = &memoryAccount{Account: boss}, plugins.Role{ID: "admins", Name: "Admins"}
	suite := app.mustOpen(t, withWrongToken)
	for _, check := range Checks() {
		wantResult(t, suite.Run(t.Context(), check), Passed, "")
	}
	defer app.lock()()
	if kept := app.accounts["boss"]; len(app.accounts) != 1 || len(app.roles) != 1 || !kept.Active || len(kept.Roles) != 1 || len(suite.Leftovers()) > 0 {
		t.Errorf("the app has %v and %v, with the leftovers %q", app.accounts, app.roles, suite.Leftovers())
	}
}

func TestEveryCheckCanFail(t *testing.T) {
	unproven := map[string]bool{}
	for _, check := range Checks() {
		unproven[check.Name] = true
	}
	for _, c := range []struct{ check, flaw, words string }{
		{"description", "no way to revoke", "neither disable nor delete"},
		{"description", "attribute declared twice", `"name" is empty or declared twice`},
		{"description", "narrow Prototype", "Prototype lacks it"},
		{"create", "creates disabled accounts", "after Create, Get says that the account is disabled"},
		{"create", "Get needs the name", "Get with only the id failed"},
		{"create twice", "creates duplicates", "and the second"},
		{"lost reply", "finds nothing with a key", "Find with the Create's key did not find"},
		{"adopt", "matches a part of the login", "who is someone else"},
		{"adopt", "matches by email", "has only the leaver's email"},
		{"roles", "sure of hidden roles", "says a Get that asks about it"},
		{"licences", "sure of hidden licences", "says a Get that asks about it"},
		{"update", "ignores updates", "after an Update with no notice, name is"},
		{"update", "never clears", "title is still"},
		{"rename", "ignores renames", "after a rename with no notice, login is"},
		{"disable twice", "Disable does nothing", "after Disable, Get says that the account is active"},
		{"disable twice", "Disable toggles", "after a second Disable"},
		{"disable twice", "Update enables", "after an Update of a disabled account"},
		{"enable", "Enable toggles", "after a second Enable"},
		{"delete twice", "Delete only disables", "Find still matches"},
		{"delete twice", "missing account rejected", `must fail with the class "not found"`},
		{"rehire", "finds no disabled account", "Find for a user who is back did not find"},
		{"roles", "AssignRole replaces", "after assigning another role, the account lacks"},
		{"roles", "RemoveRole empties the role", "after taking that role from another account"},
		{"roles", "keeps the last role", "after removing its last role, the account still has"},
		{"roles", "roles only in List, and never assigned", "the account lacks"},
		{"batches", "AddMembers adds only the first", "after AddMembers, the account lacks"},
		{"batches", "AddMembers replaces the members", "after AddMembers of other accounts, the account lacks"},
		{"batches", "AddMembers replaces the roles", "after AddMembers of another role, the account lacks"},
		{"batches", "AddMembers refuses a member", "a second AddMembers failed"},
		{"batches", "RemoveMembers empties the role", "after RemoveMembers of other accounts, the account lacks"},
		{"batches", "ConfirmRemoved confirms everybody", "ConfirmRemoved confirms"},
		{"list shows matches", "lists no disabled account", "which Find matches"},
		{"list shows matches", "lists no login", "List shows login as"},
		{"list shows matches", "lists accounts as unfinished", "Unfinished:true"},
		{"list shows matches", "matches by an unmarked attribute", "not marked Match"},
		{"role editing", "RenameRole does nothing", "after RenameRole"},
		{"role editing", "deletes a role with members", "did not keep a role"},
		{"licences", "GrantLicense replaces", "lacks the licence Basic"},
		{"licences", "Disable keeps licences", "after Disable, the account still has"},
		{"passwords", "drops the first password", "after Create, the app does not have the password"},
		{"passwords", "SetPassword enables", "after SetPassword of a disabled account"},
		{"list", "lists no disabled account", "leaves out the disabled account"},
		{"list", "List never ends", "never ends"},
		{"set by hand", "Update wipes other attributes", "that did not name it, title is"},
		{"set by hand", "Update wipes unmapped fields", "what was set by hand is gone"},
		{"set by hand", "Update wipes roles", "lacks the role"},
		{"awkward text", "mangles text", "&lt;"},
		{"awkward text", "matches a wildcard", "who is someone else"},
		{"calls at once", "one id for all", "both got the id 1"},
		{"missing account", "missing account ignored", "Get of a deleted account succeeded"},
		{"error classes", "every error rejected", `(401), Find must fail with the class "target down"`},
		{"error classes", "outage taken for an answer", "(401), Find succeeded"},
		{"error classes", "Retry-After dropped", "drops the wait"},
		{"error classes", "any 404 is NotFound", "(404), Find must fail"},
		{"error classes", "login page taken for an answer", "(200), Find succeeded"},
		{"error classes", "Open calls the app", "cannot be validated offline"},
		{"cancellation", "ignores its context", "still running"},
		{"secrets", "token not declared secret", "token is not declared as Secret"},
		{"secrets", "token in the memo", "Memo:[redacted]"},
	} {
		delete(unproven, c.check)
		t.Run(c.check+"/"+c.flaw, func(t *testing.T) {
			suite := newMemoryApp(c.flaw).mustOpen(t)
			suite.grace = 50 * time.Millisecond
			if c.check == "secrets" {
				wantResult(t, suite.Run(t.Context(), named("create")), Passed, "")
			}
			wantResult(t, suite.Run(t.Context(), named(c.check)), Failed, c.words)
		})
	}
	if len(unproven) > 0 {
		t.Errorf("no flaw shows that these checks can fail: %v", unproven)
	}
}

func TestUnusableSettingsMustBeDown(t *testing.T) {
	suite := newMemoryApp("every error rejected").mustOpen(t, withWrongToken)
	wantResult(t, suite.Run(t.Context(), named("error classes")), Failed, "unusable settings number 1")
}

func TestWhatAConnectorCannotDoIsNotHeldAgainstIt(t *testing.T) {
	for _, c := range []struct {
		limit, check string
		outcome      Outcome
		words        string
	}{
		{"cannot delete", "delete twice", NotDeclared, "the app keeps every account"},
		{"cannot delete", "missing account", Passed, ""},
		{"cannot make roles", "role editing", NotDeclared, "roles are fixed"},
		{"cannot make roles", "roles", NotChecked, "name two existing roles"},
		{"roles only in List", "roles", Passed, ""},
		{"hides memberships", "roles", Passed, ""},
		{"hides memberships", "batches", Passed, ""},
		{"leaves members to be added alone", "batches", Passed, ""},
		{"one member at a time", "batches", NotDeclared, "one member at a time"},
	} {
		wantResult(t, newMemoryApp(c.limit).mustOpen(t).Run(t.Context(), named(c.check)), c.outcome, c.words)
	}
}

func TestAnAccountThatCannotBeDeletedIsDisabledAndReported(t *testing.T) {
	app := newMemoryApp("cannot delete")
	suite := app.mustOpen(t)
	wantResult(t, suite.Run(t.Context(), named("create")), Passed, "")
	defer app.lock()()
	if left := suite.Leftovers(); len(left) != 1 || !strings.Contains(left[0], app.accounts["1"].Name) || app.accounts["1"].Active {
		t.Errorf("got the leftovers %q, and the account %+v", left, app.accounts["1"])
	}
}

func TestAnInterruptedCheckStillCleansUp(t *testing.T) {
	ctx, interrupt := context.WithCancel(t.Context())
	app := newMemoryApp("")
	suite := app.mustOpen(t, func(o *Options) {
		o.SetByHand = func(plugins.Ref) func() bool { interrupt(); return nil }
	})
	wantResult(t, suite.Run(ctx, named("set by hand")), Failed, "interrupted")
	defer app.lock()()
	if app.lastID == 0 || len(app.accounts) > 0 {
		t.Errorf("of %d accounts, these remain: %v", app.lastID, app.accounts)
	}
}

func TestOpenSaysWhyTheChecksCannotStart(t *testing.T) {
	for words, adjust := range map[string]func(*Options){
		"url: is required":              func(o *Options) { delete(o.Settings, "url") },
		"the credentials were refused":  func(o *Options) { o.Settings["token"] = plugins.Text("wrong-token") },
		`a sample for "shoe"`:           func(o *Options) { o.Attributes = plugins.Attributes{"shoe": plugins.Text("9")} },
		"no attribute tells accounts a": func(o *Options) { o.Attributes = plugins.Attributes{"login": plugins.Text("ada")} },
	} {
		if _, err := newMemoryApp("").open(t, adjust); err == nil || !strings.Contains(err.Error(), words) {
			t.Errorf("got %v, want an error with %q", err, words)
		}
	}
}
