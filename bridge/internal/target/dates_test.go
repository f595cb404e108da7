package target_test

import (
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/scimbridge/scimbridge/internal/api"
	"github.com/scimbridge/scimbridge/internal/testutil/memapp"
	"github.com/scimbridge/scimbridge/queue"
)

// The nickName and the displayName stand for the dates. The simulated clock starts on 2000-01-01.
var dated = []string{"access_from = user.nickName", "access_until = user.displayName"}

func (h *harness) createDated(name, from, until string) (id string) {
	h.t.Helper()
	return h.createProfile(profile{UserName: name, NickName: from, DisplayName: until, Active: true})
}

func inTime(wait time.Duration) string { return time.Now().Add(wait).UTC().Format(time.RFC3339) }

// wantLoginsAt checks the accounts just before a time, and a minute after it.
func (h *harness) wantLoginsAt(at time.Time, before []string, after ...string) {
	h.t.Helper()
	time.Sleep(time.Until(at) - time.Second)
	want(h.t, "the logins before "+at.String(), h.app.Logins(), before...)
	time.Sleep(time.Minute)
	want(h.t, "the logins after "+at.String(), h.app.Logins(), after...)
}

func TestAccessBeginsAndEndsByTheClock(t *testing.T) {
	inProcess(t, memapp.Options{}, func(t *testing.T, h *harness) {
		time.Sleep(23 * time.Hour)
		h.start(dated...)
		begins, ends := time.Now().Add(30*time.Minute), time.Date(2000, 1, 2, 0, 0, 0, 0, time.UTC)
		ada := h.createDated("ada", inTime(30*time.Minute), "2000-01-01")
		h.settleClean()
		access, err := h.Explain(t.Context(), ada)
		check(t, err)
		if access.Reason != "access begins at 2000-01-01T23:30:00Z" || len(access.Upcoming) != 2 || access.Upcoming[1].Detail != "access ends after 2000-01-01 (UTC)" || access.Leaver != nil {
			t.Errorf("got %+v, want both dates, and no leaver", access)
		}
		if plan := h.plan(dated...); len(plan.Changes) != 2 || plan.Counts[api.PlanLater] != 1 || len(h.app.Writes()) > 0 {
			t.Errorf("got the plan %+v, want the two dates of one user", plan.Changes)
		}
		h.wantLoginsAt(begins, nil, "ada")
		h.wantLoginsAt(ends, []string{"ada"}, "-ada")
		if leaver := h.leaver("ada"); leaver.State != api.LeaverConfirmed || !leaver.Told.Equal(ends) || leaver.Reason != "access ended after 2000-01-01 (UTC)" {
			t.Errorf("got %+v, want a confirmed leaver since midnight", leaver)
		}
		h.editUser(ada, func(p *profile) { p.DisplayName = "2000-06-30" })
		h.settleClean()
		want(t, "the logins after an extension", h.app.Logins(), "ada")
	})
}

func TestADateThatPassesWhileTheBridgeIsDownCounts(t *testing.T) {
	inProcess(t, memapp.Options{}, func(t *testing.T, h *harness) {
		h.start(dated...)
		h.createDated("ada", "", inTime(time.Hour))
		h.createDated("bob", inTime(time.Hour), "")
		h.settleClean()
		h.stop()
		time.Sleep(2 * time.Hour)
		h.restart()
		h.settleClean()
		want(t, "the logins", h.app.Logins(), "-ada", "bob")
	})
}

func TestABacklogDoesNotDelayTheEndOfAccess(t *testing.T) {
	for name, pause := range map[string]time.Duration{"running": 0, "restarted": time.Second, "down at that time": 3 * time.Minute} {
		t.Run(name, func(t *testing.T) {
			inProcess(t, memapp.Options{Latency: 5 * time.Second}, func(t *testing.T, h *harness) {
				h.start(append(slices.Clone(dated), "concurrency = 1")...)
				ada := h.createDated("ada", "", "")
				h.settleClean()
				h.createMany(100, true)
				h.editUser(ada, func(p *profile) { p.DisplayName = inTime(2 * time.Minute) })
				ends := time.Now().Add(max(2*time.Minute, pause))
				if pause > 0 {
					h.stop()
					time.Sleep(pause)
					h.restart()
				}
				time.Sleep(time.Until(ends) + time.Minute)
				if logins := h.app.Logins(); logins[0] != "-ada" || len(logins) > 90 {
					t.Errorf("got %v, want ada disabled while the others wait", logins)
				}
			})
		})
	}
}

