package ldap

import (
	"context"
	"slices"

	"github.com/scimbridge/scimbridge/plugins"
)

// membersPerCall is slapd's default size limit for one search.
const membersPerCall = 500

// A membersChange gives a role to users, or takes it from them.
type membersChange func(s *session, role plugins.Role, users []entry) (done []entry, err error)

func (c *connector) AssignRole(ctx context.Context, req plugins.MembershipRequest) (plugins.Result, error) {
	return c.forOne(ctx, req, c.join)
}

func (c *connector) RemoveRole(ctx context.Context, req plugins.MembershipRequest) (plugins.Result, error) {
	return c.forOne(ctx, req, c.leave)
}

func (c *connector) AddMembers(ctx context.Context, req plugins.MembersRequest) (plugins.MembersResponse, error) {
	return c.forMany(ctx, req, c.join)
}

func (c *connector) RemoveMembers(ctx context.Context, req plugins.MembersRequest) (plugins.MembersResponse, error) {
	return c.forMany(ctx, req, c.leave)
}

func (c *connector) ConfirmRemoved(ctx context.Context, req plugins.MembersRequest) (plugins.MembersResponse, error) {
	return c.forMany(ctx, req, c.nonMembers)
}

func (c *connector) forOne(ctx context.Context, req plugins.MembershipRequest, change membersChange) (plugins.Result, error) {
	return c.withUser(ctx, req.Account, func(s *session, user entry, kept *memo) (string, error) {
		notice, err := c.followMove(s, kept, user)
		if err != nil {
			return "", err
		}
		done, err := change(s, req.Role, []entry{user})
		if err == nil && len(done) == 0 { // only a primary group is left undone
			err = plugins.Errorf(plugins.Rejected, "the group is the primary group of %s; give the account another one first", user.dn)
		}
		return notice, err
	})
}

// forMany leaves out the accounts that are gone, and those that were moved by hand. The
// bridge handles each of them alone, in a call that can also renew the memo.
func (c *connector) forMany(ctx context.Context, req plugins.MembersRequest, change membersChange) (plugins.MembersResponse, error) {
	return call(ctx, c.pool, func(s *session) (response plugins.MembersResponse, err error) {
		byID, err := c.usersByID(s, req.IDs(), c.userAttributes()...)
		if err != nil {
			return response, err
		}
		users, ids := []entry{}, map[string]string{}
		for _, ref := range req.Accounts {
			if user, exists := byID[ref.ID]; exists && !c.hasMoved(memoOf(ref), user) {
				users, ids[user.dn] = append(users, user), ref.ID
			}
		}
		done, err := change(s, req.Role, users)
		if err != nil {
			return response, err
		}
		for _, user := range done {
			response.Done = append(response.Done, ids[user.dn])
		}
		return response, nil
	})
}

// listsOf returns the member lists of a group that was read with its classes.
func (c *connector) listsOf(group entry) []memberList {
	return slices.DeleteFunc(slices.Clone(c.lists), func(list memberList) bool { return !containsFold(group.all(objectClass), list.class) })
}

// holding matches the groups that list one of the users.
func (c *connector) holding(users ...entry) string {
	var filters []string
	for _, list := range c.lists {
		filters = append(filters, list.holding(list.namesOf(users...)...))
	}
	return anyOf(filters...)
}

func withoutPrimaryMembers(group entry, users []entry) []entry {
	return slices.DeleteFunc(slices.Clone(users), func(user entry) bool { return isPrimaryGroup(group, user) })
}

func (c *connector) join(s *session, role plugins.Role, users []entry) (done []entry, err error) {
	group, mayBeEmpty, err := c.groupToJoin(s, role)
	if err != nil || len(users) == 0 {
		return nil, err
	}
	// The group may have become privileged since it was linked. Its members can still be removed.
	if name := group.name(groupName); c.flavor.privileged(name, group) {
		return nil, privilegedError(name)
	}
	// Windows refuses to list a user in their primary group.
	listable := slices.DeleteFunc(slices.Clone(users), func(user entry) bool { return isWindowsPrimaryGroup(group, user) })
	for _, list := range c.listsOf(group) {
		names, err := list.namesToAdd(listable)
		if err == nil {
			err = list.add(s, group.dn, names...)
		}
		if err == nil && mayBeEmpty && list.needsMember {
			err = list.remove(s, group.dn, placeholderMember)
		}
		if err != nil {
			return nil, err
		}
	}
	return users, nil
}

