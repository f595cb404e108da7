// Package plugintest checks that a connector keeps the promises that the bridge
// relies on. The command `scimbridge plugin test` runs the same checks on a
// built plugin.
//
// The checks create accounts and roles whose names start with "sbtest", write
// to no others, and delete them again. Run them against a simulator or a test
// system.
//
// # The checks
//
//   - description: The connector describes itself without contradiction.
//   - create: A new account is active, and has the values that were sent.
//   - create twice: A repeated create gives the same account or a conflict, never a second
//     account.
//   - lost reply: An account whose create was never confirmed is found again.
//   - adopt: An existing account is found for its user, and for nobody else.
//   - update: An update writes and clears values, or says in a notice that it cannot.
//   - rename: A rename keeps the account, or says in a notice that the name stays.
//   - disable twice: Disabling ends access, can be repeated, and is not undone by an
//     update.
//   - enable: Enabling restores access, and can be repeated.
//   - delete twice: Deleting removes this account alone, and can be repeated.
//   - rehire: Someone who left can come back.
//   - roles: A role is added or removed alone, twice if need be, down to the last one.
//   - batches: Several members are added or removed at once, twice if need be. Others stay,
//     and no member is confirmed as removed.
//   - role editing: A role can be made, renamed and deleted, but is kept while it has
//     members.
//   - licences: A licence is granted or released alone, and disabling releases all.
//   - passwords: Setting a password can be repeated, and enables nobody.
//   - list: A listing ends, and has every account once, active or not.
//   - list shows matches: A listing that stands in for searches shows each account as Find
//     does.
//   - set by hand: What the bridge did not set stays as it is.
//   - awkward text: Quotes, wildcards and other scripts stay plain text.
//   - calls at once: Calls for different accounts can run side by side.
//   - missing account: A call about an account that does not exist is NotFound.
//   - error classes: An app in trouble gives the right class of error, never an answer.
//   - cancellation: A cancelled call ends, and the next one works.
//   - secrets: No secret shows in an error, a notice, a log or an account.
//
// For "error classes" and "cancellation", a connector with [plugins.HTTPSettings] gets a
// fake proxy on loopback. The proxy answers 401, 404, 429, 503, a login page or nothing
// at all, and passes no request on. Only a Go test can also give unusable settings, set
// something by hand in the app, or look up a password there: see [Options].
//
// "roles", "licences", "batches" and "adopt" fail a wrong answer to a read-back or to a
// search by email. They pass a connector that gives no answer.
//
// [RunSource] checks a source, and only reads.
package plugintest
