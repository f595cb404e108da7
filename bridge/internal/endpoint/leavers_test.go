package endpoint

import (
	"strings"
	"testing"

	"github.com/scimbridge/scimbridge/internal/scim"
)

// Some providers deactivate by sending back the whole user that they have read.
func TestAPutMayRepeatWhatWasStoredBeforeADeclaration(t *testing.T) {
	t.Parallel()
	const urn = "urn:acme:2.0:User"
	c := newProvider(t)
	path := "/Users/" + c.user("ada", `"`+urn+`":{"level":"high","stray":1}`)
	c = c.restarted(Source{Extensions: []scim.Schema{
		{ID: urn, Attributes: []scim.Attribute{{Name: "badge", Required: true}, {Name: "level", Type: scim.TypeInteger}}},
	}}, Options{})
	read := c.get(path).body
	c.do("PUT "+path, strings.Replace(read, `"high"`, `"low"`, 1)).refused(400, scim.InvalidValue, "level must be a whole number")
	c.do("PUT "+path, strings.Replace(read, `"ada"`, `""`, 1)).refused(400, scim.InvalidValue, "userName is required")
	c.do("PUT "+path, strings.Replace(read, `"active":true`, `"active":false`, 1)).
		has(200, `{"schemas":["`+scim.UserURN+`","`+urn+`"],"active":false,"`+urn+`":{"level":"high","stray":1}}`)
}

func TestARefusedDeactivationIsJournalled(t *testing.T) {
	t.Parallel()
	const badName = `{"op":"replace","path":"name","value":"Ada"}`
	for _, test := range []struct {
		method, body string
		status       int
		cause        string
	}{
		{"PATCH", patchOf(deactivate, badName), 400, "operation 2: name must be an object"},
		{"PATCH", patchOf(`{"op":"move"}`, deactivate), 400, `operation 1: "op" must be`},
		{"PATCH", patchOf(`{"op":"Replace","value":{"Active":"False","userName":"bob"}}`), 409, `the userName "bob" is already in use`},
		{"PATCH", `{"active":false,"name":"Ada"}`, 400, "operation 1: name must be an object"},
		{"PUT", `{"Addresses":7,"active":false}`, 400, "each entry of addresses"},
		{"PUT", `{"` + scim.UserURN + `":{"active":false}}`, 400, "userName is required"},
		{"PATCH", patchOf(badName), 400, ""},
		{"PATCH", patchOf(deactivate, badName, `{"op":"replace","path":"active","value":true}`), 400, ""},
		{"PUT", `{"userName":"bob"}`, 409, ""},
	} {
		c := newProvider(t)
		c.user("bob")
		path := "/Users/" + c.user("ada")
		c.do(test.method+" "+path, test.body).is(test.status)
		c.get(path).has(200, `{"active":true,"meta":{"version":"W/\"1\""}}`)
		if test.cause != "" {
			c.journalled("notice: a deactivation was refused, so the user is still active: " + test.cause)
		}

		c.patch(path, deactivate).is(200)
		c.do(test.method+" "+path, test.body).is(test.status)
		if journal := c.journal(); strings.Count(journal, "notice:") != min(len(test.cause), 1) {
			t.Errorf("%s: only a deactivation of an active user is worth a notice:\n%s", test.body, journal)
		}
	}
}

func TestALeaverWithAnotherExternalIDIsJournalled(t *testing.T) {
	t.Parallel()
	c := newProvider(t)
	path := "/Users/" + c.user("ada")
	for _, attributes := range []string{`"active":false`, `"externalId":"1"`, `"externalId":"1","active":true`, `"externalId":"2"`, `"externalId":"3","active":false`} {
		c.do("PUT "+path, `{"userName":"ada",`+attributes+`}`).is(200)
	}
	if journal := c.journal(); strings.Contains(journal, "notice:") {
		t.Errorf("got a notice too early:\n%s", journal)
	}
	c.do("PUT "+path, `{"userName":"ada","externalId":"4","active":true}`).is(200)
	c.journalled("notice: the IdP gave this deactivated user another externalId")
}

func TestAFilterUnderAnotherNameNeverListsEveryone(t *testing.T) {
	t.Parallel()
	c := newProvider(t)
	c.user("ada")
	for _, query := range []string{"/Users?count=1&amp;filter=", "/Users?flag=1?filter=", "?flag=1/Users?Filter=", "/Users?filter[]=", "/Users?$filter="} {
		c.get(query+"userName+eq+bob").refused(400, scim.InvalidFilter, "write a filter as")
	}
	for _, name := range []string{"filters", "$filter"} {
		c.do("POST /Users/.search", `{"`+name+`":{"userName":"bob"}}`).refused(400, scim.InvalidFilter, "write a filter as")
	}
	c.filter("/Users", `userName eq "?filter="`).lists("")
}
