package postgres

import (
	"fmt"
	"slices"
	"strconv"

	"github.com/scimbridge/scimbridge/queue"
	"github.com/scimbridge/scimbridge/queue/internal/rules"
)

// renameReady is true if node $1 waits for a rename, and no node has the old name any more.
const renameReady = `EXISTS (SELECT FROM node_targets w JOIN targets old ON old.name = w.previous_name
	WHERE w.node = $1 AND w.target NOT IN (SELECT target FROM targets) AND old.target NOT IN (SELECT target FROM node_targets))`

// renameTargets makes the renames that need not wait, in the tables and in known. It returns
// this node's targets without those that must stay unknown. others holds the targets of the
// other live nodes, by key.
func (t *tx) renameTargets(known []rules.KnownTarget, own []queue.Target, others map[string]otherTarget, mayCreate bool) (ready []queue.Target, _ error) {
	for _, target := range own {
		isKnown := slices.ContainsFunc(known, func(k rules.KnownTarget) bool { return k.Name == target.Name })
		if !isKnown && target.PreviousName == "" {
			if !mayCreate {
				continue
			}
			if err := requireNoRename(target.Name, others); err != nil {
				return nil, err
			}
		}
		ready = append(ready, target)
	}
	renames, err := rules.Renames(known, ready)
	if err != nil {
		return nil, err
	}
	for next, old := range renames {
		if _, running := others[string(key(old))]; running {
			ready = slices.DeleteFunc(ready, func(target queue.Target) bool { return target.Name == next })
			continue
		}
		t.journal(rules.Rename(known, old, next))
		t.moveTarget(old, next)
	}
	return ready, nil
}

// requireNoRename refuses to create a target under a name that another node renames from or
// to. The empty target would deliver to the same app as the renamed target.
func requireNoRename(name string, others map[string]otherTarget) error {
	for target, other := range others {
		if other.previousName == name || other.previousName != "" && target == string(key(name)) {
			return fmt.Errorf("target %q would start empty, but another running node has target %q with previous_name = %q: "+
				"give this node the same config", name, target, other.previousName)
		}
	}
	return nil
}

// moveTarget moves every row of a target but its events.
func (t *tx) moveTarget(old, next string) {
	t.archive()
	from, to := key(old), key(next)
	t.exec(`UPDATE targets SET target = $2, name = $3, previous_name = $4 WHERE target = $1`, from, to, next, old)
	for _, table := range []string{"marks", "sweeps", "tasks", "link_sets", "passwords", "drift"} {
		t.exec(`UPDATE `+table+` SET target = $2 WHERE target = $1`, from, to)
	}
	// A trigger has moved the tallies of the tasks.
	t.exec(`UPDATE tallies SET target = $2 WHERE counted = 'link_sets' AND target = $1`, from, to)
	// This is heldKey in SQL.
	longest := strconv.Itoa(maxKeyBytes)
	t.exec(`UPDATE links SET target = $2, held_key = CASE
			WHEN held = '' THEN NULL
			WHEN length($3::bytea || held) <= `+longest+` THEN $3 || held
			ELSE substr($3 || held, 1, `+longest+`) || sha256($3 || held) END
		WHERE target = $1`, from, to, heldPrefix(next))
	// A node may have activated rules for the new name while it waited.
	t.exec(`WITH moved AS (DELETE FROM leases WHERE target = $1 RETURNING rules, enacted, earlier)
		INSERT INTO leases (target, name, rules, enacted, earlier) SELECT $2, $3, * FROM moved
		ON CONFLICT (target) DO UPDATE SET rules = excluded.rules, enacted = excluded.enacted, earlier = excluded.earlier`,
		from, to, next)
	t.topics[clusterTopic], t.topics[marksTopic(next)] = true, true
}
