package target_test

import (
	"context"
	"testing"
	"time"

	"github.com/scimbridge/scimbridge/bridge/internal/target"
	"github.com/scimbridge/scimbridge/internal/testutil/memapp"
	"github.com/scimbridge/scimbridge/plugins"
)

func TestStatusLeavesIdleTimeOutOfThePace(t *testing.T) {
	inProcess(t, memapp.Options{Latency: time.Second}, func(_ *testing.T, h *harness) {
		h.start("concurrency = 1")
		h.createUser("ada")
		time.Sleep(8 * time.Minute)
		h.createUsers("user", 100)
		h.until("some accounts are made", settleTimeout, func() bool { return len(h.calls("Create")) > 20 })
		h.wantTrueEstimate()
	})
}

// costlyApp is an app whose calls take several requests.
type costlyApp struct {
	*memapp.App
	costs plugins.Costs
}

func (a costlyApp) Describe() plugins.Description {
	description := a.App.Describe()
	description.Costs = a.costs
	return description
}

func TestAPlanTimesTheRequestsOfEachCall(t *testing.T) {
	for name, c := range map[string]struct {
		costs            plugins.Costs
		joiners, leavers int
	}{
		// The first request of a row goes at once, and the read-backs follow the last revocation.
		"one request each": {joiners: 9, leavers: 9 + 9},
		"several": {
			costs:   plugins.Costs{Create: plugins.Cost{Writes: 2}, Disable: plugins.Cost{Reads: 3, Writes: 1}, Get: plugins.Cost{Reads: 2}},
			joiners: 19, leavers: 49,
		},
	} {
		t.Run(name, func(t *testing.T) {
			inProcess(t, memapp.Options{}, func(t *testing.T, h *harness) {
				const noBrake = `max_revocations = "off"`
				seconds := func() int {
					options := h.options(noBrake)
					setup, err := options.Prepare(t.Context())
					check(t, err)
					limit := plugins.Limit{Requests: 1, Per: time.Second}
					setup.App, setup.Limits = costlyApp{h.app, c.costs}, plugins.Limits{Reads: limit, Writes: limit}
					options.Prepare = func(context.Context) (target.Setup, error) { return setup, nil }
					plan, err := target.Plan(t.Context(), options, func(string) {})
					check(t, err)
					return plan.Seconds
				}
				ids := h.createUsers("user", 10)
				joiners := seconds()
				h.start(noBrake)
				h.settleClean()
				h.pause()
				h.setActive(false, ids...)
				if leavers := seconds(); joiners != c.joiners || leavers != c.leavers {
					t.Errorf("got %d s for the joiners and %d s for the leavers, want %d and %d", joiners, leavers, c.joiners, c.leavers)
				}
			})
		})
	}
}

func TestStatusCountsARevocationAndItsReadBack(t *testing.T) {
	for _, revocation := range []string{"Disable", "RemoveMembers"} {
		t.Run(revocation, func(t *testing.T) {
			inProcess(t, memapp.Options{Latency: time.Second, MembersPerCall: 2}, func(_ *testing.T, h *harness) {
				ids := h.withAccounts(60, "concurrency = 1", `max_revocations = "off"`)
				group := h.createGroup("Staff", ids...)
				h.settleClean()
				if revocation == "Disable" {
					h.setActive(false, ids...)
				} else {
					h.emptyGroup(group.ID, ids)
				}
				h.until("some are revoked", settleTimeout, func() bool { return len(h.calls(revocation)) > 15 })
				h.wantTrueEstimate()
			})
		})
	}
}

// wantTrueEstimate compares the time that the status gives now with the time that the work then takes.
func (h *harness) wantTrueEstimate() {
	h.t.Helper()
	estimate, asked := time.Duration(h.status().SecondsToDrain)*time.Second, time.Now()
	h.settleClean()
	if took := time.Since(asked); estimate < took*2/3 || estimate > took*3/2 {
		h.t.Errorf("the status said %s, and it took %s", estimate, took)
	}
}
