package mapping

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/scimbridge/scimbridge/internal/link"
	"github.com/scimbridge/scimbridge/internal/scim"
	"github.com/scimbridge/scimbridge/internal/wildcard"
	"github.com/scimbridge/scimbridge/plugins"
)

// GroupOp is the next thing to do about a group.
type GroupOp string

// The steps for a group.
const (
	// GroupSettled means that there is nothing to do.
	GroupSettled GroupOp = ""
	// LinkRole finds the role that the config or the group's name calls for, or creates it.
	LinkRole GroupOp = "link_role"
	// FinishRole creates a role that was approved, or finishes an unconfirmed create.
	FinishRole GroupOp = "create_role"
	RenameRole GroupOp = "rename_role"
	// UnmapRole takes roles from a group, because they were removed from the config's map, or its entry is another group's now.
	UnmapRole GroupOp = "withdraw"
	// NoteName records the new name of a group whose role keeps its own.
	NoteName GroupOp = "note_name"
	// FailName reports that role_name gives the group no name. The group keeps the role that it has.
	FailName GroupOp = "role_name"
	// requestReview puts the group up for review.
	requestReview GroupOp = "review"
	// UnlinkGroup ends the link of a group that was deleted, or was excluded before it had a role.
	UnlinkGroup GroupOp = "retire"
)

// GroupStep is one step for a group.
type GroupStep struct {
	Op GroupOp
	// Role is the name or id of the role that LinkRole looks for, or the name that RenameRole gives.
	Role string
	// Link is the link that UnmapRole and NoteName store. For LinkRole it says only who chose the role.
	Link link.Group
	// Err is the cause of FailName.
	Err error
}

// DecideGroup returns the next step for a group.
func (p GroupPolicy) DecideGroup(names GroupNames, current link.Group) GroupStep {
	key, inMap := p.mapKey(names)
	name, linked := names.Name, current.Role.ID != ""
	switch {
	case p.Mode == plugins.GroupsOff:
		return GroupStep{}
	case current.Creating != nil:
		return GroupStep{Op: FinishRole}
	case name == "":
		if current.IsEmpty() {
			return GroupStep{}
		}
		return GroupStep{Op: UnlinkGroup}
	case inMap:
		if role, missing := p.missingRole(key, current); missing {
			return GroupStep{Op: LinkRole, Role: role, Link: link.Group{Origin: link.Configured, MapKey: key}}
		}
		return p.keepMapped(name, key, current)
	case linked && current.Origin == link.Mirrored:
		return p.followName(name, current)
	case linked && current.Origin == link.Approved:
		return noteName(name, current)
	case linked && slices.ContainsFunc(names.Taken, func(taken string) bool { return scim.Fold(taken) == current.MapKey }):
		return GroupStep{Op: UnmapRole, Link: link.Group{Group: current.Group}}
	case linked:
		return p.keepMapped(name, current.MapKey, current)
	case p.LeavesOut(names):
		if current.GroupName == "" {
			return GroupStep{}
		}
		return GroupStep{Op: UnlinkGroup}
	case p.Mode == plugins.GroupsMirror:
		role, err := p.RoleName(name)
		if err != nil {
			return GroupStep{Op: FailName, Err: err}
		}
		return GroupStep{Op: LinkRole, Role: role, Link: link.Group{Origin: link.Mirrored}}
	case current.GroupName != name:
		return GroupStep{Op: requestReview}
	}
	return GroupStep{}
}

// followName gives a mirrored role the name that goes with its group's.
func (p GroupPolicy) followName(name string, current link.Group) GroupStep {
	if p.Mode != plugins.GroupsMirror {
		return GroupStep{}
	}
	role, err := p.RoleName(name)
	switch {
	case err != nil:
		return GroupStep{Op: FailName, Err: err}
	case current.GroupName == "" || current.MirroredAs() != role:
		return GroupStep{Op: RenameRole, Role: role}
	case current.GroupName != name:
		return GroupStep{Op: NoteName, Link: current.Named(name, role)}
	}
	return GroupStep{}
}

// noteName is for roles that an admin chose. They stay with their group when the group is renamed.
func noteName(name string, current link.Group) GroupStep {
	if current.GroupName == name {
		return GroupStep{}
	}
	return GroupStep{Op: NoteName, Link: current.Named(name, name)}
}

// missingRole returns the first role of an entry of the map that the group is not tied to yet.
func (p GroupPolicy) missingRole(key string, current link.Group) (role string, missing bool) {
	for _, role := range p.approved[key] {
		if !slices.ContainsFunc(current.Ties(), func(tie link.Tie) bool { return tie.MapValue == role && tie.Role.ID != "" }) {
			return role, true
		}
	}
	return "", false
}

// keepMapped keeps the roles that an entry of the map names, and takes the others away.
func (p GroupPolicy) keepMapped(name, key string, current link.Group) GroupStep {
	if next := p.onlyMapped(key, current); !next.Equal(current) {
		return GroupStep{Op: UnmapRole, Link: next}
	}
	return noteName(name, current)
}

