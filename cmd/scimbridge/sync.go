package main

import (
	"cmp"
	"context"
	"fmt"
	"net/http"
	"strings"

	"github.com/spf13/cobra"

	"github.com/scimbridge/scimbridge/internal/api"
)

func (c *cli) syncCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "sync SOURCE", Short: "Read a source now, and show what changed", Args: arguments(1, 1)}
	var request api.SyncRequest
	cmd.Flags().StringVar(&request.Confirm, "confirm", "", "apply the held read that has this `CODE`, if the source still lacks exactly the same")
	return c.remote(cmd, func(ctx context.Context, client *api.Client, args []string) error {
		read, err := api.Call[api.SourceRead](ctx, client, http.MethodPost, api.SourcePath(args[0], "sync"), request)
		if err != nil {
			return err
		}
		if err := show(c, read, func() { c.printRead(read) }); err != nil || read.Held == nil {
			return err
		}
		var changed string
		if request.Confirm != "" {
			changed = "The source no longer lacks exactly what you confirmed.\n"
		}
		return fmt.Errorf("%sThe read is held, as it lacks %s. Nothing was removed.\nIf the source is wrong, correct it. If it is right: scimbridge sync %s --confirm %s",
			changed, lack(read.Held), read.Source, read.Held.Digest)
	})
}

func lack(held *api.HeldRead) string {
	return fmt.Sprintf("%s, %s and %s", count(held.Users, "user"), count(held.Groups, "group"), count(held.Memberships, "membership"))
}

// readSummary says each action's count, in this order.
var readSummary = []struct {
	action     api.SourceAction
	noun, text string
}{
	{api.UserAdded, "user", "added"}, {api.UserUpdated, "user", "updated"}, {api.UserReactivated, "user", "reactivated"},
	{api.UserDeactivated, "user", "deactivated"}, {api.UserAbsent, "user", "absent and so deactivated"}, {api.UserDeleted, "user", "deleted"},
	{api.GroupAdded, "group", "added"}, {api.GroupUpdated, "group", "updated"}, {api.GroupDeleted, "group", "deleted"},
	{api.MemberAdded, "membership", "added"}, {api.MemberRemoved, "membership", "removed"},
}

func (c *cli) printRead(read api.SourceRead) {
	var counts []string
	total := 0
	for _, each := range readSummary {
		if n := read.Counts[each.action]; n > 0 {
			counts, total = append(counts, count(n, each.noun)+" "+each.text), total+n
		}
	}
	c.printSourceChanges("CHANGE", read.Changes, total > len(read.Changes))
	if held := read.Held; held != nil {
		c.printSourceChanges("HELD", held.Changes, held.Users+held.Groups > len(held.Changes) || len(held.Changes) == api.MaxHeldChanges)
	}
	c.printBadRecords(read)
	c.say("Source %s has %s: %s.", read.Source, recordCounts(read), cmp.Or(strings.Join(counts, ", "), "nothing changed"))
}

func (c *cli) printSourceChanges(title string, changes []api.SourceChange, more bool) {
	if len(changes) == 0 {
		return
	}
	table(c, title+" NAME GROUP", changes, func(change api.SourceChange) []string {
		return []string{words(change.Action), change.Name, change.Group}
	})
	if more {
		c.say("These are the first %d.", len(changes))
	}
	c.say("")
}

func (c *cli) printBadRecords(read api.SourceRead) {
	if read.BadRecordCount == 0 {
		return
	}
	table(c, "RECORD NAME PROBLEM", read.BadRecords, func(bad api.BadRecord) []string { return []string{bad.Place, bad.Name, bad.Problem} })
	if read.BadRecordCount > len(read.BadRecords) {
		c.say("These are the first %d.", len(read.BadRecords))
	}
	c.say("")
}

func recordCounts(read api.SourceRead) string {
	if read.BadRecordCount > 0 {
		return fmt.Sprintf("%s, %s and %s", count(read.Users, "user"), count(read.Groups, "group"), count(read.BadRecordCount, "bad record"))
	}
	return count(read.Users, "user") + " and " + count(read.Groups, "group")
}

// printPlannedRead prints what a plan's read of a source would change.
func (c *cli) printPlannedRead(read api.SourceRead) {
	c.say("The plan counts on a new read of the source %s:", read.Source)
	c.printRead(read)
	if read.Held != nil {
		c.say("%s: warning: the read would be held, as it lacks %s. The plan leaves those out.", read.Source, lack(read.Held))
	}
	c.say("")
}

// printPullStatus says when a source was read, and what about it needs attention.
func (c *cli) printPullStatus(source api.SourceStatus) {
	p := source.Pull
	if p == nil || !source.Enabled {
		return
	}
	last := "not read yet"
	if !p.LastRead.IsZero() {
		last = "last read at " + stamp(p.LastRead)
	}
	if p.Node != "" {
		last += ", on node " + p.Node
	}
	c.say("%s: read by %s every %s, %s", source.Name, p.Connector, roughDuration(p.EverySeconds), last)
	if p.Stale {
		c.say("%s: needs attention: not read for three periods, so its leavers do not arrive", source.Name)
	}
	if p.Error != "" {
		c.say("%s: the last read failed: %s", source.Name, p.Error)
	}
	if p.Held != nil {
		c.say("%s: its read is held since %s, as it lacks %s; see: scimbridge sync %[1]s", source.Name, stamp(p.Held.Since), lack(p.Held))
	}
	if p.BadRecords > 0 {
		c.say("%s: %s; see: scimbridge sync %[1]s", source.Name, count(p.BadRecords, "bad record"))
	}
}
