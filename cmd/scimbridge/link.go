package main

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/scimbridge/scimbridge/internal/api"
	"github.com/scimbridge/scimbridge/internal/linksheet"
)

func (c *cli) linkCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "link TARGET {USER ACCOUNT | --from FILE}", Short: "Tie a user to an existing account, given by id or name", Args: arguments(1, 3)}
	force := cmd.Flags().Bool("force", false, "link although the account's name and email are someone else's")
	from := cmd.Flags().String("from", "", "apply the corrected `FILE` from plan --csv, whole or not at all")
	return c.remote(cmd, func(ctx context.Context, client *api.Client, args []string) error {
		switch {
		case *from != "" && len(args) == 1:
			return c.linkFromSheet(ctx, client, args[0], *from, *force)
		case *from != "" || len(args) < 3:
			return usageError(cmd, errors.New("give either a USER and an ACCOUNT, or --from"))
		}
		request := api.LinkRequest{User: args[1], Account: args[2], Force: *force}
		linked, err := api.Call[api.Linked](ctx, client, http.MethodPost, api.TargetPath(args[0], "link"), request)
		if err != nil {
			return err
		}
		return show(c, linked, func() { c.printLinked(linked) })
	})
}

func (c *cli) printLinked(linked api.Linked) {
	whose := strings.Join(slices.DeleteFunc([]string{"id " + linked.AccountID, linked.FullName, linked.Email}, func(text string) bool { return text == "" }), ", ")
	c.say("Linked %s to account %s (%s).", linked.User, linked.Account, whose)
	if linked.UnlinkedID != "" {
		c.say("The earlier account (id %s) is left as it is. If it is still active when %s leaves, the report calls them open.", linked.UnlinkedID, linked.User)
	}
}

func (c *cli) linkFromSheet(ctx context.Context, client *api.Client, target, path string, force bool) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	skipped := map[string]int{}
	rows, err := linksheet.Read(file, target, func(other string) { skipped[other]++ })
	for _, other := range slices.Sorted(maps.Keys(skipped)) {
		c.warn(fmt.Sprintf("Skipping %s for the other target %q.", count(skipped[other], "row"), other))
	}
	if err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	applied, err := api.Follow[api.SheetApplied](ctx, client, api.TargetPath(target, "links"), api.LinkSheet{Rows: rows, Force: force}, c.progress(time.Now))
	if err != nil {
		return err
	}
	return show(c, applied, func() {
		for _, linked := range applied.Linked {
			c.printLinked(linked)
		}
		c.sayList("To get a new account", applied.Created)
		c.say("Applied %s.", count(len(rows), "row"))
	})
}

func (c *cli) unlinkCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "unlink TARGET USER", Short: "Part a user from an account that is not theirs", Args: arguments(2, 2)}
	return c.remote(cmd, func(ctx context.Context, client *api.Client, args []string) error {
		unlinked, err := api.Call[api.Linked](ctx, client, http.MethodPost, api.TargetPath(args[0], "unlink"), api.UserAction{User: args[1]})
		if err != nil {
			return err
		}
		return show(c, unlinked, func() {
			c.say("Unlinked %s from account %s (id %s). It keeps the values and roles that it has now.", unlinked.User, unlinked.Account, unlinked.AccountID)
			c.say("While that account is active and has no user, %s waits for link or provision.", unlinked.User)
		})
	})
}
