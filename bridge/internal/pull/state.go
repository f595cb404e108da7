package pull

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/scimbridge/scimbridge/queue"
)

// This file keeps in the store that reads fail or are held, so that it outlasts a restart. It
// writes only when one of the two begins or ends.

// noteHold journals that a hold begins, is confirmed or ends by itself. It gives the hold its time.
func (r *Reader) noteHold(ctx context.Context, state queue.SourceState, d *diff, confirmed string) error {
	event, since := queue.Event{Kind: queue.Notice, Source: r.options.Name}, state.Held
	switch {
	case d.held != nil && since.IsZero():
		since = time.Now().UTC()
		event.Detail = fmt.Sprintf("the read is held, because too much is missing from it: users %d, groups %d, memberships %d", d.held.Users, d.held.Groups, d.held.Memberships)
		r.options.Log.Warn().Msg(event.Detail + "; see: scimbridge sync " + r.options.Name)
	case d.held == nil && confirmed != "" && d.lacksTooMuch(r.lost):
		since, event.Kind = time.Time{}, queue.AdminAction
		event.Detail = fmt.Sprintf("confirmed a read that lacks: users %d, groups %d, memberships %d", d.lacks.users, d.lacks.groups, d.lacks.memberships)
	case d.held == nil && !since.IsZero():
		since, event.Detail = time.Time{}, "the read is no longer held"
	}
	if d.held != nil {
		d.held.Since = since
	}
	if event.Detail == "" {
		return nil
	}
	return r.changeState(ctx, event, func(state *queue.SourceState) { state.Held = since })
}

func (r *Reader) changeState(ctx context.Context, event queue.Event, edit func(*queue.SourceState)) error {
	if err := r.options.mayWrite(ctx); err != nil {
		return err
	}
	return r.options.Store.ChangeSourceState(ctx, r.options.Name, func(state *queue.SourceState) []queue.Event {
		edit(state)
		return []queue.Event{event}
	})
}

// conclude records how a read has ended. A poll proves nothing about the period's read, so it is only logged.
func (r *Reader) conclude(ctx context.Context, req request, failure error) {
	switch {
	case errors.Is(failure, errSwitchedOff):
		r.update(func() { r.status.Settled, r.status.Error, r.unread = true, "", time.Now() })
		return
	case failure != nil:
		r.options.Log.Warn().Err(failure).Msg("the source could not be read")
	}
	if req.poll && (failure == nil || !r.token.IsZero()) {
		r.update(func() { r.status.Settled = true })
		return
	}
	unread, err := r.noteFailure(ctx, failure)
	if err != nil {
		r.options.Log.Warn().Err(err).Msg("cannot store how the read has ended")
	}
	r.update(func() {
		r.status.Settled, r.status.Error, r.unread = true, "", unread
		if failure != nil {
			r.status.Error = failure.Error()
		} else {
			r.status.LastRead = unread
		}
	})
}

// noteFailure journals the first failure, and the first success after it. It returns since when the source has not been read.
func (r *Reader) noteFailure(ctx context.Context, failure error) (unread time.Time, _ error) {
	unread = r.unread
	if failure == nil {
		unread = time.Now()
	}
	state, err := r.options.Store.SourceState(ctx, r.options.Name)
	event, stored := queue.Event{Kind: queue.Notice, Source: r.options.Name, Detail: "the source can be read again"}, time.Time{}
	switch {
	case err != nil, failure == nil && state.Unread.IsZero():
		return unread, err
	case failure != nil && !state.Unread.IsZero():
		return state.Unread, nil
	case failure != nil:
		event.Detail, stored = "the source could not be read: "+failure.Error(), unread.UTC()
	}
	return unread, r.changeState(ctx, event, func(state *queue.SourceState) { state.Unread = stored })
}
