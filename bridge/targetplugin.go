package bridge

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/hashicorp/hcl/v2"
	"github.com/rs/zerolog"

	"github.com/scimbridge/scimbridge/bridge/internal/config"
	"github.com/scimbridge/scimbridge/bridge/internal/panics"
	"github.com/scimbridge/scimbridge/bridge/internal/target"
	"github.com/scimbridge/scimbridge/bridge/internal/target/brake"
	"github.com/scimbridge/scimbridge/bridge/internal/target/drift"
	"github.com/scimbridge/scimbridge/bridge/internal/target/store"
	"github.com/scimbridge/scimbridge/internal/plugin/host"
	"github.com/scimbridge/scimbridge/internal/redact"
	"github.com/scimbridge/scimbridge/mapping"
	"github.com/scimbridge/scimbridge/plugins"
	"github.com/scimbridge/scimbridge/queue"
)

const defaultConcurrency = 4

// targetPlugin is a target of the config, and its plugin.
type targetPlugin struct {
	config  config.Target
	command host.Command
	log     zerolog.Logger
	secrets *redact.Redactor
	resumed bool
	// nestedGroups is set if the nested groups of the target's source count.
	nestedGroups bool
	// serving is false for a plan or a validation.
	serving bool
	// previous is the running target of the same name, during a reload or a plan.
	previous *targetPlugin
	inspect  func() (host.Manifest, error)

	// ctx cancels a launch, and mu is held during a launch. lastLaunch holds the
	// outcome of the latest launch, once it has ended.
	ctx        context.Context
	cancel     context.CancelFunc
	mu         sync.Mutex
	lastLaunch chan launchOutcome
	launched   atomic.Pointer[launched]
}

// launched is a running plugin, with the rules compiled for it.
type launched struct {
	app      *host.Client
	manifest host.Manifest
	settings map[string]plugins.Value
	setup    target.Setup
	readOnly bool
	// borrowed is set while the previous target still owns the plugin.
	borrowed atomic.Bool
}

// launchOutcome holds the config's mistakes in problems. err is set if the plugin cannot run.
type launchOutcome struct {
	problems hcl.Diagnostics
	err      error
}

func newTargetPlugin(ctx context.Context, cfg config.Target, s *setup, options openOptions) *targetPlugin {
	t := &targetPlugin{
		config: cfg, log: s.log.With().Str("target", cfg.Name).Logger(), secrets: s.secrets,
		resumed: options.resumed, serving: options.serving, previous: options.running.target(cfg.Name),
	}
	t.nestedGroups = slices.ContainsFunc(s.config.Sources, func(source config.Source) bool { return source.Name == cfg.Source && source.NestedGroups })
	t.ctx, t.cancel = context.WithCancel(ctx)
	t.inspect = func() (host.Manifest, error) { return host.Inspect(t.ctx, t.command, s.log) }
	return t
}

// previousPlugin returns the previous target's plugin, if it is the same program.
func (t *targetPlugin) previousPlugin() *launched {
	if t.previous == nil || !reflect.DeepEqual(t.previous.command, t.command) {
		return nil
	}
	return t.previous.launched.Load()
}

// startLaunch launches the plugin in the background, and sends the outcome to
// lastLaunch. A panic counts as a failed launch.
func (t *targetPlugin) startLaunch() {
	go func() {
		var outcome launchOutcome
		err := panics.Catch(t.log, func() error {
			outcome = t.launch()
			return nil
		})
		if err != nil {
			outcome = launchOutcome{err: err}
		}
		t.lastLaunch <- outcome
	}()
}

