package memapp

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/scimbridge/scimbridge/plugins"
)

const pageSize = 100

// Describe implements [plugins.Connector].
func (a *App) Describe() plugins.Description {
	return plugins.Description{
		Invites: a.options.Invites,
		Attributes: []plugins.Attribute{
			{Name: Login, Default: "user.userName", Required: true, Match: true},
			{Name: "title", Default: "user.title"},
			{Name: Email, Default: "user.email"},
		},
		OtherAttributes:  true,
		ListShowsMatches: !a.options.SearchesEachJoiner,
		Groups:           plugins.GroupRules{Mode: plugins.GroupsMirror, MembersPerCall: a.options.MembersPerCall, NotInCreate: !a.options.CreatesWithRoles},
		CannotList:       a.options.CannotList,
	}
}

// Check implements [plugins.Connector].
func (a *App) Check(ctx context.Context) error {
	_, err := serve(ctx, a, Call{Method: "Check"}, func() (struct{}, error) { return struct{}{}, nil })
	return err
}

func (a *App) named(login string) *account {
	for _, each := range a.accounts {
		if strings.EqualFold(each.Name, login) {
			return each
		}
	}
	return nil
}

func (a *App) withID(id string) (*account, error) {
	for _, each := range a.accounts {
		if each.ID == id {
			return each, nil
		}
	}
	return nil, plugins.Errorf(plugins.NotFound, "no account has the id %s", id)
}

func (a *account) snapshot() plugins.Account {
	shown := a.Account
	shown.Attributes = plugins.Attributes{"title": {}, Email: {}}
	maps.Copy(shown.Attributes, a.Attributes)
	shown.Roles, shown.Licenses = slices.Clone(a.Roles), slices.Clone(a.Licenses)
	return shown
}

// Find implements [plugins.Connector].
func (a *App) Find(ctx context.Context, req plugins.FindRequest) (plugins.FindResponse, error) {
	login := req.Attributes[Login].String()
	return serve(ctx, a, Call{Method: "Find", Name: login}, func() (reply plugins.FindResponse, err error) {
		for _, each := range a.accounts {
			hasLogin := strings.EqualFold(each.Name, login)
			hasValue := slices.ContainsFunc(req.Also, func(name string) bool {
				return !a.options.SearchesOnlyByLogin && strings.EqualFold(each.Attributes[name].String(), req.Attributes[name].String())
			})
			switch {
			case each.visible.After(time.Now()):
			case hasLogin && reply.Match == nil:
				reply.Match = new(each.snapshot())
			case hasLogin && !req.Leaver:
				return plugins.FindResponse{}, plugins.Errorf(plugins.Conflict, "two accounts have the login %q", login)
			case hasLogin || hasValue:
				reply.Similar = append(reply.Similar, each.snapshot())
			}
		}
		return reply, nil
	})
}

// Get implements [plugins.Connector].
func (a *App) Get(ctx context.Context, req plugins.AccountRequest) (plugins.Account, error) {
	return serve(ctx, a, Call{Method: "Get", Name: req.Account.Name}, func() (plugins.Account, error) {
		found, err := a.withID(req.Account.ID)
		if err != nil {
			return plugins.Account{}, err
		}
		shown := found.snapshot()
		if a.options.HidesGrants {
			shown.Roles, shown.Licenses = nil, nil
		}
		shown.RolesKnown, shown.LicensesKnown = !a.options.HidesGrants, !a.options.HidesGrants
		return a.shown(shown), nil
	})
}

// shown returns an account as a read shows it.
func (a *App) shown(account plugins.Account) plugins.Account {
	if a.options.HidesActive {
		account.Active, account.ActiveUnknown = true, true
	}
	return account
}

// List implements [plugins.Lister].
func (a *App) List(ctx context.Context, req plugins.ListRequest) (plugins.ListResponse, error) {
	return serve(ctx, a, Call{Method: "List"}, func() (page plugins.ListResponse, err error) {
		from, _ := strconv.Atoi(req.Cursor) // the first page has no cursor
		for i := from; i < len(a.accounts); i++ {
			if i > 0 && i == a.options.ListsOnly {
				page.Incomplete = "the app gives no further page"
				break
			}
			if len(page.Accounts) == pageSize {
				page.Next = strconv.Itoa(i)
				break
			}
			if !a.accounts[i].visible.After(time.Now()) {
				listed := a.shown(a.accounts[i].snapshot())
				for _, name := range req.Attributes {
					listed.Attributes[name] = a.accounts[i].Attributes[name]
				}
				page.Accounts = append(page.Accounts, listed)
			}
		}
		return page, nil
	})
}

func (a *App) requireSeat() error {
	if a.options.Seats == 0 {
		return nil
	}
	inUse := 0
	for _, each := range a.accounts {
		if each.Active {
			inUse++
		}
	}
	if inUse >= a.options.Seats {
		return plugins.Errorf(plugins.NoSeat, "all %d seats are in use", a.options.Seats)
	}
	return nil
}

// requireUnique fails as a database does, without naming the account that has the value.
func (a *App) requireUnique(self *account, values plugins.Attributes) error {
	name := a.options.Unique
	holds := func(each *account) bool {
		return each != self && each.Attributes[name] == values[name] && (each.Active || !a.options.UniqueIfActive)
	}
	if values[name].IsZero() || !slices.ContainsFunc(a.accounts, holds) {
		return nil
	}
	return cmp.Or(a.options.Taken, plugins.Errorf(plugins.Conflict, "UNIQUE constraint failed: staff.%s", name))
}

