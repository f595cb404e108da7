package postgres

import (
	"fmt"
	"testing"

	"github.com/jackc/pgx/v5"

	"github.com/scimbridge/scimbridge/queue"
)

func TestOldUsersAreIndexedInSeveralBatches(t *testing.T) {
	t.Parallel()
	const count = 1100
	ctx, url := t.Context(), newDatabase(t)
	s := openAt(t, url)
	check(t, s.Import(ctx, testRecords(count)))
	execSQL(t, url, `UPDATE users SET searched = '', document = '{"displayName":"Méi Lin"}'`)

	conn := connect(t, url)
	check(t, pgx.BeginFunc(ctx, conn, func(tx pgx.Tx) error { return indexOldUsers(ctx, tx) }))
	check(t, conn.Close(ctx))
	equal(t, "found by name", len(must(s.FindUsers(ctx, idp, queue.ByAlias, "Lin, Mei"))), count)
	equal(t, "found by a search", len(must(s.SearchUsers(ctx, idp, "mei @example", 0, count))), count)
	equal(t, "the last user", len(must(s.SearchUsers(ctx, idp, fmt.Sprint("user", count), 0, count))), 1)
}
