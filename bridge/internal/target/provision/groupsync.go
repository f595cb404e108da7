package provision

import (
	"context"
	"fmt"
	"slices"

	"github.com/scimbridge/scimbridge/bridge/internal/target/dispatch"
	"github.com/scimbridge/scimbridge/internal/link"
	"github.com/scimbridge/scimbridge/mapping"
	"github.com/scimbridge/scimbridge/plugins"
	"github.com/scimbridge/scimbridge/queue"
)

// GroupSync is one job on a locked group.
type GroupSync struct {
	p *Provisioner
	// group has only its ID if the IdP has deleted it.
	group queue.Group
	// link is the working copy.
	link  link.Group
	wrote bool
	// linksVersion is that of the target's group links when the step began.
	linksVersion uint64
	// events go into the next commit.
	events []queue.Event

	// unlocks release the locks that the job holds, the first taken first.
	unlocks []func()
}

func (p *Provisioner) openGroup(ctx context.Context, id string) (*GroupSync, error) {
	return openLocked(ctx, &p.subjects, []queue.Subject{queue.GroupSubject(id)}, func(unlock func()) (*GroupSync, error) {
		group, err := p.store.Group(ctx, id)
		return &GroupSync{p: p, group: group, link: p.groups.Get(id), unlocks: []func(){unlock}}, err
	})
}

func (p *Provisioner) groupRemaining(group queue.Group, linked link.Group) dispatch.Remaining {
	op := p.rules.Groups.DecideGroup(p.NamesOf(group), linked).Op
	// A role cannot be judged empty while the brake may hold its members. The brake marks the groups when it goes off.
	if op == mapping.GroupSettled || (op == mapping.UnlinkGroup && p.brake.On()) {
		return dispatch.Remaining{}
	}
	return dispatch.Remaining{Steps: []dispatch.Step{{Key: string(op)}}}
}

// Remaining implements [dispatch.Work].
func (g *GroupSync) Remaining(queue.Subject) dispatch.Remaining {
	return g.p.groupRemaining(g.group, g.link)
}

// Apply implements [dispatch.Work].
func (g *GroupSync) Apply(ctx context.Context, attempts []dispatch.Attempt) []dispatch.Outcome {
	err := g.apply(ctx, g.p.rules.Groups.DecideGroup(g.p.NamesOf(g.group), g.link))
	// Two groups that are both in conflict would otherwise wait for each other for ever.
	if plugins.ClassOf(err) == plugins.Conflict && attempts[0].Task.Tries < dispatch.MaxAttempts {
		err = g.waitIfTransient(ctx, err)
	}
	return []dispatch.Outcome{outcomeOf(g.wrote, err)}
}

func (g *GroupSync) apply(ctx context.Context, step mapping.GroupStep) error {
	if taken, err := g.takeRoleBack(ctx); taken || err != nil {
		return err
	}
	if err := g.lockName(ctx, step); err != nil {
		return err
	}
	g.linksVersion = g.p.groups.version()
	switch step.Op {
	case mapping.LinkRole:
		return g.linkRole(ctx, step)
	case mapping.FinishRole:
		return g.finishRole(ctx)
	case mapping.RenameRole:
		return g.renameRole(ctx, step.Role)
	case mapping.UnlinkGroup:
		return g.retire(ctx)
	case mapping.FailName:
		return &plugins.Error{Class: plugins.Rejected, Err: step.Err}
	case mapping.NoteName, mapping.UnmapRole:
		g.relink(step.Link)
	default:
		if g.link.GroupName == "" {
			g.journal(queue.GroupAwaitsReview, "awaits review")
		}
		g.link = link.Group{Group: g.group.ID, GroupName: g.group.DisplayName}.WithTies(g.link.Ties()...)
	}
	return nil
}

// relink makes next the group's link, and journals each role that the group gains or loses.
func (g *GroupSync) relink(next link.Group) {
	for _, role := range next.RolesNotIn(g.link) {
		g.journal(queue.GroupProvisioned, fmt.Sprintf("mapped to role %q", role.Name))
	}
	for _, role := range g.link.RolesNotIn(next) {
		g.journal(queue.GroupDeprovisioned, fmt.Sprintf("no longer mapped to role %q", role.Name))
	}
	g.link = next
}

// write stores intent as the group's link, and then makes one write.
func (g *GroupSync) write(ctx context.Context, intent link.Group, call func(AppWriter) error) error {
	saveIntent := func() error {
		before := g.link
		g.link = intent
		err := g.Commit(ctx, queue.Changes{})
		if err != nil {
			g.link = before
		}
		return err
	}
	err := g.p.writer.write(ctx, saveIntent, call)
	g.wrote = err == nil
	return err
}

// Name is the group's name, for an admin.
func (g *GroupSync) Name() string { return GroupName(g.group, g.link) }

// Event implements [dispatch.Work].
func (g *GroupSync) Event(_ queue.Subject, kind queue.EventKind, detail string) queue.Event {
	return g.event(kind, detail)
}

func (g *GroupSync) event(kind queue.EventKind, detail string) queue.Event {
	return queue.Event{Kind: kind, Group: g.group.ID, GroupName: g.Name(), Detail: detail}
}

func (g *GroupSync) journal(kind queue.EventKind, detail string) {
	event := g.event(kind, detail)
	g.events = append(g.events, event)
	g.p.log.Info().Str("group", event.GroupName).Str("event", string(kind)).Msg(detail)
}

// Commit implements [dispatch.Work].
func (g *GroupSync) Commit(ctx context.Context, changes queue.Changes) error {
	changes.GroupLinks, changes.Events = []link.Group{g.link}, append(g.events, changes.Events...)
	g.events = nil
	return g.p.groups.commit(ctx, changes)
}

// Close implements [dispatch.Work].
func (g *GroupSync) Close() {
	for _, unlock := range slices.Backward(g.unlocks) {
		unlock()
	}
}
