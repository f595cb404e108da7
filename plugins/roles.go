package plugins

import "context"

// RoleAssigner is a connector whose app has roles or groups. A call about a
// role that does not exist returns [RoleNotFound].
type RoleAssigner interface {
	// Roles lists the roles that an account can be given.
	Roles(ctx context.Context, req RolesRequest) ([]Role, error)
	// AssignRole adds one membership and keeps all others, the account's and
	// the role's. Assigning twice succeeds.
	AssignRole(ctx context.Context, req MembershipRequest) (Result, error)
	// RemoveRole ends one membership and keeps all others. Removing twice
	// succeeds. The bridge reads the removal back: see [AccountRequest.Roles].
	RemoveRole(ctx context.Context, req MembershipRequest) (Result, error)
}

// MemberBatcher is a [RoleAssigner] that can change many members of one role in one call.
// The bridge uses it for two accounts or more, up to [GroupRules.MembersPerCall].
//
// An error stands for the whole call, and may leave any part of it applied. The bridge then
// sends each half alone, until AssignRole or RemoveRole shows whose error it is. So a
// connector need not find out which member the app has refused.
type MemberBatcher interface {
	RoleAssigner
	// AddMembers is AssignRole for each of the accounts. An account that is a member already is done.
	AddMembers(ctx context.Context, req MembersRequest) (MembersResponse, error)
	// RemoveMembers is RemoveRole for each of the accounts. An account that is no member is done.
	RemoveMembers(ctx context.Context, req MembersRequest) (MembersResponse, error)
	// ConfirmRemoved reads the role. An account is done only if the app shows that it is no
	// member. If the members may be cut off or hidden, none is done, and that is no error.
	ConfirmRemoved(ctx context.Context, req MembersRequest) (MembersResponse, error)
}

// RoleEditor is a [RoleAssigner] that can also make roles.
type RoleEditor interface {
	RoleAssigner
	// CreateRole makes an empty role. The bridge has just looked for it, and
	// looks again before any repeat.
	CreateRole(ctx context.Context, req CreateRoleRequest) (Role, error)
	// RenameRole gives the role its new Name and changes nothing else. It is
	// called for mirrored groups only.
	RenameRole(ctx context.Context, req RoleRequest) error
	// DeleteRole deletes the role only if it has no members and no grants. The
	// bridge has taken its own members out, so whatever is left was added by hand.
	DeleteRole(ctx context.Context, req RoleRequest) (DeleteRoleResponse, error)
}

// Role is a role or group in the app.
type Role struct {
	ID   string `json:"id"`
	Name string `json:"name,omitempty"`
	// Parent is the parent's id, where roles form a tree.
	Parent string `json:"parent,omitempty"`
	// ExternalID is the IdP's id for the group, where the app keeps one.
	ExternalID string `json:"external_id,omitempty"`
}

// RolesRequest asks for roles.
type RolesRequest struct {
	// Name, if set, allows the connector to return only the roles with this
	// name in any letter case. Returning more is harmless.
	Name string
	// ID, if set, is that of a linked role that no listing has. Return the role if it
	// exists, and is left out on purpose, such as a group that was moved elsewhere.
	ID string
}

// MembershipRequest names a role and the account that gains or loses it.
type MembershipRequest struct {
	Account Ref
	Role    Role
}

// MembersRequest names a role and some accounts, each once.
type MembersRequest struct {
	Role     Role
	Accounts []Ref
}

// IDs returns the ids of the accounts.
func (r MembersRequest) IDs() []string {
	ids := make([]string, len(r.Accounts))
	for i, account := range r.Accounts {
		ids[i] = account.ID
	}
	return ids
}

// MembersResponse is the outcome of a call of a [MemberBatcher].
type MembersResponse struct {
	// Done holds the ids of the accounts that are done. The bridge handles each other account
	// alone, through AssignRole, RemoveRole or Get.
	Done []string
}

// CreateRoleRequest describes a new role.
type CreateRoleRequest struct {
	// Role has no ID yet.
	Role Role
	// Key is a UUID that stays the same while this create is retried.
	Key string
}

// RoleRequest names the role to rename or delete.
type RoleRequest struct {
	Role Role
	// PreviousName is set for a rename. It is the name before the first try, so
	// that a retry can finish a rename that takes several steps.
	PreviousName string
}

// DeleteRoleResponse is the outcome of DeleteRole.
type DeleteRoleResponse struct {
	// Kept says why the role was left in place. It is empty if the role is gone.
	Kept string
}
