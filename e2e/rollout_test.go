package e2e_test

import (
	"bytes"
	"encoding/csv"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/scimbridge/scimbridge/internal/api"
	"github.com/scimbridge/scimbridge/internal/testutil/bridgetest"
)

// These tests follow docs/matching.md and docs/recipes/change-idp.md.

// employee is someone in the IdP. row is the id of the account that is truly theirs, or 0.
type employee struct {
	given, family, email, badge string
	row                         int
}

// untidyApp is a table with years of mess, and the staff whose accounts are in it.
type untidyApp struct {
	legacyApp
	staff []employee
}

const untidyRows = 500

func newUntidyApp(t *testing.T, random *rand.Rand) untidyApp {
	app := untidyApp{legacyApp: openLegacyApp(t, filepath.Join(t.TempDir(), "untidy.db"))}
	app.exec(`CREATE TABLE staff (id INTEGER PRIMARY KEY AUTOINCREMENT, login TEXT UNIQUE, email TEXT, badge TEXT, full_name TEXT, enabled INTEGER)`)
	// Few names, so that short logins and full names repeat.
	givens := strings.Fields("Ann Ali Bo Bea Cy Cleo Di Dan Eva Ed Flo Finn Gus Gia Sam Sola Jo Jan Mei Max")
	var rows []string
	taken := map[string]bool{}
	for id := 1; id <= untidyRows+40; id++ {
		e := employee{given: givens[random.IntN(len(givens))], family: fmt.Sprintf("Fam%c%c", 'a'+random.IntN(26), 'a'+random.IntN(8)), badge: strconv.Itoa(1000 + id)}
		e.email = strings.ToLower(fmt.Sprintf("%s.%s.%d@example.com", e.given, e.family, id))
		if id > untidyRows {
			app.staff = append(app.staff, e) // a new hire
			continue
		}
		login, email, badge, name, enabled := strings.ToLower(e.given[:1]+e.family), e.email, e.badge, e.given+" "+e.family, 1
		if taken[login] || random.IntN(10) == 0 {
			login = fmt.Sprint(login, id)
		}
		taken[login], e.row = true, id
		if random.IntN(3) > 0 {
			badge = ""
		}
		switch mess := random.IntN(100); {
		case mess < 8:
			email = strings.Replace(email, "example.com", "old.example", 1)
		case mess < 14:
			email = " " + strings.ToUpper(email) + " "
		case mess < 20:
			email = ""
		case mess < 26:
			name = e.given[:1] + ". " + e.family
		case mess < 30:
			name = e.family + ", " + e.given
		case mess < 32:
			enabled = 0
		case mess < 34:
			login, name, e.row = fmt.Sprint("svc-", id), "", 0
		case mess < 48:
			e.row, enabled = 0, random.IntN(2) // someone who left long ago
		}
		rows = append(rows, fmt.Sprintf("(%d, '%s', '%s', '%s', '%s', %d)", id, login, email, badge, name, enabled))
		if e.row != 0 {
			app.staff = append(app.staff, e)
		}
	}
	app.exec(`INSERT INTO staff VALUES ` + strings.Join(rows, ", "))
	random.Shuffle(len(app.staff), func(i, j int) { app.staff[i], app.staff[j] = app.staff[j], app.staff[i] })
	return app
}

// config gives a nickName the say over the login, as an admin needs a way to settle a clash.
func (a untidyApp) config(more string) string {
	return strings.Replace(a.target("app", `match = ["badge", "email"]`, more), "attributes = { login = lower(user.userName), full_name = user.displayName }", `attributes = {
    login     = lower(coalesce(user.nickName, "${substr(user.name.givenName, 0, 1)}${user.name.familyName}"))
    email     = user.email
    badge     = user.enterprise.employeeNumber
    full_name = user.displayName
  }`, 1)
}

// correct does an admin's part, who knows whose each account is. It returns the sheet as Excel saves it in many countries.
func (a untidyApp) correct(t *testing.T, sheet string) (corrected []byte, pairs int) {
	rows, err := csv.NewReader(strings.NewReader(sheet)).ReadAll()
	if err != nil {
		t.Fatal(err)
	}
	logins, settled := a.column(`SELECT login FROM staff ORDER BY id`), map[string]bool{}
	for _, row := range rows[1:] {
		user := a.staff[slices.IndexFunc(a.staff, func(e employee) bool { return e.email == row[1] })]
		switch {
		case settled[user.email]:
			row[3] = "skip"
		case user.row == 0:
			row[3] = "create"
		default:
			row[2], row[3] = logins[user.row-1], "link"
		}
		settled[user.email] = true
	}
	saved := bytes.NewBufferString("\uFEFF")
	writer := csv.NewWriter(saved)
	writer.Comma, writer.UseCRLF = ';', true
	if err := writer.WriteAll(rows); err != nil {
		t.Fatal(err)
	}
	return saved.Bytes(), len(rows) - 1
}

