package mapping

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/scimbridge/scimbridge/internal/link"
	"github.com/scimbridge/scimbridge/plugins"
)

// Write is a step that calls the app, with what the caller has looked up for it.
type Write struct {
	Step
	// CreateKey stays the same while one create is retried.
	CreateKey string
	// Grants holds, by role id, the roles that a create or an assignment gives.
	Grants map[string]link.Grant
	// Earlier is the link's Recheck before the write.
	Earlier *link.Recheck
}

// Times are those that the record of a departure needs.
type Times struct {
	// Told is when the IdP, or a change of rules, ended the user's access.
	Told time.Time
	Now  time.Time
}

// Begin returns the intent: the link with the write marked as unconfirmed.
// The caller stores it before the call. The intent also asks for rechecks, in
// case the outcome is never recorded. [Decision.Confirm] and [Decision.Refused] take that back.
func (d *Decision) Begin(current link.Account, write Write, now time.Time) link.Account {
	next := current.Clone()
	switch write.Op {
	case ReadBack, CheckGrants, SetPassword, RevokeStray:
		return next // a read follows each of these anyway, or none could tell
	case Provision:
		next.Creating = &link.Creation{Key: write.CreateKey, Attributes: Overlay(nil, d.Attributes)}
		if next.Chosen != nil {
			next.Creating.Attributes = Overlay(d.Attributes, next.Chosen.Values)
		}
		next.Claims, next.Roles, next.Replaced = d.rules.Claims(next.Creating.Attributes), nil, d.user.Replaced
	case Update:
		for name, value := range write.Changed {
			next.SetSent(name, value)
		}
		if len(d.rules.Claims(write.Changed)) > 0 {
			next.Claims = d.rules.Claims(next.Attributes, write.Changed)
		}
	case Enable:
		beginSwitch(&next, link.Enabling)
	case Disable:
		beginSwitch(&next, link.Disabling)
		next.UnconfirmLicenses()
	case Delete:
		if next.Switching == link.Enabling {
			// The enable may have arrived, and Switching is about to forget it.
			next.State = link.Active
		}
		next.Switching, next.Claims = link.Deleting, d.rules.Claims(next.Attributes, next.Sent)
		next.UnconfirmLicenses()
	case RemoveRole:
		next.SetRole(write.Role.ID, unconfirmed(next.Roles[write.Role.ID]))
	case GrantLicense, ReleaseLicense:
		next.SetLicense(write.License, link.Grant{Unconfirmed: true})
	}
	for id, grant := range write.Grants {
		next.SetRole(id, unconfirmed(grant))
	}
	uncertain := next.UnconfirmedWrites(now)
	uncertain.Enable = uncertain.Enable || write.Op == Enable
	for _, name := range slices.Sorted(maps.Keys(write.Changed)) {
		uncertain.Values = append(uncertain.Values, Digests(write.Changed[name])...)
	}
	next.Recheck = current.Recheck.Merge(uncertain)
	return next
}

// beginSwitch keeps an unconfirmed delete on record, as the account may be gone.
func beginSwitch(account *link.Account, change link.Switch) {
	if account.Switching != link.Deleting {
		account.Switching = change
	}
}

func unconfirmed(grant link.Grant) link.Grant {
	grant.Unconfirmed = true
	return grant
}

// Confirm returns the link after the app has accepted the write that intent records.
func (d *Decision) Confirm(intent link.Account, write Write, result plugins.Result, at Times) link.Account {
	next := intent.Clone()
	next.Recheck = recheckAfter(intent, write)
	if write.Op == RevokeStray {
		return next // the result is about another account
	}
	if (write.Op == Disable || write.Op == Delete) && d.rules.invites && cmp.Or(result.Account.ID, next.Ref.ID) == next.Ref.ID {
		next.Recheck = d.RecheckRename(next, at.Now)
	}
	next.Ref = plugins.Ref{
		ID:   cmp.Or(result.Account.ID, next.Ref.ID),
		Name: cmp.Or(result.Account.Name, next.Ref.Name),
		Memo: cmp.Or(result.Account.Memo, next.Ref.Memo),
	}
	switch write.Op {
	case Provision:
		next = link.Account{
			User: next.User, ByHand: next.ByHand, Ref: next.Ref, State: link.Active,
			Attributes: next.Creating.Attributes, Notice: result.Notice, Recheck: next.Recheck, Repairing: next.Repairing,
			Former: next.Former, Replaced: next.Replaced, Counted: next.Counted.With(link.AccessLost, time.Time{}), Created: at.Now,
		}
		for _, name := range result.Unwritten {
			next.Attributes = Overlay(next.Attributes, plugins.Attributes{name: {}})
		}
		for _, id := range result.Roles {
			confirmRole(&next, id, write.Grants)
		}
	case Update:
		d.confirmUpdate(&next, write.Changed, result)
		noteOthersLanded(&next)
	case Enable:
		next.State, next.Switching, next.Claims, next.FoundAfterLeaving = link.Active, "", nil, false
		next.Returned, next.Counted = len(next.Roles) > 0, next.Counted.With(link.AccessLost, time.Time{})
	case Disable:
		next.State, next.Switching, next.Claims, next.Licenses = link.Disabled, "", nil, nil
		next = d.Revoked(next, at)
	case Delete:
		next = d.Deleted(next, at)
	case AssignRole:
		confirmRole(&next, write.Role.ID, write.Grants)
	case RemoveRole:
		delete(next.Roles, write.Role.ID)
		if write.Revocation {
			next.SetRemoval(link.Removal{Role: write.Role, Group: write.Group, ReadBack: link.Due})
		}
		next.Roleless = len(next.Roles) == 0 && d.rules.Groups.DefaultRole != ""
	case GrantLicense:
		next.SetLicense(write.License, link.Grant{})
	case ReleaseLicense:
		delete(next.Licenses, write.License)
		next.SetRemoval(link.Removal{License: write.License, ReadBack: link.Due})
	}
	return next
}

