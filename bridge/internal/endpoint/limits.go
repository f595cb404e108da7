package endpoint

import (
	"fmt"
	"net/http"
	"time"

	"golang.org/x/time/rate"

	"github.com/scimbridge/scimbridge/bridge/internal/ingest"
	"github.com/scimbridge/scimbridge/internal/scim"
)

// These limits add to the limits of package scim. The manual states them.
const (
	// maxBody bounds a body.
	maxBody = ingest.MaxDocument
	// maxGroupBody has room for 100,000 members with names and addresses.
	maxGroupBody      = 64 << 20
	maxBulkBody       = 16 << 20
	maxBulkOperations = 1000
	// maxLargeRequests is how many bodies over maxBody are worked on at once.
	maxLargeRequests = 2
	// maxSelectionBytes bounds "attributes" and "excludedAttributes".
	maxSelectionBytes = scim.MaxFilterBytes

	defaultPageSize = 100
	maxPageSize     = 1000

	clientTimeout = time.Minute
	// storeRetryAfter is the Retry-After while the store is unavailable.
	storeRetryAfter = 30 * time.Second
)

// Rate allows Requests in each period, also in one burst. The zero value has no limit.
type Rate struct {
	Requests int
	Per      time.Duration
}

// limiter enforces a Rate. A nil one admits everything.
type limiter struct {
	bucket *rate.Limiter
	detail string
}

func newLimiter(what string, r Rate) *limiter {
	if r.Requests <= 0 || r.Per <= 0 {
		return nil
	}
	return &limiter{
		bucket: rate.NewLimiter(rate.Limit(float64(r.Requests)/r.Per.Seconds()), r.Requests),
		detail: fmt.Sprintf("this source is limited to %d %s in %s", r.Requests, what, r.Per),
	}
}

func (l *limiter) admit() error {
	if l == nil || l.bucket.Allow() {
		return nil
	}
	seconds := (1 - l.bucket.Tokens()) / float64(l.bucket.Limit())
	wait := max(time.Second, time.Duration(seconds*float64(time.Second)))
	return &scim.Error{Status: http.StatusTooManyRequests, Detail: l.detail, RetryAfter: wait}
}
