package postgres

import (
	"context"

	"github.com/scimbridge/scimbridge/queue"
	"github.com/scimbridge/scimbridge/queue/internal/rules"
)

// In both of these, UNION ends a circle. OFFSET keeps each step a lookup, whatever the planner expects.
const (
	// aboveUser selects the groups of the source $1 that have the user $2 at any depth. A tombstone lists its groups itself.
	aboveUser = `id = ANY(ARRAY(WITH RECURSIVE above(id) AS (
			SELECT unnest($2::bytea || coalesce((SELECT group_ids FROM users WHERE id = $2 AND source IS NOT DISTINCT FROM $1), '{}'))
			UNION SELECT parent.id FROM above, LATERAL (SELECT (SELECT id FROM groups WHERE source = $1 AND seq = group_seq) AS id
				FROM members WHERE member_id = above.id AND source IS NOT DISTINCT FROM $1 OFFSET 0) parent)
		SELECT id FROM above))`
	// belowGroup names the group $2 of the source of the target $1, and the groups below it. For a null it has one null.
	belowGroup = `WITH RECURSIVE own AS (SELECT source FROM targets WHERE target = $1), below(id) AS (
			SELECT $2::bytea
			UNION SELECT nested.member_id FROM below, own, LATERAL (SELECT member_id FROM members WHERE source = own.source AND NOT is_user
				AND group_seq = (SELECT seq FROM groups WHERE id = below.id AND source IS NOT DISTINCT FROM own.source) OFFSET 0) nested) `
)

// NestedPerson implements [queue.Directory].
func (s *Store) NestedPerson(ctx context.Context, source, id string) (queue.Person, error) {
	return read(ctx, s, func(c *call) (queue.Person, error) {
		var above *[]queue.Group
		person, err := c.person(source, id, func() {
			above = collect(c, groupOf(source), selectGroups+`WHERE source IS NOT DISTINCT FROM $1 AND `+aboveUser+orderBySeq, key(source), id)
		})
		if err == nil {
			rules.AddGroupsAbove(&person, *above)
		}
		return person, err
	})
}
