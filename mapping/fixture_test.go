package mapping

import (
	"encoding/json"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/hashicorp/hcl/v2"

	"github.com/scimbridge/scimbridge/internal/link"
	"github.com/scimbridge/scimbridge/plugins"
)

// failing passes every check at load, and fails for a user whose title has no digit.
const failing = `regex("\\d", user.title)`

const failingTest = failing + ` == "1"`

// app is a connector that finds accounts by login, and can do everything.
func app() plugins.Description {
	return plugins.Description{
		Attributes:      []plugins.Attribute{{Name: "login", Default: "user.userName", Required: true, Match: true}},
		OtherAttributes: true,
		Groups:          plugins.GroupRules{Mode: plugins.GroupsReview},
	}
}

func expr(source string) Expression {
	return Expression{Source: source, Range: hcl.Range{Filename: "test.hcl", Start: hcl.Pos{Line: 7, Column: 1}}}
}

func attributes(sources map[string]string) []AttributeSpec {
	var specs []AttributeSpec
	for _, name := range slices.Sorted(maps.Keys(sources)) {
		specs = append(specs, AttributeSpec{Name: name, Value: expr(sources[name])})
	}
	return specs
}

func mapsValue(source string) Spec {
	return Spec{Attributes: attributes(map[string]string{"value": source})}
}

func choice(text string) *Written[string] { return &Written[string]{Value: text} }

// failer is what testing.TB and rapid.T share.
type failer interface {
	Helper()
	Fatalf(format string, args ...any)
}

func compile(t failer, spec Spec, description plugins.Description) *Rules {
	t.Helper()
	rules, diags := Compile(spec, description)
	if diags.HasErrors() {
		t.Fatalf("the rules do not compile: %v", diags)
	}
	return rules
}

func userWith(document string, groups ...Group) User {
	return User{ID: "u1", Active: true, Document: []byte(document), Groups: groups}
}

func ann(groups ...Group) User { return userWith(`{"userName":"ann","title":"Clerk"}`, groups...) }

func deactivated(user User) User {
	user.Active = false
	return user
}

func deleted(user User) User {
	user.Deleted = true
	return user
}

// group is a group with a role, whose id is the group's name.
func group(name string) Group {
	return Group{ID: "g-" + name, Name: name, Roles: []plugins.Role{{ID: name, Name: name}}}
}

func login(name string) plugins.Attributes { return plugins.Attributes{"login": plugins.Text(name)} }

// linked is the link to ann's account, which is up to date but for the changes.
func linked(changes ...func(*link.Account)) link.Account {
	account := link.Account{
		User: "u1", Ref: plugins.Ref{ID: "17", Name: "ann"}, State: link.Active, Attributes: login("ann"),
		Roles: map[string]link.Grant{}, Licenses: map[string]link.Grant{},
	}
	for _, change := range changes {
		change(&account)
	}
	return account
}

func disabled(a *link.Account) { a.State = link.Disabled }

func withRole(id string, grant link.Grant) func(*link.Account) {
	return func(a *link.Account) { a.Roles[id] = grant }
}

func withLicense(a *link.Account) { a.Licenses["Pro"] = link.Grant{} }

func withValue(name, text string) func(*link.Account) {
	return func(a *link.Account) { a.Attributes[name] = plugins.Text(text) }
}

// writes are the steps that these tests speak of.
var writes = []Op{Provision, Search, Update, Enable, Disable, Delete, AssignRole, AssignDefault, RemoveRole, GrantLicense, ReleaseLicense}

// plan lists a decision's steps, with a ! before each revocation.
func plan(d Decision) string {
	var keys []string
	for _, step := range d.Steps {
		switch {
		case !slices.Contains(writes, step.Op):
		case step.Revocation:
			keys = append(keys, "!"+step.Key())
		default:
			keys = append(keys, step.Key())
		}
	}
	return strings.Join(keys, ", ")
}

func causes(d Decision) string {
	var all []string
	for _, problem := range d.Problems {
		all = append(all, problem.Cause)
	}
	return strings.Join(all, "\n")
}

// expectValue maps one expression, and compares the result with JSON.
func expectValue(t *testing.T, user User, source, want string) {
	t.Helper()
	var wanted plugins.Value
	if err := json.Unmarshal([]byte(want), &wanted); err != nil {
		t.Fatalf("%s: the expected %s is not JSON: %v", source, want, err)
	}
	rules, diags := Compile(mapsValue(source), app())
	if diags.HasErrors() {
		t.Errorf("%s does not compile: %v", source, diags)
		return
	}
	if d := rules.Decide(user, link.Account{}); len(d.Problems) > 0 {
		t.Errorf("%s fails: %s", source, causes(d))
	} else if got := d.Attributes["value"]; got != wanted {
		t.Errorf("%s = %#v, want %s", source, got.Any(), want)
	}
}

// expectText fails unless got holds want, or both are empty.
func expectText(t *testing.T, got, want string) {
	t.Helper()
	if !strings.Contains(got, want) || want == "" && got != "" {
		t.Errorf("got %q, want %q", got, want)
	}
}

func errorText(err error) string {
	if err == nil {
		return ""
	}
	return err.Error()
}
