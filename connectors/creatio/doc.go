// Package creatio is the connector for Creatio's native API. It reads through
// OData, writes Contacts through OData, and writes users, roles and licences
// through AdministrationService, as Creatio's own pages do.
//
// # State
//
// The first request finds out whether the application is at the site's root or
// under /0. With forms login, all requests share one session. The session is
// absent, valid, or in a backoff after a refused login. A request that finds the
// session expired logs in again, and is retried once.
//
// # Locks
//
// These locks are held during requests, so a waiter can cancel its wait. A
// goroutine that needs several locks takes them in this order:
//
//  1. sharedRun.mu, held while Creatio recomputes the roles.
//  2. site.prefixLock, held while the application's path is looked up.
//  3. formsLogin.mu, held during a login.
//
// cultureCache.mu is never held during a request or with another lock.
//
// # Unverified on a live system
//
// AdministrationService has no public documentation, and version 7 was not checked.
// The simulator also assumes these:
//
//   - A user can be created without a password, and updated with an empty roleId.
//   - RightsService/GetCanExecuteOperation explains refusals. A site may lack it.
//   - SysAdminUnit takes toupper(), $count, $expand=Contact and paging by $orderby=Id.
//   - The statuses of Contact writes, and that the caller may choose a new Contact's id.
//   - An outdated CSRF token gives a 403. A site wants the token as BPMCSRF or CRT_CSRF.
//   - The reply when the daily quota is used up.
//
// It is not known whether deactivation ends open sessions, or whether granting System
// administrators asks the bridge's user for a second factor.
package creatio
