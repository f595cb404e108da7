package bridge

import (
	"context"
	"errors"
	"fmt"

	"github.com/scimbridge/scimbridge/bridge/internal/pull"
	"github.com/scimbridge/scimbridge/internal/api"
	"github.com/scimbridge/scimbridge/queue"
)

// planStore is the data that a plan works on.
type planStore struct {
	queue.Store
	// remove is nil while Store is the running bridge's own, to which a plan must not write.
	remove func()
}

func (p *planStore) close() {
	if p.remove != nil {
		p.remove()
	}
}

// planSources reads the sources that the bridge reads itself, and applies their changes to a copy of the
// data. So the targets' plans show what follows from them. only names a target, or is empty.
func (s *setup) planSources(ctx context.Context, data *planStore, only string, progress func(string)) (reads []api.SourceRead, _ error) {
	scratch := func() (_ pull.Store, err error) {
		if data.remove == nil {
			progress("copying the running bridge's data, to try the source's changes")
			live := data.Store
			data.Store, data.remove, err = s.openScratch(func(dir string) (queue.Store, error) { return s.copyOf(ctx, live, dir) })
		}
		return data.Store, err
	}
	for _, p := range s.sources {
		if t := s.target(only); only != "" && (t == nil || t.config.Source != p.config.Name) {
			continue
		}
		state, err := data.SourceState(ctx, p.config.Name)
		if err != nil {
			return nil, err
		}
		if !p.config.Enabled || !state.SwitchedOff.IsZero() {
			continue
		}
		progress("reading the source " + p.config.Name)
		session := &sourceSession{sourcePlugin: p}
		read, err := pull.Preview(ctx, session.pullOptions(data.Store), scratch)
		session.close()
		if err != nil {
			return nil, api.Errorf(api.Refused, "source %q could not be read: %v", p.config.Name, err)
		}
		reads = append(reads, read)
	}
	return reads, nil
}

var errImportEnded = errors.New("the import has ended")

// copyOf copies a store, without its journal. It may return an open store together with an error.
func (s *setup) copyOf(ctx context.Context, from queue.Store, dir string) (queue.Store, error) {
	store, err := openStore(ctx, scratchConfig(dir), s.log)
	if err != nil {
		return nil, fmt.Errorf("cannot make the plan's temporary copy of the data: %w", err)
	}
	return store, store.Import(ctx, func(yield func(queue.Record, error) bool) {
		err := from.Export(ctx, func(record queue.Record) error {
			if _, isEvent := record.(queue.EventRecord); !isEvent && !yield(record, nil) {
				return errImportEnded
			}
			return nil
		})
		if err != nil && !errors.Is(err, errImportEnded) {
			yield(nil, err)
		}
	})
}
