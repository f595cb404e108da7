package provision

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/scimbridge/scimbridge/internal/link"
	"github.com/scimbridge/scimbridge/mapping"
	"github.com/scimbridge/scimbridge/plugins"
	"github.com/scimbridge/scimbridge/queue"
)

// batchOf returns the [dispatch.Step.Batch] of a step. Users share a call to join one role,
// to leave it, or to have their removal from it read back.
func (p *Provisioner) batchOf(u *User, step mapping.Step) string {
	switch {
	case p.batchSize == 1, u.Link.Switching == link.Deleting: // the account's id has to be verified first
	case step.Op == mapping.AssignRole, step.Op == mapping.RemoveRole:
		return step.Key()
	case step.Op == mapping.CheckGrants && !step.Revocation:
		if roles, _ := u.Decision.GrantsToCheck(u.Link); len(roles) > 0 && !u.Link.Returned {
			return mapping.Step{Op: mapping.CheckGrants, Role: roles[0]}.Key()
		}
	}
	return ""
}

// changeMembers has the users join, or leave, the role of their steps.
func (users Users) changeMembers(ctx context.Context, errs stepErrors) {
	var members Users
	var writes []mapping.Write
	for _, u := range users {
		if errs[u] = u.verifyAccount(ctx, u.step.Op); errs[u] != nil {
			continue
		}
		write := mapping.Write{Step: u.step}
		if u.step.Op == mapping.AssignRole {
			grant := u.Link.Roles[u.step.Role.ID]
			grant.Name, grant.Group = u.step.Role.Name, u.step.Group
			write.Grants = map[string]link.Grant{u.step.Role.ID: grant}
		}
		members, writes = append(members, u), append(writes, write)
	}
	if len(members) > 0 {
		members.writeMembers(ctx, writes, errs)
	}
	// The error of a shared call says nothing about any one account.
	if u := users[0]; len(users) == 1 {
		errs[u] = u.afterChange(ctx, u.step, errs[u])
	}
}

// assignRole gives one user a role that no group stands behind.
func (u *UserSync) assignRole(ctx context.Context, role plugins.Role, grant link.Grant) error {
	write, errs := mapping.Write{Step: mapping.Step{Op: mapping.AssignRole, Role: role}, Grants: map[string]link.Grant{role.ID: grant}}, stepErrors{}
	Users{u}.writeMembers(ctx, []mapping.Write{write}, errs)
	return errs[u]
}

func (users Users) writeMembers(ctx context.Context, writes []mapping.Write, errs stepErrors) {
	step := writes[0].Step
	results, err := users.write(ctx, writes, func(app AppWriter) ([]*plugins.Result, error) {
		results, err := sendMembers(ctx, app, step.Op, users.membersOf(step.Role))
		if step.Op == mapping.RemoveRole && plugins.ClassOf(err) == plugins.RoleNotFound {
			return slices.Repeat([]*plugins.Result{{}}, len(users)), users[0].p.verifyRoleGone(ctx, step.Role, err)
		}
		return results, err
	})
	switch {
	case err == nil:
	case step.Op == mapping.RemoveRole:
		err = fmt.Errorf("removing role %q: %w", step.Role.Name, err)
	case len(users) == 1:
		err = users[0].afterFailedAssignment(ctx, writes[0], err)
	}
	for i, u := range users {
		switch errs[u] = err; {
		case err != nil:
		case results[i] == nil:
			errs[u] = errAlone
		case step.Op == mapping.RemoveRole:
			u.journalRole(queue.RoleRemoved, "removed", writes[i].Role.Name, writes[i].Group)
		default:
			grant := writes[i].Grants[step.Role.ID]
			u.journalRole(queue.RoleAssigned, "assigned", grant.Name, grant.Group)
		}
	}
}

func (users Users) membersOf(role plugins.Role) plugins.MembersRequest {
	request := plugins.MembersRequest{Role: role}
	for _, u := range users {
		request.Accounts = append(request.Accounts, u.Link.Ref)
	}
	return request
}

// sendMembers returns each account's result, or nil for one that the connector has left out.
// One account goes by the call that every connector with roles has, whose error is that account's own.
func sendMembers(ctx context.Context, app AppWriter, op mapping.Op, request plugins.MembersRequest) ([]*plugins.Result, error) {
	one, many := app.AssignRole, app.AddMembers
	if op == mapping.RemoveRole {
		one, many = app.RemoveRole, app.RemoveMembers
	}
	if len(request.Accounts) == 1 {
		result, err := one(ctx, plugins.MembershipRequest{Account: request.Accounts[0], Role: request.Role})
		return []*plugins.Result{&result}, err
	}
	reply, err := many(ctx, request)
	results := make([]*plugins.Result, len(request.Accounts))
	for i, account := range request.Accounts {
		if slices.Contains(reply.Done, account.ID) {
			results[i] = &plugins.Result{}
		}
	}
	return results, err
}

func (u *UserSync) afterFailedAssignment(ctx context.Context, write mapping.Write, err error) error {
	switch plugins.ClassOf(err) {
	case plugins.RoleNotFound:
		return errors.Join(u.p.UnlinkGoneRole(ctx, write.Role.ID), err)
	case plugins.Conflict:
		err = u.p.waitIfRoleRenamed(ctx, write.Role, write.Grants[write.Role.ID].Group, err)
	}
	return u.waitIfNew(fmt.Errorf("assigning role %q: %w", write.Role.Name, err))
}

// verifyRoleGone looks once more, so that one stray 404 cannot leave a member in a role.
func (p *Provisioner) verifyRoleGone(ctx context.Context, role plugins.Role, notFound error) error {
	roles, err := p.app.Roles(ctx, plugins.RolesRequest{Name: role.Name})
	if err != nil {
		return err
	}
	if slices.ContainsFunc(roles, func(listed plugins.Role) bool { return listed.ID == role.ID }) {
		return notFound
	}
	return p.UnlinkGoneRole(ctx, role.ID)
}

// confirmRemoved reads back the users' removals from one role. Whoever it does not prove to be out is read alone.
func (users Users) confirmRemoved(ctx context.Context, errs stepErrors) {
	roles, _ := users[0].Decision.GrantsToCheck(users[0].Link)
	reply, err := users[0].p.app.ConfirmRemoved(ctx, users.membersOf(roles[0]))
	for _, u := range users {
		switch {
		case err == nil && slices.Contains(reply.Done, u.Link.Ref.ID):
			u.settleRemoval(u.Link.Removals[link.Removal{Role: roles[0]}.Key()], plugins.Account{RolesKnown: true})
		case err == nil, Refused(err), plugins.ClassOf(err) == plugins.RoleNotFound:
			errs[u] = errAlone
		default:
			errs[u] = err
		}
	}
}
