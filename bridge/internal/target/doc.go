// Package target keeps one app in step with its source. It builds the target
// from the parts below, runs them, and passes an admin's commands on to them.
//
//	plan, drift, report,          preview, compare, describe,
//	access, review                list who has what, approve
//	provision                     applies steps, through the one write path
//	dispatch                      schedules tasks; knows nothing of accounts
//	seats, brake                  the two gates
//	inventory                     lists the app
//	store                         this target's view of the store
//
// Imports run down this list, and no part knows of this package.
// docs/contributors/architecture.md follows one change through them.
//
// A [Target] is in one of three states:
//
//	starting ──the plugin has described itself──▶ running ──Run returns──▶ ended
//
// While it is starting, it counts as down, and answers only the commands that
// need no rules. Once it has ended, it refuses every write, since another
// target of the same name may have taken over.
//
// The package has no lock of its own. The parts' locks are ordered in package provision.
package target
