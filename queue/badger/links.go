package badger

import (
	"context"
	"time"

	"github.com/scimbridge/scimbridge/internal/link"
	"github.com/scimbridge/scimbridge/queue"
	"github.com/scimbridge/scimbridge/queue/internal/rules"
)

// Link implements [queue.Links].
func (s *Store) Link(ctx context.Context, target, user string) (link.Account, error) {
	return read(ctx, s, func(v *view) (link.Account, error) { return v.account(outboxOf(target), user), nil })
}

// AccountOwner implements [queue.Links].
func (s *Store) AccountOwner(ctx context.Context, target, accountID string) (string, error) {
	return read(ctx, s, func(v *view) (string, error) {
		user, ok := v.get(outboxOf(target).accountOwner(accountID))
		if !ok {
			return "", rules.NotFound("link to account", accountID)
		}
		return string(user), nil
	})
}

// SetMembers implements [queue.Links].
func (s *Store) SetMembers(ctx context.Context, target string, set link.Set, offset, limit int) ([]string, error) {
	o := outboxOf(target)
	return read(ctx, s, func(v *view) (users []string, _ error) {
		skip := max(offset, 0)
		wanted := min(limit, int(v.counter(o.setSize(set)))-skip)
		if wanted <= 0 {
			return nil, nil
		}
		for rest, longID := range v.scan(o.set(set), "") {
			skip--
			if skip >= 0 {
				continue
			}
			user := rest[instantSize:]
			if len(longID) > 0 {
				user = longID
			}
			users = append(users, string(user))
			if len(users) == wanted {
				break
			}
		}
		return users, nil
	})
}

// SetSize implements [queue.Links].
func (s *Store) SetSize(ctx context.Context, target string, set link.Set) (int, error) {
	return read(ctx, s, func(v *view) (int, error) { return int(v.counter(outboxOf(target).setSize(set))), nil })
}

// GroupLinks implements [queue.Links].
func (s *Store) GroupLinks(ctx context.Context, target string) ([]link.Group, error) {
	return read(ctx, s, func(v *view) (links []link.Group, _ error) {
		for _, data := range v.scan(outboxOf(target).groupLinks(), "") {
			links = append(links, v.groupLink(v.decodeLink(data)))
		}
		return links, nil
	})
}

func (v *view) account(o outbox, user string) link.Account {
	return v.accountLink(v.storedLink(o.link(user), user))
}

func (v *view) accountLink(stored rules.Link) link.Account {
	account, err := stored.Account()
	v.fail(err)
	return account
}

func (v *view) groupLink(stored rules.Link) link.Group {
	group, err := stored.Group()
	v.fail(err)
	return group
}

// release frees the accounts that the links give up, before any link takes a new
// one. So the order of the links in a commit does not matter.
func (b *batch) release(o outbox, links []rules.Link) {
	if len(links) < 2 {
		return
	}
	for _, next := range links {
		if old := b.storedLink(o.link(next.Subject), next.Subject); old.Held != "" && old.Held != next.Held {
			b.delete(o.accountOwner(old.Held))
		}
	}
}

// otherOwner returns the other subject, if any, that owns the link's account.
func (b *batch) otherOwner(o outbox, next rules.Link) (string, bool) {
	if next.Held == "" {
		return "", false
	}
	owner, ok := b.get(o.accountOwner(next.Held))
	return string(owner), ok && string(owner) != next.Subject
}

// replaceLink stores a link and its ownership, and returns the old link.
func (b *batch) replaceLink(o outbox, next rules.Link) rules.Link {
	key := o.link(next.Subject)
	old := b.storedLink(key, next.Subject)
	if old.Held != "" && old.Held != next.Held {
		if _, reassigned := b.otherOwner(o, old); !reassigned {
			b.delete(o.accountOwner(old.Held))
		}
	}
	if next.Held != "" && (old.Held != next.Held || b.pending[o.accountOwner(next.Held)].deleted) {
		b.set(o.accountOwner(next.Held), []byte(next.Subject))
	}
	if next.JSON != nil {
		b.set(key, encodeLink(next))
	} else if old.JSON != nil {
		b.delete(key)
	}
	return old
}

func (b *batch) changeAccounts(target queue.Target, links []rules.Link, takeover bool) error {
	o := outboxOf(target.Name)
	var unlinkedUsers []string
	b.release(o, links)
	for _, next := range links {
		if otherOwner, taken := b.otherOwner(o, next); taken {
			if !takeover {
				return rules.AccountTaken(next.Held, otherOwner)
			}
			t, _ := b.tombstone(target.Source, otherOwner)
			unlinked, err := b.storedLink(o.link(otherOwner), otherOwner).TakenOver(t.Purged)
			if err != nil {
				return err
			}
			b.replaceAccount(o, unlinked)
			b.mark(target.Name, queue.Subject{ID: otherOwner})
			unlinkedUsers = append(unlinkedUsers, otherOwner)
		}
		b.replaceAccount(o, next)
		if next.JSON == nil {
			unlinkedUsers = append(unlinkedUsers, next.Subject)
		}
	}
	for _, user := range unlinkedUsers {
		b.forgetIfUnlinked(target.Source, user)
	}
	return nil
}

func (b *batch) replaceAccount(o outbox, next rules.Link) {
	old := b.replaceLink(o, next)
	entry := func(set link.Set, since time.Time) string {
		return o.set(set) + instant(since) + keySuffix(next.Subject)
	}
	for set, since := range old.Sets {
		if now, in := next.Sets[set]; !in || !now.Equal(since) {
			b.delete(entry(set, since))
			b.add(o.setSize(set), -1)
		}
	}
	var longID []byte
	if len(next.Subject) > maxPartBytes {
		longID = []byte(next.Subject)
	}
	for set, since := range next.Sets {
		if before, in := old.Sets[set]; !in || !before.Equal(since) {
			b.set(entry(set, since), longID)
			b.add(o.setSize(set), 1)
		}
	}
}

func (b *batch) changeGroupLinks(o outbox, links []rules.Link) {
	for _, next := range links {
		if key := o.groupLink(next.Subject); next.JSON != nil {
			b.set(key, encodeLink(next))
		} else if b.has(key) {
			b.delete(key)
		}
	}
}
