package badger

import (
	"context"
	"encoding/binary"
	"time"

	"github.com/scimbridge/scimbridge/internal/scim"
	"github.com/scimbridge/scimbridge/queue"
	"github.com/scimbridge/scimbridge/queue/internal/rules"
)

// tombstone is what is kept of a deleted user.
type tombstone struct {
	queue.Person
	// rehire is the [queue.RehireHash] of a purged user who can be rehired.
	rehire []byte
}

func (t tombstone) table() table { return tableOf(t.Source, tombstoneKind) }

func (t tombstone) indexes() []string {
	in := t.table()
	if t.Purged {
		return in.indexed(nil, rehireIndex, string(t.rehire), t.Seq)
	}
	keys := in.indexed([]string{in.deletion(t.User)}, nameIndex, scim.Fold(t.UserName), t.Seq)
	return in.withAliases(in.indexed(keys, externalIDIndex, t.ExternalID, t.Seq), rules.TermsOf(t.User), t.Seq)
}

func (b *batch) putTombstone(t tombstone) {
	b.set(t.table().id(t.ID), []byte(place{tombstoneKind, t.Seq}.encode()))
	b.set(t.table().record(t.Seq), b.encodeTombstone(t))
	b.reindex(nil, t.indexes())
}

func (b *batch) deleteTombstone(t tombstone) {
	b.delete(t.table().id(t.ID))
	b.delete(t.table().record(t.Seq))
	b.reindex(t.indexes(), nil)
}

func (v *view) tombstone(source, id string) (tombstone, bool) {
	tombstones := tableOf(source, tombstoneKind)
	at := v.locate(tombstones, id)
	if at.kind != tombstoneKind {
		return tombstone{}, false
	}
	return v.decodePerson(source, v.need(tombstones.record(at.seq))), true
}

// DeletedBefore implements [queue.Directory].
func (s *Store) DeletedBefore(ctx context.Context, source string, before time.Time, offset, limit int) ([]queue.User, error) {
	tombstones := tableOf(source, tombstoneKind)
	return read(ctx, s, func(v *view) (users []queue.User, _ error) {
		var budget rules.Budget
		skip := offset
		for rest := range v.scan(tombstones.deletions(), "") {
			if len(users) >= limit || budget.Spent() || !decodeInstant(rest[:instantSize]).Before(before) {
				break
			}
			skip--
			if skip < 0 {
				seq := binary.BigEndian.Uint64(rest[instantSize:])
				users = append(users, budget.User(v.decodePerson(source, v.need(tombstones.record(seq))).User))
			}
		}
		return users, nil
	})
}

// PurgeUser implements [queue.Directory].
func (s *Store) PurgeUser(ctx context.Context, source, id string, rehirable bool) error {
	// Marks have no index by subject. Scan the pending marks in a read first, so that the
	// writer scans only the marks that came since.
	searched := map[string]uint64{}
	_, err := read(ctx, s, func(v *view) (tombstone, error) { return v.purgeable(source, id, searched) })
	if err != nil {
		return err
	}
	return s.write(ctx, s.disk.outboxFloor, func(b *batch) error {
		old, err := b.purgeable(source, id, searched)
		if err != nil || old.Purged {
			return err
		}
		if err := b.purgeOutboxes(source, id); err != nil {
			return err
		}
		purged := rules.PurgedUser(old.User, rehirable)
		b.deleteTombstone(old)
		b.countBlocked(old.table(), old.Standing, purged.Standing)
		if b.isLinked(source, id) {
			b.putTombstone(tombstone{Person: purged.Person, rehire: purged.RehireHash})
		}
		return nil
	})
}

// purgeable returns a tombstone, unless work for it is pending. searched holds the last mark
// that was scanned for each target. purgeable starts there and advances it.
func (v *view) purgeable(source, id string, searched map[string]uint64) (tombstone, error) {
	t, ok := v.tombstone(source, id)
	if !ok {
		return t, rules.NotFound("deleted user", id)
	}
	subject := queue.Subject{ID: id}
	for _, target := range v.targets() {
		if t.Purged || target.Source != source {
			continue
		}
		o := outboxOf(target.Name)
		if !target.Following {
			if rules.RevocationPending(v.task(o, subject).Lane, v.account(o, id)) {
				return t, rules.Busy(id, target.Name)
			}
			continue
		}
		if v.has(o.task(subjectSuffix(subject))) || v.has(o.newestSweep(sweep{all: true}.scope())) ||
			v.hasMark(o, subject, searched[target.Name]) {
			return t, rules.Busy(id, target.Name)
		}
		searched[target.Name] = v.counter(o.lastMark())
	}
	return t, nil
}

func (v *view) hasMark(o outbox, subject queue.Subject, after uint64) bool {
	at, _ := v.progress(o)
	for _, data := range v.scan(o.marks(), number(max(at.marks, after)+1)) {
		if v.decodeMark(data).Subject == subject {
			return true
		}
	}
	return false
}

func (b *batch) purgeOutboxes(source, id string) error {
	subject := queue.Subject{ID: id}
	for _, target := range b.targets() {
		if target.Source != source {
			continue
		}
		o := outboxOf(target.Name)
		// A task's cause may name the user. A target that returns has everyone marked again.
		if task := b.task(o, subject); task.Lane != "" {
			if err := b.changeTasks(o, nil, []queue.Task{{Subject: subject, Stamp: task.Stamp}}); err != nil {
				return err
			}
		}
		purged, err := b.storedLink(o.link(id), id).Purged()
		if err != nil {
			return err
		}
		b.replaceAccount(o, purged)
	}
	return nil
}

func (v *view) isLinked(source, id string) bool {
	for _, target := range v.targets() {
		if target.Source == source && v.has(outboxOf(target.Name).link(id)) {
			return true
		}
	}
	return false
}

// forgetIfUnlinked deletes the tombstone of a purged user who has no link left.
func (b *batch) forgetIfUnlinked(source, id string) {
	if t, ok := b.tombstone(source, id); ok && t.Purged && !b.isLinked(source, id) {
		b.deleteTombstone(t)
	}
}
