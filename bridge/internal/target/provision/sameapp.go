package provision

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/scimbridge/scimbridge/bridge/internal/target/inventory"
	"github.com/scimbridge/scimbridge/bridge/internal/target/store"
	"github.com/scimbridge/scimbridge/internal/link"
	"github.com/scimbridge/scimbridge/mapping"
	"github.com/scimbridge/scimbridge/plugins"
	"github.com/scimbridge/scimbridge/queue"
)

// sampleSize is the most links that are checked after a change of settings.
const sampleSize = 20

// ErrOtherApp says that the links' ids seem to be those of another app.
var ErrOtherApp = errors.New("the new settings seem to lead to another app")

// sameApp is the app for reading. After a change of settings, it passes no call on until the links
// have been found to fit the app, since an id means someone else in another app.
type sameApp struct {
	AppReader
	store    *store.Store
	rules    *mapping.Rules
	settings string
	checking locks[struct{}]
}

func (s *sameApp) checked() bool {
	return s.settings == "" || s.store.State().CheckedSettings == s.settings
}

// require fails like an app that is down, so that the target stops, and resumes once a probe passes.
func (s *sameApp) require(ctx context.Context) error {
	if s.checked() {
		return nil
	}
	unlock, err := s.checking.lock(ctx, struct{}{})
	if err != nil {
		return err
	}
	defer unlock()
	if s.checked() {
		return nil
	}
	if err := CheckLinks(ctx, s.store, s.AppReader, s.rules); err != nil {
		if plugins.ClassOf(err) != plugins.Throttled {
			err = &plugins.Error{Class: plugins.Down, Err: err}
		}
		return err
	}
	return s.store.UpdateState(ctx, queue.Changes{}, func(state *queue.TargetState) { state.CheckedSettings = s.settings })
}

func guarded[Request, Reply any](ctx context.Context, s *sameApp, call func(context.Context, Request) (Reply, error), request Request) (reply Reply, err error) {
	if err := s.require(ctx); err != nil {
		return reply, err
	}
	return call(ctx, request)
}

func (s *sameApp) Check(ctx context.Context) error {
	if err := s.AppReader.Check(ctx); err != nil {
		return err
	}
	return s.require(ctx)
}

func (s *sameApp) Find(ctx context.Context, request plugins.FindRequest) (plugins.FindResponse, error) {
	return guarded(ctx, s, s.AppReader.Find, request)
}

func (s *sameApp) Get(ctx context.Context, request plugins.AccountRequest) (plugins.Account, error) {
	return guarded(ctx, s, s.AppReader.Get, request)
}

func (s *sameApp) List(ctx context.Context, request plugins.ListRequest) (plugins.ListResponse, error) {
	return guarded(ctx, s, s.AppReader.List, request)
}

func (s *sameApp) Roles(ctx context.Context, request plugins.RolesRequest) ([]plugins.Role, error) {
	return guarded(ctx, s, s.AppReader.Roles, request)
}

func (s *sameApp) ConfirmRemoved(ctx context.Context, request plugins.MembersRequest) (plugins.MembersResponse, error) {
	return guarded(ctx, s, s.AppReader.ConfirmRemoved, request)
}

