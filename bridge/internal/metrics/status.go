package metrics

import (
	"context"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/scimbridge/scimbridge/internal/api"
)

const scrapeTimeout = 10 * time.Second

func describe(name, help string, labels ...string) *prometheus.Desc {
	return prometheus.NewDesc(prefix+name, help, labels, nil)
}

var (
	storeUp      = describe("store_up", "1 if the store could be read for this scrape.")
	users        = describe("users", "Users that the IdP has sent.", "source")
	groups       = describe("groups", "Groups that the IdP has sent.", "source")
	refused      = describe("idp_refused", "1 while the IdP is refused with a credential that has ended.", "source")
	lastRead     = describe("source_last_read_timestamp_seconds", "When the bridge last read a source, or 0 if it has not since its start.", "source")
	stale        = describe("source_stale", "1 while a source has not been read for three periods.", "source")
	readHeld     = describe("source_held", "1 while a source's read is held.", "source")
	badRecords   = describe("source_bad_records", "Records that the last read of a source could not use.", "source")
	state        = describe("target_state", "1 for the state that a target is in.", "target", "state")
	backlog      = describe("backlog", "Users and groups with work on its way.", "target", "lane")
	oldest       = describe("oldest_revocation_seconds", "Age of the oldest unfinished revocation, or 0.", "target")
	overdue      = describe("overdue_revocations", "Revocations that have failed or are late.", "target")
	openLeavers  = describe("open_leavers", "Leavers who have or may have access.", "target")
	restoreHolds = describe("restore_holds", "Accounts that are left alone, as they contradict a restored backup.", "target")
	held         = describe("held_revocations", "Users whose revocation the brake holds.", "target")
	failing      = describe("failures", "Users and groups that are failures now.", "target")
	drift        = describe("drift", "Differences that the last reconcile found.", "target")
	unreviewed   = describe("groups_awaiting_review", "Groups that await review.", "target")
	accounts     = describe("accounts", "Linked accounts.", "target", "state")
	seatLimit    = describe("seats_limit", "Seats or licences that may be given.", "target", "license")
	seatsUsed    = describe("seats_used", "Seats or licences in use.", "target", "license")
	seatsWaiting = describe("seats_waiting", "Users who wait for a seat or a licence.", "target", "license")
	restarts     = describe("plugin_restarts_total", "Times that a target's plugin was started again.", "target")
)

var states = []api.TargetState{api.TargetStarting, api.TargetUp, api.TargetThrottled, api.TargetDown, api.TargetPaused, api.TargetDryRun, api.TargetRemoved}

// statusCollector reads its gauges from the status.
type statusCollector func(context.Context) (api.Status, error)

// Describe sends nothing, since the targets change with a reload.
func (statusCollector) Describe(chan<- *prometheus.Desc) {}

func (read statusCollector) Collect(out chan<- prometheus.Metric) {
	ctx, cancel := context.WithTimeout(context.Background(), scrapeTimeout)
	defer cancel()
	status, err := read(ctx)
	sink(out).flag(storeUp, err == nil)
	if err != nil {
		return
	}
	for _, source := range status.Sources {
		sink(out).gauge(users, source.Users, source.Name)
		sink(out).gauge(groups, source.Groups, source.Name)
		sink(out).flag(refused, !source.Refused.IsZero(), source.Name)
		if p := source.Pull; p != nil {
			sink(out).gauge(lastRead, int(max(p.LastRead.Unix(), 0)), source.Name)
			sink(out).flag(stale, p.Stale, source.Name)
			sink(out).flag(readHeld, p.Held != nil, source.Name)
			sink(out).gauge(badRecords, p.BadRecords, source.Name)
		}
	}
	for _, target := range status.Targets {
		sink(out).target(target)
	}
}

type sink chan<- prometheus.Metric

func (out sink) gauge(desc *prometheus.Desc, value int, labels ...string) {
	out <- prometheus.MustNewConstMetric(desc, prometheus.GaugeValue, float64(value), labels...)
}

func (out sink) flag(desc *prometheus.Desc, set bool, labels ...string) {
	value := 0
	if set {
		value = 1
	}
	out.gauge(desc, value, labels...)
}

func (out sink) target(t api.TargetStatus) {
	for _, each := range states {
		out.flag(state, t.State == each, t.Name, string(each))
	}
	out.gauge(backlog, t.Revocations, t.Name, revocationLane)
	out.gauge(backlog, t.Pending-t.Revocations, t.Name, routineLane)
	var age time.Duration
	if !t.OldestRevocation.IsZero() {
		age = time.Since(t.OldestRevocation)
	}
	out <- prometheus.MustNewConstMetric(oldest, prometheus.GaugeValue, age.Seconds(), t.Name)
	out.gauge(overdue, t.Overdue, t.Name)
	out.gauge(openLeavers, t.OpenLeavers, t.Name)
	out.gauge(restoreHolds, t.RestoreHolds, t.Name)
	out.gauge(held, t.Held, t.Name)
	out.gauge(failing, t.Failures, t.Name)
	out.gauge(drift, t.Drift, t.Name)
	out.gauge(unreviewed, t.GroupsAwaitingReview, t.Name)
	out.gauge(accounts, t.Active, t.Name, "active")
	out.gauge(accounts, t.Disabled, t.Name, "disabled")
	for _, pool := range t.Pools {
		out.gauge(seatsWaiting, pool.Waiting, t.Name, pool.License)
		if pool.Limit != nil {
			out.gauge(seatLimit, *pool.Limit, t.Name, pool.License)
		}
		if pool.Used != nil {
			out.gauge(seatsUsed, *pool.Used, t.Name, pool.License)
		}
	}
	out <- prometheus.MustNewConstMetric(restarts, prometheus.CounterValue, float64(t.PluginRestarts), t.Name)
}
