package console

import (
	"cmp"
	"fmt"
	"math"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/scimbridge/scimbridge/internal/api"
	"github.com/scimbridge/scimbridge/internal/scim"
)

// rolesWait is how long a list of groups waits for the app, unless the admin asks to wait for longer.
const rolesWait = 3 * time.Second

type groupsTab struct {
	listing[api.Group]
	Search string
	View   string
	// Wait is the address of this page that waits for the app. It is set if the app's roles are missing.
	Wait string
	// Parent and Chosen are what a refused form held.
	Parent string
	Chosen map[string]bool
	Roles  roleChoices
}

// NeedsParent reports whether no listed group can be approved without a parent.
func (t groupsTab) NeedsParent() bool {
	return !slices.ContainsFunc(t.Items, func(group api.Group) bool { return group.Suggestion != nil && !group.Suggestion.NeedsParent })
}

// roleChoices is what the forms of a review offer.
type roleChoices struct {
	api.Roles
	Options []roleOption
}

type roleOption struct {
	api.Role
	// Label tells roles of one name apart.
	Label string
}

func (v targetRequest) roleChoices() (roleChoices, error) {
	roles, err := v.Service.Roles(v.ctx, v.target.Name)
	choices, names, uses := roleChoices{Roles: roles}, map[string]string{}, map[string]int{}
	for _, role := range roles.Items {
		names[role.ID] = role.Name
		uses[role.Name]++
	}
	for _, role := range roles.Items {
		option := roleOption{role, role.Name}
		if parent := names[role.ParentID]; uses[role.Name] > 1 && parent != "" {
			option.Label += " (under " + parent + ", id " + role.ID + ")"
		} else if uses[role.Name] > 1 {
			option.Label += " (id " + role.ID + ")"
		}
		choices.Options = append(choices.Options, option)
	}
	return choices, err
}

// onlyNamed returns the id of the role with this name, or nothing if there are several.
func (c roleChoices) onlyNamed(name string) string {
	named := slices.DeleteFunc(slices.Clone(c.Items), func(role api.Role) bool { return scim.Fold(role.Name) != scim.Fold(name) })
	if len(named) != 1 {
		return ""
	}
	return named[0].ID
}

// needsApproval reports whether a mirrored group has failed because the role of its name is privileged, or another group's.
func needsApproval(cause string) bool {
	return strings.Contains(cause, "so a group does not get it by its name alone") || strings.Contains(cause, "to share it, approve this group")
}

// allGroups takes every group at once, since each listing costs a call to the app.
func (v targetRequest) allGroups(timeout time.Duration) (api.Page[api.Group], error) {
	return v.Service.GroupsWithin(v.ctx, v.target.Name, api.Paging{Limit: math.MaxInt32}, timeout)
}

// groupsWhere lists by name, after the groups in trouble.
func (v targetRequest) groupsWhere(awaitReview bool) groupsTab {
	search := strings.TrimSpace(v.query("q"))
	timeout := rolesWait
	if v.query("wait") != "" {
		timeout = 0
	}
	all, err := v.allGroups(timeout)
	groups := slices.DeleteFunc(all.Items, func(g api.Group) bool {
		return (g.State == api.GroupAwaitsReview) != awaitReview || !strings.Contains(scim.Fold(g.Name), scim.Fold(search))
	})
	sortRank := func(g api.Group) int {
		if !awaitReview && (g.State == api.GroupFailed || g.FailedMembers > 0) {
			return 0
		}
		return 1
	}
	slices.SortFunc(groups, func(a, b api.Group) int {
		return cmp.Or(sortRank(a)-sortRank(b), cmp.Compare(scim.Fold(a.Name), scim.Fold(b.Name)))
	})
	tab := groupsTab{Search: search, View: v.listView(), listing: listOf(v.pageRequest, groups, all.Warning, err)}
	if all.Warning != "" && timeout > 0 {
		tab.Wait = v.with("wait", "yes")
	}
	return tab
}

// listView returns the part of this page's address that says how a list of groups is shown, so that an approval can return to it.
func (v targetRequest) listView() string {
	view := url.Values{}
	for _, name := range []string{"q", "page", "wait"} {
		if value := v.query(name); value != "" {
			view.Set(name, value)
		}
	}
	return strings.TrimSuffix("?"+view.Encode(), "?")
}

func (v targetRequest) groups() error { return showTab(v, "groups", v.groupsWhere(false)) }

