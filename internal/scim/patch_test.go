package scim

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
)

func patch(rt *ResourceType, r Resource, request any) (Outcome, error) {
	parsed, err := rt.ParsePatch(request)
	if err != nil {
		return Outcome{}, err
	}
	return parsed.Apply(r)
}

func operations(list string) string { return `{"Operations":[` + list + `]}` }

const (
	work = `{"type":"work","value":"w@example.com","primary":true}`
	home = `{"type":"home","value":"h@example.org"}`
)

// patchesOfAda pairs operations with the attributes that they change. Null is one that goes.
var patchesOfAda = [][2]string{
	{`{"op":"Replace","path":"ACTIVE","value":"False"}`, `{"active":false}`},
	{`{"op":"add","path":"CORE:active","value":[{"value":0}]}`, `{"active":false}`},
	{`{"op":"replace","path":"active","value":{"active":false}}`, `{"active":false}`},
	{`{"op":"replace","path":"","value":"{\"active\":false}"}`, `{"active":false}`},
	{`{"op":"replace","path":null,"value":[{"CORE":{"active":false}}]}`, `{"active":false}`},
	{`{"op":"replace","path":"/active","value":false},{"op":"remove","path":"/name/givenName"}`, `{"active":false,"name":{"familyName":"King"}}`},
	{`{"op":"replace","path":"/CORE:active","value":false},{"op":"remove","path":"/ENT/manager"}`, `{"active":false,"ENT":{"department":"Maps"}}`},
	{`{"op":"replace","value":{"/active":false}},{"op":"remove","path":"/emails[value co \"/\" or type eq \"home\"]/value"}`, `{"active":false,"emails":[` + work + `]}`},
	{`{"op":"replace","path":"urn:ietf:params:scim:schemas:core:2.0:active","value":false}`, `{"active":false}`},
	{`{"op":"replace","value":{"id":"x","meta":{},"groups":[{"value":"g"}],"shoe[":1,"active":false}}`, `{"active":false}`},
	{`{"op":"add","path":"title","value":7},{"op":"add","path":"externalId","value":12345678901234567890}`, `{"title":"7","externalId":"12345678901234567890"}`},
	{`{"op":"replace","path":"title","value":" "},{"op":"remove","path":"nickName"},{"op":"remove","path":"externalId","value":"other"}`, `{"title":null,"externalId":null}`},

	{`{"op":"replace","path":"name","value":{"MiddleName":"K","givenName":null}}`, `{"name":{"middleName":"K","familyName":"King"}}`},
	{`{"op":"replace","value":{"name.givenName":"A"}}`, `{"name":{"givenName":"A","familyName":"King"}}`},
	{`{"op":"remove","path":"name.givenName"},{"op":"remove","path":"name.familyName"}`, `{"name":null}`},

	{`{"op":"add","path":"emails","value":[{"value":"W@example.com"}]}`, `{"emails":[{"type":"work","value":"W@example.com","primary":true},` + home + `]}`},
	{`{"op":"add","path":"emails","value":{"value":"n","primary":"true"}}`, `{"emails":[{"type":"work","value":"w@example.com","primary":false},` + home + `,{"value":"n","primary":true}]}`},
	{`{"op":"add","path":"emails","value":[]},{"op":"remove","path":"emails","value":[]},{"op":"remove","path":"emails[type eq \"x\"]"}`, `{}`},
	{`{"op":"replace","path":"emails","value":"n"}`, `{"emails":[{"value":"n"}]}`},
	{`{"op":"replace","path":"emails","value":[]}`, `{"emails":null}`},
	{`{"op":"replace","path":"emails[type eq \"WORK\"]","value":{"value":"n"}}`, `{"emails":[{"type":"WORK","value":"n"},` + home + `]}`},
	{`{"op":"add","path":"emails[type eq \"home\"]","value":{"display":"H"}}`, `{"emails":[` + work + `,{"type":"home","value":"h@example.org","display":"H"}]}`},
	{`{"op":"replace","path":"emails[type eq \"other\"].value","value":"n"}`, `{"emails":[` + work + `,` + home + `,{"type":"other","value":"n"}]}`},
	{`{"op":"replace","path":"emails[type eq \"work\"].value","value":""}`, `{"emails":[` + home + `]}`},
	{`{"op":"remove","path":"emails[value ew \".org\"]"}`, `{"emails":[` + work + `]}`},
	{`{"op":"remove","path":"emails","value":[{"value":"H@example.org"}]}`, `{"emails":[` + work + `]}`},
	{`{"op":"remove","path":"emails","value":{"type":"work"}}`, `{"emails":[` + home + `]}`},
	{`{"op":"add","value":{"emails":[{"value":"h@example.org","operation":"delete"},{"value":"n"}]}}`, `{"emails":[` + work + `,{"value":"n"}]}`},
	{`{"op":"replace","path":"emails","value":[{"value":"h@example.org","Operation":"Delete"}]}`, `{"emails":[` + work + `]}`},
	{`{"op":"add","path":"roles","value":[{"value":"admin","operation":"delete"}]}`, `{}`},
	{`{"op":"remove","path":"emails.type"}`, `{"emails":[{"value":"w@example.com","primary":true},{"value":"h@example.org"}]}`},
	{`{"op":"add","path":"ims[type eq \"x\"].primary","value":true},{"op":"add","path":"ims[type eq \"x\"].value","value":"a"}`, `{"ims":[{"type":"x","primary":true,"value":"a"}]}`},
	{`{"op":"add","path":"ims[type eq \"x\"].primary","value":false}`, `{}`},
	{`{"op":"add","path":"roles[primary eq \"True\"].value","value":"a"}`, `{"roles":[{"primary":true,"value":"a"}]}`},

	{`{"op":"replace","path":"manager","value":"m2"}`, `{"ENT":{"department":"Maps","manager":{"value":"m2"}}}`},
	{`{"op":"add","path":"ENT:manager","value":[{"value":"m1","$ref":null}]},{"op":"remove","path":"manager","value":"m0"}`, `{}`},
	{`{"op":"replace","path":"ENT:manager","value":""}`, `{"ENT":{"department":"Maps"}}`},
	{`{"op":"replace","path":"ENT","value":{"ENT:division":"D","manager":null}}`, `{"ENT":{"department":"Maps","division":"D"}}`},
	{`{"op":"remove","path":"ENT"},{"op":"remove","path":"ACME"},{"op":"remove","path":"URN:OTHER:1.0:User"}`, `{"ENT":null,"ACME":null,"urn:other:1.0:User":null,"schemas":["CORE"]}`},
	{`{"op":"replace","path":"ACME","value":{"level":12.0,"rate":"2.50","hired":null,"badge":null}},{"op":"add","path":"sites","value":["oslo","Bern"]},{"op":"remove","path":"sites[value eq \"Rome\"]"}`,
		`{"ACME":{"level":12,"rate":2.50,"sites":["Oslo","Bern"]}}`},
	{`{"op":"add","path":"urn:other:1.0:User:DESK.row","value":2},{"op":"add","value":{"urn:other:1.0:User":{"n":null,"password":"x"}}}`, `{"urn:other:1.0:User":{"on":true,"desk":{"floor":"3","row":2}}}`},
}

