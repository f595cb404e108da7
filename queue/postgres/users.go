package postgres

import (
	"context"
	"encoding/json"

	"github.com/scimbridge/scimbridge/queue"
	"github.com/scimbridge/scimbridge/queue/internal/rules"
)

const selectUsers = `SELECT ` + userColumns + ` FROM users `

// CreateUser implements [queue.Directory].
func (s *Store) CreateUser(ctx context.Context, user queue.User, events []queue.Event) (queue.User, error) {
	return s.CreateUserIn(ctx, user, nil, events)
}

// CreateUserIn implements [queue.Directory].
func (s *Store) CreateUserIn(ctx context.Context, given queue.User, groups []string, events []queue.Event) (queue.User, error) {
	return write(ctx, s, scope{oneSource, given.Source}, func(t *tx) (user queue.User, err error) {
		user = rules.WithoutStoreFields(given)
		predecessor, joined := t.predecessor(user), t.groupsWithIDs(user.Source, groups)
		user.Meta, err = t.claim(userTable, user.Source, user.UserName)
		if err != nil {
			return user, err
		}
		journalled := events
		if len(*predecessor) > 0 {
			user, journalled = rules.InheritBlock(user, (*predecessor)[0], events)
		}
		if err := t.insertUser(user); err != nil {
			return user, err
		}
		t.keepPassword(user.ID, given.Password)
		t.markFollowers(queue.Subject{ID: user.ID})
		t.journal(rules.UserEvents(user, journalled)...)
		t.joinGroups(user, *joined)
		return user, nil
	})
}

// predecessor queues a query for the id and the standing of the newest user or unpurged
// tombstone with a new user's name or externalId. No current user can have the name.
func (t *tx) predecessor(user queue.User) *[]queue.User {
	const withKey = `SELECT id, standing, seq FROM users WHERE source IS NOT DISTINCT FROM $1 AND `
	return collect(t.call, func(r row) (found queue.User, _ error) {
		var standing []byte
		err := r.scan(&found.ID, &standing)
		if err == nil && standing != nil {
			err = json.Unmarshal(standing, &found.Standing)
		}
		return found, err
	}, `SELECT id, standing FROM (`+withKey+`former_key = $2 UNION ALL `+withKey+`external_key = $3) earlier ORDER BY seq + 0 DESC LIMIT 1`,
		key(user.Source), nameKey(user.UserName), optionalKey(user.ExternalID))
}

// UpdateUser implements [queue.Directory].
func (s *Store) UpdateUser(ctx context.Context, source, id string, edit func(*queue.User) ([]queue.Event, error)) (queue.User, error) {
	return write(ctx, s, scope{oneSource, source}, func(t *tx) (queue.User, error) {
		old, err := t.user(source, id)
		if err != nil {
			return old, err
		}
		edited := rules.CloneUser(old)
		events, err := edit(&edited)
		if err != nil {
			return old, err
		}
		user, changed := rules.EditedUser(old, edited, t.now)
		if err := t.requireRename(userTable, source, old.UserName, user.UserName); err != nil {
			return old, err
		}
		if recipients := t.keepPassword(id, edited.Password); changed {
			if err := t.replaceUser(old, userRecord(user)); err != nil {
				return old, err
			}
			t.markFollowers(queue.Subject{ID: id})
		} else {
			for _, target := range recipients {
				t.mark(target, queue.Subject{ID: id})
			}
		}
		t.journal(rules.UserEvents(user, events)...)
		return user, nil
	})
}

// DeleteUser implements [queue.Directory].
func (s *Store) DeleteUser(ctx context.Context, source, id string, check func(queue.User) error, events []queue.Event) error {
	return s.apply(ctx, scope{oneSource, source}, func(t *tx) error {
		groups := t.groupsOf(source, id)
		user, err := t.user(source, id)
		if err == nil && check != nil {
			err = check(rules.CloneUser(user))
		}
		if err != nil {
			return err
		}
		t.journal(rules.UserEvents(user, events)...)
		t.leaveGroups(source, rules.Member{Member: queue.Member{ID: id}, Name: user.UserName}, *groups)
		t.count(userTable, source, user.Seq, -1)
		t.exec(`DELETE FROM passwords WHERE user_id = $1`, id)

		old := user
		rules.Touch(&user.Meta, t.now)
		user.Deleted = t.now
		t.markFollowers(queue.Subject{ID: id})
		return t.replaceUser(old, queue.UserRecord{Person: queue.Person{User: user, Groups: *groups}})
	})
}

// User implements [queue.Directory].
func (s *Store) User(ctx context.Context, source, id string) (queue.User, error) {
	return read(ctx, s, func(c *call) (queue.User, error) { return c.user(source, id) })
}

func (c *call) user(source, id string) (queue.User, error) {
	return fetchOne(c, rules.NotFound("user", id), userOf(source), selectUsers+`WHERE id = $1 AND source IS NOT DISTINCT FROM $2 AND deleted IS NULL`, id, key(source))
}

// FindUsers implements [queue.Directory].
func (s *Store) FindUsers(ctx context.Context, source string, index queue.Index, value string) ([]queue.User, error) {
	switch index {
	case queue.ByName:
		return s.findUsers(ctx, source, `name_key = $2`, nameKey(value))
	case queue.ByExternalID:
		return s.findUsers(ctx, source, `external_key = $2 AND deleted IS NULL`, key(value))
	case queue.ByEmail:
		return s.findUsers(ctx, source, `id = ANY(ARRAY(SELECT user_id FROM emails WHERE email_key = $2 AND source = $1))`, nameKey(value))
	case queue.ByAlias:
		return s.findUsers(ctx, source, hasAlias+` AND deleted IS NULL`, key(rules.AliasKey(value)))
	}
	return nil, rules.WrongIndex(index)
}

func (s *Store) findUsers(ctx context.Context, source, condition string, value []byte) ([]queue.User, error) {
	return findAll(ctx, s, userOf(source), (*rules.Budget).User, selectUsers+`WHERE source IS NOT DISTINCT FROM $1 AND `+condition+orderBySeq, key(source), value)
}

// orderBySeq sorts the few rows that an index has found. By seq alone, the planner might
// scan the whole source in order instead.
const orderBySeq = ` ORDER BY seq + 0`

// ListUsers implements [queue.Directory].
func (s *Store) ListUsers(ctx context.Context, source string, page queue.Page) ([]queue.User, int, error) {
	return list(ctx, s, userTable, source, page, userOf(source))
}

// Person implements [queue.Directory].
func (s *Store) Person(ctx context.Context, source, id string) (queue.Person, error) {
	return read(ctx, s, func(c *call) (queue.Person, error) { return c.person(source, id, func() {}) })
}

// person reads a user with their direct groups. The queries that also collects see the same snapshot.
func (c *call) person(source, id string, also func()) (person queue.Person, _ error) {
	var found *[]queue.UserRecord
	var groups *[]queue.Group
	if err := c.snapshot(func() {
		found = collect(c, userRecordOf(source), selectUsers+`WHERE id = $1 AND source IS NOT DISTINCT FROM $2`, id, key(source))
		groups = collect(c, groupOf(source), selectGroups+`WHERE source IS NOT DISTINCT FROM $1 AND `+hasMember+orderBySeq, key(source), id)
		also()
	}); err != nil {
		return person, err
	}
	if len(*found) == 0 {
		return person, rules.NotFound("user", id)
	}
	person = (*found)[0].Person
	for _, group := range *groups {
		rules.AddGroup(&person, queue.GroupName{ID: group.ID, Name: group.DisplayName}, group.FormerNames)
	}
	return person, nil
}
