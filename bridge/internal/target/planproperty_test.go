package target_test

import (
	"errors"
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/scimbridge/scimbridge/internal/api"
	"github.com/scimbridge/scimbridge/internal/testutil/memapp"
	"github.com/scimbridge/scimbridge/mapping"
	"github.com/scimbridge/scimbridge/plugins"
	"github.com/scimbridge/scimbridge/queue"
)

var (
	firstSeed = flag.Uint64("seed", 1, "the first seed of TestAPlanEqualsWhatDeliveryThenDoes")
	seedCount = flag.Uint64("seeds", 40, "how many seeds it runs")
)

// Each seed delivers some random changes, holds more back in a dry run, and
// sometimes changes the rules. The plan must then name what delivery does.
func TestAPlanEqualsWhatDeliveryThenDoes(t *testing.T) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		store := openStore(t)
		for seed := *firstSeed; seed < *firstSeed+*seedCount; seed++ {
			comparePlanWithDelivery(t, store, seed)
		}
	})
}

func comparePlanWithDelivery(t *testing.T, store queue.Store, seed uint64) {
	h := newHarness(t, store, fmt.Sprint("seed", seed), memapp.Options{MembersPerCall: 1 + int(seed%3)})
	defer h.close()
	idp := &randomIDP{harness: h, dice: rand.New(rand.NewPCG(seed, 0))}
	h.app.AddRole("Everyone")
	for range idp.dice.IntN(5) {
		h.app.AddAccount(idp.anyName("user", userNames))
		h.app.AddRole(idp.anyName("group", groupNames))
	}
	rules := idp.randomRules()
	h.start(rules...)
	for range idp.dice.IntN(30) {
		idp.change()
		h.settle()
	}
	h.start(append(slices.Clone(rules), "dry_run = true")...)
	for range 1 + idp.dice.IntN(25) {
		idp.change()
	}
	if idp.dice.IntN(3) == 0 {
		rules = idp.randomRules()
	}

	h.app.ForgetCalls()
	before, journal := h.app.Accounts(), h.events()
	plan := h.plan(rules...)
	if len(h.app.Writes()) > 0 || len(h.events()) != len(journal) {
		t.Errorf("seed %d: the plan wrote %v to the app, and journalled %v", seed, h.app.Writes(), h.events()[len(journal):])
	}
	h.start(rules...)
	h.settle()

	what := fmt.Sprintf("seed %d with %q", seed, rules)
	want(t, what+": the plan, against what was done", plannedActions(plan), h.actionsSince(len(journal))...)
	want(t, what+": the planned accounts, against the app's", plannedAccounts(before, plan), describeAccounts(h.app.Accounts())...)
	status := h.status()
	if plan.Held != status.Held || plan.Writes > len(h.app.Writes()) {
		t.Errorf("%s: the plan has %d held and at least %d writes, and delivery %d and %d", what, plan.Held, plan.Writes, status.Held, len(h.app.Writes()))
	}
	want(t, what+": the planned pools, against the status", describePools(plan.Pools), describePools(status.Pools)...)
	if status.Held == 0 {
		h.wantRolesOfGroups(what)
	}
}

// So few names are given out again, swapped, and found in the app.
const userNames, groupNames = 14, 5

// randomIDP makes random changes to a source.
type randomIDP struct {
	*harness
	dice *rand.Rand
	// users and groups hold names by id.
	users, groups map[string]string
}

func (r *randomIDP) anyName(prefix string, among int) string {
	return fmt.Sprint(prefix, r.dice.IntN(among))
}

func (r *randomIDP) freeName(prefix string, among int, taken map[string]string) string {
	for {
		if name := r.anyName(prefix, among); !slices.Contains(slices.Collect(maps.Values(taken)), name) {
			return name
		}
	}
}

func (r *randomIDP) oneOf(choices ...string) string { return choices[r.dice.IntN(len(choices))] }

// anyID picks by creation order, which ids follow.
func (r *randomIDP) anyID(among map[string]string) string {
	return r.oneOf(slices.Sorted(maps.Keys(among))...)
}

// randomRules have one call at a time, as a plan cannot foresee a race between two.
func (r *randomIDP) randomRules() []string {
	return []string{
		"concurrency = 1",
		r.oneOf("", "", "seats = 5", "seats = 8"),
		r.oneOf("", `scope = user.title != "Intern"`),
		r.oneOf("", "", `on_deactivate = "delete"`),
		r.oneOf("", `on_delete = "delete"`),
		r.oneOf("", "", `max_revocations = "3/1h"`),
		r.oneOf("", "", "", `protect = ["user3"]`),
		r.oneOf("", "", "license \"Pro\" {\nseats = 2\nwhen = user.title == \"Pilot\"\n}"),
		"groups {",
		r.oneOf("", "", "", `mode = "review"`),
		r.oneOf("", "", "", `map = { group0 = "Admins" }`, `map = { group0 = ["Admins", "Readers"], group1 = "Readers" }`,
			`map = { group1 = ["Readers", "group2"], group3 = ["Admins", "Readers"] }`),
		r.oneOf("", "", "", `role_name = replace(group.name, "group", "team")`, `role_name = regexreplace(group.name, "[34]", "2")`,
			`role_name = group.name == "group1" ? "" : "group${(tonumber(substr(group.name, 5, 1)) + 1) % 5}"`),
		r.oneOf("", "", "", `default_role = "Everyone"`, `default_role = "Misspelt"`),
		"}",
	}
}

