package demo

import (
	"fmt"
	"io"
	"os"
	"os/exec"
	"regexp"
	"runtime"
	"slices"
	"strings"

	"github.com/scimbridge/scimbridge/internal/textenc"
)

// narrator prints the story.
type narrator struct {
	out io.Writer
	// failed is called when the output can no longer be written.
	failed func(error)
}

func (n *narrator) say(format string, args ...any) {
	if _, err := fmt.Fprintf(n.out, format+"\n", args...); err != nil {
		n.failed(err)
	}
}

func (n *narrator) introduce(apps []app) {
	n.say("This is the real bridge, between a made-up company's identity provider (IdP) and HR file, and five apps:\n")
	for _, app := range apps {
		n.say("   %-19s  %s", app.target, app.about)
	}
	n.say("\nLines marked \"app\" are read from the app itself, and those marked \"bridge\" from the admin API.")
	n.say("Names are shown without %s.", domain)
}

// report prints what was seen in one app, and what the bridge says of it.
func (n *narrator) report(target string, inApp, fromBridge []string) {
	for i, line := range slices.Concat(inApp, fromBridge) {
		origin := "app"
		if i >= len(inApp) {
			origin = "bridge"
		}
		n.say("   %-19s  %-6s  %s", target, origin, textenc.Printable(strings.ReplaceAll(line, domain, "")))
		target = ""
	}
}

// printNextSteps tells the user how to use the running bridge. ignored names the variables
// that the demo dropped.
func (n *narrator) printNextSteps(s *instance, open []openItem, ignored []string) {
	n.say("\nYour turn. The bridge runs on, with the config and its log in %s\n", s.dir)
	n.say("   Console      %s/", s.admin().URL)
	n.say("   Admin token  %s", s.AdminToken)
	n.say("   SCIM URL     %s", s.scimURL())
	n.say("   SCIM token   %s", s.IDPToken)

	n.say("\nSign in to the console with the admin token, or try these in another terminal:\n")
	commands := [][]string{{"status"}, {"explain", omar.login()}, {"report", "leavers"}, {"unblock", jon.login()}}
	for _, m := range open {
		if !slices.ContainsFunc(commands, func(command []string) bool { return command[0] == m.command[0] }) {
			commands = append(commands, m.command)
		}
	}
	program := programName()
	sayCommand := func(command ...string) {
		n.say("   %s", commandLine(slices.Concat([]string{program, "-c", s.configPath()}, command)))
	}
	for _, command := range commands {
		sayCommand(command...)
	}
	n.say("\nOr edit %s, and have the bridge read it:\n", s.hrFile())
	sayCommand("sync", hrSource)
	if len(ignored) > 0 {
		n.say("\nThe demo ignores %s. Unset them in that terminal, or the commands may reach another bridge.", strings.Join(ignored, ", "))
	}
	n.say("\nCtrl-C stops the demo and removes its folder.")
}

// programName returns a command that runs this program from any folder.
func programName() string {
	const name = "scimbridge"
	self, err := os.Executable()
	if err != nil {
		return name
	}
	if found, err := exec.LookPath(name); err == nil && found == self {
		return name
	}
	return self
}

var plainWord = regexp.MustCompile(`^[\w@%+=:,./-]+$`)

// commandLine quotes the words that a shell would not take as they are.
func commandLine(words []string) string {
	quoted := slices.Clone(words)
	for i, word := range words {
		switch {
		case runtime.GOOS == "windows" && strings.ContainsAny(word, " &()^;,"):
			quoted[i] = `"` + word + `"`
		case runtime.GOOS != "windows" && !plainWord.MatchString(word):
			quoted[i] = "'" + strings.ReplaceAll(word, "'", `'\''`) + "'"
		}
	}
	return strings.Join(quoted, " ")
}
