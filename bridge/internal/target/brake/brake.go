package brake

import (
	"cmp"
	"context"
	"fmt"
	"sync"
	"time"

	"github.com/rs/zerolog"

	"github.com/scimbridge/scimbridge/internal/link"
	"github.com/scimbridge/scimbridge/mapping"
	"github.com/scimbridge/scimbridge/queue"
)

// Store is the part of a target's store that the brake uses.
type Store interface {
	Name() string
	Link(ctx context.Context, user string) (link.Account, error)
	GroupLinks(ctx context.Context) ([]link.Group, error)
	SetMembers(ctx context.Context, set link.Set, offset, limit int) ([]string, error)
	SetSize(ctx context.Context, set link.Set) (int, error)
	State() queue.TargetState
	UpdateState(ctx context.Context, changes queue.Changes, edit func(*queue.TargetState)) error
}

// Brake is one target's brake. It is safe for concurrent use.
type Brake struct {
	limit Limit
	store Store
	log   zerolog.Logger

	mu     sync.Mutex
	counts map[link.Harm]count
	// peak is the most accounts that were seen active, so that a mass revocation does not lower its own limit.
	peak int
	// expired is when the count of lost access was last rid of its old entries.
	expired time.Time
}

// Load rebuilds the counts from the links.
func Load(ctx context.Context, store Store, limit Limit, log zerolog.Logger) (_ *Brake, err error) {
	b := &Brake{limit: limit, store: store, log: log, counts: map[link.Harm]count{}}
	for _, harm := range link.HeldHarms {
		if b.counts[harm], err = loadCount(ctx, store, harm, limit.period(), store.State().BrakeReset[harm]); err != nil {
			return nil, err
		}
	}
	if b.counts[link.ActiveDeleted], err = loadCount(ctx, store, link.ActiveDeleted, day, time.Time{}); err != nil {
		return nil, err
	}
	// The config may have had the brake off for too short a time to let everyone go.
	if holds, err := b.holdsAnyone(ctx); err != nil {
		return nil, err
	} else if holds && !b.On() {
		if err := store.UpdateState(ctx, queue.Changes{}, func(state *queue.TargetState) { state.Braked = time.Now() }); err != nil {
			return nil, err
		}
	}
	b.peak, err = store.SetSize(ctx, link.ActiveAccounts)
	for user := range b.counts[link.AccessLost].users {
		if linked, err := store.Link(ctx, user); err == nil && linked.State != link.Active {
			b.peak++
		}
	}
	return b, err
}

// On reports whether the brake holds any harm.
func (b *Brake) On() bool { return !b.store.State().Braked.IsZero() }

// Holds reports whether the brake holds one of a user's steps.
func (b *Brake) Holds(linked link.Account, step mapping.Step) bool {
	return !b.limit.Off && step.HeldIn(linked)
}

// CountedSince returns the start of the count that has engaged the brake for a harm.
func (b *Brake) CountedSince(harm link.Harm) time.Time {
	state := b.store.State()
	if start := state.Braked.Add(-b.limit.period()); start.After(state.BrakeReset[harm]) {
		return start
	}
	return state.BrakeReset[harm]
}

// Users returns how many users may suffer each harm in the present period.
func (b *Brake) Users() int {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.limit.users(b.peak)
}

// Admit decides on a harm that was asked for at the given time, and notes
// the decision in the link. If it is held, Admit calls save to store the link.
func (b *Brake) Admit(ctx context.Context, linked *link.Account, harm link.Harm, asked time.Time, save func() error) (admitted bool, err error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if countedAlready := !linked.Counted[harm].Before(asked); b.limit.Off || countedAlready {
		linked.Held = linked.Held.With(harm, time.Time{})
		return true, nil
	}
	held, err := b.store.SetSize(ctx, link.HeldFor(harm))
	if err != nil {
		return false, err
	}
	if held == 0 {
		limit, err := b.presentLimit(ctx)
		// What was on its way at a release belongs to the same accident, and was not shown.
		unseen := asked.Before(b.store.State().BrakeReleased[harm])
		if err != nil || (!unseen && b.counts[harm].add(linked, harm, limit)) {
			return err == nil, err
		}
		if err := b.engage(ctx, harm, limit); err != nil {
			return false, err
		}
	}
	linked.Held = linked.Held.With(harm, asked)
	return false, save()
}

