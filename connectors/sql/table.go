package sql

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/scimbridge/scimbridge/plugins"
)

// A table is a table, a view or a SELECT, as one transaction sees it.
type table struct {
	dialect
	schema
	tx *transaction
	// label is what errors call it.
	label   string
	isQuery bool
	// active has no name without the active_column setting.
	id, match, active column
	// meta is nil unless this is the accounts' table, and the settings name a meta_table.
	meta *metaTable
	// rolesColumn is the setting of that name, in the accounts' table.
	rolesColumn string
}

// A row is one account or role, with the cells of the attributes that were asked for.
type row struct {
	id, name, active cell
	cells            map[string]cell
	// hidden names the columns that are empty while the account is disabled. cells has their values from before.
	hidden []string
}

func (r row) ref() plugins.Ref { return plugins.Ref{ID: textOf(r.id), Name: textOf(r.name)} }

// checkID refuses a row that could not be found again by its id.
func (t *table) checkID(r row) error {
	if text, isText := r.id.(string); textOf(r.id) == "" || isText && !utf8.ValidString(text) {
		return rejected("the row of %q in %s has no usable value in the id column %q", textOf(r.name), t.label, t.id.name)
	}
	return nil
}

func (t *table) parameters() *parameters { return &parameters{dialect: t.dialect} }

// query returns the values of columns, which the statement selects in that order.
func (t *table) query(ctx context.Context, query string, columns []column, p *parameters) ([][]cell, error) {
	rows, err := t.tx.QueryContext(ctx, query, p.values...)
	if err != nil {
		return nil, err
	}
	defer rows.Close()
	var all [][]cell
	for rows.Next() {
		cells, into := make([]cell, len(columns)), make([]any, len(columns))
		for i := range cells {
			into[i] = &cells[i]
		}
		if err := rows.Scan(into...); err != nil {
			return nil, err
		}
		for i, c := range columns {
			cells[i] = decode(cells[i], c)
		}
		all = append(all, cells)
	}
	return all, rows.Err()
}

// rows reads the rows that clause selects. It skips attributes without a column, so
// that a mistake in the mapping does not hide a leaver's row.
func (t *table) rows(ctx context.Context, attributes []string, clause string, p *parameters) ([]row, error) {
	if t.meta != nil {
		return t.rowsWithMeta(ctx, attributes, clause, p)
	}
	return t.ownRows(ctx, attributes, clause, p)
}

// ownRows is rows without the meta table.
func (t *table) ownRows(ctx context.Context, attributes []string, clause string, p *parameters) ([]row, error) {
	columns := []column{t.id, t.match, t.active}
	var known []string
	for _, name := range attributes {
		if c, ok := t.column(name); ok && !c.isKey {
			known, columns = append(known, name), append(columns, c)
		}
	}
	selected := make([]string, len(columns))
	for i, c := range columns {
		selected[i] = "NULL"
		if c.name != "" {
			// Under the column's own name, ORDER BY would sort by the converted value.
			selected[i] = fmt.Sprintf("%s AS scimbridge_%d", t.selectExpr(c), i)
		}
	}
	found, err := t.query(ctx, fmt.Sprintf("SELECT %s FROM %s %s", strings.Join(selected, ", "), t.from, clause), columns, p)
	rows := make([]row, len(found))
	for i, cells := range found {
		rows[i] = row{id: cells[0], name: cells[1], active: cells[2], cells: map[string]cell{}}
		for j, name := range known {
			rows[i].cells[name] = cells[3+j]
		}
	}
	return rows, err
}

// inCondition returns SQL that compares a column with values that are given as text.
func (t *table) inCondition(c column, p *parameters, texts ...string) string {
	var markers []string
	for _, text := range texts {
		for _, form := range formsOf(text, c) {
			marker := p.add(form)
			if isASCII(text) {
				marker = t.operand(c, marker)
			}
			markers = append(markers, marker)
		}
	}
	if markers == nil {
		return "1 = 0"
	}
	return t.quote(c.name) + " IN (" + strings.Join(markers, ", ") + ")"
}

// after returns SQL for the rows that sort after a value of the column.
func (t *table) after(c column, value cell, p *parameters) string {
	return t.quote(c.name) + " > " + t.operand(c, p.add(value))
}

func isASCII(text string) bool { return utf8.RuneCountInString(text) == len(text) }

// rowsWith returns the rows whose column equals the text, by the database's own comparison.
func (t *table) rowsWith(ctx context.Context, c column, text string, attributes []string) ([]row, error) {
	p := t.parameters()
	return t.rows(ctx, attributes, "WHERE "+t.inCondition(c, p, text), p)
}

