package scim

import (
	"context"
	"net/http"
	"net/url"
	"slices"

	"github.com/scimbridge/scimbridge/internal/scim"
	"github.com/scimbridge/scimbridge/plugins"
)

// largeGroup is the number of members from which a group is searched and not read. A
// smaller group is read, because a search may lag.
const largeGroup = 200

const memberPath = "members.value"

// checkRoles asks each group whether the account is a member. The user's own "groups"
// is not enough, because many servers omit it or let it lag.
func (c *connector) checkRoles(ctx context.Context, account *plugins.Account, roles []plugins.Role) error {
	if len(roles) == 0 || c.profile.hidesMembers || c.profile.description.Groups.Unsupported != "" {
		return nil
	}
	account.RolesKnown = true
	for _, role := range roles {
		isRole := func(id string) bool { return idKey(id) == idKey(role.ID) }
		onUser := slices.ContainsFunc(account.Roles, isRole)
		member, err := c.isMember(ctx, role.ID, account.ID, onUser)
		if err != nil {
			return err
		}
		account.Roles = slices.DeleteFunc(account.Roles, isRole)
		switch {
		case member == yes, member == unknown && onUser:
			account.Roles = append(account.Roles, role.ID)
		case member == unknown:
			account.RolesKnown = false
		}
	}
	return nil
}

// isMember returns what the group says. onUser is whether the user shows the membership.
func (c *connector) isMember(ctx context.Context, group, user string, onUser bool) (tristate, error) {
	if _, large := c.largeGroups.Load(group); large {
		if member, err := c.isMemberByFilter(ctx, group, user); member != unknown || err != nil {
			return member, err
		}
	}
	doc, exists, err := c.readGroup(ctx, group)
	if exists != yes {
		return exists, err
	}
	members := c.shownMembers(doc)
	if len(members) >= largeGroup || c.mayBeCutOff(members) {
		c.largeGroups.Store(group, true)
		_ = c.testMemberFilter(ctx, group, referenceOf(members[0])) // without a result, the group is read again
	}
	switch {
	case idsOf(members).has(user):
		return yes, nil
	case c.areAllMembers(members):
		return no, nil
	case len(members) > 0, hasBlankMembers(doc):
		return c.askFilters(ctx, group, user)
	case c.showsMembers.get() == yes && (!onUser || doc.Value("members") != nil):
		return no, nil
	}
	return c.isHiddenMember(ctx, group, user, onUser)
}

// readGroup reads a group with its members. Whether it exists is unknown if the app refuses to show it.
func (c *connector) readGroup(ctx context.Context, id string) (group document, exists tristate, err error) {
	r, err := c.getWithMembers(ctx, id)
	switch class := plugins.ClassOf(err); {
	case class == plugins.RoleNotFound:
		return nil, no, nil
	case class == plugins.Rejected, class == plugins.Down && r.hasStatus(http.StatusForbidden):
		return nil, unknown, nil
	case err != nil:
		return nil, unknown, err
	}
	return r.doc, yes, nil
}

// ConfirmRemoved reads the group once. Where that proves nothing, Get asks the user and the filters.
func (c *connector) ConfirmRemoved(ctx context.Context, req plugins.MembersRequest) (plugins.MembersResponse, error) {
	if c.profile.hidesMembers || c.profile.emptyMembers || c.showsMembers.get() == no {
		return plugins.MembersResponse{}, nil
	}
	doc, exists, err := c.readGroup(ctx, req.Role.ID)
	members := c.shownMembers(doc)
	switch {
	case exists == unknown, hasBlankMembers(doc), c.mayBeCutOff(members):
		return plugins.MembersResponse{}, err
	case exists == yes && len(members) == 0:
		if empty, err := c.isEmpty(ctx, req.Role.ID); !empty {
			return plugins.MembersResponse{}, err
		}
	}
	_, out := idsOf(members).split(req.IDs())
	return plugins.MembersResponse{Done: out}, nil
}

// isEmpty is for a group that shows no members. The server must show those of other groups, and no user may show this one.
func (c *connector) isEmpty(ctx context.Context, group string) (bool, error) {
	if err := c.lookForMembers(ctx); err != nil || c.showsMembers.get() != yes {
		return false, err
	}
	hidden, err := c.hasHiddenMembers(ctx, group, nil)
	return !hidden && err == nil, err
}

// isHiddenMember is for a group that shows no members. It may be empty, or the server may hide them.
func (c *connector) isHiddenMember(ctx context.Context, group, user string, onUser bool) (tristate, error) {
	if member, err := c.askFilters(ctx, group, user); member != unknown || err != nil || onUser {
		return member, err
	}
	if err := c.lookForMembers(ctx); err != nil || c.showsMembers.get() != yes {
		return unknown, err
	}
	return no, nil
}

// askFilters searches for the group by the member, or else for the group's users.
func (c *connector) askFilters(ctx context.Context, group, user string) (tristate, error) {
	if err := c.testMemberFilter(ctx, group, user); err != nil {
		return unknown, err
	}
	if member, err := c.isMemberByFilter(ctx, group, user); member != unknown || err != nil {
		return member, err
	}
	users, known, err := c.membersByFilter(ctx, group)
	if !known {
		return unknown, err
	}
	return tristateOf(slices.ContainsFunc(users, hasID(user))), nil
}

// memberFilter returns how the server's filters name a group's member.
func (p *profile) memberFilter() string {
	if slices.Contains(p.filters, "members") {
		return "members"
	}
	return memberPath
}

// isMemberByFilter has no answer until the filter has passed testMemberFilter.
func (c *connector) isMemberByFilter(ctx context.Context, group, user string) (tristate, error) {
	if c.filtersMembers.get() != yes {
		return unknown, nil
	}
	return c.searchMember(ctx, group, user)
}

// testMemberFilter learns whether the server filters groups by member. A server may
// ignore such a filter, or find nothing with it. So the filter must find the group with
// a member, and must not find it with another id.
func (c *connector) testMemberFilter(ctx context.Context, group, member string) error {
	if c.filtersMembers.get() != unknown || !c.filtersBy(ctx, c.profile.memberFilter()) {
		return nil
	}
	found, err := c.searchMember(ctx, group, member)
	if found != yes {
		return err
	}
	// The group's own id has a form that the server accepts.
	found, err = c.searchMember(ctx, group, group)
	if found == unknown && c.profile.emptyMembers {
		found = no // such a server refuses a member that it does not know
	}
	if err == nil {
		c.filtersMembers.set(tristateOf(found == no))
	}
	return err
}

// searchMember has no answer if the server refuses the filter.
func (c *connector) searchMember(ctx context.Context, group, user string) (tristate, error) {
	query := url.Values{
		"filter":             {"id eq " + scim.Quote(group) + " and " + c.profile.memberFilter() + " eq " + scim.Quote(user)},
		"excludedAttributes": {"members"},
	}
	found, err := c.lookUp(ctx, c.groups, query, hasID(group))
	switch {
	case plugins.ClassOf(err) == plugins.Rejected:
		c.filtersMembers.setIfUnknown(no)
		return unknown, nil
	case cannotAnswer(err):
		return unknown, nil // a 403 or a 404 may pass
	case err != nil:
		return unknown, err
	}
	return tristateOf(len(found) > 0), nil
}
