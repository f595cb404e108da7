package postgres

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/scimbridge/scimbridge/internal/link"
	"github.com/scimbridge/scimbridge/queue"
)

// notifyCluster ends a statement. It notifies every node if the preceding CTE "changed" has rows.
const notifyCluster = ` SELECT count(*) > 0 FROM (SELECT pg_notify('scimbridge', encode('` + clusterTopic + `', 'hex')) FROM changed) told`

// runOnHeartbeatPool runs statements on nodes and leases. They commit in one round trip, so
// a frozen node never holds those rows. They must be safe to repeat.
func runOnHeartbeatPool[T any](ctx context.Context, s *Store, work func(*call) (T, error)) (T, error) {
	return run(ctx, s, callOptions{pool: s.heartbeatPool}, work)
}

// changeCluster runs a statement that returns the rows it changes, and reports whether it had any.
func (s *Store) changeCluster(ctx context.Context, sql string, args ...any) (bool, error) {
	return runOnHeartbeatPool(ctx, s, func(c *call) (bool, error) {
		return fetchOne(c, nil, scanValue[bool], `WITH changed AS (`+sql+`)`+notifyCluster, args...)
	})
}

// Heartbeat implements [queue.Cluster]. A node drops the targets of dead nodes only after it has
// set its own, so no target misses marks during a restart.
func (s *Store) Heartbeat(ctx context.Context, node queue.Node, ttl time.Duration) (queue.ClusterState, error) {
	if node.ID == "" {
		return queue.ClusterState{}, errors.New("the node has no ID")
	}
	body, err := json.Marshal(node)
	if err != nil {
		return queue.ClusterState{}, fmt.Errorf("encode the node: %w", err)
	}
	s.mu.Lock()
	s.node = node.ID
	wanted := s.wanted
	s.mu.Unlock()
	var targetsStale bool
	state, err := runOnHeartbeatPool(ctx, s, func(c *call) (queue.ClusterState, error) {
		c.exec(`WITH changed AS (SELECT WHERE NOT EXISTS (SELECT FROM nodes WHERE id = $1 AND body = $2 AND expires > clock_timestamp()))`+notifyCluster, node.ID, body)
		c.exec(`INSERT INTO nodes (id, body, expires) VALUES ($1, $2, now() + $3::interval)
			ON CONFLICT (id) DO UPDATE SET body = excluded.body, expires = excluded.expires`, node.ID, body, ttl)
		c.exec(`UPDATE leases SET expires = now() + $2::interval WHERE owner = $1 AND expires > clock_timestamp()`, node.ID, ttl)
		c.query(func(r row) error { return r.scan(&targetsStale) }, `
			SELECT count(*) FILTER (WHERE node = $1) <> $2 OR count(*) FILTER (WHERE node NOT IN (`+livingNodes+`)) > 0 OR `+renameReady+`
			FROM node_targets`, node.ID, len(wanted))
		return c.clusterState()
	})
	if err == nil && targetsStale && wanted != nil {
		trySignal(s.targetsStale)
	}
	return state, err
}

func (c *call) clusterState() (queue.ClusterState, error) {
	state := queue.ClusterState{Targets: map[string]queue.TargetOwnership{}}
	nodes := collect(c, scanJSON[queue.Node], `SELECT body FROM nodes WHERE expires > clock_timestamp() ORDER BY id`)
	c.query(func(r row) error {
		var target string
		var ownership queue.TargetOwnership
		err := r.scan(&target, &ownership.Owner, &ownership.Active.Digest, &ownership.Active.Since, &ownership.Previous)
		state.Targets[target] = ownership
		return err
	}, `SELECT name, CASE WHEN expires > clock_timestamp() THEN owner END, rules, enacted, earlier FROM leases`)
	c.query(func(r row) error { return r.scan(&state.Now) }, `SELECT clock_timestamp()`)
	err := c.send()
	state.Nodes = *nodes
	return state, err
}

// Leave implements [queue.Cluster].
func (s *Store) Leave(ctx context.Context) error {
	node, _ := s.identity()
	_, err := runOnHeartbeatPool(ctx, s, func(c *call) (none struct{}, _ error) {
		c.exec(`DELETE FROM nodes WHERE id = $1`, node)
		c.exec(`UPDATE leases SET expires = '-infinity' WHERE owner = $1`, node)
		c.notify(clusterTopic)
		return none, c.send()
	})
	return err
}

// Changed implements [queue.Cluster]. It also receives when a node's heartbeat carries new data.
func (s *Store) Changed() <-chan struct{} { return s.signals.of(clusterTopic) }

// ActivateRules implements [queue.Cluster].
func (s *Store) ActivateRules(ctx context.Context, target, active, rules string) error {
	_, err := s.changeCluster(ctx, `
		INSERT INTO leases AS l (target, name, rules, enacted)
		SELECT $1::bytea, $2::bytea, $4::bytea, clock_timestamp() WHERE $3::bytea = '' OR EXISTS (SELECT FROM leases WHERE target = $1)
		ON CONFLICT (target) DO UPDATE SET rules = excluded.rules, enacted = excluded.enacted,
			earlier = (l.earlier || l.rules)[greatest(cardinality(l.earlier) - 14, 1):]
		WHERE l.rules = $3 AND l.rules <> $4 RETURNING 1`, key(target), target, active, rules)
	return err
}

// lease is a [queue.Lease].
type lease struct {
	store         *Store
	target, token string
}

// Acquire implements [queue.Cluster]. It takes the target's lock, so a Commit of the
// previous holder either finishes first or fails. A node may acquire a lease that it already
// holds. The older Lease then stops working.
func (s *Store) Acquire(ctx context.Context, target, rules string) (queue.Lease, error) {
	node, _ := s.identity()
	l := &lease{store: s, target: target, token: rand.Text()}
	var taken bool
	err := s.apply(ctx, scope{oneTarget, target}, func(t *tx) error {
		if err := t.send(); err != nil {
			return err
		}
		// Send this with the commit, because a heartbeat may be waiting for the row.
		taken = false
		t.query(func(r row) error { return r.scan(&taken) }, `UPDATE leases l SET owner = $2, token = $3, expires = n.expires FROM nodes n
			WHERE l.target = $1 AND n.id = $2 AND n.expires > clock_timestamp()
				AND ($5 OR EXISTS (SELECT FROM targets WHERE target = $1)) AND l.rules = $4 AND (l.owner = $2 OR l.expires <= clock_timestamp())
			RETURNING true`, key(target), node, l.token, rules, queue.IsSourceLease(target))
		return nil
	})
	if err != nil {
		return nil, err
	}
	if !taken {
		return nil, queue.ErrNoLease
	}
	return l, nil
}

func (l *lease) Commit(ctx context.Context, target string, changes queue.Changes) error {
	if target != l.target {
		return queue.ErrNoLease
	}
	return l.store.commit(ctx, target, changes, l)
}

func (l *lease) SaveDrift(ctx context.Context, target string, drift []link.Drift) error {
	if target != l.target {
		return queue.ErrNoLease
	}
	return l.store.saveDrift(ctx, target, drift, l)
}

func (l *lease) Release(ctx context.Context) error {
	_, err := l.store.changeCluster(ctx, `UPDATE leases SET owner = NULL, token = NULL, expires = '-infinity'
		WHERE target = $1 AND token = $2 AND expires > clock_timestamp() RETURNING 1`, key(l.target), l.token)
	return err
}
