package main

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/scimbridge/scimbridge/internal/duration"
)

const timeForms = "2026-01-31, 2026-01-31T09:00:00Z, or a time ago such as 2h or 30d"

// parseDate reads a date or a time. Without a zone it is in the given one, and a date means its start.
func parseDate(text string, zone *time.Location) (time.Time, bool) {
	for _, layout := range []string{time.RFC3339, time.DateOnly, time.DateTime, "2006-01-02 15:04", "2006-01-02T15:04:05"} {
		if at, err := time.ParseInLocation(layout, strings.ToUpper(strings.TrimSpace(text)), zone); err == nil {
			return at, true
		}
	}
	return time.Time{}, false
}

// parseDuration reads a flag's duration, in any letter case.
func parseDuration(text string) (time.Duration, bool) {
	return duration.Parse(strings.ToLower(strings.TrimSpace(text)))
}

// parseExpiry returns the zero time for "never".
func parseExpiry(text string, now time.Time) (time.Time, error) {
	if strings.EqualFold(strings.TrimSpace(text), "never") {
		return time.Time{}, nil
	}
	if at, ok := parseDate(text, now.Location()); ok && at.After(now) {
		return at, nil
	}
	if lasts, ok := parseDuration(text); ok && lasts > 0 {
		return now.Add(lasts), nil
	}
	return time.Time{}, fmt.Errorf("--expires %q is not in the future: write a duration such as 90d or 12h, a date as YYYY-MM-DD, or never", text)
}

// timeFlag is a flag that holds a point in time.
type timeFlag struct{ time.Time }

func (m *timeFlag) Type() string { return "time" }

func (m *timeFlag) String() string {
	if m.IsZero() {
		return ""
	}
	return m.Format(time.RFC3339Nano)
}

func (m *timeFlag) Set(text string) error {
	if at, ok := parseDate(text, time.Local); ok {
		m.Time = at
	} else if ago, ok := parseDuration(text); ok {
		m.Time = time.Now().Add(-ago)
	} else {
		return errors.New("write it as " + timeForms)
	}
	return nil
}

// durationFlag is a flag that holds a length of time.
type durationFlag struct{ time.Duration }

func (s *durationFlag) Type() string { return "duration" }

func (s *durationFlag) Set(text string) error {
	length, ok := parseDuration(text)
	if !ok {
		return errors.New("write a number and a unit, such as 30s or 5m")
	}
	s.Duration = length
	return nil
}
