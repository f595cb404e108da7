// Package api holds the messages of the admin API. Their JSON form is also what
// commands print with --json, so a field is never renamed or removed.
package api

import (
	"fmt"
	"time"
)

// Status is the state of the whole bridge.
type Status struct {
	Version string    `json:"version"`
	Started time.Time `json:"started"`
	// Settled is set when every target is settled, and every source that the bridge reads.
	Settled bool           `json:"settled"`
	Sources []SourceStatus `json:"sources"`
	Targets []TargetStatus `json:"targets"`
	// Nodes is missing unless the store is shared.
	Nodes []Node `json:"nodes,omitempty"`
}

// Node is one of the bridges on a shared store.
type Node struct {
	ID      string    `json:"id"`
	Name    string    `json:"name"`
	Version string    `json:"version"`
	Started time.Time `json:"started"`
	// Self marks the node that answers.
	Self bool `json:"self"`
	// Owns names the targets that the node delivers for. Mismatch names the targets
	// whose active rules it does not have.
	Owns     []string `json:"owns"`
	Mismatch []string `json:"mismatch"`
}

// SourceStatus is what one IdP has sent.
type SourceStatus struct {
	Name string `json:"name"`
	// Enabled is false if the config or an admin has switched the source off.
	Enabled     bool `json:"enabled"`
	OffInConfig bool `json:"off_in_config,omitempty"`
	// SwitchedOff is when an admin switched it off.
	SwitchedOff time.Time `json:"switched_off,omitzero"`
	// LastCalled is when the IdP last called with a good credential, to about a minute.
	LastCalled time.Time `json:"last_called,omitzero"`
	// Refused is when the IdP was last turned away with a credential that has ended, and RefusedReason
	// says which. Its leavers do not arrive meanwhile. The next call with a good credential clears both.
	Refused       time.Time `json:"refused,omitzero"`
	RefusedReason string    `json:"refused_reason,omitempty"`
	Users         int       `json:"users"`
	Groups        int       `json:"groups"`
	// Pull is there for a source that the bridge reads itself.
	Pull *PullStatus `json:"pull,omitempty"`
}

// TargetState says whether a target takes calls.
type TargetState string

// The states of a target.
const (
	TargetStarting  TargetState = "starting"
	TargetUp        TargetState = "up"
	TargetThrottled TargetState = "throttled"
	TargetDown      TargetState = "down"
	TargetPaused    TargetState = "paused"
	TargetDryRun    TargetState = "dry_run"
	// TargetRemoved is no longer in the config, and is shown only while it has open revocations.
	TargetRemoved TargetState = "removed"
)

// TargetStatus is the state of one target. The counts are of users, except
// that Pending and Failures include groups.
type TargetStatus struct {
	Name      string `json:"name"`
	Connector string `json:"connector"`
	Source    string `json:"source"`
	// Node names the node that delivers, on a shared store.
	Node           string      `json:"node,omitempty"`
	State          TargetState `json:"state"`
	Cause          string      `json:"cause,omitempty"`
	DownSince      time.Time   `json:"down_since,omitzero"`
	ThrottledUntil time.Time   `json:"throttled_until,omitzero"`
	PausedSince    time.Time   `json:"paused_since,omitzero"`
	// DryRun is set if the config has dry_run. State says so only while the target is not paused too.
	DryRun bool `json:"dry_run,omitempty"`
	// Settled is set when no work is pending. That leaves out failures, users who wait
	// for a seat or an admin, and work that the brake or a pause holds.
	Settled bool `json:"settled"`

	// Pending includes Revocations.
	Pending          int       `json:"pending"`
	Revocations      int       `json:"revocations"`
	OldestRevocation time.Time `json:"oldest_revocation,omitzero"`
	// Overdue counts revocations that have failed or are late.
	Overdue  int `json:"overdue"`
	Failures int `json:"failures"`
	// Held counts the users whose revocation the brake holds, plus HeldFields: those for whom it holds the clearing of a field.
	Held        int       `json:"held"`
	HeldFields  int       `json:"held_fields"`
	BrakedSince time.Time `json:"braked_since,omitzero"`
	// DeferredDeletes counts the accounts that are disabled for a week before their delete.
	DeferredDeletes int `json:"deferred_deletes"`
	// OpenLeavers counts the leavers who have or may have access, and OldestOpenLeaver is since when.
	OpenLeavers      int       `json:"open_leavers"`
	OldestOpenLeaver time.Time `json:"oldest_open_leaver,omitzero"`
	// RestoreHolds counts the accounts that are left alone because they contradict a restored backup.
	RestoreHolds int `json:"restore_holds"`
	// Drift counts what the last reconcile found.
	Drift int `json:"drift"`
	// LastReconcile is missing if none is on record. A Drift of 0 then says nothing about the app.
	LastReconcile *Reconciliation `json:"last_reconcile,omitempty"`
	// ListingGap says why the app's last listing may lack accounts, if that is so.
	ListingGap string `json:"listing_gap,omitempty"`
	// SecondsToDrain is how long Pending takes at the recent pace, if that is known.
	SecondsToDrain int `json:"seconds_to_drain,omitempty"`
	// Deliveries counts this process's writes in each of the last 30 minutes, oldest first.
	Deliveries []int `json:"deliveries"`

	PluginRestarts int `json:"plugin_restarts"`

	Active    int `json:"active"`
	Disabled  int `json:"disabled"`
	Protected int `json:"protected"`
	Notices   int `json:"notices"`
	// Waiting counts the waits for seats and licences. A user may wait for several.
	Waiting              int    `json:"waiting"`
	Ungrouped            int    `json:"ungrouped"`
	Unreviewed           int    `json:"unreviewed"`
	GroupsAwaitingReview int    `json:"groups_awaiting_review"`
	Pools                []Pool `json:"pools"`
	// RenamedGroups lists the groups that the config has under a former name.
	RenamedGroups []RenamedGroup `json:"renamed_groups,omitempty"`
}

