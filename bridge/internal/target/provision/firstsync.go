package provision

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/scimbridge/scimbridge/bridge/internal/target/inventory"
	"github.com/scimbridge/scimbridge/internal/link"
	"github.com/scimbridge/scimbridge/mapping"
	"github.com/scimbridge/scimbridge/plugins"
	"github.com/scimbridge/scimbridge/queue"
)

// When many joiners wait, one listing answers their searches. It answers for a joiner only if it began
// after their last change. So it shows what a search at that time would have shown.

const (
	// minJoiners is the fewest for whom the app is listed in full.
	minJoiners = 20
	// usualPage is the page size that is reckoned with for accounts that were made since the last listing.
	usualPage = 100
	// A listing answers for 20 times as long as it took, so listing uses about 5% of the app's time.
	freshFactor        = 20
	minFresh, maxFresh = 2 * time.Minute, 15 * time.Minute
)

// sharedSearch is the listing that stands in for joiners' searches.
type sharedSearch struct {
	rules *mapping.Rules

	mu sync.Mutex
	// finder is nil unless a listing is fresh. began is when that listing began.
	finder *inventory.Finder
	began  time.Time
	// expiry drops the finder.
	expiry *time.Timer
	// touched holds the names and ids of the accounts that the bridge has written since then. It is nil if no listing needs it.
	touched map[string]bool
	// notBefore keeps the app from being listed again after a listing that was of no use.
	notBefore time.Time
	// pages is how many calls the last listing took. skip is how many joiners search before they are counted again.
	pages, skip int
	listings    int
}

// begin is called before the first page is read.
func (s *sharedSearch) begin() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.expiry != nil {
		s.expiry.Stop()
	}
	s.finder, s.began, s.touched = nil, time.Now(), map[string]bool{}
}

// end takes the listing's finder, which is nil if the listing is of no use.
func (s *sharedSearch) end(finder *inventory.Finder) {
	s.mu.Lock()
	defer s.mu.Unlock()
	took := time.Since(s.began)
	if finder == nil || took > maxFresh/2 {
		s.notBefore = time.Now().Add(max(failedListingTTL, freshFactor*took))
	}
	if s.finder = finder; finder == nil {
		s.touched = nil
		return
	}
	s.listings++
	s.expiry = time.AfterFunc(min(max(minFresh, freshFactor*took), maxFresh), func() { s.drop(finder, 0) })
}

// drop ends the use of a listing, and has the app not listed again for a while.
func (s *sharedSearch) drop(finder *inventory.Finder, pause time.Duration) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.finder == finder {
		s.finder, s.touched = nil, nil
		s.notBefore = slices.MaxFunc([]time.Time{s.notBefore, time.Now().Add(pause)}, time.Time.Compare)
	}
}

// No claim starts with a blank.
func idName(accountID string) string { return " " + accountID }

func (s *sharedSearch) namesOf(sets ...plugins.Attributes) (names []string) {
	for _, attributes := range sets {
		names = slices.Concat(names, s.rules.LooseClaims(attributes), s.rules.MatchValues(attributes))
	}
	return names
}

// touch notes that the listing may be wrong about an account that is being written.
func (s *sharedSearch) touch(intent link.Account) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.touched == nil {
		return
	}
	names := append(s.namesOf(intent.Attributes, intent.Sent), idName(intent.Ref.ID))
	if intent.Creating != nil {
		names = s.namesOf(intent.Creating.Attributes)
	}
	for _, name := range names {
		s.touched[name] = true
	}
}

// finderSince returns the finder if its listing began no earlier than a change, or else nil.
func (s *sharedSearch) finderSince(changed time.Time) *inventory.Finder {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.began.Before(changed) {
		return nil
	}
	return s.finder
}

// stillTrue reports whether the finder is in use, and the bridge has written nothing under these names.
func (s *sharedSearch) stillTrue(finder *inventory.Finder, names ...string) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.finder == finder && !slices.ContainsFunc(names, func(name string) bool { return s.touched[name] })
}

func (s *sharedSearch) notePages(pages int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.pages = pages
}

// mayList reports whether a full listing may be of use, and how many calls the last listing took.
func (s *sharedSearch) mayList() (may bool, pages int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return !s.notBefore.After(time.Now()), s.pages
}

// countDue reports whether the waiting joiners should be counted for the job that asks.
func (s *sharedSearch) countDue() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.skip--
	return s.skip < 0
}

func (s *sharedSearch) skipCounts(jobs int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.skip = jobs
}

// SharedListings returns how many listings have been made in place of searches.
func (p *Provisioner) SharedListings() int {
	p.searches.mu.Lock()
	defer p.searches.mu.Unlock()
	return p.searches.listings
}

// isPlainJoiner reports whether nothing has happened yet about a user's account. Anyone else is searched for.
func isPlainJoiner(u *User, task queue.Task) bool {
	joins := slices.ContainsFunc(u.Decision.Steps, func(step mapping.Step) bool { return step.Op == mapping.Provision })
	return joins && task.Lane == queue.Routine && task.Tries == 0 && u.Link.State == link.None && u.Link.Creating == nil &&
		u.Link.Recheck == nil && u.Link.Clash.Cause == "" && len(u.Link.Waiting)+len(u.Link.OtherAccounts()) == 0
}

