package pull

import (
	"context"
	"crypto/rand"
	"slices"
	"strings"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/scimbridge/scimbridge/bridge/internal/ingest"
	"github.com/scimbridge/scimbridge/bridge/internal/panics"
	"github.com/scimbridge/scimbridge/internal/api"
	"github.com/scimbridge/scimbridge/internal/scim"
	"github.com/scimbridge/scimbridge/queue"
)

const (
	// parallelWrites lets a store put many writes on disk at once.
	parallelWrites = 64
	// Up to inOrder writes of a kind go one by one, so that the report and the line for seats follow the directory's order.
	inOrder = 200
)

// writer applies one diff, and keeps the mirror in step.
type writer struct {
	*diff
	options Options
	ingest  ingest.Source
	now     time.Time

	mu   sync.Mutex
	read *api.SourceRead
	// begun holds the pairs whose write has begun.
	begun map[*pair]bool
	// vacated holds, by folded name, the standing of each user who was renamed to free that name.
	vacated map[string]queue.Standing
}

// apply stores a diff. Leavers go first. A member joins the new group before they leave the old one, and
// has their groups before they become active, so no target sees a state that gives or takes access by mistake.
func apply(ctx context.Context, d *diff, options Options, now time.Time, read *api.SourceRead) error {
	w := &writer{
		diff: d, options: options, now: now, read: read, begun: map[*pair]bool{}, vacated: map[string]queue.Standing{},
		ingest: ingest.Source{Directory: options.Store, Name: options.Name, NestedGroups: options.NestedGroups},
	}
	for _, step := range []func() error{
		func() error { return each(ctx, w, where(d.users.pairs, (*pair).deactivates), w.deactivate) },
		func() error { return each(ctx, w, d.absent, w.markAbsent) },
		func() error { return w.putAll(ctx, d.groups.pairs) },
		func() error { return each(ctx, w, d.edits, w.addMembers) },
		func() error { return each(ctx, w, d.edits, w.removeMembers) },
		func() error { return each(ctx, w, d.groups.lacking, w.delete) },
		func() error { return w.putAll(ctx, d.users.pairs) },
		func() error { return each(ctx, w, d.expired, w.delete) },
	} {
		if err := step(); err != nil {
			return err
		}
	}
	return nil
}

func where(pairs []*pair, wanted func(*pair) bool) []*pair {
	return slices.DeleteFunc(slices.Clone(pairs), func(p *pair) bool { return !wanted(p) })
}

func each[T any](ctx context.Context, w *writer, items []T, write func(context.Context, T) error) error {
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(1)
	if len(items) > inOrder {
		group.SetLimit(parallelWrites)
	}
	for _, item := range items {
		group.Go(func() error {
			if err := w.options.mayWrite(ctx); err != nil {
				return err
			}
			return panics.Catch(w.options.Log, func() error { return write(ctx, item) })
		})
	}
	return group.Wait()
}

// done notes a write that has succeeded. It runs update while it alone has the mirror.
func (w *writer) done(update func(), changes ...api.SourceChange) {
	w.mu.Lock()
	defer w.mu.Unlock()
	update()
	for _, change := range changes {
		w.read.Counts[change.Action]++
		if len(w.read.Changes) < maxListed {
			w.read.Changes = append(w.read.Changes, change)
		}
	}
}

func (w *writer) deactivate(ctx context.Context, p *pair) error {
	if p.fault == "" && !p.moves() {
		return w.putUser(ctx, p)
	}
	user, err := w.ingest.Deactivate(ctx, p.stored.id, time.Time{})
	if err == nil {
		w.done(func() { w.mirror.put(storedUser(user)) }, api.SourceChange{Action: api.UserDeactivated, Name: user.UserName})
	}
	return err
}

func (w *writer) markAbsent(ctx context.Context, s *stored) error {
	user, err := w.ingest.Deactivate(ctx, s.id, w.now.UTC())
	if err == nil {
		w.done(func() { w.mirror.put(storedUser(user)) }, api.SourceChange{Action: api.UserAbsent, Name: user.UserName})
	}
	return err
}

func (w *writer) delete(ctx context.Context, s *stored) error {
	remove, action := w.ingest.DeleteUser, api.UserDeleted
	if s.isGroup {
		remove, action = w.ingest.DeleteGroup, api.GroupDeleted
	}
	err := remove(ctx, s.id, func(queue.Meta) error { return nil })
	if err == nil {
		w.done(func() { w.mirror.remove(s) }, api.SourceChange{Action: action, Name: s.name})
	}
	return err
}

// putAll creates and updates users or groups. Those whose name is not free yet go last, one by one.
func (w *writer) putAll(ctx context.Context, pairs []*pair) error {
	var free, waiting []*pair
	for _, p := range where(pairs, (*pair).differs) {
		if w.holderOf(p) == nil {
			free = append(free, p)
		} else {
			waiting = append(waiting, p)
		}
	}
	if err := each(ctx, w, free, w.put); err != nil {
		return err
	}
	for _, p := range waiting {
		if err := w.putAfterHolder(ctx, p); err != nil {
			return err
		}
	}
	return nil
}

// holderOf returns the other user or group that has the name that a pair wants.
func (w *writer) holderOf(p *pair) *stored {
	if holder := w.mirror.table(p.isGroup).byName[scim.Fold(p.name)]; holder != p.stored {
		return holder
	}
	return nil
}

