package mapping

import (
	"maps"
	"testing"
	"time"

	"github.com/scimbridge/scimbridge/internal/link"
	"github.com/scimbridge/scimbridge/plugins"
)

type decideCase struct {
	name string
	spec Spec
	user User
	link link.Account
	// want is the plan, and problem a part of a cause.
	want, problem string
}

func expectDecisions(t *testing.T, description plugins.Description, cases []decideCase) {
	t.Helper()
	for _, test := range cases {
		t.Run(test.name, func(t *testing.T) {
			d := compile(t, test.spec, description).Decide(test.user, test.link)
			if got := plan(d); got != test.want {
				t.Errorf("the steps are %q, want %q", got, test.want)
			}
			expectText(t, causes(d), test.problem)
		})
	}
}

func licensed(when string) Spec {
	return Spec{Licenses: []LicenseSpec{{Name: "Pro", When: expr(when)}}}
}

func TestDecideFollowsTheUser(t *testing.T) {
	var none link.Account
	outOfScope := Spec{Scope: expr(`user.title != "Clerk"`)}
	deletes := Spec{OnDelete: expr(`"delete"`)}
	renamed := userWith(`{"userName":"anne"}`)
	switching := func(to link.Switch) func(*link.Account) { return func(a *link.Account) { a.Switching = to } }
	expectDecisions(t, app(), []decideCase{
		{"a joiner gets an account", Spec{}, ann(), none, "provision", ""},
		{"G5 an unmapped change costs nothing", Spec{}, userWith(`{"userName":"ann","title":"Chief"}`), linked(), "", ""},
		{"G5 a leaver is looked for, never created", Spec{}, deactivated(ann()), none, "!search", ""},
		{"an active user out of scope is not even looked for", outOfScope, ann(), none, "", ""},
		{"G11 a leaver is looked for even out of scope", outOfScope, deactivated(ann()), none, "!search", ""},
		{"G2 a rename is an update", Spec{}, renamed, linked(), "update", ""},
		{"G2 an unconfirmed create is settled even out of scope", outOfScope, ann(), link.Account{Creating: &link.Creation{Attributes: login("ann")}}, "!search", ""},
		{"deactivation disables", deletes, deactivated(ann()), linked(), "!disable", ""},
		{"leaving the scope counts as deactivation", outOfScope, ann(), linked(), "!disable", ""},
		{"a refused delete falls back on disabling", deletes, deleted(ann()), linked(), "!delete, !disable", ""},
		{"a disabled account is still deleted", deletes, deleted(ann()), linked(disabled), "!delete", ""},
		{"an account that was never managed is only disabled", deletes, deleted(ann()), linked(func(a *link.Account) { a.FoundAfterLeaving = true }), "!disable", ""},
		{"the action may depend on the user", Spec{OnDelete: expr(`user.title == "Temp" ? "delete" : "disable"`)}, deleted(ann()), linked(), "!disable", ""},
		{"G4 a revocation goes apart from a rename", Spec{}, deactivated(renamed), linked(), "!disable", ""},
		{"a disabled account follows a rename", Spec{}, deactivated(renamed), linked(disabled), "update", ""},
		{"but not once its user is deleted", Spec{}, deleted(renamed), linked(disabled), "", ""},
		{"a returner is enabled before any grant", licensed("true"), ann(group("a")), linked(disabled), "enable", ""},
		{"an unconfirmed disable is undone", Spec{}, ann(), linked(switching(link.Disabling)), "enable", ""},
		{"an unconfirmed enable is undone", Spec{}, deactivated(ann()), linked(disabled, switching(link.Enabling)), "!disable", ""},
		{"an unconfirmed value is sent again", Spec{}, ann(), linked(func(a *link.Account) { a.Sent = login("anne") }), "update", ""},
		{"an active user's missing account is replaced", Spec{}, ann(), linked(func(a *link.Account) { a.State = link.Missing }), "provision", ""},
		{"a leaver's missing account is looked for", Spec{}, deleted(ann()), linked(func(a *link.Account) { a.State = link.Missing }), "!search", ""},
		{"G8 a value set by hand is not cleared", mapsValue("user.nickName"), ann(), linked(), "", ""},
		{"a value that the bridge set is cleared", mapsValue("user.nickName"), ann(), linked(withValue("value", "An")), "update", ""},
		{"G8 what left the config stays in the account", Spec{}, ann(), linked(withValue("value", "An"), withLicense), "", ""},
		{"a licence is granted", licensed("true"), ann(), linked(), "grant_license Pro", ""},
		{"a licence is released before an update", licensed("false"), renamed, linked(withLicense), "!release_license Pro, update", ""},
		{"G8 a licence given by hand stays", licensed("false"), ann(), linked(), "", ""},
	})
}

