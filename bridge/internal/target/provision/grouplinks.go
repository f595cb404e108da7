package provision

import (
	"context"
	"maps"
	"slices"
	"sync"

	"github.com/scimbridge/scimbridge/bridge/internal/target/inventory"
	"github.com/scimbridge/scimbridge/bridge/internal/target/store"
	"github.com/scimbridge/scimbridge/internal/link"
	"github.com/scimbridge/scimbridge/plugins"
	"github.com/scimbridge/scimbridge/queue"
)

// GroupLinks caches a target's group links, as every decision about a user needs some.
type GroupLinks struct {
	store *store.Store
	// mu is held across a commit, so that whoever sees its marks also sees its links.
	mu    sync.RWMutex
	links map[string]link.Group
	// roleChanges counts the changes to links that had a role. A listing of
	// roles from before such a change may show a name or a role that is no more.
	roleChanges uint64
}

func loadGroupLinks(ctx context.Context, from *store.Store) (*GroupLinks, error) {
	links, err := from.GroupLinks(ctx)
	groups := &GroupLinks{store: from, links: make(map[string]link.Group, len(links))}
	for _, linked := range links {
		groups.links[linked.Group] = linked
	}
	return groups, err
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

// Roles returns every linked role, in no order.
func (g *GroupLinks) Roles() (roles []plugins.Role) {
	for _, linked := range g.All() {
		if linked.Role.ID != "" {
			roles = append(roles, linked.Role)
		}
	}
	return roles
}

// find returns a link that fits, if there is one.
func (g *GroupLinks) find(fits func(link.Group) bool) (link.Group, bool) {
	g.mu.RLock()
	defer g.mu.RUnlock()
	for _, linked := range g.links {
		if fits(linked) {
			return linked, true
		}
	}
	return link.Group{}, false
}

// filter returns the links that fit.
func (g *GroupLinks) filter(fits func(link.Group) bool) (links []link.Group) {
	g.find(func(linked link.Group) bool {
		if fits(linked) {
			links = append(links, linked)
		}
		return false
	})
	return links
}

func (g *GroupLinks) ownerOf(roleID string) (link.Group, bool) {
	return g.find(func(linked link.Group) bool { return linked.Role.ID == roleID })
}

func (g *GroupLinks) version() uint64 {
	g.mu.RLock()
	defer g.mu.RUnlock()
	return g.roleChanges
}

// commit commits changes that hold group links. Where a group's role changes, it
// marks the group's members. The caller holds the groups' subject locks.
func (g *GroupLinks) commit(ctx context.Context, changes queue.Changes) error {
	g.mu.Lock()
	defer g.mu.Unlock()
	for _, linked := range changes.GroupLinks {
		if before := g.links[linked.Group]; before.Role.ID != linked.Role.ID || before.LostRole != linked.LostRole {
			changes.MarkMembers = append(changes.MarkMembers, linked.Group)
		}
	}
	if err := g.store.Commit(ctx, changes); err != nil {
		return err
	}
	for _, linked := range changes.GroupLinks {
		if before := g.links[linked.Group]; before.Role.ID != "" && (before.Role != linked.Role || before.GroupName != linked.GroupName) {
			g.roleChanges++
		}
		if linked == (link.Group{Group: linked.Group}) {
			delete(g.links, linked.Group)
		} else {
			g.links[linked.Group] = linked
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

// UnlinkGoneRole acts on a role that has vanished from the app. Its group is then decided anew.
func (p *Provisioner) UnlinkGoneRole(ctx context.Context, roleID string) error {
	p.defaultRole.Store(nil)
	owner, linked := p.groups.ownerOf(roleID)
	if !linked {
		return nil
	}
	return p.EditGroups(ctx, []string{owner.Group}, func() (queue.Changes, error) {
		if p.groups.Get(owner.Group).Role.ID != roleID {
			return queue.Changes{}, nil
		}
		return queue.Changes{
			GroupLinks: []link.Group{{Group: owner.Group, LostRole: roleID}},
			Events:     []queue.Event{{Kind: queue.GroupDeprovisioned, Group: owner.Group, GroupName: owner.GroupName, Detail: DescribeGoneRole(owner.Role)}},
		}, nil
	})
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
