package config

import (
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"strings"
	"testing"
)

// joinFiles returns the text of the files, without those that are tests.
func joinFiles(t *testing.T, paths ...string) string {
	t.Helper()
	var all strings.Builder
	for _, path := range paths {
		if strings.HasSuffix(path, "_test.go") {
			continue
		}
		text, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		all.Write(text)
	}
	return all.String()
}

// A block has no list of its keys: it learns them as the code asks for them. So this test
// finds them in the calls, such as optional(b, "seats", …) and b.single("tls", …).
// It misses a key that the code passes in a variable.
func TestTheManualNamesEveryKey(t *testing.T) {
	sources, err := filepath.Glob("*.go")
	if err != nil {
		t.Fatal(err)
	}
	calls := regexp.MustCompile(`(?:\bb\.(\w+)\(|\w\(b, )"(\w+)"`).FindAllStringSubmatch(joinFiles(t, sources...), -1)
	if len(calls) < 60 {
		t.Fatalf("found only %d keys", len(calls))
	}
	manual := joinFiles(t, "../../../docs/config.md", "../../../docs/sources.md", "../../../docs/admins.md")
	for _, call := range calls {
		method, key := call[1], call[2]
		if method != "absolute" && !regexp.MustCompile("`"+key+"[` ]").MatchString(manual) {
			t.Errorf("the manual lacks the key %s", key)
		}
	}
}

func TestTheManualNamesEveryVariable(t *testing.T) {
	page := joinFiles(t, "../../../docs/config.md")
	_, topLevel, _ := strings.Cut(page, "## Top level")
	topLevel, _, _ = strings.Cut(topLevel, "##")
	for _, field := range reflect.VisibleFields(reflect.TypeFor[overrides]()) {
		name := field.Tag.Get("env")
		if !strings.Contains(page, "`"+variablePrefix+name+"`") && !strings.Contains(topLevel, "| `"+strings.ToLower(name)+"` |") {
			t.Errorf("docs/config.md lacks %s%s", variablePrefix, name)
		}
	}
}
