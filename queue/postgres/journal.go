package postgres

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/scimbridge/scimbridge/queue"
	"github.com/scimbridge/scimbridge/queue/internal/rules"
)

const (
	eventTexts   = `kind, source_name, target_name, user_id, user_name, group_id, group_name, detail, actor`
	selectEvents = `SELECT seq, made, ` + eventTexts + ` FROM events `
)

func textsOf(e queue.Event) []string {
	return []string{string(e.Kind), e.Source, e.Target, e.User, e.UserName, e.Group, e.GroupName, e.Detail, e.Actor}
}

func scanEvent(r row) (e queue.Event, err error) {
	err = r.scan(&e.Seq, &e.Time, (*string)(&e.Kind), &e.Source, &e.Target, &e.User, &e.UserName, &e.Group, &e.GroupName, &e.Detail, &e.Actor)
	return e, err
}

// Record implements [queue.Store].
func (s *Store) Record(ctx context.Context, events ...queue.Event) error {
	return s.apply(ctx, scope{}, func(t *tx) error {
		t.journal(events...)
		return nil
	})
}

// writeEvents takes Seqs from the journal's one row, whose lock lasts until the
// commit. So no event appears behind one that a reader has already seen.
func (t *tx) writeEvents() {
	if len(t.events) == 0 {
		return
	}
	args := []any{len(t.events), t.now, column(t.events, func(e queue.Event) []byte { return optionalKey(e.User) })}
	texts := column(t.events, textsOf)
	for i := range texts[0] {
		args = append(args, column(texts, func(of []string) string { return of[i] }))
	}
	t.exec(`WITH head AS (UPDATE journal SET last = last + $1, latest = greatest(latest, $2),
				setback = greatest(setback, extract(epoch FROM greatest(latest, $2) - $2)) WHERE single RETURNING last - $1 AS before, latest)
		INSERT INTO events (seq, made, latest, user_key, `+eventTexts+`)
		SELECT before + n, $2, latest, user_key, `+eventTexts+` FROM head,
			unnest($3::bytea[], $4::bytea[], $5::bytea[], $6::bytea[], $7::bytea[], $8::bytea[], $9::bytea[], $10::bytea[], $11::bytea[], $12::bytea[])
			WITH ORDINALITY AS given (user_key, `+eventTexts+`, n)`, args...)
}

// An event's class is its kind, its source and its target. There are few classes, so one index
// serves every combination of these three filters. eventClass and classSeq are that index's
// expressions. classSeq is not plain seq, or the planner might walk the primary key instead.
const (
	eventClass = `substr(sha256(kind || '\x00'::bytea || source_name || '\x00'::bytea || target_name), 1, 16)`
	classSeq   = `(seq + 0)`
	// eventClasses steps from each class to the next. It goes backwards, as expired rows linger at a class's start.
	eventClasses = `WITH RECURSIVE classes AS (
			(SELECT ` + eventClass + ` AS class, kind, source_name, target_name FROM events ORDER BY 1 DESC LIMIT 1)
			UNION ALL SELECT next.* FROM classes, LATERAL (
				SELECT ` + eventClass + `, kind, source_name, target_name FROM events WHERE ` + eventClass + ` < class ORDER BY 1 DESC LIMIT 1) next) `
)

