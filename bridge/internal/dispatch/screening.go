package dispatch

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/scimbridge/scimbridge/internal/link"
	"github.com/scimbridge/scimbridge/mapping"
	"github.com/scimbridge/scimbridge/plugins"
)

// Joiners who run ahead share one search, which takes one slot. It can only
// rule accounts out: whoever it leaves in doubt is searched for alone.
const (
	// screenGather is how long a screening waits for the rest of a burst.
	screenGather = 2 * time.Millisecond
	// No screening starts for so long after one that failed, and after one that
	// the connector or the app cannot do.
	restAfterFailure  = time.Minute
	restAfterRejected = time.Hour
)

// vainBackoff is the rest after screenings that ruled out nobody, as where everyone has an account.
var vainBackoff = backoff{first: 50 * time.Millisecond, most: time.Minute}

type screenings struct {
	mu sync.Mutex
	// open is the screening that can be joined, or nil.
	open      *screening
	notBefore time.Time
	// vain counts the screenings since one ruled somebody out.
	vain int
}

type screening struct {
	users []plugins.FindRequest
	// done is closed once absent is set.
	done   chan struct{}
	absent []int
}

// join returns nil while screenings rest.
func (s *screenings) join(user plugins.FindRequest) (joined *screening, index int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.open == nil {
		if time.Now().Before(s.notBefore) {
			return nil, 0
		}
		s.open = &screening{done: make(chan struct{})}
	}
	s.open.users = append(s.open.users, user)
	return s.open, len(s.open.users) - 1
}

func (s *screenings) close() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.open = nil
}

// ended sets the rest that an outcome calls for.
func (s *screenings) ended(absent int, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	wait := restAfterFailure
	switch {
	case plugins.ClassOf(err) == plugins.Rejected:
		wait = restAfterRejected
	case err != nil:
	case absent > 0:
		s.vain, wait = 0, 0
	default:
		s.vain++
		wait = vainBackoff.after(s.vain)
	}
	if until := time.Now().Add(wait); until.After(s.notBefore) {
		s.notBefore = until
	}
}

// screen reports whether a shared search has shown that a joiner has no
// account. The step then needs no slot until its create.
func (w *userWork) screen(ctx context.Context, step stepRef) bool {
	newcomer := step.key == string(mapping.Provision) && w.link.State == link.None && w.link.Creating == nil
	// Looking up a default role is a call too.
	if !newcomer || w.rules.Groups.DefaultRole != "" {
		return false
	}
	names := w.rules.Claims(w.decision.Attributes)
	if len(names) == 0 {
		return false
	}
	// Waiting for a name here could hold up the job that has it.
	if w.unlockNames, _ = w.names.tryLock(names...); w.unlockNames == nil {
		return false
	}
	user := plugins.FindRequest{Attributes: plugins.Attributes{}}
	for _, name := range w.rules.MatchOn {
		user.Attributes[name] = w.decision.Attributes[name]
	}
	if shared, index := w.screenings.join(user); shared != nil {
		if index == 0 {
			w.lead(ctx, shared)
		}
		<-shared.done
		w.absent = slices.Contains(shared.absent, index)
	}
	if !w.absent {
		w.releaseNames()
	} else {
		w.ahead.lend()
	}
	return w.absent
}

// lead makes a screening's call, in this job's slot.
func (w *userWork) lead(ctx context.Context, shared *screening) {
	defer close(shared.done)
	time.Sleep(screenGather)
	admitted := w.ahead.takeAt(screeningPlace)
	if w.screenings.close(); !admitted {
		return
	}
	// The others hold their names meanwhile, and one of them may be leaving.
	bounded, cancel := context.WithTimeout(ctx, queuePatience)
	defer cancel()
	reply, err := w.app.Screen(bounded, plugins.ScreenRequest{Users: shared.users})
	if w.screenings.ended(len(reply.Absent), err); err == nil {
		shared.absent = reply.Absent
		return
	}
	w.log.Debug().Err(err).Msg("joiners are searched for one by one")
	if plugins.ClassOf(err) == plugins.Throttled {
		w.throttle(ctx, err)
		// This job's own search must wait for the pause too.
		w.ahead.lend()
	}
}
