package mapping

import (
	"errors"
	"reflect"
	"slices"
	"testing"

	"github.com/scimbridge/scimbridge/internal/link"
	"github.com/scimbridge/scimbridge/plugins"
)

func TestDecideGroup(t *testing.T) {
	off, mirror, review := GroupPolicy{Mode: plugins.GroupsOff}, GroupPolicy{Mode: plugins.GroupsMirror}, GroupPolicy{Mode: plugins.GroupsReview}
	mapsTo := func(role string) GroupPolicy {
		return compile(t, Spec{Groups: GroupSpec{Map: []GroupRoleSpec{{Group: "SALES", Roles: []string{role}}}}}, app()).Groups
	}
	role, fresh := plugins.Role{ID: "r1"}, link.Group{Group: "g1"}
	mirrored := link.Group{Role: role, Origin: link.Mirrored, GroupName: "Sales"}
	approved := link.Group{Role: role, Origin: link.Approved, GroupName: "Sales"}
	configured := link.Group{Role: role, Origin: link.Configured, MapKey: "sales", MapValue: "Agents", GroupName: "Sales"}
	for _, test := range []struct {
		name    string
		policy  GroupPolicy
		group   string
		current link.Group
		op      GroupOp
		role    string
	}{
		{"off ignores a new group", off, "Sales", fresh, GroupSettled, ""},
		{"off ignores a deletion", off, "", mirrored, GroupSettled, ""},
		{"mirror takes the role of the name", mirror, "Sales", fresh, LinkRole, "Sales"},
		{"a mirrored role is settled", mirror, "Sales", mirrored, GroupSettled, ""},
		{"a mirrored role follows a rename", mirror, "SALES", mirrored, RenameRole, "SALES"},
		{"but not after the mode has changed", review, "Field", mirrored, GroupSettled, ""},
		{"a lost role is mirrored anew", mirror, "Sales", link.Group{LostRole: "r1"}, LinkRole, "Sales"},
		{"review waits for an admin", review, "Sales", fresh, requestReview, ""},
		{"and asks once", review, "Sales", link.Group{GroupName: "Sales"}, GroupSettled, ""},
		{"an approved role keeps its name and group", mirror, "Field", approved, NoteName, ""},
		{"a map is an approval in advance", mapsTo("Agents"), "Sales", fresh, LinkRole, "Agents"},
		{"a mapped role is settled", mapsTo("Agents"), "Sales", configured, GroupSettled, ""},
		{"a mapped role stays through a rename", mapsTo("Agents"), "Field", configured, NoteName, ""},
		{"a changed entry moves the group", mapsTo("SearchKeys"), "Sales", configured, LinkRole, "SearchKeys"},
		{"an entry goes before an approval", mapsTo("SearchKeys"), "Sales", approved, LinkRole, "SearchKeys"},
		{"a removed entry takes the role away", review, "Sales", configured, UnmapRole, ""},
		{"a deleted group is retired", mirror, "", mirrored, UnlinkGroup, ""},
		{"unless nothing was done for it", mirror, "", fresh, GroupSettled, ""},
		{"an unconfirmed create is settled first", mirror, "", link.Group{Creating: &link.RoleCreation{}}, FinishRole, ""},
	} {
		if got := test.policy.DecideGroup(GroupNames{Name: test.group}, test.current); got.Op != test.op || got.Role != test.role {
			t.Errorf("%s: got %q %q, want %q %q", test.name, got.Op, got.Role, test.op, test.role)
		}
	}
}

func catalog() Catalog {
	return Catalog{
		Roles: []plugins.Role{
			{ID: "1", Name: "Staff"}, {ID: "2", Name: "Sales"}, {ID: "3", Name: "Taken"},
			{ID: "4", Name: "Twin"}, {ID: "5", Name: "TWIN", ExternalID: "x"}, {Name: "Pending"},
		},
		Taken: map[string]string{"3": "Other"},
	}
}

func TestSuggestionsNeverGuess(t *testing.T) {
	flat, tree, fixed := GroupPolicy{}, GroupPolicy{Tree: true, DefaultParent: "Staff"}, GroupPolicy{CannotCreate: "fixed"}
	for _, test := range []struct {
		policy GroupPolicy
		group  string
		want   Choice
	}{
		{flat, "sales", Choice{Roles: []string{"2"}}},
		{fixed, "Sales", Choice{Roles: []string{"2"}}},
		{flat, "Legal", Choice{Create: "Legal"}},
		{flat, "1", Choice{Create: "1"}},
		{tree, "Legal", Choice{Create: "Legal", Parent: "Staff"}},
		{fixed, "Legal", Choice{}},
		{flat, "Taken", Choice{}},
		{flat, "Twin", Choice{}},
		{flat, "Pending", Choice{}},
	} {
		if got := test.policy.Suggest(test.group, catalog()); !reflect.DeepEqual(got, test.want) {
			t.Errorf("%s: got %+v, want %+v", test.group, got, test.want)
		}
	}
}

