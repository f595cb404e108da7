package api

import (
	"slices"
	"strings"
	"time"
)

// AdminRole says what an admin may do. Each role includes the roles before it.
type AdminRole string

// The roles of an admin.
const (
	// Viewer reads.
	Viewer AdminRole = "viewer"
	// Operator also changes what is delivered.
	Operator AdminRole = "operator"
	// Owner also handles credentials, admins, backups and reloads.
	Owner AdminRole = "owner"
)

// AdminRoles returns every role, the weakest first.
func AdminRoles() []AdminRole { return []AdminRole{Viewer, Operator, Owner} }

// Includes reports whether r may do all that needed may. Nobody has a role that does not exist.
func (r AdminRole) Includes(needed AdminRole) bool {
	rank := slices.Index(AdminRoles(), needed)
	return rank >= 0 && slices.Index(AdminRoles(), r) >= rank
}

// PersonalTokenPrefix begins every personal token.
const PersonalTokenPrefix = "sbp_"

// IsPersonalToken tells a named admin's token from the bridge's own admin token.
func IsPersonalToken(token string) bool { return strings.HasPrefix(token, PersonalTokenPrefix) }

// AdminKind says how an admin gets in.
type AdminKind string

// The kinds of admin.
const (
	TokenAdmin AdminKind = "token"
	// OIDCAdmin has signed in through the IdP, and is listed until that session has run out.
	OIDCAdmin AdminKind = "oidc"
)

// Admin is someone who may use the console and the admin API.
type Admin struct {
	Name    string    `json:"name"`
	Role    AdminRole `json:"role"`
	Kind    AdminKind `json:"kind"`
	Created time.Time `json:"created,omitzero"`
	// LastUsed is precise to about a minute.
	LastUsed time.Time `json:"last_used,omitzero"`
}

// Require returns an error unless the admin's role includes the given one.
func (a Admin) Require(role AdminRole) error {
	if !a.Role.Includes(role) {
		return Errorf(Forbidden, "this needs the role %s, and %s has the role %s", role, a.Name, a.Role)
	}
	return nil
}

// Admins is the named admins, sorted by name.
type Admins struct {
	Items []Admin `json:"items"`
}

// AdminRequest asks for a new admin with a personal token.
type AdminRequest struct {
	Name string    `json:"name"`
	Role AdminRole `json:"role"`
}

// NewAdmin is the only message that holds a personal token.
type NewAdmin struct {
	Admin
	Token string `json:"token"`
}
