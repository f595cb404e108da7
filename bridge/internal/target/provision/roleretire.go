package provision

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/scimbridge/scimbridge/internal/link"
	"github.com/scimbridge/scimbridge/plugins"
	"github.com/scimbridge/scimbridge/queue"
)

// retire ends a deleted group's link. Its members lose the role in steps of their own.
func (g *GroupSync) retire(ctx context.Context) error {
	if err := g.waitForSuccessor(ctx); err != nil {
		return err
	}
	kept := "the bridge did not mirror it"
	switch {
	case g.link.Role.ID == "" || g.link.Origin != link.Mirrored || !g.link.Made:
	case g.p.groups.IsShared(g.link.Role.ID):
		kept = "another group gives it too"
	case g.link.GroupName == "":
		return g.readRoleName(ctx)
	default:
		var err error
		kept, err = g.deleteRole(ctx)
		if err != nil {
			return err
		}
	}
	for _, role := range g.link.Roles() {
		if kept == "" {
			g.journal(queue.GroupDeprovisioned, fmt.Sprintf("deleted role %q", role.Name))
		} else {
			g.journal(queue.GroupDeprovisioned, fmt.Sprintf("left role %q in place: %s", role.Name, kept))
		}
	}
	g.link = link.Group{Group: g.group.ID}
	return nil
}

// deleteRole returns why the app has kept the role, or "" if the role is gone.
func (g *GroupSync) deleteRole(ctx context.Context) (kept string, err error) {
	role := g.link.Role
	if err := g.waitForRemovals(ctx); err != nil {
		return "", err
	}
	// This is read first, as the doubt may end between the app's reply and a later read.
	unsure, err := g.p.store.SetSize(ctx, link.UnsureHolders(role.ID))
	if err != nil {
		return "", err
	}
	var reply plugins.DeleteRoleResponse
	err = g.write(ctx, g.link, func(app AppWriter) (err error) {
		reply, err = app.DeleteRole(ctx, plugins.RoleRequest{Role: role})
		return err
	})
	gone := plugins.ClassOf(err) == plugins.RoleNotFound
	if plugins.ClassOf(err) == plugins.Conflict {
		var listErr error
		gone, listErr = g.idWasReused(ctx)
		if listErr != nil {
			return "", listErr
		}
	}
	if err != nil && !gone {
		return "", fmt.Errorf("deleting role %q: %w", role.Name, err)
	}
	g.wrote = reply.Kept == ""
	if g.wrote {
		return "", nil
	}
	task, err := g.p.store.Task(ctx, queue.GroupSubject(g.group.ID))
	if err != nil {
		return "", err
	}
	if unsure > 0 && time.Since(task.Since) < lateWriteTimeout {
		return "", waitFor("waiting until the app shows that the bridge's members have left role %q", role.Name)
	}
	// An assignment that was under way may have landed meanwhile.
	return reply.Kept, g.waitForRemovals(ctx)
}

// waitForRemovals keeps the bridge's own members from passing for members who were added by hand.
func (g *GroupSync) waitForRemovals(ctx context.Context) error {
	holders, err := g.p.store.SetMembers(ctx, link.Holders(g.link.Role.ID), 0, pageSize)
	if err != nil {
		return err
	}
	for _, holder := range holders {
		busy, err := g.p.hasWorkLeft(ctx, holder)
		if err != nil {
			return err
		}
		if busy {
			return waitFor("waiting for the members to leave role %q", g.link.Role.Name)
		}
	}
	if g.p.brake.On() {
		return errAgain
	}
	return nil
}

// hasWorkLeft reports whether a user has a pending task, or a change that has not been sorted into one yet.
func (p *Provisioner) hasWorkLeft(ctx context.Context, id string) (bool, error) {
	task, err := p.store.Task(ctx, queue.Subject{ID: id})
	if err != nil || task.Pending() {
		return task.Pending(), err
	}
	user, err := p.ReadUser(ctx, id)
	if err != nil {
		return false, err
	}
	_, runnable := p.userRemaining(user).Next(task.Refusals)
	return runnable, nil
}

// idWasReused reports whether the app has given this role's id to the role that
// another group is making. That proves that an unconfirmed delete has arrived.
func (g *GroupSync) idWasReused(ctx context.Context) (bool, error) {
	name, err := g.listedName(ctx)
	return len(g.p.groups.others(createsRole(name), g.group.ID)) > 0, err
}

// listedName returns what the app calls the group's role, or "" if no role has its id.
func (g *GroupSync) listedName(ctx context.Context) (string, error) {
	roles, err := g.p.app.Roles(ctx, plugins.RolesRequest{})
	if i := slices.IndexFunc(roles, func(role plugins.Role) bool { return role.ID == g.link.Role.ID }); i >= 0 {
		return roles[i].Name, err
	}
	return "", err
}

// readRoleName finds out what the role is called after an unconfirmed rename.
func (g *GroupSync) readRoleName(ctx context.Context) error {
	name, err := g.listedName(ctx)
	if err != nil {
		return err
	}
	g.link.Role.Name = cmp.Or(name, g.link.Role.Name)
	g.link.GroupName, g.link.RoleName = cmp.Or(g.link.Role.Name, g.link.Role.ID), ""
	return nil
}
