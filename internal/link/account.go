package link

import (
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/scimbridge/scimbridge/plugins"
)

// State is the last confirmed state of a user's account.
type State string

// The states of an account.
const (
	// None means that the user has no account.
	None     State = ""
	Active   State = "active"
	Disabled State = "disabled"
	// Missing means that the app did not know the linked account. The link stays until
	// a search confirms this, so that one wrong 404 cannot let a leaver keep access.
	Missing State = "missing"
)

// Switch is a change of an account's state.
type Switch string

// The switches.
const (
	Enabling  Switch = "enable"
	Disabling Switch = "disable"
	Deleting  Switch = "delete"
)

// Account ties one user to at most one account in one target.
type Account struct {
	User  string      `json:"user"`
	Ref   plugins.Ref `json:"ref,omitzero"`
	State State       `json:"state,omitempty"`
	// Attributes holds the mapped values that the account is known to have.
	// It is replaced as a whole and never changed, so copies of a link share it.
	Attributes plugins.Attributes `json:"attributes,omitempty"`
	// Roles holds the memberships that the bridge manages, by role id.
	Roles map[string]Grant `json:"roles,omitempty"`
	// Roleless is set when the bridge removes the last role that it manages, and
	// cleared when it assigns a role.
	Roleless bool `json:"roleless,omitempty"`
	// Licenses holds the licences that the bridge manages, by name.
	Licenses map[string]Grant `json:"licenses,omitempty"`

	// Removals holds what the bridge has taken away, by [Removal.Key].
	Removals map[string]Removal `json:"removals,omitempty"`
	// Returned is set from an enable until the account's roles have been checked.
	Returned bool `json:"returned,omitempty"`

	// Recheck holds the writes that the app may still apply.
	Recheck *Recheck `json:"recheck,omitempty"`
	// Creating is an unconfirmed create.
	Creating *Creation `json:"creating,omitempty"`
	// Chosen holds the values of on_create, from the first try at a create until the user has an account.
	Chosen *Chosen `json:"chosen,omitempty"`
	// Switching is an unconfirmed change of state.
	Switching Switch `json:"switching,omitempty"`
	// Sent holds the unconfirmed values of an update.
	Sent plugins.Attributes `json:"sent,omitempty"`
	// FieldFaults holds, by field, the values that are sent alone or held back.
	FieldFaults map[string]FieldFault `json:"field_faults,omitempty"`
	// Wants holds digests of the values of a create or an enable that has failed.
	// The user is looked at again when another account frees one of them.
	Wants []string `json:"wants,omitempty"`
	// Created is when the bridge made the account. It is zero for an adopted account.
	Created time.Time `json:"created,omitzero"`
	// Unfinished is set while an adopted account awaits the update that completes it.
	Unfinished bool `json:"unfinished,omitempty"`
	// Claims holds the names that an unconfirmed create, rename or delete uses. Until
	// the write is confirmed, no other user may adopt an account by these names.
	Claims []string `json:"claims,omitempty"`

	// Reserved holds, sorted, digests of the unique values that the user's accounts have had. It outlasts a purge, so that nobody gets them again.
	Reserved []string `json:"reserved,omitempty"`
	// Refers holds digests of the references to other users in the user's attributes, and of the ids of those users.
	Refers []string `json:"refers,omitempty"`
	// KnownAs is a digest of the references that mean this user, and of the account that they give.
	KnownAs string `json:"known_as,omitempty"`

	// NextDate is when the clock will next give or end the user's access.
	NextDate time.Time `json:"next_date,omitzero"`

	// Searched is a digest of the names under which a leaver is known to have
	// no account.
	Searched string `json:"searched,omitempty"`
	// FoundAfterLeaving marks an account that was found only after its user had left.
	// The bridge never managed it, so it disables the account even if the rule says
	// delete.
	FoundAfterLeaving bool `json:"spared,omitempty"`
	// ByHand is set once an admin has provisioned or linked the user.
	ByHand bool `json:"by_hand,omitempty"`
	// BlockedBy is the user whose account holds a name that this user needs.
	BlockedBy string `json:"blocked_by,omitempty"`
	// Waiting holds, by pool, since when the user has waited for a seat.
	Waiting map[Pool]time.Time `json:"waiting,omitempty"`
	// WaitingAs holds the names under which a joiner had no account when
	// they began to wait for a seat. A joiner whose names change is searched for again.
	WaitingAs []string `json:"waiting_as,omitempty"`
	// Idle says why a user in scope is being left alone.
	Idle Idle `json:"idle,omitempty"`
	// Notice is the connector's latest remark. A rename that returns no remark clears it.
	Notice string `json:"notice,omitempty"`

	// Doubts are the accounts that the user's conflict names.
	Doubts []plugins.Ref `json:"doubts,omitempty"`
	// CreateAnyway is set once an admin has said that no account which resembles the user is theirs.
	CreateAnyway bool `json:"create_anyway,omitempty"`
	// Former holds the accounts that an admin has unlinked from the user.
	Former []plugins.Ref `json:"former,omitempty"`
	// Remains is kept from a delete until the app shows that the account is gone.
	Remains *Remains `json:"remains,omitempty"`
	// Replaced is the user's time of that name from when they got the account. If the
	// user has a later one by now, the account may be another person's.
	Replaced time.Time `json:"replaced,omitzero"`

	// Left records how access ended. It is cleared when the user should have access again.
	Left Departure `json:"left,omitzero"`
	// Clash is kept until the user is linked.
	Clash Clash `json:"clash,omitzero"`
	// Suspects are active accounts that may be a leaver's, and that the bridge does not revoke.
	Suspects    []plugins.Ref `json:"suspects,omitempty"`
	Accepted    Acceptance    `json:"accepted,omitzero"`
	RestoreHold RestoreHold   `json:"restore_hold,omitzero"`
	// Repairing is set from a repair of drift until no step is left.
	Repairing bool `json:"repairing,omitempty"`
	// Counted is when the brake last allowed each harm.
	Counted HarmTimes `json:"counted,omitempty"`
	// Held is when each harm that the brake holds was asked for.
	Held     HarmTimes `json:"held,omitempty"`
	Released Release   `json:"released,omitzero"`
	// DeleteDeferred is set while the account is disabled in place of a delete, which follows a week later.
	DeleteDeferred bool `json:"delete_deferred,omitempty"`
}

