// Package admin holds everything that an admin can see and do. [Service] has the
// methods. [Handler] serves them as the HTTP API, and the console calls them directly.
//
// Each route of the API and of the console names the role that it needs. The Service checks
// no role. It only passes on the context, which names the actor for the journal.
//
// A request about one target is an operation, and runs on the node that owns
// the target. What happens depends on the target's state:
//
//	on this node     the operation runs here
//	on another node  it is relayed as JSON, and [Service.Answer] runs it there
//	without an owner it is retried for up to 15 seconds, if a node is about to take over
//
// If the owner fails to answer, only an idempotent operation is sent again.
// [Service.Status] does not retry. It reports the counts in the store instead.
// A panic in an operation or a plan fails only that request.
//
// The package has no locks. A reload replaces the [Setup] atomically.
package admin
