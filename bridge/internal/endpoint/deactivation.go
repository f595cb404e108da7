package endpoint

import (
	"context"
	"errors"
	"fmt"
	"net/http"

	"github.com/scimbridge/scimbridge/internal/scim"
	"github.com/scimbridge/scimbridge/queue"
)

// endAccessDespite ends a user's access if the request that failed with cause deactivates
// them. Many providers never send a refused request again. It returns the error for the
// reply: cause, or the store's error, so that the provider retries.
func (r *request) endAccessDespite(ctx context.Context, cause error) error {
	refusal, ok := errors.AsType[*scim.Error](cause)
	// After a failed precondition, the provider reads the user again and retries.
	if !ok || refusal.Status == http.StatusPreconditionFailed || !r.deactivates() {
		return cause
	}
	err := r.collection().(users).ingest.RefuseDeactivation(ctx, r.id, refusal.Detail)
	if err == nil || errors.Is(err, queue.ErrNotFound) && !errors.Is(err, queue.ErrUnavailable) {
		return cause
	}
	return fmt.Errorf("store a refused deactivation: %w", err)
}

// deactivates reports whether the request sets a user's "active" to false, whatever else is wrong with it.
func (r *request) deactivates() bool {
	if r.body == nil || len(r.collections) != 1 || r.collection().kind() != userKind || !isValidID(r.id) {
		return false
	}
	rt := r.collection().resourceType()
	return r.method == http.MethodPut && rt.PutDeactivates(r.body) || r.method == http.MethodPatch && rt.PatchDeactivates(r.body)
}
