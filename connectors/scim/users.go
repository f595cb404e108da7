package scim

import (
	"cmp"
	"context"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/scimbridge/scimbridge/plugins"
)

var errNoUserName = plugins.Errorf(plugins.Rejected, "userName needs a value")

var emailAddress = regexp.MustCompile(`^[^@\s]+@[^@\s]+$`)

func (p *profile) checkName(name string) error {
	switch {
	case name == "":
		return errNoUserName
	case p.nameIsEmail && !emailAddress.MatchString(name):
		return plugins.Errorf(plugins.Rejected, "userName must be an email address, but is %q: have the IdP send one, or map it in attributes", name)
	}
	return nil
}

func (c *connector) accountOf(user document, attributes []attribute) plugins.Account {
	state := c.stateOf(user)
	account := plugins.Account{
		Ref:    plugins.Ref{ID: idOf(user), Name: c.users.nameOf(user)},
		Active: state != no, ActiveUnknown: state == unknown,
		Attributes: plugins.Attributes{},
		Roles:      directGroups(user),
	}
	c.noteValues(user, attributes)
	s := c.schemas.last()
	for _, a := range attributes {
		if c.leftOut(s, a) == "" {
			account.Attributes[a.name] = a.current(user)
		}
	}
	return account
}

func directGroups(user document) []string {
	var ids []string
	for _, entry := range listOf(user.Value("groups")) {
		if id := referenceOf(entry); id != "" && !strings.EqualFold(objectOf(entry).Text("type"), "indirect") {
			ids = append(ids, id)
		}
	}
	return ids
}

func isInGroup(user document, group string) bool {
	return slices.ContainsFunc(directGroups(user), func(id string) bool { return idKey(id) == idKey(group) })
}

func (c *connector) Get(ctx context.Context, req plugins.AccountRequest) (plugins.Account, error) {
	r, err := c.get(ctx, c.users, req.Account.ID, nil)
	if err != nil {
		return plugins.Account{}, err
	}
	account := c.accountOf(r.doc, c.profile.readable(req.Attributes))
	if account.ActiveUnknown {
		state, err := c.askIfActive(ctx, r.doc)
		if err != nil {
			return plugins.Account{}, err
		}
		account.Active, account.ActiveUnknown = state != no, state == unknown
	}
	err = c.checkRoles(ctx, &account, req.Roles)
	return account, err
}

func (c *connector) Create(ctx context.Context, req plugins.CreateRequest) (plugins.Result, error) {
	attributes, err := c.profile.parseAttributes(req.Attributes)
	if err != nil {
		return plugins.Result{}, err
	}
	c.testFilterEarly(ctx, 1)
	attributes = c.sendable(ctx, attributes)
	result, err := c.createUser(ctx, attributes, req.Password)
	if plugins.ClassOf(err) != plugins.Rejected || c.profile.name != genericProfile {
		return result, err
	}
	// Some apps take one value for a list, and no schema can say so.
	surplus := surplusNumbers(attributes)
	if len(surplus) == 0 {
		return result, err
	}
	attributes = slices.DeleteFunc(attributes, func(a attribute) bool { return slices.Contains(surplus, a.name) })
	if result, err = c.createUser(ctx, attributes, req.Password); err == nil {
		notice := "the app took the user only without " + strings.Join(surplus, " and ") + "; if it keeps one phone number, set the others to null in attributes"
		result.Notice = strings.TrimSuffix(notice+"; "+result.Notice, "; ")
	}
	return result, err
}

// surplusNumbers names the default mapping's phone numbers, except the first of work, mobile and fax that has a value.
func surplusNumbers(attributes []attribute) (names []string) {
	for _, number := range defaultNumbers {
		if slices.ContainsFunc(attributes, func(a attribute) bool { return a.name == number.Name && !a.value.IsZero() }) {
			names = append(names, number.Name)
		}
	}
	return names[min(1, len(names)):]
}

func (c *connector) createUser(ctx context.Context, attributes []attribute, password string) (plugins.Result, error) {
	user, err := c.newUser(ctx, attributes)
	if err != nil {
		return plugins.Result{}, err
	}
	body := user
	if c.profile.extension != nil || password != "" {
		body = user.Clone()
	}
	c.profile.extension.toEarlierEdition(body)
	if password != "" {
		body["password"] = password
	}
	created, err := c.create(ctx, c.users, body)
	if err != nil {
		return plugins.Result{}, err
	}
	var result plugins.Result
	if shown := c.afterWrite(ctx, idOf(created), created, attributes); shown != nil {
		user, result.Notice = shown, c.profile.droppedValuesNotice(shown, attributes)
		result.Unwritten = c.profile.ignoredRole(shown, attributes)
	}
	if c.stateOf(created) == no {
		result.Notice = cmp.Or(result.Notice, "the app made the account inactive, perhaps until an invitation is accepted")
	}
	result.Account = plugins.Ref{ID: idOf(created), Name: c.users.nameOf(user)}
	return result, nil
}

func (c *connector) newUser(ctx context.Context, attributes []attribute) (document, error) {
	user := document{"schemas": []any{c.users.schema}, "active": true}
	if err := writeAll(user, attributes); err != nil {
		return nil, err
	}
	name := c.users.nameOf(user)
	if err := c.profile.checkName(name); err != nil {
		return nil, err
	}
	if c.profile.nameAsEmail {
		user["emails"] = []any{map[string]any{"type": "work", "primary": true, "value": name}}
	}
	if e := c.profile.extension; e != nil {
		e.setInitialRole(user, e.userURN(), "")
		if c.features(ctx, discoveryTimeout).earlierEdition {
			addSchema(user, e.earlierURN)
		}
	}
	return user, nil
}

// afterWrite returns the user after a write, or nil if the reply does not show the
// user. It reads the user only if a role was written. If that read fails, the write
// still counts.
func (c *connector) afterWrite(ctx context.Context, id string, replied document, written []attribute) document {
	if c.users.isFullResource(replied) {
		return replied
	}
	if slices.ContainsFunc(written, c.profile.extension.isRole) {
		if r, err := c.get(ctx, c.users, id, nil); err == nil {
			return r.doc
		}
	}
	return nil
}

func (c *connector) Delete(ctx context.Context, req plugins.AccountRequest) (plugins.Result, error) {
	r, err := c.delete(ctx, c.users, req.Account.ID, nil)
	if err == nil {
		c.users.justDeleted.Store(req.Account.ID, true)
	} else if r.Status != 0 && plugins.ClassOf(err) == plugins.TryAgain {
		// An app may fail to delete a user whom records refer to. Disable the user
		// now, so that they have no access while the delete is retried.
		if _, disableErr := c.Disable(ctx, req); disableErr == nil {
			err = fmt.Errorf("the account is disabled, but not deleted yet: %w", err)
		} else if plugins.ClassOf(disableErr) == plugins.NotFound {
			err = disableErr
		}
	}
	return plugins.Result{}, err
}
