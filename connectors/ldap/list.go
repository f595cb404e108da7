package ldap

import (
	"context"
	"crypto/rand"
	"slices"
	"sync"
	"time"

	goldap "github.com/go-ldap/ldap/v3"

	"github.com/scimbridge/scimbridge/plugins"
)

// listingIdleTimeout is how long an unfinished listing waits for the request for its next page.
const listingIdleTimeout = 10 * time.Minute

// A listing is an unfinished paged search. It keeps its session, because the server's
// cookie is valid only there.
type listing struct {
	session *session
	search  goldap.SearchRequest
	cookie  []byte
	// thenDisabled is set while disabled_dn is still to be searched.
	thenDisabled bool
	// seen holds the ids so far, as a leaver may move to disabled_dn between the two searches.
	seen map[string]bool
	ids  idCache
	// roles holds group ids by their members.
	roles map[listedMember][]string
	// membersHidden is set if bind_dn may not read the members of a group.
	membersHidden bool
	expiry        *time.Timer
}

type listedMember struct{ attribute, key string }

// listings holds the unfinished listings by cursor.
type listings struct{ byCursor sync.Map }

func (l *listings) put(pending *listing) (cursor string) {
	cursor = rand.Text()
	pending.expiry = time.AfterFunc(listingIdleTimeout, func() { l.drop(cursor) })
	l.byCursor.Store(cursor, pending)
	return cursor
}

// take returns nil for an unknown cursor.
func (l *listings) take(cursor string) *listing {
	stored, _ := l.byCursor.LoadAndDelete(cursor)
	pending, ok := stored.(*listing)
	if ok {
		pending.expiry.Stop()
	}
	return pending
}

func (l *listings) drop(cursor string) {
	if pending := l.take(cursor); pending != nil {
		pending.session.close()
	}
}

func (l *listings) close() {
	for cursor := range l.byCursor.Range {
		l.drop(cursor.(string))
	}
}

func (c *connector) List(ctx context.Context, req plugins.ListRequest) (response plugins.ListResponse, err error) {
	l := &listing{}
	next := func(s *session) ([]plugins.Account, error) { return c.nextPage(s, l, req) }
	if req.Cursor == "" {
		l.session, response.Accounts, err = startCall(ctx, c.pool, func(s *session) ([]plugins.Account, error) {
			if err := c.startListing(s, l, req); err != nil {
				return nil, err
			}
			return next(s)
		})
	} else {
		l = c.listings.take(req.Cursor)
		if l == nil {
			return response, plugins.Errorf(plugins.TryAgain, "the listing was cut short, and has to start again")
		}
		response.Accounts, err = runOnSession(ctx, l.session, next)
	}
	if err != nil {
		c.pool.put(l.session)
		return plugins.ListResponse{}, err
	}
	if len(l.cookie) == 0 {
		c.pool.put(l.session)
	} else {
		response.Next = c.listings.put(l)
	}
	return response, nil
}

func (c *connector) startListing(s *session, l *listing, req plugins.ListRequest) error {
	*l = listing{
		search: subtree(c.usersDN, c.userFilter, c.userAttributes(req.Attributes...)...),
		seen:   map[string]bool{}, ids: idCache{}, roles: map[listedMember][]string{},
	}
	l.thenDisabled = c.disabledDN != "" && !within(c.disabledDN, c.usersDN)
	if !req.Roles {
		return nil
	}
	groups, err := c.groups(s, "", append(c.memberAttributes(s), objectClass)...)
	if err != nil {
		return err
	}
	emptyPosixGroups := 0
	for _, group := range groups {
		id, err := c.idOf(group)
		if err != nil {
			return err
		}
		for _, list := range c.listsOf(group) {
			names := group.all(list.attribute)
			l.membersHidden = l.membersHidden || list.needsMember && len(names) == 0
			if list == posixGroup && len(names) == 0 {
				emptyPosixGroups++
			}
			for _, name := range names {
				key := listedMember{list.attribute, list.key(name)}
				l.roles[key] = append(l.roles[key], id)
			}
		}
	}
	if emptyPosixGroups > 0 {
		groups, err = c.groups(s, allOf(equals(objectClass, posixGroup.class), not("("+posixGroup.attribute+"=*)")))
		l.membersHidden = l.membersHidden || len(groups) < emptyPosixGroups
	}
	return err
}

// nextUsers reads a page of users_dn, or after its last page one of disabled_dn.
func (c *connector) nextUsers(s *session, l *listing) (users []entry, err error) {
	users, l.cookie, err = s.page(l.search, l.cookie)
	if err != nil || len(l.cookie) > 0 || !l.thenDisabled {
		return users, err
	}
	l.thenDisabled, l.search.BaseDN = false, c.disabledDN
	if exists, err := s.exists(c.disabledDN); !exists {
		return users, err
	}
	leavers, err := c.nextUsers(s, l)
	return append(users, leavers...), err
}

func (c *connector) nextPage(s *session, l *listing, req plugins.ListRequest) (accounts []plugins.Account, err error) {
	users, err := c.nextUsers(s, l)
	if err != nil {
		return nil, err
	}
	wanted := plugins.Attributes{}
	for _, name := range req.Attributes {
		wanted[name] = plugins.Value{}
	}
	for _, user := range users {
		account, err := c.account(s, l.ids, user, wanted)
		if err != nil {
			return nil, err
		}
		if l.seen[account.ID] {
			continue
		}
		l.seen[account.ID], account.RolesUnknown = true, l.membersHidden
		for _, list := range c.lists {
			for _, name := range list.namesOf(user) {
				account.Roles = append(account.Roles, l.roles[listedMember{list.attribute, list.key(name)}]...)
			}
		}
		slices.Sort(account.Roles)
		account.Roles = slices.Compact(account.Roles)
		accounts = append(accounts, account)
	}
	return accounts, nil
}
