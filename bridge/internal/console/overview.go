package console

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/scimbridge/scimbridge/internal/api"
	"github.com/scimbridge/scimbridge/internal/link"
)

// concern is something that needs an admin.
type concern struct {
	Tone tone
	// Where names the target, source or node.
	Where, Title, Detail string
	Link, Action         string
	rank                 int
}

// The ranks of concerns. Whatever leaves a leaver with access comes first.
const (
	rankBrake = iota
	rankOverdue
	rankDown
	rankStopped
	rankFailures
	rankReview
	rankWaiting
	rankRest
)

type overviewPage struct {
	Concerns []concern
	// Fresh is set until an IdP has sent something.
	Fresh bool
}

func (v *pageRequest) overview() error {
	fresh := !slices.ContainsFunc(v.status.Sources, func(s api.SourceStatus) bool { return s.Users+s.Groups > 0 || s.Pull != nil })
	var more []concern
	for _, source := range v.status.Sources {
		if source.Pull != nil {
			continue
		}
		credentials, err := v.Service.Auth().List(v.ctx, source.Name)
		if err != nil {
			return err
		}
		more = append(more, credentialConcerns(source.Name, credentials.Items)...)
	}
	for _, target := range v.status.Targets {
		if v.hasReactivatedLeaver(target) {
			more = append(more, concern{
				bad, target.Name, "A leaver's account is active again", "The last comparison found that someone had switched it back on in the app.",
				path("targets", target.Name, "drift"), "See who", rankOverdue,
			})
		}
	}
	return show(v, "overview", "Overview", overviewPage{concerns(v.status, more), fresh})
}

// hasReactivatedLeaver reads only the start of the last report, because disabled accounts
// come first. If the read fails, the overview still counts the differences.
func (v *pageRequest) hasReactivatedLeaver(target api.TargetStatus) bool {
	// Such a leaver is overdue until an admin accepts them, and stays in the report after that.
	if target.Drift == 0 || target.Overdue == 0 || isRemoved(target) {
		return false
	}
	ctx, cancel := context.WithTimeout(v.ctx, time.Second)
	defer cancel()
	report, err := v.Service.Drift(ctx, target.Name, api.Paging{Limit: 4 * pageSize})
	return err == nil && slices.ContainsFunc(report.Items, func(d api.Drift) bool { return d.Kind == string(link.LeaverActive) && !d.Repaired })
}

// expiryNotice is how long before a credential expires the overview warns.
const expiryNotice = 14 * 24 * time.Hour

// credentialConcerns warns if an IdP is locked out or soon will be, because it then cannot report leavers.
func credentialConcerns(source string, credentials []api.Credential) (all []concern) {
	if !slices.ContainsFunc(credentials, isActive) {
		return []concern{{bad, source, "The IdP has no credential that works", "It cannot report leavers until it has a new one.", path("sources", source, "new"), "Make one", rankDown}}
	}
	for _, c := range credentials {
		if isActive(c) && !c.Expires.IsZero() && time.Until(c.Expires) < expiryNotice {
			title := "The credential “" + cmp.Or(c.Label, c.ID) + "” expires in " + roughDuration(time.Until(c.Expires))
			all = append(all, concern{warn, source, title, "Enter a new one in the IdP, and then revoke this one.", "/sources", "Rotate", rankFailures})
		}
	}
	return all
}

// concerns adds the concerns of a status to all, and sorts the most urgent first.
func concerns(status api.Status, all []concern) []concern {
	for _, target := range status.Targets {
		all = append(all, targetConcerns(target)...)
	}
	for _, source := range status.Sources {
		if source.Pull != nil {
			all = append(all, pullConcerns(source)...)
			continue
		}
		if !source.Refused.IsZero() {
			detail := "Its leavers do not arrive, and keep their access. " + sentence(source.RefusedReason)
			all = append(all, concern{bad, source.Name, "The IdP was refused " + ago(source.Refused), detail, "/sources", "Open", rankOverdue})
		}
		if !source.Enabled {
			all = append(all, concern{warn, source.Name, "The source is switched off", "Its IdP is refused, so no leaver is reported.", "/sources", "Open", rankStopped})
		}
	}
	for _, node := range status.Nodes {
		if len(node.Mismatch) > 0 {
			detail := "It cannot take over " + strings.Join(node.Mismatch, ", ") + " until it has the config in force."
			all = append(all, concern{warn, node.Name, "A node has other rules", detail, "#nodes", "See nodes", rankRest})
		}
	}
	slices.SortStableFunc(all, func(a, b concern) int { return cmp.Compare(a.rank, b.rank) })
	return all
}

