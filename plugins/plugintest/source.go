package plugintest

import (
	"testing"

	"github.com/scimbridge/scimbridge/internal/plugin/conformance"
	"github.com/scimbridge/scimbridge/internal/plugin/host"
	"github.com/scimbridge/scimbridge/plugins"
)

// SourceOptions says how to test a source. Most need only Settings.
type SourceOptions struct {
	// Settings are those of a source's settings block.
	Settings plugins.Settings
	// Fields are asked for as [plugins.ReadRequest.Fields].
	Fields []string
	// Mapped names the SCIM paths that a config's attributes would set, such as
	// "userName". The source's own mapping need not have them.
	Mapped []string
	// Unusable holds overrides of Settings with which OpenSource succeeds but no read
	// can, such as a wrong password. A source with [plugins.HTTPSettings] is also
	// tested against a directory that fails in several ways. That needs no option.
	Unusable []plugins.Settings
	// Secrets holds further texts that must never show.
	Secrets []string
}

// RunSource is [Run] for a source. Its checks only read. The directory must have
// users, and must not change while they run.
func RunSource(t *testing.T, plugin plugins.Plugin, options SourceOptions) {
	t.Helper()
	suite, err := conformance.OpenSource(t.Context(), host.Command{Name: plugin.Name, Local: &plugin}, conformance.SourceOptions(options))
	if err != nil {
		t.Fatal(err)
	}
	runChecks(t, suite, conformance.SourceChecks())
}
