package ldap

import (
	"fmt"
	"strings"

	"github.com/scimbridge/scimbridge/plugins"
)

// OpenLDAP's groups name their members by DN, and follow a rename or a
// deletion only where the refint overlay is on. This file does the same work,
// in steps that are harmless to repeat or to share with the overlay.

// reference is one attribute of one group that names a DN.
type reference struct {
	group string
	list  memberList
}

func listOf(references []reference) string {
	groups := make([]string, len(references))
	for i, r := range references {
		groups[i] = r.group
	}
	return strings.Join(groups, " and ")
}

// groupsReferencing searches the whole naming context, including groups that the bridge does not manage.
func (c *connector) groupsReferencing(s *session, dn string) (references []reference, err error) {
	if c.tracksMembers || dn == "" {
		return nil, nil
	}
	root, err := s.namingContext(c.usersDN)
	if c.groupsDN != "" {
		root, err = s.namingContext(c.groupsDN)
	}
	if err != nil {
		return nil, err
	}
	return c.listsNaming(s, root, []memberList{groupOfNames, groupOfUniqueNames}, dn)
}

func (c *connector) listsNaming(s *session, root string, lists []memberList, name string) (references []reference, err error) {
	var filter string
	for _, list := range lists {
		filter += list.holding(name)
	}
	groups, err := s.searchAll(subtree(root, anyOf(filter), objectClass))
	for _, group := range groups {
		for _, list := range lists {
			if containsFold(group.all(objectClass), list.class) {
				references = append(references, reference{group.dn, list})
			}
		}
	}
	return references, err
}

// updateReferences replaces a DN in all groups, or removes it if to is empty. Groups
// that refuse the change go into the notice, so that they do not delay a revocation.
func (c *connector) updateReferences(s *session, from, to string) (notice string, err error) {
	references, err := c.groupsReferencing(s, from)
	if err != nil {
		return "", err
	}
	var refused []reference
	for _, r := range references {
		var err error
		if to != "" {
			err = r.list.add(s, r.group, to)
		}
		if err == nil {
			err = r.list.remove(s, r.group, from)
		}
		if plugins.ClassOf(err) == plugins.Rejected {
			refused = append(refused, r)
		} else if err != nil {
			return "", err
		}
	}
	if len(refused) > 0 {
		notice = fmt.Sprintf("%s is still named in %s, which refused the change; mend that by hand", from, listOf(refused))
	}
	return notice, nil
}

// hasMoved reports whether groups may know the user by an earlier name.
func (c *connector) hasMoved(kept memo, user entry) bool {
	return !c.tracksMembers && kept.DN != "" && dnKey(kept.DN) != dnKey(user.dn)
}

// formerDN returns the DN from which the user was moved, if groups may still
// name it and it has not become another entry's.
func (c *connector) formerDN(s *session, kept memo, user entry) (string, error) {
	if !c.hasMoved(kept, user) {
		return "", nil
	}
	if _, exists, err := s.read(kept.DN, noAttributes); exists || err != nil {
		return "", err
	}
	return kept.DN, nil
}

// followMove updates the groups that still reference the entry's former DN.
func (c *connector) followMove(s *session, kept *memo, user entry) (notice string, err error) {
	formerly, err := c.formerDN(s, *kept, user)
	if err != nil {
		return "", err
	}
	kept.DN = user.dn
	return c.updateReferences(s, formerly, user.dn)
}
