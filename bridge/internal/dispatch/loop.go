package dispatch

import (
	"context"
	"time"

	"github.com/scimbridge/scimbridge/queue"
)

const (
	// freshTries is for how many tries a revocation holds routine work back.
	// After that it may be one that never goes through.
	freshTries = 3
	// lookAhead is how far past the running jobs a lane is read.
	lookAhead = 16
	// storePause is the wait after the store has failed.
	storePause = time.Second
)

// Chores run like jobs, under subjects that no user or group can have.
var (
	checkChore  = queue.Subject{ID: "(check)"}
	censusChore = queue.Subject{ID: "(census)"}
)

// loop is the goroutine that sorts marks and starts jobs.
type loop struct {
	*Target
	slots
	reports chan report
	crew    crew
	// wake is when to look again without being told, or zero.
	wake time.Time
}

func newLoop(t *Target) *loop {
	return &loop{Target: t, slots: newSlots(), reports: make(chan report, 2*(t.concurrency+t.mostAway())), crew: crew{work: make(chan func())}}
}

// run returns when ctx ends. Jobs run under calls, which ends later.
func (l *loop) run(ctx, calls context.Context) {
	for ctx.Err() == nil {
		l.wake = time.Time{}
		l.collect()
		unsorted, err := l.turn(ctx, calls)
		if err != nil && ctx.Err() == nil {
			l.log.Error().Err(err).Msg("the store failed; trying again")
			l.turnBack(true)
			sleep(ctx, storePause)
		} else if !unsorted {
			l.wait(ctx)
		}
	}
}

// turn sorts one page of marks and starts what may start.
func (l *loop) turn(ctx, calls context.Context) (unsorted bool, err error) {
	if err := l.pools.invite(ctx); err != nil {
		return false, err
	}
	if unsorted, err = l.sort(ctx); err != nil {
		return false, err
	}
	if err := l.liftBrake(ctx); err != nil {
		return unsorted, err
	}
	state, still := l.health.condition(), l.standsStill()
	if l.wakeAt(l.turnBack(still || !l.flowing(state))); still {
		return unsorted, nil
	}
	return unsorted, l.launch(ctx, calls, unsorted, state)
}

func (l *loop) wait(ctx context.Context) {
	var alarm <-chan time.Time
	if !l.wake.IsZero() {
		alarm = time.After(time.Until(l.wake))
	}
	if len(l.busy) == 0 {
		l.crew.shrink(l.concurrency)
	}
	l.quiet.Store(len(l.busy) == 0 || (len(l.busy) == 1 && l.busy[checkChore]))
	defer l.quiet.Store(false)
	select {
	case <-ctx.Done():
	case <-alarm:
	case <-l.poked:
	case <-l.store.Marked(l.name):
	case r := <-l.reports:
		l.note(r)
	}
}

func (l *loop) wakeAt(at time.Time) {
	if !at.IsZero() && (l.wake.IsZero() || at.Before(l.wake)) {
		l.wake = at
	}
}

func (l *loop) collect() {
	for len(l.reports) > 0 {
		l.note(<-l.reports)
	}
}

func (l *loop) drain() {
	for len(l.busy) > 0 {
		l.turnBack(true)
		l.note(<-l.reports)
	}
}

// spawn starts work unless the subject has some running.
func (l *loop) spawn(subject queue.Subject, work func()) {
	if l.busy[subject] {
		return
	}
	l.busy[subject] = true
	l.crew.run(l.life, func() {
		work()
		l.reports <- report{subject: subject, ended: true}
	})
}

func (l *loop) spawnJob(calls context.Context, task queue.Task) {
	s := &slot{subject: task.Subject, reports: l.reports, held: true}
	l.spawn(task.Subject, func() { l.deliver(calls, task, s) })
}

func (l *loop) launch(ctx, calls context.Context, unsorted bool, state condition) error {
	if state.pausedUntil.After(time.Now()) {
		l.wakeAt(state.pausedUntil)
		return nil
	}
	if state.needCheck {
		if l.calling() < l.concurrency {
			l.spawn(checkChore, func() { l.check(calls) })
		}
		return nil
	}
	slots := l.concurrency
	if state.down() {
		slots = 1
		if backlog, err := l.store.Backlog(ctx, l.name); err == nil && pending(backlog)+backlog.Lanes[queue.Overdue] == 0 {
			l.noteUp(ctx, l.health.unneeded())
		}
	}

	urgent := false
	for _, lane := range []queue.Lane{queue.Revoke, queue.Overdue} {
		tasks, err := l.due(ctx, lane, l.concurrency+lookAhead, state)
		if err != nil {
			return err
		}
		for _, task := range tasks {
			urgent = urgent || (lane == queue.Revoke && task.Tries < freshTries)
			// A census may take minutes, and no revocation waits for it.
			if l.calling() < slots || (l.calling() == slots && l.busy[censusChore]) {
				l.spawnJob(calls, task)
			}
		}
	}
	if urgent {
		l.makeWay(l.nameWaits.Load() > 0)
	}
	if unsorted || urgent {
		return nil
	}
	l.admit(slots)
	return l.launchRoutine(ctx, calls, slots, state)
}

func (l *loop) launchRoutine(ctx, calls context.Context, slots int, state condition) error {
	room := l.roomAhead(state)
	if room == 0 && (l.calling() >= slots || l.inLine() > 0) {
		return nil
	}
	censusDue, next := l.pools.censusDue()
	if l.wakeAt(next); censusDue && l.calling() < slots {
		l.spawn(censusChore, func() { l.pools.census(calls) })
	}
	if censusDue || l.busy[censusChore] {
		return nil
	}
	// In this lane, no task that is due stands behind one that is not.
	tasks, err := l.due(ctx, queue.Routine, slots+1+room, state)
	if len(tasks) == 0 {
		clear(l.turnedBack)
	}
	for _, task := range tasks {
		switch {
		case l.busy[task.Subject] && l.turnedBack[task.Subject]:
			return err // it is about to end, and keeps its place
		case l.busy[task.Subject]:
		case l.pools.scarce(len(l.busy)):
			return err
		case room > 0 && len(tasks) > slots+shortBacklog && !task.Subject.IsGroup && !l.turnedBack[task.Subject]:
			room--
			l.spawnAhead(calls, task)
		case l.calling() >= slots || l.inLine() > 0:
			return err
		default:
			delete(l.turnedBack, task.Subject)
			l.spawnJob(calls, task)
		}
	}
	return err
}

// due returns the tasks at the head of a lane whose time has come, running
// ones too, and sets the alarm for the next. Jobs without a slot do not count
// towards the limit.
func (l *loop) due(ctx context.Context, lane queue.Lane, limit int, state condition) ([]queue.Task, error) {
	tasks, err := l.store.Tasks(ctx, l.name, lane, 0, len(l.away)+limit)
	now, due := time.Now(), tasks[:0]
	for _, task := range tasks {
		// A revocation that an outage held up does not sit out its backoff.
		heldUp := lane == queue.Revoke && task.Tried.Before(state.recovered)
		if task.Tries == 0 || heldUp || !task.Due.After(now) {
			due = append(due, task)
		} else {
			l.wakeAt(task.Due)
		}
	}
	return due, err
}

// pending counts the tasks that are on their way, as opposed to failures.
func pending(backlog queue.Backlog) int {
	return backlog.Lanes[queue.Revoke] + backlog.Lanes[queue.Routine]
}
