package conformance

import (
	"crypto/rand"
	"maps"
	"slices"

	"github.com/scimbridge/scimbridge/internal/plugin/pb"
	"github.com/scimbridge/scimbridge/plugins"
)

func description(t *checkRun) {
	d := t.description
	if t.manifest.Name == "" {
		fail("the plugin has no Name")
	}
	seen := map[string]bool{"": true}
	for _, setting := range t.manifest.Settings {
		if seen[setting.Name] {
			fail("the setting name %q is empty or declared twice", setting.Name)
		}
		seen[setting.Name] = true
	}
	seen = map[string]bool{"": true}
	for _, attribute := range d.Attributes {
		if seen[attribute.Name] {
			fail("the attribute name %q is empty or declared twice", attribute.Name)
		}
		seen[attribute.Name] = true
	}
	for _, action := range []plugins.Action{d.OnDeactivate, d.OnDelete} {
		if !slices.Contains([]plugins.Action{"", plugins.Disable, plugins.Delete}, action) {
			fail("%q is not an action", action)
		}
	}
	if claimed := t.manifest.Abilities; len(claimed) > 0 {
		if d.Groups.MembersPerCall > 1 && !slices.Contains(claimed, pb.BatchMembersAbility) {
			fail("the connector has the ability %s, but the plugin's Prototype lacks it", pb.BatchMembersAbility)
		}
		for _, ability := range [][2]string{
			{pb.ListAbility, d.CannotList}, {pb.RolesAbility, d.Groups.Unsupported}, {pb.EditRolesAbility, d.Groups.CannotCreate},
			{pb.LicensesAbility, d.CannotLicense}, {pb.PasswordsAbility, d.CannotSetPassword},
		} {
			if name, cannot := ability[0], ability[1]; cannot == "" && !slices.Contains(claimed, name) {
				fail("the connector has the ability %s, but the plugin's Prototype lacks it", name)
			}
		}
	}
	switch mode := d.Groups.Mode; {
	case d.CannotDisable != "" && d.CannotDelete != "":
		fail("it can neither disable nor delete, so no leaver would lose access")
	case !slices.Contains([]plugins.GroupMode{"", plugins.GroupsOff, plugins.GroupsMirror, plugins.GroupsReview}, mode):
		fail("%q is not a group mode", mode)
	case mode == plugins.GroupsMirror && d.Groups.CannotMirror != "" && d.Groups.Unsupported == "":
		fail("groups are mirrored by default, but %s", d.Groups.CannotMirror)
	}
}

func list(t *checkRun) {
	skipIfUnsupported(t.description.CannotList)
	active, leaver := t.newAccount(), t.newAccount()
	canDisable := t.description.CannotDisable == ""
	if canDisable {
		t.disable("Disable", leaver)
	}
	all := t.listAll(plugins.ListRequest{Attributes: t.attributesWith(loginPlaceholder, emailPlaceholder, idPlaceholder, textPlaceholder)})
	for a, want := range map[*account]bool{active: true, leaver: !canDisable} {
		switch got, listed := all[a.ID]; {
		case !listed:
			fail("List leaves out the %s account %s", state(want), label(a.Ref))
		case got.Active != want && !got.ActiveUnknown:
			fail("List says that the %s account %s is %s", state(want), label(a.Ref), state(got.Active))
		}
	}
	if active.notice == "" {
		wantValues(all[active.ID], only(active.attributes, t.attributesWith(loginPlaceholder, emailPlaceholder, idPlaceholder, textPlaceholder)...), "in the listing")
	}
}

func listShowsMatches(t *checkRun) {
	skipIfUnsupported(t.description.CannotList)
	if !t.description.ListShowsMatches {
		skipIfUnsupported("the connector does not set ListShowsMatches")
	}
	accounts := []*account{t.newAccount(), t.newAccount()}
	if t.description.CannotDisable == "" {
		t.disable("Disable", accounts[1])
	}
	names := slices.Sorted(maps.Keys(t.samples))
	all := t.listAll(plugins.ListRequest{Attributes: names})
	for _, a := range accounts {
		found := t.wantFound("Find", a, plugins.FindRequest{Attributes: a.attributes})
		listed, ok := all[a.ID]
		switch {
		case !ok:
			fail("List leaves out the account %s, which Find matches", label(a.Ref))
		case listed.Ref != found.Ref, listed.Unfinished != found.Unfinished, listed.Pending != found.Pending,
			listed.Active != found.Active && !listed.ActiveUnknown && !found.ActiveUnknown:
			fail("List shows %+v, but Find shows %+v", listed, found)
		}
		for _, name := range names {
			value, known := found.Attributes[name]
			if shown, listsIt := listed.Attributes[name]; known && (!listsIt || shown.String() != value.String()) {
				fail("List shows %s as %q, but Find shows %q", name, shown, value)
			}
		}
	}
	// A listing could not find an account by any other attribute.
	others := maps.Clone(accounts[0].attributes)
	maps.Copy(others, only(t.attributesOf(t.newPerson()), t.match...))
	if match := t.find("Find", plugins.FindRequest{Attributes: others}); match != nil {
		fail("Find matched %s by an attribute that is not marked Match", label(match.Ref))
	}
}

