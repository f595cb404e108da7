package console_test

import (
	"fmt"
	"net/http"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/scimbridge/scimbridge/internal/api"
	"github.com/scimbridge/scimbridge/internal/simulator/scim"
	"github.com/scimbridge/scimbridge/internal/testutil/bridgetest"
)

const allIsWell = "Nothing needs your attention"

// office is a bridge with two simulated SCIM apps. Everyone but a guest gets both. In the wiki, the boss is protected.
type office struct {
	*bridgetest.Bridge
	browser
	wiki, chat             *scim.Server
	chatWire               *bridgetest.Wire
	wikiTarget, chatTarget string
}

func newOffice(t *testing.T, b browser) office {
	const target = `
target %q {
  connector       = "scim"
  scope           = user.title != "guest"
  max_revocations = "1000/1h"
  %s
  settings {
    url   = %q
    token = "app-secret-9317"
  }
}`
	o := office{browser: b.in(t), wiki: scim.New(scim.Options{}), chat: scim.New(scim.Options{})}
	o.chatWire = bridgetest.Serve(t, o.chat)
	o.wikiTarget = fmt.Sprintf(target, "wiki", `protect = ["boss@example.com"]`+"\n"+`groups { mode = "mirror" }`, bridgetest.Serve(t, o.wiki).URL)
	o.chatTarget = fmt.Sprintf(target, "chat", `groups { mode = "off" }`, o.chatWire.URL)
	o.Bridge = bridgetest.Start(t, o.wikiTarget+o.chatTarget)
	o.visit()
	return o
}

// visit signs in at the bridge's present address, which changes with every launch.
func (o *office) visit() {
	o.base = o.AdminURL()
	o.open("/sign-in")
	if o.text("h1") == "Sign in" {
		o.signIn()
	}
}

func (o office) hire(name string) string {
	id := o.CreateUser(name+"@example.com", bridgetest.Object{"title": "staff"})
	o.Settle()
	return id
}

func (o office) awaitLeaver(name string, state api.LeaverState) {
	o.t.Helper()
	bridgetest.Eventually(o.t, fmt.Sprintf("%s is %s in the wiki", name, state), func() bool { return o.Leavers("wiki")[name+"@example.com"].State == state })
}

func account(app *scim.Server, name string) scim.User {
	return app.UsersNamed(name + "@example.com")[0]
}

func setActive(app *scim.Server, name string, active bool) {
	app.EditUser(account(app, name).ID, func(user scim.Document) { user["active"] = active })
}

// Each case has a bridge of its own. They share the browser, which is slow to start.
func TestProofOfOffboarding(t *testing.T) {
	t.Parallel()
	b := openBrowser(t, "")
	for _, c := range []struct {
		name string
		do   func(*testing.T, office)
	}{
		{"AcceptOneLeaver", acceptOneLeaver}, {"EndTheAlarmsByLinkAndAccept", endTheAlarms},
		{"AcceptAllWhileTheAppFails", acceptAllLeavers}, {"RetireARemovedTarget", retireATarget},
		{"BlockAndUnblock", blockAndUnblock}, {"RolesGivenByHand", rolesGivenByHand}, {"LiftTheHoldsOfARestore", liftHolds}, {"ARefusedIdP", refusedIDP},
		{"WhoseAccountIsIt", whoseAccount}, {"NobodysAccountsAndAPrivilegedRole", nobodysAccounts},
	} {
		t.Run(c.name, func(t *testing.T) { c.do(t, newOffice(t, b)) })
	}
}

