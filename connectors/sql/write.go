package sql

import (
	"context"
	"maps"
	"slices"
	"time"

	"github.com/scimbridge/scimbridge/plugins"
)

// Create writes the account and its roles together, or nothing.
func (c *connector) Create(ctx context.Context, req plugins.CreateRequest) (plugins.Result, error) {
	return transactValue(ctx, c, reservingName, func(ctx context.Context, s *session) (plugins.Result, error) {
		// Empty values are left out, so that the columns' defaults apply.
		req.Attributes = maps.Clone(req.Attributes)
		maps.DeleteFunc(req.Attributes, func(_ string, value plugins.Value) bool { return value.IsZero() })
		if earlier, err := s.users.byKey(ctx, req.Key, nil); err != nil {
			return plugins.Result{}, err
		} else if earlier != nil {
			return s.resultOf(ctx, opCreate, *earlier, req.Attributes)
		}
		created, err := s.create(ctx, req)
		if err != nil {
			return plugins.Result{}, err
		}
		c.highestUser.observe(textOf(created.id))
		result, err := s.resultOf(ctx, opCreate, created, req.Attributes)
		if err == nil {
			result.Roles, err = s.assignAtCreate(ctx, created, req.Roles)
		}
		return result, err
	})
}

func (s *session) create(ctx context.Context, req plugins.CreateRequest) (row, error) {
	t, name := s.users, req.Attributes[s.userLayout.match.value].String()
	if name == "" {
		return row{}, t.missingNameError()
	}
	assignments, err := t.assignments(req.Attributes)
	if err != nil {
		return row{}, err
	}
	written := s.usedAssignments(opCreate, assignments)
	if err := t.checkNameFree(ctx, name, ""); err != nil {
		return row{}, err
	}
	if s.writes(opCreate, t.id.name) {
		id, err := s.newUserID(ctx, req.Key)
		if err != nil {
			return row{}, err
		}
		assignments = append(assignments, id...)
	}
	state, err := s.stateChange(ctx, opCreate, nil, true)
	if err != nil {
		return row{}, err
	}
	now, err := s.creationTime(assignments)
	if err != nil {
		return row{}, err
	}
	assignments = slices.Concat(assignments, state, now)
	own, keys := splitKeys(assignments)
	if err := s.perform(ctx, opCreate, arguments{account: &row{}, changes: assignments}, func() error { return t.insert(ctx, own) }); err != nil {
		return row{}, err
	}
	if len(keys) > 0 {
		inserted, err := t.readBackByName(ctx, name, nil)
		if err == nil {
			err = t.write(ctx, inserted, keys...)
		}
		if err != nil {
			return row{}, err
		}
	}
	created, err := t.readBackByName(ctx, name, written)
	if err == nil && !s.isActive(created) {
		err = t.notAppliedError("the new account as active")
	}
	return created, err
}

// creationTime returns the assignment to the created_column, unless that column is mapped.
func (s *session) creationTime(mapped []assignment) ([]assignment, error) {
	if s.createdColumn.value == "" {
		return nil, nil
	}
	c, err := s.users.namedColumn(s.createdColumn)
	switch now := time.Now().UTC(); {
	case err != nil || assigned(mapped, c) >= 0:
		return nil, err
	case c.kind == integerKind:
		return []assignment{{c, now.Unix()}}, nil
	case c.typeName == "timestamptz":
		return []assignment{{c, now.Format(time.RFC3339)}}, nil
	default:
		return []assignment{{c, now.Format(time.DateTime)}}, nil
	}
}

func (c *connector) Update(ctx context.Context, req plugins.UpdateRequest) (plugins.Result, error) {
	access := writing
	if _, renaming := req.Changed[c.userLayout.match.value]; renaming {
		access = reservingName
	}
	return transactValue(ctx, c, access, func(ctx context.Context, s *session) (plugins.Result, error) {
		assignments, err := s.users.assignments(req.Changed)
		if err != nil {
			return plugins.Result{}, err
		}
		// A column that changes is read too, but says nothing about whose row it is.
		known := plugins.Attributes{}
		for _, a := range assignments {
			known[a.column.name] = plugins.Value{}
		}
		for name, value := range req.Attributes {
			if _, changed := req.Changed[name]; !changed || name == c.userLayout.match.value {
				known[name] = value
			}
		}
		r, err := s.linkedRow(ctx, req.Account, known)
		if err != nil {
			return plugins.Result{}, err
		}
		if used := s.usedAssignments(opUpdate, assignments); len(used) > 0 {
			r, err = s.update(ctx, r, used)
			if err != nil {
				return plugins.Result{}, err
			}
		}
		return s.resultOf(ctx, opUpdate, r, req.Changed)
	})
}