func (p GroupPolicy) onlyMapped(key string, current link.Group) link.Group {
	ties := slices.DeleteFunc(current.Ties(), func(tie link.Tie) bool { return !slices.Contains(p.approved[key], tie.MapValue) })
	if len(ties) == 0 {
		return link.Group{Group: current.Group}
	}
	current.MapKey = key
	return current.WithTies(ties...)
}

// WithRole returns a group's link once the role that it asked for, by this name or id, is found or made.
// A mapped group keeps its earlier roles until it has all of its entry, so that an error takes nothing away.
func (p GroupPolicy) WithRole(current link.Group, asked string, role plugins.Role) link.Group {
	current.Creating = nil
	if current.Origin != link.Configured {
		return current.WithTies(link.Tie{Role: role})
	}
	if slices.Contains(p.approved[current.MapKey], asked) {
		current = current.WithTies(append(current.Ties(), link.Tie{Role: role, MapValue: asked})...)
	}
	if _, missing := p.missingRole(current.MapKey, current); missing {
		return current
	}
	return p.onlyMapped(current.MapKey, current)
}

// RefuseByName says why a group must not get a role by its name alone, or returns nil. A role without
// an ID is yet to be made, or renamed. An externalId that the role shares with the group is more than a name.
func (p GroupPolicy) RefuseByName(role plugins.Role, externalID string) error {
	const advice = "so a group does not get it by its name alone; approve the group, or give it an entry in the config's map"
	if group := p.mappedTo(role); group != "" {
		return fmt.Errorf("the config's map gives role %q to the group %q, %s", role.Name, group, advice)
	}
	sameID := externalID != "" && role.ExternalID == externalID && !strings.EqualFold(externalID, role.Name)
	if role.ID != "" && !sameID && wildcard.MatchAny(p.privileged, scim.Fold(role.Name)) {
		return fmt.Errorf("the app's role %q is privileged, %s", role.Name, advice)
	}
	return nil
}

// mappedTo returns a group to which the config's map gives a role, or "".
func (p GroupPolicy) mappedTo(role plugins.Role) string {
	return cmp.Or(p.mappedRoles[scim.Fold(role.Name)], p.mappedRoles[scim.Fold(role.ID)])
}

// ErrNoSuchRole is returned when no role has the given name or id.
var ErrNoSuchRole = errors.New("the app has no role")

// FindRole returns the one role with the given id, or else name in any letter case.
func FindRole(roles []plugins.Role, nameOrID string) (plugins.Role, error) {
	for _, role := range roles {
		if role.ID == nameOrID {
			return role, nil
		}
	}
	return onlyRole(RolesNamed(roles, nameOrID), nameOrID)
}

// FindRole returns the existing role that a LinkRole step calls for.
func (s GroupStep) FindRole(roles []plugins.Role, externalID string) (plugins.Role, error) {
	if s.Link.Origin == link.Mirrored {
		return mirroredRole(roles, s.Role, externalID)
	}
	return FindRole(roles, s.Role)
}

// mirroredRole returns the existing role that mirrors a group. It never treats a name
// as an id. Otherwise anyone who can name a group could pick any role.
func mirroredRole(roles []plugins.Role, name, externalID string) (plugins.Role, error) {
	named := RolesNamed(roles, name)
	for _, role := range named {
		if externalID != "" && role.ExternalID == externalID {
			return role, nil
		}
	}
	// The group may have been renamed since another tool last mirrored it. An
	// externalId that equals a name proves nothing, because names are reused.
	same := slices.DeleteFunc(slices.Clone(roles), func(role plugins.Role) bool { return role.ExternalID != externalID })
	if len(named) == 0 && externalID != "" && len(same) == 1 && !strings.EqualFold(externalID, name) && !strings.EqualFold(externalID, same[0].Name) {
		return same[0], nil
	}
	return onlyRole(named, name)
}

func onlyRole(named []plugins.Role, name string) (plugins.Role, error) {
	switch len(named) {
	case 0:
		return plugins.Role{}, fmt.Errorf("%w %q", ErrNoSuchRole, name)
	case 1:
		return named[0], nil
	}
	ids := make([]string, len(named))
	for i, role := range named {
		ids[i] = role.ID
	}
	return plugins.Role{}, fmt.Errorf("%d roles are named %q; choose one by its id: %s", len(named), name, strings.Join(ids, ", "))
}

// RolesNamed returns the roles with a name, in any letter case.
func RolesNamed(roles []plugins.Role, name string) []plugins.Role {
	var named []plugins.Role
	name = scim.Fold(name)
	for _, role := range roles {
		if scim.Fold(role.Name) == name {
			named = append(named, role)
		}
	}
	return named
}

func hasNameOrID(role plugins.Role, nameOrID string) bool {
	return role.ID == nameOrID || scim.Fold(role.Name) == scim.Fold(nameOrID)
}
