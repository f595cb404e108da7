// Package pull reads a directory through a plugin, and hands the differences to package
// ingest. docs/sources.md has the rules as an admin sees them.
//
// # A read
//
//  1. Each record becomes an entry: a SCIM resource, or the reason why it is none (entry.go).
//  2. The entries are the picture of the directory. A whole read replaces the picture, and a
//     read of changes patches it (picture.go). A read that fails leaves it as it was.
//  3. The mirror is the source's part of the store. Each period lists it anew (mirror.go).
//  4. Entries are paired with stored users and groups (pairs.go). That shows what is lacking,
//     whether the read is held, and what to write (diff.go, members.go). This step is pure.
//  5. The writes go to ingest, one user or group at a time (apply.go).
//
// The store is the only lasting state. A read that ends halfway leaves a part of its writes,
// and the next read finds the rest. A hold is worked out anew by every read.
//
// # Goroutines and locks
//
// [Reader.Run] does all reads, one at a time, and alone touches the picture. Reader.mu guards
// what the status shows. While writes run in parallel, writer.mu guards the mirror and the
// report. Neither lock is held during a call to the store or the plugin.
package pull