// CheckLinks reads a sample of the linked accounts, and returns [ErrOtherApp] unless most are the accounts
// that the links stand for. It goes by the roles where no account is linked.
func CheckLinks(ctx context.Context, view *store.Store, app AppReader, rules *mapping.Rules) error {
	links, err := sampleLinks(ctx, view)
	if err != nil {
		return err
	}
	if len(links) == 0 {
		return checkRoleLinks(ctx, view, app, rules)
	}
	var fits int
	var misfits []string
	var fault error
	for i := 0; i < len(links) && 2*max(fits, len(misfits)) <= len(links); i++ {
		// Some apps do not show a disabled account, and a backup may be older than a delete.
		mayBeGone := links[i].State != link.Active || links[i].Switching != "" || links[i].RestoreHold.Found != "" || view.State().RestoreUnchecked()
		account, err := readLinked(ctx, app, rules, links[i])
		switch same, known := rules.IsLinkedAccount(links[i].Ref, links[i].Attributes, account); {
		case err == nil && same && account.ID == links[i].Ref.ID:
			fits++
		case err == nil && (known || (account.Active && !account.ActiveUnknown && links[i].State == link.Disabled)):
			// A purged user's link has no name to go by, only a state.
			misfits = append(misfits, fmt.Sprintf("%s is %s there", link.Describe(links[i].Ref), link.Describe(account.Ref)))
		case plugins.ClassOf(err) == plugins.NotFound && !mayBeGone:
			misfits = append(misfits, link.Describe(links[i].Ref)+" is not there")
		case err == nil, Refused(err), plugins.ClassOf(err) == plugins.NotFound:
		case plugins.ClassOf(err) == plugins.TryAgain && ctx.Err() == nil:
			fault = err // one faulty account must not stop the target
		default:
			return err
		}
	}
	if fits == 0 && len(misfits) == 0 && fault != nil {
		return fmt.Errorf("checking the links against the new settings: %w", fault)
	}
	return judge(fits, misfits, "accounts")
}

func judge(fits int, misfits []string, what string) error {
	if len(misfits) == 0 || fits > len(misfits) {
		return nil
	}
	return fmt.Errorf("%w, so nothing is sent: %d of %d linked %s do not fit (%s). For another app, add a target with a new name. "+
		"Otherwise correct the settings, or unlink the users whose account is gone", ErrOtherApp, len(misfits), fits+len(misfits), what, misfits[0])
}

// readLinked searches by name where the app refuses to show an account by its id.
func readLinked(ctx context.Context, app AppReader, rules *mapping.Rules, linked link.Account) (plugins.Account, error) {
	reader := inventory.Reader{Progress: func(string) {}}
	account, err := inventory.WithRetry(reader, app.Get)(ctx, plugins.AccountRequest{Account: linked.Ref, Attributes: linked.Attributes})
	if !Refused(err) {
		return account, err
	}
	found, err := inventory.WithRetry(reader, app.Find)(ctx, plugins.FindRequest{Attributes: rules.NamedAs(linked.Ref, linked.Attributes)})
	switch {
	case err != nil:
		return plugins.Account{}, err
	case found.Match == nil:
		return plugins.Account{}, plugins.Errorf(plugins.NotFound, "no account has that name")
	}
	return *found.Match, nil
}

// sampleLinks spreads its choice over the active accounts, and then over the disabled ones.
func sampleLinks(ctx context.Context, view *store.Store) (links []link.Account, err error) {
	for _, set := range []link.Set{link.ActiveAccounts, link.DisabledAccounts} {
		users, err := view.SetMembers(ctx, set, 0, store.All)
		if err != nil {
			return nil, err
		}
		count := min(len(users), sampleSize-len(links))
		for i := range count {
			linked, err := view.Link(ctx, users[i*len(users)/count])
			if err != nil {
				return nil, err
			}
			links = append(links, linked)
		}
	}
	return links, nil
}

// checkRoleLinks counts only the ids that the app has, since a role that is gone is noticed anyway.
func checkRoleLinks(ctx context.Context, view *store.Store, app AppReader, rules *mapping.Rules) error {
	groups, err := view.GroupLinks(ctx)
	groups = slices.DeleteFunc(groups, func(group link.Group) bool { return group.Role.ID == "" })
	if err != nil || len(groups) == 0 || rules.Groups.Mode == plugins.GroupsOff {
		return err
	}
	roles, err := app.Roles(ctx, plugins.RolesRequest{})
	if err != nil && !Refused(err) {
		return err
	}
	var fits int
	var misfits []string
	for _, group := range groups[:min(len(groups), sampleSize)] {
		switch i := slices.IndexFunc(roles, func(role plugins.Role) bool { return role.ID == group.Role.ID }); {
		case i < 0:
		case strings.EqualFold(roles[i].Name, group.Role.Name):
			fits++
		default:
			misfits = append(misfits, fmt.Sprintf("%q is %q there", group.Role.Name, roles[i].Name))
		}
	}
	return judge(fits, misfits, "roles")
}
