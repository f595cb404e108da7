package target

import (
	"context"

	"github.com/scimbridge/scimbridge/bridge/internal/target/access"
	"github.com/scimbridge/scimbridge/bridge/internal/target/plan"
	"github.com/scimbridge/scimbridge/bridge/internal/target/provision"
	"github.com/scimbridge/scimbridge/bridge/internal/target/report"
	"github.com/scimbridge/scimbridge/internal/api"
	"github.com/scimbridge/scimbridge/internal/link"
)

// Nothing in this file changes the store or the app.

// reporter works also while the target is starting.
func (t *Target) reporter() *report.Reporter {
	if running := t.partsIfStarted(); running != nil {
		return running.reporter
	}
	return t.stored.reporter
}

// Status reports the target's state and its counts.
func (t *Target) Status(ctx context.Context) (api.TargetStatus, error) {
	return t.reporter().Status(ctx)
}

// Failures lists what has failed, revocations first.
func (t *Target) Failures(ctx context.Context, at api.Paging) (api.Page[api.Failure], error) {
	return t.reporter().Failures(ctx, at)
}

// Drift lists the last reconcile's report.
func (t *Target) Drift(ctx context.Context, at api.Paging) (api.Page[api.Drift], error) {
	return t.reporter().Drift(ctx, at)
}

// Digest stands for one of the lists that an admin is asked to agree to.
func (t *Target) Digest(ctx context.Context, list api.List) (string, error) {
	return t.reporter().Digest(ctx, list)
}

// Waiting lists who waits for a seat, in order, and then who waits for an admin.
func (t *Target) Waiting(ctx context.Context, at api.Paging) (api.Page[api.Waiter], error) {
	return withParts(t, func(p *parts) (api.Page[api.Waiter], error) { return p.reporter.Waiting(ctx, at) })
}

// Held lists what the brake holds.
func (t *Target) Held(ctx context.Context, at api.Paging) (api.Page[api.Held], error) {
	return withParts(t, func(p *parts) (api.Page[api.Held], error) { return p.reporter.Held(ctx, at) })
}

// Admitted lists whom the brake let through before it went on.
func (t *Target) Admitted(ctx context.Context, at api.Paging) (api.Page[api.Admitted], error) {
	return withParts(t, func(p *parts) (api.Page[api.Admitted], error) { return p.reporter.Admitted(ctx, at) })
}

// Revocations lists the unfinished revocations, other than failed and held ones.
func (t *Target) Revocations(ctx context.Context, at api.Paging) (api.Page[api.Revocation], error) {
	return t.reporter().Revocations(ctx, at)
}

// Leavers lists the users who have lost access, or should have, after a user id.
func (t *Target) Leavers(ctx context.Context, after string, limit int) (api.Leavers, error) {
	t.awaitStart()
	return t.reporter().Leavers(ctx, after, limit)
}

// Explain says whether a user has access, and why.
func (t *Target) Explain(ctx context.Context, user string) (api.Access, error) {
	return withParts(t, func(p *parts) (api.Access, error) { return p.reporter.Explain(ctx, user) })
}

// PreviewLink sets a user beside the account that an admin means, given by id or name.
func (t *Target) PreviewLink(ctx context.Context, user, account string) (api.LinkPreview, error) {
	return withParts(t, func(p *parts) (api.LinkPreview, error) { return p.provisioner.PreviewLink(ctx, user, account) })
}

// Orphans lists the accounts that the last reconcile found to have no user, and those that an admin has acknowledged.
func (t *Target) Orphans(ctx context.Context) (api.Orphans, error) {
	return withParts(t, func(p *parts) (api.Orphans, error) { return p.reconciler.Orphans(ctx) })
}

// Groups lists the source's groups, each with its role or a suggestion.
func (t *Target) Groups(ctx context.Context, request api.GroupsRequest) (api.Page[api.Group], error) {
	return withParts(t, func(p *parts) (api.Page[api.Group], error) { return p.reviewer.Groups(ctx, request) })
}

// Roles lists the app's roles that a review can choose from.
func (t *Target) Roles(ctx context.Context) (api.Roles, error) {
	return withParts(t, func(p *parts) (api.Roles, error) { return p.reviewer.Roles(ctx) })
}

// AccessReport reads the app, and lists who has what.
func (t *Target) AccessReport(ctx context.Context, progress func(string)) (api.AccessReport, error) {
	return withParts(t, func(p *parts) (api.AccessReport, error) {
		return access.Reviewer{Store: t.store, Dispatcher: t.dispatcher, Provisioner: p.provisioner}.Report(ctx, progress)
	})
}

// Finished reports whether nothing is left to do about a user, held, failed or open.
func (t *Target) Finished(ctx context.Context, id string) (bool, error) {
	running := t.partsIfStarted()
	if running == nil {
		return false, nil
	}
	user, err := running.provisioner.ReadUser(ctx, id)
	if err != nil || !user.Finished() {
		return false, err
	}
	// A purge would take an open leaver out of the report, and so end the alarm unseen.
	open, err := running.reporter.IsOpenLeaver(ctx, id)
	return !open && err == nil, err
}

// UnrecordedWrites returns, once Run has ended, the intents of the writes that were cut off or could not be recorded.
func (t *Target) UnrecordedWrites() []link.Account {
	if running := t.partsIfStarted(); running != nil {
		return running.provisioner.UnrecordedWrites()
	}
	return nil
}

// Plan works out what a target with these options would do.
func Plan(ctx context.Context, options Options, progress func(string)) (api.TargetPlan, error) {
	was, err := options.Store.TargetState(ctx, options.Name)
	if err != nil {
		return api.TargetPlan{}, err
	}
	if was.Source != "" && (was.Source != options.Source || was.Connector != options.Connector) {
		return api.TargetPlan{}, api.Errorf(api.Refused,
			"target %q has links made with source %q and connector %q, which cannot change: give the target a new name", options.Name, was.Source, was.Connector)
	}
	setup, err := options.Prepare(ctx)
	if err != nil {
		return api.TargetPlan{}, provision.Unavailable(options.Name, err)
	}
	planned, err := plan.Run(ctx, plan.Options{
		Name: options.Name, Source: options.Source, Store: options.Store, App: setup.App, Rules: setup.Rules, Fingerprint: setup.Fingerprint,
		Settings: options.settingsDigest(setup),
		Brake:    options.Brake, DryRun: options.DryRun, ReadInterval: interval(setup.Limits.Reads), WriteInterval: interval(setup.Limits.Writes),
		Progress: progress, Log: options.Log,
	})
	if err != nil {
		return planned, provision.Unavailable(options.Name, err)
	}
	advice, err := setup.Advise(ctx, planned.MoreActive)
	if err != nil {
		return planned, provision.Unavailable(options.Name, err)
	}
	planned.Warnings = append(append(planned.Warnings, advice.Mistakes...), advice.Notes...)
	paths, err := CheckPaths(ctx, options.Store, api.PathCheck{Source: options.Source, Paths: setup.Rules.Paths()})
	planned.Warnings = append(planned.Warnings, paths.Warnings...)
	return planned, err
}
