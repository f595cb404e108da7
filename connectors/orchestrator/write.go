package orchestrator

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"

	"github.com/scimbridge/scimbridge/plugins"
)

// Create makes the account and then its tenant record. If it ends between the
// two, Find reports the account as unfinished.
func (c *connector) Create(ctx context.Context, req plugins.CreateRequest) (plugins.Result, error) {
	roles, err := c.tenant.roleIDsByName(ctx, req.Roles)
	if err != nil {
		return plugins.Result{}, err
	}
	wanted := account{ID: req.Key, UserName: req.Attributes[userName].String()}
	wanted.set(req.Attributes)
	a, err := c.identity.create(ctx, wanted)
	if isRefusal(err) {
		a, err = c.explainCreate(ctx, wanted, err)
	}
	if err != nil {
		return plugins.Result{}, err
	}

	result := plugins.Result{Account: a.ref(), Notice: nameNotice(a, req.Attributes)}
	r, err := c.tenant.add(ctx, a.ref(), slices.Sorted(maps.Keys(roles)))
	if err != nil {
		return plugins.Result{}, err
	}
	result.Account.Memo = r.key()
	for _, name := range r.RolesList {
		if id, asked := roles[name]; asked {
			result.Roles = append(result.Roles, id)
		}
	}
	return result, nil
}

// explainCreate finds the cause of a refused create, because Identity's refusals have
// no fixed codes. It returns the account if an earlier attempt has made it.
func (c *connector) explainCreate(ctx context.Context, wanted account, refusal error) (account, error) {
	namesakes, err := c.identity.findBy(ctx, account.login, wanted.UserName)
	switch {
	case err != nil:
		return wanted, err
	case len(namesakes) == 0:
		return wanted, c.explainEmail(ctx, wanted, refusal)
	case strings.EqualFold(namesakes[0].ID, wanted.ID):
		return namesakes[0], nil
	case !namesakes[0].isPerson():
		return wanted, plugins.Errorf(plugins.Conflict, "a robot, group or application in UiPath is named %q; rename it or the user", wanted.UserName)
	}
	return wanted, plugins.Errorf(plugins.Conflict, "the account %s is already named %q", namesakes[0].ID, wanted.UserName)
}

func (c *connector) explainEmail(ctx context.Context, wanted account, refusal error) error {
	holders, err := c.identity.findBy(ctx, emailOf, wanted.Email)
	for _, holder := range holders {
		if !strings.EqualFold(holder.ID, wanted.ID) {
			return plugins.Errorf(plugins.Conflict,
				"the account %q (id %s) already has the email %q; if it is this user's, link it, and otherwise change one of the emails",
				holder.login(), holder.ID, wanted.Email)
		}
	}
	return cmp.Or(err, refusal)
}

// nameNotice is the notice for an account whose name is not the mapped one.
func nameNotice(a account, attributes plugins.Attributes) string {
	wanted := attributes[userName].String()
	if wanted == "" || strings.EqualFold(wanted, a.login()) {
		return ""
	}
	return fmt.Sprintf("UiPath's API cannot rename an account, so it is %q and not %q; check that the user can still sign in", a.login(), wanted)
}

func (c *connector) Update(ctx context.Context, req plugins.UpdateRequest) (plugins.Result, error) {
	before, ref, err := c.read(ctx, req.Account)
	if err != nil {
		return plugins.Result{}, err
	}
	// The update sends the whole profile, with isActive. So no other request may come
	// between the read and the write.
	after, kept, err := c.updateProfile(ctx, before, req.Changed)
	var r *record
	// A refused value must not keep the user out of the tenant.
	if req.Finish && (err == nil || isRefusal(err)) {
		var recordErr error
		r, recordErr = c.tenant.ensure(ctx, ref)
		err = cmp.Or(recordErr, err)
	}
	if err != nil {
		return plugins.Result{}, err
	}
	notices := []string{nameNotice(after, req.Attributes)}
	if len(kept) > 0 {
		notices = append(notices, "UiPath keeps the account's "+strings.Join(kept, " and ")+" as before")
	}

	// Otherwise the tenant would show the old names until the user signs in.
	if copied := copiedNames(after, req.Changed); len(copied) > 0 {
		if r == nil {
			r, err = c.tenant.lookUp(ctx, ref)
		}
		if r != nil && err == nil {
			err = c.tenant.rename(ctx, r, copied)
		}
		if isRefusal(err) {
			notices = append(notices, "the account is updated, but the tenant keeps its own copy of the names: "+err.Error())
		} else if err != nil {
			return plugins.Result{}, err
		}
	}
	if r != nil {
		ref.Memo = r.key()
	}
	return plugins.Result{
		Account: ref, Notice: strings.Join(slices.DeleteFunc(notices, func(n string) bool { return n == "" }), "; "),
		// A value that UiPath cannot clear is only a notice.
		Unwritten: slices.DeleteFunc(kept, func(name string) bool { return req.Changed[name].IsZero() }),
	}, nil
}

