package ship_test

import (
	"cmp"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/scimbridge/scimbridge/internal/testutil/bridgetest"
)

// These tests install nothing. They read the packages, and unpack the .deb into a temporary folder.

const checkout = "../.."

func need(t *testing.T, program string) {
	t.Helper()
	if _, err := exec.LookPath(program); err != nil {
		t.Skip(err)
	}
}

func run(t *testing.T, program string, args ...string) string {
	t.Helper()
	out, err := exec.Command(program, args...).CombinedOutput()
	if err != nil {
		t.Fatalf("%s %q: %v\n%s", program, args, err, out)
	}
	return string(out)
}

func wantText(t *testing.T, what, got, want string) {
	t.Helper()
	if got, want := strings.TrimSpace(got), strings.TrimSpace(want); got != want {
		t.Errorf("%s:\n%s\nwant:\n%s", what, got, want)
	}
}

// packaged is all that a package holds, apart from the system's own folders.
const packaged = `
drwxr-x--- root/scimbridge /etc/scimbridge
-rw-r----- root/scimbridge /etc/scimbridge/scimbridge.hcl
-rwxr-xr-x root/root /usr/bin/scimbridge
-rw-r--r-- root/root /usr/lib/systemd/system/scimbridge.service
drwx------ scimbridge/scimbridge /var/lib/scimbridge`

func TestThePackages(t *testing.T) {
	t.Parallel()
	need(t, "dpkg-deb")
	// The binary without the race detector is smaller, and so quicker to compress.
	binary, out := cmp.Or(os.Getenv("BRIDGETEST_BINARY"), bridgetest.Binary()), t.TempDir()
	run(t, "make", "-C", checkout, "packages", "VERSION=v1.2.3-rc1", "BINARY="+binary, "ARCH="+runtime.GOARCH, "OUT="+out)
	deb, root := filepath.Join(out, "scimbridge_1.2.3~rc1_"+runtime.GOARCH+".deb"), t.TempDir()
	run(t, "dpkg-deb", "--raw-extract", deb, root)

	t.Run("the .deb keeps the config, and hides it and the data", func(t *testing.T) {
		var files strings.Builder
		for line := range strings.Lines(run(t, "dpkg-deb", "--contents", deb)) {
			fields := strings.Fields(line)
			mode, owner, path := fields[0], fields[1], filepath.Join("/", fields[5])
			if mode != "drwxr-xr-x" || owner != "root/root" {
				files.WriteString(mode + " " + owner + " " + path + "\n")
			}
		}
		wantText(t, "the files", files.String(), packaged)
		wantText(t, "conffiles", readFile(t, root+"/DEBIAN/conffiles"), "/etc/scimbridge/scimbridge.hcl")
	})
	t.Run("so does the .rpm", func(t *testing.T) { checkRPM(t, out) })
	t.Run("systemd accepts the unit", func(t *testing.T) { checkUnit(t, root) })
	t.Run("the scripts manage the user and the service", func(t *testing.T) { checkScripts(t, root) })
	t.Run("the service provisions, and keeps its data in an upgrade", func(t *testing.T) { checkService(t, root) })
	t.Run("an upgrade keeps the admin's own link to the data", func(t *testing.T) {
		link := root + "/etc/scimbridge/data"
		if err := cmp.Or(os.RemoveAll(link), os.Symlink("on-a-disk-that-is-not-mounted", link)); err != nil {
			t.Fatal(err)
		}
		runScript(t, root, "", "postinst", "configure", "1.2.2")
		if got, err := os.Readlink(link); got != "on-a-disk-that-is-not-mounted" {
			t.Errorf("the link leads to %q, %v", got, err)
		}
	})
}

func checkRPM(t *testing.T, out string) {
	need(t, "rpm")
	files, _ := filepath.Glob(filepath.Join(out, "scimbridge-1.2.3~rc1-1.*.rpm"))
	if len(files) != 1 {
		t.Fatalf("found %q", files)
	}
	query := func(format string) string {
		return run(t, "rpm", "--dbpath", t.TempDir(), "--query", "--package", "--queryformat", format, files[0])
	}
	wantText(t, "the files", query(`[%{FILEMODES:perms} %{FILEUSERNAME}/%{FILEGROUPNAME} %{FILENAMES}\n]`), packaged)
	// The flags stand for config and noreplace.
	find(t, query(`[%{FILEFLAGS:fflags} %{FILENAMES}\n]`), `(?m)^cn /etc/scimbridge/scimbridge.hcl$`)
	for tag, script := range map[string]string{"PREIN": "preinstall", "POSTIN": "postinstall", "PREUN": "preremove"} {
		wantText(t, tag, query("%{"+tag+"}"), readFile(t, checkout+"/packaging/"+script+".sh"))
	}
}

