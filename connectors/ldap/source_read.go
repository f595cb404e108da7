package ldap

import (
	"crypto/rand"
	"net/url"
	"slices"
	"strings"
	"time"

	goldap "github.com/go-ldap/ldap/v3"

	"github.com/scimbridge/scimbridge/plugins"
)

// A wholeRead is a read of every entry, between two pages.
//
// A directory has no snapshot to read from, and OpenLDAP updates groups only some time
// after a rename. So groups are read first, and a renamed entry answers to its former DN
// too, in this one read. A rename then costs nobody a membership.
type wholeRead struct {
	// kinds holds what is left to read. The cookie belongs to the first.
	kinds  []kind
	cookie []byte
	cursor string
	// renamed waits for the last page, when it is known which former DNs are free.
	renamed plugins.ReadResponse
}

func (k kind) add(page *plugins.ReadResponse, r plugins.Record) {
	if k.isGroup {
		page.Groups = append(page.Groups, r)
	} else {
		page.Users = append(page.Users, r)
	}
}

func (src *source) nextPage(s *session) (page plugins.ReadResponse, err error) {
	read := src.pending
	if len(read.kinds) == 0 {
		return src.lastPages(s), nil
	}
	k := read.kinds[0]
	read.cookie, err = src.readPage(s, k, k.filter, read.cookie, func(r plugins.Record, due time.Time) {
		src.known.setDue(r.ID, due)
		if src.known.renamed(r) {
			k.add(&read.renamed, r)
		} else {
			src.known.put(r)
			k.add(&page, r)
		}
	})
	if err != nil {
		return page, err
	}
	if len(read.cookie) == 0 {
		read.kinds = read.kinds[1:]
	}
	if len(read.kinds) == 0 {
		read.addFormerKeys(src.known)
	}
	read.cursor = rand.Text()
	page.Next = read.cursor
	return page, nil
}

// addFormerKeys gives each renamed record its former DN, unless that is now another's.
func (read *wholeRead) addFormerKeys(known *catalog) {
	free := map[string]*plugins.Record{}
	for _, records := range [][]plugins.Record{read.renamed.Users, read.renamed.Groups} {
		for i, r := range records {
			free[known.entries[r.ID].dn] = &records[i]
		}
	}
	for _, r := range slices.Concat(read.renamed.Users, read.renamed.Groups) {
		known.put(r)
	}
	known.dropUnseen()
	for _, listed := range known.entries {
		delete(free, listed.dn)
	}
	for dn, r := range free {
		r.Keys = append(r.Keys, dn)
	}
}

// lastPages hands over the renamed entries, which are many if an OU was renamed.
func (src *source) lastPages(s *session) (page plugins.ReadResponse) {
	read := src.pending
	take := func(records *[]plugins.Record) (first []plugins.Record) {
		n := min(len(*records), s.server.pageSize)
		first, *records = (*records)[:n], (*records)[n:]
		return first
	}
	page.Users, page.Groups = take(&read.renamed.Users), take(&read.renamed.Groups)
	if len(read.renamed.Users)+len(read.renamed.Groups) > 0 {
		read.cursor = rand.Text()
		page.Next = read.cursor
		return page
	}
	src.pending, src.token = nil, rand.Text()
	page.Whole, page.Token = true, src.token
	return page
}

