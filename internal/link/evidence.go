package link

import (
	"fmt"
	"time"

	"github.com/scimbridge/scimbridge/plugins"
)

// Removal is a role or a licence that the bridge has taken from an account.
// That of a role stays after the read-back, so that a repair knows whose doing it was.
type Removal struct {
	// Role and the Group that gave it are set for a role, and License for a licence.
	Role     plugins.Role `json:"role,omitzero"`
	Group    string       `json:"group,omitempty"`
	License  string       `json:"license,omitempty"`
	ReadBack ReadBack     `json:"read_back,omitempty"`
	// Unreadable is set if the app cannot show whether the account still has it.
	Unreadable bool `json:"unreadable,omitempty"`
	// Accepted is an admin's reason for giving the removal up.
	Accepted string `json:"accepted,omitempty"`
}

// Unproven reports whether the account may still have what was removed.
func (r Removal) Unproven() bool { return r.ReadBack != "" || r.Unreadable || r.Accepted != "" }

// Key tells the removal from the account's others.
func (r Removal) Key() string {
	if r.License != "" {
		return "license " + r.License
	}
	return "role " + r.Role.ID
}

// Describe names what was removed, for an admin.
func (r Removal) Describe() string {
	if r.License != "" {
		return Pool(r.License).Describe()
	}
	return fmt.Sprintf("role %q", r.Role.Name)
}

// Clash is the evidence that a user without a link may have an account: a create for them met a conflict.
type Clash struct {
	Cause string `json:"cause"`
	// Account is the account that a search showed just afterwards, if any.
	Account plugins.Ref `json:"account,omitzero"`
}

// Acceptance is an admin's decision to close an open leaver. It covers only what was open at that time.
type Acceptance struct {
	// At is zero if nothing is accepted.
	At     time.Time `json:"at"`
	Reason string    `json:"reason,omitempty"`
	// GivenUp is set if work was left on the leaver's own account. Nothing more is then sent or read for them.
	GivenUp bool `json:"given_up,omitempty"`
	// Suspects holds the ids of the leaver's suspects.
	Suspects []string `json:"suspects,omitempty"`
}

// Holds reports whether the leaver is accepted.
func (a Acceptance) Holds() bool { return !a.At.IsZero() }

// Accept records an acceptance that covers the link's present suspects.
func (a *Account) Accept(reason string, givenUp bool, now time.Time) {
	a.Accepted = Acceptance{At: now, Reason: reason, GivenUp: givenUp}
	for _, suspect := range a.Suspects {
		a.Accepted.Suspects = append(a.Accepted.Suspects, suspect.ID)
	}
}

// RestoreHold says that an account contradicted a restored link. Either side may be the newer.
type RestoreHold struct {
	// Restored is when the backup was restored.
	Restored time.Time `json:"restored"`
	// Found is the state that the app showed, or [Unread].
	Found State `json:"found"`
}

// Unread is found where the app failed to show the account. No link has this state.
const Unread State = "unreadable"

// MayBeActive reports whether the held account may give access.
func (h RestoreHold) MayBeActive() bool { return h.Found == Active || h.Found == Unread }

// Describe says what the hold means, for an admin.
func (h RestoreHold) Describe() string {
	return fmt.Sprintf("the account is %s in the app, which the restored backup does not expect; "+
		"it is left alone until the IdP sends the user's status again, or an admin runs unhold", h.Found)
}
