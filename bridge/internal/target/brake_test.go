package target_test

import (
	"encoding/json"
	"testing"
	"time"

	"github.com/scimbridge/scimbridge/internal/api"
	"github.com/scimbridge/scimbridge/internal/link"
	"github.com/scimbridge/scimbridge/internal/testutil/memapp"
	"github.com/scimbridge/scimbridge/mapping"
	"github.com/scimbridge/scimbridge/queue"
)

// held lists what the brake holds as "kind user".
func (h *harness) held() (items []string) {
	h.t.Helper()
	h.settleClean()
	page, err := h.Held(h.t.Context(), everything)
	check(h.t, err)
	for _, item := range page.Items {
		items = append(items, item.Kind+" "+item.User)
	}
	return items
}

// age moves what a link records into the past, and restarts. Simulating days would take too long.
func (h *harness) age(by time.Duration, users ...string) {
	h.t.Helper()
	h.settle()
	h.stop()
	for _, id := range users {
		linked, err := h.store.Link(h.t.Context(), h.name, id)
		check(h.t, err)
		for harm, at := range linked.Counted {
			linked.Counted = linked.Counted.With(harm, at.Add(-by))
		}
		if !linked.Left.Revoked.IsZero() {
			linked.Left.Revoked = linked.Left.Revoked.Add(-by)
		}
		check(h.t, h.store.Commit(h.t.Context(), h.name, queue.Changes{Links: []link.Account{linked}}))
	}
	h.restart()
}

func TestTheDefaultBrakeCatchesASlowBleed(t *testing.T) {
	inProcess(t, memapp.Options{}, func(t *testing.T, h *harness) {
		h.start()
		users := h.createUsers("u", 12)
		h.setActive(false, users[:5]...)
		h.age(25*time.Hour, users...)
		h.setActive(false, users[5:9]...)
		h.age(23*time.Hour, users...)
		h.setActive(false, users[9:11]...)
		want(t, "held", h.held(), "access u10")
	})
}

func TestEachHarmIsCountedApart(t *testing.T) {
	inProcess(t, memapp.Options{}, func(t *testing.T, h *harness) {
		h.start(`max_revocations = "1/1h"`, "concurrency = 1", `on_delete = "delete"`)
		users := h.createUsers("u", 4)
		news := h.createGroup("news", users[0], users[1])
		for _, title := range []string{"Clerk", ""} {
			h.setTitle(users[2], title)
			h.setTitle(users[3], title)
		}
		h.removeMember(news.ID, users[0])
		h.removeMember(news.ID, users[1])
		want(t, "held", h.held(), "role u1", "field u3")

		h.renameUser(users[3], "renamed")
		h.setActive(false, users[1])
		want(t, "held after the member has left", h.held(), "field renamed")
		want(t, "accounts", h.app.Logins(), "-u1", "renamed", "u0", "u2")
		if status := h.status(); status.OpenRevocations() || h.app.Accounts()[3].Attributes["title"].String() != "Clerk" {
			t.Errorf("got the status %+v, and the accounts %+v", status, h.app.Accounts())
		}
		h.deleteUser(users[1])
		h.release()
		want(t, "held after the release", h.held())
		if accounts := h.app.Accounts(); len(accounts) != 3 || !accounts[2].Attributes["title"].IsZero() {
			t.Errorf("got %+v", accounts)
		}
	})
}

func TestAHeldClearVanishesWhenTheValueIsBack(t *testing.T) {
	inProcess(t, memapp.Options{}, func(t *testing.T, h *harness) {
		h.start(`max_revocations = "1/1h"`)
		ann, bob := h.createProfile(withEmail("ann", "Clerk")), h.createProfile(withEmail("bob", "Clerk"))
		h.start(`max_revocations = "1/1h"`, "concurrency = 1", `attributes = { title = attr("urn:acme:2.0:User:titel") }`)
		if held := h.held(); len(held) != 1 {
			t.Fatalf("a misspelt path has the brake hold %q", held)
		}
		h.app.ForgetCalls()
		h.start(`max_revocations = "1/1h"`)
		want(t, "held", h.held())
		if writes := h.app.Writes(); len(writes) != 1 || !h.status().BrakedSince.IsZero() {
			t.Errorf("putting %s and %s right took %+v", ann, bob, writes)
		}
	})
}

