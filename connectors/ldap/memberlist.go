package ldap

import (
	"slices"
	"strings"
	"unicode"

	goldap "github.com/go-ldap/ldap/v3"

	"github.com/scimbridge/scimbridge/plugins"
)

const member = "member"

// placeholderMember is the empty DN. An empty group has it as its member, where the
// schema requires one member.
const placeholderMember = ""

// A memberList is the attribute in which one class of group names its members.
type memberList struct {
	class, attribute string
	// needsMember is set where the list must not be empty.
	needsMember bool
	// byLogin is set where the list has logins, and not DNs.
	byLogin bool
}

var (
	groupOfNames       = memberList{class: "groupOfNames", attribute: member, needsMember: true}
	groupOfUniqueNames = memberList{class: "groupOfUniqueNames", attribute: "uniqueMember", needsMember: true}
	posixGroup         = memberList{class: "posixGroup", attribute: "memberUid", byLogin: true}
	windowsGroup       = memberList{class: "group", attribute: member}
)

// namesOf returns every name that the list may have for the users.
func (l memberList) namesOf(users ...entry) (names []string) {
	for _, user := range users {
		if l.byLogin {
			names = append(names, user.all(uid)...)
		} else {
			names = append(names, user.dn)
		}
	}
	return distinct(slices.DeleteFunc(names, func(name string) bool { return !l.canHold(name) }))
}

// namesToAdd returns one name for each of the users.
func (l memberList) namesToAdd(users []entry) ([]string, error) {
	if !l.byLogin {
		return l.namesOf(users...), nil
	}
	logins := make([]string, len(users))
	for i, user := range users {
		if logins[i] = user.name(uid); logins[i] == "" || !l.canHold(logins[i]) {
			return nil, plugins.Errorf(plugins.Rejected, "a %s needs a member's %s in ASCII, and %s has %q", l.class, uid, user.dn, logins[i])
		}
	}
	return distinct(logins), nil
}

// canHold is false for a login that the syntax of memberUid does not allow.
func (l memberList) canHold(name string) bool {
	return !l.byLogin || !strings.ContainsFunc(name, func(r rune) bool { return r > unicode.MaxASCII })
}

func distinct(names []string) []string { return slices.Compact(slices.Sorted(slices.Values(names))) }

// key is the same for all spellings of a member's name. In a login, letter case counts.
func (l memberList) key(name string) string {
	if l.byLogin {
		return name
	}
	return dnKey(name)
}

// holding matches the groups whose list has one of the names. Without names it is empty.
func (l memberList) holding(names ...string) string {
	if len(names) == 0 {
		return ""
	}
	return allOf(equals(objectClass, l.class), equalsAny(l.attribute, names))
}

// fits reports whether the entry is shown under the filter. If bind_dn may not search an
// attribute, the entry fits neither a filter on it nor the negation.
func (s *session) fits(dn, filter string) (bool, error) {
	found, _, err := s.search(goldap.SearchRequest{BaseDN: dn, Filter: filter, Attributes: []string{noAttributes}})
	return len(found) > 0, err
}

// split reads the whole list, and says which of the names it shows.
func (l memberList) split(s *session, group string, names []string) (shown, others []string, err error) {
	read, _, err := s.read(group, l.attribute)
	if err == nil {
		err = s.completeRanges(read)
	}
	members := map[string]bool{}
	for _, name := range read.all(l.attribute) {
		members[l.key(name)] = true
	}
	for _, name := range names {
		if members[l.key(name)] {
			shown = append(shown, name)
		} else {
			others = append(others, name)
		}
	}
	return shown, others, err
}

// add is one request, unless the list has some of the names already. The server then
// refuses them all.
func (l memberList) add(s *session, group string, names ...string) error {
	if len(names) == 0 {
		return nil
	}
	err := s.modify(group, addValues(l.attribute, names...))
	if !hasCode(err, goldap.LDAPResultAttributeOrValueExists, goldap.LDAPResultEntryAlreadyExists) {
		return err
	}
	if len(names) == 1 {
		return nil
	}
	shown, others, err := l.split(s, group, names)
	switch {
	case err != nil:
		return err
	case len(shown) > 0:
		return l.add(s, group, others...)
	}
	return inHalves(names, func(half []string) error { return l.add(s, group, half...) })
}

// remove is one request, unless the list lacks some of the names, or becomes empty.
func (l memberList) remove(s *session, group string, names ...string) error {
	if len(names) == 0 {
		return nil
	}
	refusal := s.modify(group, deleteValues(l.attribute, names...))
	if l.needsMember && hasCode(refusal, goldap.LDAPResultObjectClassViolation) {
		refusal = s.modify(group, deleteValues(l.attribute, names...), addValues(l.attribute, placeholderMember))
	}
	// These codes usually mean that a name is not in the list. They have other causes too, so check.
	if !hasCode(refusal, goldap.LDAPResultNoSuchAttribute, goldap.LDAPResultUnwillingToPerform) {
		return refusal
	}
	if len(names) == 1 {
		if still, err := s.fits(group, l.holding(names...)); !still {
			return err
		}
		return refusal
	}
	shown, others, err := l.split(s, group, names)
	if err != nil {
		return err
	}
	if len(others) == 0 {
		return refusal
	}
	switch absent, err := s.fits(group, not(l.holding(others...))); {
	case err != nil:
		return err
	case absent:
		return l.remove(s, group, shown...)
	}
	return inHalves(names, func(half []string) error { return l.remove(s, group, half...) })
}

// inHalves is for a list that bind_dn may change but not read.
func inHalves(names []string, change func(half []string) error) error {
	for half := range slices.Chunk(names, (len(names)+1)/2) {
		if err := change(half); err != nil {
			return err
		}
	}
	return nil
}
