package provision

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/scimbridge/scimbridge/internal/link"
	"github.com/scimbridge/scimbridge/mapping"
	"github.com/scimbridge/scimbridge/plugins"
	"github.com/scimbridge/scimbridge/queue"
)

// changeAccount takes a step on the linked account.
func (u *UserSync) changeAccount(ctx context.Context, step mapping.Step) error {
	err := u.verifyAccount(ctx, step.Op)
	if err == nil {
		err = u.sendStep(ctx, step)
	}
	return u.afterChange(ctx, step, err)
}

// afterChange acts on what the error of a step, if it has one, says about the account.
func (u *UserSync) afterChange(ctx context.Context, step mapping.Step, err error) error {
	if plugins.ClassOf(err) == plugins.Conflict && step.Op != mapping.Update && u.renameUnconfirmed() {
		// The connector may not know the account under the name that the link still has.
		before := u.Link.Ref.Name
		_, readErr := u.readAccount(ctx)
		if u.Link.Ref.Name != before {
			return errAgain
		}
		if readErr != nil && !Refused(readErr) {
			err = readErr
		}
	}
	u.noteIfMissing(err)
	return err
}

func (u *UserSync) sendStep(ctx context.Context, step mapping.Step) error {
	switch step.Op {
	case mapping.Update, mapping.Clear:
		return u.update(ctx, step)
	case mapping.Enable:
		return u.enable(ctx, step)
	case mapping.Disable:
		return u.disable(ctx, step)
	case mapping.Delete:
		if !step.Revocation {
			return u.deleteExpired(ctx, step)
		}
		return u.delete(ctx, step)
	case mapping.AssignDefault:
		return u.assignDefaultRole(ctx)
	case mapping.GrantLicense:
		return u.grantLicense(ctx, step)
	case mapping.ReleaseLicense:
		return u.releaseLicense(ctx, step)
	default:
		return plugins.Errorf(plugins.Rejected, "unknown step %q", step.Op)
	}
}

// noteIfMissing acts on the app's word that the account is gone.
func (u *UserSync) noteIfMissing(err error) {
	if plugins.ClassOf(err) == plugins.NotFound && !u.holdIfContradicted(link.Missing) {
		u.Link.State = link.Missing
		u.Journal(queue.AccountMissing, fmt.Sprintf("the app does not know account %s; looking for it", link.Describe(u.Link.Ref)))
	}
}

// verifyAccount makes sure that the link's id still means this user's account.
// Two unconfirmed writes can change that: a rename, where the name is the id, and
// a delete, where the app gives ids out again.
func (u *UserSync) verifyAccount(ctx context.Context, op mapping.Op) error {
	renaming := op == mapping.Update && len(u.Link.Claims) > 0
	idMayBeReused := false
	if u.Link.Switching == link.Deleting {
		// A confirmed create would have taken the id over, so only an unconfirmed create can hold it.
		creating, err := u.p.store.SetSize(ctx, link.UnconfirmedSeats(link.Seats))
		if err != nil {
			return err
		}
		idMayBeReused = creating > 0
	}
	if !renaming && !idMayBeReused {
		return nil
	}
	account, err := u.readAccount(ctx)
	if Refused(err) {
		return nil // the app cannot show accounts, which must not stop the write
	}
	if err != nil || !idMayBeReused || account.Name == u.Link.Ref.Name {
		return err
	}
	claimant, err := u.p.claimant(ctx, u.Person.ID, u.p.rules.NamedAs(account.Ref, account.Attributes))
	if err == nil && claimant != "" {
		u.noteDeleted()
		return errAgain
	}
	return err
}

func (u *UserSync) renameUnconfirmed() bool { return len(u.p.rules.Claims(u.Link.Sent)) > 0 }

