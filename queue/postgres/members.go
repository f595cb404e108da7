package postgres

import (
	"context"

	"github.com/scimbridge/scimbridge/queue"
	"github.com/scimbridge/scimbridge/queue/internal/rules"
)

const (
	// hasMember selects the groups of the source $1 that have the member $2.
	hasMember = `id = ANY(ARRAY(SELECT (SELECT id FROM groups WHERE source = $1 AND seq = group_seq)
		FROM members WHERE member_id = $2 AND source IS NOT DISTINCT FROM $1))`
	// inGroup selects the members of the group $2 of the source $1.
	inGroup = `source = $1 AND group_seq = (SELECT seq FROM groups WHERE id = $2 AND source IS NOT DISTINCT FROM $1)`
)

// Members implements [queue.Directory].
func (s *Store) Members(ctx context.Context, source, group string) ([]queue.Member, error) {
	return read(ctx, s, func(c *call) ([]queue.Member, error) {
		var exists *[]bool
		var members *[]queue.Member
		if err := c.snapshot(func() {
			exists = collect(c, scanValue[bool], `SELECT true FROM groups WHERE id = $2 AND source IS NOT DISTINCT FROM $1`, key(source), group)
			members = collect(c, func(r row) (m queue.Member, err error) {
				err = r.scan(&m.ID, &m.IsGroup)
				return m, err
			}, `SELECT member_id, NOT is_user FROM members WHERE `+inGroup+` ORDER BY is_user, member_seq`, key(source), group)
		}); err != nil {
			return nil, err
		}
		if len(*exists) == 0 {
			return nil, rules.NotFound("group", group)
		}
		return *members, nil
	})
}

// groupsOf collects the query for a member's direct groups.
func (c *call) groupsOf(source, member string) *[]queue.GroupName {
	return collect(c, func(r row) (g queue.GroupName, err error) {
		err = r.scan(&g.ID, &g.Name)
		return g, err
	}, `SELECT id, name FROM groups WHERE source IS NOT DISTINCT FROM $1 AND `+hasMember+orderBySeq, key(source), member)
}

// memberReader is a [rules.MemberReader] inside a write.
type memberReader struct {
	*call
	of queue.Group
}

func (r memberReader) All() ([]rules.Member, error) {
	return fetch(r.call, func(r row) (m rules.Member, err error) {
		err = r.scan(&m.ID, &m.IsGroup, &m.Seq, &m.Name)
		return m, err
	}, `SELECT member_id, NOT is_user, member_seq, CASE WHEN is_user
			THEN (SELECT name FROM users WHERE source = $1 AND seq = member_seq)
			ELSE (SELECT name FROM groups WHERE source = $1 AND seq = member_seq) END
		FROM members WHERE source = $1 AND group_seq = $2 ORDER BY is_user, member_seq`, key(r.of.Source), r.of.Seq)
}

// anyMember finds the user or the group with the id given.id in the source
// given.source. OFFSET keeps it a lookup for each id, whatever the planner expects.
const anyMember = `LATERAL (
	SELECT true AS is_user, seq, name FROM users WHERE id = given.id AND source IS NOT DISTINCT FROM given.source AND deleted IS NULL
	UNION ALL SELECT false, seq, name FROM groups WHERE id = given.id AND source IS NOT DISTINCT FROM given.source OFFSET 0) found`

func (r memberReader) Find(ids []string) (map[string]rules.Candidate, error) {
	found := make(map[string]rules.Candidate, len(ids))
	r.query(func(r row) error {
		var m rules.Candidate
		err := r.scan(&m.ID, &m.IsGroup, &m.Seq, &m.Name, &m.In)
		found[m.ID] = m
		return err
	}, `SELECT given.id, NOT is_user, seq, name,
			(SELECT count(*) > 0 FROM members WHERE group_seq = $2 AND source = $1 AND is_user = found.is_user AND member_seq = found.seq)
		FROM (SELECT $1::bytea AS source, unnest($3::bytea[]) AS id) given, `+anyMember, key(r.of.Source), r.of.Seq, ids)
	return found, r.send()
}

// changeMembers writes the memberships, marks their users, and journals it all.
func (t *tx) changeMembers(group queue.Group, change rules.MemberChange) {
	removed := map[bool][]uint64{}
	for _, m := range change.Removed {
		removed[!m.IsGroup] = append(removed[!m.IsGroup], m.Seq)
	}
	for isUser, seqs := range removed {
		t.exec(deleteEach(`members`, `group_seq = $1 AND source = $2 AND is_user = $3 AND member_seq`, `$4`), group.Seq, key(group.Source), isUser, seqs)
	}
	if added := change.Added; len(added) > 0 {
		t.exec(`INSERT INTO members (group_seq, source, is_user, member_seq, member_id)
			SELECT $1, $2, * FROM unnest($3::boolean[], $4::bigint[], $5::bytea[])`, group.Seq, key(group.Source),
			column(added, func(m rules.Member) bool { return !m.IsGroup }),
			column(added, func(m rules.Member) uint64 { return m.Seq }),
			column(added, func(m rules.Member) string { return m.ID }))
	}
	t.markFollowers(change.Users()...)
	t.journal(rules.GroupEvents(group, change.Events(group.NestingCounts)...)...)
	for _, nested := range change.Groups() {
		t.markMembers(nested)
	}
}

// leaveGroups ends a member's memberships, which are those in the given groups.
func (t *tx) leaveGroups(source string, m rules.Member, groups []queue.GroupName) {
	if len(groups) == 0 {
		return
	}
	t.exec(`UPDATE groups SET version = version + 1, modified = $3 WHERE source IS NOT DISTINCT FROM $1 AND `+hasMember, key(source), m.ID, t.now)
	t.exec(`DELETE FROM members WHERE member_id = $2 AND source IS NOT DISTINCT FROM $1`, key(source), m.ID)
	for _, left := range groups {
		group := queue.Group{Meta: queue.Meta{ID: left.ID}, Source: source, DisplayName: left.Name}
		t.journal(rules.GroupEvents(group, m.Event(queue.MemberRemoved))...)
	}
}

// groupsWithIDs collects the query for those of the ids that are groups of the source.
func (c *call) groupsWithIDs(source string, ids []string) *[]queue.Group {
	if len(ids) == 0 {
		return new([]queue.Group)
	}
	return collect(c, groupOf(source), selectGroups+`WHERE id = ANY($2::bytea[]) AND source IS NOT DISTINCT FROM $1`+orderBySeq, key(source), ids)
}

// joinGroups begins the memberships of a new user.
func (t *tx) joinGroups(user queue.User, groups []queue.Group) {
	if len(groups) == 0 {
		return
	}
	t.exec(`INSERT INTO members (group_seq, source, is_user, member_seq, member_id) SELECT unnest($1::bigint[]), $2, true, $3, $4`,
		column(groups, func(g queue.Group) uint64 { return g.Seq }), key(user.Source), user.Seq, user.ID)
	t.exec(`UPDATE groups SET version = version + 1, modified = $3 WHERE source IS NOT DISTINCT FROM $1 AND `+hasMember, key(user.Source), user.ID, t.now)
	m := rules.Member{Member: queue.Member{ID: user.ID}, Name: user.UserName}
	for _, group := range groups {
		t.journal(rules.GroupEvents(group, m.Event(queue.MemberAdded))...)
	}
}
