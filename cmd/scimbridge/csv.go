package main

import (
	"errors"

	"github.com/spf13/cobra"
)

// csvFlag adds --csv, which does not go with --json.
func (c *cli) csvFlag(cmd *cobra.Command) *bool {
	asCSV := cmd.Flags().Bool("csv", false, "print CSV that is safe to open in a spreadsheet")
	cmd.PreRunE = func(cmd *cobra.Command, _ []string) error {
		if *asCSV && c.json {
			return usageError(cmd, errors.New("give --csv or --json, not both"))
		}
		return nil
	}
	return asCSV
}
