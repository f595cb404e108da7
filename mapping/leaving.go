package mapping

import (
	"fmt"
	"slices"
	"time"

	"github.com/scimbridge/scimbridge/internal/link"
	"github.com/scimbridge/scimbridge/plugins"
)

// endAccess plans for a user who should have no access.
func (d *Decision) endAccess() {
	switch {
	case !d.Link.Linked():
		d.search()
		if len(d.Steps) == 0 {
			d.readBack()
		}
	case d.Action == plugins.Delete && !d.Link.FoundAfterLeaving && !d.Link.DeleteDeferred:
		d.addStep(Step{Op: Delete, Revocation: true, Harm: d.deleteHarm()})
		// The next steps run only if the app refuses to delete.
		if d.rules.CanDisable && (d.Link.State == link.Active || d.Link.Switching == link.Enabling) {
			d.addStep(Step{Op: Disable, Revocation: true, Harm: link.AccessLost})
		}
		d.readBack()
	case d.expired():
		d.deleteExpired()
		d.readBack()
	case d.Link.DeleteDeferred:
		d.Reason += "; the delete follows a week after the disable, as it came with many others"
		d.keepDisabled()
	default:
		d.keepDisabled()
	}
	d.putBlockFirst()
}

// applyBlock ends a blocked user's access in the gentlest way, unless the IdP or the scope ends it anyway.
func (d *Decision) applyBlock() {
	if d.user.Blocked.IsZero() || d.Action != "" {
		return
	}
	d.onlyBlocked = true
	d.Action, d.Reason = d.rules.leastDestructiveAction(), "blocked by an admin"
	if d.user.BlockReason != "" {
		d.Reason += fmt.Sprintf(" (%s)", d.user.BlockReason)
	}
}

// ReasonAt says why the access ended at the given time. A user who is deactivated or deleted by now
// may have left for another reason, while the revocation waited.
func (d *Decision) ReasonAt(told time.Time) string {
	if d.user.ToldOut.After(told) {
		if then := d.periodAt(told); then.ended {
			return then.describeEnd("ended")
		}
	}
	if !d.user.DeletedAt.After(told) || d.user.Purged {
		return d.Reason
	}
	before := Decision{rules: d.rules, user: d.user}
	before.user.Deleted = false
	before.Action, before.Reason = d.rules.endingAction(before.user, d.desired)
	before.applyBlock()
	if before.Action == "" || (before.Reason == outOfScope && d.Link.State == link.None) {
		return d.Reason
	}
	return before.Reason
}

// applyReplacement keeps a leaver's account from a user who was reactivated with another externalId.
// It also ends the access if the deactivation was never delivered.
func (d *Decision) applyReplacement() {
	if d.Action != "" || d.Link.State == link.None || !d.Link.Predates(d.user.Replaced) || d.protected() {
		return
	}
	d.replaced, d.Action, d.Reason = true, d.rules.leastDestructiveAction(), "reactivated with another externalId"
	d.Problems = append(d.Problems, Problem{Conflict: true, Cause: fmt.Sprintf(
		"the user was reactivated with another externalId, so account %s may be another person's; if it is this user's, link it, and otherwise run provision", link.Describe(d.Link.Ref))})
}

// Replaced reports whether the user may be another person than the one who got the linked account.
func (d *Decision) Replaced() bool { return d.replaced }

// putBlockFirst takes the step that ends a blocked user's access past the brake, and ahead of a delete.
func (d *Decision) putBlockFirst() {
	ending := Disable
	if !d.rules.CanDisable {
		ending = Delete
	}
	i := slices.IndexFunc(d.Steps, func(step Step) bool { return step.Op == ending && step.Revocation })
	if !d.user.Blocked.IsZero() && i >= 0 {
		d.Steps = slices.Insert(slices.Delete(d.Steps, i, i+1), 0, Step{Op: ending, Revocation: true})
	}
}

// hearAgain asks for a new read when the user is said to be out once more. Someone may have
// given the access back by hand since the last read.
func (d *Decision) hearAgain() {
	left := &d.Link.Left
	if d.Action == "" || left.Told.IsZero() || !d.user.ToldOut.After(left.Told) || d.user.ToldOut.Equal(left.Heard) {
		return
	}
	left.Heard, d.Link.Searched, d.LinkChanged = d.user.ToldOut, "", true
	if d.Link.State == link.Disabled && left.ReadBack == "" {
		left.ReadBack = link.Due
	}
}

