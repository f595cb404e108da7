package main

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/scimbridge/scimbridge/bridge"
	"github.com/scimbridge/scimbridge/internal/api"
)

const (
	statusInterval = 50 * time.Millisecond
	statusTimeout  = 30 * time.Second
)

func (c *cli) statusCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "status", Short: "Show each target's state, backlog and failures", Args: arguments(0, 0)}
	var wait durationFlag
	cmd.Flags().Var(&wait, "wait", "first wait up to this `long` until nothing is on its way, and fail if something still is")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		status, err := c.awaitStatus(cmd.Context(), time.Now().Add(wait.Duration))
		if err != nil {
			return err
		}
		if err := show(c, status, func() { c.printStatus(status) }); err != nil {
			return err
		}
		if wait.Duration > 0 && !status.Settled {
			return fmt.Errorf("work is still on its way after %s", wait.Duration)
		}
		return nil
	}
	return c.printsData(cmd)
}

// awaitStatus also waits for a bridge that is just starting.
func (c *cli) awaitStatus(ctx context.Context, deadline time.Time) (api.Status, error) {
	for {
		status, err := c.status(ctx)
		if status.Settled || time.Now().After(deadline) || (err != nil && !errors.Is(err, api.ErrUnreachable)) {
			return status, err
		}
		select {
		case <-ctx.Done():
			return status, context.Cause(ctx)
		case <-time.After(statusInterval):
		}
	}
}

func (c *cli) status(ctx context.Context) (api.Status, error) {
	client, err := bridge.Connect(c.configPath)
	if err != nil {
		return api.Status{}, err
	}
	return readStatus(ctx, client)
}

func readStatus(ctx context.Context, client *api.Client) (api.Status, error) {
	ctx, cancel := context.WithTimeout(ctx, statusTimeout)
	defer cancel()
	return api.Call[api.Status](ctx, client, http.MethodGet, "/status", nil)
}

func sourceNames(status api.Status) (names []string) {
	for _, source := range status.Sources {
		names = append(names, source.Name)
	}
	return names
}

// targetNames names the targets in the config.
func targetNames(status api.Status) (names []string) {
	for _, target := range status.Targets {
		if target.State != api.TargetRemoved {
			names = append(names, target.Name)
		}
	}
	return names
}

func (c *cli) printStatus(status api.Status) {
	for _, source := range status.Sources {
		off := ""
		if !source.Enabled {
			off = " (switched off)"
		}
		c.say("Source %s%s: %s, %s", source.Name, off, count(source.Users, "user"), count(source.Groups, "group"))
		c.printPullStatus(source)
		if !source.Refused.IsZero() {
			c.say("%s: the IdP was refused at %s, so its leavers do not arrive: %s; give it a new credential with: scimbridge token new %[1]s",
				source.Name, stamp(source.Refused), source.RefusedReason)
		}
	}
	c.say("")
	if len(status.Targets) == 0 {
		c.say("There are no targets. Add a target block to the config.")
	} else {
		table(c, "TARGET CONNECTOR STATE ACTIVE DISABLED PENDING REVOCATIONS WAITING FAILURES", status.Targets, targetCells)
	}
	if len(status.Nodes) > 0 {
		c.say("")
		table(c, "NODE VERSION STARTED OWNS RULES", status.Nodes, func(n api.Node) []string {
			rules := "in force"
			if len(n.Mismatch) > 0 {
				rules = "mismatch: " + strings.Join(n.Mismatch, ", ")
			}
			return []string{n.Name, n.Version, stamp(n.Started), strings.Join(n.Owns, ", "), rules}
		})
	}
	for _, target := range status.Targets {
		for i, note := range statusNotes(target) {
			if i == 0 {
				c.say("")
			}
			c.say("%s: %s", target.Name, note)
		}
	}
}

func targetCells(t api.TargetStatus) []string {
	cells := []string{t.Name, t.Connector, words(t.State)}
	for _, n := range []int{t.Active, t.Disabled, t.Pending, t.Revocations, t.Waiting + t.Ungrouped + t.Unreviewed, t.Failures} {
		cells = append(cells, strconv.Itoa(n))
	}
	return cells
}

