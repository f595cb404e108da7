package api

import "time"

// Switched is the reply to a pause or a resume.
type Switched struct {
	Target string `json:"target"`
	// Changed is false if the target was in that state already.
	Changed bool `json:"changed"`
}

// ReleaseRequest asks to let go what the brake holds.
type ReleaseRequest struct {
	// Kind, if set, is the only kind of [Held] to let go.
	Kind string `json:"kind,omitempty"`
	// Digest, if set, is that of the preview. Nothing is let go if the list has changed since.
	Digest string `json:"digest,omitempty"`
}

// Released is what a release has let go, or would.
type Released struct {
	Target string `json:"target"`
	Users  int    `json:"users"`
	Items  []Held `json:"items"`
	Digest string `json:"digest"`
}

// Held is one kind of loss that the brake holds for a user.
type Held struct {
	Target string `json:"target"`
	User   string `json:"user"`
	UserID string `json:"user_id"`
	// Kind is access, role, field, or delete for an account that is disabled already.
	Kind  string    `json:"kind"`
	Since time.Time `json:"since"`
	// Steps say what a release would do.
	Steps []string `json:"steps"`
}

// Admitted is one kind of loss that the brake let through for a user, before it held the same for others.
type Admitted struct {
	User   string `json:"user"`
	UserID string `json:"user_id"`
	// Kind is as in [Held].
	Kind string    `json:"kind"`
	Time time.Time `json:"time"`
	// Pending is set while the loss has not reached the app.
	Pending bool `json:"pending"`
}

// Revocation is a loss of access, a role or a licence that is not through, although the app has not refused it.
type Revocation struct {
	User    string    `json:"user"`
	UserID  string    `json:"user_id"`
	Since   time.Time `json:"since"`
	Overdue bool      `json:"overdue"`
	// Steps say what is left to do.
	Steps []string `json:"steps"`
}

// ReconcileRequest asks to compare an app with what the bridge has applied.
type ReconcileRequest struct {
	Repair bool `json:"repair,omitempty"`
	// Digest, if set, stands for the report that the admin has seen. Nothing is repaired if there is more to repair by now.
	Digest string `json:"digest,omitempty"`
}

// Reconciliation is the outcome of a reconcile.
type Reconciliation struct {
	Target string    `json:"target"`
	Time   time.Time `json:"time"`
	// Accounts is how many the app lists.
	Accounts int `json:"accounts"`
	Drift    int `json:"drift"`
	// Repaired is how many of the differences had a repair queued.
	Repaired int `json:"repaired"`
	// Warnings say what the app could not show, and what was therefore not compared.
	Warnings []string `json:"warnings,omitempty"`
}

// Drift is one difference that a reconcile found.
type Drift struct {
	Target    string `json:"target"`
	Kind      string `json:"kind"`
	User      string `json:"user,omitempty"`
	UserID    string `json:"user_id,omitempty"`
	Group     string `json:"group,omitempty"`
	GroupID   string `json:"group_id,omitempty"`
	Account   string `json:"account,omitempty"`
	AccountID string `json:"account_id,omitempty"`
	Detail    string `json:"detail"`
	Repaired  bool   `json:"repaired"`
}

// Reloaded is the reply to a reload of the config.
type Reloaded struct {
	// Config is the file that the bridge runs from. The caller may have named another file.
	Config  string   `json:"config"`
	Added   []string `json:"added"`
	Changed []string `json:"changed"`
	Removed []string `json:"removed"`
	// Sources names the sources that are read anew, as they are new or have changed.
	Sources []string `json:"sources,omitempty"`
	// NeedRestart names the changed keys that keep their old value until a restart.
	NeedRestart []string `json:"need_restart"`
	// Warnings name what may be a mistake in the added and changed targets.
	Warnings []string `json:"warnings,omitempty"`
}

// PathCheck asks which of these attr() paths none of a source's users has.
type PathCheck struct {
	Source string   `json:"source"`
	Paths  []string `json:"paths"`
}

// Warnings is the reply to a [PathCheck].
type Warnings struct {
	Warnings []string `json:"warnings"`
}

// BlockRequest asks to block or unblock a user. Source is needed only if several have the name.
type BlockRequest struct {
	Source string `json:"source,omitempty"`
	User   string `json:"user"`
	Reason string `json:"reason,omitempty"`
}

// Blocked is the reply to a block or an unblock.
type Blocked struct {
	Source string `json:"source"`
	User   string `json:"user"`
	UserID string `json:"user_id"`
	// Changed is false if the user was in that state already.
	Changed bool `json:"changed"`
	// Reached names the targets where a blocked user is known to be out. NotReached holds all others.
	Reached    []string     `json:"reached"`
	NotReached []NotReached `json:"not_reached"`
	// StillHeld names the targets where a hold since a restore keeps an unblocked user's account as it is.
	StillHeld []string `json:"still_held,omitempty"`
}

// NotReached is a target where a blocked user has or may have access.
type NotReached struct {
	Target string `json:"target"`
	Cause  string `json:"cause"`
}

// AcceptRequest asks to close the open revocations of one user, or of all.
type AcceptRequest struct {
	User   string `json:"user,omitempty"`
	All    bool   `json:"all,omitempty"`
	Reason string `json:"reason"`
}

// Accepted is the reply to an [AcceptRequest].
type Accepted struct {
	Target string `json:"target"`
	Users  int    `json:"users"`
}

// Unheld is the reply to lifting the holds that follow a restore.
type Unheld struct {
	Target string `json:"target"`
	Users  int    `json:"users"`
}
