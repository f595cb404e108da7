package postgres

import (
	"fmt"
	"math"
	"time"

	"github.com/scimbridge/scimbridge/internal/link"
	"github.com/scimbridge/scimbridge/queue"
	"github.com/scimbridge/scimbridge/queue/internal/rules"
)

// importer turns records into rows, and refuses those that do not fit together.
type importer struct {
	*tx
	rows    map[destination][][]any
	members []queue.MemberRecord
	sources map[string]queue.SourceRecord
	targets map[string]*importedTarget

	lastEvent uint64
	latest    time.Time
	setback   time.Duration
}

// destination is a table that takes its rows by COPY.
type destination struct{ table, columns string }

// importedTarget holds a target's records that are not written yet.
type importedTarget struct {
	changes queue.Changes
	drift   []link.Drift
	// report is the number of its reconcile report, and reported counts the entries that are written.
	report   int64
	reported int
}

func newImporter(t *tx) *importer {
	return &importer{tx: t, rows: map[destination][][]any{}, sources: map[string]queue.SourceRecord{}, targets: map[string]*importedTarget{}}
}

func (m *importer) copyRow(table, columns string, values ...any) {
	into := destination{table, columns}
	m.rows[into] = append(m.rows[into], asBytes(values))
}

func (m *importer) add(record queue.Record) error {
	switch r := record.(type) {
	case queue.SourceRecord:
		return m.addSource(r)
	case queue.UserRecord:
		return m.addUser(r)
	case queue.GroupRecord:
		m.copyRow("groups", groupColumns+", "+groupLookups, groupValues(r.Group)...)
		return requireValidSeq(r.Meta, m.sources[r.Source].LastGroup)
	case queue.MemberRecord:
		m.members = append(m.members, r)
		return nil
	case queue.TargetRecord:
		return m.addTarget(r)
	case queue.LinkRecord:
		return m.inTarget(r.Target, func(t *importedTarget) { t.changes.Links = append(t.changes.Links, r.Link) })
	case queue.GroupLinkRecord:
		return m.inTarget(r.Target, func(t *importedTarget) { t.changes.GroupLinks = append(t.changes.GroupLinks, r.Link) })
	case queue.TaskRecord:
		return m.inTarget(r.Target, func(t *importedTarget) { t.changes.Tasks = append(t.changes.Tasks, r.Task) })
	case queue.MarkRecord:
		return m.inTarget(r.Target, func(*importedTarget) { m.marks = append(m.marks, r) })
	case queue.SweepRecord:
		return m.inTarget(r.Target, func(*importedTarget) {
			m.exec(`INSERT INTO sweeps (target, group_id, made) VALUES ($1, nullif($2::bytea, ''), $3)`, key(r.Target), r.Group, r.Time)
		})
	case queue.PasswordRecord:
		return m.inTarget(r.Target, func(*importedTarget) { m.putPassword(r.Target, r.SealedPassword) })
	case queue.DriftRecord:
		return m.inTarget(r.Target, func(t *importedTarget) { t.drift = append(t.drift, r.Drift) })
	case queue.CredentialRecord:
		return m.putCredential(r.Credential)
	case queue.SourceStateRecord:
		return m.putSourceState(r.Source, r.State)
	case queue.EventRecord:
		return m.addEvent(r.Event)
	case queue.JournalRecord:
		m.lastEvent = max(m.lastEvent, r.Last)
		return nil
	}
	return fmt.Errorf("a record of type %T is unknown", record)
}

func (m *importer) addSource(r queue.SourceRecord) error {
	if _, twice := m.sources[r.Name]; twice || max(r.LastUser, r.LastGroup) >= math.MaxInt64 {
		return fmt.Errorf("source %q comes twice, or has more records than a store can hold", r.Name)
	}
	m.sources[r.Name] = r
	m.copyRow("sources", "source, name, last_user, last_group", key(r.Name), r.Name, r.LastUser, r.LastGroup)
	return nil
}

func requireValidSeq(meta queue.Meta, last uint64) error {
	if meta.Seq == 0 || meta.Seq > last {
		return rules.InvalidRecord(meta)
	}
	return nil
}

func (m *importer) addUser(r queue.UserRecord) error {
	terms := rules.TermsOf(r.User)
	values, err := userValues(r, terms)
	if err != nil {
		return err
	}
	m.copyRow("users", userColumns+", "+userLookups, values...)
	for _, email := range emailKeys(r.User) {
		m.copyRow("emails", "email_key, source, user_id", email, key(r.Source), r.ID)
	}
	for _, alias := range aliasKeys(terms) {
		m.copyRow("aliases", "alias_key, source, user_id", alias, key(r.Source), r.ID)
	}
	return requireValidSeq(r.Meta, m.sources[r.Source].LastUser)
}

func (m *importer) addTarget(r queue.TargetRecord) error {
	if m.targets[r.Name] != nil {
		return fmt.Errorf("target %q comes twice", r.Name)
	}
	report, err := fetchOne(m.call, nil, scanValue[int64], `SELECT nextval('reports')`)
	if err != nil {
		return err
	}
	m.targets[r.Name] = &importedTarget{report: report}
	m.putTarget(rules.KnownTarget{Target: r.Target, Following: !r.LeftOut})
	return m.putState(r.Name, r.State)
}

func (m *importer) inTarget(name string, add func(*importedTarget)) error {
	if m.targets[name] == nil {
		return fmt.Errorf("a record belongs to the unknown target %q", name)
	}
	add(m.targets[name])
	return nil
}

func (m *importer) addEvent(event queue.Event) error {
	if event.Seq <= m.lastEvent {
		return fmt.Errorf("event %d comes twice or out of order", event.Seq)
	}
	m.lastEvent = event.Seq
	if event.Time.After(m.latest) {
		m.latest = event.Time
	}
	m.setback = max(m.setback, m.latest.Sub(event.Time))
	values := []any{event.Seq, event.Time, m.latest, optionalKey(event.User)}
	for _, text := range textsOf(event) {
		values = append(values, text)
	}
	m.copyRow("events", "seq, made, latest, user_key, "+eventTexts, values...)
	return nil
}
