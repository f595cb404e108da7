package console_test

import (
	"fmt"
	"slices"
	"testing"

	"github.com/scimbridge/scimbridge/internal/simulator/scim"
	"github.com/scimbridge/scimbridge/internal/testutil/bridgetest"
)

func details(fullName, email string) scim.Document {
	return scim.Document{"displayName": fullName, "emails": []scim.Document{{"type": "work", "primary": true, "value": email}}}
}

func whoseAccount(t *testing.T, o office) {
	old := o.wiki.AddUser("alovelace", details("Ada Lovelace", "ada@old.example"))
	// The candidate's id is also this account's name, so the id alone names neither.
	stranger := o.wiki.AddUser(old.ID, details("Sam Stranger", "sam@example.com"))
	ada := o.CreateUser("ada@example.com", bridgetest.Object{"title": "staff", "displayName": "Ada Lovelace", "externalId": "e-1"})
	o.SettleFailed("wiki", "alovelace")
	o.Run("reconcile", "wiki")
	o.open("/targets/wiki/drift")
	o.shows("tr:has(.badge.warn)", "alovelace", "Doubtful account")

	o.open("/targets/wiki/link?user=" + ada)
	o.shows("main", "Accounts that may be theirs", "alovelace", "Create a new account instead")
	o.checkLayout("link-candidates")
	o.follow(`[aria-label="Look at alovelace"]`)
	o.shows(".pair", "ada@example.com", "Ada Lovelace", "alovelace", "Ada Lovelace", "ada@old.example", "Active", "No one")
	o.lacks("main", "someone else's")
	o.wiki.EditUser(old.ID, func(user scim.Document) { user["emails"] = details("", "al@old.example")["emails"] })
	o.follow("#confirm")
	o.shows("main", "Nothing was linked", "al@old.example")
	o.follow("#confirm")
	o.SettleClean("wiki")
	expect(t, account(o.wiki, "ada").ID == old.ID, "ada has the account that was shown")

	o.open("/targets/wiki/link?user=" + ada)
	o.lacks("main", "Create a new account")
	o.submit("[name=account]", stranger.ID)
	o.shows("main", "Sam Stranger", "seems to be someone else's", "ada@example.com, is not revoked", "open leaver")
	o.checkLayout("link-stranger")
	expect(t, !eval[bool](o.browser, `document.querySelector(".sheet").checkValidity()`), "the browser asks for the tick")
	eval[bool](o.browser, `document.querySelector(".sheet").noValidate = true`)
	o.follow("#confirm")
	o.shows("#note", "force the link")
	o.wiki.EditUser(old.ID, func(user scim.Document) { user["userName"] = "alovelace" })
	o.click("[name=force]")
	o.follow("#confirm")
	o.SettleClean("wiki")
	earlier, _ := o.wiki.User(old.ID)
	expect(t, account(o.wiki, "ada").ID == stranger.ID && earlier.Active, "the forced link holds, and the earlier account is not revoked")

	o.open("/people/idp/" + ada)
	o.follow(`[aria-label="Unlink the account in wiki"]`)
	o.shows(".sheet", "Unlink ada@example.com from the account", "does not revoke it")
	o.checkLayout("unlink")
	o.follow("#confirm")
	o.shows("#note", "Unlinked ada@example.com")
	o.SettleFailed("wiki")
	expect(t, account(o.wiki, "ada").Active, "the unlinked account stays as it is")

	// In the chat, the user comes back as another person.
	first := account(o.chat, "ada").ID
	o.Set(ada, "active", false)
	o.Settle()
	o.Set(ada, "externalId", "e-2")
	o.Set(ada, "active", true)
	o.SettleFailed("chat", "externalId")
	o.chat.EditUser(first, func(user scim.Document) { user["userName"] = "ada.left" })
	o.open("/targets/chat/link?user=" + ada)
	o.shows("#candidates", first)
	o.follow("#create")
	o.shows("#note", "Creating a new account for ada@example.com")
	o.SettleClean("chat")
	earlier, _ = o.chat.User(first)
	expect(t, account(o.chat, "ada").ID != first && account(o.chat, "ada").Active && !earlier.Active, "ada has a new account, and the old one stays disabled")
}