func TestAnUnreadableDateFailsItsUserAndChangesNoAccess(t *testing.T) {
	inProcess(t, memapp.Options{}, func(t *testing.T, h *harness) {
		h.start(dated...)
		ada := h.createDated("ada", "", "")
		h.settleClean()
		h.editUser(ada, func(p *profile) { p.DisplayName = "01/02/1999" })
		h.createDated("bob", "tomorrow", "")
		h.createDated("cy", "", "")
		h.settle()
		want(t, "the logins", h.app.Logins(), "ada", "cy")
		if failures := h.failures(); len(failures) != 2 || !strings.Contains(failures[0].Cause+failures[1].Cause, `access_until is "01/02/1999"`) {
			t.Errorf("got the failures %+v, want one for each date", failures)
		}
		h.setActive(false, ada)
		h.settle()
		h.wantLeaver("ada", api.LeaverConfirmed)
	})
}

func TestAnExistingAccountIsRevokedAfterTheEndAndLeftAloneBeforeTheStart(t *testing.T) {
	inProcess(t, memapp.Options{}, func(t *testing.T, h *harness) {
		h.app.AddAccount("ended")
		h.app.AddAccount("early")
		h.start(append(slices.Clone(dated), `on_deactivate = "delete"`)...)
		h.createDated("ended", "", "1999-12-31")
		h.createDated("early", "2000-02-01", "")
		moved := h.createDated("moved", "", "")
		h.settleClean()
		h.editUser(moved, func(p *profile) { p.NickName = "2000-02-01" })
		h.settleClean()
		want(t, "the logins", h.app.Logins(), "-ended", "-moved", "early")
	})
}

func TestAnEndThatIsSetDuringABatchDoesNotWaitForTheBacklog(t *testing.T) {
	inProcess(t, memapp.Options{MembersPerCall: 10, Latency: 5 * time.Second}, func(t *testing.T, h *harness) {
		staff := h.createGroup("Staff")
		ids := h.withAccounts(2, append(slices.Clone(dated), "concurrency = 1")...)
		h.pause()
		h.addMember(staff.ID, ids[0])
		h.createMany(100, true)
		tick()
		h.addMember(staff.ID, ids[1])
		h.resume()
		time.Sleep(time.Second) // the batch is running
		h.editUser(ids[1], func(p *profile) { p.DisplayName = inTime(time.Minute) })
		time.Sleep(2 * time.Minute)
		if logins := h.app.Logins(); logins[0] != "-user1" || len(logins) > 90 {
			t.Errorf("got %v, want user1 disabled while the others wait", logins)
		}
	})
}

func TestAPasswordIsKeptUntilAccessBegins(t *testing.T) {
	t.Setenv("SCIMBRIDGE_PASSWORD_KEY", "a key for this test")
	synctest.Test(t, func(t *testing.T) {
		h := newHarness(t, openStore(t), "app", memapp.Options{})
		defer h.close()
		check(t, h.store.SetTargets(t.Context(), []queue.Target{{Name: h.name, Source: h.name, Connector: "memory", Passwords: true}}))
		h.start(append(slices.Clone(dated), "forward_password = true")...)
		ada := h.createDated("ada", inTime(time.Hour), "")
		h.update(ada, func(user *queue.User, _ *profile) { user.Password = []byte("first day") })
		time.Sleep(time.Hour + time.Minute)
		h.settleClean()
		if set := h.countEvents(queue.PasswordSet); set != 1 {
			t.Errorf("the password was set %d times, want once", set)
		}
	})
}
