package mapping

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/scimbridge/scimbridge/plugins"
)

// Choice is what a group gets: existing roles, or a new role under a parent.
// Existing roles and parents are given by name or id.
type Choice struct {
	Roles  []string
	Create string
	Parent string
	// Replace lets the choice take the place of the roles that the group has.
	Replace bool
}

// IsEmpty reports whether the choice names no role, and so accepts the suggestion.
func (c Choice) IsEmpty() bool { return len(c.Roles) == 0 && c.Create == "" && c.Parent == "" }

// Catalog is the app's roles as a review sees them.
type Catalog struct {
	// Roles also holds, without ids, roles that are approved but not made yet.
	Roles []plugins.Role
	// Taken holds, by role id, the name of a group that has the role.
	Taken map[string]string
}

// Suggest proposes a role for a group. It returns an empty choice if it would have to guess.
// It never proposes another group's role, since only an admin decides that two groups share one.
func (p GroupPolicy) Suggest(group string, catalog Catalog) Choice {
	name, err := p.RoleName(group)
	if err != nil || p.mappedTo(plugins.Role{Name: name}) != "" {
		return Choice{}
	}
	named := RolesNamed(catalog.Roles, name)
	switch {
	case len(named) == 0 && p.CannotCreate == "" && p.Tree:
		return Choice{Create: name, Parent: p.DefaultParent}
	case len(named) == 0 && p.CannotCreate == "":
		return Choice{Create: name}
	case len(named) == 1 && named[0].ID != "" && catalog.Taken[named[0].ID] == "" && p.mappedTo(named[0]) == "":
		return Choice{Roles: []string{named[0].ID}}
	}
	return Choice{}
}

// Approve checks an admin's choice and returns the roles. A role has no ID if it must
// be created, and is then the only one. An empty choice accepts the suggestion. A choice
// with only a parent asks for a new role with the name that goes with the group's.
func (p GroupPolicy) Approve(group string, choice Choice, catalog Catalog) ([]plugins.Role, error) {
	if len(choice.Roles) > 0 {
		return p.existingRoles(choice, catalog)
	}
	name, err := p.RoleName(group)
	switch {
	case choice.Create != "":
		name = choice.Create
	case err != nil:
		return nil, err
	case choice.IsEmpty():
		choice = p.Suggest(group, catalog)
		if choice.IsEmpty() {
			return nil, errors.New("there is no suggestion; name an existing role or a new one")
		}
		return p.Approve(group, choice, catalog)
	}
	role, err := p.NewRole(name, choice.Parent, catalog.Roles)
	if err != nil {
		return nil, err
	}
	return []plugins.Role{role}, nil
}

func (p GroupPolicy) existingRoles(choice Choice, catalog Catalog) (roles []plugins.Role, _ error) {
	if choice.Create != "" || choice.Parent != "" {
		return nil, errors.New("choose an existing role, or a new one with its parent, but not both")
	}
	for _, nameOrID := range choice.Roles {
		role, err := FindRole(catalog.Roles, nameOrID)
		switch other := catalog.Taken[role.ID]; {
		case err != nil:
			return nil, err
		case role.ID == "":
			return nil, fmt.Errorf("role %q is being created for another group; approve again in a moment", role.Name)
		case other != "" && p.CannotShare != "":
			return nil, fmt.Errorf("role %q is taken by group %q: %s", role.Name, other, p.CannotShare)
		case !slices.Contains(roles, role):
			roles = append(roles, role)
		}
	}
	if len(roles) > 1 && p.CannotShare != "" {
		return nil, fmt.Errorf("choose one role: %s", p.CannotShare)
	}
	return roles, nil
}

// NewRole checks that a role can be created, and resolves its parent.
func (p GroupPolicy) NewRole(name, parent string, roles []plugins.Role) (plugins.Role, error) {
	switch {
	case p.CannotCreate != "":
		return plugins.Role{}, fmt.Errorf("role %q cannot be created: %s", name, p.CannotCreate)
	case strings.TrimSpace(name) == "":
		return plugins.Role{}, errors.New("a new role needs a name")
	case len(RolesNamed(roles, name)) > 0:
		return plugins.Role{}, fmt.Errorf("the name %q is not unique: a role has it already; choose that role or another name", name)
	case !p.Tree && parent != "":
		return plugins.Role{}, errors.New("this app's roles have no parents")
	case !p.Tree:
		return plugins.Role{Name: name}, nil
	}
	parent = cmp.Or(parent, p.DefaultParent)
	if parent == "" {
		return plugins.Role{}, fmt.Errorf("the new role %q needs a parent; name one, or set default_parent", name)
	}
	found, err := FindRole(roles, parent)
	if err != nil {
		return plugins.Role{}, fmt.Errorf("the parent of %q: %w", name, err)
	}
	if found.ID == "" {
		return plugins.Role{}, fmt.Errorf("the parent %q is still being created; approve again in a moment", parent)
	}
	return plugins.Role{Name: name, Parent: found.ID}, nil
}
