package scim

import (
	"context"
	"net/http"
	"slices"

	"github.com/scimbridge/scimbridge/internal/scim"
	"github.com/scimbridge/scimbridge/plugins"
)

func (c *connector) AssignRole(ctx context.Context, req plugins.MembershipRequest) (plugins.Result, error) {
	_, err := c.addMembers(ctx, req.Role.ID, []string{req.Account.ID})
	return plugins.Result{}, err
}

func (c *connector) RemoveRole(ctx context.Context, req plugins.MembershipRequest) (plugins.Result, error) {
	_, err := c.removeMembers(ctx, req.Role.ID, []string{req.Account.ID})
	return plugins.Result{}, err
}

func (c *connector) AddMembers(ctx context.Context, req plugins.MembersRequest) (plugins.MembersResponse, error) {
	done, err := c.addMembers(ctx, req.Role.ID, req.IDs())
	return plugins.MembersResponse{Done: done}, err
}

func (c *connector) RemoveMembers(ctx context.Context, req plugins.MembersRequest) (plugins.MembersResponse, error) {
	done, err := c.removeMembers(ctx, req.Role.ID, req.IDs())
	return plugins.MembersResponse{Done: done}, err
}

// addMembers returns the users who are done. A single user who is not done is an error.
func (c *connector) addMembers(ctx context.Context, group string, users []string) ([]string, error) {
	byPut := false
	r, err := c.apply(ctx, c.groups, group, c.features(ctx, discoveryTimeout), change{
		patch: func() (reply, error) {
			return c.patch(ctx, c.groups, group, operation{Op: "add", Path: "members", Value: references(users)})
		},
		edit: func(doc document) (bool, error) {
			members, err := c.membersToSendBack(ctx, doc, users[0])
			_, joiners := idsOf(members).split(users)
			if err != nil || len(joiners) == 0 {
				return false, err
			}
			byPut = true
			set(doc, "members", append(members, references(joiners)...))
			return true, nil
		},
	})
	if byPut || err == nil {
		c.newGroups.Delete(group)
	}
	if byPut {
		c.cleanUpAfterTest(ctx)
	}
	if err != nil {
		return c.afterRefusal(ctx, group, users, true, r, err)
	}
	members := c.shownMembers(r.doc)
	if len(members) == 0 && byPut && c.showsMembers.get() != yes {
		if members, err = c.confirmMembersShow(ctx, group, users[0]); err != nil {
			return nil, err
		}
	}
	c.learnIfMembersShow(ctx, group, users[0])
	shown, ignored := idsOf(members).split(users)
	switch {
	case len(ignored) == 0 || !c.areAllMembers(members):
		return users, nil
	case len(users) > 1:
		return shown, nil
	}
	return c.afterIgnoredAdd(ctx, group, users[0], r)
}

// afterIgnoredAdd is for a reply that lacks the one user who was added. The user may be
// gone, or the reply may show the group as it was before.
func (c *connector) afterIgnoredAdd(ctx context.Context, group, id string, r reply) ([]string, error) {
	user, err := c.get(ctx, c.users, id, nil)
	if err != nil {
		return nil, err
	}
	if !isInGroup(user.doc, group) {
		switch member, err := c.isMember(ctx, group, id, false); {
		case err != nil:
			return nil, err
		case member == no:
			return nil, r.Errorf(plugins.TryAgain, "the app accepted the member, but the group does not show them")
		}
	}
	return []string{id}, nil
}

