package storetest

import (
	"errors"
	"fmt"
	"slices"

	"github.com/scimbridge/scimbridge/queue"
)

var groupCases = cases{
	"AreKeptAndFound":              groupsAreKept,
	"OnlyTheNetChangeCounts":       netChange,
	"StrangeMembersAreJournalled":  invalidMembers,
	"DeletionEndsMembershipsTwice": groupDeletion,
	"NoMemberChangeIsLost":         noMemberIsLost,
	"FormerNamesLastUntilTaken":    formerNames,
	"AHugeChangeAppliesWhole":      hugeGroupChange,
}

func groupsAreKept(f *fixture) {
	staff, crew := f.group("Staff"), f.group("Crew")
	want := newGroup("Staff")
	want.Meta = queue.Meta{ID: staff.ID, Seq: staff.Seq, Version: 1, Created: staff.Created, Modified: staff.Created}
	equal(f, "the group", must(f.Group(f.ctx, idp, staff.ID)), want)
	f.is("a second name", errorOf(f.CreateGroup(f.ctx, newGroup("STAFF"), nil, nil)), queue.ErrNameTaken)

	ada := f.user("ada")
	f.is("a rename", errorOf(f.tryEditGroup(crew.ID, func(group *queue.Group, members queue.MemberEditor) {
		group.DisplayName = "staff"
		members.Add(ada.ID)
	})), queue.ErrNameTaken)
	f.is("a failed edit", errorOf(f.UpdateGroup(f.ctx, idp, crew.ID, func(_ *queue.Group, members queue.MemberEditor) ([]queue.Event, error) {
		members.Add(ada.ID)
		return note("lost"), errRefused
	})), errRefused)
	equal(f, "the group after refusals", must(f.Group(f.ctx, idp, crew.ID)), crew)
	list(f, "its members", f.members(crew.ID))
	list(f, "events", f.events(queue.EventQuery{}))

	edited := must(f.tryEditGroup(staff.ID, func(group *queue.Group, _ queue.MemberEditor) {
		*group = queue.Group{DisplayName: "Team", ExternalID: crew.ExternalID, Document: document("Team")}
	}))
	want.Version, want.Modified = 2, edited.Modified
	want.DisplayName, want.ExternalID, want.Document = "Team", crew.ExternalID, document("Team")
	want.FormerNames = []queue.FormerName{{Name: "Staff", Until: edited.Modified}}
	list(f, "by name", must(f.FindGroups(f.ctx, idp, queue.ByName, "TEAM")), want)
	list(f, "by the old name", f.findGroups(queue.ByName, "Staff"))
	list(f, "by externalId, oldest first", f.findGroups(queue.ByExternalID, "ext-Crew"), staff.ID, crew.ID)
	list(f, "by the old externalId", f.findGroups(queue.ByExternalID, "ext-Staff"))
	f.is("a user as a group", errorOf(f.Group(f.ctx, idp, ada.ID)), queue.ErrNotFound)
	f.refused("an index of users", errorOf(f.FindGroups(f.ctx, idp, queue.ByEmail, "x")))
}

func netChange(f *fixture) {
	ada, bob, eve := f.user("ada").ID, f.user("bob").ID, f.user("eve").ID
	staff := f.group("Staff", ada, bob, ada)
	f.follow(target(app))
	order := must(f.Members(f.ctx, idp, staff.ID))
	equal(f, "the group after no net change", f.editMembers(staff.ID, func(members queue.MemberEditor) {
		members.Add(eve)
		members.Clear()
		members.Add(bob, ada, eve)
		members.Remove(eve)
	}), staff)
	f.marked("no net change", app)
	equal(f, "the order of members", must(f.Members(f.ctx, idp, staff.ID)), order)

	var midway, cleared []queue.Member
	var midwayErr, clearedErr error
	changed := f.editMembers(staff.ID, func(members queue.MemberEditor) {
		members.Remove(ada)
		members.Add(eve)
		midway, midwayErr = members.List()
		members.Clear()
		cleared, clearedErr = members.List()
		members.Add(bob, eve)
	})
	f.ok(errors.Join(midwayErr, clearedErr))
	list(f, "members midway", memberIDs(midway), sorted(bob, eve)...)
	list(f, "members after Clear", cleared)
	list(f, "members", f.members(staff.ID), sorted(bob, eve)...)
	equal(f, "Version", changed.Version, staff.Version+1)
	f.marked("a swap", app, ada, eve)
	describe := func(event queue.Event) string {
		return event.UserName + " " + string(event.Kind) + " " + event.GroupName
	}
	list(f, "events", sorted(each(f.events(queue.EventQuery{}), describe)...),
		"ada member_added Staff", "ada member_removed Staff", "bob member_added Staff", "eve member_added Staff")
	list(f, "eve's groups", must(f.Person(f.ctx, idp, eve)).Groups, queue.GroupName{ID: staff.ID, Name: "Staff"})
	list(f, "ada's groups", must(f.Person(f.ctx, idp, ada)).Groups)
}

