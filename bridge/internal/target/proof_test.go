package target_test

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/scimbridge/scimbridge/internal/api"
	"github.com/scimbridge/scimbridge/internal/link"
	"github.com/scimbridge/scimbridge/internal/testutil/memapp"
	"github.com/scimbridge/scimbridge/plugins"
	"github.com/scimbridge/scimbridge/queue"
)

// These tests are about what the bridge says of a leaver, held against what the app has.

func TestEachWordThatAUserIsOutLeadsToARead(t *testing.T) {
	for name, tell := range map[string]func(*harness, string){
		"a repeated deactivation": func(h *harness, id string) { h.setActive(false, id) },
		"a delete":                func(h *harness, id string) { h.deleteUser(id) },
		"a block":                 func(h *harness, id string) { h.setBlocked(id, true) },
	} {
		t.Run(name, func(t *testing.T) {
			inProcess(t, memapp.Options{}, func(t *testing.T, h *harness) {
				h.start(`on_delete = "disable"`)
				ada, bob := h.createUser("ada"), h.createProfile(profile{UserName: "bob"})
				h.setActive(false, ada, bob)
				h.settleClean()
				h.wantLeaver("bob", api.LeaverNoAccount)
				h.app.SetActive("ada", true)
				h.app.AddAccount("bob")
				tell(h, ada)
				tell(h, bob)
				h.settleClean()
				want(t, "accounts", h.app.Logins(), "-ada", "-bob")
				h.wantLeaver("ada", api.LeaverConfirmed)
				h.wantLeaver("bob", api.LeaverConfirmed)
			})
		})
	}
}

func TestAnIgnoredRemovalIsOverdueUntilTheAppShowsIt(t *testing.T) {
	for _, method := range []string{"RemoveRole", "ReleaseLicense"} {
		t.Run(method, func(t *testing.T) {
			inProcess(t, memapp.Options{}, func(t *testing.T, h *harness) {
				h.start(`license "Pro" {`, `when = user.title == "Boss"`, "}")
				ada := h.createProfile(profile{UserName: "ada", Title: "Boss", Active: true})
				admins := h.createGroup("admins", ada)
				h.settleClean()
				h.inject(method, "", memapp.Fault{Ignore: true})
				h.removeMember(admins.ID, ada)
				h.setTitle(ada, "Clerk")
				h.settle()
				if overdue := h.status().Overdue; overdue != 1 || !strings.Contains(h.failures()[0].Cause, "still has") {
					t.Errorf("got %d overdue and the failures %+v, want the ignored removal", overdue, h.failures())
				}

				h.app.SetFault(nil)
				h.until("the removal is through", time.Hour, func() bool { return h.status().Overdue == 0 })
				h.settleClean()
				if account := h.app.Accounts()[0]; len(account.Roles)+len(account.Licenses) > 0 {
					t.Errorf("the account is still %+v", account)
				}
			})
		})
	}
}

func TestAnIgnoredRemovalIsNotForgottenWhileTheRoleIsDueAgain(t *testing.T) {
	inProcess(t, memapp.Options{}, func(t *testing.T, h *harness) {
		h.start()
		ada := h.createUser("ada")
		admins := h.createGroup("admins", ada)
		h.setActive(false, ada)
		h.settleClean()
		h.inject("RemoveRole", "", memapp.Fault{Ignore: true})
		h.removeMember(admins.ID, ada)
		h.addMember(admins.ID, ada)
		h.settleClean()
		h.app.SetFault(nil)
		h.removeMember(admins.ID, ada)
		h.setActive(true, ada)
		h.settleClean()
		want(t, "admins", h.app.Members("admins"))
	})
}

func TestARemovalThatTheAppCannotShowIsUnreadable(t *testing.T) {
	inProcess(t, memapp.Options{HidesGrants: true}, func(t *testing.T, h *harness) {
		h.start()
		ada := h.createUser("ada")
		h.removeMember(h.createGroup("admins", ada).ID, ada)
		h.settleClean()
		access, err := h.Explain(t.Context(), ada)
		check(t, err)
		if notes := strings.Join(access.Notes, "\n"); !strings.Contains(notes, `"admins"`) || !strings.Contains(notes, "unreadable") {
			t.Errorf("explain has the notes %q, want the unreadable removal", notes)
		}
		if slices.ContainsFunc(h.events(), func(event queue.Event) bool { return event.Kind == queue.RevocationConfirmed }) {
			t.Error("the journal calls the removal confirmed")
		}
	})
}

func TestAUserWhoReturnsGetsTheRolesThatTheAppDropped(t *testing.T) {
	inProcess(t, memapp.Options{DropsRoles: true}, func(t *testing.T, h *harness) {
		h.start(`license "Pro" {`, "when = true", "}")
		ada := h.createUser("ada")
		h.createGroup("staff", ada)
		admins := h.createGroup("admins", ada)
		h.setActive(false, ada)
		h.removeMember(admins.ID, ada)
		h.setActive(true, ada)
		h.settleClean()
		want(t, "staff", h.app.Members("staff"), "ada")
		want(t, "admins", h.app.Members("admins"))
		want(t, "licences", h.app.Accounts()[0].Licenses, "Pro")
	})
}

