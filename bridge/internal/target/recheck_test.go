package target_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/scimbridge/scimbridge/internal/api"
	"github.com/scimbridge/scimbridge/internal/link"
	"github.com/scimbridge/scimbridge/internal/testutil/memapp"
	"github.com/scimbridge/scimbridge/plugins"
)

// lastRecheck is a little later than the last recheck of an uncertain write.
const lastRecheck = 17 * time.Minute

// lateCreate is the intent of a create that another node sent after it had lost its lease.
func lateCreate(user, login string) []link.Account {
	attributes := plugins.Attributes{memapp.Login: plugins.Text(login)}
	return []link.Account{{User: user, Creating: &link.Creation{Key: "key", Attributes: attributes}, Claims: []string{memapp.Login + "=" + login}}}
}

func (h *harness) uncertainWrites() int {
	h.t.Helper()
	state, err := h.store.TargetState(h.t.Context(), h.name)
	check(h.t, err)
	return len(state.UncertainWrites)
}

func TestALateCreateForAPurgedUserIsRevoked(t *testing.T) {
	inProcess(t, memapp.Options{}, func(t *testing.T, h *harness) {
		h.start()
		h.pause()
		ada := h.createUser("ada")
		h.deleteUser(ada)
		h.resume()
		h.settleClean()
		check(t, h.store.PurgeUser(t.Context(), h.name, ada, false))

		check(t, h.Recheck(t.Context(), lateCreate(ada, "ada")))
		time.Sleep(5 * time.Second)
		h.app.AddAccount("ada")
		h.restart()
		time.Sleep(lastRecheck)
		want(t, "accounts", h.app.Logins())
		if left := h.uncertainWrites(); left != 0 {
			t.Errorf("%d writes are still to be rechecked", left)
		}
	})
}

func TestATwinFromALateCreateIsRevokedButNotInAPause(t *testing.T) {
	inProcess(t, memapp.Options{Latency: time.Second}, func(t *testing.T, h *harness) {
		h.start()
		ada := h.createUser("ada.king")
		h.settleClean()
		h.app.AddAccount("ada")
		check(t, h.Recheck(t.Context(), lateCreate(ada, "ada")))
		tick()
		h.pause() // while the recheck's search is under way
		time.Sleep(time.Minute)
		want(t, "accounts in the pause", h.app.Logins(), "ada", "ada.king")
		h.resume()
		h.until("the twin is deleted", time.Minute, func() bool { return len(h.app.Logins()) == 1 })
		want(t, "accounts", h.app.Logins(), "ada.king")
	})
}

func TestALateEnableIsUndone(t *testing.T) {
	for _, late := range []time.Duration{2 * time.Second, 10 * time.Second, time.Minute, 14 * time.Minute} {
		t.Run(late.String(), func(t *testing.T) {
			inProcess(t, memapp.Options{}, func(t *testing.T, h *harness) {
				h.start()
				ada := h.createUser("ada")
				h.setActive(false, ada)
				h.injectOnce("Enable", memapp.Fault{Late: late})
				h.setActive(true, ada)
				h.setActive(false, ada)
				time.Sleep(late - time.Second)
				h.restart()
				if leaver := h.leaver("ada"); !leaver.State.Open() {
					t.Errorf("ada is %s while the enable may still land", leaver.State)
				}
				time.Sleep(lastRecheck)
				want(t, "accounts", h.app.Logins(), "-ada")
				h.wantLeaver("ada", api.LeaverConfirmed)
			})
		})
	}
}

func TestALeaversLateCreateIsRevoked(t *testing.T) {
	for name, c := range map[string]struct {
		app   memapp.Options
		fault memapp.Fault
	}{
		"the write is late":                     {fault: memapp.Fault{Late: time.Minute}},
		"the reply is lost and the search lags": {app: memapp.Options{SearchLag: 5 * time.Minute}, fault: memapp.Fault{LoseReply: true}},
	} {
		t.Run(name, func(t *testing.T) {
			inProcess(t, c.app, func(t *testing.T, h *harness) {
				h.start()
				h.injectOnce("Create", c.fault)
				h.setActive(false, h.createUser("ada"))
				time.Sleep(30 * time.Second)
				h.wantLeaver("ada", api.LeaverPending)
				h.restart()
				time.Sleep(lastRecheck)
				want(t, "accounts", h.app.Logins(), "-ada")
				h.wantLeaver("ada", api.LeaverConfirmed)
			})
		})
	}
}

