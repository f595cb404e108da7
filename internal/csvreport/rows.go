// Package csvreport has the rows of the reports for an audit, for the command line and the console's downloads.
package csvreport

import (
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/scimbridge/scimbridge/internal/api"
)

// Leavers returns a header, and a row for each leaver, the earliest first.
func Leavers(leavers []api.Leaver) [][]string {
	rows := [][]string{{"user", "user_id", "target", "account", "account_id", "state", "reason", "told", "revoked", "confirmed", "deleted", "detail"}}
	for _, l := range slices.SortedStableFunc(slices.Values(leavers), api.CompareLeavers) {
		rows = append(rows, []string{
			l.User, l.UserID, l.Target, l.Account, l.AccountID, string(l.State), l.Reason, utc(l.Told), utc(l.Revoked), utc(l.Confirmed), utc(l.Deleted), l.Detail,
		})
	}
	return rows
}

// Access returns a header, a row for each role and licence, and a row for each account that has none.
func Access(reports ...api.AccessReport) [][]string {
	rows := [][]string{{"target", "account", "account_id", "state", "user", "user_id", "reason", "last_written", "kind", "name", "origin", "group", "unreadable"}}
	for _, report := range reports {
		for _, a := range report.Accounts {
			row := func(grant ...string) []string {
				return append([]string{report.Target, a.Account, a.AccountID, string(a.State), a.User, a.UserID, a.Reason, utc(a.LastWritten)}, grant...)
			}
			if len(a.Grants) == 0 {
				rows = append(rows, row("", "", "", "", ""))
			}
			for _, grant := range a.Grants {
				rows = append(rows, row(grant.Kind, grant.Name, string(grant.Origin), strings.Join(grant.Groups(), "; "), strconv.FormatBool(grant.Unreadable)))
			}
		}
	}
	return rows
}

// AccessWithWarnings is [Access] for a file that travels alone. What the app could not show comes first, in rows of the kind "warning".
func AccessWithWarnings(report api.AccessReport) [][]string {
	var warnings [][]string
	for _, warning := range report.Warnings {
		warnings = append(warnings, []string{report.Target, "", "", "", "", "", warning, "", "warning", "", "", "", ""})
	}
	return slices.Insert(Access(report), 1, warnings...)
}

// EventsHeader returns the header for [Events].
func EventsHeader() [][]string {
	return [][]string{{"seq", "time", "event", "source", "target", "user", "user_id", "group", "group_id", "actor", "detail"}}
}

// Events returns a row for each event. It has no header, so that a long log can be written in parts.
func Events(events []api.Event) (rows [][]string) {
	for _, e := range events {
		rows = append(rows, []string{
			strconv.FormatUint(e.Seq, 10), utc(e.Time), e.Event, e.Source, e.Target, e.User, e.UserID, e.Group, e.GroupID, e.Actor, e.Detail,
		})
	}
	return rows
}

func utc(t time.Time) string {
	if t.IsZero() {
		return ""
	}
	return t.UTC().Format(time.RFC3339)
}
