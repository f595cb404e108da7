package provision

import (
	"context"
	"slices"
	"sync/atomic"
	"time"

	"github.com/rs/zerolog"

	"github.com/scimbridge/scimbridge/bridge/internal/target/brake"
	"github.com/scimbridge/scimbridge/bridge/internal/target/dispatch"
	"github.com/scimbridge/scimbridge/bridge/internal/target/inventory"
	"github.com/scimbridge/scimbridge/bridge/internal/target/seats"
	"github.com/scimbridge/scimbridge/bridge/internal/target/store"
	"github.com/scimbridge/scimbridge/mapping"
	"github.com/scimbridge/scimbridge/queue"
)

// pageSize is how many members of a set are read at once.
const pageSize = 256

// Options configure a [Provisioner].
type Options struct {
	Store      *store.Store
	Dispatcher *dispatch.Dispatcher
	App        App
	Rules      *mapping.Rules
	// Settings is a digest of the connector's settings. If it is new, the links are checked against the app.
	Settings    string
	Brake       brake.Limit
	Concurrency int
	// Preview is set for a plan, which makes no random value.
	Preview bool
	// OpenPassword unseals a password, for rules that forward them.
	OpenPassword func(sealed []byte) (string, error)
	Log          zerolog.Logger
}

// Provisioner applies one target's steps. It is safe for concurrent use.
type Provisioner struct {
	store      *store.Store
	dispatcher *dispatch.Dispatcher
	// app can only read. Writes go through writer. Both wait for the check of new settings.
	app          AppReader
	writer       writer
	rules        *mapping.Rules
	concurrency  int
	preview      bool
	batchSize    int
	settings     string
	openPassword func(sealed []byte) (string, error)
	log          zerolog.Logger

	seats       *seats.Seats
	brake       *brake.Brake
	groups      *GroupLinks
	defaultRole atomic.Pointer[cachedRole]

	subjects locks[queue.Subject]
	names    locks[string]
	picks    picks
	dates    unsavedDates
	changes  ChangeTracker
	inFlight inFlight
	late     lateMembers
	epochs   *epochs
	// unmanaged indexes the last reconcile's accounts that have no user. It is nil until it is needed.
	unmanaged atomic.Pointer[inventory.Index]
	// listing is nil until the app has been listed. listingWanted is set while a joiner waits for that.
	listing       atomic.Pointer[listing]
	listingWanted atomic.Bool
	// listingGap says why the last listing may lack accounts.
	listingGap atomic.Pointer[string]
	searches   *sharedSearch
	seekers    seekers
	// recheckAdded wakes the goroutine that rechecks uncertain writes.
	recheckAdded chan struct{}
}

// New loads what a target keeps in memory.
func New(ctx context.Context, options Options) (_ *Provisioner, err error) {
	guard := &sameApp{AppReader: options.App, store: options.Store, rules: options.Rules, settings: options.Settings}
	p := &Provisioner{
		store: options.Store, dispatcher: options.Dispatcher, app: guard, rules: options.Rules, concurrency: options.Concurrency, settings: options.Settings,
		writer:       writer{app: options.App, stopped: options.Dispatcher.Stopped, sameApp: guard},
		openPassword: options.OpenPassword, log: options.Log, recheckAdded: make(chan struct{}, 1), epochs: newEpochs(),
		preview: options.Preview, batchSize: max(1, options.App.Describe().Groups.MembersPerCall), searches: &sharedSearch{rules: options.Rules},
	}
	p.groups, err = loadGroupLinks(ctx, p.store, p.rules.Groups)
	if err != nil {
		return nil, err
	}
	p.seats, err = seats.Load(ctx, p.store, seats.Config{
		Licenses: p.rules.Licenses, Limits: p.rules.Pools, CanList: p.CannotList() == "", Concurrency: options.Concurrency,
	})
	if err != nil {
		return nil, err
	}
	p.brake, err = brake.Load(ctx, p.store, options.Brake, p.log)
	if err != nil {
		return nil, err
	}
	return p, p.late.load(ctx, p.store)
}

// App returns the app, for reading.
func (p *Provisioner) App() AppReader { return p.app }

// CannotList says why the app's accounts cannot be listed, if that is so.
func (p *Provisioner) CannotList() string { return p.app.Describe().CannotList }

// BatchSize is the most users who share one call.
func (p *Provisioner) BatchSize() int { return p.batchSize }

// Rules returns the target's rules.
func (p *Provisioner) Rules() *mapping.Rules { return p.rules }

// Seats returns the target's seats and licences.
func (p *Provisioner) Seats() *seats.Seats { return p.seats }

// Brake returns the target's brake.
func (p *Provisioner) Brake() *brake.Brake { return p.brake }

// Groups returns the target's group links.
func (p *Provisioner) Groups() *GroupLinks { return p.groups }

// Changes returns what tracks the changes to links while the app is being read.
func (p *Provisioner) Changes() *ChangeTracker { return &p.changes }

// Check implements [dispatch.Worker].
func (p *Provisioner) Check(ctx context.Context) error { return p.app.Check(ctx) }

// Open implements [dispatch.Worker].
func (p *Provisioner) Open(ctx context.Context, subjects []queue.Subject) (dispatch.Work, error) {
	if subjects[0].IsGroup {
		return p.openGroup(ctx, subjects[0].ID)
	}
	return p.openUsers(ctx, subjects)
}

// Assess implements [dispatch.Worker].
func (p *Provisioner) Assess(ctx context.Context, mark queue.Mark) (dispatch.Remaining, error) {
	if mark.Subject.IsGroup {
		group, err := p.store.Group(ctx, mark.Subject.ID)
		remaining := p.groupRemaining(group, p.groups.Get(group.ID))
		remaining.Asked = mark.Time
		return remaining, err
	}
	user, err := p.ReadUser(ctx, mark.Subject.ID)
	if err != nil {
		return dispatch.Remaining{}, err
	}
	p.seekers.add(user)
	p.dates.note(user)
	remaining := p.userRemaining(user)
	// A sweep's mark may be older than a change that the sweep is the first to see.
	times := []time.Time{mark.Time, user.Person.Created}
	if user.Person.Departed() && remaining.Lane(nil) == queue.Revoke {
		times = []time.Time{mark.Time, user.departedAt()}
	}
	remaining.Asked = slices.MaxFunc(times, time.Time.Compare)
	return remaining, nil
}

// hasPendingTask reports whether work for a subject is on its way.
func (p *Provisioner) hasPendingTask(ctx context.Context, subject queue.Subject) (bool, error) {
	task, err := p.store.Task(ctx, subject)
	return task.Pending(), err
}
