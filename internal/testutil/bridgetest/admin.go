package bridgetest

import (
	"net/http"
	"strings"

	"github.com/scimbridge/scimbridge/internal/api"
)

// Admin returns a client of the running bridge's admin API.
func (b *Bridge) Admin() *api.Client { return &api.Client{URL: b.AdminURL(), Token: AdminToken} }

// AddAdmin returns the personal token of a new admin.
func (b *Bridge) AddAdmin(name string, role api.AdminRole) string {
	b.t.Helper()
	return RunJSON[api.NewAdmin](b, "admin", "add", name, "--role", string(role)).Token
}

func get[Reply any](b *Bridge, path string) Reply {
	b.t.Helper()
	reply, err := api.Call[Reply](b.t.Context(), b.Admin(), http.MethodGet, path, nil)
	if err != nil {
		b.t.Fatalf("GET %s: %v", path, err)
	}
	return reply
}

func list[T any](b *Bridge, target, listing string) []T {
	b.t.Helper()
	page, err := api.All[T](b.t.Context(), b.Admin(), api.TargetPath(target, listing))
	if err != nil {
		b.t.Fatalf("listing %s: %v", listing, err)
	}
	return page.Items
}

// Settle waits until no target has work in progress.
func (b *Bridge) Settle() {
	b.t.Helper()
	Eventually(b.t, "every target has settled", func() bool { return b.Overview().Settled })
}

// Overview returns the status of the whole bridge.
func (b *Bridge) Overview() api.Status {
	b.t.Helper()
	return get[api.Status](b, "/status")
}

// Status returns a target's status.
func (b *Bridge) Status(target string) api.TargetStatus {
	b.t.Helper()
	for _, status := range b.Overview().Targets {
		if status.Name == target {
			return status
		}
	}
	b.t.Fatalf("the status has no target %q", target)
	return api.TargetStatus{}
}

// Failures lists a target's failures.
func (b *Bridge) Failures(target string) []api.Failure {
	b.t.Helper()
	return list[api.Failure](b, target, "failures")
}

// Waiting lists the users who are waiting in a target.
func (b *Bridge) Waiting(target string) []api.Waiter {
	b.t.Helper()
	return list[api.Waiter](b, target, "waiting")
}

// Leavers returns a target's leavers by userName.
func (b *Bridge) Leavers(target string) map[string]api.Leaver {
	b.t.Helper()
	leavers := map[string]api.Leaver{}
	for _, leaver := range get[api.Leavers](b, api.TargetPath(target, "leavers?limit=1000")).Items {
		leavers[leaver.User] = leaver
	}
	return leavers
}

// Groups returns a target's groups by name.
func (b *Bridge) Groups(target string) map[string]api.Group {
	b.t.Helper()
	groups := map[string]api.Group{}
	for _, group := range list[api.Group](b, target, "groups") {
		groups[group.Name] = group
	}
	return groups
}

// Events returns the latest thousand events that match a query such as "user=ada&event=notice".
func (b *Bridge) Events(query string) []api.Event {
	b.t.Helper()
	return get[api.Events](b, "/events?limit=1000&"+query).Items
}

// SettleClean is Settle, and fails the test if the target then has a failure.
func (b *Bridge) SettleClean(target string) {
	b.t.Helper()
	b.Settle()
	if failures := b.Failures(target); len(failures) > 0 {
		b.t.Fatalf("target %s has failures: %+v", target, failures)
	}
}

// SettleFailed is Settle, and returns the target's only failure. Its cause must contain the given words.
func (b *Bridge) SettleFailed(target string, words ...string) api.Failure {
	b.t.Helper()
	var failures []api.Failure
	// Poll, because a failed revocation is not listed while the bridge retries it.
	Eventually(b.t, "target "+target+" has a failure", func() bool {
		b.Settle()
		failures = b.Failures(target)
		return len(failures) > 0
	})
	if len(failures) != 1 {
		b.t.Fatalf("target %s: got failures %+v, want one", target, failures)
	}
	for _, word := range words {
		if !strings.Contains(failures[0].Cause, word) {
			b.t.Errorf("the failure's cause %q does not mention %q", failures[0].Cause, word)
		}
	}
	return failures[0]
}
