package postgres

import (
	"context"
	_ "embed"
	"errors"
	"fmt"

	"github.com/jackc/pgx/v5"

	"github.com/scimbridge/scimbridge/queue"
	"github.com/scimbridge/scimbridge/queue/internal/rules"
)

//go:embed migrations/001_tables.sql
var firstTables string

//go:embed migrations/002_standing.sql
var standingColumns string

// migration is a script, and what has to follow it in Go, if anything.
type migration struct {
	script string
	finish func(context.Context, pgx.Tx) error
}

// migrations lead from each format version to the next. A released one never changes.
var migrations = []migration{{script: firstTables}, {standingColumns, indexOldUsers}}

var errNewerFormat = errors.New("the database is newer than this node")

// requireFormat also stops a running node, once a newer node has migrated the tables.
func requireFormat(version uint64) error {
	if known := uint64(len(migrations)); version > known {
		return fmt.Errorf("%w: %w: %w", queue.ErrUnavailable, errNewerFormat, rules.NewerFormat(version, known))
	}
	return nil
}

// migrate applies the missing migrations, all or none.
func migrate(ctx context.Context, conn *pgx.Conn) error {
	// A node that joins a cluster takes no lock that would make the others wait.
	if version, err := formatVersion(ctx, conn); err != nil || version == len(migrations) {
		return err
	}
	return pgx.BeginFunc(ctx, conn, func(t pgx.Tx) error {
		if _, err := t.Exec(ctx, `SET LOCAL lock_timeout = 0; SET LOCAL statement_timeout = 0; `+lockStore); err != nil {
			return err
		}
		version, err := formatVersion(ctx, conn)
		if err != nil {
			return err
		}
		for ; version < len(migrations); version++ {
			script := migrations[version].script + fmt.Sprintf(`; INSERT INTO migrations (version) VALUES (%d)`, version+1)
			if version == 0 {
				script = createSchema + script
			}
			_, err := t.Exec(ctx, script)
			if finish := migrations[version].finish; err == nil && finish != nil {
				err = finish(ctx, t)
			}
			if err != nil {
				return fmt.Errorf("make the tables of format version %d in the schema scimbridge: %w", version+1, err)
			}
		}
		return nil
	})
}

// createSchema needs no CREATE privilege on the database if an admin has made the schema.
const createSchema = `
	DO $$ BEGIN
		IF NOT EXISTS (SELECT FROM pg_namespace WHERE nspname = 'scimbridge') THEN
			CREATE SCHEMA scimbridge;
		END IF;
	END $$;
	CREATE TABLE scimbridge.migrations (version bigint PRIMARY KEY, applied timestamptz NOT NULL DEFAULT now());`

func formatVersion(ctx context.Context, conn *pgx.Conn) (version int, err error) {
	// Unlike to_regclass, a query of the catalog sees what was made while this session waited for the lock.
	var exists bool
	err = conn.QueryRow(ctx, `SELECT EXISTS (SELECT FROM pg_tables WHERE schemaname = 'scimbridge' AND tablename = 'migrations')`).Scan(&exists)
	if err != nil || !exists {
		return 0, err
	}
	if err := conn.QueryRow(ctx, `SELECT max(version) FROM scimbridge.migrations`).Scan(&version); err != nil {
		return 0, err
	}
	if version > len(migrations) {
		return 0, fmt.Errorf("%w: %w", errNewerFormat, rules.NewerFormat(uint64(version), uint64(len(migrations))))
	}
	return version, nil
}
