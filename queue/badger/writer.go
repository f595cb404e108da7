package badger

import (
	"cmp"
	"context"
	"fmt"
	"runtime"
	"runtime/debug"

	"github.com/scimbridge/scimbridge/queue"
	"github.com/scimbridge/scimbridge/queue/internal/rules"
)

// A batch stops growing at these limits, so that it usually fits one Badger transaction and
// its first caller does not wait long.
const (
	batchBytes    = 1 << 20
	batchRequests = 512
)

// request is a write that waits for the writer.
type request struct {
	// floor is the free disk space that it must leave.
	floor uint64
	actor string
	work  func(*batch) error
	err   error
	done  chan struct{}
}

// write runs work in the writer, and returns when its batch is on disk.
func (s *Store) write(ctx context.Context, floor uint64, work func(*batch) error) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	r := &request{floor: floor, actor: queue.ActorOf(ctx), work: work, done: make(chan struct{})}
	select {
	case s.requests <- r:
		<-r.done
		return r.err
	case <-s.closing:
		return rules.ErrClosed
	case <-ctx.Done():
		return ctx.Err()
	}
}

// writeResult is write for work that has a result.
func writeResult[T any](ctx context.Context, s *Store, floor uint64, work func(*batch) (T, error)) (T, error) {
	var result, none T
	err := s.write(ctx, floor, func(b *batch) (err error) {
		result, err = work(b)
		return err
	})
	if err != nil {
		return none, err
	}
	return result, nil
}

func (s *Store) runWriter() {
	for {
		select {
		case first := <-s.requests:
			s.serve(first)
		case work := <-s.exclusive:
			work()
		case <-s.closing:
			return
		}
	}
}

// serve commits a request together with all that are waiting.
func (s *Store) serve(first *request) {
	free, err := s.disk.free()
	first.err = cmp.Or(s.writeError(), err)
	if first.err != nil {
		close(first.done)
		return
	}
	b := newBatch(s.engine.view(s.engine.version))
	defer b.close()
	var served []*request
	for r := first; r != nil; r = s.nextWaiting() {
		served = append(served, r)
		b.begin(s.env.now())
		b.actor = r.actor
		r.err = s.attempt(b, r, free)
		if r.err != nil {
			b.rollBack()
		}
		if b.size >= batchBytes || len(served) >= batchRequests {
			break
		}
	}
	// Failed requests wait for the commit too, because their error may depend on a change in this batch.
	err = s.commit(b)
	for _, r := range served {
		r.err = cmp.Or(err, r.err)
		close(r.done)
	}
}

// nextWaiting returns a waiting request, or nil. It yields once before giving
// up, so that callers that are about to write share this sync.
func (s *Store) nextWaiting() *request {
	select {
	case r := <-s.requests:
		return r
	default:
	}
	runtime.Gosched()
	select {
	case r := <-s.requests:
		return r
	default:
		return nil
	}
}

func (s *Store) attempt(b *batch, r *request, free uint64) (err error) {
	if free < r.floor {
		return errLowDisk(free, r.floor)
	}
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("a write panicked and was not stored: %v", cause)
			s.log.Error().Err(err).Bytes("stack", debug.Stack()).Msg("write failed")
		}
	}()
	err = r.work(b)
	if err := cmp.Or(b.err, err); err != nil {
		return err
	}
	if needed := r.floor + writeAmplification*b.size; free < needed {
		return errLowDisk(free, needed)
	}
	return nil
}

func (s *Store) commit(b *batch) error {
	if len(b.pending) == 0 {
		return nil
	}
	if err := s.engine.commit(b.pending); err != nil {
		return s.fail(err)
	}
	after := s.engine.view(s.engine.version)
	defer after.close()
	s.publish(snapshot{version: s.engine.version, laneHeads: s.current.laneHeads.after(b.pending, after)})
	for _, target := range b.marked {
		s.notify(target)
	}
	return nil
}

// fail stops all writes. After a failed sync the state on disk is unknown, until the next
// start reads it again.
func (s *Store) fail(err error) error {
	s.log.Error().Err(err).Msg("the store could not commit, and refuses writes until it is restarted")
	s.mu.Lock()
	defer s.mu.Unlock()
	s.broken = fmt.Errorf("%w: a commit failed, so check the disk and restart: %w", queue.ErrUnavailable, err)
	return fmt.Errorf("the commit failed, and may or may not be on disk: %w", err)
}

func (s *Store) notify(target string) {
	select {
	case s.signal(target) <- struct{}{}:
	default:
	}
}
