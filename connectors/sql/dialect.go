package sql

import (
	"context"
	"database/sql"
	"errors"
	"strconv"
	"strings"

	"github.com/scimbridge/scimbridge/plugins"
)

// A database is the app's: how to reach it, and what its errors mean.
type database interface {
	dialect
	// begin starts a transaction. End rolls it back unless it was committed.
	begin(ctx context.Context, access access) (tx *sql.Tx, end func(), err error)
	// checkWritable fails if no write could work, and takes no lock.
	checkWritable(ctx context.Context) error
	// classify gives an error its class, unless it has one.
	classify(err error, access access) error
	Close() error
}

// A dialect is the SQL syntax of one kind of database.
type dialect interface {
	// inspect reads a table's definition. A missing table has no columns.
	inspect(ctx context.Context, tx *sql.Tx, table string) (schema, error)
	// columnOfType describes a column of which only the type's name is known.
	columnOfType(name, typeName string) column
	// tokens returns the tokenizer that finds a statement's parameters outside its strings and comments.
	tokens() tokenizer

	quote(identifier string) string
	// placeholder returns the marker of the nth parameter, counted from 1.
	placeholder(n int) string
	// selectExpr selects a column's value in a form that can be written back.
	selectExpr(c column) string
	// operand converts a parameter, so that it is compared in the column's own order and
	// by its index. The column's character set must be able to hold the value.
	operand(c column, parameter string) string
	// equalFold compares a column with a parameter, and ignores ASCII letter case.
	equalFold(c column, parameter string) string
	// nonASCII is a condition for the rows that equalFold cannot compare.
	nonASCII(c column) string
	// limit follows an ORDER BY.
	limit(rows int) string
}

type access int

const (
	reading access = iota
	writing
	// reservingName is a write that takes a name or an id. Such transactions run one
	// at a time, so that even a table without a unique index gets no duplicate.
	reservingName
)

// A schema is a table's definition.
type schema struct {
	// from is the table as a statement names it.
	from    string
	columns []column
	// noRowCount is set where a write may report no affected rows.
	noRowCount bool
	// onConflict follows INSERT and UPDATE, where the table would otherwise
	// settle a conflict by deleting the other row.
	onConflict string
}

type column struct {
	name string
	// typeName is the database's own, in lower case.
	typeName string
	kind     kind
	// strict is set where the column holds nothing but its kind.
	strict  bool
	notNull bool
	// length is the most characters that fit, or 0.
	length int
	// collation is set where operand needs it.
	collation string
	// foldsCase is set where = ignores letter case.
	foldsCase bool
	// defaultSQL is the SQL of the column's default, if it has one.
	defaultSQL string
	// choices is the SQL that lists an enumeration's values.
	choices string
	// autoIncrement is set if the database numbers new rows. neverReused is set unless
	// the database is known to reuse a number.
	autoIncrement, neverReused bool
	// resetAtRestart is set where a restart of the server gives the highest numbers out again, if their rows are gone.
	resetAtRestart bool
	// isKey is set for a key of the meta table, which stands in for a column.
	isKey bool
	// php is set where the app unserialises any text that looks serialised.
	php bool
}

type kind int

const (
	textKind kind = iota
	// integerKind includes booleans, which are 1 and 0.
	integerKind
	uuidKind
	binaryKind
	// anyKind converts nothing, so that 5 and '5' are different values in it.
	anyKind
	otherKind
)

// column prefers the exact name, since PostgreSQL can have both login and "Login".
func (s schema) column(name string) (found column, ok bool) {
	for _, c := range s.columns {
		if c.name == name {
			return c, true
		}
		if !ok && strings.EqualFold(c.name, name) {
			found, ok = c, true
		}
	}
	return found, ok
}

func (s schema) columnNames() string {
	names := make([]string, len(s.columns))
	for i, c := range s.columns {
		names[i] = c.name
	}
	return strings.Join(names, ", ")
}

// parameters collects a statement's values, none of which enters its text.
type parameters struct {
	dialect dialect
	values  []cell
}

func (p *parameters) add(value cell) string {
	p.values = append(p.values, value)
	return p.dialect.placeholder(len(p.values))
}

// enclose quotes an identifier between marks, of which the closing one is doubled inside.
func enclose(opening, identifier, closing string) string {
	return opening + strings.ReplaceAll(identifier, closing, closing+closing) + closing
}

// qualified quotes "table" or "schema.table".
func qualified(d dialect, name string) string {
	if owner, table, ok := strings.Cut(name, "."); ok {
		return d.quote(owner) + "." + d.quote(table)
	}
	return d.quote(name)
}

func limitClause(rows int) string { return "LIMIT " + strconv.Itoa(rows) }

func rejected(format string, args ...any) error {
	return plugins.Errorf(plugins.Rejected, format, args...)
}

func hasClass(err error) bool {
	_, classed := errors.AsType[*plugins.Error](err)
	return classed
}
