package plan

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/scimbridge/scimbridge/bridge/internal/target/dispatch"
	"github.com/scimbridge/scimbridge/bridge/internal/target/provision"
	"github.com/scimbridge/scimbridge/bridge/internal/target/store"
	"github.com/scimbridge/scimbridge/internal/api"
	"github.com/scimbridge/scimbridge/internal/link"
	"github.com/scimbridge/scimbridge/mapping"
	"github.com/scimbridge/scimbridge/plugins"
	"github.com/scimbridge/scimbridge/queue"
)

// recorder is the provisioner as the dispatcher's worker. It writes down what each job does.
type recorder struct {
	*provision.Provisioner
	store    *store.Store
	progress func(string)
	plan     *api.TargetPlan
	jobs     int
	// updates holds, by user, the place of their change of attributes in the plan.
	updates map[string]int
	// found holds, by user, the values of an adopted account that the plan has yet to update.
	found map[string]plugins.Attributes
	job   *recordedJob
	// costs are the connector's. revoking and routine add up the requests of the two kinds of work.
	costs             plugins.Costs
	revoking, routine plugins.Cost
}

// recordedJob is the job that is running.
type recordedJob struct {
	dispatch.Work
	r *recorder
	// about has the fields that say whom a change is about.
	about api.Change
	// users is empty in a group's job, and has several only if they share a call.
	users provision.Users
	reads int
	wrote bool
	// requests is what the job's calls take.
	requests plugins.Cost
	// finish notes what the job has done to the link without a write.
	finish func()
}

func (r *recorder) Open(ctx context.Context, subjects []queue.Subject) (dispatch.Work, error) {
	r.jobs++
	if r.jobs%1000 == 0 {
		r.progress(fmt.Sprintf("%d steps worked out", r.jobs))
	}
	work, err := r.Provisioner.Open(ctx, subjects)
	if err != nil {
		return nil, err
	}
	r.job = &recordedJob{Work: work, r: r}
	switch work := work.(type) {
	case provision.Users:
		r.job.about, r.job.users, r.job.finish = aboutUser(work[0].User), work, r.watchUser(work[0])
	case *provision.GroupSync:
		r.job.about, r.job.finish = api.Change{Group: work.Name()}, r.watchGroup(subjects[0].ID)
	}
	return r.job, nil
}

// aboutUser returns a change with only the fields that say whom it is about.
func aboutUser(user *provision.User) api.Change {
	return api.Change{User: provision.NameOf(user.Person.User), UserID: user.Person.ID, Account: user.Link.Ref.Name}
}

func (r *recorder) watchUser(user *provision.UserSync) (finish func()) {
	wasLinked := user.Link.Linked()
	return func() {
		if wasLinked || !user.Link.Linked() || r.job.wrote {
			return
		}
		r.job.about.Account = user.Link.Ref.Name
		account, by := user.Adoption.Account, "by its "+user.Adoption.By
		if account.ID == "" {
			account, by = plugins.Account{Ref: user.Link.Ref, Active: user.Link.State == link.Active}, "as it was theirs before"
		}
		r.note(api.PlanAdopt, fmt.Sprintf("account %s, %s", link.Describe(account.Ref), by))
		pair := r.PairOf(user.Person.User, user.Decision.Contact(), account)
		r.plan.Accounts = append(r.plan.Accounts, api.PlanAccount{Pair: pair, Outcome: api.AccountAdopted, Detail: by})
		if len(user.Decision.Steps) > 0 {
			r.found[user.Person.ID] = account.Attributes
		}
	}
}

func (r *recorder) watchGroup(id string) (finish func()) {
	before := r.Groups().Get(id)
	return func() {
		after := r.Groups().Get(id)
		// A write has noted the role that it made or deleted.
		for _, role := range after.RolesNotIn(before) {
			if !r.job.wrote {
				r.note(api.PlanAdoptRole, describeRole(role))
			}
		}
		for _, role := range before.RolesNotIn(after) {
			if !r.job.wrote || after.Role.ID != "" {
				r.note(api.PlanUnlinkRole, describeRole(role))
			}
		}
	}
}

