package report

import (
	"context"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/scimbridge/scimbridge/internal/api"
	"github.com/scimbridge/scimbridge/internal/link"
	"github.com/scimbridge/scimbridge/queue"
)

const (
	// overdueAfter is how long a revocation may be on its way before it counts as overdue.
	overdueAfter = 15 * time.Minute
	// Counting the open revocations reads each of them. Past manyRevocations, a count is
	// reused for countReuse times as long as it took, so that it cannot slow delivery.
	manyRevocations = 100
	countReuse      = 20
	// driftPage is small, since every status reads the first page.
	driftPage = 32
)

// revocationCount is what the status says of the unfinished revocations.
type revocationCount struct {
	// late counts those that are overdue without having failed.
	late   int
	oldest time.Time
	// openLeavers counts the users who have or may have access.
	openLeavers      int
	oldestOpenLeaver time.Time
}

type revocationCache struct {
	mu      sync.Mutex
	count   revocationCount
	expires time.Time
}

func (r *Reporter) fillRevocations(ctx context.Context, status *api.TargetStatus) error {
	cache := &r.revocations
	cache.mu.Lock()
	defer cache.mu.Unlock()
	if began := time.Now(); !began.Before(cache.expires) {
		count, read, err := r.countRevocations(ctx)
		if err != nil {
			return err
		}
		cache.count = count
		if read > manyRevocations {
			cache.expires = time.Now().Add(countReuse * time.Since(began))
		}
	}
	count := cache.count
	status.Overdue, status.OldestRevocation = status.Overdue+count.late, count.oldest
	status.OpenLeavers, status.OldestOpenLeaver = count.openLeavers, count.oldestOpenLeaver
	return nil
}

// countRevocations also returns how many users it has read.
func (r *Reporter) countRevocations(ctx context.Context) (count revocationCount, read int, err error) {
	activeAgain, err := r.activeAgain(ctx)
	if err != nil {
		return count, 0, err
	}
	ids, err := r.possiblyOpen(ctx, activeAgain)
	if err != nil {
		return count, 0, err
	}
	for _, id := range ids {
		user, err := r.readUser(ctx, id)
		if err != nil {
			return count, 0, err
		}
		leaver := r.leaver(user, activeAgain[id])
		if leaver != nil && leaver.State.Open() {
			count.openLeavers++
			count.oldestOpenLeaver = earliest(count.oldestOpenLeaver, leaver.Told)
		}
		switch task := user.task; {
		case task.Lane == queue.Revoke || task.Lane == queue.Overdue:
			count.oldest = earliest(count.oldest, task.Since)
			if task.Lane == queue.Revoke && time.Since(task.Since) > overdueAfter {
				count.late++
			}
		case leaver != nil && leaver.State == api.LeaverOverdue:
			count.late++
			count.oldest = earliest(count.oldest, r.store.State().Reconciled)
		}
	}
	return count, len(ids), nil
}

// Revocations lists the leavers whose account is active again, and then the revocations that are
// on their way. Together with the failures, it names everyone whom the status counts as overdue.
func (r *Reporter) Revocations(ctx context.Context, at api.Paging) (api.Page[api.Revocation], error) {
	again, err := r.overdueAgain(ctx)
	if err != nil {
		return api.Page[api.Revocation]{}, err
	}
	backlog, err := r.store.Backlog(ctx)
	if err != nil {
		return api.Page[api.Revocation]{}, err
	}
	return pageOf([]section[api.Revocation]{
		{len(again), func(offset, limit int) ([]api.Revocation, error) { return again[offset : offset+limit], nil }},
		{backlog.Lanes[queue.Revoke], func(offset, limit int) ([]api.Revocation, error) {
			tasks, err := r.store.Tasks(ctx, queue.Revoke, offset, limit)
			items := make([]api.Revocation, len(tasks))
			for i := 0; i < len(tasks) && err == nil; i++ {
				items[i], err = r.describeRevocation(ctx, tasks[i])
			}
			return items, err
		}},
	}, at)
}

// overdueAgain lists the leavers who are overdue although no revocation is queued for them.
func (r *Reporter) overdueAgain(ctx context.Context) (items []api.Revocation, err error) {
	activeAgain, err := r.activeAgain(ctx)
	if err != nil {
		return nil, err
	}
	for _, id := range slices.Sorted(maps.Keys(activeAgain)) {
		user, err := r.readUser(ctx, id)
		if err != nil {
			return nil, err
		}
		queued := user.task.Lane == queue.Revoke || user.task.Lane == queue.Overdue
		if leaver := r.leaver(user, activeAgain[id]); !queued && leaver != nil && leaver.State == api.LeaverOverdue {
			items = append(items, api.Revocation{User: leaver.User, UserID: id, Since: r.store.State().Reconciled, Overdue: true, Steps: []string{leaver.Detail}})
		}
	}
	return items, nil
}

func (r *Reporter) describeRevocation(ctx context.Context, task queue.Task) (api.Revocation, error) {
	user, err := r.readUser(ctx, task.Subject.ID)
	if err != nil {
		return api.Revocation{}, err
	}
	item := api.Revocation{User: user.Person.UserName, UserID: task.Subject.ID, Since: task.Since, Overdue: time.Since(task.Since) > overdueAfter}
	for _, step := range user.Steps() {
		if step.Revocation {
			item.Steps = append(item.Steps, r.describeStep(user.User, step))
		}
	}
	return item, nil
}

// activeAgain returns, by user, the id of each leaver's account that the last reconcile
// found active. It leaves out those that were repaired, or that have passed to another user.
func (r *Reporter) activeAgain(ctx context.Context) (map[string]string, error) {
	accounts := map[string]string{}
	for offset := 0; ; offset += driftPage {
		found, _, err := r.store.Drift(ctx, offset, driftPage)
		for _, drift := range found {
			if drift.Kind != link.LeaverActive {
				return accounts, nil // leavers come first in the report
			}
			owner, err := r.store.AccountOwner(ctx, drift.AccountID)
			if err != nil {
				return nil, err
			}
			if !drift.Repaired && (owner == "" || owner == drift.User) {
				accounts[drift.User] = drift.AccountID
			}
		}
		if len(found) < driftPage {
			return accounts, err
		}
	}
}

// revokedSinceReconcile reports whether the last reconcile's word on a leaver is out of date.
func (r *Reporter) revokedSinceReconcile(left link.Departure) bool {
	reconciled := r.store.State().Reconciled
	return left.Told.IsZero() || left.Revoked.After(reconciled) || left.Deleted.After(reconciled)
}
