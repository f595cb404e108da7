package main

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/scimbridge/scimbridge/internal/api"
)

func TestMisuseIsRefusedByName(t *testing.T) {
	t.Chdir(t.TempDir())
	for line, want := range map[string]string{
		"report":                        "needs a command: leavers",
		"token,lst,idp":                 `Did you mean "list"?`,
		"completion":                    "needs a command: bash",
		"completion,PowerShell":         `Did you mean "powershell"?`,
		"help,stauts":                   `unknown command "stauts"`,
		"serve":                         "scimbridge init",
		"pause":                         "needs more arguments",
		"pause,a,b":                     `does not take "b"`,
		"plan,":                         "argument 1 is empty",
		"retry,app,":                    "argument 2 is empty",
		"log,--user,":                   "--user is empty",
		"groups,approve,app,G,--role=":  "--role is empty",
		"init,--config,":                "--config is empty",
		"status,--wait,30":              "a number and a unit",
		"status,--wait,-1s":             "a number and a unit",
		"log,--since,yesterday":         "write it as",
		"plugin,list,--config,lost.hcl": "lost.hcl",
	} {
		var stdout strings.Builder
		if err := run(t.Context(), strings.Split(line, ","), &stdout, io.Discard); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%s: got %v %s, want %q", line, err, &stdout, want)
		}
	}
}

func TestAConfigThatTheVariableNamesMustBeThere(t *testing.T) {
	t.Setenv("SCIMBRIDGE_CONFIG", filepath.Join(t.TempDir(), "lost.hcl"))
	if err := run(t.Context(), []string{"plugin", "list"}, io.Discard, io.Discard); !strings.Contains(fmt.Sprint(err), "lost.hcl") {
		t.Errorf("got %v", err)
	}
}

type fullDisk struct{}

var errFull = errors.New("no space left")

func (fullDisk) Write([]byte) (int, error) { return 0, errFull }

func TestOutputThatCannotBeWrittenFailsTheCommand(t *testing.T) {
	for _, line := range []string{"version", "version --json", "completion bash", "help token new", "import bwdc internal/bwdc/testdata/data.json"} {
		if err := run(t.Context(), strings.Fields(line), fullDisk{}, io.Discard); !errors.Is(err, errFull) {
			t.Errorf("%s: got %v", line, err)
		}
	}
}

func TestAnErrorCannotSteerTheTerminal(t *testing.T) {
	var stderr strings.Builder
	reply := "\x1b[2Jall\ris well\r\n\tsecond line\n"
	printError(&stderr, errors.New("the app says: "+reply))
	if got, want := stderr.String(), `the app says: \x1b[2Jall\ris well`+"\n\tsecond line\n"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestStatusShowsTheNodesBeforeThereIsATarget(t *testing.T) {
	var stdout strings.Builder
	(&cli{stdout: &output{to: &stdout}}).printStatus(api.Status{Nodes: []api.Node{{Name: "node-a"}}})
	if got := stdout.String(); !strings.Contains(got, "no targets") || !strings.Contains(got, "node-a") {
		t.Errorf("got %s", got)
	}
}

func TestTheReferenceHasEveryCommandWithItsFlags(t *testing.T) {
	page, err := os.ReadFile("../../docs/commands.md")
	if err != nil {
		t.Fatal(err)
	}
	var check func(cmd *cobra.Command)
	check = func(cmd *cobra.Command) {
		for _, child := range cmd.Commands() {
			check(child)
		}
		if cmd.HasSubCommands() {
			return
		}
		name := strings.TrimPrefix(cmd.CommandPath(), "scimbridge ")
		row := regexp.MustCompile("(?m)^\\| [^|]*`" + name + "[ `].*").FindString(string(page))
		if row == "" {
			t.Errorf("there is no row for %s", name)
		}
		cmd.LocalFlags().VisitAll(func(flag *pflag.Flag) {
			if flag.Name != "json" && !strings.Contains(row, "--"+flag.Name) {
				t.Errorf("the row for %s lacks --%s", name, flag.Name)
			}
		})
	}
	check((&cli{}).rootCommand())
}
