package main

import (
	"context"
	"net/http"
	"os"
	"os/signal"
	"runtime"
	"runtime/debug"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/scimbridge/scimbridge/bridge"
	"github.com/scimbridge/scimbridge/internal/api"
)

func (c *cli) serveCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "serve",
		Short: "Run the bridge",
		Args:  arguments(0, 0),
		RunE: func(cmd *cobra.Command, _ []string) error {
			options, hangups := c.options(), make(chan os.Signal, 1)
			signal.Notify(hangups, syscall.SIGHUP)
			options.Reload = hangups
			return bridge.Serve(cmd.Context(), options)
		},
	}
}

func (c *cli) reloadCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "reload", Short: "Have the running bridge read its config again, as SIGHUP does", Args: arguments(0, 0)}
	return c.remote(cmd, func(ctx context.Context, client *api.Client, _ []string) error {
		reloaded, err := api.Call[api.Reloaded](ctx, client, http.MethodPost, "/reload", nil)
		if err != nil {
			return err
		}
		return show(c, reloaded, func() {
			c.say("Reloaded %s.", reloaded.Config)
			c.sayList("Targets added", reloaded.Added)
			c.sayList("Targets changed", reloaded.Changed)
			c.sayList("Targets removed, whose accounts stay as they are", reloaded.Removed)
			c.sayList("Sources read again", reloaded.Sources)
			c.sayList("Only a restart changes", reloaded.NeedRestart)
			for _, warning := range reloaded.Warnings {
				c.say("Warning: %s", warning)
			}
		})
	})
}

func (c *cli) validateCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "validate", Short: "Check the config, and list every mistake", Args: arguments(0, 0)}
	connect := cmd.Flags().Bool("connect", false, "also try each app and its credentials, and read each source that has a connector")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		result, err := bridge.Validate(cmd.Context(), c.options(), *connect)
		if err != nil {
			return err
		}
		return show(c, result, func() {
			c.say("%s is valid: %s, %s.", c.configPath, count(result.Sources, "source"), count(len(result.Targets), "target"))
			for _, source := range result.Pulled {
				if source.Read != nil {
					c.say("Source %q answers, with %s.", source.Name, recordCounts(*source.Read))
					c.printBadRecords(*source.Read)
				}
			}
			for _, target := range result.Targets {
				if target.Connected {
					c.say("Target %q answers.", target.Name)
				}
				for _, note := range target.Notes {
					c.say("  %s", note)
				}
			}
		})
	}
	return c.printsData(cmd)
}

// release is set by the linker in a release build.
var release string

func version() string {
	if release != "" {
		return release
	}
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" && info.Main.Version != "(devel)" {
		return info.Main.Version
	}
	return "dev"
}

func (c *cli) versionCommand() *cobra.Command {
	return c.printsData(&cobra.Command{
		Use:   "version",
		Short: "Print the version",
		Args:  arguments(0, 0),
		RunE: func(*cobra.Command, []string) error {
			build := struct {
				Version  string `json:"version"`
				Go       string `json:"go"`
				Platform string `json:"platform"`
			}{version(), runtime.Version(), runtime.GOOS + "/" + runtime.GOARCH}
			return show(c, build, func() { c.say("scimbridge %s (%s, %s)", build.Version, build.Go, build.Platform) })
		},
	})
}
