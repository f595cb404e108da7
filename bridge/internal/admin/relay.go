package admin

import (
	"context"
	"encoding/json"
	"errors"
	"time"

	"github.com/scimbridge/scimbridge/internal/api"
	"github.com/scimbridge/scimbridge/queue"
)

const (
	// handoverTimeout is how long a request waits for a target to have an owner.
	handoverTimeout = 15 * time.Second
	pollInterval    = 100 * time.Millisecond
)

// Cluster is the other nodes on a shared store.
type Cluster interface {
	// Ask sends a request to the target's owner. It returns [queue.ErrNoLease] if no
	// other node owns the target.
	Ask(ctx context.Context, target string, request []byte) ([]byte, error)
	Nodes() []api.Node
	Name() string
	// Unowned returns since when a target has had no owner, and why. The cause is
	// empty if a node is about to take the target.
	Unowned(target string) (since time.Time, cause string)
}

// relayRequest and relayReply pass between nodes, which may run different releases.
type relayRequest struct {
	Target    string          `json:"target"`
	Operation string          `json:"operation"`
	Request   json.RawMessage `json:"request"`
	// Actor is who asks. The sending node has checked their role.
	Actor string `json:"actor,omitempty"`
}

type relayReply struct {
	Reply json.RawMessage `json:"reply,omitempty"`
	Error *api.Error      `json:"error,omitempty"`
	// NotOwner says that the node did nothing, because it no longer owns the target.
	NotOwner bool `json:"not_owner,omitempty"`
}

// relayed holds every operation by name, in the JSON form that other nodes call.
var relayed = map[string]func(call, context.Context, json.RawMessage) (json.RawMessage, error){}

func (o operation[Request, Reply]) answer(c call, ctx context.Context, data json.RawMessage) (json.RawMessage, error) { //nolint:revive // as in a method expression
	var request Request
	if err := json.Unmarshal(data, &request); err != nil {
		return nil, err
	}
	reply, err := o.runHere(ctx, c, request)
	if err != nil {
		return nil, err
	}
	return json.Marshal(reply)
}

// relay sends the request to the target's owner. It returns [queue.ErrNoLease] if no
// node took the request.
func (o operation[Request, Reply]) relay(ctx context.Context, cluster Cluster, target string, request Request) (reply Reply, err error) {
	data, err := json.Marshal(request)
	if err == nil {
		data, err = json.Marshal(relayRequest{target, o.name, data, queue.ActorOf(ctx)})
	}
	if err == nil {
		data, err = cluster.Ask(ctx, target, data)
	}
	var got relayReply
	if err == nil {
		err = json.Unmarshal(data, &got)
	}
	switch {
	case err != nil:
		return reply, err
	case got.NotOwner:
		return reply, queue.ErrNoLease
	case got.Error != nil:
		return reply, got.Error
	}
	return reply, json.Unmarshal(got.Reply, &reply)
}

// Answer serves another node's request for a target that this node owns.
func (s *Service) Answer(ctx context.Context, request []byte) []byte {
	var result relayReply
	reply, err := s.answer(ctx, request)
	result.Reply, result.NotOwner = reply, errors.Is(err, errNotOwner)
	if err != nil {
		result.Error = asAPIError(err)
	}
	data, _ := json.Marshal(result) // cannot fail: it holds only texts and valid JSON
	return data
}

var errNotOwner = errors.New("another node delivers for the target")

func (s *Service) answer(ctx context.Context, request []byte) (json.RawMessage, error) {
	var asked relayRequest
	if err := json.Unmarshal(request, &asked); err != nil {
		return nil, err
	}
	ctx = queue.WithActor(ctx, asked.Actor)
	if asked.Operation == askReader.name {
		return s.answerForSource(ctx, asked)
	}
	run := relayed[asked.Operation]
	if run == nil {
		return nil, api.Errorf(api.Unavailable, "the node that delivers for %q runs a release that cannot do this", asked.Target)
	}
	target, err := s.target(asked.Target)
	if err != nil {
		return nil, errNotOwner
	}
	local, err := target.Local(ctx)
	if err != nil || local == nil {
		return nil, errNotOwner
	}
	return run(call{local, s, target}, ctx, asked.Request)
}
