package provision

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/scimbridge/scimbridge/bridge/internal/target/dispatch"
	"github.com/scimbridge/scimbridge/internal/link"
	"github.com/scimbridge/scimbridge/mapping"
	"github.com/scimbridge/scimbridge/plugins"
	"github.com/scimbridge/scimbridge/queue"
)

// mappingFailure is the class of a failure in the rules.
const mappingFailure = "mapping"

// User is a user as one target sees them at one moment.
type User struct {
	Person queue.Person
	// Groups are the person's groups, with their roles in this target.
	Groups   []mapping.Group
	Decision mapping.Decision
	// Link is the link after the decision's bookkeeping, and Saved is what the store has.
	Link, Saved link.Account
	// password is the sealed password that waits, if any.
	password []byte
}

// ReadUser reads a user and decides what to do about them. It takes no lock, and makes no call to the app.
func (p *Provisioner) ReadUser(ctx context.Context, id string) (*User, error) {
	return p.readUser(ctx, id, true)
}

// readUser without resolving references is for a user who is looked up as another's referent.
func (p *Provisioner) readUser(ctx context.Context, id string, resolve bool) (*User, error) {
	person, err := p.store.Person(ctx, id)
	if err != nil {
		return nil, err
	}
	u := &User{Person: person, Saved: link.Account{User: id}}
	// Knowing nothing about a user is no reason to do anything, so their link stays empty.
	if known := !person.Purged || !person.Deleted.IsZero(); known {
		u.Saved, err = p.store.Link(ctx, id)
	}
	if err == nil && p.rules.ForwardPassword {
		u.password, err = p.store.Password(ctx, id)
	}
	if err != nil {
		return nil, err
	}
	for _, group := range person.Groups {
		names, err := p.namesOfMembership(ctx, person, group)
		if err != nil {
			return nil, err
		}
		linked := p.groups.Get(group.ID)
		u.Groups = append(u.Groups, mapping.Group{ID: group.ID, Name: group.Name, Former: names.Former, Roles: linked.Roles(), LostRoles: linked.LostRoles()})
	}
	if err := p.expectRolesBack(ctx, u); err != nil {
		return nil, err
	}
	subject := mapping.User{
		ID: id, Active: person.Active, Deleted: !person.Deleted.IsZero(), Purged: person.Purged,
		Document: person.Document, LastActive: person.LastActive, Groups: u.Groups, AsOf: time.Now(),
		ToldOut: person.LastToldOut(), ActiveSet: activeSet(person.User), DeletedAt: person.Deleted,
		DeactivationRefused: !person.Standing.RefusedDeactivation.IsZero(), Blocked: person.Standing.Blocked, BlockReason: person.Standing.BlockReason,
		Absent: !person.Standing.Absent.IsZero(), Replaced: person.Standing.Replaced, Epoch: p.epochs.of(id),
	}
	if resolve {
		if subject.Referents, err = p.resolve(ctx, subject); err != nil {
			return nil, err
		}
	}
	u.useDecision(p.rules.Decide(subject, u.Saved), time.Time{})
	return u, nil
}

// Finished reports whether nothing about the user is left to do or to recheck.
func (u *User) Finished() bool {
	return len(u.Decision.Steps) == 0 && len(u.Decision.Problems) == 0 && u.Link.Recheck == nil
}

// Nobody returns a user with no name and no link, for asking whose an account is.
func (p *Provisioner) Nobody() *User {
	return &User{Decision: p.rules.Decide(mapping.User{Document: []byte("{}"), AsOf: time.Now()}, link.Account{})}
}

// useDecision takes on a decision's link, and begins the record of a departure where that is missing.
func (u *User) useDecision(decision mapping.Decision, asked time.Time) {
	u.Decision, u.Link = decision, decision.Link.Clone()
	times := mapping.Times{Told: u.Told(asked), Now: time.Now()}
	switch {
	case u.lacksDeparture():
		u.useDecision(decision.ForLink(decision.Revoked(u.Link, times)), asked)
		u.Decision.LinkChanged = true
	case decision.LeftProtected && u.Link.Left.Told.IsZero():
		u.Link = decision.Departed(u.Link, times)
		u.Decision.LinkChanged = true
	}
}

