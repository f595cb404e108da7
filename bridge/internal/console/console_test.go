package console

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/scimbridge/scimbridge/internal/api"
)

// e2e/console drives the pages. These tests are for what it cannot bring about.

const adminToken = "admin-token-for-the-console-tests"

func signedInAt(now time.Time, token string) *http.Cookie {
	reply := httptest.NewRecorder()
	newSessions(token, func() time.Time { return now }).begin(reply, httptest.NewRequest(http.MethodPost, "/sign-in", nil), "")
	cookie, _ := http.ParseSetCookie(reply.Header().Get("Set-Cookie"))
	return cookie
}

// The console has no service here, so a route that let a request through would panic.
func TestEveryRouteNeedsALiveSessionAndEveryPostItsFormToken(t *testing.T) {
	handler, live := New(Options{AdminToken: adminToken}), signedInAt(time.Now(), adminToken)
	expired, foreign := signedInAt(time.Now().Add(-sessionTTL), adminToken), signedInAt(time.Now(), "another token")
	id, _, _ := strings.Cut(expired.Value, ".")
	prolonged := strings.Join([]string{id, strings.Split(live.Value, ".")[1], strings.Split(expired.Value, ".")[2]}, ".")
	for pattern := range signedIn {
		method, path, found := strings.Cut(strings.TrimSuffix(pattern, "{$}"), " ")
		if !found {
			method, path = http.MethodDelete, "/anything"
		}
		serve := func(cookie string) *httptest.ResponseRecorder {
			request, reply := httptest.NewRequest(method, path, nil), httptest.NewRecorder()
			request.Header.Set("Cookie", live.Name+"="+cookie)
			handler.ServeHTTP(reply, request)
			return reply
		}
		for what, cookie := range map[string]string{"no": "", "an expired": expired.Value, "a prolonged": prolonged, "another bridge's": foreign.Value} {
			if reply := serve(cookie); !strings.HasPrefix(reply.Header().Get("Location"), "/sign-in") {
				t.Errorf("%s with %s session: got %d, want the sign-in", pattern, what, reply.Code)
			}
		}
		if method != http.MethodGet && serve(live.Value).Code != http.StatusForbidden {
			t.Errorf("%s without the form's token was not refused", pattern)
		}
	}
}

func TestALongNoteFitsACookie(t *testing.T) {
	s, reply, request := newSessions(adminToken, time.Now), httptest.NewRecorder(), httptest.NewRequest(http.MethodGet, "/", nil)
	s.setFlash(reply, request, flash{bad, "x" + strings.Repeat("ë", 5000)})
	header := reply.Header().Get("Set-Cookie")
	request.Header.Set("Cookie", header)
	if got := s.takeFlash(reply, request); len(header) > 4096 || got.Tone != bad || !strings.HasSuffix(got.Text, "ëë…") {
		t.Errorf("got %+v from a cookie of %d bytes", got, len(header))
	}
}

func TestTheOverviewPutsWhatLeavesAccessFirst(t *testing.T) {
	now, reply := time.Now(), httptest.NewRecorder()
	v := &pageRequest{console: &console{sessions: newSessions(adminToken, time.Now)}, w: reply, r: httptest.NewRequest(http.MethodGet, "/", nil)}
	v.status = api.Status{
		Targets: []api.TargetStatus{
			{Name: "a", State: api.TargetUp, GroupsAwaitingReview: 1, Failures: 1200, Pending: 100_000, SecondsToDrain: 3 * 3600, Pools: []api.Pool{
				{Limit: new(0), Used: new(0)}, {License: "Pro", Limit: new(200), Used: new(50)}, {License: "Max", Waiting: 2}, {License: "Lite", Limit: new(5)},
			}},
			{Name: "b", State: api.TargetDown, DownSince: now.Add(-time.Hour), Cause: "connection refused", Overdue: 2, Pending: 2},
			{Name: "c", State: api.TargetUp, Held: 1, Deliveries: []int{0, 4, 2}},
		},
		Nodes: []api.Node{{Name: "east", Self: true, Started: now, Owns: []string{"a", "c"}}, {Name: "west", Started: now, Mismatch: []string{"b"}}},
	}
	expiring := append(credentialConcerns("okta", []api.Credential{{State: api.CredentialExpired}}), credentialConcerns("entra", []api.Credential{
		{State: api.CredentialActive, Label: "Spring", Expires: now.AddDate(0, 0, 13)}, {State: api.CredentialActive, Expires: now.AddDate(0, 0, 15)},
		{State: api.CredentialRevoked, Expires: now.AddDate(0, 0, 1)}, {State: api.CredentialActive},
	})...)
	if err := show(v, "overview", "Overview", overviewPage{Concerns: concerns(v.status, expiring)}); err != nil || len(expiring) != 2 {
		t.Fatal(err, expiring)
	}
	rest := reply.Body.String()
	for _, words := range []string{
		"The brake holds 1 revocation<", "2 revocations are overdue", "no credential that works", "went down 60 minutes ago", "Connection refused",
		"“Spring” expires in 13 days", "1,200 failures",
		"1 group awaits review", "2 people wait for the licence Max", "A node has other rules",
		"100,000", "Drains in 3 hours", "0 of 0", "50 of 200", `value="25"`, "none free, 2 waiting", "not counted yet", "Not moving",
		`height="40"><title>4 writes, 1 minute ago`, "6 writes in the last 3 minutes", "east", "this one", "a, c", "west", "Standing by", "Other rules",
	} {
		var found bool
		_, rest, found = strings.Cut(rest, words)
		if !found {
			t.Fatalf("%q is missing or out of order in:\n%s", words, reply.Body)
		}
	}
}

// A list cannot be read while, for one, no node delivers for its target.
func TestAListThatCannotBeReadIsNotCalledEmpty(t *testing.T) {
	reply := httptest.NewRecorder()
	v := &pageRequest{console: &console{sessions: newSessions(adminToken, time.Now)}, w: reply, r: httptest.NewRequest(http.MethodGet, "/", nil)}
	target := api.TargetStatus{Name: "wiki", State: api.TargetDown, Drift: 3, LastReconcile: &api.Reconciliation{Drift: 3}}
	err := showTab(targetRequest{v, target}, "drift", driftTab{listing: listing[api.Drift]{Warning: "no node delivers"}})
	if page := reply.Body.String(); err != nil || !strings.Contains(page, "No node delivers") || strings.Contains(page, "found no drift") {
		t.Errorf("got %v and the page:\n%s", err, page)
	}
}
