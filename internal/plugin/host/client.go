package host

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/rs/zerolog"

	"github.com/scimbridge/scimbridge/plugins"
)

// Options describes the plugin of one target or source.
type Options struct {
	Command  Command
	Target   string
	Settings map[string]plugins.Value
	// Limits replaces the connector's limits. A zero Limit keeps the connector's own.
	Limits plugins.Limits
	// Resumed says that an earlier process may just have sent requests to the app.
	Resumed bool
	// ReadOnly opens the connector for a preview or a dry run.
	ReadOnly bool
	// Source opens the plugin as a source, whose name Target then is.
	Source bool
	// Log gets the plugin's output. The client adds the fields target and plugin.
	Log zerolog.Logger
}

// timing holds the durations of supervision, which tests shorten.
type timing struct {
	// start is the timeout for the handshake, and again for Open.
	start time.Duration
	// call, if set, replaces the call timeout that the plugin asks for.
	call time.Duration
	// poll is how often the host asks for a running call's progress. progressTimeout
	// is how long the plugin may take to reply.
	poll, progressTimeout time.Duration
	// grace is how long a call that has timed out gets to end.
	grace time.Duration
	// A process that dies before minUptime counts as a failure for the backoff.
	minUptime time.Duration
	// The backoff doubles from minBackoff to maxBackoff. A call waits for a backoff of
	// up to maxInlineBackoff. During a longer backoff, calls fail as Down.
	minBackoff, maxBackoff, maxInlineBackoff time.Duration
}

var defaultTiming = timing{
	start: 30 * time.Second, poll: 5 * time.Second, progressTimeout: 15 * time.Second, grace: 5 * time.Second,
	minUptime: 10 * time.Second, minBackoff: 100 * time.Millisecond, maxBackoff: 30 * time.Second, maxInlineBackoff: time.Second,
}

var errClosed = errors.New("the plugin has been shut down")

// Client is a connector in a supervised process. The next call replaces a dead
// process. A call that cannot get a process fails as [plugins.Down]. A call whose
// process dies fails as [plugins.TryAgain]. Client is safe for concurrent use.
type Client struct {
	options Options
	timing  timing
	output  *output
	// Close cancels ctx, and then waits for the goroutines in launches.
	ctx      context.Context
	cancel   context.CancelFunc
	launches sync.WaitGroup

	mu          sync.Mutex
	current     *process
	pending     *launch
	description plugins.Description
	opened      int // how many processes have been opened
	// failures counts failed launches and early deaths in a row.
	failures    int
	lastFailure error
	notBefore   time.Time
}

// launch is one attempt to start a process. All waiting calls share it.
type launch struct {
	done    chan struct{}
	process *process
	err     error
}

// New returns a client that has not launched anything yet.
func New(options Options) *Client {
	role := "target"
	if options.Source {
		role = "source"
	}
	log := options.Log.With().Str(role, options.Target).Logger()
	c := &Client{options: options, timing: defaultTiming, output: newOutput(log, options.Command.Name)}
	c.ctx, c.cancel = context.WithCancel(context.Background())
	return c
}

// Start launches the plugin and opens the connector, unless that is done
// already. It may be called again after a failure. See also [SettingErrors].
func (c *Client) Start(ctx context.Context) (plugins.Description, error) {
	if _, err := c.process(ctx); err != nil {
		return plugins.Description{}, err
	}
	return c.Describe(), nil
}

// Describe returns what the connector last said about itself, and the zero
// Description if it has never been opened.
func (c *Client) Describe() plugins.Description {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.description
}

// Restarts returns how often the process has been replaced.
func (c *Client) Restarts() int {
	c.mu.Lock()
	defer c.mu.Unlock()
	return max(c.opened-1, 0)
}

// Close closes the connector and ends its process. Later calls are [plugins.Down].
func (c *Client) Close() {
	c.mu.Lock()
	c.cancel()
	c.mu.Unlock()
	c.launches.Wait()

	c.mu.Lock()
	p := c.current
	c.current = nil
	c.mu.Unlock()
	if p != nil {
		p.shutDown()
	}
}

// process returns a running process, launching one if needed.
func (c *Client) process(ctx context.Context) (*process, error) {
	if err := ctx.Err(); err != nil {
		return nil, interrupted(err)
	}
	p, pending, err := c.currentOrLaunch()
	if pending != nil {
		select {
		case <-pending.done:
			p, err = pending.process, pending.err
		case <-ctx.Done():
			return nil, interrupted(ctx.Err())
		}
	}
	if err != nil {
		return nil, &plugins.Error{Class: plugins.Down, Err: err}
	}
	return p, nil
}

func (c *Client) currentOrLaunch() (*process, *launch, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	switch {
	case c.ctx.Err() != nil:
		return nil, nil, errClosed
	case c.pending != nil:
		return nil, c.pending, nil
	case c.current != nil && c.current.usable():
		return c.current, nil, nil
	}
	if wait := time.Until(c.notBefore); wait > c.timing.maxInlineBackoff {
		return nil, nil, fmt.Errorf("%w (next start in %s)", c.lastFailure, wait.Round(time.Second))
	}
	// The launch has its own goroutine, so that one cancelled caller does not fail the others.
	dead, pending := c.current, &launch{done: make(chan struct{})}
	c.current, c.pending = nil, pending
	c.launches.Go(func() {
		defer close(pending.done)
		pending.process, pending.err = c.replace(dead)
		c.mu.Lock()
		defer c.mu.Unlock()
		c.current, c.pending = pending.process, nil
	})
	return nil, pending, nil
}

// replace destroys the dead process, if any, and opens a new one.
func (c *Client) replace(dead *process) (*process, error) {
	if dead != nil {
		// Two processes at once could write to the same account, and would not share rate limits.
		dead.destroy()
		c.recordExit(dead)
	}
	c.mu.Lock()
	wait, cause, resumed := time.Until(c.notBefore), c.lastFailure, c.options.Resumed || c.opened > 0
	c.mu.Unlock()
	if wait > c.timing.maxInlineBackoff {
		return nil, fmt.Errorf("%w (next start in %s)", cause, wait.Round(time.Second))
	}
	select {
	case <-time.After(wait):
	case <-c.ctx.Done():
		return nil, errClosed
	}

	p, description, err := c.open(resumed)
	c.mu.Lock()
	defer c.mu.Unlock()
	if err != nil {
		c.recordFailure(err, time.Now(), c.timing.maxBackoff)
		return nil, err
	}
	c.description = description
	c.opened++
	if c.opened > 1 {
		c.output.log.Info().Int("restarts", c.opened-1).Msg("plugin started again")
	}
	return p, nil
}

func (c *Client) recordExit(dead *process) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if dead.child.endedAt.Sub(dead.child.startedAt) >= c.timing.minUptime {
		c.failures = 0
		return
	}
	// A plugin that answered some calls may be crashing on one user. Keep the backoff
	// short, so that the other users do not wait long.
	longest := c.timing.maxBackoff
	if dead.answered.Load() {
		longest = c.timing.maxInlineBackoff
	}
	c.recordFailure(fmt.Errorf("plugin %s keeps dying: %s", c.options.Command.Name, dead.child.awaitExitReason()), dead.child.endedAt, longest)
}

// recordFailure sets the time of the next launch. The first retry has no backoff. c.mu must be held.
func (c *Client) recordFailure(cause error, at time.Time, longest time.Duration) {
	c.lastFailure, c.notBefore = cause, at
	if c.failures > 0 {
		c.notBefore = at.Add(min(c.timing.minBackoff<<min(c.failures-1, 16), longest))
	}
	c.failures++
}
