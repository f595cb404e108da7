package review

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/google/uuid"

	"github.com/scimbridge/scimbridge/bridge/internal/target/provision"
	"github.com/scimbridge/scimbridge/internal/api"
	"github.com/scimbridge/scimbridge/internal/link"
	"github.com/scimbridge/scimbridge/mapping"
	"github.com/scimbridge/scimbridge/plugins"
	"github.com/scimbridge/scimbridge/queue"
)

// Approve gives each group its roles. If one group is refused, none is approved.
// seen holds the digests of the groups as the admin has seen them, if they were shown.
func (r *Reviewer) Approve(ctx context.Context, groups []queue.Group, choice mapping.Choice, seen ...string) (approved []api.Approved, err error) {
	if err := cmp.Or(r.requireGroups(), r.checkChoice(choice, len(groups))); err != nil {
		return nil, err
	}
	roles, err := r.readRoles(ctx)
	if err != nil {
		return nil, err
	}
	var ids, givingUp []string
	for _, group := range groups {
		ids = append(ids, group.ID)
	}
	if choice.Replace {
		givingUp = ids
	}
	r.approving.Lock()
	defer r.approving.Unlock()
	err = r.provisioner.EditGroups(ctx, slices.Concat(ids, r.mirrorsOf(choice, roles)), func() (changes queue.Changes, err error) {
		catalog := r.catalog(roles, givingUp...)
		if len(seen) > 0 {
			if err := r.checkUnchanged(groups, seen, choice, catalog); err != nil {
				return changes, err
			}
		}
		var refusals []string
		for _, group := range groups {
			stored := r.provisioner.Groups().Get(group.ID)
			linked := stored.Losing(roles.gone...)
			chosen, err := r.chooseRoles(ctx, group, linked, choice, catalog)
			if err := cmp.Or(err, r.requireSteady(group.ID, chosen, roles)); err != nil {
				refusals = append(refusals, fmt.Sprintf("group %q: %v", group.DisplayName, err))
				continue
			}
			changes.Events = append(changes.Events, provision.GoneRoleEvents(stored, roles.gone...)...)
			approved = append(approved, addApproval(&changes, &catalog, group, linked, chosen)...)
		}
		if len(refusals) > 0 {
			return changes, api.Errorf(api.Refused, "nothing was approved: %s", strings.Join(refusals, "; "))
		}
		return changes, nil
	})
	if err != nil {
		return nil, err
	}
	return approved, nil
}

func (r *Reviewer) checkChoice(choice mapping.Choice, groups int) error {
	switch {
	case choice.Replace && choice.IsEmpty():
		return api.Errorf(api.Invalid, "name the roles that replace the present ones")
	case groups > 1 && r.policy.CannotShare != "" && (len(choice.Roles) > 0 || choice.Create != ""):
		return api.Errorf(api.Refused, "several groups can share only a parent: %s", r.policy.CannotShare)
	case groups > 1 && choice.Create != "":
		return api.Errorf(api.Refused, "a new role is made for one group; approve that group first, and then the others for its role")
	}
	return nil
}

// mirrorsOf returns the mirrored groups of the chosen roles. They are locked too, as they rename and delete their roles.
func (r *Reviewer) mirrorsOf(choice mapping.Choice, roles appRoles) (groups []string) {
	for _, nameOrID := range choice.Roles {
		role, _ := mapping.FindRole(roles.listed, nameOrID) // chooseRoles reports a role that is not there
		for _, linked := range r.provisioner.Groups().Giving(role.ID) {
			if linked.Origin == link.Mirrored {
				groups = append(groups, linked.Group)
			}
		}
	}
	return groups
}

// requireSteady refuses a role that another group may have renamed or deleted since the app was read.
func (r *Reviewer) requireSteady(group string, chosen []plugins.Role, roles appRoles) error {
	for _, role := range chosen {
		givers := r.provisioner.Groups().Giving(role.ID)
		if slices.ContainsFunc(givers, func(linked link.Group) bool { return linked.Group != group && provision.HasUnconfirmedRename(linked) }) {
			return fmt.Errorf("role %q is being renamed for another group; approve again once that is done", role.Name)
		}
		i := slices.IndexFunc(roles.linked, func(before plugins.Role) bool { return before.ID == role.ID })
		if i >= 0 && !slices.ContainsFunc(givers, func(linked link.Group) bool { return slices.Contains(linked.Roles(), roles.linked[i]) }) {
			return fmt.Errorf("role %q has just changed; approve again", role.Name)
		}
	}
	return nil
}

// addApproval adds a group's new link to changes, and takes its roles out of the catalog's free roles.
func addApproval(changes *queue.Changes, catalog *mapping.Catalog, group queue.Group, before link.Group, chosen []plugins.Role) (approved []api.Approved) {
	journal := func(kind queue.EventKind, format string, role plugins.Role) {
		changes.Events = append(changes.Events, queue.Event{Kind: kind, Group: group.ID, GroupName: group.DisplayName, Detail: fmt.Sprintf(format, role.Name)})
	}
	linked := link.Group{Group: group.ID, Origin: link.Approved, GroupName: group.DisplayName}
	for _, role := range chosen {
		journal(queue.AdminAction, "approved for role %q", role)
		approved = append(approved, api.Approved{Group: group.DisplayName, Role: role.Name, RoleID: role.ID, New: role.ID == "", SharedWith: catalog.Taken[role.ID]})
		linked = linked.WithTies(append(linked.Ties(), link.Tie{Role: role})...)
		if role.ID != "" {
			catalog.Taken[role.ID] = group.DisplayName
		}
	}
	for _, role := range before.RolesNotIn(linked) {
		approved[0].Replaces = append(approved[0].Replaces, role.Name)
	}
	if role := chosen[0]; role.ID == "" {
		// The old roles stay until the new role exists, so that an error takes nothing away.
		role.ExternalID = group.ExternalID
		linked = linked.WithTies(before.Ties()...)
		linked.Creating = &link.RoleCreation{Key: uuid.NewString(), Role: role}
		catalog.Roles = append(catalog.Roles, role)
	}
	for _, role := range linked.RolesNotIn(before) {
		journal(queue.GroupProvisioned, "mapped to role %q", role)
	}
	for _, role := range before.RolesNotIn(linked) {
		journal(queue.GroupDeprovisioned, "no longer mapped to role %q", role)
	}
	changes.GroupLinks = append(changes.GroupLinks, linked)
	return approved
}

func (r *Reviewer) chooseRoles(ctx context.Context, group queue.Group, linked link.Group, choice mapping.Choice, catalog mapping.Catalog) ([]plugins.Role, error) {
	if role := r.inConfig(group); role != "" {
		return nil, fmt.Errorf("the config maps it to %q; change it there", role)
	}
	if linked.Role.ID != "" && !choice.Replace {
		advice := "to change or add to its roles, name them all with --replace"
		if why := r.policy.CannotShare; why != "" {
			advice = why + "; to change it, use --replace"
		}
		return nil, fmt.Errorf("it has role %q already; %s", linked.Role.Name, advice)
	}
	if linked.Creating != nil {
		// A create that the app has refused may be replaced by another choice.
		if task, err := r.store.Task(ctx, queue.GroupSubject(group.ID)); err != nil || task.Lane != queue.Failed {
			return nil, fmt.Errorf("its role %q is being created", linked.Creating.Role.Name)
		}
		catalog.Roles = slices.DeleteFunc(slices.Clone(catalog.Roles), func(role plugins.Role) bool { return role == linked.Creating.Role })
	}
	return r.policy.Approve(group.DisplayName, choice, catalog)
}