func acceptOneLeaver(t *testing.T, o office) {
	o.wiki.AddUser("boss@example.com", nil)
	o.wiki.AddUser("gil@example.com", nil)
	ada, boss, gil := o.hire("ada"), o.hire("boss"), o.CreateUser("gil@example.com", bridgetest.Object{"title": "guest"})
	o.Settle()
	o.open("/")
	o.shows("main", allIsWell)
	for _, id := range []string{ada, boss, gil} {
		o.Set(id, "active", false)
	}
	o.Settle()
	o.awaitLeaver("ada", api.LeaverConfirmed)
	o.awaitLeaver("gil", api.LeaverOpen)
	o.waitForText(".concerns", "2 leavers may still have access")
	o.lacks("main", allIsWell)
	o.shows(`.side a:has(.dot.bad)`, "wiki")
	o.checkLayout("overview-leavers")
	o.open("/targets/wiki/failures")
	o.shows("#summary .note.bad", "2 leavers may still have access")
	o.follow("#summary .note.bad a")
	o.shows(row("boss"), "Protected", "revoked by hand")
	o.shows(row("gil"), "Open", `The active account "gil@example.com"`, "may be this user's")
	o.lacks("tbody", "ada@")
	o.checkLayout("leavers")

	o.follow(`[aria-label="Accept gil@example.com"]`)
	o.shows(".sheet", "gil@example.com", "1 person may keep access")
	o.checkLayout("accept")
	o.submit("[name=reason]", "  ")
	o.shows("#note", "Reason is required")
	expect(t, o.Status("wiki").OpenLeavers == 2, "nothing is accepted without a reason")
	const reason = "<img src=x> is a namesake"
	o.submit("[name=reason]", reason)
	o.shows("main", "Accepted that 1 person may keep access", "1 leaver may still have access", "boss@")
	o.lacks("tbody", "gil@")
	expect(t, o.Leavers("wiki")["gil@example.com"].State == api.LeaverAccepted && account(o.wiki, "gil").Active, "gil is accepted, and the account is untouched")

	o.follow(`a[href$="show=all"]`)
	o.shows(`tr:has(a[href$="`+gil+`"])`, "Accepted", "May still have access", reason)
	o.shows("tbody .badge.warn", "Accepted")
	expect(t, o.text("tbody .badge.good") == "Confirmed", "ada's badge alone is green")
	o.checkLayout("leavers-all")
	o.follow(`a[href$="` + gil + `"]`)
	o.shows(wikiAccess, "May have access", "Accepted", reason, "Not confirmed")
	o.lacks(wikiAccess, "No access")
	o.lacks(wikiAccess+" .done", "Confirmed")
	o.checkLayout("person-accepted")

	o.open("/log")
	o.keys("[name=event]", "Revocation accepted")
	o.follow(".filters button")
	expect(t, o.rows() == 1, "the log has one acceptance")
	o.shows("tbody", "Revocation accepted", "wiki", "gil@example.com", reason)
	o.shows("tbody .badge.warn", "Revocation accepted")
}

// row selects the rows of a table that have a control for a person.
func row(name string) string { return fmt.Sprintf(`tr:has([aria-label$=" %s@example.com"])`, name) }

const wikiAccess = `.access:has(h3 a[href$="/wiki"])`

func endTheAlarms(t *testing.T, o office) {
	o.wiki.AddUser("gil@example.com", nil)
	for _, id := range []string{o.hire("ada"), o.CreateUser("gil@example.com", bridgetest.Object{"title": "guest"})} {
		o.Set(id, "active", false)
	}
	o.awaitLeaver("ada", api.LeaverConfirmed)
	o.awaitLeaver("gil", api.LeaverOpen)
	o.open("/targets/wiki")
	o.follow(`[aria-label="Link gil@example.com"]`)
	o.lacks("main", "Create a new account")
	o.follow(`[aria-label="Look at gil@example.com"]`)
	o.follow("#confirm")
	o.shows("#note", "Linked gil@example.com")
	o.awaitLeaver("gil", api.LeaverConfirmed)
	expect(t, !account(o.wiki, "gil").Active, "the linked account is revoked")

	setActive(o.wiki, "ada", true)
	o.Run("reconcile", "wiki")
	o.open("/")
	o.shows(".concerns .bad", "A leaver's account is active again", "1 leaver may still have access")
	o.open("/targets/wiki")
	o.follow(`[aria-label="Accept ada@example.com"]`)
	o.submit("[name=reason]", "She hands her work over")
	o.open("/")
	o.shows(".concerns", "1 difference")
	expect(t, o.text(".concerns .bad") == "" && account(o.wiki, "ada").Active, "the alarm has ended, and the account stays")
}

func acceptAllLeavers(t *testing.T, o office) {
	ada, bob := o.hire("ada"), o.hire("bob")
	o.chatWire.SetFault(bridgetest.Answer(http.StatusInternalServerError, nil))
	leave := func(id string, open int) {
		o.Set(id, "active", false)
		bridgetest.Eventually(t, "the leaver is open", func() bool { return o.Status("chat").Revocations == open && o.Status("wiki").OpenLeavers == 0 })
	}
	leave(ada, 1)
	o.open("/")
	o.shows(".concerns", "1 leaver may still have access", "chat")
	o.follow(`.concerns a[href="/targets/chat/leavers"]`)
	o.follow("#accept-all")
	o.shows(".touches", "1 leaver may keep access")

	leave(bob, 2)
	o.submit("[name=reason]", "The app is shut down")
	o.shows("main", "Nothing was done", "2 leavers may keep access", "removal of roles and licences")
	expect(t, o.Status("chat").OpenLeavers == 2, "no one is accepted whom the admin did not agree to")
	o.checkLayout("accept-all")
	o.follow("#confirm")
	o.shows("main", "Accepted that 2 people may keep access", "No leaver is open")
	bobs := o.Leavers("chat")["bob@example.com"]
	expect(t, bobs.State == api.LeaverAccepted && bobs.Detail == "The app is shut down", "bob is accepted with the reason")
}

