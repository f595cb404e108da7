package main

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"net/http"
	"net/url"
	"strings"

	"github.com/spf13/cobra"

	"github.com/scimbridge/scimbridge/internal/api"
	"github.com/scimbridge/scimbridge/internal/csvreport"
	"github.com/scimbridge/scimbridge/internal/spreadsheet"
)

func (c *cli) explainCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "explain USER", Short: "Say where a user has access, and why", Args: arguments(1, 1)}
	source := cmd.Flags().String("source", "", "the user's `SOURCE`, if several have the name")
	asCSV := c.csvFlag(cmd)
	cmd.Flag("csv").Usage = "print the user's whole history, as CSV that is safe to open in a spreadsheet"
	return c.remote(cmd, func(ctx context.Context, client *api.Client, args []string) error {
		query := url.Values{"user": {args[0]}, "source": {*source}}
		explanation, err := api.Call[api.Explanation](ctx, client, http.MethodGet, "/explain?"+query.Encode(), nil)
		if err != nil {
			return err
		}
		for _, other := range explanation.Others {
			c.warn(fmt.Sprintf("%q may also mean %s", args[0], other.Label()))
		}
		if *asCSV {
			return c.writeHistory(ctx, client, explanation)
		}
		return show(c, explanation, func() { c.printExplanation(explanation) })
	})
}

func (c *cli) writeHistory(ctx context.Context, client *api.Client, e api.Explanation) error {
	events, err := latestEvents(ctx, client, url.Values{"source": {e.Source}, "user": {e.UserID}}, math.MaxInt)
	if err != nil {
		return err
	}
	return spreadsheet.Write(c.stdout, append(csvreport.EventsHeader(), csvreport.Events(events.Items)...))
}

func (c *cli) printExplanation(e api.Explanation) {
	state := "deactivated"
	if e.Active {
		state = "active"
	} else if !e.Deleted.IsZero() {
		state = "deleted"
	}
	c.say("%s (id %s) is %s in source %s.", cmp.Or(e.User, "The user"), e.UserID, state, e.Source)
	if e.Name != "" {
		c.say("Name: %s", e.Name)
	}
	if len(e.FormerUserNames) > 0 {
		c.say("Former userNames: %s", strings.Join(e.FormerUserNames, ", "))
	}
	if !e.Blocked.IsZero() {
		c.say("Blocked since %s: %s", stamp(e.Blocked), cmp.Or(e.BlockReason, "no reason was given"))
	}
	c.sayList("Groups", e.Groups)
	for _, access := range e.Targets {
		c.say("")
		c.printAccess(access.WithoutRepeats())
	}
	c.say("")
	if e.EarlierHistory {
		c.say("These are the latest %d events. Add --csv for all.", len(e.History))
	}
	c.printEvents(e.History)
}

func (c *cli) printAccess(access api.Access) {
	verdict := "no access"
	if access.HasAccess {
		verdict = "has access"
	} else if access.Unsure {
		verdict = "may have access"
	}
	c.say("%s: %s: %s", access.Target, verdict, access.Reason)
	detail := func(label, text string) {
		if text != "" {
			c.say("  %-10s %s", label, text)
		}
	}
	detail("scope", access.Scope)
	for _, unmet := range access.Unmet {
		detail("not met", unmet.Condition)
		for _, value := range unmet.Values {
			detail("", value.Name+" is "+value.Value)
		}
	}
	for _, change := range access.Upcoming {
		detail("coming", change.Detail)
	}
	if access.AccountID != "" {
		detail("account", fmt.Sprintf("%s (id %s)", access.Account, access.AccountID))
	}
	for _, role := range access.Roles {
		if role.Group != "" {
			role.Role += ", from group " + role.Group
		}
		for _, group := range role.OtherGroups {
			role.Role += ", and from group " + group
		}
		detail("role", role.Role)
	}
	for _, license := range access.Licenses {
		detail("licence", license)
	}
	if leaver := access.Leaver; leaver != nil {
		detail("leaver", words(leaver.State))
		detail("told", stamp(leaver.Told)+", "+leaver.Reason)
		detail("revoked", stamp(leaver.Revoked))
		detail("confirmed", stamp(leaver.Confirmed))
		detail("deleted", stamp(leaver.Deleted))
		detail("note", leaver.Detail)
	}
	for _, drift := range access.Drift {
		detail("drift", fmt.Sprintf("%s (read at %s)", drift.Detail, stamp(access.Compared)))
	}
	for _, step := range access.Pending {
		detail("to do", step)
	}
	for _, note := range access.Notes {
		detail("note", note)
	}
}