func TestPatch(t *testing.T) {
	for _, test := range patchesOfAda {
		got, want := ada(t), ada(t)
		maps.Copy(want, resource(t, test[1]))
		maps.DeleteFunc(want, func(_ string, value any) bool { return value == nil })
		// Providers repeat a request whose reply was lost.
		for range 2 {
			if _, err := patch(acmeUser, got, body(t, operations(test[0]))); err != nil {
				t.Fatalf("%s: %v", test[0], err)
			}
			same(t, test[0], got, want)
		}
	}
}

func TestAnOutcomeNamesWhatWasIgnoredWithoutItsValues(t *testing.T) {
	user := ada(t)
	outcome, err := patch(acmeUser, user, body(t, operations(`{"op":"add","path":"pins[value eq \"1234\"]","value":1},
		{"op":"add","value":{"Password":"new","name":{"maiden":"Byron"},"shoeSize":7,"unset":null}}`)))
	same(t, fmt.Sprint("the outcome, with ", err), outcome, Outcome{Ignored: []string{"pins", "name.maiden", "shoeSize"}, Password: "new"})
	same(t, "the user", user, ada(t))
}

func TestPatchWithoutAnEnvelope(t *testing.T) {
	for _, request := range []string{`{"op":"replace","path":"active","value":false}`, `{"schemas":["urn:scim:schemas:core:1.0"],"active":false}`, `{"operations":{"op":"add","value":{"active":false}}}`} {
		user := ada(t)
		_, err := patch(acmeUser, user, body(t, request))
		same(t, fmt.Sprint(request, err), Changed(ada(t), user), []string{"active"})
	}
	for _, request := range []string{`{}`, `[]`, `{"schemas":["x"],"Operation":[]}`} {
		_, err := acmeUser.ParsePatch(body(t, request))
		refused(t, request, err, InvalidSyntax, "Operations")
	}
}