// forgetEndedDeparture is for a user who is active again, and who never had an account in this target.
// They are out of scope here, but they are no leaver any more.
func (d *Decision) forgetEndedDeparture() {
	linked := &d.Link
	mayHaveAccount := linked.State != link.None || !linked.Left.Revoked.IsZero() || linked.Clash.Cause != "" || linked.Recheck != nil
	if (d.Reason == outOfScope || d.desired.period.early) && !linked.Left.Told.IsZero() && linked.Left.Reason != outOfScope && !mayHaveAccount {
		linked.Left, linked.Searched, linked.Accepted, d.LinkChanged = link.Departure{}, "", link.Acceptance{}, true
	}
}

// expired reports whether the account has been disabled for long enough to be deleted.
func (d *Decision) expired() bool {
	set, wait := link.Deletable, d.rules.DeleteAfter
	if d.Link.DeleteDeferred {
		set, wait = link.DeferredDeletes, DeleteDeferral
	}
	since, deletable := d.Link.Sets()[set]
	return deletable && !d.onlyBlocked && !d.desired.period.early && wait > 0 && !d.user.AsOf.Before(since.Add(wait)) &&
		(d.Link.Switching == "" || d.Link.Switching == link.Deleting)
}

// deleteExpired does not count a deferred delete, which was counted as the disable.
func (d *Decision) deleteExpired() {
	if d.Link.DeleteDeferred {
		d.Reason += ", and disabled for a week"
		d.addStep(Step{Op: Delete})
		return
	}
	d.Reason += ", and disabled for longer than delete_after"
	d.addStep(Step{Op: Delete, Harm: link.DisabledDeleted})
}

func (d *Decision) keepDisabled() {
	if d.Link.State == link.Active || d.Link.Switching != "" {
		d.addStep(Step{Op: Disable, Revocation: true, Harm: link.AccessLost})
	}
	if d.Link.Switching == link.Deleting {
		return
	}
	d.removeRoles()
	d.checkLeaver()
	if len(d.Steps) > 0 {
		return
	}
	if d.Link.Roleless {
		d.syncDefaultRole()
	}
	// A disabled account still gets updates. That frees its name when the IdP renames a leaver.
	if !d.user.Deleted && !d.Link.FoundAfterLeaving && !d.Link.Predates(d.user.Replaced) && d.inScope() && d.desired.protectErr == nil && len(d.desired.attributeErrs) == 0 {
		d.update()
	} else {
		d.finishSwaps()
	}
}

// checkLeaver plans the reads for a disabled account. A read that repeats a revocation goes first.
func (d *Decision) checkLeaver() {
	from := len(d.Steps)
	d.readBack()
	d.checkGrants()
	if reads := d.Steps[from:]; len(reads) == 2 && reads[1].Revocation && !reads[0].Revocation {
		slices.Reverse(reads)
	}
}

// readBack plans the read that proves a disable or a delete.
func (d *Decision) readBack() {
	if d.Link.Left.ReadBack != "" && d.Link.State != link.Active && (d.Link.Switching == "" || d.Link.Switching == link.Deleting) {
		d.addStep(Step{Op: ReadBack, Revocation: d.Link.Left.ReadBack == link.Contradicted})
	}
}

// readBackProtected plans the one step that a protected leaver gets, as it only reads.
func (d *Decision) readBackProtected() {
	if d.LeftProtected && d.Link.State == link.Disabled && d.Link.Left.ReadBack == link.Due {
		d.addStep(Step{Op: ReadBack})
	}
}

// afterPurge plans for a user whose data is erased. No expression can be evaluated, so
// only the least destructive action and delete_after apply.
func (d *Decision) afterPurge() link.Idle {
	switch {
	case d.Link.Idle == link.Protected || d.protected():
		d.Reason = "the account is protected"
		return link.Protected
	case d.Link.State == link.Missing:
		d.Link, d.LinkChanged = link.Account{User: d.Link.User, Reserved: d.Link.Reserved}, true
	case d.expired():
		d.deleteExpired()
	case d.Link.State == link.None, d.Link.State == link.Disabled && d.Link.Switching == "":
	case d.rules.CanDisable:
		d.addStep(Step{Op: Disable, Revocation: true, Harm: link.AccessLost})
	default:
		d.addStep(Step{Op: Delete, Revocation: true, Harm: link.AccessLost})
	}
	return ""
}
