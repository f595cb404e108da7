package badger

import (
	"context"

	"github.com/scimbridge/scimbridge/internal/scim"
	"github.com/scimbridge/scimbridge/queue"
	"github.com/scimbridge/scimbridge/queue/internal/rules"
)

// CreateGroup implements [queue.Directory].
func (s *Store) CreateGroup(ctx context.Context, group queue.Group, members []string, events []queue.Event) (queue.Group, error) {
	groups := tableOf(group.Source, groupKind)
	return writeResult(ctx, s, s.disk.intakeFloor, func(b *batch) (_ queue.Group, err error) {
		group.Meta, err = b.newMeta(group.Source, groupKind)
		if err != nil {
			return group, err
		}
		if err := b.claimName(groups, group.DisplayName, group.Seq); err != nil {
			return group, err
		}
		b.takeFormerName(group)
		b.set(groups.record(group.Seq), encodeGroup(group))
		b.reindex(nil, groupIndexes(groups, group))
		b.markFollowers(group.Source, queue.Subject{ID: group.ID, IsGroup: true})
		b.journalGroup(group, events...)
		editor := newMemberEditor(b, groups, group.Seq)
		editor.Add(members...)
		b.changeMembers(group, netChange(editor))
		return group, nil
	})
}

// UpdateGroup implements [queue.Directory].
func (s *Store) UpdateGroup(ctx context.Context, source, id string, edit func(*queue.Group, queue.MemberEditor) ([]queue.Event, error)) (queue.Group, error) {
	groups := tableOf(source, groupKind)
	return writeResult(ctx, s, s.disk.intakeFloor, func(b *batch) (queue.Group, error) {
		old, err := b.group(source, id)
		if err != nil {
			return old, err
		}
		group, editor := rules.CloneGroup(old), newMemberEditor(b, groups, old.Seq)
		events, err := edit(&group, editor)
		if err != nil {
			return old, err
		}
		if err := b.changeName(groups, old.DisplayName, group.DisplayName, old.Seq); err != nil {
			return old, err
		}
		members := netChange(editor)
		edited := rules.EditedGroup(old, group, members, b.now)
		group = edited.Group
		if edited.Changed {
			b.set(groups.record(group.Seq), encodeGroup(group))
			b.reindex(groupIndexes(groups, old), groupIndexes(groups, group))
		}
		if edited.IdentityChanged {
			b.markFollowers(source, queue.Subject{ID: id, IsGroup: true})
		}
		if edited.Renamed {
			b.markMembers(group.Source, group.ID)
			b.takeFormerName(group)
		}
		b.journalGroup(group, events...)
		b.changeMembers(group, members)
		return group, nil
	})
}

func (b *batch) markMembers(source, group string) {
	for _, target := range b.followersOf(source) {
		b.sweepMembers(target.Name, source, group)
	}
}

// takeFormerName notes in the group that once had the taker's name that the name is taken.
func (b *batch) takeFormerName(taker queue.Group) {
	groups := tableOf(taker.Source, groupKind)
	for _, seq := range b.numbers(groups.index(formerNameIndex, scim.Fold(taker.DisplayName))) {
		old := b.decodeGroup(taker.Source, b.need(groups.record(seq)))
		group := rules.NameTakenFrom(old, taker.DisplayName)
		b.set(groups.record(seq), encodeGroup(group))
		b.reindex(groupIndexes(groups, old), groupIndexes(groups, group))
		b.markFollowers(group.Source, queue.GroupSubject(group.ID))
		b.markMembers(group.Source, group.ID)
	}
}

