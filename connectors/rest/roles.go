package rest

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/scimbridge/scimbridge/plugins"
)

// roleShape says where the fields are in the app's JSON for a role.
type roleShape struct {
	id, name field
	// member is the field with the account's id in an entry of a role's members.
	member field
	// fixed holds the roles of an app that cannot list them. Each is its own id.
	fixed []string
	// perRequest is the most ids in {account.ids}, or zero for the default.
	perRequest int
}

func (c *connector) Roles(ctx context.Context, _ plugins.RolesRequest) ([]plugins.Role, error) {
	var roles []plugins.Role
	if !c.has(opRoles) {
		for _, name := range c.role.fixed {
			roles = append(roles, plugins.Role{ID: name, Name: name})
		}
		return roles, nil
	}
	records, err := c.readAll(ctx, c.requests[opRoles], c.role.id, nil)
	for _, record := range records {
		role := plugins.Role{ID: c.role.id.textIn(record), Name: c.role.name.textIn(record)}
		if role.Name == "" {
			return nil, fmt.Errorf("role %s has no name at %s; check role.name", role.ID, c.role.name)
		}
		roles = append(roles, role)
	}
	return roles, err
}

func (c *connector) currentRole(ctx context.Context, id string) (plugins.Role, error) {
	roles, err := c.Roles(ctx, plugins.RolesRequest{})
	if err != nil {
		return plugins.Role{}, err
	}
	if i := slices.IndexFunc(roles, func(role plugins.Role) bool { return role.ID == id }); i >= 0 {
		return roles[i], nil
	}
	return plugins.Role{}, plugins.Errorf(plugins.RoleNotFound, "the app has no role with the id %q", id)
}

func (c *connector) CreateRole(ctx context.Context, req plugins.CreateRoleRequest) (plugins.Role, error) {
	r, err := c.request(opCreateRole)
	if err != nil {
		return plugins.Role{}, err
	}
	answer, err := c.send(ctx, r, call{values: merged(roleValues(req.Role), plugins.Attributes{createKey: plugins.Text(req.Key)})})
	if err != nil {
		return plugins.Role{}, err
	}
	record, _ := answer.result(r) // without one, the role is looked for
	if id := c.role.id.textIn(record); id != "" && c.role.name.textIn(record) == req.Role.Name {
		return plugins.Role{ID: id, Name: req.Role.Name}, nil
	}
	roles, err := c.Roles(ctx, plugins.RolesRequest{})
	if err != nil {
		return plugins.Role{}, err
	}
	roles = slices.DeleteFunc(roles, func(role plugins.Role) bool { return !strings.EqualFold(role.Name, req.Role.Name) })
	if len(roles) != 1 {
		return plugins.Role{}, answer.Errorf(plugins.Rejected, "the app accepted the request, but lists %d roles named %q", len(roles), req.Role.Name)
	}
	return roles[0], nil
}

func (c *connector) RenameRole(ctx context.Context, req plugins.RoleRequest) error {
	r, err := c.request(opRenameRole)
	if err != nil {
		return err
	}
	answer, err := c.send(ctx, r, call{values: roleValues(req.Role)})
	if err == nil || answer.Status == 0 || isClass(err, plugins.Throttled) {
		return err
	}
	_, lookErr := c.currentRole(ctx, req.Role.ID)
	switch {
	case isClass(lookErr, plugins.RoleNotFound):
		return lookErr
	case lookErr == nil && isClass(err, plugins.Down):
		// The app has just answered, so one role's name must not pause the target.
		return plugins.Errorf(plugins.TryAgain, "check %s: %w", r.setting(), err)
	}
	return err
}

func (c *connector) DeleteRole(context.Context, plugins.RoleRequest) (plugins.DeleteRoleResponse, error) {
	return plugins.DeleteRoleResponse{Kept: "the rest connector cannot see what a role grants, so it deletes none"}, nil
}
