package sql

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/scimbridge/scimbridge/plugins"
)

type assignment struct {
	column column
	value  cell
}

// assigned returns the index of a column's assignment, or -1.
func assigned(assignments []assignment, c column) int {
	return slices.IndexFunc(assignments, func(a assignment) bool { return a.column == c })
}

func columnsOf(assignments []assignment) []string {
	names := make([]string, len(assignments))
	for i, a := range assignments {
		names[i] = a.column.name
	}
	return names
}

// assignments refuses attributes that are not columns, or that the mapping may not write.
func (t *table) assignments(attributes plugins.Attributes) ([]assignment, error) {
	var assignments []assignment
	mappedAs := map[column]string{}
	for _, name := range namesOf(attributes) {
		c, err := t.mappedColumn(name)
		switch {
		case err != nil:
			return nil, err
		case mappedAs[c] != "":
			return nil, rejected("attributes maps one column as both %q and %q: use one spelling, also in match_column", mappedAs[c], name)
		case c == t.match && attributes[name].IsZero():
			return nil, t.missingNameError()
		}
		mappedAs[c] = name
		a := assignment{c, cellOf(attributes[name], c)}
		if err := t.checkLength(a); err != nil {
			return nil, err
		}
		assignments = append(assignments, a)
	}
	return assignments, nil
}

func (t *table) mappedColumn(name string) (column, error) {
	c, ok := t.column(name)
	switch {
	case !ok:
		return c, rejected("%s has no column %q, which attributes maps; it has %s", t.label, name, t.columnNames())
	case c == t.active:
		return c, rejected("attributes cannot map %q: it is the active_column, which follows the user's state", name)
	case t.listsRoles(c):
		return c, rejected("attributes cannot map %q: it is the roles_column, which follows the user's groups", name)
	case c == t.id && c != t.match:
		return c, rejected("attributes cannot map %q: it is the id_column, which links the row to its user", name)
	}
	return c, nil
}

func (t *table) missingNameError() error {
	return rejected("the column %q of %s needs a value", t.match.name, t.label)
}

// checkLength refuses a value that is too long, because the server may truncate it silently.
func (t *table) checkLength(a assignment) error {
	if length := utf8.RuneCountInString(textOf(a.value)); a.column.length > 0 && length > a.column.length {
		return rejected("the value for %q is too long: it has %d characters, and %s takes %d", a.column.name, length, t.label, a.column.length)
	}
	return nil
}

// checkNameFree refuses a name that another row has, in any letter case or by the database's collation.
func (t *table) checkNameFree(ctx context.Context, name, ownID string) error {
	taken := func(rows []row) error {
		rows = slices.DeleteFunc(rows, func(r row) bool { return ownID != "" && textOf(r.id) == ownID })
		if len(rows) > 0 {
			return plugins.Errorf(plugins.Conflict, "the name %q is taken in %s by %s", name, t.label, t.describe(rows...))
		}
		return nil
	}
	rows, _, err := t.byName(ctx, name, nil)
	if err == nil {
		err = taken(rows)
	}
	if err != nil {
		return err
	}
	rows, err = t.rowsWith(ctx, t.match, name, nil)
	if err != nil {
		return err
	}
	return taken(rows)
}

// readBackByName reads a row back by the name that it was just given.
func (t *table) readBackByName(ctx context.Context, name string, written []assignment) (row, error) {
	rows, err := t.rowsWith(ctx, t.match, name, nil)
	if err == nil && len(rows) == 0 {
		rows, _, err = t.byName(ctx, name, nil)
	}
	if err != nil {
		return row{}, err
	}
	if len(rows) != 1 {
		return row{}, t.notAppliedError(fmt.Sprintf("one row named %q", name))
	}
	if err := t.checkID(rows[0]); err != nil {
		return row{}, err
	}
	return t.readBackByID(ctx, textOf(rows[0].id), written)
}

