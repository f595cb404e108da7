package drift

import (
	"cmp"
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/rs/zerolog"

	"github.com/scimbridge/scimbridge/bridge/internal/target/dispatch"
	"github.com/scimbridge/scimbridge/bridge/internal/target/inventory"
	"github.com/scimbridge/scimbridge/bridge/internal/target/provision"
	"github.com/scimbridge/scimbridge/bridge/internal/target/store"
	"github.com/scimbridge/scimbridge/internal/api"
	"github.com/scimbridge/scimbridge/internal/link"
	"github.com/scimbridge/scimbridge/queue"
)

// RepairMode is how much of the drift a reconcile repairs.
type RepairMode int

// The modes.
const (
	ReportOnly RepairMode = iota
	// RepairLeavers only revokes again the linked accounts of leavers.
	RepairLeavers
	// RepairUnattended leaves what may be meant, such as an account that was locked in an emergency.
	RepairUnattended
	RepairAll
)

// Reconciler reconciles one target.
type Reconciler struct {
	Store       *store.Store
	Dispatcher  *dispatch.Dispatcher
	Provisioner *provision.Provisioner
	Observer    dispatch.Observer
	Log         zerolog.Logger
	// Seen, if set, is the digest of the report that an admin has agreed to repair.
	Seen string
}

// Reconcile compares the app with the links, and stores the drift in place of the last report.
func (r Reconciler) Reconcile(ctx context.Context, mode RepairMode, progress func(string)) (api.Reconciliation, error) {
	if r.Store.State().RestoreUnchecked() {
		return api.Reconciliation{}, api.Errorf(api.Refused, "target %q is being compared with the restored backup; try again when status shows that it is up", r.Store.Name())
	}
	return r.reconcile(ctx, r.newComparison(r.Dispatcher.WaitForDelivery, progress), mode)
}

func (r Reconciler) newComparison(beforeRead func(context.Context) error, progress func(string)) *comparison {
	return &comparison{
		store: r.Store, provisioner: r.Provisioner, rules: r.Provisioner.Rules(), changes: r.Provisioner.Changes(),
		goneAccounts: map[string]bool{}, protectedLeavers: map[string]bool{},
		reader: inventory.Reader{Before: beforeRead, Throttled: r.Dispatcher.Breaker().Throttle, Progress: progress},
	}
}

func (r Reconciler) reconcile(ctx context.Context, c *comparison, mode RepairMode) (api.Reconciliation, error) {
	name, changes := r.Store.Name(), r.Provisioner.Changes()
	if !changes.Begin() {
		return api.Reconciliation{}, api.Errorf(api.Refused, "target %q is being reconciled already", name)
	}
	defer changes.End()

	err := c.run(ctx)
	r.Provisioner.NoteListing(cmp.Or(err, c.listing.NotWhole))
	if err != nil {
		r.journalFailure(ctx, err)
		return api.Reconciliation{}, provision.Unavailable(name, fmt.Errorf("%w; nothing was changed", err))
	}
	result := api.Reconciliation{Target: name, Time: time.Now(), Accounts: len(c.listing.Accounts), Drift: len(c.found), Warnings: c.warnings()}
	if err := r.holdAfterRestore(ctx, c); err != nil {
		return result, err
	}
	agreed, err := r.agreed(ctx, c.found, mode)
	if err != nil {
		return result, err
	}
	if !agreed {
		mode = ReportOnly
	}
	if err := r.repair(ctx, c.found, mode); err != nil {
		return result, err
	}
	if err := r.recordSuspects(ctx, c.suspects); err != nil {
		return result, err
	}
	if err := r.recordProtectedLeavers(ctx, c.protectedLeavers); err != nil {
		return result, err
	}
	drift := make([]link.Drift, len(c.found))
	for i, found := range c.found {
		drift[i] = found.Drift
		if found.Repaired {
			result.Repaired++
		}
	}
	if err := r.Store.SaveDrift(ctx, drift); err != nil {
		return result, err
	}
	r.Provisioner.UseReport(drift)
	if c.listing.NotWhole == nil {
		for _, account := range c.listing.Accounts {
			c.unlinked.Add(account.Ref, c.rules.HeldValues(account))
		}
		r.Provisioner.UseListing(c.unlinked)
	}
	detail := fmt.Sprintf("%d accounts read, %d differences, %d queued for repair", result.Accounts, result.Drift, result.Repaired)
	detail = strings.Join(append([]string{detail}, result.Warnings...), "; ")
	r.Log.Info().Msg("reconciled: " + detail)
	events := []queue.Event{{Kind: queue.Reconciled, Detail: detail}}
	err = r.Store.UpdateState(ctx, queue.Changes{Events: events}, func(state *queue.TargetState) {
		state.Reconciled, state.Compared = result.Time, &queue.Comparison{Accounts: result.Accounts, Repaired: result.Repaired, Warnings: result.Warnings}
	})
	if err == nil && !agreed {
		err = api.Errorf(api.Refused, "nothing was repaired, as the list has changed since you were asked; look at it again")
	}
	return result, err
}

func (r Reconciler) journalFailure(ctx context.Context, cause error) {
	if ctx.Err() != nil {
		return
	}
	r.Observer.Failed("reconcile")
	events := []queue.Event{{Kind: queue.Failure, Detail: "reconciling changed nothing, as it failed: " + cause.Error()}}
	if err := r.Store.Commit(ctx, queue.Changes{Events: events}); err != nil {
		r.Log.Error().Err(err).Msg("cannot journal that reconciling failed")
	}
}