// lacksDeparture reports whether a leaver's account is disabled although the
// bridge has not disabled it, as when an admin links such an account.
func (u *User) lacksDeparture() bool {
	return u.Decision.Action != "" && !u.Person.Purged && u.Link.Idle == "" && u.Link.RestoreHold.Found == "" &&
		u.Link.State == link.Disabled && u.Link.Switching == "" && u.Link.Left.Revoked.IsZero()
}

// Told returns when the user was deactivated, deleted or blocked, or when their date passed. For other
// revocations it returns asked, which is when the task was queued.
func (u *User) Told(asked time.Time) time.Time {
	changed, departed := u.departedAt(), u.Person.Departed()
	if ended := u.Decision.Ended(); !departed && !ended.IsZero() {
		// The IdP may have sent a date that had passed already.
		changed, departed = slices.MaxFunc([]time.Time{ended, u.Person.Modified}, time.Time.Compare), true
	}
	if departed && (asked.IsZero() || changed.Before(asked)) {
		return changed
	}
	return cmp.Or(asked, time.Now())
}

// departedAt is the best that is known of when a departed user left.
func (u *User) departedAt() time.Time {
	if person := u.Person; person.Active && person.Deleted.IsZero() {
		return cmp.Or(person.Standing.Blocked, person.Standing.RefusedDeactivation)
	}
	return cmp.Or(u.Person.Deleted, u.Person.Modified)
}

// Steps returns the decision's steps, without a disable that is taken only if a delete is refused.
func (u *User) Steps() []mapping.Step {
	deletes := slices.ContainsFunc(u.Decision.Steps, func(step mapping.Step) bool { return step.Op == mapping.Delete })
	return slices.DeleteFunc(slices.Clone(u.Decision.Steps), func(step mapping.Step) bool { return deletes && step.Op == mapping.Disable && step.Harm != "" })
}

// userRemaining leaves out the steps that the brake holds, and those that wait for a seat.
func (p *Provisioner) userRemaining(u *User) dispatch.Remaining {
	remaining := dispatch.Remaining{NeedsCommit: u.Decision.LinkChanged, HeldSince: u.Link.Released.Asked}
	// Joining a role may wait for others to share the call, so nothing waits behind it.
	var last []dispatch.Step
	for _, step := range u.Decision.Steps {
		if p.brake.Holds(u.Link, step) || p.waitsForSeat(u, step) {
			continue
		}
		next := dispatch.Step{
			Key: step.Key(), Revocation: step.Revocation, Batch: p.batchOf(u, step),
			Prompt: step.Op == mapping.ReadBack || step.Op == mapping.CheckGrants, Early: u.mayComeEarly(step),
		}
		if next.Batch != "" && step.Op == mapping.AssignRole {
			last = append(last, next)
		} else {
			remaining.Steps = append(remaining.Steps, next)
		}
	}
	if u.passwordDue() {
		remaining.Steps = append(remaining.Steps, dispatch.Step{Key: passwordStep.Key()})
	}
	remaining.Steps = append(remaining.Steps, last...)
	for _, problem := range u.Decision.Problems {
		refusal := queue.Refusal{Step: mappingFailure, Class: mappingFailure, Cause: problem.Cause}
		if problem.Field != "" {
			refusal.Step, refusal.Class = mapping.Step{Op: mapping.Update, Field: problem.Field}.Key(), plugins.Rejected.String()
		}
		if problem.Conflict {
			refusal.Class = plugins.Conflict.String()
		}
		remaining.Problems = append(remaining.Problems, refusal)
		remaining.RevocationBlocked = remaining.RevocationBlocked || problem.Revocation
	}
	return remaining
}

// activeSet is when the IdP last set the user's active. A create does that too,
// which matters when a rehire takes over an account that is held after a restore.
func activeSet(user queue.User) time.Time {
	return cmp.Or(user.Standing.ActiveSet, user.Created)
}
