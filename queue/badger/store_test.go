package badger

import (
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	badgerdb "github.com/dgraph-io/badger/v4"

	"github.com/scimbridge/scimbridge/internal/link"
	"github.com/scimbridge/scimbridge/plugins"
	"github.com/scimbridge/scimbridge/queue"
)

func TestG1WaitingRequestsShareOneCommit(t *testing.T) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		var commits, acknowledged atomic.Int64
		var gate chan struct{}
		env := testEnv()
		env.committed = func() error {
			commits.Add(1)
			if gate != nil {
				<-gate
			}
			return nil
		}
		s := openAt(t, Options{Dir: t.TempDir()}, env)
		synctest.Wait()
		commits.Store(0)
		gate = make(chan struct{})

		var writers sync.WaitGroup
		errs := make([]error, 41)
		for i := range errs {
			writers.Go(func() {
				// Each name after the first is asked for twice.
				_, errs[i] = s.CreateUser(t.Context(), newUser(fmt.Sprint("user", (i+1)/2)), []queue.Event{{Kind: queue.UserReceived}})
				acknowledged.Add(1)
			})
			synctest.Wait()
		}
		if acknowledged.Load() != 0 || userCount(t, s) != 0 {
			t.Error("a write was acknowledged or shown before its commit ended")
		}
		close(gate)
		writers.Wait()
		for i, err := range errs {
			if repeat := i > 0 && i%2 == 0; repeat != errors.Is(err, queue.ErrNameTaken) || !repeat && err != nil {
				t.Errorf("request %d: %v", i, err)
			}
		}
		events, err := s.Events(t.Context(), queue.EventQuery{})
		if err != nil || commits.Load() != 2 || userCount(t, s) != 21 || len(events) != 21 {
			t.Errorf("got %d commits, %d users and %d events (%v), want 2, 21 and 21", commits.Load(), userCount(t, s), len(events), err)
		}
	})
}

func TestAPanicInAnEditFailsOnlyThatWrite(t *testing.T) {
	t.Parallel()
	s := openAt(t, Options{Dir: t.TempDir()}, testEnv())
	_, err := s.UpdateUser(t.Context(), idp, create(t, s, "ada").ID, func(*queue.User) ([]queue.Event, error) { panic("a bug") })
	wantError(t, err, "a bug")
	create(t, s, "bob")
}

func TestARestartKeepsEverything(t *testing.T) {
	t.Parallel()
	options := Options{Dir: filepath.Join(t.TempDir(), "new", "store")}
	s := openAt(t, options, testEnv())
	check(t, s.Import(t.Context(), testRecords(5)))
	task := queue.Task{Subject: queue.Subject{ID: importedID(1)}, Lane: queue.Revoke}
	check(t, s.Commit(t.Context(), app, queue.Changes{Tasks: []queue.Task{task}, MarkAll: true}))
	page, err := s.Marks(t.Context(), app, 4)
	check(t, errors.Join(err, s.Commit(t.Context(), app, queue.Changes{Receipt: page.Receipt})))
	before := contents(t, s)
	check(t, s.Close())

	s = openAt(t, options, testEnv())
	if !maps.Equal(contents(t, s), before) {
		t.Error("the contents changed")
	}
	if tasks, err := s.Tasks(t.Context(), app, queue.Revoke, 0, 9); err != nil || len(tasks) != 1 {
		t.Errorf("got the tasks %+v, %v, want one", tasks, err)
	}
	if page, err := s.Marks(t.Context(), app, 9); err != nil || len(page.Marks) != 2 {
		t.Errorf("got the marks %+v, %v, want the 2 that the sweep had left", page.Marks, err)
	}
	if info, err := os.Stat(options.Dir); err != nil || info.Mode().Perm() != 0o700 {
		t.Errorf("got %v, %v, want a folder for its owner alone", info, err)
	}
}

func TestOpenRefusesWhatItCannotRead(t *testing.T) {
	t.Parallel()
	newer := Options{Dir: t.TempDir()}
	s := openAt(t, newer, testEnv())
	check(t, s.write(t.Context(), 0, func(b *batch) error {
		b.setCounter(formatKey, formatVersion+1)
		return nil
	}))
	check(t, s.Close())

	foreign := Options{Dir: t.TempDir()}
	db, err := badgerdb.Open(engineOptions(foreign.Dir, foreign.Log))
	check(t, err)
	check(t, errors.Join(db.Update(func(txn *badgerdb.Txn) error { return txn.Set([]byte("key"), nil) }), db.Close()))

	for words, options := range map[string]Options{
		"format version 3, and this release reads up to 2": newer,
		"another program's": foreign,
		"no folder":         {},
		"negative":          {Dir: t.TempDir(), JournalRetention: -1},
	} {
		_, err := Open(options)
		wantError(t, err, words)
	}
}

