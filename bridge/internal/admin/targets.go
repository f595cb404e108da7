package admin

import (
	"context"
	"time"

	"github.com/scimbridge/scimbridge/internal/api"
	"github.com/scimbridge/scimbridge/internal/link"
)

// The operations. Their names pass between nodes, and must not change.
var (
	targetStatus   = newIdempotent("status", withoutRequest(call.status))
	failures       = newIdempotent("failures", call.Failures)
	waiting        = newIdempotent("waiting", call.Waiting)
	held           = newIdempotent("held", call.Held)
	admitted       = newIdempotent("admitted", call.Admitted)
	revocations    = newIdempotent("revocations", call.Revocations)
	digest         = newIdempotent("digest", call.Digest)
	drift          = newIdempotent("drift", call.Drift)
	groups         = newIdempotent("groups", call.Groups)
	roles          = newIdempotent("roles", withoutRequest(call.Roles))
	leavers        = newIdempotent("leavers", call.leavers)
	explain        = newIdempotent("explain", call.Explain)
	finished       = newIdempotent("finished", call.Finished)
	approve        = newOperation("approve", call.approve)
	retry          = newOperation("retry", call.retry)
	provision      = newOperation("provision", call.provision)
	pause          = newIdempotent("pause", withoutRequest(call.Pause))
	resume         = newIdempotent("resume", withoutRequest(call.Resume))
	release        = newOperation("release", call.Release)
	releasePreview = newIdempotent("release_preview", call.PreviewRelease)
	reconcile      = newOperation("reconcile", call.reconcile)
	accept         = newOperation("accept", call.accept)
	unhold         = newOperation("unhold", call.unhold)
	accessReport   = newIdempotent("access", call.accessReport)
	recheck        = newOperation("doubt", call.recheck)
)

// Failures lists what has failed, revocations first.
func (s *Service) Failures(ctx context.Context, target string, at api.Paging) (api.Page[api.Failure], error) {
	return failures.do(ctx, s, target, at)
}

// Waiting lists the users who wait for a seat, and then the users who wait for an admin.
func (s *Service) Waiting(ctx context.Context, target string, at api.Paging) (api.Page[api.Waiter], error) {
	return waiting.do(ctx, s, target, at)
}

// Held lists the revocations that the brake holds.
func (s *Service) Held(ctx context.Context, target string, at api.Paging) (api.Page[api.Held], error) {
	return held.do(ctx, s, target, at)
}

// Admitted lists whom the brake let through before it went on.
func (s *Service) Admitted(ctx context.Context, target string, at api.Paging) (api.Page[api.Admitted], error) {
	return admitted.do(ctx, s, target, at)
}

// Revocations lists the unfinished revocations, other than failed and held ones.
func (s *Service) Revocations(ctx context.Context, target string, at api.Paging) (api.Page[api.Revocation], error) {
	return revocations.do(ctx, s, target, at)
}

// Drift lists the last reconcile's report.
func (s *Service) Drift(ctx context.Context, target string, at api.Paging) (api.Page[api.Drift], error) {
	return drift.do(ctx, s, target, at)
}

// Groups lists the source's groups with their roles, or a suggestion for one.
func (s *Service) Groups(ctx context.Context, target string, at api.Paging) (api.Page[api.Group], error) {
	return s.GroupsWithin(ctx, target, at, 0)
}

// GroupsWithin is Groups that waits only so long for the app.
func (s *Service) GroupsWithin(ctx context.Context, target string, at api.Paging, timeout time.Duration) (api.Page[api.Group], error) {
	return groups.do(ctx, s, target, api.GroupsRequest{Paging: at, Timeout: timeout})
}

// Roles lists the app's roles.
func (s *Service) Roles(ctx context.Context, target string) (api.Roles, error) {
	return roles.do(ctx, s, target, none{})
}

