package report

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/scimbridge/scimbridge/bridge/internal/target/store"
	"github.com/scimbridge/scimbridge/internal/api"
	"github.com/scimbridge/scimbridge/internal/link"
	"github.com/scimbridge/scimbridge/mapping"
	"github.com/scimbridge/scimbridge/queue"
)

// Leavers lists the users who have lost access, or should have. It pages by user
// id, since a leaver moves from one list to another as the work goes on.
func (r *Reporter) Leavers(ctx context.Context, after string, limit int) (api.Leavers, error) {
	page := api.Leavers{Items: []api.Leaver{}}
	activeAgain, err := r.activeAgain(ctx)
	if err != nil {
		return page, err
	}
	ids, err := r.possiblyOpen(ctx, activeAgain, link.IdleUsers(link.Protected), link.Leavers)
	if err != nil {
		return page, err
	}
	for i, id := range ids {
		if id <= after {
			continue
		}
		if len(page.Items) == limit {
			page.Next = ids[i-1]
			break
		}
		user, err := r.readUser(ctx, id)
		if err != nil {
			return page, err
		}
		if leaver := r.leaver(user, activeAgain[id]); leaver != nil {
			page.Items = append(page.Items, *leaver)
		}
	}
	return page, nil
}

// OpenRevocation is a user who may still have access that they should have lost.
type OpenRevocation struct {
	User string
	// Leaver is set if the account itself is open, and not only a role or a licence.
	Leaver bool
}

// OpenRevocations lists the users whose revocation is queued, held or not proven.
func (r *Reporter) OpenRevocations(ctx context.Context) (open []OpenRevocation, err error) {
	activeAgain, err := r.activeAgain(ctx)
	if err != nil {
		return nil, err
	}
	ids, err := r.possiblyOpen(ctx, activeAgain, link.IdleUsers(link.Protected))
	if err != nil {
		return nil, err
	}
	for _, id := range ids {
		user, err := r.readUser(ctx, id)
		if err != nil {
			return nil, err
		}
		leaver := r.leaver(user, activeAgain[id])
		isOpen := leaver != nil && leaver.State.Open()
		if isOpen || slices.ContainsFunc(user.Decision.Steps, func(step mapping.Step) bool { return step.Revocation }) {
			open = append(open, OpenRevocation{User: id, Leaver: isOpen})
		}
	}
	return open, nil
}

// IsOpenLeaver reports whether the report calls a user open.
func (r *Reporter) IsOpenLeaver(ctx context.Context, id string) (bool, error) {
	activeAgain, err := r.activeAgain(ctx)
	if err != nil {
		return false, err
	}
	user, err := r.readUser(ctx, id)
	if err != nil {
		return false, err
	}
	leaver := r.leaver(user, activeAgain[id])
	return leaver != nil && leaver.State.Open(), nil
}

// maxUnsortedMarks bounds the look at a target whose marks nobody sorts.
const maxUnsortedMarks = 100_000

// possiblyOpen returns, sorted, the users who may be open leavers, and the members of more sets.
// It reads its lists in the order in which a leaver passes through them.
func (r *Reporter) possiblyOpen(ctx context.Context, activeAgain map[string]string, more ...link.Set) ([]string, error) {
	ids := slices.Collect(maps.Keys(activeAgain))
	if r.provisioner == nil {
		page, err := r.store.Marks(ctx, maxUnsortedMarks)
		if err != nil {
			return nil, err
		}
		for _, mark := range page.Marks {
			if !mark.Subject.IsGroup {
				ids = append(ids, mark.Subject.ID)
			}
		}
	}
	for _, lane := range []queue.Lane{queue.Revoke, queue.Overdue} {
		tasks, err := r.store.Tasks(ctx, lane, 0, store.All)
		if err != nil {
			return nil, err
		}
		for _, task := range tasks {
			ids = append(ids, task.Subject.ID)
		}
	}
	for _, set := range append([]link.Set{link.Held, link.Unproven}, more...) {
		members, err := r.store.SetMembers(ctx, set, 0, store.All)
		if err != nil {
			return nil, err
		}
		ids = append(ids, members...)
	}
	slices.Sort(ids)
	return slices.Compact(ids), nil
}

