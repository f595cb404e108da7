package badger

import (
	"context"
	"slices"

	"github.com/scimbridge/scimbridge/internal/scim"
	"github.com/scimbridge/scimbridge/queue"
	"github.com/scimbridge/scimbridge/queue/internal/rules"
)

// CreateUser implements [queue.Directory].
func (s *Store) CreateUser(ctx context.Context, user queue.User, events []queue.Event) (queue.User, error) {
	return s.CreateUserIn(ctx, user, nil, events)
}

// CreateUserIn implements [queue.Directory].
func (s *Store) CreateUserIn(ctx context.Context, user queue.User, groups []string, events []queue.Event) (queue.User, error) {
	users := tableOf(user.Source, userKind)
	password := user.Password
	user = rules.WithoutStoreFields(user)
	return writeResult(ctx, s, s.disk.intakeFloor, func(b *batch) (_ queue.User, err error) {
		user.Meta, err = b.newMeta(user.Source, userKind)
		if err != nil {
			return user, err
		}
		if err := b.claimName(users, user.UserName, user.Seq); err != nil {
			return user, err
		}
		user, events = b.inheritBlock(user, events)
		b.putUser(user, nil)
		b.countBlocked(users, queue.Standing{}, user.Standing)
		b.keepPassword(user, password)
		b.markFollowers(user.Source, queue.Subject{ID: user.ID})
		b.journalUser(user, events)
		b.joinGroups(user, groups)
		return user, nil
	})
}

// UpdateUser implements [queue.Directory].
func (s *Store) UpdateUser(ctx context.Context, source, id string, edit func(*queue.User) ([]queue.Event, error)) (queue.User, error) {
	users := tableOf(source, userKind)
	return writeResult(ctx, s, s.disk.intakeFloor, func(b *batch) (queue.User, error) {
		old, err := b.user(source, id)
		if err != nil {
			return old, err
		}
		user := rules.CloneUser(old)
		events, err := edit(&user)
		if err != nil {
			return old, err
		}
		recipients := b.keepPassword(old, user.Password)
		user, changed := rules.EditedUser(old, user, b.now)
		if !changed {
			for _, target := range recipients {
				b.mark(target, queue.Subject{ID: id})
			}
			b.journalUser(old, events)
			return old, nil
		}
		if err := b.changeName(users, old.UserName, user.UserName, user.Seq); err != nil {
			return old, err
		}
		b.putUser(user, userIndexes(old, rules.TermsOf(old)))
		b.countBlocked(users, old.Standing, user.Standing)
		b.markFollowers(source, queue.Subject{ID: id})
		b.journalUser(user, events)
		return user, nil
	})
}

// DeleteUser implements [queue.Directory].
func (s *Store) DeleteUser(ctx context.Context, source, id string, check func(queue.User) error, events []queue.Event) error {
	users := tableOf(source, userKind)
	return s.write(ctx, s.disk.intakeFloor, func(b *batch) error {
		user, err := b.user(source, id)
		if err == nil && check != nil {
			err = check(rules.CloneUser(user))
		}
		if err != nil {
			return err
		}
		b.journalUser(user, events)
		groups := b.leaveGroups(source, memberAt(place{userKind, user.Seq}, id), user.UserName)
		b.freeName(users, user.UserName)
		b.reindex(userIndexes(user, rules.TermsOf(user)), nil)
		b.removeRecord(users, user.Seq)
		b.dropPasswords(user)

		rules.Touch(&user.Meta, b.now)
		user.Deleted = b.now
		b.putTombstone(tombstone{Person: queue.Person{User: user, Groups: groups}})
		b.markFollowers(source, queue.Subject{ID: id})
		return nil
	})
}

// User implements [queue.Directory].
func (s *Store) User(ctx context.Context, source, id string) (queue.User, error) {
	return read(ctx, s, func(v *view) (queue.User, error) { return v.user(source, id) })
}

// FindUsers implements [queue.Directory].
func (s *Store) FindUsers(ctx context.Context, source string, index queue.Index, value string) ([]queue.User, error) {
	return s.findUsers(ctx, source, userKind, index, value)
}

// FindDeletedUsers implements [queue.Directory].
func (s *Store) FindDeletedUsers(ctx context.Context, source string, index queue.Index, value string) ([]queue.User, error) {
	return s.findUsers(ctx, source, tombstoneKind, index, value)
}

func (s *Store) findUsers(ctx context.Context, source string, k kind, index queue.Index, value string) ([]queue.User, error) {
	t := tableOf(source, k)
	return read(ctx, s, func(v *view) (users []queue.User, err error) {
		found, err := v.find(t, index, value)
		if k == tombstoneKind && index == queue.ByExternalID {
			found = append(found, v.numbers(t.index(rehireIndex, string(queue.RehireHash(source, value))))...)
			slices.Sort(found)
		}
		var budget rules.Budget
		for _, seq := range found {
			users = append(users, budget.User(v.decodePerson(source, v.need(t.record(seq))).User))
		}
		return users, err
	})
}

