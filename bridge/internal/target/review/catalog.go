package review

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/scimbridge/scimbridge/bridge/internal/target/inventory"
	"github.com/scimbridge/scimbridge/bridge/internal/target/provision"
	"github.com/scimbridge/scimbridge/bridge/internal/target/store"
	"github.com/scimbridge/scimbridge/internal/api"
	"github.com/scimbridge/scimbridge/mapping"
	"github.com/scimbridge/scimbridge/plugins"
)

// Reviewer reviews one target's groups. It is safe for concurrent use.
type Reviewer struct {
	store       *store.Store
	provisioner *provision.Provisioner
	policy      mapping.GroupPolicy
	approving   sync.Mutex
}

// New returns a reviewer.
func New(store *store.Store, provisioner *provision.Provisioner) *Reviewer {
	return &Reviewer{store: store, provisioner: provisioner, policy: provisioner.Rules().Groups}
}

func (r *Reviewer) requireGroups() error {
	if r.policy.Mode == plugins.GroupsOff {
		return api.Errorf(api.Refused, `groups are off for target %q; set mode = "review" or "mirror" in its groups block`, r.store.Name())
	}
	return nil
}

// appRoles is one reading of the app's roles.
type appRoles struct {
	listed []plugins.Role
	// linked holds the roles that groups had before the reading.
	linked []plugins.Role
	// gone holds the ids of linked roles that the app no longer has.
	gone []string
}

func (r *Reviewer) readRoles(ctx context.Context) (roles appRoles, err error) {
	// Links are read first, as a role that is linked during the call may be missing from its reply.
	linked, app := r.provisioner.Groups().Roles(), r.provisioner.App()
	roles.linked = linked
	roles.listed, err = app.Roles(ctx, plugins.RolesRequest{})
	// An empty list is no proof that all roles are gone.
	if err == nil && (len(roles.listed) > 0 || len(linked) == 1) {
		roles.gone, err = inventory.GoneRoles(ctx, app.Roles, linked, roles.listed)
	}
	if err != nil {
		return appRoles{}, provision.Unavailable(r.store.Name(), err)
	}
	return roles, nil
}

// readRolesWithin is readRoles with a timeout, unless that is zero.
func (r *Reviewer) readRolesWithin(ctx context.Context, timeout time.Duration) (appRoles, error) {
	if timeout == 0 {
		return r.readRoles(ctx)
	}
	deadline := time.Now().Add(timeout)
	ctx, cancel := context.WithDeadline(ctx, deadline)
	defer cancel()
	roles, err := r.readRoles(ctx)
	if err != nil && !time.Now().Before(deadline) {
		err = fmt.Errorf("the app has not answered within %s", timeout)
	}
	return roles, err
}

// catalog adds what the group links say now to the app's roles. The roles of the groups that give theirs up count as free.
func (r *Reviewer) catalog(roles appRoles, givingUp ...string) mapping.Catalog {
	catalog := mapping.Catalog{Roles: slices.Clone(roles.listed), Taken: map[string]string{}}
	for _, linked := range r.provisioner.Groups().All() {
		for _, role := range linked.Roles() {
			name := cmp.Or(linked.GroupName, linked.Group)
			if !slices.Contains(givingUp, linked.Group) {
				catalog.Taken[role.ID] = min(name, cmp.Or(catalog.Taken[role.ID], name))
			}
		}
		if linked.Creating != nil {
			catalog.Roles = append(catalog.Roles, linked.Creating.Role)
		}
	}
	return catalog
}

// Roles lists, by name, the app's roles that a review can choose from.
func (r *Reviewer) Roles(ctx context.Context) (api.Roles, error) {
	if err := r.requireGroups(); err != nil {
		return api.Roles{}, err
	}
	read, err := r.readRoles(ctx)
	if err != nil {
		return api.Roles{}, err
	}
	catalog := r.catalog(read)
	roles := api.Roles{Items: []api.Role{}, Tree: r.policy.Tree, CannotCreate: r.policy.CannotCreate, CannotShare: r.policy.CannotShare}
	if parent, err := mapping.FindRole(catalog.Roles, r.policy.DefaultParent); r.policy.DefaultParent != "" && err == nil {
		roles.DefaultParentID = parent.ID
	}
	for _, role := range catalog.Roles {
		if role.ID != "" {
			roles.Items = append(roles.Items, api.Role{ID: role.ID, Name: role.Name, ParentID: role.Parent, Group: catalog.Taken[role.ID]})
		}
	}
	slices.SortFunc(roles.Items, func(a, b api.Role) int {
		return cmp.Or(cmp.Compare(strings.ToLower(a.Name), strings.ToLower(b.Name)), cmp.Compare(a.ID, b.ID))
	})
	return roles, nil
}
