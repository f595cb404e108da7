package bridge

import (
	"cmp"
	"context"
	"net"
	"os"
	"time"

	"github.com/google/uuid"

	"github.com/scimbridge/scimbridge/bridge/internal/cluster"
	"github.com/scimbridge/scimbridge/bridge/internal/retry"
	"github.com/scimbridge/scimbridge/bridge/internal/target"
	"github.com/scimbridge/scimbridge/bridge/internal/target/store"
	"github.com/scimbridge/scimbridge/internal/link"
	"github.com/scimbridge/scimbridge/queue"
)

// relaunchDelay is how long a node waits before it tries again to start a target's plugin.
const relaunchDelay = 5 * time.Second

// join adds the bridge to the cluster, if its store is shared. The bridge stays a
// member until leave is called, so that it keeps its leases while its last calls
// finish.
func (s *service) join(ctx context.Context, private *server) (leave func(), err error) {
	shared, ok := s.store.(queue.Cluster)
	if !ok {
		return func() {}, nil
	}
	host, _ := os.Hostname() // the name is only for people
	_, port, _ := net.SplitHostPort(private.listener.Addr().String())
	node := queue.Node{ID: uuid.NewString(), Name: cmp.Or(s.config.Database.Node, host+":"+port), Version: s.options.Version, Started: s.admin.Started}
	s.member, err = cluster.Join(ctx, shared, node, s.log)
	if err != nil {
		return func() {}, err
	}
	s.admin.Cluster = s.member
	ctx, cancel := context.WithCancel(context.WithoutCancel(ctx))
	left := make(chan struct{})
	go func() {
		defer close(left)
		s.member.Run(ctx)
	}()
	return func() {
		cancel()
		<-left
	}, nil
}

// isLeader reports whether this bridge runs the tasks that only one node may run: purges and alerts.
func (s *service) isLeader() bool { return s.member == nil || s.member.IsLeader() }

// leasedStore writes under a lease.
type leasedStore struct {
	store.Backend
	lease *cluster.HeldLease
}

func (s leasedStore) Commit(ctx context.Context, target string, changes queue.Changes) error {
	return s.lease.Commit(ctx, target, changes)
}

func (s leasedStore) SaveDrift(ctx context.Context, target string, drift []link.Drift) error {
	return s.lease.SaveDrift(ctx, target, drift)
}

// runWhileLeased runs the target whenever this node holds its lease. It loads the
// target from the store each time, because another node may have delivered in between.
func (s *service) runWhileLeased(ctx context.Context, r *runner, t *targetPlugin, options target.Options) {
	for _, err := t.prepare(ctx); err != nil; _, err = t.prepare(ctx) {
		if ctx.Err() == nil {
			t.log.Error().Err(err).Msg("this node cannot deliver for the target")
		}
		if !retry.Sleep(ctx, relaunchDelay) {
			return
		}
	}
	withdraw := s.member.Advertise(r.name, t.digest())
	defer withdraw()
	context.AfterFunc(ctx, withdraw)

	for backend := options.Store; ; {
		lease := s.member.AwaitLease(ctx, r.name, t.digest())
		if lease == nil {
			return
		}
		t.log.Info().Msg("this node delivers for the target now")
		options.Store, options.Lease = leasedStore{backend, lease}, &target.Lease{Held: lease.Held}
		var unrecorded []link.Account
		if loaded := r.load(lease.Assigned, options); loaded != nil {
			loaded.Run(lease.Assigned)
			unrecorded = loaded.UnrecordedWrites()
		}
		r.running.Store(nil)
		lease.Release(ctx)
		t.log.Info().Msg("this node no longer delivers for the target")
		if len(unrecorded) > 0 {
			go s.reportUncertainWrites(r.name, unrecorded)
		}
	}
}

// reportUncertainWrites tells the target's next owner about writes that may have
// reached the app after this node lost the lease.
func (s *service) reportUncertainWrites(target string, intents []link.Account) {
	for s.admin.Recheck(s.ctx, target, intents) != nil && s.current.Load().target(target) != nil {
		if !retry.Sleep(s.ctx, storeRetryDelay) {
			return
		}
	}
}