func invalidMembers(f *fixture) {
	ada, gone := f.user("ada").ID, f.user("gone").ID
	f.deleteUser(gone)
	inner := f.group("Inner", ada)
	f.follow(target(app))
	outer := f.group("Outer", inner.ID, gone, "nobody")
	list(f, "members", must(f.Members(f.ctx, idp, outer.ID)), queue.Member{ID: inner.ID, IsGroup: true})
	list(f, "the inner group's groups", f.findGroups(queue.ByMember, inner.ID), outer.ID)
	list(f, "ada's groups are the direct ones", f.findGroups(queue.ByMember, ada), inner.ID)
	list(f, "the groups of nobody", f.findGroups(queue.ByMember, "nobody"))
	ignored := each(f.events(queue.EventQuery{Kind: queue.InputIgnored}), func(event queue.Event) string { return event.Group })
	list(f, "ignored: two strangers and a group", ignored, outer.ID, outer.ID, outer.ID)
	f.marked("a group became a member", app, outer.ID, ada)
}

func groupDeletion(f *fixture) {
	ada := f.user("ada").ID
	staff := f.group("Staff", ada)
	staff = f.editMembers(staff.ID, func(members queue.MemberEditor) { members.Add(staff.ID) })
	outer := f.group("Outer", staff.ID, ada)
	f.follow(target(app))
	f.is("a refused delete", f.DeleteGroup(f.ctx, idp, staff.ID, func(group queue.Group) error {
		equal(f, "the group to check", group, staff)
		return errRefused
	}, nil), errRefused)

	f.ok(f.DeleteGroup(f.ctx, idp, staff.ID, nil, nil))
	f.is("reading", errorOf(f.Group(f.ctx, idp, staff.ID)), queue.ErrNotFound)
	f.is("its members", errorOf(f.Members(f.ctx, idp, staff.ID)), queue.ErrNotFound)
	f.is("deleting again", f.DeleteGroup(f.ctx, idp, staff.ID, nil, nil), queue.ErrNotFound)
	list(f, "ada's groups", f.findGroups(queue.ByMember, ada), outer.ID)
	list(f, "the outer group's members", f.members(outer.ID), ada)
	equal(f, "the outer group's Version", must(f.Group(f.ctx, idp, outer.ID)).Version, outer.Version+1)
	list(f, "by externalId", f.findGroups(queue.ByExternalID, "ext-Staff"))
	f.marked("the deletion", app, staff.ID, ada)
	list(f, "members of a new group with the name", f.members(f.group("Staff").ID))
}

func noMemberIsLost(f *fixture) {
	ids := f.manyUsers(24)
	staff := f.group("Staff")
	// Every third user is deleted while being added, and must end up outside.
	f.ok(errors.Join(all(len(ids)+len(ids)/3, func(i int) error {
		if i >= len(ids) {
			return f.DeleteUser(f.ctx, idp, ids[i-len(ids)], nil, nil)
		}
		return errorOf(f.tryEditGroup(staff.ID, func(_ *queue.Group, members queue.MemberEditor) { members.Add(ids[i]) }))
	})...))
	list(f, "members", f.members(staff.ID), sorted(ids[len(ids)/3:]...)...)
}

// hugeGroupChange gets its size, about 12 MB, from the names in its events.
func hugeGroupChange(f *fixture) {
	ids := f.manyUsers(750)
	staff := f.group(long(long(long(long("")))))
	f.follow(target(app))
	f.watch(func() error {
		return errorOf(f.tryEditGroup(staff.ID, func(_ *queue.Group, members queue.MemberEditor) { members.Add(ids...) }))
	}, func() {
		if n := len(must(f.Members(f.ctx, idp, staff.ID))); n != 0 && n != len(ids) {
			f.t.Errorf("a reader saw %d of %d members", n, len(ids))
		}
	})
	equal(f, "all are members", slices.Equal(f.members(staff.ID), sorted(ids...)), true)
	equal(f, "all are marked", slices.Equal(sorted(idsOf(f.drain(app, 1000))...), sorted(ids...)), true)
	equal(f, "events", len(f.events(queue.EventQuery{Kind: queue.MemberAdded})), len(ids))
}

func formerNames(f *fixture) {
	ada, staff, crew := f.user("ada"), f.group("Staff"), f.group("Crew")
	rename := func(id, name string) {
		must(f.tryEditGroup(id, func(group *queue.Group, members queue.MemberEditor) {
			group.DisplayName = name
			if id == staff.ID {
				members.Add(ada.ID)
			}
		}))
	}
	known := func() (names []string) {
		for _, former := range must(f.Person(f.ctx, idp, ada.ID)).FormerNames[staff.ID] {
			names = append(names, fmt.Sprint(former.Name, " ", former.Taken))
		}
		return names
	}
	for _, name := range []string{"STAFF", "Team", "All", "team", "Everyone"} {
		rename(staff.ID, name)
	}
	list(f, "the former names", known(), "STAFF false", "All false", "team false")
	list(f, "by a former name", f.findGroups(queue.ByFormerName, "all"), staff.ID)

	version := must(f.Group(f.ctx, idp, staff.ID)).Version
	rename(crew.ID, "ALL")
	f.group("staff")
	list(f, "once two are taken", known(), "STAFF true", "All true", "team false")
	list(f, "by a name that is taken", f.findGroups(queue.ByFormerName, "all"))
	list(f, "the renamed groups", f.findGroups(queue.Renamed, ""), staff.ID, crew.ID)
	equal(f, "the version", must(f.Group(f.ctx, idp, staff.ID)).Version, version)
}
