package dispatch

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/scimbridge/scimbridge/queue"
)

// report is what a job tells the loop. With only a subject, it gives up its slot.
type report struct {
	subject queue.Subject
	// answer asks for a slot, and is told whether the job may go on.
	answer chan<- bool
	// place is the job's, if it asks for a slot or will be back for one.
	place int
	// recorded is set if the job's next call is its write.
	recorded bool
	ended    bool
}

// slot is a job's right to call the app. A target has `concurrency` of them.
type slot struct {
	subject queue.Subject
	reports chan<- report
	// place numbers, from 1, the jobs that begin without a slot.
	place      int
	held, lent bool
}

func (s *slot) leave() {
	if s.held {
		s.held = false
		s.reports <- report{subject: s.subject}
	}
}

// lend is leave for a job that records its write, and keeps its place meanwhile.
func (s *slot) lend() {
	if s.held || !s.lent {
		s.held, s.lent = false, true
		s.reports <- report{subject: s.subject, place: s.place}
	}
}

// take waits for a slot if need be, and reports false if the job is turned back.
func (s *slot) take() bool { return s.takeAt(s.place) }

// screeningPlace comes before that of any job, as many wait for a screening.
const screeningPlace = 0

func (s *slot) takeAt(place int) bool {
	if !s.held {
		answer := make(chan bool, 1)
		s.reports <- report{subject: s.subject, answer: answer, place: place, recorded: s.lent}
		s.held = <-answer
	}
	return s.held
}

// slots is the loop's account of its jobs. Only the loop touches it, so it
// cannot change between a read of the store and what the loop does about that.
type slots struct {
	// busy holds the subjects whose job has started and has not been collected.
	busy map[queue.Subject]bool
	// Of those, away holds the ones that have no slot, and outdated the ones that have changed since they started.
	away, outdated map[queue.Subject]bool
	// reading holds the places of those that have yet to ask for their first
	// slot, and recording of those that have lent theirs.
	reading, recording map[queue.Subject]int
	// queued holds those that wait for a slot, by place.
	queued    []ticket
	lastPlace int
	// turnedBack holds the subjects whose next job does not run ahead, so that it gets through.
	turnedBack map[queue.Subject]bool
}

type ticket struct {
	report
	expires time.Time
}

func newSlots() slots {
	return slots{
		busy: map[queue.Subject]bool{}, away: map[queue.Subject]bool{}, outdated: map[queue.Subject]bool{},
		turnedBack: map[queue.Subject]bool{}, reading: map[queue.Subject]int{}, recording: map[queue.Subject]int{},
	}
}

// calling counts the jobs that may call the app.
func (s *slots) calling() int { return len(s.busy) - len(s.away) }

// inLine counts the jobs that wait for a slot, or are about to.
func (s *slots) inLine() int { return len(s.queued) + len(s.reading) }

func (s *slots) note(r report) {
	delete(s.recording, r.subject)
	switch delete(s.reading, r.subject); {
	case r.ended:
		delete(s.busy, r.subject)
		delete(s.away, r.subject)
		delete(s.outdated, r.subject)
	case r.answer != nil:
		i, _ := slices.BinarySearchFunc(s.queued, r.place, func(t ticket, place int) int { return cmp.Compare(t.place, place) })
		s.queued = slices.Insert(s.queued, i, ticket{r, time.Now().Add(queuePatience)})
	default:
		if s.away[r.subject] = true; r.place > 0 {
			s.recording[r.subject] = r.place
		}
	}
}

// turnBack ends the queued jobs whose write is no longer sure to be right, or
// all of them. It returns when the next one expires.
func (s *slots) turnBack(all bool) (next time.Time) {
	now := time.Now()
	if slices.ContainsFunc(s.queued, func(t ticket) bool { return !t.expires.After(now) }) {
		s.startOver()
	}
	s.queued = slices.DeleteFunc(s.queued, func(t ticket) bool {
		back := all || s.outdated[t.subject]
		if back {
			s.dismiss(t.subject)
			t.answer <- false
		} else if next.IsZero() || t.expires.Before(next) {
			next = t.expires
		}
		return back
	})
	return next
}

// startOver turns back every job that waits for a slot or is about to, as later
// joiners must not take the seats of earlier ones.
func (s *slots) startOver() {
	for _, places := range []map[queue.Subject]int{s.reading, s.recording} {
		for subject := range places {
			s.dismiss(subject)
		}
	}
	for _, t := range s.queued {
		s.dismiss(t.subject)
		t.answer <- false
	}
	s.queued = nil
}

// dismiss refuses a job every slot from now on. A screening's leader asks twice.
func (s *slots) dismiss(subject queue.Subject) {
	s.outdated[subject], s.turnedBack[subject] = true, true
}

// makeWay is for a revocation, before which no queued job is admitted, so none
// of them may keep what it waits for.
func (s *slots) makeWay(nameAwaited bool) {
	if nameAwaited {
		s.startOver()
	}
	// The jobs of a refused screening queue one by one, where a leaver among them is turned back.
	for len(s.queued) > 0 && s.queued[0].place == screeningPlace {
		s.queued[0].answer <- false
		s.queued = s.queued[1:]
	}
}

// admit gives queued jobs the free ones of so many slots. No recorded write
// passes a job that waits for the store, as the app gives its last seat to whoever asks first.
func (s *slots) admit(slots int) {
	if s.calling() >= slots {
		return
	}
	awaited := math.MaxInt
	for _, places := range []map[queue.Subject]int{s.reading, s.recording} {
		for _, place := range places {
			awaited = min(awaited, place)
		}
	}
	s.queued = slices.DeleteFunc(s.queued, func(t ticket) bool {
		admitted := (!t.recorded || t.place < awaited) && s.calling() < slots
		if admitted {
			delete(s.away, t.subject)
			t.answer <- true
		}
		return admitted
	})
}
