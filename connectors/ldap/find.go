package ldap

import (
	"cmp"
	"context"
	"encoding/binary"
	"maps"
	"slices"
	"strings"

	"github.com/google/uuid"

	"github.com/scimbridge/scimbridge/plugins"
)

const mail = "mail"

// idOf returns the entry's id as its directory's own tools print it.
func (c *connector) idOf(e entry) (string, error) {
	stored := e.first(c.id)
	id, err := uuid.Parse(stored)
	if c.binaryID {
		id, err = uuid.FromBytes([]byte(stored))
		id = swapGUID(id)
	}
	if err != nil {
		return "", plugins.Errorf(plugins.Rejected, "%s has no readable %s: check flavor, and the rights of bind_dn", e.dn, c.id)
	}
	return id.String(), nil
}

// swapGUID converts to and from Windows' order, whose first three fields are little-endian.
func swapGUID(id uuid.UUID) uuid.UUID {
	binary.BigEndian.PutUint32(id[0:], binary.LittleEndian.Uint32(id[0:]))
	binary.BigEndian.PutUint16(id[4:], binary.LittleEndian.Uint16(id[4:]))
	binary.BigEndian.PutUint16(id[6:], binary.LittleEndian.Uint16(id[6:]))
	return id
}

// byIDs searches the whole naming context of the DN near, so that it finds moved entries.
func (c *connector) byIDs(s *session, near, kind string, ids, attributes []string) ([]entry, error) {
	var stored []string
	for _, text := range ids {
		switch id, err := uuid.Parse(text); {
		case err != nil:
		case c.binaryID:
			id = swapGUID(id)
			stored = append(stored, string(id[:]))
		default:
			stored = append(stored, id.String())
		}
	}
	root, err := s.namingContext(near)
	if err != nil || len(stored) == 0 {
		return nil, err
	}
	entries, err := s.searchAll(subtree(root, allOf(kind, equalsAny(c.id, stored)), attributes...))
	if err == nil && len(entries) == 0 {
		// With the wrong flavor or rights every entry would seem to be gone.
		err = c.checkBaseDN(s, "users_dn", c.usersDN)
	}
	return entries, err
}

func (c *connector) byID(s *session, near, kind, id string, attributes []string) (found entry, exists bool, err error) {
	entries, err := c.byIDs(s, near, kind, []string{id}, attributes)
	if len(entries) == 0 {
		return entry{}, false, err
	}
	return entries[0], true, nil
}

// usersByID reads users in one search. Those that are gone are left out.
func (c *connector) usersByID(s *session, ids []string, attributes ...string) (map[string]entry, error) {
	users, err := c.byIDs(s, c.usersDN, c.userFilter, ids, append([]string{c.id}, attributes...))
	if err != nil {
		return nil, err
	}
	byID := make(map[string]entry, len(users))
	for _, user := range users {
		id, err := c.idOf(user)
		if err != nil {
			return nil, err
		}
		byID[id] = user
	}
	return byID, nil
}

func (c *connector) userAttributes(mapped ...string) []string {
	return slices.Concat([]string{c.id, c.login}, c.state, readable(mapped))
}

// user reads a linked account.
func (c *connector) user(s *session, ref plugins.Ref, mapped ...string) (entry, error) {
	user, exists, err := c.byID(s, c.usersDN, c.userFilter, ref.ID, c.userAttributes(mapped...))
	if err == nil && !exists {
		err = plugins.Errorf(plugins.NotFound, "the directory has no user with the %s %q", c.id, ref.ID)
	}
	return user, err
}

// nameOf returns the login. An entry that was adopted by another value may have none, and goes by its cn.
func (c *connector) nameOf(user entry) string { return cmp.Or(user.name(c.login), user.name("cn")) }

// account converts an entry that was read with userAttributes.
func (c *connector) account(s *session, ids idCache, user entry, expected plugins.Attributes) (account plugins.Account, err error) {
	account.Name, account.Memo, account.Attributes = c.nameOf(user), c.memoFor(memo{}, user).String(), plugins.Attributes{}
	account.ID, err = c.idOf(user)
	if err != nil {
		return account, err
	}
	for name, value := range expected {
		switch {
		case name == ouPath && !c.isShelved(user): // a leaver's place does not show their path
			account.Attributes[name] = c.pathOf(user, value)
		case problemWithName(name) == "":
			stored, err := c.mappedForm(s, ids, name, user.all(name), value)
			if err != nil {
				return plugins.Account{}, err
			}
			account.Attributes[name] = decode(stored, value)
		}
	}
	account.Active, err = c.flavor.active(user)
	return account, err
}

func (c *connector) Get(ctx context.Context, req plugins.AccountRequest) (plugins.Account, error) {
	return call(ctx, c.pool, func(s *session) (plugins.Account, error) {
		user, err := c.user(s, req.Account, slices.Collect(maps.Keys(req.Attributes))...)
		if err != nil {
			return plugins.Account{}, err
		}
		account, err := c.fullAccount(s, user, req.Attributes, memoOf(req.Account))
		if err == nil {
			err = c.checkRoles(s, user, &account, req.Roles)
		}
		return account, err
	})
}

func (c *connector) fullAccount(s *session, user entry, expected plugins.Attributes, kept memo) (plugins.Account, error) {
	account, err := c.account(s, idCache{}, user, expected)
	if err != nil {
		return account, err
	}
	account.Memo, account.Unlisted = c.completed(kept, user).String(), !c.covers(user.dn)
	account.Roles, err = c.rolesOf(s, user)
	return account, err
}

