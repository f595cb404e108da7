package dispatch

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/scimbridge/scimbridge/bridge/internal/retry"
	"github.com/scimbridge/scimbridge/plugins"
	"github.com/scimbridge/scimbridge/queue"
)

const (
	// maxCrashes is lower than MaxAttempts, because each crash of a plugin also ends the calls of others.
	maxCrashes = 5
	// fewAttempts is the limit for a revocation, which the admin must hear of soon, and for
	// a call that is turned away while others get through. Both are still retried after that.
	fewAttempts = 4
	// outageHold is how long a routine task waits after a fault in an outage of writes,
	// so that untried work goes first. The wait stands for heldAttempts attempts.
	outageHold   = 2 * time.Minute
	heldAttempts = MaxAttempts - 3
)

var (
	outageBackoff = retry.Backoff{First: time.Second, Max: 30 * time.Second}
	// frontOfLane is a Due that comes before any other.
	frontOfLane = time.Unix(1, 0)
)

// turn is one task's part in a job. It works out what the step's outcome does to the task.
type turn struct {
	*job
	task   queue.Task
	events []queue.Event
	// retryAt is when to try again after a transient fault, or zero.
	retryAt time.Time
	// retried is set if the task has been listed as a failure since its last change or write.
	retried bool
}

func (t *turn) remaining() Remaining { return t.work.Remaining(t.task.Subject) }

// chooseStep returns the batch's step. The task that leads the job takes its next step if it has no such step.
func (t *turn) chooseStep(leads bool) (Step, bool) {
	remaining := t.remaining()
	// A job in a lane of failures gives some refused steps another try.
	t.task.Refusals = slices.DeleteFunc(slices.Clone(t.task.Refusals), func(refusal queue.Refusal) bool {
		step, _ := remaining.step(refusal.Step)
		return (t.task.Lane == queue.Overdue && step.Revocation) || (t.task.Lane == queue.Failed && remaining.mayPass(refusal))
	})
	step, ok := remaining.Next(t.task.Refusals)
	shared := remaining.batchSteps(t.task.Refusals)
	if i := slices.IndexFunc(shared, func(step Step) bool { return step.Batch == t.key.name }); i >= 0 {
		step = shared[i]
	} else if !leads {
		return Step{}, false
	}
	if !ok || (!step.Revocation && isRevocation(t.task.Lane)) {
		return Step{}, false // a task that has turned routine waits for its turn in that lane
	}
	if step.Revocation && !isRevocation(t.task.Lane) {
		// The change is so fresh that its mark has not been sorted.
		t.task.Since = time.Now()
	}
	t.task.Since = cmp.Or(remaining.HeldSince, t.task.Since)
	return step, true
}

// handle acts on an outcome. It returns only the error of a StoreFault.
func (t *turn) handle(ctx context.Context, step Step, outcome Outcome) error {
	if outcome.Wrote {
		t.d.observer.Delivered(step.Revocation, time.Since(t.task.Since))
		t.d.throughput.addWrite(time.Now())
		t.d.writes.recordWrite()
		t.d.breaker.recordWrite(ctx)
		t.task.Tries, t.task.Attempts, t.task.Cause = 0, 0, ""
	}
	if ctx.Err() != nil {
		outcome.Kind = Again // the call was cut off, which is nobody's fault
	}
	switch outcome.Kind {
	case Done, Again, Alone:
	case Wait:
		t.retryLater(outcome.Err, retry.Probe)
	case Throttled:
		t.d.breaker.Throttle(ctx, outcome.Err)
	case Refused:
		refusal := queue.Refusal{Step: step.Key, Class: plugins.ClassOf(outcome.Err).String(), Cause: outcome.Err.Error()}
		if isRejection(refusal) && t.task.Lane == queue.Routine && !t.retried && len(t.task.Refusals) == 0 {
			t.d.writes.recordRejection(t.task.Subject)
		}
		t.refuse(refusal)
	case SubjectFault:
		t.countAttempt(step, outcome, MaxAttempts)
	case AppFault:
		t.handleAppFault(ctx, step, outcome)
	case StoreFault:
		return outcome.Err
	}
	return nil
}

func (t *turn) handleAppFault(ctx context.Context, step Step, outcome Outcome) {
	turnedAway := plugins.ClassOf(outcome.Err) == plugins.Down
	if t.appIsDown(ctx, turnedAway) {
		t.retryLater(outcome.Err, outageBackoff)
		if t.task.Tries == 1 {
			// The breaker's pause is wait enough, and the task keeps its place.
			t.retryAt = time.Time{}
		}
		return
	}
	switch blame := t.d.writes.recordFault(t.task); {
	case t.retried && !step.Revocation:
		t.countAttempt(step, outcome, 1)
	case blame == blameWrites && step.Revocation:
		t.countAttempt(step, outcome, 2)
	case blame == blameWrites:
		t.hold(ctx, step, outcome)
	case step.Revocation, blame == blameSubject && turnedAway:
		t.countAttempt(step, outcome, fewAttempts)
	default:
		t.countAttempt(step, outcome, MaxAttempts)
	}
}

