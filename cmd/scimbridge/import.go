package main

import (
	"fmt"
	"os"

	"github.com/spf13/cobra"

	"github.com/scimbridge/scimbridge/cmd/scimbridge/internal/bwdc"
)

func (c *cli) importCommand() *cobra.Command {
	var withSource bool
	cmd := c.printsData(&cobra.Command{
		Use:   "bwdc FILE",
		Short: "Print a target block for the data.json of Bitwarden's Directory Connector",
		Long: "Print a target block for the data.json of Bitwarden's Directory Connector.\n" +
			"Comments above the block say what to do about each setting that has no equivalent. No secret is printed.",
		Args: arguments(1, 1),
		RunE: func(_ *cobra.Command, args []string) error { return c.importDirectoryConnector(args[0], withSource) },
	})
	cmd.Flags().BoolVar(&withSource, "source", false, "also print a source that reads the directory: LDAP, Active Directory, Google or Entra ID")
	return parent("import", "Turn another tool's settings into a target", cmd)
}

func (c *cli) importDirectoryConnector(path string, withSource bool) error {
	convert := bwdc.Convert
	if withSource {
		convert = bwdc.ConvertWithSource
	}
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	result, err := convert(file)
	if err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	return show(c, result, func() {
		_, _ = fmt.Fprint(c.stdout, result.Config)
		// The block usually goes straight into a file. These lines are comments, in case they follow it there.
		c.warn("# Read the " + count(len(result.Notes), "note") + " above the block before you start the bridge.")
		if result.Held {
			c.warn("# Warning: a filter could not be carried over, so the scope lets nobody in until you edit it.")
		}
	})
}
