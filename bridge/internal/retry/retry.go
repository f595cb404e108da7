// Package retry holds the waits between two tries.
package retry

import (
	"context"
	"math/rand/v2"
	"time"
)

// The backoffs that docs/delivery.md describes.
var (
	// Transient is for one call that has failed.
	Transient = Backoff{First: 500 * time.Millisecond, Max: time.Minute}
	// Probe is for a look at whether something has ended, such as an outage.
	Probe = Backoff{First: 500 * time.Millisecond, Max: 15 * time.Second}
	// Slow is for what only a person is likely to mend, such as a refused revocation.
	Slow = Backoff{First: 5 * time.Second, Max: 5 * time.Minute}
	// Failure is for other work that has failed, although the app has not clearly refused it.
	Failure = Backoff{First: 5 * time.Second, Max: 15 * time.Minute}
)

// Backoff is a wait that doubles with each failure.
type Backoff struct{ First, Max time.Duration }

// After returns the wait after so many failures in a row. It is up to a quarter shorter, at random.
func (b Backoff) After(failures int) time.Duration {
	wait := b.First
	for i := 1; i < failures && wait < b.Max; i++ {
		wait *= 2
	}
	wait = min(wait, b.Max)
	return wait - rand.N(wait/4)
}

// Sleep waits, and reports false if ctx ended first.
func Sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(d):
		return true
	}
}
