package provision

import (
	"context"
	"slices"

	"github.com/scimbridge/scimbridge/bridge/internal/target/dispatch"
	"github.com/scimbridge/scimbridge/internal/link"
	"github.com/scimbridge/scimbridge/mapping"
	"github.com/scimbridge/scimbridge/queue"
)

// Users are locked together, and share their commits. As a job's [dispatch.Work] they share one call too.
type Users []*UserSync

func (p *Provisioner) openUsers(ctx context.Context, subjects []queue.Subject) (Users, error) {
	return openLocked(ctx, &p.subjects, subjects, func(unlock func()) (users Users, _ error) {
		for _, subject := range subjects {
			user, err := p.ReadUser(ctx, subject.ID)
			if err != nil {
				return nil, err
			}
			users = append(users, &UserSync{User: user, p: p, opened: user.Saved, unlockSubjects: unlock, unlockNames: func() {}})
		}
		return users, nil
	})
}

func (users Users) of(subject queue.Subject) *UserSync {
	return users[slices.IndexFunc(users, func(u *UserSync) bool { return u.Person.ID == subject.ID })]
}

// Remaining implements [dispatch.Work].
func (users Users) Remaining(subject queue.Subject) dispatch.Remaining {
	u := users.of(subject)
	return u.p.userRemaining(u.User)
}

// Event implements [dispatch.Work].
func (users Users) Event(subject queue.Subject, kind queue.EventKind, detail string) queue.Event {
	return users.of(subject).Event(kind, detail)
}

// stepErrors holds the error of each user whose step has not been taken.
type stepErrors map[*UserSync]error

// Apply implements [dispatch.Work]. The brake decides on each user.
func (users Users) Apply(ctx context.Context, attempts []dispatch.Attempt) []dispatch.Outcome {
	var admitted Users
	errs := stepErrors{}
	for _, attempt := range attempts {
		u := users.of(attempt.Task.Subject)
		u.begin(attempt)
		if errs[u] = u.passBrake(ctx, u.step); errs[u] == nil {
			admitted = append(admitted, u)
		}
	}
	if len(admitted) > 0 {
		admitted.takeStep(ctx, errs)
	}
	outcomes := make([]dispatch.Outcome, len(attempts))
	for i, attempt := range attempts {
		u := users.of(attempt.Task.Subject)
		u.useDecision(u.Decision.ForLink(u.Link), attempt.Task.Since)
		outcomes[i] = outcomeOf(u.wrote, errs[u])
	}
	return outcomes
}

// takeStep has several users only for the steps that batchOf names.
func (users Users) takeStep(ctx context.Context, errs stepErrors) {
	switch u := users[0]; {
	case u.step.Op == mapping.AssignRole || u.step.Op == mapping.RemoveRole:
		users.changeMembers(ctx, errs)
	case len(users) > 1:
		users.confirmRemoved(ctx, errs)
	default:
		errs[u] = u.applyWithSeat(ctx, u.step)
	}
}

// Commit implements [dispatch.Work]. It also marks the users whose conflict the changes may end.
func (users Users) Commit(ctx context.Context, changes queue.Changes) error {
	var adopted []string
	for _, u := range users {
		if u.Link.Idle != "" && u.Link.Idle != u.Saved.Idle {
			u.Journal(queue.LeftAlone, u.Decision.Reason)
		}
		if err := u.markFreed(ctx, &changes); err != nil {
			return err
		}
		if len(u.Link.Refers) > 0 && !slices.Equal(u.Link.Refers, u.opened.Refers) {
			// The other user's account may have changed just now, before the reference was on record.
			changes.Mark = append(changes.Mark, queue.Subject{ID: u.Person.ID})
		}
		if u.Link.Linked() && u.Link.Ref.ID != u.Saved.Ref.ID && !u.wrote {
			adopted = append(adopted, u.Link.Ref.ID)
		}
	}
	if err := users.save(ctx, changes); err != nil {
		return err
	}
	p := users[0].p
	for _, u := range users {
		if ctx.Err() == nil {
			p.inFlight.end(u.Person.ID)
		}
	}
	for _, account := range adopted {
		if err := p.markDoubters(context.WithoutCancel(ctx), account); err != nil {
			return err
		}
	}
	return nil
}

// save commits the links as they stand, together with changes.
func (users Users) save(ctx context.Context, changes queue.Changes) error {
	referrers, err := users.referrers(ctx)
	if err != nil {
		return err
	}
	changes.Mark = append(changes.Mark, referrers...)
	// Each user's events go in front.
	for _, u := range slices.Backward(users) {
		u.addTo(&changes)
	}
	if err := users[0].p.store.Commit(ctx, changes); err != nil {
		return err
	}
	err = users.markNewReferrers(ctx, referrers)
	for _, u := range users {
		u.noteSaved()
	}
	return err
}

// Close implements [dispatch.Work].
func (users Users) Close() {
	for _, u := range users {
		u.p.seats.EndJob(u.Saved)
		if u.wrote && u.Saved.State == link.Active && !u.Saved.Counted.Has(link.AccessLost) {
			u.p.brake.Uncount(u.Person.ID)
		}
		u.p.picks.passed.Delete(u.attempt.Task.Subject)
		u.unlockNames()
	}
	users[0].unlockSubjects()
	if slices.ContainsFunc(users, func(u *UserSync) bool { return u.Saved.Recheck != nil }) {
		users[0].p.wakeRechecks()
	}
}
