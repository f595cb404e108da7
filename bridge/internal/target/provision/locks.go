package provision

import (
	"context"
	"sync"
)

// locks is a set of mutexes by key. Its zero value is ready for use.
type locks[K comparable] struct {
	mu sync.Mutex
	// held has, for each locked key, a channel that is closed on release.
	held map[K]chan struct{}
}

// lock takes all keys at once, so that two callers cannot deadlock.
func (l *locks[K]) lock(ctx context.Context, keys ...K) (unlock func(), err error) {
	for {
		unlock, busy := l.tryLock(keys...)
		if unlock != nil {
			return unlock, nil
		}
		select {
		case <-busy:
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
}

// tryLock returns either unlock, or what to wait for.
func (l *locks[K]) tryLock(keys ...K) (unlock func(), busy <-chan struct{}) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, key := range keys {
		if busy := l.held[key]; busy != nil {
			return nil, busy
		}
	}
	if l.held == nil {
		l.held = map[K]chan struct{}{}
	}
	released := make(chan struct{})
	for _, key := range keys {
		l.held[key] = released
	}
	return func() {
		l.mu.Lock()
		defer l.mu.Unlock()
		for _, key := range keys {
			delete(l.held, key)
		}
		close(released)
	}, nil
}

func (l *locks[K]) isLocked(key K) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.held[key] != nil
}

// openLocked locks keys, and hands the lock to what open returns. If open fails or panics, the keys are unlocked.
func openLocked[K comparable, T any](ctx context.Context, l *locks[K], keys []K, open func(unlock func()) (T, error)) (opened T, err error) {
	unlock, err := l.lock(ctx, keys...)
	if err != nil {
		return opened, err
	}
	handedOver := false
	defer func() {
		if !handedOver {
			unlock()
		}
	}()
	opened, err = open(unlock)
	handedOver = err == nil
	return opened, err
}
