package console_test

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/oauth2-proxy/mockoidc"

	"github.com/scimbridge/scimbridge/internal/api"
	"github.com/scimbridge/scimbridge/internal/simulator/scim"
	"github.com/scimbridge/scimbridge/internal/testutil/bridgetest"
)

// team is a bridge whose admins sign in through mockoidc, an OpenID provider that we did not write.
type team struct {
	*bridgetest.Bridge
	idp  *mockoidc.MockOIDC
	wiki string
}

func newTeam(t *testing.T) team {
	idp, err := mockoidc.Run()
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = idp.Shutdown() })
	// For a browser, localhost is another site than 127.0.0.1.
	idp.Server.Addr = strings.Replace(idp.Server.Addr, "127.0.0.1", "localhost", 1)
	c := team{idp: idp, wiki: bridgetest.Serve(t, scim.New(scim.Options{})).URL}
	c.Bridge = bridgetest.Start(t, c.config("Identity"))
	return c
}

func (c team) config(operators string) string {
	return fmt.Sprintf(`
admin {
  token = %q
  oidc {
    issuer        = %q
    client_id     = %q
    client_secret = %q
    owner    { emails = ["Olga@example.com"] }
    operator { groups = [%q] }
    viewer   { groups = ["Help desk"] }
  }
}
target "wiki" {
  connector = "scim"
  groups { mode = "review" }
  settings {
    url   = %q
    token = "wiki-secret-9317"
  }
}`, bridgetest.AdminToken, c.idp.Issuer(), c.idp.ClientID, c.idp.ClientSecret, operators, c.wiki)
}

func (c team) signIn(b browser, name string, groups ...string) {
	b.t.Helper()
	c.idp.QueueUser(&mockoidc.MockUser{Subject: "id-of-" + name, Email: name + "@example.com", EmailVerified: true, Groups: groups})
	b.follow("#sso")
}

func (b browser) signOut() { b.t.Helper(); b.follow(".side form button") }

// The steps share one bridge and one browser. Each begins and ends signed out.
func TestATeam(t *testing.T) {
	t.Parallel()
	c := newTeam(t)
	c.CreateGroup("Staff", c.CreateUser("ada@example.com"))
	c.Settle()
	b := openBrowser(t, c.AdminURL())
	for _, step := range []struct {
		name string
		do   func(*testing.T, team, browser)
	}{
		{"SomeoneWithoutARoleIsRefused", withoutARole}, {"AViewerOnlyReads", asAViewer}, {"AnOperatorActsByName", asAnOperator},
		{"AnOwnerManagesAdmins", asAnOwner}, {"ARemovalEndsTheSessionOfAnUnverifiedAddress", removeUnverified},
		{"ALinkFromAnotherSiteKeepsTheSession", fromAnotherSite}, {"ACredentialShowsItsLastUse", lastUse},
		{"AFailureOfTheIdPIsNamed", idpFails},
	} {
		if !t.Run(step.name, func(t *testing.T) { step.do(t, c, b.in(t)) }) {
			return
		}
	}
	expect(t, !strings.Contains(c.Output(), c.idp.ClientSecret), "the client secret is not in the log")
}

func withoutARole(t *testing.T, c team, b browser) {
	b.open("/")
	b.checkLayout("sign-in-sso")
	c.signIn(b, "sam", "Sales", "help desk")
	b.shows("#note", "sam@example.com", "has no role")
	c.idp.QueueUser(&mockoidc.MockUser{Subject: "other", Email: "olga@example.com"})
	b.follow("#sso")
	b.shows("#note", "olga@example.com (other)", "has no role", "verified")
	b.open("/people")
	b.shows("h1", "Sign in")
	bridgetest.Eventually(t, "the log has the groups", func() bool { return strings.Contains(c.Output(), `["Sales","help desk"]`) })
}

func asAViewer(t *testing.T, c team, b browser) {
	b.open("/people/idp/ada@example.com")
	c.signIn(b, "vera", "Help desk")
	b.shows("main", "ada@example.com", "Whole log")
	b.shows("#signed-in", "vera@example.com", "viewer")
	b.lacks(".side", "Admins")
	for _, page := range []string{"/people/idp/ada@example.com", "/sources", "/targets/wiki/drift", "/targets/wiki/orphans", "/targets/wiki/review"} {
		b.open(page)
		b.lacks("main .button", "…")
		expect(t, eval[int](b, `document.querySelectorAll("main form[method=post] :is(button, input:not([type=hidden])):enabled").length`) == 0, page+" offers no action")
	}
	b.shows("main", "Staff")
	b.checkLayout("review-viewer")
	b.open("/targets/wiki/pause")
	b.shows("main", "Your role does not allow that", "needs the role operator")
	b.signOut()
}

func asAnOperator(t *testing.T, c team, b browser) {
	c.signIn(b, "otto", "Help desk", "Identity")
	b.open("/sources")
	b.shows("main", "Switch off…")
	b.lacks("main", "New credential")
	b.open("/targets/wiki/pause")
	b.follow("#confirm")
	b.open("/targets/wiki/resume")
	b.follow("#confirm")
	b.open("/targets/wiki/drift")
	b.follow("#compare")
	bridgetest.Eventually(t, "the comparison is otto's", func() bool {
		events := c.Events("event=reconciled")
		return len(events) == 1 && events[0].Actor == "otto@example.com"
	})
	b.open("/log?event=admin_action")
	b.shows("tbody", "Resumed", "By otto@example.com", "Paused", "By otto@example.com")
	b.checkLayout("log-actor")
	expect(t, eval[bool](b, `{ const field = document.querySelector("select[name=event]"), shown = field.offsetWidth; field.style.width = "max-content"; shown >= field.offsetWidth }`),
		"the filter has room for each event's name")

	c.SetConfig(c.config("Another group"))
	c.Run("reload")
	b.open("/")
	b.shows("#signed-in", "otto@example.com", "viewer")
	c.Run("admin", "remove", "otto@example.com")
	b.open("/")
	b.shows("h1", "Sign in")
}