// updateProfile returns the account as it then is, and the attributes that Identity did not take.
func (c *connector) updateProfile(ctx context.Context, before account, changed plugins.Attributes) (after account, kept []string, err error) {
	wanted := before
	wanted.set(changed)
	after = wanted
	// The API takes no empty email, and people sign in with it.
	after.Email = cmp.Or(after.Email, before.Email)
	if after != before {
		err = c.identity.update(ctx, after)
		newEmail := after.Email != before.Email
		switch {
		case isRefusal(err) && newEmail:
			err = c.explainEmail(ctx, after, err)
		case err == nil && (newEmail || slices.ContainsFunc(slices.Collect(maps.Values(changed)), plugins.Value.IsZero)):
			// Identity may silently ignore these changes.
			after, err = c.identity.read(ctx, after.ref())
		}
	}
	for name, field := range after.fields() {
		if _, asked := changed[name]; asked && !strings.EqualFold(*field, *wanted.fields()[name]) {
			kept = append(kept, name)
		}
	}
	slices.Sort(kept)
	return after, kept, err
}

// copiedNames returns the changed attributes that a tenant record has a copy of, under its field names.
func copiedNames(a account, changed plugins.Attributes) map[string]string {
	copied := map[string]string{}
	for name, field := range map[string]string{givenName: "Name", surname: "Surname", email: "EmailAddress"} {
		_, asked := changed[name]
		if value := *a.fields()[name]; asked && (value != "" || name != email) {
			copied[field] = value
		}
	}
	return copied
}

func (t *tenant) rename(ctx context.Context, r *record, names map[string]string) error {
	has := map[string]string{"Name": r.Name, "Surname": r.Surname, "EmailAddress": r.EmailAddress}
	maps.DeleteFunc(names, func(field, value string) bool { return has[field] == value })
	if len(names) == 0 {
		return nil
	}
	return t.change(ctx, http.MethodPatch, r, names)
}

// Disable ends access before it releases the licences, because the licence API is less reliable.
func (c *connector) Disable(ctx context.Context, req plugins.AccountRequest) (plugins.Result, error) {
	a, ref, err := c.read(ctx, req.Account)
	if isNotFound(err) {
		// An account that was deleted by hand can leave its licences behind.
		err = cmp.Or(c.licenses.releaseAll(ctx, ref), err)
	}
	if err != nil {
		return plugins.Result{}, err
	}
	if err := c.identity.setActive(ctx, a, false); err != nil {
		return plugins.Result{}, err
	}
	if err := c.licenses.releaseAll(ctx, ref); err != nil {
		return plugins.Result{}, errorAfterDeactivation("its licences are not released", err)
	}
	return plugins.Result{Account: ref}, nil
}

func (c *connector) Enable(ctx context.Context, req plugins.AccountRequest) (plugins.Result, error) {
	a, ref, err := c.read(ctx, req.Account)
	if err != nil {
		return plugins.Result{}, err
	}
	return plugins.Result{Account: ref}, c.identity.setActive(ctx, a, true)
}

// Delete removes the account last. Without the account, a retry could not find a
// licence or a tenant record that was left.
func (c *connector) Delete(ctx context.Context, req plugins.AccountRequest) (plugins.Result, error) {
	a, ref, err := c.read(ctx, req.Account)
	if isNotFound(err) {
		return plugins.Result{}, cmp.Or(c.removeLicensesAndRecord(ctx, ref), err)
	}
	if err != nil {
		return plugins.Result{}, err
	}
	if err := c.removeLicensesAndRecord(ctx, ref); err != nil {
		return plugins.Result{}, c.deactivateInstead(ctx, ref, err)
	}
	// Identity's throttling would apply to a deactivation as well.
	err = c.identity.delete(ctx, a)
	if err != nil && plugins.ClassOf(err) != plugins.Throttled {
		err = c.deactivateInstead(ctx, ref, err)
	}
	return plugins.Result{}, err
}

// deactivateInstead ends access after a step of a delete has failed.
func (c *connector) deactivateInstead(ctx context.Context, ref plugins.Ref, cause error) error {
	a, err := c.identity.read(ctx, ref)
	if err == nil {
		err = c.identity.setActive(ctx, a, false)
	}
	switch {
	case isNotFound(err), err != nil && isRefusal(cause):
		// After a refusal the bridge disables the account itself.
		return cause
	case err != nil:
		return err
	}
	return errorAfterDeactivation("not deleted yet", cause)
}

// errorAfterDeactivation describes a step that failed after access had ended. UiPath
// is up, so a missing permission must not pause the target and delay the next leaver.
func errorAfterDeactivation(remaining string, cause error) error {
	if plugins.ClassOf(cause) == plugins.Down && !isTransient(cause) {
		cause = &plugins.Error{Class: plugins.Rejected, Err: cause}
	}
	return fmt.Errorf("the account is inactive, but %s: %w", remaining, cause)
}

func (c *connector) removeLicensesAndRecord(ctx context.Context, ref plugins.Ref) error {
	// A standalone licence goes with the record.
	if !c.standalone {
		if err := c.licenses.releaseAll(ctx, ref); err != nil {
			return err
		}
	}
	return c.tenant.remove(ctx, ref)
}
