package report

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/scimbridge/scimbridge/bridge/internal/target/provision"
	"github.com/scimbridge/scimbridge/bridge/internal/target/store"
	"github.com/scimbridge/scimbridge/internal/api"
	"github.com/scimbridge/scimbridge/internal/link"
	"github.com/scimbridge/scimbridge/mapping"
	"github.com/scimbridge/scimbridge/plugins"
)

// Explain says whether a user has access, and why.
func (r *Reporter) Explain(ctx context.Context, id string) (api.Access, error) {
	u, err := r.readUser(ctx, id)
	if err != nil {
		return api.Access{}, err
	}
	activeAgain, err := r.activeAgain(ctx)
	if err != nil {
		return api.Access{}, err
	}
	obstacles, err := r.obstacles(ctx, u)
	if err != nil {
		return api.Access{}, err
	}
	access := api.Access{
		Target: r.store.Name(), Account: u.Link.Ref.Name, AccountID: u.Link.Ref.ID, Scope: r.provisioner.Rules().Scope,
		Reason: u.Decision.Reason, Notes: append(slices.Clone(obstacles), r.remarks(u.User)...), Leaver: r.leaver(u, activeAgain[id]),
		Roles: heldRoles(u.User), Licenses: slices.AppendSeq([]string{}, maps.Keys(u.Link.Licenses)), Pending: []string{},
		RestoreHold: u.Link.RestoreHold.Found != "",
	}
	slices.Sort(access.Licenses)
	for _, change := range u.Decision.Upcoming() {
		access.Upcoming = append(access.Upcoming, api.Upcoming{At: change.At, Detail: change.Description})
	}
	access.Unmet = unmetScope(u.User)
	// The leaver's times belong to the first reason.
	if leaver := access.Leaver; leaver != nil && !strings.HasPrefix(access.Reason, leaver.Reason) && !strings.HasPrefix(leaver.Reason, access.Reason) {
		access.Reason = leaver.Reason + "; now " + access.Reason
	}
	candidates := slices.Concat(u.Link.Doubts, u.Link.Suspects)
	if u.Decision.Replaced() {
		candidates = slices.Insert(candidates, 0, u.Link.Ref)
	}
	for _, ref := range candidates {
		if candidate := (api.AccountRef{ID: ref.ID, Name: ref.Name}); !slices.Contains(access.Candidates, candidate) {
			access.Candidates = append(access.Candidates, candidate)
		}
	}
	for _, step := range u.Steps() {
		access.Pending = append(access.Pending, r.describeStep(u.User, step))
	}
	access.Drift, err = r.driftOf(ctx, id)
	if err != nil {
		return api.Access{}, err
	}
	if len(access.Drift) > 0 {
		access.Compared = r.store.State().Reconciled
	}
	access.HasAccess, access.Unsure = r.hasAccess(u.Link, access.Leaver, activeAgain[id])
	if wanted := u.Decision.Action == ""; wanted != (access.HasAccess || access.Unsure) && u.Link.Idle == "" {
		if access.Leaver != nil && access.Leaver.Detail != "" {
			obstacles = []string{access.Leaver.Detail}
		}
		access.Reason += ", but " + cmp.Or(append(obstacles, "the change is still on its way")...)
	} else if access.HasAccess && wanted && r.provisioner.App().Describe().Invites {
		r.readInvitation(ctx, u.User, &access)
	}
	return access, nil
}

func unmetScope(u *provision.User) (conditions []api.UnmetCondition) {
	for _, unmet := range u.Decision.UnmetScope() {
		condition := api.UnmetCondition{Condition: unmet.Condition}
		for _, value := range unmet.Values {
			condition.Values = append(condition.Values, api.UserValue(value))
		}
		conditions = append(conditions, condition)
	}
	return conditions
}

// invitationTimeout keeps an app that is slow or down from holding up an explanation.
const invitationTimeout = 3 * time.Second

