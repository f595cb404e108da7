package conformance

import (
	"context"
	"maps"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/scimbridge/scimbridge/plugins"
)

// memoryApp has every ability, and at most one flaw. Each flaw is named where
// it is built in.
type memoryApp struct {
	flaw string
	// released ends a call that ignores its context.
	released chan struct{}

	mu       sync.Mutex
	lastID   int
	accounts map[string]*memoryAccount
	roles    map[string]plugins.Role
}

type memoryAccount struct {
	plugins.Account
	password, desk string
}

func newMemoryApp(flaw string) *memoryApp {
	return &memoryApp{flaw: flaw, released: make(chan struct{}), accounts: map[string]*memoryAccount{}, roles: map[string]plugins.Role{}}
}

func (m *memoryApp) is(flaw string) bool { return m.flaw == flaw }

func (m *memoryApp) lock() (unlock func()) {
	m.mu.Lock()
	return m.mu.Unlock
}

func (m *memoryApp) newID() string {
	m.lastID++
	return strconv.Itoa(m.lastID)
}

func (m *memoryApp) plugin() plugins.Plugin {
	p := plugins.Plugin{
		Name: "memory",
		Settings: append([]plugins.Setting{
			{Name: "url"}, {Name: "token", Secret: !m.is("token not declared secret")},
		}, plugins.HTTPSettings()...),
		Prototype: (*flawed)(nil),
		Open: func(ctx context.Context, config *plugins.Config) (plugins.Connector, error) {
			base, err := config.URL("url")
			if err != nil {
				return nil, err
			}
			c := &flawed{memoryApp: m, token: config.Settings.Text("token")}
			c.client, err = config.HTTPClient(plugins.HTTPOptions{BaseURL: base, BearerToken: c.token})
			if m.is("Open calls the app") {
				_ = c.ping(ctx)
			}
			return c, err
		},
	}
	if m.is("narrow Prototype") {
		p.Prototype = struct{ plugins.Connector }{}
	}
	return p
}

type flawed struct {
	*memoryApp
	client *plugins.HTTPClient
	token  string
}

func (c *flawed) Describe() plugins.Description {
	d := plugins.Description{ListShowsMatches: true, Licenses: []string{"Basic", "Pro"}, Attributes: []plugins.Attribute{
		{Name: "login", Default: "user.userName", Required: true, Match: true},
		{Name: "name", Default: "user.displayName"},
		{Name: "mail", Default: "user.email"},
		{Name: "title", Default: "user.title"},
	}}
	switch c.flaw {
	case "no way to revoke":
		d.CannotDisable, d.CannotDelete = "no", "no"
	case "attribute declared twice":
		d.Attributes = append(d.Attributes, d.Attributes[1])
	case "cannot delete":
		d.CannotDelete = "the app keeps every account"
	case "one member at a time":
		d.Groups.MembersPerCall = 1
	case "cannot make roles":
		d.Groups.CannotCreate = "roles are fixed"
	}
	return d
}

// ping is the one request that goes over HTTP, so that the kit can make it fail.
func (c *flawed) ping(ctx context.Context) error {
	// A write is not retried, which keeps the tests quick.
	resp, err := c.client.Do(ctx, plugins.HTTPRequest{Method: "POST"})
	switch {
	case err == nil && !c.is("login page taken for an answer"):
		return resp.Decode(new(struct{}))
	case c.is("ignores its context") && ctx.Err() != nil:
		<-c.released
	case c.is("outage taken for an answer"):
		return nil
	case err != nil && c.is("every error rejected"):
		return plugins.Errorf(plugins.Rejected, "%w", err)
	case resp.Status == 404 && c.is("any 404 is NotFound"):
		return plugins.Errorf(plugins.NotFound, "%w", err)
	case resp.Status == 429 && c.is("Retry-After dropped"):
		return plugins.Errorf(plugins.Throttled, "slow down")
	}
	return err
}

