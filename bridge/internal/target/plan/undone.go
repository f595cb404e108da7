package plan

import (
	"context"
	"fmt"
	"strings"

	"github.com/scimbridge/scimbridge/bridge/internal/target/provision"
	"github.com/scimbridge/scimbridge/bridge/internal/target/store"
	"github.com/scimbridge/scimbridge/internal/api"
	"github.com/scimbridge/scimbridge/internal/link"
	"github.com/scimbridge/scimbridge/mapping"
	"github.com/scimbridge/scimbridge/plugins"
	"github.com/scimbridge/scimbridge/queue"
)

// heldNote ends the detail of a change that waits for the brake's release.
const heldNote = " (the brake holds it)"

// noteUndone adds what is left when delivery has gone as far as it can.
func (r *recorder) noteUndone(ctx context.Context) error {
	for _, note := range []func(context.Context) error{r.noteHeld, r.noteWaiters, r.noteDates, r.noteTasks, r.noteReviews} {
		if err := note(ctx); err != nil {
			return err
		}
	}
	return nil
}

// eachUser visits the members of a set, and returns how many there were.
func (r *recorder) eachUser(ctx context.Context, set link.Set, visit func(about api.Change, user *provision.User)) (int, error) {
	ids, err := r.store.SetMembers(ctx, set, 0, store.All)
	if err != nil {
		return 0, err
	}
	for _, id := range ids {
		user, err := r.ReadUser(ctx, id)
		if err != nil {
			return 0, err
		}
		visit(aboutUser(user), user)
	}
	return len(ids), nil
}

func (r *recorder) noteHeld(ctx context.Context) error {
	ids, err := r.HeldUsers(ctx, link.HeldHarms)
	if err != nil {
		return err
	}
	for _, id := range ids {
		user, err := r.ReadUser(ctx, id)
		if err != nil {
			return err
		}
		// This counts as the status does.
		for _, held := range []bool{!user.Saved.RevocationHeld().IsZero(), user.Saved.Held.Has(link.FieldCleared)} {
			if held {
				r.plan.Held++
			}
		}
		about := aboutUser(user)
		for _, step := range r.HeldSteps(user, link.HeldHarms...) {
			switch step.Op {
			case mapping.Clear:
				r.add(about, api.PlanChange, "clear "+strings.Join(step.Cleared(), ", ")+heldNote)
			case mapping.RemoveRole:
				r.add(about, api.PlanRemoveRole, describeRole(step.Role)+heldNote)
			case mapping.ReleaseLicense:
				r.add(about, api.PlanReleaseLicense, link.Pool(step.License).Describe()+heldNote)
			case mapping.Delete:
				r.add(about, api.PlanDelete, user.Decision.Reason+heldNote)
			default:
				r.add(about, api.PlanRevoke, user.Decision.Reason+heldNote)
			}
		}
	}
	return nil
}

func (r *recorder) noteWaiters(ctx context.Context) error {
	for _, pool := range r.Seats().Pools() {
		waiting, err := r.eachUser(ctx, link.Waiters(pool), func(about api.Change, _ *provision.User) {
			r.add(about, api.PlanWait, "for "+pool.Describe())
		})
		if err != nil {
			return err
		}
		usage := r.Seats().Usage(pool)
		if usage.Err != nil {
			return usage.Err
		}
		if usage.Limit != nil {
			r.plan.Pools = append(r.plan.Pools, api.Pool{License: string(pool), Limit: usage.Limit, Used: usage.Used, Waiting: waiting})
		}
	}
	_, err := r.eachUser(ctx, link.RestoreHolds, func(about api.Change, user *provision.User) {
		r.add(about, api.PlanWait, user.Link.RestoreHold.Describe())
	})
	if err != nil {
		return err
	}
	for _, reason := range []link.Idle{link.Ungrouped, link.Unreviewed} {
		_, err := r.eachUser(ctx, link.IdleUsers(reason), func(about api.Change, user *provision.User) {
			r.add(about, api.PlanWait, user.Decision.Reason)
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// noteDates adds what the clock will bring, the next first.
func (r *recorder) noteDates(ctx context.Context) error {
	_, err := r.eachUser(ctx, link.Dated, func(about api.Change, user *provision.User) {
		for _, change := range user.Decision.Upcoming() {
			r.add(about, api.PlanLater, change.Description)
		}
	})
	return err
}

// noteTasks adds the failures, and the tasks that only wait for each other.
func (r *recorder) noteTasks(ctx context.Context) error {
	for _, lane := range allLanes {
		tasks, err := r.store.Tasks(ctx, lane, 0, store.All)
		if err != nil {
			return err
		}
		for _, task := range tasks {
			about, err := r.describeSubject(ctx, task.Subject)
			if err != nil {
				return err
			}
			for _, refusal := range task.Refusals {
				if refusal.Class == plugins.Conflict.String() {
					r.add(about, api.PlanConflict, refusal.Cause)
				} else {
					r.add(about, api.PlanFail, refusal.Cause)
				}
			}
			if task.Pending() {
				r.add(about, api.PlanWait, task.Cause)
			}
		}
	}
	return nil
}

func (r *recorder) describeSubject(ctx context.Context, subject queue.Subject) (api.Change, error) {
	if subject.IsGroup {
		group, err := r.store.Group(ctx, subject.ID)
		return api.Change{Group: provision.GroupName(group, r.Groups().Get(subject.ID))}, err
	}
	user, err := r.ReadUser(ctx, subject.ID)
	if err != nil {
		return api.Change{}, err
	}
	return aboutUser(user), nil
}

func (r *recorder) noteReviews(ctx context.Context) error {
	if r.Rules().Groups.Mode != plugins.GroupsReview {
		return nil
	}
	links, err := r.store.GroupLinks(ctx)
	if err != nil {
		return err
	}
	for _, linked := range links {
		task, err := r.store.Task(ctx, queue.GroupSubject(linked.Group))
		if err != nil {
			return err
		}
		group, err := r.store.Group(ctx, linked.Group)
		if err != nil {
			return err
		}
		if task.Lane == "" && linked.Role.ID == "" && group.DisplayName != "" {
			r.add(api.Change{Group: group.DisplayName}, api.PlanReview, r.describeRoleName(group.DisplayName))
		}
	}
	return nil
}

// describeRoleName says what role_name makes of a group's name, unless that is the same name.
func (r *recorder) describeRoleName(group string) string {
	switch name, err := r.Rules().Groups.RoleName(group); {
	case err != nil:
		return err.Error()
	case name != group:
		return fmt.Sprintf("role_name gives %q", name)
	}
	return ""
}
