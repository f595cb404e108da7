package storetest

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/scimbridge/scimbridge/queue"
)

var journalCases = cases{
	"WritesFillInTheirEvents":        eventsAreFilledIn,
	"AnAdminsEventsNameTheActor":     actors,
	"AReaderMissesNoConcurrentWrite": readerMissesNothing,
	"QueriesSelect":                  queries,
}

func eventsAreFilledIn(f *fixture) {
	f.follow(target(app))
	full := Filled[queue.Event]()
	f.ok(f.Record(f.ctx, full))
	ada := must(f.CreateUser(f.ctx, newUser("ada"), note("created")))
	must(f.tryEdit(ada.ID, rename("king"), note("renamed")...))
	f.ok(f.DeleteUser(f.ctx, idp, ada.ID, nil, note("deleted")))
	staff := must(f.CreateGroup(f.ctx, newGroup("Staff"), nil, note("created")))
	must(f.UpdateGroup(f.ctx, idp, staff.ID, func(group *queue.Group, _ queue.MemberEditor) ([]queue.Event, error) {
		group.DisplayName = "Crew"
		return note("renamed"), nil
	}))
	f.ok(f.DeleteGroup(f.ctx, idp, staff.ID, nil, note("deleted")))
	f.commit(queue.Changes{Events: note("delivered")})

	events := f.events(queue.EventQuery{})
	equal(f, "the time of a change's event", events[1].Time, ada.Created)
	var last queue.Event
	for i, event := range events {
		if event.Seq <= last.Seq || event.Time.Before(last.Time) || event.Time.IsZero() {
			f.t.Errorf("%+v follows %+v", event, last)
		}
		last, events[i].Seq, events[i].Time = event, 0, time.Time{}
	}
	full.Seq, full.Time = 0, time.Time{}
	user := func(name, detail string) queue.Event {
		return queue.Event{Kind: queue.Notice, Source: idp, User: ada.ID, UserName: name, Detail: detail}
	}
	group := func(name, detail string) queue.Event {
		return queue.Event{Kind: queue.Notice, Source: idp, Group: staff.ID, GroupName: name, Detail: detail}
	}
	list(f, "events", events, full,
		user("ada", "created"), user("king", "renamed"), user("king", "deleted"),
		group("Staff", "created"), group("Crew", "renamed"), group("Crew", "deleted"),
		queue.Event{Kind: queue.Notice, Source: idp, Target: app, Detail: "delivered"})
}

func actors(f *fixture) {
	f.follow(target(app))
	ada, did := queue.WithActor(f.ctx, "ada"), []queue.Event{{Kind: queue.AdminAction}}
	f.ok(f.Record(ada, queue.Event{Kind: queue.Reconciled}, queue.Event{Kind: queue.RevocationAccepted}, queue.Event{Kind: queue.Notice}))
	f.ok(f.Commit(ada, app, queue.Changes{Events: did}))
	f.ok(f.ChangeCredentials(queue.WithActor(f.ctx, "bob"), queue.CredentialChange{Events: did}))
	f.ok(f.Record(f.ctx, did[0], queue.Event{Kind: queue.Reconciled}))
	list(f, "actors", each(f.events(queue.EventQuery{}), func(e queue.Event) string { return e.Actor }), "ada", "ada", "", "ada", "bob", queue.BridgeActor, "")
}

func readerMissesNothing(f *fixture) {
	const writers, writes = 6, 15
	equal(f, "an empty journal's span", must(f.JournalSpan(f.ctx)), queue.JournalSpan{})
	failures := all(writers+1, func(i int) error {
		if i == writers {
			return follow(f, writers*writes)
		}
		for range writes {
			// Writes to different sources share no lock but the journal's.
			if err := f.ChangeSourceState(f.ctx, fmt.Sprint("source", i), func(*queue.SourceState) []queue.Event { return note("called") }); err != nil {
				return err
			}
		}
		return nil
	})
	f.ok(errors.Join(failures...))
	equal(f, "the span", must(f.JournalSpan(f.ctx)), queue.JournalSpan{Last: writers * writes})
}

