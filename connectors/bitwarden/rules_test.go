package bitwarden_test

import (
	"net/http"
	"strings"
	"testing"

	"github.com/scimbridge/scimbridge/connectors/internal/expect"
	sim "github.com/scimbridge/scimbridge/internal/simulator/bitwarden"
	"github.com/scimbridge/scimbridge/internal/testutil/bridgetest"
	"github.com/scimbridge/scimbridge/plugins"
)

func TestRuleB1ActiveUsersWithAnEmailAreInvited(t *testing.T) {
	o := newOrg(t, sim.Options{})
	b := o.start()
	home, work := object{"type": "home", "value": "private@home.example"}, object{"type": "work", "value": bob}
	b.CreateUser("ada", object{"emails": []object{{"type": "work", "value": "desk@example.com"}, {"primary": true, "value": " Ada@Example.com"}}})
	b.CreateUser("bob.login@example.com", object{"emails": []object{home, work}})
	b.CreateUser(cy, object{"emails": []object{home}, "externalId": nil})
	b.CreateUser(dee, object{"active": false})
	b.CreateUser("eve", object{"emails": []object{home}})

	same(t, "who failed", b.SettleFailed(target, "email", "userName that is an address").User, "eve")
	o.wantStatuses(statuses{ada: sim.Invited, bob: sim.Invited, cy: sim.Invited})
	same(t, "invitations", o.Invitations(), []string{ada, bob, cy})
	same(t, "Ada", o.member(ada), sim.Member{ID: o.member(ada).ID, Email: ada, ExternalID: "ext-ada", Type: sim.User})
}

func TestRuleB2GroupsAreMirroredWithMembersAndExternalID(t *testing.T) {
	o := newOrg(t, sim.Options{})
	b := o.start()
	user := b.CreateUser(ada)
	if reply, err := b.Try(http.MethodPost, "/Groups", object{"externalId": "nameless"}); err != nil || reply.Status != http.StatusBadRequest {
		t.Errorf("a group without a name: got %d %v, want 400", reply.Status, err)
	}
	o.loseReply("/api/public/groups")
	group := b.Do(http.MethodPost, "/Groups", object{"displayName": "Sales", "externalId": "g-1", "members": []object{{"value": user}}}).ID()
	b.SettleClean(target)
	o.wantIn("Sales", ada)

	id := o.group("Sales").ID
	o.EditGroup(id, func(g *sim.Group) { g.Collections = grants })
	b.RenameGroup(group, "Field sales")
	b.SettleClean(target)
	want := []sim.Group{{ID: id, Name: "Field sales", ExternalID: "g-1", Collections: grants}}
	same(t, "the groups after a lost reply and a rename", o.Groups(), want)

	b.DeleteGroup(group)
	b.SettleClean(target)
	same(t, "a deleted group that was given collections", o.Groups(), want)
	o.wantIn("Field sales")
}

func TestRuleB3LeaversAreRevokedRestoredAndRemoved(t *testing.T) {
	o := newOrg(t, sim.Options{Product: sim.SelfHosted, Seats: 1})
	b := o.start()
	first := b.CreateUser(ada)
	b.SettleClean(target)
	o.EditMember(ada, func(m *sim.Member) { m.Status, m.Collections = sim.Confirmed, grants })
	before := o.member(ada)
	second := b.CreateUser(bob)
	b.SettleClean(target)
	if waiting := b.Waiting(target); len(waiting) != 1 || waiting[0].User != bob {
		t.Fatalf("got %+v, want Bob waiting for a seat", waiting)
	}

	b.Set(first, "active", false)
	bridgetest.Eventually(t, "Bob has the seat", func() bool { return len(o.Members()) == 2 })
	b.Set(first, "active", true)
	b.SettleClean(target)
	o.wantStatuses(statuses{ada: sim.Revoked, bob: sim.Invited})

	b.DeleteUser(second)
	bridgetest.Eventually(t, "Ada is restored", func() bool { return o.member(ada).Status != sim.Revoked })
	b.SettleClean(target)
	before.RestoresTo = sim.Confirmed
	same(t, "the members", o.Members(), []sim.Member{before})
	same(t, "invitations", o.Invitations(), []string{ada, bob})
}

