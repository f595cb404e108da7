package dispatch

import (
	"slices"
	"time"

	"github.com/scimbridge/scimbridge/queue"
)

// report is what a job tells the loop. With only a subject, it gives up its slot.
type report struct {
	subject queue.Subject
	// answer asks for a slot, and is told whether the job may go on.
	answer chan<- bool
	ended  bool
}

// slot is a job's right to call the app. A target has `concurrency` of them.
type slot struct {
	subject queue.Subject
	reports chan<- report
	// ahead is set if the job began without a slot.
	ahead bool
	// taken is zero while the job has no slot.
	taken time.Time
}

func (s *slot) held() bool { return !s.taken.IsZero() }

func (s *slot) leave() {
	if s.held() {
		s.taken = time.Time{}
		s.reports <- report{subject: s.subject}
	}
}

// take waits for a slot if need be, and reports false if the job is turned back.
func (s *slot) take() bool {
	if !s.held() {
		answer := make(chan bool, 1)
		if s.reports <- (report{subject: s.subject, answer: answer}); <-answer {
			s.taken = time.Now()
		}
	}
	return s.held()
}

// slots is the loop's account of its jobs. Only the loop touches it, so it
// cannot change between a read of the store and what the loop does about that.
type slots struct {
	// busy holds the subjects whose job has started and has not been collected.
	busy map[queue.Subject]bool
	// Of those, away holds the ones that have no slot, reading the ones that have
	// yet to ask for their first, and outdated the ones that have changed since they started.
	away, reading, outdated map[queue.Subject]bool
	// queued holds those that wait for a slot, in order.
	queued []ticket
	// turnedBack holds the subjects whose next job does not run ahead, so that it gets through.
	turnedBack map[queue.Subject]bool
}

type ticket struct {
	report
	expires time.Time
}

func newSlots() slots {
	return slots{
		busy: map[queue.Subject]bool{}, away: map[queue.Subject]bool{}, reading: map[queue.Subject]bool{},
		outdated: map[queue.Subject]bool{}, turnedBack: map[queue.Subject]bool{},
	}
}

// calling counts the jobs that may call the app.
func (s *slots) calling() int { return len(s.busy) - len(s.away) }

// inLine counts the jobs that wait for a slot, or are about to.
func (s *slots) inLine() int { return len(s.queued) + len(s.reading) }

func (s *slots) note(r report) {
	switch delete(s.reading, r.subject); {
	case r.ended:
		delete(s.busy, r.subject)
		delete(s.away, r.subject)
		delete(s.outdated, r.subject)
	case r.answer != nil:
		s.queued = append(s.queued, ticket{r, time.Now().Add(queuePatience)})
	default:
		s.away[r.subject] = true
	}
}

// turnBack ends the queued jobs whose write is no longer sure to be right, or
// all of them. It returns when the next one expires.
func (s *slots) turnBack(all bool) (next time.Time) {
	now := time.Now()
	s.queued = slices.DeleteFunc(s.queued, func(t ticket) bool {
		back := all || s.outdated[t.subject] || !t.expires.After(now)
		if back {
			s.turnedBack[t.subject] = true
			t.answer <- false
		}
		return back
	})
	if len(s.queued) == 0 {
		return time.Time{}
	}
	return s.queued[0].expires
}

// admit gives queued jobs the free ones of so many slots.
func (s *slots) admit(slots int) {
	for len(s.queued) > 0 && s.calling() < slots {
		delete(s.away, s.queued[0].subject)
		s.queued[0].answer <- true
		s.queued = s.queued[1:]
	}
}
