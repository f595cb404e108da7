package dispatch

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/scimbridge/scimbridge/bridge/internal/panics"
	"github.com/scimbridge/scimbridge/bridge/internal/retry"
	"github.com/scimbridge/scimbridge/queue"
)

// allCalls is more than any concurrency.
const allCalls = 1 << 20

// job takes one step for a batch of tasks, and commits what that does to each.
type job struct {
	d      *Dispatcher
	worker Worker
	work   Work
	key    batchKey
	// turns has the task that leads the batch first.
	turns []*turn
}

// runJob returns the tasks as they were committed. After an error they are as they were.
func (d *Dispatcher) runJob(ctx context.Context, worker Worker, b batch) ([]queue.Task, error) {
	// Jobs that fail together are retried together. Only a job that runs alone shows whose fault a crash is.
	share := int64(1)
	if _, crasher := d.crashers.LoadAndDelete(b.first.Subject); crasher {
		share = allCalls
	}
	if err := d.calls.Acquire(ctx, share); err != nil {
		return nil, err
	}
	defer d.calls.Release(share)

	j := &job{d: d, worker: worker, key: b.key}
	err := panics.Catch(d.log, func() error { return j.run(ctx, b) })
	switch {
	case err == nil || (ctx.Err() != nil && !errors.Is(err, panics.Err)):
	case errors.Is(err, panics.Err) && len(b.others) > 0:
		d.batches.split(b.key, b.subjects(), 2)
		return nil, nil
	case errors.Is(err, panics.Err):
		task, err := d.failAfterPanic(ctx, worker, b.first)
		return []queue.Task{task}, err
	case errors.Is(err, queue.ErrLinkTaken):
		// Another job took the account meanwhile, which the next read will show.
		d.log.Debug().Err(err).Str("subject", b.first.Subject.ID).Msg("the link changed during the job")
	default:
		d.log.Error().Err(err).Str("subject", b.first.Subject.ID).Msg("the store failed; trying again")
	}
	tasks := j.changes().Outcomes
	if slices.ContainsFunc(tasks, hasRetry) {
		d.retryAdded.Store(true)
	}
	return tasks, err
}

// failAfterPanic stores only the task. What the job held in memory cannot be trusted.
func (d *Dispatcher) failAfterPanic(ctx context.Context, worker Worker, task queue.Task) (queue.Task, error) {
	cause := panics.Err.Error()
	var events []queue.Event
	if task.Lane != queue.Overdue || task.Cause != cause {
		event := queue.Event{Kind: queue.Failure, User: task.Subject.ID, Detail: cause}
		if task.Subject.IsGroup {
			event.User, event.Group = "", task.Subject.ID
		}
		events = append(events, event)
		d.observer.Failed(queue.InternalError)
	}
	task.Tried, task.Cause, task.Refusals = time.Now(), cause, []queue.Refusal{{Class: queue.InternalError, Cause: cause}}
	// A routine task may also have a refused revocation, which must still be retried.
	remaining, err := d.assess(ctx, worker, queue.Mark{Subject: task.Subject})
	if isRevocation(task.Lane) || err != nil || remaining.hasRevocation() {
		task.Tries++
		task.Lane, task.Due = queue.Overdue, task.Tried.Add(retry.Slow.After(task.Tries))
	} else {
		task.Lane, task.Due = queue.Failed, task.Since
	}
	d.batches.note(task, remaining)
	return task, d.store.Commit(ctx, queue.Changes{Outcomes: []queue.Task{task}, Events: events})
}

func (j *job) run(ctx context.Context, b batch) error {
	subjects, err := j.readTasks(ctx, b)
	if err != nil {
		return err
	}
	j.work, err = j.worker.Open(ctx, subjects)
	if err != nil {
		return err
	}
	defer j.work.Close()

	var storeErr error
	turns, attempts := j.chooseSteps()
	if len(attempts) > 0 {
		outcomes := j.work.Apply(ctx, attempts)
		if len(attempts) > 1 {
			j.narrowDown(ctx, attempts, outcomes)
		}
		for i, t := range turns {
			storeErr = errors.Join(storeErr, t.handle(ctx, attempts[i].Step, outcomes[i]))
		}
	}
	for _, t := range j.turns {
		t.settle()
	}
	j.measure(turns, attempts)
	return errors.Join(storeErr, j.work.Commit(ctx, j.changes()))
}

// readTasks leaves out those whom the index was wrong about.
func (j *job) readTasks(ctx context.Context, b batch) (subjects []queue.Subject, err error) {
	add := func(task queue.Task) {
		j.turns = append(j.turns, &turn{job: j, task: task, retried: !task.Pending() || task.Attempts >= MaxAttempts})
		subjects = append(subjects, task.Subject)
	}
	add(b.first)
	for _, subject := range b.others {
		switch task, err := j.d.store.Task(ctx, subject); {
		case err != nil:
			return nil, err
		case task.Lane == b.first.Lane && task.Tries == 0:
			add(task)
		default:
			j.d.batches.note(task, Remaining{})
		}
	}
	return subjects, nil
}

// chooseSteps returns the turns that take a step. The others follow only if the first still has the batch's step.
func (j *job) chooseSteps() (turns []*turn, attempts []Attempt) {
	outage := j.d.writes.outage()
	for i, t := range j.turns {
		step, ok := t.chooseStep(i == 0)
		if ok {
			turns, attempts = append(turns, t), append(attempts, Attempt{Task: t.task, Step: step, Outage: outage})
		}
		if i == 0 && step.Batch != j.key.name {
			break
		}
	}
	return turns, attempts
}

// narrowDown charges nobody for the failure of a shared call, which does not show whose fault it is.
// Each half is sent alone, until a member fails by itself.
func (j *job) narrowDown(ctx context.Context, attempts []Attempt, outcomes []Outcome) {
	var failed, alone []queue.Subject
	var throttled error
	var appFault bool
	for i, outcome := range outcomes {
		switch outcome.Kind {
		case Done, Again, StoreFault:
			continue
		case Throttled:
			throttled = outcome.Err
		case Alone:
			alone = append(alone, attempts[i].Task.Subject)
		default:
			failed, appFault = append(failed, attempts[i].Task.Subject), appFault || outcome.Kind == AppFault
		}
		outcomes[i] = Outcome{Kind: Again}
	}
	if throttled != nil {
		j.d.breaker.Throttle(ctx, throttled)
	}
	if len(alone) > 0 {
		j.d.batches.split(j.key, alone, len(alone))
	}
	// An outage leaves the batch whole.
	if !appFault || j.d.breaker.justAnswered() || j.d.breaker.Probe(ctx, j.worker.Check) {
		j.d.batches.split(j.key, failed, 2)
	}
}

// measure counts a call that a batch has shared, a revocation, or a task that has nothing left but such calls.
func (j *job) measure(turns []*turn, attempts []Attempt) {
	if len(turns) == 0 {
		return
	}
	task, step := turns[0].task, attempts[0].Step
	if step.Batch != "" || step.Revocation || !task.Pending() || j.d.batches.has(task.Subject) {
		j.d.throughput.addUnit(time.Now())
	}
}

func (j *job) changes() (changes queue.Changes) {
	for _, t := range j.turns {
		changes.Outcomes, changes.Events = append(changes.Outcomes, t.task), append(changes.Events, t.events...)
	}
	return changes
}