// leaver returns the user's record, or nil if they have not left this target.
// activeAccount is the user's entry in activeAgain.
func (r *Reporter) leaver(u userWithTask, activeAccount string) *api.Leaver {
	left, decision := u.Saved.Left, u.Decision
	open := slices.ContainsFunc(decision.Steps, mapping.Step.EndsAccount) ||
		slices.ContainsFunc(decision.Problems, func(problem mapping.Problem) bool { return problem.Revocation })
	protected := u.Link.State == link.Active && decision.LeftProtected
	if !u.Link.Linked() && left.Revoked.IsZero() {
		protected = decision.LeftProtected || (left.Account.ID != "" && !open)
	}
	done := u.Link.Accepted.Holds() || !left.Revoked.IsZero() || (!left.Told.IsZero() && u.Link.Searched != "")
	if decision.Action == "" || u.Person.Purged || (!done && !open && !protected) {
		return nil
	}
	account := cmp.Or(u.Link.Ref, left.Account)
	told := cmp.Or(left.Told, u.Told(cmp.Or(u.Saved.RevocationHeld(), u.task.Since)))
	leaver := &api.Leaver{
		Target: r.store.Name(), User: u.Person.UserName, UserID: u.Person.ID, Account: account.Name, AccountID: account.ID,
		Reason: cmp.Or(left.Reason, decision.ReasonAt(told)), Told: told,
		Revoked: left.Revoked, Confirmed: left.Confirmed, Deleted: left.Deleted,
	}
	activeAgain := activeAccount != "" && !r.revokedSinceReconcile(left)
	switch accepted := u.Link.Accepted; {
	case accepted.Holds() && (!activeAgain || accepted.GivenUp || accepted.At.After(r.store.State().Reconciled)):
		leaver.State, leaver.Detail, leaver.Accepted = api.LeaverAccepted, accepted.Reason, accepted.At
	case protected && account.ID == "":
		leaver.State, leaver.Detail = api.LeaverProtected, "the user is protected, so any account that they have has to be revoked by hand"
	case protected:
		leaver.State, leaver.Detail = api.LeaverProtected, "the account is protected, so it has to be revoked by hand"
	case open:
		leaver.State, leaver.Detail = r.whyOpen(u)
	case u.Link.RestoreHold.MayBeActive():
		leaver.State, leaver.Detail = api.LeaverHeld, u.Link.RestoreHold.Describe()
	case activeAgain:
		leaver.AccountID = activeAccount
		leaver.State, leaver.Detail = api.LeaverOverdue, "the last reconcile found the account active again; reconcile with --repair"
	default:
		leaver.State, leaver.Detail = proof(u)
	}
	if leaver.State != api.LeaverConfirmed {
		leaver.Confirmed = time.Time{}
	}
	return leaver
}

// proof says how far it is proven that a leaver is out, once no revocation is left to send.
func proof(u userWithTask) (api.LeaverState, string) {
	linked, left := u.Link, u.Link.Left
	switch {
	case len(linked.Suspects) > 0:
		accounts := make([]string, len(linked.Suspects))
		for i, suspect := range linked.Suspects {
			accounts[i] = link.Describe(suspect)
		}
		return api.LeaverOpen, fmt.Sprintf("the active account %s may be this user's; link it to have it revoked, or revoke it by hand and reconcile",
			strings.Join(accounts, " and "))
	case linked.Clash.Cause != "":
		return api.LeaverOpen, "no account was found, but a create for this user met a conflict, so there may be one; link it to have it revoked: " + linked.Clash.Cause
	case left.Unreadable != "":
		return api.LeaverUnreadable, left.Unreadable
	case left.ReadBack != "", !left.Revoked.IsZero() && left.Confirmed.IsZero():
		return api.LeaverRevoked, u.task.Cause
	case linked.Recheck.MayGiveAccess():
		detail := "the app may still apply an earlier create or enable, so it is rechecked until " + linked.Recheck.Last().UTC().Format(time.RFC3339)
		if left.Revoked.IsZero() {
			return api.LeaverPending, detail
		}
		return api.LeaverRevoked, detail
	case left.Revoked.IsZero():
		return api.LeaverNoAccount, ""
	}
	if linked.DeleteDeferred {
		return api.LeaverConfirmed, "the account is disabled, and is deleted after " + left.Revoked.Add(mapping.DeleteDeferral).UTC().Format(time.RFC3339)
	}
	return api.LeaverConfirmed, ""
}

// whyOpen says why a revocation has not gone through.
func (r *Reporter) whyOpen(u userWithTask) (api.LeaverState, string) {
	cause := cmp.Or(r.dispatcher.Breaker().Health().Cause, u.task.Cause)
	switch {
	case r.provisioner == nil:
		return api.LeaverOverdue, cmp.Or(cause, "the target is not running")
	case len(r.provisioner.HeldSteps(u.User, link.AccessLost, link.DisabledDeleted)) > 0:
		return api.LeaverHeld, "the brake holds it"
	case r.dispatcher.Stopped():
		return api.LeaverHeld, r.whyStopped()
	case len(u.task.Refusals) > 0:
		return api.LeaverOverdue, u.task.Refusals[0].Cause
	case u.task.Lane != "" && time.Since(u.task.Since) > overdueAfter:
		return api.LeaverOverdue, cause
	}
	return api.LeaverPending, cause
}

func (r *Reporter) whyStopped() string {
	if r.dispatcher.DryRun() {
		return "the target has dry_run = true"
	}
	return "the target is paused"
}
