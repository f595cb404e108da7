package provision

import (
	"context"
	"fmt"
	"slices"

	"github.com/scimbridge/scimbridge/bridge/internal/target/store"
	"github.com/scimbridge/scimbridge/internal/link"
	"github.com/scimbridge/scimbridge/mapping"
	"github.com/scimbridge/scimbridge/queue"
)

// passBrake returns nil if the step may be taken now.
func (u *UserSync) passBrake(ctx context.Context, step mapping.Step) error {
	if step.Harm != "" && !step.ReleasedIn(u.Link) {
		admitted, err := u.p.brake.Admit(ctx, &u.Link, step.Harm, u.attempt.Task.Since, func() error { return u.save(ctx, queue.Changes{}) })
		if err != nil {
			return err
		}
		if !admitted {
			return errAgain
		}
	}
	if u.Decision.MayDefer(step) && !u.p.brake.AdmitInstantDelete(&u.Link) {
		u.Link.DeleteDeferred = true
		return errAgain
	}
	return nil
}

// HeldSteps returns the user's steps of these harms that the brake holds.
func (p *Provisioner) HeldSteps(u *User, harms ...link.Harm) []mapping.Step {
	return slices.DeleteFunc(u.Steps(), func(step mapping.Step) bool {
		return !slices.Contains(harms, step.Harm) || !p.brake.Holds(u.Link, step)
	})
}

// HeldUsers returns, sorted, the ids of the users for whom the brake holds one of the harms.
func (p *Provisioner) HeldUsers(ctx context.Context, harms []link.Harm) (ids []string, err error) {
	for _, harm := range harms {
		members, err := p.store.SetMembers(ctx, link.HeldFor(harm), 0, store.All)
		if err != nil {
			return nil, err
		}
		ids = append(ids, members...)
	}
	slices.Sort(ids)
	return slices.Compact(ids), nil
}

// Release lets go the steps of these harms that the brake holds now, and no others. It starts their
// counts anew. confirm is shown the users while none of their links can change, and may refuse.
func (p *Provisioner) Release(ctx context.Context, harms []link.Harm, confirm func([]*User) error) error {
	ids, err := p.HeldUsers(ctx, harms)
	if err != nil {
		return err
	}
	changes := queue.Changes{Mark: queue.UserSubjects(ids)}
	unlock, err := p.subjects.lock(ctx, changes.Mark...)
	if err != nil {
		return err
	}
	defer unlock()
	users := make([]*User, len(ids))
	for i, id := range ids {
		if users[i], err = p.ReadUser(ctx, id); err != nil {
			return err
		}
	}
	if err := confirm(users); err != nil {
		return err
	}
	detail := "reset the brake's count"
	if len(users) > 0 {
		detail = fmt.Sprintf("released the brake, which held %d users", len(users))
	}
	changes.Events = []queue.Event{{Kind: queue.AdminAction, Detail: detail}}
	for _, user := range users {
		// Only the hold changes here. The job that follows commits the rest of the decision.
		next, released := user.Saved, user.Decision.Release(harms)
		next.Held, next.Released = released.Held, released.Released
		changes.Links = append(changes.Links, next)
	}
	released := slices.DeleteFunc(slices.Clone(harms), func(harm link.Harm) bool {
		return !slices.ContainsFunc(users, func(user *User) bool { return user.Saved.Held.Has(harm) })
	})
	if err := p.brake.Reset(ctx, changes, harms, released); err != nil {
		return err
	}
	return p.brake.LiftIfEmpty(ctx)
}
