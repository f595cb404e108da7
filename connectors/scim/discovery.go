package scim

import (
	"context"
	"net/http"
	"strconv"
	"sync/atomic"
	"time"

	"github.com/scimbridge/scimbridge/plugins"
)

const (
	discoveryTimeout = 10 * time.Second
	// revocationLookupTimeout is how long a revocation waits for an optional read, such as discovery.
	revocationLookupTimeout = 3 * time.Second
	// discoveryRetryDelay is the wait before discovery is retried after an error.
	discoveryRetryDelay = time.Minute
)

// A tristate is what is known about one feature of the server.
type tristate int32

const (
	unknown tristate = iota
	yes
	no
)

func tristateOf(flag bool) tristate {
	if flag {
		return yes
	}
	return no
}

// An atomicTristate holds a fact that is learnt from the server's replies.
type atomicTristate struct{ value atomic.Int32 }

func (f *atomicTristate) get() tristate  { return tristate(f.value.Load()) }
func (f *atomicTristate) set(a tristate) { f.value.Store(int32(a)) }

// setIfUnknown stores a value, unless one is known already.
func (f *atomicTristate) setIfUnknown(a tristate) { f.value.CompareAndSwap(int32(unknown), int32(a)) }

// features is what discovery says.
type features struct {
	patch, filter, sort, etag, changePassword tristate
	// maxResults is the most resources in a page, or zero.
	maxResults int
	// onlyCursors is set if the server pages by cursor and not by index (RFC 9865).
	onlyCursors bool
	// earlierEdition is set if the server has the extension's earlier form.
	earlierEdition bool
}

// discovered caches what one kind of discovery has found.
type discovered[T any] struct {
	// lock is held by the call that is running discovery.
	lock   chan struct{}
	result atomic.Pointer[expiring[T]]
}

type expiring[T any] struct {
	value T
	// expires is zero if the value is final.
	expires time.Time
}

func newDiscovered[T any]() *discovered[T] { return &discovered[T]{lock: make(chan struct{}, 1)} }

// last returns what is known, however old, without any I/O.
func (d *discovered[T]) last() (value T) {
	if known := d.result.Load(); known != nil {
		value = known.value
	}
	return value
}

func (d *discovered[T]) isCurrent() bool {
	known := d.result.Load()
	return known != nil && (known.expires.IsZero() || time.Now().Before(known.expires))
}

// get never fails. If discover times out or has no answer, what was known before stands.
// A result is kept for its ttl, or for good if that is zero.
func (d *discovered[T]) get(ctx context.Context, timeout time.Duration, discover func(context.Context) (found T, ttl time.Duration, ok bool)) T {
	if d.isCurrent() {
		return d.last()
	}
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	select {
	case d.lock <- struct{}{}:
		defer func() { <-d.lock }()
	case <-ctx.Done():
		return d.last()
	}
	if d.isCurrent() {
		return d.last()
	}
	if found, ttl, ok := discover(ctx); ok {
		result := &expiring[T]{value: found}
		if ttl > 0 {
			result.expires = time.Now().Add(ttl)
		}
		d.result.Store(result)
	}
	return d.last()
}

func (c *connector) features(ctx context.Context, timeout time.Duration) features {
	if c.profile.verb == patchAlways {
		return features{patch: yes}
	}
	return c.discovery.get(ctx, timeout, c.readFeatures)
}

func (c *connector) readFeatures(ctx context.Context) (found features, ttl time.Duration, ok bool) {
	r, err := c.call(ctx, plugins.HTTPRequest{Path: "/ServiceProviderConfig"})
	switch {
	case err == nil:
		flag := func(feature, name string) tristate { return parseBool(objectOf(r.doc.Value(feature)).Value(name)) }
		found = features{
			patch: flag("patch", "supported"), filter: flag("filter", "supported"), sort: flag("sort", "supported"),
			etag: flag("etag", "supported"), changePassword: flag("changePassword", "supported"),
			onlyCursors: flag("pagination", "cursor") == yes && flag("pagination", "index") != yes,
		}
		found.maxResults, _ = strconv.Atoi(textOf(objectOf(r.doc.Value("filter")).Value("maxResults"))) // anything else says nothing
	case !r.isFromEndpoint(err):
		return features{}, 0, false
	case !r.lacksEndpoint():
		ttl = discoveryRetryDelay
	}
	found.earlierEdition, ok = c.hasEarlierEdition(ctx)
	if found.earlierEdition {
		found.patch = no // paths into that edition are not documented
	}
	return found, ttl, ok
}

// isFromEndpoint is false for an outage, throttling or a refused credential, which say
// nothing about the endpoint.
func (r reply) isFromEndpoint(err error) bool {
	return plugins.ClassOf(err) != plugins.Throttled &&
		!r.hasStatus(0, http.StatusUnauthorized, http.StatusBadGateway, http.StatusServiceUnavailable, http.StatusGatewayTimeout)
}

func (c *connector) filtersBy(ctx context.Context, attribute string) bool {
	return c.profile.filtersBy(attribute) && c.features(ctx, discoveryTimeout).filter != no
}
