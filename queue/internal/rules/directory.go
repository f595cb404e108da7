package rules

import (
	"bytes"
	"fmt"
	"slices"
	"time"

	"github.com/google/uuid"

	"github.com/scimbridge/scimbridge/queue"
)

// NewMeta gives a new record its identity. Ids are ordered by time, so that new keys are
// adjacent in an index.
func NewMeta(seq uint64, now time.Time) (queue.Meta, error) {
	id, err := uuid.NewV7()
	if err != nil {
		return queue.Meta{}, fmt.Errorf("make an id: %w", err)
	}
	return queue.Meta{ID: id.String(), Seq: seq, Version: 1, Created: now, Modified: now}, nil
}

// Touch records a change in Version and Modified.
func Touch(meta *queue.Meta, now time.Time) {
	meta.Version++
	meta.Modified = now
}

// CloneUser returns a copy that an edit can change freely.
func CloneUser(user queue.User) queue.User {
	user.Emails, user.FormerUserNames = slices.Clone(user.Emails), slices.Clone(user.FormerUserNames)
	user.Document, user.LastActive = bytes.Clone(user.Document), bytes.Clone(user.LastActive)
	return user
}

// CloneGroup returns a copy that an edit can change freely.
func CloneGroup(group queue.Group) queue.Group {
	group.Document = bytes.Clone(group.Document)
	return group
}

// WithoutStoreFields returns a user without the password, and without the fields that only
// the store may set.
func WithoutStoreFields(user queue.User) queue.User {
	user.Password, user.LastActive, user.FormerUserNames, user.Deleted, user.Purged = nil, nil, nil, time.Time{}, false
	return user
}

// EditedUser returns what to store after an edit, and whether that is a change. A change
// of the standing alone is no new version, because the IdP does not see it.
func EditedUser(old, user queue.User, now time.Time) (_ queue.User, changed bool) {
	if bytes.Equal(old.Document, user.Document) && old.UserName == user.UserName &&
		old.ExternalID == user.ExternalID && old.Active == user.Active && slices.Equal(old.Emails, user.Emails) {
		changed = !sameStanding(old.Standing, user.Standing)
		old.Standing = user.Standing
		return old, changed
	}
	user = WithoutStoreFields(user)
	user.Meta, user.Source, user.FormerUserNames = old.Meta, old.Source, formerUserNamesAfter(old, user.UserName)
	Touch(&user.Meta, now)
	switch {
	case user.Active:
	case old.Active:
		user.LastActive = old.Document
	default:
		user.LastActive = old.LastActive
	}
	return user, true
}

// PurgedUser returns what a purge leaves of a tombstone.
func PurgedUser(old queue.User, rehirable bool) (purged queue.UserRecord) {
	purged.User = queue.User{Meta: queue.Meta{ID: old.ID, Seq: old.Seq}, Source: old.Source, Deleted: old.Deleted, Purged: true}
	if rehirable && old.ExternalID != "" {
		purged.RehireHash = queue.RehireHash(old.Source, old.ExternalID)
	}
	return purged
}

// GroupEdit is the result of an edit of a group.
type GroupEdit struct {
	queue.Group
	// The store saves the group if Changed, marks it if IdentityChanged, and marks its users if Renamed.
	Changed, IdentityChanged, Renamed bool
}

// EditedGroup compares a group with what an edit made of it and of its members.
func EditedGroup(old, group queue.Group, members MemberChange, now time.Time) GroupEdit {
	group.Meta, group.Source, group.FormerNames = old.Meta, old.Source, formerNamesAfter(old, group.DisplayName, now)
	edit := GroupEdit{Group: group, Renamed: group.DisplayName != old.DisplayName}
	edit.IdentityChanged = edit.Renamed || group.ExternalID != old.ExternalID
	edit.Changed = edit.IdentityChanged || len(members.Added)+len(members.Removed) > 0 || !bytes.Equal(group.Document, old.Document)
	if edit.Changed {
		Touch(&edit.Meta, now)
	}
	return edit
}

// UserEvents returns the events with the user filled in.
func UserEvents(user queue.User, events []queue.Event) []queue.Event {
	return fill(events, func(e *queue.Event) { e.Source, e.User, e.UserName = user.Source, user.ID, user.UserName })
}

// GroupEvents returns the events with the group filled in.
func GroupEvents(group queue.Group, events ...queue.Event) []queue.Event {
	return fill(events, func(e *queue.Event) { e.Source, e.Group, e.GroupName = group.Source, group.ID, group.DisplayName })
}

// TargetEvents returns the events with the target filled in.
func TargetEvents(target queue.Target, events []queue.Event) []queue.Event {
	return fill(events, func(e *queue.Event) { e.Source, e.Target = target.Source, target.Name })
}

func fill(events []queue.Event, set func(*queue.Event)) []queue.Event {
	events = slices.Clone(events)
	for i := range events {
		set(&events[i])
	}
	return events
}
