package postgres

import (
	"context"
	"time"

	"github.com/scimbridge/scimbridge/queue"
	"github.com/scimbridge/scimbridge/queue/internal/rules"
)

// The advisory locks. Their first numbers spell "scim" and "scin".
const (
	storeLockClass  = `1935894893`
	shareStore      = `SELECT pg_advisory_xact_lock_shared(` + storeLockClass + `, 0)`
	lockStore       = `SELECT pg_advisory_xact_lock(` + storeLockClass + `, 0)`
	lockSourceNamed = `SELECT pg_advisory_xact_lock(1935894894, hashtext(encode($1, 'hex')))`
)

// tx is a write. Its first round trip takes the locks and reads, and its last
// one writes and commits.
type tx struct {
	*call
	// now and followers are set by the first round trip.
	now time.Time
	// followers are the targets that get the marks of a write to the directory.
	followers []queue.Target
	// lease, if set, must hold until the commit.
	lease *lease
	// actor is who asks for the write.
	actor string

	marks  []queue.MarkRecord
	events []queue.Event
	topics map[string]bool
}

// scope is what a write locks exclusively.
type scope struct {
	kind scopeKind
	name string
}

type scopeKind int

const (
	nothing scopeKind = iota
	oneSource
	oneTarget
	everything
)

// write runs change in a transaction, maybe more than once. Whatever change
// has not sent goes with the commit.
func write[T any](ctx context.Context, s *Store, in scope, change func(*tx) (T, error)) (none T, _ error) {
	if in.kind != nothing {
		// One write at a time waits for a lock, so that the rest hold no connection.
		writeGate := s.writeGate(in)
		select {
		case writeGate <- struct{}{}:
			defer func() { <-writeGate }()
		case <-ctx.Done():
			return none, ctx.Err()
		}
	}
	return run(ctx, s, callOptions{pool: s.pool, detached: true}, func(c *call) (T, error) {
		t := begin(c, in)
		t.actor = queue.ActorOf(ctx)
		result, err := change(t)
		if err != nil {
			return none, err
		}
		return result, t.commit()
	})
}

// apply is write without a result.
func (s *Store) apply(ctx context.Context, in scope, change func(*tx) error) error {
	_, err := write(ctx, s, in, func(t *tx) (none struct{}, _ error) { return none, change(t) })
	return err
}

func (s *Store) writeGate(in scope) chan struct{} {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.writeGates[in] == nil {
		s.writeGates[in] = make(chan struct{}, 1)
	}
	return s.writeGates[in]
}

// begin collects the locks. Each later statement sees what the previous lock holders wrote.
func begin(c *call, in scope) *tx {
	t := &tx{call: c, topics: map[string]bool{}}
	t.exec(`BEGIN`)
	if in.kind == everything {
		t.exec(lockStore)
	} else {
		t.exec(shareStore)
	}
	switch in.kind {
	case oneSource:
		t.exec(lockSourceNamed, key(in.name))
		t.query(func(r row) error {
			target, err := scanTarget(r)
			t.followers = append(t.followers, target.Target)
			return err
		}, `SELECT `+targetColumns+` FROM targets WHERE source = $1 AND following`, key(in.name))
	case oneTarget:
		t.exec(`SELECT FROM targets WHERE target = $1 FOR UPDATE`, key(in.name))
	}
	t.query(func(r row) error {
		var version uint64
		if err := r.scan(&t.now, &version); err != nil {
			return err
		}
		return requireFormat(version)
	}, `SELECT clock_timestamp(), max(version) FROM migrations`)
	return t
}

func (t *tx) commit() error {
	if t.now.IsZero() {
		if err := t.send(); err != nil {
			return err
		}
	}
	t.writeMarks()
	for topic := range t.topics {
		t.notify(topic)
	}
	// The journal's lock is the one that all writes share, so it comes last.
	t.writeEvents()
	t.fence()
	t.exec(`COMMIT`)
	t.changes = true
	return t.send()
}

// fence fails the transaction unless its lease holds.
func (t *tx) fence() {
	if t.lease != nil {
		t.exec(`SELECT require_lease($1, $2)`, key(t.lease.target), t.lease.token)
	}
}

func (t *tx) journal(events ...queue.Event) {
	for _, event := range events {
		t.events = append(t.events, rules.Attribute(event, t.actor))
	}
}

// target sends what is collected, and returns a target that was ever set.
func (t *tx) target(name string) (queue.Target, error) {
	t.fence()
	known, err := fetchOne(t.call, rules.NotFound("target", name), scanTarget,
		`SELECT `+targetColumns+` FROM targets WHERE target = $1`, key(name))
	return known.Target, err
}

// deleteEach deletes the rows whose key ends in one of some numbers, by a lookup for each.
// With ANY, the planner may scan all rows that share the key's prefix.
func deleteEach(table, primaryKey, numbers string) string {
	return `DELETE FROM ` + table + ` WHERE ctid = ANY(ARRAY(
		SELECT (SELECT ctid FROM ` + table + ` WHERE ` + primaryKey + ` = given) FROM unnest(` + numbers + `::bigint[]) given))`
}
