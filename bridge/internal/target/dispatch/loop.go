package dispatch

import (
	"context"
	"time"

	"github.com/scimbridge/scimbridge/bridge/internal/panics"
	"github.com/scimbridge/scimbridge/bridge/internal/retry"
	"github.com/scimbridge/scimbridge/queue"
)

const (
	// lookAhead is how far past the running jobs a revocation lane is read.
	lookAhead = 16
	// faultPause is the wait after the store has failed, or after a panic.
	faultPause = time.Second
	// outagePace is the time between the starts of two jobs of one lane in an outage of writes.
	outagePace = 100 * time.Millisecond
)

// These two run like jobs, under subjects that no user or group can have.
var (
	probeSubject   = queue.Subject{ID: "(probe)"}
	refreshSubject = queue.Subject{ID: "(refresh)"}
)

// loop is the goroutine that sorts marks and starts jobs.
type loop struct {
	d      *Dispatcher
	config Config
	// running holds the subjects of the jobs that have started, until the loop has seen them end.
	// The value is how many subjects that job has.
	running map[queue.Subject]int
	jobs    int
	ended   chan []queue.Subject
	// untilReindex has an entry for each lane that may have tasks that the batch index lacks.
	// It says how many more may start before the head of that lane is indexed again.
	untilReindex map[queue.Lane]int
	// alarm is when to look again without being woken, or zero.
	alarm time.Time
	// nextTurn is when each lane may start its next job in an outage of writes.
	nextTurn map[queue.Lane]time.Time
	// retries holds the tasks in the Failed lane that are due. nextSearch is when to look for more, or zero.
	retries    []release
	nextSearch time.Time
}

func newLoop(d *Dispatcher, config Config) *loop {
	d.batches.setSize(max(1, config.BatchSize))
	return &loop{
		d: d, config: config, running: map[queue.Subject]int{}, nextTurn: map[queue.Lane]time.Time{}, nextSearch: time.Now(),
		// A revocation may run beside the refresh, so there is room for one more.
		ended:        make(chan []queue.Subject, config.Concurrency+1),
		untilReindex: map[queue.Lane]int{queue.Revoke: 0, queue.Routine: 0},
	}
}

// run returns when ctx ends. Jobs run under calls, which ends later.
func (l *loop) run(ctx, calls context.Context) {
	for ctx.Err() == nil {
		l.alarm = time.Time{}
		for len(l.ended) > 0 {
			l.end(<-l.ended)
		}
		var unsorted bool
		err := panics.Catch(l.d.log, func() (err error) {
			unsorted, err = l.sort(ctx)
			if err != nil || l.d.Stopped() {
				return err
			}
			return l.startJobs(ctx, calls, unsorted)
		})
		switch {
		case err != nil && ctx.Err() == nil:
			l.d.log.Error().Err(err).Msg("cannot schedule work; trying again")
			retry.Sleep(ctx, faultPause)
		case !unsorted:
			l.wait(ctx)
		}
	}
}

func (l *loop) wait(ctx context.Context) {
	var alarm <-chan time.Time
	if !l.alarm.IsZero() {
		alarm = time.After(time.Until(l.alarm))
	}
	l.d.idle.Store(l.jobs == 0 || (l.jobs == 1 && l.busy(probeSubject)))
	defer l.d.idle.Store(false)
	// A pause that the app has asked for is part of its pace.
	if l.jobs == 0 && !l.d.breaker.Health().Paused() {
		defer l.d.throughput.resume()
	}
	select {
	case <-ctx.Done():
	case <-alarm:
	case <-l.d.woken:
	case <-l.d.store.Marked():
	case subjects := <-l.ended:
		l.end(subjects)
	}
}

// wakeAt brings the alarm forward.
func (l *loop) wakeAt(at time.Time) {
	if !at.IsZero() && (l.alarm.IsZero() || at.Before(l.alarm)) {
		l.alarm = at
	}
}

func (l *loop) drain() {
	for l.jobs > 0 {
		l.end(<-l.ended)
	}
}

func (l *loop) busy(subject queue.Subject) bool { return l.running[subject] > 0 }

// start runs work in a goroutine, unless the first subject has work running.
// After a failure the subjects stay busy for a moment, so that they are not tried again at once.
func (l *loop) start(calls context.Context, work func() error, subjects ...queue.Subject) {
	if l.busy(subjects[0]) {
		return
	}
	for _, subject := range subjects {
		l.running[subject] = len(subjects)
	}
	l.jobs++
	l.d.followers.Store(int64(len(l.running) - l.jobs))
	go func() {
		if err := panics.Catch(l.d.log, work); err != nil {
			retry.Sleep(calls, faultPause)
		}
		l.ended <- subjects
	}()
}

