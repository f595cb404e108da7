package main

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/scimbridge/scimbridge/bridge"
	"github.com/scimbridge/scimbridge/internal/api"
	"github.com/scimbridge/scimbridge/internal/linksheet"
	"github.com/scimbridge/scimbridge/internal/spreadsheet"
)

func (c *cli) planCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "plan [TARGET]", Short: "Show what the config file would do, without writing to any app", Args: arguments(0, 1)}
	asCSV := c.csvFlag(cmd)
	cmd.Flag("csv").Usage = "print the accounts in doubt as CSV, to correct and give to link --from"
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		plan, err := bridge.Plan(cmd.Context(), c.options(), cmp.Or(args...), c.progress(time.Now))
		if err != nil {
			return err
		}
		if *asCSV {
			return c.printDoubts(plan)
		}
		return show(c, plan, func() {
			for _, read := range plan.Sources {
				c.printPlannedRead(read)
			}
			for _, target := range plan.Targets {
				c.printPlan(target)
			}
			c.sayList("Targets that the config no longer has, whose accounts stay as they are", plan.Removed)
			c.say("Nothing was written.")
		})
	}
	return c.printsData(cmd)
}

// printDoubts keeps the warnings, since an empty sheet may only mean that the app could not be listed.
func (c *cli) printDoubts(plan api.Plan) error {
	for _, target := range plan.Targets {
		for _, warning := range target.Warnings {
			c.warn(target.Target + ": warning: " + warning)
		}
	}
	return spreadsheet.Write(c.stdout, linksheet.Rows(plan))
}

// printAccounts lists the accounts that get no user. The adopted ones are among the changes.
func (c *cli) printAccounts(plan api.TargetPlan) {
	outcomes := map[api.AccountOutcome]string{api.AccountInDoubt: "in doubt", api.AccountNobodys: "nobody's"}
	rest := slices.DeleteFunc(slices.Clone(plan.Accounts), func(a api.PlanAccount) bool { return a.Outcome == api.AccountAdopted })
	if len(rest) > 0 {
		table(c, "TARGET ACCOUNT STATE NAME EMAIL WHOSE USER DETAIL", rest, func(a api.PlanAccount) []string {
			return []string{plan.Target, cmp.Or(a.Account.Name, a.Account.ID), stateOf(a.Account), a.Account.FullName, a.Account.Email, outcomes[a.Outcome], a.User, a.Detail}
		})
		c.say("")
	}
}

func (c *cli) sumUpAccounts(plan api.TargetPlan) {
	counts, seen := map[api.AccountOutcome]int{}, map[string]bool{}
	for _, each := range plan.Accounts {
		if !seen[each.Account.ID] {
			seen[each.Account.ID] = true
			counts[each.Outcome]++
		}
	}
	if len(seen) > 0 {
		c.say("%s: of the app's accounts, %d linked already, %d to adopt, %d in doubt, %d nobody's.",
			plan.Target, plan.Linked, counts[api.AccountAdopted], counts[api.AccountInDoubt], counts[api.AccountNobodys])
	}
}

type actionText struct {
	action api.PlanAction
	text   string
}

// planSummary says each action's count, in this order.
var planSummary = []actionText{
	{api.PlanCreate, "to create"}, {api.PlanAdopt, "to adopt"}, {api.PlanChange, "to change"}, {api.PlanEnable, "to enable"},
	{api.PlanRevoke, "to revoke"}, {api.PlanDelete, "to delete"}, {api.PlanAssignRole, "to gain a role"}, {api.PlanRemoveRole, "to lose a role"},
	{api.PlanGrantLicense, "to gain a licence"}, {api.PlanReleaseLicense, "to lose a licence"},
	{api.PlanWait, "to wait"}, {api.PlanLater, "with a date to come"}, {api.PlanConflict, "in conflict"}, {api.PlanFail, "to fail"},
}

// planGroupSummary is planSummary for the actions that count groups.
var planGroupSummary = []actionText{
	{api.PlanCreateRole, "with a new role"}, {api.PlanAdoptRole, "with an existing role"}, {api.PlanRenameRole, "with a renamed role"},
	{api.PlanUnlinkRole, "to part from a role"}, {api.PlanReview, "to await review"},
}

func (c *cli) printPlan(plan api.TargetPlan) {
	if len(plan.Changes) > 0 {
		table(c, "TARGET ACTION WHO DETAIL", plan.Changes, func(change api.Change) []string {
			return []string{plan.Target, words(change.Action), cmp.Or(change.User, change.UserID, "group "+change.Group), changeDetail(change)}
		})
		c.say("")
	}
	c.printAccounts(plan)
	var counts []string
	for _, each := range planSummary {
		if n := plan.Counts[each.action]; n > 0 {
			counts = append(counts, fmt.Sprintf("%d %s", n, each.text))
		}
	}
	for _, each := range planGroupSummary {
		if n := plan.Counts[each.action]; n > 0 {
			counts = append(counts, count(n, "group")+" "+each.text)
		}
	}
	c.say("%s: %s.", plan.Target, cmp.Or(strings.Join(counts, ", "), "nothing to do"))
	c.sumUpAccounts(plan)
	for _, pool := range plan.Pools {
		c.say("%s: afterwards %s, %d waiting.", plan.Target, poolUse(pool), pool.Waiting)
	}
	if calls := count(plan.Writes, "write") + " and " + count(plan.Reads, "read"); plan.Seconds > 0 {
		c.say("%s: at least %s, which take %s or more at its rate limit.", plan.Target, calls, roughDuration(plan.Seconds))
	} else if plan.Writes+plan.Reads > 0 {
		c.say("%s: at least %s.", plan.Target, calls)
	}
	for _, warning := range plan.Warnings {
		c.say("%s: warning: %s", plan.Target, warning)
	}
	c.say("")
}

func changeDetail(change api.Change) string {
	var fields []string
	for _, field := range change.Fields {
		if change.Action == api.PlanCreate {
			fields = append(fields, fmt.Sprintf("%s = %q", field.Name, field.To))
		} else {
			fields = append(fields, fmt.Sprintf("%s: %q -> %q", field.Name, field.From, field.To))
		}
	}
	return cmp.Or(change.Detail, strings.Join(fields, ", "))
}
