// Package orchestrator is the connector for UiPath Orchestrator, in Automation
// Cloud and standalone, through its native APIs.
//
// A person has an account in Identity, which decides whether they can sign in,
// and a record in the tenant, which holds their roles. A Ref has the account's
// id as its ID and the record's as its Memo.
//
// # Unverified on a live system
//
// The simulator follows UiPath's OpenAPI files (Orchestrator 20.0 and Identity 3.2.54,
// in UiPath/uipathcli) and the client UiPath-Services/UiPathOrch. The tests' requests
// were validated once against those files. The files do not cover the token request,
// standalone's UserPartition/users or the portal's licence calls.
//
// Each item names an assumption, and then what the connector does about it:
//
//   - User/BulkCreate keeps the id that it is given, and works in standalone. The id is
//     taken from the reply, or from a search.
//   - searchTerm covers userName, and standalone serves UserPartition/users. Otherwise
//     Identity refuses the duplicate, which shows as a failure.
//   - Cloud still serves User/users and DELETE User, although UiPathOrch has moved to
//     portal routes. Without the first, the target is down. Without the second, a deleted
//     user is made inactive and listed as a failure.
//   - An account's id is the DirectoryIdentifier for POST Users. The new record is
//     checked to be that account's.
//   - PUT User takes isActive and a new email. Both are read back. All other fields are
//     sent from a fresh read, in case it drops them.
//   - Identity answers 404 for an account that is gone. That is believed only if a search
//     agrees, or the account has just been deleted.
//   - PATCH Users changes the record's names. A refusal is a notice.
//   - An application may call portal_/api/license/accountant. The pool is counted first,
//     and each change is read back.
//   - A standalone licence follows the attended robot. The robot is read back, but the
//     pool cannot be seen.
//   - Tokens have expires_in, and a 429 has Retry-After. A token is also renewed after a
//     401, and a 429 without the header gets a backoff.
package orchestrator
