package provision

import (
	"cmp"
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/scimbridge/scimbridge/internal/link"
	"github.com/scimbridge/scimbridge/mapping"
	"github.com/scimbridge/scimbridge/plugins"
	"github.com/scimbridge/scimbridge/queue"
)

// lagTries is how often an account is read again before the app is said to
// contradict itself. Some apps show a write only after a moment.
const lagTries = 2

// readBack reads a revoked account. An account that was still active at the last read
// is disabled again first. A delete is not repeated, since by now the id may be someone else's.
func (u *UserSync) readBack(ctx context.Context) error {
	request := plugins.AccountRequest{Account: u.Link.Left.Account, Attributes: u.Link.Attributes}
	if u.Link.Linked() {
		request = u.requestWithUniqueValues()
	}
	if u.Link.Linked() && u.Link.Left.ReadBack == link.Contradicted {
		write := mapping.Write{Step: mapping.Step{Op: mapping.ReadBack}}
		err := u.write(ctx, write, func(app AppWriter) (plugins.Result, error) { return app.Disable(ctx, u.AccountRequest()) })
		if err != nil && plugins.ClassOf(err) != plugins.NotFound {
			return err
		}
	}
	// The inventory may be older than the revocation, and so still have the revoked account.
	if err := u.addListedSuspects(ctx, func(listed plugins.Ref) bool { return listed.ID == request.Account.ID }); err != nil {
		return err
	}
	account, err := u.p.app.Get(ctx, request)
	if plugins.ClassOf(err) == plugins.NotFound && u.Link.Linked() {
		account, err = u.searchForGoneAccount(ctx, err)
	}
	if u.Link.Linked() {
		u.Link = u.p.rules.Reserve(u.Link, account.Attributes) // someone may delete the account by hand
	}
	switch left := &u.Link.Left; {
	case plugins.ClassOf(err) == plugins.NotFound:
		u.Link.Remains = nil
		u.confirmRevocation("is gone")
	case Refused(err) && left.ReadBack == link.Due:
		left.ReadBack, left.Unreadable = "", err.Error()
		u.Journal(queue.Notice, fmt.Sprintf("account %s cannot be read back: %v", link.Describe(left.Account), err))
	case err != nil:
		return fmt.Errorf("reading account %s back: %w", link.Describe(left.Account), err)
	case account.ActiveUnknown && u.Link.Linked():
		left.ReadBack, left.Unreadable, left.Confirmed = "", "the app does not show whether the account is active", time.Time{}
		u.Journal(queue.Notice, fmt.Sprintf("account %s cannot be read back: %s", link.Describe(left.Account), left.Unreadable))
	case !account.Active:
		if remains := u.Link.Remains; remains != nil {
			u.Link.Remains = &link.Remains{Account: remains.Account, Roles: remains.Roles, Seen: true}
		}
		u.confirmRevocation("is disabled")
	case u.Link.Linked() && (!left.Confirmed.IsZero() || u.Decision.LeftProtected):
		// The account was out, so someone has enabled it since. That is revoked like any leaver's, through the brake.
		u.Journal(queue.Notice, fmt.Sprintf("account %s is active again", link.Describe(left.Account)))
		u.Link.SetState(link.Active)
		return errAgain
	case u.Link.Linked():
		return u.stillActive("disable", "disable it by hand, and check the connector's settings and permissions")
	default:
		return u.activeAfterDelete(ctx, account)
	}
	return nil
}

// searchForGoneAccount is for a disabled account that the app no longer knows by its id. It returns that account if
// a search shows it after all, and otherwise the error gone. Another account under its name becomes a suspect.
func (u *UserSync) searchForGoneAccount(ctx context.Context, gone error) (plugins.Account, error) {
	reply, err := u.p.app.Find(ctx, plugins.FindRequest{Attributes: u.p.rules.NamedAs(u.Link.Ref, u.Link.Attributes), Leaver: true})
	if err != nil && !Refused(err) {
		return plugins.Account{}, err
	}
	if reply.Match != nil && reply.Match.ID == u.Link.Ref.ID {
		return *reply.Match, nil
	}
	if reply.Match != nil {
		reply.Similar = append(reply.Similar, *reply.Match)
	}
	return plugins.Account{}, cmp.Or(u.addSuspects(ctx, reply.Similar), gone)
}

// Observe records whether a protected leaver's account is active, as a comparison has found it.
func (u *UserSync) Observe(active bool) {
	u.Link = u.Decision.Observed(u.Link, active, u.times())
	if active {
		u.Journal(queue.Notice, fmt.Sprintf("the protected account %s is active again", link.Describe(u.Link.Ref)))
	} else {
		u.confirmRevocation("was revoked by hand")
	}
}

func (u *UserSync) confirmRevocation(finding string) {
	left := &u.Link.Left
	left.ReadBack, left.Unreadable, left.Confirmed = "", "", cmp.Or(left.Confirmed, time.Now())
	u.Journal(queue.RevocationConfirmed, fmt.Sprintf("read back: account %s %s", link.Describe(left.Account), finding))
}

// activeAfterDelete is for a deleted account whose id still has an active account.
func (u *UserSync) activeAfterDelete(ctx context.Context, account plugins.Account) error {
	owner, err := u.p.store.AccountOwner(ctx, account.ID)
	left := &u.Link.Left
	switch {
	case err != nil:
		return err
	case owner != "":
		u.Link.Remains = nil
		u.confirmRevocation("is gone, and its id is another account's now")
		return nil
	case strings.EqualFold(account.Name, left.Account.Name):
		return u.stillActive("delete", "delete it by hand, or link it to have it revoked again")
	}
	// This may be a new account, or the same account, renamed by hand and not deleted.
	const cause = "the app accepted the delete, but has an active account with the same id and another name; check by hand whose it is"
	if u.mayLag() {
		return waitError{cause} // a joiner's create may be about to claim the account
	}
	left.ReadBack, left.Unreadable, left.Confirmed = "", cause, time.Time{}
	u.Journal(queue.Notice, fmt.Sprintf("account %s: %s", link.Describe(left.Account), cause))
	return nil
}

func (u *UserSync) stillActive(write, advice string) error {
	left := &u.Link.Left
	cause := fmt.Sprintf("the app accepted the %s, but account %s is still active; %s", write, link.Describe(left.Account), advice)
	if u.mayLag() {
		return waitError{cause}
	}
	if left.ReadBack == link.Due {
		u.Journal(queue.RevocationOverdue, cause)
	}
	left.ReadBack, left.Confirmed = link.Contradicted, time.Time{}
	return plugins.Errorf(plugins.Rejected, "%s", cause)
}

// mayLag reports whether it is too early to believe a read that contradicts the write.
func (u *UserSync) mayLag() bool {
	return u.Link.Left.ReadBack == link.Due && u.attempt.Task.Tries < lagTries
}
