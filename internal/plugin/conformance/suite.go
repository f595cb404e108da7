// Package conformance holds the checks behind package plugintest and the
// command `scimbridge plugin test`.
package conformance

import (
	"context"
	"crypto/rand"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/rs/zerolog"

	"github.com/scimbridge/scimbridge/internal/plugin/host"
	"github.com/scimbridge/scimbridge/internal/redact"
	"github.com/scimbridge/scimbridge/plugins"
)

// Prefix starts the name of every account and role that the checks make.
const Prefix = "sbtest"

// Options mirrors plugintest.Options, and is documented there.
type Options struct {
	Settings    plugins.Settings
	Attributes  plugins.Attributes
	Match       []string
	Roles       []string
	ParentRole  string
	Licenses    []string
	Unusable    []plugins.Settings
	Secrets     []string
	SetByHand   func(account plugins.Ref) (intact func() bool)
	HasPassword func(account plugins.Ref, password string) bool
	KeepLimits  bool
}

// Outcome is how a check ended.
type Outcome string

// The outcomes.
const (
	Passed Outcome = "passed"
	Failed Outcome = "failed"
	// NotDeclared means that the connector lacks the ability.
	NotDeclared Outcome = "not declared"
	// NotChecked means that the connector has the ability, but the check needs another option.
	NotChecked Outcome = "not checked"
)

// Result is what one check found.
type Result struct {
	Check   string  `json:"check"`
	Promise string  `json:"promise"`
	Outcome Outcome `json:"outcome"`
	Detail  string  `json:"detail,omitempty"`
}

// Suite is an open connector under test. Its checks run one at a time.
type Suite struct {
	command     host.Command
	limits      plugins.Limits
	options     Options
	manifest    host.Manifest
	description plugins.Description
	app         *host.Client
	// source is set if the plugin is tested as a source.
	source *SourceOptions

	samples plugins.Attributes
	match   []string
	// tag is in every name of this run, and names counts them.
	tag   string
	names int
	// grace is how long a cancelled call gets to end.
	grace time.Duration

	defaultRole plugins.Role
	// getShowsRoles is set once Get has returned a role. That saves listing every account.
	getShowsRoles bool
	// listRefusesRoles is nil until List has been asked.
	listRefusesRoles *bool

	secrets    redact.Redactor
	transcript transcript
	leftovers  []string
}

// Open starts the connector, and makes sure that it reaches its app. It creates nothing.
// With KeepLimits, each of the limits that is set replaces the connector's own.
func Open(ctx context.Context, command host.Command, limits plugins.Limits, options Options) (*Suite, error) {
	s := &Suite{command: command, limits: limits, options: options, tag: Prefix + strings.ToLower(rand.Text()[:4]), grace: 15 * time.Second}
	if err := s.open(ctx); err != nil {
		s.Close()
		return nil, &startError{"the checks cannot start: " + s.secrets.String(err.Error()), err}
	}
	return s, nil
}

// startError masks its cause's text, and keeps the chain.
type startError struct {
	text  string
	cause error
}

func (e *startError) Error() string { return e.text }
func (e *startError) Unwrap() error { return e.cause }

func (s *Suite) open(ctx context.Context) (err error) {
	for _, secret := range s.options.Secrets {
		s.secrets.Add(secret)
	}
	s.manifest, err = host.Inspect(ctx, s.command, zerolog.Nop())
	if err != nil {
		return err
	}
	s.app, err = s.connect(ctx, nil)
	if err != nil {
		return err
	}
	s.description = s.app.Describe()
	if err := s.chooseSamples(); err != nil {
		return err
	}
	if err := s.app.Check(ctx); err != nil {
		return fmt.Errorf("the connector's own Check fails: %w", err)
	}
	return nil
}

// connect opens one more instance of the connector, with some settings replaced.
func (s *Suite) connect(ctx context.Context, replaced plugins.Settings) (*host.Client, error) {
	settings := plugins.Settings{}
	maps.Copy(settings, s.options.Settings)
	maps.Copy(settings, replaced)
	for _, setting := range s.manifest.Settings {
		if setting.Secret {
			s.secrets.AddTexts(settings[setting.Name].Any())
		}
	}
	options := host.Options{Command: s.command, Target: "test", Source: s.source != nil, Settings: settings, Limits: s.limits, Log: zerolog.New(&s.transcript)}
	if !s.options.KeepLimits {
		lifted := plugins.Limit{Requests: 1000, Per: time.Microsecond}
		options.Limits = plugins.Limits{Reads: lifted, Writes: lifted}
	}
	app := host.New(options)
	if _, err := app.Start(ctx); err != nil {
		app.Close()
		return nil, err
	}
	return app, nil
}

// Close ends the connector.
func (s *Suite) Close() {
	if s.app != nil {
		s.app.Close()
	}
}

// Run runs one check, and then removes what it made, even if ctx has ended.
func (s *Suite) Run(ctx context.Context, check Check) Result {
	t := &checkRun{Suite: s, ctx: ctx, app: s.app}
	end := catchEnd(func() { check.run(t) })
	t.cleanUp()
	return Result{Check: check.Name, Promise: check.Promise, Outcome: end.outcome, Detail: s.secrets.String(end.detail)}
}

// Leftovers describes the test accounts and roles that are still in the app.
func (s *Suite) Leftovers() []string { return s.leftovers }

// checkEnd ends a check early. It is raised as a panic, so that checks read as plain lists of steps.
type checkEnd struct {
	outcome Outcome
	detail  string
}

func catchEnd(check func()) (v checkEnd) {
	defer func() {
		switch cause := recover().(type) {
		case nil:
		case checkEnd:
			v = cause
		default:
			panic(cause)
		}
	}()
	check()
	return checkEnd{outcome: Passed}
}

func fail(format string, args ...any) { panic(checkEnd{Failed, fmt.Sprintf(format, args...)}) }

func notChecked(reason string) { panic(checkEnd{NotChecked, reason}) }

// skipIfUnsupported ends the check as not declared, unless the reason is empty.
func skipIfUnsupported(reason string) {
	if reason != "" {
		panic(checkEnd{NotDeclared, reason})
	}
}

// transcript holds all the connector's replies and log lines, for the secrets check.
type transcript struct {
	mu    sync.Mutex
	lines []string
}

func (t *transcript) add(line string) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.lines = append(t.lines, line)
}

func (t *transcript) Write(line []byte) (int, error) {
	t.add("the log: " + strings.TrimSpace(string(line)))
	return len(line), nil
}

func (t *transcript) all() []string {
	t.mu.Lock()
	defer t.mu.Unlock()
	return slices.Clone(t.lines)
}
