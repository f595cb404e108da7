package ingest

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/scimbridge/scimbridge/internal/scim"
	"github.com/scimbridge/scimbridge/mapping"
	"github.com/scimbridge/scimbridge/queue"
)

// CreateUser stores a new user, or reactivates the leaver whom it proves to be.
func (s Source) CreateUser(ctx context.Context, r scim.Resource, outcome scim.Outcome) (queue.User, error) {
	user := queue.User{Source: s.Name, Active: true, Password: s.sealed(outcome)}
	if err := fillUser(&user, r); err != nil {
		return queue.User{}, err
	}
	stored, err := s.Directory.CreateUser(ctx, user, withIgnored(received(user), outcome))
	conflict := nameConflict(err, "userName", user.UserName)
	if errors.Is(err, queue.ErrNameTaken) && user.Active {
		return s.rehire(ctx, user, r, outcome, conflict)
	}
	return stored, conflict
}

func received(user queue.User) []queue.Event {
	if !user.Active {
		return []queue.Event{{Kind: queue.UserReceived, Detail: "inactive"}}
	}
	return []queue.Event{{Kind: queue.UserReceived}}
}

// rehire takes a POST as the reactivation of the user who has its userName, if the externalId
// proves that they are the same person. Otherwise it returns conflict.
func (s Source) rehire(ctx context.Context, joiner queue.User, r scim.Resource, outcome scim.Outcome, conflict error) (queue.User, error) {
	named, err := s.Directory.FindUsers(ctx, s.Name, queue.ByName, joiner.UserName)
	if err != nil {
		return queue.User{}, err
	}
	if len(named) != 1 || named[0].Active || !mapping.Rehired(identityOf(named[0]), identityOf(joiner)) {
		return queue.User{}, conflict
	}
	return s.UpdateUser(ctx, named[0].ID, func(meta queue.Meta, _ scim.Resource) (scim.Resource, scim.Outcome, error) {
		if meta.Version != named[0].Version {
			return nil, outcome, conflict
		}
		return r.Clone(), outcome, nil
	})
}

func identityOf(user queue.User) mapping.Identity {
	return mapping.NewIdentity(user.ExternalID, user.UserName, user.Emails)
}

// UpdateUser stores what edit makes of a user.
func (s Source) UpdateUser(ctx context.Context, id string, edit Edit) (queue.User, error) {
	return s.changeUser(ctx, id, func(user *queue.User) ([]queue.Event, error) {
		return s.editUser(user, externalIDOnLeaving(*user), edit)
	})
}

func (s Source) changeUser(ctx context.Context, id string, change func(*queue.User) ([]queue.Event, error)) (queue.User, error) {
	var name string
	stored, err := s.Directory.UpdateUser(ctx, s.Name, id, func(user *queue.User) ([]queue.Event, error) {
		events, err := change(user)
		name = user.UserName
		return events, err
	})
	return stored, nameConflict(err, "userName", name)
}

// editUser applies an edit. If that reactivates the user with another externalId than leftWith, they may be another person.
func (s Source) editUser(user *queue.User, leftWith string, edit Edit) ([]queue.Event, error) {
	before, after, outcome, err := applyEdit(user.Meta, user.Document, withoutActive(edit))
	if err != nil {
		return nil, err
	}
	_, setsActive := after["active"].(bool)
	wasActive := user.Active
	if err := fillUser(user, after); err != nil {
		return nil, err
	}
	user.Password = s.sealed(outcome)
	changed := slices.DeleteFunc(scim.Changed(before, after), func(name string) bool { return name == "active" && wasActive != user.Active })
	events := userEvents(changed, wasActive, user.Active)
	if setsActive {
		// Access returns here although the resource does not change, so no other event shows it.
		if !user.Standing.RefusedDeactivation.IsZero() && wasActive && user.Active {
			events = append(events, queue.Event{Kind: queue.Notice, Detail: "the IdP says that the user is active, so the refused deactivation no longer counts"})
		}
		user.Standing.ActiveSet, user.Standing.RefusedDeactivation = time.Now().UTC(), time.Time{}
	}
	// A provider that matches by userName may reuse a leaver's record for a new person.
	if replaced := user.Standing.Replaced; user.Active {
		user.Standing.NoteExternalID(leftWith, user.ExternalID, time.Now().UTC())
		if user.Standing.Replaced.After(replaced) {
			events = append(events, queue.Event{Kind: queue.Notice,
				Detail: "the IdP reactivated the user with another externalId, so this may be another person; each account stays disabled until an admin links it"})
		}
	}
	return withIgnored(events, outcome), nil
}

// externalIDOnLeaving returns the externalId that an inactive user had before the deactivation. It is empty for an active user.
func externalIDOnLeaving(user queue.User) string {
	if user.Active {
		return ""
	}
	var before struct{ ExternalID string }
	_ = json.Unmarshal(user.LastActive, &before) // a user who was created inactive has none
	return cmp.Or(before.ExternalID, user.ExternalID)
}

// withoutActive hides the stored "active" from an edit. The result then has "active" only if
// the request sets it, even to the same value.
func withoutActive(edit Edit) Edit {
	return func(meta queue.Meta, current scim.Resource) (scim.Resource, scim.Outcome, error) {
		current = maps.Clone(current)
		delete(current, "active")
		return edit(meta, current)
	}
}

// DeleteUser deletes a user, unless check refuses.
func (s Source) DeleteUser(ctx context.Context, id string, check func(queue.Meta) error) error {
	return s.Directory.DeleteUser(ctx, s.Name, id,
		func(user queue.User) error { return check(user.Meta) }, []queue.Event{{Kind: queue.DeletedByIDP}})
}

// sealed returns a request's password for the store, or nil if it is dropped.
func (s Source) sealed(outcome scim.Outcome) []byte {
	if s.SealPassword == nil || outcome.Password == "" {
		return nil
	}
	return s.SealPassword(outcome.Password)
}

// fillUser copies a resource into a user. If the resource has no "active", the user keeps
// the old value, so that an omission never reactivates a leaver.
func fillUser(user *queue.User, r scim.Resource) (err error) {
	if active, ok := r["active"].(bool); ok {
		user.Active = active
	}
	r["active"] = user.Active
	user.UserName, user.ExternalID, user.Emails = r.Text("userName"), r.Text("externalId"), nil
	emails, _ := r["emails"].([]any)
	for _, entry := range emails {
		email, _ := entry.(map[string]any)
		if address, ok := email["value"].(string); ok {
			user.Emails = append(user.Emails, address)
		}
	}
	user.Document, err = encodeDocument(r)
	return err
}

func userEvents(changed []string, wasActive, active bool) []queue.Event {
	var events []queue.Event
	if len(changed) > 0 {
		events = append(events, queue.Event{Kind: queue.AttributesReceived, Detail: changeDetail(changed)})
	}
	switch {
	case wasActive && !active:
		events = append(events, queue.Event{Kind: queue.DeactivatedByIDP})
	case active && !wasActive:
		events = append(events, queue.Event{Kind: queue.ReactivatedByIDP})
	}
	return events
}

// RefuseDeactivation ends the access of a user whose deactivation could not be stored.
func (s Source) RefuseDeactivation(ctx context.Context, id, cause string) error {
	_, err := s.Directory.UpdateUser(ctx, s.Name, id, func(user *queue.User) ([]queue.Event, error) {
		user.Standing.RefusedDeactivation = time.Now().UTC()
		return []queue.Event{{Kind: queue.Notice, Detail: "a deactivation was refused, but the user's access still ends: " + cause}}, nil
	})
	return err
}
