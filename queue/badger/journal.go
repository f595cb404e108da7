package badger

import (
	"context"
	"encoding/binary"
	"iter"
	"math"
	"slices"
	"sort"
	"time"

	"github.com/scimbridge/scimbridge/queue"
	"github.com/scimbridge/scimbridge/queue/internal/rules"
)

// eventWindow is how many events a query reads at a time.
const eventWindow = 256

// entry is a stored event.
type entry struct {
	queue.Event
	// latest is the highest Time of all events up to this one. It differs from Time after
	// the clock was set back. It never decreases, so a binary search can use it.
	latest time.Time
}

// Record implements [queue.Store].
func (s *Store) Record(ctx context.Context, events ...queue.Event) error {
	return s.write(ctx, s.disk.outboxFloor, func(b *batch) error {
		for _, event := range events {
			b.journal(event)
		}
		return nil
	})
}

func (b *batch) journal(event queue.Event) { b.appendEvent(rules.Attribute(event, b.actor)) }

func (b *batch) appendEvent(event queue.Event) {
	event.Seq, event.Time = b.add(lastEventKey, 1), b.now
	data, _ := b.get(journalClockKey)
	latest := decodeInstant(data)
	if b.now.After(latest) {
		b.set(journalClockKey, []byte(instant(b.now)))
	}
	b.set(eventKey(event.Seq), encodeEntry(entry{event, latest}))
	b.noteSetback(entry{event, latest})
	for _, key := range indexKeys(event) {
		b.set(key, nil)
	}
}

func (b *batch) noteSetback(e entry) {
	if setback := e.latest.Sub(e.Time); setback > 0 && uint64(setback) > b.counter(setbackKey) {
		b.setCounter(setbackKey, uint64(setback))
	}
}

// Events implements [queue.Store].
func (s *Store) Events(ctx context.Context, query queue.EventQuery) ([]queue.Event, error) {
	return read(ctx, s, func(v *view) (events []queue.Event, _ error) {
		// The candidates are the events with after < Seq <= last.
		after, last := max(query.After, v.counter(expiredEventKey)), v.counter(lastEventKey)
		if query.Before > 0 {
			last = min(last, query.Before-1)
		}
		if after >= last {
			return nil, nil
		}
		if !query.Since.IsZero() {
			after = v.lastBefore(query.Since, after, last)
		}
		if !query.Until.IsZero() {
			last = v.lastBefore(query.Until.Add(time.Duration(v.counter(setbackKey))), after, last)
		}
		candidates := v.eventsBetween(after, last, query.NewestFirst)
		if query.User != "" {
			candidates = v.indexedEvents([]string{userEvents(query.User)}, after, last, query.NewestFirst)
		} else if query.Kind != "" || query.Source != "" || query.Target != "" {
			candidates = v.indexedEvents(v.classesOf(query), after, last, query.NewestFirst)
		}
		for event := range candidates {
			if err := ctx.Err(); err != nil {
				return nil, err
			}
			if matches(query, event) {
				events = append(events, rules.ClipEvent(event))
				if len(events) == query.Limit {
					break
				}
			}
		}
		return events, nil
	})
}

// JournalSpan implements [queue.Store].
func (s *Store) JournalSpan(ctx context.Context) (queue.JournalSpan, error) {
	return read(ctx, s, func(v *view) (queue.JournalSpan, error) {
		return queue.JournalSpan{Expired: v.counter(expiredEventKey), Last: v.counter(lastEventKey)}, nil
	})
}

// lastBefore returns the last Seq from after to last up to which every event is before the moment.
func (v *view) lastBefore(moment time.Time, after, last uint64) uint64 {
	return after + uint64(sort.Search(int(last-after), func(i int) bool { return v.reaches(after+1+uint64(i), moment) }))
}

// reaches reports whether any event up to this Seq is at or after the moment. An import can
// leave a Seq without an event. The next event then answers for it.
func (v *view) reaches(seq uint64, moment time.Time) bool {
	for _, data := range v.scan(eventSpace, number(seq)) {
		return !v.decodeEntry(data).latest.Before(moment)
	}
	return true
}

