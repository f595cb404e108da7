package admin

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"time"

	"github.com/scimbridge/scimbridge/bridge/internal/pull"
	"github.com/scimbridge/scimbridge/internal/api"
	"github.com/scimbridge/scimbridge/queue"
)

// Pull is how the bridge reads a source.
type Pull struct {
	Connector string
	Every     time.Duration
	// Local returns the source's reader, or nil if this node does not read it.
	Local func() *pull.Reader
}

// readerRequest is a request that only the node that reads a source can answer. Without a
// field set, it asks only for the status.
type readerRequest struct {
	Sync *api.SyncRequest `json:"sync,omitempty"`
	Last bool             `json:"last,omitempty"`
}

type readerReply struct {
	Status api.PullStatus `json:"status"`
	Read   api.SourceRead `json:"read"`
}

var askReader = operation[readerRequest, readerReply]{name: "reader"}

func (s *Service) source(name string) (Source, error) {
	return named("source", name, s.setup.Load().Sources, func(each Source) string { return each.Name })
}

// Sync reads a source now, and returns when its changes are stored.
func (s *Service) Sync(ctx context.Context, source string, request api.SyncRequest) (api.SourceRead, error) {
	return s.awaitReader(ctx, source, readerRequest{Sync: &request})
}

// LastRead returns the report of a source's last read that succeeded.
func (s *Service) LastRead(ctx context.Context, source string) (api.SourceRead, error) {
	return s.awaitReader(ctx, source, readerRequest{Last: true})
}

// awaitReader retries while the source moves between nodes, as [operation.do] does for a target.
func (s *Service) awaitReader(ctx context.Context, name string, request readerRequest) (api.SourceRead, error) {
	for deadline := time.Now().Add(handoverTimeout); ; {
		source, err := s.source(name)
		switch {
		case err != nil:
			return api.SourceRead{}, err
		case source.Pull == nil:
			return api.SourceRead{}, api.Errorf(api.Refused, "source %q has no connector: its IdP pushes to the bridge, so there is nothing to read", name)
		case !source.Enabled:
			return api.SourceRead{}, api.Errorf(api.Refused, "source %q has `enabled = false` in the config", name)
		}
		reply, err := s.tryReader(ctx, source, request)
		if !errors.Is(err, queue.ErrNoLease) {
			return reply.Read, err
		}
		if _, cause := s.Cluster.Unowned(queue.SourceLease(name)); cause != "" || time.Now().After(deadline) || s.Store.Ready() != nil {
			return api.SourceRead{}, api.Errorf(api.Unavailable, "no node reads source %q: %s", name, cmp.Or(cause, "try again in a moment"))
		}
		select {
		case <-ctx.Done():
			return api.SourceRead{}, ctx.Err()
		case <-time.After(pollInterval):
		}
	}
}

// tryReader returns [queue.ErrNoLease] if no node reads the source. That takes a shared store.
func (s *Service) tryReader(ctx context.Context, source Source, request readerRequest) (readerReply, error) {
	if reader := source.Pull.Local(); reader != nil {
		return s.serveReader(ctx, reader, request)
	}
	return askReader.relay(ctx, s.Cluster, queue.SourceLease(source.Name), request)
}

func (s *Service) serveReader(ctx context.Context, reader *pull.Reader, request readerRequest) (reply readerReply, err error) {
	if request.Sync != nil {
		reply.Read, err = reader.Sync(ctx, *request.Sync)
	} else if request.Last {
		reply.Read = reader.Last()
	}
	reply.Status = reader.Status()
	if s.Cluster != nil {
		reply.Status.Node = s.Cluster.Name()
	}
	return reply, err
}

// answerForSource serves another node's request for a source that this node reads.
func (s *Service) answerForSource(ctx context.Context, asked relayRequest) (json.RawMessage, error) {
	var request readerRequest
	if err := json.Unmarshal(asked.Request, &request); err != nil {
		return nil, err
	}
	for _, source := range s.setup.Load().Sources {
		if source.Pull == nil || queue.SourceLease(source.Name) != asked.Target {
			continue
		}
		if reader := source.Pull.Local(); reader != nil {
			reply, err := s.serveReader(ctx, reader, request)
			if err != nil {
				return nil, err
			}
			return json.Marshal(reply)
		}
	}
	return nil, errNotOwner
}

// pullStatus asks the reader. If no node answers, the store still knows since when reads fail.
func (s *Service) pullStatus(ctx context.Context, source Source, state queue.SourceState) *api.PullStatus {
	status := api.PullStatus{Settled: true}
	if source.Enabled && state.SwitchedOff.IsZero() {
		ctx, cancel := context.WithTimeout(ctx, statusTimeout)
		defer cancel()
		reply, err := s.tryReader(ctx, source, readerRequest{})
		status = reply.Status
		if err != nil {
			since, cause := s.Cluster.Unowned(queue.SourceLease(source.Name))
			status.Stale = errors.Is(err, queue.ErrNoLease) && pull.IsStale(since, source.Pull.Every)
			if cause != "" {
				status.Settled, status.Error = true, "no node reads it: "+cause
			}
		}
		// A new reader knows nothing until its first read has ended.
		if !status.Settled && status.LastRead.IsZero() {
			status.Stale = status.Stale || !state.Unread.IsZero() && pull.IsStale(state.Unread, source.Pull.Every)
		}
	}
	status.Connector, status.EverySeconds = source.Pull.Connector, int(source.Pull.Every.Seconds())
	return &status
}
