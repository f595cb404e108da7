package provision

import (
	"context"
	"maps"
	"sync"
	"time"

	"github.com/scimbridge/scimbridge/bridge/internal/retry"
	"github.com/scimbridge/scimbridge/bridge/internal/target/store"
	"github.com/scimbridge/scimbridge/internal/link"
	"github.com/scimbridge/scimbridge/queue"
)

// dateInterval is the time between two looks for access that has begun or ended.
const dateInterval = 5 * time.Second

// unsavedDates holds, by user, each next date that no job has stored yet. A long backlog must not delay the end of access.
type unsavedDates struct {
	mu    sync.Mutex
	dates map[string]time.Time
}

func (d *unsavedDates) note(user *User) {
	d.mu.Lock()
	defer d.mu.Unlock()
	next := user.Link.NextDate
	if next.IsZero() || next.Equal(user.Saved.NextDate) {
		delete(d.dates, user.Person.ID)
		return
	}
	if d.dates == nil {
		d.dates = map[string]time.Time{}
	}
	d.dates[user.Person.ID] = next
}

// noteSaved keeps any other date, which may be from a change that the job has not seen.
func (d *unsavedDates) noteSaved(saved link.Account) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.dates[saved.User].Equal(saved.NextDate) {
		delete(d.dates, saved.User)
	}
}

func (d *unsavedDates) due(now time.Time) map[string]time.Time {
	d.mu.Lock()
	defer d.mu.Unlock()
	due := map[string]time.Time{}
	for user, at := range d.dates {
		if !at.After(now) {
			due[user] = at
		}
	}
	return due
}

// RunDates marks each user when their access begins or ends by its date, until ctx ends.
func (p *Provisioner) RunDates(ctx context.Context) {
	var marked map[string]time.Time
	for loaded := false; p.rules.HasDates(); {
		var err error
		if marked, err = p.markDueDates(ctx, marked); err == nil && !loaded {
			err = p.loadUnsavedDates(ctx)
			loaded = err == nil
		}
		if err != nil && ctx.Err() == nil {
			p.log.Error().Err(err).Msg("cannot look for access that begins or ends by its date")
		}
		if !retry.Sleep(ctx, dateInterval) {
			return
		}
	}
}

// loadUnsavedDates looks at the work that was waiting at the start. It marks those whose access has ended meanwhile.
func (p *Provisioner) loadUnsavedDates(ctx context.Context) error {
	tasks, err := p.store.Tasks(ctx, queue.Routine, 0, store.All)
	if err != nil {
		return err
	}
	for _, task := range tasks {
		if task.Subject.IsGroup {
			continue
		}
		user, err := p.ReadUser(ctx, task.Subject.ID)
		if err == nil && !user.Decision.Ended().IsZero() && p.userRemaining(user).Lane(task.Refusals) == queue.Revoke {
			err = p.store.Commit(ctx, queue.Changes{Mark: []queue.Subject{task.Subject}})
		}
		if err != nil {
			return err
		}
		if !user.Link.NextDate.IsZero() {
			p.dates.note(user)
		}
	}
	return nil
}

// markDueDates marks each user once for each date. It takes and returns the dates that are due and marked.
func (p *Provisioner) markDueDates(ctx context.Context, marked map[string]time.Time) (map[string]time.Time, error) {
	due, err := p.savedDatesDue(ctx)
	if err != nil {
		return marked, err
	}
	maps.Copy(due, p.dates.due(time.Now()))
	var changes queue.Changes
	for user, at := range due {
		if !marked[user].Equal(at) {
			changes.Mark = append(changes.Mark, queue.Subject{ID: user})
		}
	}
	if len(changes.Mark) == 0 {
		return due, nil
	}
	if err := p.store.Commit(ctx, changes); err != nil {
		return marked, err
	}
	return due, nil
}

func (p *Provisioner) savedDatesDue(ctx context.Context) (map[string]time.Time, error) {
	due := map[string]time.Time{}
	for offset := 0; ; offset += pageSize {
		users, err := p.store.SetMembers(ctx, link.Dated, offset, pageSize)
		if err != nil || len(users) == 0 {
			return due, err
		}
		for _, user := range users {
			linked, err := p.store.Link(ctx, user)
			if err != nil || linked.NextDate.After(time.Now()) {
				return due, err
			}
			due[user] = linked.NextDate
		}
	}
}
