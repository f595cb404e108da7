package provision

import (
	"maps"
	"slices"

	"github.com/scimbridge/scimbridge/internal/link"
	"github.com/scimbridge/scimbridge/internal/scim"
)

// groupIndex finds groups by what their links say, so that no step has to go through all links.
type groupIndex map[groupKey]map[string]struct{}

type groupKey struct{ kind, value string }

func givesRole(id string) groupKey        { return groupKey{"role", id} }
func givesRoleNamed(name string) groupKey { return groupKey{"role name", scim.Fold(name)} }
func createsRole(name string) groupKey    { return groupKey{"creating", scim.Fold(name)} }

// passesRolesTo is the key of the links whose roles would go to a group of this name, if their own group were deleted.
func passesRolesTo(name string) groupKey { return groupKey{"successor", scim.Fold(name)} }

var (
	unconfirmedGroups = groupKey{kind: "unconfirmed"}
	rolelessGroups    = groupKey{kind: "no role"}
)

func keysOf(linked link.Group) (keys []groupKey) {
	for _, role := range linked.Roles() {
		keys = append(keys, givesRole(role.ID), givesRoleNamed(role.Name))
	}
	if hasUnconfirmedWrite(linked) {
		keys = append(keys, unconfirmedGroups)
	}
	switch {
	case linked.Creating != nil:
		return append(keys, createsRole(linked.Creating.Role.Name))
	case linked.Role.ID == "":
		return append(keys, rolelessGroups)
	}
	for _, name := range []string{linked.GroupName, linked.MapKey} {
		if name != "" {
			keys = append(keys, passesRolesTo(name))
		}
	}
	return keys
}

func (x groupIndex) add(linked link.Group) {
	for _, key := range keysOf(linked) {
		if x[key] == nil {
			x[key] = map[string]struct{}{}
		}
		x[key][linked.Group] = struct{}{}
	}
}

func (x groupIndex) remove(linked link.Group) {
	for _, key := range keysOf(linked) {
		delete(x[key], linked.Group)
		if len(x[key]) == 0 {
			delete(x, key)
		}
	}
}

func (x groupIndex) groups(key groupKey) []string { return slices.Sorted(maps.Keys(x[key])) }
