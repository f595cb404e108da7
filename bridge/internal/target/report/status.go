package report

import (
	"context"
	"time"

	"github.com/scimbridge/scimbridge/internal/api"
	"github.com/scimbridge/scimbridge/internal/link"
	"github.com/scimbridge/scimbridge/plugins"
	"github.com/scimbridge/scimbridge/queue"
)

// Status reports the target's state and its counts.
func (r *Reporter) Status(ctx context.Context) (api.TargetStatus, error) {
	// The dispatcher must be idle both before and after the backlog is read.
	idle := r.dispatcher.Idle()
	backlog, err := r.store.Backlog(ctx)
	if err != nil {
		return api.TargetStatus{}, err
	}
	status := api.TargetStatus{
		Name: r.store.Name(), Source: r.store.Source(),
		Settled:     idle && !backlog.HasMarks && (backlog.Pending() == 0 || r.dispatcher.Stopped()) && r.dispatcher.Idle() && !r.store.State().RestoreUnchecked(),
		Pending:     backlog.Pending(),
		Revocations: backlog.Lanes[queue.Revoke],
		Overdue:     backlog.Lanes[queue.Overdue],
		Failures:    backlog.Lanes[queue.Failed] + backlog.Lanes[queue.Overdue],
		Pools:       []api.Pool{},
	}
	status.Deliveries, status.SecondsToDrain = r.dispatcher.Throughput(status.Pending, status.Revocations)
	r.fillState(&status)
	fills := []func(context.Context, *api.TargetStatus) error{r.fillRevocations, r.fillHeld, r.fillCounts}
	if r.provisioner != nil {
		r.fillReviews(&status)
		status.ListingGap = r.provisioner.ListingGap()
		fills = append(fills, r.fillPools, r.fillRenamedGroups)
	}
	for _, fill := range fills {
		if err := fill(ctx, &status); err != nil {
			return status, err
		}
	}
	return status, nil
}

func (r *Reporter) fillState(status *api.TargetStatus) {
	status.PausedSince, status.DryRun = r.store.State().Paused, r.dispatcher.DryRun()
	switch health := r.dispatcher.Breaker().Health(); {
	case !status.PausedSince.IsZero():
		status.State = api.TargetPaused
	case status.DryRun:
		status.State = api.TargetDryRun
	case health.Down():
		status.State, status.Cause, status.DownSince = api.TargetDown, health.Cause, health.DownSince
	case health.Throttled && health.Paused():
		status.State, status.ThrottledUntil = api.TargetThrottled, health.PausedUntil
	case r.provisioner == nil || health.NeedsProbe || r.store.State().RestoreUnchecked():
		status.State = api.TargetStarting
	default:
		status.State = api.TargetUp
	}
}

// earliest returns the earlier of two times, where zero stands for none.
func earliest(a, b time.Time) time.Time {
	if a.IsZero() || (!b.IsZero() && b.Before(a)) {
		return b
	}
	return a
}

func (r *Reporter) fillCounts(ctx context.Context, status *api.TargetStatus) (err error) {
	for set, count := range map[link.Set]*int{
		link.ActiveAccounts:             &status.Active,
		link.DisabledAccounts:           &status.Disabled,
		link.DeferredDeletes:            &status.DeferredDeletes,
		link.RestoreHolds:               &status.RestoreHolds,
		link.WithNotice:                 &status.Notices,
		link.IdleUsers(link.Protected):  &status.Protected,
		link.IdleUsers(link.Ungrouped):  &status.Ungrouped,
		link.IdleUsers(link.Unreviewed): &status.Unreviewed,
	} {
		*count, err = r.store.SetSize(ctx, set)
		if err != nil {
			return err
		}
	}
	state := r.store.State()
	_, status.Drift, err = r.store.Drift(ctx, 0, 0)
	if last := state.Compared; last != nil {
		status.LastReconcile = &api.Reconciliation{
			Target: status.Name, Time: state.Reconciled, Accounts: last.Accounts, Drift: status.Drift, Repaired: last.Repaired, Warnings: last.Warnings,
		}
	}
	return err
}

func (r *Reporter) fillReviews(status *api.TargetStatus) {
	if r.provisioner.Rules().Groups.Mode != plugins.GroupsReview {
		return
	}
	status.GroupsAwaitingReview = r.provisioner.Groups().Roleless()
}

func (r *Reporter) fillRenamedGroups(ctx context.Context, status *api.TargetStatus) (err error) {
	status.RenamedGroups, err = r.provisioner.OldNames(ctx)
	return err
}

func (r *Reporter) fillPools(ctx context.Context, status *api.TargetStatus) error {
	seats := r.provisioner.Seats()
	for _, name := range seats.Pools() {
		waiting, err := r.store.SetSize(ctx, link.Waiters(name))
		if err != nil {
			return err
		}
		status.Waiting += waiting
		usage := seats.Usage(name)
		pool := api.Pool{License: string(name), Limit: usage.Limit, Used: usage.Used, Waiting: waiting}
		if usage.Err != nil {
			pool.Cause = "cannot count the seats in use: " + usage.Err.Error()
		}
		if pool.Limit != nil || waiting > 0 {
			status.Pools = append(status.Pools, pool)
		}
	}
	return nil
}