func targetConcerns(t api.TargetStatus) (all []concern) {
	add := func(when bool, rank int, tone tone, title, detail, tab, action string) {
		if when {
			all = append(all, concern{tone, t.Name, title, detail, path("targets", t.Name, tab), action, rank})
		}
	}
	openLeavers := count(t.OpenLeavers, "leaver") + " may still have access"
	if isRemoved(t) {
		add(t.OpenLeavers > 0, rankOverdue, bad, openLeavers, "The target is gone from the config. Put it back, or retire it.", "leavers", "See who")
		add(t.OpenLeavers == 0, rankOverdue, bad, "Revocations are unfinished", "The target is gone from the config. Put it back, or retire it.", "leavers", "Open")
		return all
	}
	add(t.HeldFields > 0, rankBrake, bad, "The brake holds cleared fields for "+people(t.HeldFields),
		"Unusually many accounts would lose a value. They keep it until you decide.", "held", "Decide")
	add(t.HeldRevocations() > 0, rankBrake, bad, "The brake holds "+count(t.HeldRevocations(), "revocation"),
		"Unusually many people would lose access, a role or a disabled account. They keep it until you decide.", "held", "Decide")
	add(t.OpenLeavers > 0, rankOverdue, bad, openLeavers, "The app has not shown that they are out.", "leavers", "See who")
	add(t.Overdue > 0, rankOverdue, bad, plural(t.Overdue, "revocation is", "revocations are")+" overdue",
		"People still have access that they should have lost.", "failures", "See who")
	add(t.State == api.TargetDown, rankDown, bad, "The target went down "+ago(t.DownSince), sentence(t.Cause), "failures", "Open")
	add(t.State == api.TargetPaused, rankStopped, warn, "Delivery was paused "+ago(t.PausedSince), "No leaver loses access until it resumes.", "resume", "Resume")
	add(t.DryRun, rankStopped, warn, "Dry run: nothing is sent", "No leaver loses access until dry_run is taken out of the config.", "plan", "See the plan")
	if t.RestoreHolds > 0 {
		all = append(all, concern{
			warn, t.Name, plural(t.RestoreHolds, "account is", "accounts are") + " held since the restore", "The app differs from the backup, and either may be the newer.",
			path("targets", t.Name, "drift") + "?show=held", "See who", rankStopped,
		})
	}
	add(t.Failures > 0, rankFailures, warn, count(t.Failures, "failure"), "Settle the cause, then retry or link the account.", "failures", "See why")
	add(t.GroupsAwaitingReview > 0, rankReview, info, plural(t.GroupsAwaitingReview, "group awaits", "groups await")+" review",
		"Members get their role once you approve.", "review", "Review")
	for _, group := range t.RenamedGroups {
		add(true, rankReview, info, "The config has the old name “"+group.OldName+"” of the group “"+group.Name+"”",
			"The old name works until another group takes it. Put the new name into the config.", "groups", "Open")
	}
	for _, pool := range t.Pools {
		what := "a seat"
		if pool.License != "" {
			what = "the licence " + pool.License
		}
		add(pool.Waiting > 0, rankWaiting, info, plural(pool.Waiting, "person waits", "people wait")+" for "+what,
			cmp.Or(sentence(pool.Cause), "They get in by themselves, in order, as seats come free."), "waiting", "See who")
	}
	add(t.Ungrouped > 0, rankWaiting, info, plural(t.Ungrouped, "person is", "people are")+" in no group",
		"They get an account only when you provision them.", "ungrouped", "Provision")
	add(t.Drift > 0, rankRest, info, count(t.Drift, "difference")+" in the app", "The last comparison found what the bridge did not put there.", "drift", "See drift")
	return all
}

// health is the tone of a target's most pressing concern, or of its source's.
func health(status api.Status, t api.TargetStatus) tone {
	if leaversMayNotArrive(sourceOf(status, t)) {
		return bad
	}
	if all := targetConcerns(t); len(all) > 0 && all[0].Tone != info {
		return all[0].Tone
	}
	return toneOf(t.State)
}

// chart is a bar for each minute, in a box that is chartHeight high.
type chart struct {
	Width, Total int
	Bars         []bar
}

type bar struct {
	X, Y, Height int
	Title        string
	Empty        bool
}

const chartHeight, barStep, lowestBar = 40, 10, 2

func newChart(writes []int) chart {
	c, most := chart{Width: len(writes) * barStep}, 1
	for _, n := range writes {
		c.Total, most = c.Total+n, max(most, n)
	}
	for i, n := range writes {
		height, when := lowestBar+n*(chartHeight-lowestBar)/most, count(len(writes)-1-i, "minute")+" ago"
		if i == len(writes)-1 {
			when = "this minute"
		}
		c.Bars = append(c.Bars, bar{i * barStep, chartHeight - height, height, count(n, "write") + ", " + when, n == 0})
	}
	return c
}

// meter is how full a pool is.
type meter struct {
	Name, Text string
	Percent    int
	Tone       tone
}

func newMeter(pool api.Pool) meter {
	m := meter{Name: cmp.Or(pool.License, "Seats"), Text: "none free", Percent: 100, Tone: warn}
	switch {
	case pool.Limit != nil && pool.Used == nil:
		m.Text, m.Percent = "not counted yet", 0
	case pool.Limit != nil:
		m.Text = fmt.Sprintf("%s of %s", number(*pool.Used), number(*pool.Limit))
		if *pool.Used < *pool.Limit {
			m.Percent, m.Tone = *pool.Used*100 / *pool.Limit, info
		}
	}
	if pool.Waiting > 0 {
		m.Text += ", " + number(pool.Waiting) + " waiting"
	}
	return m
}
