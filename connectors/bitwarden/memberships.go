package bitwarden

import (
	"context"
	"net/http"
	"slices"
	"sync"

	"github.com/scimbridge/scimbridge/plugins"
)

// The API can only replace a list whole: a member's groups, or a group's members. The write undoes any
// change that was made to that list since it was read. So one member is changed through their own list,
// which admins touch less often, and only a batch replaces the group's.

func (c *connector) AssignRole(ctx context.Context, req plugins.MembershipRequest) (plugins.Result, error) {
	return plugins.Result{}, c.setMembership(ctx, req.Account.ID, req.Role.ID, true)
}

func (c *connector) RemoveRole(ctx context.Context, req plugins.MembershipRequest) (plugins.Result, error) {
	return plugins.Result{}, c.setMembership(ctx, req.Account.ID, req.Role.ID, false)
}

func (c *connector) AddMembers(ctx context.Context, req plugins.MembersRequest) (plugins.MembersResponse, error) {
	switch changed, err := c.changeMembers(ctx, req, true); {
	case err != nil:
		return plugins.MembersResponse{}, err
	case !changed:
		return plugins.MembersResponse{Done: req.IDs()}, nil
	}
	// The write silently ignores a member who is gone.
	members, err := c.membersOf(ctx, req.Role.ID)
	return plugins.MembersResponse{Done: without(req.IDs(), without(req.IDs(), members))}, err
}

func (c *connector) RemoveMembers(ctx context.Context, req plugins.MembersRequest) (plugins.MembersResponse, error) {
	if _, err := c.changeMembers(ctx, req, false); err != nil {
		return plugins.MembersResponse{}, err
	}
	return plugins.MembersResponse{Done: req.IDs()}, nil
}

func (c *connector) ConfirmRemoved(ctx context.Context, req plugins.MembersRequest) (plugins.MembersResponse, error) {
	members, err := c.membersOf(ctx, req.Role.ID)
	if err != nil && plugins.ClassOf(err) != plugins.RoleNotFound {
		return plugins.MembersResponse{}, err
	}
	return plugins.MembersResponse{Done: without(req.IDs(), members)}, nil
}

func (c *connector) changeMembers(ctx context.Context, req plugins.MembersRequest, belong bool) (changed bool, err error) {
	c.groupLists.Lock()
	defer c.groupLists.Unlock()
	changed, err = c.api.editIDs(ctx, membersOfGroup(req.Role.ID), including(req.IDs(), belong))
	return changed, c.groupError(ctx, req.Role.ID, err)
}

func (c *connector) setMembership(ctx context.Context, memberID, groupID string, belongs bool) error {
	if belongs {
		// The write would silently ignore a deleted group.
		if _, err := c.group(ctx, groupID); err != nil {
			return err
		}
	}
	changed, err := c.changeGroups(ctx, memberID, including([]string{groupID}, belongs))
	if err == nil && !changed && !belongs {
		_, err = c.group(ctx, groupID)
	}
	return err
}

func (c *connector) changeGroups(ctx context.Context, memberID string, edit func([]string) []string) (changed bool, err error) {
	stored, _ := c.memberLocks.LoadOrStore(memberID, new(sync.Mutex))
	lock := stored.(*sync.Mutex)
	lock.Lock()
	defer lock.Unlock()
	c.groupLists.RLock()
	defer c.groupLists.RUnlock()
	changed, err = c.api.editIDs(ctx, groupsOfMember(memberID), edit)
	return changed, c.memberError(ctx, memberID, err)
}

func (c *connector) groupsOf(ctx context.Context, memberID string) ([]string, error) {
	ids, err := c.api.ids(ctx, groupsOfMember(memberID))
	return ids, c.memberError(ctx, memberID, err)
}

func (c *connector) membersOf(ctx context.Context, groupID string) ([]string, error) {
	ids, err := c.api.ids(ctx, membersOfGroup(groupID))
	return ids, c.groupError(ctx, groupID, err)
}

// memberships returns every member's groups, at one request for each group.
func (c *connector) memberships(ctx context.Context) (map[string][]string, error) {
	groups, err := fetchAll[group](ctx, c.api, groupsPath)
	if err != nil {
		return nil, err
	}
	byMember := map[string][]string{}
	for _, g := range groups {
		members, err := c.membersOf(ctx, g.ID)
		if err != nil && plugins.ClassOf(err) != plugins.RoleNotFound {
			return nil, err
		}
		for _, id := range members {
			byMember[id] = append(byMember[id], g.ID)
		}
	}
	return byMember, nil
}

// An idList is read as a bare array, and written under a key.
type idList struct{ path, key string }

func groupsOfMember(id string) idList { return idList{memberPath(id) + "/group-ids", "groupIds"} }
func membersOfGroup(id string) idList { return idList{groupPath(id) + "/member-ids", "memberIds"} }

func (a api) ids(ctx context.Context, list idList) (ids []string, err error) {
	resp, err := a.do(ctx, plugins.HTTPRequest{Path: list.path})
	if err == nil {
		err = resp.Decode(&ids)
	}
	return ids, err
}

// editIDs reads a list, and writes it if the edit has changed it.
func (a api) editIDs(ctx context.Context, list idList, edit func([]string) []string) (changed bool, err error) {
	before, err := a.ids(ctx, list)
	if err != nil {
		return false, err
	}
	after := edit(before)
	if slices.Equal(before, after) {
		return false, nil
	}
	return true, a.write(ctx, plugins.HTTPRequest{Method: http.MethodPut, Path: list.path, JSON: map[string][]string{list.key: after}})
}

// including returns an edit that adds the ids to a list, or takes them out.
func including(ids []string, belong bool) func([]string) []string {
	return func(list []string) []string {
		if belong {
			return slices.Concat(list, without(ids, list))
		}
		return without(list, ids)
	}
}

func without(ids, others []string) []string {
	isOther := make(map[string]bool, len(others))
	for _, id := range others {
		isOther[id] = true
	}
	return slices.DeleteFunc(slices.Clone(ids), func(id string) bool { return isOther[id] })
}
