package auth

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/oauth2"

	"github.com/scimbridge/scimbridge/internal/api"
	"github.com/scimbridge/scimbridge/queue"
)

const callback = "https://idp.test/back?app=1"

func (f *fixture) token(client api.NewCredential, form string) *httptest.ResponseRecorder {
	return f.call(http.MethodPost, tokenPath, form, "Authorization", basic(client.ClientID, client.ClientSecret))
}

func (f *fixture) tokens(client api.NewCredential, form string) (reply tokenReply) {
	f.t.Helper()
	if err := json.Unmarshal(f.want(f.token(client, form), 200, "Bearer").Body.Bytes(), &reply); err != nil {
		f.t.Fatal(err)
	}
	return reply
}

func authorizeQuery(client api.NewCredential) string {
	return "response_type=code&client_id=" + client.ClientID + "&redirect_uri=" + url.QueryEscape(callback)
}

// code gives consent, and returns the form that redeems the code.
func (f *fixture) code(client api.NewCredential, more string) string {
	f.t.Helper()
	reply := f.want(f.call(http.MethodPost, authorizePath, authorizeQuery(client)+more+"&admin_token="+adminToken), 303, callback+"&code=")
	back, _ := url.Parse(reply.Header().Get("Location"))
	return "grant_type=authorization_code&redirect_uri=" + url.QueryEscape(callback) + "&code=" + back.Query().Get("code")
}

func (f *fixture) webClient() api.NewCredential {
	return f.create(api.CredentialRequest{RedirectURIs: []string{callback}})
}

func TestWaysToAskForAToken(t *testing.T) {
	f := newFixture(t)
	client, other := f.create(api.CredentialRequest{OAuth: true}), f.create(api.CredentialRequest{OAuth: true})
	if client.TokenURL != "https://bridge.test/oauth/token" || client.SCIMURL != "https://bridge.test/scim/v2" {
		t.Errorf("got the URLs %s and %s", client.TokenURL, client.SCIMURL)
	}
	const grant = "grant_type=client_credentials"
	form := fmt.Sprintf("%s&client_id=%s&client_secret=%s", grant, client.ClientID, client.ClientSecret)
	for _, body := range []string{
		form, "\uFEFF" + form + "\r\n", form + "&scope=read,write&scope=more",
		fmt.Sprintf(`{"grant_type":"client_credentials","client_id":%q,"client_secret":%q,"scope":["a"]}`, client.ClientID, client.ClientSecret),
	} {
		for _, contentType := range []string{"", "application/json", "application/x-www-form-urlencoded"} {
			reply := f.want(f.call(http.MethodPost, tokenPath+"/?scope=a+b", body, "Content-Type", contentType), 200, `"expires_in":3600}`)
			if got := reply.Header().Get("Cache-Control"); got != "no-store" {
				t.Errorf("got Cache-Control %q", got)
			}
		}
	}
	f.want(f.call(http.MethodGet, tokenPath, ""), 405, "POST")
	f.want(f.call(http.MethodPost, tokenPath+"?"+form, ""), 400, "must not be in the URL")
	f.want(f.call(http.MethodPost, tokenPath, grant+"&client_id="+client.ClientID), 401, "invalid_client")
	f.want(f.token(api.NewCredential{ClientID: client.ClientID, ClientSecret: other.ClientSecret}, grant), 401, "invalid_client")
	f.want(f.token(client, ""), 400, "grant_type is missing")
	f.want(f.token(client, "grant_type=password"), 400, "unsupported_grant_type")
	f.want(f.token(client, grant+"&"+grant), 400, "more than once")
	f.want(f.token(client, strings.Repeat("x", maxParams+1)), 413, "limit")
	f.want(f.token(f.webClient(), grant), 400, "unauthorized_client")
}

func TestAccessEndsWithItsHourOrItsClient(t *testing.T) {
	f := newFixture(t)
	const grant = "grant_type=client_credentials"
	client := f.create(api.CredentialRequest{OAuth: true, Expires: f.clock.Add(90 * time.Minute)})
	first := f.tokens(client, grant)
	f.advance(time.Hour)
	f.refuses(first.AccessToken, 401, "expired")
	if log := f.logged.String(); log != "" {
		t.Errorf("the routine end of an access token was logged: %s", log)
	}
	second := f.tokens(client, grant)
	f.admits(second.AccessToken)
	if second.ExpiresIn != 1800 {
		t.Errorf("got expires_in %d, want the half hour that the client has left", second.ExpiresIn)
	}
	f.advance(30 * time.Minute)
	f.refuses(second.AccessToken, 401, "expired")
	f.want(f.token(client, grant), 401, "the client expired")
}

func TestRefreshingAndRevoking(t *testing.T) {
	f := newFixture(t)
	client := f.webClient()
	given := f.tokens(client, f.code(client, ""))
	refresh := "grant_type=refresh_token&refresh_token=" + given.RefreshToken
	f.advance(400 * 24 * time.Hour)
	f.tokens(client, refresh) // This reply is lost.
	access := f.tokens(client, refresh).AccessToken
	f.admits(access)
	f.refuses(given.RefreshToken, 401, "not valid")
	f.want(f.token(f.webClient(), refresh), 400, "invalid_grant")
	f.want(f.token(client, "grant_type=refresh_token&refresh_token="+access), 400, "invalid_grant")

	f.restart(Source{Name: f.name})
	f.refuses(access, 403, "switched off")
	f.want(f.token(client, refresh), 400, "switched off")
	f.want(f.call(http.MethodGet, authorizePath+"?"+authorizeQuery(client), ""), 403, "switched off")

	f.revoke(client.ID)
	f.refuses(access, 401, "token")
	f.want(f.token(client, refresh), 401, "was revoked")
	f.want(f.call(http.MethodGet, authorizePath+"?"+authorizeQuery(client), ""), 400, "was revoked")
}