func asAnOwner(_ *testing.T, c team, b browser) {
	c.signIn(b, "olga")
	b.follow(`.side [href="/admins"]`)
	b.follow("#new-admin")
	b.click("[value=operator]")
	b.submit("[name=name]", "Pat Doe")
	b.shows("#note", "one word")
	b.checkLayout("new-admin")
	eval[string](b, `document.querySelector("[name=name]").value = ""`)
	b.submit("[name=name]", "pat")
	token := b.text("#secret code")
	b.follow("#done")
	b.shows("tbody", "olga@example.com", "Owner", "The IdP", "pat", "Operator", "A personal token", "never")
	b.checkLayout("admins")

	pat := newSessionWith(b.t, c.Bridge, token)
	pat.get(b.t, "/").is(b.t, http.StatusOK, "<bdi>pat</bdi>")
	b.follow(`[aria-label="Remove pat"]`)
	b.follow("#confirm")
	b.shows("#note", "Removed pat")
	pat.get(b.t, "/").is(b.t, http.StatusSeeOther, "/sign-in")
	c.AddAdmin("pat", api.Owner)
	pat.post(b.t, "/sources/idp/off", "").is(b.t, http.StatusSeeOther, "/sign-in")
	b.signOut()
}

// Entra ID verifies no address by default, so its admins' names end in their subjects.
func removeUnverified(t *testing.T, c team, b browser) {
	c.AddAdmin("eve@example.com", api.Viewer)
	c.idp.QueueUser(&mockoidc.MockUser{Subject: "id-of-eve", Email: "Eve@example.com", Groups: []string{"Help desk"}})
	b.follow("#sso")
	b.shows("#signed-in", "Eve@example.com (id-of-eve)")
	c.Refused("no admin of that name", "admin", "remove", "eve")
	newSession(t, c.Bridge).get(t, "/admins/remove/eve@example.com").is(t, http.StatusOK, "They can sign in again")
	c.Run("admin", "remove", "eve@example.com")
	b.open("/")
	b.shows("h1", "Sign in")
	expect(t, strings.Contains(c.Run("log"), "removed the admin eve@example.com and Eve@example.com (id-of-eve)"), "the journal has both names")
}

func fromAnotherSite(t *testing.T, c team, b browser) {
	chat := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		_, _ = io.WriteString(w, `<!doctype html><a href="`+c.AdminURL()+`/log">An alert</a>`)
	}))
	defer chat.Close()
	b.signIn()
	run(b, chromedp.Navigate(strings.Replace(chat.URL, "127.0.0.1", "localhost", 1)))
	b.follow("a")
	b.shows("h1", "Log")
	b.shows("#signed-in", "admin token", "owner")
	b.signOut()
	expect(t, b.text("#signed-in") == "", "nobody is signed in")
}

func lastUse(t *testing.T, c team, b browser) {
	used := bridgetest.RunJSON[api.NewCredential](c.Bridge, "token", "new", bridgetest.Source, "--label", "Spring")
	c.Run("token", "new", bridgetest.Source, "--label", "Autumn")
	send(t, http.MethodGet, c.URL()+"/Users", nil, "Authorization", "Bearer "+used.Token).is(t, http.StatusOK, "ada")
	b.signIn()
	b.open("/sources")
	lines := strings.Split(b.text("td.used"), "\n")
	expect(t, len(lines) == 3 && lines[0] != "not seen" && lines[1] != "not seen" && lines[2] == "not seen", "only Autumn is unused: "+b.text("tbody"))
	b.checkLayout("sources-used")
	b.follow(`[aria-label="Revoke Spring"]`)
	b.shows("main", "It was last used")
	b.signOut()
}

func idpFails(t *testing.T, c team, b browser) {
	c.idp.QueueError(&mockoidc.ServerError{Code: http.StatusOK, Error: "slow", Description: "The person has not signed in yet"})
	b.follow("#sso")
	state := eval[string](b, `new URLSearchParams(location.search).get("state")`)
	expect(t, eval[string](b, `new URLSearchParams(location.search).get("code_challenge_method")`) == "S256", "the sign-in uses PKCE")
	b.open("/sign-in/callback?code=c&state=of-another-browser")
	b.shows("#note", "another browser")
	b.open("/sign-in/callback?" + url.Values{"state": {state}, "error": {"access_denied"}, "error_description": {"Not <b>assigned</b>"}}.Encode())
	b.shows("#note", "did not sign you in", "Not <b>assigned</b>")

	c.SetConfig(strings.Replace(c.config("Identity"), c.idp.ClientSecret, "a-mistyped-client-secret", 1))
	c.Run("reload")
	c.signIn(b, "olga")
	b.shows("#note", "log says why")
	bridgetest.Eventually(t, "the log says why", func() bool { return strings.Contains(c.Output(), "Invalid client secret") })
	expect(t, !strings.Contains(c.Output(), "a-mistyped-client-secret"), "the secret that the IdP quotes is masked")
	b.signIn()
	b.shows("h1", "Overview")
}