func checkUnit(t *testing.T, root string) {
	need(t, "systemd-analyze")
	// The unit depends on systemd's own targets.
	run(t, "sh", "-c", `cp /lib/systemd/system/*.target "$0"/usr/lib/systemd/system`, root)
	// An unknown key is only a warning, so the output must be empty too.
	wantText(t, "systemd-analyze", run(t, "systemd-analyze", "verify", "--man=no", "--root", root, "scimbridge.service"), "")
}

// runScript runs a script of the unpacked .deb, and returns what it would do to the system.
// Its PATH has only ln and stand-ins, of which the one named failing fails.
func runScript(t *testing.T, root, failing, script string, args ...string) string {
	t.Helper()
	ln, err := exec.LookPath("ln")
	if err != nil {
		t.Fatal(err)
	}
	path := t.TempDir()
	const standIn = `#!/bin/sh
[ "${0##*/}" != "$FAILING" ] || exit 1
echo "${0##*/} $*"
`
	run(t, "sh", "-ec", `cd "$0"; ln -s "$1" ln; for name in getent groupadd useradd systemctl; do echo "$2" >$name; chmod +x $name; done`, path, ln, standIn)
	cmd := exec.Command(filepath.Join(root, "DEBIAN", script), args...)
	cmd.Env = []string{"PATH=" + path, "DPKG_ROOT=" + root, "FAILING=" + failing}
	out, err := cmd.CombinedOutput()
	if err != nil {
		t.Fatalf("%s %q: %v\n%s", script, args, err, out)
	}
	return string(out)
}

func checkScripts(t *testing.T, root string) {
	const reload = "systemctl daemon-reload\n"
	for _, c := range []struct{ script, argument, failing, want string }{
		{"preinst", "install", "getent", "groupadd --system scimbridge\n" +
			"useradd --system --gid scimbridge --home-dir /var/lib/scimbridge --no-create-home --shell /usr/sbin/nologin scimbridge"},
		{"preinst", "upgrade", "", ""},
		{"postinst", "configure", "", reload + "systemctl try-restart scimbridge.service"},
		{"postinst", "configure", "systemctl", ""},
		{"prerm", "upgrade", "", ""},
		{"prerm", "1", "", ""},
		{"prerm", "remove", "", reload + "systemctl disable --now scimbridge.service"},
		{"prerm", "0", "", reload + "systemctl disable --now scimbridge.service"},
		{"prerm", "remove", "systemctl", ""},
	} {
		wantText(t, c.script+" "+c.argument, runScript(t, root, c.failing, c.script, c.argument), c.want)
	}
}

// checkService runs the unit's commands on the unpacked files.
func checkService(t *testing.T, root string) {
	unit := readFile(t, root+"/usr/lib/systemd/system/scimbridge.service")
	config, state := root+find(t, unit, `SCIMBRIDGE_CONFIG=(\S+)`), root+"/var/lib/"+find(t, unit, `StateDirectory=(\S+)`)
	wantText(t, "the config", readFile(t, config), readFile(t, checkout+"/config.example.hcl"))
	runScript(t, root, "", "postinst", "configure")

	b := bridgetest.New(t, "")
	b.Program, b.Dir = root+find(t, unit, `ExecStart=(\S+) serve\n`), filepath.Dir(config)
	b.Launch()
	token := b.FirstToken("idp")
	provision := func(login string) {
		if status := scim(t, http.MethodPost, b.URL()+"/Users", token, `{"userName":"`+login+`"}`); status != http.StatusCreated {
			t.Fatalf("creating %s gave %d", login, status)
		}
		b.Run("status", "--wait", "90s")
	}
	provision("ada@example.com")
	b.Run(find(t, unit, `ExecReload=/usr/bin/scimbridge (.*)`))
	b.Stop()

	runScript(t, root, "", "postinst", "configure", "1.2.2")
	b.Launch()
	provision("ben@example.com")
	wantText(t, "the app", column(t, state+"/legacy-app.db", `SELECT group_concat(login ORDER BY login) FROM staff`), "ada@example.com,ben@example.com")
	// Under systemd, the service can write only to its state folder.
	wantText(t, "the config's folder", run(t, "ls", "-A", b.Dir), "data\nscimbridge.hcl")
}

func TestPackageVersionsSortAsTheReleasesDo(t *testing.T) {
	t.Parallel()
	need(t, "dpkg")
	previous := "0"
	for _, release := range []string{
		"9000000", "b4e1778-dirty", "dev", "v0.1.0", "v1.2.3-rc1", "v1.2.3-rc1-2-gabc1234", "v1.2.3-rc2", "v1.2.3",
		"v1.2.3-4-gabc1234", "v1.2.3-4-gabc1234-dirty", "v1.2.3-10-g0bc1234", "1.2.4_hotfix", "v1.10.0",
	} {
		// dpkg needs a digit first and refuses _, and rpm refuses a dash.
		version := find(t, run(t, checkout+"/packaging/version", release), `^(\d[\da-z.+~]*)\n$`)
		run(t, "dpkg", "--compare-versions", previous, "lt", version)
		previous = version
	}
}