// RenamedGroup is a group that the IdP has renamed.
type RenamedGroup struct {
	Name    string `json:"name"`
	OldName string `json:"old_name"`
}

// OpenRevocations reports whether anyone may have access that they should have lost.
func (t TargetStatus) OpenRevocations() bool {
	return t.OpenLeavers+t.Revocations+t.Overdue+t.HeldRevocations() > 0
}

// HeldRevocations counts the users whose revocation the brake holds.
func (t TargetStatus) HeldRevocations() int { return t.Held - t.HeldFields }

// Pool is the seats, or one named licence.
type Pool struct {
	// License is empty for the seats.
	License string `json:"license,omitempty"`
	// Limit and Used are missing if only the app knows them.
	Limit   *int   `json:"limit,omitempty"`
	Used    *int   `json:"used,omitempty"`
	Waiting int    `json:"waiting"`
	Cause   string `json:"cause,omitempty"`
}

// Paging selects a page of a listing.
type Paging struct{ Offset, Limit int }

// Page is part of a listing.
type Page[T any] struct {
	Items []T `json:"items"`
	Total int `json:"total"`
	// NextOffset is missing on the last page.
	NextOffset int `json:"next_offset,omitempty"`
	// Warning says what the items lack, if anything.
	Warning string `json:"warning,omitempty"`
}

// Failure is a user or a group that could not be delivered.
type Failure struct {
	Target  string `json:"target"`
	User    string `json:"user,omitempty"`
	UserID  string `json:"user_id,omitempty"`
	Group   string `json:"group,omitempty"`
	GroupID string `json:"group_id,omitempty"`
	// Groups names a failed user's groups.
	Groups []string `json:"groups,omitempty"`
	Class  string   `json:"class"`
	Cause  string   `json:"cause"`
	// Overdue is set if someone keeps access that they should have lost.
	Overdue bool      `json:"overdue"`
	Since   time.Time `json:"since"`
}

// Wait is what a user waits for.
type Wait string

// The things to wait for.
const (
	WaitsForSeat    Wait = "seat"
	WaitsForLicense Wait = "license"
	WaitsForAdmin   Wait = "admin"
	WaitsForReview  Wait = "review"
)

// Waiter is a user who waits.
type Waiter struct {
	Target  string `json:"target"`
	User    string `json:"user"`
	UserID  string `json:"user_id"`
	For     Wait   `json:"for"`
	License string `json:"license,omitempty"`
	// Position and Since are set for a seat or a licence. Position starts at 1.
	Position int       `json:"position,omitempty"`
	Since    time.Time `json:"since,omitzero"`
}

// GroupState is how far a group has come in a target.
type GroupState string

// The states of a group.
const (
	GroupAwaitsReview GroupState = "awaiting_review"
	GroupPending      GroupState = "pending"
	GroupProvisioned  GroupState = "provisioned"
	GroupFailed       GroupState = "failed"
	GroupLeftOut      GroupState = "left_out"
)

// GroupsRequest asks for a page of groups.
type GroupsRequest struct {
	Paging
	// Timeout, if set, is how long to wait for the app's roles. The page then comes without them, and with a warning.
	Timeout time.Duration
}

// Group is an IdP group as one target sees it.
type Group struct {
	ID      string     `json:"id"`
	Name    string     `json:"name"`
	Created time.Time  `json:"created"`
	Updated time.Time  `json:"updated"`
	State   GroupState `json:"state"`
	Cause   string     `json:"cause,omitempty"`
	// Role and RoleID are those of the first of Roles.
	Role   string      `json:"role,omitempty"`
	RoleID string      `json:"role_id,omitempty"`
	Roles  []GroupRole `json:"roles,omitempty"`
	// RoleName is what the config's role_name makes of the group's name, if that is another name.
	RoleName string `json:"role_name,omitempty"`
	// InConfig is set if the config's map chooses the group's roles.
	InConfig      bool        `json:"in_config,omitempty"`
	Suggestion    *Suggestion `json:"suggestion,omitempty"`
	FailedMembers int         `json:"failed_members"`
	// Digest changes with the group's name, its members, its roles and its suggestion.
	Digest string `json:"digest"`
}

