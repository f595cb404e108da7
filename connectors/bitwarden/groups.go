package bitwarden

import (
	"context"
	"net/http"
	"slices"

	"github.com/scimbridge/scimbridge/plugins"
)

// groupBody has no collections, so that an update keeps them. It wipes an externalId that is left out.
type groupBody struct {
	Name       string `json:"name"`
	ExternalID string `json:"externalId,omitempty"`
}

// Roles is never cached. Group names are not unique, so a stale list would lead to a duplicate group.
func (c *connector) Roles(ctx context.Context, _ plugins.RolesRequest) ([]plugins.Role, error) {
	groups, err := fetchAll[group](ctx, c.api, groupsPath)
	roles := make([]plugins.Role, len(groups))
	for i, g := range groups {
		roles[i] = g.role()
	}
	return roles, err
}

func (c *connector) CreateRole(ctx context.Context, req plugins.CreateRoleRequest) (plugins.Role, error) {
	body := groupBody{Name: req.Role.Name, ExternalID: req.Role.ExternalID}
	g, err := fetchOne[group](ctx, c.api, plugins.HTTPRequest{Method: http.MethodPost, Path: groupsPath, JSON: body})
	return g.role(), err
}

func (c *connector) RenameRole(ctx context.Context, req plugins.RoleRequest) error {
	g, err := c.group(ctx, req.Role.ID)
	if err != nil || g.Name == req.Role.Name {
		return err
	}
	body := groupBody{Name: req.Role.Name, ExternalID: g.ExternalID}
	return c.groupError(ctx, g.ID, c.api.write(ctx, plugins.HTTPRequest{Method: http.MethodPut, Path: groupPath(g.ID), JSON: body}))
}

func (c *connector) DeleteRole(ctx context.Context, req plugins.RoleRequest) (plugins.DeleteRoleResponse, error) {
	g, err := c.group(ctx, req.Role.ID)
	switch {
	case err != nil:
		return plugins.DeleteRoleResponse{}, err
	case g.Collections == nil:
		return plugins.DeleteRoleResponse{Kept: "the server does not show whether it has collections"}, nil
	case len(g.Collections) > 0:
		return plugins.DeleteRoleResponse{Kept: "it was given collections by hand"}, nil
	}
	members, err := c.membersOf(ctx, g.ID)
	switch {
	case err != nil:
		return plugins.DeleteRoleResponse{}, err
	case len(members) > 0:
		return plugins.DeleteRoleResponse{Kept: "it has members who were added by hand"}, nil
	}
	_, err = c.api.delete(ctx, groupPath(g.ID))
	return plugins.DeleteRoleResponse{}, c.groupError(ctx, g.ID, err)
}

func (c *connector) group(ctx context.Context, id string) (group, error) {
	g, err := fetchOne[group](ctx, c.api, plugins.HTTPRequest{Path: groupPath(id)})
	return g, c.groupError(ctx, id, err)
}

// groupError turns a 404 into RoleNotFound if the group list confirms it.
func (c *connector) groupError(ctx context.Context, id string, err error) error {
	if !is404(err) {
		return err
	}
	switch groups, listErr := fetchAll[group](ctx, c.api, groupsPath); {
	case listErr != nil:
		return listErr
	case !slices.ContainsFunc(groups, func(g group) bool { return g.ID == id }):
		return plugins.Errorf(plugins.RoleNotFound, "the organisation has no group %s", id)
	}
	return unconfirmed404("group", err)
}
