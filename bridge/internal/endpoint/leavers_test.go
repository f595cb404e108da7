package endpoint

import (
	"context"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/scimbridge/scimbridge/internal/scim"
	"github.com/scimbridge/scimbridge/queue"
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

func TestARefusedDeactivationEndsAccess(t *testing.T) {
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
		{"PUT", `{"userName":"ada","active":false,"title":"` + strings.Repeat("x", maxBody) + `"}`, 413, "the body is larger than the limit of 1048576 bytes"},
		{"PATCH", patchOf(badName), 400, ""},
		{"PATCH", patchOf(deactivate, badName, `{"op":"replace","path":"active","value":true}`), 400, ""},
		{"PUT", `{"userName":"bob"}`, 409, ""},
	} {
		c := newProvider(t)
		c.user("bob")
		id := c.user("ada")
		path := "/Users/" + id
		refuse := func() {
			t.Helper()
			c.do(test.method+" "+path, test.body).is(test.status)
			if got := c.standing(id); got.RefusedDeactivation.IsZero() != (test.cause == "") {
				t.Errorf("%.200s: got the standing %+v", test.body, got)
			}
		}
		refuse()
		c.get(path).has(200, `{"active":true,"meta":{"version":"W/\"1\""}}`)
		if test.cause != "" {
			c.journalled("notice: a deactivation was refused, but the user's access still ends: " + test.cause)
		}

		c.patch(path, deactivate).is(200)
		if got := c.standing(id); !got.RefusedDeactivation.IsZero() {
			t.Errorf("after a deactivation that worked: got the standing %+v", got)
		}
		refuse()
		if journal := c.journal(); strings.Count(journal, "notice:") != 2*min(len(test.cause), 1) {
			t.Errorf("%.200s: want a notice for each refused deactivation:\n%s", test.body, journal)
		}
	}
}

func (c idp) standing(id string) queue.Standing {
	c.t.Helper()
	user, err := store.User(c.t.Context(), c.source, id)
	if err != nil {
		c.t.Fatal(err)
	}
	return user.Standing
}

func (c idp) setStanding(id string, standing queue.Standing) {
	c.t.Helper()
	if _, err := store.UpdateUser(c.t.Context(), c.source, id, func(user *queue.User) ([]queue.Event, error) {
		user.Standing = standing
		return nil, nil
	}); err != nil {
		c.t.Fatal(err)
	}
}

func bulkOf(method, path, data string) string {
	return `{"Operations":[{"method":"` + method + `","path":"` + path + `","data":` + data + `}]}`
}

func TestOnlyARequestThatSetsActiveClearsARefusedDeactivation(t *testing.T) {
	t.Parallel()
	long := time.Date(2020, 1, 1, 0, 0, 0, 0, time.UTC)
	before := queue.Standing{ActiveSet: long, RefusedDeactivation: long, Blocked: long, BlockReason: "theft"}
	for _, test := range []struct {
		method, body string
		sets         bool
	}{
		{"PUT", `{"userName":"ada","active":true}`, true},
		{"PUT", `{"userName":"ada","Active":"False"}`, true},
		{"PATCH", patchOf(deactivate), true},
		{"PATCH", patchOf(`{"op":"add","value":{"active":"True"}}`), true},
		{"PUT", `{"userName":"ada"}`, false},
		{"PUT", `{"userName":"ada","active":null}`, false},
		{"PATCH", patchOf(`{"op":"replace","path":"title","value":"Countess"}`), false},
		{"PATCH", patchOf(`{"op":"remove","path":"active"}`), false},
	} {
		for _, inBulk := range []bool{false, true} {
			c := newProvider(t)
			id := c.user("ada")
			c.setStanding(id, before)
			if inBulk {
				c.do("POST /Bulk", bulkOf(test.method, "/Users/"+id, test.body)).has(200, `{"Operations":[{"status":"200"}]}`)
			} else {
				c.do(test.method+" /Users/"+id, test.body).is(200)
			}
			got, want := c.standing(id), before
			if test.sets {
				want.ActiveSet, want.RefusedDeactivation = got.ActiveSet, time.Time{}
			}
			if got != want || got.ActiveSet.After(long) != test.sets {
				t.Errorf("%s %s, in bulk %t: got the standing %+v", test.method, test.body, inBulk, got)
			}
		}
	}
}

func TestOtherRefusalsOfADeactivation(t *testing.T) {
	t.Parallel()
	c := newProvider(t)
	out := func(id string, want bool) {
		t.Helper()
		if got := c.standing(id); got.RefusedDeactivation.IsZero() == want {
			t.Errorf("got the standing %+v, want a refused deactivation: %t", got, want)
		}
	}
	ada := c.user("ada")
	c.do("PATCH /Users/"+ada, patchOf(deactivate), "If-Match", `W/"7"`).is(412)
	out(ada, false)
	c.do("PUT /Users/nobody", `{"active":false}`).is(400)

	const lostManager = `{"op":"replace","path":"manager","value":"bulkId:nobody"}`
	c.do("POST /Bulk", bulkOf("PATCH", "/Users/"+ada, "["+lostManager+","+deactivate+"]")).has(200, `{"Operations":[{"status":"409"}]}`)
	out(ada, true)
	c.patch("/Users/"+ada, `{"op":"replace","path":"active","value":true}`).has(200, `{"meta":{"version":"W/\"1\""}}`)
	c.journalled("notice: the IdP says that the user is active, so the refused deactivation no longer counts")
}

// fullDisk refuses every update of a user.
type fullDisk struct{ queue.Directory }

func (fullDisk) UpdateUser(context.Context, string, string, func(*queue.User) ([]queue.Event, error)) (queue.User, error) {
	return queue.User{}, queue.ErrUnavailable
}

func TestARefusedDeactivationThatCannotBeStoredIsRetried(t *testing.T) {
	t.Parallel()
	c := newProviderWith(t, Source{}, Options{Directory: fullDisk{store}})
	path := "/Users/" + c.user("ada")
	c.do("PUT "+path, `{"active":true}`).is(400)
	c.do("PUT "+path, `{"active":false}`).is(503)
	c.do("POST /Bulk", bulkOf("PUT", path, `{"active":false}`)).has(200, `{"Operations":[{"status":"503"}]}`)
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
	c.journalled("notice: the IdP reactivated the user with another externalId")
}

func TestAPOSTReactivatesOnlyAProvenRehire(t *testing.T) {
	t.Parallel()
	c := newProvider(t)
	post := func(name, externalID, more string) answer {
		return c.do("POST /Users", fmt.Sprintf(`{"userName":%q,"externalId":%q%s}`, name, externalID, more))
	}
	post("ada", "00u1", `,"active":false,"title":"Clerk"`).is(201)
	post("bob@example.com", "bob", `,"active":false`).is(201)
	post("ada", "00u2", "").is(409)
	post("ada", "00u1", `,"active":false`).is(409)
	post("bob@example.com", "bob", "").is(409)

	post("ADA", "00u1", `,"title":"Boss"`).has(201, `{"active":true,"title":"Boss"}`)
	c.journalled("reactivated_by_idp")
	c.do("GET /Users", "").has(200, `{"totalResults":2}`)
	post("ada", "00u1", "").is(409)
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
