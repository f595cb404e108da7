package bridge

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"os"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/hashicorp/hcl/v2"
	"github.com/rs/zerolog"

	"github.com/scimbridge/scimbridge/bridge/internal/config"
	"github.com/scimbridge/scimbridge/bridge/internal/panics"
	"github.com/scimbridge/scimbridge/internal/plugin/host"
	"github.com/scimbridge/scimbridge/internal/redact"
	"github.com/scimbridge/scimbridge/mapping"
	"github.com/scimbridge/scimbridge/queue"
)

// launchTimeout is how long the bridge waits at start for a plugin that may be hanging.
const launchTimeout = 3 * time.Second

// setup is a config with its targets' plugins. The plugins are needed to check the
// targets' settings and rules.
type setup struct {
	options  Options
	config   *config.Config
	problems config.Problems
	secrets  *redact.Redactor
	log      zerolog.Logger
	targets  []*targetPlugin
	sources  []*sourcePlugin
}

// load reads the config. It keeps the mistakes, and openTargets reports them together
// with the mistakes that the connectors find.
func load(options Options) *setup {
	s := (&setup{options: options, secrets: &redact.Redactor{}}).loadAgain()
	s.log = newLogger(s.config, options.Stderr, s.secrets)
	return s
}

// loadAgain reads the config as it is on disk now. The new setup uses the same logger.
func (s *setup) loadAgain() *setup {
	cfg, problems := config.Load(s.options.ConfigPath)
	for _, secret := range cfg.Secrets() {
		s.secrets.Add(secret)
	}
	return &setup{options: s.options, config: cfg, problems: problems, secrets: s.secrets, log: s.log}
}

func (s *setup) target(name string) *targetPlugin {
	if s != nil {
		for _, t := range s.targets {
			if t.config.Name == name {
				return t
			}
		}
	}
	return nil
}

// renamed returns the target whose previous_name is the given name, or nil.
func (s *setup) renamed(previousName string) *targetPlugin {
	for _, t := range s.targets {
		if t.config.PreviousName == previousName {
			return t
		}
	}
	return nil
}

func (s *setup) queueTargets() (targets []queue.Target) {
	for _, t := range s.targets {
		targets = append(targets, t.queueTarget())
	}
	return targets
}

// openOptions say how to start a config's plugins.
type openOptions struct {
	// resumed is set if an earlier run may have used up some of an app's rate limit.
	resumed bool
	// serving is set for a running bridge. An external plugin that fails to start then
	// takes only its own target down. Without it, the connectors are opened read-only.
	serving bool
	// running is the active setup, if any. The new setup borrows its plugins where the
	// settings are unchanged.
	running *setup
}

// openTargets starts every target's plugin, tries those of the sources, and returns all mistakes in the config at once.
func (s *setup) openTargets(ctx context.Context, options openOptions) error {
	found := make([]hcl.Diagnostics, len(s.config.Targets))
	var starting sync.WaitGroup
	for i, cfg := range s.config.Targets {
		t := newTargetPlugin(ctx, cfg, s, options)
		s.targets = append(s.targets, t)
		var err error
		t.command, err = s.command(cfg.Connector)
		if err != nil {
			found[i] = t.launchProblems(err)
			continue
		}
		external := len(t.command.Args) == 0
		if !external && !s.options.Builtins[cfg.Connector].SourceOnly {
			t.inspect = func() (host.Manifest, error) {
				return host.Manifest{Settings: s.options.Builtins[cfg.Connector].Settings}, nil
			}
		}
		// A reload must not replace a working plugin with a broken plugin.
		mayBeDown := external && options.serving && (options.running == nil || (t.previous != nil && t.previous.launched.Load() == nil))
		starting.Go(func() {
			// A plan or a reload cannot catch a panic in this goroutine.
			err := panics.Catch(t.log, func() error {
				found[i] = t.open(mayBeDown)
				return nil
			})
			if err != nil {
				found[i] = hcl.Diagnostics{t.connectorProblem(err)}
			}
		})
	}
	s.problems.Add(s.checkSources(ctx, options)...)
	starting.Wait()
	s.problems.Add(slices.Concat(found...)...)
	if err := s.problems.Err(); err != nil {
		return errors.New(s.secrets.String(err.Error()))
	}
	return nil
}

// open launches the plugin for the first time, and returns the config mistakes that the launch finds.
func (t *targetPlugin) open(mayBeDown bool) hcl.Diagnostics {
	var timeout <-chan time.Time
	if mayBeDown {
		timeout = time.After(launchTimeout)
	}
	t.lastLaunch = make(chan launchOutcome, 1)
	t.startLaunch()
	select {
	case <-timeout:
		t.log.Warn().Msg("the plugin is slow to start; going on without it")
	case outcome := <-t.lastLaunch:
		t.lastLaunch <- outcome
		if outcome.err == nil {
			return outcome.problems
		} else if !mayBeDown {
			return t.launchProblems(outcome.err)
		}
	}
	return mapping.Check(t.config.Rules)
}

// command says how to start a connector. A plugin block overrides a built-in connector
// of the same name, so that a built-in added in a later release cannot break a config.
func (s *setup) command(connector string) (host.Command, error) {
	known := slices.Sorted(maps.Keys(s.options.Builtins))
	for _, plugin := range s.config.Plugins {
		if plugin.Name == connector {
			return host.Command{Name: connector, Path: plugin.Path, SHA256: plugin.SHA256, Dir: s.config.Dir}, nil
		}
		known = append(known, plugin.Name)
	}
	builtin, exists := s.options.Builtins[connector]
	if !exists {
		hint := "The connectors are " + strings.Join(known, ", ") + "; any other needs a plugin block"
		if near := config.Suggest(connector, known); near != "" {
			hint = fmt.Sprintf("Did you mean %q?", near)
		}
		return host.Command{}, fmt.Errorf("there is no connector %q. %s", connector, hint)
	}
	self, err := os.Executable()
	return host.Command{Name: connector, Path: self, Args: builtin.Args, Dir: s.config.Dir}, err
}

// closeTargets stops the plugins, except the plugins that kept has borrowed. kept may be nil.
func (s *setup) closeTargets(kept *setup) {
	var closing sync.WaitGroup
	for _, t := range s.targets {
		closing.Go(func() { t.close(kept.target(t.config.Name)) })
	}
	closing.Wait()
}
