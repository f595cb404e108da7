package console_test

import (
	"fmt"
	"io"
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"testing"

	"github.com/scimbridge/scimbridge/internal/api"
	"github.com/scimbridge/scimbridge/internal/testutil/bridgetest"
)

type reply struct {
	status  int
	header  http.Header
	cookies []*http.Cookie
	body    string
}

// send follows no redirect. headers alternates names and values.
func send(t testing.TB, method, address string, form url.Values, headers ...string) reply {
	t.Helper()
	request, err := http.NewRequestWithContext(t.Context(), method, address, strings.NewReader(form.Encode()))
	if err != nil {
		t.Fatal(err)
	}
	request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	for i := 0; i < len(headers); i += 2 {
		request.Header.Set(headers[i], headers[i+1])
	}
	response, err := http.DefaultTransport.RoundTrip(request)
	if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if err != nil {
		t.Fatal(err)
	}
	return reply{response.StatusCode, response.Header, response.Cookies(), string(body)}
}

func (r reply) is(t testing.TB, status int, words string) reply {
	t.Helper()
	if got := r.header.Get("Location") + "\n" + r.body; r.status != status || !strings.Contains(got, words) {
		t.Fatalf("got %d %s\nwant %d with %q", r.status, got, status, words)
	}
	return r
}

// session is a signed-in admin who uses plain HTTP, so no script runs.
type session struct{ base, cookie, csrf string }

func newSession(t testing.TB, b *bridgetest.Bridge) session {
	t.Helper()
	return newSessionWith(t, b, bridgetest.AdminToken)
}

func newSessionWith(t testing.TB, b *bridgetest.Bridge, token string) session {
	t.Helper()
	cookie := send(t, http.MethodPost, b.AdminURL()+"/sign-in", url.Values{"token": {token}}).is(t, http.StatusSeeOther, "/").cookies[0]
	s := session{base: b.AdminURL(), cookie: cookie.Name + "=" + cookie.Value}
	s.csrf = regexp.MustCompile(`name="csrf" value="(\w+)"`).FindStringSubmatch(s.get(t, "/").body)[1]
	return s
}

func (s session) get(t testing.TB, path string) reply {
	t.Helper()
	return send(t, http.MethodGet, s.base+path, nil, "Cookie", s.cookie)
}

func (s session) post(t testing.TB, path, fields string, headers ...string) reply {
	t.Helper()
	form, err := url.ParseQuery(fields)
	if err != nil {
		t.Fatal(err)
	}
	form.Set("csrf", s.csrf)
	return send(t, http.MethodPost, s.base+path, form, append(headers, "Cookie", s.cookie)...)
}

