package provision

import (
	"context"
	"fmt"

	"github.com/scimbridge/scimbridge/bridge/internal/target/inventory"
	"github.com/scimbridge/scimbridge/bridge/internal/target/seats"
	"github.com/scimbridge/scimbridge/bridge/internal/target/store"
	"github.com/scimbridge/scimbridge/internal/link"
	"github.com/scimbridge/scimbridge/plugins"
)

func (p *Provisioner) countSeats(ctx context.Context, count *seats.Count) error {
	shared, err := p.manyJoinersWait(ctx)
	if err != nil {
		return err
	}
	request := plugins.ListRequest{Licenses: count.Licenses}
	if count.HasWaiters {
		request.Attributes = p.rules.MatchOn
	}
	// The first count also serves the joiners, so that the app is listed once.
	var unlinked inventory.Index
	if shared || p.lastListing() == nil {
		unlinked, request.Attributes = inventory.Index{}, p.rules.IdentifyingAttributes()
	}
	// Until a count has succeeded, only the links know which accounts the listing must have.
	var users []string
	if count.First {
		if users, err = p.store.SetMembers(ctx, link.ActiveAccounts, 0, store.All); err != nil {
			return err
		}
	}
	err = p.eachAccount(ctx, p.app.List, request, shared, func(account plugins.Account) {
		count.Add(account)
		if count.HasWaiters && account.Active {
			count.AddNames(p.rules.ListedClaims(account))
		}
		if unlinked != nil {
			p.addUnlinked(ctx, unlinked, account)
		}
	})
	if err == nil {
		err = p.verifyCount(ctx, count, users)
	}
	if err == nil && unlinked != nil {
		p.UseListing(unlinked)
	}
	p.NoteListing(err)
	return err
}

// verifyCount reads the linked accounts whose seats the listing does not show. The users' accounts must be listed too.
func (p *Provisioner) verifyCount(ctx context.Context, count *seats.Count, users []string) error {
	recent := map[string]bool{}
	for _, unseen := range p.seats.Unseen(count) {
		owner, err := p.store.AccountOwner(ctx, unseen.AccountID)
		if err != nil {
			return err
		}
		if owner != "" {
			users, recent[unseen.AccountID] = append(users, owner), unseen.Recent
		}
	}
	for _, user := range users {
		linked, err := p.store.Link(ctx, user)
		if err != nil {
			return err
		}
		if id := linked.Ref.ID; linked.Linked() && (recent[id] || !count.Lists(id)) {
			if err := p.verifySeat(ctx, count, linked, recent[id]); err != nil {
				return err
			}
		}
	}
	return nil
}

func (p *Provisioner) verifySeat(ctx context.Context, count *seats.Count, linked link.Account, recent bool) error {
	account, err := p.app.Get(ctx, plugins.AccountRequest{Account: linked.Ref, Attributes: linked.Attributes, Licenses: count.Licenses})
	switch {
	case plugins.ClassOf(err) == plugins.NotFound, err == nil && account.Unlisted:
	case Refused(err):
		p.seats.Keep(count, plugins.Account{Ref: linked.Ref, Active: true})
	case err != nil:
		return fmt.Errorf("reading account %s, whose seat the listing does not show: %w", link.Describe(linked.Ref), err)
	case recent:
		p.seats.Keep(count, account)
	case account.Active:
		return inventory.Lacks(linked.Ref)
	}
	return nil
}
