package postgres

import (
	"context"
	"errors"
	"fmt"
	"iter"

	"github.com/jackc/pgx/v5"

	"github.com/scimbridge/scimbridge/queue"
)

// asVersion2 hides each table of version 1 behind a query that adds the columns of version 2.
const asVersion2 = `WITH users AS (SELECT *, NULL::bytea AS standing, NULL::bytea[] AS former_names FROM users),
	groups AS (SELECT *, NULL::bytea AS former_names FROM groups),
	events AS (SELECT *, ''::bytea AS actor FROM events),
	targets AS (SELECT *, ''::bytea AS previous_name FROM targets) `

// Records yields what [Store.Export] would, and writes nothing to the database. So it
// does not migrate an older store, and yields nothing for a database without tables.
func Records(ctx context.Context, url string) iter.Seq2[queue.Record, error] {
	return func(yield func(queue.Record, error) bool) {
		stopped := errors.New("the reader has stopped")
		err := readRecords(ctx, url, func(record queue.Record) error {
			if !yield(record, nil) {
				return stopped
			}
			return nil
		})
		if err != nil && !errors.Is(err, stopped) {
			yield(nil, fmt.Errorf("read the PostgreSQL store: %w", err))
		}
	}
}

func readRecords(ctx context.Context, url string, emit func(queue.Record) error) error {
	config, err := parseURL(url)
	if err != nil {
		return err
	}
	conn, err := pgx.ConnectConfig(ctx, config.ConnConfig)
	if err != nil {
		return errors.New(describe(err, config.ConnConfig))
	}
	defer conn.Close(context.WithoutCancel(ctx))
	if err := prepareSession(ctx, conn); err != nil {
		return err
	}
	version, err := formatVersion(ctx, conn)
	if err != nil || version == 0 {
		return err
	}
	x := exporter{call: &call{ctx: ctx, conn: conn}, emit: emit}
	if version == 1 {
		x.with = asVersion2
	}
	return x.all()
}
