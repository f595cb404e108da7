package ldap

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	goldap "github.com/go-ldap/ldap/v3"
	"github.com/google/uuid"

	"github.com/scimbridge/scimbridge/plugins"
)

// An attribute that holds DNs, such as manager, takes the ids of accounts, because a DN
// changes with every move. It takes DNs too: no id is a valid DN.

func isID(text string) bool { return uuid.Validate(text) == nil }

// hasDNSyntax reads the schema only if one of the values gives reason to.
func (c *connector) hasDNSyntax(s *session, name string, all []string, reason func(string) bool) (bool, error) {
	if !slices.ContainsFunc(all, reason) {
		return false, nil
	}
	names, err := c.dnAttributes(s)
	return containsFold(names, name), err
}

// A pointer is an account's id in an attribute, with the DN that stands for it.
type pointer struct{ attribute, id, dn string }

// resolveIDs replaces ids with DNs. It takes out each attribute that names an account which is gone.
func (c *connector) resolveIDs(s *session, user values) (pointers []pointer, unwritten []string, err error) {
	for _, name := range slices.Sorted(maps.Keys(user)) {
		holds, err := c.hasDNSyntax(s, name, user[name], isID)
		if err != nil {
			return nil, nil, err
		}
		if !holds {
			continue
		}
		accounts, err := c.usersByID(s, user[name])
		if err != nil {
			return nil, nil, err
		}
		var found []pointer
		for i, text := range user[name] {
			if id, err := uuid.Parse(text); err == nil {
				user[name][i] = accounts[id.String()].dn
				found = append(found, pointer{name, id.String(), user[name][i]})
			}
		}
		if slices.Contains(user[name], "") {
			delete(user, name)
			unwritten = append(unwritten, name)
		} else {
			pointers = append(pointers, found...)
		}
	}
	return pointers, unwritten, nil
}

func unwrittenNotice(names []string) string {
	if len(names) == 0 {
		return ""
	}
	return fmt.Sprintf("%s is not written, as it names an account that the directory does not have", strings.Join(names, " and "))
}

// recheckPointers is for an account that moved while its DN was being written to another
// entry. That move could not yet see the entry, so it has not updated it.
func (c *connector) recheckPointers(s *session, dn string, pointers []pointer) error {
	for len(pointers) > 0 && !c.tracksMembers {
		ids := make([]string, len(pointers))
		for i, p := range pointers {
			ids[i] = p.id
		}
		accounts, err := c.usersByID(s, ids)
		if err != nil {
			return err
		}
		var moved []pointer
		for _, p := range pointers {
			if now, exists := accounts[p.id]; exists && dnKey(now.dn) != dnKey(p.dn) {
				if err := s.swapValue(dn, p.attribute, p.dn, now.dn); err != nil {
					return err
				}
				moved = append(moved, pointer{p.attribute, p.id, now.dn})
			}
		}
		pointers = moved
	}
	return nil
}

// idCache holds what one call or listing has learned: the id of each account, by its dnKey.
// The id is empty for any other DN.
type idCache map[string]string

// mappedForm returns an attribute's values as a mapping would give them: the DN of an
// account as its id, unless DNs are expected.
func (c *connector) mappedForm(s *session, ids idCache, name string, stored []string, expected plugins.Value) ([]string, error) {
	if holds, err := c.hasDNSyntax(s, name, stored, isDN); !holds || err != nil {
		return stored, err
	}
	wanted, _ := texts(expected)
	mapped := slices.Clone(stored)
	for i, dn := range stored {
		if at := slices.IndexFunc(wanted, func(text string) bool { return dnKey(text) == dnKey(dn) }); at >= 0 {
			mapped[i] = wanted[at]
		} else if len(wanted) == 0 || slices.ContainsFunc(wanted, isID) {
			id, err := c.idAt(s, ids, dn)
			if err != nil {
				return nil, err
			}
			if id != "" {
				mapped[i] = id
			}
		}
	}
	return mapped, nil
}

func (c *connector) idAt(s *session, ids idCache, dn string) (string, error) {
	id, known := ids[dnKey(dn)]
	if known {
		return id, nil
	}
	found, _, err := s.search(goldap.SearchRequest{BaseDN: dn, Filter: c.userFilter, Attributes: []string{c.id}})
	if err != nil && !hasCode(err, goldap.LDAPResultNoSuchObject, goldap.LDAPResultReferral) && plugins.ClassOf(err) != plugins.Rejected {
		return "", err
	}
	if len(found) > 0 {
		id, _ = c.idOf(found[0]) // without a readable id, the DN is shown
	}
	ids[dnKey(dn)] = id
	return id, nil
}
