package sql

import (
	"context"
	"strings"

	"github.com/scimbridge/scimbridge/plugins"
)

const noRoles = "the settings name no role_table and membership_table"

func (c *connector) hasRoles() bool { return c.hasRoleTables() || c.roleList != nil }

func (c *connector) hasRoleTables() bool { return c.roleLayout.source.value != "" }

func (c *connector) cannotRenameRole() string {
	if c.roleList != nil {
		return fixedRoles
	}
	if strings.EqualFold(c.roleLayout.id.value, c.roleLayout.match.value) {
		return "role_id_column is the role's name, so a role cannot follow a group that is renamed"
	}
	return c.cannot(opRenameRole, c.roleLayout)
}

func (r row) role() plugins.Role { return plugins.Role{ID: textOf(r.id), Name: textOf(r.name)} }

func (c *connector) Roles(ctx context.Context, req plugins.RolesRequest) ([]plugins.Role, error) {
	if c.roleList != nil {
		return c.roleList.roles(), nil
	}
	return transactValue(ctx, c, reading, func(ctx context.Context, s *session) (roles []plugins.Role, err error) {
		if err := s.inspectRoles(ctx); s.roles == nil || s.skippedSetup.excuse(err) != nil {
			return nil, err
		}
		t := s.roles
		var rows []row
		if req.Name != "" {
			rows, _, err = t.byName(ctx, req.Name, nil)
		} else {
			rows, err = t.rows(ctx, nil, "ORDER BY "+t.quote(t.id.name), t.parameters())
		}
		for _, r := range rows {
			if t.checkID(r) == nil { // a membership cannot point at a role without an id
				roles = append(roles, r.role())
			}
		}
		return roles, err
	})
}

func (s *session) role(ctx context.Context, role plugins.Role) (row, error) {
	if s.roleList != nil {
		return s.roleList.role(role.ID)
	}
	if err := s.inspectRoles(ctx); err != nil {
		return row{}, err
	}
	s.highestRole.observe(role.ID)
	r, err := s.roles.existing(ctx, role.ID, nil)
	if plugins.ClassOf(err) == plugins.NotFound {
		err = &plugins.Error{Class: plugins.RoleNotFound, Err: err}
	}
	return r, err
}

// verifiedRole refuses a role that may have inherited the id of the one that was meant.
func (s *session) verifiedRole(ctx context.Context, role plugins.Role) (row, error) {
	r, err := s.role(ctx, role)
	if err == nil && s.roles != nil && s.roles.reusesIDs() && role.Name != "" && !sameName(textOf(r.name), role.Name) {
		err = plugins.Errorf(plugins.Conflict, "the role %q in %s is now %s, and the table gives ids out again, so it may be another role: "+
			"give it its name back, or approve the group again", role.Name, s.roles.label, s.roles.describe(r))
	}
	return r, err
}

func (c *connector) CreateRole(ctx context.Context, req plugins.CreateRoleRequest) (plugins.Role, error) {
	return transactValue(ctx, c, reservingName, func(ctx context.Context, s *session) (plugins.Role, error) {
		name, err := s.roleNameAssignments(ctx, req.Role.Name, "")
		if err != nil {
			return plugins.Role{}, err
		}
		id, err := s.newRoleID(ctx, req.Key)
		if err != nil {
			return plugins.Role{}, err
		}
		t, role := s.roles, row{name: req.Role.Name}
		if id != nil {
			role.id = id[0].value
		} else if t.id == t.match {
			role.id = role.name
		}
		if err := s.perform(ctx, opCreateRole, arguments{role: &role}, func() error { return t.insert(ctx, append(id, name...)) }); err != nil {
			return plugins.Role{}, err
		}
		role, err = t.readBackByName(ctx, req.Role.Name, name)
		c.highestRole.observe(textOf(role.id))
		return role.role(), err
	})
}

// newRoleID also skips ids that are left only in memberships. The new role would inherit those members.
func (s *session) newRoleID(ctx context.Context, key string) ([]assignment, error) {
	if !s.writes(opCreateRole, roleID) {
		return nil, nil
	}
	if s.roles.reusesIDs() {
		if err := s.highestRole.observeColumn(ctx, s.memberships, s.memberships.match); err != nil {
			return nil, err
		}
	}
	return s.roles.newID(ctx, key, &s.highestRole)
}

func (s *session) roleNameAssignments(ctx context.Context, name, ownID string) ([]assignment, error) {
	if err := s.inspectRoles(ctx); err != nil {
		return nil, err
	}
	assignments, err := s.roles.assignments(plugins.Attributes{s.roles.match.name: plugins.Text(name)})
	if err != nil {
		return nil, err
	}
	return assignments, s.roles.checkNameFree(ctx, name, ownID)
}

func (c *connector) RenameRole(ctx context.Context, req plugins.RoleRequest) error {
	if why := c.cannotRenameRole(); why != "" {
		return rejected("%s", why)
	}
	return c.transact(ctx, reservingName, func(ctx context.Context, s *session) error {
		role, err := s.role(ctx, req.Role)
		if err != nil {
			return err
		}
		name, err := s.roleNameAssignments(ctx, req.Role.Name, req.Role.ID)
		if err != nil {
			return err
		}
		role.name = req.Role.Name
		if err := s.perform(ctx, opRenameRole, arguments{role: &role}, func() error { return s.roles.update(ctx, req.Role.ID, name...) }); err != nil {
			return err
		}
		_, err = s.roles.readBackByName(ctx, req.Role.Name, name)
		return err
	})
}

// DeleteRole has no generated statement. Only the admin knows which tables grant a
// role rights, and a cascade would delete those grants silently.
func (c *connector) DeleteRole(ctx context.Context, req plugins.RoleRequest) (plugins.DeleteRoleResponse, error) {
	if c.roleList != nil {
		return plugins.DeleteRoleResponse{Kept: fixedRoles}, nil
	}
	kept, err := transactValue(ctx, c, writing, func(ctx context.Context, s *session) (string, error) {
		role, err := s.verifiedRole(ctx, req.Role)
		if err != nil {
			return "", err
		}
		members, err := s.memberships.rowsWith(ctx, s.memberships.match, req.Role.ID, nil)
		if err != nil || len(members) > 0 {
			return "it still has members", err
		}
		if c.scripts[opDeleteRole] == nil {
			return "other tables may grant it rights, so only " + string(opDeleteRole) + " deletes a role", nil
		}
		if err := s.perform(ctx, opDeleteRole, arguments{role: &role}, nil); err != nil {
			return "", err
		}
		after, err := s.roles.byID(ctx, req.Role.ID, nil)
		if after != nil {
			return string(opDeleteRole) + " left it in place", nil
		}
		return "", err
	})
	return plugins.DeleteRoleResponse{Kept: kept}, err
}
