package command

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/scimbridge/scimbridge/plugins"
)

func (c *connector) Check(ctx context.Context) error {
	_, err := c.ask(ctx, request{Operation: "check"})
	return err
}

func (c *connector) account(operation string, r record) (plugins.Account, error) {
	if r.ID == "" || r.Name == "" || r.Active == nil && c.can(canDisable) {
		return plugins.Account{}, fmt.Errorf(`%s: the program must print each account with "id", "name" and "active"`, operation)
	}
	account := plugins.Account{
		Ref: r.ref(), Active: r.Active == nil || *r.Active, Roles: texts(r.Roles), Licenses: texts(r.Licenses),
		Attributes: plugins.Attributes{c.match: plugins.Text(string(r.Name))},
		// A list that the program leaves out is not an empty list.
		RolesUnknown: r.Roles == nil, LicensesUnknown: r.Licenses == nil,
	}
	maps.Copy(account.Attributes, r.Attributes)
	return account, nil
}

func (r record) ref() plugins.Ref { return plugins.Ref{ID: string(r.ID), Name: string(r.Name)} }

func texts(scalars []scalar) []string {
	var all []string
	for _, s := range scalars {
		all = append(all, string(s))
	}
	return all
}

// accounts runs an operation that prints a list of accounts.
func (c *connector) accounts(ctx context.Context, req request) (accounts []plugins.Account, next string, err error) {
	given, err := c.ask(ctx, req)
	if err != nil {
		return nil, "", err
	}
	if given.Accounts == nil {
		return nil, "", fmt.Errorf(`%s: the program must print "accounts", which is [] if there are none`, req.Operation)
	}
	accounts = make([]plugins.Account, len(given.Accounts))
	for i, r := range given.Accounts {
		accounts[i], err = c.account(req.Operation, r)
		if err != nil {
			return nil, "", err
		}
	}
	return accounts, string(given.Next), nil
}

// Find compares the names itself, since a script's search may match parts or take wildcards.
func (c *connector) Find(ctx context.Context, req plugins.FindRequest) (plugins.FindResponse, error) {
	name := req.Attributes[c.match].String()
	if name == "" {
		return plugins.FindResponse{}, nil
	}
	found, next, err := c.accounts(ctx, request{Operation: "find", Attributes: req.Attributes, Also: req.Also})
	switch {
	case err != nil:
		return plugins.FindResponse{}, err
	case next != "":
		return plugins.FindResponse{}, errors.New(`find: the program printed "next", but a search must be complete in one answer`)
	}
	return c.names.Choose(req, name, found)
}

func (c *connector) Get(ctx context.Context, req plugins.AccountRequest) (plugins.Account, error) {
	r, err := c.record(ctx, ofAccount(req.Account))
	if err != nil {
		return plugins.Account{}, err
	}
	account, err := c.account("get", r)
	account.RolesKnown, account.LicensesKnown = !account.RolesUnknown, !account.LicensesUnknown
	return account, err
}

// record returns an account as the program prints it.
func (c *connector) record(ctx context.Context, account named) (record, error) {
	given, err := c.ask(ctx, request{Operation: "get", Account: account})
	if err != nil {
		return record{}, err
	}
	printed, err := c.account("get", given.Account)
	if err == nil && !c.names.Same(printed.ID, account.ID) {
		err = fmt.Errorf("get: the program printed the account %q when asked for %q", printed.ID, account.ID)
	}
	return given.Account, err
}

func (c *connector) List(ctx context.Context, req plugins.ListRequest) (plugins.ListResponse, error) {
	accounts, next, err := c.accounts(ctx, request{Operation: "list", Cursor: req.Cursor})
	if next != "" && next == req.Cursor {
		return plugins.ListResponse{}, errors.New(`list: the program printed the cursor that it was given as "next", so the list would never end`)
	}
	for _, account := range accounts {
		maps.DeleteFunc(account.Attributes, func(name string, _ plugins.Value) bool { return !slices.Contains(req.Attributes, name) })
	}
	return plugins.ListResponse{Accounts: accounts, Next: next}, err
}

// write runs an operation that needs to print no more than {}.
func (c *connector) write(ctx context.Context, req request) (plugins.Result, error) {
	given, err := c.ask(ctx, req)
	return plugins.Result{Notice: given.Notice}, err
}

