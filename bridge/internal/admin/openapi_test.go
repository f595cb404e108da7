package admin

import (
	"bytes"
	"encoding/json"
	"flag"
	"maps"
	"os"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rs/zerolog"

	"github.com/scimbridge/scimbridge/internal/api"
)

var update = flag.Bool("update", false, "rewrite docs/openapi.json")

type object = map[string]any

// described holds what the types do not say about a route.
var described = map[string]struct {
	summary, query string
	request        any
	long           bool
}{
	"GET /status":                                {summary: "Each source's and target's state"},
	"GET /events":                                {summary: "The latest matching events, or the earliest after a seq; oldest first", query: "source target user event since until after before limit"},
	"GET /explain":                               {summary: "Where a user has access, and why", query: "user source"},
	"GET /backup":                                {summary: "A backup file, encrypted if the bridge has an encryption_key. With for=backup or for=plan, the header " + api.FileKeyHeader + " has that file's key.", query: "for"},
	"GET /admins":                                {summary: "Who has a personal token, or has signed in through the IdP"},
	"POST /admins":                               {summary: "Make a personal token", request: api.AdminRequest{}},
	"DELETE /admins/{name}":                      {summary: "End an admin's token and sessions"},
	"POST /block":                                {summary: "End a user's access in every target, and say where that has not happened yet", request: api.BlockRequest{}},
	"POST /unblock":                              {summary: "End a block", request: api.BlockRequest{}},
	"POST /reload":                               {summary: "Read the config file again"},
	"POST /paths":                                {summary: "Which attr() paths no user has", request: api.PathCheck{}},
	"POST /plan":                                 {summary: "What the config file on the bridge's disk would do", request: api.PlanRequest{}, long: true},
	"GET /targets/{target}/failures":             {summary: "What could not be delivered", query: "offset limit"},
	"GET /targets/{target}/waiting":              {summary: "Who waits for a seat, a licence or an admin", query: "offset limit"},
	"GET /targets/{target}/held":                 {summary: "The revocations that the brake holds", query: "offset limit"},
	"GET /targets/{target}/drift":                {summary: "The last reconcile's report", query: "offset limit"},
	"GET /targets/{target}/groups":               {summary: "Groups with their role or a suggestion", query: "offset limit"},
	"GET /targets/{target}/roles":                {summary: "The app's roles, and which group has each"},
	"GET /targets/{target}/leavers":              {summary: "Leavers, by user id; after takes a page's next", query: "after limit"},
	"POST /targets/{target}/groups/approve":      {summary: "Give groups a role", request: api.Approval{}},
	"POST /targets/{target}/retry":               {summary: "Try a user again, or all failures", request: api.UserAction{}},
	"GET /targets/{target}/link":                 {summary: "A user beside an account, before a link", query: "user account"},
	"POST /targets/{target}/link":                {summary: "Tie a user to an account", request: api.LinkRequest{}},
	"POST /targets/{target}/links":               {summary: "Link or provision many users, all or none", request: api.LinkSheet{}, long: true},
	"POST /targets/{target}/unlink":              {summary: "Part a user from their account", request: api.UserAction{}},
	"POST /targets/{target}/provision":           {summary: "Create an account for a user who is in no group, or who has a look-alike", request: api.UserAction{}},
	"GET /targets/{target}/orphans":              {summary: "The accounts that are nobody's, by the last reconcile"},
	"POST /targets/{target}/orphans/acknowledge": {summary: "Take accounts off that list, also by pattern", request: api.OrphansRequest{}},
	"POST /targets/{target}/orphans/forget":      {summary: "End acknowledgements", request: api.OrphansRequest{}},
	"POST /targets/{target}/orphans/disable":     {summary: "Disable accounts that are nobody's", request: api.OrphansRequest{}},
	"POST /targets/{target}/accept":              {summary: "Close the open revocations of a user, or all", request: api.AcceptRequest{}},
	"POST /targets/{target}/unhold":              {summary: "Lift a restore's hold on a user's account, or on all", request: api.UserAction{}},
	"POST /targets/{target}/access":              {summary: "Read the app, and list who has what", long: true},
	"POST /targets/{target}/pause":               {summary: "Stop all delivery"},
	"POST /targets/{target}/resume":              {summary: "End a pause"},
	"POST /targets/{target}/release":             {summary: "Let go what the brake holds", request: api.ReleaseRequest{}},
	"POST /targets/{target}/release/preview":     {summary: "Say what a release would let go", request: api.ReleaseRequest{}},
	"POST /targets/{target}/reconcile":           {summary: "Compare the app with what the bridge has applied", request: api.ReconcileRequest{}, long: true},
	"GET /sources/{source}/users":                {summary: "Users whose names, userNames or emails contain each word of a text, and then deleted ones", query: "search offset limit"},
	"POST /sources/{source}/sync":                {summary: "Read a source now, or confirm its held read", request: api.SyncRequest{}},
	"GET /sources/{source}/read":                 {summary: "What the source's last read found"},
	"POST /sources/{source}/disable":             {summary: "Switch a source off: its IdP is refused, and its users stay"},
	"POST /sources/{source}/enable":              {summary: "Switch a source on again"},
	"GET /sources/{source}/tokens":               {summary: "A source's credentials"},
	"POST /sources/{source}/tokens":              {summary: "Make a credential", request: api.CredentialRequest{}},
	"DELETE /sources/{source}/tokens/{id}":       {summary: "Revoke a credential"},
}