func (t *targetPlugin) launch() (outcome launchOutcome) {
	t.mu.Lock()
	defer t.mu.Unlock()
	l, running := &launched{readOnly: !t.serving || t.config.DryRun}, t.previousPlugin()
	if running != nil {
		l.manifest = running.manifest
	} else {
		l.manifest, outcome.err = t.inspect()
	}
	if outcome.err != nil {
		return outcome
	}
	if !l.manifest.IsTarget() {
		return launchOutcome{problems: hcl.Diagnostics{t.connectorProblem(fmt.Errorf("the %s connector cannot be a target: it only reads a directory", t.config.Connector))}}
	}
	public, problems := t.readSettings(l)
	if problems.HasErrors() {
		return launchOutcome{problems: append(problems, mapping.Check(t.config.Rules)...)}
	}

	// Reuse the running plugin if possible. It then keeps its login and its count of recent requests.
	// A plan only reads, so it can use a plugin that delivers.
	if running != nil && reflect.DeepEqual(running.settings, l.settings) && t.previous.config.Limits == t.config.Limits &&
		(running.readOnly == l.readOnly || !t.serving) {
		l.app, l.readOnly = running.app, running.readOnly
		l.borrowed.Store(true)
	} else {
		l.app = host.New(host.Options{
			Command: t.command, Target: t.config.Name, Settings: l.settings, Limits: t.config.Limits, Resumed: t.resumed,
			ReadOnly: l.readOnly, Log: t.log,
		})
	}
	// Deferred, so that a panic leaves no process behind.
	defer func() {
		if t.launched.Load() != l && !l.borrowed.Load() {
			l.app.Close()
		}
	}()
	outcome = t.compile(l, public)
	if outcome.err == nil && !outcome.problems.HasErrors() {
		t.launched.Store(l)
	}
	outcome.problems = append(problems, outcome.problems...)
	return outcome
}

// readSettings fills in l.settings, and returns the settings that are not secret.
func (t *targetPlugin) readSettings(l *launched) (public map[string]plugins.Value, problems hcl.Diagnostics) {
	l.settings, problems = t.config.Settings(l.manifest.Settings)
	return publicSettings(l.manifest.Settings, l.settings, t.secrets), problems
}

// publicSettings returns the settings that are not secret, and has the others masked. Their digest
// is stored, so it leaves out an added setting that the config does not use.
func publicSettings(declared []plugins.Setting, settings map[string]plugins.Value, secrets *redact.Redactor) map[string]plugins.Value {
	public := map[string]plugins.Value{}
	for _, setting := range declared {
		switch value := settings[setting.Name]; {
		case setting.Secret:
			secrets.AddTexts(value.Any())
		case !setting.Added || (!value.IsZero() && value != setting.Default):
			public[setting.Name] = value
		}
	}
	return public
}

func (t *targetPlugin) compile(l *launched, public map[string]plugins.Value) (outcome launchOutcome) {
	description := l.app.Describe()
	if !l.borrowed.Load() {
		description, outcome.err = l.app.Start(t.ctx)
	}
	if outcome.err != nil {
		for _, mistake := range host.SettingErrors(outcome.err) {
			outcome.problems = append(outcome.problems, t.config.SettingProblem(mistake))
		}
		if outcome.problems.HasErrors() {
			outcome = launchOutcome{problems: append(outcome.problems, mapping.Check(t.config.Rules)...)}
		}
		return outcome
	}
	rules, problems := mapping.Compile(t.config.Rules, description)
	if problems.HasErrors() {
		return launchOutcome{problems: problems}
	}
	// A corrected setting may fix a failure, so it counts as a change of rules.
	encoded, err := json.Marshal(public)
	rules.App = fmt.Sprintf("%x", sha256.Sum256(encoded))
	if t.nestedGroups {
		encoded = append(encoded, "nested groups"...)
	}
	all, allErr := json.Marshal(l.settings)
	l.setup = target.Setup{
		App: l.app, Rules: rules, Settings: all,
		Concurrency: cmp.Or(t.config.Concurrency, description.Concurrency, defaultConcurrency),
		Limits:      plugins.Limits{Reads: cmp.Or(t.config.Limits.Reads, description.Limits.Reads), Writes: cmp.Or(t.config.Limits.Writes, description.Limits.Writes)},
		Fingerprint: fmt.Sprintf("%x", sha256.Sum256(fmt.Append(encoded, rules.Fingerprint, t.config.NoBrake))),
	}
	return launchOutcome{problems, cmp.Or(err, allErr)}
}

