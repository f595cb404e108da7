// Package dispatch schedules a target's work. It sorts marks into tasks, starts
// jobs, retries them, and pauses the target in an outage. It knows nothing of
// accounts: a [Worker] says what is left to do, and does it.
//
// One loop sorts marks and starts up to Concurrency jobs, revocations first. A
// job reads its subject as it is now, takes one step, and commits the outcome
// together with what is left of the task. These hold throughout:
//
//   - No subject has two jobs at once. A subject that changes during its job gets another.
//   - No routine job starts while a mark is unsorted or a fresh revocation is
//     unsent. So only the jobs that are running can go before a revocation.
//   - A panic in a job fails only that job's task. So does a crash of the plugin:
//     after the second, the task's jobs run alone.
//
// # Batches
//
// Steps that name one batch, such as joining one role, share a job and a call. One step
// is a batch of one. An index in memory knows who waits for which batch (batchindex.go).
//
//   - The task at the head of its lane leads, and takes along whoever waits for that batch.
//   - A routine task that has only batches left, none of them full, goes behind the work
//     that is waiting then. It does so once, and never waits for work that has yet to come.
//   - A batch that fails costs nobody an attempt. It is halved, until a task fails alone.
//
// # A task's lanes
//
//	mark ──▶ Revoke ──refused──▶ Overdue   retried slowly, without end
//	   └───▶ Routine ─refused──▶ Failed    waits for the next mark
//
// After each step the task moves to the lane of its remaining work, or ends.
// A step that keeps failing counts as refused. As the app has not said no, it is
// still retried slowly from the Failed lane (failures.go).
//
// # Outages
//
// The [Breaker] is up, throttled or down. A call that fails leads to a probe. If
// that fails too, no job starts until a probe passes, and no task is charged.
//
// If the probe passes, only a write can show whose fault it is (blame.go). Once five
// subjects have begun to fail with no write succeeding, it is an outage of writes:
//
//   - Untried work and revocations go on, so a few bad subjects stall nobody. All
//     but fresh revocations are paced.
//   - A routine task that fails is held for two minutes. Meanwhile the failing
//     subjects take turns at a trial (streak.go).
//   - The first good write gives each of them another try at once. A subject that
//     fails after that is at fault itself, and counts towards no outage.
//
// # Locks
//
// Only the loop touches the set of running jobs, so that needs no lock. The breaker, the
// record of writes, the batch index and the throughput meter each have one, and none calls out while holding it.
// A job takes its share of the calls before any lock of the worker's.
package dispatch
