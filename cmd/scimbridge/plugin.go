package main

import (
	"github.com/spf13/cobra"

	"github.com/scimbridge/scimbridge/cmd/scimbridge/internal/scaffold"
)

func (c *cli) pluginCommand() *cobra.Command {
	return parent("plugin", "List, write and test connectors", c.pluginListCommand(), c.pluginNewCommand(), c.pluginTestCommand())
}

func (c *cli) pluginNewCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "new NAME", Short: "Write a working connector to start from, as a Go module of its own", Args: arguments(1, 1)}
	dir := cmd.Flags().String("dir", "", "the `DIR` to write to (default: NAME)")
	checkout := cmd.Flags().String("sdk", "", "build against this `CHECKOUT` of scimbridge (default: a copy of this program's SDK, in the module)")
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		if *dir == "" {
			*dir = args[0]
		}
		module := scaffold.Module{Name: args[0], Checkout: *checkout, Version: version()}
		if err := module.Write(*dir); err != nil {
			return err
		}
		c.say("Wrote the connector %s to %s.", module.Name, *dir)
		c.say("Next, in that folder:")
		for _, step := range []string{"go mod tidy", "go test ./...", "go build", "scimbridge plugin test ./" + module.Program()} {
			c.say("  %s", step)
		}
		return nil
	}
	return cmd
}
