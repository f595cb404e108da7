package console

import (
	"cmp"
	"slices"
	"strings"

	"github.com/scimbridge/scimbridge/internal/api"
)

// heldSinceRestore also looks at the target's count, as a stored difference keeps its words after the hold has ended.
func heldSinceRestore(t api.TargetStatus, drift api.Drift) bool {
	return t.RestoreHolds > 0 && strings.HasSuffix(drift.Detail, "held since the restore")
}

// heldDrift lists the differences of the accounts that are held since a restore.
func (v targetRequest) heldDrift() listing[api.Drift] {
	report, err := v.Service.Drift(v.ctx, v.target.Name, api.Paging{Limit: maxDriftCounted})
	warning := ""
	if report.Total > len(report.Items) {
		warning = "Only the first " + number(maxDriftCounted) + " differences were searched. The whole list has the others."
	}
	held := slices.DeleteFunc(report.Items, func(d api.Drift) bool { return !heldSinceRestore(v.target, d) })
	return listOf(v.pageRequest, held, warning, err)
}

func (v targetRequest) confirmUnhold() error {
	if v.target.RestoreHolds == 0 {
		return v.redirectWithResult(v.at("drift"), nil, "No account is held since a restore.")
	}
	q := confirmation{
		Text: "Lift every hold in " + v.target.Name + "?", Touches: plural(v.target.RestoreHolds, "account follows", "accounts follow") + " the restored data again",
		Details: []string{
			"The app may be newer than the backup. If someone left after the backup was made, a repair can give them access again. Deactivate them in the IdP first.",
			"Lifting a hold writes nothing to the app. The bridge compares the app again, and lists each difference as drift. A repair or a change of rules can then overwrite it.",
		},
		Button: "Lift " + count(v.target.RestoreHolds, "hold"), Cancel: v.at("drift"),
	}
	if user := v.r.PathValue("user"); user != "" {
		person, err := v.Service.User(v.ctx, v.target.Source, user)
		if err != nil {
			return err
		}
		q.Text, q.Touches, q.Button = "Lift the hold on "+cmp.Or(person.User, person.UserID)+"?", "1 account follows the restored data again", "Lift the hold"
	}
	return v.confirmList(api.RestoreHoldList, q)
}

func (v targetRequest) unhold() error {
	if err := v.checkUnchanged(api.RestoreHoldList); err != nil {
		return v.showFormError(v.confirmUnhold, err)
	}
	lifted, err := v.Service.Unhold(v.ctx, v.target.Name, api.UserAction{User: v.r.PathValue("user")})
	if err != nil {
		return v.showFormError(v.confirmUnhold, err)
	}
	// The stored report calls these accounts held until the next comparison.
	v.startComparison(api.ReconcileRequest{})
	if lifted.Users == 0 {
		return v.redirectWithResult(v.at("drift"), nil, "No such account was held any more.")
	}
	return v.redirectWithResult(v.at("drift"), nil, "Lifted the hold on "+count(lifted.Users, "account")+".")
}
