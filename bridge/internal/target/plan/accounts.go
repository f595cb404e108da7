package plan

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/scimbridge/scimbridge/bridge/internal/target/provision"
	"github.com/scimbridge/scimbridge/bridge/internal/target/store"
	"github.com/scimbridge/scimbridge/internal/api"
	"github.com/scimbridge/scimbridge/internal/link"
	"github.com/scimbridge/scimbridge/mapping"
	"github.com/scimbridge/scimbridge/plugins"
	"github.com/scimbridge/scimbridge/queue"
)

// sortAccounts adds the accounts that delivery would leave without a user: those in doubt, and those that are nobody's.
func (p *planner) sortAccounts(ctx context.Context) error {
	plan, r := p.recorder.plan, p.recorder
	unlinked, err := p.unlinkedAccounts(ctx)
	if err != nil {
		return err
	}
	if err := p.showPresentValues(ctx); err != nil {
		return err
	}
	prospects, err := r.Prospects(ctx, unlinked)
	if err == nil {
		err = p.addRecordedDoubts(ctx, prospects, unlinked)
	}
	if err != nil {
		return err
	}
	for _, each := range prospects {
		for _, prospect := range each {
			pair := r.PairOf(prospect.User, prospect.Contact, prospect.Account)
			why := cmp.Or(prospect.Why, prospect.Waits, "it matches the user, but the bridge cannot adopt it now")
			plan.Accounts = append(plan.Accounts, api.PlanAccount{Pair: pair, Outcome: api.AccountInDoubt, Detail: why, Likely: prospect.Likely()})
		}
	}
	nobody := r.Nobody()
	for id, account := range unlinked {
		entry := api.PlanAccount{Pair: api.Pair{Account: r.AccountOf(account)}, Outcome: api.AccountNobodys}
		switch {
		case len(prospects[id]) > 0:
			continue
		case nobody.Decision.Match(mapping.Candidate{Account: account}).Protected:
			entry.Detail = "protected"
		case r.Acknowledged(account):
			entry.Detail = "acknowledged"
		}
		plan.Accounts = append(plan.Accounts, entry)
	}
	slices.SortFunc(plan.Accounts, func(a, b api.PlanAccount) int {
		return cmp.Or(cmp.Compare(a.Outcome, b.Outcome), cmp.Compare(a.User, b.User), cmp.Compare(a.Account.Name, b.Account.Name), cmp.Compare(a.Account.ID, b.Account.ID))
	})
	return nil
}

// unlinkedAccounts returns, by id, the app's accounts that have no user today or after the plan. It counts those that have one today.
func (p *planner) unlinkedAccounts(ctx context.Context) (map[string]plugins.Account, error) {
	unlinked, cannotList := map[string]plugins.Account{}, p.recorder.CannotList()
	var today map[string]plugins.Account
	if cannotList == "" {
		var err error
		if today, err = p.real.list(ctx); provision.Refused(err) {
			cannotList = err.Error()
		} else if err != nil {
			return nil, err
		}
	}
	if cannotList != "" {
		p.warn("the app cannot list its accounts, so look-alikes and accounts that are nobody's are not shown: %s", cannotList)
	}
	if notWhole := p.real.listing.NotWhole; notWhole != nil {
		p.warn("%v; each user was searched for, but look-alikes and accounts that are nobody's may be missing", notWhole)
	}
	adopted := map[string]bool{}
	for _, entry := range p.recorder.plan.Accounts {
		adopted[entry.Account.ID] = true
	}
	for id, account := range today {
		switch _, err := p.options.Store.AccountOwner(ctx, p.options.Name, id); {
		case adopted[id]:
		case err == nil:
			p.recorder.plan.Linked++
		case errors.Is(err, queue.ErrNotFound):
			unlinked[id] = account
		default:
			return nil, err
		}
	}
	return unlinked, nil
}

// showPresentValues takes from the listing what an update overwrites, where the bridge has not set that value itself.
func (p *planner) showPresentValues(ctx context.Context) error {
	for user, at := range p.recorder.updates {
		linked, err := p.recorder.store.Link(ctx, user)
		if err != nil {
			return err
		}
		fields := p.recorder.plan.Changes[at].Fields
		for i, field := range fields {
			fields[i].From = cmp.Or(field.From, p.real.listing.Accounts[linked.Ref.ID].Attributes[field.Name].String())
		}
	}
	return nil
}

// addRecordedDoubts adds the accounts that a search has named for a user, and that the listing has not.
func (p *planner) addRecordedDoubts(ctx context.Context, prospects map[string][]provision.Prospect, unlinked map[string]plugins.Account) error {
	r := p.recorder
	failures, err := r.store.Failures(ctx)
	if err != nil {
		return err
	}
	users, err := r.store.SetMembers(ctx, link.Unproven, 0, store.All)
	causes := map[string]string{}
	for _, task := range failures {
		if !task.Subject.IsGroup && len(task.Refusals) > 0 {
			users, causes[task.Subject.ID] = append(users, task.Subject.ID), task.Refusals[0].Cause
		}
	}
	for i := 0; i < len(users) && err == nil; i++ {
		var user *provision.User
		if user, err = r.ReadUser(ctx, users[i]); err == nil {
			err = p.addDoubtsOf(ctx, user, cmp.Or(causes[users[i]], "it may be this leaver's"), prospects, unlinked)
		}
	}
	return err
}

// addDoubtsOf leaves out a user who has an account, since a link would take that from them.
func (p *planner) addDoubtsOf(ctx context.Context, user *provision.User, why string, prospects map[string][]provision.Prospect, unlinked map[string]plugins.Account) error {
	for _, ref := range slices.Concat(user.Link.Doubts, user.Link.Suspects) {
		owner, err := p.recorder.store.AccountOwner(ctx, ref.ID)
		if err != nil {
			return err
		}
		isKnown := func(prospect provision.Prospect) bool { return prospect.User.ID == user.Person.ID }
		if owner != "" || user.Link.Linked() || slices.ContainsFunc(prospects[ref.ID], isKnown) {
			continue
		}
		account, listed := unlinked[ref.ID]
		if !listed {
			if account, err = p.real.get(ctx, plugins.AccountRequest{Account: ref, Attributes: user.Decision.Attributes}); err != nil {
				account = plugins.Account{Ref: ref, Active: true}
			}
		}
		prospect := provision.Prospect{User: user.Person.User, Contact: user.Decision.Contact(), Match: mapping.Match{Account: account, Why: why}}
		prospects[ref.ID] = append(prospects[ref.ID], prospect)
	}
	return nil
}
