package memapp

import (
	"context"
	"slices"
	"strings"

	"github.com/scimbridge/scimbridge/plugins"
)

func (a *App) roleWithID(id string) (*plugins.Role, error) {
	i := slices.IndexFunc(a.roles, func(role plugins.Role) bool { return role.ID == id })
	if i < 0 {
		return nil, plugins.Errorf(plugins.RoleNotFound, "no role has the id %s", id)
	}
	return &a.roles[i], nil
}

func (a *App) requireFreeName(wanted plugins.Role) error {
	for _, role := range a.roles {
		if role.ID != wanted.ID && strings.EqualFold(role.Name, wanted.Name) {
			return plugins.Errorf(plugins.Conflict, "the role name %q is taken", wanted.Name)
		}
	}
	return nil
}

// Roles implements [plugins.RoleAssigner].
func (a *App) Roles(ctx context.Context, req plugins.RolesRequest) ([]plugins.Role, error) {
	return serve(ctx, a, Call{Method: "Roles", Name: req.Name}, func() ([]plugins.Role, error) { return slices.Clone(a.roles), nil })
}

// AssignRole implements [plugins.RoleAssigner].
func (a *App) AssignRole(ctx context.Context, req plugins.MembershipRequest) (plugins.Result, error) {
	return a.change(ctx, "AssignRole", req.Account, func(found *account) error {
		if _, err := a.roleWithID(req.Role.ID); err != nil {
			return err
		}
		found.Roles = append(without(found.Roles, req.Role.ID), req.Role.ID)
		return nil
	})
}

// RemoveRole implements [plugins.RoleAssigner].
func (a *App) RemoveRole(ctx context.Context, req plugins.MembershipRequest) (plugins.Result, error) {
	return a.change(ctx, "RemoveRole", req.Account, func(found *account) error {
		found.Roles = without(found.Roles, req.Role.ID)
		_, err := a.roleWithID(req.Role.ID)
		return err
	})
}

// serveMembers serves a call for many members. It leaves out the accounts that do not exist.
func (a *App) serveMembers(ctx context.Context, call Call, req plugins.MembersRequest, done func(*account) bool) (plugins.MembersResponse, error) {
	call.Name = req.Role.Name
	for _, ref := range req.Accounts {
		call.Members = append(call.Members, ref.Name)
	}
	reply, err := serve(ctx, a, call, func() (reply plugins.MembersResponse, _ error) {
		if _, err := a.roleWithID(req.Role.ID); err != nil {
			return reply, err
		}
		reply.Done = []string{}
		for _, id := range req.IDs() {
			if found, err := a.withID(id); err == nil && done(found) {
				reply.Done = append(reply.Done, id)
			}
		}
		return reply, nil
	})
	if ignored := err == nil && reply.Done == nil; ignored && call.Write {
		reply.Done = req.IDs()
	}
	return reply, err
}

// AddMembers implements [plugins.MemberBatcher].
func (a *App) AddMembers(ctx context.Context, req plugins.MembersRequest) (plugins.MembersResponse, error) {
	return a.serveMembers(ctx, Call{Method: "AddMembers", Write: true}, req, func(found *account) bool {
		found.Roles = append(without(found.Roles, req.Role.ID), req.Role.ID)
		return true
	})
}

// RemoveMembers implements [plugins.MemberBatcher].
func (a *App) RemoveMembers(ctx context.Context, req plugins.MembersRequest) (plugins.MembersResponse, error) {
	return a.serveMembers(ctx, Call{Method: "RemoveMembers", Write: true}, req, func(found *account) bool {
		found.Roles = without(found.Roles, req.Role.ID)
		return true
	})
}

// ConfirmRemoved implements [plugins.MemberBatcher].
func (a *App) ConfirmRemoved(ctx context.Context, req plugins.MembersRequest) (plugins.MembersResponse, error) {
	return a.serveMembers(ctx, Call{Method: "ConfirmRemoved"}, req, func(found *account) bool {
		return !a.options.HidesGrants && !slices.Contains(found.Roles, req.Role.ID)
	})
}

// CreateRole implements [plugins.RoleEditor].
func (a *App) CreateRole(ctx context.Context, req plugins.CreateRoleRequest) (plugins.Role, error) {
	return serve(ctx, a, Call{Method: "CreateRole", Name: req.Role.Name, Write: true}, func() (plugins.Role, error) {
		if err := a.requireFreeName(req.Role); err != nil {
			return plugins.Role{}, err
		}
		req.Role.ID = a.newID()
		a.roles = append(a.roles, req.Role)
		return req.Role, nil
	})
}

// RenameRole implements [plugins.RoleEditor].
func (a *App) RenameRole(ctx context.Context, req plugins.RoleRequest) error {
	_, err := serve(ctx, a, Call{Method: "RenameRole", Name: req.Role.Name, Write: true}, func() (*plugins.Role, error) {
		role, err := a.roleWithID(req.Role.ID)
		if err == nil {
			err = a.requireFreeName(req.Role)
		}
		if err == nil {
			role.Name = req.Role.Name
		}
		return role, err
	})
	return err
}

// DeleteRole implements [plugins.RoleEditor].
func (a *App) DeleteRole(ctx context.Context, req plugins.RoleRequest) (plugins.DeleteRoleResponse, error) {
	return serve(ctx, a, Call{Method: "DeleteRole", Name: req.Role.Name, Write: true}, func() (plugins.DeleteRoleResponse, error) {
		role, err := a.roleWithID(req.Role.ID)
		if err != nil {
			return plugins.DeleteRoleResponse{}, err
		}
		if slices.ContainsFunc(a.accounts, func(each *account) bool { return slices.Contains(each.Roles, role.ID) }) {
			return plugins.DeleteRoleResponse{Kept: "it has members"}, nil
		}
		a.roles = without(a.roles, *role)
		return plugins.DeleteRoleResponse{}, nil
	})
}