// Refused returns the link after the app has said no to the write that intent records.
// The write stays unconfirmed, since a call of several requests can be refused halfway.
func (d *Decision) Refused(intent link.Account, write Write, class plugins.Class) link.Account {
	intent.Recheck = write.Earlier
	if write.Op == Update && len(d.rules.Claims(write.Changed)) > 0 && (class == plugins.Conflict || class == plugins.Rejected || class == plugins.NoSeat) {
		intent.Claims = nil
	}
	return intent
}

// Uncertain returns the link after a write that the app may or may not apply. Its rechecks count from now.
func (d *Decision) Uncertain(intent link.Account, write Write, now time.Time) link.Account {
	if intent.Recheck != write.Earlier {
		intent.Recheck = intent.Recheck.From(now)
	}
	return intent
}

func confirmRole(account *link.Account, id string, grants map[string]link.Grant) {
	if grant, asked := grants[id]; asked {
		grant.Unconfirmed = false
		account.SetRole(id, grant)
		account.Roleless = false
	}
}

func (d *Decision) confirmUpdate(account *link.Account, changed plugins.Attributes, result plugins.Result) {
	if result.Account.Name == "" {
		account.Ref.Name = d.nameAfter(*account, changed)
	}
	*account = d.Arrived(*account, changed)
	account.Unfinished = false
	if len(d.rules.Claims(changed)) > 0 {
		account.BlockedBy, account.Notice = "", ""
	}
	account.Notice = cmp.Or(result.Notice, account.Notice)
}

// Arrived returns the link once the account is known to have these values.
func (d *Decision) Arrived(current link.Account, values plugins.Attributes) link.Account {
	next := current.Clone()
	for name := range values {
		delete(next.Sent, name)
		if fault, has := next.FieldFaults[name]; has {
			fault.Found = plugins.Value{}
			next.FieldFaults[name] = fault
		}
	}
	next.Attributes = Overlay(next.Attributes, values)
	if len(d.rules.Claims(next.Sent)) == 0 {
		next.Claims = nil
	}
	return next
}

// nameAfter returns the account's name after an update, for a connector that does not say it.
func (d *Decision) nameAfter(account link.Account, changed plugins.Attributes) string {
	for _, name := range d.rules.MatchOn {
		if value := changed[name]; !value.IsZero() && account.Attributes[name].String() == account.Ref.Name {
			return value.String()
		}
	}
	return account.Ref.Name
}

// Departed returns the link with the record of a departure begun, unless it has one.
func (d *Decision) Departed(current link.Account, at Times) link.Account {
	if current.Left.Told.IsZero() {
		current.Left.Told, current.Left.Reason, current.Left.Heard = at.Told, d.ReasonAt(at.Told), d.user.ToldOut
	}
	return current
}

// Revoked returns the link once the account is disabled or deleted. A read-back is then due.
func (d *Decision) Revoked(current link.Account, at Times) link.Account {
	next := d.Departed(current, at)
	left := &next.Left
	if left.Account.ID != next.Ref.ID {
		left.Revoked, left.Deleted, left.Confirmed = time.Time{}, time.Time{}, time.Time{}
	}
	left.Account, left.Revoked = next.Ref, cmp.Or(left.Revoked, at.Now)
	left.ReadBack, left.Unreadable = link.Due, ""
	return next
}

// Observed returns a protected leaver's link once a read has shown whether their account is active.
func (d *Decision) Observed(current link.Account, active bool, at Times) link.Account {
	if active {
		current.SetState(link.Active)
		return current
	}
	current.SetState(link.Disabled)
	next := d.Revoked(current, at)
	next.Left.ReadBack, next.Left.Confirmed = "", cmp.Or(next.Left.Confirmed, at.Now)
	return next
}

// Deleted returns the link once the account is deleted.
func (d *Decision) Deleted(current link.Account, at Times) link.Account {
	next := d.Revoked(current, at).Unlinked()
	next.Left.Deleted, next.Searched = at.Now, d.SearchDigest()
	next.Remains = &link.Remains{Account: current.Ref, Roles: maps.Clone(current.Roles)}
	return next
}
