package api

import (
	"cmp"
	"strings"
	"time"
)

// LeaverState is how far a leaver's revocation has come.
type LeaverState string

// The states of a leaver.
const (
	// LeaverPending is being delivered. LeaverHeld waits for a release or a resume.
	LeaverPending LeaverState = "pending"
	LeaverHeld    LeaverState = "held"
	// LeaverOverdue has failed or is late, or the account was found active again.
	LeaverOverdue LeaverState = "overdue"
	// LeaverProtected keeps an account that the bridge may not touch.
	LeaverProtected LeaverState = "protected"
	// LeaverRevoked has not been read back yet. LeaverUnreadable cannot be read back.
	LeaverRevoked    LeaverState = "revoked"
	LeaverUnreadable LeaverState = "unreadable"
	LeaverConfirmed  LeaverState = "confirmed"
	// LeaverNoAccount means that a search found no account.
	LeaverNoAccount LeaverState = "no_account"
	// LeaverOpen may have an active account that the bridge does not revoke, as it is not sure whose it is.
	LeaverOpen LeaverState = "open"
	// LeaverAccepted was open until an admin accepted that.
	LeaverAccepted LeaverState = "accepted"
)

// Open reports whether a leaver in this state has or may have access, and no admin has accepted that.
func (s LeaverState) Open() bool {
	return s != LeaverConfirmed && s != LeaverNoAccount && s != LeaverAccepted
}

// Leaver is the record of one user's loss of access to one app.
type Leaver struct {
	Target    string      `json:"target"`
	User      string      `json:"user"`
	UserID    string      `json:"user_id"`
	Account   string      `json:"account,omitempty"`
	AccountID string      `json:"account_id,omitempty"`
	State     LeaverState `json:"state"`
	Reason    string      `json:"reason"`
	// Told is when the IdP, or a change of rules, ended the access.
	Told      time.Time `json:"told,omitzero"`
	Revoked   time.Time `json:"revoked,omitzero"`
	Confirmed time.Time `json:"confirmed,omitzero"`
	Deleted   time.Time `json:"deleted,omitzero"`
	Accepted  time.Time `json:"accepted,omitzero"`
	Detail    string    `json:"detail,omitempty"`
}

// CompareLeavers puts the earliest leaver first.
func CompareLeavers(a, b Leaver) int {
	return cmp.Or(a.Told.Compare(b.Told), cmp.Compare(a.User, b.User))
}

// Leavers is a part of a target's leavers, by user id.
type Leavers struct {
	Items []Leaver `json:"items"`
	// Next is the "after" value for the next page. It is missing on the last page.
	Next string `json:"next,omitempty"`
}

// Explanation says where a user has access, and why.
type Explanation struct {
	Source string `json:"source"`
	User   string `json:"user"`
	UserID string `json:"user_id"`
	Name   string `json:"name,omitempty"`
	// FormerUserNames has the latest last.
	FormerUserNames []string  `json:"former_user_names,omitempty"`
	Active          bool      `json:"active"`
	Deleted         time.Time `json:"deleted,omitzero"`
	// Blocked is when an admin blocked the user.
	Blocked     time.Time `json:"blocked,omitzero"`
	BlockReason string    `json:"block_reason,omitempty"`
	Groups      []string  `json:"groups"`
	Targets     []Access  `json:"targets"`
	// History holds the latest events, oldest first. EarlierHistory is set if the journal has more.
	History        []Event `json:"history"`
	EarlierHistory bool    `json:"earlier_history,omitempty"`
	// Others are the other people whom the name that was asked for may mean.
	Others []User `json:"others,omitempty"`
}

// Access is a user's access to one target, as far as the bridge knows.
type Access struct {
	Target    string `json:"target"`
	HasAccess bool   `json:"has_access"`
	// Unsure is set where the user may have access that the bridge cannot see.
	Unsure bool `json:"unsure,omitempty"`
	// Reason says why the user has or lacks access.
	Reason    string `json:"reason"`
	Account   string `json:"account,omitempty"`
	AccountID string `json:"account_id,omitempty"`
	// Candidates are the accounts that the user's conflict names, or that may be a leaver's.
	Candidates []AccountRef `json:"candidates,omitempty"`
	// Scope is the target's scope expression, if it has one.
	Scope    string     `json:"scope,omitempty"`
	Roles    []HeldRole `json:"roles"`
	Licenses []string   `json:"licenses"`
	// RestoreHold is set while the account is left alone, because it contradicts a restored backup.
	RestoreHold bool `json:"restore_hold,omitempty"`
	// Unmet holds the parts of Scope that keep an active user out.
	Unmet []UnmetCondition `json:"unmet,omitempty"`
	// Pending says what is left to do. Notes says what blocks that work.
	Pending []string `json:"pending"`
	Notes   []string `json:"notes"`
	Leaver  *Leaver  `json:"leaver,omitempty"`
	// Upcoming holds what the clock will change, in order.
	Upcoming []Upcoming `json:"upcoming,omitempty"`
	// Drift is what the last comparison with the app found about the user, and Compared is when that was.
	Drift    []Drift   `json:"drift,omitempty"`
	Compared time.Time `json:"compared,omitzero"`
}

// WithoutRepeats returns the access for a person to read. The reason ends with what stands in
// the way, so the notes and the leaver's detail leave that out.
func (a Access) WithoutRepeats() Access {
	reason, obstacle, found := strings.Cut(a.Reason, ", but ")
	if !found {
		return a
	}
	var notes []string
	for _, note := range a.Notes {
		if note == obstacle || strings.HasSuffix(note, ": "+obstacle) {
			a.Reason = reason + ", but " + note
		} else {
			notes = append(notes, note)
		}
	}
	a.Notes = notes
	if a.Leaver != nil && a.Leaver.Detail == obstacle && a.Leaver.State != LeaverAccepted {
		leaver := *a.Leaver
		leaver.Detail, a.Leaver = "", &leaver
	}
	return a
}

// UnmetCondition is a part of a rule that is false for a user.
type UnmetCondition struct {
	Condition string      `json:"condition"`
	Values    []UserValue `json:"values,omitempty"`
}

// UserValue is a part of the user that a condition reads. Value is for people to read: text is in quotes.
type UserValue struct {
	Name  string `json:"name"`
	Value string `json:"value"`
}

// Upcoming is a time at which a user's access begins or ends.
type Upcoming struct {
	At     time.Time `json:"at"`
	Detail string    `json:"detail"`
}

// HeldRole is a role that the bridge has given.
type HeldRole struct {
	Role string `json:"role"`
	// Group is missing for the default role, and once the user has left the group.
	Group string `json:"group,omitempty"`
	// OtherGroups are the user's other groups that give the role.
	OtherGroups []string `json:"other_groups,omitempty"`
}
