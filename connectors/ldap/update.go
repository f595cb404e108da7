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

func (c *connector) Update(ctx context.Context, req plugins.UpdateRequest) (plugins.Result, error) {
	return call(ctx, c.pool, func(s *session) (result plugins.Result, err error) {
		changed, place, err := c.valuesToWrite(req.Changed)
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
		pointers, unwritten, err := c.resolveIDs(s, changed)
		if err != nil {
			return result, err
		}
		if err := c.keepOtherValues(s, user, changed, req); err != nil {
			return result, err
		}
		notices := append(c.keepMandatory(user, changed), unwrittenNotice(unwritten))

		kept := memoOf(req.Account)
		kept.Login = cmp.Or(kept.Login, c.namesIn(req.Previous).login)
		after, refused, err := c.apply(s, req.Account, &kept, user, changed, place)
		if err != nil {
			return result, err
		}
		result = kept.result(joinNotices(append(notices, refused)...))
		result.Account.Name, result.Unwritten = cmp.Or(changed.first(c.login), c.nameOf(after)), unwritten
		return result, c.recheckPointers(s, after.dn, pointers)
	})
}

// keepOtherValues adds to the changes the values that were added by hand, such as mail
// aliases. Only a mapped list stands for all the values of its attribute.
func (c *connector) keepOtherValues(s *session, user entry, changed values, req plugins.UpdateRequest) error {
	for name, wanted := range changed {
		if _, isList := req.Changed[name].Any().([]any); isList || len(user.all(name)) < 2 {
			continue
		}
		previous := values{}
		previous[name], _ = texts(req.Previous[name])
		if _, _, err := c.resolveIDs(s, previous); err != nil {
			return err
		}
		for _, value := range user.all(name) {
			same := func(own string) bool { return strings.EqualFold(dnKey(own), dnKey(value)) }
			if !slices.ContainsFunc(slices.Concat(previous[name], wanted), same) {
				changed[name] = append(changed[name], value)
			}
		}
	}
	return nil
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

// apply writes the attributes, and moves the entry to place unless that is empty.
func (c *connector) apply(s *session, ref plugins.Ref, kept *memo, user entry, changed values, place string) (after entry, notice string, err error) {
	change := c.splitChange(user, ref, changed)
	if place != "" && !c.isShelved(user) && dnKey(place) != dnKey(parentOf(user.dn)) {
		if err := c.ensurePlace(s, place); err != nil {
			return after, "", err
		}
		change.parent = place
	}
	if change.rdn != "" || change.parent != "" || changed.key(c.login) != "" {
		after, notice, err = c.withReferences(s, kept, user, func() (entry, error) { return c.changeAndMove(s, ref, user, change) })
	} else if after, err = user, s.modify(user.dn, change.plain.replacements()...); err == nil {
		notice, err = c.followMove(s, kept, user)
	}
	if place != "" && c.isShelved(user) {
		kept.Home = place
	}
	return after, notice, err
}

// entryChange is an update, split by the requests that it takes.
type entryChange struct {
	// plain holds the attributes that are not in the DN, and inName those that change the DN.
	plain, inName values
	// rdn and parent are empty where they stay.
	rdn, parent string
	// followsLogin is set if the name changes only because it was the login.
	followsLogin bool
}

func (c *connector) splitChange(user entry, ref plugins.Ref, changed values) entryChange {
	change := entryChange{plain: maps.Clone(changed), inName: values{}}
	var parts []string
	var renames bool
	for _, part := range rdnOf(user.dn) {
		value, login := part.Value, changed.first(c.login)
		switch key := changed.key(part.Type); {
		case key != "" && !slices.Contains(changed[key], value):
			value, change.inName[key] = changed[key][0], changed[key]
			delete(change.plain, key)
		case key == "" && login != "" && strings.EqualFold(part.Type, c.naming) && (value == ref.Name || value == user.first(c.login)):
			// An entry that is named after its login must free that name for the next user.
			value, change.followsLogin = login, true
		case len(changed[key]) == 1 && len(user.all(key)) == 1:
			delete(change.plain, key) // Active Directory refuses even the cn that the entry has
		}
		parts, renames = append(parts, rdn(part.Type, value)), renames || value != part.Value
	}
	if renames {
		change.rdn = strings.Join(parts, "+")
	}
	return change
}

// changeAndMove is a change for withReferences.
func (c *connector) changeAndMove(s *session, ref plugins.Ref, user entry, change entryChange) (entry, error) {
	if err := s.modify(user.dn, change.plain.replacements()...); err != nil {
		return user, err
	}
	move := func(rdn string) error {
		if rdn == "" && change.parent == "" {
			return nil
		}
		return s.move(user.dn, cmp.Or(rdn, ownRDN(user.dn)), change.parent)
	}
	refusal := move(change.rdn)
	if change.followsLogin && hasCode(refusal, goldap.LDAPResultEntryAlreadyExists) {
		refusal = move("")
	}
	if s.broken {
		return entry{}, refusal
	}
	after, err := c.user(s, ref, slices.Collect(maps.Keys(change.inName))...)
	if err != nil || refusal != nil {
		return after, cmp.Or(refusal, err)
	}
	maps.DeleteFunc(change.inName, func(name string, all []string) bool { return slices.Equal(after.all(name), all) })
	return after, s.modify(after.dn, change.inName.replacements()...)
}
