package provision

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/scimbridge/scimbridge/internal/link"
	"github.com/scimbridge/scimbridge/internal/scim"
	"github.com/scimbridge/scimbridge/mapping"
	"github.com/scimbridge/scimbridge/plugins"
	"github.com/scimbridge/scimbridge/queue"
)

// Jobs run side by side, and names pass from one group to another. So what a job
// sees of a role may be another job's work, half done.

// lockName keeps two groups from making, taking or deleting a role of one name at once.
func (g *GroupSync) lockName(ctx context.Context, step mapping.GroupStep) error {
	name := step.Role
	if g.link.Creating != nil {
		name = g.link.Creating.Role.Name
	} else if step.Op == mapping.UnlinkGroup {
		name = g.link.Role.Name
	}
	if name == "" {
		return nil
	}
	// No claim on an account's name starts with an equals sign.
	unlock, err := g.p.names.lock(ctx, "="+scim.Fold(name))
	if err == nil {
		g.unlocks = append(g.unlocks, unlock)
	}
	return err
}

// listingIsStale reports whether another group's role has changed since the step began.
func (g *GroupSync) listingIsStale() bool { return g.p.groups.version() != g.linksVersion }

func hasUnconfirmedWrite(linked link.Group) bool {
	return linked.Creating != nil || HasUnconfirmedRename(linked)
}

// HasUnconfirmedRename reports whether a mirrored group's role may have another name than its link says.
func HasUnconfirmedRename(linked link.Group) bool {
	return linked.Origin == link.Mirrored && linked.Role.ID != "" && linked.GroupName == ""
}

// waitIfTransient turns a conflict into a wait while another group's write may be its cause.
func (g *GroupSync) waitIfTransient(ctx context.Context, conflict error) error {
	for _, other := range g.p.groups.others(unconfirmedGroups, g.group.ID) {
		busy, err := g.p.hasPendingTask(ctx, queue.GroupSubject(other.Group))
		if err != nil {
			return err
		}
		if busy {
			return waitError{conflict.Error()}
		}
	}
	if g.listingIsStale() {
		return errAgain
	}
	return conflict
}

// keepsName says why a mirrored group's role is not renamed, if that is so.
func (p *Provisioner) keepsName(linked link.Group) string {
	if p.groups.IsShared(linked.Role.ID) {
		return "another group gives it too"
	}
	return p.app.Describe().Groups.CannotRename
}

func (g *GroupSync) renameRole(ctx context.Context, name string) error {
	role := g.link.Role
	if why := g.p.keepsName(g.link); why != "" {
		g.journal(queue.Notice, fmt.Sprintf("role %q keeps its name and follows the group %q: %s", role.Name, g.group.DisplayName, why))
		g.link = g.link.Named(g.group.DisplayName, name)
		return nil
	}
	if err := g.p.rules.Groups.RefuseByName(plugins.Role{Name: name}, ""); err != nil && !strings.EqualFold(name, role.Name) {
		return &plugins.Error{Class: plugins.Rejected, Err: err}
	}
	role.Name = name
	if holders := g.p.groups.others(givesRoleNamed(name), g.group.ID); len(holders) > 0 {
		swaps, err := g.waitsInCircle(ctx, holders[0])
		if err != nil {
			return err
		}
		if !swaps {
			return g.roleTaken(ctx, holders[0], plugins.Role{Name: name})
		}
		role.Name = mapping.TemporaryName(g.group.ID, name)
	}

	intent := g.link
	intent.GroupName = ""
	request := plugins.RoleRequest{Role: role, PreviousName: g.link.Role.Name}
	err := g.write(ctx, intent, func(app AppWriter) error { return app.RenameRole(ctx, request) })
	if plugins.ClassOf(err) == plugins.RoleNotFound {
		g.journal(queue.GroupDeprovisioned, DescribeGoneRole(g.link.Role))
		g.link = g.link.Losing(role.ID)
	}
	if err != nil {
		return fmt.Errorf("renaming the role to %q: %w", role.Name, err)
	}
	g.journal(queue.RoleRenamed, fmt.Sprintf("renamed role %q to %q", g.link.Role.Name, role.Name))
	g.link = g.link.Named(g.group.DisplayName, role.Name).WithTies(link.Tie{Role: role})
	return nil
}

// waitsInCircle reports whether the group that holds the wanted name waits, perhaps through others, for this
// group's name. Only then does a role get a temporary name, which it could otherwise be left with.
func (g *GroupSync) waitsInCircle(ctx context.Context, holder link.Group) (bool, error) {
	for seen := map[string]bool{}; !seen[holder.Group]; {
		seen[holder.Group] = true
		group, err := g.p.store.Group(ctx, holder.Group)
		if err != nil {
			return false, err
		}
		step := g.p.rules.Groups.DecideGroup(g.p.NamesOf(group), holder)
		next := g.p.groups.others(givesRoleNamed(step.Role), holder.Group)
		if step.Op != mapping.RenameRole || g.p.keepsName(holder) != "" || len(next) == 0 {
			return false, nil
		}
		if busy, err := g.p.hasPendingTask(ctx, queue.GroupSubject(holder.Group)); !busy {
			return false, err
		}
		holder = next[0]
		if holder.Group == g.group.ID {
			return true, nil
		}
	}
	return false, nil
}

// waitIfRoleRenamed turns a conflict over a group's role into a wait, if the
// connector may only have missed the role under its earlier name.
func (p *Provisioner) waitIfRoleRenamed(ctx context.Context, role plugins.Role, group string, conflict error) error {
	if group == "" {
		return conflict
	}
	busy, err := p.hasPendingTask(ctx, queue.GroupSubject(group))
	switch {
	case err != nil:
		return err
	case !slices.Contains(p.groups.Get(group).Roles(), role):
		return errAgain
	case busy:
		return waitError{conflict.Error()}
	}
	return conflict
}
