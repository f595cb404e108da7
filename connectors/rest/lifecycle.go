package rest

import (
	"context"
	"fmt"

	"github.com/scimbridge/scimbridge/plugins"
)

func (c *connector) Create(ctx context.Context, req plugins.CreateRequest) (plugins.Result, error) {
	r, name := c.requests[opCreate], req.Attributes[c.account.match].String()
	answer, err := c.send(ctx, r, call{values: merged(req.Attributes, plugins.Attributes{createKey: plugins.Text(req.Key), userPassword: plugins.Text(req.Password)})})
	if err != nil {
		return plugins.Result{}, err
	}
	record, _ := answer.result(r) // without one, the account is looked for
	made, err := c.account.read(record)
	if err != nil || !c.account.names.Same(made.Name, name) {
		made, err = c.findCreated(ctx, answer, c.account.id.textIn(record), name)
		if err != nil {
			return plugins.Result{}, err
		}
	}
	if req.Password != "" && !r.uses(userPassword) {
		if _, err := c.SetPassword(ctx, plugins.PasswordRequest{Account: made.Ref, Password: req.Password}); err != nil {
			return plugins.Result{}, fmt.Errorf("the account was created, but has no password yet: %w", err)
		}
	}
	if !made.Active && c.has(opEnable) {
		if _, err := c.Enable(ctx, plugins.AccountRequest{Account: made.Ref, Attributes: req.Attributes}); err != nil {
			return plugins.Result{}, fmt.Errorf("the account was created, but is not active yet: %w", err)
		}
	}
	result := plugins.Result{Account: made.Ref}
	for _, name := range namesOf(req.Attributes) {
		if !r.uses(name) && made.Attributes[name].String() != req.Attributes[name].String() {
			result.Unwritten = append(result.Unwritten, name)
		}
	}
	return result, nil
}

// findCreated finds the new account when the reply does not hold all of it. An id in
// the reply is checked by a read, because it may be the id of a job.
func (c *connector) findCreated(ctx context.Context, answer reply, id, name string) (plugins.Account, error) {
	if id != "" {
		made, err := c.Get(ctx, plugins.AccountRequest{Account: plugins.Ref{ID: id}})
		if err == nil && c.account.names.Same(made.Name, name) {
			return made, nil
		}
	}
	found, err := c.Find(ctx, plugins.FindRequest{Attributes: plugins.Attributes{c.account.match: plugins.Text(name)}})
	switch {
	case err != nil:
		return plugins.Account{}, err
	case found.Match == nil:
		// An automatic retry could create one account after another.
		return plugins.Account{}, answer.Errorf(plugins.Rejected,
			"the app accepted the request, but has no account with the %s %q; see whether it made one under another name, and link that; if the reply is a refusal, add a reply block for it", c.account.match, name)
	}
	return *found.Match, nil
}

// accountInReply returns the account if a write's reply holds it, and otherwise nil.
func (c *connector) accountInReply(answer reply, r *request, id string) map[string]any {
	result, _ := answer.result(r)
	return c.account.withID([]any{result}, id)
}

func (c *connector) Disable(ctx context.Context, req plugins.AccountRequest) (plugins.Result, error) {
	return plugins.Result{}, c.setActive(ctx, opDisable, req)
}

func (c *connector) Enable(ctx context.Context, req plugins.AccountRequest) (plugins.Result, error) {
	return plugins.Result{}, c.setActive(ctx, opEnable, req)
}

// setActive checks the state that the app shows afterwards. Apps ignore a field that
// they do not know, and some refuse to disable an account twice.
func (c *connector) setActive(ctx context.Context, op operation, req plugins.AccountRequest) error {
	r, err := c.request(op)
	if err != nil {
		return err
	}
	wanted := op == opEnable
	answer, refusal := c.change(ctx, r, req.Account, call{values: req.Attributes})
	if refusal != nil && !isClass(refusal, plugins.Rejected, plugins.Conflict) {
		return refusal
	}
	if shown := c.accountInReply(answer, r, req.Account.ID); refusal == nil && shown != nil {
		_, present := c.account.active.in(shown)
		if active, err := c.account.isActive(shown); present && err == nil && active == wanted {
			return nil
		}
	}
	account, err := c.Get(ctx, req)
	switch {
	case err == nil && account.Active == wanted:
		return nil
	case refusal != nil:
		return refusal
	case isClass(err, plugins.NotFound):
		return c.confirmGone(ctx, req.Account, err)
	case err != nil:
		return fmt.Errorf("reading the account back: %w", err)
	}
	return answer.Errorf(plugins.TryAgain, "the app accepted the request, but the account's %s has not changed; check %s and account.active", c.account.active, r.setting())
}

func (c *connector) Delete(ctx context.Context, req plugins.AccountRequest) (plugins.Result, error) {
	r, err := c.request(opDelete)
	if err == nil {
		_, err = c.change(ctx, r, req.Account, call{})
	}
	return plugins.Result{}, err
}

func (c *connector) SetPassword(ctx context.Context, req plugins.PasswordRequest) (plugins.Result, error) {
	r, err := c.request(opSetPassword)
	if err == nil {
		_, err = c.change(ctx, r, req.Account, call{values: plugins.Attributes{userPassword: plugins.Text(req.Password)}})
	}
	return plugins.Result{}, err
}

// change sends a write about an existing account. It returns NotFound only if
// reading agrees, since a mistyped path gets a 404 too.
func (c *connector) change(ctx context.Context, r *request, account plugins.Ref, use call) (reply, error) {
	// The name may have passed to another account since it was stored.
	if use.record == nil && (r.send == sendRecord || len(r.keep) > 0 || r.uses(accountName)) {
		var err error
		use.record, err = c.existingRecord(ctx, account)
		if err != nil {
			return reply{}, err
		}
	}
	if use.record != nil {
		account, _ = c.account.ref(use.record) // it was found by its id
	}
	use.values = merged(use.values, accountValues(account))
	answer, err := c.send(ctx, r, use)
	if !isClass(err, plugins.NotFound) {
		return answer, err
	}
	if _, readErr := c.existingRecord(ctx, account); readErr != nil {
		return answer, readErr
	}
	return answer, plugins.Errorf(plugins.Rejected, "the account exists, but %s finds nothing; check its method and path: %w", r.setting(), err)
}

// existingRecord is like record, but confirms NotFound with a search.
func (c *connector) existingRecord(ctx context.Context, account plugins.Ref) (map[string]any, error) {
	record, err := c.record(ctx, account.ID)
	if isClass(err, plugins.NotFound) {
		err = c.confirmGone(ctx, account, err)
	}
	return record, err
}

// confirmGone searches by name, in case every path with an id is mistyped, or
// the account slipped between two pages.
func (c *connector) confirmGone(ctx context.Context, account plugins.Ref, notFound error) error {
	found, err := c.search(ctx, account.Name)
	switch {
	case err != nil:
		return fmt.Errorf("making sure that the account is gone: %w", err)
	case c.account.withID(found, account.ID) == nil:
		return notFound
	case c.has(opGet):
		return getPathError(account, notFound)
	}
	return fmt.Errorf("the account %q was missing from one listing, and is in the next", account.Name)
}
