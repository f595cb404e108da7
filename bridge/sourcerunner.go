package bridge

import (
	"context"
	"sync"
	"sync/atomic"

	"github.com/scimbridge/scimbridge/bridge/internal/admin"
	"github.com/scimbridge/scimbridge/bridge/internal/pull"
	"github.com/scimbridge/scimbridge/bridge/internal/retry"
	"github.com/scimbridge/scimbridge/queue"
)

// sourceRunner reads one source.
type sourceRunner struct {
	cancel context.CancelFunc
	done   chan struct{}
	// reader is nil on a shared store while this node does not hold the source's lease.
	reader atomic.Pointer[pull.Reader]
}

// activateSources returns a runner for each source that is to be read, and adds the sources to
// served. An unchanged source keeps its runner. The others have stopped when it returns.
func (s *service) activateSources(next *setup, old *generation, served *admin.Setup) map[string]*sourceRunner {
	runners := map[string]*sourceRunner{}
	for name, r := range old.sourceRunners {
		if p := next.source(name); p != nil && (p == old.source(name) || p.sameAs(old.source(name))) {
			runners[name] = r
		}
	}
	stopSourcesExcept(old.sourceRunners, runners)
	for _, cfg := range next.config.Sources {
		source := admin.Source{Name: cfg.Name, Enabled: cfg.Enabled, NestedGroups: cfg.NestedGroups}
		if cfg.Pull != nil {
			source.Pull = &admin.Pull{Connector: cfg.Pull.Connector, Every: cfg.Pull.Every, Local: func() *pull.Reader { return nil }}
		}
		if cfg.Pull != nil && cfg.Enabled {
			if runners[cfg.Name] == nil {
				runners[cfg.Name] = s.startSourceRunner(next.source(cfg.Name))
			}
			source.Pull.Local = runners[cfg.Name].reader.Load
		}
		served.Sources = append(served.Sources, source)
	}
	return runners
}

func stopSourcesExcept(runners, kept map[string]*sourceRunner) {
	var stopping sync.WaitGroup
	for name, r := range runners {
		if kept[name] != r {
			r.cancel()
			stopping.Go(func() { <-r.done })
		}
	}
	stopping.Wait()
}

func (s *service) startSourceRunner(p *sourcePlugin) *sourceRunner {
	ctx, cancel := context.WithCancel(s.ctx)
	r, session := &sourceRunner{cancel: cancel, done: make(chan struct{})}, &sourceSession{sourcePlugin: p}
	// The first status must find a reader, or that a node is about to have one.
	var run func()
	switch {
	case s.member == nil:
		r.reader.Store(pull.New(session.pullOptions(s.store)))
		run = func() { r.reader.Load().Run(ctx) }
	case p.checked != nil:
		run = s.offerToRead(ctx, r, session, p.checked.digest)
	default:
		run = func() {
			if session.awaitLaunch(ctx) {
				s.offerToRead(ctx, r, session, session.running.digest)()
			}
		}
	}
	go func() {
		defer close(r.done)
		defer session.close()
		run()
	}()
	return r
}

// awaitLaunch tries to launch the plugin until that works. It returns false if ctx ends first.
func (s *sourceSession) awaitLaunch(ctx context.Context) bool {
	for _, _, err := s.open(ctx); err != nil; _, _, err = s.open(ctx) {
		if ctx.Err() == nil {
			s.log.Error().Err(err).Msg("this node cannot read the source")
		}
		if !retry.Sleep(ctx, relaunchDelay) {
			return false
		}
	}
	return true
}

// offerToRead tells the cluster that this node can read the source, and returns the function that does so.
func (s *service) offerToRead(ctx context.Context, r *sourceRunner, session *sourceSession, digest string) func() {
	name := queue.SourceLease(session.config.Name)
	withdraw := s.member.Advertise(name, digest)
	context.AfterFunc(ctx, withdraw)
	return func() {
		defer withdraw()
		s.readWhileLeased(ctx, r, session, name, digest)
	}
}

// readWhileLeased reads the source whenever this node holds its lease. Each time begins with a
// whole read, because another node may have read in between.
func (s *service) readWhileLeased(ctx context.Context, r *sourceRunner, session *sourceSession, name, digest string) {
	for {
		lease := s.member.AwaitLease(ctx, name, digest)
		if lease == nil {
			return
		}
		session.log.Info().Msg("this node reads the source now")
		options := session.pullOptions(s.store)
		options.Leased = lease.Valid
		r.reader.Store(pull.New(options))
		r.reader.Load().Run(lease.Assigned)
		r.reader.Store(nil)
		lease.Release(ctx)
		// A cancelled read may still run in the plugin, and the plugin may be watching the directory.
		session.close()
		session.log.Info().Msg("this node no longer reads the source")
	}
}
