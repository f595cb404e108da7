package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/scimbridge/scimbridge/bridge/catalog"
	"github.com/scimbridge/scimbridge/internal/plugin/conformance"
	"github.com/scimbridge/scimbridge/internal/plugin/host"
	"github.com/scimbridge/scimbridge/plugins"
)

// checkReport is printed as JSON, so a field is never renamed or removed.
type checkReport struct {
	Checks []conformance.Result `json:"checks"`
	// Leftovers describes the test accounts and roles that are still in the app.
	Leftovers []string `json:"leftovers"`
}

func (c *cli) pluginTestCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "test [BINARY]",
		Short: "Check that a connector keeps its promises, by making and deleting test accounts",
		Long: "Check that a connector keeps its promises, by making and deleting test accounts.\n\n" +
			"Settings come from the target that --target names in the config. Without BINARY, that target's\n" +
			"own connector is tested. Without --target, BINARY gets no settings and runs in a temporary folder.\n\n" +
			"With --source, or for a BINARY that is only a source, the checks are those of a source. They only read.",
		Args: arguments(0, 1),
	}
	options := conformance.Options{KeepLimits: true, Attributes: plugins.Attributes{}}
	flags := cmd.Flags()
	name := flags.String("target", "", "the `TARGET` in the config whose settings and rate limits to use")
	source := flags.String("source", "", "the `SOURCE` in the config whose settings to use, to test the connector as a source")
	cmd.MarkFlagsMutuallyExclusive("target", "source")
	samples := flags.StringArray("sample", nil, "an attribute's sample as `NAME=VALUE`, which may hold {login}, {email}, {id}, {text} or {phone}")
	flags.StringArrayVar(&options.Match, "match", nil, "an `ATTRIBUTE` that accounts are found by, if the connector marks none")
	flags.StringArrayVar(&options.Roles, "role", nil, "an existing `ROLE` that test accounts may get; name two if the connector cannot make any")
	flags.StringVar(&options.ParentRole, "parent-role", "", "the `ROLE` under which new roles go")
	flags.StringArrayVar(&options.Licenses, "license", nil, "a `LICENCE` with a seat to spare")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		for _, sample := range *samples {
			attribute, value, isPair := strings.Cut(sample, "=")
			if !isPair {
				return usageError(cmd, fmt.Errorf("--sample takes NAME=VALUE, not %q", sample))
			}
			options.Attributes[attribute] = plugins.Text(value)
		}
		switch {
		case *source != "":
			return c.checkConfiguredSource(cmd.Context(), *source, args)
		case *name != "":
		case len(args) == 0:
			return usageError(cmd, errors.New("name the program to test, or a target with --target, or a source with --source"))
		case flags.Changed("config"):
			c.warn("The config is not read without --target, so the connector gets no settings.")
		}
		target, cleanUp, err := c.testedTarget(cmd.Context(), *name, args)
		if err != nil {
			return err
		}
		defer cleanUp()
		if *name == "" && isOnlySource(cmd.Context(), target.Command) {
			return c.checkSource(cmd.Context(), catalog.Source{Command: target.Command})
		}
		options.Settings = target.Settings
		return c.runChecks(cmd.Context(), target, options)
	}
	return c.printsData(cmd)
}

// testedProgram is empty if none is named.
func testedProgram(args []string) (string, error) {
	if len(args) == 0 {
		return "", nil
	}
	return filepath.Abs(args[0])
}

func (c *cli) testedTarget(ctx context.Context, name string, args []string) (target catalog.Target, cleanUp func(), err error) {
	program, err := testedProgram(args)
	if err != nil {
		return target, nil, err
	}
	if name == "" {
		dir, err := os.MkdirTemp("", "scimbridge-plugin-test")
		target.Command = host.Command{Name: filepath.Base(program), Path: program, Dir: dir}
		return target, func() { _ = os.RemoveAll(dir) }, err
	}
	known, err := catalog.Load(c.configPath, builtinConnectors())
	if err == nil {
		target, err = known.Target(ctx, name, program)
	}
	return target, func() {}, err
}

func (c *cli) runChecks(ctx context.Context, target catalog.Target, options conformance.Options) error {
	notice := fmt.Sprintf("This will create test accounts and roles in the app, named %s…, and delete them again. Ctrl-C stops it and cleans up.", conformance.Prefix)
	if c.json {
		c.warn(notice)
	} else {
		c.say("%s", notice)
	}
	suite, err := conformance.Open(ctx, target.Command, target.Limits, options)
	if err != nil {
		if target.Settings == nil && len(host.SettingErrors(err)) > 0 {
			return fmt.Errorf("%w\nPut the settings in a target of the config, and name it with --target", err)
		}
		return err
	}
	return c.runSuite(ctx, suite, conformance.Checks())
}

func (c *cli) runSuite(ctx context.Context, suite *conformance.Suite, checks []conformance.Check) error {
	defer suite.Close()
	report, tally := checkReport{Checks: []conformance.Result{}}, map[conformance.Outcome]int{}
	for _, check := range checks {
		result := suite.Run(ctx, check)
		if ctx.Err() != nil {
			break // the check was cut short, which is not the connector's fault
		}
		report.Checks = append(report.Checks, result)
		tally[result.Outcome]++
		if !c.json {
			c.printResult(result)
		}
	}
	report.Leftovers = append([]string{}, suite.Leftovers()...)
	err := show(c, report, func() {
		c.say("%d passed, %d failed, %d not checked, %d not declared.",
			tally[conformance.Passed], tally[conformance.Failed], tally[conformance.NotChecked], tally[conformance.NotDeclared])
		for _, leftover := range report.Leftovers {
			c.say("Left behind: %s", leftover)
		}
	})
	switch {
	case ctx.Err() != nil:
		return errors.New("interrupted before all checks had run")
	case tally[conformance.Failed] > 0:
		return fmt.Errorf("the connector breaks %s", count(tally[conformance.Failed], "promise"))
	case tally[conformance.NotChecked] > 0:
		return fmt.Errorf("%s could not run: see scimbridge plugin test --help for the options", count(tally[conformance.NotChecked], "check"))
	}
	return err
}

func (c *cli) printResult(result conformance.Result) {
	switch result.Outcome {
	case conformance.Passed:
		c.say("%-12s  %s", result.Outcome, result.Check)
	case conformance.Failed:
		c.say("%-12s  %s", "FAILED", result.Check)
		c.say("%12s  Promise: %s", "", result.Promise)
		c.say("%12s  Found:   %s", "", result.Detail)
	case conformance.NotDeclared, conformance.NotChecked:
		c.say("%-12s  %s: %s", result.Outcome, result.Check, result.Detail)
	}
}
