package mapping

import (
	"time"

	"github.com/scimbridge/scimbridge/internal/link"
	"github.com/scimbridge/scimbridge/plugins"
)

// Rules are a target's config merged with its connector's defaults. They are safe for concurrent use.
type Rules struct {
	Groups GroupPolicy
	// Pools holds the size of each limited pool.
	Pools map[link.Pool]int
	// Licenses names, sorted, the licences that have a rule.
	Licenses []string
	// CanDisable is set unless the connector can only delete.
	CanDisable bool
	// invites is set if a rename may replace the account.
	invites bool
	// DeleteAfter is how long an account stays disabled before it is deleted. Zero
	// means that it is never deleted.
	DeleteAfter time.Duration
	// ForwardPassword is set if the IdP's passwords go to the app.
	ForwardPassword bool
	// Scope is the scope expression on one line, if there is one.
	Scope string
	// Attributes names, sorted, what is mapped.
	Attributes []string
	// OnCreate names, sorted, what only a new account gets. Unique names those of them that
	// have unique() or sequence(), and Secret those whose value is never recorded.
	OnCreate, Unique, Secret []string
	// MatchOn names, sorted, the attributes that hold an account's names, by which the connector finds it.
	MatchOn []string
	// MatchBy is the config's match: the attributes by which an existing account is looked for first, in order.
	MatchBy []string
	// Fingerprint changes whenever the rules might give other decisions.
	Fingerprint string
	// App is a digest of the connector's settings, which the caller fills in.
	App string

	// ownMatching is set if the product's rules say which account is a user's.
	ownMatching bool
	// kinds says what the attributes that identify a person hold.
	kinds map[string]attributeKind
	expressions
}

// GroupPolicy says how groups become roles. Roles are given by name or id.
type GroupPolicy struct {
	Mode plugins.GroupMode
	// approved holds approvals made in advance, by the group's name in scim.Fold form.
	approved map[string][]string
	// mappedRoles holds, for each role of approved in scim.Fold form, a group that gets it.
	mappedRoles map[string]string
	// roleName is nil if a role has its group's name.
	roleName *expression
	// CannotShare says why a role has only one group and a group only one role, if so.
	CannotShare string
	// include holds the only groups that get a role, unless it is nil. exclude holds
	// groups that get no role. privileged holds the roles that no group takes by its
	// name. All are patterns in scim.Fold form.
	include, exclude, privileged []string
	// Tree is set where a new role needs a parent.
	Tree bool
	// CannotCreate says why no role can be made, if so.
	CannotCreate    string
	DefaultRole     string
	placeholderRole string
	DefaultParent   string
	ungrouped       plugins.Ungrouped
}

// User is a user as the rules see them.
type User struct {
	ID      string
	Active  bool
	Deleted bool
	// ToldOut is when the IdP or an admin last said that the user is out. ActiveSet is
	// when the IdP last set "active", and DeletedAt when it deleted the user.
	ToldOut, ActiveSet, DeletedAt time.Time
	// Absent is set if the user is inactive because a directory that the bridge reads lacks them.
	Absent bool
	// DeactivationRefused is set if the endpoint had to refuse the user's deactivation.
	DeactivationRefused bool
	// Blocked is when an admin blocked the user, or zero.
	Blocked     time.Time
	BlockReason string
	// Replaced is when the user was last reactivated with another externalId, or zero.
	Replaced time.Time
	// Purged is set once a deleted user's personal data is gone.
	Purged bool
	// Epoch changes whenever there is reason to send again the values that the app has refused.
	Epoch uint64
	// AsOf is the time of the decision.
	AsOf time.Time
	// Document is the SCIM resource as JSON.
	Document []byte
	// LastActive is the Document of an inactive user before the deactivation.
	LastActive []byte
	// Referents holds what each of [Rules.References] means.
	Referents map[string]Referent
	// Groups are, for a deleted user, those at the time of deletion.
	Groups []Group
}

// Group is one of a user's groups.
type Group struct {
	ID   string
	Name string
	// Former holds the earlier names that still count.
	Former []string
	// Roles are those that the group gives in this target.
	Roles []plugins.Role
	// LostRoles holds the ids of the group's earlier roles that vanished from the app.
	LostRoles []string
}

// desired holds the results of the expressions for one user. Each expression is
// evaluated separately, so that its error does not affect the others.
type desired struct {
	// inScope means nothing if scopeErr is set.
	inScope  bool
	scopeErr error
	// period is zero unless the dates decide.
	period period
	// attributes holds every mapped attribute, empty ones too, except those in
	// attributeErrs: a failed expression, a required value that is empty, or a
	// value that is not among those allowed.
	attributes    plugins.Attributes
	attributeErrs map[string]error
	// followers names the attributes that refer to users of the source. They are empty by rights while such a user has no account.
	followers []string
	// onDeactivate and onDelete are always usable. If an expression fails, its action
	// is the least destructive action that the connector supports.
	onDeactivate plugins.Action
	onDelete     plugins.Action
	// protectedNames holds names, patterns and ids in scim.Fold form. protectedUser is
	// set if protect is a test and is true. protectErr is set if protect fails.
	protectedNames []string
	protectedUser  bool
	protectErr     error
	// licenses says for each licence whether it is due, except those in licenseErrs.
	licenses    map[string]bool
	licenseErrs map[string]error
}
