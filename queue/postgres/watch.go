package postgres

import (
	"context"
	"encoding/hex"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
)

const (
	pingInterval      = 500 * time.Millisecond
	reconnectInterval = 250 * time.Millisecond
	// pollInterval is how often every topic is signalled, in case a notification was lost.
	pollInterval = 5 * time.Second
)

// listener is the connection that gets the notifications, and shows whether the database is there.
type listener struct {
	conn *pgx.Conn
	// started tells one run of a server from another.
	started time.Time
}

func (s *Store) listen(ctx context.Context) (l listener, err error) {
	config := s.config.Copy()
	config.OnNotification = func(_ *pgconn.PgConn, n *pgconn.Notification) {
		if topic, err := hex.DecodeString(n.Payload); err == nil {
			s.signals.send(string(topic))
		}
	}
	l.conn, err = pgx.ConnectConfig(ctx, config)
	if err != nil {
		return l, err
	}
	ctx, cancel := context.WithTimeout(ctx, connectTimeout)
	defer cancel()
	_, err = l.conn.Exec(ctx, sessionSettings+`; LISTEN scimbridge`)
	if err == nil {
		err = l.conn.QueryRow(ctx, `SELECT pg_postmaster_start_time()`).Scan(&l.started)
	}
	if err != nil {
		l.close()
	}
	return l, err
}

func (l listener) close() {
	ctx, cancel := context.WithTimeout(context.Background(), pingTimeout)
	defer cancel()
	_ = l.conn.Close(ctx)
}

func (l listener) ping(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, pingTimeout)
	defer cancel()
	var version uint64
	if err := l.conn.QueryRow(ctx, `SELECT max(version) FROM migrations`).Scan(&version); err != nil {
		return err
	}
	return requireFormat(version)
}

// watch keeps a listener until ctx ends. An outage begins only when a new connection fails too.
func (s *Store) watch(ctx context.Context, l listener) {
	for {
		s.receiveNotifications(ctx, l)
		l.close()
		next, ok := s.reconnect(ctx)
		if !ok {
			return
		}
		if s.Ready() != nil || !next.started.Equal(l.started) {
			s.setOutage(nil)
		}
		l = next
		s.signals.sendAll()
	}
}

func (s *Store) reconnect(ctx context.Context) (listener, bool) {
	for ctx.Err() == nil {
		l, err := s.listen(ctx)
		if err == nil {
			err = l.ping(ctx)
			if err == nil {
				return l, true
			}
			l.close()
		}
		if ctx.Err() == nil {
			s.setOutage(s.unavailable(err))
		}
		select {
		case <-time.After(reconnectInterval):
		case <-ctx.Done():
		}
	}
	return listener{}, false
}

// setOutage begins an outage, or ends it if cause is nil. In both cases it cancels the
// running calls, because their connections lead to a server that has gone.
func (s *Store) setOutage(cause error) {
	s.mu.Lock()
	before := s.outage
	s.cancelCalls()
	s.outage = cause
	if cause == nil {
		s.reachable, s.cancelCalls = context.WithCancel(context.Background())
	}
	s.mu.Unlock()
	if before == nil {
		s.pool.Reset()
		s.heartbeatPool.Reset()
	}
	if before == nil && cause != nil {
		s.log.Warn().Err(cause).Msg("lost the database, and will keep trying to reach it")
	} else if cause == nil {
		s.log.Info().Msg("connected to the database again")
	}
}

// receiveNotifications forwards notifications and pings the database, until the listener fails.
func (s *Store) receiveNotifications(ctx context.Context, l listener) {
	for polled := time.Now(); ; {
		waiting, cancel := context.WithTimeout(ctx, pingInterval)
		var err error
		for err == nil {
			err = l.conn.PgConn().WaitForNotification(waiting)
		}
		cancel()
		if l.ping(ctx) != nil {
			return
		}
		if s.blocked.Swap(false) {
			s.endStalled(ctx, l)
		}
		if time.Since(polled) >= pollInterval {
			polled = time.Now()
			s.signals.sendAll()
		}
	}
}

// endStalled ends the writes of frozen nodes. PostgreSQL does that itself between
// round trips, but has no timeout for a session that waits for the rest of a
// batch, or for its client to read. Only sessions of this role that hold the
// store's own lock are ended, and never an import.
func (s *Store) endStalled(ctx context.Context, l listener) {
	ctx, cancel := context.WithTimeout(ctx, pingTimeout)
	defer cancel()
	ended, err := l.conn.Exec(ctx, `
		SELECT pg_terminate_backend(pid) FROM pg_stat_activity
		WHERE datname = current_database() AND usename = session_user
			AND wait_event IN ('ClientRead', 'ClientWrite') AND state_change < clock_timestamp() - interval '3s'
			AND pid IN (SELECT pid FROM pg_locks WHERE locktype = 'advisory' AND classid = `+storeLockClass+` AND granted)
			AND application_name <> '`+archiveSession+`'`)
	if err != nil {
		s.log.Warn().Str("error", s.describe(err)).Msg("cannot look for the writes of a frozen node")
	} else if ended.RowsAffected() > 0 {
		s.log.Warn().Int64("sessions", ended.RowsAffected()).Msg("ended the writes of a node that stopped answering while it held locks")
	}
}
