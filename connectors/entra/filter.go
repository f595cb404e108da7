package entra

import (
	"slices"

	"github.com/scimbridge/scimbridge/connectors/internal/directory"
	"github.com/scimbridge/scimbridge/plugins"
)

// records returns what is in the copy and passes every filter.
func (r *read) records() (users, groups []plugins.Record, err error) {
	admitsUser, err := r.membersOf.admits(r.tenant.membersAtAnyDepth)
	if err != nil {
		return nil, nil, err
	}
	admitsGroup, err := r.units.admits(func(unit string) ([]string, error) { return r.unitGroups[unit], nil })
	if err != nil {
		return nil, nil, err
	}
	var allUsers, allGroups []directory.Entry
	for id, user := range r.tenant.users.items {
		if !user.removed && admitsUser(id) {
			allUsers = append(allUsers, userEntry(id, user, r.fields))
		}
	}
	for id, group := range r.tenant.groups.items {
		if !group.removed && admitsGroup(id) {
			allGroups = append(allGroups, groupEntry(id, group))
		}
	}
	return r.filter.Apply(allUsers, allGroups)
}

// admits returns the filter's test, given what each of its ids contains.
func (f idFilter) admits(contents func(id string) ([]string, error)) (func(id string) bool, error) {
	verdicts := map[string]bool{}
	// The exclusions come last, so they win.
	for i, container := range slices.Concat(f.include, f.exclude) {
		ids, err := contents(container)
		if err != nil {
			return nil, err
		}
		for _, id := range ids {
			verdicts[id] = i < len(f.include)
		}
	}
	return func(id string) bool {
		verdict, listed := verdicts[id]
		return verdict || !listed && len(f.include) == 0
	}, nil
}

// membersAtAnyDepth fails if it cannot know them all. A guess would revoke or admit people.
func (t *tenant) membersAtAnyDepth(groupID string) ([]string, error) {
	if group := t.groups.items[groupID]; group == nil || group.removed {
		return nil, plugins.Errorf(plugins.Rejected, "include_members_of or exclude_members_of names the group %s, which does not exist", groupID)
	}
	found, seen := []string{groupID}, map[string]bool{groupID: true}
	for i := 0; i < len(found); i++ {
		group := t.groups.items[found[i]]
		if group == nil || group.removed {
			continue
		}
		if group.hidesMembers() {
			return nil, plugins.Errorf(plugins.Down, "a filter needs the members of the group %s: %s", found[i], hiddenMembers)
		}
		for id := range group.members {
			if !seen[id] {
				found, seen[id] = append(found, id), true
			}
		}
	}
	return found, nil
}
