package pb

// The abilities that a manifest can name.
const (
	AccountsAbility     = "accounts"
	ListAbility         = "list"
	RolesAbility        = "roles"
	EditRolesAbility    = "edit_roles"
	BatchMembersAbility = "batch_members"
	LicensesAbility     = "licenses"
	PasswordsAbility    = "passwords"
	SourceAbility       = "source"
)
