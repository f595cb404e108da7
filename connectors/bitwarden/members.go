package bitwarden

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"slices"

	"github.com/scimbridge/scimbridge/plugins"
)

var (
	errMailFailed = errors.New("the invitation was not sent, so check the server's mail settings")
	errOldServer  = errors.New("the server is too old")
)

// memberBody is an invitation or an update. An update keeps the groups and
// permissions that it leaves out, and wipes the rest.
type memberBody struct {
	Email       string            `json:"email,omitempty"`
	Type        int               `json:"type"`
	ExternalID  string            `json:"externalId,omitempty"`
	Collections []json.RawMessage `json:"collections"`
	Groups      []string          `json:"groups,omitempty"`
	Permissions map[string]bool   `json:"permissions,omitempty"`
}

// Create invites the member, with their groups, in one request.
func (c *connector) Create(ctx context.Context, req plugins.CreateRequest) (plugins.Result, error) {
	c.refusedKeys.Delete(req.Key)
	joiner := personOf(req.Attributes)
	body := memberBody{Email: joiner.email, Type: typeUser, ExternalID: joiner.externalID, Collections: []json.RawMessage{}}
	for _, role := range req.Roles {
		if !slices.Contains(body.Groups, role.ID) {
			body.Groups = append(body.Groups, role.ID)
		}
	}
	m, err := c.invite(ctx, body)
	if err != nil {
		if madeNothing(err) {
			c.refusedKeys.Store(req.Key, true)
		}
		return plugins.Result{}, err
	}
	return plugins.Result{Account: m.ref(), Roles: body.Groups}, nil
}

// madeNothing reports whether a failed invitation certainly left the member list as it was.
func madeNothing(err error) bool {
	class := plugins.ClassOf(err)
	return class == plugins.Rejected || class == plugins.NoSeat || class == plugins.Throttled || class == plugins.RoleNotFound || errors.Is(err, errMailFailed)
}

func (c *connector) invite(ctx context.Context, body memberBody) (member, error) {
	c.groupLists.RLock()
	defer c.groupLists.RUnlock()
	m, err := fetchOne[member](ctx, c.api, plugins.HTTPRequest{Method: http.MethodPost, Path: membersPath, JSON: body})
	switch {
	case err == nil:
		c.members.put(m)
		return m, nil
	case refusedWith(err, "already been invited"):
		// The bridge now looks again, and adopts the member unless they are revoked or someone else's.
		err = plugins.Errorf(plugins.Conflict, "%q is a member already", body.Email)
	case refusedWith(err, "failed to invite"):
		err = c.explainFailedInvitation(ctx, body.Groups, err)
	}
	if !madeNothing(err) {
		c.members.invalidate()
	}
	return member{}, err
}

// explainFailedInvitation tells a deleted group from a mail failure. Bitwarden has one message for both.
func (c *connector) explainFailedInvitation(ctx context.Context, groups []string, cause error) error {
	for _, id := range groups {
		if _, err := c.group(ctx, id); err != nil {
			return err
		}
	}
	return plugins.Errorf(plugins.TryAgain, "%w: %w", errMailFailed, cause)
}

// Update can write only the externalId, and the address of an invitation.
func (c *connector) Update(ctx context.Context, req plugins.UpdateRequest) (plugins.Result, error) {
	return c.withMember(ctx, req.Account.ID, func(m member) (plugins.Result, error) {
		if id, changed := req.Changed[externalIDAttribute]; changed {
			if err := c.setExternalID(ctx, &m, id.String()); err != nil {
				return plugins.Result{}, err
			}
		}
		if wanted := personOf(req.Attributes); wanted.email != "" && !wanted.hasEmail(m) {
			return c.followAddress(ctx, m, wanted.email)
		}
		return plugins.Result{Account: m.ref()}, c.undoMove(ctx, m)
	})
}

// setExternalID keeps the mark of a move.
func (c *connector) setExternalID(ctx context.Context, m *member, id string) error {
	address, was := m.move()
	stored := id
	if address != "" {
		stored = markedID(address, id)
	}
	err := c.setStoredID(ctx, m, stored)
	if err == nil && was != "" && was != id {
		c.log.Info("replaced a member's externalId", "member", m.Email, "was", was, "is", id)
	}
	return err
}

