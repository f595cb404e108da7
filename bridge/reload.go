package bridge

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/scimbridge/scimbridge/bridge/internal/admin"
	"github.com/scimbridge/scimbridge/bridge/internal/auth"
	"github.com/scimbridge/scimbridge/bridge/internal/config"
	"github.com/scimbridge/scimbridge/bridge/internal/panics"
	"github.com/scimbridge/scimbridge/bridge/internal/retry"
	"github.com/scimbridge/scimbridge/bridge/internal/sso"
	"github.com/scimbridge/scimbridge/internal/api"
	"github.com/scimbridge/scimbridge/queue"
)

// generation holds everything that a reload replaces.
type generation struct {
	*setup
	runners       map[string]*runner
	sourceRunners map[string]*sourceRunner
	scim, oauth   http.Handler
}

func (s *service) reloadOnSignal(ctx context.Context) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-s.options.Reload:
			// Reload logs its outcome, and Catch logs a panic.
			_ = panics.Catch(s.log, func() error {
				_, err := s.Reload(queue.WithActor(ctx, queue.SignalActor))
				return err
			})
		}
	}
}

// Reload activates the config on disk. If that config has mistakes, the old config stays active.
func (s *service) Reload(ctx context.Context) (api.Reloaded, error) {
	s.reloadMu.Lock()
	defer s.reloadMu.Unlock()
	old := s.current.Load()
	next := old.loadAgain()
	err := next.openTargets(s.ctx, openOptions{resumed: true, serving: true, running: old.setup})
	result := changesBetween(old.setup, next)
	result.NeedRestart = needRestart(s.config, next.config)
	if err == nil {
		err = s.keepRevocations(ctx, result.Removed)
	}
	if err == nil {
		err = s.switchTo(context.WithoutCancel(ctx), next)
	}
	if err != nil {
		next.closeTargets(nil)
		s.log.Error().Msg("the new config is refused, and the old one runs on: " + err.Error())
		s.record(ctx, "a reload of the config was refused")
		return api.Reloaded{}, api.Errorf(api.Refused, "the new config is refused, and the old one runs on:\n%v", err)
	}
	old.closeTargets(next)
	if s.member != nil {
		s.member.Reloaded()
	}

	detail := fmt.Sprintf("reloaded the config: %d targets added, %d changed, %d removed", len(result.Added), len(result.Changed), len(result.Removed))
	s.record(ctx, detail)
	if len(result.NeedRestart) > 0 {
		s.log.Warn().Msg("only a restart changes " + strings.Join(result.NeedRestart, ", "))
	}
	s.log.Info().Msg(detail)
	result.Warnings = s.warnOfPaths(ctx, next, slices.Concat(result.Added, result.Changed))
	result.Config, _ = filepath.Abs(s.options.ConfigPath) // fails only without a working folder
	return result, nil
}

// keepRevocations refuses to remove a target in which someone has yet to lose access.
func (s *service) keepRevocations(ctx context.Context, removed []string) error {
	if len(removed) == 0 {
		return nil
	}
	for _, name := range removed {
		s.awaitSortedMarks(ctx, name)
	}
	status, err := s.admin.Status(ctx)
	if err != nil {
		return err
	}
	var problems []error
	for _, target := range status.Targets {
		if slices.Contains(removed, target.Name) && target.OpenRevocations() {
			problems = append(problems, fmt.Errorf(
				"target %q is gone from the config, but has unfinished revocations; see: scimbridge report leavers %[1]s --open\n"+
					"To rename it, add previous_name = %[1]q to its new block.\n"+
					"To retire it, first run: scimbridge accept %[1]s --all --reason TEXT", target.Name))
		}
	}
	return errors.Join(problems...)
}

// awaitSortedMarks gives a target a moment to look at its newest changes, so that its status counts the revocations among them.
func (s *service) awaitSortedMarks(ctx context.Context, target string) {
	ctx, cancel := context.WithTimeout(ctx, 2*time.Second)
	defer cancel()
	for {
		backlog, err := s.store.Backlog(ctx, target)
		if err != nil || !backlog.HasMarks || !retry.Sleep(ctx, 20*time.Millisecond) {
			return
		}
	}
}

func (s *service) record(ctx context.Context, detail string) {
	if err := s.store.Record(ctx, queue.Event{Kind: queue.AdminAction, Detail: detail}); err != nil && ctx.Err() == nil {
		s.log.Warn().Err(err).Msg("cannot journal: " + detail)
	}
}

