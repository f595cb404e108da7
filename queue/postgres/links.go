package postgres

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/scimbridge/scimbridge/internal/link"
	"github.com/scimbridge/scimbridge/queue"
	"github.com/scimbridge/scimbridge/queue/internal/rules"
)

// The values of is_group in links.
const (
	ofUsers  = false
	ofGroups = true
)

const selectLinks = `SELECT subject, held, body FROM links `

// heldKey is null for a link that holds nothing. It is part of the stored format.
func heldKey(target string, held string) []byte {
	if held == "" {
		return nil
	}
	return key(heldPrefix(target) + held)
}

func heldPrefix(target string) string {
	return fmt.Sprintf("%d:%sfalse:", len(target), target)
}

func scanLink(r row) (l rules.Link, err error) {
	err = r.scan(&l.Subject, &l.Held, &l.JSON)
	return l, err
}

func scanGroupLink(r row) (link.Group, error) {
	l, err := scanLink(r)
	if err != nil {
		return link.Group{}, err
	}
	return l.Group()
}

// Link implements [queue.Links].
func (s *Store) Link(ctx context.Context, target, user string) (link.Account, error) {
	l, err := readOne(ctx, s, nil, scanLink, selectLinks+`WHERE subject = $1 AND target = $2 AND NOT is_group`, user, key(target))
	if err != nil {
		return link.Account{}, err
	}
	l.Subject = user
	return l.Account()
}

// GroupLinks implements [queue.Links].
func (s *Store) GroupLinks(ctx context.Context, target string) ([]link.Group, error) {
	return readAll(ctx, s, scanGroupLink, selectLinks+`WHERE target = $1 AND is_group ORDER BY subject`, key(target))
}

// AccountOwner implements [queue.Links].
func (s *Store) AccountOwner(ctx context.Context, target, accountID string) (string, error) {
	return readOne(ctx, s, rules.NotFound("link to account", accountID), scanValue[string],
		`SELECT subject FROM links WHERE held_key = $1`, heldKey(target, accountID))
}

// SetMembers implements [queue.Links].
func (s *Store) SetMembers(ctx context.Context, target string, set link.Set, offset, limit int) ([]string, error) {
	return readAll(ctx, s, scanValue[string], `SELECT subject FROM link_sets
		WHERE list || '' = $1 AND target || '' = $2 ORDER BY since, subject || '' OFFSET $3 LIMIT $4`,
		key(string(set)), key(target), max(offset, 0), max(limit, 0))
}

// SetSize implements [queue.Links].
func (s *Store) SetSize(ctx context.Context, target string, set link.Set) (int, error) {
	return readOne(ctx, s, nil, scanValue[int], `SELECT size FROM tallies WHERE counted = 'link_sets' AND target = $1 AND list = $2`, key(target), key(string(set)))
}

// holders queues a query for the stored links that own the accounts of the given links.
func (t *tx) holders(target string, links []rules.Link) *[]rules.Link {
	wanted := slices.DeleteFunc(column(links, func(l rules.Link) []byte { return heldKey(target, l.Held) }), func(key []byte) bool { return key == nil })
	if len(wanted) == 0 {
		return new([]rules.Link)
	}
	return collect(t.call, scanLink, selectLinks+`WHERE held_key = ANY($1)`, wanted)
}

// assign returns the links to write. If another link owns an account that is wanted,
// evict returns what remains of that other link. Whatever the links give up is freed first,
// so their order does not matter.
func assign(links, holders []rules.Link, evict func(holder rules.Link) (rules.Link, error)) (written []rules.Link, _ error) {
	owners, holds := map[string]rules.Link{}, map[string]string{}
	for _, l := range holders {
		owners[l.Held], holds[l.Subject] = l, l.Held
	}
	release := func(next rules.Link) {
		if held := holds[next.Subject]; held != next.Held {
			delete(owners, held)
			delete(holds, next.Subject)
		}
	}
	for _, next := range links {
		release(next)
	}
	for _, next := range links {
		release(next)
		if holder, held := owners[next.Held]; held && holder.Subject != next.Subject {
			left, err := evict(holder)
			if err != nil {
				return nil, err
			}
			release(left)
			written = append(written, left)
		}
		written = append(written, next)
		if next.Held != "" {
			owners[next.Held], holds[next.Subject] = next, next.Held
		}
	}
	return lastOfEach(written, func(l rules.Link) string { return l.Subject }), nil
}

