package ldap

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	goldap "github.com/go-ldap/ldap/v3"

	"github.com/scimbridge/scimbridge/plugins"
)

// ouPath is a mapped name, but no attribute: the OUs from users_dn down to the entry.
const ouPath = "ou_path"

// inDisabledDN reports whether an entry lies where leavers are put.
func (c *connector) inDisabledDN(dn string) bool {
	return c.disabledDN != "" && within(dn, c.disabledDN)
}

// covers reports whether an entry lies where users are matched and listed.
func (c *connector) covers(dn string) bool { return within(dn, c.usersDN) || c.inDisabledDN(dn) }

// isShelved reports whether an entry is a leaver's in disabled_dn. It stays there until it is enabled.
func (c *connector) isShelved(user entry) bool {
	if !c.inDisabledDN(user.dn) {
		return false
	}
	active, _ := c.flavor.active(user) // an unreadable state is active
	return !active
}

// placeOf returns the DN of the OU that a value of ou_path names.
func (c *connector) placeOf(path plugins.Value) (string, error) {
	if _, ok := texts(path); !ok {
		return "", plugins.Errorf(plugins.Rejected, "%s must be a list of names, such as [\"Sales\", \"East\"]", ouPath)
	}
	dn := c.usersDN
	for _, name := range path.Strings() {
		if name = strings.TrimSpace(name); name != "" {
			dn = rdn("ou", name) + "," + dn
		}
	}
	if c.inDisabledDN(dn) {
		return "", plugins.Errorf(plugins.Rejected, "%s %s leads into disabled_dn, which is for leavers; change the name in the IdP, or the mapping", ouPath, path)
	}
	return dn, nil
}

// pathOf is the reverse of placeOf. For a place that no path can name, it returns the DN.
func (c *connector) pathOf(user entry, expected plugins.Value) plugins.Value {
	parent := parentOf(user.dn)
	if place, err := c.placeOf(expected); err == nil && dnKey(place) == dnKey(parent) {
		return expected
	}
	var names []string
	for dn := parent; dnKey(dn) != dnKey(c.usersDN); dn = parentOf(dn) {
		name, isOU := ouName(dn)
		if !isOU {
			return plugins.Text(parent)
		}
		names = slices.Insert(names, 0, name)
	}
	path, _ := plugins.ValueOf(names) // texts always marshal
	return path
}

func ouName(dn string) (name string, isOU bool) {
	if parts := rdnOf(dn); len(parts) == 1 && strings.EqualFold(parts[0].Type, "ou") {
		return parts[0].Value, true
	}
	return "", false
}

// ensurePlace makes the OU and those above it, where they are missing. It succeeds only if
// bind_dn can see the OU, because an entry that is out of sight counts as deleted.
func (c *connector) ensurePlace(s *session, dn string) error {
	if dnKey(dn) == dnKey(c.usersDN) {
		return nil
	}
	if exists, err := s.exists(dn); exists || err != nil {
		return err
	}
	if name, isOU := ouName(dn); isOU {
		if err := c.ensurePlace(s, parentOf(dn)); err != nil {
			return err
		}
		// Another call may be making the same OU.
		err := s.add(dn, values{objectClass: {"organizationalUnit"}, "ou": {name}})
		if err := ignoreCodes(err, goldap.LDAPResultEntryAlreadyExists); err != nil {
			return err
		}
		if exists, err := s.exists(dn); exists || err != nil {
			return err
		}
	}
	return plugins.Errorf(plugins.Rejected, "%s does not exist, or bind_dn may not see it", dn)
}

// tryMove moves an entry under another parent. A refusal is only a notice, so that it never
// decides whether someone has access. It returns the entry as it is afterwards.
func (c *connector) tryMove(s *session, ref plugins.Ref, kept *memo, user entry, parent string) (after entry, notice string, err error) {
	after, err = user, c.ensurePlace(s, parent)
	if err == nil {
		after, notice, err = c.withReferences(s, kept, user, func() (entry, error) {
			if err := s.move(user.dn, ownRDN(user.dn), parent); err != nil {
				return user, err
			}
			return c.user(s, ref)
		})
	}
	if class := plugins.ClassOf(err); after.dn == user.dn && (class == plugins.Rejected || class == plugins.Conflict) {
		return user, joinNotices(notice, fmt.Sprintf("the entry stays where it is: %v", err)), nil
	}
	return after, notice, err
}

// shelve moves a locked entry to disabled_dn.
func (c *connector) shelve(s *session, ref plugins.Ref, kept *memo, user entry) (notice string, err error) {
	switch {
	case c.disabledDN == "":
	case c.inDisabledDN(user.dn):
		notice, err = c.followMove(s, kept, user)
	default:
		_, notice, err = c.tryMove(s, ref, kept, user, c.disabledDN)
	}
	return notice, err
}

// unshelve moves an entry out of disabled_dn: to its ou_path, else to where it was, else to users_dn.
func (c *connector) unshelve(s *session, req plugins.AccountRequest, kept *memo, user entry) (after entry, notice string, err error) {
	if !c.inDisabledDN(user.dn) {
		notice, err = c.followMove(s, kept, user)
		return user, notice, err
	}
	home, err := c.placeOf(req.Attributes[ouPath])
	if err != nil || req.Attributes[ouPath].IsZero() {
		home = cmp.Or(c.memoFor(*kept, user).Home, c.usersDN)
		if exists, err := s.exists(home); err != nil {
			return user, "", err
		} else if !exists {
			home = c.usersDN
		}
	}
	return c.tryMove(s, req.Account, kept, user, home)
}

// adviseOnDisabledDN is no part of Check: a target that is down would revoke nobody.
func (c *connector) adviseOnDisabledDN(s *session) ([]plugins.Note, error) {
	if c.disabledDN == "" {
		return nil, nil
	}
	root, err := s.namingContext(c.usersDN)
	if err != nil {
		return nil, err
	}
	if !within(c.disabledDN, root) {
		return []plugins.Note{{Text: fmt.Sprintf("disabled_dn must lie in %s, as users_dn does", root), Mistake: true}}, nil
	}
	if exists, err := s.exists(c.disabledDN); exists || err != nil {
		return nil, err
	}
	return []plugins.Note{{Text: fmt.Sprintf(
		"disabled_dn %s does not exist, or bind_dn may not see it; if bind_dn cannot make it either, leavers are disabled where they are", c.disabledDN)}}, nil
}