func changesBetween(old, next *setup) api.Reloaded {
	changes := api.Reloaded{Added: []string{}, Changed: []string{}, Removed: []string{}}
	for _, t := range next.targets {
		if t.previous == nil && old.target(t.config.PreviousName) == nil {
			changes.Added = append(changes.Added, t.config.Name)
		} else if !t.unchanged() {
			changes.Changed = append(changes.Changed, t.config.Name)
		}
	}
	for _, t := range old.targets {
		if next.target(t.config.Name) == nil && next.renamed(t.config.Name) == nil {
			changes.Removed = append(changes.Removed, t.config.Name)
		}
	}
	for _, p := range next.sources {
		if p.config.Enabled && !p.sameAs(old.source(p.config.Name)) {
			changes.Sources = append(changes.Sources, p.config.Name)
		}
	}
	return changes
}

func needRestart(running, next *config.Config) []string {
	keys := []string{}
	for _, key := range []struct {
		name string
		same bool
	}{
		{"listen", running.Listen == next.Listen},
		{"data_dir", running.DataDir == next.DataDir},
		{"log_level", running.LogLevel == next.LogLevel},
		{"log_format", running.LogFormat == next.LogFormat},
		{"journal_retention", running.JournalRetention == next.JournalRetention},
		{"min_free_disk", running.MinFreeBytes == next.MinFreeBytes},
		{"encryption_key", running.EncryptionKey == next.EncryptionKey},
		{"store", running.Database == next.Database},
		{"tls", running.TLS == next.TLS},
		{"admin", running.Admin == next.Admin},
	} {
		if !key.same {
			keys = append(keys, key.name)
		}
	}
	return keys
}

// switchTo makes next the active setup. If it fails, nothing has changed.
func (s *service) switchTo(ctx context.Context, next *setup) error {
	old := s.current.Load()
	// A renamed target must have recorded its last call before the store moves its data.
	renamed := maps.Clone(old.runners)
	maps.DeleteFunc(renamed, func(name string, _ *runner) bool { return next.renamed(name) == nil })
	stopExcept(renamed, nil)
	if err := s.store.SetTargets(ctx, next.queueTargets()); err != nil {
		if len(renamed) > 0 {
			s.activate(old.setup, func(t *targetPlugin) bool { return renamed[t.config.Name] == nil })
		}
		return err
	}
	s.activate(next, (*targetPlugin).unchanged)
	s.logWaitingRenames(ctx, next)
	return nil
}

// logWaitingRenames says why a renamed target does not start on a shared store.
func (s *service) logWaitingRenames(ctx context.Context, next *setup) {
	known, err := s.store.Targets(ctx)
	if err != nil {
		return // The runners log a failure of the store.
	}
	waiting, _ := queue.Renames(known, next.queueTargets()) // SetTargets has accepted them.
	for name, old := range waiting {
		s.log.Warn().Str("target", name).Msgf("the rename waits until no running node has the target %q", old)
	}
}

// activate serves a setup. It starts a runner for each target, unless the target has a runner that it keeps.
func (s *service) activate(next *setup, keepsRunner func(*targetPlugin) bool) {
	old, g := s.current.Load(), &generation{setup: next, runners: map[string]*runner{}}
	served := admin.Setup{}
	for _, t := range next.targets {
		r := old.runners[t.config.Name]
		if r == nil || !keepsRunner(t) {
			r = s.startRunner(t, r)
		}
		g.runners[t.config.Name] = r
		served.Targets = append(served.Targets, admin.Target{Target: t.queueTarget(), Local: r.localTarget, Restarts: t.restarts})
	}
	var sources []auth.Source
	for _, source := range next.config.Sources {
		sources = append(sources, auth.Source{Name: source.Name, Token: source.Token, Enabled: source.Enabled, Pulled: source.Pull != nil})
	}
	g.sourceRunners = s.activateSources(next, old, &served)
	served.Auth = auth.New(auth.Options{
		Store: s.store, Sources: sources, AdminToken: s.adminToken, SSO: sso.New(next.config.OIDC), PublicURL: next.config.PublicURL, Log: s.log,
	})
	g.scim, g.oauth = s.scimEndpoint(next, served.Auth), served.Auth.OAuth()
	s.admin.Use(served)
	s.current.Store(g)
	stopExcept(old.runners, g.runners)
}

// stopRunners returns once the last call has ended.
func (s *service) stopRunners() {
	s.reloadMu.Lock()
	defer s.reloadMu.Unlock()
	stopSourcesExcept(s.current.Load().sourceRunners, nil)
	stopExcept(s.current.Load().runners, nil)
}

func stopExcept(runners, kept map[string]*runner) {
	var stopping sync.WaitGroup
	for name, r := range runners {
		if kept[name] != r {
			stopping.Go(r.stop)
		}
	}
	stopping.Wait()
}
