package ship_test

import (
	"encoding/json"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/scimbridge/scimbridge/internal/api"
	"github.com/scimbridge/scimbridge/internal/testutil/bridgetest"
)

// These tests build no image. They hold the Dockerfile to the rest of the project.

func TestTheImageIsBuiltWithTheProjectsGoAndAllItsPackages(t *testing.T) {
	t.Parallel()
	got, want := find(t, readFile(t, "../../Dockerfile"), `golang:(\d+\.\d+)`), find(t, readFile(t, "../../go.mod"), `(?m)^go (\d+\.\d+)`)
	if got != want {
		t.Errorf("the Dockerfile has Go %s, and go.mod %s", got, want)
	}

	const module = "github.com/scimbridge/scimbridge"
	const listFiles = `{{range .GoFiles}}{{$.ImportPath}}/{{.}} {{end}}{{range .EmbedFiles}}{{$.ImportPath}}/{{.}} {{end}}`
	files, err := exec.Command("go", "list", "-deps", "-f", listFiles, module+"/cmd/scimbridge").Output()
	if err != nil || !strings.Contains(string(files), module+"/config.example.hcl") {
		t.Fatalf("go list: %v", err)
	}
	rules := strings.Split(readFile(t, "../../.dockerignore"), "\n")
	for name := range strings.FieldsSeq(string(files)) {
		path, ours := strings.CutPrefix(name, module+"/")
		if top, _, _ := strings.Cut(path, "/"); ours && !slices.Contains(rules, "!"+top) {
			t.Errorf(".dockerignore leaves out %s", path)
		}
	}
}

func TestTheImagesHealthCheckFollowsTheBridgeAndNotItsApps(t *testing.T) {
	t.Parallel()
	var check []string
	if err := json.Unmarshal([]byte(find(t, readFile(t, "../../Dockerfile"), `HEALTHCHECK .* CMD (.*)`)), &check); err != nil {
		t.Fatalf("the image has no shell, so the check must be a JSON list: %v", err)
	}
	b := bridgetest.Start(t, `target "app" {
  connector = "sql"
  settings {
    driver        = "sqlite"
    dsn           = "missing.db"
    table         = "staff"
    id_column     = "id"
    match_column  = "login"
    active_column = "enabled"
  }
}`)
	bridgetest.Eventually(t, "the target is down", func() bool { return b.Status("app").State == api.TargetDown })
	b.Run(check[1:]...)
	b.Stop()
	b.Refused("no bridge answers", check[1:]...)
}

func TestTheDeploymentPageSaysWhereAServicesFirstTokenIs(t *testing.T) {
	t.Parallel()
	b := bridgetest.Start(t, readFile(t, "../../config.example.hcl"))
	token, page := b.FirstToken("idp"), readFile(t, "../../docs/deploying.md")
	for command, folder := range map[string]string{
		"sudo cat ":             "/var/lib/" + find(t, readFile(t, "../../packaging/scimbridge.service"), `StateDirectory=(\S+)`),
		"docker cp scimbridge:": find(t, readFile(t, "../../Dockerfile"), `SCIMBRIDGE_DATA_DIR=(\S+)`),
	} {
		name := find(t, page, `(?m)^`+command+folder+`/(\S+)`)
		if got := strings.TrimSpace(readFile(t, filepath.Join(b.Dir, "data", name))); got != token {
			t.Errorf("%s%s/%s would not show the token", command, folder, name)
		}
	}
}
