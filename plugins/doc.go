// Package plugins is the SDK for scimbridge connectors, and the only package
// of this module that is meant for import.
//
// A connector is a program whose main function calls [Serve] with a [Plugin].
// The bridge starts one process for each target, and owns what is the same for
// every product: order, retries, scope, group approval, seats and the links
// between users and accounts. The connector owns the wire, how accounts match,
// what revoking means, and its defaults.
//
// Every connector implements [Connector]. Further abilities are interfaces of
// their own: [Lister], [RoleAssigner], [RoleEditor], [Licenser],
// [PasswordSetter] and [Advisor].
//
// A plugin may also, or only, be a [Source], from which the bridge reads users
// and groups. Each source has a process of its own too.
//
// Calls run concurrently, but never two that change one account or one role.
// Any call may be repeated after a lost reply. A call that fails says why with
// one [Class] of error, and the bridge acts on the class alone.
//
// Later releases may add fields to any struct, so name the fields in literals.
// They add no method to an interface.
package plugins
