package scim

import (
	"context"
	"errors"
	"net/http"
	"net/url"
	"slices"

	"github.com/google/uuid"

	"github.com/scimbridge/scimbridge/plugins"
)

// A group that shows no members may be empty, or the server may hide them. This file tells the two apart.

const groupPath = "groups.value"

var errMembersHidden = plugins.Errorf(plugins.Rejected,
	`the app neither takes PATCH nor shows all of a group's members, so changing a group would drop members: set groups { mode = "off" } for this target`)

// memberQueries holds the ways to ask for members, the likeliest first.
var memberQueries = []url.Values{{"attributes": {"members"}}, {"attributes": {memberPath}}, nil}

// hasBlankMembers reports whether a group has members whose ids it does not show.
func hasBlankMembers(group document) bool {
	return slices.ContainsFunc(listOf(group.Value("members")), func(member any) bool { return referenceOf(member) == "" })
}

// shownMembers returns the members in a reply if it shows them all, and notes that the server does so.
func (c *connector) shownMembers(group document) []any {
	members := listOf(group.Value("members"))
	if len(members) == 0 || hasBlankMembers(group) {
		return nil
	}
	c.showsMembers.set(yes)
	if count := int64(len(members)); count > c.mostMembers.Load() {
		c.mostMembers.Store(count) // a lost race only leaves a lower number, which is safe
	}
	return members
}

// memberCaps are the sizes at which a server may cut a group's members off. SCIM has no way to say that it has.
var memberCaps = []int{100, 200, 250, 500, 1000, 1500, 2000, 5000, 10000}

// mayBeCutOff reports whether a list of members has such a size, and the server has never shown a longer one.
func (c *connector) mayBeCutOff(members []any) bool {
	return slices.Contains(memberCaps, len(members)) && int64(len(members)) >= c.mostMembers.Load()
}

// areAllMembers reports whether a result of shownMembers proves that nobody else is in the group.
func (c *connector) areAllMembers(members []any) bool {
	return len(members) > 0 && !c.mayBeCutOff(members)
}

// getWithMembers tries each way of asking until the members have ids.
func (c *connector) getWithMembers(ctx context.Context, id string) (r reply, err error) {
	for _, query := range memberQueries {
		r, err = c.get(ctx, c.groups, id, c.profile.supported(query))
		refused := r.Status == http.StatusBadRequest && plugins.ClassOf(err) == plugins.Rejected
		if !refused && !hasBlankMembers(r.doc) {
			break
		}
	}
	return r, err
}

func (c *connector) askForMembers(ctx context.Context, id string) ([]any, error) {
	r, err := c.getWithMembers(ctx, id)
	if err == nil && hasBlankMembers(r.doc) {
		return nil, errMembersHidden
	}
	return c.shownMembers(r.doc), err
}

// membersOf returns all of a group's members, or errMembersHidden on any sign that it has hidden ones.
func (c *connector) membersOf(ctx context.Context, group document) ([]any, error) {
	id, members := idOf(group), c.shownMembers(group)
	if len(members) == 0 {
		if c.profile.hidesMembers {
			return nil, errMembersHidden
		}
		var err error
		if members, err = c.askForMembers(ctx, id); err != nil {
			return nil, err
		}
	}
	if c.areAllMembers(members) {
		return members, nil
	}
	hidden, err := c.hasHiddenMembers(ctx, id, idsOf(members))
	if hidden || len(members) == 0 && hasBlankMembers(group) {
		return nil, errMembersHidden
	}
	return append([]any{}, members...), err
}

// hasHiddenMembers checks the users' groups for a group that looks empty or may be cut off. It
// lists all users until the server has shown the members of some group. After that it uses a filter.
func (c *connector) hasHiddenMembers(ctx context.Context, id string, shown idSet) (bool, error) {
	var query url.Values
	switch shows := c.showsMembers.get(); {
	case shows == no:
		return true, nil
	case shows == yes && !c.filtersBy(ctx, groupPath):
		return false, nil
	case shows == yes:
		query = equalTo(groupPath, id)
	}
	members, err := c.search(ctx, c.users, query, func(user document) bool { return isInGroup(user, id) && !shown.has(idOf(user)) })
	if cannotAnswer(err) {
		err = nil // callers need further proof before they take the group for empty
	}
	return len(members) > 0, err
}

// learnIfMembersShow reads a group that should have a member, until it is known
// whether the server shows members. That may be the only evidence that an empty group
// is safe to delete, or that the removal of its last member has worked.
func (c *connector) learnIfMembersShow(ctx context.Context, id, member string) {
	if c.profile.hidesMembers || c.showsMembers.get() != unknown {
		return
	}
	ctx, cancel := context.WithTimeout(ctx, revocationLookupTimeout)
	defer cancel()
	if members, err := c.askForMembers(ctx, id); (err == nil && len(members) == 0) || errors.Is(err, errMembersHidden) {
		c.showsMembers.setIfUnknown(no)
		// Without a result, a filter is not trusted.
		_ = c.testMemberFilter(ctx, id, member)
		_, _, _ = c.membersByFilter(ctx, id)
	}
}

