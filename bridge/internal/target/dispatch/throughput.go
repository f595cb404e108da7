package dispatch

import (
	"sync"
	"time"

	"github.com/scimbridge/scimbridge/queue"
)

const (
	historyMinutes = 30
	// estimateMinutes is how far back an estimate looks. It spans the usual rate windows.
	estimateMinutes = 10
)

// throughput counts writes, and units of work, by the minute. A unit is a call that a batch
// shares, a revocation, or all the other steps of one task. Its time includes every request that it takes.
type throughput struct {
	mu      sync.Mutex
	minutes [historyMinutes]minuteCount
	// resumed is when the target last stopped being idle. No unit is older.
	resumed time.Time
}

type minuteCount struct {
	first         time.Time
	writes, units int
}

func minuteOf(t time.Time) int64 { return t.Unix() / 60 }

func (t *throughput) addWrite(now time.Time) { t.add(now, 1, 0) }
func (t *throughput) addUnit(now time.Time)  { t.add(now, 0, 1) }

func (t *throughput) add(now time.Time, writes, units int) {
	t.mu.Lock()
	defer t.mu.Unlock()
	minute := &t.minutes[minuteOf(now)%historyMinutes]
	if minuteOf(minute.first) != minuteOf(now) {
		*minute = minuteCount{first: now}
	}
	minute.writes, minute.units = minute.writes+writes, minute.units+units
}

// resume starts the pace anew, as the time without work says nothing about it.
func (t *throughput) resume() {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.resumed = time.Now()
	for i := range t.minutes {
		t.minutes[i].units = 0
	}
}

// Throughput returns the writes of each recent minute, oldest first. It also
// estimates how many seconds the pending tasks will take, or zero if it cannot tell.
// revocations is how many of them have a revocation to send.
func (d *Dispatcher) Throughput(pending, revocations int) (writes []int, seconds int) {
	batched, calls := d.batches.count()
	batchedRevocations, revokingCalls := d.batches.countIn(queue.Revoke)
	// A revocation is followed by its read-back, so it counts twice.
	left := max(0, pending-batched) + calls + max(0, revocations-batchedRevocations) + revokingCalls

	d.throughput.mu.Lock()
	defer d.throughput.mu.Unlock()
	writes = make([]int, historyMinutes)
	now, done := time.Now(), 0
	var began time.Time
	for ago := range int64(historyMinutes) {
		minute := d.throughput.minutes[(minuteOf(now)-ago)%historyMinutes]
		if minuteOf(minute.first) != minuteOf(now)-ago {
			continue
		}
		writes[historyMinutes-1-ago] = minute.writes
		if ago < estimateMinutes {
			began, done = minute.first, done+minute.units
		}
	}
	if done == 0 || pending == 0 {
		return writes, 0
	}
	spent := min(now.Sub(began), now.Sub(d.throughput.resumed))
	return writes, 1 + int(spent.Seconds()*float64(left)/float64(done))
}