func retireATarget(t *testing.T, o office) {
	const leavers = 52
	var ids []string
	for i := range leavers {
		ids = append(ids, o.CreateUser(fmt.Sprintf("user%d@example.com", i), bridgetest.Object{"title": "staff"}))
	}
	o.Settle()
	o.Run("pause", "chat")
	for _, id := range ids {
		o.Set(id, "active", false)
	}
	o.Settle()
	o.Reconfigure(o.wikiTarget)
	o.visit()
	o.open("/")
	o.shows(".concerns", "52 leavers may still have access", "chat", "gone from the config")
	o.lacks(".concerns", "Resume")
	o.shows(".target", "wiki", "chat", "Removed")
	o.checkLayout("overview-removed")
	for path, words := range map[string]string{
		"/people": "user0@", "/people/idp/" + ids[0]: "chat is gone from the config", "/log?target=chat": "Provisioned", "/sources": "52 people", "/targets/wiki/groups": "wiki",
	} {
		o.open(path)
		o.shows("main", words)
	}
	for _, page := range []string{"/held", "/failures", "/review", "/groups", "/waiting", "/ungrouped", "/drift", "/orphans", "/pause", "/resume", "/repair", "/unhold", ""} {
		o.open("/targets/chat" + page)
		o.shows("main", "Retire", "52 leavers may still have access", "Gone from the config", "previous_name")
	}
	o.checkLayout("removed")
	names := strings.Fields(o.text("tbody .who a"))
	o.follow("[rel=next]")
	expect(t, o.rows() == 2, "the second page has the rest")
	names = append(names, strings.Fields(o.text("tbody .who a"))...)
	slices.Sort(names)
	expect(t, len(slices.Compact(names)) == leavers, "the pages name each leaver")

	o.follow("tbody .end a")
	o.submit("[name=reason]", "Removed by hand")
	o.shows("main", "Accepted that 1 person", "51 leavers may still have access")
	o.follow(`.side a[href="/targets/chat"]`)
	o.follow("#retire")
	o.shows(".sheet", "Retire chat?", "51 leavers may keep access")
	o.submit("[name=reason]", "The contract has ended")
	o.shows("main", "Accepted that 51 people may keep access")
	o.waitForText("main", allIsWell)
	o.lacks(".side", "chat")
	expect(t, len(o.Events("event=revocation_accepted")) == leavers, "each acceptance is journalled")
}

func blockAndUnblock(t *testing.T, o office) {
	const reason = "<b>Laptop</b> stolen"
	o.hire("ada")
	o.Run("pause", "chat")
	o.open("/people/idp/ada@example.com")
	o.follow("#block")
	o.shows(".sheet", "Block ada@example.com?", "1 person loses access")
	expect(t, account(o.wiki, "ada").Active, "asking blocks no one")
	o.submit("[name=reason]", reason)
	o.shows("#not-reached", "chat", "The target is paused")
	o.lacks("#not-reached", "wiki")
	o.shows("#reached", "wiki")
	o.checkLayout("blocked")
	expect(t, !account(o.wiki, "ada").Active && account(o.chat, "ada").Active, "the apps are as the page says")
	run(o.browser, chromedp.Reload())
	o.shows("#blocked", "Blocked", reason)
	o.shows(".access", "wiki", "No access", "chat", "Still has access")
	o.checkLayout("person-blocked")
	o.open("/people?q=ada")
	o.shows("tbody", "Active", "Blocked")

	o.follow("tbody a")
	o.follow("#unblock")
	o.shows(".touches", "1 person gets back")
	o.follow("#confirm")
	o.shows("#note", "Unblocked ada@example.com")
	o.lacks("h1", "Blocked")
	bridgetest.Eventually(t, "ada is back in the wiki", func() bool { return account(o.wiki, "ada").Active })
}