// launchProblems reports a plugin that cannot run. It adds the mistakes in the rules
// that can be found without a connector.
func (t *targetPlugin) launchProblems(err error) hcl.Diagnostics {
	return append(hcl.Diagnostics{t.connectorProblem(err)}, mapping.Check(t.config.Rules)...)
}

func (t *targetPlugin) connectorProblem(err error) *hcl.Diagnostic {
	return &hcl.Diagnostic{Severity: hcl.DiagError, Summary: err.Error(), Subject: &t.config.ConnectorRange}
}

// prepare returns the target's setup. If the last launch failed, prepare returns that
// error and starts another launch.
func (t *targetPlugin) prepare(ctx context.Context) (target.Setup, error) {
	if l := t.launched.Load(); l != nil {
		return l.setup, nil
	}
	var outcome launchOutcome
	select {
	case outcome = <-t.lastLaunch:
	case <-ctx.Done():
		return target.Setup{}, ctx.Err()
	}
	if l := t.launched.Load(); l != nil {
		return l.setup, nil
	}
	t.startLaunch()
	return target.Setup{}, errors.New(t.secrets.String(cmp.Or[error](outcome.err, outcome.problems).Error()))
}

func (t *targetPlugin) queueTarget() queue.Target {
	forward := t.config.Rules.ForwardPassword
	return queue.Target{
		Name: t.config.Name, PreviousName: t.config.PreviousName, Source: t.config.Source, Connector: t.config.Connector,
		Passwords: forward != nil && forward.Value,
	}
}

func (t *targetPlugin) targetOptions(data queue.Store) target.Options {
	cfg, backend := t.config, store.Backend(data)
	if t.nestedGroups {
		backend = store.Nested(data)
	}
	return target.Options{
		Name: cfg.Name, Source: cfg.Source, Connector: cfg.Connector, Store: backend, Prepare: t.prepare, DryRun: cfg.DryRun, Log: t.log,
		Brake:     brake.Limit{Off: cfg.NoBrake, Users: cfg.MaxRevocations.Requests, Per: cfg.MaxRevocations.Per},
		Reconcile: drift.Schedule{Every: cfg.ReconcileEvery, Repair: cfg.ReconcileRepair},
	}
}

// digest identifies the config that a launched target runs with. Nodes of different
// releases compare it, so its input must not change.
func (t *targetPlugin) digest() string {
	setup, options := t.launched.Load().setup, t.targetOptions(nil)
	return fmt.Sprintf("%x", sha256.Sum256(fmt.Appendln(nil, setup.Fingerprint, setup.Concurrency, setup.Limits, options.DryRun, options.Brake, options.Reconcile)))
}

// unchanged reports whether the previous target can keep running in place of this target.
func (t *targetPlugin) unchanged() bool {
	now, before := t.launched.Load(), t.previousPlugin()
	return now != nil && before != nil && now.app == before.app && t.digest() == t.previous.digest()
}

func (t *targetPlugin) restarts() int {
	if l := t.launched.Load(); l != nil {
		return l.app.Restarts()
	}
	return 0
}

// close stops the plugin, unless it is borrowed or next has borrowed it. In the second
// case next becomes its owner. next may be nil.
func (t *targetPlugin) close(next *targetPlugin) {
	t.cancel()
	t.mu.Lock()
	defer t.mu.Unlock()
	t.previous = nil // or every config ever loaded would stay in memory
	l := t.launched.Load()
	if l == nil || l.borrowed.Load() {
		return
	}
	if next != nil {
		if nextPlugin := next.launched.Load(); nextPlugin != nil && nextPlugin.app == l.app {
			nextPlugin.borrowed.Store(false)
			return
		}
	}
	l.app.Close()
}
