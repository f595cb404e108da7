package rest

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/scimbridge/scimbridge/plugins"
)

// requestFor returns the request that changes an attribute, or nil.
func (c *connector) requestFor(attribute string) *request {
	if own := c.requests[operation(updatePrefix+attribute)]; own != nil {
		return own
	}
	if c.has(opUpdate) && c.requests[opUpdate].uses(attribute) {
		return c.requests[opUpdate]
	}
	return nil
}

// An updatePart holds the changes that one request sends. It has no request if none can send them.
type updatePart struct {
	request *request
	changed plugins.Attributes
}

// splitUpdate puts a rename last. The name may be the id, and the bridge does not learn the new one if a later request fails.
func (c *connector) splitUpdate(changed plugins.Attributes) (parts []updatePart) {
	for _, name := range namesOf(changed) {
		r := c.requestFor(name)
		i := slices.IndexFunc(parts, func(part updatePart) bool { return part.request == r })
		if i < 0 {
			i, parts = len(parts), append(parts, updatePart{r, plugins.Attributes{}})
		}
		parts[i].changed[name] = changed[name]
	}
	for i, part := range parts {
		if _, renames := part.changed[c.account.match]; renames {
			return append(slices.Delete(parts, i, i+1), part)
		}
	}
	return parts
}

func (c *connector) Update(ctx context.Context, req plugins.UpdateRequest) (plugins.Result, error) {
	var all plugins.Result
	var notices []string
	for _, part := range c.splitUpdate(req.Changed) {
		send := c.sendPart
		if part.request == nil {
			send = c.compareUnsent
		}
		result, err := send(ctx, req, part)
		if err != nil {
			return plugins.Result{}, err
		}
		all.Account, all.Unwritten = result.Account, append(all.Unwritten, result.Unwritten...)
		if result.Notice != "" {
			notices = append(notices, result.Notice)
		}
	}
	all.Notice = strings.Join(notices, "; ")
	return all, nil
}

// compareUnsent reads the account, since someone may have set the values by hand.
func (c *connector) compareUnsent(ctx context.Context, req plugins.UpdateRequest, part updatePart) (result plugins.Result, _ error) {
	record, err := c.existingRecord(ctx, req.Account)
	if err != nil {
		return result, err
	}
	result.Account, _ = c.account.ref(record) // it was found by its id
	for _, name := range namesOf(part.changed) {
		if f := c.account.fields[name]; !f.shownIn(record) || f.valueIn(record).String() != part.changed[name].String() {
			result.Unwritten = append(result.Unwritten, name)
		}
	}
	if result.Unwritten != nil {
		result.Notice = fmt.Sprintf(`no request changes %s: add {%s} to request.update, or add a request "%s%[2]s"`,
			strings.Join(result.Unwritten, ", "), result.Unwritten[0], updatePrefix)
	}
	return result, nil
}

func (c *connector) sendPart(ctx context.Context, req plugins.UpdateRequest, part updatePart) (result plugins.Result, _ error) {
	r, changed := part.request, part.changed
	answer, err := c.change(ctx, r, req.Account, call{values: merged(req.Attributes, req.Changed), changed: changed})
	if err != nil {
		return result, err
	}
	shown := c.accountInReply(answer, r, req.Account.ID)
	if name := changed[c.account.match].String(); name != "" && c.account.idIsName() {
		shown, err = c.afterRename(ctx, r, answer, req.Account.ID, name)
		if err != nil {
			return result, err
		}
	}
	result.Account = c.account.renamed(req.Account, changed)
	differing := c.account.notApplied(shown, changed)
	if len(differing) == 0 {
		return result, nil
	}
	result.Notice = "the app accepted the change, but has another " + strings.Join(differing, ", ")
	if slices.Contains(differing, c.account.match) {
		result.Account, _ = c.account.ref(shown) // it was found by its id
	}
	// An app may tidy a value. One that still shows the old value has ignored the new one.
	before := merged(plugins.Attributes{c.account.match: plugins.Text(c.account.nameOf(req.Account))}, req.Previous)
	for _, name := range differing {
		has := c.account.fields[name].valueIn(shown).String()
		if has == before[name].String() && !strings.EqualFold(has, strings.TrimSpace(changed[name].String())) {
			result.Unwritten = append(result.Unwritten, name)
		}
	}
	return result, nil
}

func (s accountShape) nameOf(account plugins.Ref) string {
	if s.idIsName() {
		return account.ID
	}
	return account.Name
}

// afterRename reads a renamed account whose id is its name. If the link had a name
// that the app did not accept, a later disable would find no account or the wrong
// account.
func (c *connector) afterRename(ctx context.Context, r *request, answer reply, oldName, newName string) (map[string]any, error) {
	result, _ := answer.result(r) // without one, the account is looked for
	if record, ok := result.(map[string]any); ok && c.account.id.textIn(record) != "" {
		return record, nil
	}
	// Try the old name first, because the new name may belong to another account. The
	// old name may remain as an alias.
	record, err := c.record(ctx, oldName)
	if isClass(err, plugins.NotFound) || errors.Is(err, errAnotherAccount) {
		record, err = c.record(ctx, newName)
	}
	if isClass(err, plugins.NotFound) {
		// An automatic retry would treat the account as gone, and create another.
		return nil, answer.Errorf(plugins.Rejected, "the app accepted the request, but has neither %q nor %q; see which name it gave the account, and link that", oldName, newName)
	}
	return record, err
}

func (s accountShape) renamed(account plugins.Ref, changed plugins.Attributes) plugins.Ref {
	if name := changed[s.match].String(); name != "" {
		account.Name = name
		if s.idIsName() {
			account.ID = name
		}
	}
	return account
}

// notApplied names the attributes that a record shows with another value than was sent.
func (s accountShape) notApplied(record map[string]any, sent plugins.Attributes) []string {
	return slices.DeleteFunc(namesOf(sent), func(name string) bool {
		return !s.fields[name].shownIn(record) || s.fields[name].valueIn(record).String() == sent[name].String()
	})
}