// readAccount reads the linked account, and also asks for the named fields. If an unconfirmed rename has arrived, the link takes the new name.
func (u *UserSync) readAccount(ctx context.Context, fields ...string) (plugins.Account, error) {
	request := u.AccountRequest()
	request.Attributes = mapping.Overlay(request.Attributes, nil)
	for _, name := range fields {
		request.Attributes[name] = u.Link.Attributes[name]
	}
	for _, name := range u.p.rules.MatchOn {
		if sent := u.Link.Sent[name]; !sent.IsZero() {
			request.Attributes[name] = sent
		}
	}
	account, err := u.p.app.Get(ctx, request)
	wasSent := func(name string) bool { return u.Link.Sent[name].String() == account.Name }
	if err == nil && account.ID == u.Link.Ref.ID && account.Name != "" && slices.ContainsFunc(u.p.rules.MatchOn, wasSent) {
		u.Link.Ref.Name = account.Name
		maps.DeleteFunc(u.Link.FieldFaults, func(name string, fault link.FieldFault) bool { return fault.Cause != "" && wasSent(name) })
	}
	return account, err
}

// AccountRequest names the linked account to the connector.
func (u *User) AccountRequest() plugins.AccountRequest {
	return plugins.AccountRequest{Account: u.Link.Ref, Attributes: u.Link.Attributes}
}

func (u *UserSync) enable(ctx context.Context, step mapping.Step) error {
	if err := u.takeSeat(ctx, link.Seats); err != nil {
		return err
	}
	request := u.AccountRequest()
	if err := u.write(ctx, mapping.Write{Step: step}, func(app AppWriter) (plugins.Result, error) { return app.Enable(ctx, request) }); err != nil {
		if Refused(err) && plugins.ClassOf(err) != plugins.NoSeat && u.wantValues(u.Link.Attributes, err) {
			return errAgain
		}
		return err
	}
	u.Journal(queue.ReactivatedInApp, "enabled account "+link.Describe(u.Link.Ref))
	return nil
}

func (u *UserSync) disable(ctx context.Context, step mapping.Step) error {
	request := u.AccountRequest()
	if err := u.write(ctx, mapping.Write{Step: step}, func(app AppWriter) (plugins.Result, error) { return app.Disable(ctx, request) }); err != nil {
		return err
	}
	u.Journal(queue.DeactivatedInApp, fmt.Sprintf("disabled account %s: %s", link.Describe(u.Link.Ref), u.Decision.Reason))
	return nil
}

func (u *UserSync) delete(ctx context.Context, step mapping.Step) error {
	if err := u.reserveBeforeDelete(ctx); err != nil {
		return err
	}
	request := u.AccountRequest()
	if err := u.write(ctx, mapping.Write{Step: step}, func(app AppWriter) (plugins.Result, error) { return app.Delete(ctx, request) }); err != nil {
		return err
	}
	u.journalDelete()
	return nil
}

// deleteExpired is the delete of delete_after, or a deferred one. An account that someone has enabled
// meanwhile may be in use, so it is disabled again and its time starts anew.
func (u *UserSync) deleteExpired(ctx context.Context, step mapping.Step) error {
	account, err := u.p.app.Get(ctx, u.AccountRequest())
	switch {
	case err == nil && account.Active && !account.ActiveUnknown:
		u.Link.SetState(link.Active)
		u.Journal(queue.Notice, fmt.Sprintf("account %s is active again, so it is disabled and not yet deleted", link.Describe(u.Link.Ref)))
		return errAgain
	case err == nil, Refused(err):
		return u.delete(ctx, step)
	}
	return err
}

// noteDeleted is for an unconfirmed delete that turns out to have arrived.
func (u *UserSync) noteDeleted() {
	u.Link.Recheck = u.Decision.RecheckRename(u.Link, time.Now())
	u.Link = u.Decision.Deleted(u.Link, u.times())
	u.journalDelete()
}

func (u *UserSync) journalDelete() {
	u.Journal(queue.Deprovisioned, fmt.Sprintf("deleted account %s: %s", link.Describe(u.Link.Left.Account), u.Decision.Reason))
}