func TestRuleB4OwnersAreRefusedUnlessAllowed(t *testing.T) {
	o := newOrg(t, sim.Options{})
	o.AddMember(sim.Member{Email: ada, Type: sim.Owner, Status: sim.Confirmed})
	o.AddMember(sim.Member{Email: bob, Status: sim.Confirmed})
	b := o.start()
	user := b.CreateUser(bob)
	b.SettleClean(target)
	o.EditMember(bob, func(m *sim.Member) { m.Type = sim.Owner })

	b.Set(user, "active", false)
	if failure := b.SettleFailed(target, "is an owner", "manage_owners"); !failure.Overdue {
		t.Errorf("the refusal is not overdue: %+v", failure)
	}
	o.wantStatuses(statuses{ada: sim.Confirmed, bob: sim.Confirmed})

	b.Reconfigure(o.config("", "manage_owners = true"))
	bridgetest.Eventually(t, "the owner is revoked", func() bool { return o.member(bob).Status == sim.Revoked })
	b.SettleClean(target)

	guarded := o.open()
	_, err := guarded.Enable(t.Context(), account(o.member(bob).ID))
	expect.Error(t, err, plugins.Rejected, "only another owner may restore")
	_, err = guarded.Delete(t.Context(), account(o.member(bob).ID))
	expect.Error(t, err, plugins.Rejected, "only another owner may remove")
	o.wantStatuses(statuses{ada: sim.Confirmed, bob: sim.Revoked})
}

func TestRuleB5PlanAndTheManualWarnOfALockout(t *testing.T) {
	o := newOrg(t, sim.Options{})
	b := o.start()
	b.CreateUser(ada)
	b.SettleClean(target)
	if plan := b.Run("plan"); strings.Contains(plan, "master password") {
		t.Errorf("a plan that revokes nobody warns:\n%s", plan)
	}
	b.SetConfig(o.config(`scope = user.title == "Staff"`, ""))
	warning := []string{"no master password", "locked out of their whole Bitwarden account", "account recovery"}
	expect.Mentions(t, b.Run("plan"), warning...)
	expect.Mentions(t, page(t, "connectors/bitwarden.md"), warning...)
	o.wantStatuses(statuses{ada: sim.Invited})
}

func TestRuleB6AnExistingMemberIsAdoptedWhole(t *testing.T) {
	o := newOrg(t, sim.Options{Product: sim.OldServer}) // whose list hides the collections
	byHand := o.AddGroup(sim.Group{Name: "Board"})
	o.AddMember(sim.Member{
		Email: "Ada@Example.com", Status: sim.Confirmed, Type: sim.Custom, Collections: grants, Groups: []string{byHand},
		Permissions: map[string]bool{"manageUsers": true},
	})
	want := o.Members()
	b := o.start()
	user := b.CreateUser(ada)
	b.SettleClean(target)
	want[0].ExternalID = "ext-" + ada
	same(t, "the members", o.Members(), want)

	t.Run("invited by hand after the list was read", func(t *testing.T) {
		o.AddMember(sim.Member{Email: bob, Type: sim.Admin, Collections: grants})
		want = o.Members()
		b.CreateUser(bob)
		b.SettleClean(target)
		want[1].ExternalID = "ext-" + bob
		same(t, "the members", o.Members(), want)
		same(t, "failures in the journal", len(b.Events("event=failure")), 0)
	})
	t.Run("in a new group", func(t *testing.T) {
		b.CreateGroup("Sales", user)
		b.SettleClean(target)
		same(t, "Ada's groups", o.Members()[0].Groups, []string{byHand, o.group("Sales").ID})
	})
	same(t, "invitations", o.Invitations(), nil)
}

func TestRuleB7AnExistingGroupGainsMembersAndLosesNone(t *testing.T) {
	o := newOrg(t, sim.Options{})
	sales := o.AddGroup(sim.Group{Name: "Sales", ExternalID: "old", Collections: grants})
	o.AddMember(sim.Member{Email: ada, Groups: []string{sales}})
	o.AddMember(sim.Member{Email: bob, Groups: []string{sales}})
	groups := o.Groups()
	b := o.start()
	b.CreateUser(bob)
	newcomer := b.CreateUser(cy)
	group := b.CreateGroup("Sales", newcomer)
	b.SettleClean(target)
	o.wantIn("Sales", ada, bob, cy)

	b.RemoveMembers(group, newcomer)
	b.SettleClean(target)
	o.wantIn("Sales", ada, bob)

	b.DeleteGroup(group)
	b.SettleClean(target)
	o.wantIn("Sales", ada, bob)
	same(t, "the groups", o.Groups(), groups)
}

