package main

import (
	"cmp"
	"context"
	"fmt"
	"net/http"
	"net/url"

	"github.com/spf13/cobra"

	"github.com/scimbridge/scimbridge/internal/api"
)

func (c *cli) explainCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "explain USER", Short: "Say where a user has access, and why", Args: arguments(1, 1)}
	source := cmd.Flags().String("source", "", "the user's `SOURCE`, if several have the name")
	return c.remote(cmd, func(ctx context.Context, client *api.Client, args []string) error {
		query := url.Values{"user": {args[0]}, "source": {*source}}
		explanation, err := api.Call[api.Explanation](ctx, client, http.MethodGet, "/explain?"+query.Encode(), nil)
		if err != nil {
			return err
		}
		return show(c, explanation, func() { c.printExplanation(explanation) })
	})
}

func (c *cli) printExplanation(e api.Explanation) {
	state := "deactivated"
	if e.Active {
		state = "active"
	} else if !e.Deleted.IsZero() {
		state = "deleted"
	}
	c.say("%s (id %s) is %s in source %s.", cmp.Or(e.User, "The user"), e.UserID, state, e.Source)
	if !e.Blocked.IsZero() {
		c.say("Blocked since %s: %s", stamp(e.Blocked), cmp.Or(e.BlockReason, "no reason was given"))
	}
	c.sayList("Groups", e.Groups)
	for _, access := range e.Targets {
		c.say("")
		c.printAccess(access)
	}
	c.say("")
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
		detail("told", stamp(leaver.Told))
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
