package storetest

import (
	"github.com/scimbridge/scimbridge/queue"
)

var nestingCases = cases{
	"APersonHasTheGroupsAboveTheirs": nestedPerson,
	"ChangesMarkTheUsersBelow":       nestedMarks,
	"AUserIsCreatedInTheirGroups":    createdInGroups,
}

func groupNames(person queue.Person) (names []string) {
	for _, group := range person.Groups {
		names = append(names, group.Name)
	}
	return names
}

func nestedPerson(f *fixture) {
	ada, bob := f.user("ada"), f.user("bob")
	all := f.group("All")
	team := f.group("Team", ada.ID)
	unit := f.group("Unit", team.ID, all.ID)
	f.group("Other", bob.ID)
	f.editMembers(all.ID, func(members queue.MemberEditor) { members.Add(unit.ID, all.ID) })
	list(f, "the direct groups", groupNames(must(f.Person(f.ctx, idp, ada.ID))), "Team")
	list(f, "through a circle", groupNames(must(f.NestedPerson(f.ctx, idp, ada.ID))), "Team", "All", "Unit")
	must(f.renameGroup(all.ID, "Everyone"))
	equal(f, "a former name", len(must(f.NestedPerson(f.ctx, idp, ada.ID)).FormerNames[all.ID]), 1)
	f.deleteUser(ada.ID)
	list(f, "a deleted user", groupNames(must(f.NestedPerson(f.ctx, idp, ada.ID))), "Team", "Everyone", "Unit")
	f.is("another source", errorOf(f.NestedPerson(f.ctx, "other", bob.ID)), queue.ErrNotFound)
}

func nestedMarks(f *fixture) {
	ada, bob := f.user("ada"), f.user("bob")
	team := f.group("Team", ada.ID)
	unit, all := f.group("Unit", team.ID), f.group("All")
	f.editMembers(team.ID, func(members queue.MemberEditor) { members.Add(unit.ID) })
	f.group("Other", bob.ID)
	f.follow(target(app))
	f.editMembers(all.ID, func(members queue.MemberEditor) { members.Add(unit.ID) })
	f.marked("a group joins", app, ada.ID)
	must(f.renameGroup(all.ID, "Everyone"))
	f.marked("a rename", app, all.ID, ada.ID)
	f.commit(queue.Changes{MarkMembers: []string{all.ID}})
	f.marked("a target's own mark", app, ada.ID)
	f.editMembers(all.ID, func(members queue.MemberEditor) { members.Remove(unit.ID) })
	f.marked("a group leaves", app, ada.ID)
	f.ok(f.DeleteGroup(f.ctx, idp, unit.ID, nil, nil))
	f.marked("a delete", app, unit.ID, ada.ID)
}

func createdInGroups(f *fixture) {
	staff, bob := f.group("Staff"), f.user("bob")
	ada := must(f.CreateUserIn(f.ctx, newUser("ada"), []string{staff.ID, "unknown", bob.ID, staff.ID}, nil))
	list(f, "the members", f.members(staff.ID), ada.ID)
	list(f, "the groups", groupNames(must(f.Person(f.ctx, idp, ada.ID))), "Staff")
	equal(f, "the group's version", must(f.Group(f.ctx, idp, staff.ID)).Version, staff.Version+1)
	equal(f, "the events", len(f.events(queue.EventQuery{User: ada.ID, Kind: queue.MemberAdded})), 1)
}
