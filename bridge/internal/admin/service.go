package admin

import (
	"context"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rs/zerolog"

	"github.com/scimbridge/scimbridge/bridge/internal/auth"
	"github.com/scimbridge/scimbridge/bridge/internal/panics"
	"github.com/scimbridge/scimbridge/bridge/internal/target"
	"github.com/scimbridge/scimbridge/internal/api"
	"github.com/scimbridge/scimbridge/queue"
)

// Service answers an admin's requests, whichever way they arrive.
type Service struct {
	// EncryptionKey, if set, encrypts backups.
	EncryptionKey string
	Store         queue.Store
	Host          Host
	Log           zerolog.Logger
	// Cluster is nil unless the store is shared.
	Cluster Cluster
	Version string
	Started time.Time
	// ListenURL is where this node accepts the IdP's requests. It is set before the first request.
	ListenURL string

	setup atomic.Pointer[Setup]
	// removed holds a *removedTarget by name, until the next setup.
	removed sync.Map
}

// Host is the part of the bridge that reads the config.
type Host interface {
	Reload(ctx context.Context) (api.Reloaded, error)
	CheckPaths(ctx context.Context, request api.PathCheck) (api.Warnings, error)
	Plan(ctx context.Context, request api.PlanRequest, progress func(string)) (api.Plan, error)
}

// Setup holds the sources and targets of the active config.
type Setup struct {
	Auth    *auth.Service
	Sources []Source
	Targets []Target
}

// Source is a source in the config.
type Source struct {
	Name         string
	Enabled      bool
	NestedGroups bool
	// Pull is nil if an IdP pushes to the source.
	Pull *Pull
}

// Target is a target in the config.
type Target struct {
	queue.Target
	// Local returns the running target, or nil if this node does not hold its lease.
	Local func(context.Context) (*target.Target, error)
	// Restarts counts the restarts of the target's plugin.
	Restarts func() int
}

// Use activates a setup. It must be called before the first request.
func (s *Service) Use(setup Setup) {
	s.setup.Store(&setup)
	s.removed.Clear()
}

// Auth returns the service that manages the sources' credentials and the admins.
func (s *Service) Auth() *auth.Service { return s.setup.Load().Auth }

// Plan previews the config file on the bridge's disk.
func (s *Service) Plan(ctx context.Context, request api.PlanRequest, progress func(string)) (plan api.Plan, err error) {
	err = panics.Catch(s.Log, func() (err error) {
		plan, err = s.Host.Plan(ctx, request, progress)
		return err
	})
	return plan, err
}

func (s *Service) target(name string) (Target, error) {
	return named("target", name, s.setup.Load().Targets, func(each Target) string { return each.Name })
}

// named returns the source or target that has the name, or an error that lists the names.
func named[T any](kind, name string, all []T, nameOf func(T) string) (none T, err error) {
	var names []string
	for _, each := range all {
		if nameOf(each) == name {
			return each, nil
		}
		names = append(names, nameOf(each))
	}
	return none, api.Errorf(api.NotFound, "the running bridge has no %s %q; it has: %s", kind, name, strings.Join(names, ", "))
}

// targetsOf returns the names of a source's targets.
func (s *Service) targetsOf(source string) (names []string) {
	for _, target := range s.setup.Load().Targets {
		if target.Source == source {
			names = append(names, target.Name)
		}
	}
	return names
}

// Finished reports whether every target is done with a deleted user.
func (s *Service) Finished(ctx context.Context, user queue.User) (bool, error) {
	for _, target := range s.targetsOf(user.Source) {
		if done, err := finished.do(ctx, s, target, user.ID); err != nil || !done {
			return false, err
		}
	}
	return true, nil
}