func TestAFirstRolloutIntoAnUntidyAppGivesEveryoneTheirOwnAccount(t *testing.T) {
	t.Parallel()
	app := newUntidyApp(t, rand.New(rand.NewPCG(1, 2)))
	const row = `SELECT id || ' ' || login || email || badge || full_name || enabled FROM staff ORDER BY id`
	before := app.column(row)
	b := bridgetest.Start(t, app.config("dry_run = true"))
	for _, e := range app.staff {
		b.CreateUser(e.email, bridgetest.Object{
			"displayName": e.given + " " + e.family, "name": bridgetest.Object{"givenName": e.given, "familyName": e.family},
			"emails": []bridgetest.Object{{"value": e.email}},
			"urn:ietf:params:scim:schemas:extension:enterprise:2.0:User": bridgetest.Object{"employeeNumber": e.badge},
		})
	}
	b.Run("orphans", "acknowledge", "app", "svc-*")

	outcomes := map[string]api.AccountOutcome{}
	for _, each := range bridgetest.RunJSON[api.Plan](b, "plan").Targets[0].Accounts {
		if earlier, twice := outcomes[each.Account.ID]; twice && earlier != each.Outcome {
			t.Errorf("the plan calls account %s both %s and %s", each.Account.Name, earlier, each.Outcome)
		}
		outcomes[each.Account.ID] = each.Outcome
	}
	if len(outcomes) != untidyRows {
		t.Errorf("the plan sorts %d of %d accounts", len(outcomes), untidyRows)
	}
	corrected, pairs := app.correct(t, b.Run("plan", "--csv"))
	path := filepath.Join(t.TempDir(), "pairs.csv")
	if err := os.WriteFile(path, corrected, 0o600); err != nil {
		t.Fatal(err)
	}
	b.Run("link", "app", "--from", path)
	b.Reconfigure(app.config(""))
	b.Settle()
	// What is left is people whose login another has.
	clashes := b.Failures("app")
	for i, failure := range clashes {
		b.Set(failure.UserID, "nickName", fmt.Sprint("user", i))
	}
	b.SettleClean("app")

	after, owners := app.column(row), app.column(`SELECT email FROM staff ORDER BY id`)
	hires := 0
	for _, e := range app.staff {
		at := slices.Index(owners, e.email) + 1
		if e.row == 0 {
			hires++
		} else {
			before[e.row-1] = after[e.row-1]
		}
		if (e.row != 0 && at != e.row) || (e.row == 0 && at <= untidyRows) {
			t.Errorf("%+v has row %d", e, at)
		}
	}
	if len(after) != untidyRows+hires || !slices.Equal(after[:untidyRows], before) {
		t.Errorf("the app has %d rows for %d hires, or a row that is nobody's has changed", len(after), hires)
	}
	orphans := bridgetest.RunJSON[api.Orphans](b, "orphans", "list", "app").Unknown
	b.Run("orphans", "disable", "app", orphans[0].ID, orphans[1].Name)
	if left := bridgetest.RunJSON[api.Orphans](b, "orphans", "list", "app").Unknown; len(left) != len(orphans)-2 {
		t.Errorf("%d of %d orphans are left after two were disabled", len(left), len(orphans))
	}
	t.Logf("%d users and %d accounts: %d pairs needed the admin, %d users another login, and %d accounts are orphans", len(app.staff), untidyRows, pairs, len(clashes), len(orphans))
}

func TestMovingFromOktaToEntraKeepsEveryAccount(t *testing.T) {
	t.Parallel()
	app := newLegacyApp(t)
	b := bridgetest.Start(t, app.target("app"))
	const ada, bob, cy = "ada@example.com", "bob@example.com", "cy@example.com"
	for i, name := range []string{ada, bob, cy} {
		id := b.CreateUser(name, bridgetest.Object{"externalId": fmt.Sprint("00u", i)})
		if b.SettleClean("app"); name == cy {
			b.Set(id, "active", false)
		}
	}
	b.SettleClean("app")
	const accounts = `SELECT id || login || enabled FROM staff ORDER BY id`
	before := app.column(accounts)

	b.Run("pause", "app")
	// Entra finds each user by userName, and sends its own id.
	takeOver := func(name string, active bool) {
		var found struct{ Resources []struct{ ID string } }
		if err := json.Unmarshal(b.Do(http.MethodGet, "/Users?filter="+url.QueryEscape(fmt.Sprintf("userName eq %q", name)), nil).Body, &found); err != nil {
			t.Fatal(err)
		}
		b.Do(http.MethodPatch, "/Users/"+found.Resources[0].ID, bridgetest.Object{"Operations": []bridgetest.Object{
			{"op": "Replace", "path": "externalId", "value": "guid-" + name[:2]}, {"op": "Replace", "path": "active", "value": active},
		}})
	}
	takeOver(ada, true)
	takeOver(bob, true)
	if changes := bridgetest.RunJSON[api.Plan](b, "plan").Targets[0].Changes; len(changes) > 0 {
		t.Errorf("the plan has the changes %+v", changes)
	}
	b.Run("resume", "app")
	b.SettleClean("app")
	want(t, "accounts", app.column(accounts), before...)

	// Someone who was inactive during the move comes back.
	takeOver(cy, true)
	b.SettleFailed("app", "another externalId")
	want(t, "accounts while the admin decides", app.column(accounts), before...)
	b.Run("link", "app", cy, cy)
	b.SettleClean("app")
	want(t, "accounts", app.states(), ada, bob, cy)
}

func TestADSNThatLeadsToAnotherDatabaseStopsTheTarget(t *testing.T) {
	t.Parallel()
	bridgetest.EachStore(t, func(t *testing.T, store bridgetest.Store) {
		staging, production := newLegacyApp(t), newLegacyApp(t)
		production.exec(`INSERT INTO staff (login, enabled) VALUES ('ceo', 1)`)
		b := store.Start(t, staging.target("app"))
		ada := b.CreateUser("ada")
		b.SettleClean("app")
		reload := func(app legacyApp) {
			b.SetConfig(app.target("app"))
			b.Run("reload")
		}
		reload(production)
		b.Set(ada, "active", false)
		bridgetest.Eventually(t, "the target says why it has stopped", func() bool { return strings.Contains(b.Status("app").Cause, "another app") })
		reload(staging)
		b.SettleClean("app")
		want(t, "staging", staging.states(), "-ada")
		want(t, "production", production.states(), "ceo")
	})
}
