package pull

import (
	"context"
	"crypto/sha256"
	"errors"
	"time"

	"github.com/scimbridge/scimbridge/internal/scim"
	"github.com/scimbridge/scimbridge/queue"
)

const listPage = 1000

// stored is what a comparison needs of a user or a group in the store.
type stored struct {
	identity
	id      string
	isGroup bool
	sum     digest

	active bool
	// absent is since when the directory lacks the user.
	absent time.Time
	// refused is set while a refused SCIM deactivation keeps the user out.
	refused bool

	// version is that at which members were read, or zero after a write.
	version uint64
	members []key
}

// mirror is a source's part of the store.
type mirror struct {
	users, groups table
	byID          map[key]*stored
}

type table struct {
	// list is in the order of creation. It also has what was deleted since the last listing.
	list []*stored
	// byName has folded names.
	byName map[string]*stored
}

func newMirror() *mirror {
	return &mirror{users: table{byName: map[string]*stored{}}, groups: table{byName: map[string]*stored{}}, byID: map[key]*stored{}}
}

func storedUser(user queue.User) stored {
	s := stored{
		identity: identity{record: user.Standing.Record, name: user.UserName, externalID: user.ExternalID},
		id:       user.ID, sum: sha256.Sum256(user.Document),
		active: user.Active, refused: !user.Standing.RefusedDeactivation.IsZero(),
	}
	// An IdP may have reactivated the user while the source took pushes.
	if !user.Active {
		s.absent = user.Standing.Absent
	}
	if len(user.Emails) > 0 {
		s.email = user.Emails[0]
	}
	return s
}

func (s *stored) isSameUser(other stored) bool {
	return s.identity == other.identity && s.sum == other.sum && s.active == other.active && s.absent.Equal(other.absent) && s.refused == other.refused
}

func storedGroup(group queue.Group) stored {
	s := stored{
		identity: identity{name: group.DisplayName, externalID: group.ExternalID},
		id:       group.ID, isGroup: true, sum: sha256.Sum256(group.Document),
	}
	document, _ := scim.Decode(group.Document) // a group without a record is matched by its name
	if extension, ok := document[recordURN].(map[string]any); ok {
		s.record, _ = extension["record"].(string)
	}
	return s
}

// loadMirror lists the store. It reads the members only of the groups that differ from those in before.
func loadMirror(ctx context.Context, store queue.Directory, source string, before *mirror) (*mirror, error) {
	m := newMirror()
	m.byID, m.users.byName = make(map[key]*stored, len(before.byID)), make(map[string]*stored, len(before.users.byName))
	for page := (queue.Page{Limit: listPage}); ; {
		users, _, err := store.ListUsers(ctx, source, page)
		if err != nil {
			return nil, err
		}
		if len(users) == 0 {
			break
		}
		for _, user := range users {
			s := storedUser(user)
			if old := before.byID[keyOf(s.id)]; old != nil && old.isSameUser(s) {
				m.add(old) // or the two mirrors would take twice the memory
			} else {
				m.add(new(s))
			}
			page.After = user.Seq
		}
	}
	for page := (queue.Page{Limit: listPage}); ; {
		groups, _, err := store.ListGroups(ctx, source, page)
		if err != nil || len(groups) == 0 {
			return m, err
		}
		for _, group := range groups {
			s := m.put(storedGroup(group))
			s.version, page.After = group.Version, group.Seq
			if old := before.byID[keyOf(s.id)]; old != nil && old.version == s.version {
				s.members = old.members
				continue
			}
			members, err := store.Members(ctx, source, group.ID)
			if err != nil && !errors.Is(err, queue.ErrNotFound) {
				return nil, err
			}
			s.members = make([]key, len(members))
			for i, member := range members {
				s.members[i] = keyOf(member.ID)
			}
		}
	}
}

func (m *mirror) table(isGroup bool) *table {
	if isGroup {
		return &m.groups
	}
	return &m.users
}

func (m *mirror) add(s *stored) *stored {
	t := m.table(s.isGroup)
	m.byID[keyOf(s.id)], t.byName[scim.Fold(s.name)], t.list = s, s, append(t.list, s)
	return s
}

// put adds or updates a user or a group, and keeps a group's members.
func (m *mirror) put(next stored) *stored {
	t, s := m.table(next.isGroup), m.byID[keyOf(next.id)]
	if s == nil {
		return m.add(new(next))
	}
	t.freeName(s)
	next.members = s.members
	*s = next
	t.byName[scim.Fold(s.name)] = s
	return s
}

// remove leaves the id among the members of other groups. A comparison skips an id that it does not know.
func (m *mirror) remove(s *stored) {
	m.table(s.isGroup).freeName(s)
	delete(m.byID, keyOf(s.id))
}

func (t *table) freeName(s *stored) {
	if name := scim.Fold(s.name); t.byName[name] == s {
		delete(t.byName, name)
	}
}

// all returns the users or the groups that exist.
func (m *mirror) all(isGroup bool) []*stored {
	list := make([]*stored, 0, len(m.table(isGroup).list))
	for _, s := range m.table(isGroup).list {
		if m.byID[keyOf(s.id)] != nil {
			list = append(list, s)
		}
	}
	return list
}
