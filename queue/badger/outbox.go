package badger

import (
	"context"
	"encoding/json"
	"fmt"

	"github.com/scimbridge/scimbridge/queue"
	"github.com/scimbridge/scimbridge/queue/internal/rules"
)

// Commit implements [queue.Outbox].
func (s *Store) Commit(ctx context.Context, target string, changes queue.Changes) error {
	// Encode here, to keep that work out of the single writer goroutine.
	accounts, groups, err := rules.EncodeLinks(changes)
	if err != nil {
		return err
	}
	var state []byte
	if changes.State != nil {
		state, err = json.Marshal(changes.State)
		if err != nil {
			return fmt.Errorf("encode the state of target %q: %w", target, err)
		}
	}
	o := outboxOf(target)
	return s.write(ctx, s.disk.outboxFloor, func(b *batch) error {
		known, err := b.target(target)
		if err != nil {
			return err
		}
		if changes.Receipt != nil {
			if err := b.takeMarks(target, changes.Receipt); err != nil {
				return err
			}
		}
		if err := b.changeTasks(o, changes.Tasks, changes.Outcomes); err != nil {
			return err
		}
		if err := b.changeAccounts(known, accounts, changes.Takeover); err != nil {
			return err
		}
		b.changeGroupLinks(o, groups)
		b.usePasswords(o, changes.PasswordsUsed)
		b.mark(target, changes.Mark...)
		for _, group := range changes.MarkMembers {
			b.sweepMembers(target, known.Source, group)
		}
		if changes.MarkAll {
			b.startSweep(target, sweep{all: true})
		}
		if state != nil {
			b.set(o.state(), state)
		}
		for _, event := range rules.TargetEvents(known, changes.Events) {
			b.journal(event)
		}
		return nil
	})
}

// Backlog implements [queue.Outbox].
func (s *Store) Backlog(ctx context.Context, target string) (queue.Backlog, error) {
	o := outboxOf(target)
	return read(ctx, s, func(v *view) (queue.Backlog, error) {
		at, end := v.progress(o)
		return queue.Backlog{HasMarks: at != end, Lanes: v.laneSizes(o)}, nil
	})
}

// TargetState implements [queue.Outbox].
func (s *Store) TargetState(ctx context.Context, target string) (queue.TargetState, error) {
	return read(ctx, s, func(v *view) (queue.TargetState, error) { return v.targetState(outboxOf(target)), nil })
}

func (v *view) targetState(o outbox) (state queue.TargetState) {
	if data, ok := v.get(o.state()); ok {
		v.fail(json.Unmarshal(data, &state))
	}
	return state
}
