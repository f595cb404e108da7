package compat_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/scimbridge/scimbridge/internal/api"
	simulator "github.com/scimbridge/scimbridge/internal/simulator/scim"
	"github.com/scimbridge/scimbridge/internal/testutil/bridgetest"
)

// kinds lists the kinds of record that every fixture must contain.
var kinds = []string{
	"source", "user", "group", "member", "target", "link", "group_link", "task", "mark", "sweep",
	"password", "drift", "credential", "source_state", "event", "journal",
}

func TestEveryFixtureOpensWhole(t *testing.T) {
	testdata, err := filepath.Abs("testdata")
	must(t, err)
	if *write != "" {
		writeFixture(t, filepath.Join(testdata, *write))
	}
	configs, err := filepath.Glob(filepath.Join(testdata, "*", configFile))
	if err != nil || len(configs) == 0 {
		t.Fatalf("found no fixture: %v", err)
	}
	for _, path := range configs {
		dir := filepath.Dir(path)
		config, err := os.ReadFile(path)
		must(t, err)
		for _, file := range []string{dataFile, backupFile, encryptedFile} {
			t.Run(filepath.Base(dir)+"/"+file, func(t *testing.T) {
				t.Parallel()
				b, wiki := newBridge(t, string(config))
				unpack(t, filepath.Join(dir, appFile), filepath.Join(b.Dir, "app"))
				if file == backupFile {
					b.Run("restore", filepath.Join(dir, file))
				} else {
					unpack(t, filepath.Join(dir, file), filepath.Join(b.Dir, "data"))
				}
				if file == encryptedFile {
					b.Env = append(b.Env, encryptionKey)
				}
				wantPlanned(t, b)
				exported := export(t, b)
				wantEveryRecord(t, exported, readBackup(t, filepath.Join(dir, backupFile)))
				for _, target := range exported["target"] {
					state, _ := target["state"].(object)
					want(t, fmt.Sprint("target ", target["name"], " counts as restored"), state["restored"] != nil, file == backupFile)
				}
				if file != encryptedFile {
					// A backup does not contain the indexes, so check them through a running bridge.
					b.Launch()
					wantReadable(t, b)
					wantCredentials(t, b, filepath.Join(dir, credentialsFile))
					wantWorkFinished(t, b, wiki)
				}
			})
		}
	}
}

// wantPlanned previews a store without raising its version, and must see the pending work.
func wantPlanned(t *testing.T, b *bridgetest.Bridge) {
	t.Helper()
	b.Preview("validate", "--connect")
	if plan := b.Preview("plan", "wiki"); !strings.Contains(plan, "to create") {
		t.Errorf("the plan lacks the pending work:\n%s", plan)
	}
}

// records holds the lines of a backup by kind.
type records map[string][]object

func export(t *testing.T, b *bridgetest.Bridge) records {
	path := filepath.Join(t.TempDir(), backupFile)
	b.Run("backup", path)
	return readBackup(t, path)
}

func readBackup(t *testing.T, path string) records {
	lines, read := json.NewDecoder(unzip(t, path)), records{}
	must(t, lines.Decode(new(object))) // the header
	for lines.More() {
		var line map[string]object
		must(t, lines.Decode(&line))
		for kind, record := range line {
			read[kind] = append(read[kind], record)
		}
	}
	return read
}

func wantEveryRecord(t *testing.T, got, written records) {
	for _, kind := range kinds {
		// Opening the store is journalled, so the journal may have grown.
		if len(written[kind]) == 0 || (kind != "event" && len(got[kind]) != len(written[kind])) {
			t.Errorf("got %d records of kind %s, and %d were written", len(got[kind]), kind, len(written[kind]))
		}
		for _, record := range written[kind] {
			kept := func(other object) bool {
				return covers(other, record) || (kind == "journal" && other["last"].(float64) > record["last"].(float64))
			}
			if !slices.ContainsFunc(got[kind], kept) {
				t.Errorf("lost or changed: %s %v", kind, record)
			}
		}
	}
}

// covers reports whether got has every field of written. A later build may add fields.
func covers(got, written any) bool {
	fields, isObject := written.(object)
	if !isObject {
		return reflect.DeepEqual(got, written)
	}
	gotFields, covered := got.(object)
	for name, value := range fields {
		covered = covered && covers(gotFields[name], value)
	}
	return covered
}

