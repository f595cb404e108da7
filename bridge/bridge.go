package bridge

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rs/zerolog"

	"github.com/scimbridge/scimbridge/bridge/internal/admin"
	"github.com/scimbridge/scimbridge/bridge/internal/cluster"
	"github.com/scimbridge/scimbridge/bridge/internal/config"
	"github.com/scimbridge/scimbridge/bridge/internal/metrics"
	"github.com/scimbridge/scimbridge/plugins"
	"github.com/scimbridge/scimbridge/queue"
	"github.com/scimbridge/scimbridge/queue/badger"
	"github.com/scimbridge/scimbridge/queue/postgres"
)

// Options say how the bridge was invoked.
type Options struct {
	ConfigPath string
	Version    string
	Builtins   map[string]Builtin
	// Stdout gets the messages for the person who started the bridge. Stderr gets the log.
	Stdout, Stderr io.Writer
	// Reload asks a running bridge to read its config again.
	Reload <-chan os.Signal
}

// Builtin is a connector inside this program.
type Builtin struct {
	// Args are the arguments that make this program serve the connector.
	Args []string
	// Settings are the settings that the connector declares. With them here, the
	// bridge need not start a process to ask.
	Settings, SourceSettings []plugins.Setting
	// SourceOnly is set if the connector cannot be a target.
	SourceOnly bool
}

// service is a running bridge.
type service struct {
	// setup is the config that the bridge started with. Settings that need a restart are read from it.
	*setup
	store      queue.Store
	admin      *admin.Service
	adminToken string
	metrics    *metrics.Metrics
	// member is nil unless the store is shared.
	member *cluster.Member
	// ctx ends at shutdown.
	ctx context.Context

	// reloadMu is held while current is replaced.
	reloadMu sync.Mutex
	current  atomic.Pointer[generation]
}

// Serve runs the bridge until ctx ends, and then drains it.
func Serve(ctx context.Context, options Options) (err error) {
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	s := &service{setup: load(options), ctx: ctx}
	s.current.Store(&generation{setup: s.setup})
	defer func() { s.current.Load().closeTargets(nil) }()
	if err := s.openTargets(ctx, openOptions{resumed: hasRunBefore(s.config), serving: true}); err != nil {
		return err
	}
	s.store, err = openStore(ctx, s.config, s.log)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, s.store.Close()) }()
	s.adminToken, err = ensureAdminToken(s.config)
	if err != nil {
		return err
	}
	s.secrets.Add(s.adminToken)
	if s.config.Database.URL != "" && s.config.EncryptionKey != "" {
		s.log.Warn().Msg("on PostgreSQL, encryption_key encrypts only backups; encrypt the database's own disks too")
	}
	s.admin = &admin.Service{Store: s.store, Host: s, Log: s.log, Version: options.Version, Started: time.Now(), EncryptionKey: s.config.EncryptionKey}
	s.metrics = metrics.New(s.admin.Status)
	return s.run(ctx, stop)
}

func storeDir(cfg *config.Config) string { return filepath.Join(cfg.DataDir, "store") }

// hasRunBefore reports whether a bridge may have run on this store before. That run
// may have used part of an app's rate limit.
func hasRunBefore(cfg *config.Config) bool {
	_, err := os.Stat(storeDir(cfg))
	return err == nil || cfg.Database.URL != ""
}

func openStore(ctx context.Context, cfg *config.Config, log zerolog.Logger) (queue.Store, error) {
	if url := cfg.Database.URL; url != "" {
		return postgres.Open(ctx, postgres.Options{URL: url, JournalRetention: cfg.JournalRetention, Log: log})
	}
	if err := os.MkdirAll(cfg.DataDir, 0o700); err != nil {
		return nil, fmt.Errorf("cannot make the data folder: %w", err)
	}
	return badger.Open(badger.Options{
		Dir: storeDir(cfg), JournalRetention: cfg.JournalRetention, MinFreeBytes: cfg.MinFreeBytes, EncryptionKey: cfg.EncryptionKey, Log: log,
	})
}

func (s *service) run(ctx context.Context, stop func()) error {
	public, private, err := s.listen()
	if err != nil {
		return err
	}
	leave, err := s.join(ctx, private)
	defer leave()
	defer s.stopRunners()
	if err == nil {
		err = s.switchTo(ctx, s.setup)
	}
	var tokens map[string]firstToken
	if err == nil {
		// Tokens are shown only once, so they are created after the last step that can fail.
		tokens, err = s.firstTokens(ctx)
	}
	if err != nil {
		return errors.Join(err, public.listener.Close(), private.listener.Close())
	}
	s.welcome(public, private, tokens)

	var parts sync.WaitGroup
	parts.Go(func() { s.reloadOnSignal(ctx) })
	parts.Go(func() { s.purgeDeletedUsers(ctx) })
	parts.Go(func() { s.postAlerts(ctx) })
	if shared, ok := s.store.(queue.Cluster); ok {
		parts.Go(func() { shared.Answer(ctx, s.admin.Answer) })
	}
	var failures [2]error
	for i, server := range []*server{public, private} {
		parts.Go(func() {
			defer stop()
			failures[i] = server.serve(ctx)
		})
	}
	s.log.Info().Str("scim", public.url()+scimPath).Str("admin", private.url()).Str("version", s.options.Version).Msg("ready")

	<-ctx.Done()
	s.log.Info().Msg("stopping; finishing the requests and calls under way")
	parts.Wait()
	s.stopRunners()
	s.log.Info().Msg("stopped")
	return errors.Join(failures[:]...)
}