type schemas object

func (s schemas) of(t reflect.Type) object {
	switch kind := t.Kind(); {
	case t == reflect.TypeFor[time.Time]():
		return object{"type": "string", "format": "date-time"}
	case kind == reflect.Pointer:
		return s.of(t.Elem())
	case kind == reflect.Slice:
		return object{"type": "array", "items": s.of(t.Elem())}
	case kind == reflect.Map:
		return object{"type": "object", "additionalProperties": s.of(t.Elem())}
	case kind == reflect.String:
		return object{"type": "string"}
	case kind == reflect.Bool:
		return object{"type": "boolean"}
	case kind != reflect.Struct:
		return object{"type": "integer"}
	}
	properties, required := object{}, []string{}
	for _, field := range reflect.VisibleFields(t) {
		if name, omit, _ := strings.Cut(field.Tag.Get("json"), ","); !field.Anonymous {
			properties[name] = s.of(field.Type)
			if omit == "" {
				required = append(required, name)
			}
		}
	}
	name := regexp.MustCompile(`^(\w+)\[.*\.(\w+)]$`).ReplaceAllString(t.Name(), "$2$1")
	s[name] = object{"type": "object", "properties": properties, "required": required}
	return object{"$ref": "#/components/schemas/" + name}
}

func (s schemas) content(t reflect.Type) object {
	if t == nil {
		return object{"application/gzip": object{}, "application/octet-stream": object{}}
	}
	return object{"application/json": object{"schema": s.of(t)}}
}

func (s schemas) operation(pattern string, served routeInfo) object {
	route, parameters := described[pattern], []object{}
	for _, name := range regexp.MustCompile(`{(\w+)}`).FindAllStringSubmatch(pattern, -1) {
		parameters = append(parameters, object{"name": name[1], "in": "path", "required": true, "schema": object{"type": "string"}})
	}
	for name := range strings.FieldsSeq(route.query) {
		schema := object{"type": "string"}
		switch {
		case name == "limit":
			schema = object{"type": "integer", "default": defaultLimit, "maximum": api.MaxPage}
		case name == "since", name == "until":
			schema["format"] = "date-time"
		case name == "offset", name == "before", name == "after" && pattern == "GET /events":
			schema["type"] = "integer"
		}
		parameters = append(parameters, object{"name": name, "in": "query", "schema": schema})
	}
	success := object{"description": "Success", "content": s.content(served.reply)}
	if route.long {
		success["description"] = "With Accept: " + api.Lines + `, lines of {"progress"}, and last {"result"} or {"error"}`
	}
	operation := object{"summary": route.summary, "x-role": served.role, "parameters": parameters, "responses": object{
		"200": success, "default": object{"description": "An error", "content": s.content(reflect.TypeFor[api.Error]())},
	}}
	if route.request != nil {
		operation["requestBody"] = object{"content": s.content(reflect.TypeOf(route.request))}
	}
	return operation
}

func TestTheOpenAPIFileDescribesTheRoutes(t *testing.T) {
	routes := newRouter(&Service{}, zerolog.Nop()).routes
	if got, want := slices.Sorted(maps.Keys(described)), slices.Sorted(maps.Keys(routes)); !slices.Equal(got, want) {
		t.Fatalf("described are %q, but served are %q", got, want)
	}
	components, paths := schemas{}, map[string]object{}
	for pattern, served := range routes {
		method, path, _ := strings.Cut(pattern, " ")
		if paths[path] == nil {
			paths[path] = object{}
		}
		paths[path][strings.ToLower(method)] = components.operation(pattern, served)
	}
	want, err := json.MarshalIndent(object{
		"openapi": "3.0.3", "info": object{"title": "scimbridge admin API", "version": "1"},
		"servers": []object{{"url": api.Prefix}}, "security": []object{{"adminToken": []string{}}}, "paths": paths,
		"components": object{"schemas": components, "securitySchemes": object{"adminToken": object{"type": "http", "scheme": "bearer"}}},
	}, "", " ")
	const file = "../../../docs/openapi.json"
	want = append(want, '\n')
	if err == nil && *update {
		err = os.WriteFile(file, want, 0o644)
	}
	if err != nil {
		t.Fatal(err)
	}
	if got, err := os.ReadFile(file); err != nil || !bytes.Equal(got, want) {
		t.Errorf("docs/openapi.json is out of date (%v); run: go test ./bridge/internal/admin -update", err)
	}
}
