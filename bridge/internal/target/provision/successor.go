package provision

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/scimbridge/scimbridge/bridge/internal/target/store"
	"github.com/scimbridge/scimbridge/internal/link"
	"github.com/scimbridge/scimbridge/mapping"
	"github.com/scimbridge/scimbridge/queue"
)

// A successor is a group with the name of a deleted group whose link has yet to end. It takes those roles over.

func passesRoleTo(linked link.Group, name string) bool {
	return slices.Contains(keysOf(linked), passesRolesTo(name))
}

func (p *Provisioner) groupDeleted(ctx context.Context, id string) (bool, error) {
	group, err := p.store.Group(ctx, id)
	return err == nil && group.DisplayName == "", err
}

// takeRoleBack reports whether the group is a successor, and so has ended a deleted group's link.
func (g *GroupSync) takeRoleBack(ctx context.Context) (bool, error) {
	if g.link.Role.ID != "" || g.link.Creating != nil {
		return false, nil
	}
	for _, other := range g.p.groups.others(passesRolesTo(g.group.DisplayName), g.group.ID) {
		deleted, err := g.p.groupDeleted(ctx, other.Group)
		if err != nil {
			return false, err
		}
		if deleted {
			return true, g.succeed(ctx, other)
		}
	}
	return false, nil
}

// succeed waits for the deleted group's job, which takes no other group's lock.
func (g *GroupSync) succeed(ctx context.Context, deleted link.Group) error {
	unlock, err := g.p.subjects.lock(ctx, queue.GroupSubject(deleted.Group))
	if err != nil {
		return err
	}
	defer unlock()
	if !g.p.groups.Get(deleted.Group).Equal(deleted) {
		return errAgain
	}
	inUse, err := g.p.hasHolders(ctx, deleted)
	if err != nil {
		return err
	}
	if !inUse && (deleted.Origin != link.Mirrored || !deleted.Made || g.p.groups.IsShared(deleted.Role.ID)) {
		// The link has outlasted its members, so an approval has ended with them.
		return cmp.Or(g.p.groups.commit(ctx, queue.Changes{GroupLinks: []link.Group{{Group: deleted.Group}}}), errAgain)
	}
	next := deleted
	next.Group = g.group.ID
	events := []queue.Event{g.event(queue.Notice, "takes over the role of a deleted group of the same name")}
	for _, role := range next.Roles() {
		events = append(events, g.event(queue.GroupProvisioned, fmt.Sprintf("mapped to role %q", role.Name)))
	}
	if err := g.p.groups.commit(ctx, queue.Changes{GroupLinks: []link.Group{{Group: deleted.Group}, next}, Events: events}); err != nil {
		return err
	}
	g.link = next
	return nil
}

// hasHolders reports whether anyone still has one of a group's roles, and not from another group that gives it.
func (p *Provisioner) hasHolders(ctx context.Context, linked link.Group) (bool, error) {
	for _, role := range linked.Roles() {
		holders, err := p.store.SetMembers(ctx, link.Holders(role.ID), 0, store.All)
		if err != nil {
			return false, err
		}
		shared := p.groups.IsShared(role.ID)
		for _, holder := range holders {
			account, err := p.store.Link(ctx, holder)
			if err != nil || !shared || account.Roles[role.ID].Group == linked.Group {
				return err == nil, err
			}
		}
	}
	return false, nil
}

// waitForSuccessor keeps a deleted group's link until a successor's job has taken it over.
func (g *GroupSync) waitForSuccessor(ctx context.Context) error {
	if !passesRoleTo(g.link, g.link.GroupName) {
		return nil
	}
	named, err := g.p.store.FindGroups(ctx, queue.ByName, g.link.GroupName)
	if err != nil || len(named) == 0 || g.p.groups.Get(named[0].ID).Role.ID != "" {
		return err
	}
	busy, err := g.p.hasPendingTask(ctx, queue.GroupSubject(named[0].ID))
	if busy {
		return waitFor("waiting for the new group %q to take role %q over", named[0].DisplayName, g.link.Role.Name)
	}
	return err
}

// expectRolesBack gives a successor among the user's groups its role already. Revocations go first,
// so the user would otherwise lose that role just before the group's own job takes it back.
func (p *Provisioner) expectRolesBack(ctx context.Context, u *User) error {
	if !slices.ContainsFunc(u.Groups, func(group mapping.Group) bool { return len(group.Roles) == 0 }) {
		return nil
	}
	for id, grant := range u.Saved.Roles {
		earlier := p.groups.Get(grant.Group)
		i := slices.IndexFunc(u.Groups, func(group mapping.Group) bool { return len(group.Roles) == 0 && passesRoleTo(earlier, group.Name) })
		if i < 0 || !earlier.Gives(id) {
			continue
		}
		deleted, err := p.groupDeleted(ctx, earlier.Group)
		if err != nil {
			return err
		}
		if deleted {
			u.Groups[i].Roles = earlier.Roles()
		}
	}
	// The role may have passed on since the groups' links were read.
	for i, group := range u.Groups {
		if len(group.Roles) == 0 {
			u.Groups[i].Roles = p.groups.Get(group.ID).Roles()
		}
	}
	return nil
}
