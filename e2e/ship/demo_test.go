package ship_test

import (
	"bufio"
	"database/sql"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	_ "modernc.org/sqlite"

	"github.com/scimbridge/scimbridge/internal/api"
	"github.com/scimbridge/scimbridge/internal/testutil/bridgetest"
)

func TestMain(m *testing.M) { bridgetest.MainUnderRace(m) }

func find(t *testing.T, text, pattern string) string {
	t.Helper()
	match := regexp.MustCompile(pattern).FindStringSubmatch(text)
	if match == nil {
		t.Fatalf("nothing matches %s in:\n%s", pattern, text)
	}
	return match[len(match)-1]
}

func wantEmpty(t *testing.T, dir string) {
	t.Helper()
	if left, err := os.ReadDir(dir); err != nil || len(left) > 0 {
		t.Errorf("%s holds %v, %v", dir, left, err)
	}
}

// column runs a query on a SQLite file, whose one row and column it returns.
func column(t *testing.T, file, query string) (text string) {
	t.Helper()
	db, err := sql.Open("sqlite", file+"?_pragma=busy_timeout(5000)")
	if err != nil {
		t.Fatal(err)
	}
	defer db.Close()
	if err := db.QueryRow(query).Scan(&text); err != nil {
		t.Fatal(err)
	}
	return text
}

// shortTempDir leaves room for the plugins' sockets, whose paths are limited.
func shortTempDir(t *testing.T) string {
	t.Helper()
	dir, err := os.MkdirTemp("", "it's a ")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	return dir
}

func TestTheDemo(t *testing.T) {
	t.Parallel()
	temp, realData := shortTempDir(t), t.TempDir()
	var printed func() string
	var program string

	played := t.Run("plays", func(t *testing.T) {
		// The demo must heed neither this config nor these variables.
		b := bridgetest.New(t, "not a config")
		b.Env = []string{"TMPDIR=" + temp, "SCIMBRIDGE_DATA_DIR=" + realData, "SCIMBRIDGE_ADMIN_TOKEN=" + bridgetest.AdminToken}
		printed = b.Background("demo")
		bridgetest.Eventually(t, "the demo has ended its story", func() bool {
			return regexp.MustCompile(`Ctrl-C stops|the demo (stopped|did not)`).MatchString(printed())
		})
		output := printed()
		find(t, output, `The demo ignores .*SCIMBRIDGE_ADMIN_TOKEN, SCIMBRIDGE_DATA_DIR`)
		program = strings.Trim(find(t, output, `(?m)^ +(.+) -c .* status$`), "'")
		t.Run("and tells each outcome in its scene", func(t *testing.T) { checkStory(t, output) })
		t.Run("what is so in the app and the bridge", func(t *testing.T) { checkState(t, output) })
		t.Run("and prints commands that work", func(t *testing.T) { checkCommands(t, output) })
	})
	if !played {
		return
	}
	// The subtest has ended with Ctrl-C, and has checked the exit code.
	find(t, printed(), `Stopped, and removed`)
	wantEmpty(t, temp)
	wantEmpty(t, realData)

	t.Run("cleans up when the terminal closes during the start", func(t *testing.T) {
		cmd := exec.Command(program, "demo")
		cmd.Env = append(os.Environ(), "TMPDIR="+temp, "GORACE=atexit_sleep_ms=0")
		stdout, err := cmd.StdoutPipe()
		if err == nil {
			err = cmd.Start()
		}
		if err != nil {
			t.Fatal(err)
		}
		if _, err := bufio.NewReader(stdout).ReadString('\n'); err != nil {
			t.Error(err)
		}
		_ = cmd.Process.Signal(syscall.SIGHUP)
		_ = stdout.Close()
		// Its exit code depends on which of the two it notices first.
		if err := cmd.Wait(); !cmd.ProcessState.Exited() {
			t.Errorf("it was killed: %v", err)
		}
		wantEmpty(t, temp)
	})

	t.Run("says why it cannot start", func(t *testing.T) {
		b := bridgetest.New(t, "")
		b.Env = []string{"TMPDIR=" + filepath.Join(temp, "missing")}
		b.Refused("the demo needs a temporary folder", "demo")
	})
}

