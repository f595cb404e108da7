package bridge

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/hashicorp/hcl/v2"
	"github.com/rs/zerolog"

	"github.com/scimbridge/scimbridge/bridge/internal/config"
	"github.com/scimbridge/scimbridge/bridge/internal/panics"
	"github.com/scimbridge/scimbridge/bridge/internal/pull"
	"github.com/scimbridge/scimbridge/internal/plugin/host"
	"github.com/scimbridge/scimbridge/internal/redact"
	"github.com/scimbridge/scimbridge/plugins"
)

// sourcePlugin is a source that the bridge reads, and how to start its plugin. It holds no process:
// whoever reads the source launches their own, because a plugin serves one read at a time.
type sourcePlugin struct {
	config  config.Source
	command host.Command
	// declared holds the settings of a built-in connector that is a source.
	declared []plugins.Setting
	log      zerolog.Logger
	// hostLog lacks the source's name, which the plugin's host adds.
	hostLog zerolog.Logger
	secrets *redact.Redactor
	// checked is what the launch at load found, and nil if the plugin did not start.
	checked *sourceLaunch
}

// sourceLaunch is a source's running plugin.
type sourceLaunch struct {
	*host.Client
	// digest identifies the config without its secrets, for other nodes. whole also covers the secrets and the program.
	digest, whole string
}

// checkSources launches each source's plugin once, and returns the mistakes that this finds.
func (s *setup) checkSources(ctx context.Context, options openOptions) hcl.Diagnostics {
	found := make([]hcl.Diagnostics, len(s.config.Sources))
	var checking sync.WaitGroup
	for i, cfg := range s.config.Sources {
		if cfg.Pull == nil {
			continue
		}
		p := &sourcePlugin{config: cfg, log: s.log.With().Str("source", cfg.Name).Logger(), hostLog: s.log, secrets: s.secrets}
		s.sources = append(s.sources, p)
		var err error
		if p.command, err = s.command(cfg.Pull.Connector); err != nil {
			found[i] = p.connectorProblem(err)
			continue
		}
		external := len(p.command.Args) == 0
		if !external {
			p.declared = s.options.Builtins[cfg.Pull.Connector].SourceSettings
		}
		// As with a target, a reload must not replace a working plugin with a broken one.
		previous := options.running.source(cfg.Name)
		mayBeDown := external && options.serving && (options.running == nil || previous != nil && previous.checked == nil)
		checking.Go(func() {
			err := panics.Catch(p.log, func() (err error) {
				found[i], err = p.check(ctx, mayBeDown)
				return err
			})
			if err != nil && !mayBeDown {
				found[i] = p.connectorProblem(err)
			}
		})
	}
	checking.Wait()
	return slices.Concat(found...)
}

func (s *setup) source(name string) *sourcePlugin {
	if s != nil {
		for _, p := range s.sources {
			if p.config.Name == name {
				return p
			}
		}
	}
	return nil
}

func (p *sourcePlugin) connectorProblem(err error) hcl.Diagnostics {
	return hcl.Diagnostics{{Severity: hcl.DiagError, Summary: err.Error(), Subject: &p.config.Pull.ConnectorRange}}
}

func (p *sourcePlugin) check(ctx context.Context, mayBeDown bool) (hcl.Diagnostics, error) {
	if mayBeDown {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, launchTimeout)
		defer cancel()
	}
	launch, problems, err := p.launch(ctx)
	if launch != nil {
		launch.Close()
		p.checked = launch
	}
	return problems, err
}

// launch returns a running plugin, or the config's mistakes, or why the plugin cannot run.
func (p *sourcePlugin) launch(ctx context.Context) (*sourceLaunch, hcl.Diagnostics, error) {
	cfg, declared := p.config.Pull, p.declared
	if declared == nil {
		manifest, err := host.Inspect(ctx, p.command, p.log)
		if err != nil {
			return nil, nil, err
		}
		if !manifest.IsSource() {
			return nil, p.connectorProblem(fmt.Errorf("the %s connector cannot be a source: it reads no directory", cfg.Connector)), nil
		}
		declared = manifest.SourceSettings
	}
	settings, problems := cfg.Settings(declared)
	public := publicSettings(declared, settings, p.secrets)
	if problems.HasErrors() {
		return nil, problems, nil
	}
	client := host.New(host.Options{Command: p.command, Target: p.config.Name, Source: true, Settings: settings, Log: p.hostLog})
	if _, err := client.DescribeSource(ctx); err != nil {
		client.Close()
		for _, mistake := range host.SettingErrors(err) {
			problems = append(problems, cfg.SettingProblem(mistake))
		}
		if problems.HasErrors() {
			err = nil
		}
		return nil, problems, err
	}
	return &sourceLaunch{client, p.digest(public), fmt.Sprint(p.digest(settings), p.command, p.config.Enabled)}, nil, nil
}

// digest is compared by nodes of different releases, so its input must not change.
func (p *sourcePlugin) digest(settings map[string]plugins.Value) string {
	cfg := p.config.Pull
	var rules string
	if cfg.Rules != nil {
		rules = cfg.Rules.Fingerprint
	}
	// Values and schemas always encode.
	encoded, _ := json.Marshal(settings)
	extensions, _ := json.Marshal(p.config.UserExtensions)
	return fmt.Sprintf("%x", sha256.Sum256(fmt.Appendln(encoded, string(extensions), cfg.Connector, cfg.Every, rules, p.config.NestedGroups)))
}

// sameAs reports whether the reader of another config's source can go on in place of this one's.
func (p *sourcePlugin) sameAs(other *sourcePlugin) bool {
	return other != nil && p.checked != nil && other.checked != nil && p.checked.whole == other.checked.whole
}

// sourceSession is one user's process of a source's plugin. It is for one goroutine.
type sourceSession struct {
	*sourcePlugin
	running *sourceLaunch
}

// open launches the plugin, unless it runs.
func (s *sourceSession) open(ctx context.Context) (pull.Plugin, plugins.SourceDescription, error) {
	if s.running == nil {
		launch, problems, err := s.launch(ctx)
		if launch == nil {
			return nil, plugins.SourceDescription{}, errors.New(s.secrets.String(cmp.Or(err, config.Problems(problems).Err()).Error()))
		}
		s.running = launch
	}
	description, err := s.running.DescribeSource(ctx)
	return s.running, description, err
}

func (s *sourceSession) close() {
	if s.running != nil {
		s.running.Close()
		s.running = nil
	}
}

func (s *sourceSession) pullOptions(store pull.Store) pull.Options {
	cfg := s.config.Pull
	return pull.Options{
		Name: s.config.Name, Connector: cfg.Connector, Every: cfg.Every, NestedGroups: s.config.NestedGroups,
		UserType: cfg.UserType, Rules: cfg.Rules, Store: store, Open: s.open, Log: s.log,
	}
}
