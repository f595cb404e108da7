package ldap

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"

	goldap "github.com/go-ldap/ldap/v3"

	"github.com/scimbridge/scimbridge/plugins"
)

func (c *connector) valuesToWrite(attributes plugins.Attributes) (values, error) {
	user, err := encode(attributes)
	if err != nil {
		return nil, err
	}
	if user.key(c.login) != "" && strings.TrimSpace(user.first(c.login)) == "" {
		return nil, plugins.Errorf(plugins.Rejected, "%s must not be empty", c.login)
	}
	return user, c.flavor.validate(user)
}

func (c *connector) Create(ctx context.Context, req plugins.CreateRequest) (plugins.Result, error) {
	attributes := plugins.Attributes{c.login: {}}
	maps.Copy(attributes, req.Attributes)
	return call(ctx, c.pool, func(s *session) (result plugins.Result, err error) {
		user, err := c.valuesToWrite(attributes)
		if err != nil {
			return result, err
		}
		for _, name := range c.mandatory {
			if user.first(name) == "" {
				user[cmp.Or(user.key(name), name)] = []string{user.first(c.login)}
			}
		}
		user[objectClass] = c.objectClasses
		dn := rdn(c.naming, user.first(c.naming)) + "," + c.usersDN
		if !c.uniqueNames {
			if err := c.checkNamesFree(s, entry{}, c.namesIn(attributes)); err != nil {
				return result, err
			}
		}
		if err := c.flavor.addUser(s, dn, user, req.Password); err != nil {
			return result, err
		}
		made, id, err := c.readBack(s, dn)
		if err != nil {
			return result, err
		}
		result.Account = plugins.Ref{ID: id, Name: user.first(c.login), Memo: memo{DN: made.dn}.String()}
		groups, err := c.groupsReferencing(s, made.dn)
		if len(groups) > 0 {
			result.Notice = "groups named this DN before the account was made, so it is a member of " + listOf(groups)
		}
		return result, err
	})
}

// readBack gets the id of an entry that was just made.
func (c *connector) readBack(s *session, dn string) (made entry, id string, err error) {
	made, exists, err := s.read(dn, c.id)
	if err != nil {
		return made, "", err
	}
	if !exists {
		return made, "", plugins.Errorf(plugins.TryAgain, "%s was created, but cannot be read: check the rights of bind_dn", dn)
	}
	id, err = c.idOf(made)
	return made, id, err
}

func (c *connector) Update(ctx context.Context, req plugins.UpdateRequest) (plugins.Result, error) {
	return call(ctx, c.pool, func(s *session) (result plugins.Result, err error) {
		changed, err := c.valuesToWrite(req.Changed)
		if err != nil {
			return result, err
		}
		user, err := c.user(s, req.Account, append(slices.Collect(maps.Keys(changed)), c.naming)...)
		if err != nil {
			return result, err
		}
		if err := c.checkNamesFree(s, user, c.namesIn(req.Changed)); err != nil {
			return result, err
		}
		keepOtherValues(user, changed, req)
		notices := c.keepMandatory(user, changed)
		kept := memoOf(req.Account)
		// Finish an interrupted rename first, or the memo would lose the old DN.
		refused, err := c.followMove(s, &kept, user)
		if err != nil {
			return result, err
		}
		renamed, err := c.change(s, user, req.Account, changed)
		if err != nil {
			return result, err
		}
		refusedNow, err := c.followMove(s, &kept, renamed)
		result = kept.result(joinNotices(append(notices, refused, refusedNow)...))
		result.Account.Name = cmp.Or(changed.first(c.login), renamed.name(c.login))
		return result, err
	})
}

// checkNamesFree stops a second account with one name, which OpenLDAP allows in another branch.
func (c *connector) checkNamesFree(s *session, user entry, wanted names) error {
	filter := c.uniqueFilter(wanted)
	if filter == "" {
		return nil
	}
	holders, err := s.searchAll(subtree(c.usersDN, allOf(c.userFilter, anyOf(filter)), c.id))
	for _, holder := range holders {
		if holder.first(c.id) != user.first(c.id) {
			return plugins.Errorf(plugins.Conflict, "%s has that name already", holder.dn)
		}
	}
	return err
}

// keepOtherValues adds to the changes the values that were added by hand, such as mail
// aliases. Only a mapped list stands for all the values of its attribute.
func keepOtherValues(user entry, changed values, req plugins.UpdateRequest) {
	for name, wanted := range changed {
		if _, isList := req.Changed[name].Any().([]any); isList || len(user.all(name)) < 2 {
			continue
		}
		previous, _ := texts(req.Previous[name])
		for _, value := range user.all(name) {
			if !containsFold(previous, value) && !containsFold(wanted, value) {
				changed[name] = append(changed[name], value)
			}
		}
	}
}

