package dispatch

import (
	"context"

	"github.com/scimbridge/scimbridge/queue"
)

const (
	// maxIndexed bounds the batch index to about 40 MiB.
	maxIndexed = 250_000
	// indexWindow is how many tasks at the head of a lane are indexed at once, if the sorter has not indexed them.
	indexWindow = 4 * sortPage
)

// batch is what one job takes on. One task is a batch of one.
type batch struct {
	// key is zero if the task has no step that others could share.
	key    batchKey
	first  queue.Task
	others []queue.Subject
}

func (b batch) subjects() []queue.Subject {
	return append([]queue.Subject{b.first.Subject}, b.others...)
}

// gather returns the batch that a task leads. It reports false if the task should wait for a running
// batch, whose members would otherwise need a call of their own. A revocation never waits.
func (l *loop) gather(task queue.Task) (batch, bool) {
	b, mayGrow := l.d.batches.gather(task, l.running)
	return b, !mayGrow || task.Lane != queue.Routine
}

// gaveWay reports whether a task has gone behind other work, so that its batch can fill.
func gaveWay(task queue.Task) bool {
	return task.Lane == queue.Routine && task.Tries == 0 && task.Due.After(task.Since)
}

// countStarted notes how far the head of a lane has moved into the tasks that are indexed.
func (l *loop) countStarted(b batch) {
	if left, partly := l.untilReindex[b.first.Lane]; partly {
		l.untilReindex[b.first.Lane] = left - 1 - len(b.others)
	}
}

// index adds a task that the sorter has renewed, if there is room.
func (l *loop) index(task queue.Task, remaining Remaining) {
	if l.d.batches.len() < maxIndexed || l.d.batches.has(task.Subject) {
		l.d.batches.note(task, remaining)
	} else if _, partly := l.untilReindex[task.Lane]; !partly {
		l.untilReindex[task.Lane] = 0
	}
}

// indexHead indexes the head of a lane that has tasks from before the start, or more than the index had room for.
func (l *loop) indexHead(ctx context.Context, lane queue.Lane) error {
	if left, partly := l.untilReindex[lane]; !partly || left > 0 || l.config.BatchSize <= 1 {
		return nil
	}
	tasks, err := l.d.store.Tasks(ctx, lane, 0, indexWindow)
	if err != nil {
		return err
	}
	for _, task := range tasks {
		if l.busy(task.Subject) || l.d.batches.has(task.Subject) {
			continue
		}
		remaining, err := l.d.assess(ctx, l.config.Worker, queue.Mark{Subject: task.Subject})
		if err != nil {
			return err
		}
		l.d.batches.note(task, remaining)
	}
	l.untilReindex[lane] = indexWindow / 2
	if len(tasks) < indexWindow {
		delete(l.untilReindex, lane)
	}
	return nil
}
