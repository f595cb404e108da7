package bitwarden

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/scimbridge/scimbridge/plugins"
)

// Only the invited address can accept an invitation, and no call changes that address.
// So an invitation moves in four writes:
//
//  1. The old invitation's externalId is marked with the new address.
//  2. The old invitation is revoked, so that the new one needs no further seat.
//  3. The new address is invited, with all that the old invitation has.
//  4. The old invitation is removed.
//
// The mark lets any later call finish or undo a move that was cut short, even after a crash.

const moveMark = "scimbridge-moving-to "

func markedID(address, externalID string) string {
	return moveMark + url.PathEscape(address) + " " + externalID
}

// move returns the address to which the invitation is moving, if any, and the externalId without the mark.
func (m member) move() (address, externalID string) {
	rest, marked := strings.CutPrefix(m.StoredID, moveMark)
	if !marked {
		return "", m.StoredID
	}
	escaped, externalID, _ := strings.Cut(rest, " ")
	address, _ = url.PathUnescape(escaped) // a mark that was garbled by hand names no address
	return address, externalID
}

func (m member) moving() bool {
	address, _ := m.move()
	return address != ""
}

// movesTo reports whether the other member is the invitation that this one's move has sent.
func (m member) movesTo(other member) bool {
	address, externalID := m.move()
	return other.ID != m.ID && person{email: address}.hasEmail(other) && other.externalID() == externalID
}

func (m member) externalID() string {
	_, id := m.move()
	return id
}

// withMember reads a linked member for a write. If a move has invited a successor, the
// write goes to the successor, and the move is then finished.
func (c *connector) withMember(ctx context.Context, id string, write func(member) (plugins.Result, error)) (plugins.Result, error) {
	m, err := c.member(ctx, id)
	if err != nil {
		return plugins.Result{}, err
	}
	address, _ := m.move()
	if address == "" {
		return write(m)
	}
	successor, found, err := c.holderOf(ctx, address)
	if err != nil {
		return plugins.Result{}, err
	}
	if !found || !m.movesTo(successor) {
		return write(m)
	}
	// The bridge has gone on changing the groups of the old invitation.
	groups, err := c.groupsOf(ctx, m.ID)
	if err == nil {
		_, err = c.changeGroups(ctx, successor.ID, func([]string) []string { return groups })
	}
	if err != nil {
		return plugins.Result{}, err
	}
	result, err := c.withMember(ctx, successor.ID, write)
	if err != nil {
		return result, err
	}
	return c.finishMove(ctx, m, result)
}

func (c *connector) holderOf(ctx context.Context, address string) (holder member, found bool, err error) {
	holders, err := c.candidates(ctx, time.Now(), person{email: address}.hasEmail)
	if err != nil || len(holders) == 0 {
		return member{}, false, err
	}
	return holders[0], true, nil
}

// moveInvitation replaces an invitation with one to the address.
func (c *connector) moveInvitation(ctx context.Context, old member, address string) (plugins.Result, error) {
	if err := c.checkOwnerRule(old, "invite again"); err != nil {
		return plugins.Result{}, err
	}
	groups, err := c.groupsOf(ctx, old.ID)
	if err != nil {
		return plugins.Result{}, err
	}
	switch holder, taken, err := c.holderOf(ctx, address); {
	case err != nil:
		return plugins.Result{}, err
	case taken && holder.movesTo(old):
		// The address has changed back, before the first move had removed its old invitation.
		if err := c.remove(ctx, holder); err != nil {
			return plugins.Result{}, err
		}
	case taken:
		return plugins.Result{}, errors.Join(plugins.Errorf(plugins.Conflict,
			"%q is a member already, so the invitation to %q stays; if both are this user's, link the user to the first and remove the second",
			holder.Email, old.Email), c.undoMove(ctx, old))
	}
	wasOpen := old.active()
	if err := c.setStoredID(ctx, &old, markedID(address, old.externalID())); err != nil {
		return plugins.Result{}, err
	}
	// A server that is too old to revoke is self-hosted, and buys no seat.
	if err := c.setAccess(ctx, &old, revoke); err != nil && !errors.Is(err, errOldServer) {
		return plugins.Result{}, err
	}
	invited, err := c.invite(ctx, memberBody{
		Email: address, Type: *old.Type, Permissions: old.Permissions, ExternalID: old.externalID(), Collections: old.Collections, Groups: groups,
	})
	switch class := plugins.ClassOf(err); {
	case err == nil:
		return c.finishMove(ctx, old, plugins.Result{Account: invited.ref()})
	case class == plugins.Conflict, class == plugins.RoleNotFound:
		return plugins.Result{}, plugins.Errorf(plugins.TryAgain, "the organisation changed meanwhile: %w", err)
	case (class == plugins.Rejected || class == plugins.NoSeat) && wasOpen:
		return plugins.Result{}, errors.Join(err, c.undoMove(ctx, old))
	case class == plugins.Rejected, class == plugins.NoSeat:
		return plugins.Result{}, errors.Join(err, c.unmark(ctx, &old))
	}
	return plugins.Result{}, err
}

// finishMove removes the old invitation, and adds that to the result of the successor.
func (c *connector) finishMove(ctx context.Context, old member, result plugins.Result) (plugins.Result, error) {
	result.Notice = fmt.Sprintf("the invitation to %q was withdrawn, and a new one was sent", old.Email)
	_, err := c.api.delete(ctx, memberPath(old.ID))
	err = c.memberError(ctx, old.ID, err)
	switch {
	case err == nil, plugins.ClassOf(err) == plugins.NotFound:
		c.members.remove(old.ID)
		return result, nil
	case plugins.ClassOf(err) == plugins.Rejected:
		// The link must follow the successor all the same, or a revocation would miss them.
		result.Notice += fmt.Sprintf("; remove the old one in the Admin Console, as that failed: %v", err)
		err = c.setStoredID(ctx, &old, "")
	}
	return result, err
}

// undoMove opens an invitation again whose move has invited nobody.
func (c *connector) undoMove(ctx context.Context, m member) error {
	if !m.moving() {
		return nil
	}
	if err := c.setAccess(ctx, &m, restore); err != nil {
		return err
	}
	return c.unmark(ctx, &m)
}

func (c *connector) unmark(ctx context.Context, m *member) error {
	return c.setStoredID(ctx, m, m.externalID())
}

// followAddress handles an update of a member whose address is not the IdP's.
func (c *connector) followAddress(ctx context.Context, m member, address string) (plugins.Result, error) {
	result := plugins.Result{Account: m.ref()}
	switch {
	case !m.invitation():
		result.Notice = fmt.Sprintf("the IdP has the address %q, but the member stays %q: only they can change it, in their Bitwarden account", address, m.Email)
		return result, c.undoMove(ctx, m)
	case !m.active():
		result.Notice = fmt.Sprintf("the invitation to %q is revoked; it goes to %q when the bridge restores it", m.Email, address)
		return result, nil
	}
	return c.moveInvitation(ctx, m, address)
}

// resend mails an invitation again. A restore sends no mail, and an invitation expires after five days.
func (c *connector) resend(ctx context.Context, m member) error {
	err := c.api.write(ctx, plugins.HTTPRequest{Method: http.MethodPost, Path: memberPath(m.ID) + "/reinvite"})
	if refusedWith(err, "user invalid") { // the member is staged, or has just accepted
		return nil
	}
	return c.memberError(ctx, m.ID, err)
}
