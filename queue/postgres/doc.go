// Package postgres is the shared store: [queue.Store] and [queue.Cluster] in
// the schema "scimbridge" of one PostgreSQL database. It needs sessions of its
// own, so a pooler in between must be in session mode.
//
// # Tables
//
// migrations/ defines them. Texts are bytea and are folded in Go, so the
// database's encoding and locale do not matter. An index holds a long text as
// its start and a hash.
//
//   - The directory is sources, users (with the tombstones), emails, aliases, groups and
//     members. blocks counts the rows among each 1024 Seqs, for totals and deep pages.
//   - The outbox is targets, marks, sweeps, tasks and passwords. A receipt names
//     the rows that it takes, so the order in which marks commit cannot lose one.
//   - The links are links, link_sets and drift. Triggers keep the sizes of lanes
//     and sets in tallies.
//   - The journal is events, and the one row of journal, which gives out Seqs.
//   - The cluster is nodes, node_targets, leases and requests.
//
// A rename moves a target's rows in the one transaction that sets the targets. It waits
// until no live node has the old name, so the old name's owner has stopped or lost its lease.
//
// # Locks
//
// A read takes none. A write is a transaction at READ COMMITTED, most often of
// two round trips, that locks in this order:
//
//  1. The store's advisory lock, shared. SetTargets, Import and migrations take it alone.
//  2. Its source's advisory lock, for a write to the directory.
//  3. Its target's row, for Commit and Acquire. A purge takes those of all the source's targets.
//  4. The journal's row, if it has events, just before the commit. So Seqs become visible in order.
//
// Writes to one source or one target therefore go one by one across all nodes,
// and so do the commits that have events. That is what limits the rate of
// changes, and more nodes do not raise it.
//
// A write under a lease checks it at its start and just before its commit.
// Heartbeat, Leave, ActivateRules and Release take none of these locks, and have
// connections of their own.
//
// # Faults
//
// A wait for a lock ends after a second, and the write starts again. A node that falls
// silent in a transaction loses its session after about four seconds: by the server's
// timeout between round trips, or else because a node that it blocks ends the session. For
// that, all nodes must log in with the same role.
//
// One connection listens for notifications, and pings. When it fails and no new
// one can be made, the calls under way end, and new ones fail at once with
// [queue.ErrUnavailable] until one can. A call that loses only its own connection
// starts again, unless it had sent its commit: then it gives ErrUnavailable too,
// and the change may have been made.
package postgres
