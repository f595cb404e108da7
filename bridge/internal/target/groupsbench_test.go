package target_test

import (
	"context"
	"fmt"
	"sync"
	"testing"
	"time"

	"github.com/rs/zerolog"
	"golang.org/x/sync/errgroup"

	"github.com/scimbridge/scimbridge/bridge/internal/target"
	"github.com/scimbridge/scimbridge/internal/testutil/memapp"
	"github.com/scimbridge/scimbridge/plugins"
	"github.com/scimbridge/scimbridge/queue"
)

// BenchmarkNewGroup measures a new group from the store to the app, which must cost about the same among few groups and among many.
func BenchmarkNewGroup(b *testing.B) {
	for _, mode := range []string{"mirror", "review"} {
		for _, size := range []int{50, 5000} {
			b.Run(fmt.Sprint(mode, "/", size), func(b *testing.B) {
				h := newHarness(b, openStore(b), "app", memapp.Options{})
				defer h.close()
				options := h.options(fmt.Sprintf("groups {\nmode = %q\n}", mode))
				setup, err := options.Prepare(b.Context())
				check(b, err)
				setup.App = &indexedRoles{App: h.app, byName: map[string]plugins.Role{}}
				options.Log, options.Prepare = zerolog.Nop(), func(context.Context) (target.Setup, error) { return setup, nil }
				running, err := target.New(b.Context(), options)
				check(b, err)
				ctx, cancel := context.WithCancel(b.Context())
				var done sync.WaitGroup
				done.Go(func() { running.Run(ctx) })
				h.Target, h.stop = running, func() { cancel(); done.Wait() }

				h.deliverGroups("old", size)
				b.ResetTimer()
				h.deliverGroups("new", b.N)
				b.StopTimer()
			})
		}
	}
}

// indexedRoles is an app whose own cost does not grow with its roles.
type indexedRoles struct {
	*memapp.App
	mu     sync.Mutex
	byName map[string]plugins.Role
}

func (a *indexedRoles) Roles(_ context.Context, req plugins.RolesRequest) ([]plugins.Role, error) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if role, found := a.byName[req.Name]; found {
		return []plugins.Role{role}, nil
	}
	return nil, nil
}

func (a *indexedRoles) CreateRole(_ context.Context, req plugins.CreateRoleRequest) (plugins.Role, error) {
	a.mu.Lock()
	defer a.mu.Unlock()
	req.Role.ID = req.Key
	a.byName[req.Role.Name] = req.Role
	return req.Role, nil
}

// deliverGroups makes groups side by side, and waits in real time until they are delivered.
func (h *harness) deliverGroups(prefix string, count int) {
	var creating errgroup.Group
	creating.SetLimit(16)
	for i := range count {
		creating.Go(func() error {
			_, err := h.store.CreateGroup(h.t.Context(), queue.Group{Source: h.name, DisplayName: fmt.Sprint(prefix, " group ", i), Document: []byte("{}")}, nil, nil)
			return err
		})
	}
	check(h.t, creating.Wait())
	for !h.status().Settled {
		time.Sleep(5 * time.Millisecond)
	}
	if failures := h.failures(); len(failures) > 0 {
		h.t.Fatalf("got failures %+v, want none", failures)
	}
}
