package drift

import (
	"context"
	"strings"

	"github.com/scimbridge/scimbridge/bridge/internal/retry"
	"github.com/scimbridge/scimbridge/bridge/internal/target/inventory"
	"github.com/scimbridge/scimbridge/bridge/internal/target/provision"
	"github.com/scimbridge/scimbridge/internal/link"
	"github.com/scimbridge/scimbridge/plugins"
	"github.com/scimbridge/scimbridge/queue"
)

// CheckRestore compares the app with a store that was restored from a backup, and holds each
// account that contradicts its link. It tries until that is done, and reports false if ctx ends first.
func (r Reconciler) CheckRestore(ctx context.Context) bool {
	for failures := 0; r.Store.State().RestoreUnchecked(); failures++ {
		if failures > 0 && !retry.Sleep(ctx, retry.Probe.After(failures)) {
			return false
		}
		// Routine work waits for this comparison, so the comparison cannot wait for routine work.
		if r.Dispatcher.WaitForRevocations(ctx) != nil {
			continue
		}
		// A listing that cannot be trusted must not hold delivery up for good.
		err := r.checkRestoredLinks(ctx, r.Provisioner.CannotList() == "" && failures%2 == 0)
		if err == nil {
			err = r.Store.UpdateState(ctx, queue.Changes{}, func(state *queue.TargetState) { state.RestoreChecked = true })
			r.Dispatcher.Wake()
		}
		if err != nil && ctx.Err() == nil {
			r.Log.Warn().Err(err).Msg("cannot compare the app with the restored backup; until that is done, the bridge sends only revocations")
		}
	}
	return true
}

// checkRestoredLinks reads each linked account by itself, unless list is set.
func (r Reconciler) checkRestoredLinks(ctx context.Context, list bool) error {
	users, err := linkedUsers(ctx, r.Store)
	if err != nil {
		return err
	}
	c := r.newComparison(r.Dispatcher.WaitForRevocations, func(string) {})
	c.unchecked = make(map[string]link.State, len(users))
	for _, user := range users {
		c.unchecked[user] = ""
	}
	if list {
		_, err = r.reconcile(ctx, c, ReportOnly)
		return err
	}
	return r.holdAfterRestore(ctx, c)
}

// noteState keeps what the listing has shown of an account, if that contradicts a restored link.
func (c *comparison) noteState(user *provision.User, account plugins.Account, gone bool) {
	found := link.Disabled
	if gone {
		found = link.Missing
	} else if account.Active {
		found = link.Active
	}
	if account.ActiveUnknown || user.Decision.Contradiction(found) == "" {
		delete(c.unchecked, user.Person.ID)
	} else if c.unchecked != nil {
		c.unchecked[user.Person.ID] = found
	}
}

// holdAfterRestore puts a hold on each account whose state contradicts the restored link.
func (r Reconciler) holdAfterRestore(ctx context.Context, c *comparison) error {
	held := map[string]bool{}
	for user, listed := range c.unchecked {
		check := func(ctx context.Context, user string) (bool, error) {
			return r.Provisioner.CheckRestoredLink(ctx, user, listed)
		}
		isHeld, err := inventory.WithRetry(c.reader, check)(ctx, user)
		if err != nil {
			return err
		}
		held[user] = isHeld
	}
	for i, found := range c.found {
		if held[found.User] && !strings.HasSuffix(found.Detail, heldNote) {
			c.found[i].Detail += heldNote
		}
	}
	return nil
}

// heldNote ends the detail of a difference that no repair acts on.
const heldNote = "; held since the restore"
