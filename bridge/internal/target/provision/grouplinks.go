package provision

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"sync"

	"github.com/scimbridge/scimbridge/bridge/internal/target/inventory"
	"github.com/scimbridge/scimbridge/bridge/internal/target/store"
	"github.com/scimbridge/scimbridge/internal/link"
	"github.com/scimbridge/scimbridge/mapping"
	"github.com/scimbridge/scimbridge/plugins"
	"github.com/scimbridge/scimbridge/queue"
)

// GroupLinks caches a target's group links, as every decision about a user needs some.
type GroupLinks struct {
	store *store.Store
	// mu is held across a commit, so that whoever sees its marks also sees its links.
	mu    sync.RWMutex
	links map[string]link.Group
	index groupIndex
	// cannotShare is set if no role may have two groups.
	cannotShare bool
	// roleChanges counts the changes to links that had a role. A listing of
	// roles from before such a change may show a name or a role that is no more.
	roleChanges uint64
}

func loadGroupLinks(ctx context.Context, from *store.Store, policy mapping.GroupPolicy) (*GroupLinks, error) {
	links, err := from.GroupLinks(ctx)
	groups := &GroupLinks{store: from, links: make(map[string]link.Group, len(links)), index: groupIndex{}, cannotShare: policy.CannotShare != ""}
	for _, linked := range links {
		groups.put(linked)
	}
	return groups, err
}

func (g *GroupLinks) put(linked link.Group) {
	g.index.remove(g.links[linked.Group])
	delete(g.links, linked.Group)
	if !linked.IsEmpty() {
		g.links[linked.Group] = linked
		g.index.add(linked)
	}
}

// Get returns a group's link. One that was never stored has only its Group.
func (g *GroupLinks) Get(group string) link.Group {
	g.mu.RLock()
	defer g.mu.RUnlock()
	linked := g.links[group]
	linked.Group = group
	return linked
}

// Len counts the links.
func (g *GroupLinks) Len() int {
	g.mu.RLock()
	defer g.mu.RUnlock()
	return len(g.links)
}

// All returns every link, in no order.
func (g *GroupLinks) All() []link.Group {
	g.mu.RLock()
	defer g.mu.RUnlock()
	return slices.Collect(maps.Values(g.links))
}

// Roles returns every linked role once, in no order.
func (g *GroupLinks) Roles() []plugins.Role {
	roles := map[string]plugins.Role{}
	for _, linked := range g.All() {
		for _, role := range linked.Roles() {
			roles[role.ID] = role
		}
	}
	return slices.Collect(maps.Values(roles))
}

// Giving returns the links of the groups that give a role, by group id.
func (g *GroupLinks) Giving(roleID string) []link.Group { return g.others(givesRole(roleID), "") }

// Roleless counts the groups that have no role, and for which none is being made.
func (g *GroupLinks) Roleless() int {
	g.mu.RLock()
	defer g.mu.RUnlock()
	return len(g.index[rolelessGroups])
}

// others returns the links that have a key, by group id, without that of one group.
func (g *GroupLinks) others(key groupKey, except string) (links []link.Group) {
	g.mu.RLock()
	defer g.mu.RUnlock()
	for _, group := range g.index.groups(key) {
		if group != except {
			links = append(links, g.links[group])
		}
	}
	return links
}

// IsShared reports whether several groups give a role.
func (g *GroupLinks) IsShared(roleID string) bool {
	g.mu.RLock()
	defer g.mu.RUnlock()
	return len(g.index[givesRole(roleID)]) > 1
}

func (g *GroupLinks) version() uint64 {
	g.mu.RLock()
	defer g.mu.RUnlock()
	return g.roleChanges
}