func rolesGivenByHand(t *testing.T, o office) {
	ada := o.hire("ada")
	o.hire("bob")
	cy := o.hire("cy")
	group := o.CreateGroup("Editors", ada, cy)
	o.SettleClean("wiki")
	o.RemoveMembers(group, cy)
	o.SettleClean("wiki")
	editors := o.wiki.GroupsNamed("Editors")[0].ID
	o.wiki.AddUser("stranger@example.com", nil)
	for _, name := range []string{"bob", "cy", "stranger"} {
		o.wiki.AddMember(editors, account(o.wiki, name).ID)
	}
	o.wiki.RemoveMember(editors, account(o.wiki, "ada").ID)
	setActive(o.wiki, "ada", false)

	o.open("/targets/wiki/drift")
	o.follow("#compare")
	o.waitForText("#list", "found 6 differences")
	o.shows(`tr:has(a[href$="`+ada+`"])`, "Account disabled", "Role missing")
	o.shows("tr:not(:has(.who a))", "stranger@", "Unknown account", "stranger@", "An account without a user", "Role added", "Editors")
	o.checkLayout("drift-roles")
	o.open("/people/idp/" + ada)
	o.shows(wikiAccess+" .drift", "Account disabled", "Role missing", "the last comparison, just now")
	o.shows(wikiAccess+" header .badge", "May have no access")
	o.checkLayout("person-drift")

	o.follow(".drift a")
	o.follow("#repair")
	o.shows(".sheet", "Up to 3 people", "Role added: 2", "A role that was given by hand stays, unless the bridge gave or removed it before")
	o.follow("#confirm")
	o.waitForText("#list", "with 3 sent for repair")
	o.SettleClean("wiki")
	for name, member := range map[string]bool{"ada": true, "bob": true, "cy": false, "stranger": true} {
		isMember := slices.Contains(o.wiki.GroupsNamed("Editors")[0].Members, account(o.wiki, name).ID)
		expect(t, isMember == member, "the repair treats "+name+" as it promised")
	}
}

func liftHolds(t *testing.T, o office) {
	names := []string{"ada", "bob", "cy"}
	for _, name := range names {
		o.hire(name)
	}
	backup := filepath.Join(t.TempDir(), "backup")
	o.Run("backup", backup)
	o.Stop()
	for _, name := range names {
		setActive(o.wiki, name, false)
	}
	o.wiki.AddUser("stranger", nil)
	o.Bridge = bridgetest.New(t, o.wikiTarget+o.chatTarget)
	o.Run("restore", backup)
	o.Launch()
	bridgetest.Eventually(t, "the app is compared", func() bool {
		s := o.Status("wiki")
		return s.State == api.TargetUp && s.RestoreHolds == 3 && s.Drift == 4
	})
	o.visit()
	o.open("/")
	o.shows(".concerns .warn", "3 accounts are held since the restore", "wiki")
	o.follow(".concerns .warn a")
	o.shows("#summary .note", "3 accounts held since the restore")
	expect(t, o.rows() == 3, "the list has the held accounts alone")
	o.checkLayout("drift-held")

	o.follow(`[aria-label="Lift the hold on ada@example.com"]`)
	o.shows(".sheet", "ada@example.com", "1 account", "a repair can give them access again")
	o.checkLayout("unhold")
	expect(t, o.Status("wiki").RestoreHolds == 3, "asking lifts nothing")
	o.follow("#confirm")
	o.shows("main", "Lifted the hold on 1 account", "2 accounts held since the restore")
	o.waitForText("#list", "found 4 differences")
	expect(t, o.text(row("ada")) == "" && !account(o.wiki, "ada").Active, "ada is no longer listed as held, and lifting wrote nothing")
	o.follow("#repair")
	o.shows(".sheet", "1 person", "Account disabled: 1", "2 accounts that are held since the restore are left alone")
	o.follow("#confirm")
	o.waitForText("#list", "with 1 sent for repair")
	o.SettleClean("wiki")
	expect(t, account(o.wiki, "ada").Active && !account(o.wiki, "bob").Active && !account(o.wiki, "cy").Active, "the repair leaves the held accounts")

	o.follow("#unhold-all")
	o.shows(".touches", "2 accounts")
	o.follow("#confirm")
	o.shows("#note", "Lifted the hold on 2 accounts")
	o.waitForText("#list", "found 3 differences")
	o.lacks("main", "held since the restore")
	expect(t, o.Status("wiki").RestoreHolds == 0, "nothing is held")
}

func refusedIDP(t *testing.T, o office) {
	o.hire("ada")
	call := func(token string) int {
		return send(t, http.MethodGet, o.URL()+"/Users", nil, "Authorization", "Bearer "+token).status
	}
	old := bridgetest.RunJSON[api.NewCredential](o.Bridge, "token", "new", "idp")
	o.Run("token", "revoke", "idp", old.ID)
	expect(t, call(old.Token) == http.StatusUnauthorized, "the revoked token is refused")
	o.open("/")
	o.shows(".concerns .bad", "The IdP was refused", "idp", "Its leavers do not arrive", "revoked")
	o.lacks("main", allIsWell)
	o.follow(".concerns .bad a")
	o.shows(".refused", "was refused", "leavers do not arrive", old.ID, "revoked")
	o.checkLayout("sources-refused")
	o.open("/targets/wiki")
	o.shows(".refused", "leavers do not arrive")
	o.shows(`.side a:has(.dot.bad)`, "wiki", "chat")

	expect(t, call(bridgetest.Token) == http.StatusOK, "a good token is let in")
	o.open("/")
	o.shows("main", allIsWell)
}
