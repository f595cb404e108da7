// Package admins_test uses the built binary as a team of named admins would.
package admins_test

import (
	"bytes"
	"compress/gzip"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/scimbridge/scimbridge/internal/api"
	"github.com/scimbridge/scimbridge/internal/testutil/bridgetest"
)

func TestMain(m *testing.M) { bridgetest.Main(m) }

func runAs(t *testing.T, b *bridgetest.Bridge, token string, args ...string) string {
	t.Helper()
	out, err := b.TryRunAs(token, args...)
	if err != nil {
		t.Fatalf("scimbridge %s: %v", strings.Join(args, " "), err)
	}
	return out
}

func refusedAs(t *testing.T, b *bridgetest.Bridge, token, words string, args ...string) {
	t.Helper()
	if out, err := b.TryRunAs(token, args...); err == nil || !strings.Contains(err.Error(), words) {
		t.Errorf("scimbridge %s: got %v %s, want a refusal with %q", strings.Join(args, " "), err, out, words)
	}
}

// neededRole states the rule apart from the routes: to read takes a viewer, and to write an operator.
func neededRole(method, path string) api.AdminRole {
	reads := method == http.MethodGet || slices.Contains([]string{"/plan", "/paths", "/targets/{target}/access", "/targets/{target}/release/preview"}, path)
	switch {
	case strings.HasPrefix(path, "/admins"), path == "/backup", path == "/reload", strings.Contains(path, "/tokens") && !reads:
		return api.Owner
	case reads:
		return api.Viewer
	}
	return api.Operator
}

// Another test holds the OpenAPI file to the routes, so a new route is walked too.
func TestEveryRouteWithEveryRole(t *testing.T) {
	t.Parallel()
	var described struct {
		Paths map[string]map[string]json.RawMessage
	}
	data, err := os.ReadFile("../../docs/openapi.json")
	if err := errors.Join(err, json.Unmarshal(data, &described)); err != nil || len(described.Paths) < 40 {
		t.Fatalf("got %d paths, %v", len(described.Paths), err)
	}
	b := bridgetest.Start(t, "")
	removed := b.AddAdmin("gone", api.Owner)
	b.Run("admin", "remove", "gone")
	roles := map[string]api.AdminRole{bridgetest.AdminToken: api.Owner, removed: "", bridgetest.Token: "", "": ""}
	for _, role := range api.AdminRoles() {
		roles[b.AddAdmin("the."+string(role), role)] = role
	}
	for path, methods := range described.Paths {
		for method := range methods {
			method = strings.ToUpper(method)
			for token, role := range roles {
				client := &api.Client{URL: b.AdminURL(), Token: token}
				_, err := api.Call[json.RawMessage](t.Context(), client, method, regexp.MustCompile(`{\w+}`).ReplaceAllString(path, "unknown"), nil)
				var got, want api.Code
				if failure, ok := errors.AsType[*api.Error](err); ok && slices.Contains([]api.Code{api.Unauthorized, api.Throttled, api.Forbidden, api.Internal}, failure.Code) {
					got = api.Code(strings.Replace(string(failure.Code), string(api.Throttled), string(api.Unauthorized), 1))
				}
				if role == "" {
					want = api.Unauthorized
				} else if !role.Includes(neededRole(method, path)) {
					want = api.Forbidden
				}
				if got != want || errors.Is(err, api.ErrUnreachable) {
					t.Errorf("%s %s as %q: got %v, want the refusal %q", method, path, role, err, want)
				}
			}
		}
	}
}