func (r *randomIDP) change() {
	if r.users == nil {
		r.users, r.groups = map[string]string{}, map[string]string{}
	}
	titles := []string{"", "Cook", "Pilot", "Pilot", "Intern"}
	if len(r.users) < 3 || (len(r.users) < 10 && r.dice.IntN(3) == 0) {
		// An externalId that comes up again is a rehire.
		p := profile{UserName: r.freeName("user", userNames, r.users), ExternalID: r.anyName("E", 30), Title: r.oneOf(titles...), Active: r.dice.IntN(8) > 0}
		r.users[r.createProfile(p)] = p.UserName
		return
	}
	user := r.anyID(r.users)
	if len(r.groups) == 0 || (len(r.groups) < 3 && r.dice.IntN(6) == 0) {
		name := r.freeName("group", groupNames, r.groups)
		r.groups[r.createGroup(name, user).ID] = name
		return
	}
	group := r.anyID(r.groups)
	switch roll := r.dice.IntN(25); {
	case roll < 4:
		r.users[user] = r.freeName("user", userNames, r.users)
		r.renameUser(user, r.users[user])
	case roll < 7:
		r.setTitle(user, r.oneOf(titles...))
	case roll < 11:
		r.editUser(user, func(p *profile) { p.Active = !p.Active })
	case roll < 13:
		delete(r.users, user)
		r.deleteUser(user)
	case roll < 17:
		r.addMember(group, user)
	case roll < 19:
		r.removeMember(group, user)
	case roll < 21:
		r.groups[group] = r.freeName("group", groupNames, r.groups)
		r.renameGroup(group, r.groups[group])
	case roll < 24:
		r.approveAny(group)
	default:
		delete(r.groups, group)
		r.deleteGroup(group)
	}
}

// approveAny gives a group one or two of the app's roles in place of its own, unless that is refused.
func (r *randomIDP) approveAny(id string) {
	defer tick()
	group, err := r.store.Group(r.t.Context(), r.name, id)
	check(r.t, err)
	roles := slices.Sorted(maps.Values(r.app.RoleNames()))
	choice := mapping.Choice{Roles: []string{r.oneOf(roles...), r.oneOf(roles...)}, Replace: true}
	if r.dice.IntN(4) == 0 {
		choice = mapping.Choice{Create: r.anyName("new", 3), Replace: true}
	}
	_, err = r.Approve(r.t.Context(), []queue.Group{group}, choice)
	if refusal, is := errors.AsType[*api.Error](err); !is || refusal.Code != api.Refused {
		check(r.t, err)
	}
}

// wantRolesOfGroups checks that each active member has the roles of their groups, and nobody any other but the default.
func (h *harness) wantRolesOfGroups(what string) {
	groups, err := h.Groups(h.t.Context(), api.GroupsRequest{Paging: everything})
	check(h.t, err)
	due := map[string]map[string]bool{}
	for _, group := range groups.Items {
		members, err := h.store.Members(h.t.Context(), h.name, group.ID)
		check(h.t, err)
		for _, member := range members {
			linked, err := h.store.Link(h.t.Context(), h.name, member.ID)
			check(h.t, err)
			if due[linked.Ref.ID] == nil {
				due[linked.Ref.ID] = map[string]bool{}
			}
			for _, role := range group.Roles {
				due[linked.Ref.ID][role.Name] = true
			}
		}
	}
	names := h.app.RoleNames()
	for _, account := range h.app.Accounts() {
		has := map[string]bool{"Everyone": true}
		for _, id := range account.Roles {
			has[names[id]] = true
		}
		wanted := map[string]bool{"Everyone": true}
		maps.Copy(wanted, due[account.ID])
		if account.Active && account.Name != "user3" && !maps.Equal(has, wanted) {
			h.t.Errorf("%s: %s has the roles %v, want %v", what, account.Name, has, wanted)
		}
	}
}

// plannedActions lists, sorted, what a plan says happens to whom.
func plannedActions(plan api.TargetPlan) []string {
	actions := map[string]bool{}
	for _, change := range plan.Changes {
		if isHeld(change) {
			continue
		}
		line := fmt.Sprintf("%s %s%s", change.Action, change.UserID, change.Group)
		switch change.Action {
		case api.PlanAssignRole, api.PlanRemoveRole:
			line += " " + change.Detail
		case api.PlanCreateRole, api.PlanAdoptRole:
			line = fmt.Sprintf("link_role %s %s", change.Group, change.Detail)
		}
		actions[line] = true
	}
	return slices.Sorted(maps.Keys(actions))
}