func matches(query queue.EventQuery, event queue.Event) bool {
	return (query.Source == "" || query.Source == event.Source) &&
		(query.Target == "" || query.Target == event.Target) &&
		(query.User == "" || query.User == event.User) &&
		(query.Kind == "" || query.Kind == event.Kind) &&
		!event.Time.Before(query.Since) &&
		(query.Until.IsZero() || event.Time.Before(query.Until))
}

func (v *view) eventsBetween(after, last uint64, newestFirst bool) iter.Seq[queue.Event] {
	return func(yield func(queue.Event) bool) {
		var window []queue.Event
		for after < last && v.err == nil {
			size := min(eventWindow, last-after)
			first := after + 1
			if newestFirst {
				first, last = last-size+1, last-size
			} else {
				after += size
			}
			window = window[:0]
			for _, data := range v.scan(eventSpace, number(first)) {
				event := v.decodeEntry(data).Event
				if event.Seq >= first+size {
					break
				}
				window = append(window, event)
			}
			if len(window) == 0 {
				after, last = v.skipGap(after, last, newestFirst)
			}
			if newestFirst {
				slices.Reverse(window)
			}
			for _, event := range window {
				if !yield(event) {
					return
				}
			}
		}
	}
}

// skipGap cuts the Seqs that have no event off one end of a range. A restore leaves billions of them.
func (v *view) skipGap(after, last uint64, atEnd bool) (uint64, uint64) {
	if atEnd {
		return after, after + uint64(sort.Search(int(last-after), func(i int) bool { return v.seqAfter(after+uint64(i)) > last }))
	}
	return min(v.seqAfter(after)-1, last), last
}

// seqAfter returns the Seq of the next event, or the highest number if there is none.
func (v *view) seqAfter(seq uint64) uint64 {
	for rest := range v.scan(eventSpace, number(seq+1)) {
		return binary.BigEndian.Uint64(rest)
	}
	return math.MaxUint64
}

// expireEvents deletes up to limit of the oldest events before the cutoff, and returns how many.
func (b *batch) expireEvents(cutoff time.Time, limit int) (count int) {
	expired := b.counter(expiredEventKey)
	for event := range b.eventsBetween(expired, b.counter(lastEventKey), false) {
		if count == limit || !event.Time.Before(cutoff) {
			break
		}
		count, expired = count+1, event.Seq
		b.delete(eventKey(event.Seq))
		for _, key := range indexKeys(event) {
			b.delete(key)
		}
	}
	if count > 0 {
		b.setCounter(expiredEventKey, expired)
	}
	return count
}

func encodeEntry(e entry) record {
	r := make(record, 0, 160+len(e.Detail)).uint(1, e.Seq).time(2, e.Time).text(3, string(e.Kind)).
		text(4, e.Source).text(5, e.Target).text(6, e.User).text(7, e.UserName).
		text(8, e.Group).text(9, e.GroupName).text(10, e.Detail).text(12, e.Actor)
	if e.latest.After(e.Time) {
		r = r.time(11, e.latest)
	}
	return r
}

func (v *view) decodeEntry(data []byte) (e entry) {
	for n, f := range v.fields(data) {
		switch n {
		case 1:
			e.Seq = f.uint
		case 2:
			e.Time = f.time()
		case 3:
			e.Kind = queue.EventKind(f.data)
		case 4:
			e.Source = f.text()
		case 5:
			e.Target = f.text()
		case 6:
			e.User = f.text()
		case 7:
			e.UserName = f.text()
		case 8:
			e.Group = f.text()
		case 9:
			e.GroupName = f.text()
		case 10:
			e.Detail = f.text()
		case 11:
			e.latest = f.time()
		case 12:
			e.Actor = f.text()
		}
	}
	if e.latest.IsZero() {
		e.latest = e.Time
	}
	return e
}
