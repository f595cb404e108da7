package ingest

import (
	"context"
	"time"

	"github.com/scimbridge/scimbridge/internal/scim"
	"github.com/scimbridge/scimbridge/queue"
)

// This file has the writes for users whom the bridge reads from a directory. A record is the
// directory's stable id for a person.

// CreateFromRecord stores a new user together with their groups, so that no target sees them without.
// earlier is the standing of an absent user who had to give up the name. Their block passes on, as a deleted user's does.
func (s Source) CreateFromRecord(ctx context.Context, record string, r scim.Resource, groups []string, earlier queue.Standing) (queue.User, error) {
	user := queue.User{Source: s.Name, Active: true, Standing: queue.Standing{Record: record, Blocked: earlier.Blocked, BlockReason: earlier.BlockReason}}
	if err := fillUser(&user, r); err != nil {
		return queue.User{}, err
	}
	events := received(user)
	if !earlier.Blocked.IsZero() {
		events = append(events, queue.Event{Kind: queue.Notice, Detail: "the user is blocked, because the absent user who had the same userName is blocked"})
	}
	stored, err := s.Directory.CreateUserIn(ctx, user, groups, events)
	return stored, nameConflict(err, "userName", user.UserName)
}

// UpdateFromRecord replaces a user's resource, and ends their absence.
func (s Source) UpdateFromRecord(ctx context.Context, id, record string, r scim.Resource) (queue.User, error) {
	return s.changeUser(ctx, id, func(user *queue.User) ([]queue.Event, error) {
		// The same record is the same person, whatever its externalId has become.
		var leftWith string
		if user.Standing.Record != record {
			leftWith = externalIDOnLeaving(*user)
		}
		next := r.Clone()
		// A directory repeats "active" in every read. That is no new word that the user is out.
		if next["active"] == user.Active && user.Standing.RefusedDeactivation.IsZero() {
			delete(next, "active")
		}
		user.Standing.Record, user.Standing.Absent = record, time.Time{}
		return s.editUser(user, leftWith, func(queue.Meta, scim.Resource) (scim.Resource, scim.Outcome, error) {
			return next, scim.Outcome{}, nil
		})
	})
}

// Deactivate ends a user's access, and keeps the rest of their resource. absent is since when
// the directory lacks them, or zero.
func (s Source) Deactivate(ctx context.Context, id string, absent time.Time) (queue.User, error) {
	return s.changeUser(ctx, id, func(user *queue.User) ([]queue.Event, error) {
		var events []queue.Event
		user.Standing.Absent = absent
		if !absent.IsZero() {
			events = append(events, queue.Event{Kind: queue.Notice, Detail: "the directory no longer has the user"})
		}
		if !user.Active {
			return events, nil
		}
		deactivation, err := s.editUser(user, "", Set("active", false))
		return append(events, deactivation...), err
	})
}

// Set returns the edit that sets one top-level attribute.
func Set(attribute string, value any) Edit {
	return func(_ queue.Meta, current scim.Resource) (scim.Resource, scim.Outcome, error) {
		next := current.Clone()
		next[attribute] = value
		return next, scim.Outcome{}, nil
	}
}