func TestG4_AnErrorStaysInItsExpression(t *testing.T) {
	var none link.Account
	badScope, badProtect := Spec{Scope: expr(failingTest)}, Spec{Protect: expr(failingTest), OnDelete: expr(`"delete"`)}
	damaged, lost := userWith(`{"userName":`), withRole("old", link.Grant{})
	expectDecisions(t, app(), []decideCase{
		{"scope gives no account", badScope, ann(), none, "", "the scope cannot be worked out"},
		{"scope gives and takes nothing", badScope, ann(group("a")), linked(), "", "the scope cannot"},
		{"scope lets a lost group go", badScope, ann(), linked(lost), "!remove_role old", "the scope cannot"},
		{"scope keeps no leaver in", badScope, deactivated(ann()), linked(), "!disable", ""},
		{"scope says that a leaver cannot be looked for", badScope, deactivated(ann()), none, "", "the scope cannot"},
		{"an attribute stops a create", mapsValue(failing), ann(), none, "", "the attribute value"},
		{"an attribute stops no role", mapsValue(failing), ann(group("a")), linked(lost), "!remove_role old, assign_role a", "the attribute value"},
		{"an attribute is not cleared", mapsValue(failing), ann(), linked(withValue("value", "1")), "", "the attribute value"},
		{"an attribute keeps no leaver in", mapsValue(failing), deleted(ann()), linked(), "!disable", ""},
		{"an attribute stops no search", mapsValue(failing), deleted(ann()), none, "!search", ""},
		{"a required attribute is blank", Spec{}, userWith(`{"userName":" "}`), none, "", "login is required, but user.userName is empty"},
		{"a licence is kept", licensed(failingTest), ann(group("a")), linked(withLicense), "assign_role a", "licence Pro"},
		{"an action is the gentlest", Spec{OnDelete: expr(failingTest + ` ? "disable" : "delete"`)}, deleted(ann()), linked(), "!disable", ""},
		{"protect changes nothing", badProtect, ann(group("a")), linked(), "", "protect cannot"},
		{"protect disables a leaver, and does not delete", badProtect, deleted(ann()), linked(), "!disable", ""},
		{"a damaged record revokes nobody", Spec{}, damaged, linked(), "", "cannot be read"},
		{"a damaged record keeps no leaver in", Spec{OnDelete: expr(`"delete"`)}, deleted(damaged), linked(), "!delete, !disable", ""},
	})
}

func TestDecideGivesAndTakesRoles(t *testing.T) {
	description := app()
	description.Groups.PlaceholderRole = "Everyone"
	ours, withDefault := withRole("a", link.Grant{}), Spec{Groups: GroupSpec{DefaultRole: choice("Staff")}}
	placeholder := withRole("all", link.Grant{Default: true, Placeholder: true})
	expectDecisions(t, description, []decideCase{
		{"a group gives its role", Spec{}, ann(group("a"), Group{Name: "unreviewed"}), linked(), "assign_role a", ""},
		{"G3 the loss comes first", Spec{}, ann(group("b")), linked(ours), "!remove_role a, assign_role b", ""},
		{"an unconfirmed role is sent again", Spec{}, ann(group("a")), linked(withRole("a", link.Grant{Unconfirmed: true})), "assign_role a", ""},
		{"off leaves memberships as they are", Spec{Groups: GroupSpec{Mode: choice("off")}}, ann(group("b")), linked(ours), "", ""},
		{"a disabled account keeps its roles", Spec{}, deactivated(ann(group("a"), group("b"))), linked(ours), "!disable", ""},
		{"and loses those that the IdP takes away", Spec{}, deactivated(ann()), linked(disabled, ours), "!remove_role a", ""},
		{"a deleted user loses all", Spec{}, deleted(ann(group("a"))), linked(ours), "!disable, !remove_role a", ""},
		{"G4 a role said to be gone revokes nobody", Spec{}, ann(Group{Name: "a", LostRoles: []string{"a"}}), linked(ours), "", ""},
		{"the default goes to an account with no role", withDefault, ann(), linked(), "assign_default_role", ""},
		{"and not to one that has a role", withDefault, ann(group("a")), linked(ours), "", ""},
		{"the default stays beside a role", withDefault, ann(group("a")), linked(ours, withRole("staff", link.Grant{Default: true})), "", ""},
		{"a placeholder stays until a role is confirmed", withDefault, ann(group("a")), linked(placeholder), "assign_role a", ""},
		{"and then goes", withDefault, ann(group("a")), linked(ours, placeholder), "remove_role all", ""},
	})
	policy := compile(t, withDefault, description).Groups
	if !policy.DefaultGrant(plugins.Role{Name: "EVERYONE"}).Placeholder || policy.DefaultGrant(plugins.Role{Name: "Staff"}).Placeholder {
		t.Error("only the connector's placeholder role is a placeholder")
	}
}

