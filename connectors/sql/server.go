package sql

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"errors"
	"sync"
	"time"

	"github.com/scimbridge/scimbridge/plugins"
)

// An engine is one kind of database server.
type engine interface {
	dialect
	options(access access) *sql.TxOptions
	// lockNames waits for other reservingName transactions, including those of a
	// bridge that has just died. unlock is the SQL that frees the lock. It is empty if
	// the end of tx frees the lock.
	lockNames(ctx context.Context, tx *sql.Tx) (unlock string, err error)
	// readOnlyQuery selects 1 if the server takes no writes, and otherwise 0.
	readOnlyQuery() string
	// classOf gives a driver's error its class. A missing privilege gets the class in denied.
	classOf(err error, denied plugins.Class) plugins.Class
}

// A serverConfig is a parsed DSN.
type serverConfig struct {
	engine    engine
	connector driver.Connector
	// scripts connects for setup, which may be several statements.
	scripts driver.Connector
	// address names the server and the database, without credentials.
	address string
	secrets []string
}

// A server is a database that is reached over connections.
type server struct {
	engine
	address string
	db      *sql.DB
	scripts driver.Connector

	mu sync.Mutex
	// setup is emptied once it has run.
	setup string
}

const unlockTimeout = 5 * time.Second

func newServer(l serverConfig, setup string) *server {
	db := sql.OpenDB(l.connector)
	// The target's concurrency limits the connections. Idle connections close before a
	// firewall drops them.
	db.SetMaxIdleConns(8)
	db.SetConnMaxIdleTime(time.Minute)
	return &server{engine: l.engine, address: l.address, db: db, scripts: l.scripts, setup: setup}
}

func (s *server) runSetup(ctx context.Context) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.setup == "" {
		return nil
	}
	db := sql.OpenDB(s.scripts)
	defer db.Close()
	if err := db.PingContext(ctx); err != nil {
		return s.unreachable(err)
	}
	if _, err := db.ExecContext(ctx, s.setup); err != nil {
		return plugins.Errorf(plugins.Down, "running setup on the database %s: %w", s.address, err)
	}
	s.setup = ""
	return nil
}

func (s *server) unreachable(err error) error {
	if errors.Is(err, context.Canceled) {
		return err
	}
	return plugins.Errorf(plugins.Down, "cannot connect to the database %s: %w", s.address, err)
}

func (s *server) begin(ctx context.Context, access access) (*sql.Tx, func(), error) {
	if err := s.runSetup(ctx); err != nil {
		return nil, nil, err
	}
	conn, err := s.db.Conn(ctx)
	if err != nil {
		return nil, nil, s.unreachable(err)
	}
	tx, err := conn.BeginTx(ctx, s.options(access))
	if err != nil {
		discard(conn)
		return nil, nil, s.unreachable(err)
	}
	var unlock string
	end := func() {
		_ = tx.Rollback() // does nothing after a commit
		if unlock != "" {
			ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), unlockTimeout)
			defer cancel()
			if _, err := conn.ExecContext(ctx, unlock); err != nil {
				discard(conn)
			}
		}
		_ = conn.Close() // fails only if it is closed already
	}
	if access == reservingName {
		unlock, err = s.lockNames(ctx, tx)
		if err != nil {
			end()
			return nil, nil, err
		}
	}
	return tx, end, nil
}

// discard closes a connection for good, and with it whatever its session holds.
func discard(conn *sql.Conn) {
	_ = conn.Raw(func(any) error { return driver.ErrBadConn }) // returns that error
}

func (s *server) checkWritable(ctx context.Context) error {
	var readOnly int
	if err := s.db.QueryRowContext(ctx, s.readOnlyQuery()).Scan(&readOnly); err != nil {
		return err
	}
	if readOnly != 0 {
		return plugins.Errorf(plugins.Down, "the database %s is read-only: point the dsn at the primary server", s.address)
	}
	return nil
}

// classify pauses the target if a read is denied. A denied write fails only that user,
// so that a missing DELETE privilege does not delay other leavers.
func (s *server) classify(err error, access access) error {
	if hasClass(err) {
		return err
	}
	denied := plugins.Rejected
	if access == reading {
		denied = plugins.Down
	}
	return plugins.Errorf(unlessLockFault(s.classOf(err, denied), err), "database %s: %w", s.address, err)
}

func (s *server) Close() error { return s.db.Close() }
