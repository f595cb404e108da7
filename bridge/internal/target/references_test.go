package target_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/scimbridge/scimbridge/internal/testutil/memapp"
	"github.com/scimbridge/scimbridge/plugins"
)

// The nickName stands for the manager.
const bossRule = "attributes = { boss = account(user.nickName).name }"

func (h *harness) createReport(name, manager string) (id string) {
	h.t.Helper()
	return h.createProfile(profile{UserName: name, ExternalID: "E-" + name, NickName: manager, Active: true})
}

// bosses lists "login>boss" for each account.
func (h *harness) bosses() (rows []string) {
	h.t.Helper()
	h.settleClean()
	for _, account := range h.app.Accounts() {
		rows = append(rows, fmt.Sprint(account.Name, ">", account.Attributes["boss"]))
	}
	slices.Sort(rows)
	return rows
}

func TestAReferenceFollowsTheManagersAccount(t *testing.T) {
	inProcess(t, memapp.Options{Latency: 10 * time.Millisecond}, func(t *testing.T, h *harness) {
		h.start(bossRule, `on_delete = "delete"`, `scope = user.title != "Elsewhere"`)
		h.createReport("a", "E-max")
		h.createReport("b", "MAX")
		want(t, "before the manager", h.bosses(), "a>", "b>")

		manager := h.createProfile(profile{UserName: "max", ExternalID: "E-max", Title: "Elsewhere", Active: true})
		h.createReport("c", manager)
		want(t, "while the manager has no account", h.bosses(), "a>", "b>", "c>")
		h.setTitle(manager, "")
		want(t, "with the manager", h.bosses(), "a>max", "b>max", "c>max", "max>")

		h.createReport("d", "maxine")
		h.renameUser(manager, "maxine")
		want(t, "after a rename", h.bosses(), "a>maxine", "b>", "c>maxine", "d>maxine", "maxine>")
		h.setActive(false, manager)
		want(t, "while the account is disabled", h.bosses(), "a>maxine", "b>", "c>maxine", "d>maxine", "maxine>")
		h.deleteUser(manager)
		want(t, "after the delete", h.bosses(), "a>", "b>", "c>", "d>")
		want(t, "the drift", h.reconcile(false))
	})
}

func TestManagersInACircleBlockNobody(t *testing.T) {
	inProcess(t, memapp.Options{Latency: 10 * time.Millisecond}, func(t *testing.T, h *harness) {
		h.createReport("a", "b")
		h.createReport("b", "c")
		h.createReport("c", "a")
		h.createReport("own", "own")
		planned := h.plan(bossRule).Writes
		h.start(bossRule)
		want(t, "the accounts", h.bosses(), "a>b", "b>c", "c>a", "own>own")
		if writes := len(h.app.Writes()); planned != 7 || writes > 8 {
			t.Errorf("got %d planned writes and %d real ones, want a create and at most one update each", planned, writes)
		}
	})
}

func TestTheBrakeCountsAManagerWhoLeavesOnce(t *testing.T) {
	inProcess(t, memapp.Options{}, func(t *testing.T, h *harness) {
		h.start(bossRule, `max_revocations = "2/1h"`)
		manager := h.createReport("max", "")
		h.createReport("mia", "")
		var others []string
		for i := range 5 {
			h.createReport(fmt.Sprint("a", i), "E-max")
			others = append(others, h.createReport(fmt.Sprint("b", i), "E-mia"))
		}
		h.settleClean()
		h.deleteUser(manager)
		if bosses := h.bosses(); h.status().Held > 0 || slices.Contains(bosses, "a4>max") {
			t.Errorf("got %v with %d held, want the reports cleared", bosses, h.status().Held)
		}
		for _, id := range others {
			h.editUser(id, func(p *profile) { p.NickName = "" })
		}
		if h.settleClean(); h.status().Held != 3 {
			t.Errorf("the brake holds %d users, want 3 of the 5 whose manager the IdP has blanked", h.status().Held)
		}
	})
}

func TestAManagersAccountIsDeletedOnceNobodyRefersToIt(t *testing.T) {
	inProcess(t, memapp.Options{}, func(t *testing.T, h *harness) {
		h.start(bossRule, `on_deactivate = "delete"`)
		manager := h.createReport("max", "")
		h.createReport("ada", "max")
		h.settleClean()
		h.app.SetFault(func(call memapp.Call) memapp.Fault {
			isReport := func(account plugins.Account) bool { return account.Attributes["boss"].String() == call.Name }
			if strings.EqualFold(call.Method, "delete") && slices.ContainsFunc(h.app.Accounts(), isReport) {
				return memapp.Fault{Err: plugins.Errorf(plugins.Rejected, "FOREIGN KEY constraint failed")}
			}
			return memapp.Fault{}
		})
		h.setActive(false, manager)
		h.until("the account is gone", time.Minute, func() bool { return len(h.app.Accounts()) == 1 })
		want(t, "the accounts", h.bosses(), "ada>")
	})
}
