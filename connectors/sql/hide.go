package sql

import (
	"context"
	"slices"
	"strings"

	"github.com/scimbridge/scimbridge/plugins"
)

// Some apps have no flag for a disabled account. There, Disable moves what gives access,
// such as the password, into keys of the meta table that the app does not know. To the
// bridge, the account keeps those values. It is disabled while all of them are hidden.

func hiddenKey(c column) string { return "_scimbridge_hidden_" + c.name }

// emptied reads a list of the columns that Disable empties.
func (r *settingsReader) emptied(key string, users layout) []string {
	names := r.List(key)
	for _, name := range names {
		if slices.ContainsFunc([]setting{users.id, users.match, users.active}, func(s setting) bool { return strings.EqualFold(s.value, name) }) {
			r.refuse(key, "cannot have the id_column, the match_column or the active_column")
		}
	}
	return names
}

func (r *settingsReader) checkHides(c *connector) {
	switch {
	case len(c.hides) == 0:
	case c.meta.source.value == "":
		r.refuse("disable_hides", "needs meta_table, in which the values are kept")
	case c.userLayout.active.value != "":
		r.refuse("disable_hides", "is for a table without an active_column: keep one of the two")
	case c.userLayout.isQuery():
		r.refuse("disable_hides", "needs a table that can be written to, and table is a SELECT")
	}
}

func (s *session) inspectHides() error {
	m := s.users.meta
	for _, name := range s.hides {
		c, err := s.users.namedColumn(setting{"disable_hides", name})
		switch {
		case err != nil:
			return err
		case c.kind != textKind:
			return plugins.Errorf(plugins.Down, "disable_hides has %q, which is no column for text", name)
		case !slices.Contains(m.hides, c):
			m.hides = append(m.hides, c)
		}
	}
	return nil
}

func (m *metaTable) escape(text string) string {
	if m.php {
		return phpEscape(text)
	}
	return text
}

// showHidden puts the hidden values into a row. A value that someone has set since then counts instead.
func (t *table) showHidden(r *row, values metaValues) {
	for _, c := range t.meta.hides {
		kept, exists := values.get(hiddenKey(c))
		if !exists || textOf(r.cells[c.name]) != "" {
			continue
		}
		if t.meta.php {
			kept = phpUnescape(kept)
		}
		r.hidden = append(r.hidden, c.name)
		for name := range r.cells {
			if same, _ := t.column(name); same == c {
				r.cells[name] = kept
			}
		}
	}
}

// setHidden hides the values or puts them back, and then runs the admin's statements, if any.
// For an account that was enabled by hand, it drops what is left in hiding.
func (s *session) setHidden(ctx context.Context, op operation, account row) error {
	t, id, active := s.users, textOf(account.id), op == opEnable
	names := make([]string, len(t.meta.hides))
	for i, c := range t.meta.hides {
		names[i] = c.name
	}
	account, err := t.existing(ctx, id, names)
	if err != nil {
		return err
	}
	kept := map[string]cell{}
	var changes []assignment
	for _, c := range t.meta.hides {
		value := textOf(account.cells[c.name])
		switch {
		case active && value != "":
			changes, kept[hiddenKey(c)] = append(changes, assignment{c, value}), nil
		case active:
			kept[hiddenKey(c)] = nil
		default:
			changes, kept[hiddenKey(c)] = append(changes, assignment{c, cellOf(plugins.Value{}, c)}), t.meta.escape(value)
		}
	}
	// A value is written to its new place first, for tables that cannot roll back.
	steps := []func() error{
		func() error { return t.meta.set(ctx, account, kept) },
		func() error { return t.writeInPlace(ctx, account, changes) },
	}
	if active {
		slices.Reverse(steps)
	}
	for _, step := range steps {
		if err := step(); err != nil {
			return err
		}
	}
	if s.scripts[op] != nil && !s.isKnownState(account, active) {
		if err := s.perform(ctx, op, arguments{account: &account}, nil); err != nil {
			return err
		}
	}
	after, err := t.existing(ctx, id, nil)
	if err == nil && !s.isKnownState(after, active) {
		err = t.notAppliedError("the change to " + strings.Join(s.hides, ", "))
	}
	return err
}

// writeInPlace writes columns and keys where the app reads them, even if they are hidden.
func (t *table) writeInPlace(ctx context.Context, account row, assignments []assignment) error {
	own, keys := splitKeys(assignments)
	values := map[string]cell{}
	for _, a := range keys {
		values[a.column.name] = a.value
	}
	if len(values) > 0 {
		if err := t.meta.set(ctx, account, values); err != nil {
			return err
		}
	}
	if len(own) == 0 {
		return nil
	}
	return t.update(ctx, textOf(account.id), own...)
}

// erase empties what disable_erases names.
func (s *session) erase(ctx context.Context, account row) error {
	var changes []assignment
	for _, name := range s.erases {
		c, err := s.users.namedColumn(setting{"disable_erases", name})
		if err != nil {
			return err
		}
		changes = append(changes, assignment{c, cellOf(plugins.Value{}, c)})
	}
	return s.users.writeInPlace(ctx, account, changes)
}