// listAll returns the accounts by id.
func (t *checkRun) listAll(req plugins.ListRequest) map[string]plugins.Account {
	all, cursors := map[string]plugins.Account{}, map[string]bool{}
	for {
		page := must(t, "List", t.app.List, req)
		for _, listed := range page.Accounts {
			if _, twice := all[listed.ID]; twice || listed.ID == "" {
				fail("List has the account %s twice, or without an id", label(listed.Ref))
			}
			all[listed.ID] = listed
		}
		if page.Incomplete != "" {
			fail("List is not known to be whole: %s", page.Incomplete)
		}
		if page.Next == "" {
			return all
		}
		if cursors[page.Next] {
			fail("List gave the cursor %q twice, so it never ends", page.Next)
		}
		req.Cursor, cursors[page.Next] = page.Next, true
	}
}

func (t *checkRun) listed(a *account, req plugins.ListRequest) plugins.Account {
	got, ok := t.listAll(req)[a.ID]
	if !ok {
		fail("List leaves out the account %s", label(a.Ref))
	}
	return got
}

func licenses(t *checkRun) {
	skipIfUnsupported(t.description.CannotLicense)
	names := t.options.Licenses
	if len(names) == 0 {
		names = t.description.Licenses
	}
	names = names[:min(len(names), 2)]
	if len(names) == 0 {
		notChecked("the connector describes no licence; name one or two in the test's options")
	}
	a := t.newAccount()
	want := func(after string, want ...string) {
		held := t.listed(a, plugins.ListRequest{Licenses: names}).Licenses
		asked := t.getWith(a, nil, names)
		for _, name := range names {
			wanted := slices.Contains(want, name)
			if has := slices.Contains(held, name); has != wanted {
				fail("after %s, the account %s the licence %s", after, hasOrLacks(has), name)
			}
			if has := slices.Contains(asked.Licenses, name); has != wanted && (has || asked.LicensesKnown) {
				fail("after %s, the account %s the licence %s, says a Get that asks about it", after, hasOrLacks(has), name)
			}
		}
	}
	grant := func(name string) {
		a.applyResult(must(t, "GrantLicense", t.app.GrantLicense, plugins.LicenseRequest{Account: a.Ref, License: name}))
	}
	grant(names[0])
	for _, name := range names {
		grant(name)
	}
	want("GrantLicense", names...)
	for range 2 {
		a.applyResult(must(t, "ReleaseLicense", t.app.ReleaseLicense, plugins.LicenseRequest{Account: a.Ref, License: names[0]}))
	}
	want("ReleaseLicense of "+names[0], names[1:]...)
	if t.description.CannotDisable == "" {
		grant(names[0])
		t.disable("Disable", a)
		want("Disable")
		t.enable("Enable", a)
		want("Disable and Enable")
	}
}

func passwords(t *checkRun) {
	skipIfUnsupported(t.description.CannotSetPassword)
	a := t.prepareAccount(t.newPerson())
	want := func(password, after string) {
		if has := t.options.HasPassword; has != nil && !has(a.Ref, password) {
			fail("after %s, the app does not have the password", after)
		}
	}
	req := t.createRequest(a)
	req.Password = t.newPassword()
	t.createAccount(a, req)
	want(req.Password, "Create")

	set := func(name, password string) {
		a.applyResult(must(t, name, t.app.SetPassword, plugins.PasswordRequest{Account: a.Ref, Password: password}))
	}
	password := t.newPassword()
	set("SetPassword", password)
	set("a second SetPassword", password)
	want(password, "SetPassword")
	t.wantActive(a, true, "SetPassword")
	t.find("Find", plugins.FindRequest{Attributes: a.attributes}) // for the secrets check to read
	if t.description.CannotDisable == "" {
		t.disable("Disable", a)
		set("SetPassword of a disabled account", t.newPassword())
		t.wantActive(a, false, "SetPassword of a disabled account")
	}
}

// newPassword suits most policies, and needs escaping.
func (t *checkRun) newPassword() string {
	password := `aB3&"+` + rand.Text()[:14]
	t.secrets.Add(password)
	return password
}
