package plugins

import (
	"context"
	"runtime"
	"sync"
	"sync/atomic"
	"testing"
)

// overlapCounter counts its reads, and those that begin during another.
type overlapCounter struct {
	Source
	running, reads, overlaps atomic.Int64
}

func (c *overlapCounter) Read(context.Context, ReadRequest) (ReadResponse, error) {
	c.reads.Add(1)
	if c.running.Add(1) > 1 {
		c.overlaps.Add(1)
	}
	runtime.Gosched()
	c.running.Add(-1)
	return ReadResponse{}, nil
}

func TestASourceGetsOneReadAtATimeAndNoCancelledOne(t *testing.T) {
	var (
		reads   sourceReads
		source  overlapCounter
		readers sync.WaitGroup
	)
	cancelled, cancel := context.WithCancel(t.Context())
	cancel()
	for range 50 {
		for _, ctx := range []context.Context{t.Context(), cancelled} {
			readers.Go(func() {
				if _, err := reads.inTurn(ctx, &source, ReadRequest{}); (err != nil) != (ctx == cancelled) {
					t.Errorf("got the error %v", err)
				}
			})
		}
	}
	readers.Wait()
	if source.reads.Load() != 50 || source.overlaps.Load() != 0 {
		t.Errorf("got %d reads and %d overlaps, want 50 and none", source.reads.Load(), source.overlaps.Load())
	}
}
