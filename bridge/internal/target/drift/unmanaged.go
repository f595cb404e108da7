package drift

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"

	"github.com/scimbridge/scimbridge/bridge/internal/target/inventory"
	"github.com/scimbridge/scimbridge/bridge/internal/target/provision"
	"github.com/scimbridge/scimbridge/bridge/internal/target/store"
	"github.com/scimbridge/scimbridge/internal/link"
	"github.com/scimbridge/scimbridge/mapping"
	"github.com/scimbridge/scimbridge/plugins"
)

// findUnmanagedAccounts lists the accounts that have no user. A repair never changes them.
func (c *comparison) findUnmanagedAccounts(ctx context.Context) error {
	nobody := c.provisioner.Nobody()
	var unmanaged []plugins.Account
	protected := map[string]bool{}
	c.unlinked = inventory.Index{}
	for _, account := range c.listing.Accounts {
		match, err := c.provisioner.ResolveOwner(ctx, nobody, account, mapping.SearchKey{Attributes: account.Attributes})
		if err != nil {
			return err
		}
		if c.goneAccounts[account.ID] {
			match = nobody.Decision.Match(mapping.Candidate{Account: account})
		}
		if match.Ownership != mapping.Taken {
			c.unlinked.Add(account.Ref, c.rules.AccountNames(account))
		}
		if match.Ownership == mapping.Free && !c.changes.AccountChanged(account.ID) {
			unmanaged, protected[account.ID] = append(unmanaged, account), match.Protected
		}
	}
	slices.SortFunc(unmanaged, func(a, b plugins.Account) int { return cmp.Or(cmp.Compare(a.Name, b.Name), cmp.Compare(a.ID, b.ID)) })
	leavers, err := c.findLeaversAmong(ctx, unmanaged, protected)
	if err != nil {
		return err
	}
	byID := make(map[string]plugins.Account, len(unmanaged))
	for _, account := range unmanaged {
		byID[account.ID] = account
	}
	prospects, err := c.provisioner.Prospects(ctx, byID)
	if err != nil {
		return err
	}
	for _, account := range unmanaged {
		if !leavers[account.ID] && !protected[account.ID] {
			c.addUnmanaged(account, prospects[account.ID])
		}
	}
	return nil
}

// addUnmanaged leaves out an account that is about to be adopted, and one that an admin has acknowledged.
func (c *comparison) addUnmanaged(account plugins.Account, prospects []provision.Prospect) {
	if slices.ContainsFunc(prospects, func(p provision.Prospect) bool { return p.Evidence == mapping.Sure && p.Why == "" }) {
		return
	}
	contact := c.rules.ContactOf(account)
	drift := link.Drift{
		Kind: link.UnknownAccount, AccountID: account.ID, Account: account.Name, Email: contact.Email, FullName: contact.FullName,
		Disabled: !account.Active, Detail: "a disabled account that no user of the IdP has",
	}
	if account.Active {
		drift.Detail, drift.Names = "an active account that no user of the IdP has", c.rules.AccountNames(account)
	}
	if len(prospects) > 0 {
		drift.Kind, drift.Detail = link.DoubtfulAccount, fmt.Sprintf("the account may be that of %q: %s", provision.NameOf(prospects[0].User), prospects[0].Why)
	} else if c.provisioner.Acknowledged(account) {
		return
	}
	c.found = append(c.found, difference{Drift: drift})
	for _, id := range slices.Sorted(slices.Values(account.Roles)) {
		if role, managed := c.managedRoles[id]; managed {
			c.found = append(c.found, difference{Drift: link.Drift{Kind: link.RoleAdded, AccountID: account.ID, Account: account.Name, Detail: addedRole(role.Name)}})
		}
	}
}

// findLeaversAmong looks for each leaver among the active accounts that have no user, and notes their suspects.
// An account with the very name of a leaver who is thought to have none is drift of its own, as when a deleted
// account is restored. It returns the ids of those accounts.
func (c *comparison) findLeaversAmong(ctx context.Context, unmanaged []plugins.Account, protected map[string]bool) (reported map[string]bool, err error) {
	reported, c.suspects = map[string]bool{}, map[string][]plugins.Ref{}
	index := inventory.Index{}
	for _, account := range unmanaged {
		if account.Active {
			index.Add(plugins.Ref{ID: account.ID, Name: account.Name}, c.rules.AccountNames(account))
		}
	}
	leavers, err := c.store.SetMembers(ctx, link.Leavers, 0, store.All)
	if err != nil {
		return nil, err
	}
	for _, id := range leavers {
		user, err := c.provisioner.ReadUser(ctx, id)
		if err != nil {
			return nil, err
		}
		if user.Decision.LeftProtected {
			continue
		}
		// A link that has changed since the listing began may know more than it, so it only gains suspects.
		changed := c.changes.UserChanged(id)
		named := slices.DeleteFunc(index.Find(c.provisioner.SearchClaims(user)), func(account plugins.Ref) bool { return changed || reported[account.ID] || protected[account.ID] })
		// An account that is reported for one leaver is still a suspect of the next who has its name.
		own := map[string]bool{}
		if err := c.findLeaversOwnAccount(ctx, user, named, own); err != nil {
			return nil, err
		}
		maps.Copy(reported, own)
		suspects := slices.DeleteFunc(index.Find(user.Decision.SuspectNames()), func(account plugins.Ref) bool { return own[account.ID] })
		// A search may have found a suspect by more than the listing shows.
		for _, earlier := range append(user.Link.OtherAccounts(), user.Link.Suspects...) {
			isKnown := func(account plugins.Ref) bool { return account.ID == earlier.ID }
			stillActive := slices.ContainsFunc(unmanaged, func(account plugins.Account) bool { return account.Active && isKnown(account.Ref) })
			if _, listed := c.listing.Accounts[earlier.ID]; changed || (!listed && c.listing.NotWhole != nil) {
				stillActive = slices.ContainsFunc(user.Link.Suspects, isKnown)
			}
			if stillActive && !own[earlier.ID] && !slices.ContainsFunc(suspects, isKnown) {
				suspects = append(suspects, earlier)
			}
		}
		if !slices.Equal(suspects, user.Link.Suspects) {
			c.suspects[id] = suspects
		}
	}
	return reported, nil
}

func (c *comparison) findLeaversOwnAccount(ctx context.Context, user *provision.User, named []plugins.Ref, reported map[string]bool) error {
	searched := user.Link.Searched != "" && len(user.Decision.Steps) == 0
	named = slices.DeleteFunc(named, func(ref plugins.Ref) bool {
		candidate := mapping.Candidate{Account: c.listing.Accounts[ref.ID], Key: mapping.SearchKey{Trust: mapping.ByName}}
		return user.Decision.Match(candidate).Evidence != mapping.Sure
	})
	if len(named) == 0 || user.Link.Linked() || (!searched && !user.Link.Repairing) {
		return nil
	}
	namesake, err := c.provisioner.ActiveNamesake(ctx, user)
	if err != nil || namesake.ID != "" {
		return err
	}
	reported[named[0].ID] = true
	c.found = append(c.found, difference{
		Drift:  link.Drift{Kind: link.LeaverActive, User: user.Person.ID, AccountID: named[0].ID, Detail: "an active account has the name of this user, who is " + user.Decision.Reason},
		repair: func(linked *link.Account) { linked.Searched, linked.Left = "", linked.Left.WithoutRevocation() },
		// The account may have been made for a namesake whom the IdP does not know.
		needsAdmin: true,
	})
	return nil
}