func TestOverPlainHTTP(t *testing.T) {
	t.Parallel()
	c := newCompany(t)
	admin, signIn := newSession(t, c.Bridge), c.AdminURL()+"/sign-in"

	t.Run("TheCookieIsGuarded", func(t *testing.T) {
		form := url.Values{"token": {" " + bridgetest.AdminToken + "\r\n"}}
		cookie := send(t, http.MethodPost, signIn, form).cookies[0]
		if !cookie.HttpOnly || cookie.SameSite != http.SameSiteLaxMode || cookie.MaxAge != 8*3600 || strings.Contains(cookie.Value, bridgetest.AdminToken) {
			t.Errorf("got the cookie %s", cookie)
		}
		expect(t, send(t, http.MethodPost, signIn, form, "X-Forwarded-Proto", "https").cookies[0].Secure, "behind HTTPS the cookie is Secure")
	})

	t.Run("NoOtherCredentialOpensIt", func(t *testing.T) {
		made := bridgetest.RunJSON[api.NewCredential](c.Bridge, "token", "new", bridgetest.Source)
		name, _, _ := strings.Cut(admin.cookie, "=")
		for _, token := range []string{bridgetest.Token, made.Token, ""} {
			refused := send(t, http.MethodPost, signIn, url.Values{"token": {token}}).is(t, http.StatusForbidden, "not the admin token")
			expect(t, len(refused.cookies) == 0, "a refusal sets no cookie")
			send(t, http.MethodGet, c.AdminURL()+"/people", nil, "Authorization", "Bearer "+token, "Cookie", name+"="+token).is(t, http.StatusSeeOther, "/sign-in")
		}
		send(t, http.MethodPost, signIn+"?token="+bridgetest.AdminToken, nil).is(t, http.StatusForbidden, "not the admin token")
		admin.get(t, "/api/v1/status").is(t, http.StatusUnauthorized, "admin token")
		send(t, http.MethodGet, strings.TrimSuffix(c.URL(), "/scim/v2")+"/sign-in", nil).is(t, http.StatusNotFound, "SCIM endpoint")
	})

	t.Run("AFormCountsOnlyFromItsOwnSessionAndSite", func(t *testing.T) {
		for _, csrf := range []string{"", newSession(t, c.Bridge).csrf} {
			session{admin.base, admin.cookie, csrf}.post(t, "/sources/idp/off", "").is(t, http.StatusForbidden, "not from your session")
		}
		admin.post(t, "/sources/idp/off", "", "Sec-Fetch-Site", "same-site").is(t, http.StatusForbidden, "cross-origin")
		admin.post(t, "/sign-in", "token="+bridgetest.AdminToken, "Origin", "https://elsewhere.test").is(t, http.StatusForbidden, "cross-origin")
		admin.get(t, "/sources/idp/off?csrf="+admin.csrf).is(t, http.StatusOK, "Switch idp off?")
		expect(t, c.scimStatus(t, bridgetest.Token) == http.StatusOK, "the source is still on")
	})

	t.Run("EveryReplyHasAStrictPolicy", func(t *testing.T) {
		for _, r := range []reply{admin.get(t, "/"), admin.get(t, "/nowhere"), admin.get(t, "/assets/console.js"), send(t, http.MethodGet, signIn, nil)} {
			policy := r.header.Get("Content-Security-Policy")
			if !strings.HasPrefix(policy, "default-src 'none'") || !strings.Contains(policy, "frame-ancestors 'none'") || regexp.MustCompile(`unsafe|\*|http|data:`).MatchString(policy) {
				t.Errorf("got the policy %q", policy)
			}
		}
		expect(t, admin.get(t, "/people").header.Get("Cache-Control") == "no-store", "pages are not cached")
	})

	t.Run("SigningInLeadsToNoOtherSite", func(t *testing.T) {
		for next, want := range map[string]string{
			"/log?user=a%40b": "/log?user=a%40b", "//elsewhere.test": "/", `/\elsewhere.test`: "/", "https://elsewhere.test": "/", `/log/../\elsewhere.test`: "/",
		} {
			if got := send(t, http.MethodPost, signIn, url.Values{"token": {bridgetest.AdminToken}, "next": {next}}).header.Get("Location"); got != want {
				t.Errorf("%s leads to %q, want %q", next, got, want)
			}
		}
	})

	t.Run("BadInputIsNamed", func(t *testing.T) {
		admin.get(t, "/targets/nope/held").is(t, http.StatusNotFound, "no target")
		admin.get(t, "/targets/crm/review/nope").is(t, http.StatusNotFound, "no such group")
		admin.get(t, "/targets/wiki/groups?page=-3").is(t, http.StatusOK, "Groups are off")
		admin.get(t, "/people/idp/nobody").is(t, http.StatusNotFound, "no user")
		admin.get(t, "/people?q="+strings.Repeat("a", 257)).is(t, http.StatusBadRequest, "at most 256")
		elsewhere := send(t, http.MethodGet, c.AdminURL()+"/targets/wiki/access.csv", nil, "Cookie", admin.cookie, "Sec-Fetch-Site", "cross-site")
		elsewhere.is(t, http.StatusSeeOther, "/reports")
		admin.get(t, "/log.csv?since=noon").is(t, http.StatusBadRequest, "is not a time")
		admin.get(t, "/log?since=noon").is(t, http.StatusBadRequest, "is not a time")
		admin.get(t, "/log?user=nobody").is(t, http.StatusNotFound, `value="nobody"`)
		admin.post(t, "/targets/crm/review", "").is(t, http.StatusBadRequest, "Select at least one")
		admin.post(t, "/sources/idp/new", "label=Kept&days=soon").is(t, http.StatusBadRequest, `value="Kept"`)
		admin.post(t, "/sources/idp/new", "kind=consent").is(t, http.StatusBadRequest, "needs the IdP")
		admin.post(t, "/sources/idp/new", "label="+strings.Repeat("a", 70_000)).is(t, http.StatusBadRequest, "too large")
	})

	t.Run("AnOAuthClientWorksAtTheEndpointShown", func(t *testing.T) {
		shown := regexp.MustCompile(`<code>(.*?)</code>`).FindAllStringSubmatch(admin.post(t, "/sources/idp/new", "kind=client").body, -1)
		form := url.Values{"grant_type": {"client_credentials"}, "client_id": {shown[2][1]}, "client_secret": {shown[3][1]}}
		send(t, http.MethodPost, shown[1][1], form).is(t, http.StatusOK, "access_token")
	})

	t.Run("LongListsHavePages", func(t *testing.T) {
		for i := range 53 {
			c.hire("crm", fmt.Sprint("user", 52-i))
		}
		c.Settle()
		admin.get(t, "/targets/crm/ungrouped").is(t, http.StatusOK, "1–50 of 53")
		last := admin.get(t, "/targets/crm/ungrouped?page=9").is(t, http.StatusOK, "51–53 of 53")
		expect(t, strings.Count(last.body, `name="user"`) == 3, "the last page has three rows")
		admin.get(t, "/people").is(t, http.StatusOK, `rel="next"`)

		exact := c.CreateUser("1@example.com")
		found, err := api.Call[api.Users](t.Context(), c.Admin(), http.MethodGet, "/sources/idp/users?limit=2&search=1@EXAMPLE.com", nil)
		if err != nil || !found.More || len(found.Items) != 2 || found.Items[0].UserID != exact || found.Items[1].Name != "User51 Example" {
			t.Errorf("got %+v, %v, want the exact match and then the oldest", found, err)
		}
	})

	t.Run("ASessionHoldsWhereTheAdminTokenIsTheSame", func(t *testing.T) {
		other := bridgetest.Start(t, `public_url = "https://scim.example.com/"`)
		there := session{other.AdminURL(), admin.cookie, admin.csrf}
		there.get(t, "/").is(t, http.StatusOK, "No targets yet")
		there.get(t, "/sources").is(t, http.StatusOK, "<code>https://scim.example.com/scim/v2</code>")
		there.post(t, "/sources/idp/off", "").is(t, http.StatusSeeOther, "/sources")
		other.Reconfigure(`admin { token = "another-admin-token-52c7e1" }`)
		session{base: other.AdminURL(), cookie: admin.cookie}.get(t, "/").is(t, http.StatusSeeOther, "/sign-in")
		expect(t, strings.Contains(other.Run("status"), "switched off"), "the switch outlasts a restart")
	})

	t.Run("SigningOutEndsTheSession", func(t *testing.T) {
		admin.post(t, "/sign-out", "").is(t, http.StatusSeeOther, "/sign-in")
		admin.get(t, "/").is(t, http.StatusSeeOther, "/sign-in")
	})

	t.Run("WrongTokensAreThrottledAndTheRightOneIsNot", func(t *testing.T) {
		// Each window allows 20 wrong tokens, and the loop may span two windows.
		var refused reply
		for i := 0; i < 42 && refused.status != http.StatusTooManyRequests; i++ {
			refused = send(t, http.MethodPost, signIn, url.Values{"token": {"mistyped"}})
		}
		expect(t, refused.is(t, http.StatusTooManyRequests, "too many").header.Get("Retry-After") != "", "the refusal says how long to wait")
		newSession(t, c.Bridge)
	})
}
