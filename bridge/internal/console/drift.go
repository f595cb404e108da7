package console

import (
	"context"
	"maps"
	"slices"

	"github.com/scimbridge/scimbridge/internal/api"
	"github.com/scimbridge/scimbridge/internal/link"
)

// maxDriftCounted is how many entries of a report are read to count or filter them.
const maxDriftCounted = 10_000

type driftTab struct {
	listing[api.Drift]
	Latest job[api.Reconciliation]
	// OnlyHeld is set if the list has only the accounts that are held since a restore.
	OnlyHeld bool
}

func (v targetRequest) drift() error {
	latest := v.comparisons.get(v.target.Name)
	if v.query("show") == "held" && v.target.RestoreHolds > 0 {
		return showTab(v, "drift", driftTab{Latest: latest, OnlyHeld: true, listing: v.heldDrift()})
	}
	return showTab(v, "drift", driftTab{Latest: latest, listing: list(v.pageRequest, func(at api.Paging) (api.Page[api.Drift], error) {
		return v.Service.Drift(v.ctx, v.target.Name, at)
	})})
}

func (v targetRequest) compare() error { return v.reconcile(api.ReconcileRequest{}, "drift") }

func (v targetRequest) repair() error {
	return v.reconcile(api.ReconcileRequest{Repair: true, Digest: v.seen()}, "drift")
}

// reconcile lets a comparison that is running stand for another one, but not for a repair.
func (v targetRequest) reconcile(request api.ReconcileRequest, tab string) error {
	if !v.startComparison(request) && request.Repair {
		return v.redirectWithResult(v.at(tab), api.Errorf(api.Refused, "nothing was repaired, as a comparison is running already; wait until it ends"), "")
	}
	return v.redirect(v.at(tab))
}

// startComparison reports false if a comparison is running already.
func (v targetRequest) startComparison(request api.ReconcileRequest) bool {
	return v.comparisons.start(v, func(ctx context.Context, progress func(string)) (api.Reconciliation, error) {
		return v.Service.Reconcile(ctx, v.target.Name, request, progress)
	})
}

func (v targetRequest) confirmRepair() error {
	report, err := v.Service.Drift(v.ctx, v.target.Name, api.Paging{Limit: maxDriftCounted})
	if err != nil {
		return err
	}
	// The report does not say who gave an added role, so a user with only such drift may be left alone.
	surely, atMost, kinds := map[string]bool{}, map[string]bool{}, map[string]int{}
	for _, drift := range report.Items {
		if drift.Repaired || drift.UserID+drift.GroupID == "" || heldSinceRestore(v.target, drift) {
			continue
		}
		kinds[drift.Kind]++
		if drift.UserID == "" {
			continue
		}
		atMost[drift.UserID] = true
		if drift.Kind != string(link.RoleAdded) {
			surely[drift.UserID] = true
		}
	}
	touches := people(len(surely))
	if report.Total > len(report.Items) {
		touches = "At least " + touches
	} else if len(atMost) > len(surely) {
		touches = "Up to " + people(len(atMost))
	}
	q := confirmation{Text: "Repair " + v.target.Name + "?", Touches: touches + ", by the last comparison", Button: "Compare and repair", Cancel: v.at("drift")}
	for _, kind := range slices.Sorted(maps.Keys(kinds)) {
		q.Details = append(q.Details, label(kind)+": "+number(kinds[kind]))
	}
	q.Details = append(q.Details,
		"The bridge first compares the app again. If it finds more to repair, it asks you again.",
		"Changes by hand to what the bridge has set are undone. That also enables accounts that someone locked in the app, and retries accepted revocations.",
		"A role that was given by hand stays, unless the bridge gave or removed it before.",
		"Accounts that the IdP does not know are left alone.")
	if held := v.target.RestoreHolds; held > 0 {
		q.Details = append(q.Details, plural(held, "account that is held since the restore is", "accounts that are held since the restore are")+" left alone.")
	}
	return v.confirmList(api.DriftList, q)
}
