package postgres

import (
	"fmt"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/scimbridge/scimbridge/internal/testutil/testserver"
	"github.com/scimbridge/scimbridge/queue"
)

// The tables start empty, because a plan that is made then must not turn into a scan as they grow.
func TestNewGroupsAndTheJournalsFiltersReadNoWholeTable(t *testing.T) {
	t.Parallel()
	const groups, rowsEach = 100, 15
	url := testserver.Postgres(t).NewDatabase(t)
	ctx, s := t.Context(), openAt(t, url)
	start := time.Now()
	for i := range groups {
		must(s.CreateGroup(ctx, queue.Group{Source: idp, DisplayName: fmt.Sprint("group", i), Document: []byte("{}")}, nil, note("created")))
		must(s.FindGroups(ctx, idp, queue.Renamed, ""))
		for _, query := range []queue.EventQuery{{Kind: queue.Failure}, {Target: app}, {User: "nobody"}, {Until: start.Add(-time.Hour)}} {
			query.NewestFirst, query.Limit = true, 5
			equal(t, "events", len(must(s.Events(ctx, query))), 0)
		}
	}
	check(t, s.Close())

	conn := must(pgx.Connect(ctx, url))
	defer func() { check(t, conn.Close(ctx)) }()
	count := func(sql string, args ...any) (n int) {
		check(t, conn.QueryRow(ctx, sql, args...).Scan(&n))
		return n
	}
	eventually(t, "the store's sessions have reported", func() bool {
		return count(`SELECT count(*) FROM pg_stat_activity WHERE datname = current_database() AND application_name = 'scimbridge'`) == 0 &&
			count(`SELECT n_tup_ins FROM pg_stat_user_tables WHERE relname = 'groups'`) == groups
	})
	for _, table := range []string{"groups", "events"} {
		if read := count(`SELECT seq_tup_read + idx_tup_fetch FROM pg_stat_user_tables WHERE relname = $1`, table); read > groups*rowsEach {
			t.Errorf("read %d rows of %s, want at most %d", read, table, groups*rowsEach)
		}
	}
}
