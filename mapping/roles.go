package mapping

import (
	"cmp"
	"maps"
	"slices"

	"github.com/scimbridge/scimbridge/internal/link"
	"github.com/scimbridge/scimbridge/plugins"
)

// groupRoles returns, by role id, a step for each role that the user's groups give.
// A role that several groups give stays with the group that it came from.
func (d *Decision) groupRoles() map[string]Step {
	if d.user.Deleted || d.rules.Groups.Mode == plugins.GroupsOff {
		return nil
	}
	steps := map[string]Step{}
	for _, group := range d.user.Groups {
		for _, role := range group.Roles {
			if _, given := steps[role.ID]; !given || d.Link.Roles[role.ID].Group == group.ID {
				steps[role.ID] = Step{Op: AssignRole, Role: role, Group: group.ID}
			}
		}
	}
	return steps
}

// RoleSteps returns a step for each role that the user's groups give.
func (d *Decision) RoleSteps() []Step {
	return slices.SortedFunc(maps.Values(d.groupRoles()), func(a, b Step) int { return cmp.Compare(a.Role.ID, b.Role.ID) })
}

// OtherGivers returns, sorted, the names of the groups that give a role beside the group with this id.
func OtherGivers(groups []Group, roleID, groupID string) (names []string) {
	for _, group := range groups {
		if group.ID != groupID && slices.ContainsFunc(group.Roles, func(role plugins.Role) bool { return role.ID == roleID }) {
			names = append(names, group.Name)
		}
	}
	slices.Sort(names)
	return names
}

func (d *Decision) assignRoles() {
	for _, step := range d.RoleSteps() {
		switch grant, held := d.Link.Roles[step.Role.ID]; {
		case !held || grant.Unconfirmed:
			d.addStep(step)
		case grant.Group != "" && grant.Group != step.Group:
			// The role has passed to another of the user's groups.
			grant.Group = step.Group
			d.Link.Roles[step.Role.ID], d.LinkChanged = grant, true
		}
	}
}

// removeRoles removes the roles that the user's groups no longer give.
func (d *Decision) removeRoles() {
	if d.rules.Groups.Mode == plugins.GroupsOff {
		return
	}
	due := d.groupRoles()
	for _, id := range slices.Sorted(maps.Keys(d.Link.Roles)) {
		grant := d.Link.Roles[id]
		if _, asserted := due[id]; asserted || grant.Default {
			continue
		}
		if d.roleLost(id) {
			// The app may be wrong that a role is gone, so nobody is revoked for it.
			// The grant stays unconfirmed until the group has a role again.
			d.LinkChanged = d.LinkChanged || !grant.Unconfirmed
			grant.Unconfirmed = true
			d.Link.Roles[id] = grant
			continue
		}
		role := plugins.Role{ID: id, Name: grant.Name}
		d.addStep(Step{Op: RemoveRole, Role: role, Group: grant.Group, Revocation: true, Harm: d.roleHarm()})
	}
}

// roleHarm counts a leaver's roles with their access, so that the brake holds both or neither.
func (d *Decision) roleHarm() link.Harm {
	switch {
	case d.Link.State != link.Active:
		return ""
	case d.Action != "":
		return link.AccessLost
	}
	return link.RoleLost
}

func (d *Decision) roleLost(id string) bool {
	return !d.user.Deleted && slices.ContainsFunc(d.user.Groups, func(group Group) bool {
		return slices.Contains(group.LostRoles, id)
	})
}

// syncDefaultRole gives the default role to an account that has no other role. It
// removes a placeholder once another role is confirmed.
func (d *Decision) syncDefaultRole() {
	due := d.groupRoles()
	var hasDefault, hasOther bool
	for id, grant := range d.Link.Roles {
		_, asserted := due[id]
		hasDefault = hasDefault || (grant.Default && !grant.Unconfirmed)
		hasOther = hasOther || (asserted && !grant.Placeholder && !grant.Unconfirmed)
	}
	if len(due) == 0 && !hasDefault && d.rules.Groups.DefaultRole != "" {
		d.addStep(Step{Op: AssignDefault})
	}
	for _, id := range slices.Sorted(maps.Keys(d.Link.Roles)) {
		grant := d.Link.Roles[id]
		if _, asserted := due[id]; hasOther && grant.Placeholder && !asserted {
			d.addStep(Step{Op: RemoveRole, Role: plugins.Role{ID: id, Name: grant.Name}})
		}
	}
}

// DefaultGrant is the record of the default role given by the bridge.
func (p GroupPolicy) DefaultGrant(role plugins.Role) link.Grant {
	return link.Grant{Name: role.Name, Default: true, Placeholder: p.placeholderRole != "" && hasNameOrID(role, p.placeholderRole)}
}