// readBackByID reads a row back, and refuses text that was altered. A procedure's
// parameter, a limit in bytes or a narrow character set can each alter text with no
// error.
func (t *table) readBackByID(ctx context.Context, id string, written []assignment) (row, error) {
	r, err := t.byID(ctx, id, columnsOf(written))
	if err != nil {
		return row{}, err
	}
	if r == nil {
		return row{}, t.notAppliedError(fmt.Sprintf("the row with %s %q", t.id.name, id))
	}
	for _, a := range written {
		if a.column.kind != textKind {
			continue
		}
		sent, stored := strings.TrimSpace(textOf(a.value)), strings.TrimSpace(textOf(r.cells[a.column.name]))
		switch {
		case stored != "" && stored != sent && strings.HasPrefix(sent, strings.TrimSuffix(stored, "\uFFFD")):
			return row{}, rejected("the value for %q is too long: %s kept only its first %d characters", a.column.name, t.label, utf8.RuneCountInString(stored))
		case strings.Count(stored, "?") > strings.Count(sent, "?"):
			return row{}, rejected("the value for %q has characters that %s cannot store", a.column.name, t.label)
		}
	}
	return *r, nil
}

// explainCharsetError adds the column's name to an error about the character set.
func (t *table) explainCharsetError(err error, written []assignment) error {
	if !isCharsetError(err) {
		return err
	}
	var suspects []string
	for _, a := range written {
		if text := textOf(a.value); utf8.RuneCountInString(text) != len(text) {
			suspects = append(suspects, strconv.Quote(a.column.name))
		}
	}
	if suspects == nil {
		return err
	}
	return rejected("the value for %s has characters that %s cannot store: %w", strings.Join(suspects, " or "), t.label, err)
}

// checkChanged refuses an update that left a text unchanged. It allows a trigger to
// normalise the new text.
func (t *table) checkChanged(before, after row, written []assignment) error {
	for _, a := range written {
		stored := textOf(after.cells[a.column.name])
		if a.column.kind == textKind && stored == textOf(before.cells[a.column.name]) &&
			!sameName(strings.TrimSpace(stored), strings.TrimSpace(textOf(a.value))) {
			return t.notAppliedError("the new value of " + a.column.name)
		}
	}
	return nil
}

func (t *table) notAppliedError(what string) error {
	return rejected("after the write, %s does not show %s: look at its triggers, its columns' types and your own statements", t.label, what)
}

// exec runs a generated write, and returns the number of its rows.
func (t *table) exec(ctx context.Context, statement string, p *parameters) (int64, error) {
	if t.isQuery {
		return 0, rejected("%s cannot be written to: give this operation a statement of your own", t.label)
	}
	result, err := t.tx.write(ctx, statement, p)
	if err != nil {
		return 0, err
	}
	return result.RowsAffected()
}

// insert adds rows, which all have the same columns.
func (t *table) insert(ctx context.Context, rows ...[]assignment) error {
	p := t.parameters()
	var columns, tuples []string
	for _, a := range rows[0] {
		columns = append(columns, t.quote(a.column.name))
	}
	for _, assignments := range rows {
		var values []string
		for _, a := range assignments {
			values = append(values, p.add(a.value))
		}
		tuples = append(tuples, "("+strings.Join(values, ", ")+")")
	}
	_, err := t.exec(ctx, fmt.Sprintf("INSERT %s INTO %s (%s) VALUES %s",
		t.onConflict, t.from, strings.Join(columns, ", "), strings.Join(tuples, ", ")), p)
	return err
}

// update changes the rows with an id, which are known to exist.
func (t *table) update(ctx context.Context, id string, assignments ...assignment) error {
	p := t.parameters()
	var set []string
	for _, a := range assignments {
		set = append(set, t.quote(a.column.name)+" = "+p.add(a.value))
	}
	affected, err := t.exec(ctx, fmt.Sprintf("UPDATE %s %s SET %s WHERE %s", t.onConflict, t.from, strings.Join(set, ", "), t.inCondition(t.id, p, id)), p)
	if err == nil && affected == 0 && !t.noRowCount {
		return t.notAppliedError("the change")
	}
	return err
}

// delete removes the rows with an id.
func (t *table) delete(ctx context.Context, id string) error {
	p := t.parameters()
	_, err := t.exec(ctx, fmt.Sprintf("DELETE FROM %s WHERE %s", t.from, t.inCondition(t.id, p, id)), p)
	return err
}
