package badger

import (
	"slices"
	"time"

	"github.com/scimbridge/scimbridge/queue"
)

// entryOverhead is about what Badger adds to a key and its value.
const entryOverhead = 32

// batch gathers the changes of the requests that share a commit. Each request sees the
// changes of the earlier requests, and can be rolled back alone.
type batch struct {
	*view
	// now is the time of the current request.
	now time.Time
	// actor is who asks for the current request.
	actor string
	// size is about how many bytes the batch will write.
	size uint64
	// marked holds the targets that got marks.
	marked []string
	// followers caches each source's targets.
	followers map[string][]queue.Target

	start savepoint
	// replaced holds the pending changes that the current request overwrote, for rollBack.
	replaced []replacement
}

type savepoint struct {
	size   uint64
	marked int
}

type replacement struct {
	key        string
	was        change
	wasPending bool
}

func newBatch(v *view) *batch {
	v.pending = map[string]change{}
	return &batch{view: v, followers: map[string][]queue.Target{}}
}

// begin starts a request.
func (b *batch) begin(now time.Time) {
	b.now, b.err = now.UTC(), nil
	b.start = savepoint{size: b.size, marked: len(b.marked)}
	b.replaced = b.replaced[:0]
}

// rollBack undoes the changes of the current request.
func (b *batch) rollBack() {
	if b.start.size == 0 {
		clear(b.pending)
	}
	for _, r := range slices.Backward(b.replaced) {
		if r.wasPending {
			b.pending[r.key] = r.was
		} else {
			delete(b.pending, r.key)
		}
	}
	b.size, b.marked = b.start.size, b.marked[:b.start.marked]
	clear(b.followers)
}

func (b *batch) put(key string, c change) {
	was, wasPending := b.pending[key]
	if b.start.size > 0 {
		b.replaced = append(b.replaced, replacement{key, was, wasPending})
	}
	if !wasPending {
		b.size += uint64(len(key)) + entryOverhead
	}
	b.size += uint64(max(0, len(c.value)-len(was.value)))
	b.pending[key] = c
}

// set keeps value, which must not change afterwards.
func (b *batch) set(key string, value []byte) { b.put(key, change{value: value}) }

func (b *batch) delete(key string) { b.put(key, change{deleted: true}) }

func (b *batch) setCounter(key string, n uint64) {
	if n == 0 {
		b.delete(key)
	} else {
		b.set(key, encodeCounter(n))
	}
}

// add adds to a counter and returns the sum.
func (b *batch) add(key string, delta int) uint64 {
	n := b.counter(key) + uint64(delta)
	b.setCounter(key, n)
	return n
}

// reindex deletes the index keys that are only in old, and sets the keys that are only in
// next. It sorts both.
func (b *batch) reindex(old, next []string) {
	slices.Sort(old)
	slices.Sort(next)
	for _, key := range old {
		if _, kept := slices.BinarySearch(next, key); !kept {
			b.delete(key)
		}
	}
	for _, key := range next {
		if _, had := slices.BinarySearch(old, key); !had {
			b.set(key, nil)
		}
	}
}
