package mapping

import (
	"maps"
	"slices"

	"github.com/scimbridge/scimbridge/internal/link"
	"github.com/scimbridge/scimbridge/plugins"
)

// Adopt returns the link to an existing account. The bridge manages only the values,
// roles and licences that the rules also give. It assumes that the rest was set by
// hand.
func (d *Decision) Adopt(account plugins.Account) link.Account {
	adopted := link.Account{
		User: d.Link.User, ByHand: d.Link.ByHand, Waiting: maps.Clone(d.Link.Waiting), Left: d.Link.Left, Counted: d.Link.Counted,
		Recheck: d.Link.Recheck, Repairing: d.Link.Repairing, Replaced: d.user.Replaced,
		Suspects: without(d.Link.Suspects, account.Ref), Former: without(d.Link.Former, account.Ref),
		Ref: account.Ref, State: link.Disabled, Unfinished: account.Unfinished,
		Attributes: plugins.Attributes{}, Roles: map[string]link.Grant{}, Licenses: map[string]link.Grant{},
	}
	if account.Active {
		adopted.State = link.Active
	}
	for name, value := range d.Attributes {
		if !value.IsZero() && account.Attributes[name] == value {
			adopted.Attributes[name] = value
		}
	}
	// An uncertain create may have made the account, with roles that the user has lost since.
	maps.Copy(adopted.Roles, d.Link.Recheck.CreatedRoles(d.rules.ListedClaims(account)))
	for _, step := range d.RoleSteps() {
		if slices.Contains(account.Roles, step.Role.ID) {
			adopted.Roles[step.Role.ID] = link.Grant{Name: step.Role.Name, Group: step.Group}
		}
	}
	for _, name := range account.Licenses {
		if d.desired.licenses[name] && account.Active {
			adopted.Licenses[name] = link.Grant{}
		}
	}
	// Someone may delete the account by hand, and its values must not go to another person then.
	return d.rules.Reserve(adopted, d.rules.NamedAs(account.Ref, account.Attributes))
}

// Recover is Adopt for an account that the bridge wrote to and then lost track of. The
// bridge still manages everything that it may have set there.
func (d *Decision) Recover(account plugins.Account) link.Account {
	recovered := d.Adopt(account)
	recovered.FoundAfterLeaving, recovered.Replaced, recovered.Sent = d.Link.FoundAfterLeaving, d.Link.Replaced, plugins.Attributes{}
	if d.Link.Creating != nil {
		recovered.Recheck, recovered.Created = d.Link.Recheck.CreateArrived(d.Link.Claims), d.user.AsOf
	}
	if d.Link.Ref.ID == account.ID {
		recovered.Removals, recovered.Returned, recovered.Created = maps.Clone(d.Link.Removals), d.Link.Returned, d.Link.Created
	}
	written := Overlay(d.Link.Attributes, Overlay(nil, d.Link.Sent))
	if d.Link.Creating != nil {
		written = Overlay(written, d.Link.Creating.Attributes)
	}
	for name, value := range written {
		if actual, known := account.Attributes[name]; !known {
			recovered.Sent[name] = value
		} else if !actual.IsZero() {
			recovered.Attributes[name] = actual
		}
	}
	for id, grant := range d.Link.Roles {
		grant.Unconfirmed = !slices.Contains(account.Roles, id)
		recovered.Roles[id] = grant
	}
	for name := range d.Link.Licenses {
		if account.Active {
			recovered.Licenses[name] = link.Grant{Unconfirmed: !slices.Contains(account.Licenses, name)}
		}
	}
	return recovered
}

// Revive is Recover for a deleted account that the app has only disabled.
func (d *Decision) Revive(account plugins.Account, remains link.Remains) link.Account {
	earlier := *d
	earlier.Link = d.Link.Unlinked()
	earlier.Link.Roles, earlier.Link.Waiting, earlier.Link.Replaced = remains.Roles, d.Link.Waiting, d.user.Replaced
	return earlier.Recover(account)
}

// Unlink returns the link once an admin has said that its account is not the user's. The account stays on record.
func (d *Decision) Unlink() link.Account {
	next := d.Link.Unlinked()
	next.Former = append(without(next.Former, d.Link.Ref), plugins.Ref{ID: d.Link.Ref.ID, Name: d.Link.Ref.Name})
	next.Left, next.Replaced = next.Left.WithoutRevocation(), d.user.Replaced
	return next
}

// without returns a copy of the accounts that lacks one.
func without(accounts []plugins.Ref, unwanted plugins.Ref) (rest []plugins.Ref) {
	for _, account := range accounts {
		if account.ID != unwanted.ID {
			rest = append(rest, account)
		}
	}
	return rest
}