func TestOnlyTheAdminGivesConsent(t *testing.T) {
	f := newFixture(t)
	client := f.create(api.CredentialRequest{Label: "<b>Okta</b>", RedirectURIs: []string{callback}})
	ask := authorizeQuery(client) + "&state=%22%3E%3Cb%3E"
	page := f.want(f.call(http.MethodGet, authorizePath+"?"+ask+"&admin_token="+adminToken, ""), 200, "Allow provisioning?")
	if strings.Contains(page.Body.String(), "<b>") || !strings.Contains(page.Header().Get("Content-Security-Policy"), "frame-ancestors 'none'") {
		t.Errorf("the page can be changed or framed: %v %s", page.Header(), page.Body)
	}
	for _, wrong := range []string{"", configToken, client.ClientSecret} {
		f.want(f.call(http.MethodPost, authorizePath+"?admin_token="+adminToken, ask+"&admin_token="+wrong, "Authorization", "Bearer "+adminToken), 403, "not the admin token")
	}
	f.want(f.call(http.MethodPost, authorizePath, ask+"&decision=deny&admin_token="+adminToken), 303, "error=access_denied&error_description=the+admin+declined&state=%22%3E%3Cb%3E")
	f.want(f.call(http.MethodGet, authorizePath+"?"+strings.Replace(ask, "=code", "=token", 1), ""), 303, "unsupported_response_type")
	f.adminHash = nil
	f.want(f.call(http.MethodPost, authorizePath, ask), 403, "not the admin token")
}

func TestOfTheNamedAdminsOnlyAnOwnerGivesConsent(t *testing.T) {
	f := newFixture(t)
	ask := authorizeQuery(f.webClient())
	consent := func(role api.AdminRole) *httptest.ResponseRecorder {
		admin, err := f.AddAdmin(t.Context(), api.AdminRequest{Name: f.name + string(role), Role: role})
		if err != nil {
			t.Fatal(err)
		}
		return f.call(http.MethodPost, authorizePath, ask+"&admin_token="+admin.Token)
	}
	f.want(consent(api.Operator), 403, "Only an owner")
	f.want(consent(api.Owner), 303, "code=")
	if events, err := store.Events(t.Context(), queue.EventQuery{Source: f.name}); err != nil || len(events) != 2 || events[1].Actor != f.name+"owner" {
		t.Errorf("got the events %+v, %v", events, err)
	}
}

func TestRedirectURIsAreExact(t *testing.T) {
	f := newFixture(t)
	client := f.create(api.CredentialRequest{RedirectURIs: []string{callback, "http://localhost:9/back"}})
	for _, uri := range []string{"", callback + "0", "https://idp.test/back", "https://IDP.test/back?app=1", "http://localhost:10/back"} {
		form := url.Values{"client_id": {client.ClientID}, "redirect_uri": {uri}, "response_type": {"code"}, "admin_token": {adminToken}}
		f.want(f.call(http.MethodPost, authorizePath, form.Encode()), 400, "not registered")
	}
	f.want(f.call(http.MethodGet, authorizePath+"?"+authorizeQuery(api.NewCredential{ClientID: "nobody"}), ""), 400, "no OAuth client")
	f.want(f.token(client, strings.Replace(f.code(client, ""), "idp.test", "other.test", 1)), 400, "redirect_uri is not the one")
}

func TestACodeWorksOnce(t *testing.T) {
	f := newFixture(t)
	client := f.webClient()
	code := f.code(client, "")
	f.want(f.token(f.webClient(), code), 400, "invalid_grant")
	given := f.tokens(client, code)
	f.admits(given.AccessToken)
	f.want(f.token(client, code), 400, "used before")
	f.refuses(given.AccessToken, 401, "was revoked")
	f.want(f.token(client, "grant_type=refresh_token&refresh_token="+given.RefreshToken), 400, "invalid_grant")

	code = f.code(client, "")
	var wins atomic.Int32
	var racing sync.WaitGroup
	for range 8 {
		racing.Go(func() {
			if f.token(client, code).Code == http.StatusOK {
				wins.Add(1)
			}
		})
	}
	racing.Wait()
	if wins.Load() != 1 {
		t.Errorf("a code was redeemed %d times", wins.Load())
	}

	code = f.code(client, "")
	f.advance(codeLifetime)
	f.want(f.token(client, code), 400, "expired")
}

func TestPKCE(t *testing.T) {
	f := newFixture(t)
	client, verifier := f.webClient(), oauth2.GenerateVerifier()
	challenge := oauth2.S256ChallengeFromVerifier(verifier)
	for _, offer := range []string{challenge + "&code_challenge_method=S256", verifier + "&code_challenge_method=plain", verifier} {
		code := f.code(client, "&code_challenge="+offer)
		f.want(f.token(client, code), 400, "code_verifier is missing")
		f.want(f.token(client, code+"&code_verifier="+challenge), 400, "does not match")
		f.admits(f.tokens(client, code+"&code_verifier="+verifier).AccessToken)
	}
	f.want(f.token(client, f.code(client, "")+"&code_verifier="+verifier), 400, "without a code_challenge")
	for _, offer := range []string{"short", challenge + "&code_challenge_method=MD5", "&code_challenge_method=S256"} {
		f.want(f.call(http.MethodGet, authorizePath+"?"+authorizeQuery(client)+"&code_challenge="+offer, ""), 303, "error=invalid_request")
	}
}
