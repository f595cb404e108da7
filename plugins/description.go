package plugins

// Description holds a product's defaults and rules. The target's config overrides the
// defaults. If the connector lacks the interface for an ability, the SDK fills in the
// reason why the ability cannot be used.
type Description struct {
	// Attributes declares the attributes that the connector knows.
	Attributes []Attribute
	// OtherAttributes allows a config to map names that are not declared, such
	// as a table's columns.
	OtherAttributes bool
	// OwnMatching is set if the product's rules say which account is a user's, and Find
	// follows them. The bridge then does not doubt a match by a short login, and creates
	// an account even if another has the user's email or full name.
	OwnMatching bool
	// ListShowsMatches is set if a whole listing can stand in for a joiner's Find. List must then
	// show each account that Find could match, as Find would show it, and Find must match only by
	// equal values of the attributes that are marked Match. Letter case and blanks around a value
	// may differ. When many joiners wait, the bridge lists once and does not search for each.
	ListShowsMatches bool
	// ListRespells is set if List may show a value in another form than the one that was written,
	// which only Get can tell from a change, since it is given that form. A reconcile then reads
	// each account whose listed values differ before it reports them.
	ListRespells bool
	// Invites is set if an account can be [Account.Pending]. `explain` then reads the
	// account before it says that the user has access. The bridge also reckons
	// that a rename which was cut short may have sent a new invitation.
	Invites bool

	// OnDeactivate and OnDelete are the defaults; empty means [Disable].
	OnDeactivate Action
	OnDelete     Action
	// CannotDisable and CannotDelete say why the action is not available with
	// these settings. A config that asks for it is refused with that reason.
	CannotDisable string
	CannotDelete  string
	// RevokeWarning is what a plan tells the admin before accounts are disabled
	// or deleted, such as what is lost with them.
	RevokeWarning string

	// Protect names accounts, by name or id, that are never touched unless the
	// config has a protect list of its own.
	Protect []string
	// Limits are the app's rate limits, used unless the config has its own.
	Limits Limits
	// Costs lets a plan tell how long the calls take under those limits.
	Costs Costs
	// Concurrency is the default number of calls at once; zero means 4.
	Concurrency int

	// Groups says how IdP groups become roles. It needs a [RoleAssigner].
	Groups GroupRules
	// CannotList and CannotLicense say why a [Lister] or a [Licenser] lacks
	// that ability with these settings.
	CannotList    string
	CannotLicense string
	// Licenses holds the valid licence names, if they are a fixed set.
	Licenses []string
	// CannotSetPassword says why a [PasswordSetter] lacks that ability with
	// these settings.
	CannotSetPassword string
}

// Attribute is one mappable attribute of an account.
type Attribute struct {
	Name string
	// Default is the HCL expression that fills it unless the config has its
	// own, such as `lower(user.email)`. Without one it is not mapped.
	Default string
	// Required fails a user who has no value, before any call.
	Required bool
	// Hint is added to that failure, to say how to supply the value.
	Hint string
	// Match marks the attributes that Find searches by.
	Match bool
	// OneOf, if set, fails a user with any other value, before any call.
	OneOf []string
}

// Action is what ending a user's access does to the account.
type Action string

// The actions.
const (
	Disable Action = "disable"
	Delete  Action = "delete"
)

// GroupMode is how IdP groups become roles.
type GroupMode string

// The group modes.
const (
	// GroupsOff ignores groups.
	GroupsOff GroupMode = "off"
	// GroupsMirror adopts or creates a role for every group. It needs a [RoleEditor].
	GroupsMirror GroupMode = "mirror"
	// GroupsReview makes each group wait for an admin's approval.
	GroupsReview GroupMode = "review"
)

// Ungrouped is what happens to a user who has no account and no group with a role.
type Ungrouped string

// The choices for users without a group.
const (
	// UngroupedAlways creates every user in scope, whatever their groups.
	UngroupedAlways Ungrouped = "always"
	// UngroupedAutomatic creates users who are in no group at all. A user waits if all
	// their groups await review.
	UngroupedAutomatic Ungrouped = "automatic"
	// UngroupedManual also makes users in no group wait, until an admin
	// provisions them.
	UngroupedManual Ungrouped = "manual"
)

// GroupRules holds a product's defaults for groups.
type GroupRules struct {
	// Mode is the default mode; empty means [GroupsOff].
	Mode GroupMode
	// Unsupported says why groups must stay off with these settings.
	Unsupported string
	// CannotCreate says why no role can be made with these settings.
	CannotCreate string
	// CannotMirror says why groups cannot be mirrored, even if approved roles
	// can be made.
	CannotMirror string
	// CannotRename says why a role keeps its name when its mirrored group is renamed.
	CannotRename string
	// CannotShare says why a role must have only one group, and a group only one role.
	CannotShare string
	// Tree is set where every new role needs a parent.
	Tree bool
	// DefaultRole, by name or id, is given to accounts that have no other role.
	DefaultRole string
	// PlaceholderRole, by name or id, is the one default role that is taken
	// away again once the account has another. Any other default role stays.
	PlaceholderRole string
	// Ungrouped is the default; empty means [UngroupedAlways].
	Ungrouped Ungrouped
	// Privileged names the roles that no group takes over by its name alone, beside common
	// names such as "Owners". Letter case is ignored, and * stands for any text.
	Privileged []string
	// NotInCreate is set if Create never assigns [CreateRequest.Roles]. A plan then counts the calls that do.
	NotInCreate bool
	// MembersPerCall is the most accounts in one call of a [MemberBatcher]. Zero means 100,
	// and 1 turns batches off. The SDK sets it to 1 for any other connector.
	MembersPerCall int
}
