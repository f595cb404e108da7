package ldap

import (
	"context"
	"crypto/rand"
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
	// roles holds group ids by the dnKey of their members.
	roles map[string][]string
	// membersHidden is set if a group shows no member, although the schema demands one.
	membersHidden bool
	expiry        *time.Timer
}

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
	l.search, l.cookie, l.roles = subtree(c.usersDN, c.userFilter, c.userAttributes(req.Attributes...)...), nil, map[string][]string{}
	if !req.Roles {
		return nil
	}
	groups, err := c.groups(s, "", c.members(s))
	for _, group := range groups {
		id, err := c.idOf(group)
		if err != nil {
			return err
		}
		l.membersHidden = l.membersHidden || c.lists[0].needsMember && len(group.all(member)) == 0
		for _, dn := range group.all(member) {
			key := dnKey(dn)
			l.roles[key] = append(l.roles[key], id)
		}
	}
	return err
}

func (c *connector) nextPage(s *session, l *listing, req plugins.ListRequest) (accounts []plugins.Account, err error) {
	var users []entry
	users, l.cookie, err = s.page(l.search, l.cookie)
	if err != nil {
		return nil, err
	}
	wanted := plugins.Attributes{}
	for _, name := range req.Attributes {
		wanted[name] = plugins.Value{}
	}
	for _, user := range users {
		account, err := c.account(user, wanted)
		if err != nil {
			return nil, err
		}
		account.Memo = memo{DN: user.dn}.String()
		account.Roles, account.RolesUnknown = l.roles[dnKey(user.dn)], l.membersHidden
		accounts = append(accounts, account)
	}
	return accounts, nil
}
