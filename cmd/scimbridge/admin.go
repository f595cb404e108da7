package main

import (
	"context"
	"errors"
	"net/http"
	"net/url"

	"github.com/spf13/cobra"

	"github.com/scimbridge/scimbridge/internal/api"
)

func (c *cli) adminCommand() *cobra.Command {
	return parent("admin", "Add, list and remove named admins", c.adminAddCommand(), c.adminListCommand(), c.adminRemoveCommand())
}

func (c *cli) adminAddCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "add NAME --role ROLE", Short: "Make a personal token, and show it once", Args: arguments(1, 1)}
	role := cmd.Flags().String("role", "", "the `ROLE`: viewer, operator or owner")
	return c.remote(cmd, func(ctx context.Context, client *api.Client, args []string) error {
		if *role == "" {
			return usageError(cmd, errors.New("--role is required: viewer, operator or owner"))
		}
		made, err := api.Call[api.NewAdmin](ctx, client, http.MethodPost, "/admins", api.AdminRequest{Name: args[0], Role: api.AdminRole(*role)})
		if err != nil {
			return err
		}
		return show(c, made, func() {
			c.say("Added %s, as %s. Their token is shown only this once:", made.Name, made.Role)
			c.say("")
			c.say("  %s", made.Token)
			c.say("")
			c.say("They sign in to the console with it. For commands, they put it into SCIMBRIDGE_ADMIN_TOKEN.")
		})
	})
}

func (c *cli) adminListCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "list", Short: "List who has a personal token, or has signed in through the IdP", Args: arguments(0, 0)}
	return c.remote(cmd, func(ctx context.Context, client *api.Client, _ []string) error {
		list, err := api.Call[api.Admins](ctx, client, http.MethodGet, "/admins", nil)
		if err != nil {
			return err
		}
		return show(c, list, func() {
			if len(list.Items) == 0 {
				c.say("No named admins. To add one: scimbridge admin add NAME --role ROLE")
				return
			}
			table(c, "NAME ROLE KIND SINCE USED", list.Items, func(a api.Admin) []string {
				return []string{a.Name, string(a.Role), string(a.Kind), stamp(a.Created), stamp(a.LastUsed)}
			})
		})
	})
}

func (c *cli) adminRemoveCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "remove NAME", Short: "End an admin's token and sessions at once", Args: arguments(1, 1)}
	return c.remote(cmd, func(ctx context.Context, client *api.Client, args []string) error {
		removed, err := api.Call[api.Admin](ctx, client, http.MethodDelete, "/admins/"+url.PathEscape(args[0]), nil)
		if err != nil {
			return err
		}
		return show(c, removed, func() {
			c.say("Removed %s, and ended their sessions.", removed.Name)
			if removed.Kind == api.OIDCAdmin {
				c.say("They can sign in again for as long as the IdP and the config give them a role.")
			}
		})
	})
}
