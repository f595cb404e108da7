// Package recipes runs the configs in examples/ against the real software that they are for.
package recipes

import (
	"os"
	"reflect"
	"strings"
	"testing"

	"github.com/scimbridge/scimbridge/internal/api"
	"github.com/scimbridge/scimbridge/internal/testutil/bridgetest"
)

func TestMain(m *testing.M) { bridgetest.Main(m) }

const enterprise = "urn:ietf:params:scim:schemas:extension:enterprise:2.0:User"

type object = bridgetest.Object

// A recipe is a running bridge with one of the example configs.
type recipe struct {
	*bridgetest.Bridge
	t      *testing.T
	target string
}

// startRecipe runs examples/NAME.hcl. Its target must have that name too.
// env holds the variables that the config reads, each as NAME=value.
func startRecipe(t *testing.T, name string, env ...string) recipe {
	t.Helper()
	config, err := os.ReadFile("../../examples/" + name + ".hcl")
	must(t, err)
	if lines := strings.Count(string(config), "\n"); lines >= 100 {
		t.Errorf("the recipe has %d lines, and should have fewer than 100", lines)
	}
	// Left to itself, the bridge would make a token that the test's IdP does not have.
	withToken := strings.Replace(string(config), `source "idp" {}`, `source "idp" { token = "`+bridgetest.Token+`" }`, 1)
	r := recipe{bridgetest.New(t, withToken), t, name}
	r.Env = env
	r.Run("validate", "--connect")
	r.Launch()
	return r
}

// join pushes a user whose userName is also their email, and returns their id.
func (r recipe) join(userName, givenName, familyName string, extra ...object) string {
	r.t.Helper()
	names := object{"displayName": givenName + " " + familyName, "name": object{"givenName": givenName, "familyName": familyName}}
	return r.CreateUser(userName, append([]object{names}, extra...)...)
}

// settle waits for delivery, which must leave no failure and no drift.
func (r recipe) settle() {
	r.t.Helper()
	r.SettleClean(r.target)
	if report, err := r.TryRun("reconcile", r.target); err != nil || !strings.HasPrefix(report, "No drift.") {
		r.t.Fatalf("reconcile: %v\n%s", err, report)
	}
}

// leave deactivates a user, and waits until the bridge has confirmed that they are out.
func (r recipe) leave(id, userName string) {
	r.t.Helper()
	r.Set(id, "active", false)
	bridgetest.Eventually(r.t, userName+" is a confirmed leaver", func() bool { return r.Leavers(r.target)[userName].State == api.LeaverConfirmed })
	r.settle()
}

// rehire deletes a leaver, and pushes a new user with their externalId. It returns the new id.
func (r recipe) rehire(id, externalID, userName, givenName, familyName string, extra ...object) string {
	r.t.Helper()
	r.DeleteUser(id)
	r.settle()
	id = r.join(userName, givenName, familyName, append(extra, object{"externalId": externalID})...)
	r.settle()
	return id
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func equal[T any](t *testing.T, what string, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("%s:\n got %+v\nwant %+v", what, got, want)
	}
}
