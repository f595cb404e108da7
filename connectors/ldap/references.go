package ldap

import (
	"fmt"
	"slices"
	"strings"

	"github.com/scimbridge/scimbridge/plugins"
)

// On OpenLDAP, groups and attributes such as manager name an entry by its DN or its login.
// They follow a move only where the refint overlay is on, and a login not even there. This
// file does that work, in steps that are harmless to repeat or to share with the overlay.

// An alias is what other entries know an entry by. Either part may be empty.
type alias struct {
	dn, login string
	// shared is set if another entry has the login too, and must keep its groups.
	shared bool
}

func (c *connector) aliasOf(e entry) alias { return alias{dn: e.dn, login: e.name(c.login)} }

// in returns the part of the alias that a list has.
func (a alias) in(list memberList) string {
	if list.byLogin {
		return a.login
	}
	return a.dn
}

// lostBy returns the parts of the alias that the entry no longer has.
func (c *connector) lostBy(a alias, e entry) alias {
	if c.tracksMembers {
		return alias{}
	}
	if dnKey(a.dn) == dnKey(e.dn) {
		a.dn = ""
	}
	if slices.Contains(e.all(c.login), a.login) {
		a.login = ""
	}
	return a
}

// hasMoved reports whether other entries may know the user by an earlier alias.
func (c *connector) hasMoved(kept memo, user entry) bool {
	return c.lostBy(kept.alias(), user) != alias{}
}

// formerAlias returns the parts of the memo's alias that are neither the user's nor another entry's by now.
func (c *connector) formerAlias(s *session, kept memo, user entry) (alias, error) {
	former, err := c.markShared(s, c.lostBy(kept.alias(), user), user)
	if former.shared {
		former = alias{dn: former.dn}
	}
	if former.dn == "" || err != nil {
		return former, err
	}
	taken, err := s.exists(former.dn)
	if taken {
		former.dn = ""
	}
	return former, err
}

func (c *connector) markShared(s *session, a alias, user entry) (alias, error) {
	root, err := s.namingContext(c.usersDN)
	if a.login == "" || err != nil {
		return a, err
	}
	holders, err := s.searchAll(subtree(root, equals(c.login, a.login), noAttributes))
	a.shared = slices.ContainsFunc(holders, func(holder entry) bool { return dnKey(holder.dn) != dnKey(user.dn) })
	return a, err
}

// followMove updates the entries that know the user by the memo's alias, and renews the memo.
func (c *connector) followMove(s *session, kept *memo, user entry) (notice string, err error) {
	former, err := c.formerAlias(s, *kept, user)
	if err != nil {
		return "", err
	}
	*kept = c.memoFor(*kept, user)
	return c.redirect(s, former, user)
}

// withReferences runs a change of the user's DN or login, and has the other entries follow.
// The change returns the entry as it is afterwards, also if it fails, or no entry if it cannot tell.
//
// After a crash, the retry knows only the memo's alias and the entry's own. So if the memo is
// out of date, the references go back to its alias before the entry leaves the present one.
func (c *connector) withReferences(s *session, kept *memo, before entry, change func() (entry, error)) (after entry, notice string, err error) {
	former, err := c.formerAlias(s, *kept, before)
	if err != nil {
		return entry{}, "", err
	}
	present := c.aliasOf(before)
	if former.dn == "" {
		present.dn = ""
	}
	if former.login == "" {
		present.login = ""
	}
	if _, err := c.replaceAlias(s, present, former, before); err != nil {
		return entry{}, "", err
	}

	after, refusal := change()
	if s.broken || after.dn == "" {
		return entry{}, "", refusal
	}
	var notices []string
	for _, old := range []alias{former, c.aliasOf(before)} {
		notice, err := c.redirect(s, c.lostBy(old, after), after)
		if err != nil {
			return entry{}, "", err
		}
		notices = append(notices, notice)
	}
	*kept = c.memoFor(c.memoFor(*kept, before), after)
	return after, joinNotices(notices...), refusal
}

// redirect has the entries that know the old alias name the entry as it is now.
func (c *connector) redirect(s *session, old alias, e entry) (notice string, err error) {
	now := c.aliasOf(e)
	if now.login == "" {
		old.login = ""
	}
	return c.replaceAlias(s, old, now, e)
}

