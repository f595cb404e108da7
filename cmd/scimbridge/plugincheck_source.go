package main

import (
	"context"
	"fmt"

	"github.com/rs/zerolog"

	"github.com/scimbridge/scimbridge/bridge/catalog"
	"github.com/scimbridge/scimbridge/internal/plugin/conformance"
	"github.com/scimbridge/scimbridge/internal/plugin/host"
)

// checkConfiguredSource tests a source of the config, with the program in args if there is one.
func (c *cli) checkConfiguredSource(ctx context.Context, name string, args []string) error {
	program, err := testedProgram(args)
	if err != nil {
		return err
	}
	known, err := catalog.Load(c.configPath, builtinConnectors())
	if err != nil {
		return err
	}
	source, err := known.Source(ctx, name, program)
	if err != nil {
		return err
	}
	return c.checkSource(ctx, source)
}

// isOnlySource is false for a program that cannot be asked. The checks of a target then say why.
func isOnlySource(ctx context.Context, command host.Command) bool {
	manifest, err := host.Inspect(ctx, command, zerolog.Nop())
	return err == nil && !manifest.IsTarget()
}

func (c *cli) checkSource(ctx context.Context, source catalog.Source) error {
	suite, err := conformance.OpenSource(ctx, source.Command, conformance.SourceOptions{Settings: source.Settings, Fields: source.Fields, Mapped: source.Mapped})
	if err != nil {
		if source.Settings == nil && len(host.SettingErrors(err)) > 0 {
			return fmt.Errorf("%w\nPut the settings in a source of the config, and name it with --source", err)
		}
		return err
	}
	return c.runSuite(ctx, suite, conformance.SourceChecks())
}
