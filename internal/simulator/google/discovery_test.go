//go:build discovery

package google

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
)

// discoveryModule holds Google's discovery document. It is too large to be a dependency.
const discoveryModule = "google.golang.org/api@v0.317.0"

type schema struct {
	Ref                                 string `json:"$ref"`
	Type, Default, Maximum, Description string
	Properties                          map[string]schema
	Items                               *schema
}

type discovery struct {
	Revision  string
	Schemas   map[string]schema
	Resources map[string]struct {
		Methods map[string]struct {
			Path, HTTPMethod string
			Scopes           []string
			Parameters       map[string]schema
			Response         schema
		}
	}
}

func loadDiscovery(t *testing.T) (d discovery) {
	download := exec.CommandContext(t.Context(), "go", "mod", "download", "-json", discoveryModule)
	download.Dir = t.TempDir()
	out, err := download.Output()
	var module struct{ Dir string }
	if err != nil || json.Unmarshal(out, &module) != nil {
		t.Fatalf("%v: %s", err, out)
	}
	data, err := os.ReadFile(filepath.Join(module.Dir, "admin/directory/v1/admin-api.json"))
	if err == nil {
		err = json.Unmarshal(data, &d)
	}
	if err != nil {
		t.Fatal(err)
	}
	return d
}

// check compares a value with its schema, and returns how many values it compared.
func (d discovery) check(t *testing.T, path string, value any, s schema) int {
	if s.Ref != "" {
		s = d.Schemas[s.Ref]
	}
	kind, count := fmt.Sprintf("%T", value), 1
	if s.Type == "any" {
		return count
	}
	switch value := value.(type) {
	case bool:
		kind = "boolean"
	case string:
		if strings.HasSuffix(path, ".kind") && value != s.Default {
			t.Errorf("%s is %q, want %q", path, value, s.Default)
		}
	case []any:
		kind = "array"
		for _, element := range value {
			count += d.check(t, path+"[]", element, *s.Items)
		}
	case object:
		kind = "object"
		for name, inner := range value {
			count += d.check(t, path+"."+name, inner, s.Properties[name])
		}
	}
	if kind != s.Type {
		t.Errorf("%s is of type %s, but the document says %q", path, kind, s.Type)
	}
	return count
}

func TestTheSimulatorFitsTheDiscoveryDocument(t *testing.T) {
	d, s := loadDiscovery(t), New(4)
	s.tokens["token"] = grant{Sub: AdminEmail, Scope: strings.Join(delegated, " ")}
	for _, id := range []string{"1", "2", "3", "4", "5"} {
		s.PutUser(User{ID: id, Email: "u" + id + "@example.com", Suspended: id == "1"})
		s.PutGroup(Group{ID: "g" + id, Email: "g" + id + "@example.com", Members: []string{"1", "2", "g2", CustomerID, "other"}})
	}
	for _, l := range lists {
		method := d.Resources[l.name].Methods["list"]
		if method.Path != l.path || method.HTTPMethod != http.MethodGet || !slices.Contains(method.Scopes, l.scope) {
			t.Errorf("%s: the document has %s %s with the scopes %v", l.name, method.HTTPMethod, method.Path, method.Scopes)
		}
		for _, name := range l.parameters {
			if _, known := method.Parameters[name]; !known {
				t.Errorf("%s has no parameter %s", l.name, name)
			}
		}
		size, largest := method.Parameters["maxResults"], strconv.Itoa(l.largestSize)
		if size.Default != strconv.Itoa(l.defaultSize) || size.Maximum != largest && !strings.Contains(size.Description, "is "+largest+".") {
			t.Errorf("%s: maxResults is %+v", l.name, size)
		}
		address := "/" + strings.Replace(l.path, "{groupKey}", "g1", 1)
		if slices.Contains(l.parameters, "customer") {
			address += "?customer=my_customer"
		}
		req, recorder := httptest.NewRequest(http.MethodGet, address, nil), httptest.NewRecorder()
		req.Header.Set("Authorization", "Bearer token")
		s.ServeHTTP(recorder, req)
		var body object
		if err := json.Unmarshal(recorder.Body.Bytes(), &body); err != nil || body[l.name] == nil || body["nextPageToken"] == nil {
			t.Fatalf("%s: %v, %s", l.name, err, recorder.Body)
		}
		t.Logf("%s: %d values compared with revision %s", l.name, d.check(t, l.name, body, method.Response), d.Revision)
	}
}
