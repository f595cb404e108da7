package main

import (
	"cmp"
	"context"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/scimbridge/scimbridge/internal/api"
	"github.com/scimbridge/scimbridge/internal/csvreport"
	"github.com/scimbridge/scimbridge/internal/spreadsheet"
)

func (c *cli) accessCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "access [TARGET]", Short: "Read the apps, and list who has what and why", Args: arguments(0, 1)}
	asCSV := c.csvFlag(cmd)
	return c.remote(cmd, func(ctx context.Context, client *api.Client, args []string) error {
		targets, err := namedOrAll(ctx, client, args)
		if err != nil {
			return err
		}
		reports := api.Page[api.AccessReport]{Items: []api.AccessReport{}, Total: len(targets)}
		for _, target := range targets {
			report, err := api.Follow[api.AccessReport](ctx, client, api.TargetPath(target, "access"), nil, c.progress(time.Now))
			if err != nil {
				return err
			}
			reports.Items = append(reports.Items, report)
			for _, warning := range report.Warnings {
				c.warn(target + ": " + warning)
			}
		}
		if *asCSV {
			return spreadsheet.Write(c.stdout, csvreport.Access(reports.Items...))
		}
		return show(c, reports, func() { c.printAccessReports(reports.Items) })
	})
}

func (c *cli) printAccessReports(reports []api.AccessReport) {
	var rows [][]string
	for _, report := range reports {
		for _, account := range report.Accounts {
			grants := make([]string, len(account.Grants))
			for i, grant := range account.Grants {
				grants[i] = describeGrant(grant)
			}
			rows = append(rows, []string{
				report.Target, cmp.Or(account.Account, account.AccountID), words(account.State), cmp.Or(account.User, "(nobody)"),
				stamp(account.LastWritten), strings.Join(grants, "; "),
			})
		}
	}
	if len(rows) == 0 {
		c.say("No accounts.")
		return
	}
	table(c, "TARGET ACCOUNT STATE USER IDP-CHANGED GRANTS", rows, func(row []string) []string { return row })
}

var origins = map[api.GrantOrigin]string{
	api.FromGroup: "from group ", api.FromRule: "by a rule", api.FromHand: "by hand", api.FromRemoved: "removed by the bridge",
}

func describeGrant(grant api.Grant) string {
	name, origin := grant.Name, origins[grant.Origin]+strings.Join(grant.Groups(), "; ")
	if grant.Kind == "license" {
		name = "licence " + name
	}
	if grant.Unreadable {
		origin += ", unreadable"
	}
	return name + " (" + origin + ")"
}