// Creation is the intent to create an account.
type Creation struct {
	Key        string             `json:"key"`
	Attributes plugins.Attributes `json:"attributes"`
}

// Chosen is the values of on_create, without the random ones.
type Chosen struct {
	// Basis is a digest of what they were made from.
	Basis  string             `json:"basis"`
	Values plugins.Attributes `json:"values"`
}

// Grant is a role or licence that the bridge is responsible for.
type Grant struct {
	// Name is the role's name when it was given.
	Name string `json:"name,omitempty"`
	// Group is the IdP group that a role came from.
	Group string `json:"group,omitempty"`
	// Default marks a membership that was given as the default role.
	Default bool `json:"default,omitempty"`
	// Placeholder marks a default role that is removed once the account has another role.
	Placeholder bool `json:"placeholder,omitempty"`
	// Unconfirmed is set while the account may or may not have it.
	Unconfirmed bool `json:"unconfirmed,omitempty"`
}

// Idle is a reason to leave a user in scope alone.
type Idle string

// The reasons.
const (
	// Protected means that the user's account is on the protect list.
	Protected Idle = "protected"
	// Ungrouped means that the user is in no group and awaits an admin.
	Ungrouped Idle = "ungrouped"
	// Unreviewed means that none of the user's groups has a role yet.
	Unreviewed Idle = "unreviewed"
)

// Pool is a limited supply: [Seats], or the name of a licence.
type Pool string

// Seats is the pool of active accounts.
const Seats Pool = ""

// Describe names one seat of the pool for an admin.
func (p Pool) Describe() string {
	if p == Seats {
		return "a seat"
	}
	return fmt.Sprintf("licence %q", string(p))
}

// Describe names an account for an admin.
func Describe(ref plugins.Ref) string {
	if ref.Name == "" || ref.Name == ref.ID {
		return fmt.Sprintf("%q", ref.ID)
	}
	return fmt.Sprintf("%q (id %s)", ref.Name, ref.ID)
}

// Linked reports whether the user has an account that is believed to exist.
func (a Account) Linked() bool { return a.State == Active || a.State == Disabled }

