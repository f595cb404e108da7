package mapping

import (
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/scimbridge/scimbridge/internal/link"
	"github.com/scimbridge/scimbridge/plugins"
)

// Decision is what a target should do about one user.
type Decision struct {
	// Reason says why the user should or should not have access.
	Reason string
	// Steps turn the linked account into the desired account. Revocations come first.
	Steps    []Step
	Problems []Problem
	// Link is the link after the changes that need no call to the app. LinkChanged
	// reports whether there were any.
	Link        link.Account
	LinkChanged bool

	// Attributes holds every mapped attribute, empty ones too.
	Attributes plugins.Attributes
	// Action is how this user's access ends. It is empty if the user keeps access.
	Action plugins.Action
	// LeftProtected is set for a leaver whose account, if there is one, must not be touched.
	LeftProtected bool

	// onlyBlocked is set if nothing but an admin's block ends the access.
	onlyBlocked bool
	// replaced is set if the access ends because the user may be another person by now.
	replaced bool
	rules    *Rules
	user     User
	desired  desired
}

// Decide works out the desired account, and the steps that turn the linked account
// into it. Delivery, plan and explain all use it, so they agree.
func (r *Rules) Decide(user User, current link.Account) Decision {
	return r.decide(user, r.evaluate(user), current)
}

// ForLink decides for the same user with another link. It reuses the results of the expressions.
func (d *Decision) ForLink(current link.Account) Decision {
	return d.rules.decide(d.user, d.desired, current)
}

func (r *Rules) decide(user User, want desired, current link.Account) Decision {
	d := Decision{Link: current.Clone(), Attributes: want.attributes, rules: r, user: user, desired: want}
	d.Action, d.Reason = r.endingAction(user, want)
	d.applyBlock()
	d.applyReplacement()
	d.endRestoreHold()
	d.hearAgain()
	d.forgetEndedDeparture()
	d.endDeferral()

	var idle link.Idle
	switch {
	case user.Purged:
		idle = d.afterPurge()
	case d.protected():
		if d.Link.State != link.None || (d.Action == "" && want.scopeErr == nil) {
			idle, d.Reason = link.Protected, "the account is protected"
		}
		// A user who is only out of scope, and never was in it, is not a leaver.
		known := d.Link.State != link.None || d.Link.Idle == link.Protected || !d.Link.Left.Told.IsZero()
		d.LeftProtected = d.Action != "" && (known || d.isOut())
		d.readBackProtected()
	case d.heldAfterRestore():
		d.keepAfterRestore()
	case d.Action != "":
		d.endAccess()
	case want.scopeErr != nil || want.protectErr != nil:
		d.keepOnRuleError()
	case d.Link.Linked():
		d.keepAccess()
	default:
		idle = d.startAccess()
	}
	d.noteDates()
	d.separateFields()
	d.countClears()
	d.applyAcceptance()
	d.pruneLink(idle)
	d.noteReferences()
	return d
}

const outOfScope = "out of scope"

// endingAction returns the action that ends the user's access, or "", and the reason.
// It checks the IdP's state first, so that a faulty rule cannot let a leaver keep
// access.
func (r *Rules) endingAction(user User, want desired) (plugins.Action, string) {
	switch {
	case user.Deleted:
		return want.onDelete, "deleted in the IdP"
	case !user.Active && user.Absent:
		return want.onDeactivate, "missing from the source"
	case !user.Active:
		return want.onDeactivate, "deactivated in the IdP"
	case user.DeactivationRefused:
		return want.onDeactivate, "deactivated by a request of the IdP that had to be refused"
	case want.period.ended:
		return want.onDeactivate, want.period.describeEnd("ended")
	case want.period.early:
		return r.leastDestructiveAction(), want.period.describeStart()
	case want.period.err != nil:
		return "", "a date of the user's access cannot be read"
	case want.scopeErr != nil:
		return "", "the scope cannot be worked out"
	case !want.inScope:
		return want.onDeactivate, outOfScope
	}
	return "", "active and in scope"
}

func (d *Decision) inScope() bool { return d.desired.scopeErr == nil && d.desired.inScope }

func (d *Decision) addStep(step Step) { d.Steps = append(d.Steps, step) }

// addProblem records err, unless it is nil.
func (d *Decision) addProblem(err error, revocation bool) {
	if err != nil {
		d.Problems = append(d.Problems, Problem{Cause: err.Error(), Revocation: revocation})
	}
}

// attributesUsable records every attribute's error, and reports whether there was none.
func (d *Decision) attributesUsable() bool {
	for _, name := range slices.Sorted(maps.Keys(d.desired.attributeErrs)) {
		d.addProblem(d.desired.attributeErrs[name], false)
	}
	return len(d.desired.attributeErrs) == 0
}

func (d *Decision) startAccess() link.Idle {
	if idle := d.idleReason(); idle != "" {
		d.Reason = idleReasons[idle]
		return idle
	}
	if d.attributesUsable() {
		d.addStep(Step{Op: Provision})
	}
	return ""
}

var idleReasons = map[link.Idle]string{
	link.Ungrouped:  "in no group, so an admin has to provision the user",
	link.Unreviewed: "none of the user's groups has been approved",
}

