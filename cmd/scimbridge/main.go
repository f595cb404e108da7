// Command scimbridge takes users and groups from an identity provider over
// SCIM, and keeps other apps in step with them.
package main

import (
	"cmp"
	"context"
	"io"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/scimbridge/scimbridge/bridge"
	"github.com/scimbridge/scimbridge/internal/api"
)

func main() {
	if serveBuiltin(os.Args[1:]) {
		return
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	// A second signal ends the process at once.
	context.AfterFunc(ctx, stop)
	if err := run(ctx, os.Args[1:], os.Stdout, os.Stderr); err != nil {
		printError(os.Stderr, err)
		os.Exit(1)
	}
}

// cli holds what all commands share.
type cli struct {
	configPath string
	json       bool
	stdout     *output
	stderr     io.Writer
}

func run(ctx context.Context, args []string, stdout, stderr io.Writer) error {
	c := &cli{stdout: &output{to: stdout}, stderr: stderr}
	root := c.rootCommand()
	root.SetArgs(args)
	root.SetOut(c.stdout)
	root.SetErr(stderr)
	addHelpAndCompletion(root)
	return cmp.Or(root.ExecuteContext(ctx), c.stdout.err)
}

func (c *cli) rootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:           "scimbridge",
		Short:         "Keep apps in step with an identity provider, over SCIM",
		Version:       version(),
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	root.PersistentFlags().StringVarP(&c.configPath, "config", "c", defaultConfigPath(), "the config `FILE`")
	root.SetFlagErrorFunc(usageError)
	root.AddCommand(
		c.serveCommand(), c.validateCommand(), c.versionCommand(), c.statusCommand(), c.logCommand(),
		c.failuresCommand(), c.waitingCommand(), c.retryCommand(), c.groupsCommand(),
		c.linkCommand(), c.unlinkCommand(), c.provisionCommand(), c.orphansCommand(),
		c.explainCommand(), c.reportCommand(), c.planCommand(), c.reloadCommand(), c.syncCommand(), c.reconcileCommand(),
		c.pauseCommand(), c.resumeCommand(), c.heldCommand(), c.releaseCommand(),
		c.blockCommand(), c.unblockCommand(), c.acceptCommand(), c.unholdCommand(),
		c.tokenCommand(), c.adminCommand(), c.backupCommand(), c.restoreCommand(),
		c.initCommand(), c.demoCommand(), c.pluginCommand(), c.importCommand(),
	)
	return root
}

const defaultConfig = "scimbridge.hcl"

func defaultConfigPath() string {
	if path := os.Getenv("SCIMBRIDGE_CONFIG"); path != "" {
		return path
	}
	return defaultConfig
}

func (c *cli) options() bridge.Options {
	return bridge.Options{ConfigPath: c.configPath, Version: version(), Builtins: builtinConnectors(), Stdout: c.stdout.to, Stderr: c.stderr}
}

// printsData gives a command the --json flag.
func (c *cli) printsData(cmd *cobra.Command) *cobra.Command {
	cmd.Flags().BoolVar(&c.json, "json", false, "print JSON")
	return cmd
}

// remote completes a command that talks to the running bridge.
func (c *cli) remote(cmd *cobra.Command, run func(ctx context.Context, client *api.Client, args []string) error) *cobra.Command {
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		client, err := bridge.Connect(c.configPath)
		if err != nil {
			return err
		}
		return run(cmd.Context(), client, args)
	}
	return c.printsData(cmd)
}