func TestApprove(t *testing.T) {
	flat, tree := GroupPolicy{}, GroupPolicy{Tree: true}
	for _, test := range []struct {
		policy GroupPolicy
		group  string
		choice Choice
		want   plugins.Role
	}{
		{flat, "Sales", Choice{}, plugins.Role{ID: "2", Name: "Sales"}},
		{flat, "Legal", Choice{}, plugins.Role{Name: "Legal"}},
		{flat, "Legal", Choice{Roles: []string{"STAFF"}}, plugins.Role{ID: "1", Name: "Staff"}},
		{flat, "Legal", Choice{Roles: []string{"4"}}, plugins.Role{ID: "4", Name: "Twin"}},
		{tree, "Legal", Choice{Create: "Counsel", Parent: "Staff"}, plugins.Role{Name: "Counsel", Parent: "1"}},
		{tree, "Legal", Choice{Parent: "Taken"}, plugins.Role{Name: "Legal", Parent: "3"}},
		{GroupPolicy{Tree: true, DefaultParent: "2"}, "Legal", Choice{Create: "Counsel"}, plugins.Role{Name: "Counsel", Parent: "2"}},
	} {
		if got, err := test.policy.Approve(test.group, test.choice, catalog()); err != nil || !slices.Equal(got, []plugins.Role{test.want}) {
			t.Errorf("%s %+v: got %+v, %v; want %+v", test.group, test.choice, got, err, test.want)
		}
	}
	for _, test := range []struct {
		policy GroupPolicy
		choice Choice
		want   string
	}{
		{flat, Choice{Roles: []string{"Nope"}}, `the app has no role "Nope"`},
		{flat, Choice{Roles: []string{"Twin"}}, "choose one by its id: 4, 5"},
		{GroupPolicy{CannotShare: "no"}, Choice{Roles: []string{"Taken"}}, `taken by group "Other": no`},
		{GroupPolicy{CannotShare: "no"}, Choice{Roles: []string{"Staff", "Sales"}}, "choose one role: no"},
		{flat, Choice{Roles: []string{"Pending"}}, "being created"},
		{flat, Choice{Roles: []string{"Sales"}, Create: "X"}, "not both"},
		{flat, Choice{Create: "sales"}, "not unique"},
		{flat, Choice{Create: " "}, "needs a name"},
		{flat, Choice{Parent: "Staff"}, "no parents"},
		{tree, Choice{}, "needs a parent"},
		{tree, Choice{Parent: "Nope"}, "the parent of"},
		{tree, Choice{Parent: "Pending"}, "still being created"},
		{GroupPolicy{CannotCreate: "fixed"}, Choice{Create: "X"}, "cannot be created: fixed"},
		{GroupPolicy{CannotCreate: "fixed"}, Choice{}, "no suggestion"},
	} {
		_, err := test.policy.Approve("Legal", test.choice, catalog())
		expectText(t, errorText(err), test.want)
	}
}

func TestAGroupsNameIsNeverTakenForARolesID(t *testing.T) {
	roles := catalog().Roles
	if role, err := mirroredRole(roles, "1", ""); !errors.Is(err, ErrNoSuchRole) {
		t.Errorf("got %+v, %v", role, err)
	}
	if role, err := mirroredRole(roles, "twin", "x"); err != nil || role.ID != "5" {
		t.Errorf("the externalId did not pick the twin: %+v, %v", role, err)
	}
	_, err := mirroredRole(roles, "twin", "")
	expectText(t, errorText(err), "2 roles are named")
}

func TestMistakesInRoleNameAreFoundAtLoad(t *testing.T) {
	for source, want := range map[string]string{
		`lower(user.userName)`:              "can read only group.name",
		`group.displayName`:                 `group has no attribute "displayName"`,
		`attr("title")`:                     "cannot read a user's attributes",
		`unique(group.name)`:                "unique()",
		`slug(group.name)`:                  `there is no function "slug"`,
		`"lower(group.name)"`:               "every group the same name",
		`split(" ", group.name)`:            "must be text",
		`regexreplace(group.name, "(", "")`: "bad regular expression",
	} {
		spec := Spec{Groups: GroupSpec{Mode: &Written[string]{Value: "mirror"}, RoleName: Expression{Source: source}}}
		_, diags := Compile(spec, app())
		expectText(t, diags.Error(), want)
		expectText(t, Check(spec).Error(), want)
	}
}
