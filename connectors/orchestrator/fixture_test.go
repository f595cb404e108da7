package orchestrator_test

import (
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/google/uuid"

	"github.com/scimbridge/scimbridge/connectors/internal/expect"
	"github.com/scimbridge/scimbridge/connectors/orchestrator"
	simulator "github.com/scimbridge/scimbridge/internal/simulator/orchestrator"
	"github.com/scimbridge/scimbridge/internal/testutil/bridgetest"
	"github.com/scimbridge/scimbridge/plugins"
)

func TestMain(m *testing.M) { bridgetest.Main(m) }

const (
	clientID     = "0d5c2f4e-bridge"
	clientSecret = "s3cret&+=of the app"
)

type (
	object  = bridgetest.Object
	request = bridgetest.Request
)

// site is a simulator on the wire.
type site struct {
	*simulator.Server
	*bridgetest.Wire
	standalone bool
	// license is the name of the attended licence in this deployment.
	license string
}

// newSite has no rate limit unless the options set a window.
func newSite(t *testing.T, options simulator.Options) *site {
	options.ClientID, options.ClientSecret, options.Unlimited = clientID, clientSecret, options.Window == 0
	if options.Licenses == nil {
		options.Licenses = map[string]int{"ATTUNU": 500, "RPADEVNU": 500}
	}
	s := &site{Server: simulator.New(options), standalone: options.Standalone, license: "ATTUNU"}
	if s.standalone {
		s.license = "Attended"
	}
	s.Wire = bridgetest.Serve(t, s.Server)
	return s
}

func eachDeployment(t *testing.T, test func(*testing.T, *site)) {
	for name, standalone := range map[string]bool{"cloud": false, "standalone": true} {
		t.Run(name, func(t *testing.T) { test(t, newSite(t, simulator.Options{Standalone: standalone})) })
	}
}

// settings takes further names and values in turn.
func (s *site) settings(more ...string) plugins.Settings {
	deployment := []string{"organization", simulator.Organization}
	if s.standalone {
		deployment = []string{"deployment", "standalone"}
	}
	own := []string{"url", s.URL, "tenant", simulator.Tenant, "client_id", clientID, "client_secret", clientSecret}
	return plugins.Settings(expect.Texts(slices.Concat(own, deployment, more)...))
}

// fast lifts the connector's own limits, which pace writes two seconds apart.
const fast = "rate_limit {\nreads = \"5000/1s\"\nwrites = \"5000/1s\"\n}"

func (s *site) target(name string, rules ...string) string {
	var lines []string
	settings := s.settings()
	for _, key := range slices.Sorted(maps.Keys(settings)) {
		lines = append(lines, fmt.Sprintf("%s = %q", key, settings[key]))
	}
	return fmt.Sprintf("target %q {\nconnector = \"orchestrator\"\n%s\nsettings {\n%s\n}\n}\n", name, strings.Join(rules, "\n"), strings.Join(lines, "\n"))
}

type connector interface {
	plugins.Connector
	plugins.Lister
	plugins.Licenser
	plugins.MemberBatcher
}

// open returns the connector in this process.
func (s *site) open(t *testing.T, settings ...string) connector {
	t.Helper()
	opened, err := orchestrator.Plugin().OpenLocal(t.Context(), s.settings(settings...))
	expect.OK(t, err)
	return opened.(connector)
}

func person(name string) plugins.Attributes {
	return expect.Texts("userName", name, "email", name+"@example.com", "displayName", "User "+name, "name", "Given", "surname", "Family")
}

func creation(name string) plugins.CreateRequest {
	return plugins.CreateRequest{Attributes: person(name), Key: uuid.NewString()}
}

func create(t *testing.T, c connector, name string) plugins.Ref {
	t.Helper()
	result, err := c.Create(t.Context(), creation(name))
	expect.OK(t, err)
	return result.Account
}

func want[T comparable](t *testing.T, what string, got []T, wanted ...T) {
	t.Helper()
	if !slices.Equal(got, wanted) {
		t.Errorf("%s: got %v, want %v", what, got, wanted)
	}
}

// is picks requests by their method and a part of their address.
func is(method, part string) func(request) bool {
	return func(r request) bool { return r.Method == method && strings.Contains(r.Target, part) }
}

func (s *site) count(fits func(request) bool) (n int) {
	for _, r := range s.Requests() {
		if fits(r) {
			n++
		}
	}
	return n
}

// answer replies in the simulator's place to the requests that fit.
func (s *site) answer(fits func(request) bool, status int, body string) {
	s.SetFault(func(w http.ResponseWriter, r request, app func(http.ResponseWriter)) {
		if !fits(r) {
			app(w)
			return
		}
		w.WriteHeader(status)
		_, _ = w.Write([]byte(body))
	})
}
