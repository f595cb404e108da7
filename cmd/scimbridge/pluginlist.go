package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"strings"
	"sync"

	"github.com/rs/zerolog"
	"github.com/spf13/cobra"

	"github.com/scimbridge/scimbridge/bridge/catalog"
	"github.com/scimbridge/scimbridge/internal/plugin/host"
	"github.com/scimbridge/scimbridge/mapping"
	"github.com/scimbridge/scimbridge/plugins"
)

// listedPlugin is printed as JSON, so a field is never renamed or removed.
type listedPlugin struct {
	Name    string `json:"name"`
	Version string `json:"version"`
	Builtin bool   `json:"builtin"`
	Path    string `json:"path,omitempty"`
	// Error says why the plugin could not be asked.
	Error     string          `json:"error,omitempty"`
	Abilities []string        `json:"abilities"`
	Settings  []listedSetting `json:"settings"`
	// SourceSettings is there for a plugin that can be a source.
	SourceSettings []listedSetting `json:"source_settings,omitempty"`
}

type listedSetting struct {
	Name     string        `json:"name"`
	Type     string        `json:"type"`
	Required bool          `json:"required"`
	Secret   bool          `json:"secret"`
	Default  plugins.Value `json:"default,omitzero"`
	OneOf    []string      `json:"one_of,omitempty"`
	Help     string        `json:"help"`
}

var settingTypes = map[plugins.SettingType]string{
	plugins.TextSetting: "text", plugins.BoolSetting: "bool", plugins.IntSetting: "number",
	plugins.DurationSetting: "duration", plugins.ListSetting: "list", plugins.ObjectSetting: "object",
}

func (c *cli) pluginListCommand() *cobra.Command {
	return c.printsData(&cobra.Command{
		Use:   "list [NAME]",
		Short: "List the connectors with their versions, abilities and settings, or explain one",
		Args:  arguments(0, 1),
		RunE: func(cmd *cobra.Command, args []string) error {
			path := c.configPath
			// Without a config, list the built-in connectors.
			if _, err := os.Stat(path); errors.Is(err, fs.ErrNotExist) && path == defaultConfig && !cmd.Flags().Changed("config") {
				path = ""
			}
			known, err := catalog.Load(path, builtinConnectors())
			if err != nil {
				return err
			}
			commands, err := onlyNamed(known.Commands(), args)
			if err != nil {
				return errors.Join(err, known.Mistakes())
			}
			listed, failures := inspectAll(cmd.Context(), commands)
			err = show(c, struct {
				Items []listedPlugin `json:"items"`
			}{listed}, func() { c.printPlugins(listed, len(args) > 0) })
			return errors.Join(err, failures, known.Mistakes())
		},
	})
}

func onlyNamed(commands []host.Command, args []string) ([]host.Command, error) {
	if len(args) == 0 {
		return commands, nil
	}
	var names []string
	for _, command := range commands {
		if command.Name == args[0] {
			return []host.Command{command}, nil
		}
		names = append(names, command.Name)
	}
	return nil, fmt.Errorf("there is no connector %q. %s", args[0], mapping.Advise(args[0], names))
}

// inspectAll lists every plugin, including plugins that cannot be started.
func inspectAll(ctx context.Context, commands []host.Command) ([]listedPlugin, error) {
	listed, failures := make([]listedPlugin, len(commands)), make([]error, len(commands))
	var asking sync.WaitGroup
	for i, command := range commands {
		asking.Go(func() { listed[i], failures[i] = inspectPlugin(ctx, command) })
	}
	asking.Wait()
	return listed, errors.Join(failures...)
}

func inspectPlugin(ctx context.Context, command host.Command) (listedPlugin, error) {
	listed := listedPlugin{Name: command.Name, Builtin: command.SHA256 == "", Abilities: []string{}, Settings: []listedSetting{}}
	if listed.Builtin {
		// A built-in connector is in this program, so it needs no process of its own.
		i := slices.IndexFunc(builtins, func(builtin func() plugins.Plugin) bool { return builtin().Name == command.Name })
		command.Local = new(builtins[i]())
		command.Local.Version = version()
	} else {
		listed.Path = command.Path
	}
	manifest, err := host.Inspect(ctx, command, zerolog.Nop())
	if err != nil {
		listed.Error = err.Error()
		return listed, err
	}
	listed.Version, listed.Abilities = manifest.Version, append(listed.Abilities, manifest.Abilities...)
	listed.Settings, listed.SourceSettings = listSettings(manifest.Settings), listSettings(manifest.SourceSettings)
	return listed, nil
}

func listSettings(declared []plugins.Setting) []listedSetting {
	listed := []listedSetting{}
	for _, s := range declared {
		if s.Secret {
			s.Default = plugins.Value{}
		}
		listed = append(listed, listedSetting{s.Name, settingTypes[s.Type], s.Required, s.Secret, s.Default, s.OneOf, s.Help})
	}
	return listed
}

func (c *cli) printPlugins(listed []listedPlugin, explain bool) {
	for i, p := range listed {
		if i > 0 {
			c.say("")
		}
		c.say("%s (%s)", strings.TrimSpace(p.Name+" "+p.Version), cmp.Or(p.Path, "built in"))
		if p.Error != "" {
			c.say("  cannot be started")
			continue
		}
		c.say("  abilities: %s", cmp.Or(strings.Join(p.Abilities, ", "), "not declared"))
		if len(p.Settings) > 0 || len(p.SourceSettings) == 0 {
			c.printSettings("settings: ", "SETTING", p.Settings, explain)
		}
		if len(p.SourceSettings) > 0 {
			c.printSettings("as source:", "SOURCE_SETTING", p.SourceSettings, explain)
		}
	}
}

func (c *cli) printSettings(label, column string, settings []listedSetting, explain bool) {
	if explain && len(settings) > 0 {
		c.say("")
		table(c, column+" TYPE DEFAULT HELP", settings, settingRow)
		return
	}
	var names []string
	for _, setting := range settings {
		names = append(names, setting.Name)
	}
	c.say("  %s %s", label, cmp.Or(strings.Join(names, ", "), "none"))
}

func settingRow(s listedSetting) []string {
	if s.Secret {
		s.Type += ", secret"
	}
	if len(s.OneOf) > 0 {
		s.Help = strings.TrimSpace(s.Help + " One of: " + strings.Join(s.OneOf, ", ") + ".")
	}
	unset := s.Default.String()
	if s.Required && unset == "" {
		unset = "required"
	}
	return []string{s.Name, s.Type, unset, s.Help}
}
