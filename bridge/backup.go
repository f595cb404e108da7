package bridge

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"iter"
	"os"
	"path/filepath"
	"runtime"
	"time"

	"github.com/scimbridge/scimbridge/bridge/internal/admin"
	"github.com/scimbridge/scimbridge/bridge/internal/config"
	"github.com/scimbridge/scimbridge/internal/api"
	"github.com/scimbridge/scimbridge/queue"
	"github.com/scimbridge/scimbridge/queue/backup"
)

// Progress receives the number of bytes that a stage has processed. total is zero if it is not known.
type Progress func(stage string, done, total int64)

// Backup writes a new backup file. It asks the running bridge, or opens the store if
// no bridge is running. The file gets its name only after it is on disk and has been
// verified.
func Backup(ctx context.Context, options Options, path string, progress Progress) (api.Backup, error) {
	if _, err := os.Lstat(path); err == nil {
		return api.Backup{}, overwriteRefused(path)
	}
	file, err := os.CreateTemp(filepath.Dir(path), ".scimbridge-backup-*.tmp")
	if err != nil {
		return api.Backup{}, fmt.Errorf("cannot write in the folder %s: %w", filepath.Dir(path), errors.Unwrap(err))
	}
	defer os.Remove(file.Name())
	defer file.Close()

	fileKey, err := writeBackup(ctx, options, io.MultiWriter(file, &progressWriter{ctx: ctx, stage: "writing", progress: progress}))
	if err == nil {
		err = file.Sync()
	}
	if err != nil {
		return api.Backup{}, fmt.Errorf("no backup was written: %w", err)
	}
	written, err := readBackup(ctx, file, "checking", progress, verifyWith(backup.FileKey(fileKey)))
	err = errors.Join(err, file.Close())
	if err != nil {
		return api.Backup{}, fmt.Errorf("the backup was not kept, as reading it back failed: %w", err)
	}
	written.File = path
	return written, renameWithoutReplacing(file.Name(), path)
}

func overwriteRefused(path string) error {
	return fmt.Errorf("%s exists already, and a backup never replaces anything: give a new file name", path)
}

func verifyWith(key backup.Key) func(io.Reader) (backup.Summary, error) {
	return func(r io.Reader) (backup.Summary, error) { return backup.Verify(r, key) }
}

func writeBackup(ctx context.Context, options Options, w io.Writer) (fileKey []byte, _ error) {
	client, clientErr := Connect(options.ConfigPath)
	if clientErr == nil {
		fileKey, clientErr = client.Backup(ctx, w)
	}
	if !errors.Is(clientErr, api.ErrUnreachable) || ctx.Err() != nil {
		return fileKey, clientErr
	}
	s := load(options)
	if s.problems.Err() == nil && !hasRunBefore(s.config) {
		return nil, fmt.Errorf("no bridge is running, and there is no store in %s", s.config.DataDir)
	}
	store, err := s.openStoppedStore(ctx)
	if err != nil {
		return nil, fmt.Errorf("%w\n%w", clientErr, err)
	}
	ctx, err = s.actAs(ctx, api.Owner, store)
	if err != nil {
		return nil, errors.Join(err, store.Close())
	}
	stopped := &admin.Service{Store: store, Log: s.log, Version: options.Version, EncryptionKey: s.config.EncryptionKey}
	err = stopped.WriteBackup(ctx, w, api.ForBackup, func(key []byte) { fileKey = key })
	return fileKey, errors.Join(err, store.Close())
}

// openStoppedStore opens the store of a bridge that is not running. It refuses a
// config with mistakes: a default retention could cut the journal, and a missing key
// could leave the store unencrypted.
func (s *setup) openStoppedStore(ctx context.Context) (queue.Store, error) {
	if err := errors.Join(requireLocal(), s.problems.Err()); err != nil {
		return nil, err
	}
	return openStore(ctx, s.config, s.log)
}

// renameWithoutReplacing uses a hard link where it can. The old name then remains, and
// the caller removes it.
func renameWithoutReplacing(from, to string) error {
	if os.Link(from, to) != nil {
		// Some file systems have no links.
		if _, err := os.Lstat(to); err == nil {
			return overwriteRefused(to)
		}
		if err := os.Rename(from, to); err != nil {
			return err
		}
	}
	if runtime.GOOS == "windows" {
		return nil // it cannot sync a folder
	}
	folder, err := os.Open(filepath.Dir(to))
	if errors.Is(err, fs.ErrPermission) {
		return nil // the folder can be written but not read
	} else if err != nil {
		return err
	}
	return errors.Join(folder.Sync(), folder.Close())
}

// Restore reads a backup file into the empty store of a stopped bridge. keyFile holds the
// backup's key, and is empty if that is the config's encryption_key.
func Restore(ctx context.Context, options Options, path, keyFile string, progress Progress) (api.Backup, error) {
	restored, err := restore(ctx, load(options), path, keyFile, progress)
	restored.File = path
	return restored, err
}

