package provision

import (
	"context"
	"fmt"

	"github.com/scimbridge/scimbridge/bridge/internal/target/dispatch"
	"github.com/scimbridge/scimbridge/internal/link"
	"github.com/scimbridge/scimbridge/mapping"
	"github.com/scimbridge/scimbridge/plugins"
	"github.com/scimbridge/scimbridge/queue"
)

// blockedBy ends a step when another user holds a name that this user needs.
// That is a failure only if no pending work might free the name. Even then, this
// user is marked again as soon as the holder's account changes.
func (u *UserSync) blockedBy(ctx context.Context, holder string, account plugins.Ref) error {
	if u.Link.BlockedBy != holder {
		// The holder may have let go just now, before this was on record.
		u.Link.BlockedBy = holder
		return errAgain
	}
	other, err := u.p.store.Person(ctx, holder)
	if err != nil {
		return err
	}
	busy, err := u.p.hasPendingTask(ctx, queue.Subject{ID: holder})
	switch {
	case err != nil:
		return err
	case busy:
		return waitFor("waiting for a change to %q, which may free the name", other.UserName)
	case account.ID == "":
		return plugins.Errorf(plugins.Conflict,
			"a change to %q needs the same name and has failed; fix that failure first", other.UserName)
	case other.Departed():
		return plugins.Errorf(plugins.Conflict,
			"account %s belongs to %q, who has left, and nothing proves that this is the same person; if it is, link the account, and otherwise rename or delete it and retry",
			link.Describe(account), NameOf(other.User))
	}
	return plugins.Errorf(plugins.Conflict,
		"account %s belongs to the user %q; give one of the two another name in the IdP, or change the mapping", link.Describe(account), other.UserName)
}

// resolveTakenValue finds out who is in the way of one field's value.
func (u *UserSync) resolveTakenValue(ctx context.Context, name string, cause error) error {
	if circle, err := u.swapIfCircle(ctx, name, cause); circle || err != nil {
		return err
	}
	if plugins.ClassOf(cause) != plugins.Conflict {
		return cause
	}
	changed := plugins.Attributes{name: u.Link.FieldFaults[name].Value}
	if len(u.p.rules.Claims(changed)) == 0 {
		return u.retryUnexplainedConflict(ctx, changed, cause)
	}
	key := mapping.SearchKey{Attributes: u.Decision.Attributes}
	reply, err := u.p.app.Find(ctx, plugins.FindRequest{Attributes: key.Attributes})
	if plugins.ClassOf(err) == plugins.Conflict {
		// The name that stays finds the user's own account, so the new name is searched for alone.
		key.Attributes = changed
		reply, err = u.p.app.Find(ctx, plugins.FindRequest{Attributes: changed})
	}
	if err != nil && !Refused(err) {
		return err
	}
	if reply.Match == nil {
		return u.retryUnexplainedConflict(ctx, changed, cause)
	}
	match, err := u.p.ResolveOwner(ctx, u.User, *reply.Match, key)
	switch {
	case err != nil:
		return err
	case match.Ownership == mapping.Ours:
		return u.retryUnexplainedConflict(ctx, changed, cause)
	case match.Ownership == mapping.Free:
		u.Link.Doubts = refsOf(match)
		return fmt.Errorf("account %s has the name already; rename or delete it and retry: %w", link.Describe(match.Account.Ref), cause)
	}
	// Users who wait for each other in a way that is no swap would do so for ever.
	if u.attempt.Task.Tries >= dispatch.MaxAttempts {
		u.Link.BlockedBy = ""
		return fmt.Errorf("account %s has the name: %w", link.Describe(match.Account.Ref), cause)
	}
	return u.blockedBy(ctx, match.Holder, match.Account.Ref)
}

// retryUnexplainedConflict is for a conflict whose other party is unknown, such as
// a clash of emails. The task waits a few times, as other pending work may end the conflict.
func (u *UserSync) retryUnexplainedConflict(ctx context.Context, written plugins.Attributes, conflict error) error {
	backlog, err := u.p.store.Backlog(ctx)
	if err != nil {
		return err
	}
	if tries := u.attempt.Task.Tries; tries == 0 || (tries < dispatch.FreshTries && backlog.Pending() > 1) {
		return waitError{conflict.Error()}
	}
	return u.explainClash(ctx, written, conflict)
}
