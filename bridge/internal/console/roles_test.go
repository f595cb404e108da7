package console

import (
	"net/http"
	"net/http/httptest"
	"net/url"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/scimbridge/scimbridge/bridge/internal/admin"
	"github.com/scimbridge/scimbridge/bridge/internal/auth"
	"github.com/scimbridge/scimbridge/internal/api"
	"github.com/scimbridge/scimbridge/internal/testutil/teststore"
	"github.com/scimbridge/scimbridge/queue"
)

var store queue.Store

func TestMain(m *testing.M) { teststore.Main(m, &store) }

var ownersOnly = regexp.MustCompile(`^/admins|^/sources/{source}/(new|revoke)`)

// onlyReads fits the forms that start a plan or a report, which a viewer may ask for in the API too.
var onlyReads = regexp.MustCompile(`^/targets/{target}/(plan|access)$`)

// leastRole states the rule apart from the routes.
func leastRole(method, path string) api.AdminRole {
	switch {
	case ownersOnly.MatchString(path):
		return api.Owner
	case method != http.MethodGet && path != "/sign-out" && !onlyReads.MatchString(path):
		return api.Operator
	}
	return api.Viewer
}

func TestEveryRouteWithEveryRole(t *testing.T) {
	service := &admin.Service{Store: store}
	service.Use(admin.Setup{Auth: auth.New(auth.Options{Store: store, AdminToken: adminToken})})
	handler, cookies := New(Options{Service: service, AdminToken: adminToken, PublicURL: func() string { return "" }}), newSessions(adminToken, time.Now)
	for _, role := range api.AdminRoles() {
		made, err := service.Auth().AddAdmin(t.Context(), api.AdminRequest{Name: teststore.NewSource(), Role: role})
		if err != nil {
			t.Fatal(err)
		}
		for pattern, route := range signedIn {
			method, path, found := strings.Cut(strings.TrimSuffix(pattern, "{$}"), " ")
			if !found {
				method, path = http.MethodGet, "/anything"
			}
			if least := leastRole(method, path); !route.role.Includes(least) {
				t.Errorf("%s is open to the role %s, and should need %s", pattern, route.role, least)
			}
			cookie := serveForm(handler, http.MethodPost, "/sign-in", url.Values{"token": {made.Token}}, "").Header().Get("Set-Cookie")
			current, _ := cookies.of(&http.Request{Header: http.Header{"Cookie": {cookie}}})
			reply := serveForm(handler, method, path, url.Values{"csrf": {current.formToken}}, cookie)
			refused := reply.Code == http.StatusForbidden && strings.Contains(reply.Body.String(), "needs the role "+string(route.role))
			signedOut := reply.Header().Get("Location") == "/sign-in"
			if refused == role.Includes(route.role) || signedOut != (pattern == signOutPattern) || !refused && reply.Code == http.StatusForbidden {
				t.Errorf("%s as %s: got %d %s", pattern, role, reply.Code, reply.Body)
			}
		}
	}
}

func serveForm(handler http.Handler, method, path string, form url.Values, cookie string) *httptest.ResponseRecorder {
	request, reply := httptest.NewRequest(method, path, strings.NewReader(form.Encode())), httptest.NewRecorder()
	request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	request.Header.Set("Cookie", cookie)
	handler.ServeHTTP(reply, request)
	return reply
}
