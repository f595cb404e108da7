package main

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"net/http"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/scimbridge/scimbridge/internal/api"
)

// namedOrAll returns every target's name if none is given.
func namedOrAll(ctx context.Context, client *api.Client, targets []string) ([]string, error) {
	if len(targets) > 0 {
		return targets, nil
	}
	status, err := readStatus(ctx, client)
	return targetNames(status), err
}

// listForTargets reads a listing from the named target, or else from all.
func listForTargets[T any](ctx context.Context, client *api.Client, targets []string, listing string) (api.Page[T], error) {
	all := api.Page[T]{Items: []T{}}
	targets, err := namedOrAll(ctx, client, targets)
	if err != nil {
		return all, err
	}
	for _, target := range targets {
		page, err := api.All[T](ctx, client, api.TargetPath(target, listing))
		if err != nil {
			return all, err
		}
		all.Items, all.Total = append(all.Items, page.Items...), all.Total+page.Total
	}
	return all, nil
}

func (c *cli) failuresCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "failures [TARGET]", Short: "List what could not be delivered, and why", Args: arguments(0, 1)}
	return c.remote(cmd, func(ctx context.Context, client *api.Client, args []string) error {
		failures, err := listForTargets[api.Failure](ctx, client, args, "failures")
		if err != nil {
			return err
		}
		return show(c, failures, func() {
			if len(failures.Items) == 0 {
				c.say("No failures.")
				return
			}
			table(c, "TARGET WHO SINCE KIND CAUSE", failures.Items, func(f api.Failure) []string {
				kind := f.Class
				if f.Overdue {
					kind += ", revocation overdue"
				}
				return []string{f.Target, cmp.Or(f.User, f.UserID, "group "+cmp.Or(f.Group, f.GroupID)), stamp(f.Since), kind, f.Cause}
			})
			c.say("")
			c.say("A failure is tried again when the user changes in the IdP, or with: scimbridge retry TARGET [USER]")
			c.say("To settle a conflict by naming the account: scimbridge link TARGET USER ACCOUNT")
		})
	})
}

func (c *cli) waitingCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "waiting [TARGET]", Short: "List who waits for a seat, a licence or an admin", Args: arguments(0, 1)}
	return c.remote(cmd, func(ctx context.Context, client *api.Client, args []string) error {
		waiters, err := listForTargets[api.Waiter](ctx, client, args, "waiting")
		if err != nil {
			return err
		}
		return show(c, waiters, func() {
			if len(waiters.Items) == 0 {
				c.say("Nobody is waiting.")
				return
			}
			table(c, "TARGET USER FOR PLACE SINCE", waiters.Items, func(w api.Waiter) []string {
				place := ""
				if w.Position > 0 {
					place = strconv.Itoa(w.Position)
				}
				return []string{w.Target, cmp.Or(w.User, w.UserID), waitsFor(w), place, stamp(w.Since)}
			})
		})
	})
}

func waitsFor(w api.Waiter) string {
	switch {
	case w.For == api.WaitsForAdmin:
		return "an admin to provision them"
	case w.For == api.WaitsForReview:
		return "one of their groups to be approved"
	case w.License != "":
		return fmt.Sprintf("licence %q", w.License)
	}
	return "a seat"
}

func (c *cli) retryCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "retry TARGET [USER]", Short: "Try a user again, or all of a target's failures", Args: arguments(1, 2)}
	return c.remote(cmd, func(ctx context.Context, client *api.Client, args []string) error {
		action := api.UserAction{User: cmp.Or(args[1:]...)}
		retried, err := api.Call[api.Retried](ctx, client, http.MethodPost, api.TargetPath(args[0], "retry"), action)
		if err != nil {
			return err
		}
		return show(c, retried, func() {
			if retried.Failures == 0 {
				c.say("No failure is listed. The bridge checks again anyway.")
			} else {
				c.say("Trying %s again.", count(retried.Failures, "failure"))
			}
		})
	})
}

func (c *cli) provisionCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "provision TARGET USER...", Short: "Create an account for users who are in no group, or who have a look-alike", Args: arguments(2, math.MaxInt)}
	return c.remote(cmd, func(ctx context.Context, client *api.Client, args []string) error {
		var done api.Page[api.Provisioned]
		for _, user := range args[1:] {
			provisioned, err := api.Call[api.Provisioned](ctx, client, http.MethodPost, api.TargetPath(args[0], "provision"), api.UserAction{User: user})
			if err != nil && done.Total == 0 {
				return err
			} else if err != nil {
				return fmt.Errorf("%w (%s before it went through)", err, count(done.Total, "user"))
			}
			done.Items, done.Total = append(done.Items, provisioned), done.Total+1
		}
		return show(c, done, func() { c.say("Provisioning %s.", count(done.Total, "user")) })
	})
}
