package provision

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/scimbridge/scimbridge/bridge/internal/target/dispatch"
	"github.com/scimbridge/scimbridge/internal/link"
	"github.com/scimbridge/scimbridge/mapping"
	"github.com/scimbridge/scimbridge/plugins"
	"github.com/scimbridge/scimbridge/queue"
)

// A value of unique() or sequence() is free if no link has reserved it, no running job has picked
// it, and the app has no account with it. The create's intent reserves it, for good.

const (
	// longRun is after how many taken candidates the place is remembered for the next joiner.
	longRun = 20
	// maxUseless is how many candidates may be protected, or the same as the one before.
	maxUseless = 100
	// orderTimeout is how long a joiner waits for those ahead to pick their values.
	orderTimeout = time.Second
	// secretInPlan stands for a secret value in a plan.
	secretInPlan = "(secret)"
)

// picks is what the running jobs share about the values of on_create.
type picks struct {
	// resume holds, by the first candidate, the number of the last that was picked in a long run.
	resume sync.Map
	// passed holds the subjects of the running jobs that have no value left to pick.
	passed sync.Map
}

func (p *picks) hasPassed(subject queue.Subject) bool {
	_, passed := p.passed.Load(subject)
	return passed
}

// chooseValues puts the values of on_create into the link, and returns the secret ones, which never go there.
// earlier is an unconfirmed create, or nil.
func (u *UserSync) chooseValues(ctx context.Context, earlier *link.Creation) (secret plugins.Attributes, err error) {
	rules := u.p.rules
	if len(rules.OnCreate) == 0 {
		u.Link.Chosen = nil
		return nil, nil
	}
	if len(rules.Unique) > 0 {
		// Values go out in the order of the lane, so that each user gets those that the plan has shown.
		waiting, cancel := context.WithTimeout(ctx, orderTimeout)
		u.p.dispatcher.WaitForThoseAhead(waiting, u.attempt.Task.Subject, u.p.concurrency, u.p.picks.hasPassed)
		cancel()
	}
	if earlier == nil && u.Link.Recheck != nil && len(u.Link.Recheck.Creates) > 0 {
		earlier = &u.Link.Recheck.Creates[len(u.Link.Recheck.Creates)-1].Creation
	}
	chosen, err := u.Decision.ChooseValues(u.Link, earlier != nil, func(candidates mapping.Candidates) (plugins.Value, error) {
		return u.pick(ctx, candidates, earlier)
	})
	u.p.picks.passed.Store(u.attempt.Task.Subject, true)
	if err != nil {
		return nil, err
	}
	u.Link = rules.Reserve(u.Link, chosen.Values)
	u.Link.Chosen = chosen
	if !u.p.preview {
		return u.Decision.SecretValues(chosen.Values)
	}
	secret = plugins.Attributes{}
	for _, name := range rules.Secret {
		secret[name] = plugins.Text(secretInPlan)
	}
	return secret, nil
}

func (u *UserSync) pick(ctx context.Context, candidates mapping.Candidates, earlier *link.Creation) (plugins.Value, error) {
	name, value := candidates.Name, candidates.Recorded
	if !value.IsZero() {
		free, err := u.tryRecorded(ctx, candidates, earlier)
		if free || err != nil {
			return value, err
		}
	}
	first, err := candidates.Nth(1)
	if err != nil {
		return first, err
	}
	run, n, useless := mapping.HeldValue(name, first), 1, 0
	// The user's earlier values may be another person's after an unlink, or after a change of their externalId.
	mayBeOwn := len(u.Link.Former) == 0 && u.Person.Standing.Replaced.IsZero()
	// A user who returns starts at the beginning, where their own earlier value may be.
	if last, resumed := u.p.picks.resume.Load(run); resumed && len(u.Saved.Reserved) == 0 {
		n, _ = last.(int)
	}
	for ; useless < maxUseless && ctx.Err() == nil; n++ {
		before := value
		if value, err = candidates.Nth(n); err != nil {
			return value, err
		}
		if value == before || u.Decision.ProtectsName(name, value) {
			useless++
			continue
		}
		free, _, err := u.tryValue(ctx, name, value, mayBeOwn)
		if free && n > longRun {
			u.p.picks.resume.Store(run, n)
		}
		if free || err != nil {
			return value, err
		}
	}
	if ctx.Err() != nil {
		return value, ctx.Err()
	}
	return value, plugins.Errorf(plugins.Rejected, "on_create finds no free %s after %q: the next values are protected, or the expression cuts their number off; to limit the length, write unique(text, 8)", name, first)
}

