package plugins

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync/atomic"

	"github.com/scimbridge/scimbridge/internal/redact"
)

// Config is what a connector is opened with. It must not be copied.
type Config struct {
	// Target is the name of the target or the source.
	Target   string
	Settings Settings
	// ReadOnly is set for a plan, a validation and a dry run. The SDK then refuses every
	// call that writes. A connector that would write by itself, such as to prepare the
	// app at its first call, must not. It is opened anew when the dry run ends.
	ReadOnly bool
	// Log joins the bridge's log, with secrets masked.
	Log *slog.Logger

	secrets redact.Redactor
	limiter limiter
	// usesHTTP is set once the connector has an HTTPClient. The limiter then counts
	// HTTP requests instead of calls.
	usesHTTP atomic.Bool
}

// Redact masks one more secret in every error, notice and log line, such as the
// password inside a DSN. Secret settings, and the tokens and cookies of an
// [HTTPClient], are masked already. A secret shorter than four bytes is not masked.
func (c *Config) Redact(secret string) { c.secrets.Add(secret) }

// OpenLocal opens the connector in this process, for its unit tests. Settings
// are checked and completed as the bridge does it. No rate limit applies, the
// log is dropped, and only an [HTTPClient] masks secrets in errors.
func (p Plugin) OpenLocal(ctx context.Context, settings Settings) (Connector, error) {
	return p.open(ctx, &Config{Target: p.Name, Log: slog.New(slog.DiscardHandler)}, settings)
}

// OpenSourceLocal is [Plugin.OpenLocal] for a source.
func (p Plugin) OpenSourceLocal(ctx context.Context, settings Settings) (Source, error) {
	return p.openSource(ctx, &Config{Target: p.Name, Log: slog.New(slog.DiscardHandler)}, settings)
}

func (p Plugin) open(ctx context.Context, config *Config, given Settings) (Connector, error) {
	if err := config.setSettings(p.Settings, given); err != nil {
		return nil, err
	}
	if p.Open == nil {
		return nil, errors.New("the plugin has no Open function")
	}
	connector, err := p.Open(ctx, config)
	if err != nil {
		return nil, err
	}
	if connector == nil {
		return nil, fmt.Errorf("the Open function of %s returned neither a connector nor an error", p.Name)
	}
	return connector, nil
}

func (p Plugin) openSource(ctx context.Context, config *Config, given Settings) (Source, error) {
	if err := config.setSettings(p.SourceSettings, given); err != nil {
		return nil, err
	}
	if p.OpenSource == nil {
		return nil, errors.New("the plugin has no OpenSource function")
	}
	source, err := p.OpenSource(ctx, config)
	if err != nil {
		return nil, err
	}
	if source == nil {
		return nil, fmt.Errorf("the OpenSource function of %s returned neither a source nor an error", p.Name)
	}
	return source, nil
}

func (c *Config) setSettings(declared []Setting, given Settings) (err error) {
	for _, setting := range declared {
		if setting.Secret {
			c.secrets.AddTexts(given[setting.Name].Any())
		}
	}
	c.Settings, err = resolveSettings(declared, given)
	return err
}
