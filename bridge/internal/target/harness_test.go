package target_test

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/rs/zerolog"

	"github.com/scimbridge/scimbridge/bridge/internal/config"
	"github.com/scimbridge/scimbridge/bridge/internal/target"
	"github.com/scimbridge/scimbridge/bridge/internal/target/brake"
	"github.com/scimbridge/scimbridge/bridge/internal/target/dispatch"
	"github.com/scimbridge/scimbridge/bridge/internal/target/drift"
	"github.com/scimbridge/scimbridge/bridge/internal/target/store"
	"github.com/scimbridge/scimbridge/internal/api"
	"github.com/scimbridge/scimbridge/internal/testutil/memapp"
	"github.com/scimbridge/scimbridge/mapping"
	"github.com/scimbridge/scimbridge/queue"
	"github.com/scimbridge/scimbridge/queue/badger"
)

// settleTimeout is in simulated time, like every duration in these tests.
const settleTimeout = 10 * time.Minute

var everything = api.Paging{Limit: 1 << 20}

// harness runs one target in process, on a real Badger store and an app in memory.
type harness struct {
	*target.Target
	t testing.TB
	// name is that of the target, and of its source.
	name  string
	store queue.Store
	app   *memapp.App
	// wrapStore, if set, stands between the target and the store.
	wrapStore func(store.Backend) store.Backend
	// settings stands for the connector's settings.
	settings string
	rules    []string
	log      logBuffer
	stop     func()
	// failedBefore is set if an earlier harness of the same test has failed it.
	failedBefore bool
}

// inProcess runs a test under a simulated clock. The target has not started yet.
func inProcess(t *testing.T, app memapp.Options, test func(t *testing.T, h *harness)) {
	t.Helper()
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		h := newHarness(t, openStore(t), "app", app)
		defer h.close()
		test(t, h)
	})
}

func openStore(t testing.TB) queue.Store {
	t.Helper()
	store, err := badger.Open(badger.Options{Dir: t.TempDir()})
	check(t, err)
	t.Cleanup(func() { check(t, store.Close()) })
	return store
}

func newHarness(t testing.TB, store queue.Store, name string, app memapp.Options) *harness {
	t.Helper()
	check(t, store.SetTargets(t.Context(), []queue.Target{{Name: name, Source: name, Connector: "memory"}}))
	return &harness{t: t, name: name, store: store, app: memapp.New(app), stop: func() {}, failedBefore: t.Failed()}
}

func (h *harness) close() {
	h.stop()
	h.app.Close()
	if h.t.Failed() && !h.failedBefore {
		h.t.Logf("the end of the log of %s:\n%s", h.name, h.log.tail(60))
	}
}

// options makes a target's options from lines of its block in a config.
func (h *harness) options(rules ...string) target.Options {
	h.t.Helper()
	path := filepath.Join(h.t.TempDir(), "scimbridge.hcl")
	text := fmt.Sprintf("source \"idp\" {}\ntarget \"app\" {\nconnector = \"memory\"\n%s\n}\n", strings.Join(rules, "\n"))
	check(h.t, os.WriteFile(path, []byte(text), 0o600))
	file, problems := config.Load(path)
	check(h.t, problems.Err())
	block := file.Targets[0]
	compiled, diagnostics := mapping.Compile(block.Rules, h.app.Describe())
	if diagnostics.HasErrors() {
		h.t.Fatal(diagnostics)
	}
	setup := target.Setup{App: h.app, Rules: compiled, Concurrency: cmp.Or(block.Concurrency, 4), Fingerprint: fmt.Sprint(compiled.Fingerprint, block.NoBrake), Settings: []byte(h.settings)}
	options := target.Options{
		Name: h.name, Source: h.name, Connector: "memory", Store: h.store, DryRun: block.DryRun,
		Prepare:      func(context.Context) (target.Setup, error) { return setup, nil },
		Brake:        brake.Limit{Off: block.NoBrake, Users: block.MaxRevocations.Requests, Per: block.MaxRevocations.Per},
		Reconcile:    drift.Schedule{Every: block.ReconcileEvery, Repair: block.ReconcileRepair},
		OpenPassword: func(sealed []byte) (string, error) { return string(sealed), nil },
		Observer:     dispatch.Unobserved, Log: zerolog.New(&h.log).With().Timestamp().Logger(),
	}
	if h.wrapStore != nil {
		options.Store = h.wrapStore(h.store)
	}
	return options
}

// start runs the target with these rules, in place of the one that is running.
func (h *harness) start(rules ...string) {
	h.t.Helper()
	h.stop()
	h.rules = rules
	next, err := target.New(h.t.Context(), h.options(rules...))
	check(h.t, err)
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() { next.Run(ctx) })
	h.Target = next
	h.stop = func() {
		cancel()
		running.Wait()
	}
	tick()
}

func (h *harness) restart() {
	h.t.Helper()
	h.start(h.rules...)
}

// tick lets everything run that can, and gives the next change a time of its own.
func tick() {
	time.Sleep(time.Millisecond)
	synctest.Wait()
}

// until waits for a condition, and fails the test if it does not hold in time.
func (h *harness) until(what string, timeout time.Duration, holds func() bool) {
	h.t.Helper()
	deadline := time.Now().Add(timeout)
	for tick(); !holds(); tick() {
		if time.Now().After(deadline) {
			h.t.Fatalf("gave up after %s of waiting until %s; the app has %v", timeout, what, h.app.Logins())
		}
		time.Sleep(min(time.Second, timeout/100))
	}
}

