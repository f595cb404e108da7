package rest

import (
	"context"
	"errors"
	"slices"
	"sync"

	"github.com/scimbridge/scimbridge/plugins"
)

func (c *connector) AssignRole(ctx context.Context, req plugins.MembershipRequest) (plugins.Result, error) {
	return plugins.Result{}, c.setMembership(ctx, opAssignRole, req)
}

func (c *connector) RemoveRole(ctx context.Context, req plugins.MembershipRequest) (plugins.Result, error) {
	return plugins.Result{}, c.setMembership(ctx, opRemoveRole, req)
}

func (c *connector) setMembership(ctx context.Context, op operation, req plugins.MembershipRequest) error {
	r, err := c.request(op)
	if err != nil {
		return err
	}
	wanted := op == opAssignRole
	role, err := c.roleFor(ctx, r, req.Role)
	if err != nil {
		return err
	}
	use := call{values: roleValues(role)}
	if r.uses(accountRoles) {
		use.record, err = c.existingRecord(ctx, req.Account)
		if err != nil {
			return err
		}
		held, present, err := c.account.rolesOf(use.record)
		switch {
		case err != nil:
			return err
		case !present:
			return plugins.Errorf(plugins.Rejected, "the account has no %s, so writing its roles could wipe some; check account.roles", c.account.roles)
		case slices.Contains(held, role.ID) == wanted:
			return nil
		case wanted:
			held = append(held, role.ID)
		default:
			held = slices.DeleteFunc(held, func(id string) bool { return id == role.ID })
		}
		use.values[accountRoles] = field{}.valueIn(held)
	}
	answer, err := c.change(ctx, r, req.Account, use)
	switch {
	case isClass(err, plugins.Rejected, plugins.Conflict):
		return c.explainRefusal(ctx, req, wanted, err)
	case err != nil || wanted:
		return err
	}
	// Apps ignore a field that they do not know. The reply may show that at no cost.
	if c.account.roles.isSet() {
		if held, _, _ := c.account.rolesOf(c.accountInReply(answer, r, req.Account.ID)); slices.Contains(held, role.ID) {
			return answer.Errorf(plugins.TryAgain, "the app accepted the request, but the account still has the role; check %s", r.setting())
		}
	}
	return nil
}

// roleFor reads a role's name if the request uses it. The role may have been renamed since the bridge stored its name.
func (c *connector) roleFor(ctx context.Context, r *request, role plugins.Role) (plugins.Role, error) {
	if r.uses(roleName) {
		return c.currentRole(ctx, role.ID)
	}
	return role, nil
}

// checkRoles asks each role for its members, unless the account shows its roles. A
// missing field is no proof of an empty list, because account.roles may be misspelt.
func (c *connector) checkRoles(ctx context.Context, record any, account *plugins.Account, roles []plugins.Role) error {
	if c.account.roles.shownIn(record) {
		account.RolesKnown = true
		return nil
	}
	if !c.has(opMembers) {
		return nil
	}
	account.RolesKnown = true
	for _, role := range roles {
		switch members, err := c.currentMembers(ctx, role, allPages); {
		case isClass(err, plugins.RoleNotFound):
		case isClass(err, plugins.Rejected):
			account.RolesKnown = false
		case err != nil:
			return err
		case slices.Contains(members, c.account.memberKey(account.ID)):
			account.Roles = append(account.Roles, role.ID)
		}
	}
	return nil
}

// currentMembers is like members, for a role that may have been renamed or deleted.
func (c *connector) currentMembers(ctx context.Context, role plugins.Role, maxPages int) ([]string, error) {
	role, err := c.roleFor(ctx, c.requests[opMembers], role)
	if err != nil {
		return nil, err
	}
	members, err := c.members(ctx, role, maxPages)
	if err != nil && !isClass(err, plugins.Throttled) && !errors.Is(err, errTooManyPages) {
		if _, gone := c.currentRole(ctx, role.ID); isClass(gone, plugins.RoleNotFound) {
			return nil, gone
		}
	}
	return members, err
}

// explainRefusal looks for the usual causes: the role is gone, or the work is done already.
func (c *connector) explainRefusal(ctx context.Context, req plugins.MembershipRequest, wanted bool, refusal error) error {
	role, err := c.currentRole(ctx, req.Role.ID)
	if err != nil {
		return err
	}
	held, err := c.hasRole(ctx, req.Account, role)
	if err == nil && held != wanted {
		return refusal
	}
	return err
}

func (c *connector) hasRole(ctx context.Context, account plugins.Ref, role plugins.Role) (bool, error) {
	if c.has(opMembers) {
		members, err := c.members(ctx, role, allPages)
		return slices.Contains(members, c.account.memberKey(account.ID)), err
	}
	record, err := c.existingRecord(ctx, account)
	if err != nil {
		return false, err
	}
	held, present, err := c.account.rolesOf(record)
	if err == nil && !present {
		err = plugins.Errorf(plugins.Rejected, "the app refused the change of role, and the account has no %s to show its roles; check account.roles", c.account.roles)
	}
	return slices.Contains(held, role.ID), err
}

// members returns the memberKey of each of a role's accounts.
func (c *connector) members(ctx context.Context, role plugins.Role, maxPages int) ([]string, error) {
	entries, err := c.readUpTo(ctx, c.requests[opMembers], c.role.member, roleValues(role), maxPages)
	ids := make([]string, len(entries))
	for i, entry := range entries {
		ids[i] = c.account.memberKey(c.role.member.textIn(entry))
	}
	return ids, err
}

// membershipCache lets the pages of one listing share one reading of all roles.
type membershipCache struct {
	mu        sync.Mutex
	byAccount map[string][]string
}

func (c *connector) allMemberships(ctx context.Context, fresh bool) (map[string][]string, error) {
	c.memberships.mu.Lock()
	byAccount := c.memberships.byAccount
	c.memberships.mu.Unlock()
	if byAccount != nil && !fresh {
		return byAccount, nil
	}
	roles, err := c.Roles(ctx, plugins.RolesRequest{})
	if err != nil {
		return nil, err
	}
	byAccount = map[string][]string{}
	for _, role := range roles {
		members, err := c.members(ctx, role, allPages)
		if err != nil {
			return nil, err
		}
		for _, id := range members {
			byAccount[id] = append(byAccount[id], role.ID)
		}
	}
	c.memberships.mu.Lock()
	defer c.memberships.mu.Unlock()
	c.memberships.byAccount = byAccount
	return byAccount, nil
}
