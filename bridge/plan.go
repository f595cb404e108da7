package bridge

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/scimbridge/scimbridge/bridge/internal/target"
	"github.com/scimbridge/scimbridge/internal/api"
	"github.com/scimbridge/scimbridge/queue"
)

// Plan works out what the config would do to one target, or to all if none is
// named. It writes nothing to any app, nor to the store.
func Plan(ctx context.Context, options Options, target string, progress func(string)) (api.Plan, error) {
	s := load(options)
	client, err := Connect(options.ConfigPath)
	if err == nil {
		// Ask the running bridge first, because its plugins know what is left of the rate limits.
		var plan api.Plan
		plan, err = api.Follow[api.Plan](ctx, client, "/plan", api.PlanRequest{Target: target, Digest: s.config.Digest}, progress)
		if err == nil {
			return plan, nil
		}
	}
	failure, _ := errors.AsType[*api.Error](err)
	running := failure != nil && failure.Code == api.Mismatch
	if !running && !errors.Is(err, api.ErrUnreachable) {
		return api.Plan{}, err
	}

	defer s.closeTargets(nil)
	if err := s.openTargets(ctx, openOptions{resumed: running}); err != nil {
		return api.Plan{}, err
	}
	if running {
		progress("copying the running bridge's data, as this is not the config file that it runs from")
	} else {
		client = nil
	}
	store, remove, err := s.openCopy(ctx, client)
	if err != nil {
		return api.Plan{}, err
	}
	return s.plan(ctx, &planStore{store, remove}, target, progress)
}

// Plan previews the running bridge's config file, as it is on disk now.
func (s *service) Plan(ctx context.Context, request api.PlanRequest, progress func(string)) (api.Plan, error) {
	running := s.current.Load()
	next := running.loadAgain()
	if request.Digest != "" && request.Digest != next.config.Digest {
		return api.Plan{}, api.Errorf(api.Mismatch, "the bridge's config file has another digest")
	}
	defer next.closeTargets(nil)
	if err := next.openTargets(ctx, openOptions{resumed: true, running: running.setup}); err != nil {
		return api.Plan{}, api.Errorf(api.Refused, "%v", err)
	}
	plan, err := next.plan(ctx, &planStore{Store: s.store}, request.Target, progress)
	plan.Removed = changesBetween(running.setup, next).Removed
	return plan, err
}

// plan closes data.
func (s *setup) plan(ctx context.Context, data *planStore, only string, progress func(string)) (api.Plan, error) {
	defer data.close()
	reads, err := s.planSources(ctx, data, only, progress)
	plan, store := api.Plan{Sources: reads, Targets: []api.TargetPlan{}}, data.Store
	if err != nil {
		return plan, err
	}
	known, err := store.Targets(ctx)
	if err != nil {
		return plan, err
	}
	renames, err := queue.Renames(known, s.queueTargets())
	if err != nil {
		return plan, api.Errorf(api.Refused, "%v", err)
	}
	var names []string
	for _, t := range s.targets {
		names = append(names, t.config.Name)
		if only != "" && only != t.config.Name {
			continue
		}
		// Until the reload, a renamed target's data has the old name.
		options := t.targetOptions(store)
		options.Name = cmp.Or(renames[t.config.Name], t.config.Name)
		options.DigestKey, _ = adminToken(s.config) // without it, the plan checks the links as for new settings
		planned, err := target.Plan(ctx, options, func(text string) { progress(fmt.Sprintf("%s: %s", t.config.Name, text)) })
		if err != nil {
			return plan, err
		}
		planned.Target = t.config.Name
		plan.Targets = append(plan.Targets, planned)
	}
	if only != "" && !slices.Contains(names, only) {
		return plan, api.Errorf(api.NotFound, "the config has no target %q; it has: %s", only, strings.Join(names, ", "))
	}
	return plan, nil
}
