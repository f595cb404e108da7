package console

import (
	"cmp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/scimbridge/scimbridge/internal/api"
	"github.com/scimbridge/scimbridge/queue"
)

// journalFilter holds the filters as they were entered.
type journalFilter struct {
	Source, Target, User, Since, Until string
	Kind                               queue.EventKind
}

func (v *pageRequest) journalFilter() journalFilter {
	return journalFilter{
		Source: v.query("source"), Target: v.query("target"), User: strings.TrimSpace(v.query("user")), Kind: queue.EventKind(v.query("event")),
		Since: v.query("since"), Until: v.query("until"),
	}
}

// Filtered reports whether any filter is set.
func (f journalFilter) Filtered() bool { return f != journalFilter{} }

func (f journalFilter) query() (queue.EventQuery, error) {
	since, sinceErr := parseTime(f.Since)
	until, untilErr := parseTime(f.Until)
	return queue.EventQuery{Source: f.Source, Target: f.Target, User: f.User, Kind: f.Kind, Since: since, Until: until}, cmp.Or(sinceErr, untilErr)
}

type journalPage struct {
	journalFilter
	Kinds  []queue.EventKind
	Events []api.Event
	// Namesakes is set if the filter's name may mean several people.
	Namesakes               []namesake
	Newest, Older, Download string
	// Failed is set if the journal could not be searched.
	Failed bool
}

// namesake has a number, because two people may differ in nothing that a row shows.
type namesake struct {
	api.User
	Number int
	// Only is the address of the log of this person alone.
	Only string
}

// Namesake returns nil unless the user is one of several.
func (p journalPage) Namesake(id string) *namesake {
	if i := slices.IndexFunc(p.Namesakes, func(n namesake) bool { return n.UserID == id }); i >= 0 {
		return &p.Namesakes[i]
	}
	return nil
}

func (v *pageRequest) journal() error {
	body := journalPage{journalFilter: v.journalFilter(), Kinds: slices.Sorted(slices.Values(queue.EventKinds())), Download: "/log.csv" + v.with("before", "")}
	before, _ := strconv.ParseUint(v.query("before"), 10, 62) // anything else is the newest page
	var events api.Events
	query, err := body.query()
	if err == nil {
		query.Before, query.NewestFirst, query.Limit = before, true, pageSize+1
		events, err = v.Service.Events(v.ctx, query)
	}
	if err != nil {
		v.problem = v.apiError(err)
		body.Failed = v.problem.Code != api.NotFound
	}
	for i, user := range events.People {
		only := v.r.URL.Query()
		only.Set("user", user.UserID)
		only.Del("before")
		body.Namesakes = append(body.Namesakes, namesake{user, i + 1, "?" + only.Encode()})
	}
	slices.Reverse(events.Items)
	body.Events = events.Items
	if len(body.Events) > pageSize {
		body.Events = body.Events[:pageSize]
		body.Older = v.with("before", strconv.FormatUint(body.Events[pageSize-1].Seq, 10))
	}
	if before > 0 {
		body.Newest = v.with("before", "")
	}
	return show(v, "log", "Log", body)
}

// parseTime reads what a browser's date and time field sends, as UTC.
func parseTime(text string) (time.Time, error) {
	if text == "" {
		return time.Time{}, nil
	}
	for _, layout := range []string{"2006-01-02T15:04", "2006-01-02T15:04:05", time.DateOnly} {
		if t, err := time.Parse(layout, text); err == nil {
			return t, nil
		}
	}
	return time.Time{}, api.Errorf(api.Invalid, "%q is not a time such as 2026-01-31T09:00", text)
}
