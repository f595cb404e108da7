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
	//
	// A block outranks every later push. So the store finds the newest user or unpurged
	// tombstone with the same userName or the same non-empty externalId. If that user is
	// blocked, the new user inherits the block, and the store journals that.
	CreateUser(ctx context.Context, user User, events []Event) (User, error)
	// CreateUserIn is CreateUser for a user who is in these groups from the start. It skips an id that is no group.
	CreateUserIn(ctx context.Context, user User, groups []string, events []Event) (User, error)
	// UpdateUser reads the user, calls edit, and stores the result atomically. If edit
	// fails, UpdateUser writes nothing and returns that error. If edit changes nothing, only
	// its events are written. edit may run more than once, and must not call the store.
	UpdateUser(ctx context.Context, source, id string, edit func(user *User) ([]Event, error)) (User, error)
	// DeleteUser ends the user's memberships, frees the userName, erases the passwords that
	// wait for targets, and keeps a tombstone. An error from check, which may be nil,
	// cancels the deletion.
	DeleteUser(ctx context.Context, source, id string, check func(User) error, events []Event) error

	User(ctx context.Context, source, id string) (User, error)
	// FindUsers returns the users with a value in an index, oldest first. Those that come
	// after [PageBytes] are [User.Abridged].
	FindUsers(ctx context.Context, source string, index Index, value string) ([]User, error)
	ListUsers(ctx context.Context, source string, page Page) (users []User, total int, err error)
	// SearchUsers returns the users who have each word of text somewhere in their userName, their
	// emails, their [User.Names] or their former userNames, oldest first. After them come the
	// tombstones that match and are not purged, oldest first. It skips offset matches, and
	// returns up to limit, or fewer if the result is [Full].
	//
	// Letter case, accents and commas do not count. No character is a wildcard, and an empty text finds all.
	SearchUsers(ctx context.Context, source, text string, offset, limit int) ([]User, error)

	// Person returns a user, even a deleted one, and their groups, as of one moment.
	Person(ctx context.Context, source, id string) (Person, error)
	// FindDeletedUsers is FindUsers for tombstones, by name, alias or externalId. A purged user
	// is found only by externalId, and only if it is rehirable.
	FindDeletedUsers(ctx context.Context, source string, index Index, value string) ([]User, error)
	// DeletedBefore returns the tombstones that are not purged and whose Deleted
	// is before the given time, oldest deletion first, without a scan. A result that is
	// [Full] may have fewer than limit.
	DeletedBefore(ctx context.Context, source string, before time.Time, offset, limit int) ([]User, error)
	// PurgeUser erases a deleted user's personal data, except in the journal. The tombstone
	// keeps ID, Seq, Deleted and, if rehirable, the [RehireHash]. Each link becomes its
	// Purged form. That includes targets that are no longer set, which also lose the user's
	// tasks. The store deletes the tombstone as soon as a purged user has no link. A second
	// purge changes nothing.
	//
	// It returns ErrBusy while a current target has a task or a mark for the user, or has an
	// unfinished MarkAll. It also does so while a target that is no longer set has a
	// revocation for the user: a task in the Revoke or Overdue lane, or a link that is Held.
	PurgeUser(ctx context.Context, source, id string, rehirable bool) error
}

// groupDirectory holds a source's groups and their memberships. A deleted group is gone.
type groupDirectory interface {
	// CreateGroup stores a new group of group.Source with its first members.
	CreateGroup(ctx context.Context, group Group, members []string, events []Event) (Group, error)
	// UpdateGroup is UpdateUser for a group. Its cost follows the size of the change, not of
	// the group, and a change of any size is atomic.
	//
	// A member is a user or a group of the same source. The store skips other ids. It
	// journals each skipped id, and each added or removed member. Unless the group has
	// NestingCounts, it also journals that a nested group grants nothing.
	UpdateGroup(ctx context.Context, source, id string, edit func(group *Group, members MemberEditor) ([]Event, error)) (Group, error)
	// DeleteGroup also ends the group's memberships, both ways.
	DeleteGroup(ctx context.Context, source, id string, check func(Group) error, events []Event) error

	Group(ctx context.Context, source, id string) (Group, error)
	// FindGroups returns the groups with a value in an index, oldest first. Those that come
	// after [PageBytes] have no Document.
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
	// Clear removes everyone. Like List, it reads the whole group.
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
	// Password is sealed, and write-only: no read or write returns it. If CreateUser or an
	// edit sets it, each target of the source that has Passwords gets a copy and a mark. The
	// copy replaces any earlier password. A new password alone does not change Version.
	Password []byte
	Standing Standing

	// LastActive is Document as it was before the deactivation, because some IdPs rename a
	// user who leaves. The store keeps it while the user is inactive.
	LastActive []byte
	// FormerUserNames is kept by the store, the latest last.
	FormerUserNames []string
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
	// FormerNames is kept by the store, the latest last. When another group gets one of these names, the
	// store notes that here, and marks this group and its users. That does not change Version.
	FormerNames []FormerName
	// NestingCounts only tells a write what to journal, and is not stored.
	NestingCounts bool
}

// FormerName is a name that a group had. Stores keep its JSON form.
type FormerName struct {
	Name  string    `json:"name"`
	Until time.Time `json:"until"`
	// Taken is set once another group has had the name.
	Taken bool `json:"taken,omitempty"`
}

// Member is a member of a group.
type Member struct {
	ID      string
	IsGroup bool
}

// Person is a user with their direct groups.
type Person struct {
	User
	// Groups holds, for a deleted user, the groups at the time of deletion.
	Groups []GroupName
	// FormerNames holds those of the renamed groups, by group id. A deleted user has none.
	FormerNames map[string][]FormerName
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
	// ByFormerName finds the group whose former name, in any letter case, no other group has taken.
	ByFormerName
	// Renamed finds every group that has such a name. It takes no value.
	Renamed
	// ByAlias is the whole of one of [User.Names], of a former userName, or of a tombstone's email.
	// Letter case, accents, commas and the order of the words do not count.
	ByAlias
)
