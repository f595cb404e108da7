package badger

import (
	"context"
	"maps"
	"slices"

	"github.com/scimbridge/scimbridge/queue"
	"github.com/scimbridge/scimbridge/queue/internal/rules"
)

// NestedPerson implements [queue.Directory].
func (s *Store) NestedPerson(ctx context.Context, source, id string) (queue.Person, error) {
	groups := tableOf(source, groupKind)
	return read(ctx, s, func(v *view) (queue.Person, error) {
		person, err := v.person(source, id)
		if err != nil {
			return person, err
		}
		var direct []uint64
		for _, group := range person.Groups {
			if at := v.locate(groups, group.ID); at.kind == groupKind {
				direct = append(direct, at.seq)
			}
		}
		var above []queue.Group
		for _, seq := range reach(direct, func(seq uint64) []uint64 { return v.groupsOf(groups, place{groupKind, seq}) }) {
			above = append(above, v.decodeGroup(source, v.need(groups.record(seq))))
		}
		rules.AddGroupsAbove(&person, above)
		return person, nil
	})
}

// sweepMembers marks the users of a group, and of all the groups below it.
func (b *batch) sweepMembers(target, source, group string) {
	b.startSweep(target, sweep{group: group})
	groups := tableOf(source, groupKind)
	at := b.locate(groups, group)
	if at.kind != groupKind {
		return
	}
	ids := map[uint64]string{}
	below := reach([]uint64{at.seq}, func(seq uint64) (nested []uint64) {
		for m := range b.members(groups, seq) {
			if !m.IsGroup {
				break
			}
			ids[m.Seq], nested = m.ID, append(nested, m.Seq)
		}
		return nested
	})
	for _, seq := range below {
		b.startSweep(target, sweep{group: ids[seq]})
	}
}

// reach returns the other groups that can be reached from some groups, oldest first.
func reach(from []uint64, next func(uint64) []uint64) []uint64 {
	seen := map[uint64]bool{}
	for open := slices.Clone(from); len(open) > 0; open = open[1:] {
		if !seen[open[0]] {
			seen[open[0]] = true
			open = append(open, next(open[0])...)
		}
	}
	for _, seq := range from {
		delete(seen, seq)
	}
	return slices.Sorted(maps.Keys(seen))
}
