package e2e_test

import (
	"encoding/csv"
	"net/http"
	"path/filepath"
	"strings"
	"testing"

	"github.com/scimbridge/scimbridge/internal/api"
	simulator "github.com/scimbridge/scimbridge/internal/simulator/scim"
	"github.com/scimbridge/scimbridge/internal/testutil/bridgetest"
)

func awaitLeaver(t *testing.T, b *bridgetest.Bridge, target, user string, state api.LeaverState) {
	t.Helper()
	bridgetest.Eventually(t, user+" is "+string(state), func() bool { return b.Leavers(target)[user].State == state })
}

func wantWords(t *testing.T, what, text string, words ...string) {
	t.Helper()
	for _, word := range words {
		if !strings.Contains(text, word) {
			t.Errorf("%s lacks %q:\n%s", what, word, text)
		}
	}
}

func TestG11_ACreateThatLandsAfterACrashIsRevoked(t *testing.T) {
	t.Parallel()
	bridgetest.EachStore(t, func(t *testing.T, store bridgetest.Store) {
		app := newSCIMApp(t, simulator.Options{})
		b := store.Start(t, app.target("app"))
		arrived, release := app.hold(isCreate)
		ada := b.CreateUser("ada")
		<-arrived
		setActive(b, false, ada)
		b.Crash()
		b.Launch()
		b.Settle()
		if leaver := b.Leavers("app")["ada"]; !leaver.State.Open() || b.Status("app").OpenLeavers != 1 {
			t.Errorf("while the create may still land, the report says %+v", leaver)
		}
		release()
		awaitLeaver(t, b, "app", "ada", api.LeaverConfirmed)
		want(t, "accounts", app.states(), "-ada")
	})
}

func TestG11_ARemovalThatTheAppIgnoresIsOverdue(t *testing.T) {
	t.Parallel()
	bridgetest.EachStore(t, func(t *testing.T, store bridgetest.Store) {
		app := newSCIMApp(t, simulator.Options{})
		b := store.Start(t, app.target("app"))
		ada := b.CreateUser("ada")
		admins := b.CreateGroup("Admins", ada)
		b.SettleClean("app")
		app.SetFault(bridgetest.Answer(http.StatusNoContent, request.IsWrite))
		b.RemoveMembers(admins, ada)
		if failure := b.SettleFailed("app", `still has role "Admins"`); !failure.Overdue {
			t.Errorf("the failure %+v is not overdue", failure)
		}
		app.SetFault(nil)
		b.Run("retry", "app")
		b.SettleClean("app")
		want(t, "Admins", app.members("Admins"))
	})
}

func TestG11_ADeactivationEndsAccessAlsoIfItIsRefusedOrRepeated(t *testing.T) {
	t.Parallel()
	bridgetest.EachStore(t, func(t *testing.T, store bridgetest.Store) {
		app := newSCIMApp(t, simulator.Options{})
		b := store.Start(t, app.target("app"))
		ada := b.CreateUser("ada")
		b.CreateUser("bob")
		b.SettleClean("app")
		reply, err := b.Try(http.MethodPut, "/Users/"+ada, bridgetest.User("bob", object{"active": false}))
		if reply.Status != http.StatusConflict {
			t.Fatalf("got %+v and %v, want a conflict", reply, err)
		}
		b.SettleClean("app")
		want(t, "accounts after a refused deactivation", app.states(), "-ada", "bob")

		setActive(b, true, ada)
		b.SettleClean("app")
		want(t, "accounts once active is set", app.states(), "ada", "bob")

		setActive(b, false, ada)
		b.SettleClean("app")
		app.setByHand("ada", "active", true)
		setActive(b, false, ada)
		b.SettleClean("app")
		want(t, "accounts after a repeated deactivation", app.states(), "-ada", "bob")
	})
}

func TestG11_ARestoreBringsNoLeaverBack(t *testing.T) {
	t.Parallel()
	bridgetest.EachStore(t, func(t *testing.T, store bridgetest.Store) {
		app := newSCIMApp(t, simulator.Options{})
		b := store.Start(t, app.target("app"))
		ada, bob := b.CreateUser("ada"), b.CreateUser("bob")
		b.CreateUser("cat")
		b.SettleClean("app")
		file := filepath.Join(t.TempDir(), "backup")
		b.Run("backup", file)
		b.DeleteUser(ada)
		setActive(b, false, bob)
		b.SettleClean("app")
		b.Stop()
		after := app.states()

		b = store.New(t, app.target("app", `attributes = { title = "Changed" }`))
		b.Run("restore", file)
		b.Launch()
		b.SettleClean("app")
		b.Run("reconcile", "app", "--repair")
		b.SettleClean("app")
		want(t, "accounts", app.states(), after...)
		wantWords(t, "status", b.Run("status"), "2 accounts held since the restore", "unhold app")

		b.Run("block", "bob")
		wantWords(t, "unblock", b.Run("unblock", "bob"), "still held since the restore", "unhold app bob")

		setActive(b, true, bob)
		wantWords(t, "unhold", b.Run("unhold", "app", "ada"), "Lifted the hold on 1 account")
		b.Run("reconcile", "app", "--repair")
		b.SettleClean("app")
		want(t, "accounts once the holds have ended", app.states(), "ada", "bob", "cat")
	})
}

