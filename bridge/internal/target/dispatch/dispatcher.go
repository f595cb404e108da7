package dispatch

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rs/zerolog"
	"golang.org/x/sync/semaphore"

	"github.com/scimbridge/scimbridge/queue"
)

const (
	// DrainTimeout is how long calls may go on after shutdown begins. Cutting a
	// call off loses nothing, as its write is on record as unconfirmed.
	DrainTimeout = 10 * time.Second
	// PollInterval is the wait between two looks at something that is about to change.
	PollInterval = 20 * time.Millisecond
	// FreshTries is for how many tries a revocation holds routine work back.
	// After that it may be one that never goes through.
	FreshTries = 3
	// MaxAttempts is how often a step may fail through its own fault before it
	// counts as refused. That takes two to three minutes.
	MaxAttempts = 10
)

// Store is the part of a target's store that the dispatcher uses.
type Store interface {
	Marked() <-chan struct{}
	Marks(ctx context.Context, limit int) (queue.MarkPage, error)
	Task(ctx context.Context, subject queue.Subject) (queue.Task, error)
	Tasks(ctx context.Context, lane queue.Lane, offset, limit int) ([]queue.Task, error)
	Backlog(ctx context.Context) (queue.Backlog, error)
	Commit(ctx context.Context, changes queue.Changes) error
	State() queue.TargetState
	UpdateState(ctx context.Context, changes queue.Changes, edit func(*queue.TargetState)) error
}

// Observer is told what is worth measuring.
type Observer interface {
	// Delivered follows each write, with the time since the change that asked for it.
	Delivered(revocation bool, latency time.Duration)
	Throttled()
	Failed(class string)
}

// Unobserved is an [Observer] that measures nothing.
var Unobserved Observer = unobserved{}

type unobserved struct{}

func (unobserved) Delivered(bool, time.Duration) {}
func (unobserved) Throttled()                    {}
func (unobserved) Failed(string)                 {}

// Options configure a [Dispatcher].
type Options struct {
	Store Store
	// DryRun has marks sorted, but no job started.
	DryRun   bool
	Observer Observer
	Log      zerolog.Logger
}

// Config is what a dispatcher runs with. It is known only once the plugin has started.
type Config struct {
	Worker      Worker
	Gate        Gate
	Concurrency int
	// BatchSize is the most subjects that share one call.
	BatchSize int
}

// Dispatcher schedules one target's work. It is safe for concurrent use.
type Dispatcher struct {
	store    Store
	dryRun   bool
	observer Observer
	log      zerolog.Logger

	breaker    *Breaker
	writes     *writeRecord
	batches    *batchIndex
	throughput throughput
	// followers counts the running subjects that are in another subject's job.
	followers atomic.Int64
	// retryAdded is set when a task in the Failed lane has got a time for a retry.
	retryAdded atomic.Bool
	// calls is held in part by each job, and whole by the job of a subject in crashers.
	calls *semaphore.Weighted
	// crashers holds the subjects whose next job runs alone, as the plugin has crashed under them repeatedly.
	crashers sync.Map
	// idle is set while the loop waits and no job is running.
	idle atomic.Bool
	// draining is set once the loop starts no more jobs.
	draining atomic.Bool
	// woken wakes the loop for something that leaves no mark.
	woken chan struct{}
}

// New returns a dispatcher that does nothing until it is run.
func New(options Options) *Dispatcher {
	return &Dispatcher{
		store: options.Store, dryRun: options.DryRun, observer: options.Observer, log: options.Log,
		breaker: &Breaker{store: options.Store, observer: options.Observer, log: options.Log, outage: options.Store.State().Outage},
		writes:  newWriteRecord(), batches: newBatchIndex(), woken: make(chan struct{}, 1), calls: semaphore.NewWeighted(allCalls),
	}
}

// Run delivers until ctx ends, and returns when the last job has ended.
// The jobs' calls are cut off when calls ends, or DrainTimeout after ctx.
func (d *Dispatcher) Run(ctx, calls context.Context, config Config) {
	calls, cutOff := context.WithCancel(calls)
	defer cutOff()
	l := newLoop(d, config)
	l.run(ctx, calls)
	d.draining.Store(true)

	deadline := time.AfterFunc(DrainTimeout, cutOff)
	defer deadline.Stop()
	l.drain()
}

// Breaker returns the target's circuit breaker.
func (d *Dispatcher) Breaker() *Breaker { return d.breaker }

// Wake has the loop look again, after a change that leaves no mark.
func (d *Dispatcher) Wake() {
	d.idle.Store(false)
	select {
	case d.woken <- struct{}{}:
	default:
	}
}

// Idle reports whether the loop is waiting, with no job running.
func (d *Dispatcher) Idle() bool { return d.idle.Load() }

// DryRun reports whether the config keeps the target from writing.
func (d *Dispatcher) DryRun() bool { return d.dryRun }

// Stopped reports whether a dry run or a pause has stopped all delivery.
func (d *Dispatcher) Stopped() bool { return d.dryRun || !d.store.State().Paused.IsZero() }
