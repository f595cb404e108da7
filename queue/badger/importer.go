package badger

import (
	"encoding/json"
	"fmt"

	"github.com/scimbridge/scimbridge/internal/link"
	"github.com/scimbridge/scimbridge/queue"
	"github.com/scimbridge/scimbridge/queue/internal/rules"
)

// importer turns records into keys, and refuses those that do not fit together.
type importer struct {
	// batch is replaced whenever it has been written.
	*batch
	// placed holds the last imported Seq of each table of users or groups.
	placed map[table]uint64
	known  map[string]*importedTarget
}

// importedTarget holds the entries of a reconcile report that do not fill a page yet.
type importedTarget struct {
	head  driftHead
	drift []link.Drift
}

func newImporter(e *engine) *importer {
	return &importer{batch: newBatch(e.view(e.version)), placed: map[table]uint64{}, known: map[string]*importedTarget{}}
}

func (m *importer) add(record queue.Record) error {
	switch r := record.(type) {
	case queue.SourceRecord:
		return m.addSource(r)
	case queue.UserRecord:
		return m.addUser(r)
	case queue.GroupRecord:
		return m.addGroup(r.Group)
	case queue.MemberRecord:
		return m.addMember(r)
	case queue.TargetRecord:
		return m.addTarget(r)
	case queue.LinkRecord:
		return m.addLinks(r.Target, queue.Changes{Links: []link.Account{r.Link}})
	case queue.GroupLinkRecord:
		return m.addLinks(r.Target, queue.Changes{GroupLinks: []link.Group{r.Link}})
	case queue.TaskRecord:
		if err := m.changeTasks(outboxOf(r.Target), []queue.Task{r.Task}, nil); err != nil {
			return err
		}
		return m.requireTarget(r.Target)
	case queue.MarkRecord:
		m.now = r.Time
		m.mark(r.Target, r.Subject)
		return m.requireTarget(r.Target)
	case queue.SweepRecord:
		m.now = r.Time
		m.startSweep(r.Target, sweep{all: r.Group == "", group: r.Group})
		return m.requireTarget(r.Target)
	case queue.PasswordRecord:
		m.putPassword(outboxOf(r.Target), r.SealedPassword)
		return m.requireTarget(r.Target)
	case queue.DriftRecord:
		return m.addDrift(r)
	case queue.CredentialRecord:
		m.putCredential(r.Credential)
		return nil
	case queue.SourceStateRecord:
		return m.putSourceState(r)
	case queue.EventRecord:
		return m.addEvent(r.Event)
	case queue.JournalRecord:
		m.skipEventsTo(r.Last)
		return nil
	}
	return fmt.Errorf("a record of type %T is unknown", record)
}

// finish writes what had to wait for the last record.
func (m *importer) finish() {
	for t, placed := range m.placed {
		m.addGaps(t, placed, m.counter(t.lastSeq()))
	}
	for name, target := range m.known {
		m.writeDrift(outboxOf(name), target)
	}
}

func (m *importer) addSource(r queue.SourceRecord) error {
	users, groups := tableOf(r.Name, userKind), tableOf(r.Name, groupKind)
	if _, twice := m.placed[users]; twice || max(r.LastUser, r.LastGroup) >= maxSeq {
		return fmt.Errorf("source %q comes twice, or has more records than a store can hold", r.Name)
	}
	m.placed[users], m.placed[groups] = 0, 0
	m.set(users.sourceName(), []byte(r.Name))
	m.setCounter(users.lastSeq(), r.LastUser)
	m.setCounter(groups.lastSeq(), r.LastGroup)
	return nil
}

// place gives a user or a group its id, its name and its Seq.
func (m *importer) place(t table, meta queue.Meta, name string) error {
	if meta.Seq <= m.placed[t] || meta.Seq > m.counter(t.lastSeq()) || m.has(t.id(meta.ID)) {
		return rules.InvalidRecord(meta)
	}
	m.addGaps(t, m.placed[t], meta.Seq-1)
	m.placed[t] = meta.Seq
	m.set(t.id(meta.ID), []byte(place{t.kind, meta.Seq}.encode()))
	return m.claimName(t, name, meta.Seq)
}

