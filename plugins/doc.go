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
// A panic fails its call, which is retried, and the process lives on. A call that
// still runs 5 seconds after the bridge has cancelled it gets the process killed. The
// plugin ends with the bridge. Processes that it starts are killed with it only when
// the bridge kills it. It must print nothing before it calls [Serve].
//
// # What to add
//
//   - More mapped fields, and the app's rate limits: [Description].
//   - Signing in with client credentials: OAuth in [HTTPOptions].
//   - A private CA without HTTP: a ca_file setting, and [Config.TLSConfig].
//   - Picking the right account out of a loose search: [NameMatcher].
//   - Finding accounts by email: [FindRequest.Also] and [FindResponse.AddSimilar].
//   - Seats and drift: [Lister], with [Pager] and [Listings].
//   - Groups as roles: [RoleAssigner], [RoleEditor], [MemberBatcher] and [GroupRules].
//   - Confirming that a role or licence is gone: [Account.RolesKnown].
//   - Warnings in `validate --connect` and `plan`: [Advisor].
//   - Preparing the app at the first call, but not in a preview: [Config.ReadOnly].
//   - Reading a file or a program's output: [DecodeText].
//
// Package plugintest checks an ability once the connector has its interface.
//
// # Compatibility
//
// A plugin built for one release works with every later one. The exported names of
// this package and of plugintest stay. Later releases may add fields to any struct, so
// name the fields in literals. They add no method to an interface.
//
// The protocol in plugins/proto is gRPC with mutual TLS, and keeps every call and field
// that the bridge uses. Each call has a stream of its own, with one request and one
// reply of up to 64 MiB.
package plugins