func (c *connector) setStoredID(ctx context.Context, m *member, id string) error {
	if id == m.StoredID {
		return nil
	}
	if m.Collections == nil {
		return plugins.Errorf(plugins.Rejected,
			"the server does not show the collections of %q, and writing the externalId would wipe them; set external_id = null in attributes", m.Email)
	}
	body := memberBody{Type: *m.Type, ExternalID: id, Collections: m.Collections}
	if err := c.api.write(ctx, plugins.HTTPRequest{Method: http.MethodPut, Path: memberPath(m.ID), JSON: body}); err != nil {
		return c.memberError(ctx, m.ID, err)
	}
	m.StoredID = id
	c.members.put(*m)
	return nil
}

func (c *connector) Disable(ctx context.Context, req plugins.AccountRequest) (plugins.Result, error) {
	return c.withMember(ctx, req.Account.ID, func(m member) (plugins.Result, error) {
		err := c.setAccess(ctx, &m, revoke)
		if err == nil {
			err = c.unmark(ctx, &m)
		}
		return plugins.Result{Account: m.ref()}, err
	})
}

func (c *connector) Enable(ctx context.Context, req plugins.AccountRequest) (plugins.Result, error) {
	return c.withMember(ctx, req.Account.ID, func(m member) (plugins.Result, error) {
		if wanted := personOf(req.Attributes); m.invitation() && wanted.email != "" && !wanted.hasEmail(m) {
			return c.moveInvitation(ctx, m, wanted.email)
		}
		err := c.setAccess(ctx, &m, restore)
		if err == nil {
			err = c.unmark(ctx, &m)
		}
		if err == nil && m.invitation() {
			err = c.resend(ctx, m)
		}
		return plugins.Result{Account: m.ref()}, err
	})
}

// accessSwitch is revoking or restoring.
type accessSwitch struct {
	verb    string // also the route
	revokes bool
	// already is the refusal that means there is nothing to do.
	already string
	// onOldServer is what the admin can do where the route does not exist.
	onOldServer string
}

var (
	revoke = accessSwitch{"revoke", true, "already revoked",
		`the member still has access; revoke them in the Admin Console, upgrade the server, or set on_deactivate = "delete" to remove members instead`}
	restore = accessSwitch{"restore", false, "already active", "restore the member in the Admin Console and retry, or upgrade the server"}
)

// setAccess revokes or restores a member who was just read.
func (c *connector) setAccess(ctx context.Context, m *member, to accessSwitch) error {
	if m.revoked() == to.revokes {
		return nil
	}
	if err := c.checkOwnerRule(*m, to.verb); err != nil {
		return err
	}
	err := c.api.write(ctx, plugins.HTTPRequest{Method: http.MethodPost, Path: memberPath(m.ID) + "/" + to.verb})
	switch {
	case err == nil, refusedWith(err, to.already):
		if to.revokes {
			m.Status = new(statusRevoked)
		}
		return nil
	case !is404(err):
		return err
	}
	// Either the member or the route is missing.
	if _, err := c.member(ctx, m.ID); err != nil {
		return err
	}
	return plugins.Errorf(plugins.Rejected,
		"%w to %s %q, which takes Bitwarden 2026.2.0 or later: %s", errOldServer, to.verb, m.Email, to.onOldServer)
}

func (c *connector) Delete(ctx context.Context, req plugins.AccountRequest) (plugins.Result, error) {
	_, err := c.withMember(ctx, req.Account.ID, func(m member) (plugins.Result, error) { return plugins.Result{}, c.remove(ctx, m) })
	return plugins.Result{}, err
}

func (c *connector) remove(ctx context.Context, m member) error {
	if err := c.checkOwnerRule(m, "remove"); err != nil {
		return err
	}
	if status, err := c.api.delete(ctx, memberPath(m.ID)); err != nil {
		// Revoke now, so that the member has no access while the delete is retried.
		if status != 0 && plugins.ClassOf(err) == plugins.TryAgain && c.setAccess(ctx, &m, revoke) == nil {
			err = fmt.Errorf("the member is revoked, but not removed yet: %w", err)
		}
		return c.memberError(ctx, m.ID, err)
	}
	c.members.remove(m.ID)
	return nil
}

// checkOwnerRule applies the rule that only an owner may change an owner. Bitwarden
// applies it to people, but not to the API key.
func (c *connector) checkOwnerRule(m member, verb string) error {
	if *m.Type != typeOwner || c.manageOwners {
		return nil
	}
	return plugins.Errorf(plugins.Rejected,
		"%q is an owner, whom only another owner may %s; have one do it in the Admin Console, or set manage_owners = true", m.Email, verb)
}