// readPage reads one page of a search, and returns the cookie for the next. It fails if
// the server has left entries out.
func (src *source) readPage(s *session, k kind, filter string, cookie []byte, take func(plugins.Record, time.Time)) ([]byte, error) {
	req := subtree(k.base, filter, src.attributes(s, k)...)
	req.Controls = []goldap.Control{&goldap.ControlPaging{PagingSize: uint32(s.server.pageSize), Cookie: cookie}}
	entries, result, err := s.searchWithResult(req)
	if hasCode(err, goldap.LDAPResultNoSuchObject) {
		return nil, k.missing()
	} else if err != nil {
		return nil, err
	}
	for _, referral := range result.Referrals {
		if err := src.checkReferral(k, referral); err != nil {
			return nil, err
		}
	}
	now := time.Now()
	for _, e := range entries {
		problem, err := src.complete(s, k, &e)
		if err != nil {
			return nil, err
		}
		r, due := src.record(k, e, now)
		if problem != "" {
			r.Problem = problem
		}
		if dn := e.first(managerAttribute); dn != "" && !k.isGroup {
			id, err := src.managerID(s, dn)
			if err != nil {
				return nil, err
			}
			r.Attributes[enterprise+"manager.value"] = plugins.Text(id)
		}
		take(r, due)
	}
	paging, ok := goldap.FindControl(result.Controls, goldap.ControlTypePaging).(*goldap.ControlPaging)
	switch {
	case ok:
		return paging.Cookie, nil
	case len(cookie) > 0:
		return nil, plugins.Errorf(plugins.Down, "the server stopped paging in the middle of %s", k.base)
	}
	return nil, nil // a server without paging gives everything, or a size limit's error
}

// managerID is empty for a manager who does not exist on this server.
func (src *source) managerID(s *session, dn string) (string, error) {
	key := memberKey(dn)
	if id, ok := src.known.manager(key); ok {
		return id, nil
	}
	manager, _, err := s.read(dn, src.id)
	if err = ignoreCodes(err, goldap.LDAPResultReferral, goldap.LDAPResultInsufficientAccessRights); err != nil {
		return "", err
	}
	src.known.putManager(key, src.idOf(manager))
	return src.idOf(manager), nil
}

// otherPartitions are those that a search of a whole Active Directory domain always refers to. They hold no people.
var otherPartitions = []string{"cn=configuration,dc=", "dc=domaindnszones,dc=", "dc=forestdnszones,dc="}

func (src *source) checkReferral(k kind, referral string) error {
	dn := referral
	if address, err := url.Parse(referral); err == nil && len(address.Path) > 1 {
		dn = address.Path[1:]
	}
	key := dnKey(dn)
	if slices.Contains(src.skipped, key) || src.isAD && slices.ContainsFunc(otherPartitions, func(start string) bool { return strings.HasPrefix(key, start) }) {
		return nil
	}
	return plugins.Errorf(plugins.Rejected,
		"a part of %s lies on another server, at %s, and referrals are not followed; narrow %[1]s, or add %[3]q to skip_referrals to go without its entries",
		k.setting, referral, dn)
}

// complete makes sure that the entry has all its values, or says why it has not.
func (src *source) complete(s *session, k kind, e *entry) (problem string, err error) {
	switch {
	case !k.isGroup && src.isAD:
		return "", s.completeRanges(*e)
	case !k.isGroup:
		return "", nil
	case src.isAD:
		return src.completeMembers(s, k, e)
	}
	// A list that bind_dn may not read looks like an empty one. Only an empty one fits this filter.
	for class, name := range map[string]string{"groupOfNames": "member", "groupOfUniqueNames": "uniqueMember"} {
		if containsFold(src.members, name) && len(e.all(name)) == 0 && containsFold(e.all(objectClass), class) {
			if empty, err := s.fits(e.dn, not("("+name+"=*)")); !empty {
				return "bind_dn may not read its " + name, err
			}
		}
	}
	return "", nil
}

// completeMembers reads a long list again if the group changed between two ranges. A
// removal shifts the list, and another member would be missed.
func (src *source) completeMembers(s *session, k kind, group *entry) (problem string, err error) {
	const attempts, changing = 3, "its members kept changing while they were read"
	for range attempts {
		part, last := group.partFrom(strings.ToLower(src.members[0]), 0)
		rangeErr := s.completeRanges(*group)
		if last || part == nil || s.broken {
			return "", rangeErr
		}
		again, exists, err := s.read(group.dn, src.attributes(s, k)...)
		if err != nil || !exists {
			return changing, err
		}
		if again.first(changeNumber) == group.first(changeNumber) {
			return "", rangeErr
		}
		*group = again
	}
	return changing, nil
}
