package pull

import (
	"context"
	"errors"
	"fmt"
	"runtime/debug"
	"slices"
	"sync"
	"time"

	"github.com/rs/zerolog"

	"github.com/scimbridge/scimbridge/bridge/internal/panics"
	"github.com/scimbridge/scimbridge/internal/api"
	"github.com/scimbridge/scimbridge/internal/plugin/host"
	"github.com/scimbridge/scimbridge/internal/scim"
	"github.com/scimbridge/scimbridge/mapping"
	"github.com/scimbridge/scimbridge/plugins"
	"github.com/scimbridge/scimbridge/queue"
)

const (
	// retryDelay is the longest wait after a read that has failed.
	retryDelay = time.Minute
	// A read that writes more than largeRead users leaves far more memory in use than later reads need.
	largeRead = 10_000
	// storeRest is how long Badger keeps the buffers of its compactions: it frees one of eight every 2 seconds.
	storeRest = 25 * time.Second
	// minPoll keeps a plugin from having the bridge ask without a pause.
	minPoll = 100 * time.Millisecond
)

// Store is the part of [queue.Store] that a reader uses.
type Store interface {
	queue.Directory
	SourceState(ctx context.Context, source string) (queue.SourceState, error)
	ChangeSourceState(ctx context.Context, source string, edit func(*queue.SourceState) []queue.Event) error
}

// Options describe a source.
type Options struct {
	Name, Connector string
	Every           time.Duration
	NestedGroups    bool
	UserType        *scim.ResourceType
	Rules           *mapping.RowRules
	Store           Store
	// Open returns the source's plugin. It is called before each read.
	Open func(context.Context) (Plugin, plugins.SourceDescription, error)
	// Leased, if set, reports whether this node is still the one that reads the source.
	Leased func() bool
	Log    zerolog.Logger
}

func (o Options) mayWrite(ctx context.Context) error {
	if o.Leased != nil && !o.Leased() {
		return queue.ErrNoLease
	}
	return ctx.Err()
}

// Reader keeps the store in step with one directory.
type Reader struct {
	options  Options
	mapper   *mapper
	requests chan request
	ended    chan struct{}

	picture picture
	mirror  *mirror
	// token is zero if the next read must be whole.
	token       host.Token
	description plugins.SourceDescription
	lastWhole   time.Time
	// lost and heldAmong are for the next read's [terms].
	lost, heldAmong counts

	mu     sync.Mutex
	status api.PullStatus
	last   api.SourceRead
	// unread is since when the source has not been read.
	unread time.Time
}

// request asks for a read.
type request struct {
	// whole is set for a sync, and poll for a read between two periods.
	whole, poll bool
	confirmed   string
	// actor is the admin who asks, if any.
	actor string
	reply chan outcome
}

type outcome struct {
	read api.SourceRead
	err  error
}

var errSwitchedOff = errors.New("it is switched off")

// New returns a reader that has read nothing.
func New(options Options) *Reader {
	return &Reader{
		options: options, mapper: newMapper(options.Connector, options.UserType, options.Rules), mirror: newMirror(),
		requests: make(chan request), ended: make(chan struct{}), unread: time.Now(),
		last: (&diff{}).report(options.Name),
	}
}

// Run reads at once, and then each period, until ctx ends. In between it asks for changes, if the source offers that.
func (r *Reader) Run(ctx context.Context) {
	defer close(r.ended)
	due, pollDelay := time.Now(), time.Duration(0)
	for {
		wait, req := time.Until(due), request{}
		if pollDelay > 0 && pollDelay < wait {
			wait, req.poll = pollDelay, true
		}
		select {
		case <-ctx.Done():
			return
		case req = <-r.requests:
		case <-time.After(wait):
		}
		var result outcome
		result.err = panics.Catch(r.options.Log, func() (err error) {
			result.read, err = r.readOnce(queue.WithActor(ctx, req.actor), req)
			return err
		})
		if ctx.Err() != nil {
			return
		}
		if result.read.Counts[api.UserAdded]+result.read.Counts[api.UserUpdated] > largeRead {
			debug.FreeOSMemory()
			time.AfterFunc(storeRest, debug.FreeOSMemory)
		}
		r.conclude(ctx, req, result.err)
		if req.reply != nil {
			req.reply <- result
		}
		switch {
		case result.err == nil && req.poll:
		case result.err == nil:
			due = time.Now().Add(r.options.Every)
		case !req.poll || r.token.IsZero():
			due = time.Now().Add(min(r.options.Every, retryDelay))
		}
		switch {
		case r.token.IsZero() || r.description.Poll <= 0:
			pollDelay = 0
		case result.err != nil:
			pollDelay = min(2*max(pollDelay, minPoll), retryDelay)
		default:
			pollDelay = max(r.description.Poll, minPoll)
		}
	}
}

