package drift

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/scimbridge/scimbridge/bridge/internal/target/inventory"
	"github.com/scimbridge/scimbridge/bridge/internal/target/provision"
	"github.com/scimbridge/scimbridge/internal/link"
	"github.com/scimbridge/scimbridge/mapping"
	"github.com/scimbridge/scimbridge/plugins"
)

func (c *comparison) compareUser(ctx context.Context, id string) error {
	user, err := c.provisioner.ReadUser(ctx, id)
	if err != nil {
		return err
	}
	protected := user.Link.Idle == link.Protected
	if (protected && !user.Decision.LeftProtected) || user.Link.Switching == link.Deleting || c.changes.UserChanged(id) {
		return nil
	}
	if !user.Link.Linked() {
		if user.Link.Repairing && user.Decision.Action == "" {
			c.add(user, link.AccountDeleted, accountGone, func(*link.Account) {})
		}
		return nil
	}
	account, gone, err := c.linkedAccount(ctx, user)
	if err != nil || c.changes.UserChanged(id) {
		return err
	}
	if protected {
		if active := account.Active && !gone; !account.ActiveUnknown && active != (user.Link.State == link.Active) {
			c.protectedLeavers[id] = active
		}
		return nil
	}
	c.noteState(user, account, gone)
	if gone {
		c.goneAccounts[user.Link.Ref.ID] = true
		c.add(user, link.AccountDeleted, accountGone, func(linked *link.Account) { linked.State = link.Missing })
		return nil
	}
	leaver := user.Decision.Action != ""
	c.compareState(user, account)
	if !leaver {
		c.compareFields(user, account)
		c.compareGrants(user, account)
	}
	if !leaver || account.Active {
		c.findAddedRoles(user, account)
	}
	return nil
}

const accountGone = "the account is gone from the app"

// add returns the difference, which stays valid until the next is added.
func (c *comparison) add(user *provision.User, kind link.DriftKind, detail string, repair func(*link.Account)) *difference {
	if user.Link.RestoreHold.Found != "" {
		detail, repair = detail+heldNote, nil
	}
	drift := link.Drift{Kind: kind, User: user.Person.ID, AccountID: user.Link.Ref.ID, Detail: detail}
	c.found = append(c.found, difference{Drift: drift, repair: repair})
	return &c.found[len(c.found)-1]
}

// compareState leaves out a change that is on its way, unless that is a repair. Drift stays listed until the app is right.
func (c *comparison) compareState(user *provision.User, account plugins.Account) {
	linked, leaver := user.Link, user.Decision.Action != ""
	atRest := linked.Switching == ""
	switch {
	case account.ActiveUnknown:
		c.unknownStates++
	case leaver && account.Active && ((linked.State == link.Disabled && atRest) || linked.Repairing || linked.Accepted.GivenUp):
		found := c.add(user, link.LeaverActive, "the account is active, although the user is "+user.Decision.Reason, func(linked *link.Account) { linked.SetState(link.Active) })
		found.needsAdmin = linked.Accepted.GivenUp
	case !leaver && !account.Active && ((linked.State == link.Active && atRest) || linked.Repairing):
		found := c.add(user, link.AccountDisabled, "the account is disabled, although the user is active", func(linked *link.Account) { linked.SetState(link.Disabled) })
		found.needsAdmin = true
	}
}

// linkedAccount returns a user's account from the listing. It asks the connector where the listing leaves a doubt.
func (c *comparison) linkedAccount(ctx context.Context, user *provision.User) (account plugins.Account, gone bool, err error) {
	ref := user.Link.Ref
	listed, inListing := c.listing.Accounts[ref.ID]
	respelled := inListing && c.mayBeRespelled(user, listed)
	if inListing && !respelled && (ref.Name == "" || strings.EqualFold(listed.Name, ref.Name)) {
		return listed, false, nil
	}
	request := user.AccountRequest()
	if !inListing && c.listing.NotWhole != nil {
		request.Roles, request.Licenses = mapping.RolesOf(user.Link.Roles), c.rules.Licenses
	}
	account, err = inventory.WithRetry(c.reader, c.provisioner.App().Get)(ctx, request)
	switch {
	case plugins.ClassOf(err) == plugins.NotFound:
		// If the id is listed under another name, the app has given it to a new account.
		return account, true, nil
	case inListing && provision.Refused(err):
		return listed, false, nil
	case inListing:
		if respelled {
			listed.Attributes = account.Attributes
		}
		return listed, false, err
	case c.changes.UserChanged(user.Person.ID):
		return account, false, nil
	case err != nil:
		return account, false, fmt.Errorf("the app does not list account %s, and asking for it failed: %w", link.Describe(ref), err)
	case account.Unlisted:
		account.RolesKnown, account.LicensesKnown = c.listing.WithRoles && !account.RolesUnknown, !account.LicensesUnknown
	case c.listing.NotWhole == nil:
		return account, false, inventory.Lacks(ref)
	}
	return account, false, nil
}

// mayBeRespelled reports whether a listed value differs, and only Get can say whether it has changed.
func (c *comparison) mayBeRespelled(user *provision.User, listed plugins.Account) bool {
	if user.Decision.Action != "" {
		return false // a leaver's fields are not compared
	}
	for name, applied := range user.Link.Attributes {
		if actual, shown := listed.Attributes[name]; shown && !sameValue(actual, applied) {
			return c.provisioner.App().Describe().ListRespells
		}
	}
	return false
}

func (c *comparison) compareFields(user *provision.User, account plugins.Account) {
	for _, name := range slices.Sorted(maps.Keys(user.Link.Attributes)) {
		applied := user.Link.Attributes[name]
		actual, shown := account.Attributes[name]
		_, unconfirmed := user.Link.Sent[name]
		// Apps fold the case of names, and a notice says that a name could not be changed.
		excused := slices.Contains(c.rules.MatchOn, name) && (strings.EqualFold(actual.String(), applied.String()) || user.Link.Notice != "")
		if _, mapped := user.Decision.Attributes[name]; unconfirmed && mapped && sameValue(actual, user.Decision.Attributes[name]) {
			continue // the update has arrived
		}
		if !shown || (unconfirmed && !user.Link.Repairing) || excused || sameValue(actual, applied) {
			continue
		}
		c.add(user, link.FieldChanged, fmt.Sprintf("%s is %s, not %s", name, quoteValue(actual), quoteValue(applied)), func(linked *link.Account) {
			// The link keeps what the bridge wrote. A connector tells the account from a stranger's by that.
			linked.SetSent(name, applied)
		})
	}
}
