package target_test

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/scimbridge/scimbridge/internal/testutil/memapp"
	"github.com/scimbridge/scimbridge/plugins"
)

func (h *harness) takeAppDown() {
	h.app.SetFault(func(memapp.Call) memapp.Fault { return memapp.Fault{Err: plugins.Errorf(plugins.Down, "no route")} })
}

func TestARestartContinuesAnOutageUnlessTheAppHasRecovered(t *testing.T) {
	inProcess(t, memapp.Options{}, func(t *testing.T, h *harness) {
		h.start()
		downSince := func() time.Time {
			h.until("the target is down", time.Minute, func() bool { return !h.status().DownSince.IsZero() })
			return h.status().DownSince
		}
		h.takeAppDown()
		h.createUser("ada")
		began := downSince()
		time.Sleep(time.Hour)
		h.restart()
		if since := downSince(); !since.Equal(began) {
			t.Errorf("after a restart the target is down since %s, want %s", since, began)
		}

		h.stop()
		h.app.SetFault(nil)
		h.restart()
		h.settleClean()
		h.takeAppDown()
		h.restart()
		if since := downSince(); time.Since(since) > time.Minute {
			t.Errorf("a new outage began at %s, and it is %s", since, time.Now())
		}
	})
}

func TestEveryOverdueRevocationHasAName(t *testing.T) {
	inProcess(t, memapp.Options{}, func(t *testing.T, h *harness) {
		h.start()
		ada, bob, cy := h.createUser("ada"), h.createUser("bob"), h.createUser("cy")
		staff := h.createGroup("Staff", cy)
		h.settleClean()
		h.setActive(false, ada)
		h.settleClean()
		h.app.SetActive("ada", true)
		h.reconcile(false)
		h.takeAppDown()
		h.setActive(false, bob)
		h.removeMember(staff.ID, cy)
		time.Sleep(time.Hour)

		page, err := h.Revocations(t.Context(), everything)
		if overdue := h.status().Overdue; err != nil || page.Total != overdue {
			t.Fatalf("got %+v, %v, and the status has %d overdue", page, err, overdue)
		}
		var got []string
		for _, item := range page.Items {
			if item.Overdue {
				got = append(got, item.User+": "+strings.Join(item.Steps, ", "))
			}
		}
		slices.Sort(got)
		want(t, "overdue", got, "ada: the last reconcile found the account active again; reconcile with --repair",
			"bob: disable the account: deactivated in the IdP", `cy: remove role "Staff"`)
	})
}
