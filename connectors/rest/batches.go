package rest

import (
	"context"
	"errors"
	"slices"

	"github.com/scimbridge/scimbridge/plugins"
)

func (c *connector) takesManyMembers(op operation) bool {
	return c.has(op) && c.requests[op].uses(accountIDs)
}

// membersPerCall is 1 if no request can serve several members.
func (c *connector) membersPerCall() int {
	if c.takesManyMembers(opAssignRole) || c.takesManyMembers(opRemoveRole) || c.has(opMembers) {
		return c.role.perRequest
	}
	return 1
}

func (c *connector) AddMembers(ctx context.Context, req plugins.MembersRequest) (plugins.MembersResponse, error) {
	return c.setMembers(ctx, opAssignRole, req)
}

func (c *connector) RemoveMembers(ctx context.Context, req plugins.MembersRequest) (plugins.MembersResponse, error) {
	return c.setMembers(ctx, opRemoveRole, req)
}

// setMembers does nothing if the request takes one account. The bridge then sends each
// alone, and a revocation need not wait for a long row of requests.
func (c *connector) setMembers(ctx context.Context, op operation, req plugins.MembersRequest) (none plugins.MembersResponse, _ error) {
	if !c.takesManyMembers(op) {
		return none, nil
	}
	r := c.requests[op]
	role, err := c.roleFor(ctx, r, req.Role)
	if err != nil {
		return none, err
	}
	_, err = c.send(ctx, r, call{values: merged(roleValues(role), plugins.Attributes{accountIDs: field{}.valueIn(req.IDs())})})
	if isClass(err, plugins.NotFound) {
		// It may be about the role, or about any one of the accounts.
		err = &plugins.Error{Class: plugins.Rejected, Err: err}
	}
	if err != nil {
		return none, err
	}
	return plugins.MembersResponse{Done: req.IDs()}, nil
}

func (c *connector) ConfirmRemoved(ctx context.Context, req plugins.MembersRequest) (none plugins.MembersResponse, _ error) {
	if !c.has(opMembers) {
		return none, nil
	}
	maxPages := allPages
	if c.account.roles.isSet() {
		maxPages = len(req.Accounts) // past that, reading each account is cheaper
	}
	members, err := c.currentMembers(ctx, req.Role, maxPages)
	_, incomplete := errors.AsType[*plugins.IncompleteError](err)
	switch {
	case incomplete, errors.Is(err, errTooManyPages), isClass(err, plugins.Rejected):
		return none, nil
	case err != nil && !isClass(err, plugins.RoleNotFound):
		return none, err
	}
	isMember := func(id string) bool { return slices.Contains(members, c.account.memberKey(id)) }
	return plugins.MembersResponse{Done: slices.DeleteFunc(req.IDs(), isMember)}, nil
}
