package dispatch

import (
	"context"
	"errors"
	"time"

	"github.com/scimbridge/scimbridge/mapping"
	"github.com/scimbridge/scimbridge/queue"
)

// Against an app that answers about as fast as the disk syncs, a job would spend
// most of its slot on the store. So in a backlog for such an app, users' jobs
// run ahead: they read and commit without a slot, and queue for one before a
// call. To the loop that is like the start of a job, which comes after every
// revocation. It turns a job back if what the job has read may no longer hold.
const (
	// quickCall is the longest that a call may take for running ahead to pay.
	quickCall = 20 * time.Millisecond
	// shortBacklog is not worth the wait for shared commits.
	shortBacklog = 16
	// More jobs are started when fewer than shortLine are in line for a slot,
	// and up to burst at once, as each look at the lane has its cost.
	shortLine = 32
	burst     = 48
	// queuePatience bounds each wait for a slot or a screening, in which a
	// job's search gets stale, and it keeps others from the names that it has locked.
	queuePatience = 2 * time.Second
	// thriftyFor is how long no search is put at risk after the app has throttled.
	thriftyFor = time.Hour
)

// errTurnedBack ends a step whose intent is on record, but was never sent.
var errTurnedBack = errors.New("turned back")

// flowing reports whether nothing suggests that the app will refuse writes.
func (t *Target) flowing(state condition) bool {
	return !state.down() && !state.needCheck && !state.pausedUntil.After(time.Now()) && !t.pools.appFull()
}

// mostAway bounds the jobs without a slot, and so the searches that are
// repeated if all are turned back.
func (t *Target) mostAway() int { return 128 + 4*t.concurrency }

// roomAhead is how many more jobs may run ahead now.
func (l *loop) roomAhead(state condition) int {
	// One slot is how an admin asks for one change after the other, and under a
	// rate limit no search may be put at risk.
	if l.concurrency == 1 || l.limited || l.inLine() >= max(shortLine, l.concurrency) || !l.quick.Load() ||
		!l.flowing(state) || time.Since(l.state().ThrottledUntil) < thriftyFor {
		return 0
	}
	if room := l.mostAway() - len(l.away); room >= shortBacklog {
		return min(room, burst)
	}
	return 0
}

func (l *loop) spawnAhead(calls context.Context, task queue.Task) {
	l.lastPlace++
	s := &slot{subject: task.Subject, reports: l.reports, place: l.lastPlace}
	l.away[task.Subject], l.reading[task.Subject] = true, s.place
	l.spawn(task.Subject, func() { l.deliver(calls, task, s) })
}

// applyAhead is apply for a job that runs ahead. The steps that come in bulk
// hold no slot while their one write is being recorded, before or after.
func (w *userWork) applyAhead(ctx context.Context, step mapping.Step) (wrote bool, err error) {
	before := w.link.Clone()
	w.lendsSlot = step.Op == mapping.Provision || step.Op == mapping.Update
	if wrote, err = w.apply(ctx, step); errors.Is(err, errTurnedBack) {
		w.link = before
		return false, errYield
	}
	return wrote, err
}

// regainSlot waits for a slot after the intent's commit, and reports false if the job is turned back.
func (w *userWork) regainSlot() bool {
	// The commit vouched for the lease, but that was before the wait.
	lease := w.options.Lease
	return w.ahead.take() && (lease == nil || lease.Lasts())
}

// timeCall notes whether a call that has just ended was slow.
func (w *userWork) timeCall(began time.Time) {
	if time.Since(began) >= quickCall {
		w.slow = true
		w.quick.Store(false)
	}
}

// timeWrite is timeCall for a write. Only that shows an app to be quick, as many search faster than they write.
func (w *userWork) timeWrite(began time.Time) {
	w.timeCall(began)
	w.quick.Store(!w.slow)
}
