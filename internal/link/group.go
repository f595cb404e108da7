package link

import (
	"cmp"
	"reflect"
	"slices"

	"github.com/scimbridge/scimbridge/plugins"
)

// Group ties one IdP group to its roles in one target. Other groups may have the same roles.
type Group struct {
	Group string `json:"group"`
	// Role, MapValue and LostRole are the first [Tie], and More holds the others.
	// Role has no ID only if the group has no role: it awaits review, or its role is being made.
	Role plugins.Role `json:"role,omitzero"`
	// Origin says who chose the roles. A mirrored group has one role.
	Origin Origin `json:"origin,omitempty"`
	// Made is set if the bridge created a mirrored group's role.
	Made bool `json:"made,omitempty"`
	// GroupName is the group's name when it was last mirrored or put up for review. It
	// is empty while a rename is unconfirmed.
	GroupName string `json:"named,omitempty"`
	// RoleName is the name under which the group was last mirrored, unless that is GroupName.
	RoleName string `json:"role_name,omitempty"`
	// MapKey is the entry of the config's map that chose the roles.
	MapKey   string `json:"map_key,omitempty"`
	MapValue string `json:"map_value,omitempty"`
	LostRole string `json:"lost,omitempty"`
	More     []Tie  `json:"more,omitempty"`
	// Creating is a role that was approved, or whose create is unconfirmed.
	Creating *RoleCreation `json:"creating,omitempty"`
}

// Tie is one role of a group.
type Tie struct {
	Role plugins.Role `json:"role,omitzero"`
	// MapValue is the name or id in the config's map that chose the role.
	MapValue string `json:"map_value,omitempty"`
	// LostRole takes the place of Role once that has vanished from the app. It is its id.
	LostRole string `json:"lost,omitempty"`
}

// Ties returns a copy of the group's ties.
func (g Group) Ties() []Tie {
	first := Tie{Role: g.Role, MapValue: g.MapValue, LostRole: g.LostRole}
	if first == (Tie{}) {
		return nil
	}
	return append([]Tie{first}, g.More...)
}

// WithTies returns the link with these ties in place of its own. It puts the lost ones last.
func (g Group) WithTies(ties ...Tie) Group {
	var live, lost []Tie
	for _, tie := range ties {
		if tie.Role.ID != "" {
			live = append(live, tie)
		} else if tie.LostRole != "" {
			lost = append(lost, Tie{LostRole: tie.LostRole})
		}
	}
	var first Tie
	g.More = nil
	for i, tie := range append(live, lost...) {
		if i == 0 {
			first = tie
		} else {
			g.More = append(g.More, tie)
		}
	}
	g.Role, g.MapValue, g.LostRole = first.Role, first.MapValue, first.LostRole
	return g
}

// Roles returns the roles that the group gives, each once.
func (g Group) Roles() (roles []plugins.Role) {
	for _, tie := range g.Ties() {
		if tie.Role.ID != "" && !slices.ContainsFunc(roles, func(role plugins.Role) bool { return role.ID == tie.Role.ID }) {
			roles = append(roles, tie.Role)
		}
	}
	return roles
}

// RolesNotIn returns the roles that the group gives, and the other link does not.
func (g Group) RolesNotIn(other Group) []plugins.Role {
	return slices.DeleteFunc(g.Roles(), func(role plugins.Role) bool { return other.Gives(role.ID) })
}

// Gives reports whether the group gives a role.
func (g Group) Gives(roleID string) bool {
	return roleID != "" && slices.ContainsFunc(g.Ties(), func(tie Tie) bool { return tie.Role.ID == roleID })
}

// LostRoles returns the ids of the group's earlier roles that have vanished from the app.
func (g Group) LostRoles() (ids []string) {
	for _, tie := range g.Ties() {
		if tie.LostRole != "" {
			ids = append(ids, tie.LostRole)
		}
	}
	return ids
}

// Losing returns the link once these roles have vanished from the app. A group that is left with no role is decided anew.
func (g Group) Losing(roleIDs ...string) Group {
	if !slices.ContainsFunc(roleIDs, g.Gives) {
		return g
	}
	ties := g.Ties()
	for i, tie := range ties {
		if slices.Contains(roleIDs, tie.Role.ID) {
			ties[i] = Tie{LostRole: tie.Role.ID}
		}
	}
	if rest := g.WithTies(ties...); rest.Role.ID != "" {
		return rest
	}
	return Group{Group: g.Group}.WithTies(ties...)
}

// MirroredAs returns the name under which the group was last mirrored.
func (g Group) MirroredAs() string { return cmp.Or(g.RoleName, g.GroupName) }

// Named returns the link of a group that is mirrored under a role's name.
func (g Group) Named(group, role string) Group {
	g.GroupName, g.RoleName = group, role
	if role == group {
		g.RoleName = ""
	}
	return g
}

// Equal reports whether two links say the same.
func (g Group) Equal(other Group) bool { return reflect.DeepEqual(g, other) }

// IsEmpty reports whether the link has only its Group.
func (g Group) IsEmpty() bool { return g.Equal(Group{Group: g.Group}) }

// RoleCreation is the intent to create a role.
type RoleCreation struct {
	Key  string       `json:"key"`
	Role plugins.Role `json:"role"`
}

// Origin is who chose a group's roles.
type Origin string

// The origins.
const (
	Mirrored   Origin = "mirrored"
	Configured Origin = "configured"
	Approved   Origin = "approved"
)
