package main

import (
	"context"
	"fmt"
	"math"
	"net/http"
	"strings"

	"github.com/spf13/cobra"

	"github.com/scimbridge/scimbridge/internal/api"
)

func (c *cli) groupsCommand() *cobra.Command {
	return parent("groups", "Review the IdP's groups and give them roles", c.groupsListCommand(), c.groupsApproveCommand())
}

func (c *cli) groupsListCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "list TARGET", Short: "List groups with their role, or a suggestion", Args: arguments(1, 1)}
	return c.remote(cmd, func(ctx context.Context, client *api.Client, args []string) error {
		groups, err := api.All[api.Group](ctx, client, api.TargetPath(args[0], "groups"))
		if err != nil {
			return err
		}
		return show(c, groups, func() {
			if len(groups.Items) == 0 {
				c.say("The IdP has sent no groups.")
				return
			}
			table(c, "GROUP STATE CREATED UPDATED ROLE", groups.Items, func(g api.Group) []string {
				state := words(g.State)
				if g.FailedMembers > 0 {
					state += fmt.Sprintf(", %s failed", count(g.FailedMembers, "member"))
				}
				return []string{g.Name, state, stamp(g.Created), stamp(g.Updated), roleOf(g)}
			})
			if groups.Warning != "" {
				c.say("Warning: %s", groups.Warning)
			}
		})
	})
}

func roleOf(group api.Group) string {
	switch s := group.Suggestion; {
	case group.Cause != "" && len(group.Roles) > 0:
		return rolesOf(group) + ": " + group.Cause
	case group.Cause != "":
		return group.Cause
	case s == nil:
		return rolesOf(group)
	case s.Role != "":
		return fmt.Sprintf("suggested: existing role %q", s.Role)
	case s.NeedsParent:
		return fmt.Sprintf("suggested: new role %q, which needs --parent", s.Create)
	case s.Parent != "":
		return fmt.Sprintf("suggested: new role %q under %q", s.Create, s.Parent)
	default:
		return fmt.Sprintf("suggested: new role %q", s.Create)
	}
}

func rolesOf(group api.Group) string {
	names := make([]string, len(group.Roles))
	for i, role := range group.Roles {
		names[i] = role.Name
		if role.Shared {
			names[i] += " (shared)"
		}
	}
	return strings.Join(names, ", ")
}

func (c *cli) groupsApproveCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "approve TARGET GROUP...",
		Short: "Give groups their roles, or change them; without flags, each gets its suggestion",
		Args:  arguments(2, math.MaxInt),
	}
	var approval api.Approval
	cmd.Flags().StringArrayVar(&approval.Roles, "role", nil, "an `EXISTING` role, by name or id; repeat it for several")
	cmd.Flags().StringVar(&approval.Create, "create", "", "the `NAME` of a new role; the group's name if only --parent is given")
	cmd.Flags().StringVar(&approval.Parent, "parent", "", "the `ROLE` that new roles go under")
	cmd.Flags().BoolVar(&approval.Replace, "replace", false, "take away the roles that the groups have now, unless they are named")
	return c.remote(cmd, func(ctx context.Context, client *api.Client, args []string) error {
		approval.Groups = args[1:]
		approved, err := api.Call[api.Page[api.Approved]](ctx, client, http.MethodPost, api.TargetPath(args[0], "groups/approve"), approval)
		if err != nil {
			return err
		}
		return show(c, approved, func() {
			for _, group := range approved.Items {
				kind := "existing"
				if group.New {
					kind = "new"
				}
				c.say("Approved %q for the %s role %q.", group.Group, kind, group.Role)
				if group.SharedWith != "" {
					c.say("The group %q gives that role too.", group.SharedWith)
				}
			}
			for _, group := range approved.Items {
				for _, role := range group.Replaces {
					c.say("%q no longer gives the role %q.", group.Group, role)
				}
			}
		})
	})
}
