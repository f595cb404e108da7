package provision

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/google/uuid"

	"github.com/scimbridge/scimbridge/internal/link"
	"github.com/scimbridge/scimbridge/mapping"
	"github.com/scimbridge/scimbridge/plugins"
	"github.com/scimbridge/scimbridge/queue"
)

// provision gives a joiner an account: their own earlier account, an existing account that matches, or a new account.
func (u *UserSync) provision(ctx context.Context) error {
	if u.Link.State == link.None && u.Link.Creating == nil {
		if rehired, err := u.returnToAccount(ctx); rehired || err != nil {
			return err
		}
	}
	match, _, err := u.findAccount(ctx)
	switch {
	case plugins.ClassOf(err) == plugins.Conflict:
		return u.retryUnexplainedConflict(ctx, nil, err)
	case err != nil:
		return err
	case match.Ownership == mapping.Ours:
		u.relink(match.Account)
		return nil
	}

	// Whatever account the link once stood for is not there.
	earlier := u.Link.Creating
	u.forgetAccount()
	if match.Unmanaged() {
		contested, err := u.contest(ctx, match.Match)
		if err != nil {
			return err
		}
		if !contested.Likely() {
			match.Doubts = []mapping.Match{contested}
		}
	}
	if len(match.Doubts) > 0 {
		return u.askAdmin(match.Doubts)
	}
	u.Link.Doubts = nil
	switch match.Ownership {
	case mapping.Taken, mapping.Claimed:
		u.Link.Doubts = refsOf(match.Match)
		return u.blockedBy(ctx, match.Holder, match.Account.Ref)
	case mapping.Free:
		return u.adopt(match.Match)
	}
	claimant, err := u.p.claimant(ctx, u.Person.ID, u.Decision.Attributes)
	if err != nil {
		return err
	}
	if claimant != "" {
		return u.blockedBy(ctx, claimant, plugins.Ref{})
	}
	return u.create(ctx, earlier)
}

func (u *UserSync) forgetAccount() {
	before := u.Link
	before.Recheck = u.Decision.RecheckRename(before, time.Now())
	u.Link = before.Unlinked()
	u.Link.Waiting, u.Link.BlockedBy, u.Link.RestoreHold, u.Link.Accepted = before.Waiting, before.BlockedBy, before.RestoreHold, before.Accepted
	u.Link.Doubts, u.Link.CreateAnyway, u.Link.Wants = before.Doubts, before.CreateAnyway, before.Wants
}

func (u *UserSync) adopt(match mapping.Match) error {
	account := link.Describe(match.Account.Ref)
	if match.Protected {
		return plugins.Errorf(plugins.Conflict,
			"the matching account %s is protected; take the user out of scope, or the account off the protect list", account)
	}
	u.Link, u.Adoption = u.Decision.Adopt(match.Account), match
	u.Journal(queue.Adopted, fmt.Sprintf("adopted account %s, by its %s", account, match.By))
	return nil
}

// relink links the account that an unconfirmed write has left, or that was thought missing.
func (u *UserSync) relink(account plugins.Account) {
	created := u.Link.Creating != nil
	u.Link, u.takeover = u.Decision.Recover(account), true
	if created {
		u.Journal(queue.Provisioned, fmt.Sprintf("created account %s, as a later look confirmed", link.Describe(account.Ref)))
	} else {
		u.Journal(queue.Adopted, fmt.Sprintf("found account %s again", link.Describe(account.Ref)))
	}
}

// create makes a new account. earlier is an unconfirmed create that has left no account, or nil.
func (u *UserSync) create(ctx context.Context, earlier *link.Creation) error {
	roles, grants, err := u.firstRoles(ctx)
	if err != nil {
		return err
	}
	if err := u.takeSeat(ctx, link.Seats); err != nil {
		return err
	}
	secret, err := u.chooseValues(ctx, earlier)
	if err != nil {
		return err
	}

	write := mapping.Write{Step: mapping.Step{Op: mapping.Provision}, CreateKey: uuid.NewString(), Grants: grants}
	if earlier != nil {
		write.CreateKey = cmp.Or(earlier.Key, write.CreateKey)
	}
	password := u.firstPassword()
	err = u.write(ctx, write, func(app AppWriter) (plugins.Result, error) {
		result, err := app.Create(ctx, plugins.CreateRequest{
			Attributes: mapping.Overlay(u.Link.Creating.Attributes, secret), Secret: u.p.rules.Secret, Key: write.CreateKey, Roles: roles, Password: password,
		})
		if err == nil && result.Account.ID == "" {
			err = errors.New("the connector did not say which account it created")
		}
		return result, err
	})
	if err != nil {
		return u.afterFailedCreate(ctx, err, earlier == nil, roles)
	}

	u.Journal(queue.Provisioned, "created account "+link.Describe(u.Link.Ref))
	if password != "" {
		u.notePasswordSet()
	}
	for _, role := range roles {
		if grant, assigned := u.Link.Roles[role.ID]; assigned {
			u.journalRole(queue.RoleAssigned, "assigned", grant.Name, grant.Group)
		}
	}
	return nil
}

// firstRoles returns the roles that a new account is going to have.
func (u *UserSync) firstRoles(ctx context.Context) (roles []plugins.Role, grants map[string]link.Grant, err error) {
	grants = map[string]link.Grant{}
	for _, step := range u.Decision.RoleSteps() {
		roles = append(roles, step.Role)
		grants[step.Role.ID] = link.Grant{Name: step.Role.Name, Group: step.Group}
	}
	if len(roles) > 0 || u.p.rules.Groups.DefaultRole == "" {
		return roles, grants, nil
	}
	role, err := u.defaultRole(ctx)
	grants[role.ID] = u.p.rules.Groups.DefaultGrant(role)
	return []plugins.Role{role}, grants, err
}

// afterFailedCreate drops the intent only once a search shows that nothing was
// left behind, as a create of several requests can be refused halfway.
func (u *UserSync) afterFailedCreate(ctx context.Context, cause error, firstTry bool, roles []plugins.Role) error {
	again := false
	switch class := plugins.ClassOf(cause); {
	case class == plugins.RoleNotFound:
		cause = errors.Join(u.p.unlinkGoneRoles(ctx, roles), cause)
	case class == plugins.NoSeat:
	case Refused(cause):
		again = u.wantValues(u.Decision.Attributes, cause)
	default:
		u.wantValues(u.Decision.Attributes, cause)
		return cause
	}
	conflict := plugins.ClassOf(cause) == plugins.Conflict
	found, err := u.p.app.Find(ctx, plugins.FindRequest{Attributes: u.Link.Creating.Attributes, Key: u.Link.Creating.Key})
	if conflict {
		u.Link.Clash.Cause = cause.Error()
		if found.Match != nil && !u.p.rules.MakesNames() {
			u.Link.Clash.Account = found.Match.Ref
		}
	}
	switch {
	case err != nil:
		return cause
	case found.Match == nil:
		u.forgetAccount()
		if again {
			return waitError{cause.Error()}
		}
		if conflict {
			return u.retryUnexplainedConflict(ctx, u.Decision.Attributes, cause)
		}
		return cause
	case conflict && firstTry:
		// An account appeared after the search. No earlier try made it, so someone else did.
		u.forgetAccount()
	}
	switch {
	case u.finder != nil && Refused(cause):
		// The listing lacked that account, and may lack others. Not every app calls a taken name a conflict.
		u.p.searches.drop(u.finder, failedListingTTL)
		return errAgain
	case conflict:
		return &plugins.Error{Class: plugins.TryAgain, Err: cause}
	}
	return cause
}
