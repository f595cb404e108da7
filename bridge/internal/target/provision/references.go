package provision

import (
	"context"
	"slices"

	"github.com/scimbridge/scimbridge/bridge/internal/target/store"
	"github.com/scimbridge/scimbridge/internal/link"
	"github.com/scimbridge/scimbridge/mapping"
	"github.com/scimbridge/scimbridge/queue"
)

// A user's attribute can hold another user's account, such as the manager's. Nobody waits for that
// account. The link records the reference, and the user is marked when what it means has changed.

// resolve looks up what each of the user's references means now.
func (p *Provisioner) resolve(ctx context.Context, user mapping.User) (referents map[string]mapping.Referent, err error) {
	for _, reference := range p.rules.References(user) {
		if referents == nil {
			referents = map[string]mapping.Referent{}
		}
		if referents[reference], err = p.referent(ctx, reference); err != nil {
			return nil, err
		}
	}
	return referents, nil
}

// referent has no account if several users with one could be meant.
func (p *Provisioner) referent(ctx context.Context, reference string) (referent mapping.Referent, err error) {
	users, err := p.usersMeant(ctx, reference)
	if err != nil {
		return referent, err
	}
	for _, user := range users {
		linked, err := p.store.Link(ctx, user.ID)
		referable := linked.State == link.Active && linked.Switching == ""
		if err == nil && !referable && linked.State != link.None {
			var other *User
			other, err = p.readUser(ctx, user.ID, false)
			referable = err == nil && other.Decision.Referable()
		}
		switch {
		case err != nil:
			return referent, err
		case referable && referent.Account.ID != "":
			return mapping.Referent{}, nil
		case referable:
			referent = mapping.Referent{User: user.ID, Account: linked.Ref}
		case referent.User == "":
			referent.User = user.ID
		}
	}
	return referent, nil
}

// usersMeant tries a reference as an id, an externalId and a userName. A deleted user counts only if no other fits.
func (p *Provisioner) usersMeant(ctx context.Context, reference string) ([]queue.User, error) {
	if person, err := p.store.Person(ctx, reference); err != nil || !person.Purged {
		return []queue.User{person.User}, err
	}
	for _, find := range []func(context.Context, queue.Index, string) ([]queue.User, error){p.store.FindUsers, p.store.FindDeletedUsers} {
		for _, index := range []queue.Index{queue.ByExternalID, queue.ByName} {
			if users, err := find(ctx, index, reference); err != nil || len(users) > 0 {
				return users, err
			}
		}
	}
	return nil, nil
}

// referrers returns the users whose references may mean something else once these links are stored.
func (users Users) referrers(ctx context.Context) (subjects []queue.Subject, err error) {
	for _, u := range users {
		if u.Link.KnownAs == u.Saved.KnownAs {
			continue
		}
		for _, digest := range u.Decision.OwnReferences() {
			ids, err := u.p.store.SetMembers(context.WithoutCancel(ctx), link.Referrers(digest), 0, store.All)
			if err != nil {
				return nil, err
			}
			subjects = append(subjects, queue.UserSubjects(ids)...)
		}
	}
	return subjects, nil
}

// markNewReferrers follows the commit of the links. It marks those who have recorded a reference since marked was read.
func (users Users) markNewReferrers(ctx context.Context, marked []queue.Subject) error {
	referrers, err := users.referrers(ctx)
	if err != nil || len(referrers) == 0 || slices.Equal(referrers, marked) {
		return err
	}
	return users[0].p.store.Commit(ctx, queue.Changes{Mark: referrers})
}
