package scimbridge

import (
	"io/fs"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
)

func TestTheEmbeddedSDKHasExactlyTheFilesThatItNeeds(t *testing.T) {
	const listFiles = `{{range .GoFiles}}{{$.ImportPath}}/{{.}} {{end}}{{range .EmbedFiles}}{{$.ImportPath}}/{{.}} {{end}}`
	needed := []string{"go.mod", "go.sum"}
	for _, system := range []string{"linux", "darwin", "windows"} {
		list := exec.Command("go", "list", "-race=false", "-deps", "-f", listFiles, "./plugins/...")
		list.Env = append(list.Environ(), "GOOS="+system)
		files, err := list.Output()
		if err != nil {
			t.Fatalf("go list for %s: %v", system, err)
		}
		for name := range strings.FieldsSeq(string(files)) {
			if path, ours := strings.CutPrefix(name, "github.com/scimbridge/scimbridge/"); ours {
				needed = append(needed, path)
			}
		}
	}
	slices.Sort(needed)

	var embedded []string
	err := fs.WalkDir(SDK, ".", func(path string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() && !strings.HasSuffix(path, "_test.go") {
			embedded = append(embedded, path)
		}
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
	slices.Sort(embedded)
	if diff := cmp.Diff(slices.Compact(needed), embedded); diff != "" {
		t.Errorf("change the patterns in embed.go (-needed +embedded):\n%s", diff)
	}
}