func checkStory(t *testing.T, output string) {
	for _, product := range []string{"UiPath Orchestrator", "Creatio", "Bitwarden"} {
		find(t, output, `-simulated +a simulator of `+product)
	}
	for title, outcomes := range map[string][]string{
		"Joiners": {
			`uipath-simulated +app +mei.lin, omar.aziz: new account, gets licence "ATTUNU" and role "Operators"`,
			`creatio-simulated +app +ada.moreau, ben.ito: new account, gets role "Sales"`,
			`bitwarden-simulated +app +ada.moreau: gets group "Sales"`,
			`helpdesk +app +ben.ito, mei.lin, omar.aziz: new account\n +bridge +ada.moreau: adopted`,
		},
		"A rename": {
			`creatio-simulated +app +mei.lin: same account, now mei.berg`,
			`helpdesk +app +mei.lin: same account, now mei.berg`,
			`bitwarden-simulated +app +mei.berg: new account`,
		},
		"Groups to approve":       {`group "Finance" awaits review`, `ines.costa: waits for review`},
		"An approval":             {`creatio-simulated +app +ines.costa: new account, gets role "Finance"`},
		"A block":                 {`bitwarden-simulated +app +jon.weiss: disabled`, `helpdesk +app +jon.weiss: disabled`},
		"A directory as a source": {`lena.novak: disabled`, `tom.haddad: new account`, `lena.novak: revocation confirmed`},
		"A doubtful match":        {`^.*\n +timeclock +bridge +priya.nair: conflict .*shiftlead2.*$`},
		"A link":                  {`timeclock +app +shiftlead2: same account, now priya.nair`},
		"A conflict":              {`helpdesk +bridge +sam.okoro: conflict .*is disabled`},
		"A full licence pool":     {`ben.ito: waits for licence "ATTUNU", number 1`, `ines.costa: waits for licence "ATTUNU", number 2`},
		"A leaver":                {`ben.ito: gets licence "ATTUNU"`, `(?s)(omar.aziz: disabled.*omar.aziz: revocation confirmed.*){4}`},
	} {
		scene := find(t, output, `(?s)\d\. `+title+`\. (.*?)\n\n`)
		for _, outcome := range outcomes {
			find(t, scene, outcome)
		}
	}
}

func checkState(t *testing.T, output string) {
	for app, want := range map[string]string{
		"helpdesk":  "ada.moreau=1 admin=1 ben.ito=1 ines.costa=1 jon.weiss=0 mei.berg=1 omar.aziz=0 sam.okoro=0",
		"timeclock": "lena.novak=0 priya.nair=1 tom.haddad=1",
	} {
		file := filepath.Join(find(t, output, `its log in (.*)`), app+".db")
		got := column(t, file, `SELECT group_concat(replace(login, '@juniper.example', '') || '=' || enabled, ' ' ORDER BY login) FROM staff`)
		if got != want {
			t.Errorf("the %s has %s, want %s", app, got, want)
		}
	}

	admin := &api.Client{URL: find(t, output, `Console +(http://127.0.0.1:\d+)/`), Token: find(t, output, `Admin token +(\S+)`)}
	status, err := api.Call[api.Status](t.Context(), admin, http.MethodGet, "/status", nil)
	if err != nil {
		t.Fatal(err)
	}
	var users, failures, groups, waiting int
	for _, source := range status.Sources {
		users += source.Users
	}
	for _, target := range status.Targets {
		failures, groups, waiting = failures+target.Failures, groups+target.GroupsAwaitingReview, waiting+target.Waiting
	}
	if !status.Settled || users != 10 || failures != 1 || groups != 2 || waiting != 1 {
		t.Errorf("got %+v, want 10 users, 1 failure, 2 groups to approve and 1 user in line", status)
	}

	if got := scim(t, http.MethodGet, find(t, output, `SCIM URL +(\S+)`)+"/Users", find(t, output, `SCIM token +(\S+)`), ""); got != http.StatusOK {
		t.Errorf("the SCIM URL and token gave %d", got)
	}
}

func checkCommands(t *testing.T, output string) {
	for command, want := range map[string]string{
		"status": "helpdesk", "explain": "omar.aziz", "report": "confirmed", "waiting": "ines.costa", "groups": "Legal", "failures": "sam.okoro",
		"unblock": "jon.weiss@juniper.example is unblocked", "sync": "2 users",
	} {
		shell := exec.Command("sh", "-c", find(t, output, `(?m)^ +(.+ -c .*\.hcl'? `+command+`.*)$`))
		shell.Env = append(os.Environ(), "GORACE=atexit_sleep_ms=0")
		if out, err := shell.CombinedOutput(); err != nil || !strings.Contains(string(out), want) {
			t.Errorf("%s: got %v %s, want %q", shell, err, out, want)
		}
	}
}

// scim returns the status of a request.
func scim(t *testing.T, method, url, token, body string) int {
	t.Helper()
	req, err := http.NewRequestWithContext(t.Context(), method, url, strings.NewReader(body))
	if err != nil {
		t.Fatal(err)
	}
	req.Header.Set("Authorization", "Bearer "+token)
	req.Header.Set("Content-Type", "application/scim+json")
	resp, err := http.DefaultClient.Do(req)
	if err != nil {
		t.Fatal(err)
	}
	defer resp.Body.Close()
	return resp.StatusCode
}
