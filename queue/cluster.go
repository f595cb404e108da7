package queue

import (
	"context"
	"errors"
	"strings"
	"time"

	"github.com/scimbridge/scimbridge/internal/link"
)

// Cluster is a [Store] that several nodes share. Each node opens its own Cluster. All times
// come from the store's clock, not a node's.
//
// After a node's first heartbeat, SetTargets sets only that node's targets. Marks then go to
// the targets of all live nodes. A rename waits until no live node has set the old name.
// Until then the new name is unknown, and its lease cannot be taken.
type Cluster interface {
	// Heartbeat is the node's heartbeat. It keeps the node and its unexpired leases alive for the
	// given time, and returns the state of the cluster.
	Heartbeat(ctx context.Context, node Node, ttl time.Duration) (ClusterState, error)
	// Leave removes the node at once. Its targets stay set until another node's next heartbeat.
	Leave(ctx context.Context) error
	// Changed returns a channel that receives soon after a node has joined or left, a lease
	// was released, or rules were activated. Signals merge.
	Changed() <-chan struct{}

	// ActivateRules activates rules for a target, if active still names the active
	// rules. Otherwise it does nothing.
	ActivateRules(ctx context.Context, target, active, rules string) error
	// Acquire takes a target's lease, which lasts as long as the node's heartbeats. It
	// returns ErrNoLease if another node holds the lease, if the given rules are not the
	// active rules, or if the target is unknown.
	Acquire(ctx context.Context, target, rules string) (Lease, error)

	// Ask sends a request to another node and waits for the reply. It returns ErrUnavailable
	// if that node dies first. No request is answered twice.
	Ask(ctx context.Context, node string, request []byte) (reply []byte, err error)
	// Answer serves the requests to this node concurrently, until ctx ends. A request's own
	// context ends soon after its sender has given up.
	Answer(ctx context.Context, answer func(ctx context.Context, request []byte) (reply []byte))
}

const sourceLeasePrefix = "source:"

// SourceLease returns the name under which the node that reads a source holds a lease, as
// for a target. No target has such a name, and the store need not know the source.
func SourceLease(source string) string { return sourceLeasePrefix + source }

// IsSourceLease reports whether a name is that of a [SourceLease].
func IsSourceLease(name string) bool { return strings.HasPrefix(name, sourceLeasePrefix) }

// ErrNoLease means that a lease cannot be taken, has expired, or now belongs to another node.
var ErrNoLease = errors.New("this node does not hold the target's lease")

// Lease is the right to deliver for one target. Its writes work like the writes of [Outbox]
// and [Links], but fail once the lease has expired or another node holds it.
type Lease interface {
	Commit(ctx context.Context, target string, changes Changes) error
	SaveDrift(ctx context.Context, target string, drift []link.Drift) error
	// Release gives the lease up, unless it has expired or another node holds it.
	Release(ctx context.Context) error
}

// Node is one running bridge. Stores keep its JSON form.
type Node struct {
	// ID is new with every start.
	ID      string    `json:"id"`
	Name    string    `json:"name"`
	Version string    `json:"version"`
	Started time.Time `json:"started"`
	// Targets holds the rules of each target that the node could deliver for.
	Targets map[string]Rules `json:"targets,omitempty"`
}

// Rules identifies one version of a target's config.
type Rules struct {
	Digest string `json:"digest"`
	// Since is when a node loaded them, or when they were activated.
	Since time.Time `json:"since"`
}

// ClusterState is the cluster at one moment.
type ClusterState struct {
	Now time.Time
	// Nodes are the live nodes, sorted by ID.
	Nodes []Node
	// Targets has each target for which rules were ever activated.
	Targets map[string]TargetOwnership
}

// TargetOwnership says who delivers for a target, and by which rules.
type TargetOwnership struct {
	// Owner is the ID of the node with the lease, and empty if it is free or expired.
	Owner  string
	Active Rules
	// Previous holds up to 16 digests of rules that were active before, oldest first.
	Previous []string
}
