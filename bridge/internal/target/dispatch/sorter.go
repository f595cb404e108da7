package dispatch

import (
	"cmp"
	"context"
	"errors"

	"github.com/scimbridge/scimbridge/bridge/internal/panics"
	"github.com/scimbridge/scimbridge/queue"
)

// sortPage bounds how long a fresh revocation waits behind the sorting of a sweep.
const sortPage = 256

// sort turns one page of marks into tasks, and reports whether marks are left.
// It makes no call to the app, so it keeps up while the target is slow or down.
func (l *loop) sort(ctx context.Context) (unsorted bool, err error) {
	if err := l.config.Gate.MarkReleased(ctx); err != nil {
		return false, err
	}
	page, err := l.d.store.Marks(ctx, sortPage)
	if err != nil || page.Receipt == nil {
		return false, err
	}
	changes := queue.Changes{Receipt: page.Receipt}
	seen := make(map[queue.Subject]bool, len(page.Marks))
	for _, mark := range page.Marks {
		if seen[mark.Subject] {
			continue
		}
		seen[mark.Subject] = true
		if err := l.sortMark(ctx, mark, &changes); err != nil {
			return false, err
		}
	}
	return page.More, l.d.store.Commit(ctx, changes)
}

// sortMark renews the subject's task, or ends it if the subject is as it should be.
func (l *loop) sortMark(ctx context.Context, mark queue.Mark, changes *queue.Changes) error {
	remaining, err := l.d.assess(ctx, l.config.Worker, mark)
	if err != nil {
		return err
	}
	lane := remaining.Lane(nil)
	if l.busy(mark.Subject) {
		// The running job may be about to apply what this change has undone.
		lane = cmp.Or(lane, queue.Routine)
	}
	task, err := l.d.store.Task(ctx, mark.Subject)
	if err != nil {
		return err
	}
	next := renewed(task, lane, remaining)
	l.index(next, remaining)
	if lane == queue.Routine && gaveWay(task) && l.d.batches.hasRoom(task.Subject) {
		next.Due = task.Due
	}
	switch {
	case lane != "":
		changes.Tasks = append(changes.Tasks, next)
	case task.Lane != "":
		task.Lane = ""
		changes.Outcomes = append(changes.Outcomes, task)
	}
	return nil
}

// assess treats a subject that causes a panic as a revocation, since it may be
// a leaver. Its job then records the failure, and the other marks are sorted.
func (d *Dispatcher) assess(ctx context.Context, worker Worker, mark queue.Mark) (remaining Remaining, err error) {
	err = panics.Catch(d.log, func() (err error) {
		remaining, err = worker.Assess(ctx, mark)
		return err
	})
	if errors.Is(err, panics.Err) {
		return Remaining{Steps: []Step{{Revocation: !mark.Subject.IsGroup}}, Asked: mark.Time}, nil
	}
	return remaining, err
}
