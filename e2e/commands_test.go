package e2e_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"github.com/scimbridge/scimbridge/internal/api"
	simulator "github.com/scimbridge/scimbridge/internal/simulator/scim"
	"github.com/scimbridge/scimbridge/internal/testutil/bridgetest"
)

func readFile(t *testing.T, path string) string {
	t.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

func statusOf(t *testing.T, method, url, token, body string) int {
	t.Helper()
	req, err := http.NewRequest(method, url, strings.NewReader(body))
	if err != nil {
		t.Fatal(err)
	}
	req.Header.Set("Authorization", "Bearer "+token)
	resp, err := http.DefaultClient.Do(req)
	if err != nil {
		t.Fatal(err)
	}
	defer resp.Body.Close()
	return resp.StatusCode
}

func TestTheExampleConfigWorksAsItStands(t *testing.T) {
	t.Parallel()
	b := bridgetest.Start(t, readFile(t, "../config.example.hcl"))
	curl := regexp.MustCompile(`curl (\S+) -H "Authorization: Bearer \$\(cat '(.*)'\)" .* -d '(.*)'`).FindStringSubmatch(b.Output())
	if curl == nil {
		t.Fatal("no curl line was printed")
	}
	token := strings.TrimSpace(readFile(t, curl[2]))
	if status := statusOf(t, http.MethodPost, curl[1], token, curl[3]); status != http.StatusCreated {
		t.Fatalf("the curl line gave %d", status)
	}
	var status api.Status
	if err := json.Unmarshal([]byte(b.Run("status", "--wait", "90s", "--json")), &status); err != nil || status.Sources[0].Users != 1 {
		t.Fatalf("got %+v, %v", status, err)
	}
	legacy := openLegacyApp(t, filepath.Join(b.Dir, "data", "legacy-app.db"))
	want(t, "rows", legacy.column(`SELECT login || '|' || full_name FROM staff`), "ada@example.com|Ada Lovelace")
	if info, err := os.Stat(filepath.Join(b.Dir, "data", "admin.token")); err != nil || info.Mode().Perm() != 0o600 {
		t.Errorf("the admin token's file: %v, %v", info, err)
	}

	// The config's last block is filled in while the bridge runs.
	app := newSCIMApp(t, simulator.Options{})
	config := readFile(t, b.ConfigPath())
	block := regexp.MustCompile(`(?s)# target "app".*\n# }\n`).FindString(config)
	filled := strings.NewReplacer("#", "", "https://app.example.com/scim/v2", regexp.MustCompile(`http://[^"]+`).FindString(app.target("app"))).Replace(block)
	b.SetConfig(config + filled)
	if err := os.WriteFile(filepath.Join(b.Dir, "app.token"), []byte(appToken), 0o600); err != nil {
		t.Fatal(err)
	}
	if out := b.Run("plan") + b.Run("reload"); !strings.Contains(out, "app: 1 to create") || !strings.Contains(out, "Targets added: app") {
		t.Errorf("got %s", out)
	}

	b.Stop()
	seen := len(b.Output())
	b.Launch()
	if strings.Contains(b.Output()[seen:], token) || statusOf(t, http.MethodGet, b.URL()+"/Users", token, "") != http.StatusOK {
		t.Error("after a restart the token must work, and not be shown again")
	}

	// The recipe's user must not clash with the curl line's.
	recipe, id := readFile(t, "../docs/recipes/connect-an-idp.md"), ""
	for _, line := range regexp.MustCompile(`(?m)^scim (\w+) (\S+) '(.*)'`).FindAllStringSubmatch(recipe, -1) {
		if status := statusOf(t, line[1], b.URL()+strings.ReplaceAll(line[2], "$ID", id), token, line[3]); status >= 300 {
			t.Fatalf("%s gave %d", line[0], status)
		}
		b.Run("status", "--wait", "90s")
		received := bridgetest.RunJSON[api.Events](b, "log", "--event", "user_received").Items
		id = received[len(received)-1].UserID
	}
	name := regexp.MustCompile(`scimbridge explain (\S+)`).FindStringSubmatch(recipe)[1]
	want(t, "rows", legacy.column(`SELECT login || '|' || enabled FROM staff ORDER BY id`), "ada@example.com|1", name+"|0")
	if explained := b.Run("explain", name); !strings.Contains(explained, "legacy: no access") {
		t.Errorf("explain says:\n%s", explained)
	}
}

func TestValidateListsEveryMistakeWithItsLine(t *testing.T) {
	t.Parallel()
	b := bridgetest.New(t, `data_dri = "data"
target "one" {
  connector = "sqll"
}
target "two" {
  connector = "scim"
  scope     = user.titel != "Intern"
  settings {
    url   = "https://app.example.com"
    tokne = "hunter2-secret"
  }
}
target "three" {
  connector = "scim"
  settings {
    url   = "http://app.example.com"
    token = "hunter2-secret"
  }
}`)
	for _, command := range []string{"validate", "serve"} {
		_, err := b.TryRun(command)
		for line, words := range map[int]string{1: `"data_dir"`, 3: `"sql"`, 7: `title`, 10: `"token"`, 16: "http"} {
			if !regexp.MustCompile(fmt.Sprintf(`scimbridge.hcl:%d: .*%s`, line, words)).MatchString(fmt.Sprint(err)) {
				t.Errorf("%s does not mention %s at line %d:\n%v", command, words, line, err)
			}
		}
		if strings.Contains(fmt.Sprint(err), "hunter2") {
			t.Errorf("%s quotes a secret:\n%v", command, err)
		}
	}
	if _, err := os.Stat(filepath.Join(b.Dir, "data")); err == nil {
		t.Error("a config with mistakes made a data folder")
	}
}

func TestAConfigAndASecretSavedOnWindowsWork(t *testing.T) {
	t.Parallel()
	app := newSCIMApp(t, simulator.Options{})
	b := bridgetest.New(t, strings.Replace(app.target("app"), `"`+appToken+`"`, `file("token.txt")`, 1))
	for path, text := range map[string]string{b.ConfigPath(): readFile(t, b.ConfigPath()), filepath.Join(b.Dir, "token.txt"): appToken + "\n"} {
		saved, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(strings.ReplaceAll(text, "\n", "\r\n"))
		if err != nil || os.WriteFile(path, []byte(saved), 0o600) != nil {
			t.Fatal("cannot save", path, err)
		}
	}
	if out := b.Run("validate", "--connect"); !strings.Contains(out, `Target "app" answers`) {
		t.Errorf("got %s", out)
	}
	app.SetFault(bridgetest.Answer(http.StatusUnauthorized, nil))
	b.Refused("401", "validate", "--connect")
}

func TestEachListenerServesOnlyItsOwnRoutesAndTokens(t *testing.T) {
	t.Parallel()
	b := bridgetest.New(t, "")
	b.Refused("is it running?", "status")
	b.Launch()
	b.Refused("another", "serve")
	root := strings.TrimSuffix(b.URL(), "/scim/v2")
	for _, test := range []struct {
		url, token string
		want       int
	}{
		{root + "/healthz", "", http.StatusOK},
		{root + "/readyz", "", http.StatusOK},
		{root + "/api/v1/status", bridgetest.AdminToken, http.StatusNotFound},
		{b.URL() + "/Users", bridgetest.AdminToken, http.StatusUnauthorized},
		{b.AdminURL() + "/api/v1/status", bridgetest.Token, http.StatusUnauthorized},
		{b.AdminURL() + "/api/v1/no-such-route", "", http.StatusUnauthorized},
		{b.AdminURL() + "/api/v1/no-such-route", bridgetest.AdminToken, http.StatusNotFound},
		{b.AdminURL() + "/api/v1/events?limit=many", bridgetest.AdminToken, http.StatusBadRequest},
	} {
		if got := statusOf(t, http.MethodGet, test.url, test.token, ""); got != test.want {
			t.Errorf("%s: got %d, want %d", test.url, got, test.want)
		}
	}
}

func TestWritesAreRefusedWhileDiskSpaceIsLow(t *testing.T) {
	t.Parallel()
	b := bridgetest.Start(t, "")
	ada := b.CreateUser("ada")
	b.Reconfigure(`min_free_disk = "100000GiB"`)
	reply, err := b.Try(http.MethodPost, "/Users", bridgetest.User("bob"))
	if err != nil || reply.Status != http.StatusServiceUnavailable || reply.Header.Get("Retry-After") == "" {
		t.Errorf("got %d %v %v, want 503 with Retry-After", reply.Status, reply.Header, err)
	}
	if got := statusOf(t, http.MethodGet, strings.TrimSuffix(b.URL(), "/scim/v2")+"/readyz", "", ""); got != http.StatusServiceUnavailable {
		t.Errorf("/readyz gave %d", got)
	}
	b.Do(http.MethodGet, "/Users/"+ada, nil)
}

func TestTheJournalListsAUsersHistory(t *testing.T) {
	t.Parallel()
	b := bridgetest.Start(t, newSCIMApp(t, simulator.Options{}).target("app"))
	ada := b.CreateUser("ada")
	for _, change := range []func(){
		func() { b.Set(ada, "title", "Cook") }, func() { b.Set(ada, "active", false) }, func() { b.DeleteUser(ada) },
	} {
		b.SettleClean("app")
		change()
	}
	b.SettleClean("app")
	var events api.Events
	if err := json.Unmarshal([]byte(b.Run("log", "--user", "ada", "--json")), &events); err != nil {
		t.Fatal(err)
	}
	var kinds []string
	for _, event := range events.Items {
		kinds = append(kinds, event.Event)
	}
	want(t, "events", kinds, "user_received", "provisioned", "attributes_received", "attributes_updated",
		"deactivated_by_idp", "deactivated_in_app", "revocation_confirmed", "deleted_by_idp", "deprovisioned", "revocation_confirmed")

	if out := b.Run("log", "--source", bridgetest.Source, "--target", "app", "--event", "deactivated in app"); strings.Count(out, "\n") != 2 {
		t.Errorf("an event named as the table shows it gives:\n%s", out)
	}
	b.Refused(`Did you mean "app"?`, "log", "--target", "apps")
	b.Refused(`has the source "elsewhere"`, "log", "--source", "elsewhere")
	b.Refused("--limit must be", "log", "--limit", "0")

	b.Run("reconcile", "app")
	if last := bridgetest.RunJSON[api.Reconciliation](b, "reconcile", "app", "--last"); last.Time.IsZero() {
		t.Error("the last report does not say when the app was read")
	}
	b.SetConfig("")
	b.Run("reload")
	if out := b.Run("log", "--target", "app"); !strings.Contains(out, "provisioned") {
		t.Errorf("a target that has left the config gives:\n%s", out)
	}
}