func TestDeletesPastFiveADayWaitForAWeek(t *testing.T) {
	inProcess(t, memapp.Options{}, func(t *testing.T, h *harness) {
		h.start(`max_revocations = "8/240h"`, `on_deactivate = "delete"`, `on_delete = "delete"`)
		users := h.createUsers("u", 8)
		h.setActive(false, users...)
		h.settleClean()
		want(t, "accounts", h.app.Logins(), "-u5", "-u6", "-u7")
		h.wantLeaver("u5", api.LeaverConfirmed)
		h.setActive(true, users[5])
		h.deleteUser(users[6])
		check(t, h.store.PurgeUser(t.Context(), h.name, users[6], false))

		h.age(mapping.DeleteDeferral-10*time.Minute, users...)
		want(t, "accounts just before the week is over", h.app.Logins(), "-u6", "-u7", "u5")
		time.Sleep(21 * time.Minute)
		want(t, "accounts after it, with the brake at its limit", h.app.Logins(), "u5")
	})
}

func TestAReleaseLetsGoOnlyWhatWasShown(t *testing.T) {
	inProcess(t, memapp.Options{}, func(t *testing.T, h *harness) {
		h.start(`max_revocations = "1/1h"`, "concurrency = 1", `on_delete = "delete"`)
		users := h.createUsers("u", 6)
		h.setActive(false, users[:2]...)
		for change, edit := range []func(){
			func() { h.setActive(false, users[2]); h.setActive(true, users[1]) },
			func() { h.deleteUser(users[2]) },
		} {
			shown, err := h.PreviewRelease(t.Context(), api.ReleaseRequest{})
			check(t, err)
			edit()
			h.settle()
			if _, err = h.Release(t.Context(), api.ReleaseRequest{Digest: shown.Digest}); err == nil || shown.Users != 1 {
				t.Fatalf("change %d: %d were shown, and the release gave %v", change, shown.Users, err)
			}
		}

		h.pause()
		h.setActive(false, users[3:]...)
		h.release()
		h.restart()
		h.resume()
		want(t, "held", h.held(), "access u3", "access u4", "access u5")
		want(t, "accounts", h.app.Logins(), "-u0", "u1", "u3", "u4", "u5")
	})
}

func TestAHoldOfTheLastReleaseStillHolds(t *testing.T) {
	inProcess(t, memapp.Options{}, func(t *testing.T, h *harness) {
		h.start()
		ada := h.createUser("ada")
		news := h.createGroup("news", ada)
		h.settle()
		h.stop()
		h.removeMember(news.ID, ada)
		linked, err := h.store.Link(t.Context(), h.name, ada)
		check(t, err)
		check(t, json.Unmarshal([]byte(`{"held": "2000-01-01T00:00:00Z"}`), &linked))
		h.editState(queue.Changes{Links: []link.Account{linked}}, func(state *queue.TargetState) { state.SetsVersion, state.Braked = 0, time.Now() })
		h.restart()
		want(t, "held", h.held(), "role ada")
	})
}

func TestARepairOrAnApprovalIsRefusedIfItHasGrown(t *testing.T) {
	inProcess(t, memapp.Options{}, func(t *testing.T, h *harness) {
		h.start("groups {", `mode = "review"`, "}")
		users := h.createUsers("u", 2)
		h.app.SetActive("u0", false)
		h.reconcile(false)
		h.app.SetActive("u1", false)
		repairAsSeen := func() error {
			seen, err := h.Digest(t.Context(), api.DriftList)
			check(t, err)
			_, err = h.ReconcileAsSeen(t.Context(), api.ReconcileRequest{Repair: true, Digest: seen}, func(string) {})
			h.settle()
			return err
		}
		wantRefusal(t, repairAsSeen(), "has changed")
		want(t, "accounts", h.app.Logins(), "-u0", "-u1")
		check(t, repairAsSeen())
		want(t, "accounts after the second question", h.app.Logins(), "u0", "u1")

		sales := h.createGroup("sales", users[0])
		for _, change := range []func(){func() { h.addMember(sales.ID, users[1]) }, func() { h.app.AddRole("Sales") }, nil} {
			shown, err := h.Groups(t.Context(), api.GroupsRequest{Paging: everything})
			check(t, err)
			if change != nil {
				change()
			}
			now, err := h.store.Group(t.Context(), h.name, sales.ID)
			check(t, err)
			if _, err = h.Approve(t.Context(), []queue.Group{now}, mapping.Choice{}, shown.Items[0].Digest); (err == nil) != (change == nil) {
				t.Errorf("with a change (%t), the approval gave %v", change != nil, err)
			}
		}
	})
}

