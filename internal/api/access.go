package api

import "time"

// AccessReport says who has what in one app, for an access review.
type AccessReport struct {
	Target string `json:"target"`
	// Time is when the app was read.
	Time time.Time `json:"time"`
	// Warnings say what the app could not show.
	Warnings []string        `json:"warnings"`
	Accounts []AccountAccess `json:"accounts"`
}

// AccountAccess is one account in an [AccessReport].
type AccountAccess struct {
	Account   string       `json:"account"`
	AccountID string       `json:"account_id"`
	State     AccountState `json:"state"`
	// User, UserID and LastWritten are missing for an account that belongs to nobody.
	User   string `json:"user,omitempty"`
	UserID string `json:"user_id,omitempty"`
	// Reason says why the user should or should not have access, or why an admin acknowledged an account that has no user.
	Reason string `json:"reason,omitempty"`
	// LastWritten is when the IdP last wrote the user.
	LastWritten time.Time `json:"last_written,omitzero"`
	Grants      []Grant   `json:"grants"`
}

// AccountState is an account's state as the app shows it.
type AccountState string

// The states of an account.
const (
	AccountActive   AccountState = "active"
	AccountDisabled AccountState = "disabled"
	// AccountPending gives no access yet, such as an invitation that is open or has expired.
	AccountPending AccountState = "pending"
	// AccountMissing is linked to a user, and the app does not have it.
	AccountMissing AccountState = "missing"
	// AccountUnreadable is linked to a user, and the app cannot show it.
	AccountUnreadable AccountState = "unreadable"
)

// Grant is a role or a licence that an account has.
type Grant struct {
	// Kind is "role" or "license".
	Kind   string      `json:"kind"`
	Name   string      `json:"name"`
	Origin GrantOrigin `json:"origin"`
	// Group names the IdP group that gave a role.
	Group string `json:"group,omitempty"`
	// OtherGroups are the user's other groups that give the role.
	OtherGroups []string `json:"other_groups,omitempty"`
	// Unreadable is set if the app cannot show whether the account has it.
	Unreadable bool `json:"unreadable,omitempty"`
}

// Groups names every group that gives a role, since leaving only one of them takes nothing away.
func (g Grant) Groups() []string { return append([]string{g.Group}, g.OtherGroups...) }

// GrantOrigin says where a grant came from.
type GrantOrigin string

// The origins.
const (
	FromGroup GrantOrigin = "group"
	// FromRule is the default role, or a licence's condition.
	FromRule GrantOrigin = "rule"
	// FromHand was not given by the bridge.
	FromHand GrantOrigin = "by_hand"
	// FromRemoved was taken away by the bridge, and the account has it or may have it all the same.
	FromRemoved GrantOrigin = "removed"
)