// lookForMembers reads the other groups, unless the server is known to show members.
func (c *connector) lookForMembers(ctx context.Context) error {
	if c.profile.hidesMembers || c.profile.emptyMembers || c.showsMembers.get() == yes {
		return nil
	}
	groups, err := c.listGroupsWithMembers(ctx)
	if slices.ContainsFunc(groups, func(group document) bool { return len(c.shownMembers(group)) > 0 }) || cannotAnswer(err) {
		return nil
	}
	return err
}

// membersByFilter asks for the users who are in a group. A server may ignore that filter, or find nothing
// with it. So it counts only once it has found somebody, and has found nobody for a group that does not exist.
func (c *connector) membersByFilter(ctx context.Context, group string) (users []document, known bool, err error) {
	if c.filtersUsersByGroup.get() == no || !c.filtersBy(ctx, groupPath) {
		return nil, false, nil
	}
	users, err = c.search(ctx, c.users, equalTo(groupPath, group), keepAll)
	if err == nil && len(users) > 0 && c.filtersUsersByGroup.get() == unknown {
		var strangers []document
		strangers, err = c.search(ctx, c.users, equalTo(groupPath, uuid.NewString()), keepAll)
		if errors.Is(err, errFilterRefused) {
			err = nil // the server has looked the group up
		}
		if err == nil {
			c.filtersUsersByGroup.set(tristateOf(len(strangers) == 0))
		}
	}
	if cannotAnswer(err) {
		return nil, false, nil
	}
	if err != nil || c.filtersUsersByGroup.get() != yes {
		return nil, false, err
	}
	return users, true, nil
}

// testGroupName names the group with which a server without PATCH is tested.
const testGroupName = "scimbridge membership test"

// membersToSendBack is membersOf for a PUT, which would drop any member that the server hides.
// joiner is the user who is to be added, if any.
func (c *connector) membersToSendBack(ctx context.Context, group document, joiner string) ([]any, error) {
	members, err := c.membersOf(ctx, group)
	if _, isNew := c.newGroups.Load(idOf(group)); err != nil || len(members) > 0 || isNew {
		return members, err
	}
	c.testingMembers.Lock()
	defer c.testingMembers.Unlock()
	if c.showsMembers.get() == unknown {
		err = c.testIfMembersShow(ctx, joiner)
	}
	if err == nil && c.showsMembers.get() == no {
		err = errMembersHidden
	}
	return members, err
}

// removeTestGroup deletes a test group that a crash or a failed delete has left. The caller holds testingMembers.
func (c *connector) removeTestGroup(ctx context.Context) error {
	if c.testGroupGone {
		return nil
	}
	leftovers, err := c.findByName(ctx, c.groups, testGroupName, false)
	for i := 0; i < len(leftovers) && err == nil; i++ {
		_, err = c.delete(ctx, c.groups, idOf(leftovers[i]), nil)
	}
	c.testGroupGone = unlessFinal(err) == nil
	return err
}

// cleanUpAfterTest never fails, since the next call tries again.
func (c *connector) cleanUpAfterTest(ctx context.Context) {
	c.testingMembers.Lock()
	defer c.testingMembers.Unlock()
	_ = c.removeTestGroup(ctx)
}

// testMember returns the joiner, who is due a membership anyway, or else any user. It is empty if the app has none.
func (c *connector) testMember(ctx context.Context, joiner string) (string, error) {
	if joiner != "" {
		// A server may drop a member who is gone, which would look like hiding them.
		_, err := c.get(ctx, c.users, joiner, nil)
		return joiner, err
	}
	users, err := c.sample(ctx, c.users, 1)
	if len(users) == 0 {
		return "", err
	}
	return idOf(users[0]), nil
}

// testIfMembersShow looks for a group that shows members. If there is none, it makes one for a moment.
// No read can settle it: an app whose groups are all empty answers just like one that hides members.
func (c *connector) testIfMembersShow(ctx context.Context, joiner string) error {
	err := c.removeTestGroup(ctx)
	if err == nil {
		err = c.lookForMembers(ctx)
	}
	if err != nil || c.showsMembers.get() == yes {
		return err
	}
	member, err := c.testMember(ctx, joiner)
	if err != nil || member == "" {
		return err
	}
	c.testGroupGone = false
	group, err := c.create(ctx, c.groups, document{"displayName": testGroupName, "members": references([]string{member})})
	if plugins.ClassOf(err) == plugins.Rejected {
		return plugins.Errorf(plugins.Rejected, "the app takes no PATCH and shows no member of any group, so a change might drop members; add a member to a group by hand, and retry: %w", err)
	} else if err != nil {
		return err
	}
	members, err := c.askForMembers(ctx, idOf(group))
	if err == nil && len(members) == 0 {
		members, err = c.addTestMember(ctx, idOf(group), member)
	}
	if err == nil && len(members) == 0 {
		c.showsMembers.set(no)
	}
	_, deleteErr := c.delete(context.WithoutCancel(ctx), c.groups, idOf(group), nil)
	return errors.Join(err, deleteErr)
}

// addTestMember is for a server that ignores the members of a new group. It returns the members that then show.
func (c *connector) addTestMember(ctx context.Context, group, user string) ([]any, error) {
	_, err := c.put(ctx, c.groups, group, features{}, func(doc document) (bool, error) {
		set(doc, "members", references([]string{user}))
		return true, nil
	})
	if err != nil {
		return nil, err
	}
	return c.askForMembers(ctx, group)
}
