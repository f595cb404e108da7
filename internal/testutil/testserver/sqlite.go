package testserver

import "testing"

// RequireSQLiteShell skips a test that runs sqlite3 where that is missing, or fails it in CI.
func RequireSQLiteShell(t testing.TB) {
	t.Helper()
	requireProgram(t, "sqlite3", "sqlite3")
}