// keepMandatory drops the changes that would clear a required attribute.
func (c *connector) keepMandatory(user entry, changed values) (notices []string) {
	needed := slices.Clone(c.mandatory)
	for _, part := range rdnOf(user.dn) {
		needed = append(needed, part.Type)
	}
	for _, name := range needed {
		if key := changed.key(name); key != "" && len(changed[key]) == 0 {
			delete(changed, key)
			notices = append(notices, fmt.Sprintf("%s cannot be empty, so it keeps its value", key))
		}
	}
	return notices
}

// change writes the attributes. If the DN holds a changed attribute, it renames the
// entry under the same parent. It returns the entry after the change.
func (c *connector) change(s *session, user entry, ref plugins.Ref, changed values) (entry, error) {
	plain, inName := maps.Clone(changed), values{}
	var parts []string
	var renames, follows bool
	for _, part := range rdnOf(user.dn) {
		value, login := part.Value, changed.first(c.login)
		switch key := changed.key(part.Type); {
		case key != "" && !slices.Contains(changed[key], value):
			value, inName[key] = changed[key][0], changed[key]
			delete(plain, key)
		case key == "" && login != "" && strings.EqualFold(part.Type, c.naming) && (value == ref.Name || value == user.first(c.login)):
			// An entry that is named after its login must free that name for the next user.
			value, follows = login, true
		case len(changed[key]) == 1 && len(user.all(key)) == 1:
			delete(plain, key) // Active Directory refuses even the cn that the entry has
		}
		parts, renames = append(parts, rdn(part.Type, value)), renames || value != part.Value
	}
	if err := s.modify(user.dn, plain.replacements()...); err != nil || !renames {
		return user, err
	}
	if err := s.rename(user.dn, strings.Join(parts, "+")); follows && hasCode(err, goldap.LDAPResultEntryAlreadyExists) {
		return user, nil
	} else if err != nil {
		return user, err
	}
	renamed, err := c.user(s, ref, slices.Collect(maps.Keys(inName))...)
	if err != nil {
		return user, err
	}
	for name, all := range inName {
		if slices.Equal(renamed.all(name), all) {
			delete(inName, name)
		}
	}
	return renamed, s.modify(renamed.dn, inName.replacements()...)
}

// withUser runs a call about one linked account.
func (c *connector) withUser(ctx context.Context, ref plugins.Ref, work func(s *session, user entry, kept *memo) (notice string, err error)) (plugins.Result, error) {
	return call(ctx, c.pool, func(s *session) (plugins.Result, error) {
		user, err := c.user(s, ref)
		if err != nil {
			return plugins.Result{}, err
		}
		kept := memoOf(ref)
		kept.DN = cmp.Or(kept.DN, user.dn)
		notice, err := work(s, user, &kept)
		return kept.result(notice), err
	})
}

func (c *connector) Disable(ctx context.Context, req plugins.AccountRequest) (plugins.Result, error) {
	return c.withUser(ctx, req.Account, func(s *session, user entry, kept *memo) (string, error) {
		return "", c.flavor.disable(s, user, kept)
	})
}

func (c *connector) Enable(ctx context.Context, req plugins.AccountRequest) (plugins.Result, error) {
	return c.withUser(ctx, req.Account, func(s *session, user entry, kept *memo) (string, error) {
		return "", c.flavor.enable(s, user, *kept)
	})
}

func (c *connector) SetPassword(ctx context.Context, req plugins.PasswordRequest) (plugins.Result, error) {
	if req.Password == "" { // OpenLDAP would make one up
		return plugins.Result{}, plugins.Errorf(plugins.Rejected, "the password is empty")
	}
	return c.withUser(ctx, req.Account, func(s *session, user entry, _ *memo) (string, error) {
		return "", c.flavor.setPassword(s, user, req.Password)
	})
}

// Delete removes the memberships first. After the delete, a retry would not find the
// DN, and the next entry with that DN would inherit the memberships.
func (c *connector) Delete(ctx context.Context, req plugins.AccountRequest) (plugins.Result, error) {
	return c.withUser(ctx, req.Account, func(s *session, user entry, kept *memo) (string, error) {
		formerly, err := c.formerDN(s, *kept, user)
		if err != nil {
			return "", err
		}
		var notices []string
		for _, dn := range []string{user.dn, formerly} {
			refused, err := c.updateReferences(s, dn, "")
			if err != nil {
				return "", err
			}
			notices = append(notices, refused)
		}
		return joinNotices(notices...), c.flavor.deleteUser(s, user)
	})
}

func joinNotices(notices ...string) string {
	return strings.Join(slices.DeleteFunc(notices, func(notice string) bool { return notice == "" }), "; ")
}
