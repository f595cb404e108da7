//go:build unix

package plugins_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/scimbridge/scimbridge/internal/api"
	"github.com/scimbridge/scimbridge/internal/testutil/bridgetest"
)

func awaitDown(t *testing.T, b *bridgetest.Bridge, target, cause string) {
	t.Helper()
	bridgetest.Eventually(t, fmt.Sprintf("%s is down with %q", target, cause), func() bool {
		status := b.Status(target)
		return status.State == api.TargetDown && strings.Contains(status.Cause, cause)
	})
}

func TestAPluginThatCannotBeLoadedStopsOnlyItsTarget(t *testing.T) {
	t.Parallel()
	const wrongChecksum = "was not started, because its sha256 checksum is"
	healthy, waiting := newApp(t), newApp(t)
	tampered, tamper := newProgram(t, "exec "+fixtureCommand(t)), "#!/bin/sh\ntouch tampered-ran\n"
	writeFile(t, tampered.path, tamper)
	causes := map[string]string{"tampered": wrongChecksum, "future": "speaks plugin protocol version 99", "stranger": "is not a scimbridge plugin"}
	config := healthy.target("healthy", "scim") + tampered.block("tampered") +
		newProgram(t, "echo '1|99|unix|socket|grpc|'; exec sleep 600").block("future") +
		newProgram(t, "echo usage: stranger FILE").block("stranger")
	for name := range causes {
		config += waiting.target(name, name)
	}

	b := bridgetest.New(t, config)
	for _, command := range [][]string{{"validate"}, {"plugin", "list"}} {
		_, err := b.TryRun(command...)
		for _, cause := range causes {
			wantIn(t, fmt.Sprint(err), cause)
		}
	}

	b.SetConfig(config + newProgram(t, "exec sleep 600").block("sleeper") + waiting.target("sleeper", "sleeper"))
	b.Launch()
	b.CreateUser("ada")
	healthy.awaitNames(t, "ada")
	for name, cause := range causes {
		awaitDown(t, b, name, cause)
	}

	t.Log("the right file is put in place, and what waited is delivered")
	writeFile(t, tampered.path, tampered.text)
	waiting.awaitNames(t, "ada")

	t.Log("the file is changed under the running plugin, which then dies")
	writeFile(t, tampered.path, tamper)
	b.CreateUser("is-killed")
	awaitDown(t, b, "tampered", wrongChecksum)
	healthy.awaitNames(t, "ada", "is-killed")

	awaitDown(t, b, "sleeper", "did not answer within 30s")
	if _, err := os.Stat(filepath.Join(b.Dir, "tampered-ran")); err == nil {
		t.Error("a file with the wrong checksum was run")
	}
	b.Stop()
}

func TestAPluginsSettingsAreListedAndChecked(t *testing.T) {
	t.Parallel()
	b := bridgetest.New(t, newProgram(t, "exec "+fixtureCommand(t)).block("unruly")+`target "app" {
  connector = "unruly"
  settings {
    profile = "generic"
    tokn    = "misplaced-secret"
    timeout = "soon"
  }
}`)
	_, err := b.TryRun("validate")
	wantIn(t, fmt.Sprint(err),
		`scimbridge.hcl:7: target "app" needs the setting url`,
		`scimbridge.hcl:9: the unruly connector has no setting "tokn". Did you mean "token"?`,
		"scimbridge.hcl:10: the setting timeout")
	b.Refused("scimbridge.hcl:9:", "plugin", "test", "--target", "app")
	b.Refused(`Did you mean "app"?`, "plugin", "test", "--target", "ap")

	type setting struct {
		Name, Type       string
		Required, Secret bool
	}
	listed := bridgetest.RunJSON[struct {
		Items []struct {
			Name, Version  string
			Builtin        bool
			Abilities      []string
			Settings       []setting
			SourceSettings []setting `json:"source_settings"`
		}
	}](b, "plugin", "list").Items
	var summary string
	for _, p := range listed {
		summary += fmt.Sprintln(p.Name, p.Builtin, p.Abilities)
		if p.Name == "unruly" {
			summary += fmt.Sprintln(p.Version, p.Settings)
		}
		if len(p.Abilities) == 0 || len(p.Settings)+len(p.SourceSettings) == 0 {
			t.Errorf("%s shows no abilities or no settings: does its Plugin have a Prototype?", p.Name)
		}
	}
	wantIn(t, summary, "csv true [source]", "scim true [accounts list roles edit_roles batch_members", "unruly false [accounts]\n2.5.0 ", "{url text true false}", "{proxy text false true}", "{timeout duration false false}")
	wantIn(t, b.Run("plugin", "list", "unruly"), "unruly 2.5.0 (", "abilities: accounts\n", "How long one request may take.")
}
