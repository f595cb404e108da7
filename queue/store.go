// Package queue is the contract of the bridge's store: the IdP's users and
// groups, the outbox of work for each target, the links, and the journal.
// Implementations live in subfolders and share one conformance suite.
//
// Every write is atomic, and is on disk when it returns. Every read sees all writes that
// have returned. A context can cancel a write only before the write begins. Texts are UTF-8,
// and times are kept to the microsecond or better.
//
// The package is a part of the bridge, not an API for other programs.
package queue

import "errors"

// Store is everything that the bridge keeps.
type Store interface {
	Directory
	Outbox
	Links
	journal
	Credentials
	Archive
	// Ready returns nil, or why writes are being refused.
	Ready() error
	Close() error
}

// Directory holds the users and groups of every source. Sources are isolated:
// an id or a name means nothing outside its own.
//
// Each change commits together with a mark for every target of its source, for
// each user and group that it affects, and with its journal events.
type Directory interface {
	userDirectory
	groupDirectory
	nesting
}

// Errors that every implementation returns, possibly wrapped.
var (
	ErrNotFound = errors.New("not found")
	// ErrNameTaken refuses a userName or a group's displayName that is in use
	// in any letter case.
	ErrNameTaken = errors.New("name is taken")
	// ErrLinkTaken refuses to link an account or a role a second time.
	ErrLinkTaken = errors.New("already linked")
	// ErrBusy refuses to purge a user for whom a target has pending work.
	ErrBusy = errors.New("work is pending")
	// ErrNotEmpty refuses an import into a store that is in use.
	ErrNotEmpty = errors.New("the store is not empty")
	// ErrUnavailable means that the store cannot serve now, as when the disk is nearly full.
	// A retry may work. Nothing was written, unless the database connection was lost during
	// the commit.
	ErrUnavailable = errors.New("store unavailable")
)
