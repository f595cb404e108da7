package google

import (
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/scimbridge/scimbridge/connectors/internal/directory"
	"github.com/scimbridge/scimbridge/connectors/internal/readtest"
	sim "github.com/scimbridge/scimbridge/internal/simulator/google"
	"github.com/scimbridge/scimbridge/plugins"
)

type values = map[string]any

const everything = "whole: ada -bob -cy dee zoe | All(ada bob cy dee zoe) Eng(ada bob ops) Empty() Ops(dee)"

var whole plugins.ReadRequest

type fixture struct {
	*sim.Simulator
	settings values
}

func newFixture(t *testing.T) fixture {
	s := sim.New(2)
	server := httptest.NewServer(s)
	t.Cleanup(server.Close)
	s.PutUser(sim.User{ID: "ada", Email: "Ada@example.com", GivenName: "Ada", FamilyName: "Byron", OrgUnit: "/Staff/R and D"})
	s.PutUser(sim.User{ID: "bob", Email: "bob@example.com", Suspended: true, OrgUnit: "/Staff"})
	s.PutUser(sim.User{ID: "cy", Email: "cy@example.com", Archived: true})
	s.PutUser(sim.User{ID: "dee", Email: "dee@example.org"})
	s.PutUser(sim.User{ID: "zoe", Email: "zoe@example.com"})
	s.PutGroup(sim.Group{ID: "all", Email: "all@example.com", Name: "All", Members: []string{sim.CustomerID, "ada"}})
	s.PutGroup(sim.Group{ID: "eng", Email: "eng@example.com", Name: "Eng", Members: []string{"ada", "bob", "ops", "outsider"}})
	s.PutGroup(sim.Group{ID: "nil", Email: "empty@example.com", Name: "Empty"})
	s.PutGroup(sim.Group{ID: "ops", Email: "ops@example.org", Name: "Ops", Members: []string{"dee"}})
	return fixture{s, values{
		"api_url": server.URL, "token_url": server.URL + "/token", "admin_email": sim.AdminEmail, "key_file": keyFile(t, string(sim.KeyFile(server.URL))),
	}}
}