func (m *importer) addUser(r queue.UserRecord) error {
	users := tableOf(r.Source, userKind)
	m.countBlocked(users, queue.Standing{}, r.Standing)
	if r.Deleted.IsZero() {
		m.putUser(r.User, nil)
		return m.place(users, r.Meta, r.UserName)
	}
	if r.Seq == 0 || r.Seq > m.counter(users.lastSeq()) || m.has(users.id(r.ID)) ||
		m.has(users.record(r.Seq)) || m.has(users.of(tombstoneKind).record(r.Seq)) {
		return rules.InvalidRecord(r.Meta)
	}
	m.putTombstone(tombstone{Person: r.Person, rehire: r.RehireHash})
	return nil
}

func (m *importer) addGroup(group queue.Group) error {
	groups := tableOf(group.Source, groupKind)
	m.set(groups.record(group.Seq), encodeGroup(group))
	m.reindex(nil, groupIndexes(groups, group))
	return m.place(groups, group.Meta, group.DisplayName)
}

func (m *importer) addMember(r queue.MemberRecord) error {
	groups := tableOf(r.Source, groupKind)
	group, at := m.locate(groups, r.Group), m.locate(groups, r.Member)
	if group.kind != groupKind || at.kind != userKind && at.kind != groupKind {
		return fmt.Errorf("the membership of %q in %q lacks its group or its member", r.Member, r.Group)
	}
	m.beginMembership(groups, group.seq, memberAt(at, r.Member))
	return nil
}

func (m *importer) addTarget(r queue.TargetRecord) error {
	if m.known[r.Name] != nil {
		return fmt.Errorf("target %q comes twice", r.Name)
	}
	m.known[r.Name] = &importedTarget{head: driftHead{report: 1}}
	m.set(targetsKey, encodeTargets(append(m.targets(), rules.KnownTarget{Target: r.Target, Following: !r.LeftOut})))
	state, err := json.Marshal(r.State)
	m.set(outboxOf(r.Name).state(), state)
	return err
}

func (m *importer) requireTarget(name string) error {
	if m.known[name] == nil {
		return fmt.Errorf("a record belongs to the unknown target %q", name)
	}
	return nil
}

func (m *importer) addLinks(name string, changes queue.Changes) error {
	accounts, groups, err := rules.EncodeLinks(changes)
	if err != nil {
		return err
	}
	if err := m.changeAccounts(queue.Target{Name: name}, accounts, false); err != nil {
		return err
	}
	m.changeGroupLinks(outboxOf(name), groups)
	return m.requireTarget(name)
}

func (m *importer) addDrift(r queue.DriftRecord) error {
	if err := m.requireTarget(r.Target); err != nil {
		return err
	}
	target := m.known[r.Target]
	target.drift = append(target.drift, r.Drift)
	if len(target.drift) == driftPageSize {
		m.writeDrift(outboxOf(r.Target), target)
	}
	return nil
}

func (m *importer) writeDrift(o outbox, target *importedTarget) {
	if len(target.drift) == 0 {
		return
	}
	data, err := json.Marshal(target.drift)
	m.fail(err)
	m.set(o.driftPage(target.head.report, target.head.total/driftPageSize), data)
	target.head.total += len(target.drift)
	target.drift = target.drift[:0]
	m.set(o.driftHead(), target.head.encode())
}

func (m *importer) addEvent(event queue.Event) error {
	if event.Seq <= m.counter(lastEventKey) {
		return fmt.Errorf("event %d comes twice or out of order", event.Seq)
	}
	m.skipEventsTo(event.Seq - 1)
	m.now = event.Time
	m.appendEvent(event)
	return nil
}

// skipEventsTo passes over Seqs that have no event. Before the first event they count as expired.
func (m *importer) skipEventsTo(seq uint64) {
	last := m.counter(lastEventKey)
	if seq <= last {
		return
	}
	if m.counter(expiredEventKey) == last {
		m.setCounter(expiredEventKey, seq)
	}
	m.setCounter(lastEventKey, seq)
}
