package rest

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"

	"github.com/scimbridge/scimbridge/plugins"
)

// accountShape says where the fields are in the app's JSON for an account.
type accountShape struct {
	id, active, roles field
	// fields holds every attribute. An attribute that cannot be read has the zero field.
	fields                       map[string]field
	match                        string
	names                        plugins.NameMatcher
	activeValues, inactiveValues []string
}

func (s accountShape) ref(record any) (plugins.Ref, error) {
	name := s.fields[s.match]
	ref := plugins.Ref{ID: s.id.textIn(record), Name: name.textIn(record)}
	if ref.ID == "" {
		return ref, fmt.Errorf("an account in the app's reply has no id at %s; check account.id, and the request's result", s.id)
	}
	return ref, nil
}

func (s accountShape) read(record any) (plugins.Account, error) {
	ref, err := s.ref(record)
	if err != nil {
		return plugins.Account{}, err
	}
	account := plugins.Account{Ref: ref, Attributes: plugins.Attributes{}}
	for name, f := range s.fields {
		if f.shownIn(record) {
			account.Attributes[name] = f.valueIn(record)
		}
	}
	if s.roles.isSet() {
		account.Roles, _, err = s.rolesOf(record)
		if err != nil {
			return account, err
		}
	}
	account.Active, err = s.isActive(record)
	return account, err
}

// isActive does not guess: a misspelt field must not make everyone look disabled.
func (s accountShape) isActive(record any) (bool, error) {
	if !s.active.isSet() {
		return true, nil
	}
	_, present := s.active.in(record)
	switch value := s.active.valueIn(record).String(); {
	case containsFold(s.activeValues, value):
		return true, nil
	case containsFold(s.inactiveValues, value):
		return false, nil
	case !present:
		return false, fmt.Errorf("account %s has no %s, which account.active names", s.id.textIn(record), s.active)
	case len(s.activeValues) > 0 && len(s.inactiveValues) > 0:
		return false, fmt.Errorf("account %s has %q at %s, which is among neither account.active_values nor inactive_values", s.id.textIn(record), value, s.active)
	}
	return len(s.activeValues) == 0, nil
}

func (s accountShape) rolesOf(record any) (ids []string, present bool, err error) {
	found, present := s.roles.in(record)
	elements, isList := found.([]any)
	if !isList && textOf(found) != "" {
		elements = []any{found}
	}
	for _, element := range elements {
		id := field{}.textIn(element)
		if id == "" {
			return nil, present, fmt.Errorf("account %s has no role ids at %s; for a list of objects, account.roles is written like teams[].id", s.id.textIn(record), s.roles)
		}
		ids = append(ids, id)
	}
	return ids, present, nil
}

// Check also reads one listed account by its id, so that a mistake in the
// settings shows at once and not with the first leaver.
func (c *connector) Check(ctx context.Context) error {
	if c.has(opCheck) {
		_, err := c.send(ctx, c.requests[opCheck], call{})
		return err
	}
	if !c.has(opList) {
		_, err := c.search(ctx, "scimbridge-check@example.com")
		return err
	}
	page, _, err := c.readPage(ctx, c.requests[opList], c.account.id, nil, plugins.PageRequest{})
	if err != nil || len(page.Rows) == 0 {
		return err
	}
	first, err := c.account.read(page.Rows[0])
	if err != nil || !c.has(opGet) {
		return err
	}
	_, err = c.Get(ctx, plugins.AccountRequest{Account: first.Ref})
	if isClass(err, plugins.NotFound) {
		return getPathError(first.Ref, err)
	}
	return err
}

func getPathError(account plugins.Ref, notFound error) error {
	return plugins.Errorf(plugins.Down, "the app lists the account %q, but request.get does not find it; check its path: %w", account.Name, notFound)
}

func (c *connector) Find(ctx context.Context, req plugins.FindRequest) (plugins.FindResponse, error) {
	name := req.Attributes[c.account.match].String()
	records, err := c.search(ctx, name)
	if err != nil {
		return plugins.FindResponse{}, err
	}
	candidates := make([]plugins.Account, len(records))
	for i, record := range records {
		candidates[i].Ref, _ = c.account.ref(record) // search has seen its id
	}
	found, err := c.account.names.Choose(req, name, candidates)
	// Read only the chosen accounts in full, so that a fault in another record does not fail this user.
	complete := func(account *plugins.Account) {
		if err == nil && account != nil {
			*account, err = c.account.read(records[slices.IndexFunc(records, func(record any) bool { return c.account.id.textIn(record) == account.ID })])
		}
	}
	complete(found.Match)
	for i := range found.Similar {
		complete(&found.Similar[i])
	}
	if len(req.Also) == 0 {
		return found, err
	}
	// A find request takes only the name, so these records are all that can be searched.
	for _, record := range records {
		account, unreadable := c.account.read(record)
		account.Active = account.Active || unreadable != nil
		found.AddSimilar(req, account)
	}
	return found, err
}