func keyFile(t *testing.T, content string) string {
	path := filepath.Join(t.TempDir(), "key.json")
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func (f fixture) open(t *testing.T, more values) plugins.Source {
	t.Helper()
	source, err := Plugin().OpenSourceLocal(t.Context(), readtest.Settings(t, f.settings, more))
	if err != nil {
		t.Fatal(err)
	}
	return source
}

// onSecondPage answers the requests for the later pages of a list.
func (f fixture) onSecondPage(list string, answer func(http.ResponseWriter)) {
	f.Intercept(func(w http.ResponseWriter, r *http.Request) bool {
		hit := strings.HasSuffix(r.URL.Path, "/"+list) && r.FormValue("pageToken") != ""
		if hit {
			answer(w)
		}
		return hit
	})
}

func TestFilters(t *testing.T) {
	f := newFixture(t)
	for want, settings := range map[string]values{
		everything:                               nil,
		"whole: dee | Ops(dee)":                  {"domain": "example.org"},
		"whole: ada | All(ada)":                  {"user_query": "orgUnitPath='/Staff/R and D'", "group_query": "email:all*"},
		"whole: ada zoe | All(ada zoe)":          {"include_users": []string{" ADA@example.com", "zoe"}, "include_groups": []string{"all"}},
		"whole: ada -bob | Eng(ada bob)":         {"include_groups": []string{"ENG"}, "members_only": true},
		"whole: ada dee | Eng(ada ops) Ops(dee)": {"exclude_users": []string{"bob@example.com"}, "exclude_groups": []string{"All", "Empty"}, "members_only": true},
	} {
		readtest.Want(t, f.open(t, settings), whole, want)
	}
	readtest.Fails(t, f.open(t, values{"include_groups": []string{"Eng", "Renamed"}, "members_only": true}), whole, plugins.Rejected, `"renamed", but no such group`)
}

func TestAUsersAttributesAndRow(t *testing.T) {
	f := newFixture(t)
	f.PutUser(sim.User{ID: "ada", Email: "Ada@example.com", GivenName: "Ada", FamilyName: "Byron", More: values{
		"organizations": []values{{"title": "Student"}, {"title": "Analyst", "department": "R&D", "primary": true}},
		"externalIds":   []values{{"type": "login_id", "value": "ab"}, {"type": "organization", "value": "0042"}},
		"phones":        []values{{"type": "mobile", "value": "+44 1"}},
		"relations":     []values{{"type": "manager", "value": "Zoe@example.com"}},
		"customSchemas": values{"HR": values{"Badge": 7}},
	}})
	fields := []string{"customschemas.hr.badge", "ORGUNITPATH", "organizations.title", "recoveryEmail"}
	ada := readtest.Want(t, f.open(t, nil), plugins.ReadRequest{Fields: fields}, everything).Users[0]
	want := readtest.Settings(t, values{
		"userName": "ada@example.com", "active": true, "displayName": "Ada Byron", "name.givenName": "Ada", "name.familyName": "Byron",
		`emails[type eq "work"].value`: "ada@example.com", `emails[type eq "work"].primary`: true, `phoneNumbers[type eq "mobile"].value`: "+44 1",
		"title": "Analyst", directory.Enterprise + "department": "R&D", directory.Enterprise + "employeeNumber": "0042",
		directory.Enterprise + "manager.value": "zoe",
	})
	wantRow := readtest.Settings(t, values{fields[0]: 7, fields[1]: "/", fields[2]: []string{"Student", "Analyst"}, fields[3]: ""})
	if !maps.Equal(ada.Attributes, want) || !maps.Equal(ada.Row, wantRow) {
		t.Errorf("got %v and the row %v", ada.Attributes, ada.Row)
	}
	readtest.Fails(t, f.open(t, nil), plugins.ReadRequest{Fields: []string{"suspnded"}}, plugins.Rejected, `no field "suspnded"`)
}

func TestABadRecordIsListedAndBlocksNobody(t *testing.T) {
	f := newFixture(t)
	f.PutUser(sim.User{ID: "zoe", Email: "zoe@example.com", More: values{"suspended": "yes"}})
	f.PutUser(sim.User{Email: "noid@example.com"})
	// A bad value does not stop a deactivation.
	f.PutUser(sim.User{ID: "bob", Email: "bob@example.com", Suspended: true, More: values{"externalIds": []values{{"type": "organization", "value": 42}}}})
	f.Intercept(func(_ http.ResponseWriter, r *http.Request) bool {
		if strings.HasSuffix(r.URL.Path, "/nil/members") {
			r.URL.Path = strings.Replace(r.URL.Path, "nil", "deleted", 1)
		}
		return false
	})
	readtest.Want(t, f.open(t, nil), whole, "whole: ! ada -bob -cy dee !zoe | All(ada bob cy dee zoe) Eng(ada bob ops) !nil Ops(dee)")
	readtest.Fails(t, f.open(t, values{"members_only": true}), whole, plugins.Down, "needs the members of group empty@example.com")
}

func TestABadPageFailsTheReadAndCanBeAskedForAgain(t *testing.T) {
	text := func(body string) func(http.ResponseWriter) {
		return func(w http.ResponseWriter) { fmt.Fprint(w, body) }
	}
	refuse := func(status int, reason string) func(http.ResponseWriter) {
		return func(w http.ResponseWriter) { sim.Refuse(w, status, reason, "No.") }
	}
	for _, list := range []string{"users", "groups", "members"} {
		for _, c := range []struct {
			answer func(http.ResponseWriter)
			class  plugins.Class
			words  string
		}{
			{text(`{}`), plugins.TryAgain, "not a list of " + list},
			{text(``), plugins.TryAgain, "empty"},
			{text(`{"kind":"admin#directory#` + list + `","` + list + `":[{"id":`), plugins.TryAgain, "not valid JSON"},
			{text(`<html>Sign in</html>`), plugins.Down, "HTML"},
			{refuse(403, "quotaExceeded"), plugins.Throttled, "403"},
			{refuse(403, "userRateLimitExceeded"), plugins.Throttled, "403"},
			{refuse(429, "rateLimitExceeded"), plugins.Throttled, "429"},
			{refuse(403, "accessNotConfigured"), plugins.Down, "enable the Admin SDK API"},
			{func(w http.ResponseWriter) { w.WriteHeader(http.StatusNotFound) }, plugins.Down, "404"},
		} {
			f := newFixture(t)
			source := f.open(t, nil)
			f.onSecondPage(list, c.answer)
			cursor := readtest.Fails(t, source, whole, c.class, c.words)
			f.Intercept(nil)
			readtest.Want(t, source, plugins.ReadRequest{Cursor: cursor}, everything)
		}
	}
}

func TestPagesThatNeverEndFailTheRead(t *testing.T) {
	f := newFixture(t)
	f.onSecondPage("users", func(w http.ResponseWriter) { fmt.Fprint(w, `{"kind":"admin#directory#users","nextPageToken":"again"}`) })
	readtest.Fails(t, f.open(t, nil), whole, plugins.Down, "circle")
}

func TestARenameBetweenTwoPagesIsNoAbsence(t *testing.T) {
	for _, readBefore := range []bool{false, true} {
		f := newFixture(t)
		source := f.open(t, nil)
		if readBefore {
			readtest.Want(t, source, whole, everything)
		}
		var firstPages atomic.Int32
		f.Intercept(func(_ http.ResponseWriter, r *http.Request) bool {
			if strings.HasSuffix(r.URL.Path, "/users") && r.FormValue("pageToken") == "" {
				firstPages.Add(1)
			} else if strings.HasSuffix(r.URL.Path, "/users") {
				f.PutUser(sim.User{ID: "zoe", Email: "Aaron@example.com"})
			}
			return false
		})
		readtest.Want(t, source, whole, everything)
		readtest.Want(t, source, whole, everything)
		if got := firstPages.Load(); got != 3 {
			t.Errorf("the users were listed %d times, want twice and then once", got)
		}
	}
}

func TestSigningIn(t *testing.T) {
	f := newFixture(t)
	source := f.open(t, nil)
	readtest.Want(t, source, whole, everything)
	f.RevokeTokens()
	readtest.Want(t, source, whole, everything)

	readtest.Fails(t, f.open(t, values{"admin_email": "zoe@example.com"}), whole, plugins.Down, "admin_email must be an admin")
	readtest.Fails(t, f.open(t, values{"admin_email": "nobody@example.com"}), whole, plugins.Down, "check admin_email")
	f.Intercept(func(w http.ResponseWriter, _ *http.Request) bool {
		http.Error(w, `{"error":"unauthorized_client"}`, http.StatusUnauthorized)
		return true
	})
	readtest.Fails(t, f.open(t, nil), whole, plugins.Down, "needs domain-wide delegation for https://")
}

func TestTheKeyAsPeopleSaveIt(t *testing.T) {
	f, pem := newFixture(t), sim.PrivateKey()
	// The file's own token_uri is not used.
	file := string(sim.KeyFile(f.settings["api_url"].(string) + "/elsewhere"))
	inline := func(key string) values {
		return values{"key_file": "", "client_email": sim.ClientEmail, "private_key": key}
	}
	for _, settings := range []values{
		{"key_file": keyFile(t, "\uFEFF"+strings.ReplaceAll(file, "\n", "\r\n"))},
		inline("\n " + strings.ReplaceAll(pem, "\n", "\r\n")),
		inline(strings.ReplaceAll(pem, "\n", `\n`)),
	} {
		readtest.Want(t, f.open(t, settings), whole, everything)
	}
	for words, settings := range map[string]values{
		"is required, unless":         {"key_file": ""},
		"cannot be set together":      {"private_key": pem},
		"must be the path of a file":  {"key_file": file},
		"is not valid JSON at line 1": {"key_file": keyFile(t, pem)},
		"is too large":                {"key_file": keyFile(t, file+strings.Repeat(" ", maxKeyFile))},
		"is not a service account's":  {"key_file": keyFile(t, strings.Replace(file, "service_account", "external_account", 1))},
		"private_key: holds no RSA":   inline(pem[:len(pem)/2]),
	} {
		_, err := Plugin().OpenSourceLocal(t.Context(), readtest.Settings(t, f.settings, settings))
		if err == nil || !strings.Contains(err.Error(), words) || strings.Contains(err.Error(), pem[40:80]) {
			t.Errorf("got %v, want %q", err, words)
		}
	}
}
