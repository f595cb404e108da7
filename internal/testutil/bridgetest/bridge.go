// Package bridgetest runs the built scimbridge binary for end-to-end tests.
package bridgetest

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"
)

// The default source and credentials of a test's config.
const (
	Source     = "idp"
	Token      = "test-idp-token-5f1c9a7e3b"
	AdminToken = "test-admin-token-8d2e4c6a"
)

// waitTimeout limits every wait. It is long, because only a failing test reaches it.
const waitTimeout = 90 * time.Second

var binary string

// Main is a TestMain. It builds the binary first, unless BRIDGETEST_BINARY has the path of a built one.
func Main(m *testing.M) {
	binary = os.Getenv("BRIDGETEST_BINARY")
	if binary != "" {
		os.Exit(m.Run())
	}
	dir, err := os.MkdirTemp("", "bridgetest")
	if err == nil {
		binary = filepath.Join(dir, "scimbridge")
		build := exec.Command("go", "build", "-o", binary, "github.com/scimbridge/scimbridge/cmd/scimbridge")
		build.Stdout, build.Stderr = os.Stderr, os.Stderr
		err = build.Run()
	}
	code := 1
	if err == nil {
		code = m.Run()
	} else {
		fmt.Fprintln(os.Stderr, "cannot build scimbridge:", err)
	}
	_ = os.RemoveAll(dir)
	os.Exit(code)
}

// MainUnderRace is Main for tests that stress concurrency. They run BRIDGETEST_RACE_BINARY, if that is set.
func MainUnderRace(m *testing.M) {
	if path := os.Getenv("BRIDGETEST_RACE_BINARY"); path != "" {
		binary = path
		os.Exit(m.Run())
	}
	Main(m)
}

// Binary is the path of the program under test.
func Binary() string { return binary }

// Bridge is a config and a data folder, and the process that serves them.
type Bridge struct {
	t testing.TB
	// Dir holds the config. Relative paths in the config start here.
	Dir string
	// Program is the binary to run. It is [Binary] unless a test changes it.
	Program string
	// Env is added to the environment of every process.
	Env []string

	// database is the URL of the PostgreSQL store, or empty for Badger.
	database string
	output   output

	mu       sync.Mutex
	process  *exec.Cmd
	exited   chan error
	scimURL  string
	adminURL string
}

func newBridge(t testing.TB, database, config string) *Bridge {
	t.Helper()
	b := &Bridge{t: t, Dir: t.TempDir(), Program: binary, database: database}
	b.SetConfig(config)
	t.Cleanup(func() {
		b.Kill()
		if strings.Contains(b.Output(), "DATA RACE") {
			t.Error("the race detector found a race in the bridge or a plugin")
		}
		if t.Failed() {
			lines := strings.Split(b.Output(), "\n")
			t.Logf("the end of the bridge's output:\n%s", strings.Join(lines[max(0, len(lines)-150):], "\n"))
		}
	})
	return b
}

var (
	sourceBlock = regexp.MustCompile(`(?m)^\s*source\s+"`)
	adminBlock  = regexp.MustCompile(`(?m)^\s*admin\s*{`)
)

// SetConfig replaces the config file. It appends a source and an admin token
// if the config has none, and the block of a PostgreSQL store.
func (b *Bridge) SetConfig(config string) {
	b.t.Helper()
	if !sourceBlock.MatchString(config) {
		config += fmt.Sprintf("\nsource %q {\n  token = %q\n}\n", Source, Token)
	}
	if !adminBlock.MatchString(config) {
		config += fmt.Sprintf("\nadmin {\n  token = %q\n}\n", AdminToken)
	}
	if b.database != "" && !strings.Contains(config, b.database) {
		config += fmt.Sprintf("\nstore \"postgres\" {\n  url = %q\n}\n", b.database)
	}
	if err := os.WriteFile(b.ConfigPath(), []byte(config), 0o600); err != nil {
		b.t.Fatal(err)
	}
}

