package plugins

import "context"

// Plugin is a connector before it has settings.
type Plugin struct {
	// Name, such as "acme", is how the plugin calls itself in lists and errors.
	// Targets go by the label of the config's plugin block.
	Name    string
	Version string
	// Settings declares what a target's settings block may hold. The bridge
	// checks the block against it before Open.
	Settings []Setting
	// Open makes the connector for one target. It must not reach the app,
	// because a config is also validated offline. A [SettingError], or several
	// joined with errors.Join, is shown with the setting's line. If the
	// connector is an io.Closer, it is closed at shutdown.
	Open func(ctx context.Context, config *Config) (Connector, error)
	// Prototype is a nil pointer of the type that Open returns, such as
	// (*connector)(nil). The SDK never calls it. `scimbridge plugin list` reads the
	// abilities from its interfaces, so that it needs no settings.
	Prototype Connector

	// OpenSource makes the reader for one source, under the same rules as Open. A plugin
	// sets Open, OpenSource or both.
	OpenSource func(ctx context.Context, config *Config) (Source, error)
	// SourceSettings declares all that a source's settings block may hold.
	SourceSettings []Setting
}

// Connector manages the accounts of one app. A call about an account that does
// not exist returns [NotFound].
type Connector interface {
	// Describe returns the connector's defaults and rules, without any I/O.
	Describe() Description
	// Check proves with a cheap read that the app answers and accepts the
	// credentials. The bridge calls it at start, and as the probe in an outage.
	Check(ctx context.Context) error
	// Find looks for the account of a user who is not linked yet. Finding no account
	// is a success. If the app's reply may be incomplete, return an error. If several
	// accounts could be the user's, return a [Conflict] that names them. For a leaver,
	// return them all instead, with their attributes: as Similar, or as a Match and
	// Similar. That is how the bridge finds the twin that a late Create has made.
	// [NameMatcher] does this for apps that identify accounts by one name.
	Find(ctx context.Context, req FindRequest) (FindResponse, error)
	// Get reads an account as the app has it now. The request may hold only an ID, and
	// an admin may have typed that ID. The bridge calls Get to confirm a Disable, a
	// Delete, a RemoveRole or a ReleaseLicense. If the app cannot show an account,
	// return [Rejected].
	Get(ctx context.Context, req AccountRequest) (Account, error)
	// Create makes an active account. Find has just found no account for the user.
	Create(ctx context.Context, req CreateRequest) (Result, error)
	// Update writes the changed attributes and leaves everything else as it
	// is, including whether the account is active.
	Update(ctx context.Context, req UpdateRequest) (Result, error)
	// Disable ends access, keeps the account's roles, and releases all its
	// licences. Disabling a disabled account succeeds.
	Disable(ctx context.Context, req AccountRequest) (Result, error)
	// Enable restores access. Enabling an active account succeeds.
	Enable(ctx context.Context, req AccountRequest) (Result, error)
	// Delete removes the account, with its roles and licences.
	Delete(ctx context.Context, req AccountRequest) (Result, error)
}

// Lister is a connector that can list every account, which counting seats needs.
type Lister interface {
	// List returns one page. If the listing may lack accounts, set [ListResponse.Incomplete].
	// A [Pager] and [Listings] do that for an app that has pages.
	List(ctx context.Context, req ListRequest) (ListResponse, error)
}

// Licenser is a connector whose app has named licences, which are counted by listing.
type Licenser interface {
	Lister
	// GrantLicense adds one licence to an active account and keeps the others.
	// It returns [NoSeat] if none is left. Granting twice succeeds.
	GrantLicense(ctx context.Context, req LicenseRequest) (Result, error)
	// ReleaseLicense takes one licence away and keeps the others. Releasing
	// twice succeeds. The bridge reads the release back: see [AccountRequest.Licenses].
	ReleaseLicense(ctx context.Context, req LicenseRequest) (Result, error)
}

// PasswordSetter is a connector that can give an account the password that the
// IdP sent. The SDK masks the password in the call's error, notice and logs.
type PasswordSetter interface {
	// SetPassword replaces the password and changes nothing else, including
	// whether the account is active. A password that the app's policy refuses
	// is [Rejected]. Setting the same one twice succeeds.
	SetPassword(ctx context.Context, req PasswordRequest) (Result, error)
}

// Ref identifies an account. The bridge stores it and hands it back.
type Ref struct {
	// ID is the app's own key, which should survive a rename.
	ID string `json:"id"`
	// Name is what an admin calls the account: its login or email.
	Name string `json:"name,omitempty"`
	// Memo is whatever else the connector wants kept, such as a second id.
	// It may be empty on any call, and holds no secret.
	Memo string `json:"memo,omitempty"`
}

