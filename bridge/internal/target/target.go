package target

import (
	"cmp"
	"context"
	"sync"
	"time"

	"github.com/scimbridge/scimbridge/bridge/internal/panics"
	"github.com/scimbridge/scimbridge/bridge/internal/retry"
	"github.com/scimbridge/scimbridge/bridge/internal/target/dispatch"
	"github.com/scimbridge/scimbridge/bridge/internal/target/drift"
	"github.com/scimbridge/scimbridge/bridge/internal/target/provision"
	"github.com/scimbridge/scimbridge/bridge/internal/target/report"
	"github.com/scimbridge/scimbridge/bridge/internal/target/review"
	"github.com/scimbridge/scimbridge/bridge/internal/target/store"
	"github.com/scimbridge/scimbridge/internal/api"
	"github.com/scimbridge/scimbridge/queue"
)

// startTimeout is how long an admin's request waits for a target that is just starting.
const startTimeout = 5 * time.Second

// Target is one app that follows a source. It is safe for concurrent use.
type Target struct {
	options    Options
	store      *store.Store
	dispatcher *dispatch.Dispatcher
	// stored answers from the store alone, until the target has started.
	stored *Stored
	// started is closed once running is set.
	started chan struct{}
	running *parts
	// life ends when Run returns.
	life context.Context
	end  context.CancelFunc
}

// parts are those that need the connector's rules.
type parts struct {
	setup       Setup
	provisioner *provision.Provisioner
	reporter    *report.Reporter
	reviewer    *review.Reviewer
	reconciler  drift.Reconciler
}

// New returns a target that does nothing until it is run.
func New(ctx context.Context, options Options) (*Target, error) {
	view, err := store.Open(ctx, options.Store, options.Name, options.Source)
	if err != nil {
		return nil, err
	}
	t := &Target{
		options: options, store: view, started: make(chan struct{}),
		dispatcher: dispatch.New(dispatch.Options{Store: view, DryRun: options.DryRun, Observer: options.Observer, Log: options.Log}),
	}
	t.stored = &Stored{store: view, reporter: report.New(view, t.dispatcher, nil)}
	t.life, t.end = context.WithCancel(context.Background())
	return t, nil
}

// Run delivers until ctx ends, and returns when the last job has ended.
func (t *Target) Run(ctx context.Context) {
	defer t.end()
	defer t.store.Close()
	if !t.startWithRetry(ctx) {
		return
	}
	p := t.running.provisioner

	var background sync.WaitGroup
	defer background.Wait()
	background.Go(func() { t.restartOnPanic(ctx, p.RunDates) })
	background.Go(func() {
		t.restartOnPanic(ctx, t.checkRestore)
		background.Go(func() { t.restartOnPanic(ctx, p.RunExpiry) })
		background.Go(func() { t.restartOnPanic(ctx, p.RunDeferredDeletes) })
		background.Go(func() { t.restartOnPanic(ctx, p.RunRechecks) })
		t.restartOnPanic(ctx, func(ctx context.Context) { t.running.reconciler.RunSchedule(ctx, t.options.Reconcile) })
	})

	// Calls outlive ctx, so that they can finish. They never outlive the lease.
	calls := context.WithoutCancel(ctx)
	if lease := t.options.Lease; lease != nil {
		calls = lease.Held
	}
	t.dispatcher.Run(ctx, calls, dispatch.Config{Worker: p, Gate: p, Concurrency: t.running.setup.Concurrency, BatchSize: p.BatchSize()})
}

// checkRestore returns at once unless the store was restored from a backup.
func (t *Target) checkRestore(ctx context.Context) {
	if !t.running.reconciler.CheckRestore(ctx) {
		return
	}
	for failures := 1; t.markAllIfRulesChanged(ctx, t.running.setup) != nil; failures++ {
		if !retry.Sleep(ctx, retry.Probe.After(failures)) {
			return
		}
	}
}

// restartOnPanic runs a background task until it returns without a panic.
func (t *Target) restartOnPanic(ctx context.Context, task func(context.Context)) {
	for failures := 1; ; failures++ {
		err := panics.Catch(t.options.Log, func() error {
			task(ctx)
			return nil
		})
		if err == nil || !retry.Sleep(ctx, retry.Slow.After(failures)) {
			return
		}
	}
}