func TestALeaverWhoseCreateMetAConflictIsNeverNoAccount(t *testing.T) {
	blindSearch := func(h *harness) {
		h.app.SetFault(func(call memapp.Call) memapp.Fault { return memapp.Fault{Ignore: call.Method == "Find"} })
	}
	for name, c := range map[string]struct {
		app     memapp.Options
		account string
		state   api.LeaverState
	}{
		"the listing has the account": {account: "-ada", state: api.LeaverConfirmed},
		"the app cannot list":         {app: memapp.Options{CannotList: "no such call"}, account: "ada", state: api.LeaverOpen},
	} {
		t.Run(name, func(t *testing.T) {
			inProcess(t, c.app, func(t *testing.T, h *harness) {
				h.start()
				h.app.AddAccount("ada")
				blindSearch(h)
				ada := h.createUser("ada")
				h.settle()
				h.setActive(false, ada)
				h.settle()
				want(t, "accounts", h.app.Logins(), c.account)
				h.wantLeaver("ada", c.state)
			})
		})
	}
}

func (h *harness) addAccountWithEmail(login, address string) {
	h.app.AddAccount(login)
	h.app.EditAccount(login, func(account *plugins.Account) { account.Attributes[memapp.Email] = plugins.Text(address) })
}

func withEmail(name, title string) profile {
	return profile{UserName: name, Title: title, Active: true, Emails: []email{{name + "@example.com"}}}
}

func TestALeaverWhoWasNeverInScopeIsListedAndNotRevoked(t *testing.T) {
	inProcess(t, memapp.Options{}, func(t *testing.T, h *harness) {
		h.start(`scope = user.title == "Clerk"`)
		h.app.AddAccount("ada")
		h.addAccountWithEmail("b.builder", "BOB@example.com")
		h.setActive(false, h.createProfile(withEmail("ada", "Boss")), h.createProfile(withEmail("cat", "Boss")))
		h.deleteUser(h.createProfile(withEmail("bob", "Boss")))
		h.settleClean()
		want(t, "accounts", h.app.Logins(), "ada", "b.builder")
		h.wantLeaver("ada", api.LeaverOpen)
		h.wantLeaver("bob", api.LeaverOpen)
		h.wantLeaver("cat", api.LeaverNoAccount)

		h.app.SetActive("ada", false)
		h.reconcile(false)
		h.settleClean()
		h.wantLeaver("ada", api.LeaverNoAccount)
		h.wantLeaver("bob", api.LeaverOpen)
	})
}

func TestALinkedLeaversSecondAccountIsFoundAtNoRequest(t *testing.T) {
	inProcess(t, memapp.Options{}, func(t *testing.T, h *harness) {
		h.start()
		ada := h.createProfile(withEmail("ada", "Clerk"))
		h.addAccountWithEmail("ada-admin", "ada@example.com")
		h.reconcile(false)
		h.restart()
		h.app.ForgetCalls()
		h.setActive(false, ada)
		h.settleClean()
		want(t, "accounts", h.app.Logins(), "-ada", "ada-admin")
		h.wantLeaver("ada", api.LeaverOpen)
		if detail := h.leaver("ada").Detail; !strings.Contains(detail, "ada-admin") {
			t.Errorf("the report says %q, and does not name the account", detail)
		}
		if searches := len(h.calls("Find")) + len(h.calls("List")); searches > 0 {
			t.Errorf("the leaver cost %d searches", searches)
		}
	})
}

func TestALeaverIsOpenWhileTheyMayHaveAccess(t *testing.T) {
	for name, c := range map[string]struct {
		fault memapp.Fault
		rules []string
	}{
		"the app is down":          {fault: memapp.Fault{Err: plugins.Errorf(plugins.Down, "connection refused")}},
		"the app hangs":            {fault: memapp.Fault{Delay: time.Minute}},
		"the app fails":            {fault: memapp.Fault{Err: memapp.ErrNoReply}},
		"the app ignores it":       {fault: memapp.Fault{Ignore: true}},
		"the account is protected": {rules: []string{`protect = ["ada"]`}},
	} {
		t.Run(name, func(t *testing.T) {
			inProcess(t, memapp.Options{}, func(t *testing.T, h *harness) {
				h.start()
				ada := h.createUser("ada")
				h.start(c.rules...)
				h.inject("Disable", "", c.fault)
				h.setActive(false, ada)
				time.Sleep(30 * time.Second)
				if open := h.status().OpenLeavers; open != 1 || !h.leaver("ada").State.Open() {
					t.Errorf("%d leavers are open, and ada is %s", open, h.leaver("ada").State)
				}
			})
		})
	}
}