func isHeld(change api.Change) bool { return strings.HasSuffix(change.Detail, "(the brake holds it)") }

var actionOfEvent = map[queue.EventKind]api.PlanAction{
	queue.Provisioned: api.PlanCreate, queue.Adopted: api.PlanAdopt, queue.AttributesUpdated: api.PlanChange,
	queue.ReactivatedInApp: api.PlanEnable, queue.DeactivatedInApp: api.PlanRevoke, queue.Deprovisioned: api.PlanDelete,
	queue.LicenseGranted: api.PlanGrantLicense, queue.LicenseReleased: api.PlanReleaseLicense, queue.RoleRenamed: api.PlanRenameRole,
}

// actionsSince is plannedActions for what the journal has after its first entries, and for what is left undone.
func (h *harness) actionsSince(entries int) []string {
	actions := map[string]bool{}
	add := func(action api.PlanAction, who string) { actions[fmt.Sprintf("%s %s", action, who)] = true }
	for _, event := range h.events()[entries:] {
		_, role, _ := strings.Cut(event.Detail, "role ")
		switch action, plain := actionOfEvent[event.Kind]; {
		case plain:
			add(action, event.User+event.GroupName)
		case event.Kind == queue.RoleAssigned:
			add(api.PlanAssignRole, event.User+" role "+role)
		case event.Kind == queue.RoleRemoved:
			add(api.PlanRemoveRole, event.User+" role "+role)
		case event.Kind == queue.GroupProvisioned:
			add("link_role", event.GroupName+" role "+role)
		case event.Kind == queue.GroupDeprovisioned:
			add(api.PlanUnlinkRole, event.GroupName)
		}
	}
	for _, failure := range h.failures() {
		task, err := h.store.Task(h.t.Context(), h.name, queue.Subject{ID: failure.UserID + failure.GroupID, IsGroup: failure.GroupID != ""})
		check(h.t, err)
		for _, refusal := range task.Refusals {
			if refusal.Class == plugins.Conflict.String() {
				add(api.PlanConflict, failure.UserID+failure.Group)
			} else {
				add(api.PlanFail, failure.UserID+failure.Group)
			}
		}
	}
	waiters, err := h.Waiting(h.t.Context(), everything)
	check(h.t, err)
	for _, waiter := range waiters.Items {
		add(api.PlanWait, waiter.UserID)
	}
	groups, err := h.Groups(h.t.Context(), api.GroupsRequest{Paging: everything})
	check(h.t, err)
	for _, group := range groups.Items {
		if group.State == api.GroupAwaitsReview {
			add(api.PlanReview, group.Name)
		}
	}
	return slices.Sorted(maps.Keys(actions))
}

// plannedAccounts applies a plan, as an admin would read it, to the app's accounts.
func plannedAccounts(accounts []plugins.Account, plan api.TargetPlan) []string {
	// A user's first change names the account as it is called now, or adopts it by its id.
	before, accountOf := slices.Clone(accounts), map[string]int{}
	for _, change := range plan.Changes {
		if change.Action == api.PlanCreate {
			accountOf[change.UserID] = len(accounts)
			accounts = append(accounts, plugins.Account{Active: true, Attributes: plugins.Attributes{}})
		}
		i, known := accountOf[change.UserID]
		if !known || change.Action == api.PlanAdopt {
			i = slices.IndexFunc(before, func(account plugins.Account) bool {
				if change.Action == api.PlanAdopt {
					return strings.Contains(change.Detail, "(id "+account.ID+")")
				}
				return account.Name == change.Account
			})
		}
		if i < 0 || isHeld(change) {
			continue
		}
		accountOf[change.UserID] = i
		switch account := &accounts[i]; change.Action {
		case api.PlanCreate, api.PlanChange:
			for _, field := range change.Fields {
				if account.Attributes[field.Name].String() != field.From {
					return []string{fmt.Sprintf("%+v does not start from %v", change, account.Attributes)}
				}
				account.Attributes[field.Name] = plugins.Text(field.To)
			}
		case api.PlanEnable, api.PlanRevoke:
			account.Active = change.Action == api.PlanEnable
		case api.PlanDelete:
			account.Attributes = nil
		}
	}
	return describeAccounts(slices.DeleteFunc(accounts, func(account plugins.Account) bool { return account.Attributes == nil }))
}

func describeAccounts(accounts []plugins.Account) (lines []string) {
	for _, account := range accounts {
		lines = append(lines, fmt.Sprintf("%s title=%s active=%t", account.Attributes[memapp.Login], account.Attributes["title"], account.Active))
	}
	slices.Sort(lines)
	return lines
}

func describePools(pools []api.Pool) (lines []string) {
	for _, pool := range pools {
		lines = append(lines, fmt.Sprintf("%q: %d of %d in use, %d waiting", pool.License, *pool.Used, *pool.Limit, pool.Waiting))
	}
	return lines
}