// Apply leaves out the reads of a step that has to be repeated, so that the count is the least that delivery needs.
func (j *recordedJob) Apply(ctx context.Context, attempts []dispatch.Attempt) []dispatch.Outcome {
	outcomes := j.Work.Apply(ctx, attempts)
	if slices.ContainsFunc(outcomes, func(outcome dispatch.Outcome) bool { return outcome.Kind == dispatch.Done }) {
		j.r.plan.Reads += j.reads
		if attempts[0].Step.Revocation {
			addCost(&j.r.revoking, j.requests)
		} else {
			addCost(&j.r.routine, j.requests)
		}
	}
	return outcomes
}

func (j *recordedJob) Commit(ctx context.Context, changes queue.Changes) error {
	err := j.Work.Commit(ctx, changes)
	if err == nil {
		j.finish()
	}
	return err
}

// oneRequest is the cost of a call for which a connector gives none.
var oneRequest plugins.Cost

func addCost(sum *plugins.Cost, cost plugins.Cost) {
	sum.Reads, sum.Writes = sum.Reads+cost.Reads, sum.Writes+cost.Writes
}

func (r *recorder) countRead(cost plugins.Cost) {
	r.job.reads++
	addCost(&r.job.requests, cmp.Or(cost, plugins.Cost{Reads: 1}))
}

// note adds a change about the running job's subject.
func (r *recorder) note(action api.PlanAction, detail string, fields ...api.FieldChange) {
	r.add(r.job.about, action, detail, fields...)
}

func (r *recorder) add(change api.Change, action api.PlanAction, detail string, fields ...api.FieldChange) {
	change.Action, change.Detail, change.Fields = action, detail, fields
	r.plan.Changes = append(r.plan.Changes, change)
}

func (r *recorder) countWrite(cost plugins.Cost) {
	r.job.wrote = true
	r.plan.Writes++
	addCost(&r.job.requests, cmp.Or(cost, plugins.Cost{Writes: 1}))
}

func (r *recorder) costOf(action api.PlanAction) plugins.Cost {
	switch action {
	case api.PlanRevoke:
		return r.costs.Disable
	case api.PlanEnable:
		return r.costs.Enable
	case api.PlanDelete:
		return r.costs.Delete
	case api.PlanGrantLicense, api.PlanReleaseLicense:
		return r.costs.License
	default:
		return oneRequest
	}
}

func (r *recorder) noteWrite(action api.PlanAction, detail string) {
	r.countWrite(r.costOf(action))
	r.note(action, detail)
}

// noteMembers notes one write, which changes a membership of each of the accounts.
func (r *recorder) noteMembers(action api.PlanAction, request plugins.MembersRequest) {
	r.countWrite(r.costs.Members)
	for _, user := range r.job.users {
		if slices.Contains(request.Accounts, user.Link.Ref) {
			r.add(aboutUser(user.User), action, describeRole(request.Role))
		}
	}
}

func (r *recorder) noteRevocation(action api.PlanAction) {
	r.noteWrite(action, r.job.users[0].Decision.Reason)
}

func (r *recorder) noteCreate(attributes plugins.Attributes) {
	r.countWrite(r.costs.Create)
	r.job.about.Account = ""
	r.note(api.PlanCreate, "", fieldChanges(nil, attributes)...)
}

// noteUpdate shows a user's updates as one change, so that the temporary name in a swap does not show.
func (r *recorder) noteUpdate(changed plugins.Attributes) {
	r.countWrite(r.costs.Update)
	user := r.job.users[0]
	fields := fieldChanges(mapping.Overlay(user.Link.Attributes, r.found[user.Person.ID]), changed)
	delete(r.found, user.Person.ID)
	at, updated := r.updates[user.Person.ID]
	if !updated {
		r.updates[user.Person.ID] = len(r.plan.Changes)
		r.note(api.PlanChange, "", fields...)
		return
	}
	earlier := &r.plan.Changes[at].Fields
	for _, field := range fields {
		i, known := slices.BinarySearchFunc(*earlier, field.Name, func(f api.FieldChange, name string) int { return strings.Compare(f.Name, name) })
		if known {
			(*earlier)[i].To = field.To
		} else {
			*earlier = slices.Insert(*earlier, i, field)
		}
	}
}

func fieldChanges(before, changed plugins.Attributes) []api.FieldChange {
	fields := make([]api.FieldChange, 0, len(changed))
	for _, name := range slices.Sorted(maps.Keys(changed)) {
		fields = append(fields, api.FieldChange{Name: name, From: before[name].String(), To: changed[name].String()})
	}
	return fields
}
