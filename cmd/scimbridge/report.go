package main

import (
	"cmp"
	"context"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"time"

	"github.com/spf13/cobra"

	"github.com/scimbridge/scimbridge/internal/api"
	"github.com/scimbridge/scimbridge/internal/csvreport"
	"github.com/scimbridge/scimbridge/internal/spreadsheet"
)

func (c *cli) reportCommand() *cobra.Command {
	return parent("report", "Print a report for an audit", c.leaversCommand(), c.accessCommand())
}

func (c *cli) leaversCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "leavers [TARGET]", Short: "List when each leaver lost access, and when that was confirmed", Args: arguments(0, 1)}
	asCSV := c.csvFlag(cmd)
	open := cmd.Flags().Bool("open", false, "only those whose loss of access is neither proven nor accepted")
	var since timeFlag
	cmd.Flags().Var(&since, "since", "only those who left since then: "+timeForms)
	return c.remote(cmd, func(ctx context.Context, client *api.Client, args []string) error {
		leavers, err := allLeavers(ctx, client, args, c.progress(time.Now))
		if err != nil {
			return err
		}
		leavers = slices.DeleteFunc(leavers, func(l api.Leaver) bool {
			return l.Told.Before(since.Time) || (*open && !l.State.Open())
		})
		slices.SortStableFunc(leavers, api.CompareLeavers)
		if *asCSV {
			return spreadsheet.Write(c.stdout, csvreport.Leavers(leavers))
		}
		return show(c, api.Page[api.Leaver]{Items: leavers, Total: len(leavers)}, func() {
			if len(leavers) == 0 {
				c.say("%s", noLeavers(*open, since.Time))
				return
			}
			table(c, "USER TARGET ACCOUNT STATE TOLD REVOKED CONFIRMED DETAIL", leavers, func(l api.Leaver) []string {
				return []string{cmp.Or(l.User, l.UserID), l.Target, l.Account, words(l.State), stamp(l.Told), stamp(l.Revoked), stamp(l.Confirmed), cmp.Or(l.Detail, l.Reason)}
			})
		})
	})
}

func noLeavers(open bool, since time.Time) string {
	text := "No leavers"
	if open {
		text = "No open leavers"
	}
	if !since.IsZero() {
		text += " since " + stamp(since)
	}
	return text + "."
}

func allLeavers(ctx context.Context, client *api.Client, targets []string, progress func(string)) ([]api.Leaver, error) {
	var err error
	if len(targets) == 0 {
		// The status also has the removed targets whose leavers are open.
		var status api.Status
		status, err = readStatus(ctx, client)
		for _, target := range status.Targets {
			targets = append(targets, target.Name)
		}
	}
	leavers := []api.Leaver{}
	for _, target := range targets {
		var page api.Leavers
		for more := true; more && err == nil; more = page.Next != "" {
			query := url.Values{"after": {page.Next}, "limit": {strconv.Itoa(api.MaxPage)}}
			page, err = api.Call[api.Leavers](ctx, client, http.MethodGet, api.TargetPath(target, "leavers?"+query.Encode()), nil)
			leavers = append(leavers, page.Items...)
			progress(count(len(leavers), "leaver") + " read")
		}
	}
	return leavers, err
}
