// Package memapp is an app in memory, with its connector, for tests that run a
// target in process. It can lag, lose replies and apply writes late. It waits
// only on timers, so it works under testing/synctest.
package memapp

import (
	"context"
	"errors"
	"slices"
	"strconv"
	"sync"
	"time"

	"github.com/scimbridge/scimbridge/plugins"
)

// Login is the attribute that accounts are found by, and Email is an address.
const (
	Login = "login"
	Email = "email"
)

// Options say how the app behaves when no fault is set.
type Options struct {
	// Latency is how long each call takes.
	Latency time.Duration
	// SearchLag is how long Find and List take to show a new account.
	SearchLag time.Duration
	// Seats, if not zero, is the most active accounts that the app allows.
	Seats int
	// CannotList, if set, is why the connector cannot list accounts.
	CannotList string
	// ListsOnly, if not zero, cuts the listing off after so many accounts, which the connector says.
	ListsOnly int
	// Invites has the connector say that its accounts begin as invitations.
	Invites bool
	// HidesActive has the app not show whether an account is active.
	HidesActive bool
	// AllowsTwins lets two accounts have one login.
	AllowsTwins bool
	// CreatesWithRoles has Create give the account its roles.
	CreatesWithRoles bool
	// DropsRoles has a disable take the account's roles away.
	DropsRoles bool
	// HidesGrants has Get leave out roles and licences.
	HidesGrants bool
	// SearchesOnlyByLogin has Find ignore [plugins.FindRequest.Also].
	SearchesOnlyByLogin bool
	// KeepsDeleted has Delete only disable the account.
	KeepsDeleted bool
	// MembersPerCall, if more than 1, has the connector take memberships in batches.
	MembersPerCall int
	// SearchesEachJoiner has the connector not say that its listing can stand in for a search.
	SearchesEachJoiner bool
	// Unwritable names an attribute that neither Create nor Update writes.
	Unwritable string
	// Unique names an attribute in which no two accounts may have one value.
	Unique string
	// Taken is the error for a value that is not unique, if that is no conflict.
	Taken error
	// UniqueIfActive has a disabled account hold no unique value.
	UniqueIfActive bool
}

// Call is one call to the connector.
type Call struct {
	// Method is the name of the connector's method, such as "Create".
	Method string
	// Name is the login or the role name that the call is about, if any.
	Name  string
	Write bool
	// Changed holds what a Create or an Update writes.
	Changed plugins.Attributes
	// Members holds the logins that a call for many members is about.
	Members []string
	Time    time.Time
}

// Fault is what goes wrong with one call. With the zero value, nothing does.
type Fault struct {
	// Delay is added to the call's latency.
	Delay time.Duration
	// Err is returned, and the app does nothing.
	Err error
	// LoseReply has the app do the work, and the call fail.
	LoseReply bool
	// Late has the call fail at once, and the app do the work so much later.
	Late time.Duration
	// Ignore has the call succeed, and the app do nothing.
	Ignore bool
}

// ErrNoReply is the error of a call whose reply was lost or late.
var ErrNoReply = errors.New("the app did not reply")

// App is safe for concurrent use.
type App struct {
	options Options
	late    sync.WaitGroup

	mu       sync.Mutex
	accounts []*account
	roles    []plugins.Role
	lastID   int
	fault    func(Call) Fault
	calls    []Call
}

type account struct {
	plugins.Account
	// visible is when searches begin to show the account.
	visible time.Time
}

// New returns an empty app.
func New(options Options) *App { return &App{options: options} }

// Close waits for the late writes.
func (a *App) Close() { a.late.Wait() }

// SetFault has fault decide on each later call. It may be nil, and may be called concurrently.
func (a *App) SetFault(fault func(Call) Fault) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.fault = fault
}

// Calls returns the calls since the last ForgetCalls, in the order in which they began.
func (a *App) Calls() []Call {
	a.mu.Lock()
	defer a.mu.Unlock()
	return slices.Clone(a.calls)
}

// Writes is Calls without the reads.
func (a *App) Writes() []Call {
	return slices.DeleteFunc(a.Calls(), func(call Call) bool { return !call.Write })
}

// ForgetCalls empties the record of calls.
func (a *App) ForgetCalls() {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.calls = nil
}

func (a *App) record(call Call) func(Call) Fault {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.calls = append(a.calls, call)
	return a.fault
}

// serve runs work under the app's lock, as the call's fault allows.
func serve[Reply any](ctx context.Context, a *App, call Call, work func() (Reply, error)) (Reply, error) {
	var none Reply
	var fault Fault
	call.Time = time.Now()
	if decide := a.record(call); decide != nil {
		fault = decide(call)
	}
	select {
	case <-time.After(a.options.Latency + fault.Delay):
	case <-ctx.Done():
		return none, ctx.Err()
	}
	locked := func() (Reply, error) {
		a.mu.Lock()
		defer a.mu.Unlock()
		return work()
	}
	switch {
	case fault.Err != nil || fault.Ignore:
		return none, fault.Err
	case fault.LoseReply || fault.Late > 0:
		apply := func() {
			time.Sleep(fault.Late)
			_, _ = locked() // nobody hears the outcome
		}
		if fault.Late > 0 {
			a.late.Go(apply)
		} else {
			apply()
		}
		return none, ErrNoReply
	}
	return locked()
}

func (a *App) newID() string {
	a.lastID++
	return strconv.Itoa(a.lastID)
}