// An invitation is renamed by sending a new one, which has another id.
func TestALeaversAccountFromAnUnconfirmedRenameIsRevoked(t *testing.T) {
	for name, c := range map[string]struct {
		oldIsGone, deleted bool
		left               []string
	}{
		"the old account is gone":                  {oldIsGone: true, left: []string{"-lovelace"}},
		"the old account is gone, and the user":    {oldIsGone: true, deleted: true},
		"the old account is left, and is disabled": {left: []string{"-ada"}},
		"the old account is left, and is deleted":  {deleted: true},
	} {
		t.Run(name, func(t *testing.T) {
			inProcess(t, memapp.Options{SearchLag: time.Minute, Invites: true}, func(t *testing.T, h *harness) {
				h.start(`on_delete = "delete"`)
				ada := h.createUser("ada")
				h.settleClean()
				h.inject("Update", "", memapp.Fault{Err: memapp.ErrNoReply})
				h.renameUser(ada, "lovelace")
				_, err := h.app.Create(t.Context(), plugins.CreateRequest{Attributes: plugins.Attributes{memapp.Login: plugins.Text("lovelace")}})
				check(t, err)
				if c.oldIsGone {
					h.app.DeleteAccount("ada")
				}
				if c.deleted {
					h.deleteUser(ada)
				} else {
					h.setActive(false, ada)
				}
				h.app.SetFault(nil)
				time.Sleep(30 * time.Second)
				if leaver := h.leaver("lovelace"); !leaver.State.Open() {
					t.Errorf("the report says %+v, while the new account is active", leaver)
				}
				time.Sleep(2 * lastRecheck)
				active := slices.DeleteFunc(h.app.Accounts(), func(account plugins.Account) bool { return !account.Active })
				if len(active) > 0 || len(h.app.Logins()) != len(c.left) {
					t.Errorf("got the accounts %v, want %v", h.app.Logins(), c.left)
				}
				h.wantLeaver("lovelace", api.LeaverConfirmed)
			})
		})
	}
}

func TestACreateThatNeverLandsEndsAsNoAccount(t *testing.T) {
	inProcess(t, memapp.Options{}, func(t *testing.T, h *harness) {
		h.start()
		h.injectOnce("Create", memapp.Fault{Err: memapp.ErrNoReply})
		began := time.Now()
		h.setActive(false, h.createUser("ada"))
		time.Sleep(3 * time.Second)
		h.app.ForgetCalls()
		time.Sleep(time.Hour)
		var searches []string
		for _, call := range h.calls("Find") {
			searches = append(searches, call.Time.Sub(began).Round(time.Second).String())
		}
		want(t, "the times of the rechecks", searches, "5s", "20s", "2m0s", "15m0s")
		h.wantLeaver("ada", api.LeaverNoAccount)
	})
}

func TestOneOfTwoTwinsIsKept(t *testing.T) {
	inProcess(t, memapp.Options{AllowsTwins: true}, func(t *testing.T, h *harness) {
		h.start()
		h.injectOnce("Create", memapp.Fault{Late: time.Minute})
		ada := h.createUser("ada")
		time.Sleep(90 * time.Second)
		want(t, "accounts when the first create has landed", h.app.Logins(), "ada", "ada")
		time.Sleep(lastRecheck)
		want(t, "accounts", h.app.Logins(), "ada")
		h.setActive(false, ada)
		h.settleClean()
		want(t, "accounts of the leaver", h.app.Logins(), "-ada")
	})
}