func nobodysAccounts(t *testing.T, o office) {
	const odd = "<img src=x>*"
	backup := o.wiki.AddUser("backup", nil)
	o.wiki.AddUser(odd, nil)
	o.wiki.AddUser("jdoe@example.com", details("Jo Doe", "jo@old.example"))
	o.wiki.AddUser("kim@example.com", nil)
	// Its name is another account's id.
	o.wiki.AddUser(backup.ID, nil)
	for i := range 50 {
		o.wiki.AddUser(fmt.Sprintf("svc-%d", i), nil)
	}
	o.open("/targets/wiki/orphans")
	o.follow("#compare")
	o.waitForText("#comparison", "found 55 differences")
	o.open("/targets/wiki/drift")
	o.follow(`[aria-label="Decide about backup"]`)
	o.shows(".pager", "1–50 of 55")
	o.submit("[name=pattern]", "svc-*")
	expect(t, o.rows() == 5, "the pattern covers the service accounts")

	o.click(`[aria-label="Select backup"]`)
	o.click(`[aria-label="Select ` + odd + `"]`)
	o.keys("#unknown [name=reason]", "Nightly")
	o.checkLayout("orphans")
	o.follow("#acknowledge")
	o.shows("#note", "Acknowledged 2 accounts")
	o.click(`[aria-label="Select jdoe@example.com"]`)
	o.click(`[aria-label="Select kim@example.com"]`)
	o.follow("#disable")
	o.shows("#names", "jdoe@example.com", "Jo Doe", "kim@example.com")
	o.checkLayout("orphans-disable")
	expect(t, account(o.wiki, "jdoe").Active, "asking disables nothing")
	o.submit("[name=reason]", "Left in May")
	o.shows("main", "Disabled 2 accounts", "Unknown (1)", backup.ID)
	disabled := slices.DeleteFunc(o.wiki.Users(), func(user scim.User) bool { return user.Active })
	expect(t, len(disabled) == 2 && !account(o.wiki, "jdoe").Active && !account(o.wiki, "kim").Active, "just the named accounts are disabled")

	o.follow("#acknowledged")
	o.shows("tbody", "svc-*", "Every account that fits", odd, "This account", "Nightly", "jdoe@example.com", "while it is disabled", "Left in May")
	o.checkLayout("orphans-acknowledged")
	o.follow(`[aria-label="End the acknowledgement of svc-*"]`)
	o.follow(`[aria-label="End the acknowledgement of backup"]`)
	o.follow("#compare")
	o.waitForText("#comparison", "found 52 differences")

	o.wiki.AddGroup("Owners")
	o.CreateGroup("Owners", o.hire("ada"))
	o.SettleFailed("wiki", "privileged")
	o.open("/targets/wiki/groups")
	o.checkLayout("groups-privileged")
	o.follow(`[aria-label="Approve Owners"]`)
	o.shows(".sheet .note", "is privileged")
	expect(t, len(o.wiki.GroupsNamed("Owners")[0].Members) == 0, "no one is an owner before the approval")
	o.follow("#approve")
	o.shows("#note", "Approved “Owners” for the role “Owners”")
	o.shows(".tabs [aria-current]", "Groups")
	o.SettleClean("wiki")
	expect(t, slices.Contains(o.wiki.GroupsNamed("Owners")[0].Members, account(o.wiki, "ada").ID), "ada is an owner")

	o.CreateGroup("Editors")
	o.SettleClean("wiki")
	o.open("/targets/wiki/groups")
	o.follow(`[aria-label="Change the roles of Owners"]`)
	o.keys(`[aria-label="Another existing role"]`, "Edi")
	o.shows(".sheet", "The group now gives “Owners”", "Editors (shared with the group Editors)")
	o.checkLayout("role-change")
	o.follow("#approve")
	o.shows("#note", "for the role “Owners” and the role “Editors”")
	o.shows("tbody", "shared")
	o.checkLayout("groups-shared")
	o.SettleClean("wiki")
	expect(t, slices.Contains(o.wiki.GroupsNamed("Editors")[0].Members, account(o.wiki, "ada").ID), "ada is an editor too")
}