// ListUsers implements [queue.Directory].
func (s *Store) ListUsers(ctx context.Context, source string, page queue.Page) ([]queue.User, int, error) {
	result, err := read(ctx, s, func(v *view) (listing[queue.User], error) {
		return list(v, tableOf(source, userKind), page, func(data []byte) queue.User {
			return v.decodePerson(source, data).User
		}), nil
	})
	return result.records, result.total, err
}

// Person implements [queue.Directory].
func (s *Store) Person(ctx context.Context, source, id string) (queue.Person, error) {
	return read(ctx, s, func(v *view) (queue.Person, error) { return v.person(source, id) })
}

func (v *view) person(source, id string) (queue.Person, error) {
	groups := tableOf(source, groupKind)
	at := v.locate(groups, id)
	if at.kind != userKind && at.kind != tombstoneKind {
		return queue.Person{}, rules.NotFound("user", id)
	}
	person := v.decodePerson(source, v.need(groups.of(at.kind).record(at.seq))).Person
	if at.kind == userKind {
		for _, seq := range v.groupsOf(groups, at) {
			group := v.decodeGroup(source, v.need(groups.record(seq)))
			rules.AddGroup(&person, queue.GroupName{ID: group.ID, Name: group.DisplayName}, group.FormerNames)
		}
	}
	return person, nil
}

func (v *view) user(source, id string) (queue.User, error) {
	users := tableOf(source, userKind)
	at := v.locate(users, id)
	if at.kind != userKind {
		return queue.User{}, rules.NotFound("user", id)
	}
	return v.decodePerson(source, v.need(users.record(at.seq))).User, v.err
}

// putUser writes a user's record, and replaces their old index keys.
func (b *batch) putUser(user queue.User, oldKeys []string) {
	terms := rules.TermsOf(user)
	b.set(tableOf(user.Source, userKind).record(user.Seq), b.encodeUser(user, terms))
	b.reindex(oldKeys, userIndexes(user, terms))
}

func userIndexes(user queue.User, terms rules.Terms) []string {
	users := tableOf(user.Source, userKind)
	keys := users.indexed(make([]string, 0, 1+len(user.Emails)+len(terms.Aliases)), externalIDIndex, user.ExternalID, user.Seq)
	for _, email := range user.Emails {
		keys = users.indexed(keys, emailIndex, scim.Fold(email), user.Seq)
	}
	return users.withAliases(keys, terms, user.Seq)
}

func (b *batch) journalUser(user queue.User, events []queue.Event) {
	for _, event := range rules.UserEvents(user, events) {
		b.journal(event)
	}
}

func (b *batch) encodeUser(user queue.User, terms rules.Terms) record {
	standing, err := rules.EncodeStanding(user.Standing)
	b.fail(err)
	r := encodeMeta(user.Meta, len(user.Document)+len(user.LastActive)+len(terms.Text)).text(6, user.UserName).text(7, user.ExternalID)
	for _, email := range user.Emails {
		r = r.element(8, email)
	}
	for _, name := range user.FormerUserNames {
		r = r.element(17, name)
	}
	return r.flag(9, user.Active).bytes(10, user.Document).bytes(11, user.LastActive).time(12, user.Deleted).bytes(16, standing).
		text(searchedField, terms.Text)
}

func (b *batch) encodeTombstone(t tombstone) record {
	r := b.encodeUser(t.User, rules.TermsOf(t.User))
	for _, group := range t.Groups {
		r = r.nested(13, pair(group.ID, group.Name))
	}
	return r.flag(14, t.Purged).bytes(15, t.rehire)
}

// decodePerson reads a user, or a tombstone with its groups.
func (v *view) decodePerson(source string, data []byte) (person tombstone) {
	person.Source = source
	for n, f := range v.fields(data) {
		switch n {
		case 6:
			person.UserName = f.text()
		case 7:
			person.ExternalID = f.text()
		case 8:
			person.Emails = append(person.Emails, f.text())
		case 9:
			person.Active = f.flag()
		case 10:
			person.Document = f.bytes()
		case 11:
			person.LastActive = f.bytes()
		case 12:
			person.Deleted = f.time()
		case 13:
			id, name := v.decodePair(f.data)
			person.Groups = append(person.Groups, queue.GroupName{ID: id, Name: name})
		case 14:
			person.Purged = f.flag()
		case 15:
			person.rehire = f.bytes()
		case 16:
			person.Standing = v.decodeStanding(f.data)
		case 17:
			person.FormerUserNames = append(person.FormerUserNames, f.text())
		default:
			decodeMetaField(&person.Meta, n, f)
		}
	}
	return person
}