// ConfigPath is the config file's path.
func (b *Bridge) ConfigPath() string { return filepath.Join(b.Dir, "scimbridge.hcl") }

func (b *Bridge) command(adminAddress string, args ...string) *exec.Cmd {
	cmd := exec.Command(b.Program, append(args, "--config", b.ConfigPath())...)
	cmd.Env = append(os.Environ(), "SCIMBRIDGE_LISTEN=127.0.0.1:0", "SCIMBRIDGE_ADMIN_LISTEN="+adminAddress, "GORACE=atexit_sleep_ms=0")
	cmd.Env = append(cmd.Env, b.Env...)
	return cmd
}

// Launch starts the bridge, and returns when it is ready.
func (b *Bridge) Launch() {
	b.t.Helper()
	offset := len(b.Output())
	process, exited := b.command("127.0.0.1:0", "serve"), make(chan error, 1)
	process.Stdout, process.Stderr = &b.output, &b.output
	if err := process.Start(); err != nil {
		b.t.Fatal(err)
	}
	go func() { exited <- process.Wait() }()
	b.mu.Lock()
	b.process, b.exited = process, exited
	b.mu.Unlock()

	var ready struct{ Message, SCIM, Admin string }
	Eventually(b.t, "the bridge is ready", func() bool {
		if len(exited) > 0 {
			b.t.Fatalf("the bridge ended at start:\n%s", b.Output()[offset:])
		}
		for line := range strings.Lines(b.Output()[offset:]) {
			if json.Unmarshal([]byte(line), &ready) == nil && ready.Message == "ready" {
				return true
			}
		}
		return false
	})
	b.mu.Lock()
	defer b.mu.Unlock()
	b.scimURL, b.adminURL = ready.SCIM, ready.Admin
}

// FirstToken returns the token that the bridge made for a source. It fails the test
// unless the token is in a private file that the output names, and not in the output.
func (b *Bridge) FirstToken(source string) string {
	b.t.Helper()
	path := filepath.Join(b.Dir, "data", "source-"+source+".token")
	if info, err := os.Lstat(path); err != nil || info.Mode() != 0o600 {
		b.t.Fatalf("the token's file: %v, %v", info, err)
	}
	data, err := os.ReadFile(path)
	token := strings.TrimSpace(string(data))
	if err != nil || strings.Contains(b.Output(), token) || !strings.Contains(b.Output(), "  "+path+"\n") {
		b.t.Fatalf("the output must name the token's file, and not hold the token: %v", err)
	}
	return token
}

// Stop sends SIGTERM, and fails the test unless the bridge exits cleanly.
func (b *Bridge) Stop() {
	b.t.Helper()
	if err := b.signalAndWait(syscall.SIGTERM); err != nil {
		b.t.Fatalf("the bridge did not exit cleanly: %v", err)
	}
}

// Signal sends the running bridge a signal.
func (b *Bridge) Signal(signal os.Signal) {
	b.t.Helper()
	b.mu.Lock()
	defer b.mu.Unlock()
	if err := b.process.Process.Signal(signal); err != nil {
		b.t.Fatal(err)
	}
}

// Kill sends SIGKILL, and waits for the process to be gone.
func (b *Bridge) Kill() { _ = b.signalAndWait(syscall.SIGKILL) }

var port = regexp.MustCompile(`(//[^/]+:)\d+`)

func (b *Bridge) signalAndWait(signal os.Signal) error {
	b.mu.Lock()
	process, exited := b.process, b.exited
	b.process = nil
	b.mu.Unlock()
	if process == nil {
		return errors.New("it is not running")
	}
	_ = process.Process.Signal(signal) // fails only if the process has exited, which the select handles
	select {
	case err := <-exited:
		// Clear the ports. Another test's bridge may reuse them, and would accept the same tokens.
		b.mu.Lock()
		defer b.mu.Unlock()
		b.scimURL, b.adminURL = port.ReplaceAllString(b.scimURL, "${1}0"), port.ReplaceAllString(b.adminURL, "${1}0")
		return err
	case <-time.After(waitTimeout):
		return errors.Join(errors.New("it did not exit"), process.Process.Kill())
	}
}