func (c *connector) replaceAlias(s *session, from, to alias, owner entry) (notice string, err error) {
	inGroups, err := c.replaceInGroups(s, from, to, owner)
	if err != nil || from.dn == "" || c.tracksMembers {
		return inGroups, err
	}
	inAttributes, err := c.replaceInAttributes(s, from.dn, to.dn)
	return joinNotices(inGroups, inAttributes), err
}

// A reference is a list of one group that may have an alias.
type reference struct {
	group string
	list  memberList
}

func listOf(references []reference) string {
	groups := make([]string, len(references))
	for i, r := range references {
		groups[i] = r.group
	}
	return strings.Join(slices.Compact(groups), " and ")
}

// groupsReferencing searches the whole naming context, including groups that the bridge does not manage.
func (c *connector) groupsReferencing(s *session, a alias) (references []reference, err error) {
	var filter strings.Builder
	for _, list := range c.lists {
		filter.WriteString(a.heldBy(list))
	}
	if c.tracksMembers || filter.Len() == 0 {
		return nil, nil
	}
	root, err := s.namingContext(c.usersDN)
	if c.groupsDN != "" {
		root, err = s.namingContext(c.groupsDN)
	}
	if err != nil {
		return nil, err
	}
	groups, err := s.searchAll(subtree(root, anyOf(filter.String()), objectClass))
	for _, group := range groups {
		lists := c.listsOf(group)
		for _, list := range lists {
			has := a.heldBy(list) != ""
			if has && len(lists) > 1 {
				if has, err = s.fits(group.dn, a.heldBy(list)); err != nil {
					return nil, err
				}
			}
			if has {
				references = append(references, reference{group.dn, list})
			}
		}
	}
	return references, err
}

// heldBy matches the groups whose list has the alias. It is empty if none can.
func (a alias) heldBy(list memberList) string {
	if name := a.in(list); name != "" && list.canHold(name) {
		return list.holding(name)
	}
	return ""
}

// replaceInGroups replaces an alias in all groups, or removes it if to is empty. Groups
// that refuse the change go into the notice, so that they do not delay a revocation.
func (c *connector) replaceInGroups(s *session, from, to alias, owner entry) (notice string, err error) {
	references, err := c.groupsReferencing(s, from)
	if err == nil && slices.ContainsFunc(references, func(r reference) bool { return r.list.byLogin }) {
		from, err = c.markShared(s, from, owner)
	}
	if err != nil {
		return "", err
	}
	var refused []reference
	for _, r := range references {
		var err error
		if name := to.in(r.list); name != "" {
			err = r.list.add(s, r.group, name)
		}
		if err == nil && (!r.list.byLogin || !from.shared) {
			err = r.list.remove(s, r.group, from.in(r.list))
		}
		if plugins.ClassOf(err) == plugins.Rejected {
			refused = append(refused, r)
		} else if err != nil {
			return "", err
		}
	}
	if len(refused) > 0 {
		notice = stillNamed(from.in(refused[0].list), listOf(refused))
	}
	return notice, nil
}

func stillNamed(name, where string) string {
	return fmt.Sprintf("%s is still named in %s, which refused the change; correct that by hand", name, where)
}

// replaceInAttributes replaces a DN in all attributes but the lists of members.
func (c *connector) replaceInAttributes(s *session, from, to string) (notice string, err error) {
	names, err := c.dnAttributes(s)
	if err != nil {
		return "", err
	}
	names = slices.DeleteFunc(slices.Clone(names), func(name string) bool { return name == member })
	var filter strings.Builder
	for _, name := range names {
		filter.WriteString(equals(name, from))
	}
	root, err := s.namingContext(c.usersDN)
	if err != nil || filter.Len() == 0 {
		return "", err
	}
	holders, err := s.searchAll(subtree(root, anyOf(filter.String()), names...))
	if plugins.ClassOf(err) == plugins.Rejected {
		return fmt.Sprintf("attributes such as manager may still name %s: %v", from, err), nil
	}
	var refused []string
	for _, holder := range holders {
		for _, name := range names {
			if !slices.ContainsFunc(holder.all(name), func(dn string) bool { return dnKey(dn) == dnKey(from) }) {
				continue
			}
			if err := s.swapValue(holder.dn, name, from, to); plugins.ClassOf(err) == plugins.Rejected {
				refused = append(refused, holder.dn)
			} else if err != nil {
				return "", err
			}
		}
	}
	if len(refused) > 0 {
		notice = stillNamed(from, nameList(refused))
	}
	return notice, err
}
