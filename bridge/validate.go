package bridge

import (
	"context"
	"errors"
	"fmt"
	"sync"

	"github.com/scimbridge/scimbridge/bridge/internal/pull"
	"github.com/scimbridge/scimbridge/internal/api"
)

// Validate checks the config, with each connector's help. With connect it also calls
// each app with its credentials, and reports the apps that fail and what the others lack. It reads each source that has a connector.
func Validate(ctx context.Context, options Options, connect bool) (api.Validation, error) {
	s := load(options)
	defer s.closeTargets(nil)
	if err := s.openTargets(ctx, openOptions{}); err != nil {
		return api.Validation{}, err
	}
	if files := s.config.TLS; files.CertFile != "" {
		if _, err := tlsConfig(files.CertFile, files.KeyFile, s.log); err != nil {
			return api.Validation{}, err
		}
	}

	result := api.Validation{Sources: len(s.config.Sources), Targets: make([]api.TargetCheck, len(s.targets))}
	failures := make([]error, len(s.targets))
	var checking sync.WaitGroup
	for i, t := range s.targets {
		result.Targets[i] = api.TargetCheck{Name: t.config.Name, Connector: t.config.Connector}
		if !connect {
			continue
		}
		checking.Go(func() {
			failures[i] = t.connect(ctx, &result.Targets[i])
		})
	}
	result.Pulled = make([]api.SourceCheck, len(s.sources))
	unread := make([]error, len(s.sources))
	for i, p := range s.sources {
		result.Pulled[i] = api.SourceCheck{Name: p.config.Name, Connector: p.config.Pull.Connector}
		if connect {
			checking.Go(func() { result.Pulled[i].Read, unread[i] = p.connect(ctx) })
		}
	}
	checking.Wait()
	if connect {
		s.notePaths(ctx, options.ConfigPath, result.Targets)
	}
	return result, errors.Join(append(unread, failures...)...)
}

// connect reads the source. Bad records are a failure only if there are no others.
func (p *sourcePlugin) connect(ctx context.Context) (*api.SourceRead, error) {
	session := &sourceSession{sourcePlugin: p}
	defer session.close()
	read, err := pull.Check(ctx, session.pullOptions(nil))
	if err == nil && read.Users == 0 && read.BadRecordCount > 0 {
		err = fmt.Errorf("no record gives a user; the first is %s: %s", read.BadRecords[0].Place, read.BadRecords[0].Problem)
	}
	if err != nil {
		return nil, fmt.Errorf("source %q: %w", p.config.Name, err)
	}
	return &read, nil
}

// connect tries the target's app, and records the outcome in check.
func (t *targetPlugin) connect(ctx context.Context, check *api.TargetCheck) error {
	running := t.launched.Load()
	if err := running.app.Check(ctx); err != nil {
		return fmt.Errorf("target %q: %w", t.config.Name, err)
	}
	advice, err := running.setup.Advise(ctx, 0)
	if err != nil {
		return fmt.Errorf("target %q: %w", t.config.Name, err)
	}
	check.Connected, check.Notes = true, advice.Notes
	var mistakes []error
	for _, mistake := range advice.Mistakes {
		mistakes = append(mistakes, fmt.Errorf("target %q: %s", t.config.Name, mistake))
	}
	return errors.Join(mistakes...)
}
