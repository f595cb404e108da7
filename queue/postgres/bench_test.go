package postgres

import (
	"fmt"
	"iter"
	"testing"
	"time"

	"github.com/scimbridge/scimbridge/internal/link"
	"github.com/scimbridge/scimbridge/internal/testutil/testserver"
	"github.com/scimbridge/scimbridge/plugins"
	"github.com/scimbridge/scimbridge/queue"
	"github.com/scimbridge/scimbridge/queue/internal/storetest"
)

func activeLink(user string) link.Account {
	return link.Account{User: user, Ref: plugins.Ref{ID: "of-" + user}, State: link.Active}
}

// testRecords is so many linked users, all in one group.
func testRecords(n int) iter.Seq2[queue.Record, error] {
	return func(yield func(queue.Record, error) bool) {
		meta := func(id string, seq int) queue.Meta {
			return queue.Meta{ID: id, Seq: uint64(seq), Version: 1, Created: time.Now(), Modified: time.Now()}
		}
		ok := yield(queue.SourceRecord{Name: idp, LastUser: uint64(n), LastGroup: 1}, nil) && yield(queue.TargetRecord{Target: appTarget}, nil) &&
			yield(queue.GroupRecord{Group: queue.Group{Meta: meta("all", 1), Source: idp, DisplayName: "All"}}, nil)
		for i := 1; ok && i <= n; i++ {
			user := newUser(fmt.Sprint("user", i))
			user.Meta = meta(fmt.Sprint("id", i), i)
			ok = yield(userRecord(user), nil) && yield(queue.MemberRecord{Source: idp, Group: "all", Member: user.ID}, nil) &&
				yield(queue.LinkRecord{Target: app, Link: activeLink(user.ID)}, nil)
		}
	}
}

func BenchmarkAmong50000Users(b *testing.B) {
	const users = 50_000
	ctx, s := b.Context(), openAt(b, testserver.Postgres(b).NewDatabase(b))
	check(b, s.Import(ctx, testRecords(users)))
	page := func(offset int) func(int) error {
		return func(int) error {
			_, _, err := s.ListUsers(ctx, idp, queue.Page{Offset: offset, Limit: 100})
			return err
		}
	}
	n := 0
	for name, call := range map[string]func(n int) error{
		"FirstPage": page(0), "LastPage": page(users - 100),
		"Person":      func(n int) error { return errorOf(s.Person(ctx, idp, fmt.Sprint("id", n%users+1))) },
		"FindByName":  func(n int) error { return errorOf(s.FindUsers(ctx, idp, queue.ByName, fmt.Sprint("user", n%users))) },
		"FindByAlias": func(int) error { return errorOf(s.FindUsers(ctx, idp, queue.ByAlias, "Mei Lin")) },
		"Search":      func(int) error { return errorOf(s.SearchUsers(ctx, idp, "nobody", 0, 50)) },
		"CreateUser":  func(n int) error { return errorOf(s.CreateUser(ctx, newUser(fmt.Sprint("new", n)), note("created"))) },
		"RemoveMember": func(n int) error {
			return errorOf(s.UpdateGroup(ctx, idp, "all", func(_ *queue.Group, members queue.MemberEditor) ([]queue.Event, error) {
				members.Remove(fmt.Sprint("id", n%users+1))
				return nil, nil
			}))
		},
		"CommitLink": func(n int) error {
			return s.Commit(ctx, app, queue.Changes{Links: []link.Account{activeLink(fmt.Sprint("new", n))}, Events: note("provisioned")})
		},
	} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				n++
				check(b, call(n))
			}
		})
	}
}

func BenchmarkJournal(b *testing.B) {
	storetest.BenchmarkJournal(b, func(tb testing.TB) queue.Store { return openAt(tb, testserver.Postgres(tb).NewDatabase(tb)) })
}
