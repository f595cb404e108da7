package catalog

import (
	"context"
	"fmt"

	"github.com/scimbridge/scimbridge/bridge/internal/config"
	"github.com/scimbridge/scimbridge/internal/plugin/host"
	"github.com/scimbridge/scimbridge/mapping"
	"github.com/scimbridge/scimbridge/plugins"
)

// Source holds what is needed to read one source.
type Source struct {
	Command  host.Command
	Settings plugins.Settings
	// Fields are those that the config's expressions read, and Mapped the SCIM paths that they set.
	Fields, Mapped []string
}

// Source is [Catalog.Target] for a source that has a connector.
func (c *Catalog) Source(ctx context.Context, name, program string) (Source, error) {
	if err := c.Mistakes(); err != nil {
		return Source{}, err
	}
	var names []string
	for _, source := range c.config.Sources {
		if source.Pull == nil {
			continue
		}
		names = append(names, source.Name)
		if source.Name != name {
			continue
		}
		command, manifest, err := c.inspect(ctx, source.Pull.Connector, program)
		if err != nil {
			return Source{}, err
		}
		settings, problems := source.Pull.Settings(manifest.SourceSettings)
		found := Source{Command: command, Settings: settings, Fields: source.Pull.Rules.Fields}
		for _, attribute := range source.Pull.Rules.Attributes {
			found.Mapped = append(found.Mapped, attribute.Path.String())
		}
		return found, config.Problems(problems).Err()
	}
	return Source{}, fmt.Errorf("%s has no source %q with a connector. %s", c.config.Path, name, mapping.Advise(name, names))
}