func TestAHoldIsListedAfterTheBrakeWasOffInAPause(t *testing.T) {
	inProcess(t, memapp.Options{}, func(t *testing.T, h *harness) {
		h.start(`max_revocations = "1/1h"`)
		h.setActive(false, h.createUsers("u", 2)...)
		h.pause()
		h.start(`max_revocations = "off"`)
		h.start(`max_revocations = "1/1h"`)
		h.resume()
		want(t, "held", h.held(), "access u1")
		h.start(`max_revocations = "off"`)
		h.settleClean()
		want(t, "accounts", h.app.Logins(), "-u0", "-u1")
	})
}

func TestOnlyAReturnOrItsOwnReleaseFreesTheCountOfLeavers(t *testing.T) {
	inProcess(t, memapp.Options{}, func(t *testing.T, h *harness) {
		h.start(`max_revocations = "1/1h"`)
		users := h.createUsers("u", 4)
		h.setActive(false, users[:2]...)
		h.setActive(true, users[1], users[0])
		h.setActive(false, users[2])
		want(t, "held once the accident is undone", h.held())
		_, err := h.Release(t.Context(), api.ReleaseRequest{Kind: "role"})
		check(t, err)
		h.restart()
		h.setActive(false, users[3])
		want(t, "held after a release of another kind", h.held(), "access u3")
	})
}

func TestADeferralOutlastsARestartAReturnOfOthersAndARulesError(t *testing.T) {
	inProcess(t, memapp.Options{}, func(t *testing.T, h *harness) {
		rules := []string{`max_revocations = "9/1h"`, `on_deactivate = "delete"`}
		h.start(rules...)
		users := h.createUsers("u", 5)
		h.setActive(false, users...)
		h.setActive(true, users...)
		h.createProfile(withEmail("clerk", "Clerk"))
		for _, scope := range []string{`user.title == ""`, `regex("^$", user.title) == ""`, `user.title == ""`} {
			h.start(append(rules, "scope = "+scope)...)
			h.settle()
		}
		want(t, "accounts", h.app.Logins(), "-clerk", "u0", "u1", "u2", "u3", "u4")
	})
}

func TestTheBrakeCountsALicenceAsARole(t *testing.T) {
	inProcess(t, memapp.Options{}, func(t *testing.T, h *harness) {
		holders := func() (count int) {
			for _, account := range h.app.Accounts() {
				count += len(account.Licenses)
			}
			return count
		}
		start := func(group string) {
			h.start(`license "Pro" {`, `when = contains(user.groups, "`+group+`")`, "}")
		}
		start("RPA")
		h.createGroup("RPA", h.createUsers("u", 20)...)
		h.settleClean()
		start("RAP")
		if held := h.held(); len(held) != 15 || holders() != 15 {
			t.Fatalf("after a misspelt group, %d of 20 users have the licence and the brake holds %q, want 15 of each", holders(), held)
		}
		if counts := h.plan(h.rules...).Counts; counts[api.PlanReleaseLicense] != 15 || counts[api.PlanRevoke] > 0 {
			t.Errorf("the plan has the counts %v, want 15 licences to release", counts)
		}
		start("RPA")
		want(t, "held once the config is right", h.held())
		if holders() != 20 {
			t.Errorf("%d users have the licence again, want 20", holders())
		}
		start("RAP")
		h.settleClean()
		h.release()
		h.settleClean()
		if holders() != 0 {
			t.Errorf("%d users have the licence after a release, want none", holders())
		}
	})
}
