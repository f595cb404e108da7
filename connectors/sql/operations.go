package sql

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/scimbridge/scimbridge/plugins"
)

// An operation is a write for which the admin may give SQL. Its value is the name of that setting.
type operation string

const (
	opCreate     operation = "create_sql"
	opUpdate     operation = "update_sql"
	opDisable    operation = "disable_sql"
	opEnable     operation = "enable_sql"
	opDelete     operation = "delete_sql"
	opAssignRole operation = "assign_role_sql"
	opRemoveRole operation = "remove_role_sql"
	opCreateRole operation = "create_role_sql"
	opRenameRole operation = "rename_role_sql"
	opDeleteRole operation = "delete_role_sql"
)

// A subject is what an operation is about, which decides its parameters.
type subject int

const (
	onAccount subject = iota
	onMembership
	onRole
)

var operations = []struct {
	name    operation
	subject subject
	does    string
}{
	{opCreate, onAccount, "create an account"},
	{opUpdate, onAccount, "change an account"},
	{opDisable, onAccount, "disable an account"},
	{opEnable, onAccount, "enable an account"},
	{opDelete, onAccount, "delete an account"},
	{opAssignRole, onMembership, "give an account a role"},
	{opRemoveRole, onMembership, "take a role from an account"},
	{opCreateRole, onRole, "create a role"},
	{opRenameRole, onRole, "rename a role"},
	{opDeleteRole, onRole, "delete a role that has no members"},
}

// The parameters that are not columns.
const (
	roleID    = "role_id"
	roleName  = "role_name"
	oldPrefix = "old_"
)

// arguments is what a script's parameters are filled from.
type arguments struct {
	// account is nil for a script about a role alone, and empty for a create.
	account *row
	// changes replace the account's cells.
	changes []assignment
	role    *row
}

// value refuses a name that it does not know, since NULL would wipe a column.
func (a arguments) value(name string, users *table) (cell, error) {
	lower := strings.ToLower(name)
	switch {
	case a.role != nil && lower == roleID:
		return a.role.id, nil
	case a.role != nil && lower == roleName:
		return a.role.name, nil
	case a.account == nil:
		return nil, fmt.Errorf("uses :%s, but has only :%s and :%s", name, roleID, roleName)
	}
	if c, ok := users.column(name); ok {
		if i := assigned(a.changes, c); i >= 0 {
			return a.changes[i].value, nil
		}
		return users.cellIn(*a.account, c), nil
	}
	if base, isOld := strings.CutPrefix(lower, oldPrefix); isOld {
		if c, ok := users.column(base); ok {
			return users.cellIn(*a.account, c), nil
		}
	}
	return nil, fmt.Errorf("uses :%s, which is no column of %s; it has %s", name, users.label, users.columnNames())
}

func (s *session) values(op operation, args arguments) (map[string]cell, error) {
	values := map[string]cell{}
	for _, name := range s.scripts[op].names() {
		var err error
		values[name], err = args.value(name, s.users)
		if err != nil {
			return nil, rejected("%s %w", op, err)
		}
	}
	return values, nil
}

func (s *session) checkScripts() error {
	samples := map[subject]arguments{onAccount: {account: &row{}}, onMembership: {account: &row{}, role: &row{}}, onRole: {role: &row{}}}
	var problems []error
	for _, op := range operations {
		_, err := s.values(op.name, samples[op.subject])
		problems = append(problems, err)
	}
	return errors.Join(problems...)
}

// perform runs the admin's statements for an operation, or else the generated one.
func (s *session) perform(ctx context.Context, op operation, args arguments, generated func() error) error {
	own := s.scripts[op]
	if own == nil {
		return s.users.explainCharsetError(generated(), args.changes)
	}
	// What does not change is passed as the app has it, so that edits by hand survive.
	if wanted := s.users.extraColumns(own); wanted != nil && args.account != nil && args.account.id != nil {
		current, err := s.users.existing(ctx, textOf(args.account.id), wanted)
		if err != nil {
			return err
		}
		args.account = &current
	}
	values, err := s.values(op, args)
	if err != nil {
		return err
	}
	for _, statement := range own {
		p := s.users.parameters()
		text := statement.bind(values, p)
		if _, err := s.tx.write(ctx, text, p); err != nil {
			err = s.users.explainCharsetError(err, args.changes)
			return &plugins.Error{Class: plugins.ClassOf(s.db.classify(err, writing)), Err: fmt.Errorf("%s: %w", op, err)}
		}
	}
	return nil
}

// extraColumns names the columns that a script uses, apart from the id, match and active columns.
func (t *table) extraColumns(own script) (names []string) {
	for _, c := range t.columns {
		if c != t.id && c != t.match && c != t.active && own.usesAny(c.name, oldPrefix+c.name) {
			names = append(names, c.name)
		}
	}
	return names
}

func (t *table) cellIn(r row, c column) cell {
	switch c {
	case t.id:
		return r.id
	case t.match:
		return r.name
	case t.active:
		return r.active
	}
	if slices.Contains(r.hidden, c.name) {
		return cellOf(plugins.Value{}, c) // a statement must not bring the value back
	}
	return r.cells[c.name]
}

// writes reports whether an operation needs a value for a parameter. A generated
// statement needs all values, and the connector itself writes the keys of the meta table.
func (s *session) writes(op operation, name string) bool {
	c, _ := s.users.column(name)
	return c.isKey || s.scripts[op] == nil || s.scripts[op].usesAny(name)
}

// usedAssignments returns the assignments that an operation writes.
func (s *session) usedAssignments(op operation, assignments []assignment) []assignment {
	return slices.DeleteFunc(slices.Clone(assignments), func(a assignment) bool { return !s.writes(op, a.column.name) })
}

// resultOf names the attributes that the admin's statements do not use, unless the row has their values anyway.
func (s *session) resultOf(ctx context.Context, op operation, r row, given plugins.Attributes) (plugins.Result, error) {
	result := plugins.Result{Account: r.ref()}
	unused := slices.DeleteFunc(namesOf(given), func(name string) bool { return s.writes(op, name) })
	if len(unused) == 0 {
		return result, nil
	}
	r, err := s.users.existing(ctx, textOf(r.id), unused)
	if err != nil {
		return result, err
	}
	for _, name := range unused {
		if c, _ := s.users.column(name); !holds(r.cells[name], given[name], c) {
			result.Unwritten = append(result.Unwritten, name)
		}
	}
	if result.Unwritten != nil {
		result.Notice = fmt.Sprintf("%s does not use :%s, so it cannot write the mapped value", op, strings.Join(result.Unwritten, ", :"))
	}
	return result, nil
}