func TestAnAdminIsAddedAndRemoved(t *testing.T) {
	t.Parallel()
	bridgetest.EachStore(t, func(t *testing.T, store bridgetest.Store) {
		b := store.Start(t, "")
		olga, vera := b.AddAdmin("olga@example.com", api.Owner), b.AddAdmin("vera", api.Viewer)
		b.Refused("already", "admin", "add", "VERA", "--role", "owner")
		b.Refused("viewer, operator or owner", "admin", "add", "root", "--role", "root")
		b.Refused("--role is required", "admin", "add", "root")
		b.Refused("one word", "admin", "add", "admin token", "--role", "owner")
		b.Refused("no admin of that name", "admin", "remove", "nobody")

		runAs(t, b, vera, "status")
		refusedAs(t, b, vera, "needs the role owner, and vera has the role viewer", "admin", "add", "vera2", "--role", "owner")
		refusedAs(t, b, vera[:len(vera)-1]+"x", "missing or wrong", "status")
		list := bridgetest.RunJSON[api.Admins](b, "admin", "list").Items
		if len(list) != 2 || list[0].Role != api.Owner || !list[0].LastUsed.IsZero() || list[1].Name != "vera" || list[1].LastUsed.IsZero() {
			t.Errorf("got the admins %+v", list)
		}

		runAs(t, b, olga, "admin", "remove", "Vera")
		refusedAs(t, b, vera, "removed", "status")
		again := b.AddAdmin("vera", api.Operator)
		refusedAs(t, b, vera, "removed", "status")
		if listed := bridgetest.RunJSON[api.Admins](b, "admin", "list").Items[1]; !listed.LastUsed.IsZero() {
			t.Errorf("the new vera has the use of the old: %+v", listed)
		}

		file := filepath.Join(b.Dir, "backup")
		b.Run("backup", file)
		for _, token := range []string{olga, again} {
			if secret := token[len(token)-32:]; strings.Contains(b.Output()+unzipped(t, file), secret) {
				t.Error("a personal token is in the log or the backup")
			}
		}
	})
}

func unzipped(t *testing.T, file string) string {
	t.Helper()
	data, err := os.ReadFile(file)
	if err != nil {
		t.Fatal(err)
	}
	reader, err := gzip.NewReader(bytes.NewReader(data))
	if err == nil {
		data, err = io.ReadAll(reader)
	}
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

func TestRolesHoldWhileTheBridgeIsStopped(t *testing.T) {
	t.Parallel()
	bridgetest.EachStore(t, func(t *testing.T, store bridgetest.Store) {
		b := store.Start(t, "")
		olga, otto, gone := b.AddAdmin("olga", api.Owner), b.AddAdmin("otto", api.Operator), b.AddAdmin("gone", api.Owner)
		runAs(t, b, olga, "admin", "remove", "gone")
		b.Stop()

		file := filepath.Join(b.Dir, "backup")
		runAs(t, b, otto, "plan")
		refusedAs(t, b, gone, "belongs to no admin", "plan")
		refusedAs(t, b, otto, "needs the role owner", "backup", file)
		refusedAs(t, b, gone, "belongs to no admin", "backup", file)
		runAs(t, b, olga, "backup", file)
		b.LoseStore()
		refusedAs(t, b, otto, "needs the role owner", "restore", file)
		refusedAs(t, b, gone, "belongs to no admin", "restore", file)
		runAs(t, b, olga, "restore", file)

		// An admin's own token in the environment does not become the bridge's.
		b.Env = []string{"SCIMBRIDGE_ADMIN_TOKEN=" + otto}
		b.Launch()
		b.Refused("needs the role owner", "reload")
		wantActors(t, b, "admin token: added the admin olga", "olga: removed the admin gone", "olga: backup", "olga: restored the backup")
		b.Stop()
		b.SetConfig(`admin { token = env("SCIMBRIDGE_ADMIN_TOKEN") }`)
		b.Refused("is a personal token", "serve")
	})
}

func TestACommandNeedsNoConfig(t *testing.T) {
	t.Parallel()
	b, laptop := bridgetest.Start(t, ""), bridgetest.Start(t, "")
	olga := b.AddAdmin("olga", api.Owner)
	laptop.Stop()
	laptop.Env = []string{"SCIMBRIDGE_ADMIN_URL=" + b.AdminURL() + "/"}
	laptop.Refused("must hold your token", "status")

	// A command that is meant for another bridge does not fall back on the data here.
	b.Stop()
	refusedAs(t, laptop, bridgetest.AdminToken, "left alone", "backup", filepath.Join(laptop.Dir, "backup"))
	refusedAs(t, laptop, bridgetest.AdminToken, "left alone", "plan")

	b.Launch()
	laptop.Env = []string{"SCIMBRIDGE_ADMIN_URL=" + b.AdminURL()}
	if err := os.Remove(laptop.ConfigPath()); err != nil {
		t.Fatal(err)
	}
	runAs(t, laptop, olga, "plan")
	runAs(t, laptop, olga, "backup", filepath.Join(laptop.Dir, "backup"))
	wantActors(t, b, "olga: backup")
}
