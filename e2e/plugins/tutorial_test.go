//go:build unix

package plugins_test

import (
	"crypto/sha256"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/scimbridge/scimbridge/internal/plugin/conformance"
	"github.com/scimbridge/scimbridge/internal/testutil/bridgetest"
)

const checkout = "../.."

// buildFlags are those of this test run, so that its build cache serves the new module.
var buildFlags []string

func runGo(t *testing.T, dir string, args ...string) {
	t.Helper()
	cmd := exec.Command("go", args...)
	cmd.Dir, cmd.Env = dir, append(cmd.Environ(), "GOWORK=off", "GORACE=atexit_sleep_ms=0")
	if out, err := cmd.CombinedOutput(); err != nil {
		t.Fatalf("go %s: %v\n%s", strings.Join(args, " "), err, out)
	}
}

func codeBlocks(page, language string) []string {
	var blocks []string
	for _, match := range regexp.MustCompile("(?s)```"+language+"\n(.*?)```").FindAllStringSubmatch(page, -1) {
		blocks = append(blocks, match[1])
	}
	return blocks
}

func TestTheTutorialWorksFromScaffoldToHTTP(t *testing.T) {
	t.Parallel()
	page := readFile(t, checkout+"/docs/writing-a-connector.md")
	// Linking is most of the cost, and debug information most of that.
	flags := append([]string{"-ldflags=-s -w"}, buildFlags...)
	goTest := slices.Concat([]string{"test", "-vet=off"}, flags)

	b := bridgetest.New(t, "")
	// The module must build away from where it was made.
	made := filepath.Join(t.TempDir(), "acme")
	b.Run("plugin", "new", "acme", "--dir", made)
	b.Dir = filepath.Join(b.Dir, "moved")
	if err := os.Rename(made, b.Dir); err != nil {
		t.Fatal(err)
	}
	b.SetConfig("")
	wantIn(t, readFile(t, filepath.Join(b.Dir, "go.mod")), "=> ./sdk\n")
	runGo(t, b.Dir, "mod", "tidy")
	runGo(t, b.Dir, goTest...)
	runGo(t, b.Dir, append([]string{"build"}, flags...)...)
	binary := filepath.Join(b.Dir, "scimbridge-connector-acme")
	report := b.Run("plugin", "test", binary)
	wantIn(t, report, "This will create test accounts", "passed        rehire\n", "not declared  roles", "17 passed, 0 failed")

	b.SetConfig(strings.NewReplacer(
		"CHECKSUM", fmt.Sprintf("%x", sha256.Sum256([]byte(readFile(t, binary)))), "a-token-for-this-tutorial", bridgetest.Token,
	).Replace(codeBlocks(page, "hcl")[0]))
	b.Launch()
	ada := b.CreateUser("Ada@example.com")
	b.SettleClean("acme")
	users := filepath.Join(b.Dir, "acme-users.json")
	wantIn(t, readFile(t, users), `"login": "ada@example.com"`, `"active": true`)
	b.Set(ada, "active", false)
	b.SettleClean("acme")
	wantIn(t, readFile(t, users), `"active": false`)
	b.Stop()

	for i, name := range []string{"app.go", "main_test.go"} {
		writeFile(t, filepath.Join(b.Dir, name), codeBlocks(page, "go")[i])
	}
	// A file that only an older SDK has must not survive the upgrade.
	writeFile(t, filepath.Join(b.Dir, "sdk", "plugins", "older.go"), "does not compile")
	upgradeSDK(t, b.Dir, page)
	runGo(t, b.Dir, goTest...)
}

// upgradeSDK runs the commands that both the tutorial and the module's README give.
func upgradeSDK(t *testing.T, dir, page string) {
	t.Helper()
	_, section, _ := strings.Cut(page, "## Taking a newer SDK")
	commands := codeBlocks(section, "sh")[0]
	wantIn(t, readFile(t, filepath.Join(dir, "README.md")), commands)
	shell := exec.Command("sh", "-ec", `scimbridge() { "$BINARY" "$@"; }; `+commands)
	shell.Dir, shell.Env = dir, append(shell.Environ(), "GOWORK=off", "BINARY="+bridgetest.Binary())
	if out, err := shell.CombinedOutput(); err != nil {
		t.Fatalf("%s: %v\n%s", commands, err, out)
	}
}

func TestPluginTestNamesABrokenPromiseAndCleansUp(t *testing.T) {
	t.Parallel()
	app := newApp(t)
	// The app takes duplicates, so a repeated create makes one.
	b := bridgetest.New(t, app.target("app", "not-built-yet"))
	out, err := b.TryRun("plugin", "test", newProgram(t, "exec "+fixtureCommand(t)).path, "--target", "app")
	wantIn(t, out, "FAILED        create twice\n", "Promise: A repeated create gives the same account", "Found:   the first Create made")
	wantIn(t, fmt.Sprint(err), "the connector breaks 1 promise")
	if len(app.names()) > 0 {
		t.Errorf("these were left behind: %q", app.names())
	}
}

func TestTheReferenceListsEveryCheck(t *testing.T) {
	// The comment's lines are wrapped.
	doc := strings.ReplaceAll(readFile(t, checkout+"/plugins/plugintest/doc.go"), "\n//     ", " ")
	for _, check := range conformance.Checks() {
		if item := fmt.Sprintf("- %s: %s\n", check.Name, check.Promise); !strings.Contains(doc, item) {
			t.Errorf("plugins/plugintest/doc.go lacks the item %s", item)
		}
	}
}
