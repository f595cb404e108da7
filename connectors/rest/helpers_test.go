package rest_test

import (
	"encoding/json"
	"net/http"
	"os"
	"strings"
	"testing"

	"github.com/hashicorp/hcl/v2"
	"github.com/hashicorp/hcl/v2/hclsyntax"
	ctyjson "github.com/zclconf/go-cty/cty/json"

	"github.com/scimbridge/scimbridge/connectors/internal/expect"
	"github.com/scimbridge/scimbridge/connectors/rest"
	"github.com/scimbridge/scimbridge/internal/testutil/bridgetest"
	"github.com/scimbridge/scimbridge/plugins"
)

func TestMain(m *testing.M) { bridgetest.Main(m) }

type object = bridgetest.Object

const manualURL = "https://helpdesk.example.com"

func manual(t *testing.T) string {
	return string(expect.Must(os.ReadFile("../../docs/connectors/rest.md"))(t))
}

func manualConfig(t *testing.T) string {
	_, config, _ := strings.Cut(manual(t), "```hcl")
	config, _, _ = strings.Cut(config, "```")
	return config
}

// manualSettings is the inside of the manual's settings block.
func manualSettings(t *testing.T, url string) string {
	_, settings, _ := strings.Cut(manualConfig(t), "\n  settings {")
	settings, _, _ = strings.Cut(settings, "\n  }")
	return strings.NewReplacer(manualURL, url, `env("HELPDESK_KEY")`, `"`+apiKey+`"`).Replace(settings)
}

// settingsOf reads layers of HCL. A later key or block replaces an earlier one, and an empty block removes it.
func settingsOf(t *testing.T, layers ...string) plugins.Settings {
	t.Helper()
	all := object{}
	for _, layer := range layers {
		file, diags := hclsyntax.ParseConfig([]byte(layer+"\n"), "settings", hcl.InitialPos)
		if diags.HasErrors() {
			t.Fatal(diags)
		}
		readBody(t, file.Body.(*hclsyntax.Body), all)
	}
	var settings plugins.Settings
	if err := json.Unmarshal(expect.Must(json.Marshal(all))(t), &settings); err != nil {
		t.Fatal(err)
	}
	return settings
}

func readBody(t *testing.T, body *hclsyntax.Body, into object) object {
	for name, attribute := range body.Attributes {
		value, diags := attribute.Expr.Value(nil)
		if diags.HasErrors() {
			t.Fatal(diags)
		}
		into[name] = ctyjson.SimpleJSONValue{Value: value}
	}
	for _, block := range body.Blocks {
		parent, key := into, block.Type
		if len(block.Labels) > 0 {
			if into[key] == nil {
				into[key] = object{}
			}
			parent, key = into[key].(object), block.Labels[0]
		}
		parent[key] = readBody(t, block.Body, object{})
		if len(block.Body.Attributes) == 0 {
			delete(parent, key)
		}
	}
	return into
}

// block writes a block with one key on each line.
func block(header string, lines ...string) string {
	return header + " {\n" + strings.Join(lines, "\n") + "\n}\n"
}

// connector is everything that the connector can do.
type connector interface {
	plugins.Connector
	plugins.Lister
	plugins.MemberBatcher
	plugins.RoleEditor
}

// open runs the manual's settings in this process, with layers over them.
func open(t *testing.T, url string, layers ...string) connector {
	t.Helper()
	return expect.Must(rest.Plugin().OpenLocal(t.Context(), settingsOf(t, append([]string{manualSettings(t, url)}, layers...)...)))(t).(connector)
}

// canned is an app that gives every request the same answer.
func canned(t *testing.T, status int, body string) *bridgetest.Wire {
	return bridgetest.Serve(t, http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		w.WriteHeader(status)
		_, _ = w.Write([]byte(body))
	}))
}

// sent returns the requests since it was last called, each as one line.
func sent(wire *bridgetest.Wire) []string {
	var lines []string
	for _, r := range wire.Requests() {
		lines = append(lines, strings.TrimSpace(r.Method+" "+r.Target+" "+r.Body))
	}
	wire.Forget()
	return lines
}
