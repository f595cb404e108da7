package ldap

import (
	"fmt"
	"strconv"
	"strings"

	goldap "github.com/go-ldap/ldap/v3"

	"github.com/scimbridge/scimbridge/plugins"
)

const (
	objectClass = "objectClass"
	anyEntry    = "(objectClass=*)"
	// noAttributes asks for DNs only.
	noAttributes = "1.1"
)

// entry is an entry as read.
type entry struct {
	dn string
	// attributes has its names in lower case.
	attributes map[string][]string
}

// all folds the name without allocating, since a large read calls it millions of times. Attribute names are ASCII.
func (e entry) all(name string) []string {
	lower := append(make([]byte, 0, 64), name...)
	for i, c := range lower {
		if 'A' <= c && c <= 'Z' {
			lower[i] += 'a' - 'A'
		}
	}
	return e.attributes[string(lower)]
}

func (e entry) first(name string) string {
	if all := e.all(name); len(all) > 0 {
		return all[0]
	}
	return ""
}

// name returns the attribute's value in the DN, or else its first.
func (e entry) name(attribute string) string {
	for _, part := range rdnOf(e.dn) {
		if strings.EqualFold(part.Type, attribute) {
			return part.Value
		}
	}
	return e.first(attribute)
}

// equals escapes a value for a filter. Every value that enters a filter must go through it.
func equals(attribute, value string) string {
	return "(" + attribute + "=" + goldap.EscapeFilter(value) + ")"
}

// equalsAny needs at least one value.
func equalsAny(attribute string, values []string) string {
	filters := make([]string, len(values))
	for i, value := range values {
		filters[i] = equals(attribute, value)
	}
	return anyOf(filters...)
}

func allOf(filters ...string) string { return "(&" + strings.Join(filters, "") + ")" }
func anyOf(filters ...string) string { return "(|" + strings.Join(filters, "") + ")" }
func not(filter string) string       { return "(!" + filter + ")" }

func subtree(base, filter string, attributes ...string) goldap.SearchRequest {
	return goldap.SearchRequest{BaseDN: base, Scope: goldap.ScopeWholeSubtree, Filter: filter, Attributes: attributes}
}

func (s *session) search(req goldap.SearchRequest) ([]entry, []goldap.Control, error) {
	entries, result, err := s.searchWithResult(req)
	if err != nil {
		return nil, nil, err
	}
	return entries, result.Controls, nil
}

// searchWithResult also returns the referrals and controls. The result has no entries.
func (s *session) searchWithResult(req goldap.SearchRequest) (entries []entry, result *goldap.SearchResult, err error) {
	err = s.request("search "+req.BaseDN, func() (err error) {
		result, err = s.conn.Search(&req)
		return err
	})
	return s.decoder.take(), result, err
}

// read returns one entry by its DN.
func (s *session) read(dn string, attributes ...string) (found entry, exists bool, err error) {
	entries, _, err := s.search(goldap.SearchRequest{BaseDN: dn, Filter: anyEntry, Attributes: attributes})
	if len(entries) == 0 {
		return entry{}, false, ignoreCodes(err, goldap.LDAPResultNoSuchObject)
	}
	return entries[0], true, nil
}

// exists is false also for an entry that bind_dn may not see, or that another server holds.
func (s *session) exists(dn string) (bool, error) {
	_, exists, err := s.read(dn, noAttributes)
	return exists, ignoreCodes(err, goldap.LDAPResultReferral)
}

// page returns the page after the cookie. The next cookie is empty after the last
// page, and is valid only on this session.
func (s *session) page(req goldap.SearchRequest, cookie []byte) (entries []entry, next []byte, err error) {
	req.Controls = []goldap.Control{&goldap.ControlPaging{PagingSize: uint32(s.server.pageSize), Cookie: cookie}}
	entries, controls, err := s.search(req)
	if hasCode(err, goldap.LDAPResultNoSuchObject) {
		return nil, nil, plugins.Errorf(plugins.Down, "%w; check users_dn and groups_dn", err)
	}
	if paging, ok := goldap.FindControl(controls, goldap.ControlTypePaging).(*goldap.ControlPaging); ok {
		next = paging.Cookie
	}
	for i := 0; err == nil && i < len(entries); i++ {
		err = s.completeRanges(entries[i])
	}
	return entries, next, err
}

// searchAll returns every entry or an error. Referrals are not followed.
func (s *session) searchAll(req goldap.SearchRequest) (all []entry, err error) {
	for cookie := []byte(nil); ; {
		var entries []entry
		entries, cookie, err = s.page(req, cookie)
		if err != nil {
			return nil, err
		}
		all = append(all, entries...)
		if len(cookie) == 0 {
			return all, nil
		}
	}
}

// rangeOption marks a part of an attribute. Active Directory gives at most
// 1,500 values at once, as "member;range=0-1499", and ends the last part with "*".
const rangeOption = ";range="

// rangeName names the part of an attribute that starts at an index.
func (s *session) rangeName(attribute string, start int) string {
	return fmt.Sprintf("%s%s%d-%d", attribute, rangeOption, start, start+s.server.pageSize-1)
}

// completeRanges reads the rest of each attribute that came in part.
func (s *session) completeRanges(e entry) error {
	for key := range e.attributes {
		name, _, ranged := strings.Cut(key, rangeOption)
		if !ranged {
			continue
		}
		var whole []string
		for source := e; ; {
			part, last := source.partFrom(name, len(whole))
			whole = append(whole, part...)
			if last {
				break
			}
			if len(part) == 0 {
				return plugins.Errorf(plugins.TryAgain, "%s of %s changed while it was read", name, e.dn)
			}
			var err error
			source, _, err = s.read(e.dn, s.rangeName(name, len(whole)))
			if err != nil {
				return err
			}
		}
		delete(e.attributes, key)
		e.attributes[name] = whole
	}
	return nil
}

func (e entry) partFrom(name string, start int) (part []string, last bool) {
	for key, part := range e.attributes {
		if end, ok := strings.CutPrefix(key, name+rangeOption+strconv.Itoa(start)+"-"); ok {
			return part, end == "*"
		}
	}
	return nil, false
}

// namingContext returns the naming context that holds the DN. Searches by id cover all
// of it, so that they find a moved entry.
func (s *session) namingContext(dn string) (string, error) {
	if s.namingContexts == nil {
		root, _, err := s.read("", "namingContexts")
		if err != nil {
			return "", err
		}
		s.namingContexts = root.all("namingContexts")
	}
	var root string
	for _, candidate := range s.namingContexts {
		if within(dn, candidate) && len(candidate) > len(root) {
			root = candidate
		}
	}
	if root == "" {
		return "", plugins.Errorf(plugins.Down,
			"%s is in none of the server's naming contexts %q: check users_dn and groups_dn, and that bind_dn may read the root DSE", dn, s.namingContexts)
	}
	return root, nil
}