// settle waits until nothing is on its way.
func (h *harness) settle() {
	h.t.Helper()
	h.until("the target has settled", settleTimeout, func() bool { return h.status().Settled })
}

// settleClean is settle, and fails the test if the target then has a failure.
func (h *harness) settleClean() {
	h.t.Helper()
	h.settle()
	if failures := h.failures(); len(failures) > 0 {
		h.t.Fatalf("got failures %+v, want none", failures)
	}
}

func (h *harness) status() api.TargetStatus {
	h.t.Helper()
	status, err := h.Status(h.t.Context())
	check(h.t, err)
	return status
}

func (h *harness) failures() []api.Failure {
	h.t.Helper()
	page, err := h.Failures(h.t.Context(), everything)
	check(h.t, err)
	return page.Items
}

// waiting lists who waits, in order.
func (h *harness) waiting() (users []string) {
	h.t.Helper()
	page, err := h.Waiting(h.t.Context(), everything)
	check(h.t, err)
	for _, waiter := range page.Items {
		users = append(users, waiter.User)
	}
	return users
}

func (h *harness) leaver(userName string) api.Leaver {
	h.t.Helper()
	page, err := h.Leavers(h.t.Context(), "", everything.Limit)
	check(h.t, err)
	i := slices.IndexFunc(page.Items, func(leaver api.Leaver) bool { return leaver.User == userName })
	if i < 0 {
		h.t.Fatalf("the report has no leaver %q", userName)
	}
	return page.Items[i]
}

// wantLeaver checks what the report says of a leaver, and that the status agrees.
func (h *harness) wantLeaver(userName string, state api.LeaverState) {
	h.t.Helper()
	if leaver := h.leaver(userName); leaver.State != state {
		h.t.Errorf("%s is %s (%s), want %s", userName, leaver.State, leaver.Detail, state)
	}
	page, err := h.Leavers(h.t.Context(), "", everything.Limit)
	check(h.t, err)
	open := slices.DeleteFunc(page.Items, func(leaver api.Leaver) bool { return !leaver.State.Open() })
	if counted := h.status().OpenLeavers; counted != len(open) {
		h.t.Errorf("the status counts %d open leavers, and the report has %+v", counted, open)
	}
}

// reconcile returns the drift as "kind name", sorted.
func (h *harness) reconcile(repair bool) (found []string) {
	h.t.Helper()
	_, err := h.Reconcile(h.t.Context(), repair, func(string) {})
	check(h.t, err)
	page, err := h.Drift(h.t.Context(), everything)
	check(h.t, err)
	for _, drift := range page.Items {
		found = append(found, fmt.Sprint(drift.Kind, " ", cmp.Or(drift.User, drift.Account)))
	}
	slices.Sort(found)
	return found
}

func (h *harness) link(user, account string) error {
	defer tick()
	_, err := h.Link(h.t.Context(), api.LinkSheet{Rows: []api.LinkRow{{User: user, Account: account}}}, func(string) {})
	return err
}

func (h *harness) release() {
	h.t.Helper()
	_, err := h.Release(h.t.Context(), api.ReleaseRequest{})
	check(h.t, err)
}

func (h *harness) pause() {
	h.t.Helper()
	_, err := h.Pause(h.t.Context())
	check(h.t, err)
}

func (h *harness) resume() {
	h.t.Helper()
	_, err := h.Resume(h.t.Context())
	check(h.t, err)
}

func (h *harness) retry() {
	h.t.Helper()
	_, err := h.RetryAll(h.t.Context())
	check(h.t, err)
}

// events returns the target's journal.
func (h *harness) events() []queue.Event {
	h.t.Helper()
	events, err := h.store.Events(h.t.Context(), queue.EventQuery{Target: h.name})
	check(h.t, err)
	return events
}

func (h *harness) plan(rules ...string) api.TargetPlan {
	h.t.Helper()
	plan, err := target.Plan(h.t.Context(), h.options(rules...), func(string) {})
	check(h.t, err)
	return plan
}

// inject sets a fault for the calls of one method. An empty name stands for any.
func (h *harness) inject(method, name string, fault memapp.Fault) {
	h.app.SetFault(func(call memapp.Call) memapp.Fault {
		if call.Method == method && (name == "" || call.Name == name) {
			return fault
		}
		return memapp.Fault{}
	})
}

// injectOnce sets a fault for the next call of one method.
func (h *harness) injectOnce(method string, fault memapp.Fault) {
	var once sync.Once
	h.app.SetFault(func(call memapp.Call) (decided memapp.Fault) {
		if call.Method == method {
			once.Do(func() { decided = fault })
		}
		return decided
	})
}

// calls returns the app's calls of one method.
func (h *harness) calls(method string) []memapp.Call {
	return slices.DeleteFunc(h.app.Calls(), func(call memapp.Call) bool { return call.Method != method })
}

type logBuffer struct {
	mu    sync.Mutex
	lines []string
}

func (b *logBuffer) Write(line []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.lines = append(b.lines, string(line))
	return len(line), nil
}

func (b *logBuffer) tail(lines int) string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return strings.Join(b.lines[max(0, len(b.lines)-lines):], "")
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func want(t testing.TB, what string, got []string, wanted ...string) {
	t.Helper()
	if !slices.Equal(got, wanted) {
		t.Errorf("%s:\n got %q\nwant %q", what, got, wanted)
	}
}
