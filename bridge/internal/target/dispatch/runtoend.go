package dispatch

import (
	"context"
	"time"

	"github.com/scimbridge/scimbridge/queue"
)

// parked is the Due of a task that waits for the next round of RunToEnd.
var parked = time.Date(9999, 1, 1, 0, 0, 0, 0, time.UTC)

// RunToEnd is Run for a plan. It runs one job at a time in the lanes' order, and
// never sleeps. A task that would be retried later is retried when nothing else
// is left. It returns once such rounds make no progress, and leaves those tasks in their lanes.
func (d *Dispatcher) RunToEnd(ctx context.Context, config Config) error {
	l := newLoop(d, config)
	// Some steps give up only after MaxAttempts tries.
	for idleRounds := 0; idleRounds <= MaxAttempts+1; idleRounds++ {
		progress, err := l.runRound(ctx)
		if err != nil {
			return err
		}
		if progress {
			idleRounds = 0
		}
		if waiting, err := l.unpark(ctx); err != nil || !waiting {
			return err
		}
	}
	return nil
}

// runRound runs jobs until only parked tasks are left.
func (l *loop) runRound(ctx context.Context) (progress bool, err error) {
	for ctx.Err() == nil {
		task, err := l.nextTask(ctx)
		if err != nil || task.Lane == "" {
			return progress, err
		}
		if err := l.indexHead(ctx, task.Lane); err != nil {
			return progress, err
		}
		b, _ := l.gather(task)
		l.countStarted(b)
		tasks, err := l.d.runJob(ctx, l.config.Worker, b)
		if err != nil {
			return progress, err
		}
		for _, task := range tasks {
			progress = progress || task.Tries == 0 || !task.Pending()
			if task.Pending() && task.Due.After(time.Now()) && task.Tries > 0 {
				task.Due = parked
				if err := l.d.store.Commit(ctx, queue.Changes{Outcomes: []queue.Task{task}}); err != nil {
					return progress, err
				}
			}
		}
	}
	return progress, ctx.Err()
}

// nextTask returns a task with no lane if none is left.
func (l *loop) nextTask(ctx context.Context) (queue.Task, error) {
	for ctx.Err() == nil {
		unsorted, err := l.sort(ctx)
		if err != nil {
			return queue.Task{}, err
		}
		if unsorted {
			continue
		}
		if task, err := l.firstUnparked(ctx, queue.Revoke); err != nil || task.Lane != "" {
			return task, err
		}
		if due, _ := l.config.Gate.RefreshDue(); !due {
			return l.firstUnparked(ctx, queue.Routine)
		}
		l.config.Gate.Refresh(ctx)
	}
	return queue.Task{}, ctx.Err()
}

func (l *loop) firstUnparked(ctx context.Context, lane queue.Lane) (queue.Task, error) {
	tasks, err := l.d.store.Tasks(ctx, lane, 0, 1)
	if err != nil || len(tasks) == 0 || tasks[0].Due.Equal(parked) {
		return queue.Task{}, err
	}
	return tasks[0], nil
}

// unpark gives the parked tasks their places back, and reports whether there were any.
func (l *loop) unpark(ctx context.Context) (bool, error) {
	backlog, err := l.d.store.Backlog(ctx)
	if err != nil {
		return false, err
	}
	var changes queue.Changes
	for _, lane := range []queue.Lane{queue.Revoke, queue.Routine} {
		tasks, err := l.d.store.Tasks(ctx, lane, 0, backlog.Lanes[lane])
		if err != nil {
			return false, err
		}
		for _, task := range tasks {
			task.Due = task.Since
			changes.Outcomes = append(changes.Outcomes, task)
		}
	}
	return len(changes.Outcomes) > 0, l.d.store.Commit(ctx, changes)
}
