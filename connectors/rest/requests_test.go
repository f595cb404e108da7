package rest_test

import (
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/scimbridge/scimbridge/connectors/internal/expect"
	"github.com/scimbridge/scimbridge/internal/testutil/bridgetest"
	"github.com/scimbridge/scimbridge/plugins"
)

const (
	adaRecord = `{"id":7,"login":"ada","status":"active","teams":[{"id":1}]}`
	noUsers   = `{"users":[],"total":0}`
)

var ada = plugins.Ref{ID: "7", Name: "ada"}

func TestWhatAnUpdateSends(t *testing.T) {
	const body = `json = { kind = "staff", login = "{login}", profile = { name = "{display_name}", department = "{department}" } }`
	renamed, cleared := expect.Texts("display_name", `A "B"`), expect.Texts("department", "")
	for _, c := range []struct {
		name    string
		lines   []string
		changed plugins.Attributes
		want    string
	}{
		{"only changes", []string{body}, renamed, `{"kind":"staff","profile":{"name":"A \"B\""}}`},
		{"no empty object", []string{body}, expect.Texts("login", "eva"), `{"kind":"staff","login":"eva"}`},
		{"a lost value", []string{body}, cleared, `{"kind":"staff","profile":{"department":null}}`},
		{"a lost value as text", []string{body, `clear = "empty"`}, cleared, `{"kind":"staff","profile":{"department":""}}`},
		{"all that is mapped", []string{body, `send = "mapped"`}, renamed, `{"kind":"staff","login":"ada","profile":{"name":"A \"B\""}}`},
		{"types stay", []string{body}, plugins.Attributes{"department": plugins.Bool(false)}, `{"kind":"staff","profile":{"department":false}}`},
		{"a list is whole", []string{`json = { tags = ["x", "{login}", "{display_name}", { type = "unit", value = "{department}" }] }`}, renamed, `{"tags":["x","ada","A \"B\""]}`},
		{"an unchanged list stays out", []string{`json = { tags = ["x", "{login}"], name = "{display_name}" }`}, renamed, `{"name":"A \"B\""}`},
		{"a list is emptied", []string{`json = { tags = ["{department}"] }`}, cleared, `{"tags":[]}`},
		{"JSON Patch", []string{`json = [{ op = "replace", path = "/unit", value = "{department}" }]`}, cleared, `[{"op":"replace","path":"/unit","value":null}]`},
		{"braces", []string{`json = { query = "mutation { set(name: {display_name:json}) {{id}} }" }`}, renamed, `{"query":"mutation { set(name: \"A \\\"B\\\"\") {id} }"}`},
		{"a form", []string{`form = { "u[name]" = "{display_name}", unit = "{department}", tag = ["a", "b"] }`}, expect.Texts("display_name", "a&b=c", "department", ""), `tag=a&tag=b&u%5Bname%5D=a%26b%3Dc&unit=`},
		{"the record", []string{body, `send = "record"`, `omit = ["id"]`}, renamed, `{"kind":"staff","login":"ada","profile":{"name":"A \"B\""},"status":"active","teams":[{"id":1}]}`},
	} {
		t.Run(c.name, func(t *testing.T) {
			wire := canned(t, http.StatusOK, adaRecord)
			conn := open(t, wire.URL, block(`request "update"`, append(c.lines, `path = "/users/{account.id}"`)...))
			expect.Must(conn.Update(t.Context(), plugins.UpdateRequest{Account: ada, Changed: c.changed, Attributes: expect.Texts("login", "ada")}))(t)
			writes := wire.Writes()
			if len(writes) != 1 || writes[0].Body != c.want {
				t.Errorf("got %+v, want one write of %s", writes, c.want)
			}
		})
	}
}

func TestWhatAnUpdateCannotDoIsUnwritten(t *testing.T) {
	wire := canned(t, http.StatusOK, adaRecord)
	rename := plugins.UpdateRequest{Account: ada, Changed: expect.Texts("login", "eva")}
	expect.Equal(t, "an app that keeps the name", expect.Must(open(t, wire.URL).Update(t.Context(), rename))(t),
		plugins.Result{Account: ada, Unwritten: []string{"login"}, Notice: "the app accepted the change, but has another login"})
	wire.Forget()
	expect.Equal(t, "no request for it", expect.Must(open(t, wire.URL, `request "update" {}`).Update(t.Context(), rename))(t),
		plugins.Result{Account: ada, Unwritten: []string{"login"}, Notice: "no request changes login: add {login} to request.update, or add a request \"update_login\""})
	rename.Changed = expect.Texts("login", "ada")
	expect.Equal(t, "a value that the app has already", expect.Must(open(t, wire.URL, `request "update" {}`).Update(t.Context(), rename))(t), plugins.Result{Account: ada})
	expect.Equal(t, "writes", len(wire.Writes()), 0)

	create := block(`request "create"`, `path = "/users"`, `json = { login = "{login}" }`)
	c := open(t, wire.URL, create)
	created := expect.Must(c.Create(t.Context(), plugins.CreateRequest{Attributes: expect.Texts("login", "ada", "department", "Looms")}))(t)
	expect.Equal(t, "what a create leaves out", created.Unwritten, []string{"department"})
	expect.Equal(t, "advice on what follows in an update", expect.Advice(t, c, "department"), "")
	expect.Mentions(t, expect.Advice(t, open(t, wire.URL, create, `request "update" {}`), "department"), "no request writes it")
}

