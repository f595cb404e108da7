package mapping

import (
	"cmp"
	"errors"
	"fmt"
	"strings"
	"time"
	_ "time/tzdata" // for machines without a zone database

	"github.com/zclconf/go-cty/cty"
)

const (
	// Exports write "no date" as the start of their calendar, in the year 1, 1601, 1899 or 1970.
	lastPlaceholderYear = 1970
	// farFuture is the first year that stands for "never", such as 9999.
	farFuture = 2200
)

// dateRules give and end access by the clock.
type dateRules struct {
	// from and until are nil if the config has none.
	from, until *expression
	// zone is nil unless the config names one.
	zone *time.Location
}

// HasDates reports whether the clock can change a decision.
func (r *Rules) HasDates() bool { return r.dates.from != nil || r.dates.until != nil }

func (c *compiler) dateRules() (rules dateRules) {
	if zone := c.spec.TimeZone; zone != nil {
		var err error
		// "Local" would mean something else on each node.
		if rules.zone, err = time.LoadLocation(zone.Value); err != nil || zone.Value == "Local" {
			c.fail(zone.Range, `Write a name from the tz database, such as "Europe/Berlin" or "UTC".`, "there is no time zone %q", zone.Value)
		}
	}
	rules.from, rules.until = c.date("access_from", c.spec.AccessFrom, rules.zone), c.date("access_until", c.spec.AccessUntil, rules.zone)
	return rules
}

func (c *compiler) date(key string, written Expression, zone *time.Location) *expression {
	if written.Source == "" {
		return nil
	}
	e := c.expression(written)
	if t := e.preview.Type(); t != cty.String && t != cty.DynamicPseudoType {
		c.fail(written.Range, `Write a date in quotes, such as "2027-03-31".`, "%s must be a date or a time as text, but this gives %s", key, kindOf(t))
	} else if e.constant {
		if _, err := readDate(key, e, &subject{}, zone); err != nil {
			c.fail(written.Range, "", "%v", err)
		}
	}
	return e
}

// moment is a date or a time. Its zero value means no limit.
type moment struct {
	// start is the time itself, or the start of the day.
	start time.Time
	isDay bool
}

// end returns the first time after the moment.
func (m moment) end() time.Time {
	if m.isDay {
		year, month, day := m.start.Date()
		return inZone(time.Date(year, month, day+1, 0, 0, 0, 0, time.UTC), m.start.Location())
	}
	return m.start
}

// inZone returns when a zone's clocks reach a date and time, which is given as UTC.
// Daylight saving may skip that time, and in some zones it skips midnight.
func inZone(clock time.Time, zone *time.Location) time.Time {
	at := time.Date(clock.Year(), clock.Month(), clock.Day(), clock.Hour(), clock.Minute(), clock.Second(), clock.Nanosecond(), zone)
	_, offset := at.Zone()
	// For a skipped time, time.Date may give a time on either side of the change.
	lastChange, nextChange := at.ZoneBounds()
	switch shown := at.Add(time.Duration(offset) * time.Second); {
	case shown.Before(clock):
		return nextChange
	case shown.After(clock):
		return lastChange
	}
	return at
}

func (m moment) String() string {
	if m.isDay {
		return fmt.Sprintf("%s (%s)", m.start.Format(time.DateOnly), m.start.Location())
	}
	return m.start.Format(time.RFC3339)
}

func readDate(key string, e *expression, s *subject, zone *time.Location) (moment, error) {
	if e == nil {
		return moment{}, nil
	}
	value, err := e.mapped(s)
	if err != nil {
		return moment{}, fmt.Errorf("%s cannot be worked out: %w", key, err)
	}
	text := strings.TrimSpace(value.String())
	if text == "" {
		return moment{}, nil
	}
	m, err := parseMoment(strings.ToUpper(text), zone)
	if err == nil && key == "access_until" && m.start.Year() <= lastPlaceholderYear {
		err = errors.New(`seems to stand for "no date"; have the rule give "" for it`)
	}
	if err != nil {
		return moment{}, fmt.Errorf("%s is %s, which %w", key, e.quote(text), err)
	}
	return m, nil
}

