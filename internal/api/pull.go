package api

import (
	"net/url"
	"time"
)

// SourcePath is the path of one of a source's routes.
func SourcePath(source, route string) string {
	return "/sources/" + url.PathEscape(source) + "/" + route
}

// PullStatus is the state of a source that the bridge reads itself.
type PullStatus struct {
	Connector    string `json:"connector"`
	EverySeconds int    `json:"every_seconds"`
	// Node names the node that reads, on a shared store.
	Node string `json:"node,omitempty"`
	// LastRead is when a read last succeeded. It is missing until the first read after a start.
	LastRead time.Time `json:"last_read,omitzero"`
	// Error says why the last read failed, if it did.
	Error string `json:"error,omitempty"`
	// Stale is set once the source has not been read for three periods.
	Stale bool `json:"stale"`
	// Settled is false until the first read has ended, and while a read's changes are being stored.
	Settled    bool `json:"settled"`
	BadRecords int  `json:"bad_records"`
	// Held has no Changes here.
	Held *HeldRead `json:"held,omitempty"`
}

// SyncRequest asks for a whole read of a source.
type SyncRequest struct {
	// Confirm is the Digest of a held read. The new read is applied if it lacks exactly the same.
	Confirm string `json:"confirm,omitempty"`
}

// SourceRead is what one read of a source found and changed.
type SourceRead struct {
	Source string `json:"source"`
	// Users and Groups count the usable records.
	Users  int `json:"users"`
	Groups int `json:"groups"`
	// Counts counts every change. Changes lists the first thousand.
	Counts  map[SourceAction]int `json:"counts"`
	Changes []SourceChange       `json:"changes"`
	// BadRecordCount counts every bad record. BadRecords lists the first thousand.
	BadRecordCount int         `json:"bad_record_count"`
	BadRecords     []BadRecord `json:"bad_records"`
	Held           *HeldRead   `json:"held,omitempty"`
}

// SourceAction is a kind of change that a read makes.
type SourceAction string

// The changes that a read makes.
const (
	UserAdded       SourceAction = "added"
	UserUpdated     SourceAction = "updated"
	UserDeactivated SourceAction = "deactivated"
	UserReactivated SourceAction = "reactivated"
	// UserAbsent deactivates a user whom the directory lacks.
	UserAbsent    SourceAction = "absent"
	UserDeleted   SourceAction = "deleted"
	GroupAdded    SourceAction = "group_added"
	GroupUpdated  SourceAction = "group_updated"
	GroupDeleted  SourceAction = "group_deleted"
	MemberAdded   SourceAction = "member_added"
	MemberRemoved SourceAction = "member_removed"
)

// SourceChange is one change.
type SourceChange struct {
	Action SourceAction `json:"action"`
	// Name is that of the user, the group or the member.
	Name string `json:"name"`
	// Group is the group that a member joins or leaves.
	Group string `json:"group,omitempty"`
}

// BadRecord is a record that cannot be used.
type BadRecord struct {
	// Place is its row or its DN.
	Place   string `json:"place"`
	Name    string `json:"name,omitempty"`
	Problem string `json:"problem"`
}

// MaxHeldChanges is the most changes that a [HeldRead] lists.
const MaxHeldChanges = 10_000

// HeldRead is what a read lacks, while that waits for an admin.
type HeldRead struct {
	Since time.Time `json:"since,omitzero"`
	// Digest stands for exactly what is lacking.
	Digest      string `json:"digest"`
	Users       int    `json:"users"`
	Groups      int    `json:"groups"`
	Memberships int    `json:"memberships"`
	// Changes lists the first changes that are held, users first.
	Changes []SourceChange `json:"changes,omitempty"`
}

// SourceCheck is what a validation found out about a source that the bridge reads.
type SourceCheck struct {
	Name      string `json:"name"`
	Connector string `json:"connector"`
	// Read is there if the source was read. It has no changes.
	Read *SourceRead `json:"read,omitempty"`
}
