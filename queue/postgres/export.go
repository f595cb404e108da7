package postgres

import (
	"context"
	"encoding/json"

	"github.com/scimbridge/scimbridge/internal/link"
	"github.com/scimbridge/scimbridge/queue"
	"github.com/scimbridge/scimbridge/queue/internal/rules"
)

// archiveSession is the application_name of an export, an import or the rename of a target.
const archiveSession = "scimbridge archive"

// archive lifts the limits on a transaction that waits for a file, and reads or writes whole tables.
func (c *call) archive() {
	c.noTimeout = true
	c.exec(`SELECT set_config(name, value, true) FROM (VALUES ('application_name', '` + archiveSession + `'),
		('idle_in_transaction_session_timeout', '0'), ('statement_timeout', '0'), ('transaction_timeout', '0')) AS wanted (name, value)
		WHERE current_setting(name, true) IS NOT NULL`)
}

// exporter emits the records of one snapshot, as they arrive.
type exporter struct {
	*call
	emit func(queue.Record) error
	// with goes before each query that reads a column which an older store lacks.
	with string
}

// Export implements [queue.Archive]. It holds no lock that a write needs, so it may take any time.
func (s *Store) Export(ctx context.Context, emit func(queue.Record) error) error {
	var begun bool
	_, err := run(ctx, s, callOptions{pool: s.pool, streaming: &begun}, func(c *call) (none struct{}, _ error) {
		return none, exporter{call: c, emit: func(record queue.Record) error {
			begun = true
			return emit(record)
		}}.all()
	})
	return err
}

func (x exporter) all() error {
	x.exec(`BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY`)
	x.archive()
	x.exec(`SET LOCAL enable_seqscan = on`)
	sources := collect(x.call, func(r row) (source queue.SourceRecord, err error) {
		err = r.scan(&source.Name, &source.LastUser, &source.LastGroup)
		return source, err
	}, `SELECT name, last_user, last_group FROM sources ORDER BY source`)
	targets, err := fetch(x.call, scanTarget, x.with+`SELECT `+targetColumns+` FROM targets ORDER BY place`)
	if err != nil {
		return err
	}
	for _, source := range *sources {
		if err := x.source(source); err != nil {
			return err
		}
	}
	for _, target := range targets {
		if err := x.target(target); err != nil {
			return err
		}
	}
	return x.rest()
}

// emitRows collects a query whose rows each become a record.
func emitRows[T any](x exporter, scan func(row) (T, error), record func(T) queue.Record, sql string, args ...any) {
	x.query(func(r row) error {
		item, err := scan(r)
		if err != nil {
			return err
		}
		return x.emit(record(item))
	}, sql, args...)
}

func asIs[T queue.Record](record T) queue.Record { return record }

func (x exporter) source(source queue.SourceRecord) error {
	if err := x.emit(source); err != nil {
		return err
	}
	name := source.Name
	emitRows(x, userRecordOf(name), asIs, x.with+selectUsers+`WHERE source = $1 AND deleted IS NULL ORDER BY seq`, key(name))
	emitRows(x, userRecordOf(name), asIs, x.with+selectUsers+`WHERE source = $1 AND deleted IS NOT NULL ORDER BY seq`, key(name))
	emitRows(x, groupOf(name), func(g queue.Group) queue.Record { return queue.GroupRecord{Group: g} }, x.with+selectGroups+`WHERE source = $1 ORDER BY seq`, key(name))
	emitRows(x, func(r row) (queue.MemberRecord, error) {
		m := queue.MemberRecord{Source: name}
		err := r.scan(&m.Group, &m.Member)
		return m, err
	}, asIs, `SELECT (SELECT id FROM groups WHERE source = $1 AND seq = group_seq), member_id FROM members
		WHERE source = $1 ORDER BY group_seq, is_user, member_seq`, key(name))
	return x.send()
}

func (x exporter) target(target rules.KnownTarget) error {
	name, id := target.Name, key(target.Name)
	emitRows(x, scanJSON[queue.TargetState], func(state queue.TargetState) queue.Record {
		return queue.TargetRecord{Target: target.Target, LeftOut: !target.Following, State: state}
	}, `SELECT state FROM targets WHERE target = $1`, id)
	emitRows(x, func(r row) (link.Account, error) {
		l, err := scanLink(r)
		if err != nil {
			return link.Account{}, err
		}
		return l.Account()
	}, func(l link.Account) queue.Record { return queue.LinkRecord{Target: name, Link: l} },
		selectLinks+`WHERE target = $1 AND NOT is_group ORDER BY subject`, id)
	emitRows(x, scanGroupLink, func(l link.Group) queue.Record { return queue.GroupLinkRecord{Target: name, Link: l} },
		selectLinks+`WHERE target = $1 AND is_group ORDER BY subject`, id)
	emitRows(x, scanTask, func(task queue.Task) queue.Record { return queue.TaskRecord{Target: name, Task: task} },
		selectTasks+`WHERE target = $1 ORDER BY is_group DESC, subject`, id)
	emitRows(x, func(r row) (queue.MarkRecord, error) {
		m := queue.MarkRecord{Target: name}
		err := r.scan(&m.Subject.ID, &m.Subject.IsGroup, &m.Time)
		return m, err
	}, asIs, `SELECT subject, is_group, made FROM marks WHERE target = $1 ORDER BY id`, id)
	// Skip a sweep of the group "". It marks nobody, but its record would mean a sweep of everything.
	emitRows(x, func(r row) (queue.SweepRecord, error) {
		w := queue.SweepRecord{Target: name}
		err := r.scan(&w.Group, &w.Time)
		return w, err
	}, asIs, `SELECT group_id, min(made) FROM sweeps WHERE target = $1 AND group_id IS DISTINCT FROM '' GROUP BY group_id ORDER BY min(id)`, id)
	emitRows(x, func(r row) (queue.PasswordRecord, error) {
		p := queue.PasswordRecord{Target: name}
		err := r.scan(&p.User, &p.Sealed)
		return p, err
	}, asIs, `SELECT user_id, sealed FROM passwords WHERE target = $1 ORDER BY user_id`, id)
	x.query(func(r row) error {
		entries, err := scanJSON[[]link.Drift](r)
		for i := 0; i < len(entries) && err == nil; i++ {
			err = x.emit(queue.DriftRecord{Target: name, Drift: entries[i]})
		}
		return err
	}, selectDrift+`ORDER BY page`, id)
	return x.send()
}

func (x exporter) rest() error {
	emitRows(x, scanCredential, func(c queue.Credential) queue.Record { return queue.CredentialRecord{Credential: c} },
		`SELECT body FROM credentials ORDER BY id_key`)
	emitRows(x, func(r row) (s queue.SourceStateRecord, _ error) {
		var state []byte
		if err := r.scan(&s.Source, &state); err != nil {
			return s, err
		}
		err := json.Unmarshal(state, &s.State)
		return s, err
	}, asIs, `SELECT name, state FROM source_states ORDER BY source`)
	emitRows(x, scanEvent, func(e queue.Event) queue.Record { return queue.EventRecord{Event: e} }, x.with+selectEvents+`ORDER BY seq`)
	emitRows(x, scanValue[uint64], func(last uint64) queue.Record { return queue.JournalRecord{Last: last} }, `SELECT last FROM journal WHERE last > 0`)
	return x.send()
}
