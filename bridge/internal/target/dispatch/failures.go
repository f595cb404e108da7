package dispatch

import (
	"context"
	"slices"
	"time"

	"github.com/scimbridge/scimbridge/bridge/internal/retry"
	"github.com/scimbridge/scimbridge/plugins"
	"github.com/scimbridge/scimbridge/queue"
)

// This file gives another try to the failures that may have been the app's and not their subject's.

// hasRetry reports whether a task in the Failed lane is retried by itself, at its Due.
func hasRetry(task queue.Task) bool { return task.Lane == queue.Failed && task.Due.After(task.Tried) }

func isRejection(refusal queue.Refusal) bool { return refusal.Class == plugins.Rejected.String() }

// releaseStreaks ends the waits of the subjects that were failing until a write succeeded.
func (l *loop) releaseStreaks(ctx context.Context) error {
	released := l.d.writes.takeReleased(sortPage, l.busy)
	if len(released) == sortPage {
		l.wakeAt(time.Now())
	}
	var changes queue.Changes
	for _, each := range released {
		task, err := l.d.store.Task(ctx, each.subject)
		switch {
		case err != nil:
			return err
		case task.Lane == queue.Failed:
			l.retries = append(l.retries, each)
			l.d.retryAdded.Store(true)
		case !each.rejected && (task.Lane == queue.Overdue || isHeld(task)):
			task.Due = task.Since
			changes.Outcomes = append(changes.Outcomes, task)
		}
	}
	if len(changes.Outcomes) == 0 {
		return nil
	}
	return l.d.store.Commit(ctx, changes)
}

// startTrials tries one subject of each long streak ahead of its time, to see whether the app takes writes again.
func (l *loop) startTrials(ctx, calls context.Context, limit int) error {
	for _, rejected := range []bool{false, true} {
		trial, at := l.d.writes.nextTrial(rejected)
		if at.IsZero() || l.jobs >= limit {
			continue
		}
		if at.After(time.Now()) {
			l.wakeAt(at)
			continue
		}
		task, err := l.d.store.Task(ctx, trial.subject)
		if err != nil {
			return err
		}
		busy, failing := l.busy(trial.subject), task.Lane != "" && task.Attempts > 0 && (task.Lane != queue.Failed || hasRetry(task))
		if rejected {
			failing = task.Lane == queue.Failed && slices.ContainsFunc(task.Refusals, isRejection)
		}
		l.d.writes.endTrial(trial, busy || failing)
		switch {
		case busy:
		case failing:
			l.startRetry(calls, task, rejected)
		default:
			l.d.retryAdded.Store(true) // a streak that has become short holds no retry back
		}
		l.wakeAt(time.Now())
	}
	return nil
}

// startRetries starts the tasks in the Failed lane whose time has come.
func (l *loop) startRetries(ctx, calls context.Context, limit int) error {
	if err := l.findRetries(ctx); err != nil {
		return err
	}
	for len(l.retries) > 0 && l.jobs < limit {
		next := l.retries[0]
		task, err := l.d.store.Task(ctx, next.subject)
		if err != nil {
			return err
		}
		if !l.busy(next.subject) && (hasRetry(task) || (next.rejected && task.Lane == queue.Failed)) {
			if !l.takeTurn(queue.Failed) {
				return nil
			}
			l.startRetry(calls, task, next.rejected)
		}
		l.retries = l.retries[1:]
	}
	return l.findRetries(ctx)
}

func (l *loop) startRetry(calls context.Context, task queue.Task, rejected bool) {
	if rejected {
		l.config.Worker.Reconsider(task.Subject)
		task.Refusals = slices.DeleteFunc(slices.Clone(task.Refusals), isRejection)
	}
	l.startJob(calls, batch{first: task})
}

// findRetries reads the Failed lane when a retry may be due. Most of that lane
// waits for a mark and may stand in front, so the whole lane is read, and seldom.
func (l *loop) findRetries(ctx context.Context) error {
	now := time.Now()
	soonest := now.Add(retry.Failure.First)
	if l.d.retryAdded.Swap(false) && (l.nextSearch.IsZero() || soonest.Before(l.nextSearch)) {
		l.nextSearch = soonest
	}
	if len(l.retries) > 0 {
		return nil
	}
	if l.nextSearch.IsZero() || l.nextSearch.After(now) {
		l.wakeAt(l.nextSearch)
		return nil
	}
	backlog, err := l.d.store.Backlog(ctx)
	if err != nil {
		return err
	}
	tasks, err := l.d.store.Tasks(ctx, queue.Failed, 0, backlog.Lanes[queue.Failed]+1)
	if err != nil {
		return err
	}
	l.nextSearch = time.Time{}
	for _, task := range tasks {
		switch {
		case !hasRetry(task) || l.d.writes.awaitsTrial(task.Subject):
		case !task.Due.After(now):
			l.retries = append(l.retries, release{subject: task.Subject})
			l.wakeAt(now)
		case l.nextSearch.IsZero():
			l.nextSearch = slices.MaxFunc([]time.Time{task.Due, soonest}, time.Time.Compare)
		}
	}
	l.wakeAt(l.nextSearch)
	return nil
}
