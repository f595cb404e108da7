package api

// PlanRequest asks what the config file on the bridge's disk would do.
type PlanRequest struct {
	// Target is empty for all.
	Target string `json:"target,omitempty"`
	// Digest, if set, is the SHA-256 that the file's text must have.
	Digest string `json:"digest,omitempty"`
}

// Plan is what a config would do.
type Plan struct {
	// Sources holds what a read of each source with a connector would change. The plans of the targets include that.
	Sources []SourceRead `json:"sources,omitempty"`
	Targets []TargetPlan `json:"targets"`
	// Removed names the running targets that the config lacks. Their accounts stay as they are.
	Removed []string `json:"removed,omitempty"`
}

// TargetPlan is what a config would do in one target.
type TargetPlan struct {
	Target string `json:"target"`
	// Counts holds, for each action, how many users or groups it concerns.
	Counts  map[PlanAction]int `json:"counts"`
	Changes []Change           `json:"changes"`
	// Accounts sorts the app's accounts that have no user yet. An account in doubt is there once for each
	// user whose it may be. Linked counts the other accounts.
	Accounts []PlanAccount `json:"accounts"`
	Linked   int           `json:"linked"`
	// Pools are the limited seats and licences, as they would be afterwards.
	Pools []Pool `json:"pools"`
	// MoreActive is how many more accounts would be active than today. It is negative if fewer would.
	MoreActive int `json:"more_active"`
	// Held is how many users the brake would hold.
	Held int `json:"held"`
	// Reads and Writes count connector calls. A call makes one or more requests.
	Reads  int `json:"reads"`
	Writes int `json:"writes"`
	// Seconds is the shortest time in which the rate limit allows these calls.
	Seconds  int      `json:"seconds"`
	Warnings []string `json:"warnings"`
}

// PlanAccount says what would become of an account that has no user yet.
type PlanAccount struct {
	Pair
	Outcome AccountOutcome `json:"outcome"`
	// Detail says by what the account is adopted, why it is in doubt, or what is known of one that is nobody's.
	Detail string `json:"detail,omitempty"`
	// Likely is set for an account in doubt if something speaks for it being the user's, and nothing against that.
	Likely bool `json:"likely,omitempty"`
}

// AccountOutcome is a kind of [PlanAccount].
type AccountOutcome string

// The outcomes.
const (
	AccountAdopted AccountOutcome = "adopted"
	AccountInDoubt AccountOutcome = "in_doubt"
	AccountNobodys AccountOutcome = "nobodys"
)

// PlanAction is a kind of [Change].
type PlanAction string

// The actions.
const (
	PlanCreate         PlanAction = "create"
	PlanAdopt          PlanAction = "adopt"
	PlanChange         PlanAction = "change"
	PlanEnable         PlanAction = "enable"
	PlanRevoke         PlanAction = "revoke"
	PlanDelete         PlanAction = "delete"
	PlanAssignRole     PlanAction = "assign_role"
	PlanRemoveRole     PlanAction = "remove_role"
	PlanGrantLicense   PlanAction = "grant_license"
	PlanReleaseLicense PlanAction = "release_license"
	PlanWait           PlanAction = "wait"
	PlanLater          PlanAction = "later"
	PlanConflict       PlanAction = "conflict"
	PlanFail           PlanAction = "fail"
	PlanCreateRole     PlanAction = "create_role"
	PlanAdoptRole      PlanAction = "adopt_role"
	PlanRenameRole     PlanAction = "rename_role"
	PlanUnlinkRole     PlanAction = "unlink_role"
	PlanReview         PlanAction = "review"
)

// Change is one thing that would happen to a user or a group.
type Change struct {
	Action  PlanAction    `json:"action"`
	User    string        `json:"user,omitempty"`
	UserID  string        `json:"user_id,omitempty"`
	Group   string        `json:"group,omitempty"`
	Account string        `json:"account,omitempty"`
	Detail  string        `json:"detail,omitempty"`
	Fields  []FieldChange `json:"fields,omitempty"`
}

// FieldChange is one attribute of a [Change].
type FieldChange struct {
	Name string `json:"name"`
	From string `json:"from"`
	To   string `json:"to"`
}
