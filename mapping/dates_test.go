package mapping

import (
	"fmt"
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
