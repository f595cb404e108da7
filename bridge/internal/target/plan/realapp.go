package plan

import (
	"context"
	"fmt"
	"strings"

	"github.com/scimbridge/scimbridge/bridge/internal/target/inventory"
	"github.com/scimbridge/scimbridge/bridge/internal/target/provision"
	"github.com/scimbridge/scimbridge/mapping"
	"github.com/scimbridge/scimbridge/plugins"
)

// fewLookups is how many accounts are looked up one by one, before a listing becomes the cheaper way.
const fewLookups = 20

// realApp reads the app as it is today, in as few requests as it can.
type realApp struct {
	app    provision.AppReader
	rules  *mapping.Rules
	reader inventory.Reader
	// abort ends the plan, which cannot be right once a read has failed.
	abort func(error)
	// linked is how many active accounts the bridge has in the app.
	linked  int
	lookups int
	// listing is empty until the app is listed. finder is nil unless the listing can stand in for a search.
	listing inventory.Listing
	finder  *inventory.Finder
	// pages is how many calls the listing took.
	pages   int
	listErr error
	// searches holds the app's replies, as a step that waits repeats its search.
	searches map[string]plugins.FindResponse
}

// checked aborts the plan unless the app has answered.
func (r *realApp) checked(err error) error {
	if err != nil && !provision.Refused(err) && plugins.ClassOf(err) != plugins.NotFound {
		r.abort(err)
	}
	return err
}

func (r *realApp) list(ctx context.Context) (map[string]plugins.Account, error) {
	if r.listing.Accounts != nil || r.listErr != nil {
		return r.listing.Accounts, r.listErr
	}
	counted := func(ctx context.Context, request plugins.ListRequest) (plugins.ListResponse, error) {
		r.pages++
		return r.app.List(ctx, request)
	}
	listing, err := inventory.Read(ctx, r.reader, counted, inventory.RequestFor(r.rules), r.linked)
	if err != nil {
		r.listErr = fmt.Errorf("listing the accounts: %w", err)
		return nil, r.checked(r.listErr)
	}
	r.listing, r.finder = listing, listing.Finder(r.rules)
	return listing.Accounts, nil
}

// countLookup lists the app once there have been many lookups.
func (r *realApp) countLookup(ctx context.Context) error {
	r.lookups++
	if r.lookups <= fewLookups || r.app.Describe().CannotList != "" {
		return nil
	}
	if _, err := r.list(ctx); !provision.Refused(err) {
		return err
	}
	return nil
}

// find answers from the listing where that is plain.
func (r *realApp) find(ctx context.Context, request plugins.FindRequest) (plugins.FindResponse, error) {
	claims := r.rules.Claims(request.Attributes)
	key := fmt.Sprint(request.Leaver, request.Key, strings.Join(append(r.rules.MatchValues(request.Attributes), claims...), "\x00"))
	if reply, asked := r.searches[key]; asked {
		return reply, nil
	}
	if err := r.countLookup(ctx); err != nil {
		return plugins.FindResponse{}, err
	}
	if r.finder != nil && r.lookups > fewLookups {
		if reply, answered := r.finder.Find(request); answered {
			return reply, nil
		}
	}
	reply, err := inventory.WithRetry(r.reader, r.app.Find)(ctx, request)
	if err == nil {
		r.searches[key] = reply
	}
	return reply, r.checked(err)
}

func (r *realApp) get(ctx context.Context, request plugins.AccountRequest) (plugins.Account, error) {
	if err := r.countLookup(ctx); err != nil {
		return plugins.Account{}, err
	}
	if account, listed := r.listing.Accounts[request.Account.ID]; listed {
		return account, nil
	}
	account, err := inventory.WithRetry(r.reader, r.app.Get)(ctx, request)
	return account, r.checked(err)
}

func (r *realApp) roles(ctx context.Context) ([]plugins.Role, error) {
	roles, err := inventory.WithRetry(r.reader, r.app.Roles)(ctx, plugins.RolesRequest{})
	return roles, r.checked(err)
}
