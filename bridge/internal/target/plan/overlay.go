package plan

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/google/btree"

	"github.com/scimbridge/scimbridge/bridge/internal/target/store"
	"github.com/scimbridge/scimbridge/internal/link"
	"github.com/scimbridge/scimbridge/queue"
)

// btreeDegree is the library's usual choice.
const btreeDegree = 32

// baseStore is the part of the real store that a plan reads. It has no method that writes.
type baseStore interface {
	store.Directory
	Link(ctx context.Context, target, user string) (link.Account, error)
	AccountOwner(ctx context.Context, target, accountID string) (string, error)
	SetMembers(ctx context.Context, target string, set link.Set, offset, limit int) ([]string, error)
	SetSize(ctx context.Context, target string, set link.Set) (int, error)
	GroupLinks(ctx context.Context, target string) ([]link.Group, error)
	Marks(ctx context.Context, target string, limit int) (queue.MarkPage, error)
	Tasks(ctx context.Context, target string, lane queue.Lane, offset, limit int) ([]queue.Task, error)
	TargetState(ctx context.Context, target string) (queue.TargetState, error)
}

// overlay is one target's part of the store, as it would be after the commits so far.
// The directory is the real one. Links are copied when they change, and the rest at the start.
type overlay struct {
	store.Directory
	base           baseStore
	target, source string

	state  queue.TargetState
	marks  []queue.Mark
	tasks  map[queue.Subject]*queue.Task
	lanes  map[queue.Lane]*btree.BTreeG[*queue.Task]
	groups map[string]link.Group
	links  linkOverlay
}

var allLanes = []queue.Lane{queue.Revoke, queue.Routine, queue.Overdue, queue.Failed}

func newOverlay(ctx context.Context, base baseStore, target, source string) (*overlay, error) {
	state, err := base.TargetState(ctx, target)
	if err != nil {
		return nil, err
	}
	o := &overlay{
		Directory: base, base: base, target: target, source: source, state: state, links: newLinkOverlay(base, target),
		tasks: map[queue.Subject]*queue.Task{}, lanes: map[queue.Lane]*btree.BTreeG[*queue.Task]{}, groups: map[string]link.Group{},
	}
	for _, lane := range allLanes {
		o.lanes[lane] = btree.NewG(btreeDegree, goesBefore)
	}
	for _, lane := range allLanes {
		tasks, err := base.Tasks(ctx, target, lane, 0, store.All)
		if err != nil {
			return nil, err
		}
		for _, task := range tasks {
			o.putTask(task)
		}
	}
	groups, err := base.GroupLinks(ctx, target)
	for _, linked := range groups {
		o.groups[linked.Group] = linked
	}
	return o, err
}

// goesBefore is the order of a lane in every store.
func goesBefore(a, b *queue.Task) bool {
	switch {
	case !a.Due.Equal(b.Due):
		return a.Due.Before(b.Due)
	case a.Subject.IsGroup != b.Subject.IsGroup:
		return a.Subject.IsGroup
	}
	return a.Subject.ID < b.Subject.ID
}

func (o *overlay) putTask(task queue.Task) {
	if old := o.tasks[task.Subject]; old != nil {
		o.lanes[old.Lane].Delete(old)
		delete(o.tasks, task.Subject)
	}
	if task.Lane != "" {
		o.tasks[task.Subject] = &task
		o.lanes[task.Lane].ReplaceOrInsert(&task)
	}
}

func (o *overlay) mark(subjects ...queue.Subject) {
	now := time.Now()
	for _, subject := range subjects {
		o.marks = append(o.marks, queue.Mark{Subject: subject, Time: now})
	}
}

