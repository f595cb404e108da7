package postgres

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"strings"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"

	"github.com/scimbridge/scimbridge/queue"
	"github.com/scimbridge/scimbridge/queue/internal/rules"
)

// importBatch is how many records an import holds in memory.
const importBatch = 2000

// Import implements [queue.Archive]. It is one transaction, and keeps all other writes waiting.
func (s *Store) Import(ctx context.Context, records iter.Seq2[queue.Record, error]) error {
	var begun bool
	_, err := run(ctx, s, callOptions{pool: s.pool, detached: true, streaming: &begun}, func(c *call) (none struct{}, _ error) {
		t := begin(c, scope{kind: everything})
		t.archive()
		if _, err := fetchOne(c, queue.ErrNotEmpty, scanValue[bool], `SELECT true FROM journal WHERE last = 0
			AND NOT EXISTS (SELECT FROM sources) AND NOT EXISTS (SELECT FROM source_states)
			AND NOT EXISTS (SELECT FROM targets) AND NOT EXISTS (SELECT FROM credentials)`); err != nil {
			return none, err
		}
		begun = true
		err := newImporter(t).all(ctx, records)
		if f := c.failed; f != nil && f.code() == uniqueViolation {
			pgErr, _ := errors.AsType[*pgconn.PgError](f.err)
			c.failed, err = nil, fmt.Errorf("the records give the same id, name or link twice (%s)", pgErr.ConstraintName)
		}
		return none, err
	})
	return err
}

func (m *importer) all(ctx context.Context, records iter.Seq2[queue.Record, error]) error {
	count := 0
	for record, err := range records {
		if err == nil {
			err = m.add(record)
		}
		count++
		if err == nil && count%importBatch == 0 {
			err = errors.Join(ctx.Err(), m.flush())
		}
		if err != nil {
			return err
		}
	}
	if err := errors.Join(ctx.Err(), m.flush()); err != nil {
		return err
	}
	for name, target := range m.targets {
		if err := m.putDrift(name, target.report, target.reported, target.drift); err != nil {
			return err
		}
		m.exec(`UPDATE targets SET report = $2, report_size = $3 WHERE target = $1`, key(name), target.report, target.reported+len(target.drift))
		m.topics[marksTopic(name)] = true
	}
	for _, in := range []table{userTable, groupTable} {
		m.exec(`INSERT INTO blocks (source, is_group, block, size)
			SELECT source, $1::boolean, seq / `+blockSize+`, count(*) FROM `+in.name+` WHERE `+in.listed+` GROUP BY 1, 3`, in.isGroup)
	}
	m.exec(`UPDATE journal SET last = $1, latest = $2, setback = $3`, m.lastEvent, m.latest, m.setback.Seconds())
	m.query(func(r row) error {
		id, _ := scanValue[string](r)
		return rules.InvalidRecord(queue.Meta{ID: id})
	}, `SELECT id FROM groups g WHERE (SELECT true FROM users WHERE id = g.id AND source IS NOT DISTINCT FROM g.source) LIMIT 1`)
	m.exec(`ANALYZE users, emails, aliases, groups, members, links, link_sets, tasks, marks, events`)
	if err := m.send(); err != nil {
		return err
	}
	return m.commit()
}

// flush writes the records that are held.
func (m *importer) flush() error {
	for into, rows := range m.rows {
		columns := strings.Fields(strings.ReplaceAll(into.columns, ",", " "))
		if _, err := m.conn.CopyFrom(m.ctx, pgx.Identifier{into.table}, columns, pgx.CopyFromRows(rows)); err != nil {
			return m.fail(err, false)
		}
	}
	clear(m.rows)
	m.writeMembers()
	m.writeMarks()
	for name, target := range m.targets {
		if err := m.writeOutbox(name, target); err != nil {
			return err
		}
	}
	return m.send()
}

func (m *importer) writeMembers() {
	if len(m.members) == 0 {
		return
	}
	m.query(func(r row) error {
		var group, member string
		if err := r.scan(&group, &member); err != nil {
			return err
		}
		return fmt.Errorf("the membership of %q in %q lacks its group or its member", member, group)
	}, `WITH resolved AS (
			SELECT given.*, (SELECT seq FROM groups WHERE id = group_id AND source IS NOT DISTINCT FROM given.source) AS group_seq, is_user, seq
			FROM unnest($1::bytea[], $2::bytea[], $3::bytea[]) AS given (source, group_id, id) LEFT JOIN `+anyMember+` ON true
		), added AS (
			INSERT INTO members (source, group_seq, is_user, member_seq, member_id)
			SELECT source, group_seq, is_user, seq, id FROM resolved WHERE group_seq + seq IS NOT NULL ON CONFLICT DO NOTHING
		)
		SELECT group_id, id FROM resolved WHERE group_seq + seq IS NULL LIMIT 1`,
		column(m.members, func(r queue.MemberRecord) []byte { return key(r.Source) }),
		column(m.members, func(r queue.MemberRecord) string { return r.Group }),
		column(m.members, func(r queue.MemberRecord) string { return r.Member }))
	m.members = nil
}

func (m *importer) writeOutbox(name string, target *importedTarget) error {
	accounts, groups, err := rules.EncodeLinks(target.changes)
	if err != nil {
		return err
	}
	subject := func(l rules.Link) string { return l.Subject }
	m.writeLinks(name, ofUsers, lastOfEach(accounts, subject))
	m.writeLinks(name, ofGroups, lastOfEach(groups, subject))
	whole := len(target.drift) / driftPageSize * driftPageSize
	err = errors.Join(m.storeTasks(name, target.changes.Tasks), m.putDrift(name, target.report, target.reported, target.drift[:whole]))
	target.changes, target.drift, target.reported = queue.Changes{}, target.drift[whole:], target.reported+whole
	return err
}