func restore(ctx context.Context, s *setup, path, keyFile string, progress Progress) (restored api.Backup, err error) {
	if err := s.problems.Err(); err != nil {
		return restored, err
	}
	key := backup.Passphrase(s.config.EncryptionKey)
	if keyFile != "" {
		secret, err := config.ReadSecret(keyFile)
		if err != nil {
			return restored, fmt.Errorf("cannot read the key in %s: %w", keyFile, err)
		}
		key = backup.Passphrase(secret)
	}
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		return restored, fmt.Errorf("cannot restore %s: it is not a file", path)
	}
	file, err := os.Open(path)
	if err != nil {
		return restored, fmt.Errorf("cannot restore %s: %w", path, errors.Unwrap(err))
	}
	defer file.Close()
	// A failed import rolls back. The file is still checked first, so that a bad file
	// does not even create the data folder.
	var credential queue.Credential
	checked, err := readBackup(ctx, file, "checking", progress, s.verifyFinding(&credential, key))
	switch {
	case errors.Is(err, backup.ErrNoKey), errors.Is(err, backup.ErrWrongKey):
		return restored, fmt.Errorf("cannot restore %s: %w; set the encryption_key that it was taken with, or name a file that holds that key with --key-file", path, err)
	case err != nil:
		return restored, fmt.Errorf("cannot restore %s: %w", path, err)
	}
	ctx, err = s.actWith(ctx, api.Owner, credential)
	if err != nil {
		return restored, fmt.Errorf("cannot restore %s: %w", path, err)
	}
	store, err := s.openStoppedStore(ctx)
	if err != nil {
		return restored, fmt.Errorf("cannot restore %s: %w", path, err)
	}
	defer func() { err = errors.Join(err, store.Close()) }()

	restored, err = readBackup(ctx, file, "restoring", progress, func(r io.Reader) (backup.Summary, error) {
		return backup.Restore(ctx, r, key, restoredArchive{store, checked.Created, time.Now().UTC()})
	})
	switch inUse := errors.Is(err, queue.ErrNotEmpty); {
	case inUse && s.config.Database.URL != "":
		return restored, fmt.Errorf("cannot restore %s: %w; name a new database in the store block", path, err)
	case inUse:
		return restored, fmt.Errorf("cannot restore %s: %w; move %s away, or set another data_dir", path, err, storeDir(s.config))
	case err != nil:
		return restored, fmt.Errorf("cannot restore %s, and nothing of it was kept: %w", path, err)
	}
	event := queue.Event{Kind: queue.AdminAction, Detail: "restored the backup of " + restored.Created.Format(time.RFC3339)}
	if err := store.Record(context.WithoutCancel(ctx), event); err != nil {
		s.log.Warn().Err(err).Msg("the backup is restored, but that could not be journalled")
	}
	return restored, nil
}

// restoredArchive allows for what has happened since the backup was made.
type restoredArchive struct {
	queue.Archive
	made, now time.Time
}

func (a restoredArchive) Import(ctx context.Context, records iter.Seq2[queue.Record, error]) error {
	return a.Archive.Import(ctx, func(yield func(queue.Record, error) bool) {
		for record, err := range records {
			switch r := record.(type) {
			case queue.TargetRecord:
				// The apps may have changed, so the target must not trust its links.
				r.State.Restored, r.State.RestoreChecked = a.now, false
				record = r
			case queue.JournalRecord:
				// A reader of the journal may have seen the lost events, and would skip new events with
				// their Seqs. No bridge writes an event each microsecond. The hour allows for a wrong clock.
				r.Last += uint64((max(a.now.Sub(a.made), 0) + time.Hour).Microseconds())
				record = r
			}
			if !yield(record, err) {
				return
			}
		}
	})
}

// readBackup passes the file, from its start, through read.
func readBackup(ctx context.Context, file *os.File, stage string, progress Progress, read func(io.Reader) (backup.Summary, error)) (api.Backup, error) {
	info, err := file.Stat()
	if err != nil {
		return api.Backup{}, err
	}
	sum, m := sha256.New(), &progressWriter{ctx: ctx, stage: stage, total: info.Size(), progress: progress}
	summary, err := read(io.TeeReader(io.NewSectionReader(file, 0, info.Size()), io.MultiWriter(sum, m)))
	return api.Backup{
		Bytes: info.Size(), SHA256: hex.EncodeToString(sum.Sum(nil)), Created: summary.Created, Release: summary.Release, Encrypted: summary.Encrypted,
		Users: summary.Users, Groups: summary.Groups, Links: summary.Links, Events: summary.Events,
	}, err
}

// progressWriter reports the bytes written to it. It fails once its context has ended.
type progressWriter struct {
	ctx         context.Context
	stage       string
	done, total int64
	progress    Progress
}

func (m *progressWriter) Write(data []byte) (int, error) {
	m.done += int64(len(data))
	m.progress(m.stage, m.done, m.total)
	return len(data), m.ctx.Err()
}