// startWithRetry reports false if ctx ends before the target has started.
func (t *Target) startWithRetry(ctx context.Context) bool {
	for failures := 1; ; failures++ {
		err := panics.Catch(t.options.Log, func() error { return t.start(ctx) })
		if err == nil {
			return true
		}
		if ctx.Err() == nil {
			t.dispatcher.Breaker().Unreachable(ctx, err)
		}
		if !retry.Sleep(ctx, retry.Probe.After(failures)) {
			return false
		}
	}
}

func (t *Target) start(ctx context.Context) error {
	setup, err := t.options.Prepare(ctx)
	if err != nil {
		return err
	}
	p, err := provision.New(ctx, provision.Options{
		Store: t.store, Dispatcher: t.dispatcher, App: setup.App, Rules: setup.Rules, Settings: t.options.settingsDigest(setup), Brake: t.options.Brake,
		Concurrency: setup.Concurrency, OpenPassword: t.options.OpenPassword, Log: t.options.Log,
	})
	if err != nil {
		return err
	}
	if err := p.Reindex(ctx); err != nil {
		return err
	}
	t.dispatcher.Breaker().Start(t.firstCallTime(setup))
	// After a restore, a change of rules waits for the comparison, which holds the accounts that it must not reach.
	if !t.store.State().RestoreUnchecked() {
		if err := t.markAllIfRulesChanged(ctx, setup); err != nil {
			return err
		}
	}
	if t.dispatcher.Stopped() {
		t.options.Log.Warn().Bool("dry_run", t.options.DryRun).Msg("the target stands still; nobody gains or loses access here")
	}
	t.running = &parts{
		setup: setup, provisioner: p, reporter: report.New(t.store, t.dispatcher, p), reviewer: review.New(t.store, p),
		reconciler: drift.Reconciler{Store: t.store, Dispatcher: t.dispatcher, Provisioner: p, Observer: t.options.Observer, Log: t.options.Log},
	}
	close(t.started)
	return nil
}

// firstCallTime keeps an earlier run's Retry-After, and the pace of the node that held the lease before.
func (t *Target) firstCallTime(setup Setup) time.Time {
	state := t.store.State()
	// This plugin does not know when the other node's plugin sent its last request.
	paced := time.Now().Add(max(interval(setup.Limits.Reads), interval(setup.Limits.Writes)))
	if t.options.Lease != nil && state.Rules != "" && paced.After(state.ThrottledUntil) {
		return paced
	}
	return state.ThrottledUntil
}

func (t *Target) markAllIfRulesChanged(ctx context.Context, setup Setup) error {
	if t.store.State().Rules == setup.Fingerprint {
		return nil
	}
	return t.store.UpdateState(ctx, queue.Changes{MarkAll: true}, func(state *queue.TargetState) {
		if state.Rules == "" {
			state.Started = time.Now()
		}
		// A new target's first reconcile is a whole period away.
		state.Rules, state.Reconciled = setup.Fingerprint, cmp.Or(state.Reconciled, time.Now())
		state.Source, state.Connector, state.App = t.options.Source, t.options.Connector, setup.Rules.App
	})
}

// partsIfStarted returns nil while the target is starting.
func (t *Target) partsIfStarted() *parts {
	select {
	case <-t.started:
		return t.running
	default:
		return nil
	}
}

// awaitStart waits a moment for a target that is just starting, and then is partsIfStarted.
func (t *Target) awaitStart() *parts {
	if t.partsIfStarted() == nil && !t.dispatcher.Breaker().Health().Down() {
		select {
		case <-t.started:
		case <-t.life.Done():
		case <-time.After(startTimeout):
		}
	}
	return t.partsIfStarted()
}

// withParts runs a command that needs the rules.
func withParts[Reply any](t *Target, command func(*parts) (Reply, error)) (Reply, error) {
	if running := t.awaitStart(); running != nil {
		return command(running)
	}
	var none Reply
	return none, api.Errorf(api.Unavailable, "target %q has not started: %s", t.options.Name, cmp.Or(t.dispatcher.Breaker().Health().Cause, "try again in a moment"))
}
