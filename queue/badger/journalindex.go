package badger

import (
	"bytes"
	"encoding/binary"
	"iter"
	"slices"

	badgerdb "github.com/dgraph-io/badger/v4"

	"github.com/scimbridge/scimbridge/queue"
)

// An event's class is its kind, its source and its target. There are few classes, so one
// index key for each event serves every combination of these three filters.
//
// An index is read without regard to deleted keys, as skipping them would read ahead
// through all that has expired. So it yields candidates, which the caller must check.

// indexKeys returns an event's keys in the indexes.
func indexKeys(event queue.Event) []string {
	keys := []string{classEvents(event.Kind, event.Source, event.Target) + number(event.Seq)}
	if event.User != "" {
		keys = append(keys, userEvents(event.User)+number(event.Seq))
	}
	return keys
}

// classesOf returns the index prefixes of the classes that a query selects.
func (v *view) classesOf(query queue.EventQuery) (prefixes []string) {
	prefix := classSpace
	if query.Kind != "" {
		prefix += part(string(query.Kind))
	}
	it := v.txn().NewIterator(badgerdb.IteratorOptions{Prefix: []byte(prefix), AllVersions: true})
	defer it.Close()
	for it.Rewind(); it.Valid(); {
		key := it.Item().Key()
		class := string(key[:len(key)-numberSize])
		source, target := splitClass(class)
		if (query.Source == "" || source == part(query.Source)) && (query.Target == "" || target == part(query.Target)) {
			prefixes = append(prefixes, class)
		}
		it.Seek([]byte(class + number(1<<64-1)))
	}
	return prefixes
}

// indexedEvents yields the events with after < Seq <= last that are under any of the index prefixes.
func (v *view) indexedEvents(prefixes []string, after, last uint64, newestFirst bool) iter.Seq[queue.Event] {
	return func(yield func(queue.Event) bool) {
		// seq is the next Seq to look at.
		seq, step := after+1, uint64(1)
		if newestFirst {
			seq, step = last, ^uint64(0)
		}
		cursors := make([]*indexCursor, len(prefixes))
		for i, prefix := range prefixes {
			it := v.txn().NewIterator(badgerdb.IteratorOptions{AllVersions: true, Reverse: newestFirst})
			defer it.Close()
			it.Seek([]byte(prefix + number(seq)))
			cursors[i] = &indexCursor{it: it, prefix: []byte(prefix), reverse: newestFirst}
		}
		for v.err == nil {
			cursors = slices.DeleteFunc(cursors, func(c *indexCursor) bool { return !c.advanceTo(seq) })
			if len(cursors) == 0 {
				return
			}
			seq = cursors[0].seq
			for _, c := range cursors {
				if c.isBefore(seq) {
					seq = c.seq
				}
			}
			if seq <= after || seq > last {
				return
			}
			if data, stored := v.get(eventKey(seq)); stored && !yield(v.decodeEntry(data).Event) {
				return
			}
			seq += step
		}
	}
}

// indexCursor walks the Seqs under one prefix of an index.
type indexCursor struct {
	it      *badgerdb.Iterator
	prefix  []byte
	reverse bool
	seq     uint64
}

// isBefore reports whether the cursor has yet to reach a Seq.
func (c *indexCursor) isBefore(seq uint64) bool { return c.seq != seq && (c.seq < seq) != c.reverse }

// advanceTo moves to a Seq or the first beyond it, and reports whether there is one.
func (c *indexCursor) advanceTo(seq uint64) bool {
	for ; c.it.Valid(); c.it.Next() {
		rest, ok := bytes.CutPrefix(c.it.Item().Key(), c.prefix)
		if !ok {
			return false
		}
		c.seq = binary.BigEndian.Uint64(rest)
		if !c.isBefore(seq) {
			return true
		}
	}
	return false
}
