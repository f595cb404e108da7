package api

// Roles is what a group can be given in one app.
type Roles struct {
	Items []Role `json:"items"`
	// Tree is set if a new role needs a parent.
	Tree            bool   `json:"tree"`
	DefaultParentID string `json:"default_parent_id,omitempty"`
	// CannotCreate says why there can be no new role, if so.
	CannotCreate string `json:"cannot_create,omitempty"`
	// CannotShare says why a role has only one group and a group only one role, if so.
	CannotShare string `json:"cannot_share,omitempty"`
}

// Role is a role in an app.
type Role struct {
	ID       string `json:"id"`
	Name     string `json:"name"`
	ParentID string `json:"parent_id,omitempty"`
	// Group names a group that has the role, if any has.
	Group string `json:"group,omitempty"`
}

// GroupRole is a role that a group gives.
type GroupRole struct {
	ID   string `json:"id"`
	Name string `json:"name"`
	// Shared is set if another group gives it too.
	Shared bool `json:"shared,omitempty"`
}
