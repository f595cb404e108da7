package storetest

import (
	"fmt"
	"iter"
	"testing"
	"time"

	"github.com/scimbridge/scimbridge/queue"
)

// BenchmarkJournal measures the journal's filters, which must cost about the same in a short journal and in a long one.
func BenchmarkJournal(b *testing.B, open func(testing.TB) queue.Store) {
	for _, size := range []int{4000, 200_000} {
		b.Run(fmt.Sprint(size), func(b *testing.B) {
			store, start := open(b), time.Now().Add(-time.Hour).Truncate(time.Second)
			if err := store.Import(b.Context(), longJournal(start, size)); err != nil {
				b.Fatal(err)
			}
			early := start.Add(500 * time.Millisecond)
			for _, c := range []struct {
				name  string
				query queue.EventQuery
				want  int
			}{
				{"All", queue.EventQuery{}, 100},
				{"CommonKind", queue.EventQuery{Kind: queue.Provisioned}, 100},
				{"RareKind", queue.EventQuery{Kind: queue.Failure}, 10},
				{"CommonSource", queue.EventQuery{Source: idp}, 100},
				{"RareSource", queue.EventQuery{Source: "hr"}, 10},
				{"RareTarget", queue.EventQuery{Target: "wiki"}, 10},
				{"CommonButNeverTogether", queue.EventQuery{Target: app, Kind: queue.UserReceived}, 0},
				{"UserAndKind", queue.EventQuery{User: "user100", Kind: queue.Provisioned}, 1},
				{"Until", queue.EventQuery{Until: early}, 100},
				{"KindAndUntil", queue.EventQuery{Kind: queue.Provisioned, Until: early}, 100},
				{"KindAndSince", queue.EventQuery{Kind: queue.Provisioned, Since: start.Add(time.Duration(size-40) * time.Millisecond)}, 10},
			} {
				c.query.NewestFirst, c.query.Limit = true, 100
				b.Run(c.name, func(b *testing.B) {
					for b.Loop() {
						if events, err := store.Events(b.Context(), c.query); err != nil || len(events) != c.want {
							b.Fatalf("got %d events, %v, want %d", len(events), err, c.want)
						}
					}
				})
			}
		})
	}
}

// longJournal has an event each millisecond: ten rare ones, and then four for each user.
func longJournal(start time.Time, size int) iter.Seq2[queue.Record, error] {
	kinds := []queue.EventKind{queue.UserReceived, queue.MemberAdded, queue.Provisioned, queue.RoleAssigned}
	return func(yield func(queue.Record, error) bool) {
		for i := range size {
			event := queue.Event{
				Seq: uint64(i + 1), Time: start.Add(time.Duration(i) * time.Millisecond),
				Kind: kinds[i%4], Source: idp, Target: []string{"", "", app, app}[i%4], User: fmt.Sprint("user", i/4), Detail: "something happened",
			}
			if i < 10 {
				event.Kind, event.Source, event.Target = queue.Failure, "hr", "wiki"
			}
			if !yield(queue.EventRecord{Event: event}, nil) {
				return
			}
		}
	}
}
