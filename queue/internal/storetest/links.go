package storetest

import (
	"fmt"
	"reflect"
	"slices"
	"time"

	"github.com/scimbridge/scimbridge/internal/link"
	"github.com/scimbridge/scimbridge/plugins"
	"github.com/scimbridge/scimbridge/queue"
)

var linkCases = cases{
	"EveryFieldAndSetIsKept": linksAreKept,
	"AnAccountHasOneUser":    oneOwner,
	"ATakeoverUnlinks":       takeover,
	"SetsAreOrdered":         setsAreOrdered,
	"ARoleHasOneGroup":       groupLinks,
	"DriftIsReplacedWhole":   drift,
}

func (f *fixture) inSet(set link.Set, want ...string) {
	f.t.Helper()
	list(f, "the set "+string(set), must(f.SetMembers(f.ctx, app, set, 0, 1000)), want...)
	equal(f, "the size of "+string(set), must(f.SetSize(f.ctx, app, set)), len(want))
}

func (f *fixture) owner(accountID string) string { return must(f.AccountOwner(f.ctx, app, accountID)) }

func linksAreKept(f *fixture) {
	f.follow(target(app), target("second"))
	full := Filled[link.Account]()
	full.State, full.FoundAfterLeaving, full.Claims = link.Disabled, false, []string{long("claim")}
	f.link(full)
	equal(f, "the link", must(f.Link(f.ctx, app, full.User)), full)
	equal(f, "another target's", must(f.Link(f.ctx, "second", full.User)), link.Account{User: full.User})
	for set := range full.Sets() {
		f.inSet(set, full.User)
		equal(f, "another target's set", must(f.SetSize(f.ctx, "second", set)), 0)
	}
	f.link(link.Account{User: full.User})
	for set := range full.Sets() {
		f.inSet(set)
	}
	f.is("the owner", errorOf(f.AccountOwner(f.ctx, app, full.Ref.ID)), queue.ErrNotFound)
	list(f, "stored links", only[queue.LinkRecord](f.export()))
}

func oneOwner(f *fixture) {
	f.follow(target(app), target("second"))
	f.link(account("ada", long("1")), account("bob", long("2")), link.Account{User: "x", ByHand: true}, link.Account{User: "y", ByHand: true})
	try := func(links ...link.Account) error { return f.Commit(f.ctx, app, queue.Changes{Links: links}) }
	f.is("a linked account", try(account("eve", long("1"))), queue.ErrLinkTaken)
	f.is("one account twice in a commit", try(account("eve", "3"), account("joe", "3")), queue.ErrLinkTaken)
	f.ok(f.Commit(f.ctx, "second", queue.Changes{Links: []link.Account{account("eve", long("1"))}}))

	f.link(account("ada", long("2")), account("bob", long("1")))
	list(f, "owners after a swap", []string{f.owner(long("1")), f.owner(long("2"))}, "bob", "ada")
	f.link(account("ada", "3"))
	f.is("an account that was given up", errorOf(f.AccountOwner(f.ctx, app, long("2"))), queue.ErrNotFound)
	f.is("no account", errorOf(f.AccountOwner(f.ctx, app, "")), queue.ErrNotFound)
	f.oneWins("racing links", all(8, func(i int) error { return try(account(fmt.Sprint("user", i), "4")) }), queue.ErrLinkTaken)
}

func takeover(f *fixture) {
	f.follow(target(app))
	old := account("old", "1")
	old.ByHand, old.Roles = true, map[string]link.Grant{"admins": {Name: "Admins"}}
	f.link(old)
	f.commit(queue.Changes{Links: []link.Account{account("new", "1")}, Takeover: true})
	equal(f, "the owner", f.owner("1"), "new")
	equal(f, "the old link", must(f.Link(f.ctx, app, "old")), old.Unlinked())
	f.inSet(link.ActiveAccounts, "new")
	f.inSet(link.Holders("admins"))
	f.marked("a takeover", app, "old")
	f.commit(queue.Changes{Links: []link.Account{account("new", "1")}, Takeover: true})
	f.marked("a takeover from nobody", app)
}

