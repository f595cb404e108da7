package access

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/scimbridge/scimbridge/bridge/internal/target/dispatch"
	"github.com/scimbridge/scimbridge/bridge/internal/target/inventory"
	"github.com/scimbridge/scimbridge/bridge/internal/target/provision"
	"github.com/scimbridge/scimbridge/bridge/internal/target/store"
	"github.com/scimbridge/scimbridge/internal/api"
	"github.com/scimbridge/scimbridge/internal/link"
	"github.com/scimbridge/scimbridge/mapping"
	"github.com/scimbridge/scimbridge/plugins"
)

// Reviewer reads one target for an access review.
type Reviewer struct {
	Store       *store.Store
	Dispatcher  *dispatch.Dispatcher
	Provisioner *provision.Provisioner
}

// reading is one reading of the app.
type reading struct {
	Reviewer
	reader  inventory.Reader
	listing inventory.Listing
	// roleNames holds names by id.
	roleNames map[string]string
	report    api.AccessReport
}

// Report lists every account, by name.
func (r Reviewer) Report(ctx context.Context, progress func(string)) (api.AccessReport, error) {
	read := &reading{
		Reviewer: r, roleNames: map[string]string{},
		reader: inventory.Reader{Before: r.Dispatcher.WaitForDelivery, Throttled: r.Dispatcher.Breaker().Throttle, Progress: progress},
		report: api.AccessReport{Target: r.Store.Name(), Time: time.Now(), Warnings: []string{}, Accounts: []api.AccountAccess{}},
	}
	if err := read.run(ctx); err != nil {
		return api.AccessReport{}, provision.Unavailable(r.Store.Name(), err)
	}
	slices.SortFunc(read.report.Accounts, func(a, b api.AccountAccess) int {
		return cmp.Or(cmp.Compare(strings.ToLower(a.Account), strings.ToLower(b.Account)), cmp.Compare(a.AccountID, b.AccountID))
	})
	return read.report, nil
}

func (r *reading) run(ctx context.Context) error {
	var users []string
	for _, set := range []link.Set{link.ActiveAccounts, link.DisabledAccounts} {
		members, err := r.Store.SetMembers(ctx, set, 0, store.All)
		if err != nil {
			return err
		}
		users = append(users, members...)
	}
	if err := r.readApp(ctx, len(users)); err != nil {
		return err
	}
	// A link may have moved from one set to the other meanwhile.
	slices.Sort(users)
	for _, id := range slices.Compact(users) {
		user, err := r.Provisioner.ReadUser(ctx, id)
		if err == nil && user.Link.Linked() {
			err = r.addUser(ctx, user)
		}
		if err != nil {
			return err
		}
	}
	// What is left in the listing was not linked when the reading began.
	for _, account := range r.listing.Accounts {
		owner, err := r.Store.AccountOwner(ctx, account.ID)
		user := r.Provisioner.Nobody()
		if err == nil && owner != "" {
			user, err = r.Provisioner.ReadUser(ctx, owner)
		}
		if err != nil {
			return err
		}
		r.add(user, account, stateOf(account))
	}
	return nil
}

// readApp asks for every role and licence that the connector knows, also those that no rule gives.
func (r *reading) readApp(ctx context.Context, linked int) error {
	app := r.Provisioner.App()
	description := app.Describe()
	hasRoles := description.Groups.Unsupported == ""
	if hasRoles {
		roles, err := inventory.WithRetry(r.reader, app.Roles)(ctx, plugins.RolesRequest{})
		if err != nil && !provision.Refused(err) {
			return err
		}
		for _, role := range roles {
			r.roleNames[role.ID] = role.Name
		}
	}
	if description.CannotList != "" {
		r.warn("the app cannot list its accounts, so those that belong to nobody are not shown: " + description.CannotList)
		return nil
	}
	request := plugins.ListRequest{Roles: hasRoles, Licenses: r.Provisioner.Rules().Licenses}
	if description.CannotLicense == "" {
		request.Licenses = slices.Compact(slices.Sorted(slices.Values(slices.Concat(request.Licenses, description.Licenses))))
	}
	var err error
	r.listing, err = inventory.Read(ctx, r.reader, app.List, request, linked)
	if r.listing.NotWhole != nil {
		r.warn(fmt.Sprintf("%v; accounts that belong to nobody may be missing", r.listing.NotWhole))
	}
	if err == nil && hasRoles && !r.listing.WithRoles {
		r.warn("the app does not list who has which role, so roles that were given by hand are not shown")
	}
	return err
}

func (r *reading) warn(text string) { r.report.Warnings = append(r.report.Warnings, text) }

// addUser takes the user's account out of the listing. It asks for an account that is not there.
func (r *reading) addUser(ctx context.Context, user *provision.User) error {
	if account, listed := r.listing.Accounts[user.Link.Ref.ID]; listed {
		delete(r.listing.Accounts, account.ID)
		r.add(user, account, stateOf(account))
		return nil
	}
	request := user.AccountRequest()
	request.Roles, request.Licenses = mapping.RolesOf(user.Link.Roles), r.Provisioner.Rules().Licenses
	account, err := inventory.WithRetry(r.reader, r.Provisioner.App().Get)(ctx, request)
	switch {
	case err == nil:
		r.add(user, account, stateOf(account))
	case plugins.ClassOf(err) == plugins.NotFound:
		r.add(user, plugins.Account{Ref: user.Link.Ref, RolesKnown: true, LicensesKnown: true}, api.AccountMissing)
	case provision.Refused(err):
		r.add(user, plugins.Account{Ref: user.Link.Ref}, api.AccountUnreadable)
	default:
		return err
	}
	return nil
}

func stateOf(account plugins.Account) api.AccountState {
	switch {
	case account.ActiveUnknown:
		return api.AccountUnreadable
	case !account.Active:
		return api.AccountDisabled
	case account.Pending:
		return api.AccountPending
	}
	return api.AccountActive
}

func (r *reading) add(user *provision.User, account plugins.Account, state api.AccountState) {
	entry := api.AccountAccess{
		Account: cmp.Or(account.Name, user.Link.Ref.Name), AccountID: account.ID, State: state,
		Grants: append(r.roles(user, account), licenses(user, account)...),
	}
	if person := user.Person; person.ID != "" {
		entry.User, entry.UserID, entry.Reason = provision.NameOf(person.User), person.ID, user.Decision.Reason
		entry.LastWritten = slices.MaxFunc([]time.Time{person.Modified, person.Deleted, person.Standing.ActiveSet}, time.Time.Compare)
	} else if known, found := link.AcknowledgementOf(r.Store.State().Acknowledged, account); found {
		entry.Reason = "acknowledged: " + cmp.Or(known.Reason, "no reason given")
	}
	r.report.Accounts = append(r.report.Accounts, entry)
}
