package sso

import (
	"encoding/json"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"
	"github.com/oauth2-proxy/mockoidc"

	"github.com/scimbridge/scimbridge/bridge/internal/config"
	"github.com/scimbridge/scimbridge/internal/api"
)

// person has mockoidc send these claims, as JSON, in the ID token and as the user info.
type person struct{ token, info string }

func (person) ID() string                          { return "id-1" }
func (p person) Userinfo([]string) ([]byte, error) { return []byte(p.info), nil }

func (p person) Claims(_ []string, standard *mockoidc.IDTokenClaims) (jwt.Claims, error) {
	var all jwt.MapClaims
	data, err := json.Marshal(standard)
	if err == nil {
		err = json.Unmarshal(data, &all)
	}
	if err == nil {
		err = json.Unmarshal([]byte(p.token), &all)
	}
	return all, err
}

func signIn(t *testing.T, p *Provider) (Identity, error) {
	t.Helper()
	page, attempt, err := p.Begin(t.Context(), "http://127.0.0.1")
	if err != nil {
		t.Fatal(err)
	}
	client := http.Client{Timeout: time.Minute, CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }}
	reply, err := client.Get(page)
	if err != nil {
		t.Fatal(err)
	}
	defer reply.Body.Close()
	back, err := reply.Location()
	if err != nil {
		t.Fatal(err)
	}
	return p.Finish(t.Context(), attempt, back.Query().Get("code"))
}

func TestWhatTheIdPSaysDecidesTheRole(t *testing.T) {
	idp, err := mockoidc.Run()
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = idp.Shutdown() }()
	p := New(&config.OIDC{
		Issuer: idp.Issuer(), ClientID: idp.ClientID, ClientSecret: idp.ClientSecret, GroupsClaim: "roles",
		Members: map[api.AdminRole]config.Members{api.Owner: {Emails: []string{"Kim@example.com"}}, api.Viewer: {Groups: []string{"Desk"}}},
	})
	const nothing, kim = `{"sub":"id-1"}`, `"email":"kim@example.com"`
	for _, c := range []struct {
		person
		name, problem string
		role          api.AdminRole
	}{
		{person: person{`{` + kim + `,"email_verified":true,"roles":["Desk"]}`, ""}, name: "kim@example.com", role: api.Owner},
		{person: person{`{` + kim + `,"email_verified":"true"}`, nothing}, name: "kim@example.com", role: api.Owner},
		{person: person{`{` + kim + `,"xms_edov":true}`, "not JSON"}, name: "kim@example.com", role: api.Owner},
		{person: person{`{` + kim + `,"email_verified":false,"roles":"Desk"}`, nothing}, name: "kim@example.com (id-1)", role: api.Viewer},
		{person: person{`{"email":"\u212aim@example.com","email_verified":true}`, nothing}, name: "\u212aim@example.com"},
		{person: person{`{"preferred_username":"admin token","groups":["Desk"]}`, nothing}, name: "admin token (id-1)"},
		{person: person{`{` + kim + `}`, `{"sub":"id-1","email":"k@example.org","email_verified":true,"roles":["Desk"]}`}, name: "k@example.org", role: api.Viewer},
		{person: person{`{}`, `{"sub":"id-2","roles":["Desk"]}`}, problem: "about someone else"},
		{person: person{`{"roles":["Desk"],"nonce":"another"}`, nothing}, problem: "another sign-in"},
		{person: person{`{"roles":["Desk"],"aud":"another"}`, nothing}, problem: "audience"},
		{person: person{`{"roles":["Desk"],"exp":1000}`, nothing}, problem: "expired"},
	} {
		idp.QueueUser(c.person)
		who, err := signIn(t, p)
		if (err != nil) != (c.problem != "") || err != nil && !strings.Contains(err.Error(), c.problem) || who.Name != c.name || p.Role(who) != c.role {
			t.Errorf("%+v: got %+v as %q, %v", c, who, p.Role(who), err)
		}
	}
	if former := (Identity{Issuer: "https://former.example.com", Groups: []string{"Desk"}}); p.Role(former) != "" {
		t.Error("a sign-in through another IdP keeps its role")
	}
}