func TestALateWriteThatOvertakesALaterOneIsPutRight(t *testing.T) {
	type world struct{ ada, group string }
	for method, c := range map[string]struct{ do, undo func(*harness, world) }{
		"Disable":        {func(h *harness, w world) { h.setActive(false, w.ada) }, func(h *harness, w world) { h.setActive(true, w.ada) }},
		"Update":         {func(h *harness, w world) { h.setTitle(w.ada, "Temp") }, func(h *harness, w world) { h.setTitle(w.ada, "Clerk") }},
		"RemoveRole":     {func(h *harness, w world) { h.removeMember(w.group, w.ada) }, func(h *harness, w world) { h.addMember(w.group, w.ada) }},
		"AssignRole":     {func(h *harness, w world) { h.removeMember(w.group, w.ada); h.addMember(w.group, w.ada) }, func(h *harness, w world) { h.removeMember(w.group, w.ada) }},
		"GrantLicense":   {func(h *harness, w world) { h.setTitle(w.ada, "Boss") }, func(h *harness, w world) { h.setTitle(w.ada, "Clerk") }},
		"ReleaseLicense": {func(h *harness, w world) { h.setTitle(w.ada, "Boss"); h.setTitle(w.ada, "Clerk") }, func(h *harness, w world) { h.setTitle(w.ada, "Boss") }},
	} {
		t.Run(method, func(t *testing.T) {
			inProcess(t, memapp.Options{}, func(t *testing.T, h *harness) {
				h.start(`license "Pro" {`, `when = user.title == "Boss"`, "}")
				w := world{ada: h.createProfile(profile{UserName: "ada", Title: "Clerk", Active: true})}
				w.group = h.createGroup("staff", w.ada).ID
				h.settleClean()
				h.injectOnce(method, memapp.Fault{Late: time.Minute})
				c.do(h, w)
				c.undo(h, w)
				h.settleClean()
				right := h.app.Accounts()
				time.Sleep(90 * time.Second)
				if sameAccounts(h.app.Accounts(), right) {
					t.Fatal("the late write has changed nothing")
				}
				time.Sleep(lastRecheck)
				if got := h.app.Accounts(); !sameAccounts(got, right) {
					t.Errorf("got %+v, want %+v", got, right)
				}
			})
		})
	}
}

func sameAccounts(a, b []plugins.Account) bool { return fmt.Sprint(a) == fmt.Sprint(b) }

func TestAWriteThatSucceededIsNotReadBack(t *testing.T) {
	inProcess(t, memapp.Options{}, func(t *testing.T, h *harness) {
		h.start(`license "Pro" {`, "when = true", "}")
		ada := h.createUser("ada")
		h.setTitle(ada, "Clerk")
		h.createGroup("staff", ada)
		time.Sleep(lastRecheck)
		if finds, gets := len(h.calls("Find")), len(h.calls("Get")); finds != 1 || gets != 0 {
			t.Errorf("got %d searches and %d reads, want only the search before the create", finds, gets)
		}
	})
}

func TestARecheckLeavesANamesakesAccount(t *testing.T) {
	inProcess(t, memapp.Options{}, func(t *testing.T, h *harness) {
		h.start()
		h.injectOnce("Create", memapp.Fault{Err: memapp.ErrNoReply})
		h.renameUser(h.createUser("jsmith"), "john.smith")
		h.settleClean()
		h.addAccountWithEmail("jsmith", "jane.smith@example.com")
		time.Sleep(lastRecheck)
		want(t, "accounts", h.app.Logins(), "john.smith", "jsmith")
	})
}

func TestAStrayThatIsFoundLongAfterItsCreateIsNotDeleted(t *testing.T) {
	inProcess(t, memapp.Options{}, func(t *testing.T, h *harness) {
		h.start()
		h.injectOnce("Create", memapp.Fault{Late: time.Minute})
		h.renameUser(h.createUser("jsmith"), "john.smith")
		h.settleClean()
		h.pause()
		time.Sleep(25 * time.Minute)
		h.resume()
		time.Sleep(time.Minute)
		want(t, "accounts", h.app.Logins(), "-jsmith", "john.smith")
	})
}