// readInvitation asks the app whether the user has taken up their account, which no link records.
func (r *Reporter) readInvitation(ctx context.Context, u *provision.User, access *api.Access) {
	ctx, cancel := context.WithTimeout(ctx, invitationTimeout)
	defer cancel()
	switch account, err := r.provisioner.App().Get(ctx, u.AccountRequest()); {
	case err != nil:
		access.HasAccess, access.Unsure = false, true
		access.Notes = append(access.Notes, "cannot read whether the invitation was accepted: "+err.Error())
	case account.Pending:
		access.HasAccess = false
		access.Reason += ", but the invitation is not accepted, and may have expired"
	}
}

// driftOf returns what the last reconcile found about a user.
func (r *Reporter) driftOf(ctx context.Context, user string) (items []api.Drift, err error) {
	for offset := 0; ; offset += api.MaxPage {
		page, _, err := r.store.Drift(ctx, offset, api.MaxPage)
		if err != nil {
			return nil, err
		}
		for _, drift := range page {
			if drift.User == "" && drift.Group == "" {
				return items, nil // the accounts without a user come last
			}
			if drift.User != user {
				continue
			}
			item, err := r.describeDrift(ctx, drift)
			if err != nil {
				return nil, err
			}
			items = append(items, item)
		}
		if len(page) < api.MaxPage {
			return items, nil
		}
	}
}

// hasAccess is unsure where the user may have an account that the bridge has not seen.
func (r *Reporter) hasAccess(linked link.Account, leaver *api.Leaver, activeAccount string) (has, unsure bool) {
	switch {
	case linked.RestoreHold.Found == link.Missing, linked.RestoreHold.Found == link.Disabled:
		return false, false
	case linked.RestoreHold.Found == link.Unread:
		return false, true
	case linked.State == link.Active:
		return true, false
	case leaver == nil:
		return false, linked.Idle == link.Protected && !linked.Linked()
	case linked.Left.ReadBack == link.Contradicted, activeAccount != "" && !r.revokedSinceReconcile(linked.Left):
		return true, false
	case linked.RestoreHold.Found == link.Active:
		return true, false
	case leaver.State == api.LeaverUnreadable, leaver.State == api.LeaverOpen, leaver.State == api.LeaverAccepted, linked.Recheck.MayGiveAccess():
		return false, true
	case leaver.State == api.LeaverProtected:
		return leaver.AccountID != "", leaver.AccountID == ""
	}
	open := leaver.State == api.LeaverPending || leaver.State == api.LeaverHeld || leaver.State == api.LeaverOverdue
	return false, open && !linked.Linked()
}

func heldRoles(u *provision.User) []api.HeldRole {
	roles := []api.HeldRole{}
	for id, grant := range u.Link.Roles {
		if grant.Unconfirmed {
			continue
		}
		role := api.HeldRole{Role: grant.Name, OtherGroups: mapping.OtherGivers(u.Groups, id, grant.Group)}
		if i := slices.IndexFunc(u.Groups, func(group mapping.Group) bool { return group.ID == grant.Group }); i >= 0 {
			role.Group = u.Groups[i].Name
		}
		roles = append(roles, role)
	}
	slices.SortFunc(roles, func(a, b api.HeldRole) int { return cmp.Compare(a.Role, b.Role) })
	return roles
}

// obstacles says what keeps the user's steps from being taken, the most important first.
func (r *Reporter) obstacles(ctx context.Context, u userWithTask) ([]string, error) {
	notes := []string{}
	for _, refusal := range u.task.Refusals {
		notes = append(notes, fmt.Sprintf("failed (%s): %s", refusal.Class, refusal.Cause))
	}
	if hold := u.Link.RestoreHold; hold.Found != "" {
		notes = append(notes, hold.Describe())
	}
	if len(r.provisioner.HeldSteps(u.User, link.AccessLost, link.RoleLost, link.DisabledDeleted)) > 0 {
		notes = append(notes, "the brake holds the revocation")
	}
	if len(r.provisioner.HeldSteps(u.User, link.FieldCleared)) > 0 {
		notes = append(notes, "the brake holds the clearing of fields")
	}
	for _, pool := range slices.Sorted(maps.Keys(u.Link.Waiting)) {
		line, err := r.store.SetMembers(ctx, link.Waiters(pool), 0, store.All)
		if err != nil {
			return nil, err
		}
		notes = append(notes, fmt.Sprintf("waiting for %s, number %d in line", pool.Describe(), slices.Index(line, u.Person.ID)+1))
	}
	switch health := r.dispatcher.Breaker().Health(); {
	case len(u.Decision.Steps) == 0:
	case r.dispatcher.Stopped():
		notes = append(notes, r.whyStopped())
	case health.Down():
		notes = append(notes, "the target is down: "+health.Cause)
	case len(u.task.Refusals) == 0 && u.task.Cause != "":
		notes = append(notes, "being tried again after: "+u.task.Cause)
	}
	return notes, nil
}

