package sql

import (
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/scimbridge/scimbridge/internal/testutil/bridgetest"
)

func TestMain(m *testing.M) { bridgetest.Main(m) }

func page(t *testing.T) string {
	text, err := os.ReadFile("../../docs/connectors/sql.md")
	succeeds(t, err)
	return string(text)
}

func pagesConfig(t *testing.T) string {
	return regexp.MustCompile("(?s)```hcl\n(.*?)```").FindStringSubmatch(page(t))[1]
}

func TestThePageHasEverySetting(t *testing.T) {
	text := page(t)
	for _, setting := range Plugin().Settings {
		if !strings.Contains(text, "`"+setting.Name+"`") {
			t.Errorf("%s is not on the page", setting.Name)
		}
	}
}

func TestThePagesConfigRunsThroughTheBinary(t *testing.T) {
	a := newApp(t, onPostgres)
	a.exec("CREATE TABLE staff (id SERIAL, login VARCHAR(60), full_name VARCHAR(20), enabled CHAR(1))", rolesTable, twoRoles, grantsTable,
		"CREATE TABLE sessions (staff_id INT)", "INSERT INTO staff (login, enabled) VALUES ('Ada', 'Y')",
		"INSERT INTO staff_roles VALUES (1, 2)", "INSERT INTO sessions VALUES (1), (7)")
	b := bridgetest.New(t, pagesConfig(t))
	b.Env = []string{"HELPDESK_DSN=" + a.dsn}
	b.Launch()
	const staff = "SELECT login, full_name, enabled FROM staff ORDER BY id"

	ada := b.CreateUser("ada", bridgetest.Object{"displayName": "Ada O'Neil"})
	bob := b.CreateUser("bob", bridgetest.Object{"displayName": strings.Repeat("Bob", 7)})
	support := b.CreateGroup("Support", ada)
	b.SettleFailed("helpdesk", `"full_name" is too long`)
	a.want(staff, "ada|Ada O'Neil|Y")
	a.want("SELECT * FROM staff_roles ORDER BY role_id", "1|1; 1|2")

	b.Set(bob, "displayName", "Bob")
	b.Set(ada, "userName", "Lovelace")
	b.RemoveMembers(support, ada)
	b.SettleClean("helpdesk")
	b.Set(ada, "active", false)
	b.SettleClean("helpdesk")
	a.want(staff, "lovelace|Ada O'Neil|N; bob|Bob|Y")
	a.want("SELECT * FROM staff_roles", "1|2")
	a.want("SELECT * FROM sessions", "7")

	b.Stop()
	if strings.Contains(b.Output(), a.server.Password) {
		t.Error("the password is in the log")
	}
}

func TestAValueThatNoStatementWritesIsNeverTakenAsApplied(t *testing.T) {
	a := newApp(t, onSQLite)
	a.exec(staffTable)
	b := bridgetest.Start(t, `target "desk" {
		connector  = "sql"
		attributes = { name = user.displayName, desk = user.title }
		settings {
			driver        = "sqlite"
			dsn           = "`+a.dsn+`"
			table         = "staff"
			id_column     = "id"
			match_column  = "login"
			active_column = "enabled"
			create_sql    = ["INSERT INTO staff (login, desk, enabled) VALUES (:login, :desk, 1)"]
			update_sql    = ["UPDATE staff SET name = :name WHERE id = :id"]
		}
	}`)
	ada := b.CreateUser("ada", bridgetest.Object{"displayName": "Ada", "title": "4F"})
	b.SettleClean("desk")
	a.want("SELECT name, desk FROM staff", "Ada|4F")
	b.Set(ada, "title", "5F")
	b.Set(ada, "displayName", "Eva")
	b.SettleFailed("desk", "update_sql does not use :desk")
	a.want("SELECT name, desk FROM staff", "Eva|4F")

	a.exec("UPDATE staff SET desk = '5F'")
	b.Run("retry", "desk")
	b.SettleClean("desk")
}