// Predates reports whether the link is from before the user's reactivation with another externalId.
func (a Account) Predates(replaced time.Time) bool { return replaced.After(a.Replaced) }

// OtherAccounts returns the accounts that the user has had, or may have, beside a linked one.
func (a Account) OtherAccounts() []plugins.Ref {
	if a.Linked() {
		return slices.Clone(a.Former)
	}
	return slices.Concat(a.Former, a.Doubts)
}

// Clone returns a copy whose maps can be changed, except for Attributes.
func (a Account) Clone() Account {
	a.Sent, a.Removals, a.FieldFaults = maps.Clone(a.Sent), maps.Clone(a.Removals), maps.Clone(a.FieldFaults)
	a.Roles, a.Licenses, a.Waiting = maps.Clone(a.Roles), maps.Clone(a.Licenses), maps.Clone(a.Waiting)
	return a
}

// Unlinked returns what is left of the link when its account is gone, or has
// passed to another user.
func (a Account) Unlinked() Account {
	return Account{
		User: a.User, ByHand: a.ByHand, Left: a.Left, Counted: a.Counted,
		Recheck: a.Recheck, Clash: a.Clash, Suspects: a.Suspects, Repairing: a.Repairing,
		Former: a.Former, Remains: a.Remains, Replaced: a.Replaced,
		Chosen: a.Chosen, Reserved: a.Reserved, Refers: a.Refers, KnownAs: a.KnownAs, NextDate: a.NextDate,
	}
}

// Purged returns the link without personal data. The remaining fields stop another
// user from adopting the account. They also let a rehire get it back, and delete_after
// delete it.
func (a Account) Purged() Account {
	if a.State == None && a.Remains != nil && a.Remains.Seen {
		return Account{User: a.User, Reserved: a.Reserved, Remains: &Remains{Account: plugins.Ref{ID: a.Remains.Account.ID}, Seen: true, Roles: a.Remains.Roles}}
	}
	if a.State == None {
		return Account{User: a.User, Reserved: a.Reserved}
	}
	return Account{
		User: a.User, Ref: plugins.Ref{ID: a.Ref.ID}, State: a.State, Switching: a.Switching,
		Roles: maps.Clone(a.Roles), FoundAfterLeaving: a.FoundAfterLeaving, Idle: a.Idle, Counted: a.Counted, Held: a.Held,
		Released: a.Released, DeleteDeferred: a.DeleteDeferred, Reserved: a.Reserved,
		Left: Departure{Revoked: a.Left.Revoked}, Accepted: Acceptance{At: a.Accepted.At, GivenUp: a.Accepted.GivenUp},
	}
}

// Reserve adds to Reserved, which copies of a link share.
func (a *Account) Reserve(digests ...string) {
	for _, digest := range digests {
		if i, has := slices.BinarySearch(a.Reserved, digest); !has {
			a.Reserved = slices.Insert(slices.Clone(a.Reserved), i, digest)
		}
	}
}

// SetSent records an unconfirmed value.
func (a *Account) SetSent(name string, value plugins.Value) { put(&a.Sent, name, value) }

// SetRole records a membership.
func (a *Account) SetRole(id string, grant Grant) { put(&a.Roles, id, grant) }

// SetLicense records a licence.
func (a *Account) SetLicense(name string, grant Grant) { put(&a.Licenses, name, grant) }

// SetRemoval records that a role or a licence was taken away.
func (a *Account) SetRemoval(removal Removal) { put(&a.Removals, removal.Key(), removal) }

// SetState takes on the state that a read of the app has shown.
func (a *Account) SetState(found State) {
	a.State = found
	switch found {
	case Active:
		a.Left = a.Left.WithoutRevocation()
	case Disabled:
		a.Licenses = nil
	}
}

// SetWaiting records since when the user has waited for a seat.
func (a *Account) SetWaiting(pool Pool, since time.Time) { put(&a.Waiting, pool, since) }

// UnconfirmLicenses records that the account may have lost any of its licences.
func (a *Account) UnconfirmLicenses() {
	for name := range a.Licenses {
		a.Licenses[name] = Grant{Unconfirmed: true}
	}
}

// put is m[key] = value for a map that may be nil.
func put[M ~map[K]V, K comparable, V any](m *M, key K, value V) {
	if *m == nil {
		*m = M{}
	}
	(*m)[key] = value
}