// Account is an account as the app has it.
type Account struct {
	Ref
	// Active is false only if the account gives no access, as after Disable.
	Active bool
	// ActiveUnknown is set if the app does not show whether the account is active.
	// Active must then be true. The bridge reports no drift on it, and confirms no Disable.
	ActiveUnknown bool
	// Attributes holds current values under their mapping names, as far as
	// they are known. An adopted account is updated only where they differ.
	Attributes Attributes
	// Roles holds the ids of direct roles, as far as they are known.
	Roles []string
	// Licenses holds the names of licences, as far as they are known.
	Licenses []string
	// Unfinished marks an account that lacks something Create would have given it.
	// After adopting such an account, the bridge calls Update with Finish set.
	Unfinished bool
	// Unlisted is set by Get for an account that List leaves out on purpose, such as
	// an account that was moved elsewhere. Its Attributes and Roles must be complete.
	Unlisted bool
	// RolesKnown is set by Get if Roles surely has each of [AccountRequest.Roles] that the
	// account is in. The account is not in a role that no longer exists. If the app
	// cannot show a membership, leave RolesKnown false and do not fail the call.
	// LicensesKnown is the same for [AccountRequest.Licenses].
	RolesKnown    bool
	LicensesKnown bool
	// RolesUnknown and LicensesUnknown are for List. They mark an account whose Roles or
	// Licenses the app may not show in full. The bridge then calls none of them missing.
	RolesUnknown, LicensesUnknown bool
	// Pending marks an active account that gives no access yet, such as an invitation
	// that is open or has expired. It takes a seat, and is revoked like any other.
	Pending bool
}

// FindRequest describes the user whose account to find.
type FindRequest struct {
	// Attributes holds the mapped attributes. Any of them may be empty or missing,
	// even if it is marked Match.
	Attributes Attributes
	// Key is the Key of an earlier Create whose outcome is unknown, if any.
	Key string
	// Leaver is set when the bridge looks for the account only to end its access. The
	// bridge leaves an inactive match alone, so if in doubt, report it as Active.
	Leaver bool
	// Also names more of the Attributes to search by, such as an email address. An
	// account with the same value in any of them, in any letter case, is Similar, even
	// beside a Match. Such a value never makes a Match. Skip an
	// attribute that the app cannot search by. See [FindResponse.AddSimilar].
	Also []string
}

// FindResponse is what Find found.
type FindResponse struct {
	// Match is the account that certainly belongs to the user, active or not, or nil.
	Match *Account
	// Similar holds accounts that might be this user's. The bridge weighs them by
	// their attributes. For a leaver they are reported, and an admin may link one by name.
	Similar []Account
}

// AccountRequest names the account to read, disable, enable or delete.
type AccountRequest struct {
	Account Ref
	// Attributes holds the values that were last applied. For an account that is about
	// to be linked, it holds the mapped values. For Get, its names are also the
	// attributes to read.
	Attributes Attributes
	// Roles and Licenses are those that Get should find out about, even if that takes
	// more requests. They are empty for most calls. See [Account.RolesKnown].
	Roles    []Role
	Licenses []string
}

// CreateRequest describes a new account.
type CreateRequest struct {
	// Attributes holds every mapped attribute that has a value, and those of the config's on_create.
	Attributes Attributes
	// Secret names the Attributes whose values are secret, such as a password's hash. They may
	// differ in each try, and the SDK masks them in the call's error, notice and logs.
	Secret []string
	// Key is a UUID that stays the same while this create is retried. Where
	// the caller chooses ids, using it makes a repeat harmless.
	Key string
	// Roles are the roles that the account is going to have. Create may assign any of
	// them, and lists the assigned roles in [Result.Roles]. The bridge assigns the
	// rest.
	Roles []Role
	// Password is set only for a [PasswordSetter], which must then give it to
	// the new account. It is empty if the IdP sent none.
	Password string
}

// UpdateRequest describes a change of attributes.
type UpdateRequest struct {
	Account Ref
	// Changed holds what to write. An empty value clears the attribute.
	Changed Attributes
	// Attributes holds every mapped attribute that has a value, changed or not.
	Attributes Attributes
	// Previous holds the values that were last applied. Where the app keeps several values
	// in an attribute, it tells the bridge's own value from those added by hand.
	Previous Attributes
	// Finish asks to complete an account that Find called unfinished. Changed
	// may then be empty.
	Finish bool
}

// LicenseRequest names a licence and the account that gains or loses it.
type LicenseRequest struct {
	Account Ref
	License string
}

// PasswordRequest names an account and its new password.
type PasswordRequest struct {
	Account  Ref
	Password string
}

// Result is the outcome of a write.
type Result struct {
	// Account is required from Create. From other calls, each field that is set
	// replaces the stored field.
	Account Ref
	// Roles holds the ids of the roles that Create assigned.
	Roles []string
	// Unwritten names the attributes that a Create or an Update was given and has not written.
	// The bridge does not record them as applied. After a Create, it sends them in an Update.
	// After an Update, it holds them back like values that the app has refused.
	Unwritten []string
	// Notice tells the admin, in plain words, about something that is no
	// failure, such as a value that the app cannot change.
	Notice string
}

// ListRequest asks for one page of accounts.
type ListRequest struct {
	// Cursor is empty for the first page.
	Cursor string
	// Attributes names the attributes to fill in, the empty ones too.
	Attributes []string
	// Licenses names the licences that Account.Licenses must be complete for.
	Licenses []string
	// Roles asks for Account.Roles to be complete. Where the app never shows
	// memberships, such a request is [Rejected].
	Roles bool
}

// ListResponse is one page of accounts, active or not, whoever made them.
type ListResponse struct {
	Accounts []Account
	// Next is the next page's cursor, and empty after the last page.
	Next string
	// Incomplete, on any page, says why the listing may lack accounts. The bridge then
	// gives no limited seat, and takes no account for absent.
	Incomplete string
}