func lastChange(u *User, task queue.Task) time.Time {
	return slices.MaxFunc([]time.Time{task.Since, u.Person.Modified}, time.Time.Compare)
}

// joinersNeeded returns for how many joiners a full listing takes fewer calls than their searches.
// It returns zero if no listing can stand in for those, or if the lane is shorter than that.
func (p *Provisioner) joinersNeeded(ctx context.Context) (int, error) {
	may, pages := p.searches.mayList()
	if !may || !p.app.Describe().ListShowsMatches || p.CannotList() != "" || p.ListingGap() != "" {
		return 0, nil
	}
	backlog, err := p.store.Backlog(ctx)
	if err != nil || backlog.Lanes[queue.Routine] < minJoiners {
		return 0, err
	}
	linked, err := p.store.SetSize(ctx, link.ActiveAccounts)
	// Some apps show memberships only role by role.
	needed := max(minJoiners, 2*max(pages, linked/usualPage)+p.groups.Len())
	if err != nil || backlog.Lanes[queue.Routine] < needed {
		return 0, err
	}
	return needed, nil
}

// joinersWait reports whether so many joiners, for whom no listing answers, are near the head of the lane.
func (p *Provisioner) joinersWait(ctx context.Context, needed int) (bool, error) {
	if needed == 0 {
		return false, nil
	}
	// A batch that is running may stand in front of them.
	tasks, err := p.store.Tasks(ctx, queue.Routine, 0, 2*needed+p.batchSize)
	for i := 0; i < len(tasks) && needed > 0 && err == nil; i++ {
		if tasks[i].Subject.IsGroup {
			continue
		}
		var user *User
		if user, err = p.ReadUser(ctx, tasks[i].Subject.ID); err != nil || !isPlainJoiner(user, tasks[i]) {
			continue
		}
		// Another node's clock may be ahead, and then no listing would answer for the user yet.
		if changed := lastChange(user, tasks[i]); p.searches.finderSince(changed) == nil && !changed.After(time.Now()) {
			needed--
		}
	}
	return needed == 0, err
}

// manyJoinersWait reports whether the next listing should also answer the joiners' searches.
func (p *Provisioner) manyJoinersWait(ctx context.Context) (bool, error) {
	needed, err := p.joinersNeeded(ctx)
	if err != nil {
		return false, err
	}
	return p.joinersWait(ctx, needed)
}

// chooseFinder has a listing answer the job's searches, if one can. The job gives way if a new listing would pay.
func (u *UserSync) chooseFinder(ctx context.Context) error {
	if !isPlainJoiner(u.User, u.attempt.Task) {
		return nil
	}
	changed := lastChange(u.User, u.attempt.Task)
	if u.finder = u.p.searches.finderSince(changed); u.finder != nil {
		return nil
	}
	needed, err := u.p.joinersNeeded(ctx)
	if err != nil || needed == 0 || !u.p.searches.countDue() {
		return err
	}
	if many, err := u.p.joinersWait(ctx, needed); err != nil || !many {
		// Another job may have had the app listed meanwhile.
		if u.finder = u.p.searches.finderSince(changed); u.finder == nil {
			u.p.searches.skipCounts(needed / 2)
		}
		return err
	}
	u.p.listingWanted.Store(true)
	return errAgain
}

// search is a Find, which the job's listing answers where it can.
func (u *UserSync) search(ctx context.Context, request plugins.FindRequest) (plugins.FindResponse, error) {
	if u.finder != nil {
		reply, answered := u.finder.Find(request)
		names := u.p.searches.namesOf(request.Attributes)
		if reply.Match != nil {
			names = append(names, idName(reply.Match.ID))
		}
		for _, account := range reply.Similar {
			names = append(names, idName(account.ID))
		}
		if answered && u.p.searches.stillTrue(u.finder, names...) {
			return reply, nil
		}
	}
	return u.p.app.Find(ctx, request)
}

// listedAccount returns an account from the job's listing, if that still holds.
func (u *UserSync) listedAccount(id string) (plugins.Account, bool) {
	if u.finder == nil || !u.p.searches.stillTrue(u.finder, idName(id)) {
		return plugins.Account{}, false
	}
	return u.finder.Account(id)
}

// eachAccount visits every account for a listing that joiners or seats wait for. If shared is set, the listing
// has all that the rules speak of, and then answers the joiners' searches.
func (p *Provisioner) eachAccount(ctx context.Context, list inventory.ListFunc, request plugins.ListRequest, shared bool, visit func(plugins.Account)) error {
	linked, err := p.store.SetSize(ctx, link.ActiveAccounts)
	if err != nil {
		return err
	}
	pages := 0
	defer func() { p.searches.notePages(pages) }()
	counted := func(ctx context.Context, request plugins.ListRequest) (plugins.ListResponse, error) {
		pages++
		return list(ctx, request)
	}
	if !shared {
		return inventory.EachAccount(ctx, counted, request, linked, visit)
	}
	var finder *inventory.Finder
	p.searches.begin()
	defer func() { p.searches.end(finder) }()
	listing, err := inventory.ReadWith(ctx, counted, inventory.RequestFor(p.rules), linked)
	for _, account := range listing.Accounts {
		visit(account)
	}
	if err != nil {
		return err
	}
	finder = listing.Finder(p.rules)
	return listing.NotWhole
}