// appIsDown probes the app, except after a lone first fault. A probe that fails pauses the target.
func (t *turn) appIsDown(ctx context.Context, turnedAway bool) bool {
	needsProbe := turnedAway || t.task.Tries > 0
	if t.d.writes.outage() {
		needsProbe = !t.d.breaker.justAnswered()
	}
	return needsProbe && !t.d.breaker.Probe(ctx, t.worker.Check)
}

// isHeld reports whether a task may be waiting out an outage of writes.
func isHeld(task queue.Task) bool { return task.Lane == queue.Routine && task.Attempts >= heldAttempts }

// hold sets a routine task aside in an outage of writes. If it fails again after that wait, it is listed as a failure.
func (t *turn) hold(ctx context.Context, step Step, outcome Outcome) {
	until := t.task.Due // a trial does not lengthen the wait
	if !isHeld(t.task) {
		t.d.breaker.writesFail(ctx, outcome.Err)
		t.task.Attempts, until = heldAttempts, time.Now().Add(outageHold)
	}
	if !until.After(time.Now()) {
		t.countAttempt(step, outcome, 1)
		return
	}
	t.retryLater(outcome.Err, retry.Transient)
	t.retryAt = until
}

// countAttempt charges a transient fault to the task, and gives up on the step at the limit.
func (t *turn) countAttempt(step Step, outcome Outcome, limit int) {
	t.task.Attempts++
	if outcome.Crashed {
		limit = min(limit, maxCrashes)
		if t.task.Attempts > 1 {
			t.d.crashers.Store(t.task.Subject, true)
		}
	}
	if t.task.Attempts < limit {
		t.d.log.Debug().Err(outcome.Err).Str("subject", t.task.Subject.ID).Str("step", step.Key).Msg("will try again")
		t.task.Tries = min(t.task.Tries, t.task.Attempts-1) // an earlier wait or outage does not lengthen this backoff
		t.retryLater(outcome.Err, retry.Transient)
		return
	}
	_, stillNeeded := t.remaining().step(step.Key)
	if stillNeeded && !t.retried {
		t.task.Tries = 0 // the slow retries have a backoff of their own
	}
	t.task.Attempts = max(t.task.Attempts, MaxAttempts)
	t.refuse(queue.Refusal{Step: step.Key, Class: queue.AttemptsUsedUp, Cause: outcome.Err.Error()})
	if !stillNeeded {
		// The fault has led to another step, which may lead back to this step. The backoff keeps that from spinning.
		t.retryLater(outcome.Err, retry.Transient)
	}
}

func (t *turn) retryLater(cause error, backoff retry.Backoff) {
	t.task.Tries++
	t.task.Tried, t.task.Cause = time.Now(), cause.Error()
	t.retryAt = t.task.Tried.Add(backoff.After(t.task.Tries))
}

// refuse gives up on one step. A failure that was retried is journalled again only if its cause has changed.
func (t *turn) refuse(refusal queue.Refusal) {
	t.task.Refusals = append(t.task.Refusals, refusal)
	if t.task.Cause != refusal.Cause || (!t.retried && len(t.events) == 0) {
		event := t.work.Event(t.task.Subject, queue.Failure, refusal.Cause)
		t.events = append(t.events, event)
		t.d.observer.Failed(refusal.Class)
		t.d.log.Warn().Str("name", event.UserName+event.GroupName).Str("class", refusal.Class).Msg(refusal.Cause)
	}
	t.task.Tried, t.task.Cause = time.Now(), refusal.Cause
}

// settle moves the task to the lane of its remaining work.
func (t *turn) settle() {
	remaining := t.remaining()
	remaining.NeedsCommit = false // this job is about to commit
	t.task.Refusals = slices.DeleteFunc(slices.Clone(t.task.Refusals), func(refusal queue.Refusal) bool {
		_, needed := remaining.step(refusal.Step)
		return !needed && !slices.Contains(remaining.Problems, refusal)
	})
	for _, problem := range remaining.Problems {
		if !slices.Contains(t.task.Refusals, problem) {
			t.refuse(problem)
		}
	}

	t.task.Lane = remaining.Lane(t.task.Refusals)
	t.d.batches.note(t.task, remaining)
	next, _ := remaining.Next(t.task.Refusals)
	switch {
	case t.task.Lane == queue.Overdue:
		t.task.Tries++
		t.task.Due = time.Now().Add(retry.Slow.After(t.task.Tries))
	case t.task.Lane == queue.Failed && slices.ContainsFunc(t.task.Refusals, remaining.mayPass):
		t.task.Tries++
		t.task.Due = time.Now().Add(retry.Failure.After(t.task.Tries))
	case t.task.Lane == queue.Failed:
		t.task.Due = slices.MinFunc([]time.Time{t.task.Since, t.task.Tried}, time.Time.Compare) // see hasRetry
	case !t.retryAt.IsZero():
		t.task.Due = t.retryAt
	case next.Prompt:
		t.task.Due = frontOfLane
	case t.task.Lane == queue.Routine && t.d.batches.hasRoom(t.task.Subject):
		// The work that is waiting now may fill the batch, so it goes first. A task gives way only once.
		if !gaveWay(t.task) {
			t.task.Due = time.Now()
		}
	default:
		t.task.Due = t.task.Since
	}
}
