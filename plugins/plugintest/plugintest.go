package plugintest

import (
	"testing"

	"github.com/scimbridge/scimbridge/internal/plugin/conformance"
	"github.com/scimbridge/scimbridge/internal/plugin/host"
	"github.com/scimbridge/scimbridge/plugins"
)

// Options says how to test a connector. Most need only Settings.
type Options struct {
	// Settings are those of a target's settings block.
	Settings plugins.Settings

	// Attributes holds sample values, laid over those that are made up from the
	// connector's own attributes. An empty value leaves an attribute out. In
	// text, these placeholders differ for each test account:
	//
	//	{login}  13 lower-case letters and digits; changes in a rename
	//	{email}  {login}@example.com
	//	{id}     a UUID that never changes, like an externalId
	//	{text}   free text; gets changed, cleared and made awkward
	//	{phone}  a telephone number
	Attributes plugins.Attributes
	// Match names the attributes that Find goes by, if the connector marks none.
	Match []string

	// Roles names two existing roles, by name or id, that test accounts may be
	// given. It is needed where the connector assigns roles but cannot make any.
	Roles []string
	// ParentRole is where new roles go in a tree; the default is the first root.
	ParentRole string
	// Licenses names one or two licences with a seat to spare; the default is
	// the first two that the connector describes.
	Licenses []string

	// Unusable holds overrides of Settings with which Open succeeds but no call works,
	// such as a wrong password. Every call must then be [plugins.Down]. A connector
	// with [plugins.HTTPSettings] is also tested against an app that fails in several
	// ways. That needs no option.
	Unusable []plugins.Settings
	// Secrets holds further texts that must never show, such as the password
	// inside a DSN.
	Secrets []string

	// SetByHand changes an unmapped property of the account, directly in the app. It
	// returns a function that reports whether the change is still there.
	SetByHand func(account plugins.Ref) (intact func() bool)
	// HasPassword says whether the app has this password for the account.
	HasPassword func(account plugins.Ref, password string) bool

	// KeepLimits keeps the connector's rate limits, as a real app needs.
	KeepLimits bool
}

// Run serves the plugin over gRPC, as the bridge does, and runs each check as a
// subtest. A check for an ability that the connector lacks passes, and logs "not
// declared". A check that needs more [Options] fails, and names the option.
func Run(t *testing.T, plugin plugins.Plugin, options Options) {
	t.Helper()
	suite, err := conformance.Open(t.Context(), host.Command{Name: plugin.Name, Local: &plugin}, plugins.Limits{}, conformance.Options(options))
	if err != nil {
		t.Fatal(err)
	}
	runChecks(t, suite, conformance.Checks())
}

func runChecks(t *testing.T, suite *conformance.Suite, checks []conformance.Check) {
	t.Helper()
	defer suite.Close()
	for _, check := range checks {
		t.Run(check.Name, func(t *testing.T) {
			switch result := suite.Run(t.Context(), check); result.Outcome {
			case conformance.Passed:
			case conformance.NotDeclared:
				t.Logf("%s: %s", result.Outcome, result.Detail)
			case conformance.NotChecked:
				t.Errorf("%s: %s", result.Outcome, result.Detail)
			case conformance.Failed:
				t.Errorf("broken promise: %s\n%s", result.Promise, result.Detail)
			}
		})
	}
	for _, leftover := range suite.Leftovers() {
		t.Log("left behind:", leftover)
	}
}
