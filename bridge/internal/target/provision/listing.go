package provision

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/scimbridge/scimbridge/bridge/internal/panics"
	"github.com/scimbridge/scimbridge/bridge/internal/target/inventory"
	"github.com/scimbridge/scimbridge/plugins"
)

const (
	// listingSlack is how much older than a user's change a listing may be, if the config's match goes by it.
	listingSlack = time.Minute
	// While a listing fails with a fault that may pass, it is tried again every listingRetry.
	// Joiners wait up to listingTimeout, and after that the fault is theirs.
	listingRetry, listingTimeout = 5 * time.Second, 2 * time.Minute
	// failedListingTTL is how long any other failure stands, before joiners wait for another try.
	failedListingTTL = 10 * time.Minute
)

// listing is the accounts that had no user when the app was last listed, and the unique values of all. It does not change once it is stored.
type listing struct {
	inventory.Index
	at time.Time
	// err is set if the listing has failed. The index then has what was read until then.
	err error
	// failingSince is when the first of the failures in a row was.
	failingSince time.Time
}

// mayPass reports whether the listing has failed in a way that may pass.
func (l *listing) mayPass() bool {
	return l.err != nil && !inventory.IsNotWhole(l.err) && !Refused(l.err)
}

func (l *listing) worthWaiting() bool {
	return l.mayPass() && l.at.Sub(l.failingSince) < listingTimeout
}

func (l *listing) tooOld(maxAge time.Duration) bool { return l.err == nil && time.Since(l.at) > maxAge }

func (l *listing) expired() bool {
	age := time.Since(l.at)
	return l.err != nil && (age > failedListingTTL || (l.mayPass() && age > listingSlack) || (l.worthWaiting() && age > listingRetry))
}

// UseListing has joiners matched against the accounts without a user that a reconcile has listed.
func (p *Provisioner) UseListing(unlinked inventory.Index) {
	p.listing.Store(&listing{Index: unlinked, at: time.Now()})
	p.seekers.forget()
}

// NoteListing records the outcome of a listing, for ListingGap.
func (p *Provisioner) NoteListing(err error) {
	if err == nil {
		p.listingGap.Store(nil)
	} else if inventory.IsNotWhole(err) {
		p.listingGap.Store(new(err.Error()))
	}
}

// ListingGap says why the last listing that the app answered may lack accounts, if that is so.
func (p *Provisioner) ListingGap() string {
	if gap := p.listingGap.Load(); gap != nil {
		return *gap
	}
	return ""
}

// lastListing returns nil if the app has yet to be listed.
func (p *Provisioner) lastListing() *listing {
	if p.CannotList() != "" {
		return &listing{}
	}
	last := p.listing.Load()
	if last != nil && last.expired() {
		return nil
	}
	return last
}

// addUnlinked indexes an account by its unique values, and by its names too unless a link has it.
func (p *Provisioner) addUnlinked(ctx context.Context, index inventory.Index, account plugins.Account) {
	index.Add(account.Ref, p.rules.HeldValues(account))
	// An entry too many does no harm, as the owner is looked up again.
	if owner, _ := p.store.AccountOwner(ctx, account.ID); owner == "" {
		index.Add(account.Ref, p.rules.AccountNames(account))
	}
}

// listUnlinked lists the app, unless the last listing is at most maxAge old. A shared listing is made in any case.
func (p *Provisioner) listUnlinked(ctx context.Context, maxAge time.Duration, shared bool) (*listing, error) {
	// No claim on an account's name lacks an equals sign.
	unlock, err := p.names.lock(ctx, "listing")
	if err != nil {
		return nil, err
	}
	defer unlock()
	if last := p.lastListing(); !shared && last != nil && last.err == nil && (last.at.IsZero() || time.Since(last.at) <= maxAge) {
		return last, nil
	}
	next := &listing{Index: inventory.Index{}}
	list := inventory.WithRetry(inventory.Reader{Throttled: p.dispatcher.Breaker().Throttle, Progress: func(string) {}}, p.app.List)
	next.err = p.eachAccount(ctx, list, plugins.ListRequest{Attributes: p.rules.IdentifyingAttributes()}, shared, func(account plugins.Account) {
		p.addUnlinked(ctx, next.Index, account)
	})
	next.at = time.Now()
	p.NoteListing(next.err)
	if next.err != nil {
		return next, fmt.Errorf("listing the app's accounts: %w", next.err)
	}
	p.listing.Store(next)
	return next, nil
}

// findListed returns the accounts without a user that have any of the names. A listing
// that is not whole serves if it has some, since it can prove no absence.
func (p *Provisioner) findListed(ctx context.Context, maxAge time.Duration, names []string) ([]plugins.Ref, error) {
	listed, err := p.listUnlinked(ctx, maxAge, false)
	if err != nil && !inventory.IsNotWhole(err) {
		return nil, err
	}
	if found := listed.Find(names); len(found) > 0 {
		return found, nil
	}
	return nil, err
}

// refreshListing makes the listing that joiners wait for.
func (p *Provisioner) refreshListing(ctx context.Context) {
	failed := &listing{at: time.Now()}
	err := panics.Catch(p.log, func() error {
		shared, err := p.manyJoinersWait(ctx)
		if err != nil {
			return err
		}
		partial, err := p.listUnlinked(ctx, listingSlack/2, shared)
		failed = cmp.Or(partial, failed)
		return err
	})
	if err != nil && p.pausesTarget(ctx, err) {
		return
	}
	if err != nil {
		p.log.Warn().Err(err).Msg("cannot list the accounts to check a joiner for look-alikes")
		failed.err, failed.failingSince = err, failed.at
		if last := p.listing.Load(); last != nil && last.err != nil {
			failed.failingSince = last.failingSince
		}
		p.listing.Store(failed)
	}
	p.listingWanted.Store(false)
}

// listedCandidates returns the accounts of the last listing that may be the user's.
// A joiner gives way until the app is listed. No revocation waits for that, so a leaver lists it here.
func (u *UserSync) listedCandidates(ctx context.Context) ([]plugins.Ref, error) {
	if !u.Decision.NeedsListing() {
		return nil, nil
	}
	changed := slices.MaxFunc([]time.Time{u.attempt.Task.Since, u.Person.Modified, u.Person.LastToldOut()}, time.Time.Compare)
	maxAge, byListing := max(0, time.Since(changed))+listingSlack, u.Decision.NeedsFreshListing()
	last, err := u.p.lastListing(), error(nil)
	switch {
	case u.Decision.Action != "":
		return u.p.findListed(ctx, maxAge, u.Decision.LookupNames())
	case last == nil, byListing && last.tooOld(maxAge):
		// Look-alikes alone are no reason to list again, as each joiner of a quiet day would then cost a listing.
		u.p.listingWanted.Store(true)
		return nil, errAgain
	case last.worthWaiting():
		err = waitFor("waiting to know the user's look-alikes: %v", last.err)
	case last.err != nil && byListing:
		// Without the listing, the config's match would find nothing, and the user would get a second account.
		u.p.listing.CompareAndSwap(last, nil)
		err = last.err
	case last.mayPass():
		err = fmt.Errorf("cannot tell whether the user has an account already; to create one anyway, run provision: %w", last.err)
	}
	if err != nil {
		return nil, err
	}
	u.listed = last.Index
	return last.Find(u.Decision.LookupNames()), nil
}
