package queue

import (
	"context"
	"time"

	"github.com/scimbridge/scimbridge/internal/link"
)

// Outbox holds each target's work, in two stages. A mark says "look at this user or
// group" and commits with the change. The target's dispatcher then drops the mark, or
// turns it into a task in one of the lanes. Only the running target writes its tasks
// and links.
type Outbox interface {
	// SetTargets says which targets get marks from now on. For a target that is new, or was
	// left out last time, the store marks everything. A target that is left out keeps its
	// tasks and links. A known target cannot change its source or connector, because its
	// links would point at the wrong accounts. A target that is left out, or has no
	// Passwords, loses its pending passwords.
	//
	// In the same write, the store renames the targets that [Renames] returns. Everything
	// but the journal moves to the new name, and the old name becomes unknown. The caller
	// must first stop the target that runs under the old name.
	SetTargets(ctx context.Context, targets []Target) error
	// Targets returns every target that was ever set, under its present name, oldest first.
	Targets(ctx context.Context) ([]TargetRecord, error)
	// Marked returns a channel that receives after a commit has left marks for
	// the target. Signals merge.
	Marked(target string) <-chan struct{}
	// Marks returns about limit of the target's marks, without taking them. Marks of single
	// changes come first, oldest first. The marks of a MarkMembers or a MarkAll follow them.
	Marks(ctx context.Context, target string, limit int) (MarkPage, error)

	Task(ctx context.Context, target string, subject Subject) (Task, error)
	// Tasks returns a lane's tasks by Due. Among equals, groups come first, and then the lower id.
	Tasks(ctx context.Context, target string, lane Lane, offset, limit int) ([]Task, error)
	// Backlog counts a target's work without a scan.
	Backlog(ctx context.Context, target string) (Backlog, error)
	// TargetState is zero for a target that has never stored one.
	TargetState(ctx context.Context, target string) (TargetState, error)
	// Password returns the sealed password that waits for the target, or nil.
	Password(ctx context.Context, target, user string) ([]byte, error)

	// Commit applies the changes atomically. It still works when the directory refuses
	// writes for lack of space, so that acknowledged revocations are delivered. It also
	// works for a target that is left out.
	Commit(ctx context.Context, target string, changes Changes) error
}

// Links holds what the bridge has done in each target.
type Links interface {
	// Link returns a user's link; one that was never stored has only its User.
	Link(ctx context.Context, target, user string) (link.Account, error)
	// AccountOwner returns the user whose link has this Ref.ID.
	AccountOwner(ctx context.Context, target, accountID string) (user string, err error)
	// SetMembers returns user ids in the set's order.
	SetMembers(ctx context.Context, target string, set link.Set, offset, limit int) ([]string, error)
	// SetSize counts a set without a scan.
	SetSize(ctx context.Context, target string, set link.Set) (int, error)

	// GroupLinks returns all stored group links, by group id.
	GroupLinks(ctx context.Context, target string) ([]link.Group, error)

	// SaveDrift replaces the target's last reconcile report, which may have a million
	// entries. Readers see the whole old report or the whole new report.
	SaveDrift(ctx context.Context, target string, drift []link.Drift) error
	// Drift returns a part of that report, in the order it was saved in.
	Drift(ctx context.Context, target string, offset, limit int) (drift []link.Drift, total int, err error)
}

// Target is an app that follows a source.
type Target struct {
	Name      string
	Source    string
	Connector string
	// Passwords is set if the target gets the passwords that the IdP sends.
	Passwords bool
	// PreviousName is the name that the target had before. The store remembers it, also
	// when a later SetTargets omits it.
	PreviousName string
}

// SealedPassword is a user's password on its way to a target.
type SealedPassword struct {
	User   string
	Sealed []byte
}

// Subject is the user or group that a mark or a task is about.
type Subject struct {
	ID      string
	IsGroup bool
}

// Mark asks to look at a subject.
type Mark struct {
	Subject Subject
	// Time is when the change was made.
	Time time.Time
}

// MarkPage holds a target's next marks. A subject may be in it twice.
type MarkPage struct {
	Marks []Mark
	// More is set if marks were left that are not in this page.
	More bool
	// Receipt removes the page's marks when it is committed as [Changes.Receipt]. It is nil
	// if there is nothing to remove, and may be set though Marks is empty.
	Receipt Receipt
}

// Receipt has a meaning only to the store that made it.
type Receipt []byte

// Lane is where a task waits. The values are part of the stored format.
type Lane string

// The lanes.
const (
	// Revoke holds revocations, which go first.
	Revoke Lane = "revoke"
	// Routine holds all other work.
	Routine Lane = "routine"
	// Overdue holds revocations that failed, and are retried slowly.
	Overdue Lane = "overdue"
	// Failed holds other work that failed, until it is marked again.
	Failed Lane = "failed"
)

// Task is the one record of work left for a subject in a target.
type Task struct {
	Subject Subject
	Lane    Lane
	// Stamp changes whenever a mark renews the task. See [Changes.Outcomes].
	Stamp uint64
	// Since is the time of the oldest change that is not delivered yet.
	Since time.Time
	// Due orders the lane. After a failed try, it is also when to try again.
	Due time.Time
	// Tried is when the last try failed.
	Tried time.Time
	// Tries counts consecutive failed tries. Attempts counts only the tries that failed
	// because of this task, and not because of the target.
	Tries    int
	Attempts int
	// Cause is why the last try failed.
	Cause string
	// Refusals holds the steps that failed permanently. The other steps continue.
	Refusals []Refusal
}