func loginTaken(login string) error {
	return plugins.Errorf(plugins.Conflict, "the login %q is taken", login)
}

func (a *App) add(attributes plugins.Attributes, visible time.Time) *account {
	ref := plugins.Ref{ID: a.newID(), Name: attributes[Login].String()}
	added := &account{plugins.Account{Ref: ref, Active: true, Attributes: maps.Clone(attributes)}, visible}
	a.accounts = append(a.accounts, added)
	return added
}

// Create implements [plugins.Connector].
func (a *App) Create(ctx context.Context, req plugins.CreateRequest) (plugins.Result, error) {
	login := req.Attributes[Login].String()
	return serve(ctx, a, Call{Method: "Create", Name: login, Write: true, Changed: req.Attributes}, func() (plugins.Result, error) {
		if a.named(login) != nil && !a.options.AllowsTwins {
			return plugins.Result{}, loginTaken(login)
		}
		if err := cmp.Or(a.requireUnique(nil, req.Attributes), a.requireSeat()); err != nil {
			return plugins.Result{}, err
		}
		added := a.add(req.Attributes, time.Now().Add(a.options.SearchLag))
		delete(added.Attributes, a.options.Unwritable)
		if a.options.CreatesWithRoles {
			for _, role := range req.Roles {
				added.Roles = append(added.Roles, role.ID)
			}
		}
		return plugins.Result{Account: added.Ref, Roles: slices.Clone(added.Roles), Unwritten: []string{a.options.Unwritable}}, nil
	})
}

// change serves a write to an existing account.
func (a *App) change(ctx context.Context, method string, ref plugins.Ref, edit func(*account) error) (plugins.Result, error) {
	return a.serveChange(ctx, Call{Method: method, Name: ref.Name, Write: true}, ref, edit)
}

func (a *App) serveChange(ctx context.Context, call Call, ref plugins.Ref, edit func(*account) error) (plugins.Result, error) {
	return serve(ctx, a, call, func() (plugins.Result, error) {
		found, err := a.withID(ref.ID)
		if err != nil {
			return plugins.Result{}, err
		}
		return plugins.Result{Unwritten: []string{a.options.Unwritable}}, edit(found)
	})
}

// Update implements [plugins.Connector].
func (a *App) Update(ctx context.Context, req plugins.UpdateRequest) (plugins.Result, error) {
	return a.serveChange(ctx, Call{Method: "Update", Name: req.Account.Name, Write: true, Changed: req.Changed}, req.Account, func(found *account) error {
		if err := a.requireUnique(found, req.Changed); err != nil {
			return err
		}
		if login, renamed := req.Changed[Login]; renamed {
			if other := a.named(login.String()); other != nil && other != found {
				return loginTaken(login.String())
			}
			found.Name = login.String()
		}
		maps.Copy(found.Attributes, req.Changed)
		delete(found.Attributes, a.options.Unwritable)
		return nil
	})
}

// Disable implements [plugins.Connector].
func (a *App) Disable(ctx context.Context, req plugins.AccountRequest) (plugins.Result, error) {
	return a.change(ctx, "Disable", req.Account, func(found *account) error {
		found.Active, found.Licenses = false, nil
		if a.options.DropsRoles {
			found.Roles = nil
		}
		return nil
	})
}

// Enable implements [plugins.Connector].
func (a *App) Enable(ctx context.Context, req plugins.AccountRequest) (plugins.Result, error) {
	return a.change(ctx, "Enable", req.Account, func(found *account) error {
		if err := cmp.Or(a.requireSeat(), a.requireUnique(found, found.Attributes)); err != nil && !found.Active {
			return err
		}
		found.Active = true
		return nil
	})
}

// Delete implements [plugins.Connector].
func (a *App) Delete(ctx context.Context, req plugins.AccountRequest) (plugins.Result, error) {
	return a.change(ctx, "Delete", req.Account, func(found *account) error {
		if found.Active = false; !a.options.KeepsDeleted {
			a.accounts = without(a.accounts, found)
		}
		return nil
	})
}

// GrantLicense implements [plugins.Licenser].
func (a *App) GrantLicense(ctx context.Context, req plugins.LicenseRequest) (plugins.Result, error) {
	return a.change(ctx, "GrantLicense", req.Account, func(found *account) error {
		found.Licenses = append(without(found.Licenses, req.License), req.License)
		return nil
	})
}

// ReleaseLicense implements [plugins.Licenser].
func (a *App) ReleaseLicense(ctx context.Context, req plugins.LicenseRequest) (plugins.Result, error) {
	return a.change(ctx, "ReleaseLicense", req.Account, func(found *account) error {
		found.Licenses = without(found.Licenses, req.License)
		return nil
	})
}

// SetPassword implements [plugins.PasswordSetter]. The app keeps no passwords.
func (a *App) SetPassword(ctx context.Context, req plugins.PasswordRequest) (plugins.Result, error) {
	return a.change(ctx, "SetPassword", req.Account, func(*account) error { return nil })
}

func without[T comparable](items []T, unwanted T) []T {
	return slices.DeleteFunc(items, func(item T) bool { return item == unwanted })
}
