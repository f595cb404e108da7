package console

import (
	"io"
	"mime"
	"net/http"
	"strings"
	"time"
	"unicode"

	"github.com/scimbridge/scimbridge/internal/api"
	"github.com/scimbridge/scimbridge/internal/csvreport"
	"github.com/scimbridge/scimbridge/internal/spreadsheet"
	"github.com/scimbridge/scimbridge/queue"
)

func (v *pageRequest) reports() error { return show(v, "reports", "Reports", struct{}{}) }

func (v targetRequest) downloadLeavers() error {
	var leavers []api.Leaver
	for page, more := (api.Leavers{}), true; more; more = page.Next != "" {
		var err error
		page, err = v.Service.Leavers(v.ctx, v.target.Name, page.Next, api.MaxPage)
		if err != nil {
			return err
		}
		leavers = append(leavers, page.Items...)
	}
	v.download("leavers-"+v.target.Name, csvreport.Leavers(leavers))
	return nil
}

// downloadAccess reads the whole app, which a link on another site must not set off.
func (v targetRequest) downloadAccess() error {
	if from := v.r.Header.Get("Sec-Fetch-Site"); from == "cross-site" || from == "same-site" {
		return v.redirect("/reports")
	}
	report, err := v.Service.AccessReport(v.ctx, v.target.Name, nil)
	if err != nil {
		return v.redirectWithResult("/reports", err, "")
	}
	v.download("access-"+v.target.Name, csvreport.AccessWithWarnings(report))
	return nil
}

func (v personRequest) downloadTimeline() error {
	return v.downloadEvents("timeline-"+v.name(), queue.EventQuery{Source: v.user.Source, User: v.user.UserID})
}

func (v *pageRequest) downloadJournal() error {
	query, err := v.journalFilter().query()
	if err != nil {
		return err
	}
	return v.downloadEvents("log", query)
}

// downloadEvents sends every matching event, oldest first, a page at a time.
func (v *pageRequest) downloadEvents(name string, query queue.EventQuery) error {
	query.Limit = api.MaxPage
	events, err := v.Service.Events(v.ctx, query)
	if err != nil {
		return err
	}
	v.download(name, append(csvreport.EventsHeader(), csvreport.Events(events.Items)...))
	for len(events.Items) == query.Limit {
		query.After = events.Items[query.Limit-1].Seq
		events, err = v.Service.Events(v.ctx, query)
		if err == nil {
			err = spreadsheet.Write(v.w, csvreport.Events(events.Items))
		}
		if err != nil {
			// The browser then shows a failed download, and does not keep a part as if it were the whole.
			v.Log.Warn().Err(err).Msg("a download of the log was interrupted")
			panic(http.ErrAbortHandler)
		}
	}
	return nil
}

// download begins a CSV file. Without its byte-order mark, Excel would not read it as UTF-8.
func (v *pageRequest) download(name string, rows [][]string) {
	v.w.Header().Set("Content-Type", "text/csv; charset=utf-8")
	v.w.Header().Set("Content-Disposition", mime.FormatMediaType("attachment", map[string]string{"filename": fileName(name)}))
	// Only the client can fail.
	_, _ = io.WriteString(v.w, "\ufeff")
	_ = spreadsheet.Write(v.w, rows)
}

// fileName makes a dated name that every system takes.
func fileName(name string) string {
	const maxLength = 60
	safe := []rune(strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) || strings.ContainsRune("-.@", r) {
			return r
		}
		return '_'
	}, name))
	return string(safe[:min(maxLength, len(safe))]) + "-" + time.Now().UTC().Format(time.DateOnly) + ".csv"
}
