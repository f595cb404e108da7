package sql

import (
	"database/sql"
	"fmt"
	"testing"
	"time"

	mssql "github.com/microsoft/go-mssqldb"

	"github.com/scimbridge/scimbridge/connectors/internal/expect"
	"github.com/scimbridge/scimbridge/internal/testutil/bridgetest"
	"github.com/scimbridge/scimbridge/plugins"
)

const twoOfStaff = "INSERT INTO staff (id, login, enabled) VALUES (1, 'ada', 1), (2, 'bob', 1)"

// begin starts a transaction of the app's own.
func (a *app) begin(statements ...string) *sql.Tx {
	tx := expect.Must(a.db.Begin())(a)
	a.Cleanup(func() { _ = tx.Rollback() })
	for _, statement := range statements {
		expect.Must(tx.Exec(statement))(a)
	}
	return tx
}

func (a *app) awaitLockWaits(count string) {
	query := map[string]string{
		onPostgres: "SELECT count(*) FROM pg_locks WHERE NOT granted",
		onMariaDB:  "SELECT count(*) FROM information_schema.innodb_lock_waits",
	}[a.driver]
	bridgetest.Eventually(a, count+" transactions wait for a lock", func() bool {
		time.Sleep(110 * time.Millisecond) // InnoDB refreshes that table only after 0.1 s without a read
		return a.read(query) == count
	})
}

func inBackground(call func() error) <-chan error {
	result := make(chan error, 1)
	go func() { result <- call() }()
	return result
}

// InnoDB rolls back the transaction that has changed fewer rows.
const muchWork = "INSERT INTO ballast SELECT seq FROM seq_1_to_200"

func TestADeadlockOverTheNextNumberIsTriedAgain(t *testing.T) {
	a := newApp(t, onMariaDB)
	a.exec(staffTable, twoOfStaff, "CREATE TABLE audit (id SERIAL, login VARCHAR(60))", "CREATE TABLE ballast (n INT)")
	settings := a.settings()
	settings["disable_sql"], _ = plugins.ValueOf([]string{
		"UPDATE staff SET enabled = 0 WHERE id = :id", "DO GET_LOCK('gate', 30), RELEASE_LOCK('gate')", "INSERT INTO audit (login) VALUES (:login)",
	})
	c, bob := a.openWith(settings), plugins.Ref{ID: "2"}
	gate := a.begin("DO GET_LOCK('gate', 30)")
	disabled := inBackground(func() error { return c.disable(bob) })
	bridgetest.Eventually(t, "the connector has locked the row", func() bool {
		return a.read("SELECT count(*) FROM information_schema.processlist WHERE state = 'User lock'") == "1"
	})
	// This holds the lock on audit's numbers, and waits for Bob's row.
	other := a.begin(muchWork)
	copied := inBackground(func() error {
		return errorOf(other.Exec("INSERT INTO audit (login) SELECT login FROM staff ORDER BY id"))
	})
	a.awaitLockWaits("1")
	expect.Must(gate.Exec("DO RELEASE_LOCK('gate')"))(t)
	fails(t, <-disabled, plugins.TryAgain, "Error 1467")
	succeeds(t, <-copied)
	succeeds(t, other.Commit())
	succeeds(t, c.disable(bob))
}

