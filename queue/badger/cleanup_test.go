package badger

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	badgerdb "github.com/dgraph-io/badger/v4"

	"github.com/scimbridge/scimbridge/queue"
	"github.com/scimbridge/scimbridge/queue/internal/rules"
)

func TestOldEventsAndCredentialsExpireByThemselves(t *testing.T) {
	t.Parallel()
	const day = 24 * time.Hour
	var days atomic.Int64
	start, env := time.Now(), testEnv()
	env.now = func() time.Time { return start.Add(time.Duration(days.Load()) * day) }
	env.cleanupInterval = func(time.Duration) time.Duration { return 5 * time.Millisecond }
	s := openAt(t, Options{Dir: t.TempDir()}, env)
	check(t, s.Record(t.Context(), slices.Repeat([]queue.Event{{User: "ada"}}, rules.CleanupBatch+1)...))
	check(t, s.ChangeCredentials(t.Context(), queue.CredentialChange{Put: []queue.Credential{
		{ID: "access token", Source: idp, Parent: "client", Expires: start.Add(day)},
		{ID: "client", Source: idp, Expires: start.Add(day)},
		{ID: "refresh token", Source: idp, Parent: "client", Expires: start.Add(100 * day)},
	}}))
	days.Store(2)
	check(t, s.Record(t.Context(), queue.Event{User: "ada", Detail: "kept"}))

	days.Store(91)
	eventually(t, "the access token is gone", func() bool {
		_, err := s.Credential(t.Context(), "access token")
		return errors.Is(err, queue.ErrNotFound)
	})
	eventually(t, "the old events are gone", func() bool {
		events, err := s.Events(t.Context(), queue.EventQuery{Limit: 1})
		return err == nil && len(events) == 1 && events[0].Detail == "kept"
	})
	if credentials, err := s.SourceCredentials(t.Context(), idp); err != nil || len(credentials) != 2 {
		t.Errorf("got %+v, %v, want the client and the refresh token", credentials, err)
	}
	journal := 0
	for key := range contents(t, s) {
		if strings.HasPrefix(key, eventSpace) || strings.HasPrefix(key, userEvents("ada")) || strings.HasPrefix(key, classSpace) {
			journal++
		}
	}
	if journal != 3 {
		t.Errorf("got %d keys of events, want one event and its entry in each index", journal)
	}
}

// The store keeps its own values out of the value log, so Badger makes the garbage here.
func TestTheValueLogIsCollectedByItself(t *testing.T) {
	t.Parallel()
	options := Options{Dir: t.TempDir()}
	check(t, openAt(t, options, testEnv()).Close())
	for version := range uint64(2) {
		db, err := badgerdb.OpenManaged(engineOptions(options.Dir, options.Log).WithCompactL0OnClose(true))
		check(t, err)
		txn := db.NewTransactionAt(10, true)
		check(t, txn.Set([]byte("large"), make([]byte, 1<<20+1)))
		check(t, txn.CommitAt(10+version, nil))
		db.SetDiscardTs(11)
		check(t, db.Close())
	}
	logs, err := filepath.Glob(filepath.Join(options.Dir, "*.vlog"))
	check(t, err)
	garbage := logs[slices.IndexFunc(logs, func(path string) bool {
		info, err := os.Stat(path)
		return err == nil && info.Size() > 1<<20
	})]
	openAt(t, options, testEnv())
	eventually(t, "the file of garbage is gone", func() bool {
		_, err := os.Stat(garbage)
		return errors.Is(err, os.ErrNotExist)
	})
}
