// Package storetest is the conformance suite of [queue.Store]. Every implementation runs it,
// and has its own tests for restarts and faults.
package storetest

import (
	"context"
	"errors"
	"fmt"
	"runtime/debug"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/scimbridge/scimbridge/plugins"
	"github.com/scimbridge/scimbridge/queue"
)

// The source and the target that a case uses unless it says otherwise.
const (
	idp = "idp"
	app = "app"
)

// waitTimeout bounds every wait. It matters only when a test fails.
const waitTimeout = 90 * time.Second

var (
	errRefused = errors.New("refused by the test")
	// epoch has microsecond precision, which every store must keep.
	epoch = time.Date(2030, 1, 31, 9, 0, 0, 123456000, time.UTC)
)

type cases map[string]func(*fixture)

// Run tests the stores that open makes. Each must be new and empty, and is closed by the suite.
func Run(t *testing.T, open func(*testing.T) queue.Store) {
	t.Helper()
	for topic, cases := range map[string]cases{
		"Store": storeCases, "Users": userCases, "Groups": groupCases, "Purge": purgeCases,
		"Marks": markCases, "Tasks": taskCases, "Links": linkCases, "Passwords": passwordCases,
		"Journal": journalCases, "Credentials": credentialCases, "Archive": archiveCases, "Model": modelCases, "Texts": textCases,
		"Sources": sourceCases, "Standing": standingCases, "Targets": targetCases, "Pages": pageCases, "Nesting": nestingCases,
	} {
		t.Run(topic, func(t *testing.T) {
			t.Parallel()
			for name, test := range cases {
				t.Run(name, func(t *testing.T) {
					defer func() {
						if cause := recover(); cause != nil {
							t.Fatalf("%v\n%s", cause, debug.Stack())
						}
					}()
					test(newFixture(t, open))
				})
			}
		})
	}
}

// fixture is a store under test.
type fixture struct {
	queue.Store
	t    *testing.T
	ctx  context.Context
	open func(*testing.T) queue.Store
}

func newFixture(t *testing.T, open func(*testing.T) queue.Store) *fixture {
	f := &fixture{Store: open(t), t: t, ctx: t.Context(), open: open}
	t.Cleanup(func() { f.ok(f.Close()) })
	return f
}

// must ends the case on an error. Only the case's own goroutine may call it.
func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// errorOf drops a result, and keeps its error.
func errorOf[T any](_ T, err error) error { return err }

func (f *fixture) ok(err error) {
	f.t.Helper()
	if err != nil {
		f.t.Fatal(err)
	}
}

func (f *fixture) is(what string, err, want error) {
	f.t.Helper()
	if !errors.Is(err, want) {
		f.t.Errorf("%s: got the error %v, want %v", what, err, want)
	}
}

func (f *fixture) refused(what string, err error) {
	f.t.Helper()
	if err == nil {
		f.t.Errorf("%s was not refused", what)
	}
}

func equal[T any](f *fixture, what string, got, want T) {
	f.t.Helper()
	if diff := cmp.Diff(want, got, cmpopts.EquateEmpty(), cmpopts.EquateComparable(plugins.Value{})); diff != "" {
		f.t.Errorf("%s (-want +got):\n%.4000s", what, diff)
	}
}

func list[T any](f *fixture, what string, got []T, want ...T) {
	f.t.Helper()
	equal(f, what, got, want)
}

func each[From, To any](items []From, convert func(From) To) (converted []To) {
	for _, item := range items {
		converted = append(converted, convert(item))
	}
	return converted
}

// all runs n calls at once, and returns their errors.
func all(n int, call func(i int) error) []error {
	results, errs := make(chan error), make([]error, n)
	for i := range n {
		go func() { results <- call(i) }()
	}
	for i := range errs {
		errs[i] = <-results
	}
	return errs
}

// oneWins checks that one call succeeded, and that the others lost with an error.
func (f *fixture) oneWins(what string, errs []error, lost error) {
	f.t.Helper()
	winners := 0
	for _, err := range errs {
		if err == nil {
			winners++
		} else {
			f.is(what, err, lost)
		}
	}
	equal(f, what+": winners", winners, 1)
}

// watch calls observe repeatedly while work runs, and once afterwards.
func (f *fixture) watch(work func() error, observe func()) {
	f.t.Helper()
	done := make(chan error, 1)
	go func() { done <- work() }()
	pace := time.NewTicker(2 * time.Millisecond)
	defer pace.Stop()
	for {
		select {
		case err := <-done:
			f.ok(err)
			observe()
			return
		case <-pace.C:
			observe()
		}
	}
}

func document(name string) []byte { return fmt.Appendf(nil, `{"name": %q,"a":1.0}`, name) }

var storeCases = cases{
	"AnEndedContextBeginsNothing": func(f *fixture) {
		ctx, cancel := context.WithCancel(f.ctx)
		cancel()
		f.is("a write", errorOf(f.CreateUser(ctx, newUser("ada"), nil)), context.Canceled)
		f.is("a read", errorOf(f.Events(ctx, queue.EventQuery{})), context.Canceled)
		list(f, "users", f.named("ada"))

		ctx, cancel = context.WithCancel(f.ctx)
		defer cancel()
		ada := f.user("ada")
		must(f.UpdateUser(ctx, idp, ada.ID, func(user *queue.User) ([]queue.Event, error) {
			cancel()
			user.UserName = "ada.king"
			return nil, nil
		}))
		list(f, "after a write whose context ended on the way", f.named("ada.king"), ada.ID)
	},
	"AClosedStoreIsUnavailable": func(f *fixture) {
		f.ok(f.Ready())
		f.ok(f.Close())
		f.is("Ready", f.Ready(), queue.ErrUnavailable)
		f.is("a write", errorOf(f.CreateUser(f.ctx, newUser("ada"), nil)), queue.ErrUnavailable)
		f.is("a read", errorOf(f.User(f.ctx, idp, "id")), queue.ErrUnavailable)
	},
}
