package queue

import (
	"context"
	"crypto/sha256"
	"time"
)

// userDirectory holds a source's users. Deleted users are not found, except where a
// method says otherwise.
type userDirectory interface {
	// CreateUser stores a new user of user.Source and returns it with its Meta.
	CreateUser(ctx context.Context, user User, events []Event) (User, error)
	// UpdateUser stores what edit makes of the current user, with no write in
	// between. If edit fails, nothing is written and its error is returned. If
	// it changes nothing, only its events are written. It may run more than
	// once, and must not call the store.
	UpdateUser(ctx context.Context, source, id string, edit func(user *User) ([]Event, error)) (User, error)
	// DeleteUser ends the user's memberships, frees the userName, erases the
	// passwords that wait for targets, and keeps a tombstone. If check is not
	// nil, it can refuse as edit can.
	DeleteUser(ctx context.Context, source, id string, check func(User) error, events []Event) error

	User(ctx context.Context, source, id string) (User, error)
	// FindUsers returns the users with a value in an index, oldest first.
	FindUsers(ctx context.Context, source string, index Index, value string) ([]User, error)
	ListUsers(ctx context.Context, source string, page Page) (users []User, total int, err error)
	// SearchUsers returns up to limit users whose userName or one of whose
	// emails contains text, in any letter case, oldest first. After them come
	// the tombstones that are not purged and whose userName contains it, oldest
	// first. No character of text is a wildcard, and an empty text finds all.
	SearchUsers(ctx context.Context, source, text string, limit int) ([]User, error)

	// Person returns a user, even a deleted one, and their groups, as of one moment.
	Person(ctx context.Context, source, id string) (Person, error)
	// FindDeletedUsers is FindUsers for tombstones, by name or by externalId.
	// A purged one is found only by externalId, and only if it is rehirable.
	FindDeletedUsers(ctx context.Context, source string, index Index, value string) ([]User, error)
	// DeletedBefore returns the tombstones that are not purged and whose Deleted
	// is before the given time, oldest deletion first, without a scan.
	DeletedBefore(ctx context.Context, source string, before time.Time, offset, limit int) ([]User, error)
	// PurgeUser erases a deleted user's personal data, except in the journal.
	// The tombstone keeps ID, Seq, Deleted and, if rehirable, the [RehireHash].
	// Each link becomes its Purged form, also in targets that are left out,
	// where the user's tasks are dropped. Once a purged user has no link, now
	// or later, the tombstone goes too. Purging one again changes nothing.
	//
	// It gives ErrBusy while a current target has a task or a mark for the
	// user, or has not come to the end of a MarkAll.
	PurgeUser(ctx context.Context, source, id string, rehirable bool) error
}

// groupDirectory holds a source's groups and their memberships. A deleted group is gone.
type groupDirectory interface {
	// CreateGroup stores a new group of group.Source with its first members.
	CreateGroup(ctx context.Context, group Group, members []string, events []Event) (Group, error)
	// UpdateGroup is UpdateUser for a group. Its cost follows the size of the
	// change, not of the group, and a change of any size applies whole.
	//
	// A member is a user or a group of the same source. Other ids are skipped,
	// and the store journals that, as it does each member added or removed and
	// each group as a member, which grants nothing.
	UpdateGroup(ctx context.Context, source, id string, edit func(group *Group, members MemberEditor) ([]Event, error)) (Group, error)
	// DeleteGroup also ends the group's memberships, both ways.
	DeleteGroup(ctx context.Context, source, id string, check func(Group) error, events []Event) error

	Group(ctx context.Context, source, id string) (Group, error)
	// FindGroups returns the groups with a value in an index, oldest first.
	FindGroups(ctx context.Context, source string, index Index, value string) ([]Group, error)
	ListGroups(ctx context.Context, source string, page Page) (groups []Group, total int, err error)
	// Members returns all of a group's members, in a stable order.
	Members(ctx context.Context, source, group string) ([]Member, error)
}

// MemberEditor changes a group's members inside UpdateGroup. Only the net
// change counts: clearing a group and adding its members again changes nothing.
type MemberEditor interface {
	Add(ids ...string)
	Remove(ids ...string)
	// Clear removes everyone. Like List, it costs as much as the group is large.
	Clear()
	// List returns the members as edited so far.
	List() ([]Member, error)
}

// Meta is what the store itself keeps about a user or a group.
type Meta struct {
	// ID is a UUID that is never used again.
	ID string
	// Seq is the place in creation order, which is the order of every listing.
	Seq uint64
	// Version starts at 1 and grows with each change, for a group also with
	// each change of members.
	Version  uint64
	Created  time.Time
	Modified time.Time
}

// User is a user as the IdP sent it. UserName to Active repeat what Document
// says, for the indexes.
type User struct {
	Meta
	Source     string
	UserName   string
	ExternalID string
	Emails     []string
	Active     bool
	// Document is the SCIM resource as JSON, without id, meta, groups and password.
	Document []byte
	// Password is sealed, and write-only: no read or write returns it. If
	// CreateUser or an edit sets it, each target of the source that has
	// Passwords gets a copy in place of any earlier one, and a mark. That alone
	// does not change Version.
	Password []byte

	// LastActive, which the store keeps while a user is inactive, is Document
	// as it was before the deactivation. Some IdPs rename a user as they leave.
	LastActive []byte
	// Deleted is when a tombstone's user was deleted.
	Deleted time.Time
	// Purged is set on a tombstone that has only ID, Seq, Source and Deleted left.
	Purged bool
}

// RehireHash is what a purged tombstone keeps of its externalId. It is part of
// the format of stores and of backups.
func RehireHash(source, externalID string) []byte {
	sum := sha256.Sum256([]byte("scimbridge rehire\x00" + source + "\x00" + externalID))
	return sum[:]
}

// Group is a group as the IdP sent it, without its members.
type Group struct {
	Meta
	Source      string
	DisplayName string
	ExternalID  string
	// Document is the SCIM resource as JSON, without id, meta and members.
	Document []byte
}

// Member is a member of a group.
type Member struct {
	ID      string
	IsGroup bool
}

// Person is a user with their direct groups.
type Person struct {
	User
	// Groups are, for a deleted user, those at the time of deletion.
	Groups []GroupName
}

// GroupName identifies a group.
type GroupName struct {
	ID   string
	Name string
}

// Index is a way to look up users or groups.
type Index int

// The indexes.
const (
	// ByName is a userName or a group's displayName, in any letter case.
	ByName Index = iota
	// ByExternalID is exact.
	ByExternalID
	// ByEmail is any of a user's emails, in any letter case.
	ByEmail
	// ByMember finds the groups that have the given id as a direct member.
	ByMember
)

// Page selects part of a listing. A deep page costs no more than the first.
type Page struct {
	// After skips everything up to this Seq.
	After uint64
	// Offset then skips this many more.
	Offset int
	// Limit is the most to return; zero returns only the total.
	Limit int
}
