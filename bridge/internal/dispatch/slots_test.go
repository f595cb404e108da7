package dispatch

import (
	"testing"
	"time"

	"github.com/scimbridge/scimbridge/queue"
)

// queueUp has a job without a slot ask for one, and returns what tells its answer so far.
func (s *slots) queueUp(id string, place int) (answer func() string) {
	subject, told := queue.Subject{ID: id}, make(chan bool, 1)
	s.busy[subject], s.away[subject] = true, true
	s.note(report{subject: subject, answer: told, place: place})
	return func() string {
		if len(told) == 0 {
			return "waits"
		}
		return map[bool]string{true: "admitted", false: "refused"}[<-told]
	}
}

func TestARevocationDropsOnlyTheQueuedScreenings(t *testing.T) {
	s := newSlots()
	job, screening := s.queueUp("job", 1), s.queueUp("leader", screeningPlace)
	s.makeWay(false)
	if got := job() + ", " + screening(); got != "waits, refused" {
		t.Errorf("the job and the screening: %s", got)
	}
}

func TestNobodyPassesAJobThatHasWaitedTooLong(t *testing.T) {
	s := newSlots()
	first, second := s.queueUp("first", 1), s.queueUp("second", 2)
	s.reading[queue.Subject{ID: "third"}] = 3
	s.queued[0].expires = time.Now()
	s.turnBack(false)
	third := s.queueUp("third", 3)
	s.turnBack(false)
	s.admit(4)
	if got := first() + ", " + second() + ", " + third(); got != "refused, refused, refused" {
		t.Errorf("the three jobs: %s", got)
	}
}

func TestARevocationThatWaitsForANameEmptiesTheLine(t *testing.T) {
	s := newSlots()
	queued := s.queueUp("queued", 1)
	s.recording[queue.Subject{ID: "recording"}] = 2
	s.makeWay(true)
	recorded := s.queueUp("recording", 2)
	s.turnBack(false)
	if got := queued() + ", " + recorded(); got != "refused, refused" {
		t.Errorf("the jobs that may have the name: %s", got)
	}
}

func TestALeaderWhoIsTurnedBackGetsNoSlotOfItsOwn(t *testing.T) {
	s := newSlots()
	screening := s.queueUp("leader", screeningPlace)
	s.queued[0].expires = time.Now()
	s.turnBack(false)
	own := s.queueUp("leader", 1)
	s.turnBack(false)
	s.admit(4)
	if got := screening() + ", " + own(); got != "refused, refused" {
		t.Errorf("the screening and the leader's own search: %s", got)
	}
}
