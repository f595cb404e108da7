package scaffold

import (
	"bytes"
	"fmt"
	"go/format"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/mod/modfile"
)

func mustRead(t *testing.T, path ...string) []byte {
	t.Helper()
	data, err := os.ReadFile(filepath.Join(path...))
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func newCheckout(t *testing.T) string {
	dir := filepath.Join(t.TempDir(), "my checkout")
	checkout := files{"go.mod": []byte("module " + sdkModule + "\r\n\r\ngo 1.26.8\r\n"), "go.sum": nil}
	if err := checkout.write(dir); err != nil {
		t.Fatal(err)
	}
	return dir
}

func TestGoModNamesACheckoutOnlyOnRequest(t *testing.T) {
	checkout := newCheckout(t)
	for _, c := range []struct{ from, checkout, want string }{
		{filepath.Dir(checkout), "my checkout", filepath.ToSlash(checkout)},
		{checkout, "", "./sdk"},
	} {
		t.Chdir(c.from)
		dir := filepath.Join(t.TempDir(), "new", "folder")
		if err := (Module{Name: "my-app_2", Checkout: c.checkout, Version: "v1.2.3"}).Write(dir); err != nil {
			t.Fatal(err)
		}
		parsed, err := modfile.Parse("go.mod", mustRead(t, dir, "go.mod"), nil)
		if err != nil {
			t.Fatal(err)
		}
		if got := parsed.Replace[0].New.Path; got != c.want {
			t.Errorf("from %s with %q: got %s, want %s", c.from, c.checkout, got, c.want)
		}
		if version, _ := os.ReadFile(filepath.Join(dir, "sdk", "VERSION")); (string(version) == "v1.2.3\n") != (c.checkout == "") {
			t.Errorf("with %q, the copy of the SDK has the version %q", c.checkout, version)
		}
		for _, name := range []string{"main.go", "app.go", "main_test.go"} {
			source := mustRead(t, dir, name)
			if formatted, err := format.Source(source); err != nil || !bytes.Equal(formatted, source) {
				t.Errorf("%s is not formatted: %v", name, err)
			}
		}
	}
}

func TestARefusalWritesNothing(t *testing.T) {
	for _, c := range []struct{ name, checkout, existing, words string }{
		{"acme", newCheckout(t), "main.go", "main.go is there already"},
		{"acme", "", "sdk/notes.txt", "sdk is there already"},
		{"acme", t.TempDir(), "notes.txt", "is not a checkout of scimbridge"},
		{"", "", "notes.txt", "cannot name a connector"},
		{"../acme", "", "notes.txt", "cannot name a connector"},
		{`Acme"`, "", "notes.txt", "cannot name a connector"},
	} {
		dir := t.TempDir()
		if err := (files{c.existing: []byte("mine")}).write(dir); err != nil {
			t.Fatal(err)
		}
		if err := (Module{Name: c.name, Checkout: c.checkout}).Write(dir); !strings.Contains(fmt.Sprint(err), c.words) {
			t.Errorf("%q: got %v, want %q", c.name, err, c.words)
		}
		if entries, _ := os.ReadDir(dir); len(entries) != 1 || string(mustRead(t, dir, c.existing)) != "mine" {
			t.Errorf("the folder has %v", entries)
		}
	}
}
