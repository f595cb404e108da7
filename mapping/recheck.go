package mapping

import (
	"cmp"
	"maps"
	"time"

	"github.com/scimbridge/scimbridge/internal/link"
	"github.com/scimbridge/scimbridge/plugins"
)

// recheckAfter returns what is left to recheck once a write has succeeded. Many APIs replace a whole
// account or a whole list of roles, so an earlier write that lands late may undo this one too.
func recheckAfter(intent link.Account, write Write) *link.Recheck {
	earlier := write.Earlier
	if earlier == nil || !earlier.ConcernsAccount() {
		return earlier
	}
	// An update or a change of roles may carry the account's state as it was then.
	carriesState := len(earlier.Sent)+len(earlier.Roles) > 0
	undone := &link.Recheck{}
	switch write.Op {
	case Disable:
		undone.Enable = carriesState && intent.State == link.Active
	case Enable:
		undone.Revoke = carriesState && intent.State == link.Disabled
	case Update:
		undone.Sent = plugins.Attributes{}
		for name := range write.Changed {
			undone.Sent[name] = intent.Attributes[name]
		}
	case AssignRole, RemoveRole:
		undone.Roles = map[string]link.Grant{write.Role.ID: intent.Roles[write.Role.ID]}
	case GrantLicense, ReleaseLicense:
		undone.Licenses = map[string]link.Grant{write.License: intent.Licenses[write.License]}
	default:
		return earlier
	}
	return undone.Merge(earlier)
}

// Rechecked returns the link after a read of an account that uncertain writes may have changed.
// Whatever the account does not show to be right is marked to be sent again. If shown is
// false, the app cannot show the account at all.
func (d *Decision) Rechecked(current link.Account, recheck *link.Recheck, account plugins.Account, shown bool) link.Account {
	next, stateShown := current.Clone(), shown && !account.ActiveUnknown
	switch {
	case next.Switching != "":
	case next.State == link.Disabled && recheck.Enable && !stateShown:
		next.Switching = link.Enabling
	case next.State == link.Active && recheck.Revoke && !stateShown:
		next.Switching = link.Disabling
		next.UnconfirmLicenses()
	case next.State == link.Disabled && recheck.Enable && account.Active:
		next.SetState(link.Active)
		next.Accepted = link.Acceptance{}
	case next.State == link.Active && recheck.Revoke && !account.Active:
		next.SetState(link.Disabled)
	}
	for name, sent := range recheck.Sent {
		_, mapped := d.Attributes[name]
		_, pending := next.Sent[name]
		if actual, known := account.Attributes[name]; mapped && !pending && (!known || actual.String() != next.Attributes[name].String()) {
			next.SetSent(name, sent)
		}
	}
	for id, grant := range recheck.Roles {
		ours, held := next.Roles[id]
		if has, known := Shows(account, link.Removal{Role: plugins.Role{ID: id}}); !known || has != held {
			next.SetRole(id, unconfirmed(cmp.Or(ours, grant)))
		}
	}
	for name := range recheck.Licenses {
		_, held := next.Licenses[name]
		// A disabled account has no licences.
		if has, known := Shows(account, link.Removal{License: name}); next.State == link.Active && (!known || has != held) {
			next.SetLicense(name, link.Grant{Unconfirmed: true})
		}
	}
	return next
}

// RecheckRename returns the rechecks of a link whose account is gone or revoked. An unconfirmed rename may
// have left an account with another id, which no search shows yet. That is looked for like a late create's.
func (d *Decision) RecheckRename(current link.Account, now time.Time) *link.Recheck {
	if current.Recheck == nil || len(d.rules.Claims(current.Sent)) == 0 {
		return current.Recheck
	}
	renamed := Overlay(current.Attributes, current.Sent)
	create := link.UncertainCreate{
		Creation: link.Creation{Attributes: renamed}, Claims: d.rules.Claims(renamed), Count: 1, Roles: maps.Clone(current.Roles), Sent: current.Recheck.Since,
	}
	return current.Recheck.Merge(&link.Recheck{Since: now, Creates: []link.UncertainCreate{create}})
}