// Leavers lists the users who have lost access or should have lost it. The list starts
// after the given user id.
func (s *Service) Leavers(ctx context.Context, target, after string, limit int) (api.Leavers, error) {
	removed, err := s.removedTarget(ctx, target)
	if err != nil {
		return api.Leavers{}, err
	}
	if removed != nil {
		return removed.Leavers(ctx, after, limit)
	}
	return leavers.do(ctx, s, target, leaversRequest{after, limit})
}

// Digest stands for one of the lists that an admin is asked to agree to.
func (s *Service) Digest(ctx context.Context, target string, list api.List) (string, error) {
	removed, err := s.removedTarget(ctx, target)
	if err != nil {
		return "", err
	}
	if removed != nil {
		return removed.Digest(ctx, list)
	}
	return digest.do(ctx, s, target, list)
}

// Approve gives groups their roles.
func (s *Service) Approve(ctx context.Context, target string, approval api.Approval) (api.Page[api.Approved], error) {
	return approve.do(ctx, s, target, approval)
}

// Retry retries one user, or every failure if no user is named.
func (s *Service) Retry(ctx context.Context, target string, action api.UserAction) (api.Retried, error) {
	return retry.do(ctx, s, target, action)
}

// Provision gives an account to a user who is in no group, or who has a look-alike.
func (s *Service) Provision(ctx context.Context, target string, action api.UserAction) (api.Provisioned, error) {
	return provision.do(ctx, s, target, action)
}

// Pause stops delivery until Resume.
func (s *Service) Pause(ctx context.Context, target string) (api.Switched, error) {
	return pause.do(ctx, s, target, none{})
}

// Resume ends a pause.
func (s *Service) Resume(ctx context.Context, target string) (api.Switched, error) {
	return resume.do(ctx, s, target, none{})
}

// PreviewRelease says what Release would let go now.
func (s *Service) PreviewRelease(ctx context.Context, target string, request api.ReleaseRequest) (api.Released, error) {
	return releasePreview.do(ctx, s, target, request)
}

// Release lets go what the brake holds.
func (s *Service) Release(ctx context.Context, target string, request api.ReleaseRequest) (api.Released, error) {
	return release.do(ctx, s, target, request)
}

// Reconcile compares the app with what the bridge has applied.
func (s *Service) Reconcile(ctx context.Context, target string, request api.ReconcileRequest, progress func(string)) (api.Reconciliation, error) {
	return reconcile.do(ctx, s, target, reconcileRequest{request, withProgress{progress}})
}

// Accept closes open revocations, also in a target that the config no longer has.
func (s *Service) Accept(ctx context.Context, target string, request api.AcceptRequest) (api.Accepted, error) {
	if request.All == (request.User != "") {
		return api.Accepted{}, api.Errorf(api.Invalid, "give either a user or all")
	}
	reason, err := checkReason(request.Reason)
	if err != nil {
		return api.Accepted{}, err
	}
	if reason == "" {
		return api.Accepted{}, api.Errorf(api.Invalid, "reason is required")
	}
	request.Reason = reason
	removed, err := s.removedTarget(ctx, target)
	if err != nil {
		return api.Accepted{}, err
	}
	if removed == nil {
		return accept.do(ctx, s, target, request)
	}
	user, err := s.optionalUserID(ctx, removed.Source, request.User)
	if err != nil {
		return api.Accepted{}, err
	}
	return removed.Accept(ctx, user, reason)
}

// Unhold lifts the hold that a restore has put on one user's account, or on all if no user is named.
func (s *Service) Unhold(ctx context.Context, target string, action api.UserAction) (api.Unheld, error) {
	return unhold.do(ctx, s, target, action)
}

// AccessReport reads the app, and lists who has what.
func (s *Service) AccessReport(ctx context.Context, target string, progress func(string)) (api.AccessReport, error) {
	return accessReport.do(ctx, s, target, withProgress{progress})
}

// Recheck tells the target's owner about writes that this node may have sent after it lost the lease.
func (s *Service) Recheck(ctx context.Context, target string, intents []link.Account) error {
	_, err := recheck.do(ctx, s, target, intents)
	return err
}
