package scim

import (
	"context"
	"errors"
	"net/url"
	"slices"

	"github.com/scimbridge/scimbridge/plugins"
)

var errNoMemberships = plugins.Errorf(plugins.Rejected, "the app does not show who is in a group")

func (c *connector) List(ctx context.Context, req plugins.ListRequest) (plugins.ListResponse, error) {
	var groupsOf memberships
	if req.Roles {
		var err error
		if groupsOf, err = c.membershipsFor(ctx, req.Cursor); err != nil {
			return plugins.ListResponse{}, err
		}
	}
	wanted := plugins.Attributes{}
	for _, name := range req.Attributes {
		wanted[name] = plugins.Value{}
	}
	attributes := c.profile.readable(wanted)
	if slices.ContainsFunc(attributes, c.mayLeaveOut) {
		c.schema(ctx)
	}
	batch, err := c.listings.Next(ctx, c.pager(ctx, c.users, nil), req.Cursor)
	if err != nil {
		return plugins.ListResponse{}, err
	}
	inactive, err := c.inactiveFor(ctx, req.Cursor, batch.Rows)
	if err != nil {
		return plugins.ListResponse{}, err
	}
	switch {
	case !req.Roles && inactive == nil: // such a listing, as a seat count is, must not push another's facts out
	case batch.Next != "":
		c.listed.Store(&listingFacts{cursor: batch.Next, groupsOf: groupsOf, inactive: inactive})
	default:
		c.listed.Store(nil)
	}
	if len(attributes) > 0 {
		c.testFilterEarly(ctx, len(batch.Rows))
	}
	response := plugins.ListResponse{Next: batch.Next, Incomplete: batch.Incomplete}
	for _, user := range batch.Rows {
		account := c.accountOf(user, attributes)
		if len(attributes) > 0 {
			c.shown.note(user, attributes)
		}
		if account.ActiveUnknown && inactive[account.ID] {
			account.Active, account.ActiveUnknown = false, false
		}
		account.Roles = slices.Compact(slices.Sorted(slices.Values(append(account.Roles, groupsOf[idKey(account.ID)]...))))
		response.Accounts = append(response.Accounts, account)
	}
	return response, nil
}

// memberships holds the ids of each member's groups, by [idKey].
type memberships map[string][]string

func (m memberships) add(member, group string) { m[idKey(member)] = append(m[idKey(member)], group) }

// listingFacts is what a listing has read once for all its pages, and the cursor of its next page.
type listingFacts struct {
	cursor   string
	groupsOf memberships
	inactive map[string]bool
}

// inactiveFor returns the ids of the inactive users, if a page has a user without active. Some servers leave out false.
func (c *connector) inactiveFor(ctx context.Context, cursor string, users []document) (map[string]bool, error) {
	if read := c.listed.Load(); read != nil && read.cursor == cursor && read.inactive != nil {
		return read.inactive, nil
	}
	stateless := slices.DeleteFunc(slices.Clone(users), func(user document) bool { return c.stateOf(user) != unknown })
	if len(stateless) == 0 || !c.showsActive.Load() || !c.filtersBy(ctx, "active") {
		return nil, nil
	}
	found, err := c.search(ctx, c.users, url.Values{"filter": {"active eq false"}}, keepAll)
	inactive := map[string]bool{}
	// An active user among them shows that the server has ignored the filter.
	if !slices.ContainsFunc(found, func(user document) bool { return c.stateOf(user) == yes }) {
		for _, user := range found {
			inactive[idOf(user)] = true
		}
	}
	return inactive, unlessFinal(err)
}

// membershipsFor reads every group once for a listing, not once for each page.
func (c *connector) membershipsFor(ctx context.Context, cursor string) (memberships, error) {
	if read := c.listed.Load(); read != nil && read.cursor == cursor {
		return read.groupsOf, nil
	}
	switch {
	case c.profile.description.Groups.Unsupported != "":
		return nil, nil
	case c.profile.hidesMembers:
		return nil, errNoMemberships
	}
	groupsOf, err := c.readMemberships(ctx)
	if isIncomplete(err) {
		return nil, &plugins.Error{Class: plugins.Rejected, Err: err}
	}
	return groupsOf, err
}

// readMemberships asks the groups, then the users, then a filter. Finding no member
// anywhere counts only if the server has shown members before.
func (c *connector) readMemberships(ctx context.Context) (memberships, error) {
	groups, err := c.listGroupsWithMembers(ctx)
	if err != nil {
		return nil, err
	}
	if c.areAllNew(groups) {
		return nil, errNoMemberships
	}
	groupsOf, err := c.membershipsOnGroups(ctx, groups)
	if !errors.Is(err, errMembersHidden) && (err != nil || len(groups) == 0 || c.showsMembers.get() == yes) {
		return groupsOf, err
	}
	if groupsOf, err = c.membershipsOnUsers(ctx); err != nil || len(groupsOf) > 0 {
		return groupsOf, err
	}
	for _, group := range groups {
		members, known, err := c.membersByFilter(ctx, idOf(group))
		if err != nil {
			return nil, err
		}
		if !known && c.filtersUsersByGroup.get() != unknown {
			return nil, errNoMemberships
		}
		for _, member := range members {
			groupsOf.add(idOf(member), idOf(group))
		}
	}
	if c.filtersUsersByGroup.get() != yes {
		return nil, errNoMemberships
	}
	return groupsOf, nil
}

// areAllNew reports whether the bridge has just made every group, and has filled none. Asking
// each group and user would then cost many requests, and could not show that they are empty.
func (c *connector) areAllNew(groups []document) bool {
	isOld := func(group document) bool {
		_, isNew := c.newGroups.Load(idOf(group))
		return !isNew || len(c.shownMembers(group)) > 0
	}
	return len(groups) > 0 && !slices.ContainsFunc(groups, isOld) && c.showsMembers.get() == unknown
}

// listGroupsWithMembers tries each way of asking until the members have ids.
func (c *connector) listGroupsWithMembers(ctx context.Context) (groups []document, err error) {
	for _, query := range memberQueries {
		groups, err = c.search(ctx, c.groups, query, keepAll)
		if plugins.ClassOf(err) != plugins.Rejected && !slices.ContainsFunc(groups, hasBlankMembers) {
			break
		}
	}
	return groups, err
}

func (c *connector) membershipsOnGroups(ctx context.Context, groups []document) (memberships, error) {
	listed := slices.ContainsFunc(groups, func(group document) bool { return len(c.shownMembers(group)) > 0 })
	groupsOf := memberships{}
	for _, group := range groups {
		members := c.shownMembers(group)
		if (!listed && !c.profile.emptyMembers) || hasBlankMembers(group) {
			// Some servers show members only for one group at a time.
			var err error
			members, err = c.askForMembers(ctx, idOf(group))
			if err != nil && plugins.ClassOf(err) != plugins.RoleNotFound {
				return nil, err
			}
		}
		for _, member := range members {
			groupsOf.add(referenceOf(member), idOf(group))
		}
	}
	return groupsOf, nil
}

func (c *connector) membershipsOnUsers(ctx context.Context) (memberships, error) {
	groupsOf := memberships{}
	if c.profile.emptyMembers {
		return groupsOf, nil
	}
	users, err := c.search(ctx, c.users, url.Values{"attributes": {"groups"}}, keepAll)
	if plugins.ClassOf(err) == plugins.Rejected {
		users, err = c.search(ctx, c.users, nil, keepAll)
	}
	for _, user := range users {
		for _, group := range directGroups(user) {
			groupsOf.add(idOf(user), group)
		}
	}
	return groupsOf, err
}
