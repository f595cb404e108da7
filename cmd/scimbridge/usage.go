package main

import (
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/scimbridge/scimbridge/mapping"
)

func usageError(cmd *cobra.Command, err error) error {
	return fmt.Errorf("%w\nUsage: %s", err, cmd.UseLine())
}

// arguments accepts from least to most arguments, and shows the usage otherwise. It refuses
// an empty argument or flag: that is usually a script's unset variable, and ignoring it
// would widen the command to every target or user.
func arguments(least, most int) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) (err error) {
		switch {
		case len(args) < least:
			return usageError(cmd, fmt.Errorf("%s needs more arguments", cmd.CommandPath()))
		case len(args) > most:
			return usageError(cmd, fmt.Errorf("%s does not take %q", cmd.CommandPath(), args[most]))
		case slices.Contains(args, ""):
			return usageError(cmd, fmt.Errorf("argument %d is empty", slices.Index(args, "")+1))
		}
		cmd.Flags().Visit(func(flag *pflag.Flag) {
			list, isList := flag.Value.(pflag.SliceValue)
			if flag.Value.String() == "" || (isList && slices.Contains(list.GetSlice(), "")) {
				err = usageError(cmd, fmt.Errorf("--%s is empty", flag.Name))
			}
		})
		return err
	}
}

// parent is a command that only holds others, and fails if none of them is named.
func parent(use, short string, children ...*cobra.Command) *cobra.Command {
	cmd := &cobra.Command{Use: use, Short: short, RunE: refuseWithoutChild(children)}
	cmd.AddCommand(children...)
	return cmd
}

func refuseWithoutChild(children []*cobra.Command) func(*cobra.Command, []string) error {
	var names []string
	for _, child := range children {
		names = append(names, child.Name())
	}
	return func(cmd *cobra.Command, args []string) error {
		if len(args) == 0 {
			return fmt.Errorf("%s needs a command: %s", cmd.CommandPath(), strings.Join(names, ", "))
		}
		return fmt.Errorf("%s has no command %q. %s", cmd.CommandPath(), args[0], mapping.Advise(args[0], names))
	}
}

// addHelpAndCompletion adds cobra's own commands, which take the root's output as it
// is now. By themselves they would answer a wrong name with help text and success.
func addHelpAndCompletion(root *cobra.Command) {
	root.InitDefaultHelpCmd()
	root.InitDefaultCompletionCmd()
	for _, cmd := range root.Commands() {
		switch cmd.Name() {
		case "completion":
			cmd.Args, cmd.RunE = cobra.ArbitraryArgs, refuseWithoutChild(cmd.Commands())
		case "help":
			cmd.Args = func(_ *cobra.Command, topic []string) error {
				_, _, err := root.Find(topic)
				return err
			}
		}
	}
}
