package console

import (
	"cmp"
	"net/http"
	"slices"
	"strings"

	"github.com/scimbridge/scimbridge/internal/api"
)

// targetRequest is a request about one target.
type targetRequest struct {
	*pageRequest
	target api.TargetStatus
}

func isRemoved(t api.TargetStatus) bool { return t.State == api.TargetRemoved }

// onTarget is for the pages that only a target in the config has.
func onTarget(serve func(targetRequest) error) func(*pageRequest) error {
	return onAnyTarget(func(v targetRequest) error {
		switch {
		case !isRemoved(v.target):
			return serve(v)
		case v.r.Method == http.MethodPost:
			return api.Errorf(api.NotFound, "target %q is gone from the config, so nothing was done", v.target.Name)
		}
		return v.redirect(v.at("leavers"))
	})
}

// onAnyTarget also serves a target that is gone from the config.
func onAnyTarget(serve func(targetRequest) error) func(*pageRequest) error {
	return func(v *pageRequest) error {
		for _, target := range v.status.Targets {
			if target.Name == v.r.PathValue("target") {
				return serve(targetRequest{v, target})
			}
		}
		return api.Errorf(api.NotFound, "the running bridge has no target %q", v.r.PathValue("target"))
	}
}

func (v targetRequest) at(page string) string { return path("targets", v.target.Name, page) }

type tab struct {
	Page, Title string
	Count       int
	Tone        tone
}

// tabs returns the tabs, most urgent first.
func (v targetRequest) tabs() []tab {
	t := v.target
	leavers := tab{"leavers", "Leavers", t.OpenLeavers, bad}
	if isRemoved(t) {
		return []tab{leavers}
	}
	return []tab{
		{"held", "Held", t.Held, bad},
		leavers,
		{"failures", "Failures", t.Failures, warn},
		{"review", "Awaiting review", t.GroupsAwaitingReview, info},
		{"groups", "Groups", 0, quiet},
		{"waiting", "Waiting for a seat", t.Waiting, info},
		{"ungrouped", "No group", t.Ungrouped + t.Unreviewed, info},
		{"drift", "Drift", t.Drift, info},
		{"orphans", "Orphans", 0, quiet},
		{"access", "Access", 0, quiet},
		{"plan", "Plan", 0, quiet},
	}
}

func (v targetRequest) openMostUrgentTab() error {
	for _, tab := range v.tabs() {
		if tab.Count > 0 {
			return v.redirect(v.at(tab.Page))
		}
	}
	return v.redirect(v.at("failures"))
}

// targetPage is one tab of a target.
type targetPage[Content any] struct {
	api.TargetStatus
	Tabs []tab
	Tab  string
	// From is the target's source.
	From api.SourceStatus
	// Refreshes is not set where a list calls the app, or may read very many entries.
	Refreshes bool
	Of        Content
}

// jobTab is a tab that refreshes itself only while its job runs.
type jobTab interface{ running() bool }

func showTab[Content any](v targetRequest, page string, content Content) error {
	tabs := v.tabs()
	title := tabs[slices.IndexFunc(tabs, func(t tab) bool { return t.Page == page })].Title
	refreshes := !slices.Contains([]string{"review", "groups", "leavers"}, page) && v.query("show") != "held"
	if tab, ok := any(content).(jobTab); ok {
		refreshes = tab.running()
	}
	return show(v.pageRequest, page, title+" · "+v.target.Name, targetPage[Content]{v.target, tabs, page, sourceOf(v.status, v.target), refreshes, content})
}

// sourceOf returns nothing for a source that is gone from the config.
func sourceOf(status api.Status, t api.TargetStatus) api.SourceStatus {
	if at := slices.IndexFunc(status.Sources, func(s api.SourceStatus) bool { return s.Name == t.Source }); at >= 0 {
		return status.Sources[at]
	}
	return api.SourceStatus{}
}

type failuresTab struct {
	listing[api.Failure]
	// Revocations lists those that the app has not refused. An outage shows only there.
	Revocations listing[api.Revocation]
}