// Suggestion is an existing role, or a new one with its parent.
type Suggestion struct {
	Role   string `json:"role,omitempty"`
	RoleID string `json:"role_id,omitempty"`
	Create string `json:"create,omitempty"`
	Parent string `json:"parent,omitempty"`
	// NeedsParent is set if the new role can be approved only with a parent that the admin names.
	NeedsParent bool `json:"needs_parent,omitempty"`
}

// Approval asks to approve groups. Groups and roles are given by name or id.
type Approval struct {
	Groups []string `json:"groups"`
	// Role is an existing role, and Roles holds any more.
	Role   string   `json:"role,omitempty"`
	Roles  []string `json:"roles,omitempty"`
	Create string   `json:"create,omitempty"`
	Parent string   `json:"parent,omitempty"`
	// Replace lets the approval take the place of the roles that the groups have.
	Replace bool `json:"replace,omitempty"`
	// Digests, if set, are those of the groups as they were listed. Nothing is approved if a group has another by now.
	Digests []string `json:"digests,omitempty"`
}

// Approved is one role that a group has been given.
type Approved struct {
	Group string `json:"group"`
	Role  string `json:"role"`
	// RoleID is missing for a New role, which is created next.
	RoleID string `json:"role_id,omitempty"`
	New    bool   `json:"new"`
	// SharedWith names another group that gives the role too.
	SharedWith string `json:"shared_with,omitempty"`
	// Replaces names, in a group's first item, the roles that it no longer gives.
	Replaces []string `json:"replaces,omitempty"`
}

// UserAction names the user, by id, userName or email, that an action is for.
type UserAction struct {
	User string `json:"user,omitempty"`
}

// Retried is the reply to a retry.
type Retried struct {
	// Failures is how many failures are being tried again.
	Failures int `json:"failures"`
}

// Provisioned is the reply to provisioning a user by hand.
type Provisioned struct {
	Target string `json:"target"`
	User   string `json:"user"`
}

// Event is an entry of the journal.
type Event struct {
	Seq     uint64    `json:"seq"`
	Time    time.Time `json:"time"`
	Event   string    `json:"event"`
	Source  string    `json:"source,omitempty"`
	Target  string    `json:"target,omitempty"`
	User    string    `json:"user,omitempty"`
	UserID  string    `json:"user_id,omitempty"`
	Group   string    `json:"group,omitempty"`
	GroupID string    `json:"group_id,omitempty"`
	Detail  string    `json:"detail,omitempty"`
	// Actor is the admin who did it.
	Actor string `json:"actor,omitempty"`
}

// Events is a part of the journal, oldest first.
type Events struct {
	Items []Event `json:"items"`
	// People is set if the user that was asked for may mean several. Items has the events of them all.
	People []User `json:"people,omitempty"`
	// Cursor is set in the reply to a request with after.
	Cursor *EventCursor `json:"cursor,omitempty"`
}

// EventCursor lets a reader go through the journal without a gap.
type EventCursor struct {
	// Next is the after of the next request. It also passes the events that did not match.
	Next uint64 `json:"next"`
	// Expired is the highest seq that retention has dropped. If it is above after, events were missed.
	Expired uint64 `json:"expired"`
	// Last is the journal's highest seq. If it is below after, an older backup was restored.
	Last uint64 `json:"last"`
}

// Code is the kind of an [Error].
type Code string

// The codes.
const (
	Invalid      Code = "invalid"
	Unauthorized Code = "unauthorized"
	// Forbidden means that the admin's role does not allow the request.
	Forbidden Code = "forbidden"
	NotFound  Code = "not_found"
	Refused   Code = "refused"
	// Mismatch means that the bridge has another config than the request expects.
	Mismatch    Code = "mismatch"
	Throttled   Code = "throttled"
	Unavailable Code = "unavailable"
	Internal    Code = "internal"
)

// Error is the body of every reply that is not a success.
type Error struct {
	Code    Code   `json:"code"`
	Message string `json:"error"`
}

func (e *Error) Error() string { return e.Message }

// Errorf returns an [Error].
func Errorf(code Code, format string, args ...any) error {
	return &Error{Code: code, Message: fmt.Sprintf(format, args...)}
}

// Validation is what validate found in a config without mistakes.
type Validation struct {
	Sources int           `json:"sources"`
	Targets []TargetCheck `json:"targets"`
	// Pulled holds the sources that the bridge reads itself.
	Pulled []SourceCheck `json:"pulled,omitempty"`
}

// TargetCheck is a valid target.
type TargetCheck struct {
	Name      string `json:"name"`
	Connector string `json:"connector"`
	// Connected is set if the app was tried, and answered.
	Connected bool `json:"connected"`
	// Notes holds what the connector found out about the app, such as mapped attributes that it lacks.
	Notes []string `json:"notes,omitempty"`
}
