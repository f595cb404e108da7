// Package scim is the connector that sends users, groups and memberships to
// any SCIM 2.0 server.
//
// # State
//
// A profile holds what is known about a vendor's server in advance. The
// connector learns the rest at run time, and forgets it at a restart:
//
//   - Discovery says whether the server supports PATCH, filters, sorting and ETags,
//     how it pages, and which attributes a user has.
//   - Replies show whether PATCH works, which filters give true answers, and whether
//     groups show their members. Each is unknown, yes or no. A filter is believed only
//     after it has found something that is known to exist.
//   - The first token request that works decides how the OAuth client signs in.
//
// # Locks
//
// The lock of each kind of discovery lets one call run it while other calls wait for
// its result. testingMembers does the same for the test group. All other shared state is atomic.
//
// # Unverified on a live system
//
// The simulator follows RFC 7643, RFC 7644 and each vendor's documentation. For bitwarden
// it follows the server's source, and for keycloak the extension's source of March 2026.
// Open-source clients show how aws removes a member, and how zoom deactivates a user.
// These details are least sure:
//
//   - atlassian: the paths of a PATCH, and the removal of a member by a filter.
//   - aws: a PATCH of the primary email.
//   - celonis: the error texts, also at the licence limit, and the layout of extension 3.0.
//   - creatio: the base path.
//   - github: whether a PUT takes back all that a read shows.
//   - keycloak: signing in with a Keycloak client. scim-for-keycloak is covered only by
//     a simulated server whose pages overlap without sortBy.
//   - rsa: how it spells its email filter. Both ways are tried.
//   - slack: the filter "email", which is known from API version 1.1, a PATCH of the
//     primary email, and a quoted id in the removal of a member.
//   - uipath: the filters and the OAuth scope.
//   - zoom: quoted filter values, and changes to groups.
package scim
