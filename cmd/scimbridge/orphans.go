package main

import (
	"context"
	"math"
	"net/http"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/scimbridge/scimbridge/internal/api"
)

func (c *cli) orphansCommand() *cobra.Command {
	return parent("orphans", "List, acknowledge or disable the accounts that are nobody's",
		c.orphansListCommand(),
		c.orphansChangeCommand("acknowledge", "Take accounts off the list, by id, name or a pattern with *", "Acknowledged"),
		c.orphansChangeCommand("disable", "Disable accounts, by id or name", "Disabled"),
		c.orphansChangeCommand("forget", "End acknowledgements", "No longer acknowledged"),
	)
}

func (c *cli) orphansListCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "list TARGET", Short: "Read the app, and list the accounts that are nobody's", Args: arguments(1, 1)}
	last := cmd.Flags().Bool("last", false, "go by the last comparison, without reading the app")
	return c.remote(cmd, func(ctx context.Context, client *api.Client, args []string) error {
		if !*last {
			if _, err := api.Follow[api.Reconciliation](ctx, client, api.TargetPath(args[0], "reconcile"), api.ReconcileRequest{}, c.progress(time.Now)); err != nil {
				return err
			}
		}
		orphans, err := api.Call[api.Orphans](ctx, client, http.MethodGet, api.TargetPath(args[0], "orphans"), nil)
		if err != nil {
			return err
		}
		return show(c, orphans, func() { c.printOrphans(orphans) })
	})
}

func (c *cli) printOrphans(orphans api.Orphans) {
	if len(orphans.Unknown) == 0 {
		c.say("No account is unknown.")
	} else {
		table(c, "ACCOUNT ID STATE NAME EMAIL", orphans.Unknown, func(a api.Account) []string { return []string{a.Name, a.ID, stateOf(a), a.FullName, a.Email} })
	}
	if len(orphans.Acknowledged) > 0 {
		c.say("")
		table(c, "ACKNOWLEDGED ID REASON", orphans.Acknowledged, func(a api.Acknowledgement) []string {
			if a.WhileDisabled {
				a.Reason = strings.TrimSpace(a.Reason + " (only while it is disabled)")
			}
			return []string{a.Name, a.ID, a.Reason}
		})
	}
}

func stateOf(account api.Account) string {
	if account.Active {
		return "active"
	}
	return "disabled"
}

func (c *cli) orphansChangeCommand(name, short, done string) *cobra.Command {
	cmd := &cobra.Command{Use: name + " TARGET ACCOUNT...", Short: short, Args: arguments(2, math.MaxInt)}
	var request api.OrphansRequest
	if name != "forget" {
		cmd.Flags().StringVar(&request.Reason, "reason", "", "the `TEXT` to journal")
	}
	return c.remote(cmd, func(ctx context.Context, client *api.Client, args []string) error {
		request.Accounts = args[1:]
		changed, err := api.Call[api.OrphansChanged](ctx, client, http.MethodPost, api.TargetPath(args[0], "orphans/"+name), request)
		if err != nil {
			return err
		}
		return show(c, changed, func() { c.sayList(done, changed.Accounts) })
	})
}
