package sql

import (
	"context"
	"maps"
	"slices"
	"strings"

	"github.com/scimbridge/scimbridge/plugins"
)

// metaSettings describe a table with a row for each key and value of each account.
// In its layout, id is the account's column and match the key's.
type metaSettings struct {
	layout
	value setting
	keys  []string
	php   bool
}

func (r *settingsReader) meta(users layout) metaSettings {
	r.requireTogether("meta_table", "meta_user_column", "meta_key_column", "meta_value_column", "meta_format")
	m := metaSettings{
		layout: layout{source: r.setting("meta_table"), id: r.setting("meta_user_column"), match: r.setting("meta_key_column")},
		value:  r.setting("meta_value_column"), keys: r.List("meta_keys"), php: r.Text("meta_format") == "php",
	}
	switch {
	case m.source.value == "" && len(m.keys) > 0:
		r.refuse("meta_table", "is required with meta_keys")
	case m.isQuery():
		r.refuse("meta_table", "must be a table or a view that can be written to")
	case m.source.value != "" && strings.EqualFold(users.id.value, users.match.value):
		r.refuse("meta_table", "needs an id_column that a rename does not change")
	}
	return m
}

// A metaTable is that table as one transaction sees it.
type metaTable struct {
	*table
	value column
	php   bool
	// hides holds the accounts' columns that disable_hides names.
	hides []column
}

// inspectMeta adds the keys to the columns of the accounts' table.
func (s *session) inspectMeta(ctx context.Context) error {
	if s.meta.source.value == "" {
		return nil
	}
	t, err := s.inspect(ctx, s.meta.layout)
	if err != nil {
		return err
	}
	m, users := &metaTable{table: t, php: s.meta.php}, s.users
	m.value, err = t.namedColumn(s.meta.value)
	if err != nil {
		return err
	}
	for _, key := range s.meta.keys {
		if _, taken := users.column(key); taken {
			return plugins.Errorf(plugins.Down, "meta_keys has %q, which %s has already", key, users.label)
		}
		c := column{name: key, kind: textKind, strict: true, length: m.value.length, isKey: true}
		c.php = m.php && !users.listsRoles(c)
		users.columns = append(users.columns, c)
	}
	users.meta = m
	return s.inspectHides()
}

// metaValues holds one account's values by their keys, in lower case. A key with a row is there even if it is empty.
type metaValues map[string]string

func (v metaValues) get(key string) (value string, exists bool) {
	value, exists = v[loose(key)]
	return value, exists
}

// read returns some keys of each of the accounts. Of several rows for one key, the first with a value counts.
func (m *metaTable) read(ctx context.Context, ids, keys []string) (map[string]metaValues, error) {
	found := map[string]metaValues{}
	if len(keys) == 0 {
		return found, nil
	}
	for some := range slices.Chunk(ids, pageSize+1) {
		p := m.parameters()
		rows, err := m.rows(ctx, []string{m.value.name}, "WHERE "+m.inCondition(m.id, p, some...)+" AND "+m.inCondition(m.match, p, keys...), p)
		if err != nil {
			return nil, err
		}
		for _, r := range rows {
			id, key := textOf(r.id), loose(textOf(r.name))
			if found[id] == nil {
				found[id] = metaValues{}
			}
			if found[id][key] == "" {
				found[id][key] = textOf(r.cells[m.value.name])
			}
		}
	}
	return found, nil
}

// set writes one account's keys, and deletes those without a value. It reads first, because
// in InnoDB a write that finds no row locks a gap, and two of those make a deadlock.
func (m *metaTable) set(ctx context.Context, account row, values map[string]cell) error {
	id, keys := textOf(account.id), slices.Sorted(maps.Keys(values))
	stored, err := m.read(ctx, []string{id}, keys)
	if err != nil {
		return err
	}
	var added [][]assignment
	for _, key := range keys {
		p, value := m.parameters(), values[key]
		where := func() string {
			return " WHERE " + m.inCondition(m.id, p, id) + " AND " + m.inCondition(m.match, p, key)
		}
		switch _, exists := stored[id].get(key); {
		case exists && value == nil:
			_, err = m.exec(ctx, "DELETE FROM "+m.from+where(), p)
		case exists:
			_, err = m.exec(ctx, "UPDATE "+m.from+" SET "+m.quote(m.value.name)+" = "+p.add(textOf(value))+where(), p)
		case value != nil:
			added = append(added, []assignment{{m.id, account.id}, {m.match, key}, {m.value, textOf(value)}})
		}
		if err != nil {
			return err
		}
	}
	if added == nil {
		return nil
	}
	return m.insert(ctx, added...)
}

