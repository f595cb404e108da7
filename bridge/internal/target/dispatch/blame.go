package dispatch

import (
	"sync"
	"time"

	"github.com/scimbridge/scimbridge/bridge/internal/retry"
	"github.com/scimbridge/scimbridge/queue"
)

// blame is whose fault a failed call is, while the probe passes. The error's class
// cannot tell: a broken app may answer 500 to everyone, and one odd user may draw a 503.
type blame int

const (
	// blameUnknown means that no write has succeeded since the task began to fail.
	blameUnknown blame = iota
	// blameSubject means that the app has taken other writes since then.
	blameSubject
	// blameWrites means that so many subjects are failing that the app may take no write at all.
	blameWrites
)

// writeRecord keeps what the writes so far say about whose fault a failure is.
type writeRecord struct {
	mu sync.Mutex
	// anyWritten is set once a write has succeeded.
	anyWritten  bool
	lastFailure time.Time
	// failing is the streak of transient faults. rejected is that of rejections,
	// which is how some connectors report a credential that may not write.
	failing, rejected streak
	// released holds the subjects of the streaks that have ended, until the loop takes them.
	released []release
}

// release is a subject that gets another try, because its failure may have been the app's.
type release struct {
	subject  queue.Subject
	rejected bool
}

func newWriteRecord() *writeRecord {
	return &writeRecord{failing: streak{backoff: retry.Probe}, rejected: streak{backoff: retry.Slow}}
}

// recordWrite notes a write that succeeded, which ends both streaks.
func (w *writeRecord) recordWrite() {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.anyWritten = true
	for _, subject := range w.failing.end() {
		w.released = append(w.released, release{subject: subject})
	}
	if subjects := w.rejected.end(); len(subjects) >= outageStreak {
		for _, subject := range subjects {
			w.released = append(w.released, release{subject: subject, rejected: true})
		}
	}
}

// recordFault notes a transient fault.
func (w *writeRecord) recordFault(task queue.Task) blame {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.lastFailure = time.Now()
	if task.Attempts > 0 && w.anyWritten && !w.failing.has[task.Subject] {
		return blameSubject
	}
	w.failing.add(task.Subject)
	if w.failing.long() {
		return blameWrites
	}
	return blameUnknown
}

func (w *writeRecord) recordRejection(subject queue.Subject) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.rejected.add(subject)
}

// outage reports whether the app may take no write at all.
func (w *writeRecord) outage() bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.failing.long()
}

// needsPacing reports whether jobs are failing one after the other in an outage of writes.
// Jobs that write nothing, such as adoptions, soon run at full speed again.
func (w *writeRecord) needsPacing() bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.failing.long() && time.Since(w.lastFailure) < time.Second
}

// awaitsTrial reports whether a subject is tried only in its turn.
func (w *writeRecord) awaitsTrial(subject queue.Subject) bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.failing.long() && w.failing.has[subject]
}

// takeReleased returns up to limit released subjects that are not busy.
func (w *writeRecord) takeReleased(limit int, busy func(queue.Subject) bool) (taken []release) {
	w.mu.Lock()
	defer w.mu.Unlock()
	rest := w.released[:0]
	for _, each := range w.released {
		if len(taken) < limit && !busy(each.subject) {
			taken = append(taken, each)
		} else {
			rest = append(rest, each)
		}
	}
	w.released = rest
	return taken
}

// nextTrial returns the trial of one streak that comes next, and when. The time is zero if there is none.
func (w *writeRecord) nextTrial(rejected bool) (release, time.Time) {
	w.mu.Lock()
	defer w.mu.Unlock()
	subject, at := w.streakOf(rejected).next()
	return release{subject, rejected}, at
}

// endTrial gives the turn to the next subject. One that no longer fails leaves the streak.
func (w *writeRecord) endTrial(trial release, stillFailing bool) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if s := w.streakOf(trial.rejected); stillFailing {
		s.tried(trial.subject)
	} else {
		s.remove(trial.subject)
	}
}

func (w *writeRecord) streakOf(rejected bool) *streak {
	if rejected {
		return &w.rejected
	}
	return &w.failing
}
