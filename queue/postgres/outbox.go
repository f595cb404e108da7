package postgres

import (
	"context"
	"encoding/json"
	"fmt"

	"github.com/scimbridge/scimbridge/queue"
	"github.com/scimbridge/scimbridge/queue/internal/rules"
)

// Commit implements [queue.Outbox].
func (s *Store) Commit(ctx context.Context, target string, changes queue.Changes) error {
	return s.commit(ctx, target, changes, nil)
}

func (s *Store) commit(ctx context.Context, target string, changes queue.Changes, under *lease) error {
	accounts, groups, err := rules.EncodeLinks(changes)
	if err != nil {
		return err
	}
	return s.apply(ctx, scope{oneTarget, target}, func(t *tx) error {
		t.lease = under
		accountHolders := t.holders(target, accounts)
		known, err := t.target(target)
		if err != nil {
			return err
		}
		if err := t.changeAccounts(known, accounts, *accountHolders, changes.Takeover); err != nil {
			return err
		}
		t.changeGroupLinks(target, groups)
		if changes.Receipt != nil {
			if err := t.takeMarks(target, changes.Receipt); err != nil {
				return err
			}
		}
		if err := t.storeTasks(target, changes.Tasks); err != nil {
			return err
		}
		if err := t.settleTasks(target, changes.Outcomes); err != nil {
			return err
		}
		for _, used := range changes.PasswordsUsed {
			t.exec(`DELETE FROM passwords WHERE user_id = $1 AND target = $2 AND sealed = $3`, used.User, key(target), used.Sealed)
		}
		t.mark(target, changes.Mark...)
		for _, group := range changes.MarkMembers {
			t.startSweep(target, []byte(group))
		}
		if changes.MarkAll {
			t.startSweep(target, nil)
		}
		t.journal(rules.TargetEvents(known, changes.Events)...)
		if changes.State != nil {
			return t.putState(target, *changes.State)
		}
		return nil
	})
}

func (t *tx) putState(target string, state queue.TargetState) error {
	data, err := json.Marshal(state)
	if err != nil {
		return fmt.Errorf("encode the state of target %q: %w", target, err)
	}
	t.exec(`UPDATE targets SET state = $2 WHERE target = $1`, key(target), data)
	return nil
}

// TargetState implements [queue.Outbox].
func (s *Store) TargetState(ctx context.Context, target string) (queue.TargetState, error) {
	return readOne(ctx, s, nil, scanJSON[queue.TargetState], `SELECT state FROM targets WHERE target = $1`, key(target))
}

// Backlog implements [queue.Outbox].
func (s *Store) Backlog(ctx context.Context, target string) (queue.Backlog, error) {
	return read(ctx, s, func(c *call) (queue.Backlog, error) {
		backlog := queue.Backlog{Lanes: map[queue.Lane]int{}}
		err := c.snapshot(func() {
			c.query(func(r row) error { return r.scan(&backlog.HasMarks) },
				`SELECT coalesce((SELECT max(id) FROM marks WHERE target = $1), (SELECT max(id) FROM sweeps WHERE target = $1)) IS NOT NULL`, key(target))
			c.query(func(r row) error {
				var lane string
				var size int
				err := r.scan(&lane, &size)
				backlog.Lanes[queue.Lane(lane)] = size
				return err
			}, `SELECT list, size FROM tallies WHERE counted = 'tasks' AND target = $1`, key(target))
		})
		return backlog, err
	})
}

// Password implements [queue.Outbox].
func (s *Store) Password(ctx context.Context, target, user string) ([]byte, error) {
	return readOne(ctx, s, nil, scanValue[[]byte], `SELECT sealed FROM passwords WHERE user_id = $1 AND target = $2`, user, key(target))
}

// keepPassword stores a copy for each follower that takes passwords, and returns those targets.
func (t *tx) keepPassword(user string, sealed []byte) (recipients []string) {
	for _, target := range t.followers {
		if target.Passwords && len(sealed) > 0 {
			t.putPassword(target.Name, queue.SealedPassword{User: user, Sealed: sealed})
			recipients = append(recipients, target.Name)
		}
	}
	return recipients
}

func (t *tx) putPassword(target string, p queue.SealedPassword) {
	t.exec(`INSERT INTO passwords (user_id, target, sealed) VALUES ($1, $2, $3)
		ON CONFLICT (user_id, target) DO UPDATE SET sealed = excluded.sealed`, p.User, key(target), p.Sealed)
}