// idleReason says why the user gets no first account yet, or returns "". It never
// affects an existing account.
func (d *Decision) idleReason() link.Idle {
	policy := d.rules.Groups.ungrouped
	switch {
	case policy != plugins.UngroupedAutomatic && policy != plugins.UngroupedManual,
		d.Link.ByHand, d.Link.Creating != nil, d.Link.State == link.Missing,
		len(d.groupRoles()) > 0:
		return ""
	case slices.ContainsFunc(d.user.Groups, func(group Group) bool { return !d.rules.Groups.LeavesOut(group.Names()) }):
		return link.Unreviewed
	case policy == plugins.UngroupedManual:
		return link.Ungrouped
	}
	return ""
}

func (d *Decision) keepAccess() {
	if d.Link.Switching == link.Deleting {
		// Until it is known whether the account still exists, nothing else can be done to it.
		d.addStep(Step{Op: Enable})
		return
	}
	d.removeRoles()
	d.releaseLicenses()
	d.checkGrants()
	if d.attributesUsable() {
		d.update()
	}
	if d.Link.State == link.Disabled || d.Link.Switching != "" {
		// Roles and licences follow in the decision after this one.
		d.addStep(Step{Op: Enable})
		return
	}
	d.assignRoles()
	d.syncDefaultRole()
	d.grantLicenses()
}

// keepOnRuleError handles an active user whose rules fail. The error neither grants
// nor revokes access. A role is still removed if the IdP has removed the user from its
// group.
func (d *Decision) keepOnRuleError() {
	d.addProblem(d.desired.scopeErr, false)
	d.addProblem(d.desired.protectErr, false)
	if d.Link.Linked() {
		d.removeRoles()
		d.checkGrants()
	}
}

func (d *Decision) update() {
	changed := plugins.Attributes{}
	for name, value := range d.Attributes {
		if _, unconfirmed := d.Link.Sent[name]; unconfirmed || value != d.Link.Attributes[name] {
			changed[name] = value
		}
	}
	for _, name := range d.rules.MatchOn {
		if value := changed[name].String(); d.protects(value) {
			d.addProblem(fmt.Errorf("%s cannot become %q, which is a protected name; change it in the IdP", name, value), false)
			return
		}
	}
	if len(changed) > 0 || d.Link.Unfinished {
		d.addStep(Step{Op: Update, Changed: changed})
	}
}

func (d *Decision) releaseLicenses() {
	for _, name := range d.rules.Licenses {
		_, held := d.Link.Licenses[name]
		if due, known := d.desired.licenses[name]; held && known && !due {
			d.addStep(Step{Op: ReleaseLicense, License: name, Revocation: true, Harm: d.roleHarm()})
		}
	}
}

func (d *Decision) grantLicenses() {
	for _, name := range d.rules.Licenses {
		d.addProblem(d.desired.licenseErrs[name], false)
		if grant, held := d.Link.Licenses[name]; d.desired.licenses[name] && (!held || grant.Unconfirmed) {
			d.addStep(Step{Op: GrantLicense, License: name})
		}
	}
}

// pruneLink removes the parts of the link that no rule covers any more. The account
// keeps those values, because the bridge does not clear what it does not map.
func (d *Decision) pruneLink(idle link.Idle) {
	unmapped := func(name string, _ plugins.Value) bool {
		_, mapped := d.Attributes[name]
		return !mapped && d.desired.attributeErrs[name] == nil
	}
	for name, value := range d.Link.Attributes {
		if unmapped(name, value) {
			d.Link.Attributes = maps.Clone(d.Link.Attributes)
			prune(d, d.Link.Attributes, unmapped)
			break
		}
	}
	prune(d, d.Link.Sent, unmapped)
	prune(d, d.Link.Licenses, func(name string, _ link.Grant) bool { return !slices.Contains(d.rules.Licenses, name) })
	prune(d, d.Link.Waiting, func(pool link.Pool, _ time.Time) bool {
		return !slices.ContainsFunc(d.Steps, func(step Step) bool {
			needed, needs := step.Pool()
			return needs && needed == pool
		})
	})
	if _, waiting := d.Link.Waiting[link.Seats]; !waiting && d.Link.WaitingAs != nil {
		d.Link.WaitingAs, d.LinkChanged = nil, true
	}
	d.pruneRemovals()
	assign(d, &d.Link.Idle, idle)
	if d.Action == "" {
		assign(d, &d.Link.Searched, "")
	}
	if !d.isLeaver() && d.Link.Suspects != nil {
		d.Link.Suspects, d.LinkChanged = nil, true
	}
	if d.Action == "" && d.desired.scopeErr == nil {
		assign(d, &d.Link.Left, link.Departure{})
	}
	d.pruneHolds()
	if len(d.Steps) == 0 && !d.hasRefusedValue() {
		assign(d, &d.Link.BlockedBy, "")
		assign(d, &d.Link.Repairing, false)
		if d.Link.Linked() && d.Link.Doubts != nil {
			d.Link.Doubts, d.LinkChanged = nil, true
		}
	}
}

func prune[K comparable, V any](d *Decision, entries map[K]V, stale func(K, V) bool) {
	before := len(entries)
	maps.DeleteFunc(entries, stale)
	d.LinkChanged = d.LinkChanged || len(entries) != before
}

func assign[T comparable](d *Decision, field *T, value T) {
	d.LinkChanged = d.LinkChanged || *field != value
	*field = value
}
