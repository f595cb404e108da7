package auth

import (
	"sync"
	"time"

	"github.com/scimbridge/scimbridge/queue"
)

// uses keeps this process from storing the use of a credential more than once in a callResolution,
// also when many requests come at once, or the store refuses the write.
type uses struct {
	mu    sync.Mutex
	tried map[string]time.Time
}

// due reports whether the caller is the one to store this use.
func (u *uses) due(key string, now time.Time) bool {
	u.mu.Lock()
	defer u.mu.Unlock()
	if now.Sub(u.tried[key]) < callResolution {
		return false
	}
	u.tried[key] = now
	return true
}

func noteUse(state *queue.SourceState, id string, now time.Time) {
	if state.Used == nil {
		state.Used = map[string]time.Time{}
	}
	state.Used[id] = now.UTC()
}
