package bitwarden

import (
	"context"
	"log/slog"
	"strings"
	"sync"
	"time"

	"github.com/scimbridge/scimbridge/plugins"
)

const revokeWarning = "A member who has no master password (single sign-on with trusted devices) is locked out of their " +
	"whole Bitwarden account when revoked or removed. To prevent it, first give them a master password through " +
	"account recovery, and have them log in with it."

// connector manages an organisation through the Public API.
type connector struct {
	api          api
	members      *memberCache
	log          *slog.Logger
	limits       plugins.Limits
	manageOwners bool
	selfHosted   bool

	leaverSearches searchBudget
	// refusedKeys holds the keys of creates that certainly made no member, until the next Find.
	refusedKeys sync.Map
	// memberLocks holds a *sync.Mutex for each member whose groups were changed.
	memberLocks sync.Map
	// groupLists is locked while a group's members are replaced. A call that sets a member's groups shares it, so that neither undoes the other.
	groupLists sync.RWMutex
}

var (
	_ plugins.Advisor       = (*connector)(nil)
	_ plugins.Lister        = (*connector)(nil)
	_ plugins.MemberBatcher = (*connector)(nil)
	_ plugins.RoleEditor    = (*connector)(nil)
)

var costs = plugins.Costs{
	Get:     plugins.Cost{Reads: 2},
	Create:  plugins.Cost{Writes: 1},
	Update:  plugins.Cost{Reads: 1, Writes: 1},
	Disable: plugins.Cost{Reads: 1, Writes: 1},
	Enable:  plugins.Cost{Reads: 1, Writes: 1},
	Delete:  plugins.Cost{Reads: 1, Writes: 1},
	Members: plugins.Cost{Reads: 2, Writes: 1},
}

func (c *connector) Describe() plugins.Description {
	return plugins.Description{
		Attributes:       []plugins.Attribute{emailMapping, {Name: externalIDAttribute, Default: "user.externalId", Match: true}},
		OnDeactivate:     plugins.Disable,
		OnDelete:         plugins.Delete,
		RevokeWarning:    revokeWarning,
		Invites:          true,
		ListShowsMatches: true,
		Limits:           c.limits,
		Costs:            costs,
		Groups:           plugins.GroupRules{Mode: plugins.GroupsMirror},
	}
}

// Check reads the groups, because that list is shorter than the member list.
func (c *connector) Check(ctx context.Context) error {
	_, err := fetchAll[group](ctx, c.api, groupsPath)
	if is404(err) {
		if is, _ := c.api.isVaultwarden(ctx); is {
			return plugins.Errorf(plugins.Down, `the server is Vaultwarden, which lacks the Public API; set mode = "vaultwarden"`)
		}
	}
	return err
}

func (c *connector) Get(ctx context.Context, req plugins.AccountRequest) (plugins.Account, error) {
	if strings.Contains(req.Account.ID, "@") {
		// An admin has typed an email, perhaps of a member who was just invited. Find is called next.
		c.members.invalidate()
		return plugins.Account{}, plugins.Errorf(plugins.NotFound, "%q is not a member's id", req.Account.ID)
	}
	m, err := c.member(ctx, req.Account.ID)
	if err != nil {
		return plugins.Account{}, err
	}
	account := m.account()
	account.Roles, err = c.groupsOf(ctx, m.ID)
	account.RolesKnown = account.Roles != nil
	return account, err
}

// List has one page, as the API does.
func (c *connector) List(ctx context.Context, req plugins.ListRequest) (plugins.ListResponse, error) {
	if err := c.members.refresh(ctx, time.Now()); err != nil {
		return plugins.ListResponse{}, err
	}
	var roles map[string][]string
	if req.Roles {
		var err error
		roles, err = c.memberships(ctx)
		if err != nil {
			return plugins.ListResponse{}, err
		}
	}
	var page plugins.ListResponse
	for _, m := range c.members.filter(func(member) bool { return true }) {
		account := m.account()
		account.Roles = roles[m.ID]
		page.Accounts = append(page.Accounts, account)
	}
	return page, nil
}

// member reads a member from the server, and updates the cache.
func (c *connector) member(ctx context.Context, id string) (member, error) {
	m, err := fetchOne[member](ctx, c.api, plugins.HTTPRequest{Path: memberPath(id)})
	if err != nil {
		return member{}, c.memberError(ctx, id, err)
	}
	c.members.put(m)
	return m, nil
}

// memberError turns a 404 into NotFound if the member list confirms it. Bitwarden's
// 404 has no body, so it looks like a proxy's 404.
func (c *connector) memberError(ctx context.Context, id string, err error) error {
	if !is404(err) {
		return err
	}
	switch gone, listErr := c.members.confirmGone(ctx, id); {
	case listErr != nil:
		return listErr
	case gone:
		return plugins.Errorf(plugins.NotFound, "the organisation has no member %s", id)
	}
	return unconfirmed404("member", err)
}

// unconfirmed404 is the error for a 404 that the list contradicts. A Rejected error stays Rejected.
func unconfirmed404(noun string, err error) error {
	if plugins.ClassOf(err) == plugins.Rejected {
		return err
	}
	return plugins.Errorf(plugins.TryAgain, "the %s is listed, and yet: %w", noun, err)
}