func (t *tx) changeAccounts(target queue.Target, links, holders []rules.Link, takeover bool) error {
	written, err := assign(links, holders, func(holder rules.Link) (rules.Link, error) {
		if !takeover {
			return holder, rules.AccountTaken(holder.Held, holder.Subject)
		}
		purged, err := fetchOne(t.call, nil, scanValue[bool], `SELECT purged FROM users WHERE id = $1 AND source = $2`, holder.Subject, key(target.Source))
		if err != nil {
			return holder, err
		}
		t.mark(target.Name, queue.Subject{ID: holder.Subject})
		return holder.TakenOver(purged)
	})
	if err != nil {
		return err
	}
	t.forgetUnlinked(target.Source, t.writeLinks(target.Name, ofUsers, written))
	return nil
}

func (t *tx) changeGroupLinks(target string, links []rules.Link) {
	t.writeLinks(target, ofGroups, lastOfEach(links, func(l rules.Link) string { return l.Subject }))
}

// writeLinks takes one link for each subject, and returns the subjects whose links it deletes.
func (t *tx) writeLinks(target string, isGroup bool, links []rules.Link) (deleted []string) {
	var kept []rules.Link
	for _, l := range links {
		if l.JSON == nil {
			deleted = append(deleted, l.Subject)
		} else {
			kept = append(kept, l)
		}
	}
	if len(deleted) > 0 {
		t.exec(`DELETE FROM links WHERE subject = ANY($1) AND target = $2 AND is_group = $3`, deleted, key(target), isGroup)
	}
	if len(kept) > 0 {
		t.exec(`INSERT INTO links (target, is_group, subject, held, held_key, body)
			SELECT $1, $2, * FROM unnest($3::bytea[], $4::bytea[], $5::bytea[], $6::bytea[])
			ON CONFLICT (subject, target, is_group) DO UPDATE SET held = excluded.held, held_key = excluded.held_key, body = excluded.body`,
			key(target), isGroup,
			column(kept, func(l rules.Link) string { return l.Subject }),
			column(kept, func(l rules.Link) string { return l.Held }),
			column(kept, func(l rules.Link) []byte { return heldKey(target, l.Held) }),
			column(kept, func(l rules.Link) []byte { return l.JSON }))
	}
	if !isGroup && len(links) > 0 {
		t.writeSets(target, links)
	}
	return deleted
}

// writeSets touches only the entries that change.
func (t *tx) writeSets(target string, links []rules.Link) {
	const entries = `SELECT * FROM unnest($2::bytea[], $3::bytea[], $4::timestamptz[])`
	subjects, sets, times := []string{}, [][]byte{}, []time.Time{}
	for _, l := range links {
		for set, since := range l.Sets {
			subjects, sets, times = append(subjects, l.Subject), append(sets, key(string(set))), append(times, since)
		}
	}
	t.exec(`DELETE FROM link_sets WHERE subject = ANY($5) AND target = $1 AND (subject, list, since) NOT IN (`+entries+`)`,
		key(target), subjects, sets, times, column(links, func(l rules.Link) string { return l.Subject }))
	if len(subjects) > 0 {
		t.exec(`INSERT INTO link_sets (target, subject, list, since) SELECT $1, * FROM (`+entries+`) given ON CONFLICT DO NOTHING`,
			key(target), subjects, sets, times)
	}
}