// commit commits changes that hold group links. Where a group's roles change, it
// marks the group's members. The caller holds the groups' subject locks.
func (g *GroupLinks) commit(ctx context.Context, changes queue.Changes) error {
	g.mu.Lock()
	defer g.mu.Unlock()
	if err := g.checkSharing(changes.GroupLinks); err != nil {
		return err
	}
	for _, linked := range changes.GroupLinks {
		before := g.links[linked.Group]
		if len(before.RolesNotIn(linked))+len(linked.RolesNotIn(before)) > 0 || !slices.Equal(before.LostRoles(), linked.LostRoles()) {
			changes.MarkMembers = append(changes.MarkMembers, linked.Group)
		}
	}
	if err := g.store.Commit(ctx, changes); err != nil {
		return err
	}
	for _, linked := range changes.GroupLinks {
		if before := g.links[linked.Group]; before.Role.ID != "" && (!slices.Equal(before.Roles(), linked.Roles()) || before.GroupName != linked.GroupName) {
			g.roleChanges++
		}
		g.put(linked)
	}
	return nil
}

// checkSharing refuses a link that may not share, if another job has just taken its role.
func (g *GroupLinks) checkSharing(links []link.Group) error {
	for _, linked := range links {
		if !g.cannotShare && linked.Origin != link.Mirrored {
			continue
		}
		for _, role := range linked.RolesNotIn(g.links[linked.Group]) {
			handedOver := slices.ContainsFunc(links, func(other link.Group) bool { return g.links[other.Group].Gives(role.ID) && !other.Gives(role.ID) })
			if len(g.index[givesRole(role.ID)]) > 0 && !handedOver {
				return fmt.Errorf("role %q is %w to another group", role.Name, queue.ErrLinkTaken)
			}
		}
	}
	return nil
}

// EditGroups commits a change to group links that comes from outside a job.
// It marks the groups, so that delivery acts on the changed links.
func (p *Provisioner) EditGroups(ctx context.Context, groups []string, edit func() (queue.Changes, error)) error {
	subjects := make([]queue.Subject, len(groups))
	for i, group := range groups {
		subjects[i] = queue.GroupSubject(group)
	}
	unlock, err := p.subjects.lock(ctx, subjects...)
	if err != nil {
		return err
	}
	defer unlock()
	changes, err := edit()
	if err != nil || len(changes.GroupLinks) == 0 {
		return err
	}
	changes.Mark = subjects
	return p.groups.commit(ctx, changes)
}

// UnlinkGoneRole acts on a role that has vanished from the app. Its groups are then decided anew.
func (p *Provisioner) UnlinkGoneRole(ctx context.Context, roleID string) error {
	p.defaultRole.Store(nil)
	var groups []string
	for _, linked := range p.groups.Giving(roleID) {
		groups = append(groups, linked.Group)
	}
	return p.EditGroups(ctx, groups, func() (changes queue.Changes, _ error) {
		for _, group := range groups {
			if linked := p.groups.Get(group); linked.Gives(roleID) {
				changes.GroupLinks = append(changes.GroupLinks, linked.Losing(roleID))
				changes.Events = append(changes.Events, GoneRoleEvents(linked, roleID)...)
			}
		}
		return changes, nil
	})
}

// GoneRoleEvents returns an event for each of a group's roles that is among those that have vanished.
func GoneRoleEvents(linked link.Group, gone ...string) (events []queue.Event) {
	for _, role := range linked.RolesNotIn(linked.Losing(gone...)) {
		events = append(events, queue.Event{Kind: queue.GroupDeprovisioned, Group: linked.Group, GroupName: linked.GroupName, Detail: DescribeGoneRole(role)})
	}
	return events
}

// unlinkGoneRoles finds out which of the suspects have vanished, and unlinks them.
func (p *Provisioner) unlinkGoneRoles(ctx context.Context, suspects []plugins.Role) error {
	listed, err := p.app.Roles(ctx, plugins.RolesRequest{})
	if err != nil {
		return err
	}
	gone, err := inventory.GoneRoles(ctx, p.app.Roles, suspects, listed)
	if err != nil {
		return err
	}
	for _, id := range gone {
		if err := p.UnlinkGoneRole(ctx, id); err != nil {
			return err
		}
	}
	return nil
}
