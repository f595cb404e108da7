package main

import (
	"cmp"
	"context"
	"io"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/scimbridge/scimbridge/internal/api"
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
			return writeAccess(c.stdout, reports.Items)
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
	table(c, "TARGET ACCOUNT STATE USER WRITTEN GRANTS", rows, func(row []string) []string { return row })
}

var origins = map[api.GrantOrigin]string{
	api.FromGroup: "from group ", api.FromRule: "by a rule", api.FromHand: "by hand", api.FromRemoved: "removed by the bridge",
}

// groupsOf names every group that gives a role, since leaving only one of them takes nothing away.
func groupsOf(grant api.Grant) string {
	return strings.Join(append([]string{grant.Group}, grant.OtherGroups...), "; ")
}

func describeGrant(grant api.Grant) string {
	name, origin := grant.Name, origins[grant.Origin]+groupsOf(grant)
	if grant.Kind == "license" {
		name = "licence " + name
	}
	if grant.Unreadable {
		origin += ", unreadable"
	}
	return name + " (" + origin + ")"
}

// writeAccess writes a row for each role and licence, and one for an account that has none.
func writeAccess(w io.Writer, reports []api.AccessReport) error {
	rows := [][]string{{"target", "account", "account_id", "state", "user", "user_id", "reason", "last_written", "kind", "name", "origin", "group", "unreadable"}}
	for _, report := range reports {
		for _, a := range report.Accounts {
			row := func(grant ...string) []string {
				return append([]string{report.Target, a.Account, a.AccountID, string(a.State), a.User, a.UserID, a.Reason, utc(a.LastWritten)}, grant...)
			}
			if len(a.Grants) == 0 {
				rows = append(rows, row("", "", "", "", ""))
			}
			for _, grant := range a.Grants {
				rows = append(rows, row(grant.Kind, grant.Name, string(grant.Origin), groupsOf(grant), strconv.FormatBool(grant.Unreadable)))
			}
		}
	}
	return spreadsheet.Write(w, rows)
}
