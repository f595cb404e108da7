package postgres

import (
	"context"
	"time"

	"github.com/scimbridge/scimbridge/queue"
	"github.com/scimbridge/scimbridge/queue/internal/rules"
)

// FindDeletedUsers implements [queue.Directory].
func (s *Store) FindDeletedUsers(ctx context.Context, source string, index queue.Index, value string) ([]queue.User, error) {
	switch index {
	case queue.ByName:
		return s.findUsers(ctx, source, `former_key = $2`, nameKey(value))
	case queue.ByAlias:
		return s.findUsers(ctx, source, hasAlias+` AND deleted IS NOT NULL`, key(rules.AliasKey(value)))
	case queue.ByExternalID:
		return findAll(ctx, s, userOf(source), (*rules.Budget).User, selectUsers+`WHERE source IS NOT DISTINCT FROM $1 AND external_key = $2 AND deleted IS NOT NULL
			UNION ALL `+selectUsers+`WHERE source IS NOT DISTINCT FROM $1 AND rehire_hash = $3 ORDER BY seq`, key(source), key(value), queue.RehireHash(source, value))
	}
	return nil, rules.WrongIndex(index)
}

// DeletedBefore implements [queue.Directory].
func (s *Store) DeletedBefore(ctx context.Context, source string, before time.Time, offset, limit int) ([]queue.User, error) {
	return readAll(ctx, s, userOf(source), userTable.page(
		selectUsers+`WHERE source || '' = $1 AND deleted < $2 AND NOT purged ORDER BY deleted, seq + 0 OFFSET $3 LIMIT $4`, `deleted, seq + 0`),
		key(source), ceiling(before), max(offset, 0), max(limit, 0))
}

// PurgeUser implements [queue.Directory].
func (s *Store) PurgeUser(ctx context.Context, source, id string, rehirable bool) error {
	type targetLink struct {
		target string
		rules.Link
	}
	return s.apply(ctx, scope{oneSource, source}, func(t *tx) error {
		t.exec(`SELECT FROM targets WHERE source = $1 ORDER BY target FOR UPDATE`, key(source))
		busy := collect(t.call, scanValue[string], `
			SELECT name FROM targets t WHERE source = $2 AND following AND (
				target = ANY(ARRAY(SELECT target FROM tasks WHERE subject = $1 AND NOT is_group))
				OR target = ANY(ARRAY(SELECT target FROM marks WHERE subject = $1 AND NOT is_group))
				OR target = ANY(ARRAY(SELECT target FROM sweeps WHERE `+sweepScope+` = '')))
			ORDER BY place`, id, key(source))
		links := collect(t.call, func(r row) (l targetLink, err error) {
			err = r.scan(&l.target, &l.Subject, &l.Held, &l.JSON)
			return l, err
		}, `SELECT t.name, subject, held, body FROM links l JOIN targets t ON t.target IS NOT DISTINCT FROM l.target
			WHERE subject = $1 AND NOT is_group AND t.source = $2`, id, key(source))
		old, err := fetchOne(t.call, rules.NotFound("deleted user", id), userOf(source),
			selectUsers+`WHERE id = $1 AND source IS NOT DISTINCT FROM $2 AND deleted IS NOT NULL`, id, key(source))
		if err != nil || old.Purged {
			return err
		}
		if len(*busy) > 0 {
			return rules.Busy(id, (*busy)[0])
		}
		if err := t.requireNoRevocation(source, id); err != nil {
			return err
		}
		// A task's cause may name the user. A target that returns has everyone marked again.
		t.exec(`DELETE FROM tasks WHERE subject = $1 AND NOT is_group AND target = ANY(ARRAY(SELECT target FROM targets WHERE source = $2))`, id, key(source))
		for _, l := range *links {
			purged, err := l.Purged()
			if err != nil {
				return err
			}
			t.writeLinks(l.target, ofUsers, []rules.Link{purged})
		}
		if err := t.replaceUser(old, rules.PurgedUser(old, rehirable)); err != nil {
			return err
		}
		t.forgetUnlinked(source, []string{id})
		return nil
	})
}

// requireNoRevocation gives ErrBusy if a target that is left out has a revocation for the user.
func (t *tx) requireNoRevocation(source, id string) error {
	t.query(func(r row) error {
		var target, lane string
		var stored rules.Link
		if err := r.scan(&target, &lane, &stored.JSON); err != nil {
			return err
		}
		account, err := stored.Account()
		if err == nil && rules.RevocationPending(queue.Lane(lane), account) {
			return rules.Busy(id, target)
		}
		return err
	}, `SELECT name, (SELECT list FROM tasks WHERE subject = $1 AND target = t.target AND NOT is_group),
			(SELECT body FROM links WHERE subject = $1 AND target = t.target AND NOT is_group)
		FROM targets t WHERE source = $2 AND NOT following ORDER BY place`, id, key(source))
	return t.send()
}

// forgetUnlinked deletes the tombstones of those purged users who have no link left.
func (t *tx) forgetUnlinked(source string, ids []string) {
	if len(ids) == 0 {
		return
	}
	// If two targets delete the last links at once, the second waits here, and then sees
	// that both links are gone.
	t.exec(`SELECT FROM users WHERE id = ANY($1) AND source IS NOT DISTINCT FROM $2 AND purged ORDER BY id FOR UPDATE`, ids, key(source))
	t.exec(`DELETE FROM users WHERE id = ANY($1) AND source IS NOT DISTINCT FROM $2 AND purged AND id <> ALL(ARRAY(
		SELECT subject FROM links l JOIN targets t ON t.target IS NOT DISTINCT FROM l.target
			WHERE subject = ANY($1) AND NOT is_group AND t.source = $2))`, ids, key(source))
}
