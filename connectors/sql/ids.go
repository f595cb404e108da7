package sql

import (
	"cmp"
	"context"
	"fmt"
	"strconv"
	"sync"

	"github.com/google/uuid"

	"github.com/scimbridge/scimbridge/plugins"
)

// usesKeyAsID reports whether new rows take the create's key as their id.
func (t *table) usesKeyAsID() bool {
	// A server's numeric and date columns cannot hold a UUID.
	return t.id != t.match && t.id.defaultSQL == "" && t.id.kind != integerKind && (t.id.kind != otherKind || !t.id.strict)
}

// keyAsID returns the id that a create's key stands for.
func (t *table) keyAsID(key string) cell {
	if parsed, err := uuid.Parse(key); err == nil && t.id.kind == binaryKind {
		return parsed[:]
	}
	return key
}

// byKey returns the row that a create with this key has made, if that can be told.
func (t *table) byKey(ctx context.Context, key string, attributes []string) (*row, error) {
	if key == "" || !t.usesKeyAsID() {
		return nil, nil
	}
	return t.byID(ctx, textOf(t.keyAsID(key)), attributes)
}

// reusesIDs reports whether the id of the last row, once deleted, goes to the next.
func (t *table) reusesIDs() bool {
	return t.id != t.match && t.id.kind == integerKind && !t.id.neverReused && (t.id.autoIncrement || t.id.defaultSQL == "")
}

// highestID is the highest integer id that this process has seen. New rows get a
// higher id, so that a link to a deleted row never points at a new row.
type highestID struct {
	mu sync.Mutex
	id int64
}

func (h *highestID) observe(id string) int64 {
	h.mu.Lock()
	defer h.mu.Unlock()
	if n, err := strconv.ParseInt(id, 10, 64); err == nil {
		h.id = max(h.id, n)
	}
	return h.id
}

// observeColumn notes the highest value in a column.
func (h *highestID) observeColumn(ctx context.Context, t *table, c column) error {
	found, err := t.query(ctx, fmt.Sprintf("SELECT max(%s) FROM %s", t.quote(c.name), t.from), []column{c}, t.parameters())
	if err == nil {
		h.observe(textOf(found[0][0]))
	}
	return err
}

// newID returns the assignment of a new row's id, or none where the table supplies it.
func (t *table) newID(ctx context.Context, key string, highest *highestID) ([]assignment, error) {
	switch {
	case t.usesKeyAsID():
		a := assignment{t.id, t.keyAsID(cmp.Or(key, uuid.NewString()))}
		if t.checkLength(a) != nil {
			return nil, rejected("the id column %q of %s has no default, and is too short for a UUID: give it a default, or write your own statement", t.id.name, t.label)
		}
		return []assignment{a}, nil
	case t.reusesIDs():
		err := highest.observeColumn(ctx, t, t.id)
		return []assignment{{t.id, highest.observe("") + 1}}, err
	}
	return nil, nil
}

// newUserID also skips ids that are left only in memberships or in the meta table. The new account would inherit those rows.
func (s *session) newUserID(ctx context.Context, key string) ([]assignment, error) {
	if s.users.reusesIDs() && s.hasRoleTables() {
		if err := s.inspectRoles(ctx); err != nil {
			return nil, err
		}
		if err := s.highestUser.observeColumn(ctx, s.memberships, s.memberships.id); err != nil {
			return nil, err
		}
	}
	if meta := s.users.meta; s.users.reusesIDs() && meta != nil {
		if err := s.highestUser.observeColumn(ctx, meta.table, meta.id); err != nil {
			return nil, err
		}
	}
	return s.users.newID(ctx, key, &s.highestUser)
}

// linkedRow reads the row that a link points at, before a write to it. known holds the
// values that the bridge has written there.
func (s *session) linkedRow(ctx context.Context, ref plugins.Ref, known plugins.Attributes) (row, error) {
	r, sure, err := s.readLinkedRow(ctx, ref, known)
	if err == nil && !sure {
		err = plugins.Errorf(plugins.Conflict, "the row of %q in %s is now %s, and the table gives ids out again, so it may be someone else's: "+
			"use the link command to say which row is this user's", ref.Name, s.users.label, s.users.describe(r))
	}
	return r, err
}

// readLinkedRow tells a row that was renamed by hand from another person's row that
// reuses the id. If the other values do not decide that, sure is false.
func (s *session) readLinkedRow(ctx context.Context, ref plugins.Ref, known plugins.Attributes) (r row, sure bool, err error) {
	t := s.users
	s.highestUser.observe(ref.ID)
	r, err = t.existing(ctx, ref.ID, namesOf(known))
	if err != nil {
		return row{}, false, err
	}
	if name := textOf(r.name); t.keepsOwner(r, ref) || name != "" && sameName(name, known[s.userLayout.match.value].String()) {
		return r, true, nil
	}
	agree, differ, err := t.compareValues(ctx, r, known)
	if err == nil && agree == 0 && differ > 0 {
		err = plugins.Errorf(plugins.NotFound, "the row of %q is gone from %s, and its id has passed to %s", ref.Name, t.label, t.describe(r))
	}
	return r, agree > differ, err
}

// keepsOwner reports whether the id and the name are enough to show that a row is the linked one.
func (t *table) keepsOwner(r row, ref plugins.Ref) bool {
	return !t.reusesIDs() && !t.id.resetAtRestart || ref.Name == "" || sameName(textOf(r.name), ref.Name)
}

// compareValues counts the known values that a row has and lacks, apart from its name.
// A value that other rows have too, such as a department, does not count as agreeing.
func (t *table) compareValues(ctx context.Context, r row, known plugins.Attributes) (agree, differ int, err error) {
	for name, stored := range r.cells {
		c, _ := t.column(name)
		switch {
		case c == t.match || known[name].IsZero():
		case !sameName(textOf(stored), textOf(cellOf(known[name], c))):
			differ++
		case !c.isKey && (c.kind == textKind || !c.strict): // not every type can be compared
			sharing, err := t.rowsWith(ctx, c, textOf(stored), nil)
			if err != nil {
				return 0, 0, err
			}
			if len(sharing) == 1 {
				agree++
			}
		}
	}
	return agree, differ, nil
}
