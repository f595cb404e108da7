package e2e_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/scimbridge/scimbridge/internal/scim"
	simulator "github.com/scimbridge/scimbridge/internal/simulator/scim"
	"github.com/scimbridge/scimbridge/internal/testutil/bridgetest"
)

const (
	managerPath = scim.EnterpriseURN + ":manager.value"
	numberPath  = scim.EnterpriseURN + ":employeeNumber"
)

func TestG2MadeUpValuesStayUniqueAcrossACrashAndAfterADelete(t *testing.T) {
	t.Parallel()
	bridgetest.EachStore(t, func(t *testing.T, store bridgetest.Store) {
		app := newSCIMApp(t, simulator.Options{AllowDuplicates: true})
		b := store.Start(t, app.target("app", `match = ["externalId"]`,
			fmt.Sprintf("on_create = {\n userName = unique(\"jsmith\")\n %q = tostring(sequence(500))\n}", numberPath)))
		lost := app.loseReply(isCreate)
		var ids []string
		for i := range 5 {
			ids = append(ids, b.CreateUser(fmt.Sprint("p", i), object{"externalId": fmt.Sprint("E", i)}))
		}
		<-lost
		b.Crash()
		app.SetFault(nil)
		b.Launch()
		b.SettleClean("app")
		want(t, "accounts", app.states(), "jsmith", "jsmith2", "jsmith3", "jsmith4", "jsmith5")

		b.DeleteUser(ids[0])
		b.SettleClean("app")
		b.CreateUser("p5", object{"externalId": "E5"})
		b.SettleClean("app")
		var numbers []string
		for _, user := range app.Users() {
			numbers = append(numbers, user.Text(numberPath))
		}
		if distinct := slices.Compact(slices.Sorted(slices.Values(numbers))); len(distinct) != 5 || app.account("jsmith6").Text(numberPath) != "505" {
			t.Errorf("got the numbers %v for %v, want five distinct ones, and 505 for jsmith6", numbers, app.states())
		}
	})
}

func TestG10ARandomValueStaysSecretWhenTheAppRepeatsIt(t *testing.T) {
	t.Parallel()
	bridgetest.EachStore(t, func(t *testing.T, store bridgetest.Store) {
		app := newSCIMApp(t, simulator.Options{})
		b := store.Start(t, app.target("app", "on_create = { nickName = random_password() }"))
		sent := regexp.MustCompile(`"nickName":"([^"]{32})"`)
		app.SetFault(func(w http.ResponseWriter, r request, pass func(http.ResponseWriter)) {
			if !isCreate(r) {
				pass(w)
				return
			}
			w.WriteHeader(http.StatusBadRequest)
			_ = json.NewEncoder(w).Encode(object{"detail": "too weak: " + sent.FindStringSubmatch(r.Body)[1]})
		})
		b.CreateUser("ada")
		failure := b.SettleFailed("app", "too weak")
		shown := failure.Cause + b.Run("plan") + b.Run("log") + b.Run("explain", "ada") + storeContents(t, b)
		app.SetFault(nil)
		b.Run("retry", "app")
		b.SettleClean("app")
		shown += b.Run("reconcile", "app") + storeContents(t, b) + b.Output()

		creates := slices.DeleteFunc(app.Writes(), func(r request) bool { return !isCreate(r) })
		if len(creates) != 2 || creates[0].Body == creates[1].Body {
			t.Fatalf("got the creates %v, want two with a value each", creates)
		}
		for _, create := range creates {
			if value := sent.FindStringSubmatch(create.Body)[1]; strings.Contains(shown, value) {
				t.Errorf("the value %s is in:\n%s", value, shown)
			}
		}
	})
}

func TestG10AFirstPasswordFromTheEnvironmentStaysSecret(t *testing.T) {
	t.Parallel()
	const password = "Welcome-7c41e0"
	bridgetest.EachStore(t, func(t *testing.T, store bridgetest.Store) {
		app := newSCIMApp(t, simulator.Options{})
		b := store.New(t, app.target("app", `on_create = {
			nickName = "${env("FIRST_PASSWORD")}-${user.userName}"
			userType = env("PREFIX")
			locale   = unique("${on_create.userType}-${user.userName}")
		}`))
		b.Env = []string{"FIRST_PASSWORD=" + password, "PREFIX=staff"}
		b.Launch()
		b.Run("pause", "app")
		b.CreateUser("ada")
		shown := b.Run("plan")
		if !strings.Contains(shown, `locale = "staff-ada"`) {
			t.Errorf("the plan hides a unique value:\n%s", shown)
		}
		b.Run("resume", "app")
		b.SettleClean("app")
		if got := app.account("ada").Text("nickName"); got != password+"-ada" {
			t.Errorf("the app got %q", got)
		}
		if shown += b.Run("log") + b.Run("explain", "ada") + storeContents(t, b) + b.Output(); strings.Contains(shown, password) {
			t.Errorf("the password is in:\n%s", shown)
		}
	})
}

func TestTheManagerInASCIMAppIsThatAppsID(t *testing.T) {
	t.Parallel()
	app := newSCIMApp(t, simulator.Options{})
	b := bridgetest.Start(t, app.target("app", fmt.Sprintf("attributes = { %q = account(user.enterprise.manager.value).id }", managerPath)))
	reportsTo := func(manager string) object {
		return object{scim.EnterpriseURN: object{"manager": object{"value": manager}}}
	}
	managers := func() (ids []string) {
		b.SettleClean("app")
		for _, name := range []string{"ada", "bob", "cy"} {
			ids = append(ids, app.account(name).Text(managerPath))
		}
		return ids
	}
	b.CreateUser("ada", reportsTo("E7"))
	b.CreateUser("bob", reportsTo("Max"))
	b.SettleClean("app")
	manager := b.CreateUser("max", object{"externalId": "E7"})
	b.CreateUser("cy", reportsTo(manager))
	got, id := managers(), app.account("max").ID
	want(t, "managers", got, id, id, id)
	b.Run("reconcile", "app")
	if drift := b.Status("app").Drift; drift != 0 {
		t.Errorf("got %d differences, want none", drift)
	}
	b.DeleteUser(manager)
	want(t, "managers after the delete", managers(), "", "", "")
}