// tryRecorded reports whether the value of an earlier try, or an attribute's only value, is still free.
func (u *UserSync) tryRecorded(ctx context.Context, candidates mapping.Candidates, earlier *link.Creation) (bool, error) {
	name, value := candidates.Name, candidates.Recorded
	if u.Decision.ProtectsName(name, value) {
		if candidates.Counted {
			return false, nil
		}
		return false, plugins.Errorf(plugins.Conflict, "the new account's %s would be %q, which is a protected name; use unique() in on_create", name, value)
	}
	free, holders, err := u.tryValue(ctx, name, value, true)
	if free || err != nil {
		return free, err
	}
	for _, holder := range holders {
		if earlier == nil {
			break
		}
		account, err := u.p.app.Get(ctx, plugins.AccountRequest{Account: holder, Attributes: earlier.Attributes})
		if err != nil && !Refused(err) && plugins.ClassOf(err) != plugins.NotFound {
			return false, err
		}
		owner, storeErr := u.p.store.AccountOwner(ctx, holder.ID)
		if storeErr != nil {
			return false, storeErr
		}
		if err == nil && owner == "" && u.p.rules.HasSent(account, earlier.Attributes) {
			u.Link.Creating, u.Link.Claims = earlier, u.p.rules.Claims(earlier.Attributes)
			return false, waitFor("account %s seems to be from the user's earlier create; waiting until a search shows it", link.Describe(holder))
		}
	}
	switch {
	case candidates.Counted:
		return false, nil
	case len(holders) == 0 && u.attempt.Task.Tries >= dispatch.FreshTries:
		return false, plugins.Errorf(plugins.Conflict, "another account has, or had, the %s %q; use unique() in on_create", name, value)
	case len(holders) == 0:
		return false, waitFor("another user's create may have the %s %q; waiting to know", name, value)
	}
	u.Link.Doubts = holders
	return false, plugins.Errorf(plugins.Conflict, "account %s has the %s %q that the user would get; if it is this user's, link it, and otherwise use unique() in on_create",
		link.Describe(holders[0]), name, value)
}

// tryValue reports whether a value is free, and then holds it until the job has committed. holders are the accounts that are known to have it.
func (u *UserSync) tryValue(ctx context.Context, name string, value plugins.Value, mayBeOwn bool) (free bool, holders []plugins.Ref, err error) {
	reservation := mapping.Reservation(name, value)
	unlock, _ := u.p.names.tryLock(reservation)
	if unlock == nil {
		return false, nil, nil
	}
	defer func() {
		if unlockOthers := u.unlockNames; free {
			u.unlockNames = func() { unlock(); unlockOthers() }
		} else {
			unlock()
		}
	}()
	reservers, err := u.p.store.SetMembers(ctx, link.Reservers(reservation), 0, 2)
	if err != nil || slices.ContainsFunc(reservers, func(user string) bool { return user != u.Person.ID || !mayBeOwn }) {
		return false, nil, err
	}
	values := plugins.Attributes{name: value}
	if claimant, err := u.p.claimant(ctx, u.Person.ID, values); err != nil || claimant != "" {
		return false, nil, err
	}
	holders, err = u.holdersOf(ctx, values, name)
	if plugins.ClassOf(err) == plugins.Conflict {
		return false, nil, nil // several accounts have it
	}
	return err == nil && len(holders) == 0, holders, err
}

// holdersOf returns accounts that have the value of one attribute. The app may be unable
// to search by an attribute other than the name, so the listing has to show that one.
func (u *UserSync) holdersOf(ctx context.Context, values plugins.Attributes, name string) (holders []plugins.Ref, err error) {
	if holders = u.listed.Find([]string{mapping.HeldValue(name, values[name])}); len(holders) > 0 {
		return holders, nil
	}
	request := plugins.FindRequest{Attributes: values}
	if !slices.Contains(u.p.rules.MatchOn, name) {
		if hidden := u.listed[mapping.HiddenValue(name)]; len(hidden) > 0 {
			return nil, plugins.Errorf(plugins.Rejected, "the app does not show the %s of account %s, so on_create cannot tell which value is free", name, link.Describe(hidden[0]))
		}
		request.Also = []string{name}
	}
	// No listing stands in for this search, which may also see holders that are not the target's, such as a service.
	reply, err := u.p.app.Find(ctx, request)
	if request.Also != nil && plugins.ClassOf(err) == plugins.Rejected {
		return nil, nil // the app cannot search without a name
	}
	if err != nil {
		return nil, fmt.Errorf("looking for a free %s: %w", name, err)
	}
	if reply.Match != nil {
		holders = append(holders, reply.Match.Ref)
	}
	for _, account := range reply.Similar {
		holders = append(holders, account.Ref)
	}
	return holders, nil
}

// requestWithUniqueValues names the linked account, and also asks for the attributes whose values nobody may get again.
func (u *UserSync) requestWithUniqueValues() plugins.AccountRequest {
	request := u.AccountRequest()
	if len(u.p.rules.Unique) > 0 {
		request.Attributes = u.p.withUniqueValues(u.p.rules.NamedAs(u.Link.Ref, request.Attributes))
	}
	return request
}

// withUniqueValues has a read also show the unique attributes. An empty value matches nothing.
func (p *Provisioner) withUniqueValues(attributes plugins.Attributes) plugins.Attributes {
	asked := plugins.Attributes{}
	for _, name := range p.rules.Unique {
		asked[name] = plugins.Value{}
	}
	maps.Copy(asked, attributes)
	return asked
}

// reserveBeforeDelete keeps the values of an account that the bridge may not have made.
// A read that fails must not stop a revocation, so then only the account's name is kept.
func (u *UserSync) reserveBeforeDelete(ctx context.Context) error {
	if len(u.p.rules.Unique) == 0 {
		return nil
	}
	account, err := u.p.app.Get(ctx, u.requestWithUniqueValues())
	u.Link = u.p.rules.Reserve(u.Link, u.p.rules.NamedAs(u.Link.Ref, account.Attributes))
	if plugins.ClassOf(err) == plugins.Throttled {
		return err
	}
	return nil
}