func TestTheRevocationOfATwinIsReadBack(t *testing.T) {
	for name, c := range map[string]struct {
		ignored []string
		twin    string
		state   api.LeaverState
	}{
		"the delete is ignored": {[]string{"Delete"}, "-ada", api.LeaverConfirmed},
		"so is the disable":     {[]string{"Delete", "Disable"}, "ada", api.LeaverOpen},
	} {
		t.Run(name, func(t *testing.T) {
			inProcess(t, memapp.Options{AllowsTwins: true}, func(t *testing.T, h *harness) {
				h.start()
				h.injectOnce("Create", memapp.Fault{Late: time.Minute})
				ada := h.createUser("ada")
				time.Sleep(10 * time.Second)
				h.setActive(false, ada)
				h.app.SetFault(func(call memapp.Call) memapp.Fault {
					return memapp.Fault{Ignore: slices.Contains(c.ignored, call.Method)}
				})
				time.Sleep(30 * time.Minute)
				want(t, "accounts", h.app.Logins(), "-ada", c.twin)
				h.wantLeaver("ada", c.state)
				if deletes := len(h.calls("Delete")); deletes > 2 {
					t.Errorf("got %d deletes, want at most one for each recheck that saw the twin", deletes)
				}
			})
		})
	}
}

func TestAWriteThatALateOneMayUndoIsRecheckedToo(t *testing.T) {
	inProcess(t, memapp.Options{}, func(t *testing.T, h *harness) {
		h.start()
		ada := h.createUser("ada")
		h.injectOnce("Update", memapp.Fault{Err: memapp.ErrNoReply})
		h.setTitle(ada, "Clerk")
		h.settleClean()
		h.setActive(false, ada)
		h.settleClean()
		h.wantLeaver("ada", api.LeaverRevoked)
		// The late update replaces the whole account, with the state that it had then.
		h.app.SetActive("ada", true)
		time.Sleep(lastRecheck)
		want(t, "accounts", h.app.Logins(), "-ada")
		h.wantLeaver("ada", api.LeaverConfirmed)
	})
}

func TestARoleIsDeletedOnceAnIgnoredRemovalIsThrough(t *testing.T) {
	inProcess(t, memapp.Options{}, func(t *testing.T, h *harness) {
		h.start()
		staff := h.createGroup("staff", h.createUser("ada"))
		h.injectOnce("RemoveRole", memapp.Fault{Ignore: true})
		h.deleteGroup(staff.ID)
		time.Sleep(lastRecheck)
		if roles := h.app.RoleNames(); len(roles) > 0 {
			t.Errorf("the app still has the roles %v", roles)
		}
	})
}

func TestARoleThatCameWithAnUncertainCreateIsRemoved(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		lag   time.Duration
		fault memapp.Fault
	}{
		"a short lag":   {700 * time.Millisecond, memapp.Fault{LoseReply: true}},
		"a long lag":    {10 * time.Second, memapp.Fault{LoseReply: true}},
		"a late create": {0, memapp.Fault{Late: 3 * time.Second}},
	} {
		t.Run(name, func(t *testing.T) {
			inProcess(t, memapp.Options{CreatesWithRoles: true, SearchLag: c.lag}, func(t *testing.T, h *harness) {
				h.start()
				team := h.createGroup("Team")
				h.pause()
				ada := h.createUser("ada")
				h.addMember(team.ID, ada)
				h.inject("Create", "", c.fault)
				h.resume()
				tick()
				h.inject("Create", "", memapp.Fault{Err: errTransient})
				h.removeMember(team.ID, ada)
				if c.lag > 0 {
					h.app.SetFault(nil)
				}
				time.Sleep(time.Minute)
				h.settleClean()
				want(t, "accounts", h.app.Logins(), "ada")
				want(t, "members", h.app.Members("Team"))
			})
		})
	}
}

func TestAnAccountIsKnownByTheValuesOfAnyUncertainCreate(t *testing.T) {
	t.Parallel()
	for name, active := range map[string]bool{"a joiner": true, "a leaver": false} {
		t.Run(name, func(t *testing.T) {
			inProcess(t, memapp.Options{SearchLag: 3 * time.Second}, func(t *testing.T, h *harness) {
				h.start()
				h.inject("Create", "", memapp.Fault{LoseReply: true})
				ada := h.createWithEmail("ada", "old@example.com")
				h.setEmail(ada, "new@example.com")
				h.setActive(active, ada)
				h.app.SetFault(nil)
				time.Sleep(time.Minute)
				h.settleClean()
				if accounts := h.app.Accounts(); len(accounts) != 1 || accounts[0].Active != active {
					t.Errorf("got the accounts %+v, want one with active=%t", accounts, active)
				}
			})
		})
	}
}
