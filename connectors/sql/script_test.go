package sql

import (
	"slices"
	"strings"
	"testing"

	"github.com/scimbridge/scimbridge/plugins"
)

func TestOnlyParametersAreReplaced(t *testing.T) {
	for _, tc := range []struct {
		dialect    dialect
		text, want string
	}{
		{postgres{}, `SELECT :a::text, x::int, ARRAY[:b], y[i:j], f(z := :a)`, `SELECT $1::text, x::int, ARRAY[$2], y[i:j], f(z := $3)`},
		{postgres{}, `'it''s :x' ":x y" E'\' :x' '\' :a $$ :x $$ $f$ $$ :x $f$ :größe`, `'it''s :x' ":x y" E'\' :x' '\' $1 $$ :x $$ $f$ $$ :x $f$ $2`},
		{postgres{}, "-- it's :x\r\n:a /* it's\n:x */ :b", "-- it's :x\r\n$1 /* it's\n:x */ $2"},
		{mysqlEngine{}, "'\\' :x' `:x` :a # it's :x\n@v:=:b", "'\\' :x' `:x` ? # it's :x\n@v:=?"},
		{sqlServer{}, `EXEC [a]]:x] @login=:a, @at = N'12:mm', #t = :b; done:RETURN`, `EXEC [a]]:x] @login=@p1, @at = N'12:mm', #t = @p2; done:RETURN`},
		{sqliteDialect{}, `'\' || :a || :a`, `'\' || ?1 || ?2`},
	} {
		s, err := parseStatement(tc.text, tc.dialect.tokens())
		succeeds(t, err)
		if got := s.bind(nil, &parameters{dialect: tc.dialect}); got != tc.want {
			t.Errorf("\n got %s\nwant %s", got, tc.want)
		}
	}
}

func TestOwnStatementsAreOneTransactionAndKeepEditsByHand(t *testing.T) {
	on(t, func(a *app) {
		a.exec(staffTable, "CREATE TABLE audit (was VARCHAR(60), became VARCHAR(60) CHECK (became <> 'root'))")
		settings := a.settings()
		settings["update_sql"], _ = plugins.ValueOf([]string{
			"UPDATE staff SET login = :login, name = :NAME WHERE id = :id;",
			"INSERT INTO audit VALUES (:old_login, :login)",
		})
		c := a.openWith(settings)
		ada := c.create("ada")
		a.exec("UPDATE staff SET name = 'By hand'")
		fails(a, errorOf(c.change(ada, texts{"login": "root"})), plugins.Rejected, "update_sql")
		const odd = `o'x\ :name ? $1`
		result, err := c.Update(a.Context(), plugins.UpdateRequest{
			Account: ada, Changed: valuesOf(texts{"login": odd, "desk": "4F"}), Attributes: valuesOf(texts{"login": odd, "desk": "4F", "name": "Ada"}),
		})
		if err != nil || !strings.Contains(result.Notice, "does not use :desk") || !slices.Equal(result.Unwritten, []string{"desk"}) {
			a.Errorf("got %+v, %v", result, err)
		}
		a.want("SELECT login, name, was, became FROM staff, audit", odd+"|By hand|ada|"+odd)
	})
}

func TestWhatAStatementLeavesOutIsUnwritten(t *testing.T) {
	on(t, func(a *app) {
		a.exec(staffTable)
		c := a.open(texts{"create_sql": "INSERT INTO staff (login, desk, enabled) VALUES (:login, '4F', 1)"})
		result, err := c.tryCreate(texts{"login": "ada", "NAME": "Ada", "desk": "4F"})
		if err != nil || !slices.Equal(result.Unwritten, []string{"NAME"}) {
			a.Errorf("got %+v, %v", result, err)
		}
	})
}

func TestAStatementThatDoesNothingIsNoSuccess(t *testing.T) {
	on(t, func(a *app) {
		a.exec(staffTable, rolesTable, twoRoles, grantsTable)
		ada := a.open(withRoles).create("ada", agents)
		const idle = "UPDATE staff SET desk = 'x' WHERE login = :login"
		c := a.open(withRoles, texts{
			"create_sql": idle, "disable_sql": idle, "delete_sql": idle, "remove_role_sql": idle + " AND id = :role_id",
			"update_sql": "UPDATE staff SET desk = :name WHERE login = :login AND 1 = 0",
		})
		fails(a, errorOf(c.tryCreate(texts{"login": "bob"})), plugins.Rejected, `one row named "bob"`)
		fails(a, errorOf(c.change(ada, texts{"login": "lovelace"})), plugins.Rejected, "login")
		fails(a, c.disable(ada), plugins.Rejected, "the new value of enabled")
		fails(a, c.delete(ada), plugins.Rejected, "the deletion")
		fails(a, c.unassign(ada, agents), plugins.Rejected, "the end of the membership")
		a.want("SELECT login, desk, enabled FROM staff", "ada||1")
	})
}

func TestStoredProceduresBehindAView(t *testing.T) {
	on(t, func(a *app) {
		a.exec("CREATE TABLE person (id SERIAL, login VARCHAR(60), left_at DATE)",
			"CREATE VIEW staff AS SELECT id, login, left_at IS NULL AS enabled FROM person")
		a.exec(map[string][]string{
			onPostgres: {`CREATE PROCEDURE hire(who text) LANGUAGE plpgsql AS $$ BEGIN
					INSERT INTO person (login) VALUES (who);
					IF who = 'root' THEN RAISE EXCEPTION 'that name is reserved'; END IF; END $$`,
				"CREATE PROCEDURE dismiss(who int) LANGUAGE sql AS 'UPDATE person SET left_at = CURRENT_DATE WHERE id = who'"},
			onMariaDB: {`CREATE PROCEDURE hire(who TEXT) BEGIN
					INSERT INTO person (login) VALUES (who); SELECT LAST_INSERT_ID();
					IF who = 'root' THEN SIGNAL SQLSTATE '45000' SET MESSAGE_TEXT = 'that name is reserved'; END IF; END`,
				"CREATE PROCEDURE dismiss(who INT) UPDATE person SET left_at = CURRENT_DATE WHERE id = who"},
		}[a.driver]...)
		c := a.open(texts{"create_sql": "CALL hire(:login)", "disable_sql": "CALL dismiss(:id)"})
		fails(a, errorOf(c.tryCreate(texts{"login": "root"})), plugins.Rejected, "that name is reserved")
		c.create("bob")
		succeeds(a, c.disable(c.create("o'neil")))
		a.want("SELECT login FROM staff WHERE enabled", "bob")
		a.want("SELECT login FROM staff WHERE NOT enabled", "o'neil")
	}, onPostgres, onMariaDB)
}
