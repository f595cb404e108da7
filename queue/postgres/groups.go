package postgres

import (
	"context"
	"slices"

	"github.com/scimbridge/scimbridge/queue"
	"github.com/scimbridge/scimbridge/queue/internal/rules"
)

const (
	// groupColumns are read, and groupLookups only searched.
	groupColumns      = `id, seq, version, created, modified, name, external_id, document, former_names`
	groupLookups      = `source, name_key, external_key, former_keys`
	groupPlaceholders = `$1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12, $13`
	hasFormerName     = `id = ANY((SELECT groups_once_named($2))::bytea[])`
	selectGroups      = `SELECT ` + groupColumns + ` FROM groups `
)

func groupValues(g queue.Group) []any {
	var formerKeys [][]byte
	for _, name := range rules.FormerKeys(g) {
		formerKeys = append(formerKeys, nameKey(name))
	}
	return []any{
		g.ID, g.Seq, g.Version, g.Created, g.Modified, g.DisplayName, g.ExternalID, g.Document, rules.EncodeFormerNames(g.FormerNames),
		key(g.Source), nameKey(g.DisplayName), optionalKey(g.ExternalID), formerKeys,
	}
}

func groupOf(source string) func(row) (queue.Group, error) {
	return func(r row) (queue.Group, error) {
		g := queue.Group{Source: source}
		var former []byte
		err := r.scan(&g.ID, &g.Seq, &g.Version, &g.Created, &g.Modified, &g.DisplayName, &g.ExternalID, &g.Document, &former)
		if err == nil {
			g.FormerNames, err = rules.DecodeFormerNames(former)
		}
		return g, err
	}
}

// CreateGroup implements [queue.Directory].
func (s *Store) CreateGroup(ctx context.Context, group queue.Group, members []string, events []queue.Event) (queue.Group, error) {
	return write(ctx, s, scope{oneSource, group.Source}, func(t *tx) (_ queue.Group, err error) {
		group.Meta, err = t.claim(groupTable, group.Source, group.DisplayName)
		if err != nil {
			return group, err
		}
		editor := rules.NewMemberEditor(memberReader{t.call, group})
		editor.Add(members...)
		change, err := editor.NetChange()
		if err != nil {
			return group, err
		}
		t.exec(`INSERT INTO groups (`+groupColumns+`, `+groupLookups+`) VALUES (`+groupPlaceholders+`)`, groupValues(group)...)
		t.markFollowers(queue.Subject{ID: group.ID, IsGroup: true})
		t.journal(rules.GroupEvents(group, events...)...)
		t.changeMembers(group, change)
		return group, t.takeFormerName(group)
	})
}

// UpdateGroup implements [queue.Directory].
func (s *Store) UpdateGroup(ctx context.Context, source, id string, edit func(*queue.Group, queue.MemberEditor) ([]queue.Event, error)) (queue.Group, error) {
	return write(ctx, s, scope{oneSource, source}, func(t *tx) (queue.Group, error) {
		old, err := t.group(source, id)
		if err != nil {
			return old, err
		}
		edited, editor := rules.CloneGroup(old), rules.NewMemberEditor(memberReader{t.call, old})
		events, err := edit(&edited, editor)
		if err != nil {
			return old, err
		}
		if err := t.requireRename(groupTable, source, old.DisplayName, edited.DisplayName); err != nil {
			return old, err
		}
		change, err := editor.NetChange()
		if err != nil {
			return old, err
		}
		next := rules.EditedGroup(old, edited, change, t.now)
		if next.Changed {
			t.saveGroup(next.Group)
		}
		if next.IdentityChanged {
			t.markFollowers(queue.Subject{ID: id, IsGroup: true})
		}
		if next.Renamed {
			t.markMembers(id)
			if err := t.takeFormerName(next.Group); err != nil {
				return old, err
			}
		}
		t.journal(rules.GroupEvents(next.Group, events...)...)
		t.changeMembers(next.Group, change)
		return next.Group, nil
	})
}

