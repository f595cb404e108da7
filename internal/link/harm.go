package link

import (
	"bytes"
	"encoding/json"
	"time"
)

// Harm is a kind of loss that the brake counts, apart from the other kinds.
type Harm string

// The harms.
const (
	// AccessLost is an active account that is disabled or deleted.
	AccessLost Harm = "access"
	// RoleLost is a role or a licence that is taken from a user who keeps access.
	RoleLost Harm = "role"
	// FieldCleared is a value that is emptied.
	FieldCleared Harm = "field"
	// DisabledDeleted is a disabled account that is deleted.
	DisabledDeleted Harm = "delete"
	// ActiveDeleted is an active account that is deleted at once. Past its limit, deletes are deferred and not held.
	ActiveDeleted Harm = "instant_delete"
)

// HeldHarms are those that the brake can hold.
var HeldHarms = []Harm{AccessLost, RoleLost, FieldCleared, DisabledDeleted}

// HarmTimes holds a time for some harms. It is never changed in place, and nil if it is empty.
type HarmTimes map[Harm]time.Time

// With returns a copy with another time for one harm. A zero time takes the harm out.
func (t HarmTimes) With(harm Harm, at time.Time) (next HarmTimes) {
	for other, since := range t {
		if other != harm {
			put(&next, other, since)
		}
	}
	if !at.IsZero() {
		put(&next, harm, at)
	}
	return next
}

// Has reports whether the harm has a time.
func (t HarmTimes) Has(harm Harm) bool { return !t[harm].IsZero() }

// Oldest returns the earliest time, or zero.
func (t HarmTimes) Oldest() (oldest time.Time) {
	for _, at := range t {
		if oldest.IsZero() || at.Before(oldest) {
			oldest = at
		}
	}
	return oldest
}

// MarshalJSON writes a lone time of lost access as it is, which is how store version 1 has every such time.
func (t HarmTimes) MarshalJSON() ([]byte, error) {
	if len(t) == 1 && t.Has(AccessLost) {
		return json.Marshal(t[AccessLost])
	}
	return json.Marshal(map[Harm]time.Time(t))
}

// UnmarshalJSON reads both forms.
func (t *HarmTimes) UnmarshalJSON(data []byte) error {
	if !bytes.HasPrefix(data, []byte(`"`)) {
		return json.Unmarshal(data, (*map[Harm]time.Time)(t))
	}
	var at time.Time
	err := json.Unmarshal(data, &at)
	*t = HarmTimes(nil).With(AccessLost, at)
	return err
}

// Release is what an admin has let past the brake, until it is done.
type Release struct {
	// Asked is when the oldest of it was asked for.
	Asked time.Time `json:"asked"`
	// Losses name the steps and the fields.
	Losses []string `json:"losses"`
}

// RevocationHeld returns when the oldest held revocation was asked for, or zero. Clearing a field is none.
func (a Account) RevocationHeld() time.Time { return a.Held.With(FieldCleared, time.Time{}).Oldest() }