func TestAFieldMayHaveARequestOfItsOwn(t *testing.T) {
	wire := bridgetest.Serve(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Method == http.MethodGet {
			_, _ = w.Write([]byte(`{"id":7,"login":"ada","status":"active","source":3,"alias":""}`))
		}
	}))
	c := open(t, wire.URL,
		block(`request "update"`, `path = "/users/{account.name}"`, `json = { name = "{display_name}" }`, `keep = { source = 0, alias = "{account.name}" }`),
		block(`request "update_login"`, `method = "POST"`, `path = "/users/{account.name}/rename"`, `json = { to = "{login}" }`),
		block(`request "update_department"`, `path = "/users/{account.id}/unit"`, `form = { unit = "{department}" }`))
	changed := expect.Texts("login", "eva", "display_name", "Eva", "department", "")
	result := expect.Must(c.Update(t.Context(), plugins.UpdateRequest{Account: plugins.Ref{ID: "7", Name: "ada"}, Changed: changed}))(t)
	expect.Equal(t, "the result", result, plugins.Result{Account: plugins.Ref{ID: "7", Name: "eva"}})
	expect.Equal(t, "requests", sent(wire), []string{
		"PATCH /api/users/7/unit unit=",
		"GET /api/users/7", `PATCH /api/users/ada {"alias":"ada","name":"Eva","source":3}`,
		"GET /api/users/7", `POST /api/users/ada/rename {"to":"eva"}`,
	})
}

func TestAdviceFindsWhereMembersHaveNoID(t *testing.T) {
	wire := bridgetest.Serve(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, exists := map[string]string{
			"/api/teams": `[{"id":1,"name":"Empty"},{"id":2,"name":"Agents"}]`, "/api/teams/1": `[]`, "/api/teams/2": `[{"id":7,"login":"ada"}]`,
			"/api/users/7": `{"id":7,"login":"ada","status":"active"}`,
		}[r.URL.Path]
		if !exists {
			w.WriteHeader(http.StatusNotFound)
		}
		_, _ = w.Write([]byte(body))
	}))
	advice := func(role string) string {
		return expect.Advice(t, open(t, wire.URL, `request "members" { path = "/teams/{role.id}" }`, role))
	}
	expect.Mentions(t, advice(""), "mistake: ", `role { member = "id" }`)
	expect.Mentions(t, advice(`role { member = "login" }`), `"ada"`, "role.member")
	expect.Equal(t, "the advice", advice(`role { member = "id" }`), "")
}

func TestAnIDThatIsTheLoginFollowsARenameThatTheAppShows(t *testing.T) {
	// rename goes to an app that answers with nothing, and then has a login under each of some names.
	rename := func(has map[string]string) (plugins.Result, error) {
		wire := bridgetest.Serve(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			switch login := has[strings.ToLower(strings.TrimPrefix(r.URL.Path, "/api/users/"))]; {
			case r.Method != http.MethodGet:
			case login != "":
				_, _ = w.Write([]byte(`{"on":true,"login":"` + login + `"}`))
			default:
				w.WriteHeader(http.StatusNotFound)
			}
		}))
		conn := open(t, wire.URL, block("account", `id = "login"`, `fields = { login = "login", display_name = "", department = "" }`, `active = "on"`, `roles = "teams"`))
		return conn.Update(t.Context(), plugins.UpdateRequest{Account: plugins.Ref{ID: "ada"}, Changed: expect.Texts("login", "Eva")})
	}
	const notice = "the app accepted the change, but has another login"
	for what, c := range map[string]struct {
		has          map[string]string
		want, notice string
	}{
		"renamed":                   {map[string]string{"eva": "Eva"}, "Eva", ""},
		"the old name is an alias":  {map[string]string{"ada": "Eva", "eva": "Eva"}, "Eva", ""},
		"put in lower case":         {map[string]string{"eva": "eva"}, "eva", notice},
		"ignored":                   {map[string]string{"ada": "ada"}, "ada", notice},
		"the new name is another's": {map[string]string{"ada": "ada", "eva": "Eva"}, "ada", notice},
	} {
		want := plugins.Result{Account: plugins.Ref{ID: c.want, Name: c.want}, Notice: c.notice}
		if c.want == "ada" {
			want.Unwritten = []string{"login"}
		}
		expect.Equal(t, what, expect.Must(rename(c.has))(t), want)
	}
	expect.Error(t, expect.ErrorOf(rename(map[string]string{"eva2": "eva2"})), plugins.Rejected, "neither")
}

