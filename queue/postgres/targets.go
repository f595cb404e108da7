package postgres

import (
	"context"
	"encoding/json"
	"errors"

	"github.com/scimbridge/scimbridge/queue"
	"github.com/scimbridge/scimbridge/queue/internal/rules"
)

const (
	targetColumns = `name, source_name, connector, passwords, following, previous_name`
	livingNodes   = `SELECT id FROM nodes WHERE expires > clock_timestamp()`
)

func scanTarget(r row) (t rules.KnownTarget, err error) {
	err = r.scan(&t.Name, &t.Source, &t.Connector, &t.Passwords, &t.Following, &t.PreviousName)
	return t, err
}

// SetTargets implements [queue.Outbox].
func (s *Store) SetTargets(ctx context.Context, targets []queue.Target) error {
	s.settingTargets.Lock()
	defer s.settingTargets.Unlock()
	node, _ := s.identity()
	if err := s.apply(ctx, scope{kind: everything}, func(t *tx) error { return t.syncTargets(node, targets, true) }); err != nil {
		return err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.wanted = append([]queue.Target{}, targets...)
	return nil
}

// Targets implements [queue.Outbox].
func (s *Store) Targets(ctx context.Context) ([]queue.TargetRecord, error) {
	return readAll(ctx, s, func(r row) (t queue.TargetRecord, _ error) {
		var state []byte
		err := r.scan(&t.Name, &t.Source, &t.Connector, &t.Passwords, &t.PreviousName, &t.LeftOut, &state)
		if err == nil && state != nil {
			err = json.Unmarshal(state, &t.State)
		}
		return t, err
	}, `SELECT name, source_name, connector, passwords, previous_name, NOT following, state FROM targets ORDER BY place`)
}

// runTargetSync resyncs the targets when a heartbeat asks for it. The heartbeat cannot do
// that itself, because it must take no data lock.
func (s *Store) runTargetSync(ctx context.Context) {
	for {
		select {
		case <-s.targetsStale:
		case <-ctx.Done():
			return
		}
		if err := s.resyncTargets(ctx); err != nil && ctx.Err() == nil && !errors.Is(err, queue.ErrUnavailable) {
			s.log.Warn().Err(err).Msg("could not follow the targets of the running nodes, and will try again")
		}
	}
}

// resyncTargets drops the targets of dead nodes. It sets this node's targets again, in case
// another node took it for dead. It does nothing if this node has died or left.
func (s *Store) resyncTargets(ctx context.Context) error {
	s.settingTargets.Lock()
	defer s.settingTargets.Unlock()
	node, wanted := s.identity()
	return s.apply(ctx, scope{kind: everything}, func(t *tx) error {
		alive, err := fetchOne(t.call, nil, scanValue[bool], `SELECT $1 IN (`+livingNodes+`)`, node)
		if err != nil || !alive {
			return err
		}
		return t.syncTargets(node, wanted, false)
	})
}

func (s *Store) identity() (node string, wanted []queue.Target) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.node, s.wanted
}

// otherTarget is a target as the other live nodes have set it.
type otherTarget struct {
	passwords    bool
	previousName string
}

// syncTargets sends marks to the targets of this node and of the other live nodes. It needs
// the exclusive store lock: a write that has not seen a new target must commit before that
// target's sweep begins. Only a SetTargets may create a target. A resync finds a target
// unknown only if it was renamed while this node was taken for dead.
func (t *tx) syncTargets(node string, own []queue.Target, mayCreate bool) error {
	t.exec(`DELETE FROM node_targets WHERE node = $1 OR node NOT IN (`+livingNodes+`)`, node)
	others := map[string]otherTarget{}
	t.query(func(r row) error {
		var target, previous string
		var passwords bool
		err := r.scan(&target, &passwords, &previous)
		others[target] = otherTarget{passwords: passwords || others[target].passwords, previousName: max(previous, others[target].previousName)}
		return err
	}, `SELECT target, passwords, previous_name FROM node_targets`)
	before, err := fetch(t.call, scanTarget, `SELECT `+targetColumns+` FROM targets ORDER BY place`)
	if err != nil {
		return err
	}
	ready, err := t.renameTargets(before, own, others, mayCreate)
	if err != nil {
		return err
	}
	after, err := rules.Follow(before, ready)
	if err != nil {
		return err
	}
	for i, next := range after {
		if other, set := others[string(key(next.Name))]; set {
			next.Passwords, next.Following = other.passwords || next.TakesPasswords(), true
		}
		var was rules.KnownTarget
		if i < len(before) {
			was = before[i]
		}
		t.changeTarget(was, next)
	}
	if node != "" {
		for _, target := range own {
			t.exec(`INSERT INTO node_targets (node, target, passwords, previous_name) VALUES ($1, $2, $3, $4)`,
				node, key(target.Name), target.Passwords, target.PreviousName)
		}
	}
	return nil
}

func (t *tx) changeTarget(was, next rules.KnownTarget) {
	if was != next {
		t.putTarget(next)
	}
	if next.Following && !was.Following {
		t.startSweep(next.Name, nil)
	}
	if was.TakesPasswords() && !next.TakesPasswords() {
		t.exec(`DELETE FROM passwords WHERE target = $1`, key(next.Name))
	}
}

func (t *tx) putTarget(target rules.KnownTarget) {
	t.exec(`INSERT INTO targets (target, source, `+targetColumns+`) VALUES ($1, $2, $3, $4, $5, $6, $7, $8)
		ON CONFLICT (target) DO UPDATE SET passwords = excluded.passwords, following = excluded.following`,
		key(target.Name), key(target.Source), target.Name, target.Source, target.Connector, target.Passwords, target.Following, target.PreviousName)
}