// names holds the values that a user is searched by. Any of them may be empty.
type names struct{ login, address, mail string }

func (c *connector) namesIn(attributes plugins.Attributes) names {
	first := func(name string) string {
		if all, _ := texts(attributes[name]); len(all) > 0 {
			return all[0]
		}
		return ""
	}
	return names{first(c.login), first(c.address), first(mail)}
}

// uniqueFilter matches the entries that have one of the names which must be unique.
func (c *connector) uniqueFilter(wanted names) string {
	var filter string
	if wanted.login != "" {
		filter += equals(c.login, wanted.login)
	}
	if wanted.address != "" {
		filter += equals(c.address, wanted.address)
	}
	return filter
}

func (c *connector) Find(ctx context.Context, req plugins.FindRequest) (plugins.FindResponse, error) {
	return call(ctx, c.pool, func(s *session) (response plugins.FindResponse, err error) {
		wanted := c.namesIn(req.Attributes)
		matches, similar, err := c.candidates(s, wanted, req)
		if err != nil {
			return response, err
		}
		also := c.alsoFilter(req, req.Leaver && len(matches) == 0)
		if len(matches) > 1 && req.Leaver {
			matches, similar = nil, append(matches, similar...)
		}
		if len(matches) > 1 {
			return response, plugins.Errorf(plugins.Conflict, "both %s and %s have this user's name; link the right one", matches[0].dn, matches[1].dn)
		}
		for i, user := range slices.Concat(matches, similar) {
			account, err := c.fullAccount(s, user, req.Attributes, memo{})
			if err != nil {
				return response, err
			}
			if req.Leaver { // a lock that may not work must not stop the revocation
				account.Active = !c.flavor.cannotSignIn(user)
			}
			if i < len(matches) {
				response.Match = &account
			} else {
				response.Similar = append(response.Similar, account)
			}
		}
		if !req.Leaver && len(req.Attributes) == 1 && len(matches)+len(similar) == 0 {
			response.Similar, err = c.holdersOf(s, req.Attributes)
			return response, err
		}
		if also == "" {
			return response, nil
		}
		more, err := c.accountsWith(s, allOf(c.userFilter, anyOf(also)), req.Attributes)
		response.AddSimilar(req, more...)
		if plugins.ClassOf(err) == plugins.Rejected { // as a search without an index may be
			err = nil
		}
		return response, err
	})
}

// holdersOf is for a Find with one attribute, which asks whether its value is free. Entries that
// are no users count too, such as a service's posixAccount, or a Windows group with that login.
func (c *connector) holdersOf(s *session, sought plugins.Attributes) ([]plugins.Account, error) {
	for _, name := range readable(slices.Collect(maps.Keys(sought))) {
		if all, _ := texts(sought[name]); len(all) > 0 {
			return c.accountsWith(s, equalsAny(name, all), sought)
		}
	}
	return nil, nil
}

// alsoFilter matches the values of [plugins.FindRequest.Also] that candidates has not searched by.
func (c *connector) alsoFilter(req plugins.FindRequest, searchedByMail bool) string {
	var filter strings.Builder
	for _, name := range readable(req.Also) {
		all, _ := texts(req.Attributes[name])
		if len(all) > 0 && (name == c.login || name == c.address || name == mail && searchedByMail) {
			all = all[1:]
		}
		for _, value := range all {
			filter.WriteString(equals(name, value))
		}
	}
	return filter.String()
}

// accountsWith searches the whole naming context.
func (c *connector) accountsWith(s *session, filter string, expected plugins.Attributes) ([]plugins.Account, error) {
	users, err := c.searchEverywhere(s, filter, expected)
	var accounts []plugins.Account
	for _, user := range users {
		account, err := c.account(s, idCache{}, user, expected)
		if account.ID == "" && plugins.ClassOf(err) != plugins.Rejected {
			return nil, err
		}
		if account.ID != "" { // an entry whose state is unreadable counts as active
			account.Active, account.Unlisted = !c.flavor.cannotSignIn(user), !c.covers(user.dn)
			accounts = append(accounts, account)
		}
	}
	return accounts, err
}

func (c *connector) searchEverywhere(s *session, filter string, expected plugins.Attributes) ([]entry, error) {
	root, err := s.namingContext(c.usersDN)
	if err != nil {
		return nil, err
	}
	return s.searchAll(subtree(root, filter, c.userAttributes(slices.AppendSeq([]string{mail, c.address}, maps.Keys(expected))...)...))
}

// candidates returns as matches the entries under users_dn or disabled_dn that have the
// user's name. If there are none, similar holds entries elsewhere with that name, and for
// a leaver those with the same mail.
func (c *connector) candidates(s *session, wanted names, req plugins.FindRequest) (matches, similar []entry, err error) {
	search := func(filter string) ([]entry, error) {
		if filter == "" {
			return nil, nil
		}
		return c.searchEverywhere(s, allOf(c.userFilter, anyOf(filter)), req.Attributes)
	}
	named, err := search(c.uniqueFilter(wanted))
	var shelved []entry
	for _, user := range named {
		if c.isShelved(user) {
			shelved = append(shelved, user)
		} else if c.covers(user.dn) {
			matches = append(matches, user)
		}
	}
	switch {
	case len(matches) > 0: // an earlier holder of the name must not hide the present one
		return matches, shelved, nil
	case len(shelved) > 0:
		return shelved, nil, nil
	case err == nil && req.Leaver && wanted.mail != "": // mail is often not indexed, so a joiner is searched by it only on request
		named, err = search(c.uniqueFilter(wanted) + equals(mail, wanted.mail))
	}
	return nil, named, err
}