// removeMembers returns the users who are done. A single user who is not done is an error.
func (c *connector) removeMembers(ctx context.Context, group string, users []string) ([]string, error) {
	r, err := c.apply(ctx, c.groups, group, c.features(ctx, revocationLookupTimeout), change{
		patch: func() (reply, error) {
			c.learnIfMembersShow(ctx, group, users[0])
			return c.patch(ctx, c.groups, group, c.profile.removals(users)...)
		},
		edit: func(doc document) (bool, error) {
			members, err := c.membersOf(ctx, doc)
			leavers := idsOf(references(users))
			if err != nil || !slices.ContainsFunc(members, leavers.has) {
				return false, err
			}
			set(doc, "members", slices.DeleteFunc(members, leavers.has))
			return true, nil
		},
	})
	if err != nil {
		return c.afterRefusal(ctx, group, users, false, r, err)
	}
	_, out := idsOf(c.shownMembers(r.doc)).split(users)
	if len(users) == 1 && len(out) == 0 {
		return nil, r.Errorf(plugins.Rejected, "the app accepted the removal, but its reply still shows the member")
	}
	return out, nil
}

// removals has an operation for each user, because many servers get "or" in a filter wrong.
func (p *profile) removals(users []string) []operation {
	if p.removesByValue {
		return []operation{{Op: "remove", Path: "members", Value: references(users)}}
	}
	operations := make([]operation, len(users))
	for i, user := range users {
		operations[i] = operation{Op: "remove", Path: "members[value eq " + scim.Quote(user) + "]"}
	}
	return operations
}

// afterRefusal finds out why a change of members was refused. A user may be gone, or
// the change may be made already for some users. It is then sent again for the others.
func (c *connector) afterRefusal(ctx context.Context, group string, users []string, adding bool, r reply, refusal error) ([]string, error) {
	if class := plugins.ClassOf(refusal); class == plugins.RoleNotFound || class == plugins.Throttled ||
		!r.hasStatus(http.StatusBadRequest, http.StatusNotFound, http.StatusConflict, http.StatusUnprocessableEntity) {
		return nil, refusal
	}
	onUser := false
	if len(users) == 1 {
		user, err := c.get(ctx, c.users, users[0], nil)
		if err != nil {
			return nil, err
		}
		onUser = isInGroup(user.doc, group)
	}
	read, err := c.getWithMembers(ctx, group)
	if err != nil {
		return nil, err
	}
	members := c.shownMembers(read.doc)
	in, out := idsOf(members).split(users)
	if onUser {
		in, out = users, nil
	}
	done, left, again := in, out, c.addMembers
	if !adding {
		done, left, again = out, in, c.removeMembers
		// If the server hides members, only its noTarget error proves that a user is not a member.
		switch known := c.showsMembers.get() == yes && !hasBlankMembers(read.doc) && !c.mayBeCutOff(members); {
		case known, r.hasType("noTarget") && len(users) == 1:
		case r.hasType("noTarget"):
			return nil, nil // it does not say which user, so each is sent alone
		default:
			return nil, refusal
		}
	}
	switch {
	case len(done) == 0:
		return nil, refusal
	case len(left) == 0:
		return done, nil
	}
	more, err := again(ctx, group, left)
	return append(done, more...), err
}

// confirmMembersShow reads back the first members that a PUT has added. If the server
// hides them, the next PUT would remove them.
func (c *connector) confirmMembersShow(ctx context.Context, group, user string) ([]any, error) {
	if members, err := c.askForMembers(ctx, group); err != nil || len(members) > 0 {
		return members, err
	}
	// Some servers drop a member that they do not know.
	if _, err := c.get(ctx, c.users, user, nil); err != nil {
		return nil, err
	}
	c.showsMembers.set(no)
	return nil, errMembersHidden
}

// references returns entries for a group's members.
func references(users []string) []any {
	members := make([]any, len(users))
	for i, user := range users {
		members[i] = map[string]any{"value": user}
	}
	return members
}

// An idSet holds ids by [idKey].
type idSet map[string]bool

func idsOf(members []any) idSet {
	ids := make(idSet, len(members))
	for _, member := range members {
		ids[idKey(referenceOf(member))] = true
	}
	return ids
}

// has takes an id, or an entry of a group's members.
func (s idSet) has(member any) bool { return s[idKey(referenceOf(member))] }

func (s idSet) split(users []string) (in, out []string) {
	for _, user := range users {
		if s.has(user) {
			in = append(in, user)
		} else {
			out = append(out, user)
		}
	}
	return in, out
}
