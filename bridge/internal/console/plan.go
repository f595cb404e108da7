package console

import (
	"context"

	"github.com/scimbridge/scimbridge/internal/api"
)

type planTab struct {
	Latest job[api.TargetPlan]
	Sheet  job[api.SheetApplied]
	// Show is the outcome of the accounts that are listed, or empty to list the changes.
	Show     api.AccountOutcome
	Outcomes []outcomeCount
	Changes  listing[api.Change]
	Accounts listing[api.PlanAccount]
	Warning  string
}

type outcomeCount struct {
	Outcome api.AccountOutcome
	Title   string
	Count   int
}

func (t planTab) running() bool { return t.Latest.Running || t.Sheet.Running }

func (v targetRequest) plan() error {
	tab := planTab{
		Latest: v.plans.get(v.target.Name), Sheet: v.sheets.get(v.target.Name), Show: api.AccountOutcome(v.query("show")),
		Outcomes: []outcomeCount{{Outcome: api.AccountAdopted, Title: "Adopted"}, {Outcome: api.AccountInDoubt, Title: "In doubt"}, {Outcome: api.AccountNobodys, Title: "Nobody's"}},
	}
	for i, each := range tab.Outcomes {
		accounts := only(tab.Latest.Result.Accounts, func(a api.PlanAccount) bool { return a.Outcome == each.Outcome })
		tab.Outcomes[i].Count = len(accounts)
		if each.Outcome == tab.Show {
			tab.Accounts = listOf(v.pageRequest, accounts, "", nil)
		}
	}
	tab.Changes = listOf(v.pageRequest, tab.Latest.Result.Changes, "", nil)
	return showTab(v, "plan", tab)
}

func (v targetRequest) makePlan() error {
	v.plans.start(v, func(ctx context.Context, progress func(string)) (api.TargetPlan, error) {
		plan, err := v.Service.Plan(ctx, api.PlanRequest{Target: v.target.Name}, progress)
		if err != nil {
			return api.TargetPlan{}, err
		}
		return plan.Targets[0], nil
	})
	return v.redirect(v.at("plan"))
}