func TestADeadlockInTheAppsOwnCodeFailsNobody(t *testing.T) {
	const passGate, takeCounter = "UPDATE counter SET n = 0 WHERE id = 2;", "UPDATE counter SET n = n + 1 WHERE id = 1;"
	const count = passGate + takeCounter
	inPostgres := func(trigger, when, handler string) []string {
		return []string{
			"CREATE FUNCTION tally() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN " + count + " RETURN NEW; " + handler + " END $$",
			"CREATE " + trigger + " tally AFTER UPDATE ON staff " + when + " FOR EACH ROW WHEN (NEW.enabled = 0) EXECUTE FUNCTION tally()",
		}
	}
	inMariaDB := func(handler string) []string {
		return []string{"CREATE PROCEDURE dismiss(who INT) BEGIN DECLARE cause TEXT; " + handler + " UPDATE staff SET enabled = 0 WHERE id = who; " + count + " END"}
	}
	const onError, signal = "DECLARE EXIT HANDLER FOR SQLEXCEPTION ", "SIGNAL SQLSTATE '45000' SET MESSAGE_TEXT = "
	for name, c := range map[string]struct {
		driver string
		code   []string
		// words are those of the error. Without them the deadlock is hidden, and the call itself must get past it.
		words string
	}{
		"trigger":             {onPostgres, inPostgres("TRIGGER", "", ""), "40P01"},
		"commit":              {onPostgres, inPostgres("CONSTRAINT TRIGGER", "INITIALLY DEFERRED", ""), "40P01"},
		"trigger's code":      {onPostgres, inPostgres("TRIGGER", "", "EXCEPTION WHEN OTHERS THEN RAISE 'no tally: %', SQLERRM;"), "P0001"},
		"trigger's own words": {onPostgres, inPostgres("TRIGGER", "", "EXCEPTION WHEN OTHERS THEN RAISE 'no tally';"), ""},
		"procedure":           {onMariaDB, inMariaDB(""), "1213"},
		"procedure's code":    {onMariaDB, inMariaDB(onError + "RESIGNAL SQLSTATE '45000' SET MYSQL_ERRNO = 5001, MESSAGE_TEXT = 'Deadlock found';"), "5001"},
		"procedure's words":   {onMariaDB, inMariaDB(onError + signal + "'no tally';"), ""},
		"swallowed":           {onMariaDB, inMariaDB(onError + "BEGIN END;"), ""},
	} {
		t.Run(name, func(t *testing.T) {
			a := newApp(t, c.driver)
			a.exec(staffTable, twoOfStaff, "CREATE TABLE counter (id INT PRIMARY KEY, n INT)", "INSERT INTO counter VALUES (1, 0), (2, 0)", "CREATE TABLE ballast (n INT)")
			a.exec(c.code...)
			// PostgreSQL rolls back the transaction that looks for a deadlock first.
			settings, survive := texts(nil), "SET LOCAL deadlock_timeout = '1min'"
			if c.driver == onMariaDB {
				settings, survive = texts{"disable_sql": "CALL dismiss(:id)"}, muchWork
			}
			// The gate holds the connector until the other transaction waits for it.
			target, other, gate := a.open(settings), a.begin(survive, takeCounter), a.begin(passGate)
			disabled := inBackground(func() error { return target.disable(plugins.Ref{ID: "1"}) })
			a.awaitLockWaits("1")
			moved := inBackground(func() error { return errorOf(other.Exec("UPDATE staff SET desk = 'x' WHERE id = 1")) })
			a.awaitLockWaits("2")
			succeeds(t, gate.Rollback())
			succeeds(t, <-moved)
			succeeds(t, other.Commit())
			if err := <-disabled; c.words != "" {
				fails(t, err, plugins.TryAgain, c.words)
			} else {
				succeeds(t, err)
				a.want("SELECT enabled, n FROM staff, counter WHERE staff.id = 1 AND counter.id = 1", "0|2")
			}
		})
	}
}

func TestALockTimeoutInATriggerIsTriedAgain(t *testing.T) {
	on(t, func(a *app) {
		a.exec(staffTable, twoOfStaff, "CREATE TABLE counter (n INT)", "INSERT INTO counter VALUES (0)")
		option := "?innodb_lock_wait_timeout=0"
		if a.driver == onPostgres {
			option = "&lock_timeout=20"
			a.exec(`CREATE FUNCTION tally() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN UPDATE counter SET n = 1; RETURN NEW;
				EXCEPTION WHEN OTHERS THEN RAISE 'no tally: %', SQLERRM; END $$`, "CREATE TRIGGER tally AFTER UPDATE ON staff FOR EACH ROW EXECUTE FUNCTION tally()")
		} else {
			a.exec(`CREATE TRIGGER tally AFTER UPDATE ON staff FOR EACH ROW BEGIN DECLARE cause TEXT;
				DECLARE EXIT HANDLER FOR SQLEXCEPTION BEGIN GET DIAGNOSTICS CONDITION 1 cause = MESSAGE_TEXT; SIGNAL SQLSTATE '45000' SET MESSAGE_TEXT = cause; END;
				UPDATE counter SET n = 1; END`)
		}
		a.begin("UPDATE counter SET n = 2")
		fails(a, a.open(texts{"dsn": a.dsn + option}).disable(plugins.Ref{ID: "1"}), plugins.TryAgain, "timeout")
	}, onPostgres, onMariaDB)
}

func TestACommitThatSQLitesReadersBlockIsTriedAgain(t *testing.T) {
	a := newApp(t, onSQLite)
	a.exec(staffTable, twoOfStaff)
	c, ada := a.open(texts{"timeout": "2s"}), plugins.Ref{ID: "1"}
	reader := a.begin("SELECT * FROM staff")
	fails(t, c.disable(ada), plugins.TryAgain, "lock")
	succeeds(t, reader.Rollback())
	succeeds(t, a.open().disable(ada))
	a.want("SELECT enabled FROM staff", "0; 1")
}

func TestSQLServersLockErrorMayBeAnyOfItsErrors(t *testing.T) {
	own := mssql.Error{Number: 50000, Class: 16, Message: "no tally"}
	for _, fault := range []mssql.Error{
		{Number: 50000, All: []mssql.Error{own, {Number: 1222}, own}},
		{Number: 50000, Message: "Transaction (Process ID 52) was deadlocked on lock resources with another process"},
	} {
		fails(t, (&server{engine: sqlServer{}}).classify(fmt.Errorf("commit: %w", fault), writing), plugins.TryAgain, "commit")
	}
}
