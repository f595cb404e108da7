package rules

import "github.com/scimbridge/scimbridge/queue"

// AddGroupsAbove gives a person those of the groups that they are not in already.
func AddGroupsAbove(person *queue.Person, above []queue.Group) {
	direct := make(map[string]bool, len(person.Groups))
	for _, group := range person.Groups {
		direct[group.ID] = true
	}
	for _, group := range above {
		if !person.Deleted.IsZero() {
			group.FormerNames = nil
		}
		if !direct[group.ID] {
			AddGroup(person, queue.GroupName{ID: group.ID, Name: group.DisplayName}, group.FormerNames)
		}
	}
}

// Groups returns the ids of the groups that were added or removed.
func (c MemberChange) Groups() (ids []string) {
	for _, members := range [][]Member{c.Removed, c.Added} {
		for _, m := range members {
			if m.IsGroup {
				ids = append(ids, m.ID)
			}
		}
	}
	return ids
}
