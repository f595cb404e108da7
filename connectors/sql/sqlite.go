package sql

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"modernc.org/sqlite"
	codes "modernc.org/sqlite/lib"

	"github.com/scimbridge/scimbridge/plugins"
)

type sqliteDialect struct{ *sqliteFile }

// quote uses backticks, because SQLite reads an unknown name in double quotes
// as a string. Turning that off would break the app's own triggers and views.
func (sqliteDialect) quote(identifier string) string { return enclose("`", identifier, "`") }

func (sqliteDialect) tokens() tokenizer        { return bracketTokens }
func (sqliteDialect) placeholder(n int) string { return "?" + strconv.Itoa(n) }
func (sqliteDialect) limit(rows int) string    { return limitClause(rows) }

// selectExpr hides the declared type, from which the driver would parse times.
func (sqliteDialect) operand(_ column, parameter string) string { return parameter }

func (d sqliteDialect) selectExpr(c column) string { return "+" + d.quote(c.name) }

func (d sqliteDialect) equalFold(c column, parameter string) string {
	return d.quote(c.name) + " COLLATE NOCASE = " + parameter
}

func (d sqliteDialect) nonASCII(c column) string {
	return fmt.Sprintf("length(%s) <> octet_length(%[1]s)", d.quote(c.name))
}

func (sqliteDialect) columnOfType(name, typeName string) column {
	return column{name: name, typeName: typeName, kind: affinity(typeName)}
}

var (
	autoincrement  = regexp.MustCompile(`(?i)\bPRIMARY\s+KEY\b[^,]*\bAUTOINCREMENT\b`)
	silentConflict = regexp.MustCompile(`(?i)\bON\s+CONFLICT\s+(REPLACE|IGNORE)\b`)
)

func (d sqliteDialect) inspect(ctx context.Context, tx *sql.Tx, table string) (schema, error) {
	// A primary key without an index of its own is the rowid.
	rows, err := tx.QueryContext(ctx, `
		SELECT c.name, c.type, c."notnull", coalesce(c.dflt_value, ''),
			c.pk > 0 AND NOT EXISTS (SELECT 1 FROM pragma_index_list(?1) WHERE origin = 'pk'),
			t.type = 'view', t.sql
		FROM sqlite_schema AS t, pragma_table_xinfo(?1) AS c
		WHERE t.type IN ('table', 'view') AND t.name = ?1 COLLATE NOCASE`, table)
	if err != nil {
		return schema{}, err
	}
	defer rows.Close()
	s := schema{from: d.quote(table)}
	var definition string
	for rows.Next() {
		var c column
		var declared string
		if err := rows.Scan(&c.name, &declared, &c.notNull, &c.defaultSQL, &c.autoIncrement, &s.noRowCount, &definition); err != nil {
			return schema{}, err
		}
		if strings.EqualFold(c.defaultSQL, "NULL") {
			c.defaultSQL = ""
		}
		c.kind = affinity(declared)
		c.neverReused = c.autoIncrement && autoincrement.MatchString(definition)
		s.columns = append(s.columns, c)
	}
	// Use OR ABORT only where needed, because it also overrides the statements in triggers.
	if silentConflict.MatchString(definition) {
		s.onConflict = "OR ABORT"
	}
	return s, rows.Err()
}

// affinity follows https://www.sqlite.org/datatype3.html, section 3.1.
func affinity(declared string) kind {
	declared = strings.ToUpper(declared)
	has := func(part string) bool { return strings.Contains(declared, part) }
	switch {
	case has("INT"):
		return integerKind
	case has("CHAR"), has("CLOB"), has("TEXT"):
		return textKind
	case has("BLOB"), declared == "", declared == "ANY":
		return anyKind
	}
	return otherKind
}

func (d sqliteDialect) classify(err error, _ access) error {
	class := sqliteClass(err)
	if class == plugins.Down {
		// A connection stays read-only even after the file's mode is put right.
		d.reconnectLater()
	}
	if hasClass(err) {
		return err
	}
	return plugins.Errorf(unlessLockFault(class, err), "database %s: %w", d.path, err)
}

func sqliteClass(err error) plugins.Class {
	fault, ok := errors.AsType[*sqlite.Error](err)
	if hasClass(err) || !ok {
		return plugins.ClassOf(err)
	}
	switch fault.Code() {
	case codes.SQLITE_CONSTRAINT_UNIQUE, codes.SQLITE_CONSTRAINT_PRIMARYKEY, codes.SQLITE_CONSTRAINT_ROWID:
		return plugins.Conflict
	}
	switch primary := fault.Code() & 0xff; primary {
	case codes.SQLITE_CONSTRAINT, codes.SQLITE_MISMATCH, codes.SQLITE_TOOBIG, codes.SQLITE_ERROR:
		return plugins.Rejected
	case codes.SQLITE_CANTOPEN, codes.SQLITE_READONLY, codes.SQLITE_PERM, codes.SQLITE_AUTH,
		codes.SQLITE_NOTADB, codes.SQLITE_CORRUPT, codes.SQLITE_FULL, codes.SQLITE_IOERR:
		return plugins.Down
	}
	return plugins.TryAgain
}

func isBusy(err error) bool {
	fault, ok := errors.AsType[*sqlite.Error](err)
	return ok && (fault.Code()&0xff == codes.SQLITE_BUSY || fault.Code()&0xff == codes.SQLITE_LOCKED)
}