// byIDs returns the rows that have one of the ids, by the database's own comparison.
func (t *table) byIDs(ctx context.Context, ids, attributes []string) (all []row, _ error) {
	for some := range slices.Chunk(ids, pageSize) {
		p := t.parameters()
		rows, err := t.rows(ctx, attributes, "WHERE "+t.inCondition(t.id, p, some...), p)
		if err != nil {
			return nil, err
		}
		all = append(all, rows...)
	}
	return all, nil
}

// byID returns nil if there is no such row.
func (t *table) byID(ctx context.Context, id string, attributes []string) (*row, error) {
	rows, err := t.rowsWith(ctx, t.id, id, attributes)
	switch {
	case err != nil || len(rows) == 0:
		return nil, err
	case len(rows) > 1:
		return nil, t.duplicateIDError(id)
	case !sameName(textOf(rows[0].id), id): // a collation may take josé for jose
		return nil, nil
	}
	return &rows[0], nil
}

func (t *table) duplicateIDError(id string) error {
	return plugins.Errorf(plugins.Conflict, "several rows of %s have %s %q: the id column must be unique", t.label, t.id.name, id)
}

// existing is byID for a row that has to be there.
func (t *table) existing(ctx context.Context, id string, attributes []string) (row, error) {
	r, err := t.byID(ctx, id, attributes)
	if err != nil {
		return row{}, err
	}
	if r == nil {
		return row{}, plugins.Errorf(plugins.NotFound, "%s has no row with %s %q", t.label, t.id.name, id)
	}
	return *r, nil
}

// byName returns the rows that have the name in any letter case. similar holds the
// rows that match only by the database's collation. The database compares ASCII names.
// For any other name, byName reads all non-ASCII rows and compares them itself.
func (t *table) byName(ctx context.Context, name string, attributes []string) (same, similar []row, err error) {
	p := t.parameters()
	var candidates []row
	switch {
	case t.match.kind != textKind && (t.match.strict || isNative(name)):
		same, err = t.rowsWith(ctx, t.match, name, attributes)
		return same, nil, err
	case !isASCII(name):
		candidates, err = t.rows(ctx, attributes, "WHERE "+t.nonASCII(t.match), p)
		return slices.DeleteFunc(candidates, func(r row) bool { return !sameName(textOf(r.name), name) }), nil, err
	}
	candidates, err = t.rows(ctx, attributes, "WHERE "+t.equalFold(t.match, p.add(name)), p)
	for _, r := range candidates {
		if sameName(textOf(r.name), name) {
			same = append(same, r)
		} else {
			similar = append(similar, r)
		}
	}
	return same, similar, err
}

// byValues returns the rows that may have one of the named attributes'
// values in any letter case. It skips the match column, and columns for neither text nor whole numbers.
func (t *table) byValues(ctx context.Context, names []string, attributes plugins.Attributes) ([]row, error) {
	p := t.parameters()
	var conditions []string
	for _, name := range names {
		c, exists := t.column(name)
		switch value := attributes[name].String(); {
		case !exists || value == "" || c == t.match || c.isKey:
		case c.kind == integerKind && c.strict:
			conditions = append(conditions, t.inCondition(c, p, value))
		case c.kind != textKind && c.strict:
		default:
			conditions = append(conditions, t.mayEqual(c, value, p))
		}
	}
	more, err := t.byMetaValues(ctx, names, attributes)
	if err != nil || conditions == nil {
		return more, err
	}
	rows, err := t.rows(ctx, namesOf(attributes), "WHERE "+strings.Join(conditions, " OR "), p)
	return append(rows, more...), err
}

// mayEqual returns SQL that holds at least for the rows that have a text, in any letter case.
func (t *table) mayEqual(c column, text string, p *parameters) string {
	if !isASCII(text) {
		return t.nonASCII(c)
	}
	return t.equalFold(c, p.add(text))
}

func sameName(a, b string) bool { return plugins.NameMatcher{}.Same(a, b) }

func namesOf(attributes plugins.Attributes) []string { return slices.Sorted(maps.Keys(attributes)) }

func (t *table) describe(rows ...row) string {
	texts := make([]string, len(rows))
	for i, r := range rows {
		texts[i] = fmt.Sprintf("%q (%s %s)", textOf(r.name), t.id.name, textOf(r.id))
	}
	return strings.Join(texts, ", ")
}