// DeleteGroup implements [queue.Directory].
func (s *Store) DeleteGroup(ctx context.Context, source, id string, check func(queue.Group) error, events []queue.Event) error {
	groups := tableOf(source, groupKind)
	return s.write(ctx, s.disk.intakeFloor, func(b *batch) error {
		group, err := b.group(source, id)
		if err == nil && check != nil {
			err = check(rules.CloneGroup(group))
		}
		if err != nil {
			return err
		}
		b.markFollowers(source, queue.Subject{ID: id, IsGroup: true})
		b.journalGroup(group, events...)
		editor := newMemberEditor(b, groups, group.Seq)
		editor.Clear()
		b.changeMembers(group, netChange(editor))
		b.leaveGroups(source, memberAt(place{groupKind, group.Seq}, id), group.DisplayName)

		b.freeName(groups, group.DisplayName)
		b.reindex(groupIndexes(groups, group), nil)
		b.delete(groups.id(id))
		b.removeRecord(groups, group.Seq)
		return nil
	})
}

// Group implements [queue.Directory].
func (s *Store) Group(ctx context.Context, source, id string) (queue.Group, error) {
	return read(ctx, s, func(v *view) (queue.Group, error) { return v.group(source, id) })
}

// FindGroups implements [queue.Directory].
func (s *Store) FindGroups(ctx context.Context, source string, index queue.Index, value string) ([]queue.Group, error) {
	t := tableOf(source, groupKind)
	return read(ctx, s, func(v *view) (groups []queue.Group, err error) {
		found, err := v.find(t, index, value)
		var budget rules.Budget
		for _, seq := range found {
			groups = append(groups, budget.Group(v.decodeGroup(source, v.need(t.record(seq)))))
		}
		return groups, err
	})
}

// ListGroups implements [queue.Directory].
func (s *Store) ListGroups(ctx context.Context, source string, page queue.Page) ([]queue.Group, int, error) {
	result, err := read(ctx, s, func(v *view) (listing[queue.Group], error) {
		return list(v, tableOf(source, groupKind), page, func(data []byte) queue.Group {
			return v.decodeGroup(source, data)
		}), nil
	})
	return result.records, result.total, err
}

// Members implements [queue.Directory].
func (s *Store) Members(ctx context.Context, source, group string) ([]queue.Member, error) {
	groups := tableOf(source, groupKind)
	return read(ctx, s, func(v *view) (members []queue.Member, _ error) {
		at := v.locate(groups, group)
		if at.kind != groupKind {
			return nil, rules.NotFound("group", group)
		}
		for m := range v.members(groups, at.seq) {
			members = append(members, m.Member)
		}
		return members, nil
	})
}

func (v *view) group(source, id string) (queue.Group, error) {
	groups := tableOf(source, groupKind)
	at := v.locate(groups, id)
	if at.kind != groupKind {
		return queue.Group{}, rules.NotFound("group", id)
	}
	return v.decodeGroup(source, v.need(groups.record(at.seq))), v.err
}

func groupIndexes(groups table, group queue.Group) []string {
	keys := groups.indexed(nil, externalIDIndex, group.ExternalID, group.Seq)
	for i, name := range rules.FormerKeys(group) {
		if i == 0 {
			keys = groups.indexed(keys, renamedIndex, renamedIndex, group.Seq)
		}
		keys = groups.indexed(keys, formerNameIndex, name, group.Seq)
	}
	return keys
}

func (b *batch) journalGroup(group queue.Group, events ...queue.Event) {
	for _, event := range rules.GroupEvents(group, events...) {
		b.journal(event)
	}
}

func encodeGroup(group queue.Group) record {
	return encodeMeta(group.Meta, len(group.Document)).
		text(6, group.DisplayName).text(7, group.ExternalID).bytes(10, group.Document).bytes(11, rules.EncodeFormerNames(group.FormerNames))
}

func (v *view) decodeGroup(source string, data []byte) queue.Group {
	group := queue.Group{Source: source}
	for n, f := range v.fields(data) {
		switch n {
		case 6:
			group.DisplayName = f.text()
		case 7:
			group.ExternalID = f.text()
		case 10:
			group.Document = f.bytes()
		case 11:
			var err error
			group.FormerNames, err = rules.DecodeFormerNames(f.data)
			v.fail(err)
		default:
			decodeMetaField(&group.Meta, n, f)
		}
	}
	return group
}