func (c *connector) Create(ctx context.Context, req plugins.CreateRequest) (plugins.Result, error) {
	given, err := c.ask(ctx, request{Operation: "create", Attributes: req.Attributes, Key: req.Key, Password: req.Password})
	if err != nil {
		return plugins.Result{}, err
	}
	made := given.Account.ref()
	if made.ID == "" {
		return plugins.Result{}, errors.New(`create: the program must print the new "account" with its "id"`)
	}
	made.Name = cmp.Or(made.Name, req.Attributes[c.match].String())
	return plugins.Result{Account: made, Notice: given.Notice}, nil
}

func (c *connector) Update(ctx context.Context, req plugins.UpdateRequest) (plugins.Result, error) {
	if len(req.Changed) == 0 {
		return plugins.Result{}, nil
	}
	given, err := c.ask(ctx, request{Operation: "update", Account: ofAccount(req.Account), Changed: req.Changed, Attributes: req.Attributes})
	if err != nil {
		return plugins.Result{}, err
	}
	account := given.Account.ref()
	if name := req.Changed[c.match].String(); name != "" {
		// If the id stayed the old name, a later disable would find no account.
		if account.ID == "" && c.names.Same(req.Account.ID, req.Account.Name) {
			return plugins.Result{}, errors.New(`update: this account's id is its name, so after a rename the program must print the "account" with its "id"`)
		}
		account.Name = cmp.Or(account.Name, name)
	}
	return plugins.Result{Account: account, Notice: given.Notice}, nil
}

func (c *connector) Disable(ctx context.Context, req plugins.AccountRequest) (plugins.Result, error) {
	return c.setActive(ctx, "disable", false, req)
}

func (c *connector) Enable(ctx context.Context, req plugins.AccountRequest) (plugins.Result, error) {
	return c.setActive(ctx, "enable", true, req)
}

// setActive succeeds only once the program has shown the new state.
func (c *connector) setActive(ctx context.Context, operation string, wanted bool, req plugins.AccountRequest) (plugins.Result, error) {
	given, err := c.ask(ctx, request{Operation: operation, Account: ofAccount(req.Account)})
	if err != nil {
		return plugins.Result{}, err
	}
	active := given.Account.Active
	if active == nil {
		account, err := c.Get(ctx, req)
		if err != nil {
			return plugins.Result{}, err
		}
		active = &account.Active
	}
	if *active != wanted {
		return plugins.Result{}, fmt.Errorf(`%s: the program succeeded, but the account still has "active": %t`, operation, *active)
	}
	return plugins.Result{Notice: given.Notice}, nil
}

func (c *connector) Delete(ctx context.Context, req plugins.AccountRequest) (plugins.Result, error) {
	return c.write(ctx, request{Operation: "delete", Account: ofAccount(req.Account)})
}

func (c *connector) SetPassword(ctx context.Context, req plugins.PasswordRequest) (plugins.Result, error) {
	return c.write(ctx, request{Operation: "set_password", Account: ofAccount(req.Account), Password: req.Password})
}

func (c *connector) GrantLicense(ctx context.Context, req plugins.LicenseRequest) (plugins.Result, error) {
	return c.write(ctx, request{Operation: "grant_license", Account: ofAccount(req.Account), License: req.License})
}

func (c *connector) ReleaseLicense(ctx context.Context, req plugins.LicenseRequest) (plugins.Result, error) {
	return c.remove(ctx, request{Operation: "release_license", Account: ofAccount(req.Account), License: req.License},
		req.License, func(r record) list[scalar] { return r.Licenses })
}

// remove fails if the program's answer shows that the account still has the role or licence.
func (c *connector) remove(ctx context.Context, req request, taken string, heldBy func(record) list[scalar]) (plugins.Result, error) {
	given, err := c.ask(ctx, req)
	if err != nil {
		return plugins.Result{}, err
	}
	if slices.Contains(heldBy(given.Account), scalar(taken)) {
		return plugins.Result{}, fmt.Errorf("%s: the program succeeded, but the account still has %q", req.Operation, taken)
	}
	return plugins.Result{Notice: given.Notice}, nil
}