// Uncount is for a user who has their access back. An accident that was undone then holds no real leaver.
func (b *Brake) Uncount(user string) {
	b.mu.Lock()
	defer b.mu.Unlock()
	delete(b.counts[link.AccessLost].users, user)
}

// AdmitInstantDelete reports whether an active account may be deleted at once, and notes that in the link.
func (b *Brake) AdmitInstantDelete(linked *link.Account) bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.limit.Off || b.counts[link.ActiveDeleted].add(linked, link.ActiveDeleted, instantDeletes)
}

// presentLimit goes by the accounts that were active before the revocations of this period. The caller holds b.mu.
func (b *Brake) presentLimit(ctx context.Context) (int, error) {
	active, err := b.store.SetSize(ctx, link.ActiveAccounts)
	if err != nil {
		return 0, err
	}
	if time.Since(b.expired) > b.limit.period()/100 {
		b.counts[link.AccessLost].expire()
		b.expired = time.Now()
	}
	b.peak = min(max(b.peak, active), active+len(b.counts[link.AccessLost].users))
	return b.limit.users(b.peak), nil
}

var describeHarm = map[link.Harm]string{
	link.AccessLost: "lost access", link.RoleLost: "lost a role or a licence", link.FieldCleared: "had a field cleared", link.DisabledDeleted: "had a disabled account deleted",
}

// engage turns the brake on for a harm. The caller holds b.mu.
func (b *Brake) engage(ctx context.Context, harm link.Harm, limit int) error {
	detail := fmt.Sprintf("%d users have %s within %s, so this is held for further users", limit, describeHarm[harm], b.limit.DescribePeriod())
	b.log.Warn().Msgf("the brake is on: %s; to release it: scimbridge release %s", detail, b.store.Name())
	events := []queue.Event{{Kind: queue.BrakeEngaged, Detail: detail}}
	return b.store.UpdateState(ctx, queue.Changes{Events: events}, func(state *queue.TargetState) { state.Braked = cmp.Or(state.Braked, time.Now()) })
}

func (b *Brake) holdsAnyone(ctx context.Context) (bool, error) {
	for _, harm := range link.HeldHarms {
		if held, err := b.store.SetSize(ctx, link.HeldFor(harm)); err != nil || held > 0 {
			return !b.limit.Off, err
		}
	}
	return false, nil
}

// LiftIfEmpty turns the brake off once it holds nobody. The count stays.
func (b *Brake) LiftIfEmpty(ctx context.Context) error {
	if !b.On() {
		return nil
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	if holds, err := b.holdsAnyone(ctx); err != nil || holds || !b.On() {
		return err
	}
	groups, err := b.linkedGroups(ctx)
	if err != nil {
		return err
	}
	const detail = "the brake is off, as it holds nothing"
	b.log.Info().Msg(detail)
	changes := queue.Changes{Mark: groups, Events: []queue.Event{{Kind: queue.Notice, Detail: detail}}}
	return b.store.UpdateState(ctx, changes, func(state *queue.TargetState) { state.Braked = time.Time{} })
}

// Reset commits a release, and starts the counts of its harms anew. released are those of which it lets some go.
func (b *Brake) Reset(ctx context.Context, release queue.Changes, harms, released []link.Harm) error {
	b.mu.Lock()
	defer b.mu.Unlock()
	err := b.store.UpdateState(ctx, release, func(state *queue.TargetState) {
		for _, harm := range harms {
			state.BrakeReset = state.BrakeReset.With(harm, time.Now())
		}
		for _, harm := range released {
			state.BrakeReleased = state.BrakeReleased.With(harm, time.Now())
		}
	})
	if err != nil {
		return err
	}
	for _, harm := range harms {
		clear(b.counts[harm].users)
	}
	return nil
}

// linkedGroups are marked when the brake goes off, as no role is deleted while it is on.
func (b *Brake) linkedGroups(ctx context.Context) ([]queue.Subject, error) {
	links, err := b.store.GroupLinks(ctx)
	subjects := make([]queue.Subject, len(links))
	for i, linked := range links {
		subjects[i] = queue.GroupSubject(linked.Group)
	}
	return subjects, err
}