func TestG4_NoChangeOfTheConfigDropsARevocation(t *testing.T) {
	t.Parallel()
	bridgetest.EachStore(t, func(t *testing.T, store bridgetest.Store) {
		app := newSCIMApp(t, simulator.Options{})
		b := store.Start(t, app.target("app"))
		ada, bob := b.CreateUser("ada"), b.CreateUser("bob")
		b.SettleClean("app")
		app.SetFault(bridgetest.Answer(http.StatusServiceUnavailable, func(request) bool { return true }))
		setActive(b, false, ada, bob)
		bridgetest.Eventually(t, "both leavers are open", func() bool { return b.Status("app").OpenLeavers == 2 })
		wantWords(t, "status", b.Run("status"), "2 leavers may still have access", "report leavers app --open")
		b.SetConfig("")
		b.Refused("previous_name", "reload")

		b.Stop()
		b.Launch()
		bridgetest.Eventually(t, "the target shows as removed", func() bool { return strings.Contains(b.Run("status"), "gone from the config") })
		wantWords(t, "the report", b.Run("report", "leavers", "--open"), "ada", "bob")
		b.Refused("--reason", "accept", "app", "ada")
		b.Refused("--all", "accept", "app", "--reason", "the app is retired")
		b.Run("accept", "app", "ada", "--reason", "removed by hand")
		if open := b.Status("app").OpenLeavers; open != 1 {
			t.Errorf("%d leavers are open, want 1", open)
		}
		b.Run("accept", "app", "--all", "--reason", "the app is retired")
		if targets := b.Overview().Targets; len(targets) > 0 {
			t.Errorf("the status still has %+v", targets)
		}
		if leaver := b.Leavers("app")["bob"]; leaver.State != api.LeaverAccepted || !leaver.Confirmed.IsZero() {
			t.Errorf("the report says %+v", leaver)
		}
		wantWords(t, "the journal", b.Run("log", "--event", "revocation_accepted"), "removed by hand", "the app is retired")
	})
}

func TestABlockNamesTheTargetsThatItDoesNotReach(t *testing.T) {
	t.Parallel()
	bridgetest.EachStore(t, func(t *testing.T, store bridgetest.Store) {
		apps := map[string]scimApp{}
		var config string
		for name, rule := range map[string]string{"live": `on_deactivate = "delete"`, "paused": "", "dry": "dry_run = true", "guarded": `protect = ["ada"]`} {
			apps[name] = newSCIMApp(t, simulator.Options{})
			config += apps[name].target(name, rule)
		}
		b := store.Start(t, config)
		ada := b.CreateUser("ada")
		b.Settle()
		b.Run("pause", "paused")

		b.Refused("at most 500", "block", "ada", "--reason", strings.Repeat("x", 501))
		b.Refused("no user", "block", "nobody")
		blocked := bridgetest.RunJSON[api.Blocked](b, "block", "ada", "--reason", "INC-42")
		var missed []string
		for _, each := range blocked.NotReached {
			missed = append(missed, each.Target+": "+each.Cause)
		}
		wantWords(t, "the targets not reached", strings.Join(missed, "\n"), "paused: the target is paused", "dry: the target has dry_run", "guarded: the user is protected")
		b.Run("resume", "paused")
		b.Crash()
		b.Launch()
		setActive(b, true, ada)
		b.Settle()
		want(t, "accounts", append(apps["live"].states(), apps["paused"].states()...), "-ada", "-ada")
		wantWords(t, "explain", b.Run("explain", "ada"), "Blocked since", "blocked: INC-42")

		b.Run("unblock", "ada")
		b.Settle()
		want(t, "accounts after the unblock", append(apps["live"].states(), apps["paused"].states()...), "ada", "ada")
	})
}

func TestTheAccessReportIsSafeInASpreadsheet(t *testing.T) {
	t.Parallel()
	app := newSCIMApp(t, simulator.Options{})
	b := bridgetest.Start(t, app.target("app"))
	b.CreateGroup("=Staff", b.CreateUser("ada"))
	b.SettleClean("app")
	app.AddMember(app.GroupsNamed("=Staff")[0].ID, app.AddUser("stranger", nil).ID)
	app.AddUser("@idle", nil)
	app.Forget()

	rows, err := csv.NewReader(strings.NewReader(b.Run("report", "access", "--csv"))).ReadAll()
	if err != nil {
		t.Fatal(err)
	}
	var got []string
	for _, row := range rows {
		got = append(got, strings.Join([]string{row[1], row[3], row[4], row[9], row[10], row[11]}, "|"))
	}
	want(t, "rows", got, "account|state|user|name|origin|group", "'@idle|active||||", "ada|active|ada|'=Staff|group|'=Staff", "stranger|active||'=Staff|by_hand|")
	wantWords(t, "the table", b.Run("report", "access", "app"), "=Staff (from group =Staff)", "(nobody)", "=Staff (by hand)")
	if reports := bridgetest.RunJSON[api.Page[api.AccessReport]](b, "report", "access").Items; len(reports) != 1 || len(reports[0].Accounts) != 3 {
		t.Errorf("got the JSON %+v", reports)
	}
	b.Run("orphans", "acknowledge", "app", "stranger", "--reason", "Service account")
	wantWords(t, "an acknowledged account", b.Run("report", "access", "--csv"), "acknowledged: Service account")
	b.Refused("not both", "report", "access", "--csv", "--json")
	wantNoRequests(t, "writes", app.Writes())
}
