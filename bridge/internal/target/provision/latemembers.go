package provision

import (
	"context"
	"sync"
	"time"

	"github.com/scimbridge/scimbridge/bridge/internal/target/store"
	"github.com/scimbridge/scimbridge/internal/link"
	"github.com/scimbridge/scimbridge/mapping"
)

// lateMembers holds, by role id, when a change of that role's members last had an uncertain outcome.
// Some apps take only a role's whole list. If such a write lands late, it brings back everyone
// who was removed meanwhile, although it was about other users.
type lateMembers struct {
	mu    sync.Mutex
	since map[string]time.Time
}

// load takes the times from the links that have rechecks left.
func (l *lateMembers) load(ctx context.Context, from *store.Store) error {
	l.since = map[string]time.Time{}
	users, err := from.SetMembers(ctx, link.Rechecks, 0, store.All)
	if err != nil {
		return err
	}
	for _, user := range users {
		linked, err := from.Link(ctx, user)
		if err != nil {
			return err
		}
		if linked.Recheck != nil {
			for role := range linked.Recheck.Roles {
				l.note(role, linked.Recheck.Since)
			}
		}
	}
	return nil
}

// note ignores a write that is about no role.
func (l *lateMembers) note(role string, at time.Time) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if role != "" && at.After(l.since[role]) {
		l.since[role] = at
	}
}

// withRecheck returns a user's rechecks after a removal. It adds those that the role's uncertain write has left.
func (l *lateMembers) withRecheck(own *link.Recheck, removal mapping.Step) *link.Recheck {
	l.mu.Lock()
	since := l.since[removal.Role.ID]
	l.mu.Unlock()
	added := &link.Recheck{Since: since, Roles: map[string]link.Grant{removal.Role.ID: {Name: removal.Role.Name, Group: removal.Group}}}
	// The read-back of the removal stands for the rechecks that were due until now.
	added = added.Checked(time.Now())
	if own != nil && own.Since.After(since) {
		return added.Merge(own)
	}
	return own.Merge(added)
}
