package admin

import (
	"cmp"
	"context"
	"errors"
	"sync"
	"time"

	"github.com/scimbridge/scimbridge/bridge/internal/panics"
	"github.com/scimbridge/scimbridge/bridge/internal/target"
	"github.com/scimbridge/scimbridge/internal/api"
)

// statusTimeout is how long Status waits for another node, which may be frozen.
const statusTimeout = 3 * time.Second

// Status reports on every source and target.
func (s *Service) Status(ctx context.Context) (api.Status, error) {
	setup := s.setup.Load()
	status := api.Status{Version: s.Version, Started: s.Started, Settled: true, Targets: make([]api.TargetStatus, len(setup.Targets))}
	for _, source := range setup.Sources {
		report, err := s.sourceStatus(ctx, source)
		if err != nil {
			return status, err
		}
		status.Sources = append(status.Sources, report)
		status.Settled = status.Settled && (report.Pull == nil || report.Pull.Settled)
	}
	failures := make([]error, len(setup.Targets))
	var wg sync.WaitGroup
	for i, target := range setup.Targets {
		wg.Go(func() {
			// targetStatus may also read the store outside an operation.
			failures[i] = panics.Catch(s.Log, func() (err error) {
				status.Targets[i], err = s.targetStatus(ctx, target)
				return err
			})
		})
	}
	wg.Wait()
	for _, target := range status.Targets {
		status.Settled = status.Settled && target.Settled
	}
	if s.Cluster != nil {
		status.Nodes = s.Cluster.Nodes()
	}
	err := panics.Catch(s.Log, func() error {
		removed, err := s.removedStatuses(ctx)
		status.Targets = append(status.Targets, removed...)
		return err
	})
	return status, cmp.Or(append(failures, err)...)
}

func (s *Service) targetStatus(ctx context.Context, t Target) (api.TargetStatus, error) {
	if s.Cluster == nil {
		return targetStatus.try(ctx, s, t, none{})
	}
	askCtx, cancel := context.WithTimeout(ctx, statusTimeout)
	defer cancel()
	status, askErr := targetStatus.try(askCtx, s, t, none{})
	if askErr == nil {
		return status, nil
	}
	// The owner did not answer. The store still has the most important counts.
	stored, err := target.OpenStored(ctx, s.Store, t.Target)
	if err != nil {
		return status, err
	}
	status, err = stored.Status(ctx)
	status.Connector, status.State = t.Connector, api.TargetStarting
	if since, cause := s.Cluster.Unowned(t.Name); cause != "" && errors.Is(askErr, errNoOwner) {
		status.State, status.DownSince, status.Cause = api.TargetDown, since, cause
	}
	return status, err
}
