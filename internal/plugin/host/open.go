package host

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/rs/zerolog"

	"github.com/scimbridge/scimbridge/internal/plugin/pb"
	"github.com/scimbridge/scimbridge/plugins"
)

// Manifest is what a plugin says about itself before it has settings.
type Manifest struct {
	Name, Version            string
	Settings, SourceSettings []plugins.Setting
	// Abilities is empty if the plugin has no Prototype and is no source.
	Abilities []string
}

// Inspect launches a plugin just to read its manifest.
func Inspect(ctx context.Context, command Command, log zerolog.Logger) (Manifest, error) {
	p, err := startProcess(ctx, command, newOutput(log, command.Name), defaultTiming)
	if err != nil {
		return Manifest{}, err
	}
	defer p.destroy()
	return p.manifest, nil
}

// SettingErrors lists the mistakes in settings that made [Client.Start] fail.
func SettingErrors(err error) []*plugins.SettingError {
	return pb.AllErrors[*plugins.SettingError](err)
}

// open launches a process and opens the connector in it.
func (c *Client) open(resumed bool) (*process, plugins.Description, error) {
	p, err := startProcess(c.ctx, c.options.Command, c.output, c.timing)
	if err != nil {
		return nil, plugins.Description{}, err
	}
	for _, setting := range slices.Concat(p.manifest.Settings, p.manifest.SourceSettings) {
		if setting.Secret {
			c.output.secrets.AddTexts(c.options.Settings[setting.Name].Any())
		}
	}
	description, err := c.openConnector(p, resumed)
	if err != nil {
		p.destroy()
		return nil, plugins.Description{}, err
	}
	return p, description, nil
}

func (c *Client) openConnector(p *process, resumed bool) (plugins.Description, error) {
	switch {
	case c.options.Source && !p.manifest.IsSource():
		return plugins.Description{}, fmt.Errorf("plugin %s cannot be a source: it reads no directory", p.name)
	case !c.options.Source && !p.manifest.IsTarget():
		return plugins.Description{}, fmt.Errorf("plugin %s cannot be a target: it only reads a directory", p.name)
	}
	req := &pb.OpenRequest{Source: c.options.Source, Resumed: resumed, ReadOnly: c.options.ReadOnly, Debug: c.output.debugging()}
	err := pb.Encode(struct {
		Target   string
		Settings map[string]plugins.Value
		Limits   plugins.Limits
	}{c.options.Target, c.options.Settings, c.options.Limits}, req)
	if err != nil {
		return plugins.Description{}, err
	}
	ctx, cancel := context.WithTimeout(c.ctx, c.timing.start)
	defer cancel()
	resp, err := p.rpc.Open(ctx, req)
	switch {
	case err == nil:
	case c.ctx.Err() != nil:
		return plugins.Description{}, errClosed
	case expired(ctx):
		return plugins.Description{}, fmt.Errorf("plugin %s did not open its connector within %s", p.name, c.timing.start)
	default:
		return plugins.Description{}, p.convertError(err)
	}
	p.callTimeout = cmp.Or(c.timing.call, resp.GetCallTimeout().AsDuration(), fallbackCallTimeout)
	if p.source, err = pb.Decode[plugins.SourceDescription](resp.GetSource()); err != nil {
		return plugins.Description{}, err
	}
	return pb.Decode[plugins.Description](resp.GetDescription())
}

// expired also covers the moment when gRPC has seen the deadline pass and the
// context's own timer has not fired yet.
func expired(ctx context.Context) bool {
	deadline, ok := ctx.Deadline()
	return ctx.Err() != nil || ok && !time.Now().Before(deadline)
}
