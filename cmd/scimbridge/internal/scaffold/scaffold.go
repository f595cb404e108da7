// Package scaffold writes the Go module of a new connector.
package scaffold

import (
	"bytes"
	"embed"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"text/template"

	"golang.org/x/mod/modfile"
)

//go:embed template
var templates embed.FS

// validName suits a config, a module path and a file name alike.
var validName = regexp.MustCompile(`^[a-z]([a-z0-9_-]{0,38}[a-z0-9])?$`)

// Module describes a new connector.
type Module struct {
	Name string
	// Checkout is a checkout of scimbridge to build against. Without one, the module
	// gets a copy of this program's SDK.
	Checkout string
	// Version is that of this program.
	Version string
}

// Program is the module's path, and so the name of what `go build` writes.
func (m Module) Program() string { return "scimbridge-connector-" + m.Name }

// files holds the content of each file by its path, which has forward slashes.
type files map[string][]byte

// Write makes the module in dir, and replaces no file.
func (m Module) Write(dir string) error {
	if !validName.MatchString(m.Name) {
		return fmt.Errorf("%q cannot name a connector: use up to 40 of a to z, digits, - and _, with a letter first and no - or _ last", m.Name)
	}
	from, err := m.sdk()
	if err != nil {
		return err
	}
	all, err := m.render(from)
	if err != nil {
		return err
	}
	maps.Copy(all, from.files)
	return all.write(dir)
}

func (m Module) render(from sdk) (files, error) {
	values := struct {
		Module
		SDKModule, SDKPath, GoVersion string
	}{m, sdkModule, modfile.AutoQuote(from.path), from.goVersion}
	parsed, err := template.ParseFS(templates, "template/*.tmpl")
	if err != nil {
		return nil, err
	}
	rendered := files{}
	for _, each := range parsed.Templates() {
		var out bytes.Buffer
		if err := each.Execute(&out, values); err != nil {
			return nil, err
		}
		rendered[strings.TrimSuffix(each.Name(), ".tmpl")] = out.Bytes()
	}
	return rendered, nil
}

func (f files) write(dir string) error {
	names := slices.Sorted(maps.Keys(f))
	for _, name := range names {
		top, _, _ := strings.Cut(name, "/")
		if _, err := os.Lstat(filepath.Join(dir, top)); err == nil {
			return fmt.Errorf("%s is there already, so nothing was written: name another folder with --dir", filepath.Join(dir, top))
		}
	}
	for _, name := range names {
		path := filepath.Join(dir, name)
		if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
			return err
		}
		if err := os.WriteFile(path, f[name], 0o644); err != nil {
			return err
		}
	}
	return nil
}