func TestABlockDisablesPastTheBrakeAndOutranksTheIdP(t *testing.T) {
	inProcess(t, memapp.Options{}, func(t *testing.T, h *harness) {
		h.start(`max_revocations = "1/1h"`, `on_deactivate = "delete"`)
		ids := h.createUsers("u", 4)
		h.setBlocked(ids[0], true)
		h.setActive(false, ids[1], ids[2])
		h.settleClean()
		want(t, "accounts, as the brake has not counted the block", h.app.Logins(), "-u0", "u2", "u3")
		h.setBlocked(ids[2], true)
		h.setBlocked(ids[3], true)
		h.setActive(true, ids[0])
		h.settleClean()
		want(t, "accounts while the brake holds", h.app.Logins(), "-u0", "-u2", "-u3")
		h.wantLeaver("u0", api.LeaverConfirmed)
		h.setBlocked(ids[0], false)
		h.settleClean()
		want(t, "accounts after an unblock", h.app.Logins(), "-u2", "-u3", "u0")
	})
}

func TestTheReportFollowsAProtectedLeaversAccount(t *testing.T) {
	inProcess(t, memapp.Options{}, func(t *testing.T, h *harness) {
		h.start()
		ada := h.createUser("ada")
		h.setActive(false, ada)
		h.start(`protect = ["ada"]`)
		h.app.ForgetCalls()
		compare := func() { h.reconcile(true) }
		for _, c := range []struct {
			active bool
			look   func()
			state  api.LeaverState
		}{{true, compare, api.LeaverProtected}, {false, compare, api.LeaverConfirmed}, {true, func() { h.setActive(false, ada) }, api.LeaverProtected}} {
			h.app.SetActive("ada", c.active)
			c.look()
			h.settleClean()
			h.wantLeaver("ada", c.state)
		}
		if writes := h.app.Writes(); len(writes) > 0 {
			t.Errorf("the protected account got the writes %+v", writes)
		}
	})
}

func TestAProtectedAccountOfALeaverOutOfScopeIsOpen(t *testing.T) {
	inProcess(t, memapp.Options{}, func(t *testing.T, h *harness) {
		h.start(`scope = user.title == "Clerk"`, `protect = ["root", "bob"]`)
		h.addAccountWithEmail("root", "ada@example.com")
		h.app.AddAccount("bob")
		h.setActive(false, h.createProfile(withEmail("ada", "Boss")), h.createProfile(withEmail("bob", "Boss")))
		want(t, "drift", h.reconcile(false))
		h.settleClean()
		h.wantLeaver("ada", api.LeaverOpen)
		h.wantLeaver("bob", api.LeaverProtected)
	})
}

func TestARefusedSearchProvesNothing(t *testing.T) {
	inProcess(t, memapp.Options{}, func(_ *testing.T, h *harness) {
		h.start(`scope = user.title == "Clerk"`)
		h.inject("Find", "", memapp.Fault{Err: plugins.Errorf(plugins.Rejected, "400 invalid filter")})
		ada := h.createProfile(withEmail("ada", "Boss"))
		h.setActive(false, ada)
		h.settle()
		h.wantLeaver("ada", api.LeaverUnreadable)
		h.app.SetFault(nil)
		h.setActive(false, ada)
		h.settleClean()
		h.wantLeaver("ada", api.LeaverNoAccount)
	})
}

func TestAUserOutOfScopeWhoReturnsIsNoLeaver(t *testing.T) {
	inProcess(t, memapp.Options{}, func(t *testing.T, h *harness) {
		h.start(`scope = user.title == "Clerk"`)
		h.app.AddAccount("ada")
		ada := h.createProfile(withEmail("ada", "Boss"))
		h.setActive(false, ada)
		h.wantLeaver("ada", api.LeaverOpen)
		h.setActive(true, ada)
		h.reconcile(false)
		page, err := h.Leavers(t.Context(), "", everything.Limit)
		check(t, err)
		if open := h.status().OpenLeavers; open > 0 || len(page.Items) > 0 {
			t.Errorf("%d leavers are open, and the report has %+v", open, page.Items)
		}
	})
}

func TestALeaversAccountThatWasMadeAnewByHandIsOpenUntilItIsLinked(t *testing.T) {
	inProcess(t, memapp.Options{}, func(t *testing.T, h *harness) {
		h.start()
		ada := h.createUser("ada")
		h.setActive(false, ada)
		h.app.DeleteAccount("ada")
		h.app.AddAccount("ada")
		h.setBlocked(ada, true)
		h.settleClean()
		h.wantLeaver("ada", api.LeaverOpen)
		check(t, h.link(ada, "ada"))
		h.settleClean()
		want(t, "accounts", h.app.Logins(), "-ada")
		h.wantLeaver("ada", api.LeaverConfirmed)
	})
}

func TestAConflictThatTheLastReleaseMetStaysEvidence(t *testing.T) {
	inProcess(t, memapp.Options{CannotList: "no such call"}, func(_ *testing.T, h *harness) {
		h.start()
		h.app.AddAccount("ada")
		h.inject("Find", "", memapp.Fault{Ignore: true})
		ada := h.createUser("ada")
		h.settle()
		// That release kept the conflict only in the task.
		h.editState(queue.Changes{Links: []link.Account{{User: ada}}}, func(state *queue.TargetState) { state.SetsVersion = 0 })
		h.restart()
		h.setActive(false, ada)
		h.settle()
		h.wantLeaver("ada", api.LeaverOpen)
	})
}