// putAfterHolder first frees the name. A holder who is gone, or who waits for this pair's name, gets a made-up name.
func (w *writer) putAfterHolder(ctx context.Context, p *pair) error {
	if w.begun[p] {
		return nil
	}
	w.begun[p] = true
	if holder := w.holderOf(p); holder != nil {
		next := w.users.of[holder]
		if p.isGroup {
			next = w.groups.of[holder]
		}
		var err error
		if next != nil && !w.begun[next] {
			err = w.putAfterHolder(ctx, next)
		} else {
			err = each(ctx, w, []*stored{holder}, w.renameAside)
		}
		if err != nil {
			return err
		}
	}
	return each(ctx, w, []*pair{p}, w.put)
}

func (w *writer) renameAside(ctx context.Context, s *stored) error {
	name := "former-" + strings.ToLower(rand.Text()[:6]) + "-" + s.name
	name = strings.ToValidUTF8(name[:min(len(name), scim.MaxKeyBytes)], "")
	if s.isGroup {
		group, err := w.ingest.UpdateGroup(ctx, s.id, ingest.Set("displayName", name))
		if err == nil {
			w.done(func() { w.mirror.put(storedGroup(group)) })
		}
		return err
	}
	user, err := w.ingest.UpdateUser(ctx, s.id, ingest.Set("userName", name))
	if err == nil {
		w.vacated[scim.Fold(s.name)] = user.Standing
		w.done(func() { w.mirror.put(storedUser(user)) })
	}
	return err
}

func (w *writer) put(ctx context.Context, p *pair) error {
	if p.isGroup {
		return w.putGroup(ctx, p)
	}
	return w.putUser(ctx, p)
}

func (w *writer) putUser(ctx context.Context, p *pair) error {
	r, err := scim.Decode(p.document)
	if err != nil {
		return err
	}
	if p.stored == nil {
		return w.createUser(ctx, p, r)
	}
	action := api.UserUpdated
	if p.deactivates() {
		action = api.UserDeactivated
	} else if !p.inactive && !p.stored.active {
		action = api.UserReactivated
	}
	user, err := w.ingest.UpdateFromRecord(ctx, p.stored.id, p.record, r)
	if err == nil {
		w.done(func() { w.mirror.put(storedUser(user)) }, api.SourceChange{Action: action, Name: p.name})
	}
	return err
}

func (w *writer) createUser(ctx context.Context, p *pair, r scim.Resource) error {
	groups, changes := storedOf(p.joins), []api.SourceChange{{Action: api.UserAdded, Name: p.name}}
	user, err := w.ingest.CreateFromRecord(ctx, p.record, r, idsOf(groups), w.vacated[scim.Fold(p.name)])
	if err != nil {
		return err
	}
	for _, group := range groups {
		changes = append(changes, api.SourceChange{Action: api.MemberAdded, Name: p.name, Group: group.name})
	}
	w.done(func() {
		p.stored = w.mirror.put(storedUser(user))
		for _, group := range groups {
			group.members = append(group.members, keyOf(p.stored.id))
		}
	}, changes...)
	return nil
}

func (w *writer) putGroup(ctx context.Context, p *pair) error {
	r, err := scim.Decode(p.document)
	if err != nil {
		return err
	}
	group, action := queue.Group{}, api.GroupUpdated
	if p.stored == nil {
		action = api.GroupAdded
		group, err = w.ingest.CreateGroup(ctx, r, scim.Outcome{})
	} else {
		group, err = w.ingest.UpdateGroup(ctx, p.stored.id, func(queue.Meta, scim.Resource) (scim.Resource, scim.Outcome, error) {
			return r, scim.Outcome{}, nil
		})
	}
	if err == nil {
		w.done(func() { p.stored = w.mirror.put(storedGroup(group)) }, api.SourceChange{Action: action, Name: p.name})
	}
	return err
}

func (w *writer) addMembers(ctx context.Context, edit memberEdit) error {
	return w.changeMembers(ctx, edit.group.stored, scim.OpAdd, storedOf(edit.added))
}

func (w *writer) removeMembers(ctx context.Context, edit memberEdit) error {
	return w.changeMembers(ctx, edit.group.stored, scim.OpRemove, edit.removed)
}

// changeMembers does nothing for a group that could not have its name, and so was not created.
func (w *writer) changeMembers(ctx context.Context, group *stored, op scim.Op, members []*stored) error {
	if group == nil || len(members) == 0 {
		return nil
	}
	_, err := w.ingest.UpdateGroup(ctx, group.id, func(_ queue.Meta, current scim.Resource) (scim.Resource, scim.Outcome, error) {
		return current, scim.Outcome{Members: []scim.MemberChange{{Op: op, IDs: idsOf(members)}}}, nil
	})
	if err != nil {
		return err
	}
	action := api.MemberAdded
	if op == scim.OpRemove {
		action = api.MemberRemoved
	}
	changed, changes := map[key]bool{}, make([]api.SourceChange, len(members))
	for i, member := range members {
		changed[keyOf(member.id)], changes[i] = true, api.SourceChange{Action: action, Name: member.name, Group: group.name}
	}
	w.done(func() {
		group.members = slices.DeleteFunc(group.members, func(id key) bool { return changed[id] })
		if op == scim.OpAdd {
			for _, member := range members {
				group.members = append(group.members, keyOf(member.id))
			}
		}
	}, changes...)
	return nil
}

// storedOf leaves out the pairs that were not created.
func storedOf(pairs []*pair) (list []*stored) {
	for _, p := range pairs {
		if p.stored != nil {
			list = append(list, p.stored)
		}
	}
	return list
}

func idsOf(list []*stored) []string {
	ids := make([]string, len(list))
	for i, s := range list {
		ids[i] = s.id
	}
	return ids
}