func (c *flawed) Check(ctx context.Context) error { return c.ping(ctx) }

func (c *flawed) view(a *memoryAccount) plugins.Account {
	shown := a.Account
	shown.Attributes, shown.Roles, shown.Licenses = maps.Clone(a.Attributes), slices.Clone(a.Roles), slices.Clone(a.Licenses)
	switch c.flaw {
	case "token in the memo":
		shown.Memo = c.token
	case "hides memberships", "roles only in List", "roles only in List, and never assigned":
		shown.Roles = nil
	case "sure of hidden roles":
		shown.Roles, shown.RolesKnown = nil, true
	case "sure of hidden licences":
		shown.Licenses, shown.LicensesKnown = nil, true
	}
	return shown
}

func (c *flawed) fits(have, want string) bool {
	switch c.flaw {
	case "matches a part of the login":
		return strings.Contains(have, want)
	case "matches a wildcard":
		stem, _, wild := strings.Cut(want, "*")
		return have == want || wild && strings.HasPrefix(have, stem)
	}
	return have == want
}

func (c *flawed) Find(ctx context.Context, req plugins.FindRequest) (plugins.FindResponse, error) {
	if err := c.ping(ctx); err != nil {
		return plugins.FindResponse{}, err
	}
	defer c.lock()()
	for _, a := range c.accounts {
		hidden := c.is("finds nothing with a key") && req.Key != "" || c.is("finds no disabled account") && !a.Active
		byEmail := (c.is("matches by email") && len(req.Also) > 0 || c.is("matches by an unmarked attribute")) && a.Attributes["mail"] == req.Attributes["mail"]
		if c.fits(a.Name, req.Attributes["login"].String()) && !hidden || byEmail {
			return plugins.FindResponse{Match: new(c.view(a))}, nil
		}
	}
	return plugins.FindResponse{}, nil
}

// edit changes one account.
func (c *flawed) edit(ref plugins.Ref, change func(*memoryAccount)) (plugins.Result, error) {
	defer c.lock()()
	a := c.accounts[ref.ID]
	switch {
	case a != nil:
		change(a)
		return plugins.Result{Account: a.Ref}, nil
	case c.is("missing account ignored"):
		return plugins.Result{}, nil
	case c.is("missing account rejected"):
		return plugins.Result{}, plugins.Errorf(plugins.Rejected, "no such account")
	}
	return plugins.Result{}, plugins.Errorf(plugins.NotFound, "no such account")
}

func (c *flawed) Get(_ context.Context, req plugins.AccountRequest) (got plugins.Account, err error) {
	if c.is("Get needs the name") && req.Account.Name == "" {
		return got, plugins.Errorf(plugins.NotFound, "no such account")
	}
	_, err = c.edit(req.Account, func(a *memoryAccount) { got = c.view(a) })
	return got, err
}

func (c *flawed) Create(_ context.Context, req plugins.CreateRequest) (plugins.Result, error) {
	defer c.lock()()
	login := req.Attributes["login"].String()
	for _, a := range c.accounts {
		if a.Name == login && !c.is("creates duplicates") {
			return plugins.Result{}, plugins.Errorf(plugins.Conflict, "the login is taken")
		}
	}
	a := &memoryAccount{password: req.Password}
	a.ID, a.Name, a.Active, a.Attributes = c.newID(), login, !c.is("creates disabled accounts"), req.Attributes
	switch c.flaw {
	case "mangles text":
		a.Attributes["name"] = plugins.Text(strings.ReplaceAll(a.Attributes["name"].String(), "<", "&lt;"))
	case "one id for all":
		a.ID = "1"
	case "drops the first password":
		a.password = ""
	}
	c.accounts[a.ID] = a
	return plugins.Result{Account: a.Ref}, nil
}

