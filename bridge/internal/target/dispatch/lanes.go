package dispatch

import (
	"cmp"
	"slices"

	"github.com/scimbridge/scimbridge/queue"
)

// Next returns the first step that has not been refused.
func (r Remaining) Next(refusals []queue.Refusal) (Step, bool) {
	for _, step := range r.Steps {
		if !step.refusedIn(refusals) {
			return step, true
		}
	}
	return Step{}, false
}

func (s Step) refusedIn(refusals []queue.Refusal) bool {
	return slices.ContainsFunc(refusals, func(refusal queue.Refusal) bool { return refusal.Step == s.Key })
}

// batchSteps returns the next steps, for as long as they can share a call. They may be taken in any order.
func (r Remaining) batchSteps(refusals []queue.Refusal) (steps []Step) {
	for _, step := range r.Steps {
		switch {
		case step.refusedIn(refusals):
		case step.Batch == "" || (len(steps) > 0 && step.Revocation != steps[0].Revocation):
			return steps
		default:
			steps = append(steps, step)
		}
	}
	return steps
}

func (r Remaining) step(key string) (Step, bool) {
	i := slices.IndexFunc(r.Steps, func(step Step) bool { return step.Key == key })
	if i < 0 {
		return Step{}, false
	}
	return r.Steps[i], true
}

// mayPass reports whether a refused step may succeed later, with nobody changing anything.
func (r Remaining) mayPass(refusal queue.Refusal) bool {
	step, needed := r.step(refusal.Step)
	return needed && (step.Early || refusal.Class == queue.AttemptsUsedUp)
}

// Lane returns the lane that the work belongs in, or "" if nothing is left.
func (r Remaining) Lane(refusals []queue.Refusal) queue.Lane {
	unreported := func(problem queue.Refusal) bool { return !slices.Contains(refusals, problem) }
	step, runnable := r.Next(refusals)
	switch {
	case runnable && step.Revocation:
		return queue.Revoke
	case runnable || r.NeedsCommit || slices.ContainsFunc(r.Problems, unreported):
		return queue.Routine
	case r.hasRevocation():
		return queue.Overdue
	case len(refusals) > 0:
		return queue.Failed
	}
	return ""
}

func (r Remaining) hasRevocation() bool {
	return r.RevocationBlocked || slices.ContainsFunc(r.Steps, func(step Step) bool { return step.Revocation })
}

func isRevocation(lane queue.Lane) bool { return lane == queue.Revoke || lane == queue.Overdue }

// renewed returns a task after a change to its subject. The change may have
// mended whatever failed, so the failures go. A task that was pending keeps its place.
func renewed(task queue.Task, lane queue.Lane, remaining Remaining) queue.Task {
	if task.Lane == "" || task.Lane == queue.Failed || (lane == queue.Revoke && !isRevocation(task.Lane)) {
		task.Since = remaining.Asked
	}
	task.Since = cmp.Or(remaining.HeldSince, task.Since)
	task.Stamp++
	task.Lane, task.Due = lane, task.Since
	task.Tries, task.Attempts, task.Refusals = 0, 0, nil
	return task
}
