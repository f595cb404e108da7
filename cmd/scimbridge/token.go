package main

import (
	"cmp"
	"context"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/scimbridge/scimbridge/internal/api"
)

func (c *cli) tokenCommand() *cobra.Command {
	return parent("token", "Make, list and revoke what lets an IdP in", c.tokenNewCommand(), c.tokenListCommand(), c.tokenRevokeCommand())
}

func (c *cli) tokenNewCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "new SOURCE", Short: "Make a bearer token or an OAuth client, and show its secret once", Args: arguments(1, 1)}
	var request api.CredentialRequest
	expires := cmd.Flags().String("expires", "never", "`WHEN` it stops working: a duration such as 90d or 12h, or a date such as 2030-01-31")
	cmd.Flags().StringVar(&request.Label, "label", "", "a `TEXT` to know it by")
	cmd.Flags().BoolVar(&request.OAuth, "oauth", false, "make an OAuth client for the client-credentials grant")
	cmd.Flags().StringArrayVar(&request.RedirectURIs, "redirect-uri", nil, "make an OAuth client for the authorization-code grant, with this exact `URI`; may be repeated")
	return c.remote(cmd, func(ctx context.Context, client *api.Client, args []string) (err error) {
		request.Expires, err = parseExpiry(*expires, time.Now())
		if err != nil {
			return err
		}
		made, err := api.Call[api.NewCredential](ctx, client, http.MethodPost, api.TokensPath(args[0]), request)
		if err != nil {
			return err
		}
		return show(c, made, func() { c.sayNewCredential(made) })
	})
}

func (c *cli) sayNewCredential(made api.NewCredential) {
	c.say("New %s for source %q. Its secret is shown only this once.", kindName(made.Kind), made.Source)
	c.say("")
	id := made.ID
	if made.ClientID != "" {
		id = ""
	}
	for _, line := range [][2]string{
		{"Token", made.Token}, {"ID", id}, {"Client ID", made.ClientID}, {"Client secret", made.ClientSecret},
		{"Grants", strings.Join(made.Grants, ", ")}, {"Expires", cmp.Or(stamp(made.Expires), "never")},
		{"SCIM URL", made.SCIMURL}, {"Token URL", made.TokenURL}, {"Authorize URL", made.AuthorizeURL},
	} {
		if line[1] != "" {
			c.say("  %-13s  %s", line[0], line[1])
		}
	}
	if made.ClientID != "" && made.TokenURL == "" {
		c.say("")
		c.say("The OAuth routes are /oauth/token and /oauth/authorize, on the host of the SCIM URL.")
	}
}

func kindName(kind api.CredentialKind) string {
	if kind == api.OAuthClient {
		return "OAuth client"
	}
	return words(kind)
}

func (c *cli) tokenListCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "list SOURCE", Short: "List tokens and OAuth clients, without their secrets", Args: arguments(1, 1)}
	return c.remote(cmd, func(ctx context.Context, client *api.Client, args []string) error {
		list, err := api.Call[api.Credentials](ctx, client, http.MethodGet, api.TokensPath(args[0]), nil)
		if err != nil {
			return err
		}
		return show(c, list, func() {
			table(c, "ID KIND STATE CREATED USED EXPIRES LABEL REDIRECTS", list.Items, func(t api.Credential) []string {
				return []string{
					t.ID, kindName(t.Kind), string(t.State), stamp(t.Created), stamp(t.LastUsed), cmp.Or(stamp(t.Expires), "never"),
					t.Label, strings.Join(t.RedirectURIs, " "),
				}
			})
		})
	})
}

func (c *cli) tokenRevokeCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "revoke SOURCE ID", Short: "End a token, or an OAuth client and all its tokens, at once", Args: arguments(2, 2)}
	return c.remote(cmd, func(ctx context.Context, client *api.Client, args []string) error {
		revoked, err := api.Call[api.Credential](ctx, client, http.MethodDelete, api.TokensPath(args[0])+"/"+url.PathEscape(args[1]), nil)
		if err != nil {
			return err
		}
		return show(c, revoked, func() { c.say("Revoked %s %s of source %q.", kindName(revoked.Kind), revoked.ID, revoked.Source) })
	})
}
