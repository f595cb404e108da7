package provision

import (
	"cmp"
	"context"
	"sync/atomic"
	"time"

	"github.com/scimbridge/scimbridge/mapping"
	"github.com/scimbridge/scimbridge/plugins"
	"github.com/scimbridge/scimbridge/queue"
)

// App is a connector with every ability. The rules keep the bridge from using one that the connector lacks.
type App interface {
	AppReader
	AppWriter
}

// AppReader is the calls of a connector that change nothing.
type AppReader interface {
	Describe() plugins.Description
	Check(ctx context.Context) error
	Find(ctx context.Context, req plugins.FindRequest) (plugins.FindResponse, error)
	Get(ctx context.Context, req plugins.AccountRequest) (plugins.Account, error)
	List(ctx context.Context, req plugins.ListRequest) (plugins.ListResponse, error)
	Roles(ctx context.Context, req plugins.RolesRequest) ([]plugins.Role, error)
	ConfirmRemoved(ctx context.Context, req plugins.MembersRequest) (plugins.MembersResponse, error)
}

// AppWriter is the calls of a connector that change the app.
type AppWriter interface {
	Create(ctx context.Context, req plugins.CreateRequest) (plugins.Result, error)
	Update(ctx context.Context, req plugins.UpdateRequest) (plugins.Result, error)
	Disable(ctx context.Context, req plugins.AccountRequest) (plugins.Result, error)
	Enable(ctx context.Context, req plugins.AccountRequest) (plugins.Result, error)
	Delete(ctx context.Context, req plugins.AccountRequest) (plugins.Result, error)
	SetPassword(ctx context.Context, req plugins.PasswordRequest) (plugins.Result, error)
	GrantLicense(ctx context.Context, req plugins.LicenseRequest) (plugins.Result, error)
	ReleaseLicense(ctx context.Context, req plugins.LicenseRequest) (plugins.Result, error)
	AssignRole(ctx context.Context, req plugins.MembershipRequest) (plugins.Result, error)
	RemoveRole(ctx context.Context, req plugins.MembershipRequest) (plugins.Result, error)
	AddMembers(ctx context.Context, req plugins.MembersRequest) (plugins.MembersResponse, error)
	RemoveMembers(ctx context.Context, req plugins.MembersRequest) (plugins.MembersResponse, error)
	CreateRole(ctx context.Context, req plugins.CreateRoleRequest) (plugins.Role, error)
	RenameRole(ctx context.Context, req plugins.RoleRequest) error
	DeleteRole(ctx context.Context, req plugins.RoleRequest) (plugins.DeleteRoleResponse, error)
}

// writer holds the only reference through which the app can be changed.
type writer struct {
	app     AppWriter
	stopped func() bool
	sameApp *sameApp
	// active counts the writes that are under way.
	active atomic.Int32
}

// write makes every write to the app. It sends nothing in a pause or a dry run.
// It sends nothing before the intent is on disk. On a shared store, that commit
// also proves that this node still holds the lease.
func (w *writer) write(ctx context.Context, saveIntent func() error, call func(AppWriter) error) error {
	w.active.Add(1)
	defer w.active.Add(-1)
	if w.stopped() {
		return errAgain
	}
	if err := w.sameApp.require(ctx); err != nil {
		return err
	}
	if err := saveIntent(); err != nil {
		return err
	}
	return call(w.app)
}

// Writing reports whether a write to the app is under way.
func (p *Provisioner) Writing() bool { return p.writer.active.Load() > 0 }

// write makes one call for these users, each with a write of their own. It moves each link to the intent before
// the call, and to the outcome after it. call returns the result of each write, or nil for one that it has left out.
func (users Users) write(ctx context.Context, writes []mapping.Write, call func(AppWriter) ([]*plugins.Result, error)) ([]*plugins.Result, error) {
	for i, u := range users {
		writes[i].Earlier = u.Link.Recheck
	}
	saveIntents := func() error {
		for i, u := range users {
			u.Link = u.Decision.Begin(u.Link, writes[i], time.Now())
		}
		if err := users.save(ctx, queue.Changes{}); err != nil {
			return err
		}
		for _, u := range users {
			u.p.inFlight.begin(u.Saved)
			u.p.searches.touch(u.Saved)
		}
		return nil
	}
	var results []*plugins.Result
	err := users[0].p.writer.write(ctx, saveIntents, func(app AppWriter) (err error) {
		results, err = call(app)
		return err
	})
	for i, u := range users {
		u.p.searches.touch(u.Link) // a listing may have begun during the call
		switch class := plugins.ClassOf(err); {
		case err != nil && (class == plugins.TryAgain || class == plugins.Down):
			u.Link = u.Decision.Uncertain(u.Link, writes[i], time.Now())
			u.p.late.note(writes[i].Role.ID, time.Now())
		case err != nil || results[i] == nil:
			u.Link = u.Decision.Refused(u.Link, writes[i], class)
		default:
			u.confirm(writes[i], *results[i])
		}
	}
	return results, err
}

// write makes one write for one user.
func (u *UserSync) write(ctx context.Context, write mapping.Write, call func(AppWriter) (plugins.Result, error)) error {
	_, err := Users{u}.write(ctx, []mapping.Write{write}, func(app AppWriter) ([]*plugins.Result, error) {
		result, err := call(app)
		return []*plugins.Result{&result}, err
	})
	return err
}

func (u *UserSync) confirm(write mapping.Write, result plugins.Result) {
	if result.Notice != "" && result.Notice != u.Link.Notice {
		u.Journal(queue.Notice, result.Notice)
	}
	before := u.Link.Ref.ID
	u.Link = u.Decision.Confirm(u.Link, write, result, u.times())
	if write.Op == mapping.RemoveRole && write.Revocation {
		u.Link.Recheck = u.p.late.withRecheck(u.Link.Recheck, write.Step)
	}
	// An id that the app has just given to this account is no other user's any more.
	u.takeover = cmp.Or(u.Link.Ref.ID, before) != before
	// A revocation that is repeated in a read-back is no progress, so it must not reset the backoff.
	u.wrote = write.Op != mapping.ReadBack && write.Op != mapping.CheckGrants
}

func (u *UserSync) times() mapping.Times {
	return mapping.Times{Told: u.Told(u.attempt.Task.Since), Now: time.Now()}
}