func TestRuleB8UnmanagedMembersAreLeftAlone(t *testing.T) {
	o := newOrg(t, sim.Options{})
	board := o.AddGroup(sim.Group{Name: "Board", ExternalID: "g-9", Collections: grants})
	stranger := o.AddMember(sim.Member{Email: dee, ExternalID: "u-9", Status: sim.Confirmed, Collections: grants, Groups: []string{board}})
	members, groups := o.Members(), o.Groups()
	b := o.start()
	user := b.CreateUser(ada)
	group := b.CreateGroup("Sales", user)
	b.SettleClean(target)
	b.Set(user, "active", false)
	b.SettleClean(target)
	b.DeleteUser(user)
	b.DeleteGroup(group)
	b.SettleClean(target)

	same(t, "the members", o.Members(), members)
	same(t, "the groups", o.Groups(), groups)
	for _, r := range o.wire.Writes() {
		if sent := r.Target + r.Body; strings.Contains(sent, stranger) || strings.Contains(sent, board) || strings.Contains(sent, "import") {
			t.Errorf("a write could touch strangers: %+v", r)
		}
	}
}

func TestRuleB9WhatProvisioningDidIsLogged(t *testing.T) {
	o := newOrg(t, sim.Options{})
	b := o.start()
	user, group := b.CreateUser(ada), b.CreateGroup("Sales")
	b.SettleClean(target)
	b.DeleteUser(user)
	b.DeleteGroup(group)
	b.SettleClean(target)

	var got []string
	for _, event := range b.Events("target=" + target) {
		got = append(got, event.Event+" "+event.User+event.Group)
	}
	same(t, "the target's events", got, []string{
		"provisioned " + ada, "deprovisioned " + ada, "revocation_confirmed " + ada, "group_provisioned Sales", "group_deprovisioned Sales",
	})
	expect.Mentions(t, b.Run("log", "--target", target), "created account", "deleted account", "deleted role")
	if strings.Contains(b.Output(), sim.ClientSecret) {
		t.Error("the log has the API key")
	}
}

func TestRuleB10DirectoryConnectorIsSwitchedOffFirst(t *testing.T) {
	guide := page(t, "recipes/directory-connector.md")
	if off, on := strings.Index(guide, "Switch Directory Connector off"), strings.Index(guide, "Start provisioning"); off < 0 || on < off {
		t.Error("the guide does not switch Directory Connector off before provisioning starts")
	}
	b := bridgetest.New(t, "")
	expect.Mentions(t, b.Run("import", "bwdc", writeFile(t, b, "data.json", `{"stateVersion": 8, "directoryType": 1, "sync": {"users": true}}`)),
		"Switch Directory Connector off")
}

func TestAChangedAddressKeepsTheMemberAndNeverBlocksRevoking(t *testing.T) {
	o := newOrg(t, sim.Options{})
	b := o.start()
	user := b.CreateUser(ada)
	b.SettleClean(target)
	o.confirm(ada)
	b.Do(http.MethodPut, "/Users/"+user, bridgetest.User("ada.king@example.com", object{"externalId": "ext-" + ada}))
	b.SettleClean(target)
	notices := b.Events("event=notice")
	if len(notices) != 1 {
		t.Fatalf("got notices %+v, want one", notices)
	}
	expect.Mentions(t, notices[0].Detail, "ada.king@example.com", ada)

	b.Set(user, "active", false)
	b.SettleClean(target)
	o.wantStatuses(statuses{ada: sim.Revoked})
	same(t, "the writes", o.writes(), []string{"POST members", "POST members/ID/revoke"})
}

func TestAnOldServerRemovesOnlyIfTheAdminChoseIt(t *testing.T) {
	o := newOrg(t, sim.Options{Product: sim.OldServer})
	b := bridgetest.Start(t, o.config(`on_deactivate = user.title == "Temp" ? "delete" : "disable"`, ""))
	staff, temp := b.CreateUser(ada), b.CreateUser(bob, object{"title": "Temp"})
	b.SettleClean(target)
	b.Set(staff, "active", false)
	b.Set(temp, "active", false)
	if failure := b.SettleFailed(target, "too old to revoke", "2026.2.0", `on_deactivate = "delete"`); !failure.Overdue || failure.User != ada {
		t.Errorf("got %+v, want Ada overdue", failure)
	}
	o.wantStatuses(statuses{ada: sim.Invited})
}
