package dispatch

import (
	"context"
	"time"

	"github.com/scimbridge/scimbridge/queue"
)

// Worker does the work that the dispatcher schedules.
type Worker interface {
	// Assess says what a mark comes to. It makes no call to the app.
	Assess(ctx context.Context, mark queue.Mark) (Remaining, error)
	// Open locks subjects, and reads them as they are now. There are several only if they had steps of one [Step.Batch].
	Open(ctx context.Context, subjects []queue.Subject) (Work, error)
	// Reconsider has the subject's next job send again what the app has rejected.
	Reconsider(subject queue.Subject)
	// Check asks the app whether it is there.
	Check(ctx context.Context) error
}

// Work is the users, or the group, that one job has locked.
type Work interface {
	// Remaining is what is left to do for a subject. After Apply, it takes that step into account.
	Remaining(subject queue.Subject) Remaining
	// Apply takes one of a subject's remaining steps, or steps of one Batch for several subjects.
	// It returns an outcome for each attempt.
	Apply(ctx context.Context, attempts []Attempt) []Outcome
	// Event returns a journal event about a subject.
	Event(subject queue.Subject, kind queue.EventKind, detail string) queue.Event
	// Commit stores what Apply has learned, also from a failure, together with changes.
	Commit(ctx context.Context, changes queue.Changes) error
	// Close unlocks the subjects.
	Close()
}

// Gate holds subjects back for reasons of its own, and lets them go by marking them.
type Gate interface {
	// MarkReleased marks the subjects that may go on now. It runs before each sort.
	MarkReleased(ctx context.Context) error
	// HoldsRoutine reports whether no routine job may start. Whoever ends that wakes the dispatcher.
	HoldsRoutine() bool
	// RefreshDue reports whether Refresh has to run before more routine jobs
	// start. If not, next is when to ask again, or zero.
	RefreshDue() (due bool, next time.Time)
	// Refresh reads from the app what the gate goes by. No revocation waits for it.
	Refresh(ctx context.Context)
}

// Remaining is the work that is left for a subject.
type Remaining struct {
	Steps []Step
	// Problems are failures that need no call to be found, such as a rule's error.
	Problems []queue.Refusal
	// RevocationBlocked is set if a problem may leave a leaver with access.
	RevocationBlocked bool
	// NeedsCommit is set if the subject needs a job even with no step left.
	NeedsCommit bool
	// Asked is when the change behind a mark was made. Only Assess sets it.
	Asked time.Time
	// HeldSince is when a step was asked for that a gate held and has now let go.
	HeldSince time.Time
}

// Step is a step as the dispatcher sees it.
type Step struct {
	// Key tells the step from the subject's other steps.
	Key        string
	Revocation bool
	// Batch, if set, is the same for the steps of other subjects that can share this step's call.
	Batch string
	// Prompt is set for a routine step that goes before other routine work.
	Prompt bool
	// Early is set while a refusal may only mean that the step came too soon. It is then retried by itself.
	Early bool
}

// Attempt is one try at one step.
type Attempt struct {
	Task queue.Task
	Step Step
	// Outage is set while the app may take no write at all, so that a fault says nothing about the step.
	Outage bool
}

// Outcome is how an attempt ended.
type Outcome struct {
	Kind Kind
	// Wrote is set if the app accepted a write, whatever the Kind.
	Wrote bool
	// Err is the cause. It is nil for Done and Again.
	Err error
	// Crashed is set if the plugin's process ended during the call.
	Crashed bool
}

// Kind says what the dispatcher does after an attempt.
type Kind int

// The kinds of outcome.
const (
	// Done means that the step was taken.
	Done Kind = iota
	// Again means that what to do next has changed. The task keeps its place.
	Again
	// Alone means that a shared call has left this step out. It is taken by itself, at no cost.
	Alone
	// Wait means that other work has to finish first. It costs no attempt.
	Wait
	// Throttled pauses the target, and costs no attempt.
	Throttled
	// Refused gives up on this step. The subject's other steps go on.
	Refused
	// SubjectFault is a transient fault that concerns only this subject. It costs an attempt.
	SubjectFault
	// AppFault is a transient fault of a call. It may be the subject's, or an outage.
	AppFault
	// StoreFault leaves the task as it is, to be tried again.
	StoreFault
)