func (c *flawed) Update(_ context.Context, req plugins.UpdateRequest) (plugins.Result, error) {
	return c.edit(req.Account, func(a *memoryAccount) {
		for name, value := range req.Changed {
			if !c.is("ignores updates") && (!value.IsZero() || !c.is("never clears")) && (name != "login" || !c.is("ignores renames")) {
				a.Attributes[name] = value
			}
		}
		a.Name = a.Attributes["login"].String()
		switch c.flaw {
		case "Update enables":
			a.Active = true
		case "Update wipes other attributes":
			a.Attributes["title"] = req.Attributes["title"]
		case "Update wipes unmapped fields":
			a.desk = ""
		case "Update wipes roles":
			a.Roles = nil
		}
	})
}

func (c *flawed) Disable(ctx context.Context, req plugins.AccountRequest) (plugins.Result, error) {
	if err := c.ping(ctx); err != nil {
		return plugins.Result{}, err
	}
	return c.edit(req.Account, func(a *memoryAccount) {
		a.Active = c.is("Disable does nothing") || c.is("Disable toggles") && !a.Active
		if !c.is("Disable keeps licences") {
			a.Licenses = nil
		}
	})
}

func (c *flawed) Enable(_ context.Context, req plugins.AccountRequest) (plugins.Result, error) {
	return c.edit(req.Account, func(a *memoryAccount) { a.Active = !c.is("Enable toggles") || !a.Active })
}

func (c *flawed) Delete(_ context.Context, req plugins.AccountRequest) (plugins.Result, error) {
	return c.edit(req.Account, func(a *memoryAccount) {
		a.Active = false
		if !c.is("Delete only disables") {
			delete(c.accounts, a.ID)
		}
	})
}

func (c *flawed) SetPassword(_ context.Context, req plugins.PasswordRequest) (plugins.Result, error) {
	return c.edit(req.Account, func(a *memoryAccount) {
		a.password, a.Active = req.Password, a.Active || c.is("SetPassword enables")
	})
}

// List has one account on each page.
func (c *flawed) List(_ context.Context, req plugins.ListRequest) (page plugins.ListResponse, err error) {
	defer c.lock()()
	if req.Roles && c.is("hides memberships") {
		return page, plugins.Errorf(plugins.Rejected, "the app never shows memberships")
	}
	if c.is("List never ends") {
		return plugins.ListResponse{Next: "more"}, nil
	}
	for _, id := range slices.Sorted(maps.Keys(c.accounts)) {
		if a := c.accounts[id]; id > req.Cursor && (a.Active || !c.is("lists no disabled account")) {
			listed := c.view(a)
			listed.Roles, listed.Licenses = slices.Clone(a.Roles), slices.Clone(a.Licenses)
			if c.is("lists no login") {
				delete(listed.Attributes, "login")
			}
			listed.Unfinished = c.is("lists accounts as unfinished")
			return plugins.ListResponse{Accounts: []plugins.Account{listed}, Next: id}, nil
		}
	}
	return page, nil
}

func without(list []string, item string) []string {
	return slices.DeleteFunc(list, func(each string) bool { return each == item })
}

func (c *flawed) GrantLicense(_ context.Context, req plugins.LicenseRequest) (plugins.Result, error) {
	return c.edit(req.Account, func(a *memoryAccount) {
		if c.is("GrantLicense replaces") {
			a.Licenses = nil
		}
		a.Licenses = append(without(a.Licenses, req.License), req.License)
	})
}

func (c *flawed) ReleaseLicense(_ context.Context, req plugins.LicenseRequest) (plugins.Result, error) {
	return c.edit(req.Account, func(a *memoryAccount) { a.Licenses = without(a.Licenses, req.License) })
}

func (c *flawed) Roles(context.Context, plugins.RolesRequest) ([]plugins.Role, error) {
	defer c.lock()()
	return slices.Collect(maps.Values(c.roles)), nil
}