// update may write the match column, which may be the id too. The row has the cells that change.
func (s *session) update(ctx context.Context, r row, assignments []assignment) (row, error) {
	t, old := s.users, r.ref()
	name := old.Name
	if i := assigned(assignments, t.match); i >= 0 {
		name = textOf(assignments[i].value)
	}
	if name != old.Name {
		if err := t.checkNameFree(ctx, name, old.ID); err != nil {
			return row{}, err
		}
	}
	own, err := t.writeMeta(ctx, r, assignments)
	if err != nil {
		return row{}, err
	}
	if len(own) > 0 {
		if err := s.perform(ctx, opUpdate, arguments{account: &r, changes: own}, func() error { return t.update(ctx, old.ID, own...) }); err != nil {
			return row{}, err
		}
	}
	if t.id != t.match || name == old.Name {
		after, err := t.readBackByID(ctx, old.ID, assignments)
		if err != nil {
			return row{}, err
		}
		return after, t.checkChanged(r, after, assignments)
	}
	renamed, err := t.readBackByName(ctx, name, assignments)
	if err != nil {
		return row{}, err
	}
	return renamed, s.moveMemberships(ctx, old.ID, renamed)
}

func (c *connector) Disable(ctx context.Context, req plugins.AccountRequest) (plugins.Result, error) {
	if why := c.cannotDisable(); why != "" {
		return plugins.Result{}, rejected("%s", why)
	}
	return c.setActive(ctx, req, opDisable)
}

func (c *connector) Enable(ctx context.Context, req plugins.AccountRequest) (plugins.Result, error) {
	return c.setActive(ctx, req, opEnable)
}

func (c *connector) setActive(ctx context.Context, req plugins.AccountRequest, op operation) (plugins.Result, error) {
	active := op == opEnable
	return plugins.Result{}, c.transact(ctx, writing, func(ctx context.Context, s *session) error {
		t := s.users
		r, err := s.linkedRow(ctx, req.Account, req.Attributes)
		if err == nil && !active {
			err = s.erase(ctx, r)
		}
		if err == nil && len(s.hides) > 0 {
			return s.setHidden(ctx, op, r)
		}
		if err != nil || t.active.name == "" || s.isKnownState(r, active) {
			return err
		}
		state, err := s.stateChange(ctx, op, r.active, active)
		if err != nil {
			return err
		}
		err = s.perform(ctx, op, arguments{account: &r, changes: state}, func() error { return t.update(ctx, req.Account.ID, state...) })
		if err != nil {
			return err
		}
		// A view may show active accounts only.
		after, err := t.byID(ctx, req.Account.ID, nil)
		if err == nil && (after != nil && s.isActive(*after)) != active {
			err = t.notAppliedError("the new value of " + t.active.name)
		}
		return err
	})
}

func (c *connector) Delete(ctx context.Context, req plugins.AccountRequest) (plugins.Result, error) {
	return plugins.Result{}, c.transact(ctx, writing, func(ctx context.Context, s *session) error {
		r, err := s.linkedRow(ctx, req.Account, req.Attributes)
		if err != nil {
			return err
		}
		err = s.perform(ctx, opDelete, arguments{account: &r}, func() error {
			if err := s.removeAllRoles(ctx, r); err != nil {
				return err
			}
			if meta := s.users.meta; meta != nil {
				if err := meta.delete(ctx, req.Account.ID); err != nil {
					return err
				}
			}
			return s.users.delete(ctx, req.Account.ID)
		})
		if err != nil {
			return err
		}
		after, err := s.users.byID(ctx, req.Account.ID, nil)
		if after != nil {
			err = s.users.notAppliedError("the deletion")
		}
		return err
	})
}
