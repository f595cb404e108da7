package creatio

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"sync/atomic"

	"github.com/scimbridge/scimbridge/plugins"
)

type membership struct {
	rowID
	UserID string `json:"SysUserId"`
	RoleID string `json:"SysRoleId"`
}

// directRoles returns the ids of each user's own roles, by user id.
func (c *connector) directRoles(ctx context.Context, userIDs ...string) (map[string][]string, error) {
	roles := map[string][]string{}
	for ids := range slices.Chunk(userIDs, idsPerFilter) {
		memberships, err := readAll[membership](ctx, c.site, newQuery("SysUserInRole", "SysUserId,SysRoleId", oneOfIDs("SysUser/Id", ids...)))
		if err != nil {
			return nil, err
		}
		for _, m := range memberships {
			roles[m.UserID] = append(roles[m.UserID], m.RoleID)
		}
	}
	return roles, nil
}

func (c *connector) addRoles(ctx context.Context, userID string, roles ...plugins.Role) error {
	ids := make([]string, len(roles))
	for i, role := range roles {
		ids[i] = role.ID
	}
	return c.change(ctx, "AddUserRoles", arguments{"userId": userID, "roleIds": jsonString(ids)})
}

func (c *connector) AssignRole(ctx context.Context, req plugins.MembershipRequest) (plugins.Result, error) {
	return plugins.Result{}, c.addMembers(ctx, req.Role, []string{req.Account.ID})
}

func (c *connector) RemoveRole(ctx context.Context, req plugins.MembershipRequest) (plugins.Result, error) {
	return plugins.Result{}, c.removeMembers(ctx, req.Role, []string{req.Account.ID})
}

func (c *connector) AddMembers(ctx context.Context, req plugins.MembersRequest) (plugins.MembersResponse, error) {
	return plugins.MembersResponse{Done: req.IDs()}, c.addMembers(ctx, req.Role, req.IDs())
}

func (c *connector) RemoveMembers(ctx context.Context, req plugins.MembersRequest) (plugins.MembersResponse, error) {
	return plugins.MembersResponse{Done: req.IDs()}, c.removeMembers(ctx, req.Role, req.IDs())
}

func (c *connector) ConfirmRemoved(ctx context.Context, req plugins.MembersRequest) (plugins.MembersResponse, error) {
	users := slices.DeleteFunc(req.IDs(), func(id string) bool { return !isGUID(id) })
	roles, err := c.directRoles(ctx, users...)
	if err != nil {
		return plugins.MembersResponse{}, err
	}
	return plugins.MembersResponse{Done: slices.DeleteFunc(users, func(id string) bool { return slices.Contains(roles[id], req.Role.ID) })}, nil
}

func (c *connector) addMembers(ctx context.Context, role plugins.Role, users []string) error {
	err := c.change(ctx, "AddUsersInRole", arguments{"roleId": role.ID, "userIds": jsonString(users)})
	if isRejected(err) {
		err = cmp.Or(c.checkExist(ctx, role, users), err)
	}
	if err != nil {
		return err
	}
	return c.recompute(ctx)
}

func (c *connector) removeMembers(ctx context.Context, role plugins.Role, users []string) error {
	removed, err := c.changeWithOutcome(ctx, "RemoveUsersInRoles", arguments{
		"roleIds": jsonString([]string{role.ID}), "userIds": jsonString(users), "recordIds": "[]",
	})
	if isRejected(err) || (err == nil && len(removed.DeletedItems) == 0) {
		err = cmp.Or(c.checkExist(ctx, role, users), err)
	}
	if err != nil {
		return err
	}
	// Recompute even if nothing was removed: an earlier attempt may have stopped just before this step.
	return c.recompute(ctx)
}

// checkExist reads the role, and the user if there is only one.
func (c *connector) checkExist(ctx context.Context, role plugins.Role, users []string) error {
	var user string
	if len(users) == 1 {
		user = users[0]
	}
	found, err := c.lookUp(ctx, "", user, role.ID)
	if err == nil && len(users) == 1 {
		_, err = found.user(user)
	}
	if err == nil {
		_, err = found.role(role)
	}
	return err
}

// recompute makes changed memberships take effect. Creatio processes the whole site
// for that, so concurrent changes share one run.
func (c *connector) recompute(ctx context.Context) error {
	return c.recomputes.await(ctx, func() error {
		done, err := call[bool](ctx, c.site, method(administration+"ActualizeAdminUnitInRole", arguments{}))
		if err == nil && !done {
			err = cmp.Or(c.checkRight(ctx, plugins.Down, manageUsers), errors.New("the membership is saved, but Creatio failed to recompute the roles"))
		}
		return err
	})
}

// sharedRun merges requests for the same work. One run serves every request that was
// made before the run began.
type sharedRun struct {
	requested atomic.Int64
	// mu guards completed, which is the last request that a successful run has served.
	mu        contextLock
	completed int64
}

func (s *sharedRun) await(ctx context.Context, run func() error) error {
	ticket := s.requested.Add(1)
	if err := s.mu.lock(ctx); err != nil {
		return err
	}
	defer s.mu.unlock()
	if ticket <= s.completed {
		return nil
	}
	covered := s.requested.Load()
	err := run()
	if err == nil {
		s.completed = covered
	}
	return err
}