func (c *flawed) AssignRole(ctx context.Context, req plugins.MembershipRequest) (plugins.Result, error) {
	if all, _ := c.Roles(ctx, plugins.RolesRequest{}); !slices.ContainsFunc(all, func(r plugins.Role) bool { return r.ID == req.Role.ID }) {
		return plugins.Result{}, plugins.Errorf(plugins.RoleNotFound, "no such role")
	}
	return c.edit(req.Account, func(a *memoryAccount) {
		if c.is("AssignRole replaces") {
			a.Roles = nil
		}
		if !c.is("roles only in List, and never assigned") {
			a.Roles = append(without(a.Roles, req.Role.ID), req.Role.ID)
		}
	})
}

func (c *flawed) RemoveRole(_ context.Context, req plugins.MembershipRequest) (plugins.Result, error) {
	return c.edit(req.Account, func(a *memoryAccount) {
		for _, each := range c.accounts {
			if each == a && (len(a.Roles) > 1 || !c.is("keeps the last role")) || c.is("RemoveRole empties the role") {
				each.Roles = without(each.Roles, req.Role.ID)
			}
		}
	})
}

func (c *flawed) AddMembers(_ context.Context, req plugins.MembersRequest) (plugins.MembersResponse, error) {
	if c.is("leaves members to be added alone") {
		return plugins.MembersResponse{}, nil
	}
	defer c.lock()()
	for id, a := range c.accounts {
		switch i := slices.Index(req.IDs(), id); {
		case i < 0 && c.is("AddMembers replaces the members"):
			a.Roles = without(a.Roles, req.Role.ID)
		case i < 0, i > 0 && c.is("AddMembers adds only the first"):
		case slices.Contains(a.Roles, req.Role.ID) && c.is("AddMembers refuses a member"):
			return plugins.MembersResponse{}, plugins.Errorf(plugins.Conflict, "is a member already")
		case c.is("AddMembers replaces the roles"):
			a.Roles = []string{req.Role.ID}
		default:
			a.Roles = append(without(a.Roles, req.Role.ID), req.Role.ID)
		}
	}
	return plugins.MembersResponse{Done: req.IDs()}, nil
}

func (c *flawed) RemoveMembers(_ context.Context, req plugins.MembersRequest) (plugins.MembersResponse, error) {
	defer c.lock()()
	for id, a := range c.accounts {
		if slices.Contains(req.IDs(), id) || c.is("RemoveMembers empties the role") {
			a.Roles = without(a.Roles, req.Role.ID)
		}
	}
	return plugins.MembersResponse{Done: req.IDs()}, nil
}

func (c *flawed) ConfirmRemoved(_ context.Context, req plugins.MembersRequest) (plugins.MembersResponse, error) {
	defer c.lock()()
	return plugins.MembersResponse{Done: slices.DeleteFunc(req.IDs(), func(id string) bool {
		return c.is("hides memberships") || slices.Contains(c.accounts[id].Roles, req.Role.ID) && !c.is("ConfirmRemoved confirms everybody")
	})}, nil
}

func (c *flawed) CreateRole(_ context.Context, req plugins.CreateRoleRequest) (plugins.Role, error) {
	defer c.lock()()
	req.Role.ID = c.newID()
	c.roles[req.Role.ID] = req.Role
	return req.Role, nil
}

func (c *flawed) RenameRole(_ context.Context, req plugins.RoleRequest) error {
	defer c.lock()()
	if !c.is("RenameRole does nothing") {
		c.roles[req.Role.ID] = req.Role
	}
	return nil
}

func (c *flawed) DeleteRole(_ context.Context, req plugins.RoleRequest) (plugins.DeleteRoleResponse, error) {
	defer c.lock()()
	for _, a := range c.accounts {
		if slices.Contains(a.Roles, req.Role.ID) && !c.is("deletes a role with members") {
			return plugins.DeleteRoleResponse{Kept: "it has members"}, nil
		}
	}
	delete(c.roles, req.Role.ID)
	return plugins.DeleteRoleResponse{}, nil
}
