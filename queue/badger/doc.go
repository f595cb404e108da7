// Package badger is the embedded store: [queue.Store] in one folder, on Badger.
// keys.go and codec.go define the stored format. docs/storage.md is the admin's view.
//
// Records are numbered fields in protobuf's wire format. Links, standings, target states and
// reports are JSON, so a new field of theirs needs no change here. Sets of links are indexed
// as links are written, so a new set holds only the links written since.
//
// # Writes and reads
//
// One goroutine, the writer, makes every write. It runs all waiting requests in
// one batch, rolls back each request that fails, and commits the rest with one
// sync. Then it publishes a snapshot. A read uses the last published snapshot,
// so it never waits for a sync and never sees a part of a change.
//
// A change that is too large for one Badger transaction is committed in parts.
// An undo key names the version before it, and Open goes back to that version
// if a crash came between the parts.
//
// A second goroutine deletes expired events and credentials, through the writer.
//
// # States
//
//   - Open: reads and writes work.
//   - Low on disk: new users, groups and credentials get [queue.ErrUnavailable].
//     Deliveries are still recorded, down to a lower floor. This ends when there is space.
//   - Broken: a commit failed, so the state on disk is unknown. Reads work, and
//     writes get ErrUnavailable until a restart.
//   - Closed: every call gets ErrUnavailable.
//
// # Locks
//
// The data needs no lock, because there is one writer. Take these in this order:
//
//  1. Store.savingDrift, held for the whole of a SaveDrift, which makes several writes.
//  2. Store.mu, which guards the snapshot, the count of readers, the signals
//     and the state. It is never held during I/O.
//
// An edit callback runs on the writer, so a write from inside it would deadlock.
package badger
