package plugins

import (
	"context"
	"time"
)

// Source reads the users and groups of a directory, an HR system or a file. It only
// reports what is there. The bridge compares that with its store, flattens nested
// groups, finds duplicates, and decides what an absence means.
type Source interface {
	// Describe returns the source's rules, without any I/O.
	Describe() SourceDescription
	// Read returns one page of a read. A read begins with an empty Cursor, and ends with
	// the page that has no Next. The bridge uses nothing of a read that fails, so return
	// an error whenever records may be missing: a cut-off listing, or a file that changed.
	//
	// Calls never overlap, and every Cursor and Since comes from this same process. So
	// the source may keep a read's state in memory. The bridge may abandon a read, and
	// begin another. After [Throttled] or [TryAgain] it sends the same request again, a
	// few times. If that page cannot be read again, return [Down].
	Read(ctx context.Context, req ReadRequest) (ReadResponse, error)
}

// SourceDescription holds a source's rules.
type SourceDescription struct {
	// Poll, if set, is how often the bridge asks for changes between two periods, such
	// as every two seconds. Such a read must be cheap when nothing has changed. A source
	// that is told of changes, as by syncrepl, collects them and hands them over then.
	Poll time.Duration
	// WholeEvery, if set, says that reads of changes miss nothing, as with a delta query.
	// The read of each period then asks only for changes, until the last whole read is
	// this old. Otherwise each period has a whole read, as `sync` always has.
	WholeEvery time.Duration
	// Limits are the directory's rate limits.
	Limits Limits
}

// ReadRequest asks for one page. All requests of a read differ only in Cursor.
type ReadRequest struct {
	// Cursor is the Next of the page before, and empty for the first page.
	Cursor string
	// Since is empty for a whole read. Otherwise it is the Token of the last read that
	// succeeded, and the changes since then are enough. The source may always answer with
	// a whole read instead, and must if the token has expired.
	Since string
	// Fields are the names that the config's expressions look up in `row`. They never
	// change while the process runs. Match them in any letter case. If the source can
	// tell that a field does not exist, fail with [Rejected] and name the field.
	Fields []string
}

// ReadResponse is one page: up to about a thousand records, or what one request to the
// directory gave. It may be empty. Users and groups may come in any order.
type ReadResponse struct {
	Users  []Record
	Groups []Record
	// Next is the Cursor of the next page, and empty on the last page.
	Next string

	// The last page must set either Whole or Changes. Without one the read has failed.

	// Whole states that the read held every user and group, each once. Whoever it
	// lacks is absent.
	Whole bool
	// Changes states that the read held every record that has changed since
	// [ReadRequest.Since]. Each record is complete, and a group has all of its members. Of
	// repeated records the last counts, and an unchanged record does no harm.
	Changes bool
	// Token, on the last page, is the Since of a later read. Take it before the first
	// record is read, so that no change falls between two reads. Without a token every
	// read is whole.
	Token string
}

// Record is a user or a group.
type Record struct {
	// ID is the directory's stable id, which no rename or move changes. A source without
	// ids, such as a file, leaves it empty. The record's externalId then serves.
	ID string
	// Place says where an admin finds the record, such as "row 12" or a DN.
	Place string
	// Problem, if set, says why the record cannot be used. The bridge lists it, and keeps
	// the user or group as it was. Fill in whatever else is known, above all ID and Keys:
	// a bad record that the bridge cannot recognise looks like an absence.
	Problem string
	// Gone, in a read of changes, says that the record was deleted or no longer passes the
	// source's filter. It needs only ID, which the bridge may never have seen. If the
	// directory does not say whether it was a user or a group, report it as both.
	Gone bool

	// Attributes is the source's own mapping, by SCIM path: "userName", "active",
	// "name.givenName", `emails[type eq "work"].value`, or an extension's URN with
	// ":department". A user needs userName, and a group displayName. Unless they are
	// given, externalId is ID and active is true. A user's config may replace any of them.
	Attributes Attributes
	// Row holds a user's value for each of [ReadRequest.Fields], under the name as the
	// request spells it. A field with several values is a list. A missing one is "".
	Row Attributes

	// Keys are the names by which Members and MemberOf refer to this record, such as its
	// DN and its uid. Without any, ID is the key. Users and groups share one set of keys,
	// and a key that two records have refers to neither. Keys are compared exactly, so
	// give a DN in one form and letter case everywhere.
	Keys []string
	// Members holds a key of each of a group's direct members, users and groups alike.
	// The bridge ignores a key that no record has.
	Members []string
	// MemberOf holds keys of further groups that this record is a direct member of. It is
	// for memberships that the directory keeps on the member, such as a primary group.
	MemberOf []string
}