var badPatches = [][3]string{
	{`{"op":"move","path":"title","value":"secret"}`, InvalidSyntax, `operation 1: "op"`},
	{`{"op":"remove"}`, NoTarget, "needs a path"},
	{`{"op":"remove","value":[{"value":"secret"}]}`, NoTarget, "needs a path"},
	{`{"op":"add","path":"title"}`, InvalidValue, "needs a value"},
	{`{"op":"add","path":7,"value":"secret"}`, InvalidPath, "must be a string"},
	{`{"op":"add","path":"emails[type eq","value":"secret"}`, InvalidPath, "character 15"},
	{`{"op":"add","value":"secret"}`, InvalidValue, "must be an object"},
	{`{"op":"add","path":"name","value":"secret"}`, InvalidValue, "name must be an object"},
	{`{"op":"add","path":"title","value":["secret","b"]}`, InvalidValue, "title must be a string"},
	{`{"op":"add","path":"level","value":1.5}`, InvalidValue, "whole number"},
	{`{"op":"add","path":"rate","value":"1,5"}`, InvalidValue, "a number"},
	{`{"op":"add","path":"emails[value eq \"secret\"].type","value":"work"}`, NoTarget, "no entry of emails"},
	{`{"op":"add","path":"emails[type sw \"x\"].value","value":"secret"}`, NoTarget, "no entry of emails"},
	{`{"op":"add","path":"emails[type eq \"x\" or type eq \"y\"].value","value":"secret"}`, NoTarget, "no entry of emails"},
	{`{"op":"add","path":"emails[type eq \"x\" and type eq \"y\"].value","value":"secret"}`, NoTarget, "no entry of emails"},
	{`{"op":"replace","value":{"userName":null}}`, InvalidValue, "userName is required"},
}

func TestPatchMistakes(t *testing.T) {
	for _, test := range badPatches {
		_, err := patch(acmeUser, ada(t), body(t, operations(test[0])))
		refused(t, test[0], err, test[1], test[2])
		if strings.Contains(err.Error(), "secret") {
			t.Errorf("the error %q repeats a value", err)
		}
	}
}

func TestAPatchsWorkIsBounded(t *testing.T) {
	roles := make([]any, MaxEntries)
	for i := range roles {
		roles[i] = object{"value": fmt.Sprint(i)}
	}
	longFilter := func(count int) string { return "[" + strings.Repeat("type pr or ", count-1) + "type pr]" }
	run := func(rt *ResourceType, r Resource, operations ...any) error {
		_, err := patch(rt, r, object{"Operations": operations})
		return err
	}
	// Three of these leave too little for any of the others.
	cheap := object{"op": "remove", "path": "roles[value pr or " + longFilter(MaxEntries / 2)[1:] + ".display"}
	for _, last := range []object{
		cheap, {"op": "add", "path": "roles", "value": roles}, {"op": "remove", "path": "roles", "value": roles},
	} {
		err := run(User, Resource{"userName": "ada", "roles": clone(roles)}, append(slices.Repeat([]any{cheap}, 3), last)...)
		refused(t, fmt.Sprint(last["op"]), err, TooMany, "operation 4: the request takes more than the limit of 2000000 comparisons")
	}
	err := run(Group, Resource{"displayName": "Staff"}, object{"op": "remove", "path": "members" + longFilter(MaxMemberScans+1)})
	refused(t, "a long filter on members", err, TooMany, "filter terms")
}

func TestPathsWriteToAnotherServersResource(t *testing.T) {
	r := resource(t, `{"Emails":[{"Type":"work","Value":"old","verified":true}],"own":1}`)
	path := func(text string) Path {
		parsed, err := User.ParsePath(expand(text))
		if err != nil {
			t.Fatal(err)
		}
		return parsed
	}
	for text, value := range map[string]any{`emails[type eq "work"].value`: "new", "department": "Maps", "urn:x:User:tags": []string{"a"}, "active": "true"} {
		if err := path(text).Set(r, value); err != nil {
			t.Fatal(err)
		}
	}
	same(t, "values", path("emails.value").Get(r), []any{"new"})
	same(t, "the resource", r, resource(t, `{"Emails":[{"Type":"work","Value":"new","verified":true}],"own":1,"active":true,"ENT":{"department":"Maps"},"urn:x:User":{"tags":["a"]}}`))
}