// rowsWithMeta is rows for the accounts' table. It fills in the keys, and the values that are hidden.
func (t *table) rowsWithMeta(ctx context.Context, attributes []string, clause string, p *parameters) ([]row, error) {
	read := slices.Clone(attributes)
	var keys, ids []string
	for _, c := range t.meta.hides {
		read, keys = append(read, c.name), append(keys, hiddenKey(c))
	}
	for _, name := range read {
		if c, _ := t.column(name); c.isKey {
			keys = append(keys, c.name)
		}
	}
	rows, err := t.ownRows(ctx, read, clause, p)
	if err != nil {
		return nil, err
	}
	for _, r := range rows {
		ids = append(ids, textOf(r.id))
	}
	stored, err := t.meta.read(ctx, ids, keys)
	for i := range rows {
		r, values := &rows[i], stored[ids[i]]
		for _, name := range read {
			if c, _ := t.column(name); c.isKey {
				r.cells[name], _ = values.get(c.name)
			}
		}
		t.showHidden(r, values)
		// What is hidden may be a password's hash, so it goes only to a caller who asks.
		maps.DeleteFunc(r.cells, func(name string, _ cell) bool { return !slices.Contains(attributes, name) })
	}
	return rows, err
}

// byMetaValues is byValues for the keys, and for the values that are hidden.
func (t *table) byMetaValues(ctx context.Context, names []string, attributes plugins.Attributes) ([]row, error) {
	m := t.meta
	if m == nil {
		return nil, nil
	}
	p := m.parameters()
	var conditions []string
	for _, name := range names {
		c, _ := t.column(name)
		search := func(key string) {
			conditions = append(conditions, m.inCondition(m.match, p, key)+" AND "+m.mayEqual(m.value, textOf(cellOf(attributes[name], c)), p))
		}
		if attributes[name].IsZero() {
			continue
		}
		if c.isKey {
			search(c.name)
		}
		if slices.Contains(m.hides, c) {
			search(hiddenKey(c))
		}
	}
	if conditions == nil {
		return nil, nil
	}
	found, err := m.rows(ctx, nil, "WHERE "+strings.Join(conditions, " OR "), p)
	if err != nil {
		return nil, err
	}
	ids := make([]string, len(found))
	for i, r := range found {
		ids[i] = textOf(r.id)
	}
	return t.byIDs(ctx, ids, namesOf(attributes))
}

// splitKeys tells the changes to columns from those to keys.
func splitKeys(assignments []assignment) (own, keys []assignment) {
	for _, a := range assignments {
		if a.column.isKey {
			keys = append(keys, a)
		} else {
			own = append(own, a)
		}
	}
	return own, keys
}

// writeMeta makes the part of a change that lies in the meta table, and returns the rest. A hidden value stays hidden.
func (t *table) writeMeta(ctx context.Context, account row, assignments []assignment) (own []assignment, _ error) {
	if t.meta == nil {
		return assignments, nil
	}
	values := map[string]cell{}
	for _, a := range assignments {
		if slices.Contains(account.hidden, a.column.name) {
			values[hiddenKey(a.column)] = t.meta.escape(textOf(a.value))
			continue
		}
		if slices.Contains(t.meta.hides, a.column) {
			values[hiddenKey(a.column)] = nil // left over if the account was enabled by hand
		}
		if a.column.isKey {
			values[a.column.name] = a.value
		} else {
			own = append(own, a)
		}
	}
	return own, t.meta.set(ctx, account, values)
}

// write changes an account with generated statements, wherever each value lies.
func (t *table) write(ctx context.Context, account row, assignments ...assignment) error {
	own, err := t.writeMeta(ctx, account, assignments)
	if err != nil || len(own) == 0 {
		return err
	}
	return t.update(ctx, textOf(account.id), own...)
}
