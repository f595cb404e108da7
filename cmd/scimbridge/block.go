package main

import (
	"context"
	"net/http"

	"github.com/spf13/cobra"

	"github.com/scimbridge/scimbridge/internal/api"
)

func (c *cli) blockCommand() *cobra.Command {
	return c.blockOrUnblock("block", "End a user's access in every target now, whatever the IdP says", func(reply api.Blocked) {
		c.say("%s is blocked. To undo that: scimbridge unblock %[1]s", reply.User)
		c.sayList("Out of", reply.Reached)
		for _, missed := range reply.NotReached {
			c.say("Not reached: %s: %s", missed.Target, missed.Cause)
		}
	})
}

func (c *cli) unblockCommand() *cobra.Command {
	return c.blockOrUnblock("unblock", "End a block, so that the user follows the IdP again", func(reply api.Blocked) {
		if reply.Changed {
			c.say("%s is unblocked, and follows the IdP again.", reply.User)
		} else {
			c.say("%s was not blocked.", reply.User)
		}
		for _, target := range reply.StillHeld {
			c.say("The account in %s is still held since the restore. To lift the hold: scimbridge unhold %[1]s %s", target, reply.User)
		}
	})
}

func (c *cli) blockOrUnblock(name, short string, printText func(api.Blocked)) *cobra.Command {
	cmd := &cobra.Command{Use: name + " USER", Short: short, Args: arguments(1, 1)}
	var request api.BlockRequest
	cmd.Flags().StringVar(&request.Reason, "reason", "", "the `TEXT` to journal")
	cmd.Flags().StringVar(&request.Source, "source", "", "the user's `SOURCE`, if several have the name")
	return c.remote(cmd, func(ctx context.Context, client *api.Client, args []string) error {
		request.User = args[0]
		reply, err := api.Call[api.Blocked](ctx, client, http.MethodPost, "/"+name, request)
		if err != nil {
			return err
		}
		return show(c, reply, func() { printText(reply) })
	})
}