func eventsSQL(query queue.EventQuery) (sql string, args []any) {
	byClass := query.User == "" && (query.Kind != "" || query.Source != "" || query.Target != "")
	seq, direction := "seq", ""
	if byClass {
		seq = classSeq
	}
	if query.NewestFirst {
		direction = ` DESC`
	}
	clause := func(applies bool, text string, value any) string {
		if !applies {
			return ""
		}
		args = append(args, value)
		return fmt.Sprintf(text, len(args))
	}
	ofClass := clause(query.Source != "", ` AND source_name = $%d`, query.Source) +
		clause(query.Target != "", ` AND target_name = $%d`, query.Target) +
		clause(query.Kind != "", ` AND kind = $%d`, query.Kind)
	where := clause(true, `WHERE `+seq+` > $%d`, bound(query.After)) +
		clause(query.Before > 0, ` AND `+seq+` < $%d`, bound(query.Before)) +
		clause(query.User != "", ` AND user_key = $%d`, key(query.User)) +
		clause(!query.Since.IsZero(), ` AND made >= $%[1]d AND `+seq+` >= (
			SELECT seq FROM events WHERE latest >= $%[1]d ORDER BY latest, seq LIMIT 1)`, ceiling(query.Since)) +
		clause(!query.Until.IsZero(), ` AND made < $%[1]d AND `+seq+` <= (
			SELECT seq FROM events WHERE latest <= $%[1]d + (SELECT make_interval(secs => setback) FROM journal WHERE single)
			ORDER BY latest DESC, seq DESC LIMIT 1)`, ceiling(query.Until))
	limit := clause(query.Limit > 0, ` LIMIT $%d`, query.Limit)
	if !byClass {
		return selectEvents + where + ofClass + ` ORDER BY seq` + direction + limit, args
	}
	return eventClasses + `SELECT found.* FROM (SELECT class FROM classes WHERE true` + ofClass + `) chosen, LATERAL (` +
		selectEvents + where + ` AND ` + eventClass + ` = class ORDER BY ` + classSeq + direction + limit + `) found ORDER BY seq` + direction + limit, args
}

// Events implements [queue.Store].
func (s *Store) Events(ctx context.Context, query queue.EventQuery) ([]queue.Event, error) {
	sql, args := eventsSQL(query)
	return readAll(ctx, s, func(r row) (queue.Event, error) {
		event, err := scanEvent(r)
		return rules.ClipEvent(event), err
	}, sql, args...)
}

// JournalSpan implements [queue.Store].
func (s *Store) JournalSpan(ctx context.Context) (queue.JournalSpan, error) {
	return readOne(ctx, s, nil, func(r row) (span queue.JournalSpan, err error) {
		err = r.scan(&span.Expired, &span.Last)
		return span, err
	}, `SELECT coalesce((SELECT min(seq) - 1 FROM events), last), last FROM journal WHERE single`)
}

func (s *Store) runCleanup(ctx context.Context) {
	ticker := time.NewTicker(rules.CleanupInterval(s.retention))
	defer ticker.Stop()
	for {
		// The code that finds the database unavailable logs the cause.
		if err := s.cleanUp(ctx); err != nil && ctx.Err() == nil && !errors.Is(err, queue.ErrUnavailable) {
			s.log.Warn().Err(err).Msg("could not delete old data, and will try again")
		}
		select {
		case <-ticker.C:
		case <-ctx.Done():
			return
		}
	}
}

func (s *Store) cleanUp(ctx context.Context) error {
	return errors.Join(
		// Events go strictly in order, so that the oldest one tells how far the journal has expired.
		s.deleteExpired(ctx, "events", "seq", "latest", s.retention, `, seq LIMIT $2 FOR UPDATE`),
		s.deleteExpired(ctx, "credentials", "id_key", "clear_at", 0, anyBatch),
		s.deleteExpired(ctx, "requests", "id", "expires", time.Minute, anyBatch),
		s.deleteExpired(ctx, "nodes", "id", "expires", time.Hour, anyBatch),
	)
}

// anyBatch has nodes that clean up at the same time skip each other's rows.
const anyBatch = ` LIMIT $2 FOR UPDATE SKIP LOCKED`

// deleteExpired deletes the rows that are older than age. batch ends the query that picks some of them.
func (s *Store) deleteExpired(ctx context.Context, table, id, since string, age time.Duration, batch string) error {
	for {
		count, err := readOne(ctx, s, nil, scanValue[int], `
			WITH gone AS (DELETE FROM `+table+` WHERE `+id+` = ANY(ARRAY(
				SELECT `+id+` FROM `+table+` WHERE `+since+` < now() - $1::interval ORDER BY `+since+batch+`)) RETURNING 1)
			SELECT count(*) FROM gone`, age, rules.CleanupBatch)
		if err != nil || count < rules.CleanupBatch {
			return err
		}
	}
}