// groupToJoin reads a group, and reports whether it may have placeholderMember. A filter
// finds this out without reading the members, who may be thousands.
func (c *connector) groupToJoin(s *session, role plugins.Role) (group entry, mayBeEmpty bool, err error) {
	var empty []string
	for _, list := range c.lists {
		if list.needsMember {
			empty = append(empty, list.holding(placeholderMember))
		}
	}
	if len(empty) > 0 {
		if group, exists, err := c.groupIf(s, role, not(anyOf(empty...))); exists || err != nil {
			return group, false, err
		}
	}
	group, err = c.group(s, role)
	return group, true, err
}

func (c *connector) leave(s *session, role plugins.Role, users []entry) (done []entry, err error) {
	group, err := c.group(s, role)
	if err != nil {
		return nil, err
	}
	for _, list := range c.listsOf(group) {
		if err := list.remove(s, group.dn, list.namesOf(users...)...); err != nil {
			return nil, err
		}
	}
	return withoutPrimaryMembers(group, users), nil
}

// nonMembers returns the users whom the server shows not to be in the group. It reads the
// members only if several users are asked for, and it cannot rule them all out at once.
func (c *connector) nonMembers(s *session, role plugins.Role, users []entry) ([]entry, error) {
	if len(users) == 0 {
		return nil, nil
	}
	group, lacksAll, err := c.groupIf(s, role, not(c.holding(users...)))
	if lacksAll || err != nil {
		return withoutPrimaryMembers(group, users), err
	}
	group, err = c.group(s, role)
	if plugins.ClassOf(err) == plugins.RoleNotFound {
		return users, nil
	}
	if err != nil || len(users) == 1 {
		return nil, err
	}
	others := slices.Clone(users)
	for _, list := range c.listsOf(group) {
		shown, _, err := list.split(s, group.dn, list.namesOf(others...))
		if err != nil {
			return nil, err
		}
		others = slices.DeleteFunc(others, func(user entry) bool {
			return slices.ContainsFunc(list.namesOf(user), func(name string) bool { return slices.Contains(shown, name) })
		})
	}
	if len(others) == len(users) { // the members are hidden
		return nil, nil
	}
	return c.nonMembers(s, role, others)
}

func (c *connector) rolesOf(s *session, user entry) ([]string, error) {
	groups, err := c.groups(s, c.holding(user))
	ids := make([]string, len(groups))
	for i := 0; i < len(groups) && err == nil; i++ {
		ids[i], err = c.idOf(groups[i])
	}
	return ids, err
}

// checkRoles looks again at each role that rolesOf did not find. The group may have
// been moved out of groups_dn, be the user's primary group, or hide its members.
func (c *connector) checkRoles(s *session, user entry, account *plugins.Account, roles []plugins.Role) error {
	account.RolesKnown = len(roles) > 0 && c.groupsDN != ""
	for _, role := range roles {
		if c.groupsDN == "" || slices.Contains(account.Roles, role.ID) {
			continue
		}
		outside, err := c.nonMembers(s, role, []entry{user})
		if err != nil {
			return err
		}
		if len(outside) > 0 {
			continue
		}
		isMember, err := c.isMember(s, role, user)
		if err != nil {
			return err
		}
		if isMember {
			account.Roles = append(account.Roles, role.ID)
		}
		account.RolesKnown = account.RolesKnown && isMember
	}
	return nil
}

// isMember is false also where the group hides its members.
func (c *connector) isMember(s *session, role plugins.Role, user entry) (bool, error) {
	group, exists, err := c.groupIf(s, role, "")
	if !exists || isPrimaryGroup(group, user) {
		return exists, err
	}
	return s.fits(group.dn, c.holding(user))
}
