// Package host runs a connector as a plugin process, and restarts the process
// when it dies. A [Client] serves one target or source. It implements the SDK's interfaces,
// so the rest of the bridge never sees gRPC.
//
// # States
//
// A Client has at most one process, and is in one of these states:
//
//   - Idle: there is no usable process. The next call starts a launch.
//   - Launching: one goroutine destroys the old process, starts a new process and
//     opens its connector. All calls wait for that launch. It ends in Running, or
//     after a failure in Idle or Backoff.
//   - Running: calls go to the process. When the process exits or its connection
//     breaks, the running calls fail as TryAgain, and the client is Idle.
//   - Backoff: launches have failed, or processes have died early, several times
//     in a row. Calls wait for a short backoff, and fail as Down during a long one.
//   - Closed: every call fails as Down.
//
// # Calls
//
// Each call has its own gRPC stream, and an id in that stream's metadata. While a
// call runs, the host polls the plugin's Progress method with that id. Progress
// says how long the call has waited for the rate limit. That time does not count
// against the call's timeout.
//
// The host cancels a call that times out, and waits for it to end before it
// returns. So the next call for the same account cannot overlap it. A call that
// the caller cancels returns at once. In both cases, the host kills the process
// if the call does not end. It also kills a process that does not answer Progress.
//
// # Locks
//
//   - Client.mu guards the current process, the pending launch and the backoff.
//     No goroutine holds it during a launch or a call.
//   - child.mu guards starting and killing the operating-system process.
//   - The lock inside output.secrets guards the secrets to mask.
//
// A goroutine that needs several locks takes them in this order.
package host