func wantReadable(t *testing.T, b *bridgetest.Bridge) {
	for _, query := range [][2]string{
		{"/Users", `userName eq "ZOË"`}, {"/Users", `externalId eq "ext-zoë"`}, {"/Users", `emails.value eq "zoë"`}, {"/Groups", `displayName eq "support desk"`},
	} {
		var found struct {
			Resources []struct{ Groups, Members []object }
		}
		must(t, json.Unmarshal(b.Do(http.MethodGet, query[0]+"?filter="+url.QueryEscape(query[1]), nil).Body, &found))
		if len(found.Resources) != 1 || len(found.Resources[0].Groups)+len(found.Resources[0].Members) == 0 {
			t.Errorf("%s: got %+v, want one, with its memberships", query[1], found.Resources)
		}
	}
	b.Settle()
	status, groups := b.Status("helpdesk"), b.Groups("helpdesk")
	want(t, "the helpdesk's state", status.State, api.TargetPaused)
	want(t, "active and disabled accounts", [2]int{status.Active, status.Disabled}, [2]int{3, 3})
	want(t, "held revocations", status.Held, 1)
	want(t, "drift", status.Drift, 3)
	want(t, "the approved role", groups["Support desk"].Role, "Agents")
	want(t, "groups that await review", status.GroupsAwaitingReview, 1)
	want(t, "failures", failed(b), "clash overdue")
	want(t, "the proof of a deleted user's leaving", len(b.Events("user=deleted&event=revocation_confirmed")), 1)
	for name, user := range map[string]string{"user zoe": "zoë", "User deleted": "deleted"} {
		found, err := api.Call[api.Users](t.Context(), b.Admin(), http.MethodGet, "/sources/idp/users?search="+url.QueryEscape(name), nil)
		must(t, err)
		want(t, "a search for "+name, len(found.Items) == 1 && found.Items[0].User == user, true)
		want(t, "the user called "+name, b.Events("event=user_received&user=" + url.QueryEscape(name))[0].User, user)
	}
	want(t, "events found by kind and target", len(b.Events("target=helpdesk&event=group_provisioned")), 1)
}

func failed(b *bridgetest.Bridge) string {
	var names []string
	for _, failure := range b.Failures("helpdesk") {
		names = append(names, failure.User)
	}
	slices.Sort(names)
	return strings.Join(names, " ")
}

func wantCredentials(t *testing.T, b *bridgetest.Bridge, path string) {
	data, err := os.ReadFile(path)
	must(t, err)
	var secrets credentials
	must(t, json.Unmarshal(data, &secrets))
	want(t, "a token", call(t, b, http.MethodGet, "/scim/v2/Users", secrets.Token, ""), http.StatusOK)
	want(t, "a revoked token", call(t, b, http.MethodGet, "/scim/v2/Users", secrets.RevokedToken, ""), http.StatusUnauthorized)
	want(t, "a source that is switched off", call(t, b, http.MethodGet, "/scim/v2/Users", contractorsToken, ""), http.StatusForbidden)
	form := fmt.Sprintf("grant_type=client_credentials&client_id=%s&client_secret=%s", secrets.ClientID, secrets.ClientSecret)
	want(t, "an OAuth client", call(t, b, http.MethodPost, "/oauth/token", "", form), http.StatusOK)
}

func wantWorkFinished(t *testing.T, b *bridgetest.Bridge, wiki *simulator.Server) {
	app := helpdesk(t, b)
	execute(t, app, `DROP TRIGGER refuse`)
	b.CreateUser("rehired", object{"externalId": "E-1001"})
	for _, action := range []string{"helpdesk/release", "helpdesk/retry", "helpdesk/resume", "wiki/resume"} {
		_, err := api.Call[object](t.Context(), b.Admin(), http.MethodPost, "/targets/"+action, object{})
		must(t, err)
	}
	b.SettleClean("wiki")
	if accounts := wiki.Users(); len(accounts) != 1 || accounts[0].UserName != "pending" || accounts[0].Password != password {
		t.Errorf("the wiki has %+v, want the pending user with the sealed password", accounts)
	}
	var rows string
	must(t, app.QueryRow(`SELECT group_concat(id || iif(enabled, '+', '-') || login || iif(id IN (SELECT staff FROM staff_roles), '*', ''), ' ') FROM staff`).Scan(&rows))
	want(t, "ids, states, logins and roles", rows, "1-clash 2+stranger 3+rehired 4+zoë* 5-inactive 6-deleted 7-overdue 8-held 9+pending")
	want(t, "failures", failed(b), "clash")
}

func want[T comparable](t *testing.T, what string, got, wanted T) {
	t.Helper()
	if got != wanted {
		t.Errorf("%s: got %v, want %v", what, got, wanted)
	}
}
