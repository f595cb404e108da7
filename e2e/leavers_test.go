package e2e_test

import (
	"io"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/scimbridge/scimbridge/internal/api"
	simulator "github.com/scimbridge/scimbridge/internal/simulator/scim"
	"github.com/scimbridge/scimbridge/internal/testutil/bridgetest"
)

func wantLeaver(t *testing.T, b *bridgetest.Bridge, user string, state api.LeaverState, verdict string) {
	t.Helper()
	if leaver := b.Leavers("app")[user]; leaver.State != state || leaver.Told.IsZero() {
		t.Errorf("the report says of %s: %+v, want %s", user, leaver, state)
	}
	if explained := b.Run("explain", user); !strings.Contains(explained, "app: "+verdict+":") {
		t.Errorf("explain %s does not say %q:\n%s", user, verdict, explained)
	}
}

func TestNoLeaverWithAnActiveAccountIsReportedAsRevoked(t *testing.T) {
	t.Parallel()
	app, wrong := newSCIMApp(t, simulator.Options{}), newSCIMApp(t, simulator.Options{})
	app.AddUser("admin", nil)
	app.AddUser("moved", nil)
	rules := []string{`scope = user.title != "Intern"`, `protect = ["admin", "moved", "` + app.AddUser("root", nil).ID + `"]`}
	b := bridgetest.Start(t, app.target("app", rules...))
	ids := map[string]string{}
	for _, name := range []string{"admin", "moved", "restored", "missed", "renamed", "stays"} {
		ids[name] = b.CreateUser(name)
	}
	b.SettleClean("app")

	t.Run("protected from the start", func(t *testing.T) {
		b.CreateUser("root", object{"active": false})
		setActive(b, false, ids["admin"])
		b.Set(ids["moved"], "title", "Intern")
		b.SettleClean("app")
		wantLeaver(t, b, "admin", api.LeaverProtected, "may have access")
		wantLeaver(t, b, "moved", api.LeaverProtected, "may have access")
		wantLeaver(t, b, "root", api.LeaverProtected, "has access")
	})

	t.Run("deleted, and made again by hand", func(t *testing.T) {
		if last := b.Run("reconcile", "app", "--last"); strings.Contains(last, "No drift") {
			t.Errorf("before any reconcile, the last one is said to be: %s", last)
		}
		b.DeleteUser(ids["restored"])
		b.SettleClean("app")
		wantLeaver(t, b, "restored", api.LeaverConfirmed, "no access")
		app.AddUser("restored", nil)
		want(t, "drift", drift(b), "leaver_active restored")
		wantLeaver(t, b, "restored", api.LeaverOverdue, "has access")
		if overdue := b.Status("app").Overdue; overdue != 1 {
			t.Errorf("the status has %d overdue, and the report 1", overdue)
		}
		drift(b, "--repair")
		b.SettleClean("app")
		wantLeaver(t, b, "restored", api.LeaverConfirmed, "no access")
		if !app.isDisabled("restored") || b.Status("app").Overdue != 0 {
			t.Errorf("after the repair the app has %v, and %d are overdue", app.states(), b.Status("app").Overdue)
		}
	})

	t.Run("looked for in the wrong app", func(t *testing.T) {
		b.SetConfig(wrong.target("app", rules...))
		if plan := b.Run("plan"); !strings.Contains(plan, "another app") {
			t.Errorf("the plan does not warn of settings that lead elsewhere:\n%s", plan)
		}
		b.Run("reload")
		setActive(b, false, ids["missed"])
		bridgetest.Eventually(t, "the target has stopped", func() bool { return strings.Contains(b.Status("app").Cause, "another app") })
		if leaver := b.Leavers("app")["missed"]; !leaver.State.Open() {
			t.Errorf("the leaver is %+v", leaver)
		}
		b.SetConfig(app.target("app", rules...))
		b.Run("reload")
		b.SettleClean("app")
		want(t, "accounts", app.states(), "-missed", "-restored", "admin", "moved", "renamed", "root", "stays")
	})

	t.Run("renamed by hand, and the delete is ignored", func(t *testing.T) {
		b.SettleClean("app")
		app.setByHand("renamed", "userName", "alias")
		app.SetFault(bridgetest.Answer(http.StatusNoContent, request.IsWrite))
		b.DeleteUser(ids["renamed"])
		b.SettleClean("app")
		wantLeaver(t, b, "renamed", api.LeaverUnreadable, "may have access")
	})
}

func TestABadListOfRolesTakesNoApprovalAway(t *testing.T) {
	t.Parallel()
	app := newSCIMApp(t, simulator.Options{})
	b := bridgetest.Start(t, app.target("app", `groups { mode = "review" }`))
	b.CreateGroup("Red", b.CreateUser("ada"))
	b.CreateGroup("Blue")
	b.Run("groups", "approve", "app", "Red", "Blue")
	b.SettleClean("app")
	red := `{"id":"` + app.GroupsNamed("Red")[0].ID + `","displayName":"Red"}`
	for _, list := range []string{`{"totalResults":0,"Resources":[]}`, `{"totalResults":1,"Resources":[` + red + `]}`} {
		app.SetFault(func(w http.ResponseWriter, r request, pass func(http.ResponseWriter)) {
			if strings.HasPrefix(r.Target, "/Groups?") && !strings.Contains(r.Target, "filter") {
				_, _ = io.WriteString(w, list)
			} else {
				pass(w)
			}
		})
		if blue := b.Groups("app")["Blue"]; blue.State != api.GroupProvisioned {
			t.Fatalf("after the list %s, the group is %+v", list, blue)
		}
		b.Refused("nothing was changed", "reconcile", "app", "--repair")
	}
}

func TestAccessEndsByItsDateAcrossARestart(t *testing.T) {
	t.Parallel()
	bridgetest.EachStore(t, func(t *testing.T, store bridgetest.Store) {
		const contract = "urn:acme:2.0:User"
		app := newSCIMApp(t, simulator.Options{})
		b := store.Start(t, app.target("app", `access_from = attr("`+contract+`:start")`, `access_until = attr("`+contract+`:end")`))
		ada := b.CreateUser("ada", object{contract: object{"end": "2199-03-31"}})
		b.CreateUser("bob", object{contract: object{"start": "2199-01-01"}})
		b.SettleClean("app")
		shown := b.Run("explain", "ada") + b.Run("plan")
		if !strings.Contains(shown, "access ends after 2199-03-31 (UTC)") || !strings.Contains(shown, "access begins on 2199-01-01 (UTC)") {
			t.Errorf("explain and plan do not show what is coming:\n%s", shown)
		}
		b.Set(ada, contract+":end", time.Now().Add(3*time.Second).Format(time.RFC3339))
		b.SettleClean("app")
		b.Crash()
		b.Launch()
		bridgetest.Eventually(t, "ada is a confirmed leaver", func() bool { return b.Leavers("app")["ada"].State == api.LeaverConfirmed })
		want(t, "accounts", app.states(), "-ada")
	})
}
