package sql

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/scimbridge/scimbridge/plugins"
)

// A transaction knows whether it has tried to write.
type transaction struct {
	*sql.Tx
	wrote bool
}

func (tx *transaction) write(ctx context.Context, statement string, p *parameters) (sql.Result, error) {
	tx.wrote = true
	return tx.ExecContext(ctx, statement, p.values...)
}

// A session is one transaction, with the tables as it sees them. Their
// definitions are read every time, so that an ALTER TABLE needs no restart.
type session struct {
	*connector
	tx    *transaction
	users *table
	// roles and memberships are nil until inspectRoles, so that no fault in them stops a Disable.
	roles, memberships *table
}

// transact commits what work did, unless it fails. It may run work again.
func (c *connector) transact(ctx context.Context, access access, work func(context.Context, *session) error) error {
	ctx, cancel := context.WithTimeout(ctx, c.timeout)
	defer cancel()
	return confirmRefusal(ctx, func() (bool, error) {
		s := &session{connector: c}
		err := s.run(ctx, access, work)
		return s.tx != nil && s.tx.wrote, err
	})
}

func (s *session) run(ctx context.Context, access access, work func(context.Context, *session) error) (err error) {
	c := s.connector
	defer func() {
		err = c.skippedSetup.excuse(err)
		if err == nil {
			return
		}
		err = c.skippedSetup.explain(c.db.classify(err, access))
		if errors.Is(ctx.Err(), context.DeadlineExceeded) {
			err = fmt.Errorf("no answer within the timeout of %s, perhaps because of a lock: %w", c.timeout, err)
		}
	}()
	tx, end, err := c.db.begin(ctx, access)
	if err != nil {
		return err
	}
	defer end()
	s.tx = &transaction{Tx: tx}
	s.users, err = s.inspect(ctx, c.userLayout)
	if err == nil {
		s.users.rolesColumn = c.roleList.columnName()
		err = s.inspectMeta(ctx)
	}
	if err != nil {
		return err
	}
	if err := work(ctx, s); err != nil {
		return err
	}
	return tx.Commit()
}

// transactValue is transact for work that returns a value. It returns the value only after the commit.
func transactValue[T any](ctx context.Context, c *connector, access access, work func(context.Context, *session) (T, error)) (T, error) {
	var outcome, none T
	err := c.transact(ctx, access, func(ctx context.Context, s *session) (err error) {
		outcome, err = work(ctx, s)
		return err
	})
	if err != nil {
		return none, err
	}
	return outcome, nil
}

func (s *session) inspectRoles(ctx context.Context) (err error) {
	switch {
	case !s.hasRoleTables():
		return rejected("%s", noRoles)
	case s.memberships != nil:
		return nil
	}
	s.roles, err = s.inspect(ctx, s.roleLayout)
	if err != nil {
		return err
	}
	s.memberships, err = s.inspect(ctx, s.membershipLayout)
	return err
}

func (s *session) inspect(ctx context.Context, l layout) (t *table, err error) {
	t = &table{dialect: s.db, tx: s.tx, label: "the table " + strconv.Quote(l.source.value), isQuery: l.isQuery()}
	if t.isQuery {
		t.label = "the SELECT in " + l.source.key
		t.schema, err = s.inspectQuery(ctx, l.source)
	} else {
		t.schema, err = s.db.inspect(ctx, s.tx.Tx, l.source.value)
	}
	if err != nil {
		return nil, err
	}
	if len(t.columns) == 0 {
		return nil, absent("the database has no table %q that this login may see: check the dsn and %s settings", l.source.value, l.source.key)
	}
	for _, wanted := range []struct {
		setting
		into *column
	}{{l.id, &t.id}, {l.match, &t.match}, {l.active, &t.active}} {
		if wanted.value == "" {
			continue
		}
		*wanted.into, err = t.namedColumn(wanted.setting)
		if err != nil {
			return nil, err
		}
	}
	return t, nil
}

func (t *table) namedColumn(wanted setting) (column, error) {
	c, ok := t.column(wanted.value)
	if !ok {
		return c, plugins.Errorf(plugins.Down, "%s has no column %q, which %s names; it has %s", t.label, wanted.value, wanted.key, t.columnNames())
	}
	return c, nil
}

// inspectQuery learns what it can about a SELECT from a result with no rows.
func (s *session) inspectQuery(ctx context.Context, query setting) (schema, error) {
	// The line break ends a comment on the last line.
	found := schema{from: "(" + strings.TrimSuffix(query.value, ";") + "\n) AS found"}
	rows, err := s.tx.QueryContext(ctx, "SELECT * FROM "+found.from+" WHERE 1 = 0")
	if err != nil {
		if plugins.ClassOf(s.db.classify(err, writing)) == plugins.Rejected {
			err = plugins.Errorf(plugins.Down, "the SELECT in %s does not work: %w", query.key, err)
		}
		return schema{}, err
	}
	defer rows.Close()
	types, err := rows.ColumnTypes()
	for _, described := range types {
		found.columns = append(found.columns, s.db.columnOfType(described.Name(), strings.ToLower(described.DatabaseTypeName())))
	}
	return found, errors.Join(err, rows.Err())
}
