package dispatch

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/scimbridge/scimbridge/internal/link"
	"github.com/scimbridge/scimbridge/queue"
)

// gatherFor is how long a shared commit waits for more jobs.
const gatherFor = 12 * time.Millisecond

// sharedCommits joins the commits of jobs that run ahead, as no call waits for those.
type sharedCommits struct {
	mu sync.Mutex
	// open holds the commits that can be joined, by their Takeover.
	open map[bool]*sharedCommit
}

type sharedCommit struct {
	changes queue.Changes
	done    chan struct{}
	err     error
}

// commitShared is commit for the changes that a job makes for one user.
func (t *Target) commitShared(ctx context.Context, changes queue.Changes) error {
	shared, first, joined := t.shared.join(changes)
	if first {
		time.Sleep(gatherFor)
		t.shared.close(shared)
		shared.err = t.commit(ctx, shared.changes)
		close(shared.done)
	}
	if <-shared.done; joined && shared.err == nil {
		return nil
	}
	// One user's fault must not be the others'.
	return t.commit(ctx, changes)
}

// join leaves out changes to an account that the commit has already, as their order matters.
func (s *sharedCommits) join(changes queue.Changes) (shared *sharedCommit, first, joined bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if shared = s.open[changes.Takeover]; shared == nil {
		shared, first = &sharedCommit{done: make(chan struct{})}, true
		shared.changes = queue.Changes{Takeover: changes.Takeover, Links: make([]link.Account, 0, burst)}
		put(&s.open, changes.Takeover, shared)
	}
	all := &shared.changes
	for _, next := range changes.Links {
		if next.Ref.ID != "" && slices.ContainsFunc(all.Links, func(other link.Account) bool { return other.Ref.ID == next.Ref.ID }) {
			return shared, first, false
		}
	}
	all.Links = append(all.Links, changes.Links...)
	all.Settled = append(all.Settled, changes.Settled...)
	all.PasswordsUsed = append(all.PasswordsUsed, changes.PasswordsUsed...)
	all.Mark = append(all.Mark, changes.Mark...)
	all.Events = append(all.Events, changes.Events...)
	return shared, first, true
}

func (s *sharedCommits) close(shared *sharedCommit) {
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.open, shared.changes.Takeover)
}
