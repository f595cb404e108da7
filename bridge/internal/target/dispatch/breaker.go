package dispatch

import (
	"cmp"
	"context"
	"errors"
	"sync"
	"time"

	"github.com/rs/zerolog"

	"github.com/scimbridge/scimbridge/bridge/internal/panics"
	"github.com/scimbridge/scimbridge/bridge/internal/retry"
	"github.com/scimbridge/scimbridge/plugins"
	"github.com/scimbridge/scimbridge/queue"
)

// Health is what the calls so far say about the target.
type Health struct {
	// PausedUntil is when calls may go on. Throttled is set if the app asked for that pause.
	PausedUntil time.Time
	Throttled   bool
	// NeedsProbe is set until a probe has passed, at the start and after an outage.
	NeedsProbe bool
	// DownSince is zero while the target is up.
	DownSince time.Time
	Cause     string
	// Recovered is when the last outage ended.
	Recovered time.Time
}

// Down reports whether the target is in an outage.
func (h Health) Down() bool { return !h.DownSince.IsZero() }

// Unreachable reports whether the target is in an outage of reads too.
func (h Health) Unreachable() bool { return h.Down() && h.NeedsProbe }

// Paused reports whether no call may be made now.
func (h Health) Paused() bool { return h.PausedUntil.After(time.Now()) }

// Breaker is a target's circuit breaker.
type Breaker struct {
	store    Store
	observer Observer
	log      zerolog.Logger

	mu     sync.Mutex
	health Health
	// pauses counts the pauses since the last good write, and sets the next one's length.
	pauses      int
	probePassed time.Time
	// outage is the one on record. After a restart the target is not down until a call
	// fails, but that failure continues this outage unless the app has recovered first.
	outage queue.Outage
}

// Health returns a snapshot.
func (b *Breaker) Health() Health {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.health
}

// Start asks for the first probe, which is sent at notBefore.
func (b *Breaker) Start(notBefore time.Time) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.health.NeedsProbe, b.health.PausedUntil, b.health.Throttled = true, notBefore, true
}

// Probe asks the app whether it is there, and reports whether it answered.
func (b *Breaker) Probe(ctx context.Context, check func(context.Context) error) bool {
	err := panics.Catch(b.log, func() error { return check(ctx) })
	switch {
	case err == nil:
		b.update(ctx, func() {
			b.health.NeedsProbe, b.probePassed = false, time.Now()
			if b.outage.Unreachable {
				b.endOutage()
			}
		})
	case ctx.Err() != nil:
	case plugins.ClassOf(err) == plugins.Throttled:
		b.Throttle(ctx, err)
	default:
		b.Unreachable(ctx, err)
	}
	return err == nil
}

// Unreachable begins an outage that ends when a probe passes.
func (b *Breaker) Unreachable(ctx context.Context, cause error) {
	b.update(ctx, func() {
		b.pause(0)
		b.health.Throttled, b.health.NeedsProbe, b.outage.Unreachable = false, true, true
		b.beginOutage(cause)
	})
}

// Throttle pauses the target for as long as the app has asked, also across a restart.
func (b *Breaker) Throttle(ctx context.Context, err error) {
	var asked time.Duration
	if classed, ok := errors.AsType[*plugins.Error](err); ok {
		asked = classed.Wait
	}
	until := b.update(ctx, func() {
		b.pause(asked)
		b.health.Throttled = true
	}).PausedUntil
	b.log.Info().Time("until", until).Msg("the app asks to slow down")
	b.observer.Throttled()
	b.logStoreFault(b.store.UpdateState(ctx, queue.Changes{}, func(state *queue.TargetState) { state.ThrottledUntil = until }))
}

// recordWrite notes a write that succeeded, which ends an outage of writes.
func (b *Breaker) recordWrite(ctx context.Context) {
	b.update(ctx, func() {
		b.pauses = 0
		if !b.health.NeedsProbe {
			b.endOutage()
		}
	})
}

// clearIfIdle ends an outage of writes when nothing is pending. What has failed is listed by then.
func (b *Breaker) clearIfIdle(ctx context.Context) {
	b.update(ctx, func() {
		if !b.health.NeedsProbe {
			b.endOutage()
		}
	})
}

// writesFail begins an outage that a good write ends. It pauses nothing, since the fault may be that of a few subjects.
func (b *Breaker) writesFail(ctx context.Context, cause error) {
	b.update(ctx, func() { b.beginOutage(cause) })
}

// justAnswered reports whether a probe has passed within the last second.
func (b *Breaker) justAnswered() bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	return !b.health.NeedsProbe && time.Since(b.probePassed) < time.Second
}

// inOutage reports whether an outage is on record, which may be from before the start.
func (b *Breaker) inOutage() bool { return !b.recordedOutage().Since.IsZero() }

func (b *Breaker) recordedOutage() queue.Outage {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.outage
}

// update runs change under the lock. It then stores and journals an outage that has begun or ended.
func (b *Breaker) update(ctx context.Context, change func()) Health {
	b.mu.Lock()
	wasDown, before := b.health.Down(), b.outage
	change()
	health, after := b.health, b.outage
	b.mu.Unlock()

	var events []queue.Event
	switch {
	case health.Down() && !wasDown:
		b.log.Warn().Str(zerolog.ErrorFieldName, health.Cause).Msg("target is down; work is kept until it answers")
		events = []queue.Event{{Kind: queue.TargetDown, Detail: health.Cause}}
	case after == before:
		return health
	case after.Since.IsZero():
		b.log.Info().Msg("target is up again")
		events = []queue.Event{{Kind: queue.TargetUp}}
	}
	// The outage is read anew, as two updates may reach the store in either order.
	b.logStoreFault(b.store.UpdateState(ctx, queue.Changes{Events: events}, func(state *queue.TargetState) { state.Outage = b.recordedOutage() }))
	return health
}

// logStoreFault is for a commit that delivery does not depend on.
func (b *Breaker) logStoreFault(err error) {
	if err != nil {
		b.log.Error().Err(err).Msg("cannot record the target's state")
	}
}

// The caller of each method below holds b.mu.

func (b *Breaker) beginOutage(cause error) {
	b.outage.Since = cmp.Or(b.outage.Since, time.Now())
	b.health.DownSince, b.health.Cause = b.outage.Since, cause.Error()
}

func (b *Breaker) endOutage() {
	if b.health.Down() {
		b.health.DownSince, b.health.Cause, b.health.Recovered = time.Time{}, "", time.Now()
	}
	b.outage = queue.Outage{}
}

// pause backs off if no wait is given. Calls that fail side by side count once.
func (b *Breaker) pause(wait time.Duration) {
	if wait <= 0 && !b.health.Paused() {
		b.pauses++
		wait = retry.Probe.After(b.pauses)
	}
	if until := time.Now().Add(wait); until.After(b.health.PausedUntil) {
		b.health.PausedUntil = until
	}
}
