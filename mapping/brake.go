package mapping

import (
	"maps"
	"slices"
	"time"

	"github.com/scimbridge/scimbridge/internal/link"
	"github.com/scimbridge/scimbridge/plugins"
)

// DeleteDeferral is how long an account stays disabled in place of a delete that came with too many others.
const DeleteDeferral = 7 * 24 * time.Hour

// Losses names what a step takes away, as a release records it.
func (s Step) Losses() (losses []string) {
	if s.Harm != link.FieldCleared {
		return []string{s.Key()}
	}
	for _, name := range s.Cleared() {
		losses = append(losses, "clear "+name)
	}
	return losses
}

// Cleared names, sorted, the fields that the step empties.
func (s Step) Cleared() []string {
	return slices.DeleteFunc(slices.Sorted(maps.Keys(s.Changed)), func(name string) bool { return !s.Changed[name].IsZero() })
}

// ReleasedIn reports whether an admin has let all of the step go.
func (s Step) ReleasedIn(linked link.Account) bool {
	return !slices.ContainsFunc(s.Losses(), func(loss string) bool { return !slices.Contains(linked.Released.Losses, loss) })
}

// HeldIn reports whether the link records the step as held.
func (s Step) HeldIn(linked link.Account) bool {
	return linked.Held.Has(s.Harm) && !s.ReleasedIn(linked)
}

// Release returns the link once an admin has let its held steps of these harms go.
func (d *Decision) Release(harms []link.Harm) link.Account {
	next := d.Link.Clone()
	var asked link.HarmTimes
	for _, harm := range harms {
		asked, next.Held = asked.With(harm, d.Link.Held[harm]), next.Held.With(harm, time.Time{})
	}
	for _, step := range d.Steps {
		if asked.Has(step.Harm) && step.HeldIn(d.Link) {
			next.Released = link.Release{Asked: asked.Oldest(), Losses: slices.Concat(next.Released.Losses, step.Losses())}
		}
	}
	return next
}

// countClears has the brake count an update that empties a field. While the brake holds
// that, it is a step of its own, so that the other changes go on.
func (d *Decision) countClears() {
	for i, step := range slices.Backward(d.Steps) {
		// The loss of a manager's account was counted, if at all, for the manager.
		lost := slices.DeleteFunc(step.Cleared(), func(name string) bool { return slices.Contains(d.desired.followers, name) })
		if step.Op != Update || len(lost) == 0 {
			continue
		}
		d.Steps[i].Harm = link.FieldCleared
		if !d.Steps[i].HeldIn(d.Link) {
			continue
		}
		held := Step{Op: Clear, Harm: link.FieldCleared, Field: step.Field, Changed: plugins.Attributes{}}
		for _, name := range step.Cleared() {
			held.Changed[name] = plugins.Value{}
		}
		step.Changed = Overlay(nil, step.Changed)
		if len(step.Changed) > 0 || d.Link.Unfinished {
			d.Steps = slices.Replace(d.Steps, i, i+1, step, held)
		} else {
			d.Steps[i] = held
		}
	}
}

// pruneHolds ends each hold and release whose step is no longer needed.
func (d *Decision) pruneHolds() {
	for harm := range d.Link.Held {
		if !slices.ContainsFunc(d.Steps, func(step Step) bool { return step.Harm == harm }) {
			d.Link.Held, d.LinkChanged = d.Link.Held.With(harm, time.Time{}), true
		}
	}
	released := &d.Link.Released
	left := slices.DeleteFunc(slices.Clone(released.Losses), func(loss string) bool {
		return !slices.ContainsFunc(d.Steps, func(step Step) bool { return step.Harm != "" && slices.Contains(step.Losses(), loss) })
	})
	d.LinkChanged = d.LinkChanged || len(left) < len(released.Losses)
	if released.Losses = left; len(left) == 0 {
		*released = link.Release{}
	}
}

// deleteHarm is what deleting the linked account comes to. A held delete stays held if a block disables the account.
func (d *Decision) deleteHarm() link.Harm {
	if d.Link.State == link.Active || d.Link.Switching == link.Enabling || d.Link.Held.Has(link.AccessLost) {
		return link.AccessLost
	}
	return link.DisabledDeleted
}

// MayDefer reports whether the step deletes an active account that could be disabled in its place.
func (d *Decision) MayDefer(step Step) bool {
	return step.Op == Delete && step.Harm == link.AccessLost && d.rules.CanDisable && d.Link.Switching != link.Deleting
}

// endDeferral is for a user whose account is no longer to be deleted.
func (d *Decision) endDeferral() {
	// A rule's error leaves the action unknown.
	unknown := d.Action == "" && d.desired.scopeErr != nil
	if !d.user.Purged && !unknown && (d.Action != plugins.Delete || !d.Link.Linked() || !d.rules.CanDisable) {
		assign(d, &d.Link.DeleteDeferred, false)
	}
}
