package auth

import (
	"context"
	"fmt"
	"time"

	"github.com/scimbridge/scimbridge/internal/api"
	"github.com/scimbridge/scimbridge/queue"
)

const (
	// callResolution is the precision of the stored time of the IdP's last call.
	callResolution = time.Minute
	// recordCallTimeout bounds how long storing that time may delay a request.
	recordCallTimeout = time.Second
)

// switchedOffError says that a source is switched off, and where.
type switchedOffError string

func (e switchedOffError) Error() string { return string(e) }

// checkSwitch gives an switchedOffError for a source that is switched off.
func (s *Service) checkSwitch(ctx context.Context, from source) (queue.SourceState, error) {
	state, err := s.store.SourceState(ctx, from.name)
	switch {
	case !from.enabled:
		err = switchedOffError("the source " + from.name + " is switched off in the bridge's config")
	case err == nil && !state.SwitchedOff.IsZero():
		err = switchedOffError("the source " + from.name + " was switched off by an admin of the bridge")
	}
	return state, err
}

// checkSwitchAndRecordCall is checkSwitch for a caller with a valid credential. It records
// even a refused call, because that shows that the IdP has changes to send.
func (s *Service) checkSwitchAndRecordCall(ctx context.Context, from caller) (queue.SourceState, error) {
	state, err := s.checkSwitch(ctx, from.source)
	now := s.now()
	if now.Sub(from.lastUsed(state)) >= callResolution && s.uses.due(from.name+" "+from.credential, now) {
		s.recordState(ctx, from.name, func(state *queue.SourceState) {
			if from.tokenHash != nil && state.ConfigToken != from.tokenFingerprint {
				state.ConfigToken = from.tokenFingerprint
				delete(state.Used, configID)
			}
			state.Called = now.UTC()
			noteUse(state, from.credential, now)
		})
	}
	return state, err
}

// lastUsed does not count the uses of a token that the config had before.
func (from caller) lastUsed(state queue.SourceState) time.Time {
	if from.credential == configID && state.ConfigToken != from.tokenFingerprint {
		return time.Time{}
	}
	return state.Used[from.credential]
}

// recordState stores what a request shows about its caller. A failure does not fail the request.
func (s *Service) recordState(ctx context.Context, sourceName string, edit func(*queue.SourceState)) {
	ctx, cancel := context.WithTimeout(ctx, recordCallTimeout)
	defer cancel()
	err := s.store.ChangeSourceState(ctx, sourceName, func(state *queue.SourceState) []queue.Event {
		edit(state)
		return nil
	})
	if err != nil {
		s.log.Debug().Err(err).Str("source", sourceName).Msg("cannot store when a credential was used")
	}
}

// Switch turns a source on or off, on every node at once.
func (s *Service) Switch(ctx context.Context, sourceName string, on bool) (api.SourceSwitched, error) {
	reply := api.SourceSwitched{Source: sourceName}
	from, err := s.namedSource(sourceName)
	if err != nil {
		return reply, err
	}
	if on && !from.enabled {
		return reply, api.Errorf(api.Refused, "source %q has `enabled = false` in the config; remove that, and reload", sourceName)
	}
	err = s.store.ChangeSourceState(ctx, sourceName, func(state *queue.SourceState) []queue.Event {
		reply.Changed = state.SwitchedOff.IsZero() != on
		if !reply.Changed {
			return nil
		}
		event := queue.Event{Kind: queue.AdminAction, Source: sourceName, Detail: "switched the source on"}
		state.SwitchedOff = time.Time{}
		if !on {
			state.SwitchedOff, event.Detail = s.now().UTC(), "switched the source off"
		}
		return []queue.Event{event}
	})
	if err != nil {
		return reply, fmt.Errorf("store the switch: %w", err)
	}
	return reply, nil
}
