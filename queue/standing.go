package queue

import (
	"slices"
	"time"
)

// Standing is what decides a user's access beside their resource. The IdP never sees it.
// An edit that changes only the standing marks the user, and leaves Version and Modified
// as they are. A tombstone keeps it until the purge. Stores keep its JSON form.
type Standing struct {
	// ActiveSet is when a successful PUT or PATCH last set "active", to either value,
	// also if that changed nothing.
	ActiveSet time.Time `json:"active_set,omitzero"`
	// RefusedDeactivation is when the endpoint last had to refuse a request that
	// deactivates the user. A successful request that sets "active" clears it.
	RefusedDeactivation time.Time `json:"refused_deactivation,omitzero"`
	// Blocked is when an admin blocked the user, and zero if they are not blocked.
	Blocked     time.Time `json:"blocked,omitzero"`
	BlockReason string    `json:"block_reason,omitempty"`
	// Replaced is when the user was last reactivated with another externalId, and so may have become
	// another person. ReplacedID is the externalId that undoes this, if there is one.
	Replaced   time.Time `json:"replaced,omitzero"`
	ReplacedID string    `json:"replaced_id,omitempty"`
	// Record identifies the user in a directory that the bridge reads. Absent is since when that directory lacks them.
	Record string    `json:"record,omitempty"`
	Absent time.Time `json:"absent,omitzero"`
}

// NoteExternalID records the externalId that an active user has after a change. left is the
// one that they were deactivated with, if the change has reactivated them, and otherwise empty.
func (s *Standing) NoteExternalID(left, now string, at time.Time) {
	switch {
	case now == "":
	case now == s.ReplacedID:
		s.Replaced, s.ReplacedID = time.Time{}, ""
	case left == "" || left == now:
	case s.Replaced.IsZero():
		s.Replaced, s.ReplacedID = at, left
	default:
		// The accounts may be from before either change, so no externalId vouches for them.
		s.Replaced, s.ReplacedID = at, ""
	}
}

// Departed reports whether the user should have access nowhere.
func (u User) Departed() bool {
	return !u.Active || !u.Deleted.IsZero() || !u.Standing.RefusedDeactivation.IsZero() || !u.Standing.Blocked.IsZero()
}

// LastToldOut returns when the IdP or an admin last said that the user is out, or zero if that is not on record.
func (u User) LastToldOut() time.Time {
	times := []time.Time{u.Deleted, u.Standing.RefusedDeactivation, u.Standing.Blocked}
	if !u.Active {
		times = append(times, u.Standing.ActiveSet)
	}
	return slices.MaxFunc(times, time.Time.Compare)
}
