package badger

import (
	"bytes"
	"fmt"
	"slices"
	"sync/atomic"
	"testing"

	"github.com/scimbridge/scimbridge/internal/link"
	"github.com/scimbridge/scimbridge/queue"
	"github.com/scimbridge/scimbridge/queue/backup"
	"github.com/scimbridge/scimbridge/queue/internal/storetest"
)

func BenchmarkCreateUser(b *testing.B) {
	for name, key := range map[string]string{"plain": "", "encrypted": secret} {
		b.Run(name, func(b *testing.B) {
			s := openAt(b, Options{Dir: b.TempDir(), EncryptionKey: key}, systemEnv())
			check(b, s.SetTargets(b.Context(), targets))
			var last atomic.Int64
			b.SetParallelism(16)
			b.ResetTimer()
			b.RunParallel(func(pb *testing.PB) {
				for pb.Next() {
					if _, err := s.CreateUser(b.Context(), newUser(fmt.Sprint(last.Add(1))), []queue.Event{{Kind: queue.UserReceived}}); err != nil {
						b.Error(err)
						return
					}
				}
			})
		})
	}
}

func BenchmarkBackupOf100000Users(b *testing.B) {
	s := openAt(b, Options{Dir: b.TempDir()}, systemEnv())
	check(b, s.Import(b.Context(), testRecords(100_000)))
	var file bytes.Buffer
	check(b, backup.Write(b.Context(), &file, s, ""))
	b.Run("Write", func(b *testing.B) {
		for b.Loop() {
			file.Reset()
			check(b, backup.Write(b.Context(), &file, s, ""))
		}
	})
	b.Run("Restore", func(b *testing.B) {
		for b.Loop() {
			empty := openAt(b, Options{Dir: b.TempDir()}, systemEnv())
			_, err := backup.Restore(b.Context(), bytes.NewReader(file.Bytes()), backup.Key{}, empty)
			check(b, err)
			check(b, empty.Close())
		}
	})
}

func BenchmarkSearchThrough100000Users(b *testing.B) {
	s := openAt(b, Options{Dir: b.TempDir()}, systemEnv())
	check(b, s.Import(b.Context(), testRecords(100_000)))
	for b.Loop() {
		if found, err := s.SearchUsers(b.Context(), idp, "R100000", 0, 50); err != nil || len(found) != 1 {
			b.Fatalf("got %d users, %v, want the last one", len(found), err)
		}
	}
}

func BenchmarkSaveAMillionEntriesOfDrift(b *testing.B) {
	s := openAt(b, Options{Dir: b.TempDir()}, systemEnv())
	check(b, s.SetTargets(b.Context(), targets))
	drift := slices.Repeat([]link.Drift{{Kind: link.FieldChanged, User: importedID(1), Detail: "the title was changed"}}, 1_000_000)
	for b.Loop() {
		check(b, s.SaveDrift(b.Context(), app, drift))
	}
	if last, total, err := s.Drift(b.Context(), app, len(drift)-1, 9); err != nil || total != len(drift) || len(last) != 1 {
		b.Errorf("got the last %d of %d entries, %v", len(last), total, err)
	}
}

// BenchmarkBySize measures what must cost about the same with few users and with many.
func BenchmarkBySize(b *testing.B) {
	for _, size := range []int{1000, 100_000} {
		b.Run(fmt.Sprint(size), func(b *testing.B) {
			s := openAt(b, Options{Dir: b.TempDir()}, systemEnv())
			check(b, s.Import(b.Context(), testRecords(size)))
			b.Run("FindByName", func(b *testing.B) {
				for i := 0; b.Loop(); i++ {
					_, err := s.FindUsers(b.Context(), idp, queue.ByName, fmt.Sprint("user", 1+i*7919%size))
					check(b, err)
				}
			})
			b.Run("LastPage", func(b *testing.B) {
				for b.Loop() {
					_, _, err := s.ListUsers(b.Context(), idp, queue.Page{Offset: size - 100, Limit: 100})
					check(b, err)
				}
			})
			b.Run("OneMember", func(b *testing.B) {
				for i := 0; b.Loop(); i++ {
					_, err := s.UpdateGroup(b.Context(), idp, "all", func(_ *queue.Group, members queue.MemberEditor) ([]queue.Event, error) {
						[]func(...string){members.Add, members.Remove}[i%2](importedID(1))
						return nil, nil
					})
					check(b, err)
				}
			})
		})
	}
}

func BenchmarkJournal(b *testing.B) {
	storetest.BenchmarkJournal(b, func(tb testing.TB) queue.Store { return openAt(tb, Options{Dir: tb.TempDir()}, systemEnv()) })
}
