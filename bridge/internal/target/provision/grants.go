package provision

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/scimbridge/scimbridge/internal/link"
	"github.com/scimbridge/scimbridge/mapping"
	"github.com/scimbridge/scimbridge/plugins"
	"github.com/scimbridge/scimbridge/queue"
)

// defaultRoleTTL is how long the default role's id is cached.
const defaultRoleTTL = time.Minute

// An app's API for roles may not know an account that was just made. A refused role or licence is
// retried quietly for newAccountWait. It is then listed as a failure, and retried until newAccountTimeout.
const (
	newAccountWait    = 5 * time.Second
	newAccountTimeout = 15 * time.Minute
)

// mayComeEarly reports whether a step gives something to an account that the app may not know everywhere yet.
func (u *User) mayComeEarly(step mapping.Step) bool {
	gives := step.Op == mapping.AssignRole || step.Op == mapping.AssignDefault || step.Op == mapping.GrantLicense
	return gives && time.Since(u.Link.Created) < newAccountTimeout
}

func (u *UserSync) waitIfNew(err error) error {
	if class := plugins.ClassOf(err); (class == plugins.Rejected || class == plugins.NotFound) && time.Since(u.Link.Created) < newAccountWait {
		return waitError{err.Error()}
	}
	return err
}

type cachedRole struct {
	role  plugins.Role
	found time.Time
}

func (u *UserSync) journalRole(kind queue.EventKind, verb, role, group string) {
	event := u.Event(kind, fmt.Sprintf("%s role %q", verb, role))
	event.Group = group
	u.events = append(u.events, event)
}

func (u *UserSync) assignDefaultRole(ctx context.Context) error {
	role, err := u.defaultRole(ctx)
	if err != nil {
		return err
	}
	if grant := u.Link.Roles[role.ID]; grant.Default {
		return u.assignRole(ctx, role, grant) // an earlier try is unconfirmed
	}
	account, err := u.p.app.Get(ctx, u.AccountRequest())
	if err != nil {
		return err
	}
	if slices.Contains(account.Roles, role.ID) {
		// The bridge did not give this membership, so it never takes it away.
		u.Link.SetRole(role.ID, link.Grant{Name: role.Name, Default: true})
		u.Link.Roleless = false
		return errAgain
	}
	return u.assignRole(ctx, role, u.p.rules.Groups.DefaultGrant(role))
}

// defaultRole is for a user whose groups give no role. The user would keep it, so it waits for a group that is about to get one.
func (u *UserSync) defaultRole(ctx context.Context) (plugins.Role, error) {
	for _, group := range u.Groups {
		if err := u.p.waitForRoleOf(ctx, group); err != nil {
			return plugins.Role{}, err
		}
	}
	return u.p.findDefaultRole(ctx)
}

// waitForRoleOf does not wait for a group that awaits review, or whose step has failed.
func (p *Provisioner) waitForRoleOf(ctx context.Context, group mapping.Group) error {
	task, err := p.store.Task(ctx, queue.GroupSubject(group.ID))
	if err != nil {
		return err
	}
	stored, err := p.store.Group(ctx, group.ID)
	if err != nil {
		return err
	}
	linked := p.groups.Get(group.ID)
	op := p.rules.Groups.DecideGroup(p.NamesOf(stored), linked).Op
	switch {
	case len(group.Roles) == 0 && len(linked.Roles()) > 0:
		return errAgain // it has got one since the user was read
	case (op == mapping.LinkRole || op == mapping.FinishRole) && (task.Pending() || task.Lane == ""): // without a task, its mark has yet to be sorted
		return waitFor("waiting for group %q to get its role", group.Name)
	}
	return nil
}

func (p *Provisioner) findDefaultRole(ctx context.Context) (plugins.Role, error) {
	if cached := p.defaultRole.Load(); cached != nil && time.Since(cached.found) < defaultRoleTTL {
		return cached.role, nil
	}
	roles, err := p.app.Roles(ctx, plugins.RolesRequest{})
	if err != nil {
		return plugins.Role{}, err
	}
	role, err := mapping.FindRole(roles, p.rules.Groups.DefaultRole)
	if err != nil {
		return role, plugins.Errorf(plugins.Rejected, "the default role cannot be given: %w; correct default_role", err)
	}
	p.defaultRole.Store(&cachedRole{role, time.Now()})
	return role, nil
}

func (u *UserSync) grantLicense(ctx context.Context, step mapping.Step) error {
	if err := u.takeSeat(ctx, link.Pool(step.License)); err != nil {
		return err
	}
	request := plugins.LicenseRequest{Account: u.Link.Ref, License: step.License}
	if err := u.write(ctx, mapping.Write{Step: step}, func(app AppWriter) (plugins.Result, error) { return app.GrantLicense(ctx, request) }); err != nil {
		return u.waitIfNew(fmt.Errorf("granting licence %q: %w", step.License, err))
	}
	u.Journal(queue.LicenseGranted, fmt.Sprintf("granted licence %q", step.License))
	return nil
}

func (u *UserSync) releaseLicense(ctx context.Context, step mapping.Step) error {
	request := plugins.LicenseRequest{Account: u.Link.Ref, License: step.License}
	if err := u.write(ctx, mapping.Write{Step: step}, func(app AppWriter) (plugins.Result, error) { return app.ReleaseLicense(ctx, request) }); err != nil {
		return fmt.Errorf("releasing licence %q: %w", step.License, err)
	}
	u.Journal(queue.LicenseReleased, fmt.Sprintf("released licence %q", step.License))
	return nil
}