// Sync does a whole read after the one that is under way, if any. See [api.SyncRequest].
func (r *Reader) Sync(ctx context.Context, asked api.SyncRequest) (api.SourceRead, error) {
	req := request{whole: true, confirmed: asked.Confirm, actor: queue.ActorOf(ctx), reply: make(chan outcome, 1)}
	for requests := r.requests; ; {
		select {
		case requests <- req:
			requests = nil
		case result := <-req.reply:
			if result.err != nil {
				return api.SourceRead{}, api.Errorf(api.Refused, "source %q could not be read: %v", r.options.Name, result.err)
			}
			return result.read, nil
		case <-r.ended:
			return api.SourceRead{}, api.Errorf(api.Unavailable, "source %q is being reloaded, stopped or moved to another node; try again", r.options.Name)
		case <-ctx.Done():
			return api.SourceRead{}, ctx.Err()
		}
	}
}

// readOnce reads the directory, and stores the differences.
func (r *Reader) readOnce(ctx context.Context, req request) (read api.SourceRead, err error) {
	state, err := r.options.Store.SourceState(ctx, r.options.Name)
	if err != nil {
		return read, err
	}
	if !state.SwitchedOff.IsZero() {
		return read, errSwitchedOff
	}
	since := r.token
	if !req.poll {
		// After a failure too, the next read is whole.
		r.token = host.Token{}
		if req.whole || time.Since(r.lastWhole) >= r.description.WholeEvery {
			since = host.Token{}
		}
	}
	got, err := r.fetch(ctx, since)
	if err != nil {
		return read, err
	}
	if req.poll && !got.Whole && len(got.users)+len(got.groups) == 0 {
		r.token = got.Token
		return read, nil
	}

	r.token = host.Token{}
	r.picture.take(got)
	if got.Whole {
		r.lastWhole = time.Now()
	}
	// A node that has lost the lease may have finished a write since. That must not outlast the period.
	if got.Whole || !req.poll {
		if r.mirror, err = r.reloadMirror(ctx); err != nil {
			return read, err
		}
	}
	d := compare(&r.picture, r.mirror, r.mapper, terms{
		now: time.Now(), lost: r.lost, held: !state.Held.IsZero(), heldAmong: r.heldAmong, confirmed: req.confirmed,
	})
	if d.lacksDocuments() {
		r.picture = picture{} // every record is then mapped anew
		return r.readOnce(ctx, req)
	}
	read, r.heldAmong = d.report(r.options.Name), d.before
	if err := r.noteHold(ctx, state, d, req.confirmed); err != nil {
		return read, err
	}
	if !d.isEmpty() {
		r.update(func() { r.status.Settled = false })
		if err := apply(ctx, d, r.options, time.Now(), &read); err != nil {
			return read, fmt.Errorf("its changes could not all be stored: %w", err)
		}
	}
	d.compact()
	if req.poll {
		r.lost = r.lost.plus(d.lacks)
	} else if d.held == nil {
		r.lost = counts{}
	}
	r.token = got.Token
	r.publish(read)
	return read, nil
}

func (r *Reader) fetch(ctx context.Context, since host.Token) (reading, error) {
	plugin, description, err := r.options.Open(ctx)
	if err != nil {
		return reading{}, err
	}
	r.description = description
	return r.picture.read(ctx, plugin, r.mapper, since)
}

// reloadMirror returns an empty mirror with an error.
func (r *Reader) reloadMirror(ctx context.Context) (*mirror, error) {
	loaded, err := loadMirror(ctx, r.options.Store, r.options.Name, r.mirror)
	if err != nil {
		return newMirror(), err
	}
	return loaded, nil
}

func (r *Reader) update(change func()) {
	r.mu.Lock()
	defer r.mu.Unlock()
	change()
}

// publish keeps a read's report for the status, and logs what is new in it.
func (r *Reader) publish(read api.SourceRead) {
	if len(read.Counts) > 0 {
		r.options.Log.Info().Any("changes", read.Counts).Msg("read the source")
	}
	if read.BadRecordCount > 0 && !slices.Equal(read.BadRecords, r.Last().BadRecords) {
		r.options.Log.Warn().Int("records", read.BadRecordCount).Msg("the source has bad records; see: scimbridge sync " + r.options.Name)
	}
	r.update(func() { r.last = read })
}

// Last returns the report of the last read that succeeded.
func (r *Reader) Last() api.SourceRead {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.last
}

// Status says how the reads are going.
func (r *Reader) Status() api.PullStatus {
	r.mu.Lock()
	defer r.mu.Unlock()
	status := r.status
	status.Stale, status.BadRecords = IsStale(r.unread, r.options.Every), r.last.BadRecordCount
	if r.last.Held != nil {
		status.Held = new(*r.last.Held)
		status.Held.Changes = nil
	}
	return status
}

// IsStale reports whether a source that has not been read since a time needs attention.
func IsStale(unread time.Time, every time.Duration) bool { return time.Since(unread) > 3*every }