// parseMoment takes only forms that start with the year, since 03/04 is March in one country and April in another.
func parseMoment(text string, zone *time.Location) (moment, error) {
	for _, layout := range []string{time.DateOnly, "2006/01/02", "20060102"} {
		if day, err := time.Parse(layout, text); err == nil {
			return moment{inZone(day, cmp.Or(zone, time.UTC)), true}, nil
		}
	}
	text = strings.Replace(text, " ", "T", 1)
	// The last is LDAP's, in which Active Directory has hire and leave dates.
	for _, layout := range []string{time.RFC3339, "2006-01-02T15:04:05Z0700", "20060102150405Z0700"} {
		if at, err := time.Parse(layout, text); err == nil {
			return moment{start: at}, nil
		}
	}
	at, err := time.Parse("2006-01-02T15:04:05", text)
	switch {
	case err != nil:
		return moment{}, errors.New("is not a date such as 2027-03-31, or a time such as 2027-03-31T17:00:00Z")
	case zone == nil:
		return moment{}, errors.New("does not say its zone; set time_zone on the target")
	}
	return moment{start: inZone(at, zone)}, nil
}

// period is when a user should have access.
type period struct {
	from, until moment
	// early and ended say where the time of the decision lies.
	early, ended bool
	// err is set if a date cannot be read. It neither gives access nor ends it.
	err error
}

// applyDates looks at the dates of a user to whom the IdP and the scope would give access.
func (r *Rules) applyDates(user User, s *subject, want *desired) {
	if !r.HasDates() || !user.Active || user.Deleted || user.DeactivationRefused || (want.scopeErr == nil && !want.inScope) {
		return
	}
	from, fromErr := readDate("access_from", r.dates.from, s, r.dates.zone)
	until, untilErr := readDate("access_until", r.dates.until, s, r.dates.zone)
	if !until.start.IsZero() && !from.start.Before(until.end()) {
		// The dates may be of two contracts. The end still holds, so that no leaver stays.
		from, fromErr = moment{}, fmt.Errorf("access_from is %s, which is not before the end of access_until, %s", from, until)
	}
	p := period{from: from, until: until, err: cmp.Or(untilErr, fromErr)}
	p.ended = !until.start.IsZero() && !user.AsOf.Before(until.end())
	p.early = !p.ended && user.AsOf.Before(from.start)
	switch want.period = p; {
	case p.early:
		// Someone who has yet to start is no leaver, so an account that they may have is not looked for.
		want.inScope, want.scopeErr = false, nil
	case !p.ended && p.err != nil && want.scopeErr == nil:
		want.scopeErr = p.err
	}
}

// Early reports whether the user's access has yet to begin by its date.
func (d *Decision) Early() bool { return d.desired.period.early }

// Ended returns when the user's access ended by its date, or zero.
func (d *Decision) Ended() time.Time {
	if !d.desired.period.ended {
		return time.Time{}
	}
	return d.desired.period.until.end()
}

// periodAt returns where an earlier time lay in the user's dates, whatever the IdP has said since.
func (d *Decision) periodAt(at time.Time) period {
	if !d.rules.HasDates() {
		return period{}
	}
	user := d.user
	user.AsOf, user.Active, user.Deleted, user.DeactivationRefused = at, true, false, false
	return d.rules.evaluate(user).period
}

// Upcoming is a change of access that the clock will bring.
type Upcoming struct {
	At          time.Time
	Description string
}

// Upcoming returns, in order, when the user's access will begin and end.
func (d *Decision) Upcoming() (changes []Upcoming) {
	p := d.desired.period
	add := func(at time.Time, description string) {
		if at.After(d.user.AsOf) && at.Year() < farFuture && !p.ended {
			changes = append(changes, Upcoming{at.UTC(), description})
		}
	}
	add(p.from.start, p.describeStart())
	add(p.until.end(), p.describeEnd("ends"))
	return changes
}

func (p period) describeStart() string {
	if p.from.isDay {
		return "access begins on " + p.from.String()
	}
	return "access begins at " + p.from.String()
}

func (p period) describeEnd(verb string) string {
	if p.until.isDay {
		return fmt.Sprintf("access %s after %s", verb, p.until)
	}
	return fmt.Sprintf("access %s at %s", verb, p.until)
}

// noteDates keeps on record when to decide again.
func (d *Decision) noteDates() {
	var next time.Time
	if upcoming := d.Upcoming(); len(upcoming) > 0 {
		next = upcoming[0].At
	}
	if !next.Equal(d.Link.NextDate) {
		d.Link.NextDate, d.LinkChanged = next, true
	}
	if p := d.desired.period; p.early || p.ended {
		d.addProblem(p.err, false)
	}
}