func (t *tx) saveGroup(group queue.Group) {
	t.exec(`UPDATE groups SET (`+groupColumns+`, `+groupLookups+`) = (`+groupPlaceholders+`) WHERE id = $1 AND source IS NOT DISTINCT FROM $10`, groupValues(group)...)
}

func (t *tx) markMembers(group string) {
	for _, target := range t.followers {
		t.startSweep(target.Name, []byte(group))
	}
}

// takeFormerName notes in the group that once had the taker's name that the name is taken.
func (t *tx) takeFormerName(taker queue.Group) error {
	groups, err := fetch(t.call, groupOf(taker.Source), selectGroups+`WHERE source IS NOT DISTINCT FROM $1 AND `+hasFormerName, key(taker.Source), nameKey(taker.DisplayName))
	for _, group := range groups {
		t.saveGroup(rules.NameTakenFrom(group, taker.DisplayName))
		t.markFollowers(queue.GroupSubject(group.ID))
		t.markMembers(group.ID)
	}
	return err
}

// DeleteGroup implements [queue.Directory].
func (s *Store) DeleteGroup(ctx context.Context, source, id string, check func(queue.Group) error, events []queue.Event) error {
	return s.apply(ctx, scope{oneSource, source}, func(t *tx) error {
		outer := t.groupsOf(source, id)
		group, err := t.group(source, id)
		if err == nil && check != nil {
			err = check(rules.CloneGroup(group))
		}
		if err != nil {
			return err
		}
		members, err := memberReader{t.call, group}.All()
		if err != nil {
			return err
		}
		t.markFollowers(queue.Subject{ID: id, IsGroup: true})
		t.journal(rules.GroupEvents(group, events...)...)
		t.changeMembers(group, rules.MemberChange{Removed: members})
		others := slices.DeleteFunc(*outer, func(g queue.GroupName) bool { return g.ID == id })
		t.leaveGroups(source, rules.Member{Member: queue.Member{ID: id, IsGroup: true}, Name: group.DisplayName}, others)
		t.exec(`DELETE FROM groups WHERE id = $1 AND source IS NOT DISTINCT FROM $2`, id, key(source))
		t.count(groupTable, source, group.Seq, -1)
		return nil
	})
}

// Group implements [queue.Directory].
func (s *Store) Group(ctx context.Context, source, id string) (queue.Group, error) {
	return read(ctx, s, func(c *call) (queue.Group, error) { return c.group(source, id) })
}

func (c *call) group(source, id string) (queue.Group, error) {
	return fetchOne(c, rules.NotFound("group", id), groupOf(source), selectGroups+`WHERE id = $1 AND source IS NOT DISTINCT FROM $2`, id, key(source))
}

// FindGroups implements [queue.Directory].
func (s *Store) FindGroups(ctx context.Context, source string, index queue.Index, value string) ([]queue.Group, error) {
	find := func(condition string, value []byte) ([]queue.Group, error) {
		return findAll(ctx, s, groupOf(source), (*rules.Budget).Group, selectGroups+`WHERE source IS NOT DISTINCT FROM $1 AND `+condition+orderBySeq, key(source), value)
	}
	switch index {
	case queue.ByName:
		return find(`name_key = $2`, nameKey(value))
	case queue.ByExternalID:
		return find(`external_key = $2`, key(value))
	case queue.ByFormerName:
		return find(hasFormerName, nameKey(value))
	case queue.Renamed:
		return readAll(ctx, s, groupOf(source), selectGroups+`WHERE source IS NOT DISTINCT FROM $1 AND former_names IS NOT NULL AND former_keys IS NOT NULL`+orderBySeq, key(source))
	case queue.ByMember:
		return find(hasMember, []byte(value))
	}
	return nil, rules.WrongIndex(index)
}

// ListGroups implements [queue.Directory].
func (s *Store) ListGroups(ctx context.Context, source string, page queue.Page) ([]queue.Group, int, error) {
	return list(ctx, s, groupTable, source, page, groupOf(source))
}
