package cluster

import (
	"context"
	"errors"
	"time"

	"github.com/scimbridge/scimbridge/internal/link"
	"github.com/scimbridge/scimbridge/queue"
)

// Tenure is one spell of delivering for a target.
type Tenure struct {
	member *Member
	target string
	lease  queue.Lease
	// Wanted ends when the target should pass to another node, once the calls
	// under way are done. Held ends when nothing more may be sent.
	Wanted, Held context.Context
	giveUp, lose context.CancelFunc
}

// Await returns once this node holds the target's lease, or with nil when ctx ends.
func (m *Member) Await(ctx context.Context, target, digest string) *Tenure {
	for ctx.Err() == nil {
		v := m.current()
		if owner := v.Targets[target].Owner; v.assigned[target] == m.node.ID && (owner == "" || owner == m.node.ID) {
			lease, err := m.store.Acquire(ctx, target, digest)
			if err == nil {
				t := &Tenure{member: m, target: target, lease: lease}
				t.Held, t.lose = context.WithCancel(context.Background())
				t.Wanted, t.giveUp = context.WithCancel(ctx)
				go t.watch(time.Now())
				m.poke()
				return t
			}
			if !errors.Is(err, queue.ErrNoLease) && !errors.Is(err, queue.ErrUnavailable) && ctx.Err() == nil {
				m.log.Error().Err(err).Str("target", target).Msg("cannot take the lease")
			}
		}
		select {
		case <-v.outdated:
		case <-ctx.Done():
		}
	}
	return nil
}

func (t *Tenure) watch(acquired time.Time) {
	defer t.giveUp()
	defer t.lose()
	for self := t.member.node.ID; ; {
		v := t.member.current()
		if v.began.After(acquired) && v.Targets[t.target].Owner != self {
			return
		}
		if v.began.After(acquired) && v.assigned[t.target] != self {
			t.giveUp()
		}
		select {
		case <-v.outdated:
		case <-time.After(time.Until(v.ends())):
			return
		case <-t.Held.Done():
			return
		}
	}
}

// Abandoned reports whether calls of the holder before may still be on their way.
func (t *Tenure) Abandoned() bool { return t.lease.Abandoned() }

// Lasts reports whether the lease is sure not to have expired.
func (t *Tenure) Lasts() bool {
	return t.Held.Err() == nil && !time.Now().After(t.member.current().ends())
}

// Commit is the store's, under the lease. As every call to the app follows a
// commit, it also fails if the lease may have expired since.
func (t *Tenure) Commit(ctx context.Context, target string, changes queue.Changes) error {
	return t.write(ctx, func(ctx context.Context) error { return t.lease.Commit(ctx, target, changes) })
}

// SaveDrift is the store's, under the lease.
func (t *Tenure) SaveDrift(ctx context.Context, target string, drift []link.Drift) error {
	return t.write(ctx, func(ctx context.Context) error { return t.lease.SaveDrift(ctx, target, drift) })
}

func (t *Tenure) write(ctx context.Context, write func(context.Context) error) error {
	err := queue.ErrNoLease
	if t.Held.Err() == nil {
		err = write(ctx)
	}
	if err == nil && !t.Lasts() {
		err = queue.ErrNoLease
	}
	// A write that failed may have applied, so what the dispatcher holds in memory is in doubt.
	if errors.Is(err, queue.ErrNoLease) || errors.Is(err, queue.ErrUnavailable) {
		t.lose()
	}
	return err
}

// End gives the lease up. It tries for as long as the lease could last, since
// this node's own beats would keep it from expiring.
func (t *Tenure) End(ctx context.Context) {
	t.lose()
	defer t.member.poke()
	for {
		v := t.member.current()
		attempt, cancel := context.WithTimeout(context.WithoutCancel(ctx), beatTimeout)
		err := t.lease.Release(attempt)
		if cancel(); err == nil || errors.Is(err, queue.ErrNoLease) {
			return
		}
		select {
		case <-v.outdated:
		case <-ctx.Done():
			return
		}
	}
}