func (v targetRequest) failures() error {
	tab := failuresTab{listing: list(v.pageRequest, func(at api.Paging) (api.Page[api.Failure], error) {
		return v.Service.Failures(v.ctx, v.target.Name, at)
	})}
	if v.target.Revocations+v.target.Overdue > 0 {
		tab.Revocations = listBy(v.pageRequest, "revocations", func(at api.Paging) (api.Page[api.Revocation], error) {
			return v.Service.Revocations(v.ctx, v.target.Name, at)
		})
	}
	tab.Warning = cmp.Or(tab.Warning, tab.Revocations.Warning)
	return showTab(v, "failures", tab)
}

type heldTab struct {
	listing[api.Held]
	Admitted listing[api.Admitted]
}

func (v targetRequest) held() error {
	tab := heldTab{
		list(v.pageRequest, func(at api.Paging) (api.Page[api.Held], error) { return v.Service.Held(v.ctx, v.target.Name, at) }),
		listBy(v.pageRequest, "admitted", func(at api.Paging) (api.Page[api.Admitted], error) {
			return v.Service.Admitted(v.ctx, v.target.Name, at)
		}),
	}
	tab.Warning = cmp.Or(tab.Warning, tab.Admitted.Warning)
	return showTab(v, "held", tab)
}

// outlook says when the work that an action has queued goes out. moving is what it says if nothing is in the way.
func (v targetRequest) outlook(moving string) string {
	switch {
	case v.target.DryRun:
		return " Nothing goes to the app during the dry run."
	case v.target.State == api.TargetPaused:
		return " Nothing goes to the app until you resume."
	case v.target.State == api.TargetDown:
		return " Nothing reaches the app until it is up again."
	}
	return strings.TrimRight(" "+moving, " ")
}

// The service lists those who wait for a seat, and then those who wait for an admin.

func (v targetRequest) waiting() error {
	return showTab(v, "waiting", list(v.pageRequest, func(at api.Paging) (api.Page[api.Waiter], error) {
		got, err := v.Service.Waiting(v.ctx, v.target.Name, at)
		got.Items, got.Total = slices.DeleteFunc(got.Items, func(w api.Waiter) bool { return !waitsForPool(w) }), v.target.Waiting
		return got, err
	}))
}

func (v targetRequest) ungrouped() error {
	return showTab(v, "ungrouped", list(v.pageRequest, func(at api.Paging) (api.Page[api.Waiter], error) {
		at.Offset += v.target.Waiting
		got, err := v.Service.Waiting(v.ctx, v.target.Name, at)
		got.Items, got.Total = slices.DeleteFunc(got.Items, waitsForPool), max(0, got.Total-v.target.Waiting)
		return got, err
	}))
}

func waitsForPool(w api.Waiter) bool {
	return w.For == api.WaitsForSeat || w.For == api.WaitsForLicense
}

func (v targetRequest) retry() error {
	retried, err := v.Service.Retry(v.ctx, v.target.Name, api.UserAction{User: v.form("user")})
	if v.form("for") == "seats" {
		return v.redirectWithResult(v.at("waiting"), err, "Looking for free seats now.")
	}
	return v.redirectWithResult(v.at("failures"), err, "Trying "+count(retried.Failures, "failure")+" again."+v.outlook("What fails again comes back to this list."))
}

func (v targetRequest) provision() error {
	users := v.r.PostForm["user"]
	if len(users) == 0 {
		return v.redirectWithResult(v.at("ungrouped"), api.Errorf(api.Invalid, "select at least one person"), "")
	}
	for i, user := range users {
		if _, err := v.Service.Provision(v.ctx, v.target.Name, api.UserAction{User: user}); err != nil {
			return v.redirectWithResult(v.at("ungrouped"), api.Errorf(api.Refused, "stopped after %d of %s: %v", i, people(len(users)), v.apiError(err)), "")
		}
	}
	return v.redirectWithResult(v.at("ungrouped"), nil, "Provisioning "+people(len(users))+"."+v.outlook(""))
}
