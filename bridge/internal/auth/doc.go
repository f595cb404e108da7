// Package auth decides which source or which admin a request belongs to. It makes, checks
// and revokes bearer tokens, OAuth clients and personal tokens, and serves the two OAuth routes.
//
// Nothing is cached: every check reads the store, so a revocation takes effect
// at once, also on other nodes. The store holds only hashes of secrets.
//
// # Credentials
//
// A token and a client have no parent. The other kinds are issued under one:
//
//	client ─┬─ access token               the client-credentials grant
//	        ├─ code                       after the admin's consent; works once
//	        └─ refresh token ── access    in exchange for the code
//
// A credential is active, expired or revoked, and never becomes active again.
// It works only while it and all its parents are active, and its source is
// switched on. A source's token from the config is not stored, and lasts as long
// as the config has it.
//
// When a caller shows a credential that has ended, the source's state records that as
// Refused, until a call with a valid credential. A guess never does.
//
// A failure of the store is a 503 and never a 401, because an IdP that is told
// that its credential is bad stops provisioning.
//
// # Admins
//
// A personal token and a sign-in through the IdP are credentials too, under a source of
// their own. Removing an admin deletes them. The role of a sign-in is not stored: each
// request works it out from the config and from what the IdP said.
//
// # Locks
//
// Throttle.mu guards the counts of wrong secrets, and uses.mu the times of the last writes.
// Neither is held during a sleep or a call to the store. Nobody waits for source.storingRefusal.
// The store settles races: of two requests that redeem one code, only one can delete it.
package auth