func TestOpenRaisesAnOlderFormatSoThatAnOlderReleaseRefusesIt(t *testing.T) {
	t.Parallel()
	options := Options{Dir: t.TempDir()}
	s := openAt(t, options, testEnv())
	create(t, s, "ada")
	// These take several commits to index, and the clock is set back before the last.
	check(t, s.Record(t.Context(), slices.Repeat([]queue.Event{{Kind: queue.Notice, Target: strings.Repeat("t", maxPartBytes)}}, 7000)...))
	check(t, s.write(t.Context(), 0, func(b *batch) error {
		b.now = b.now.Add(-time.Hour)
		b.journal(queue.Event{Kind: queue.Failure})
		return nil
	}))
	want := contents(t, s)
	check(t, s.write(t.Context(), 0, func(b *batch) error {
		for key := range want {
			if strings.HasPrefix(key, classSpace) || key == setbackKey {
				b.delete(key)
			}
		}
		b.set(roleOwnerSpace+part(app)+part("role"), []byte("group"))
		b.setCounter(formatKey, 1)
		return nil
	}))
	check(t, s.Close())
	s = openAt(t, options, testEnv())
	if got := contents(t, s); !maps.Equal(got, want) || got[formatKey] != string(encodeCounter(2)) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestOpenGetsPastALogThatAKillLeftEmpty(t *testing.T) {
	t.Parallel()
	options := Options{Dir: t.TempDir()}
	s := openAt(t, options, testEnv())
	create(t, s, "ada")
	check(t, s.Close())
	check(t, os.WriteFile(filepath.Join(options.Dir, "00007"+logSuffix), nil, 0o600))
	if got := userCount(t, openAt(t, options, testEnv())); got != 1 {
		t.Errorf("got %d users, want 1", got)
	}
}

func TestALowDiskStopsIntakeBeforeDelivery(t *testing.T) {
	t.Parallel()
	var free atomic.Uint64
	env, options := testEnv(), Options{Dir: t.TempDir()}
	env.freeBytes = func(string) (uint64, error) { return free.Load(), nil }
	free.Store(openFloor - 1)
	_, err := open(options, env)
	wantUnavailable(t, err, "64 MiB are needed")

	free.Store(defaultIntakeFloor + 1<<20)
	s := openAt(t, options, env)
	check(t, s.SetTargets(t.Context(), targets))
	create(t, s, "ada")
	large := newUser("large")
	large.Document = make([]byte, 1<<20)
	_, err = s.CreateUser(t.Context(), large, nil)
	wantUnavailable(t, err, "513 MiB free")

	free.Store(defaultIntakeFloor - 1)
	_, err = s.CreateUser(t.Context(), newUser("bob"), nil)
	wantUnavailable(t, err, "511 MiB free, and 512 MiB are needed")
	wantUnavailable(t, s.Ready(), "512 MiB are needed")
	check(t, s.Commit(t.Context(), app, queue.Changes{MarkAll: true}))

	free.Store(maxOutboxFloor - 1)
	wantUnavailable(t, s.Commit(t.Context(), app, queue.Changes{MarkAll: true}), "256 MiB are needed")
	check(t, s.Export(t.Context(), func(queue.Record) error { return nil }))

	free.Store(1 << 40)
	check(t, s.Ready())
	create(t, s, "bob")
	if userCount(t, s) != 2 {
		t.Errorf("got %d users, want 2", userCount(t, s))
	}
}

func TestAOneMemberChangeWritesTheSameKeysInAGroupOfAnySize(t *testing.T) {
	t.Parallel()
	written := func(size int) (keys int) {
		s := openAt(t, Options{Dir: t.TempDir()}, testEnv())
		check(t, s.Import(t.Context(), testRecords(size)))
		version := func() uint64 {
			at, err := s.pin()
			check(t, err)
			s.unpin(at)
			return at.version
		}
		before := version()
		_, err := s.UpdateGroup(t.Context(), idp, "all", func(_ *queue.Group, members queue.MemberEditor) ([]queue.Event, error) {
			members.Add(importedID(1))
			members.Remove(importedID(2))
			return nil, nil
		})
		check(t, err)
		v := s.engine.view(version())
		defer v.close()
		it := v.txn().NewIterator(badgerdb.IteratorOptions{AllVersions: true, SinceTs: before})
		defer it.Close()
		for it.Rewind(); it.Valid(); it.Next() {
			keys++
		}
		return keys
	}
	if small, large := written(3), written(500); small != large || small == 0 {
		t.Errorf("%d keys were written in a small group, and %d in a large one", small, large)
	}
}

func TestG8APurgeLeavesNoNameInAKeyOrAValue(t *testing.T) {
	t.Parallel()
	s := openAt(t, Options{Dir: t.TempDir()}, testEnv())
	check(t, s.SetTargets(t.Context(), targets))
	ada := create(t, s, "lovelace")
	check(t, s.DeleteUser(t.Context(), idp, ada.ID, nil, nil))
	page, err := s.Marks(t.Context(), app, 100)
	check(t, err)
	check(t, s.Commit(t.Context(), app, queue.Changes{Receipt: page.Receipt, Links: []link.Account{{
		User: ada.ID, Ref: plugins.Ref{ID: "1", Name: "lovelace"}, State: link.Disabled, Claims: []string{"lovelace"},
	}}}))
	keysWith := func(text string) (keys []string) {
		for key, value := range contents(t, s) {
			if strings.Contains(strings.ToLower(key+value), text) {
				keys = append(keys, key)
			}
		}
		return keys
	}
	if len(keysWith("lovelace")) == 0 {
		t.Fatal("the search does not find the name before the purge")
	}
	check(t, s.PurgeUser(t.Context(), idp, ada.ID, true))
	if keys := keysWith("lovelace"); len(keys) > 0 {
		t.Errorf("the name is still under %q", keys)
	}
	check(t, s.Commit(t.Context(), app, queue.Changes{Links: []link.Account{{User: ada.ID}}}))
	if keys := keysWith(ada.ID); len(keys) > 0 {
		t.Errorf("after the last link, the id is still under %q", keys)
	}
}

func TestAReportReplacesOneThatWasCutShort(t *testing.T) {
	t.Parallel()
	var writes atomic.Int64
	env := testEnv()
	env.freeBytes = func(string) (uint64, error) {
		if writes.Load() == -1 {
			return maxOutboxFloor * 3 / 2, nil
		}
		return 1 << 40, nil
	}
	env.committed = func() error {
		writes.Add(-1)
		return nil
	}
	writes.Store(100)
	s := openAt(t, Options{Dir: t.TempDir()}, env)
	check(t, s.SetTargets(t.Context(), targets))
	check(t, s.SaveDrift(t.Context(), app, make([]link.Drift, 2)))
	writes.Store(0)
	wantUnavailable(t, s.SaveDrift(t.Context(), app, make([]link.Drift, driftPageSize*driftPagesPerWrite+1)), "are needed")
	if _, total, err := s.Drift(t.Context(), app, 0, 9); err != nil || total != 2 {
		t.Errorf("got %d entries, %v, want the 2 of the old report", total, err)
	}
	writes.Store(100)
	check(t, s.SaveDrift(t.Context(), app, make([]link.Drift, 1)))
	pages := contents(t, s)
	maps.DeleteFunc(pages, func(key, _ string) bool { return !strings.HasPrefix(key, outboxOf(app).driftPages()) })
	if len(pages) != 1 {
		t.Errorf("got %d pages, want 1", len(pages))
	}
}

func TestAnExportRefusesADamagedTable(t *testing.T) {
	t.Parallel()
	options := Options{Dir: t.TempDir()}
	s := openAt(t, options, testEnv())
	create(t, s, "lovelace")
	check(t, s.Close())
	table := filesWith(t, options.Dir, "lovelace")[0]
	data, err := os.ReadFile(table)
	check(t, err)
	check(t, os.WriteFile(table, []byte(strings.Replace(string(data), `"lovelace"`, `"lovelacf"`, 1)), 0o600))
	wantError(t, openAt(t, options, testEnv()).Export(t.Context(), func(queue.Record) error { return nil }), "the store is damaged")
}
