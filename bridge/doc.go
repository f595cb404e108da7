// Package bridge wires the service together, from config to shutdown. It also
// has the commands that work without a running bridge: validate, plan, backup
// and restore. It is a part of the scimbridge command, not an API for other programs.
//
// # States
//
// [Serve] goes through these states in order:
//
//  1. Starting. It reads the config, launches the plugins, opens the store, binds
//     the listeners, joins the cluster, and starts one runner for each target
//     and for each source that it reads.
//  2. Serving. Background tasks purge deleted users, post alerts, and reload on a signal.
//     A panic ends only the current round of a task, or the current launch of a plugin.
//  3. Stopping. It finishes the requests and the calls to apps that are under way.
//     Then it leaves the cluster, closes the store, and stops the plugins.
//
// A reload builds a new generation (config, plugins, runners and HTTP handlers) and
// swaps it in atomically. An unchanged target keeps its runner. A target whose
// settings and limits are unchanged keeps its plugin process. If the new config
// has a mistake, the old generation stays.
//
// On a shared store, a runner runs its target or reads its source only while this node holds the lease.
//
// # Locks
//
//  1. service.reloadMu is held for a whole reload, and while the runners stop.
//  2. targetPlugin.mu is held while one plugin launches or closes.
//
// keyPair.mu guards the TLS certificate, and is never held together with these.
// A request reads the current generation without a lock.
package bridge
