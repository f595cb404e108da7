package orchestrator

import (
	"context"
	"errors"
	"net/http"
	"slices"
	"strconv"

	"github.com/scimbridge/scimbridge/plugins"
)

func (c *connector) AssignRole(ctx context.Context, req plugins.MembershipRequest) (plugins.Result, error) {
	r, err := c.recordFor(ctx, req.Account)
	if err != nil {
		return plugins.Result{}, err
	}
	return plugins.Result{Account: plugins.Ref{Memo: r.key()}}, c.tenant.setUsers(ctx, req.Role, []*record{r}, true)
}

func (c *connector) RemoveRole(ctx context.Context, req plugins.MembershipRequest) (plugins.Result, error) {
	r, err := c.tenant.find(ctx, req.Account)
	switch {
	case err != nil:
		return plugins.Result{}, err
	case r == nil:
		_, _, err = c.read(ctx, req.Account)
		return plugins.Result{}, err
	}
	return plugins.Result{Account: plugins.Ref{Memo: r.key()}}, c.tenant.setUsers(ctx, req.Role, []*record{r}, false)
}

func (c *connector) AddMembers(ctx context.Context, req plugins.MembersRequest) (plugins.MembersResponse, error) {
	return c.changeMembers(ctx, req, true)
}

func (c *connector) RemoveMembers(ctx context.Context, req plugins.MembersRequest) (plugins.MembersResponse, error) {
	return c.changeMembers(ctx, req, false)
}

// changeMembers leaves an account without a record to AssignRole or RemoveRole.
func (c *connector) changeMembers(ctx context.Context, req plugins.MembersRequest, belong bool) (plugins.MembersResponse, error) {
	accounts, records, err := c.tenant.recordsOf(ctx, req.Accounts)
	if err == nil {
		err = c.tenant.setUsers(ctx, req.Role, records, belong)
	}
	return plugins.MembersResponse{Done: accounts}, err
}

func (c *connector) ConfirmRemoved(ctx context.Context, req plugins.MembersRequest) (response plugins.MembersResponse, err error) {
	accounts, records, err := c.tenant.recordsOf(ctx, req.Accounts)
	for i, r := range records {
		if r.lacks(req.Role) {
			response.Done = append(response.Done, accounts[i])
		}
	}
	return response, err
}

// lacks is false for a record that does not show its roles, as it may have any.
func (r record) lacks(role plugins.Role) bool {
	return r.UserRoles != nil && !slices.Contains(r.roleIDs(), role.ID)
}

// recordsOf returns the ids of the accounts whose records it finds, and those records.
// It lists the tenant if that takes fewer requests than a read for each account.
func (t *tenant) recordsOf(ctx context.Context, refs []plugins.Ref) (accounts []string, records []*record, err error) {
	var listed recordIndex
	if int64(len(refs)) > t.size.Load()/pageSize+1 {
		listed, err = t.all(ctx)
		if _, incomplete := errors.AsType[*plugins.IncompleteError](err); err != nil && !incomplete {
			return nil, nil, err
		}
	}
	for _, ref := range refs {
		r := listed.of(ref)
		if listed == nil {
			if r, err = t.lookUp(ctx, ref); err != nil {
				return nil, nil, err
			}
		}
		if r != nil {
			accounts, records = append(accounts, ref.ID), append(records, r)
		}
	}
	return accounts, records, nil
}

// recordFor returns the record that is to get a role or a licence, and adds it
// if the account has none.
func (c *connector) recordFor(ctx context.Context, ref plugins.Ref) (*record, error) {
	if r, err := c.tenant.lookUp(ctx, ref); r != nil || err != nil {
		return r, err
	}
	_, ref, err := c.read(ctx, ref)
	if err != nil {
		return nil, err
	}
	return c.tenant.add(ctx, ref, nil)
}

// setUsers gives the records a role or takes it away, where that changes anything. SetUsers is the one call
// that changes single memberships by id. AssignRoles replaces all of a user's roles, and ToggleRole goes by name.
func (t *tenant) setUsers(ctx context.Context, role plugins.Role, records []*record, belong bool) error {
	add, remove := []int64{}, []int64{}
	for _, r := range records {
		switch {
		case belong && !slices.Contains(r.roleIDs(), role.ID):
			add = append(add, r.ID)
		case !belong && !r.lacks(role):
			remove = append(remove, r.ID)
		}
	}
	if len(add)+len(remove) == 0 {
		return nil
	}
	gone := plugins.Errorf(plugins.RoleNotFound, "the tenant has no role %q with the id %s", role.Name, role.ID)
	if _, err := strconv.ParseUint(role.ID, 10, 31); err != nil {
		return gone
	}
	resp, err := t.do(ctx, plugins.HTTPRequest{
		Method: http.MethodPost, Path: "Roles(" + role.ID + ")/UiPath.Server.Configuration.OData.SetUsers",
		JSON: map[string][]int64{"addedUserIds": add, "removedUserIds": remove},
	})
	if !isNotFound(err) {
		return err
	}
	// The code is the same for a role and for a user.
	switch found, err := t.roleIDsByName(ctx, []plugins.Role{role}); {
	case err != nil:
		return err
	case len(found) == 0:
		return gone
	}
	return resp.Errorf(plugins.TryAgain, "the tenant record has just been removed")
}