func setsAreOrdered(f *fixture) {
	f.follow(target(app))
	waiter := func(user string, since time.Duration) link.Account {
		return link.Account{User: user, Waiting: map[link.Pool]time.Time{link.Seats: epoch.Add(since)}}
	}
	line := link.Waiters(link.Seats)
	f.link(waiter("a", time.Hour), waiter("c", 0), waiter("b", 0), waiter("d", -time.Microsecond))
	f.inSet(line, "d", "b", "c", "a")
	list(f, "a part", must(f.SetMembers(f.ctx, app, line, 1, 2)), "b", "c")
	list(f, "past the end", must(f.SetMembers(f.ctx, app, line, 4, 2)))
	f.link(waiter("d", 2*time.Hour), waiter("c", 0), account("b", "1"))
	f.inSet(line, "c", "a", "d")
	f.inSet(link.Waiters("Attended"))
}

func groupLinks(f *fixture) {
	f.follow(target(app), target("second"))
	try := func(links ...link.Group) error {
		return f.Commit(f.ctx, app, queue.Changes{GroupLinks: links, Takeover: true})
	}
	role := func(group, id string) link.Group { return link.Group{Group: group, Role: plugins.Role{ID: id}} }
	full, waiting := Filled[link.Group](), link.Group{Group: "c", GroupName: "Awaits review"}
	f.ok(try(full, role("b", "2"), waiting, role("a", "1")))
	f.ok(try(role("a", "2"), role("b", "1"), role("d", "1")))
	list(f, "all links", must(f.GroupLinks(f.ctx, app)), role("a", "2"), role("b", "1"), waiting, role("d", "1"), full)
	f.ok(try(link.Group{Group: "a"}, link.Group{Group: "d"}))
	f.ok(try(role("c", "2")))
	list(f, "after a deletion", must(f.GroupLinks(f.ctx, app)), role("b", "1"), role("c", "2"), full)
	list(f, "another target's", must(f.GroupLinks(f.ctx, "second")))
}

func report(n int, detail string) (entries []link.Drift) {
	for i := range n {
		entries = append(entries, link.Drift{Kind: link.UnknownAccount, AccountID: fmt.Sprint(i), Detail: detail})
	}
	return entries
}

func sameDrift(a, b link.Drift) bool { return reflect.DeepEqual(a, b) }

func drift(f *fixture) {
	f.follow(target(app), target("second"))
	holds := func(target string, offset, limit int, whole []link.Drift) {
		f.t.Helper()
		got, total, err := f.Drift(f.ctx, target, offset, limit)
		f.ok(err)
		if want := whole[min(offset, len(whole)):min(offset+limit, len(whole))]; total != len(whole) || !slices.EqualFunc(got, want, sameDrift) {
			f.t.Errorf("from %d: got %d of %d entries, want %d of %d; they start with %+v", offset, len(got), total, len(want), len(whole), got[:min(1, len(got))])
		}
	}
	small, large := []link.Drift{Filled[link.Drift]()}, report(4500, "large")
	holds(app, 0, 9, nil)
	f.ok(f.SaveDrift(f.ctx, app, small))
	holds(app, 0, 9, small)
	f.watch(func() error { return f.SaveDrift(f.ctx, app, large) }, func() {
		got, total, err := f.Drift(f.ctx, app, 0, 1)
		f.ok(err)
		if (total != 1 || !sameDrift(got[0], small[0])) && (total != len(large) || !sameDrift(got[0], large[0])) {
			f.t.Errorf("a reader saw %+v of %d entries", got, total)
		}
	})
	for _, part := range [][2]int{{0, 0}, {255, 2}, {3900, 1000}, {4500, 1}} {
		holds(app, part[0], part[1], large)
	}
	holds("second", 0, 9, nil)
	for _, next := range [][]link.Drift{small, nil} {
		f.ok(f.SaveDrift(f.ctx, app, next))
		holds(app, 0, 9, next)
	}
	f.is("an unknown target", f.SaveDrift(f.ctx, "unknown", small), queue.ErrNotFound)
}