// Reconfigure stops the bridge, and starts it with another config.
func (b *Bridge) Reconfigure(config string) {
	b.t.Helper()
	b.Stop()
	b.SetConfig(config)
	b.Launch()
}

// PID is the running bridge's process id.
func (b *Bridge) PID() int {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.process.Process.Pid
}

// URL is the SCIM base URL, which changes with every launch.
func (b *Bridge) URL() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.scimURL
}

// AdminURL is the admin listener's URL, which changes with every launch.
func (b *Bridge) AdminURL() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.adminURL
}

// Output is everything that the bridge has printed and logged, in all launches.
func (b *Bridge) Output() string { return b.output.String() }

type output struct {
	mu   sync.Mutex
	text strings.Builder
}

func (o *output) Write(data []byte) (int, error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.text.Write(data)
}

func (o *output) String() string {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.text.String()
}

// TryRun runs a command with this config. An error holds the command's standard error.
func (b *Bridge) TryRun(args ...string) (stdout string, err error) {
	return b.TryRunAs("", args...)
}

// TryRunAs is TryRun with an admin's token in the environment, unless that is empty.
func (b *Bridge) TryRunAs(token string, args ...string) (stdout string, err error) {
	cmd := b.command(b.adminAddress(), args...)
	if token != "" {
		cmd.Env = append(cmd.Env, "SCIMBRIDGE_ADMIN_TOKEN="+token)
	}
	var stderr bytes.Buffer
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	if err != nil {
		err = fmt.Errorf("%w: %s", err, stderr.String())
	}
	return string(out), err
}

func (b *Bridge) adminAddress() string {
	_, address, _ := strings.Cut(b.AdminURL(), "://")
	return cmp.Or(address, "127.0.0.1:0")
}

// Run runs a command that must succeed, and returns what it printed.
func (b *Bridge) Run(args ...string) string {
	b.t.Helper()
	out, err := b.TryRun(args...)
	if err != nil {
		b.t.Fatalf("scimbridge %s: %v", strings.Join(args, " "), err)
	}
	return out
}

// RunJSON runs a command with --json, and returns what it printed.
func RunJSON[Output any](b *Bridge, args ...string) (output Output) {
	b.t.Helper()
	if err := json.Unmarshal([]byte(b.Run(append(args, "--json")...)), &output); err != nil {
		b.t.Fatalf("scimbridge %s: %v", strings.Join(args, " "), err)
	}
	return output
}

// Background starts a command that runs until the test ends, and returns a function that reads its output so far.
func (b *Bridge) Background(args ...string) (printed func() string) {
	b.t.Helper()
	cmd, out := b.command(b.adminAddress(), args...), &output{}
	cmd.Stdout, cmd.Stderr = out, out
	if err := cmd.Start(); err != nil {
		b.t.Fatal(err)
	}
	b.t.Cleanup(func() {
		if err := errors.Join(cmd.Process.Signal(os.Interrupt), cmd.Wait()); err != nil {
			b.t.Errorf("scimbridge %s did not end cleanly: %v\n%s", strings.Join(args, " "), err, out)
		}
	})
	return out.String
}

// Refused runs a command that must fail, with the given words in its message.
func (b *Bridge) Refused(words string, args ...string) {
	b.t.Helper()
	if out, err := b.TryRun(args...); err == nil || !strings.Contains(err.Error(), words) {
		b.t.Errorf("scimbridge %s: got %v %s, want a refusal with %q", strings.Join(args, " "), err, out, words)
	}
}

// Eventually waits until the condition holds, and fails the test if it never does.
func Eventually(t testing.TB, what string, condition func() bool) {
	t.Helper()
	tick := time.NewTicker(10 * time.Millisecond)
	defer tick.Stop()
	for deadline := time.Now().Add(waitTimeout); !condition(); <-tick.C {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}
