// Package provision applies the steps that [mapping] decides on, for users
// ([UserSync]) and for groups ([GroupSync]). It is the dispatcher's worker.
//
// A job goes through these stages:
//
//	Open ──▶ decide ──▶ look up ──▶ save the intent ──▶ call the app ──▶ confirm ──▶ Commit
//
// Every write to the app goes through one function, in write.go. It stores the
// intent before the call, so a crash leaves the write on record as unconfirmed.
// What a write does to a link is pure: see [mapping.Decision.Begin] and
// [mapping.Decision.Confirm]. So is the question whose an account is:
// see [mapping.Decision.Match]. docs/contributors/architecture.md draws the link's states.
//
// The app is the witness. Each revocation is followed by a read-back (readback.go,
// checkgrants.go). A write with an uncertain outcome is rechecked for 15 minutes
// (recheck.go), as the app may still apply it. So is each removal from a role that it could undo (latemembers.go).
//
// A joiner's account is looked for by its names, and in the app's last listing (lookup.go,
// listing.go). In doubt the step ends as a conflict (doubts.go), which an admin settles (byhand.go).
//
// A new account gets the values of on_create (oncreate.go). An attribute can follow another user's account (references.go).
//
// Users who join or leave one role share a job, its commits and its call (users.go, members.go).
// When many joiners wait, one listing answers their searches (firstsync.go).
//
// After a failed update each value is sent alone, and one that the app refuses is held back (update.go).
// It is tried again when another user frees it (freed.go). A swap passes through a temporary value (swap.go).
//
// # Locks
//
// Locks are taken in this order:
//
//  1. A user's subject lock. It keeps a job and an admin from changing one link at once. A batch or a sheet takes those of all its users together.
//  2. Account names. They keep two users from acting on one name at once, and are held until the job has committed. The locks on the shared listing, on the index of rivals and on the check of new settings are taken after them. A value of on_create is locked without waiting.
//  3. A group's subject lock. A user's job takes it only when a role has vanished. A group's job may then take that of a deleted group.
//  4. A role's name, in a group's job.
//  5. The brake's lock, or that of the [GroupLinks]. Each is held across a commit.
//  6. The store's lock.
//
// The seats, the [ChangeTracker], the seekers, the shared search, the epochs and the records of late members and of writes in flight have a lock
// each, and call nothing while they hold it.
package provision
