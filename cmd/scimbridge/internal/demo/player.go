package demo

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"time"

	"github.com/scimbridge/scimbridge/internal/api"
)

// sceneTimeout bounds a scene. It matters only on a very busy machine.
const sceneTimeout = time.Minute

// player plays scenes, and looks at the apps and the bridge after each.
type player struct {
	idp   *idp
	hr    hrFile
	admin *api.Client
	apps  []app
	out   *narrator

	// The state after the last scene, so that only changes are reported.
	accounts map[string][]account
	journal  uint64
	open     []openItem
}

func (s *player) play(ctx context.Context, scenes []scene) (err error) {
	if err := s.run(ctx, waitUntilSettled); err != nil {
		return fmt.Errorf("the demo did not start: %w", err)
	}
	s.accounts = map[string][]account{}
	for _, app := range s.apps {
		s.accounts[app.target], err = app.accounts(ctx)
		if err != nil {
			return err
		}
	}
	for i, scene := range scenes {
		s.out.say("\n%d. %s. %s", i+1, scene.title, scene.action)
		if err := s.run(ctx, slices.Concat(scene.steps, []step{waitUntilSettled, reportChanges})...); err != nil {
			return fmt.Errorf("the demo stopped in scene %d: %w", i+1, err)
		}
	}
	return nil
}

func (s *player) run(ctx context.Context, steps ...step) error {
	ctx, cancel := context.WithTimeout(ctx, sceneTimeout)
	defer cancel()
	for _, step := range steps {
		if err := step(ctx, s); err != nil {
			return err
		}
	}
	return nil
}

// waitUntilSettled waits until the bridge answers and has no pending work.
func waitUntilSettled(ctx context.Context, s *player) error {
	tick := time.NewTicker(25 * time.Millisecond)
	defer tick.Stop()
	for lastErr := api.ErrUnreachable; ; {
		status, err := api.Call[api.Status](ctx, s.admin, http.MethodGet, "/status", nil)
		if err == nil {
			err = unsettled(status)
			if err == nil {
				return nil
			}
		}
		if ctx.Err() == nil {
			lastErr = err
		}
		select {
		case <-tick.C:
		case <-ctx.Done():
			return fmt.Errorf("after %s: %w", sceneTimeout, lastErr)
		}
	}
}

func unsettled(status api.Status) (err error) {
	for _, source := range status.Sources {
		if source.Pull != nil && !source.Pull.Settled {
			err = errors.Join(err, fmt.Errorf("%s is being read", source.Name))
		}
	}
	for _, target := range status.Targets {
		if !target.Settled || target.State != api.TargetUp {
			err = errors.Join(err, fmt.Errorf("%s is %s, with %d pending %s", target.Name, target.State, target.Pending, target.Cause))
		}
		// A seat that a leaver has just freed is about to be given.
		for _, pool := range target.Pools {
			if pool.Waiting > 0 && pool.Used != nil && pool.Limit != nil && *pool.Used < *pool.Limit {
				err = errors.Join(err, fmt.Errorf("%s has a free seat, and %d waiting", target.Name, pool.Waiting))
			}
		}
	}
	return err
}

// reportChanges prints what has changed in each app, and what the bridge says about it.
func reportChanges(ctx context.Context, s *player) error {
	events, err := api.Call[api.Events](ctx, s.admin, http.MethodGet, fmt.Sprintf("/events?after=%d&limit=%d", s.journal, api.MaxPage), nil)
	if err != nil {
		return err
	}
	if n := len(events.Items); n > 0 {
		s.journal = events.Items[n-1].Seq
	}
	status, err := api.Call[api.Status](ctx, s.admin, http.MethodGet, "/status", nil)
	if err != nil {
		return err
	}
	targets := map[string]api.TargetStatus{}
	for _, target := range status.Targets {
		targets[target.Name] = target
	}
	var open []openItem
	for _, app := range s.apps {
		accounts, err := app.accounts(ctx)
		if err != nil {
			return err
		}
		items, err := openItems(ctx, s.admin, targets[app.target])
		if err != nil {
			return err
		}
		notes := journalled(events.Items, app.target)
		for _, m := range items {
			if !slices.ContainsFunc(s.open, m.same) {
				notes = append(notes, m.text)
			}
		}
		s.out.report(app.target, changes(s.accounts[app.target], accounts), notes)
		s.accounts[app.target], open = accounts, append(open, items...)
	}
	s.open = open
	return nil
}