func (l *loop) end(subjects []queue.Subject) {
	for _, subject := range subjects {
		delete(l.running, subject)
	}
	l.jobs--
	l.d.followers.Store(int64(len(l.running) - l.jobs))
}

func (l *loop) startJob(calls context.Context, b batch) {
	l.countStarted(b)
	l.start(calls, func() error {
		_, err := l.d.runJob(calls, l.config.Worker, b)
		return err
	}, b.subjects()...)
}

func (l *loop) startJobs(ctx, calls context.Context, unsorted bool) error {
	health, limit := l.d.breaker.Health(), l.config.Concurrency
	switch {
	case health.Paused():
		l.wakeAt(health.PausedUntil)
		return nil
	case health.NeedsProbe:
		if l.jobs < limit {
			l.start(calls, func() error {
				l.d.breaker.Probe(calls, l.config.Worker.Check)
				return nil
			}, probeSubject)
		}
		return nil
	case l.d.breaker.inOutage():
		if backlog, err := l.d.store.Backlog(ctx); err == nil && backlog.Pending() == 0 {
			l.d.breaker.clearIfIdle(ctx)
		}
	}
	if err := l.releaseStreaks(ctx); err != nil {
		return err
	}
	fresh, err := l.startRevocations(ctx, calls, limit, health)
	if err != nil || unsorted || fresh {
		return err
	}
	return l.startRoutine(ctx, calls, limit, health)
}

// startRevocations reports whether a fresh revocation is unsent, which holds routine work back.
func (l *loop) startRevocations(ctx, calls context.Context, limit int, health Health) (fresh bool, err error) {
	if l.busy(refreshSubject) {
		limit++ // a refresh may take minutes, and no revocation waits for it
	}
	for _, lane := range []queue.Lane{queue.Revoke, queue.Overdue} {
		tasks, err := l.dueTasks(ctx, lane, l.config.Concurrency+lookAhead, health)
		if err != nil {
			return false, err
		}
		for _, task := range tasks {
			fresh = fresh || (lane == queue.Revoke && task.Tries < FreshTries)
			l.startIfRoom(calls, task, limit)
		}
	}
	return fresh, nil
}

func (l *loop) startRoutine(ctx, calls context.Context, limit int, health Health) error {
	if l.jobs >= limit || l.busy(refreshSubject) || l.config.Gate.HoldsRoutine() {
		return nil
	}
	due, next := l.config.Gate.RefreshDue()
	if due {
		l.start(calls, func() error {
			l.config.Gate.Refresh(calls)
			return nil
		}, refreshSubject)
		return nil
	}
	l.wakeAt(next)
	// In this lane, no task that is due stands behind one that is not.
	tasks, err := l.dueTasks(ctx, queue.Routine, limit+1, health)
	if err != nil {
		return err
	}
	for _, task := range tasks {
		l.startIfRoom(calls, task, limit)
	}
	if err := l.startTrials(ctx, calls, limit); err != nil {
		return err
	}
	return l.startRetries(ctx, calls, limit)
}

func (l *loop) startIfRoom(calls context.Context, task queue.Task, limit int) {
	if l.jobs >= limit || l.busy(task.Subject) {
		return
	}
	if b, ready := l.gather(task); ready && l.takeTurn(task.Lane) {
		l.startJob(calls, b)
	}
}

// takeTurn reports whether a lane may start a job now. It spares an app that fails
// every write, but never delays a fresh revocation.
func (l *loop) takeTurn(lane queue.Lane) bool {
	now := time.Now()
	if lane != queue.Revoke && l.nextTurn[lane].After(now) && l.d.writes.needsPacing() {
		l.wakeAt(l.nextTurn[lane])
		return false
	}
	l.nextTurn[lane] = now.Add(outagePace)
	return true
}

// dueTasks returns the tasks at the head of a lane whose time has come, running
// ones too. Those that follow in a running batch do not count towards the limit. It sets the alarm for the next task.
func (l *loop) dueTasks(ctx context.Context, lane queue.Lane, limit int, health Health) ([]queue.Task, error) {
	if err := l.indexHead(ctx, lane); err != nil {
		return nil, err
	}
	tasks, err := l.d.store.Tasks(ctx, lane, 0, limit+len(l.running)-l.jobs)
	now, due := time.Now(), tasks[:0]
	for _, task := range tasks {
		// A revocation that failed in an outage skips the rest of its backoff.
		failedInOutage := lane == queue.Revoke && task.Tried.Before(health.Recovered)
		if task.Tries == 0 || failedInOutage || !task.Due.After(now) {
			due = append(due, task)
		} else {
			l.wakeAt(task.Due)
		}
	}
	return due, err
}
