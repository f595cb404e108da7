package dispatch

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/scimbridge/scimbridge/bridge/internal/retry"
	"github.com/scimbridge/scimbridge/queue"
)

const (
	// routineTimeout is the longest that a background read waits for routine
	// work, so that a busy target is reconciled too.
	routineTimeout = 2 * time.Second
	// turnTimeout bounds a job's wait for its turn, since an earlier job may need a lock that this job holds.
	turnTimeout = 10 * time.Second
)

// WaitForDelivery comes before each background read. It lets live changes go
// first, and keeps a pause that the app has asked for. It fails if the app cannot be read.
func (d *Dispatcher) WaitForDelivery(ctx context.Context) error {
	return d.waitFor(ctx, routineTimeout)
}

// WaitForRevocations is WaitForDelivery for a read that does not wait for routine work.
func (d *Dispatcher) WaitForRevocations(ctx context.Context) error { return d.waitFor(ctx, 0) }

func (d *Dispatcher) waitFor(ctx context.Context, routineWait time.Duration) error {
	began := time.Now()
	for !d.Stopped() {
		health := d.breaker.Health()
		if health.Unreachable() {
			return fmt.Errorf("the target is down: %s", health.Cause)
		}
		backlog, err := d.store.Backlog(ctx)
		if err != nil {
			return err
		}
		urgent, err := d.mustYield(ctx)
		if err != nil {
			return err
		}
		busy := backlog.Pending() > 0 || backlog.HasMarks
		if !urgent && (!busy || time.Since(began) >= routineWait) {
			break
		}
		if !retry.Sleep(ctx, PollInterval) {
			return ctx.Err()
		}
	}
	return nil
}

// mustYield reports whether the target is paused, or a fresh revocation is unsent.
func (d *Dispatcher) mustYield(ctx context.Context) (bool, error) {
	revocations, err := d.store.Tasks(ctx, queue.Revoke, 0, 1)
	return d.breaker.Health().Paused() || (len(revocations) > 0 && revocations[0].Tries < FreshTries), err
}

// WaitForTurn lets a routine job wait for the tasks that are ahead of it in the
// lane, for as long as mustWait says so of their number. It looks at most
// maxAhead tasks far. If it reports false, the job should end with [Again].
func (d *Dispatcher) WaitForTurn(ctx context.Context, subject queue.Subject, maxAhead int, mustWait func(ahead int) bool) (bool, error) {
	return d.waitForTurn(ctx, subject, maxAhead, mustWait, d.batches.has)
}

// WaitForThoseAhead is WaitForTurn for a job to which the order is only a convenience.
// It returns when each task that is ahead has passed, or when it cannot wait any longer.
func (d *Dispatcher) WaitForThoseAhead(ctx context.Context, subject queue.Subject, maxAhead int, passed func(queue.Subject) bool) {
	_, _ = d.waitForTurn(ctx, subject, maxAhead, func(int) bool { return true }, func(other queue.Subject) bool { return passed(other) || d.batches.has(other) })
}

// waitForTurn does not count the tasks that need no turn.
func (d *Dispatcher) waitForTurn(ctx context.Context, subject queue.Subject, maxAhead int, mustWait func(ahead int) bool, needsNoTurn func(queue.Subject) bool) (bool, error) {
	deadline := time.Now().Add(turnTimeout)
	for pause := time.Millisecond; mustWait(maxAhead); pause = min(2*pause, PollInterval) {
		tasks, err := d.store.Tasks(ctx, queue.Routine, 0, maxAhead+1+int(d.followers.Load()))
		tasks = slices.DeleteFunc(tasks, func(task queue.Task) bool { return task.Subject != subject && needsNoTurn(task.Subject) })
		ahead := slices.IndexFunc(tasks, func(task queue.Task) bool { return task.Subject == subject })
		if err != nil || ahead < 0 {
			return false, err
		}
		if ahead == 0 || !mustWait(ahead) {
			break
		}
		// The job holds a slot while it waits, so it gives way to whatever needs one.
		yield, err := d.mustYield(ctx)
		if err != nil || yield || d.draining.Load() || d.Stopped() || time.Now().After(deadline) || !retry.Sleep(ctx, pause) {
			return false, err
		}
	}
	return true, nil
}