func TestUngroupedGatesOnlyTheFirstAccount(t *testing.T) {
	users := []User{ann(group("a")), ann(), ann(Group{Name: "unreviewed"})}
	for policy, idle := range map[string][]link.Idle{
		"always":    {"", "", ""},
		"automatic": {"", "", link.Unreviewed},
		"manual":    {"", link.Ungrouped, link.Unreviewed},
	} {
		rules := compile(t, Spec{Groups: GroupSpec{Ungrouped: choice(policy)}}, app())
		for i, user := range users {
			if d := rules.Decide(user, link.Account{}); d.Link.Idle != idle[i] || (plan(d) == "provision") != (idle[i] == "") {
				t.Errorf("%s, user %d: steps %q, idle %q, want idle %q", policy, i, plan(d), d.Link.Idle, idle[i])
			}
			if d := rules.Decide(user, link.Account{ByHand: true}); plan(d) != "provision" {
				t.Errorf("%s, user %d: an admin's word gives %q", policy, i, plan(d))
			}
			if d := rules.Decide(user, linked()); d.Action != "" || d.Link.Idle != "" {
				t.Errorf("%s, user %d: an existing account is affected: %s", policy, i, d.Reason)
			}
		}
	}
}

func TestG8_ProtectedAccountsAreNeverTouched(t *testing.T) {
	protect := func(source string) Spec { return Spec{Protect: expr(source)} }
	description := app()
	description.Protect = []string{"Root"}
	root := userWith(`{"userName":"root"}`)
	expectDecisions(t, description, []decideCase{
		{"by name in any case", protect(`["ANN"]`), deleted(ann()), linked(withRole("a", link.Grant{})), "", ""},
		{"by id", protect(`[17]`), deleted(ann()), linked(), "", ""},
		{"by a test", protect(`user.title == "Clerk"`), deleted(ann()), linked(), "", ""},
		{"not created or adopted", protect(`["ann"]`), ann(), link.Account{}, "", ""},
		{"not looked for", protect(`["ann"]`), deleted(ann()), link.Account{}, "", ""},
		{"others are not", protect(`["an", ""]`), deleted(ann()), linked(), "!disable", ""},
		{"the connector's list", Spec{}, root, link.Account{}, "", ""},
		{"a test adds to it", protect(`user.title == "x"`), root, link.Account{}, "", ""},
		{"a list replaces it", protect(`[]`), root, link.Account{}, "provision", ""},
		{"nobody is renamed into it", Spec{}, root, linked(), "", "protected name"},
		{"so a protected name keeps no leaver in", Spec{}, deactivated(root), linked(), "!disable", ""},
	})
}

func TestAnUpdateHoldsOnlyWhatChanged(t *testing.T) {
	spec := Spec{Attributes: attributes(map[string]string{"title": "user.title", "cleared": "user.nickName", "unset": "user.locale"})}
	d := compile(t, spec, app()).Decide(ann(), linked(withValue("cleared", "An")))
	if want := (plugins.Attributes{"title": plugins.Text("Clerk"), "cleared": {}}); plan(d) != "update" || !maps.Equal(d.Steps[0].Changed, want) {
		t.Errorf("got %+v", d.Steps)
	}
}

func TestALeaverLeavesTheLineForASeat(t *testing.T) {
	rules := compile(t, Spec{}, app())
	waiting := link.Account{Waiting: map[link.Pool]time.Time{link.Seats: time.Unix(1, 0)}}
	if d := rules.Decide(ann(), waiting); d.LinkChanged || len(d.Link.Waiting) != 1 {
		t.Errorf("a joiner lost the place: %+v", d.Link)
	}
	if d := rules.Decide(deactivated(ann()), waiting); !d.LinkChanged || len(d.Link.Waiting) != 0 {
		t.Errorf("a leaver kept the place: %+v", d.Link)
	}
}

func BenchmarkDecide(b *testing.B) {
	spec := licensed(`contains(user.groups, "RPA")`)
	spec.Scope = expr(`contains(user.groups, "Support") && user.title != "Intern"`)
	spec.Attributes = attributes(map[string]string{
		"login": "lower(user.userName)", "name": "coalesce(user.displayName, user.name.formatted)", "email": "user.email",
		"phone": `attr("phoneNumbers[type eq \"work\"].value")`,
	})
	rules, current := compile(b, spec, app()), linked()
	user := userWith(`{"userName":"Ann","title":"Clerk","name":{"formatted":"Ann Lee"},"emails":[{"value":"ann@example.com","primary":true}],
		"phoneNumbers":[{"type":"work","value":"555-0100"}]}`, group("Support"), group("RPA"), group("Staff"))
	b.ReportAllocs()
	for b.Loop() {
		if len(rules.Decide(user, current).Steps) == 0 {
			b.Fatal("no steps")
		}
	}
}
