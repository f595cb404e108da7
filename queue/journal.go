package queue

import (
	"context"
	"time"
)

// journal is the record of business events. The store deletes old events.
type journal interface {
	// Record journals events that belong to no other write.
	Record(ctx context.Context, events ...Event) error
	// Events returns matching events. Every filter uses an index.
	Events(ctx context.Context, query EventQuery) ([]Event, error)
	JournalSpan(ctx context.Context) (JournalSpan, error)
}

// JournalSpan says which Seqs the journal has. Events become visible in the order of their
// Seqs, and are deleted in that order.
type JournalSpan struct {
	// Expired is the highest Seq that is no longer kept, and Last the highest that was assigned.
	Expired, Last uint64
}

// Event is one entry of the journal. The store sets Seq and Time. A write to
// the directory also fills in Source and its own user's or group's id and
// name, and a commit to the outbox fills in Target and Source.
type Event struct {
	Seq    uint64
	Time   time.Time
	Kind   EventKind
	Source string
	Target string
	// User and Group are ids; UserName and GroupName are the names at the time.
	User      string
	UserName  string
	Group     string
	GroupName string
	// Detail is in plain words, and holds no secret.
	Detail string
	// Actor is the admin who did it. The store sets it; see [WithActor].
	Actor string
}

// EventQuery selects events. Empty fields select everything.
type EventQuery struct {
	Source string
	Target string
	User   string
	Kind   EventKind
	// Since is an inclusive bound on Time, and Until an exclusive one.
	Since time.Time
	Until time.Time
	// After and Before are exclusive bounds on Seq.
	After  uint64
	Before uint64
	// NewestFirst reverses the order, which is by Seq.
	NewestFirst bool
	// Limit is the most to return; zero returns all.
	Limit int
}

// EventKind names what happened. The values are stored and printed.
type EventKind string

// Events that come from an IdP.
const (
	UserReceived       EventKind = "user_received"
	AttributesReceived EventKind = "attributes_received"
	DeactivatedByIDP   EventKind = "deactivated_by_idp"
	ReactivatedByIDP   EventKind = "reactivated_by_idp"
	DeletedByIDP       EventKind = "deleted_by_idp"
	GroupReceived      EventKind = "group_received"
	GroupRenamed       EventKind = "group_renamed"
	GroupUpdated       EventKind = "group_updated"
	GroupDeleted       EventKind = "group_deleted"
	MemberAdded        EventKind = "member_added"
	MemberRemoved      EventKind = "member_removed"
	// InputIgnored is a part of a request that had no effect: an unknown
	// attribute or member, or a group as a member.
	InputIgnored EventKind = "input_ignored"
)

// Events in a target.
const (
	Provisioned       EventKind = "provisioned"
	Adopted           EventKind = "adopted"
	AttributesUpdated EventKind = "attributes_updated"
	DeactivatedInApp  EventKind = "deactivated_in_app"
	ReactivatedInApp  EventKind = "reactivated_in_app"
	Deprovisioned     EventKind = "deprovisioned"
	AccountMissing    EventKind = "account_missing"
	RoleAssigned      EventKind = "role_assigned"
	RoleRemoved       EventKind = "role_removed"
	LicenseGranted    EventKind = "license_granted"
	LicenseReleased   EventKind = "license_released"
	WaitingForSeat    EventKind = "waiting_for_seat"
	LeftAlone         EventKind = "left_alone"
	Notice            EventKind = "notice"
	Failure           EventKind = "failure"
	PasswordSet       EventKind = "password_set"

	BrakeEngaged        EventKind = "brake_engaged"
	RevocationConfirmed EventKind = "revocation_confirmed"
	RevocationOverdue   EventKind = "revocation_overdue"
	RevocationAccepted  EventKind = "revocation_accepted"
	Reconciled          EventKind = "reconciled"

	GroupAwaitsReview  EventKind = "group_awaits_review"
	GroupProvisioned   EventKind = "group_provisioned"
	GroupDeprovisioned EventKind = "group_deprovisioned"
	RoleRenamed        EventKind = "role_renamed"

	TargetDown EventKind = "target_down"
	TargetUp   EventKind = "target_up"
)

// AdminAction is something that an admin did.
const AdminAction EventKind = "admin_action"

// EventKinds returns every kind of event.
func EventKinds() []EventKind {
	return []EventKind{
		UserReceived, AttributesReceived, DeactivatedByIDP, ReactivatedByIDP, DeletedByIDP,
		GroupReceived, GroupRenamed, GroupUpdated, GroupDeleted, MemberAdded, MemberRemoved, InputIgnored,
		Provisioned, Adopted, AttributesUpdated, DeactivatedInApp, ReactivatedInApp, Deprovisioned, AccountMissing,
		RoleAssigned, RoleRemoved, LicenseGranted, LicenseReleased, WaitingForSeat, LeftAlone, Notice, Failure, PasswordSet,
		BrakeEngaged, RevocationConfirmed, RevocationOverdue, RevocationAccepted, Reconciled,
		GroupAwaitsReview, GroupProvisioned, GroupDeprovisioned, RoleRenamed,
		TargetDown, TargetUp, AdminAction,
	}
}
