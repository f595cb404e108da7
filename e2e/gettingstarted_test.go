//go:build unix

package e2e_test

import (
	"cmp"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/scimbridge/scimbridge/internal/testutil/bridgetest"
	"github.com/scimbridge/scimbridge/internal/testutil/testserver"
)

// practiceRecipes go on in the folder that Getting started leaves behind.
var practiceRecipes = []string{"front-a-database", "cut-someone-off", "access-review", "lost-disk"}

func TestGettingStartedAndItsRecipesWorkAsWritten(t *testing.T) {
	t.Parallel()
	testserver.RequireSQLiteShell(t)
	// The reader may take them in any order, so each starts a round of all.
	for i, first := range practiceRecipes {
		t.Run(first+" first", func(t *testing.T) {
			t.Parallel()
			b := bridgetest.New(t, "")
			followPage(t, b, "../docs/getting-started.md")
			for n := range practiceRecipes {
				followPage(t, b, "../docs/recipes/"+practiceRecipes[(i+n)%len(practiceRecipes)]+".md")
			}
		})
	}
}

var (
	proseAndBlock = regexp.MustCompile("(?s)(.*?)```(\\w+)\n(.*?)```")
	fileStep      = regexp.MustCompile("([Ss]ave this as|Add this to) `(\\S+)`:\n\n$")
)

// followPage does with each code block what the text before it says.
func followPage(t *testing.T, b *bridgetest.Bridge, page string) {
	t.Helper()
	steps := proseAndBlock.FindAllStringSubmatch(readFile(t, page), -1)
	if len(steps) == 0 {
		t.Fatalf("%s has no steps", page)
	}
	for _, step := range steps {
		prose, language, block := step[1], step[2], step[3]
		if strings.Contains(prose, "stop the bridge with Ctrl-C") {
			b.Stop()
		}
		switch file := fileStep.FindStringSubmatch(prose); {
		case file != nil:
			path := filepath.Join(b.Dir, file[2])
			if file[1] == "Add this to" {
				block = readFile(t, path) + block
			}
			if err := os.WriteFile(path, []byte(block), 0o600); err != nil {
				t.Fatal(err)
			}
		case block == "scimbridge serve\n":
			b.Launch()
		case language == "console":
			for _, exchange := range strings.Split("\n"+block, "\n$ ")[1:] {
				command, shown, _ := strings.Cut(exchange, "\n")
				wantShown(t, page+": "+command, typeCommand(t, b, command), shown)
			}
		default:
			t.Fatalf("%s does not say what to do with:\n%s", page, block)
		}
	}
}

// typeCommand runs a line in a shell in the bridge's folder. Only the admin port differs from the reader's.
func typeCommand(t *testing.T, b *bridgetest.Bridge, command string) string {
	t.Helper()
	shell := exec.Command("sh", "-ec", `scimbridge() { "$BINARY" "$@"; }; `+command)
	shell.Dir = b.Dir
	shell.Env = append(shell.Environ(), "BINARY="+b.Program, "GORACE=atexit_sleep_ms=0",
		"SCIMBRIDGE_ADMIN_LISTEN="+cmp.Or(strings.TrimPrefix(b.AdminURL(), "http://"), "127.0.0.1:0"))
	out, err := shell.CombinedOutput()
	if err != nil {
		t.Fatalf("%s: %v\n%s", command, err, out)
	}
	return string(out)
}

// wantShown checks that each shown line is a whole line of the output. Columns may have any width, and "…" is any text.
func wantShown(t *testing.T, what, output, shown string) {
	t.Helper()
	for line := range strings.Lines(shown) {
		pattern := strings.NewReplacer(" ", " +", "…", ".*").Replace(regexp.QuoteMeta(strings.Join(strings.Fields(line), " ")))
		if !regexp.MustCompile("(?m)^" + pattern + " *$").MatchString(output) {
			t.Errorf("%s does not print\n%s\nbut\n%s", what, line, output)
		}
	}
}