func (o *overlay) Commit(ctx context.Context, _ string, changes queue.Changes) error {
	// A receipt has one byte for each mark of its page.
	o.marks = o.marks[len(changes.Receipt):]
	for _, task := range changes.Tasks {
		o.putTask(task)
	}
	for _, task := range changes.Outcomes {
		if stored := o.tasks[task.Subject]; stored != nil && stored.Stamp == task.Stamp {
			o.putTask(task)
		}
	}
	for _, linked := range changes.Links {
		loser, err := o.links.put(ctx, linked)
		if err != nil {
			return err
		}
		if loser != "" {
			o.mark(queue.Subject{ID: loser})
		}
	}
	for _, linked := range changes.GroupLinks {
		o.groups[linked.Group] = linked
		if linked.IsEmpty() {
			delete(o.groups, linked.Group)
		}
	}
	if changes.State != nil {
		o.state = *changes.State
	}
	o.mark(changes.Mark...)
	for _, group := range changes.MarkMembers {
		if err := o.markMembers(ctx, group); err != nil {
			return err
		}
	}
	return nil
}

func (o *overlay) markMembers(ctx context.Context, group string) error {
	members, err := o.Members(ctx, o.source, group)
	if errors.Is(err, queue.ErrNotFound) {
		return nil // the group is deleted, and its members were marked then
	}
	for _, member := range members {
		if !member.IsGroup {
			o.mark(queue.Subject{ID: member.ID})
		}
	}
	return err
}

func (o *overlay) Marked(string) <-chan struct{} { return nil }

func (o *overlay) Marks(_ context.Context, _ string, limit int) (queue.MarkPage, error) {
	count := min(limit, len(o.marks))
	if count == 0 {
		return queue.MarkPage{}, nil
	}
	return queue.MarkPage{Marks: o.marks[:count], More: count < len(o.marks), Receipt: make(queue.Receipt, count)}, nil
}

func (o *overlay) Task(_ context.Context, _ string, subject queue.Subject) (queue.Task, error) {
	if task := o.tasks[subject]; task != nil {
		return *task, nil
	}
	return queue.Task{}, queue.ErrNotFound
}

func (o *overlay) Tasks(_ context.Context, _ string, lane queue.Lane, offset, limit int) ([]queue.Task, error) {
	return pageOfTree(o.lanes[lane], offset, limit, func(task *queue.Task) queue.Task { return *task }), nil
}

func pageOfTree[Item, T any](tree *btree.BTreeG[Item], offset, limit int, convert func(Item) T) (page []T) {
	if tree == nil || limit == 0 {
		return nil
	}
	tree.Ascend(func(item Item) bool {
		if offset > 0 {
			offset--
			return true
		}
		page = append(page, convert(item))
		return len(page) < limit
	})
	return page
}

func (o *overlay) Backlog(context.Context, string) (queue.Backlog, error) {
	backlog := queue.Backlog{HasMarks: len(o.marks) > 0, Lanes: map[queue.Lane]int{}}
	for lane, tasks := range o.lanes {
		backlog.Lanes[lane] = tasks.Len()
	}
	return backlog, nil
}

func (o *overlay) TargetState(context.Context, string) (queue.TargetState, error) {
	return o.state, nil
}

func (o *overlay) GroupLinks(context.Context, string) ([]link.Group, error) {
	return slices.SortedFunc(maps.Values(o.groups), func(a, b link.Group) int { return cmp.Compare(a.Group, b.Group) }), nil
}

func (o *overlay) Link(ctx context.Context, _, user string) (link.Account, error) {
	return o.links.get(ctx, user)
}

func (o *overlay) AccountOwner(ctx context.Context, _, accountID string) (string, error) {
	return o.links.owner(ctx, accountID)
}

func (o *overlay) SetMembers(ctx context.Context, _ string, set link.Set, offset, limit int) ([]string, error) {
	return o.links.members(ctx, set, offset, limit)
}

func (o *overlay) SetSize(ctx context.Context, _ string, set link.Set) (int, error) {
	return o.links.size(ctx, set)
}

// Password has none, as a plan never unseals a password.
func (o *overlay) Password(context.Context, string, string) ([]byte, error) { return nil, nil }

func (o *overlay) SaveDrift(context.Context, string, []link.Drift) error {
	return errors.New("a plan does not reconcile")
}

// Drift is empty. Delivery reads the last report only for a leaver's other accounts, which it does not change.
func (o *overlay) Drift(context.Context, string, int, int) ([]link.Drift, int, error) {
	return nil, 0, nil
}
