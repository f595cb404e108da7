package orchestrator

import (
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/scimbridge/scimbridge/plugins"
)

// The attributes. UiPath has no field for externalID, which only the bridge keeps.
const (
	externalID  = "externalId"
	userName    = "userName"
	displayName = "displayName"
	email       = "email"
	givenName   = "name"
	surname     = "surname"
)

// fields returns the attributes that an update can write.
func (p *profile) fields() map[string]*string {
	return map[string]*string{displayName: &p.DisplayName, email: &p.Email, givenName: &p.Name, surname: &p.Surname}
}

func (p *profile) set(attributes plugins.Attributes) {
	for name, field := range p.fields() {
		if value, given := attributes[name]; given {
			*field = value.String()
		}
	}
}

func (a account) ref() plugins.Ref { return plugins.Ref{ID: a.ID, Name: a.login()} }

// toAccount converts the account, without the data from the tenant.
func (a account) toAccount() plugins.Account {
	attributes := plugins.Attributes{userName: plugins.Text(a.login())}
	for name, field := range a.fields() {
		attributes[name] = plugins.Text(*field)
	}
	return plugins.Account{Ref: a.ref(), Active: *a.IsActive, Attributes: attributes}
}

// mergeRecord adds the data from the tenant record. r is nil if there is no record.
func (c *connector) mergeRecord(a account, r *record) plugins.Account {
	result := a.toAccount()
	result.Unfinished = r == nil
	if r != nil {
		result.Memo, result.Roles, result.Licenses = r.key(), r.roleIDs(), c.licenses.licensesIn(r)
		result.RolesUnknown = r.UserRoles == nil
	}
	return result
}

// read returns an account, and ref with the account's current name. If the account is
// gone, ref has no name, because another account may have that name by now.
func (c *connector) read(ctx context.Context, ref plugins.Ref) (account, plugins.Ref, error) {
	a, err := c.identity.read(ctx, ref)
	if err != nil {
		return a, plugins.Ref{ID: ref.ID, Memo: ref.Memo}, err
	}
	if !a.isPerson() {
		return a, ref, plugins.Errorf(plugins.Rejected, "%q is a robot, a group or an application, not a person", a.login())
	}
	ref.Name = a.login()
	return a, ref, nil
}

func (c *connector) Get(ctx context.Context, req plugins.AccountRequest) (plugins.Account, error) {
	a, ref, err := c.read(ctx, req.Account)
	if err != nil {
		return plugins.Account{}, err
	}
	r, err := c.tenant.find(ctx, ref)
	if err != nil {
		return plugins.Account{}, err
	}
	result := c.mergeRecord(a, r)
	result.RolesKnown = !result.RolesUnknown
	if len(req.Licenses) > 0 {
		result.Licenses, result.LicensesKnown, err = c.licenses.read(ctx, ref, r)
	}
	return result, err
}

// Find matches only by userName, which is the sign-in name. The same email is not proof.
func (c *connector) Find(ctx context.Context, req plugins.FindRequest) (plugins.FindResponse, error) {
	name := req.Attributes[userName].String()
	results, err := c.identity.searchFor(ctx, name)
	if err != nil {
		return plugins.FindResponse{}, err
	}
	found := withValue(results, account.login, name)
	if len(found) == 0 && req.Key != "" {
		if a, err := c.identity.read(ctx, plugins.Ref{ID: req.Key, Name: name}); err == nil {
			found = append(found, a)
		} else if !isNotFound(err) {
			return plugins.FindResponse{}, err
		}
	}
	found = people(found)
	var reply plugins.FindResponse
	switch {
	case len(found) == 1:
		r, err := c.tenant.lookUp(ctx, found[0].ref())
		if err != nil {
			return reply, err
		}
		reply.Match = new(c.mergeRecord(found[0], r))
	case !req.Leaver && len(found) > 1:
		return reply, plugins.Errorf(plugins.Conflict,
			"the accounts %s and %s are both named %q; link the right one by its id", found[0].ID, found[1].ID, name)
	case req.Leaver:
		reply.Similar = toAccounts(found)
		req.Also = append([]string{email}, req.Also...)
	}
	more, err := c.searchAlso(ctx, req)
	reply.AddSimilar(req, toAccounts(people(append(results, more...)))...)
	return reply, err
}

// searchAlso searches for each value of [plugins.FindRequest.Also]. A search covers the
// names and the email, so the search for the userName is not repeated.
func (c *connector) searchAlso(ctx context.Context, req plugins.FindRequest) ([]account, error) {
	var results []account
	searched := map[string]bool{strings.ToLower(req.Attributes[userName].String()): true}
	for _, name := range req.Also {
		value := req.Attributes[name].String()
		if name == externalID || searched[strings.ToLower(value)] {
			continue
		}
		searched[strings.ToLower(value)] = true
		found, err := c.identity.searchFor(ctx, value)
		if err != nil && plugins.ClassOf(err) != plugins.Rejected {
			return nil, err
		}
		results = append(results, found...)
	}
	return results, nil
}

func toAccounts(found []account) []plugins.Account {
	var accounts []plugins.Account
	for _, a := range found {
		accounts = append(accounts, a.toAccount())
	}
	return accounts
}

func people(accounts []account) []account {
	return slices.DeleteFunc(accounts, func(a account) bool { return !a.isPerson() })
}

// List returns all accounts in one page. Roles and licences come from listings with
// another order, which would have to be read again for every page.
func (c *connector) List(ctx context.Context, req plugins.ListRequest) (plugins.ListResponse, error) {
	var reply plugins.ListResponse
	accounts, err := c.identity.search(ctx, "")
	if incomplete, ok := errors.AsType[*plugins.IncompleteError](err); ok {
		reply.Incomplete = incomplete.Reason
	} else if err != nil {
		return plugins.ListResponse{}, err
	}
	var records recordIndex
	// A listing with attributes may stand in for Find, which says whether an account has a record.
	if req.Roles || len(req.Attributes) > 0 || len(req.Licenses) > 0 && c.standalone {
		records, err = c.tenant.all(ctx)
		if err != nil {
			return plugins.ListResponse{}, err
		}
	}
	var held map[string][]string
	if len(req.Licenses) > 0 {
		held, err = c.licenses.licensesByAccount(ctx)
		if err != nil {
			return plugins.ListResponse{}, err
		}
	}

	for _, a := range people(accounts) {
		result := a.toAccount()
		if records != nil {
			result = c.mergeRecord(a, records.of(a.ref()))
		}
		result.Licenses = append(result.Licenses, held[a.key()]...)
		reply.Accounts = append(reply.Accounts, result)
	}
	return reply, nil
}
