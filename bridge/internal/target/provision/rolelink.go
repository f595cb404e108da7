package provision

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/google/uuid"

	"github.com/scimbridge/scimbridge/internal/link"
	"github.com/scimbridge/scimbridge/mapping"
	"github.com/scimbridge/scimbridge/plugins"
	"github.com/scimbridge/scimbridge/queue"
)

// linkRole gives the group the role that the config or its name calls for.
func (g *GroupSync) linkRole(ctx context.Context, step mapping.GroupStep) error {
	var request plugins.RolesRequest
	if step.Link.Origin == link.Mirrored && !g.p.rules.Groups.Tree {
		request.Name = step.Role
	}
	roles, err := g.p.app.Roles(ctx, request)
	if err != nil {
		return err
	}
	role, err := step.FindRole(roles, g.group.ExternalID)
	missing := errors.Is(err, mapping.ErrNoSuchRole)
	if err != nil && !missing {
		return &plugins.Error{Class: plugins.Conflict, Err: err}
	}
	if missing {
		role, err = g.p.rules.Groups.NewRole(step.Role, "", roles)
		if err != nil {
			return plugins.Errorf(plugins.Rejected, "the app has no role %q: %w", step.Role, err)
		}
	}
	if step.Link.Origin == link.Mirrored {
		if err := g.p.rules.Groups.RefuseByName(role, g.group.ExternalID); err != nil {
			return &plugins.Error{Class: plugins.Rejected, Err: err}
		}
	}
	// The old roles stay until the new role is there, so that an error takes nothing away.
	next := step.Link.WithTies(g.link.Ties()...)
	next.Group = g.group.ID
	if !missing {
		return g.adoptRole(ctx, next, step.Role, role)
	}
	role.ExternalID = g.group.ExternalID
	next.Creating = &link.RoleCreation{Key: uuid.NewString(), Role: role}
	return g.createRole(ctx, next)
}

// adoptRole gives the group an existing role, which it asked for by a name or an id.
// Only the config's map can give it another group's role.
func (g *GroupSync) adoptRole(ctx context.Context, next link.Group, asked string, role plugins.Role) error {
	if others := g.p.groups.others(createsRole(role.Name), g.group.ID); len(others) > 0 {
		return g.roleTaken(ctx, others[0], role)
	}
	for _, other := range g.p.groups.others(givesRole(role.ID), g.group.ID) {
		if next.Origin == link.Mirrored || g.p.groups.cannotShare {
			return g.roleTaken(ctx, other, role)
		}
		if err := g.keepFromChanging(ctx, other, role); err != nil {
			return err
		}
	}
	if g.listingIsStale() {
		return errAgain
	}
	g.confirmRole(next, asked, role)
	return nil
}

// keepFromChanging keeps a mirrored group from renaming or deleting its role until this job has shared it.
func (g *GroupSync) keepFromChanging(ctx context.Context, other link.Group, role plugins.Role) error {
	if other.Origin != link.Mirrored {
		return nil
	}
	// Waiting for the lock would break the order of locks.
	unlock, _ := g.p.subjects.tryLock(queue.GroupSubject(other.Group))
	if unlock == nil {
		return waitFor("waiting for a change to group %q, which has role %q", other.GroupName, role.Name)
	}
	g.unlocks = append(g.unlocks, unlock)
	if other = g.p.groups.Get(other.Group); HasUnconfirmedRename(other) {
		return g.roleTaken(ctx, other, role)
	}
	return nil
}

// confirmRole makes next, with the role in it, the group's link.
func (g *GroupSync) confirmRole(next link.Group, asked string, role plugins.Role) {
	name := g.group.DisplayName
	next = next.Named(name, name)
	if next.Origin == link.Mirrored {
		// If the role has another name than the group calls for, a rename follows.
		next = next.Named(name, role.Name)
		if wanted, err := g.p.rules.Groups.RoleName(name); err == nil && strings.EqualFold(wanted, role.Name) {
			next = next.Named(name, wanted)
		}
		next.GroupName = cmp.Or(name, role.Name) // an empty name would mean an unconfirmed rename
	}
	g.relink(g.p.rules.Groups.WithRole(next, asked, role))
}

// roleTaken ends a step when another group has the role. That is a failure only if no pending work might free it.
func (g *GroupSync) roleTaken(ctx context.Context, other link.Group, role plugins.Role) error {
	busy, err := g.p.hasPendingTask(ctx, queue.GroupSubject(other.Group))
	if err != nil {
		return err
	}
	if busy || !g.p.groups.Get(other.Group).Equal(other) {
		return waitFor("waiting for a change to group %q, which may free role %q", other.GroupName, role.Name)
	}
	advice := "to share it, approve this group for it; or else rename one of them"
	if why := g.p.rules.Groups.CannotShare; why != "" {
		advice = why + "; change the map or rename one of them"
	} else if HasUnconfirmedRename(other) || other.Creating != nil {
		advice = "fix that group's failure first"
	}
	return plugins.Errorf(plugins.Conflict, "role %q is taken by group %q; %s", role.Name, cmp.Or(other.GroupName, other.Group), advice)
}

// finishRole creates a role that was approved, or whose create is unconfirmed.
// It looks for the role first, since an earlier try may have made it.
func (g *GroupSync) finishRole(ctx context.Context) error {
	wanted := g.link.Creating.Role
	roles, err := g.p.app.Roles(ctx, plugins.RolesRequest{Name: wanted.Name})
	if err != nil {
		return err
	}
	for _, role := range mapping.RolesNamed(roles, wanted.Name) {
		owners := g.p.groups.Giving(role.ID)
		for _, owner := range owners {
			sameName := slices.ContainsFunc(owner.Roles(), func(its plugins.Role) bool { return its.ID == role.ID && strings.EqualFold(its.Name, role.Name) })
			if owner.Group != g.group.ID && !hasUnconfirmedWrite(owner) && !sameName {
				// The role may have inherited the id of a deleted role, whose group has yet to find that out.
				return g.roleTaken(ctx, owner, role)
			}
		}
		if len(owners) > 0 || (wanted.Parent != "" && role.Parent != wanted.Parent) {
			continue
		}
		if g.listingIsStale() {
			return errAgain
		}
		g.confirmCreated(g.link, role)
		return nil
	}
	if g.link.Origin != link.Approved || g.group.DisplayName == "" {
		// Nothing was made, and the rules may call for something else by now.
		g.link.Creating = nil
		return nil
	}
	return g.createRole(ctx, g.link)
}

func (g *GroupSync) createRole(ctx context.Context, next link.Group) error {
	before := g.link
	var role plugins.Role
	err := g.write(ctx, next, func(app AppWriter) (err error) {
		role, err = app.CreateRole(ctx, plugins.CreateRoleRequest{Role: next.Creating.Role, Key: next.Creating.Key})
		if err == nil && role.ID == "" {
			err = errors.New("the connector did not say which role it created")
		}
		return err
	})
	if Refused(err) && next.Origin != link.Approved {
		g.link = before
	}
	if err != nil {
		return fmt.Errorf("creating role %q: %w", next.Creating.Role.Name, err)
	}
	if len(g.p.groups.others(givesRole(role.ID), g.group.ID)) > 0 {
		return nil // the app has given the id out again, which finishRole sorts out
	}
	g.confirmCreated(next, role)
	return nil
}

func (g *GroupSync) confirmCreated(next link.Group, role plugins.Role) {
	next.Made = next.Origin == link.Mirrored
	g.confirmRole(next, next.Creating.Role.Name, role)
}
