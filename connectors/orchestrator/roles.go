package orchestrator

import (
	"context"
	"net/url"
	"slices"
	"strconv"

	"github.com/scimbridge/scimbridge/plugins"
)

// folderRole is the type of the roles that are given in a folder, not in the tenant.
const folderRole = "Folder"

type role struct {
	ID         int64
	Name, Type string
}

func (r role) key() string { return strconv.FormatInt(r.ID, 10) }

type heldRole struct {
	RoleID             int64
	RoleName, RoleType string
}

func (r record) roleIDs() []string {
	var ids []string
	for _, held := range r.UserRoles {
		if held.RoleType != folderRole {
			ids = append(ids, strconv.FormatInt(held.RoleID, 10))
		}
	}
	return ids
}

func (t *tenant) roles(ctx context.Context) ([]plugins.Role, error) {
	all, err := readAll[role](ctx, t, "Roles", url.Values{})
	var roles []plugins.Role
	for _, r := range all {
		if r.Type != folderRole {
			roles = append(roles, plugins.Role{ID: r.key(), Name: r.Name})
		}
	}
	return roles, err
}

// roleIDsByName returns the ids of the wanted roles that exist, by their current
// names. A stored name may belong to another role by now.
func (t *tenant) roleIDsByName(ctx context.Context, wanted []plugins.Role) (map[string]string, error) {
	if len(wanted) == 0 {
		return nil, nil
	}
	roles, err := t.roles(ctx)
	ids := map[string]string{}
	for _, r := range roles {
		if slices.ContainsFunc(wanted, func(w plugins.Role) bool { return w.ID == r.ID }) {
			ids[r.Name] = r.ID
		}
	}
	return ids, err
}

func (c *connector) Roles(ctx context.Context, _ plugins.RolesRequest) ([]plugins.Role, error) {
	return c.tenant.roles(ctx)
}