func (v targetRequest) review() error {
	tab := v.groupsWhere(true)
	tab.Parent, tab.Chosen = v.form("parent"), map[string]bool{}
	for _, id := range v.r.PostForm["group"] {
		tab.Chosen[id] = true
	}
	if len(tab.Items) > 0 && tab.Warning == "" {
		var err error
		tab.Roles, err = v.roleChoices()
		if err != nil {
			tab.Warning = v.apiError(err).Message
		}
	}
	return showTab(v, "review", tab)
}

func (v targetRequest) approveMany() error {
	if len(v.r.PostForm["group"]) == 0 {
		return v.showFormError(v.review, api.Errorf(api.Invalid, "select at least one group"))
	}
	return v.approve(api.Approval{Groups: v.r.PostForm["group"], Parent: v.form("parent")}, v.review)
}

type rolePage struct {
	Group  api.Group
	Roles  roleChoices
	Choice api.Approval
	View   string
}

// Slots holds the id in each field for an existing role. Where a group can have several, one field is spare.
func (p rolePage) Slots() []string {
	slots := slices.Clone(p.Choice.Roles)
	if len(slots) == 0 {
		slots = append(slots, "")
	}
	if p.Roles.CannotShare == "" {
		slots = append(slots, "")
	}
	return slots
}

// Gives reports whether the group has a role now.
func (p rolePage) Gives(id string) bool {
	return slices.ContainsFunc(p.Group.Roles, func(role api.GroupRole) bool { return role.ID == id })
}

func (v targetRequest) choice() api.Approval {
	return api.Approval{
		Roles: nonEmpty(v.r.PostForm["role"]...), Create: strings.TrimSpace(v.form("create")), Parent: v.form("parent"), Replace: v.form("replace") != "",
	}
}

func nonEmpty(texts ...string) []string {
	return slices.DeleteFunc(slices.Clone(texts), func(text string) bool { return text == "" })
}

func (v targetRequest) chooseRole() error {
	all, err := v.allGroups(0)
	if err != nil {
		return err
	}
	at := slices.IndexFunc(all.Items, func(g api.Group) bool { return g.ID == v.r.PathValue("group") })
	if at < 0 {
		return api.Errorf(api.NotFound, "there is no such group; the IdP may have deleted it")
	}
	body := rolePage{Group: all.Items[at], Choice: v.choice(), View: v.listView()}
	body.Roles, err = v.roleChoices()
	if err != nil {
		return err
	}
	if suggested := body.Group.Suggestion; suggested != nil && v.problem == nil {
		body.Choice = api.Approval{Roles: nonEmpty(suggested.RoleID), Create: suggested.Create}
		if suggested.Parent != "" {
			body.Choice.Parent = body.Roles.DefaultParentID
		}
	}
	if needsApproval(body.Group.Cause) && v.problem == nil {
		body.Choice.Roles = nonEmpty(body.Roles.onlyNamed(cmp.Or(body.Group.RoleName, body.Group.Name)))
	}
	if len(body.Group.Roles) > 0 && v.problem == nil {
		body.Choice.Roles = nil
		for _, role := range body.Group.Roles {
			body.Choice.Roles = append(body.Choice.Roles, role.ID)
		}
	}
	return show(v.pageRequest, "role", "Choose a role", body)
}

func (v targetRequest) approveOne() error {
	approval := v.choice()
	if len(approval.Roles) == 0 && approval.Create+approval.Parent == "" {
		return v.showFormError(v.chooseRole, api.Errorf(api.Invalid, "choose an existing role, or name a new one"))
	}
	approval.Groups = []string{v.r.PathValue("group")}
	return v.approve(approval, v.chooseRole)
}

func (v targetRequest) approve(approval api.Approval, form func() error) error {
	approval.Digests = v.r.PostForm["seen"]
	approved, err := v.Service.Approve(v.ctx, v.target.Name, approval)
	if err != nil {
		return v.showFormError(form, err)
	}
	text := "Approved " + count(approved.Total, "group") + "."
	if len(approval.Groups) == 1 {
		roles := make([]string, len(approved.Items))
		for i, item := range approved.Items {
			roles[i] = "the role “" + item.Role + "”"
		}
		text = fmt.Sprintf("Approved “%s” for %s.", approved.Items[0].Group, strings.Join(roles, " and "))
	}
	back := "review"
	if v.form("from") == "groups" {
		back = "groups"
	}
	return v.redirectWithResult(v.at(back)+v.listView(), nil, text+v.outlook("The members are on their way."))
}
