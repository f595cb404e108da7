// Package catalog finds the connectors that a config can use, for the plugin
// commands. It is not meant for import outside this module.
package catalog

import (
	"context"
	"fmt"
	"maps"
	"os"
	"slices"

	"github.com/rs/zerolog"

	"github.com/scimbridge/scimbridge/bridge"
	"github.com/scimbridge/scimbridge/bridge/internal/config"
	"github.com/scimbridge/scimbridge/internal/plugin/host"
	"github.com/scimbridge/scimbridge/mapping"
	"github.com/scimbridge/scimbridge/plugins"
)

// Catalog holds the built-in connectors and a config's plugins.
type Catalog struct {
	config   *config.Config
	problems config.Problems
	commands map[string]host.Command
}

// Load reads the config, unless its path is empty.
func Load(configPath string, builtins map[string]bridge.Builtin) (*Catalog, error) {
	self, err := os.Executable()
	if err != nil {
		return nil, err
	}
	c := &Catalog{config: &config.Config{}, commands: map[string]host.Command{}}
	if configPath != "" {
		c.config, c.problems = config.Load(configPath)
	}
	for name, builtin := range builtins {
		c.commands[name] = host.Command{Name: name, Path: self, Args: builtin.Args, Dir: c.config.Dir}
	}
	for _, plugin := range c.config.Plugins {
		// A block with a mistake has no checksum, and must not be run unchecked.
		delete(c.commands, plugin.Name)
		if plugin.Path != "" && plugin.SHA256 != "" {
			c.commands[plugin.Name] = host.Command{Name: plugin.Name, Path: plugin.Path, SHA256: plugin.SHA256, Dir: c.config.Dir}
		}
	}
	return c, nil
}

// Mistakes returns the config's mistakes. A mistake may have hidden a plugin block.
func (c *Catalog) Mistakes() error { return c.problems.Err() }

// Commands says how to start each connector, sorted by name. Only the commands of
// plugin blocks have a checksum.
func (c *Catalog) Commands() []host.Command {
	var commands []host.Command
	for _, name := range slices.Sorted(maps.Keys(c.commands)) {
		commands = append(commands, c.commands[name])
	}
	return commands
}

// Target holds what is needed to open one target's connector.
type Target struct {
	Command  host.Command
	Settings plugins.Settings
	Limits   plugins.Limits
}

// Target checks a target's settings against its connector. If program is set, it is
// the absolute path of a plugin to use in place of that connector.
func (c *Catalog) Target(ctx context.Context, name, program string) (Target, error) {
	if err := c.Mistakes(); err != nil {
		return Target{}, err
	}
	var names []string
	for _, target := range c.config.Targets {
		if target.Name == name {
			return c.resolve(ctx, target, program)
		}
		names = append(names, target.Name)
	}
	return Target{}, fmt.Errorf("%s has no target %q. %s", c.config.Path, name, mapping.Advise(name, names))
}

func (c *Catalog) resolve(ctx context.Context, target config.Target, program string) (Target, error) {
	command, manifest, err := c.inspect(ctx, target.Connector, program)
	if err != nil {
		return Target{}, err
	}
	settings, problems := target.Settings(manifest.Settings)
	return Target{Command: command, Settings: settings, Limits: target.Limits}, config.Problems(problems).Err()
}

func (c *Catalog) inspect(ctx context.Context, connector, program string) (host.Command, host.Manifest, error) {
	command, known := c.commands[connector]
	if program != "" {
		command = host.Command{Name: connector, Path: program, Dir: c.config.Dir}
	} else if !known {
		return command, host.Manifest{}, fmt.Errorf("there is no connector %q: add a plugin block, or name the program to test", connector)
	}
	manifest, err := host.Inspect(ctx, command, zerolog.Nop())
	return command, manifest, err
}
