package bridge

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"os"

	"github.com/scimbridge/scimbridge/bridge/internal/config"
	"github.com/scimbridge/scimbridge/internal/api"
	"github.com/scimbridge/scimbridge/queue"
	"github.com/scimbridge/scimbridge/queue/backup"
	"github.com/scimbridge/scimbridge/queue/badger"
	"github.com/scimbridge/scimbridge/queue/postgres"
)

// openCopy returns a temporary copy of the bridge's data. A plan does not open the store
// itself, because that would create it, migrate it and expire its old events.
// running is nil if no bridge answers.
func (s *setup) openCopy(ctx context.Context, running *api.Client) (store queue.Store, remove func(), err error) {
	if err := requireLocal(); err != nil && running == nil {
		return nil, nil, fmt.Errorf("%w; %w", api.ErrUnreachable, err)
	}
	return s.openScratch(func(dir string) (queue.Store, error) {
		store, err := s.copyInto(ctx, dir, running)
		if err == nil && running == nil {
			_, err = s.actAs(ctx, api.Viewer, store)
		}
		return store, err
	})
}

// openScratch has fill make a store in a temporary folder.
func (s *setup) openScratch(fill func(dir string) (queue.Store, error)) (store queue.Store, remove func(), err error) {
	dir, err := os.MkdirTemp("", "scimbridge-plan-")
	if err != nil {
		return nil, nil, err
	}
	store, err = fill(dir)
	remove = func() {
		var closed error
		if store != nil {
			closed = store.Close()
		}
		if err := errors.Join(closed, os.RemoveAll(dir)); err != nil {
			s.log.Warn().Err(err).Msg("cannot clear away the plan's copy of the data")
		}
	}
	if err != nil {
		remove()
		return nil, nil, err
	}
	return store, remove, nil
}

// scratchConfig has a key that is never saved, so a crash leaves no readable personal data behind. The
// free space is the least that a store accepts, as a temporary folder may be small.
func scratchConfig(dir string) *config.Config {
	return &config.Config{DataDir: dir, EncryptionKey: rand.Text(), MinFreeBytes: 1}
}

// copyInto may return an open store together with an error.
func (s *setup) copyInto(ctx context.Context, dir string, running *api.Client) (queue.Store, error) {
	scratch := scratchConfig(dir)
	embedded := running == nil && s.config.Database.URL == ""
	if embedded && hasRunBefore(s.config) {
		// A copy of the files is protected as the files are: by its folder's mode, and by their key.
		scratch.EncryptionKey = s.config.EncryptionKey
		if err := badger.CopyFolder(storeDir(s.config), storeDir(scratch)); err != nil {
			return nil, err
		}
	}
	store, err := openStore(ctx, scratch, s.log)
	switch {
	case err != nil:
		return nil, fmt.Errorf("cannot make the plan's temporary copy of the data: %w", err)
	case embedded:
		return store, nil
	case running == nil:
		return store, store.Import(ctx, postgres.Records(ctx, s.config.Database.URL))
	}
	download, err := running.Download(ctx, api.ForPlan)
	if err != nil {
		return store, fmt.Errorf("a plan of another config file than the bridge's own takes a copy of all its data: %w", err)
	}
	defer download.Close()
	_, err = backup.Restore(ctx, download, backup.FileKey(download.FileKey), store)
	return store, err
}
