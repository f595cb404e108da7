package badger

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/rs/zerolog"

	"github.com/scimbridge/scimbridge/queue"
	"github.com/scimbridge/scimbridge/queue/internal/rules"
)

// formatVersion grows with every change that an older release would misread. Version 2
// has a user's standing: a release that ignored it would give a blocked user access again.
const formatVersion = 2

// Options configures a store.
type Options struct {
	// Dir is the store's folder. It is made if it is missing.
	Dir string
	// JournalRetention is how long events are kept. Zero means 90 days.
	JournalRetention time.Duration
	// MinFreeBytes is the free disk space below which the directory and the
	// credentials refuse writes. Zero means 512 MiB, and the least is 128 MiB.
	MinFreeBytes uint64
	// EncryptionKey, if set, is a secret text of 16 or more characters. A store
	// is encrypted or not from when it is made, and always with the same key.
	EncryptionKey string
	Log           zerolog.Logger
}

// environment holds the clock and the system calls, which tests replace.
type environment struct {
	now             func() time.Time
	freeBytes       func(dir string) (uint64, error)
	syncDir         func(dir string) error
	cleanupInterval func(retention time.Duration) time.Duration
	keyRounds       int
	// committed, if set, runs after each Badger transaction, and can fail it.
	committed func() error
}

func systemEnv() environment {
	// Every store keeps microseconds, so these times survive a move to another store.
	now := func() time.Time { return time.Now().Truncate(time.Microsecond) }
	return environment{now: now, freeBytes: freeBytes, syncDir: syncDir, cleanupInterval: rules.CleanupInterval, keyRounds: keyRounds}
}

// Store is a [queue.Store] in a folder. It is safe for concurrent use.
type Store struct {
	env       environment
	log       zerolog.Logger
	retention time.Duration
	disk      *disk
	engine    *engine

	requests chan *request
	// exclusive receives work that the writer runs alone, outside any batch.
	exclusive chan func()
	closing   chan struct{}
	// busy counts the store's goroutines and the reads under way.
	busy  sync.WaitGroup
	close func() error

	// savingDrift lets one report at a time be written.
	savingDrift sync.Mutex

	mu      sync.Mutex
	current snapshot
	// readers counts the reads under way, by the version that they see.
	readers map[uint64]int
	signals map[string]chan struct{}
	closed  bool
	// broken is set by a commit whose outcome is unknown. Only a restart clears it.
	broken error
}

var _ queue.Store = (*Store)(nil)

// Open opens the store in a folder, or makes a new one there.
func Open(options Options) (*Store, error) { return open(options, systemEnv()) }

func open(options Options, env environment) (*Store, error) {
	if options.Dir == "" {
		return nil, errors.New("open the store: no folder is given")
	}
	retention, err := rules.Retention(options.JournalRetention)
	if err != nil {
		return nil, fmt.Errorf("open the store: %w", err)
	}
	s := &Store{
		env:       env,
		log:       options.Log,
		retention: retention,
		disk:      newDisk(options, env),
		requests:  make(chan *request),
		exclusive: make(chan func()),
		closing:   make(chan struct{}),
		readers:   map[uint64]int{},
		signals:   map[string]chan struct{}{},
	}
	if err := s.load(options.Dir, options.EncryptionKey); err != nil {
		return nil, fmt.Errorf("open the store in %s: %w", options.Dir, err)
	}
	s.close = sync.OnceValue(s.shutDown)
	s.busy.Go(s.runWriter)
	s.busy.Go(s.runCleanup)
	return s, nil
}

func (s *Store) load(dir, secret string) (err error) {
	if err := prepareFolder(dir, s.env, s.log); err != nil {
		return err
	}
	if err := s.disk.require(openFloor); err != nil {
		return err
	}
	s.engine, err = openEngine(dir, secret, s.env, s.log)
	if err != nil {
		return err
	}
	defer func() {
		if err != nil {
			err = errors.Join(err, s.engine.db.Close())
		}
	}()
	if err := s.checkFormat(); err != nil {
		return err
	}
	if err := s.engine.recover(); err != nil {
		return err
	}
	// This comes after the recovery, which would undo it.
	if err := s.raiseFormat(); err != nil {
		return err
	}
	v := s.engine.view(s.engine.version)
	defer v.close()
	s.current = snapshot{version: s.engine.version, laneHeads: loadLaneHeads(v)}
	return v.err
}

func (s *Store) checkFormat() error {
	v := s.engine.view(s.engine.version)
	defer v.close()
	switch version := v.counter(formatKey); {
	case v.err != nil:
		return v.err
	case version > formatVersion:
		return rules.NewerFormat(version, formatVersion)
	case version == 0 && s.engine.version > 0:
		return errors.New("the folder holds another program's Badger database")
	}
	return nil
}

// Ready returns nil, or why writes to the directory are being refused.
func (s *Store) Ready() error {
	if err := s.writeError(); err != nil {
		return err
	}
	return s.disk.require(s.disk.intakeFloor)
}

func (s *Store) writeError() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed {
		return rules.ErrClosed
	}
	return s.broken
}

// Close waits for the calls under way. Later ones get [queue.ErrUnavailable].
func (s *Store) Close() error { return s.close() }

func (s *Store) shutDown() error {
	s.mu.Lock()
	s.closed = true
	s.mu.Unlock()
	close(s.closing)
	s.busy.Wait()
	// Badger writes a table as it closes, which a full disk would turn into a crash.
	if err := s.disk.require(closeFloor); err != nil {
		return fmt.Errorf("the store's files stay open until the process ends, and nothing is lost: %w", err)
	}
	return s.engine.db.Close()
}

// snapshot is the store as of one commit. It is never changed.
type snapshot struct {
	version   uint64
	laneHeads laneHeads
}

// read runs query on the latest snapshot.
func read[T any](ctx context.Context, s *Store, query func(*view) (T, error)) (T, error) {
	var none T
	if err := ctx.Err(); err != nil {
		return none, err
	}
	at, err := s.pin()
	if err != nil {
		return none, err
	}
	defer s.unpin(at)
	v := s.engine.view(at.version)
	defer v.close()
	v.laneHeads = at.laneHeads
	result, err := query(v)
	if err := cmp.Or(v.err, err); err != nil {
		return none, err
	}
	return result, nil
}

func (s *Store) pin() (snapshot, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed {
		return snapshot{}, rules.ErrClosed
	}
	s.busy.Add(1)
	s.readers[s.current.version]++
	return s.current, nil
}

func (s *Store) unpin(at snapshot) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.readers[at.version]--
	if s.readers[at.version] == 0 {
		delete(s.readers, at.version)
	}
	s.busy.Done()
}

// publish shows a commit to readers, and lets compaction drop the versions that no reader uses any more.
func (s *Store) publish(next snapshot) {
	s.mu.Lock()
	s.current = next
	oldest := next.version
	for version := range s.readers {
		oldest = min(oldest, version)
	}
	s.mu.Unlock()
	s.engine.db.SetDiscardTs(oldest)
}
