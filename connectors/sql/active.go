package sql

import (
	"context"
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"github.com/scimbridge/scimbridge/plugins"
)

// stateValues are the values that an app stores for active and for inactive.
type stateValues struct{ on, off cell }

var (
	numeric    = stateValues{int64(1), int64(0)}
	stateWords = [][2]string{
		{"true", "false"}, {"t", "f"}, {"yes", "no"}, {"y", "n"}, {"active", "inactive"}, {"enabled", "disabled"},
	}
)

// meansActive treats an unknown word as active, so that a leaver is never wrongly
// taken to be disabled already.
func meansActive(stored cell) bool {
	text := strings.ToLower(strings.TrimSpace(textOf(stored)))
	if number, err := strconv.ParseFloat(text, 64); err == nil {
		return number != 0
	}
	for _, pair := range stateWords {
		if text == pair[1] {
			return false
		}
	}
	return text != ""
}

// stateValuesOf recognises the pair that a sample belongs to, in its letter case.
func stateValuesOf(sample cell) (stateValues, bool) {
	text := strings.TrimSpace(textOf(sample))
	if _, err := strconv.ParseFloat(text, 64); err == nil {
		return numeric, true
	}
	lower := strings.ToLower(text)
	for _, pair := range stateWords {
		if lower != pair[0] && lower != pair[1] {
			continue
		}
		recase := func(word string) string { return strings.ToUpper(word[:1]) + word[1:] }
		switch text {
		case lower:
			recase = strings.ToLower
		case strings.ToUpper(text):
			recase = strings.ToUpper
		}
		return stateValues{recase(pair[0]), recase(pair[1])}, true
	}
	return stateValues{}, false
}

// firstString finds the value in SQL such as 'Y'::bpchar or enum('Y','N').
var firstString = regexp.MustCompile(`'([^']*)'`)

// detectStateValues finds the values that the app uses: from the row's own value, else
// from the column's definition, else from another row. Guessing is not safe, because
// an app that tests for 'N' would accept a 0 as active.
func (t *table) detectStateValues(ctx context.Context, own cell) (stateValues, error) {
	if t.active.strict && t.active.kind == integerKind {
		return numeric, nil
	}
	var samples []cell
	if textOf(own) != "" {
		samples = append(samples, own)
	}
	for _, definition := range []string{t.active.defaultSQL, t.active.choices} {
		if found := firstString.FindStringSubmatch(definition); found != nil && found[1] != "" {
			samples = append(samples, found[1])
		}
	}
	if s, ok := firstStateValues(samples); ok {
		return s, nil
	}
	query := fmt.Sprintf("SELECT %s FROM %s WHERE %s IS NOT NULL ORDER BY %s %s",
		t.selectExpr(t.active), t.from, t.quote(t.active.name), t.quote(t.id.name), t.limit(20))
	others, err := t.query(ctx, query, []column{t.active}, t.parameters())
	for _, other := range others {
		if textOf(other[0]) != "" {
			samples = append(samples, other[0])
		}
	}
	if s, ok := firstStateValues(samples); ok {
		return s, nil
	}
	if err == nil && samples != nil {
		err = rejected("the column %q holds values such as %q: say which mean what with active_value and inactive_value", t.active.name, textOf(samples[0]))
	}
	return numeric, err
}

func firstStateValues(samples []cell) (stateValues, bool) {
	for _, sample := range samples {
		if s, ok := stateValuesOf(sample); ok {
			return s, true
		}
	}
	return stateValues{}, false
}

// states holds the settings active_value and inactive_value.
type states struct{ on, off plugins.Value }

func (s *states) cell(active bool, c column) cell {
	value := s.off
	if active {
		value = s.on
	}
	if c.kind == textKind {
		return value.String()
	}
	return cellOf(value, c)
}

func (s *states) matches(stored cell, active bool, c column) bool {
	return strings.EqualFold(strings.TrimSpace(textOf(stored)), strings.TrimSpace(textOf(s.cell(active, c))))
}

// isActive treats every value except the inactive_value as active.
func (s *session) isActive(r row) bool {
	switch {
	case len(s.hides) > 0:
		return len(r.hidden) < len(s.users.meta.hides)
	case s.users.active.name == "":
		return true
	case s.states != nil:
		return !s.states.matches(r.active, false, s.users.active)
	}
	return meansActive(r.active)
}

// isKnownState reports whether a row is certainly in the given state, and so needs no
// write. The app may read an empty cell or a third value as either state.
func (s *session) isKnownState(r row, active bool) bool {
	if len(s.hides) > 0 {
		return s.isActive(r) == active && (!active || len(r.hidden) == 0)
	}
	if s.states != nil {
		return s.states.matches(r.active, active, s.users.active)
	}
	_, known := stateValuesOf(r.active)
	return known && meansActive(r.active) == active
}

// stateChange returns the assignment to the active column, if an operation needs one.
func (s *session) stateChange(ctx context.Context, op operation, own cell, active bool) ([]assignment, error) {
	c := s.users.active
	switch {
	case c.name == "" || !s.writes(op, c.name):
		return nil, nil
	case s.states != nil:
		return []assignment{{c, s.states.cell(active, c)}}, nil
	}
	found, err := s.users.detectStateValues(ctx, own)
	if active {
		return []assignment{{c, found.on}}, err
	}
	return []assignment{{c, found.off}}, err
}