// search returns the app's results for a name. They may include accounts with other names.
func (c *connector) search(ctx context.Context, name string) ([]any, error) {
	if name == "" {
		return nil, nil
	}
	r := c.requests[opFind]
	if r == nil {
		r = c.requests[opList]
	}
	records, err := c.readAll(ctx, r, c.account.id, plugins.Attributes{c.account.match: plugins.Text(name)})
	if isClass(err, plugins.NotFound) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	anyNamed := len(records) == 0
	for _, record := range records {
		ref, err := c.account.ref(record)
		if err != nil {
			return nil, err
		}
		anyNamed = anyNamed || ref.Name != ""
	}
	if !anyNamed {
		return nil, fmt.Errorf("no account in the app's reply has a value at %s, so none can be matched; check account.fields", c.account.fields[c.account.match])
	}
	return records, nil
}

func (c *connector) Get(ctx context.Context, req plugins.AccountRequest) (plugins.Account, error) {
	record, err := c.record(ctx, req.Account.ID)
	if err != nil {
		return plugins.Account{}, err
	}
	account, err := c.account.read(record)
	if err == nil && len(req.Roles) > 0 {
		err = c.checkRoles(ctx, record, &account, req.Roles)
	}
	return account, err
}

// record returns an account as the app has it.
func (c *connector) record(ctx context.Context, id string) (map[string]any, error) {
	r := c.requests[opGet]
	if r == nil {
		records, err := c.readAll(ctx, c.requests[opList], c.account.id, nil)
		if err != nil {
			return nil, err
		}
		if record := c.account.withID(records, id); record != nil {
			return record, nil
		}
		return nil, plugins.Errorf(plugins.NotFound, "the app lists no account with the id %q", id)
	}
	answer, err := c.send(ctx, r, call{values: accountValues(plugins.Ref{ID: id})})
	if err != nil {
		return nil, err
	}
	result, err := answer.result(r)
	if err != nil {
		return nil, err
	}
	// A search by id answers with a list.
	records, isList := result.([]any)
	if !isList {
		records = []any{result}
	}
	if len(records) == 0 {
		return nil, answer.Errorf(plugins.NotFound, "the app has no account with the id %q", id)
	}
	if record := c.account.withID(records, id); record != nil {
		return record, nil
	}
	return nil, answer.Errorf(plugins.TryAgain, "%w with %q at %s; check account.id and request.get", errAnotherAccount, id, c.account.id)
}

var errAnotherAccount = errors.New("the reply is not the account")

// withID returns nil if no record has the id. An id that is the name is compared as names are.
func (s accountShape) withID(records []any, id string) map[string]any {
	for _, record := range records {
		if has := s.id.textIn(record); has == id || s.idIsName() && s.names.Same(has, id) {
			object, _ := record.(map[string]any)
			return object
		}
	}
	return nil
}

func (s accountShape) idIsName() bool { return s.id.text == s.fields[s.match].text }

// memberKey normalises an id that is a name, because a member list may spell it in another case.
func (s accountShape) memberKey(id string) string {
	if s.idIsName() && !s.names.CaseSensitive {
		return strings.ToLower(id)
	}
	return id
}

func (c *connector) List(ctx context.Context, req plugins.ListRequest) (plugins.ListResponse, error) {
	r, err := c.request(opList)
	if err != nil {
		return plugins.ListResponse{}, err
	}
	batch, err := c.listings.Next(ctx, c.pager(r, c.account.id, nil), req.Cursor)
	if err != nil {
		return plugins.ListResponse{}, err
	}
	var rolesByAccount map[string][]string
	if req.Roles && c.has(opMembers) {
		rolesByAccount, err = c.allMemberships(ctx, req.Cursor == "")
		if err != nil {
			return plugins.ListResponse{}, err
		}
	}
	page := plugins.ListResponse{Next: batch.Next}
	if batch.Incomplete != "" {
		page.Incomplete = batch.Incomplete + r.pagingAdvice()
	}
	for _, record := range batch.Rows {
		account, err := c.account.read(record)
		if err != nil {
			return plugins.ListResponse{}, err
		}
		maps.DeleteFunc(account.Attributes, func(name string, _ plugins.Value) bool { return !slices.Contains(req.Attributes, name) })
		if rolesByAccount != nil {
			account.Roles = rolesByAccount[c.account.memberKey(account.ID)]
		} else {
			account.RolesUnknown = !c.account.roles.shownIn(record)
		}
		page.Accounts = append(page.Accounts, account)
	}
	return page, nil
}

// listShowsMatches is false unless the list is known to have all that a search finds. Many
// apps leave disabled accounts out of a list, and such a user would get a second account.
func (c *connector) listShowsMatches() bool {
	list, find := c.requests[opList], c.requests[opFind]
	switch {
	case list == nil || c.account.names.CaseSensitive:
		return false
	case list.showsAll != nil:
		return *list.showsAll
	}
	return find == nil || reflect.DeepEqual(list.unfiltered(), find.unfiltered())
}

// unfiltered returns what a read asks for, without the parameters that are just the name or the page.
func (r *request) unfiltered() request {
	constants := func(parameters object) object {
		kept := object{}
		for name, t := range parameters {
			value, _ := t.(text)
			if !value.isSinglePlaceholder() || value.slots[0].isSecret() {
				kept[name] = t
			}
		}
		return kept
	}
	return request{method: r.method, path: r.path, headers: r.headers, query: constants(r.query), form: constants(r.form), json: r.json}
}

// request is for the operations that the settings may lack.
func (c *connector) request(op operation) (*request, error) {
	if !c.has(op) {
		return nil, plugins.Errorf(plugins.Rejected, "the settings have no request %q", op)
	}
	return c.requests[op], nil
}
