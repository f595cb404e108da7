package postgres

import (
	"encoding/binary"
	"time"

	"github.com/scimbridge/scimbridge/queue"
)

// sweepScope is the same for a sweep and its repeats, and empty for a sweep of everything.
const sweepScope = `coalesce('g' || group_id, '')`

// sweep is a mark for many subjects: everything, or one group's users. Each page is expanded
// from the directory as it is at that time. A user who joins or leaves meanwhile gets a
// single mark from that change.
//
// A repeat is a new sweep. An older sweep that has begun runs to its end, so that repeats
// cannot starve the last subjects. An older sweep that has not begun is skipped.
type sweep struct {
	id int64
	// target and source are keys. group is nil in a sweep of everything.
	target, source, group []byte
	made                  time.Time
	// cursor is a stage's index as one byte, and then the position of its next subject.
	cursor   []byte
	repeated bool
}

// startSweep takes a nil group for everything. Each group below the given one gets a sweep too.
func (t *tx) startSweep(target string, group []byte) {
	t.exec(belowGroup+`INSERT INTO sweeps (target, group_id, made) SELECT $1, below.id, coalesce(
		(SELECT CASE WHEN cursor = '' THEN made END FROM sweeps
			WHERE `+sweepScope+` = coalesce('g' || below.id, '') AND target || '' = $1 ORDER BY id + 0 DESC LIMIT 1), $3) FROM below`, key(target), group, t.now)
	t.topics[marksTopic(target)] = true
}

// sweeps sends what is collected, and returns a target's oldest sweeps.
func (c *call) sweeps(target string, limit int) ([]sweep, error) {
	return fetch(c, func(r row) (w sweep, err error) {
		err = r.scan(&w.id, &w.target, &w.source, &w.group, &w.made, &w.cursor, &w.repeated)
		return w, err
	}, `SELECT id, target, (SELECT source FROM targets WHERE target = $1), group_id, made, cursor,
			id < (SELECT max(id + 0) FROM sweeps WHERE `+sweepScope+` = coalesce('g' || w.group_id, '') AND target || '' = $1)
		FROM sweeps w WHERE target = $1 ORDER BY id LIMIT $2`, key(target), limit)
}

// stage is a part of a sweep. Its query takes a position and a limit after
// args, and gives ids with their positions, which sort as bytes.
type stage struct {
	ofGroups bool
	sql      string
	args     []any
	// bySeq is set if a position is a Seq.
	bySeq bool
}

func (w sweep) stages() []stage {
	if w.group != nil {
		return []stage{{false, `SELECT member_id, int8send(member_seq) FROM members WHERE ` + inGroup +
			` AND is_user AND member_seq >= $3 ORDER BY member_seq LIMIT $4`, []any{w.source, w.group}, true}}
	}
	return []stage{
		{true, `SELECT id, int8send(seq) FROM groups WHERE source = $1 AND seq >= $2 ORDER BY seq LIMIT $3`, []any{w.source}, true},
		{true, `SELECT subject, subject FROM links WHERE target = $1 AND is_group AND subject >= $2 ORDER BY subject LIMIT $3`, []any{w.target}, false},
		{false, `SELECT id, int8send(seq) FROM users WHERE source = $1 AND seq >= $2 ORDER BY seq LIMIT $3`, []any{w.source}, true},
	}
}

// from turns a position, which is empty at the start, into the query's argument.
func (s stage) from(position string) any {
	switch {
	case !s.bySeq:
		return position
	case len(position) != 8:
		return 0
	}
	return binary.BigEndian.Uint64([]byte(position))
}

// expand returns a sweep's next marks, and the cursor after them, which is nil at its end.
func (c *call) expand(w sweep, limit int) (marks []queue.Mark, cursor []byte, _ error) {
	first, position := 0, ""
	if len(w.cursor) > 0 {
		first, position = int(w.cursor[0]), string(w.cursor[1:])
	} else if w.repeated {
		return nil, nil, nil
	}
	stages := w.stages()
	for i := first; i < len(stages) && cursor == nil; i, position = i+1, "" {
		s := stages[i]
		c.query(func(r row) error {
			var id, at string
			if err := r.scan(&id, &at); err != nil {
				return err
			}
			if len(marks) == limit {
				cursor = append([]byte{byte(i)}, at...)
			} else {
				marks = append(marks, queue.Mark{Subject: queue.Subject{ID: id, IsGroup: s.ofGroups}, Time: w.made})
			}
			return nil
		}, s.sql, append(s.args, s.from(position), limit-len(marks)+1)...)
		if err := c.send(); err != nil {
			return nil, nil, err
		}
	}
	return marks, cursor, nil
}
