package plan

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/rs/zerolog"

	"github.com/scimbridge/scimbridge/bridge/internal/target/brake"
	"github.com/scimbridge/scimbridge/bridge/internal/target/dispatch"
	"github.com/scimbridge/scimbridge/bridge/internal/target/inventory"
	"github.com/scimbridge/scimbridge/bridge/internal/target/provision"
	"github.com/scimbridge/scimbridge/bridge/internal/target/store"
	"github.com/scimbridge/scimbridge/internal/api"
	"github.com/scimbridge/scimbridge/internal/link"
	"github.com/scimbridge/scimbridge/mapping"
	"github.com/scimbridge/scimbridge/plugins"
)

// Options say what to plan.
type Options struct {
	Name, Source string
	// Store and App are only read.
	Store store.Backend
	App   provision.AppReader
	Rules *mapping.Rules
	// Fingerprint is that of the rules. If the target last ran with another, its failures are tried again.
	Fingerprint string
	// Settings is the digest of the settings. If the target last ran with another, the links are checked against the app.
	Settings string
	Brake    brake.Limit
	DryRun   bool
	// ReadInterval and WriteInterval are the least times between two requests, or zero.
	ReadInterval, WriteInterval time.Duration
	Progress                    func(string)
	// Log gets only internal errors.
	Log zerolog.Logger
}

// Run works out what delivery would do with these options.
func Run(ctx context.Context, options Options) (api.TargetPlan, error) {
	ctx, abort := context.WithCancelCause(ctx)
	defer abort(nil)
	p, err := newPlanner(ctx, options, abort)
	if err == nil {
		err = p.run(ctx)
	}
	if err := cmp.Or(context.Cause(ctx), err); err != nil {
		return api.TargetPlan{}, err
	}
	return *p.recorder.plan, nil
}

// planner is a target's parts, on an overlay of the store and a preview of the app.
type planner struct {
	options Options
	overlay *overlay
	// paused and unchecked are of the real target. The plan runs as if neither were set.
	paused, unchecked bool
	real              *realApp
	preview           *preview
	dispatcher        *dispatch.Dispatcher
	recorder          *recorder
}

func newPlanner(ctx context.Context, options Options, abort func(error)) (*planner, error) {
	overlay, err := newOverlay(ctx, options.Store, options.Name, options.Source)
	if err != nil {
		return nil, err
	}
	p := &planner{options: options, overlay: overlay, paused: !overlay.state.Paused.IsZero()}
	p.unchecked = overlay.state.RestoreUnchecked()
	overlay.state.Paused, overlay.state.RestoreChecked = time.Time{}, true
	view, err := store.Open(ctx, overlay, options.Name, options.Source)
	if err != nil {
		return nil, err
	}
	linked, err := view.SetSize(ctx, link.ActiveAccounts)
	if err != nil {
		return nil, err
	}
	log := options.Log.Level(zerolog.ErrorLevel)
	p.dispatcher = dispatch.New(dispatch.Options{Store: view, Observer: dispatch.Unobserved, Log: log})
	p.real = &realApp{
		app: options.App, rules: options.Rules, reader: inventory.Reader{Progress: options.Progress},
		abort: abort, linked: linked, searches: map[string]plugins.FindResponse{},
	}
	p.recorder = &recorder{
		store: view, progress: options.Progress, updates: map[string]int{}, found: map[string]plugins.Attributes{}, costs: options.App.Describe().Costs,
		plan: &api.TargetPlan{Target: options.Name, Counts: map[api.PlanAction]int{}, Changes: []api.Change{}, Accounts: []api.PlanAccount{}, Pools: []api.Pool{}, Warnings: []string{}},
	}
	p.preview = &preview{real: p.real, rules: options.Rules, recorder: p.recorder, edits: map[string]*accountEdit{}, named: map[string]string{}}
	p.recorder.Provisioner, err = provision.New(ctx, provision.Options{
		Store: view, Dispatcher: p.dispatcher, App: p.preview, Rules: options.Rules, Brake: options.Brake, Concurrency: 1, Preview: true, Log: log,
	})
	return p, err
}

func (p *planner) run(ctx context.Context) error {
	if p.overlay.state.CheckedSettings != p.options.Settings {
		err := provision.CheckLinks(ctx, p.recorder.store, p.options.App, p.options.Rules)
		if errors.Is(err, provision.ErrOtherApp) {
			p.warn("%v", err)
			return nil
		}
		if err != nil {
			return err
		}
	}
	if err := p.overlay.markEverything(ctx, p.overlay.state.Rules != p.options.Fingerprint); err != nil {
		return err
	}
	if err := p.dispatcher.RunToEnd(ctx, dispatch.Config{Worker: p.recorder, Gate: p.recorder.Provisioner, Concurrency: 1, BatchSize: p.recorder.BatchSize()}); err != nil {
		return err
	}
	if err := p.recorder.noteUndone(ctx); err != nil {
		return err
	}
	if err := p.sortAccounts(ctx); err != nil {
		return err
	}
	p.sumUp()
	return nil
}

func (p *planner) warn(format string, args ...any) {
	p.recorder.plan.Warnings = append(p.recorder.plan.Warnings, fmt.Sprintf(format, args...))
}

// timeFor returns the least time for some requests. They are paced evenly, and the first goes at once.
func (p *planner) timeFor(requests plugins.Cost) time.Duration {
	return max(0, time.Duration(requests.Reads-1)*p.options.ReadInterval, time.Duration(requests.Writes-1)*p.options.WriteInterval)
}

func (p *planner) sumUp() {
	plan := p.recorder.plan
	type concern struct {
		action api.PlanAction
		who    string
	}
	concerned, losingAccess := map[concern]bool{}, map[string]bool{}
	for _, change := range plan.Changes {
		if key := (concern{change.Action, change.UserID + change.Group}); !concerned[key] {
			concerned[key] = true
			plan.Counts[change.Action]++
		}
		if strings.HasSuffix(change.Detail, heldNote) || change.Action == api.PlanRevoke || change.Action == api.PlanDelete || change.Action == api.PlanRemoveRole || change.Action == api.PlanReleaseLicense {
			losingAccess[change.UserID] = true
		}
	}
	plan.MoreActive = p.preview.moreActive()
	pages := p.recorder.SharedListings() * p.real.pages
	plan.Reads += pages
	p.recorder.routine.Reads += pages
	// All other work, even a read-back, waits for the revocations.
	all, inTurn := p.recorder.routine, p.timeFor(p.recorder.revoking)+p.timeFor(p.recorder.routine)
	addCost(&all, p.recorder.revoking)
	plan.Seconds = int(max(p.timeFor(all), inTurn).Seconds())

	if plan.Held > 0 {
		p.warn("the brake lets %d users lose access in %s, so it would hold %d of these %d", p.recorder.Brake().Users(), p.options.Brake.DescribePeriod(), plan.Held, len(losingAccess))
	}
	if warning := p.options.App.Describe().RevokeWarning; warning != "" && plan.Counts[api.PlanRevoke]+plan.Counts[api.PlanDelete] > 0 {
		p.warn("%s", warning)
	}
	if p.unchecked {
		p.warn("the store was restored and has not been compared with the app yet, so some of these accounts may be held instead")
	}
	if p.options.DryRun {
		p.warn("the target has dry_run = true, so none of this is done")
	} else if p.paused {
		p.warn("the target is paused, so none of this is done until it is resumed")
	}
}
