package badger

import (
	"google.golang.org/protobuf/encoding/protowire"

	"github.com/scimbridge/scimbridge/internal/scim"
	"github.com/scimbridge/scimbridge/queue"
	"github.com/scimbridge/scimbridge/queue/internal/rules"
)

// This file holds what users and groups have in common.

// recordCapacity is enough bytes for a usual record, not counting its documents.
const recordCapacity = 256

// locate finds a user, a tombstone or a group. Its kind is empty if there is none.
func (v *view) locate(t table, id string) place {
	if value, ok := v.get(t.id(id)); ok {
		return v.decodePlace(value)
	}
	return place{}
}

// newMeta gives a new record its identity.
func (b *batch) newMeta(source string, k kind) (queue.Meta, error) {
	t := tableOf(source, k)
	meta, err := rules.NewMeta(b.add(t.lastSeq(), 1), b.now)
	if err != nil {
		return meta, err
	}
	if meta.Seq == 1 {
		b.set(t.sourceName(), []byte(source))
	}
	b.set(t.id(meta.ID), []byte(place{t.kind, meta.Seq}.encode()))
	return meta, nil
}

func (b *batch) claimName(t table, name string, seq uint64) error {
	key := t.name(scim.Fold(name))
	if b.has(key) {
		return rules.NameTaken(name)
	}
	b.setCounter(key, seq)
	return nil
}

func (b *batch) freeName(t table, name string) { b.delete(t.name(scim.Fold(name))) }

func (b *batch) changeName(t table, old, next string, seq uint64) error {
	if old == next {
		return nil
	}
	b.freeName(t, old)
	return b.claimName(t, next, seq)
}

// indexed adds a record's key in an index. Empty values are not indexed.
func (t table) indexed(keys []string, index, value string, seq uint64) []string {
	if value == "" {
		return keys
	}
	return append(keys, t.index(index, value)+number(seq))
}

// find returns the Seq of each record with a value in an index.
func (v *view) find(t table, index queue.Index, value string) ([]uint64, error) {
	switch {
	case index == queue.ByName && t.kind == tombstoneKind:
		return v.numbers(t.index(nameIndex, scim.Fold(value))), nil
	case index == queue.ByName:
		if seq := v.counter(t.name(scim.Fold(value))); seq > 0 {
			return []uint64{seq}, nil
		}
		return nil, nil
	case index == queue.ByExternalID:
		return v.numbers(t.index(externalIDIndex, value)), nil
	case index == queue.ByEmail && t.kind == userKind:
		return v.numbers(t.index(emailIndex, scim.Fold(value))), nil
	case index == queue.ByAlias && t.kind != groupKind:
		return v.numbers(t.index(aliasIndex, rules.AliasKey(value))), nil
	case index == queue.ByFormerName && t.kind == groupKind:
		return v.numbers(t.index(formerNameIndex, scim.Fold(value))), nil
	case index == queue.Renamed && t.kind == groupKind:
		return v.numbers(t.index(renamedIndex, renamedIndex)), nil
	case index == queue.ByMember && t.kind == groupKind:
		if member := v.locate(t, value); member.kind != "" {
			return v.groupsOf(t, member), nil
		}
		return nil, nil
	}
	return nil, rules.WrongIndex(index)
}

// groupsOf returns the Seq of each group of a member. A source without groups needs no scan.
func (v *view) groupsOf(groups table, member place) []uint64 {
	if v.counter(groups.lastSeq()) == 0 {
		return nil
	}
	return v.numbers(groups.memberships(member))
}

// encodeMeta uses the fields 1 to 5.
func encodeMeta(meta queue.Meta, extra int) record {
	return make(record, 0, recordCapacity+extra).
		text(1, meta.ID).uint(2, meta.Seq).uint(3, meta.Version).time(4, meta.Created).time(5, meta.Modified)
}

func decodeMetaField(meta *queue.Meta, n protowire.Number, f field) {
	switch n {
	case 1:
		meta.ID = f.text()
	case 2:
		meta.Seq = f.uint
	case 3:
		meta.Version = f.uint
	case 4:
		meta.Created = f.time()
	case 5:
		meta.Modified = f.time()
	}
}

// identify returns the id and the name of a user, a tombstone or a group.
func (v *view) identify(data []byte) (id, name string) {
	for n, f := range v.fields(data) {
		switch n {
		case 1:
			id = f.text()
		case 6:
			return id, f.text()
		}
	}
	return id, ""
}
