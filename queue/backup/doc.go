// Package backup is the file format of backups, which is the same for every store: gzip
// around JSON lines. A header comes first, then a line for each [queue.Record], and last a
// checksum. testdata/version1.jsonl has a line of each kind.
//
//	{"scimbridge_backup":1,"created":"2030-01-31T09:00:00Z","release":"v1.0.0"}
//	{"source":{"name":"entra","last_user":5,"last_group":2}}
//	…
//	{"end":{"records":22,"sha256":"…"}}
//
// The checksum covers all lines before it, each ending in one line feed. It shows damage, and
// is no signature. Every line between has one key, and comes after the lines that it refers to:
//
//	source               a source, and the last numbers that it gave to a user and a group
//	user, group, member  documents are JSON strings, so they come back byte for byte
//	target               a target, its previous name and its state
//	link, group_link     what the bridge has done in a target
//	task, mark, sweep    pending work; a sweep starts over after a restore
//	password, drift      a sealed password, an entry of a reconcile report
//	credential           a token or OAuth client with its hash, or a sign-out from the console
//	source_state         a source's switch, and when its IdP last called or was refused
//	event, journal       an event, and the last number given to an event
//
// Times are RFC 3339 and bytes are base64. A line may have 256 MiB. An unpacked file may have
// CRLF, and may be UTF-8 or UTF-16 with a byte-order mark.
//
// An encrypted backup is the gzip file in the age format. Its passphrase is the encryption key
// without blanks around it, and scrypt's work factor is 16, which takes 64 MiB for a moment.
//
// The package is a part of the bridge, not an API for other programs.
package backup