// statusNotes says what needs attention, most urgent first, and where to look.
func statusNotes(t api.TargetStatus) (lines []string) {
	add := func(when bool, format string, args ...any) {
		if when {
			lines = append(lines, fmt.Sprintf(format, args...))
		}
	}
	add(t.OpenLeavers > 0, "%s may still have access, the oldest since %s; see: scimbridge report leavers %s --open",
		count(t.OpenLeavers, "leaver"), stamp(t.OldestOpenLeaver), t.Name)
	if t.State == api.TargetRemoved {
		return append(lines, fmt.Sprintf("gone from the config, with unfinished revocations; put it back, rename it with previous_name, "+
			"or retire it: scimbridge accept %s --all --reason TEXT", t.Name))
	}
	add(t.HeldRevocations() > 0, "the brake holds the revocation of %s since %s; see: scimbridge held %s", count(t.HeldRevocations(), "user"), stamp(t.BrakedSince), t.Name)
	add(t.HeldFields > 0, "the brake holds the clearing of fields for %s; see: scimbridge held %s", count(t.HeldFields, "user"), t.Name)
	add(t.DeferredDeletes > 0, "%s disabled in place of a delete, which follows after a week; see: scimbridge report leavers %s", count(t.DeferredDeletes, "account"), t.Name)
	add(t.State == api.TargetPaused, "paused since %s, so no leaver loses access; to go on: scimbridge resume %s", stamp(t.PausedSince), t.Name)
	add(t.DryRun, "dry_run is set, so no leaver loses access; see: scimbridge plan %s", t.Name)
	add(t.Overdue > 0, "%s overdue, the oldest since %s; see: scimbridge report leavers %s --open", count(t.Overdue, "revocation"), stamp(t.OldestRevocation), t.Name)
	add(t.RestoreHolds > 0, "%s held since the restore, as the app differs from the backup; see: scimbridge reconcile %s --last; to lift the hold: scimbridge unhold %[2]s [USER]",
		count(t.RestoreHolds, "account"), t.Name)
	add(t.State == api.TargetDown, "down since %s: %s", stamp(t.DownSince), t.Cause)
	add(t.State == api.TargetThrottled, "the app asked to wait until %s", stamp(t.ThrottledUntil))
	gapShown := slices.ContainsFunc(t.Pools, func(pool api.Pool) bool { return strings.Contains(pool.Cause, t.ListingGap) })
	add(t.ListingGap != "" && !gapShown, "%s", t.ListingGap)
	add(t.Failures > 0, "%s; see: scimbridge failures %s", count(t.Failures, "failure"), t.Name)
	add(t.SecondsToDrain >= 60, "the backlog takes about %s at the recent pace", roughDuration(t.SecondsToDrain))
	add(t.Drift > 0, "the last reconcile found %s; see: scimbridge reconcile %s --last", count(t.Drift, "difference"), t.Name)
	add(t.GroupsAwaitingReview > 0, "%s awaiting review; see: scimbridge groups list %s", count(t.GroupsAwaitingReview, "group"), t.Name)
	for _, group := range t.RenamedGroups {
		add(true, "the config has the old name %q of the group %q; the old name works only until another group takes it, so change the config", group.OldName, group.Name)
	}
	for _, pool := range t.Pools {
		add(poolUse(pool) != "", "%s", poolUse(pool))
		add(pool.Cause != "", "%s", pool.Cause)
		add(pool.Waiting > 0, "%s waiting for %s; see: scimbridge waiting %s", count(pool.Waiting, "user"), waitsFor(api.Waiter{License: pool.License}), t.Name)
	}
	add(t.Ungrouped > 0, "%s in no group, to provision by hand; see: scimbridge waiting %s", count(t.Ungrouped, "user"), t.Name)
	add(t.Protected > 0, "%s left alone, as the account is protected", count(t.Protected, "user"))
	add(t.Notices > 0, "%s with a notice; see: scimbridge log --target %s --event notice", count(t.Notices, "user"), t.Name)
	return lines
}

// poolUse is empty where only the app knows the figures.
func poolUse(pool api.Pool) string {
	if pool.Used == nil || pool.Limit == nil {
		return ""
	}
	name := "seats"
	if pool.License != "" {
		name = fmt.Sprintf("%q licences", pool.License)
	}
	return fmt.Sprintf("%d of %d %s in use", *pool.Used, *pool.Limit, name)
}