// follow fails if a span promises an event that cannot be read yet.
func follow(f *fixture, last uint64) error {
	ctx, cancel := context.WithTimeout(f.ctx, time.Minute)
	defer cancel()
	for after := uint64(0); after < last; {
		span, spanErr := f.JournalSpan(ctx)
		events, err := f.Events(ctx, queue.EventQuery{After: after, Before: span.Last + 1})
		if err := errors.Join(spanErr, err); err != nil {
			return err
		}
		if uint64(len(events)) != span.Last-after {
			return fmt.Errorf("got %d events after %d, and the journal ends at %d", len(events), after, span.Last)
		}
		after = span.Last
	}
	return nil
}

func queries(f *fixture) {
	list(f, "an empty journal", f.events(queue.EventQuery{Since: epoch, NewestFirst: true}))
	for write := range 6 {
		var events []queue.Event
		for i := write * 50; i < write*50+50; i++ {
			events = append(events, queue.Event{
				Kind: queue.EventKinds()[i%7], Source: fmt.Sprint("source", i%2), Target: fmt.Sprint("target", i%3), User: fmt.Sprint("user", i%11),
			})
		}
		f.ok(f.Record(f.ctx, events...))
	}
	events := f.events(queue.EventQuery{})
	equal(f, "events", len(events), 300)
	f.answersQueries(events)
}

// answersQueries compares the store's answers with a plain search of all its events.
func (f *fixture) answersQueries(events []queue.Event) {
	f.t.Helper()
	early, late := events[len(events)/5], events[len(events)*4/5]
	queries := []queue.EventQuery{
		{}, {Limit: 3}, {Source: late.Source}, {Target: late.Target, Kind: late.Kind, Limit: 9}, {User: late.User}, {User: "nobody"},
		{After: early.Seq, Before: late.Seq}, {After: late.Seq, Before: early.Seq}, {Before: 1}, {After: late.Seq + 1, Limit: 1},
		{Since: late.Time}, {Until: early.Time}, {Since: early.Time, Until: late.Time, Limit: 2}, {Since: late.Time.Add(1000 * time.Hour)},
		{User: early.User, After: early.Seq, Before: late.Seq, Since: early.Time, Limit: 4},
		{Kind: "unknown"}, {Source: "unknown"}, {Target: late.Target, Before: 1},
	}
	for filters := range 1 << 9 {
		queries = append(queries, queue.EventQuery{
			Source: ifSet(filters, 0, late.Source), Target: ifSet(filters, 1, late.Target), Kind: ifSet(filters, 2, late.Kind),
			User: ifSet(filters, 3, late.User), Since: ifSet(filters, 4, early.Time), Until: ifSet(filters, 5, late.Time),
			After: ifSet(filters, 6, early.Seq), Before: ifSet(filters, 7, late.Seq), Limit: ifSet(filters, 8, 3),
		})
	}
	for _, query := range queries {
		for _, query.NewestFirst = range []bool{false, true} {
			var want []uint64
			for _, event := range events {
				if selects(query, event) {
					want = append(want, event.Seq)
				}
			}
			if query.NewestFirst {
				slices.Reverse(want)
			}
			if query.Limit > 0 {
				want = want[:min(query.Limit, len(want))]
			}
			if got := each(f.events(query), func(event queue.Event) uint64 { return event.Seq }); !slices.Equal(got, want) {
				f.t.Errorf("%+v: got %v, want %v", query, got, want)
			}
		}
	}
}

func ifSet[T any](bits, bit int, value T) (chosen T) {
	if bits>>bit&1 == 1 {
		return value
	}
	return chosen
}

func selects(q queue.EventQuery, e queue.Event) bool {
	fits := func(wanted, value string) bool { return wanted == "" || wanted == value }
	return fits(q.Source, e.Source) && fits(q.Target, e.Target) && fits(q.User, e.User) && fits(string(q.Kind), string(e.Kind)) &&
		e.Seq > q.After && (q.Before == 0 || e.Seq < q.Before) &&
		!e.Time.Before(q.Since) && (q.Until.IsZero() || e.Time.Before(q.Until))
}