// remarks says what else bears on the user's access.
func (r *Reporter) remarks(u *provision.User) (notes []string) {
	policy := r.provisioner.Rules().Groups
	for _, group := range u.Groups {
		if policy.Mode == plugins.GroupsReview && u.Person.Deleted.IsZero() && len(group.Roles) == 0 && !policy.LeavesOut(group.Names()) {
			notes = append(notes, fmt.Sprintf("group %q awaits review, and gives no role until then", group.Name))
		}
		if len(group.Former) > 0 {
			notes = append(notes, fmt.Sprintf("group %q also counts in the rules under its former names %q", group.Name, group.Former))
		}
	}
	for _, key := range slices.Sorted(maps.Keys(u.Link.Removals)) {
		if removal := u.Link.Removals[key]; removal.Accepted != "" {
			notes = append(notes, fmt.Sprintf("an admin accepted that the account may keep %s: %s", removal.Describe(), removal.Accepted))
		} else if removal.Unreadable {
			notes = append(notes, fmt.Sprintf("the removal of %s is unreadable: the app accepted it, and cannot show it", removal.Describe()))
		}
	}
	if recheck := u.Link.Recheck; recheck != nil {
		notes = append(notes, "a write's outcome is uncertain, so the account is rechecked until "+recheck.Last().UTC().Format(time.RFC3339))
	}
	if accepted := u.Link.Accepted; accepted.Holds() {
		notes = append(notes, provision.DescribeAcceptance(accepted.Reason))
	}
	for _, former := range u.Link.Former {
		notes = append(notes, "an admin unlinked the user from account "+link.Describe(former))
	}
	if u.Link.ByHand {
		notes = append(notes, "an admin provisioned or linked the user by hand")
	}
	if u.Link.Notice != "" {
		notes = append(notes, u.Link.Notice)
	}
	return notes
}

// describeStep says what a step would do.
func (r *Reporter) describeStep(u *provision.User, step mapping.Step) string {
	switch step.Op {
	case mapping.Provision:
		return "adopt or create an account"
	case mapping.Search:
		return "look for an account to revoke"
	case mapping.Update:
		return "update " + cmp.Or(strings.Join(slices.Sorted(maps.Keys(step.Changed)), ", "), "the account")
	case mapping.Clear:
		return "clear " + strings.Join(step.Cleared(), ", ")
	case mapping.Enable:
		return "enable the account"
	case mapping.Disable, mapping.Delete:
		return fmt.Sprintf("%s the account: %s", step.Op, u.Decision.Reason)
	case mapping.AssignRole:
		return fmt.Sprintf("assign role %q", step.Role.Name)
	case mapping.AssignDefault:
		return fmt.Sprintf("assign the default role %q", r.provisioner.Rules().Groups.DefaultRole)
	case mapping.RemoveRole:
		return fmt.Sprintf("remove role %q", step.Role.Name)
	case mapping.GrantLicense:
		return fmt.Sprintf("grant licence %q", step.License)
	case mapping.ReleaseLicense:
		return fmt.Sprintf("release licence %q", step.License)
	case mapping.CheckGrants:
		return "read the account's roles and licences back"
	default:
		return "read the account back"
	}
}