// Refusal is a step that failed permanently.
type Refusal struct {
	Step string
	// Class is the kind of failure, such as "conflict" or "rejected".
	Class string
	Cause string
}

// Backlog is the size of a target's work.
type Backlog struct {
	// HasMarks is set while there are marks.
	HasMarks bool
	Lanes    map[Lane]int
}

// TargetState is what a target must remember across a restart. Stores keep its JSON
// form, so a new field needs no migration.
type TargetState struct {
	// Rules is a digest of the rules that everything was last marked for.
	Rules string `json:"rules,omitempty"`
	// Source, Connector and App identify what those rules were applied to. App is a digest of the settings.
	Source    string `json:"source,omitempty"`
	Connector string `json:"connector,omitempty"`
	App       string `json:"app,omitempty"`
	// CheckedSettings is a keyed digest of all the settings, secrets too, under which the links were last found to fit the app.
	CheckedSettings string `json:"checked_settings,omitempty"`
	// Acknowledged holds the accounts that an admin knows to be nobody's.
	Acknowledged []link.Acknowledgement `json:"acknowledged,omitempty"`
	// ThrottledUntil is when the app's last Retry-After ends.
	ThrottledUntil time.Time `json:"throttled_until,omitzero"`
	// Started is when the target first ran, or zero if that was under store version 1.
	Started time.Time `json:"started,omitzero"`
	// Paused is when an admin paused the target, and zero while it runs.
	Paused time.Time `json:"paused,omitzero"`
	// Braked is when the brake engaged, and zero while it holds nothing.
	Braked time.Time `json:"braked,omitzero"`
	// BrakeReset is when an admin last reset the brake's count of each harm, and BrakeReleased when they last let some of it go.
	BrakeReset    link.HarmTimes `json:"recounted,omitempty"`
	BrakeReleased link.HarmTimes `json:"brake_released,omitempty"`
	// Reconciled is when the app was last compared with the links. Until the first comparison, it is when the target first ran.
	Reconciled time.Time `json:"reconciled,omitzero"`
	// Compared is what that comparison covered. It is nil if there was none, or none since store version 1.
	Compared *Comparison `json:"compared,omitempty"`
	// Outage is zero while the target is up.
	Outage Outage `json:"outage,omitzero"`
	// Restored is when the store was last restored from a backup. RestoreChecked is set once
	// the app has been compared with the restored links.
	Restored       time.Time `json:"restored,omitzero"`
	RestoreChecked bool      `json:"restore_checked,omitempty"`
	// SetsVersion says for which of the link package's sets the links were last indexed.
	SetsVersion int `json:"sets_version,omitempty"`
	// UncertainWrites are those that other nodes have reported, and that still need a recheck.
	// A node's own are in the links.
	UncertainWrites []UncertainWrite `json:"doubts,omitempty"`
}

// Comparison is what a reconcile has read and done. The differences are stored apart.
type Comparison struct {
	Accounts int `json:"accounts"`
	Repaired int `json:"repaired,omitempty"`
	// Warnings say what the app could not show.
	Warnings []string `json:"warnings,omitempty"`
}

// Outage is a time in which a target is down.
type Outage struct {
	Since time.Time `json:"since"`
	// Unreachable is set if reads fail too, and not only writes.
	Unreachable bool `json:"unreachable,omitempty"`
}

// UncertainWrite is a write that a node may have sent after it lost its lease.
type UncertainWrite struct {
	// Intent is the link as it was recorded before the write.
	Intent link.Account `json:"intent"`
	Since  time.Time    `json:"since"`
	// Checks counts the rechecks of the account since then.
	Checks int `json:"checks,omitempty"`
}

// Changes is one atomic write by a running target.
type Changes struct {
	// Receipt removes a page of marks.
	Receipt Receipt
	// Tasks are stored as they are.
	Tasks []Task
	// Outcomes holds the outcomes of deliveries. The store saves each task, or deletes it if
	// it has no Lane. It skips a task whose stored record is missing or has another Stamp,
	// so that a change that arrived during the delivery is delivered too.
	Outcomes []Task

	// Links are stored. If a link's Ref.ID belongs to another user, the commit fails with
	// ErrLinkTaken. With Takeover, the store instead replaces the other user's link with its
	// Unlinked form, purged if that user is purged, and marks that user. A link that has
	// only its User is deleted.
	Links    []link.Account
	Takeover bool
	// GroupLinks are stored. A link that has only its Group is deleted.
	GroupLinks []link.Group

	// PasswordsUsed are erased. A newer password of the same user stays.
	PasswordsUsed []SealedPassword

	// Mark marks single subjects.
	Mark []Subject
	// MarkMembers marks every user in each of these groups and in the groups below them, in pages.
	MarkMembers []string
	// MarkAll marks, in pages, every group, every group that has a link, and
	// every user, deleted ones too.
	MarkAll bool

	State  *TargetState
	Events []Event
}