func TestTextStaysTextInAnAddress(t *testing.T) {
	const login = `o'x" or a/../b?c=%41&d#\`
	find := plugins.FindRequest{Attributes: expect.Texts("login", login)}
	for line, want := range map[string]url.URL{
		`path = "/users/{login}.json"`:              {Path: "/api/users/" + login + ".json"},
		`path = "/Users({login:odata})"`:            {Path: `/api/Users('o''x" or a/../b?c=%41&d#\')`},
		`query = { q = "{login}" }`:                 {Path: "/api", RawQuery: login},
		`query = { q = "login eq {login:json}" }`:   {Path: "/api", RawQuery: `login eq "o'x\" or a/../b?c=%41&d#\\"`},
		`query = { q = "Login eq {login:odata}" } `: {Path: "/api", RawQuery: `Login eq 'o''x" or a/../b?c=%41&d#\'`},
	} {
		wire := canned(t, http.StatusOK, `[]`)
		expect.Must(open(t, wire.URL, block(`request "find"`, line)).Find(t.Context(), find))(t)
		got := expect.Must(url.Parse(wire.Requests()[0].Target))(t)
		expect.Equal(t, line, []string{got.Path, got.Query().Get("q")}, []string{want.Path, want.RawQuery})
		expect.Equal(t, "a slash in the name is escaped", strings.Contains(got.EscapedPath(), "a/"), false)
	}

	wire := canned(t, http.StatusOK, `[]`)
	conn := open(t, wire.URL, block(`request "find"`, `query = { q = "login:{login:plain}" }`))
	expect.Error(t, expect.ErrorOf(conn.Find(t.Context(), find)), plugins.Rejected, "only letters")
	expect.Error(t, expect.ErrorOf(conn.Delete(t.Context(), plugins.AccountRequest{})), plugins.Rejected, "{account.id}, which has no value")
	expect.Error(t, expect.ErrorOf(conn.Delete(t.Context(), plugins.AccountRequest{Account: plugins.Ref{ID: ".."}})), plugins.Rejected, "dots")
	conn = open(t, wire.URL, block(`request "delete"`, `json = { ids = ["{account.id:number}"] }`))
	expect.Error(t, expect.ErrorOf(conn.Delete(t.Context(), plugins.AccountRequest{Account: plugins.Ref{ID: "1,2"}})), plugins.Rejected, "not a number")
	expect.Equal(t, "requests", sent(wire), nil)
}

func TestANameInARequestIsReadAfresh(t *testing.T) {
	wire := canned(t, http.StatusOK, adaRecord)
	conn := open(t, wire.URL, block(`request "delete"`, `path = "/logins/{account.name}"`))
	expect.Must(conn.Delete(t.Context(), plugins.AccountRequest{Account: plugins.Ref{ID: "7", Name: "now-someone-else"}}))(t)
	expect.Equal(t, "requests", sent(wire), []string{"GET /api/users/7", "DELETE /api/logins/ada"})
}

func TestSigningIn(t *testing.T) {
	var got http.Header
	app := bridgetest.Serve(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body := adaRecord
		got = r.Header
		if r.URL.Path == "/token" {
			body = `{"access_token":"issued-token","token_type":"Bearer"}`
		}
		_, _ = w.Write([]byte(body))
	}))
	create := block(`request "create"`, `json = { login = "{login}" }`, `headers = { Idempotency-Key = "{create.key}" }`)
	for want, lines := range map[string]string{
		"Bearer fixed-token": `token = "fixed-token"`,
		"Basic a2V5Og==":     `username = "key"`,
		"Token from-a-file":  `headers = { authorization = "Token from-a-file\r\n" }`,
		"Bearer issued-token": strings.Join([]string{
			`token_url = "` + app.URL + `/token"`, `client_id = "id"`, `client_secret = "hidden"`, `scopes = ["a", "b"]`, `token_form = { audience = "desk" }`,
		}, "\n"),
	} {
		app.Forget()
		expect.Must(open(t, app.URL, create, lines).Create(t.Context(), plugins.CreateRequest{Key: "k1", Attributes: expect.Texts("login", "ada")}))(t)
		expect.Equal(t, "headers", []string{got.Get("Authorization"), got.Get("Idempotency-Key")}, []string{want, "k1"})
		if requests := sent(app); strings.Contains(want, "issued") {
			expect.Equal(t, "the token request", requests[0], "POST /token audience=desk&client_id=id&client_secret=hidden&grant_type=client_credentials&scope=a+b")
		}
	}
}
