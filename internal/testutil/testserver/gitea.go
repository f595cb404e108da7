package testserver

import (
	"context"
	"fmt"
	"net/http"
	"strings"
	"testing"
)

// GiteaServer is a running Gitea with one account, a site admin.
type GiteaServer struct {
	URL string
	// Admin is that account's login. It has Password, and may make tokens with it.
	Admin, Password string

	folder  *folder
	program string
}

// The server asks no other host for updates or avatars. Hashing is cheap, to save time.
const giteaConfig = `WORK_PATH = %s
I_AM_BEING_UNSAFE_RUNNING_AS_ROOT = true
[server]
HTTP_ADDR = 127.0.0.1
HTTP_PORT = %d
ROOT_URL = %s/
DISABLE_SSH = true
OFFLINE_MODE = true
[database]
DB_TYPE = sqlite3
SQLITE_JOURNAL_MODE = WAL
SQLITE_TIMEOUT = 20000
[security]
INSTALL_LOCK = true
PASSWORD_HASH_ALGO = pbkdf2$100$50
[cron.update_checker]
ENABLED = false
[log]
LEVEL = Warn
`

// Gitea starts a Gitea for one test.
func Gitea(t testing.TB) *GiteaServer {
	t.Helper()
	g := &GiteaServer{Admin: "site-admin", Password: password, program: requireProgram(t, "gitea", "gitea from conda-forge")}
	check := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	port, err := freePort()
	check(err)
	g.URL = "http://" + loopback(port)
	g.folder, err = newFolder("gitea", false)
	check(err)
	t.Cleanup(func() { check(g.folder.remove()) })
	check(g.folder.write("app.ini", fmt.Sprintf(giteaConfig, g.folder.path, port, g.URL)))
	g.Run(t, "migrate")
	g.Run(t, strings.Fields("admin user create --admin --email admin@example.org --username "+g.Admin+" --password "+g.Password)...)
	process, err := g.folder.launch("KILL", g.ready, g.program, "--config", g.folder.file("app.ini"), "web")
	check(err)
	t.Cleanup(func() { process.stop("KILL") })
	return g
}

// Run runs one of Gitea's own commands.
func (g *GiteaServer) Run(t testing.TB, args ...string) {
	t.Helper()
	if err := g.folder.run(g.program, append([]string{"--config", g.folder.file("app.ini")}, args...)...); err != nil {
		t.Fatal(err)
	}
}

func (g *GiteaServer) ready(ctx context.Context) error {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, g.URL+"/api/v1/version", nil)
	if err != nil {
		return err
	}
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return err
	}
	return response.Body.Close()
}
