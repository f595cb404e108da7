package report

import (
	"context"
	"errors"

	"github.com/rs/zerolog"

	"github.com/scimbridge/scimbridge/bridge/internal/panics"
	"github.com/scimbridge/scimbridge/bridge/internal/target/dispatch"
	"github.com/scimbridge/scimbridge/bridge/internal/target/provision"
	"github.com/scimbridge/scimbridge/bridge/internal/target/store"
	"github.com/scimbridge/scimbridge/internal/link"
	"github.com/scimbridge/scimbridge/mapping"
	"github.com/scimbridge/scimbridge/plugins"
	"github.com/scimbridge/scimbridge/queue"
)

// Reporter reports on one target. It is safe for concurrent use.
type Reporter struct {
	store      *store.Store
	dispatcher *dispatch.Dispatcher
	// provisioner is nil until the target has started.
	provisioner *provision.Provisioner
	revocations revocationCache
}

// New returns a reporter. For a target that has not started, provisioner is nil.
// Only Status, Leavers, OpenRevocations, Revocations, Failures, Drift and Digest may be called then, and they go by the store alone.
func New(store *store.Store, dispatcher *dispatch.Dispatcher, provisioner *provision.Provisioner) *Reporter {
	return &Reporter{store: store, dispatcher: dispatcher, provisioner: provisioner}
}

// userWithTask is a user, and the work that is queued for them.
type userWithTask struct {
	*provision.User
	task queue.Task
}

// readUser reads the task first, so that a task which ends meanwhile shows in the link.
func (r *Reporter) readUser(ctx context.Context, id string) (userWithTask, error) {
	task, err := r.store.Task(ctx, queue.Subject{ID: id})
	if err != nil {
		return userWithTask{}, err
	}
	if r.provisioner == nil {
		return r.readWithoutRules(ctx, task)
	}
	var user *provision.User
	// A bug that one user sets off must not hide the others. Delivery meets it too, and logs it.
	err = panics.Catch(zerolog.Nop(), func() (err error) {
		user, err = r.provisioner.ReadUser(ctx, id)
		return err
	})
	if errors.Is(err, panics.Err) {
		user, err = &provision.User{Decision: openRevocation()}, nil
		user.Person.ID, user.Person.UserName = id, id
	}
	return userWithTask{user, task}, err
}

// openRevocation stands in for a decision that cannot be made.
func openRevocation() mapping.Decision {
	return mapping.Decision{Action: plugins.Disable, Reason: "a revocation was asked for", Steps: []mapping.Step{{Op: mapping.Disable, Revocation: true}}}
}

// readWithoutRules makes up the decision that the stored records point to, for a target whose rules are not loaded.
func (r *Reporter) readWithoutRules(ctx context.Context, task queue.Task) (userWithTask, error) {
	person, err := r.store.Person(ctx, task.Subject.ID)
	if err != nil {
		return userWithTask{}, err
	}
	linked, err := r.store.Link(ctx, task.Subject.ID)
	user := &provision.User{Person: person, Link: linked, Saved: linked}
	queued := task.Lane == queue.Revoke || task.Lane == queue.Overdue || !linked.RevocationHeld().IsZero()
	mayHaveAccess := linked.State == link.Active || linked.Switching != "" || (!linked.Linked() && linked.Left.Told.IsZero())
	protected := linked.Idle == link.Protected || (!linked.Left.Told.IsZero() && !linked.Linked() && linked.Searched == "" && linked.Left.Revoked.IsZero())
	open := queued || (person.Departed() && mayHaveAccess && !protected)
	if open || !linked.Left.Told.IsZero() {
		user.Decision = openRevocation()
		user.Decision.LeftProtected = protected && !open
	}
	if !open || linked.Accepted.Holds() {
		user.Decision.Steps = nil
	}
	return userWithTask{user, task}, err
}
