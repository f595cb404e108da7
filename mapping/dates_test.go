package mapping

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/scimbridge/scimbridge/internal/link"
)

func TestWhenAccessEnds(t *testing.T) {
	for _, c := range []struct{ value, zone, want string }{
		{"2027-03-31", "", "2027-04-01T00:00:00Z"},
		{" 2027/03/31 ", "", "2027-04-01T00:00:00Z"},
		{"20270331", "America/New_York", "2027-04-01T04:00:00Z"},
		{"2027-03-28", "Europe/Berlin", "2027-03-28T22:00:00Z"}, // a day of 23 hours
		// The clocks go from 00:00 to 01:00 on 5 September in Santiago, and on 30 April in Cairo.
		{"2027-09-04", "America/Santiago", "2027-09-05T04:00:00Z"},
		{"2027-09-05", "America/Santiago", "2027-09-06T03:00:00Z"},
		{"2027-04-29", "Africa/Cairo", "2027-04-29T22:00:00Z"},
		{"2027-04-30", "Africa/Cairo", "2027-04-30T21:00:00Z"},
		{"2027-11-06", "America/Havana", "2027-11-07T04:00:00Z"},            // the first of two midnights
		{"2027-03-14 02:30:00", "America/New_York", "2027-03-14T07:00:00Z"}, // a time that the clocks skip
		{"2027-03-28 02:30:00", "Europe/Berlin", "2027-03-28T01:00:00Z"},
		{"2027-03-31T17:00:00+02:00", "Asia/Tokyo", "2027-03-31T15:00:00Z"},
		{"2027-03-31t17:00:00.000z", "", "2027-03-31T17:00:00Z"},
		{"2027-03-31T17:00:00.000-0700", "", "2027-04-01T00:00:00Z"},
		{"20270331170000.0Z", "", "2027-03-31T17:00:00Z"},
		{"2027-03-31 17:00:00", "Europe/Berlin", "2027-03-31T15:00:00Z"},
		{"", "", "never"},
		{"9999-12-31", "", "never"},
		{"2027-03-31T17:00:00", "", "does not say its zone"},
		{"03/04/2020", "", "is not a date"},
		{"2020-02-30", "", "is not a date"},
		{"soon", "", "is not a date"},
		{"0001-01-01T00:00:00Z", "", `stand for "no date"`},
		{"1899-12-30", "", `stand for "no date"`},
	} {
		spec := Spec{AccessUntil: expr("user.title")}
		if c.zone != "" {
			spec.TimeZone = choice(c.zone)
		}
		user := userWith(fmt.Sprintf(`{"userName": "ann", "title": %q}`, c.value))
		user.AsOf = time.Date(2027, 1, 1, 0, 0, 0, 0, time.UTC)
		decision := compile(t, spec, app()).Decide(user, link.Account{State: link.Active})
		got := "never"
		if next := decision.Link.NextDate; !next.IsZero() {
			got = next.Format(time.RFC3339)
		} else if len(decision.Problems) > 0 {
			got = decision.Problems[0].Cause
		}
		if !strings.Contains(got, c.want) || decision.Action != "" {
			t.Errorf("%q in the zone %q: got %s and the action %q, want %s and none", c.value, c.zone, got, decision.Action, c.want)
		}
	}
}

func TestADayWithoutAMidnightKeepsItsDate(t *testing.T) {
	user := userWith(`{"userName": "ann", "title": "2027-09-05"}`)
	user.AsOf = time.Date(2027, 9, 5, 3, 59, 0, 0, time.UTC)
	decision := compile(t, Spec{AccessFrom: expr("user.title"), TimeZone: choice("America/Santiago")}, app()).Decide(user, link.Account{})
	want := []Upcoming{{user.AsOf.Add(time.Minute), "access begins on 2027-09-05 (America/Santiago)"}}
	if got := decision.Upcoming(); !decision.Early() || !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

// The revocation waits, as in a pause, and the IdP reports the leaver meanwhile.
func TestAnEndDateStaysTheReasonForItsTime(t *testing.T) {
	rules, ended := compile(t, Spec{AccessUntil: expr("user.title")}, app()), time.Date(2027, 4, 1, 0, 0, 0, 0, time.UTC)
	ann, later := userWith(`{"userName": "ann", "title": "2027-03-31"}`), ended.Add(time.Hour)
	ann.AsOf, ann.ToldOut = later.Add(time.Hour), later
	gone := deleted(ann)
	gone.DeletedAt = later
	for reason, user := range map[string]User{"deactivated in the IdP": deactivated(ann), "deleted in the IdP": gone} {
		decision := rules.Decide(user, linked())
		if got := decision.ReasonAt(ended); got != "access ended after 2027-03-31 (UTC)" {
			t.Errorf("%s later: the reason at the end date is %q", reason, got)
		}
		if got := decision.ReasonAt(later); got != reason {
			t.Errorf("got %q, want %q", got, reason)
		}
	}
}

// An export may hold the start of the next contract beside the end of the present one.
func TestAStartAfterTheEndIsAFailure(t *testing.T) {
	rules := compile(t, Spec{AccessFrom: expr(`"2027-06-01"`), AccessUntil: expr("user.title")}, app())
	for _, c := range []struct {
		until, now   string
		out, failure bool
	}{
		{"2027-03-31", "2027-01-01", false, true},
		{"2027-03-31", "2027-04-01", true, true},
		{"2027-03-31", "2027-07-01", true, true},
		{"2027-06-01", "2027-06-01", false, false},
	} {
		user := userWith(fmt.Sprintf(`{"userName": "ann", "title": %q}`, c.until))
		user.AsOf, _ = time.Parse(time.DateOnly, c.now)
		decision := rules.Decide(user, linked())
		failure := len(decision.Problems) == 1 && strings.Contains(decision.Problems[0].Cause, "is not before the end")
		if (decision.Action != "") != c.out || failure != c.failure || decision.Link.NextDate.IsZero() != c.out {
			t.Errorf("%+v: got the action %q, the problems %v and the next date %s", c, decision.Action, decision.Problems, decision.Link.NextDate)
		}
	}
}

func TestMistakesInDates(t *testing.T) {
	for want, spec := range map[string]Spec{
		`there is no time zone "Berlin"`: {TimeZone: choice("Berlin")},
		"but this gives a number":        {AccessFrom: expr("2027-03-31")},
		"is not a date such as":          {AccessUntil: expr(`"31.03.2027"`)},
	} {
		if _, diags := Compile(spec, app()); len(diags) != 1 || !strings.Contains(diags.Error(), want) {
			t.Errorf("got %v, want one mistake that says %q", diags, want)
		}
	}
}
