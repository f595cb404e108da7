package review

import (
	"context"
	"fmt"
	"slices"

	"github.com/scimbridge/scimbridge/bridge/internal/target/provision"
	"github.com/scimbridge/scimbridge/internal/api"
	"github.com/scimbridge/scimbridge/internal/link"
	"github.com/scimbridge/scimbridge/mapping"
	"github.com/scimbridge/scimbridge/plugins"
	"github.com/scimbridge/scimbridge/queue"
)

// Groups lists the source's groups, each with its role or a suggestion.
// If the app cannot be read, the page says so and has no suggestions.
func (r *Reviewer) Groups(ctx context.Context, request api.GroupsRequest) (api.Page[api.Group], error) {
	at := request.Paging
	if err := r.requireGroups(); err != nil {
		return api.Page[api.Group]{}, err
	}
	groups, total, err := r.store.ListGroups(ctx, queue.Page{Offset: at.Offset, Limit: at.Limit})
	if err != nil {
		return api.Page[api.Group]{}, err
	}
	failed, err := r.failedMembers(ctx)
	if err != nil {
		return api.Page[api.Group]{}, err
	}
	roles, rolesErr := r.readRolesWithin(ctx, request.Timeout)
	catalog := r.catalog(roles)
	page := api.NewPage(make([]api.Group, len(groups)), total, at)
	if rolesErr != nil {
		page.Warning = "the app's roles cannot be read, so there are no suggestions: " + rolesErr.Error()
	}
	for i, group := range groups {
		item, err := r.describeGroup(ctx, group, roles)
		if err != nil {
			return api.Page[api.Group]{}, err
		}
		if item.State == api.GroupAwaitsReview && rolesErr == nil {
			item.Suggestion = r.suggest(group.DisplayName, catalog)
		}
		item.FailedMembers, item.Digest = failed[group.ID], r.digest(group, item.Suggestion)
		page.Items[i] = item
	}
	return page, nil
}

// failedMembers counts the failed users in each group, by the group's id.
func (r *Reviewer) failedMembers(ctx context.Context) (map[string]int, error) {
	failures, err := r.store.Failures(ctx)
	if err != nil {
		return nil, err
	}
	counts := map[string]int{}
	for _, task := range failures {
		if task.Subject.IsGroup {
			continue
		}
		person, err := r.store.Person(ctx, task.Subject.ID)
		if err != nil {
			return nil, err
		}
		for _, group := range person.Groups {
			counts[group.ID]++
		}
	}
	return counts, nil
}

func (r *Reviewer) describeGroup(ctx context.Context, group queue.Group, roles appRoles) (api.Group, error) {
	item := api.Group{ID: group.ID, Name: group.DisplayName, Created: group.Created, Updated: group.Modified}
	task, err := r.store.Task(ctx, queue.GroupSubject(group.ID))
	if err != nil {
		return item, err
	}
	linked := r.provisioner.Groups().Get(group.ID)
	names, left := r.provisioner.NamesOf(group), linked.Losing(roles.gone...)
	gone := linked.RolesNotIn(left)
	item.Roles = r.describeRoles(left, roles.listed)
	if len(item.Roles) > 0 {
		item.Role, item.RoleID = item.Roles[0].Name, item.Roles[0].ID
	}
	item.InConfig = r.inConfig(group) != ""
	roleName, nameErr := r.policy.RoleName(group.DisplayName)
	if roleName != group.DisplayName {
		item.RoleName = roleName
	}
	switch op := r.policy.DecideGroup(names, linked).Op; {
	case task.Lane == queue.Failed:
		item.State, item.Cause = api.GroupFailed, task.Cause
	case op == mapping.LinkRole || op == mapping.FinishRole || op == mapping.FailName:
		item.State = api.GroupPending
	case len(gone) > 0 && r.policy.DecideGroup(names, left).Op == mapping.LinkRole:
		item.State, item.Cause = api.GroupFailed, provision.DescribeGoneRole(gone[0])+"; reconcile with --repair to give the group a role again"
	case item.RoleID != "" && len(left.LostRoles()) > 0:
		item.State, item.Cause = api.GroupProvisioned, "one of its roles is gone from the app; choose its roles again"
	case item.RoleID != "":
		item.State = api.GroupProvisioned
	case r.policy.LeavesOut(names):
		item.State = api.GroupLeftOut
	case nameErr != nil:
		item.State, item.Cause = api.GroupAwaitsReview, nameErr.Error()
	default:
		item.State = api.GroupAwaitsReview
	}
	return item, nil
}

// describeRoles lists a group's roles under the names that they have now.
func (r *Reviewer) describeRoles(linked link.Group, listed []plugins.Role) (roles []api.GroupRole) {
	for _, role := range linked.Roles() {
		item := api.GroupRole{ID: role.ID, Name: role.Name}
		if i := slices.IndexFunc(listed, func(each plugins.Role) bool { return each.ID == role.ID }); i >= 0 {
			item.Name = listed[i].Name
		}
		item.Shared = r.provisioner.Groups().IsShared(role.ID)
		roles = append(roles, item)
	}
	return roles
}

// inConfig returns a role that the config's map gives the group, or "".
func (r *Reviewer) inConfig(group queue.Group) string {
	if step := r.policy.DecideGroup(r.provisioner.NamesOf(group), link.Group{}); step.Link.Origin == link.Configured {
		return step.Role
	}
	return ""
}

func (r *Reviewer) suggest(group string, catalog mapping.Catalog) *api.Suggestion {
	choice := r.policy.Suggest(group, catalog)
	if choice.IsEmpty() {
		return nil
	}
	suggested := &api.Suggestion{Create: choice.Create, Parent: choice.Parent}
	if choice.Create != "" && r.policy.Tree {
		_, err := mapping.FindRole(catalog.Roles, choice.Parent)
		suggested.NeedsParent = choice.Parent == "" || err != nil
	}
	for _, id := range choice.Roles {
		if role, err := mapping.FindRole(catalog.Roles, id); err == nil {
			suggested.Role, suggested.RoleID = role.Name, role.ID
		}
	}
	return suggested
}

// digest covers the members through the version.
func (r *Reviewer) digest(group queue.Group, suggested *api.Suggestion) string {
	return api.Digest([]string{fmt.Sprintf("%s %d %+v %+v", group.ID, group.Version, suggested, r.provisioner.Groups().Get(group.ID).Roles())})
}

// checkUnchanged refuses unless each group is as the admin has seen it, with its suggestion or with none.
func (r *Reviewer) checkUnchanged(groups []queue.Group, seen []string, choice mapping.Choice, catalog mapping.Catalog) error {
	for _, group := range groups {
		// Without a choice the suggestion is taken, so it must have been shown.
		unsuggested := !choice.IsEmpty() && slices.Contains(seen, r.digest(group, nil))
		if !unsuggested && !slices.Contains(seen, r.digest(group, r.suggest(group.DisplayName, catalog))) {
			return api.Errorf(api.Refused, "nothing was approved, as the group %q or its suggestion has changed since you were asked; look at it again", group.DisplayName)
		}
	}
	return nil
}
