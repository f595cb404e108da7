//go:build unix

// Package sources_test runs the built binary on sources that it reads itself.
package sources_test

import (
	"compress/gzip"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/scimbridge/scimbridge/internal/api"
	simulator "github.com/scimbridge/scimbridge/internal/simulator/scim"
	"github.com/scimbridge/scimbridge/internal/testutil/bridgetest"
	"github.com/scimbridge/scimbridge/plugins"
)

// TestMain also serves the fixture, when a bridge starts this program as a plugin.
func TestMain(m *testing.M) {
	if os.Getenv("SCIMBRIDGE_PLUGIN") != "" {
		plugins.Serve(fixture)
		return
	}
	bridgetest.Main(m)
}

// app is the SCIM simulator, served on loopback.
type app struct {
	*simulator.Server
	*bridgetest.Wire
	t *testing.T
}

func newApp(t *testing.T) app {
	server := simulator.New(simulator.Options{})
	return app{server, bridgetest.Serve(t, server), t}
}

func (a app) target(rules ...string) string {
	return fmt.Sprintf("target \"app\" {\n connector = \"scim\"\n max_revocations = \"off\"\n%s\n settings {\n  url = %q\n  token = \"app-secret-71c0de44\"\n }\n}\n",
		strings.Join(rules, "\n"), a.URL)
}

// states lists the accounts' names without their domain, sorted, with a minus before disabled ones.
func (a app) states() string {
	var states []string
	for _, user := range a.Users() {
		name, _, _ := strings.Cut(user.UserName, "@")
		if !user.Active {
			name = "-" + name
		}
		states = append(states, name)
	}
	slices.Sort(states)
	return strings.Join(states, " ")
}

func (a app) members(group string) string {
	var names []string
	for _, found := range a.GroupsNamed(group) {
		for _, id := range found.Members {
			user, _ := a.User(id)
			name, _, _ := strings.Cut(user.UserName, "@")
			names = append(names, name)
		}
	}
	slices.Sort(names)
	return strings.Join(names, " ")
}

// has waits for delivery, and checks the accounts.
func (a app) has(b *bridgetest.Bridge, states string) {
	a.t.Helper()
	b.SettleClean("app")
	same(a.t, "the accounts", a.states(), states)
}

func same[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Fatalf("%s: got %v, want %v", what, got, want)
	}
}

func mentions(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Fatalf("%q is missing from:\n%s", part, text)
		}
	}
}

const header = "Employee ID,Work email,Status,Department\n"

// hrSource reads the file that writePeople writes.
func hrSource(dir, every string) string {
	return fmt.Sprintf(`source "hr" {
  connector = "csv"
  every     = %q
  token     = %q
  attributes = {
    externalId = row["Employee ID"]
    userName   = row["Work email"]
    active     = row["Status"] == "Active"
  }
  groups = [row["Department"]]
  settings {
    path = %q
  }
}
`, every, bridgetest.Token, filepath.Join(dir, "people.csv"))
}

// replaceFile puts a file in place whole. It is dated back, so that the connector need not wait for it to rest.
func replaceFile(t *testing.T, path, text string) {
	t.Helper()
	past := time.Now().Add(-time.Minute)
	for _, err := range []error{os.WriteFile(path+".new", []byte(text), 0o600), os.Chtimes(path+".new", past, past), os.Rename(path+".new", path)} {
		if err != nil {
			t.Fatal(err)
		}
	}
}

func writePeople(t *testing.T, dir string, rows ...string) {
	t.Helper()
	replaceFile(t, filepath.Join(dir, "people.csv"), header+strings.Join(rows, "\n")+"\n")
}

// staff returns the rows of the active people with these letters as their names.
func staff(letters string) (rows []string) {
	for _, letter := range letters {
		rows = append(rows, fmt.Sprintf("00%d,%c@example.com,Active,Sales", letter, letter))
	}
	return rows
}

func sync(b *bridgetest.Bridge) api.SourceRead {
	return bridgetest.RunJSON[api.SourceRead](b, "sync", "hr")
}

func counts(read api.SourceRead) string { return strings.Trim(fmt.Sprint(read.Counts)[3:], "[]") }

func pullStatus(b *bridgetest.Bridge) api.PullStatus { return *b.Overview().Sources[0].Pull }

// storedData returns every record of the store, the journal too.
func storedData(t *testing.T, b *bridgetest.Bridge) string {
	t.Helper()
	download, err := b.Admin().Download(t.Context(), api.ForPlan)
	if err != nil {
		t.Fatal(err)
	}
	defer download.Close()
	unpacked, err := gzip.NewReader(download)
	if err != nil {
		t.Fatal(err)
	}
	data, err := io.ReadAll(unpacked)
	if err != nil {
		t.Fatal(err)
	}
	// The first line has the time, and the last a checksum.
	lines := strings.Split(strings.TrimSpace(string(data)), "\n")
	return strings.Join(lines[1:len(lines)-1], "\n")
}
