// Package ldap is the connector for OpenLDAP and Active Directory. The flavor
// interface holds what differs between them. An account's id is its entryUUID or
// objectGUID, so a link survives a rename or a move.
//
// The files named source read a directory. A feed names the entries that have changed,
// and the source reads those by their ids, with the code of a whole read.
//
// # Sessions
//
// A session is one signed-in connection. It has one owner at a time:
//
//   - the pool, while the session is idle;
//   - one call, which cancels a request by closing the connection;
//   - an unfinished listing, between two pages.
//
// A session whose connection failed is broken, and is closed instead of reused.
//
// # Locks
//
// pool.mu guards the idle sessions, and is never held during a request. A session
// needs no lock, because it has one owner. Two locks are held from a search to the
// create that relies on it: one for a login, and one for a gidNumber. No revocation
// takes either.
package ldap
