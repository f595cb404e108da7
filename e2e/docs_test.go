package e2e_test

import (
	"cmp"
	"crypto/x509"
	"encoding/pem"
	"net/http/httptest"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/scimbridge/scimbridge/internal/simulator/google"
	"github.com/scimbridge/scimbridge/internal/testutil/bridgetest"
)

func readPages(t *testing.T, patterns ...string) map[string]string {
	texts := map[string]string{}
	for _, pattern := range patterns {
		paths, _ := filepath.Glob(pattern)
		for _, path := range paths {
			texts[path] = readFile(t, path)
		}
	}
	if len(texts) < 10 {
		t.Fatalf("found only %d pages", len(texts))
	}
	return texts
}

// testCertificate returns a certificate and its key, as PEM.
func testCertificate(t *testing.T) (certificate, key []byte) {
	server := httptest.NewTLSServer(nil)
	defer server.Close()
	key, err := x509.MarshalPKCS8PrivateKey(server.TLS.Certificates[0].PrivateKey)
	if err != nil {
		t.Fatal(err)
	}
	return pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw}), pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key})
}

// Each connector's own tests check the configs on its page.
func TestEveryConfigInTheManualIsValid(t *testing.T) {
	t.Parallel()
	values := map[string]string{"DATABASE_URL": "postgres://bridge@127.0.0.1/bridge", "SLACK_WEBHOOK": "https://hooks.example.com/1"}
	certificate, key := testCertificate(t)
	for path, text := range readPages(t, "../README.md", "../docs/*.md", "../docs/recipes/*.md", "../docs/sources/*.md") {
		for _, block := range regexp.MustCompile("(?s)```hcl\n(.*?)```").FindAllStringSubmatch(text, -1) {
			config := regexp.MustCompile(`sha256 = ".*"`).ReplaceAllString(block[1], `sha256 = "`+strings.Repeat("0", 64)+`"`)
			if strings.HasSuffix(path, "roles-and-seats.md") {
				config = "target \"robots\" {\nconnector = \"orchestrator\"\n" + config +
					"settings {\nurl = \"https://cloud.example.com\"\norganization = \"acme\"\ntenant = \"main\"\nclient_id = \"id\"\nclient_secret = \"a-client-secret\"\n}\n}\n"
			}
			b := bridgetest.New(t, config)
			for _, variable := range regexp.MustCompile(`env\("(\w+)"`).FindAllStringSubmatch(config, -1) {
				b.Env = append(b.Env, variable[1]+"="+cmp.Or(values[variable[1]], "a-long-value-for-"+variable[1]))
			}
			for name, content := range map[string][]byte{
				"secrets/wiki.token": []byte("a-wiki-token"), "fullchain.pem": certificate, "privkey.pem": key,
				"secrets/google.json": google.KeyFile("http://127.0.0.1"),
			} {
				file := filepath.Join(b.Dir, name)
				if err := cmp.Or(os.MkdirAll(filepath.Dir(file), 0o700), os.WriteFile(file, content, 0o600)); err != nil {
					t.Fatal(err)
				}
			}
			_, err := b.TryRun("validate")
			// The example's external plugin is not installed. That must be the only error.
			if err != nil && (!strings.Contains(config, `plugin "acme"`) || strings.Count(err.Error(), "scimbridge.hcl:") > 1) {
				t.Errorf("%s: %v\n%s", path, err, config)
			}
		}
	}
}

func TestEveryLinkInTheManualHasATarget(t *testing.T) {
	t.Parallel()
	fenced, notInAnchor := regexp.MustCompile("(?s)```.*?```|`[^`\n]*]\\([^`\n]*`"), regexp.MustCompile(`[^\w -]`)
	for path, text := range readPages(t, "../README.md", "../CHANGELOG.md", "../docs/*.md", "../docs/*/*.md") {
		for _, link := range regexp.MustCompile(`]\(([^)#:]*)(?:#([^)]*))?\)`).FindAllStringSubmatch(fenced.ReplaceAllString(text, ""), -1) {
			target := filepath.Join(filepath.Dir(path), cmp.Or(link[1], filepath.Base(path)))
			if _, err := os.Stat(target); err != nil {
				t.Errorf("%s: %v", path, err)
			} else if link[2] != "" && !slices.ContainsFunc(strings.Split(readFile(t, target), "\n"), func(line string) bool {
				return strings.HasPrefix(line, "#") &&
					strings.ReplaceAll(notInAnchor.ReplaceAllString(strings.ToLower(strings.TrimLeft(line, "# ")), ""), " ", "-") == link[2]
			}) {
				t.Errorf("%s: %s has no heading #%s", path, target, link[2])
			}
		}
	}
}
