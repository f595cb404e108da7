package badger

import (
	"iter"
	"slices"

	"github.com/scimbridge/scimbridge/queue"
	"github.com/scimbridge/scimbridge/queue/internal/rules"
)

func memberAt(at place, id string) rules.Member {
	return rules.Member{Member: queue.Member{ID: id, IsGroup: at.kind == groupKind}, Seq: at.seq}
}

func placeOf(m rules.Member) place {
	if m.IsGroup {
		return place{groupKind, m.Seq}
	}
	return place{userKind, m.Seq}
}

// members yields a group's nested groups and then its users, each oldest first.
func (v *view) members(groups table, group uint64) iter.Seq[rules.Member] {
	return func(yield func(rules.Member) bool) {
		for rest, id := range v.scan(groups.members(group), "") {
			if !yield(memberAt(v.decodePlace(rest), string(id))) {
				return
			}
		}
	}
}

// memberReader is a [rules.MemberReader] that leaves names out, as most members need none.
type memberReader struct {
	*view
	groups table
	group  uint64
}

func newMemberEditor(b *batch, groups table, group uint64) *rules.MemberEditor {
	return rules.NewMemberEditor(memberReader{b.view, groups, group})
}

func (r memberReader) All() ([]rules.Member, error) {
	all := slices.Collect(r.members(r.groups, r.group))
	return all, r.err
}

func (r memberReader) Find(ids []string) (map[string]rules.Candidate, error) {
	found, edges := make(map[string]rules.Candidate, len(ids)), r.groups.members(r.group)
	for _, id := range ids {
		if at := r.locate(r.groups, id); at.kind == userKind || at.kind == groupKind {
			found[id] = rules.Candidate{Member: memberAt(at, id), In: r.has(edges + at.encode())}
		}
	}
	return found, r.err
}

func netChange(editor *rules.MemberEditor) rules.MemberChange {
	change, _ := editor.NetChange() // the view keeps the error, and fails the write
	return change
}

// changeMembers writes the memberships, marks their users, and journals it all.
func (b *batch) changeMembers(group queue.Group, change rules.MemberChange) {
	groups := tableOf(group.Source, groupKind)
	name := func(m *rules.Member) {
		_, m.Name = b.identify(b.need(groups.of(placeOf(*m).kind).record(m.Seq)))
	}
	for i, m := range change.Removed {
		b.endMembership(groups, group.Seq, placeOf(m))
		name(&change.Removed[i])
	}
	for i, m := range change.Added {
		b.beginMembership(groups, group.Seq, m)
		name(&change.Added[i])
	}
	b.journalGroup(group, change.Events(group.NestingCounts)...)
	for _, nested := range change.Groups() {
		b.markMembers(group.Source, nested)
	}
	b.markFollowers(group.Source, change.Users()...)
}

func (b *batch) beginMembership(groups table, group uint64, m rules.Member) {
	b.set(groups.members(group)+placeOf(m).encode(), []byte(m.ID))
	b.set(groups.memberships(placeOf(m))+number(group), nil)
}

func (b *batch) endMembership(groups table, group uint64, m place) {
	b.delete(groups.members(group) + m.encode())
	b.delete(groups.memberships(m) + number(group))
}

// leaveGroups ends all memberships of a member, and returns their groups.
func (b *batch) leaveGroups(source string, m rules.Member, name string) (left []queue.GroupName) {
	m.Name = name
	groups := tableOf(source, groupKind)
	for _, seq := range b.numbers(groups.memberships(placeOf(m))) {
		group := b.decodeGroup(source, b.need(groups.record(seq)))
		b.endMembership(groups, seq, placeOf(m))
		rules.Touch(&group.Meta, b.now)
		b.set(groups.record(seq), encodeGroup(group))
		b.journalGroup(group, m.Event(queue.MemberRemoved))
		left = append(left, queue.GroupName{ID: group.ID, Name: group.DisplayName})
	}
	return left
}

// joinGroups begins the memberships of a new user.
func (b *batch) joinGroups(user queue.User, ids []string) {
	groups, m := tableOf(user.Source, groupKind), memberAt(place{userKind, user.Seq}, user.ID)
	m.Name = user.UserName
	for _, id := range slices.Compact(slices.Sorted(slices.Values(ids))) {
		if at := b.locate(groups, id); at.kind == groupKind {
			group := b.decodeGroup(user.Source, b.need(groups.record(at.seq)))
			b.beginMembership(groups, at.seq, m)
			rules.Touch(&group.Meta, b.now)
			b.set(groups.record(at.seq), encodeGroup(group))
			b.journalGroup(group, m.Event(queue.MemberAdded))
		}
	}
}
