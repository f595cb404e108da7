package inventory

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/scimbridge/scimbridge/internal/link"
	"github.com/scimbridge/scimbridge/mapping"
	"github.com/scimbridge/scimbridge/plugins"
)

// ListFunc reads one page of accounts.
type ListFunc func(context.Context, plugins.ListRequest) (plugins.ListResponse, error)

// NotWholeError is the error of a listing that the app has answered, and that may lack accounts.
type NotWholeError struct {
	Reason string
	// Usable is set if the connector itself has said so. What it did list can then be believed.
	Usable bool
}

func (e *NotWholeError) Error() string {
	if e.Usable {
		return "the app's list of accounts may not be complete: " + e.Reason
	}
	return e.Reason
}

// IsNotWhole reports whether err is a [NotWholeError].
func IsNotWhole(err error) bool {
	_, is := errors.AsType[*NotWholeError](err)
	return is
}

// Lacks returns the error of a listing that is without an account that exists.
func Lacks(account plugins.Ref) error {
	return &NotWholeError{Reason: fmt.Sprintf("the app's list of accounts is not complete: it lacks %s, which exists", link.Describe(account))}
}

// EachAccount visits every account of the app without keeping any.
// linked is how many accounts the bridge has there.
func EachAccount(ctx context.Context, list ListFunc, request plugins.ListRequest, linked int, visit func(plugins.Account)) error {
	seen, listed, incomplete := map[string]bool{}, 0, ""
	for !seen[request.Cursor] {
		seen[request.Cursor] = true
		page, err := list(ctx, request)
		if err != nil {
			return err
		}
		for _, account := range page.Accounts {
			visit(account)
		}
		listed += len(page.Accounts)
		incomplete = cmp.Or(incomplete, page.Incomplete)
		if page.Next == "" && incomplete != "" {
			return &NotWholeError{Reason: incomplete, Usable: true}
		}
		// One linked account may well have been deleted by hand.
		if page.Next == "" && listed == 0 && linked > 1 {
			return &NotWholeError{Reason: "the app lists no accounts, although the bridge has some there"}
		}
		if page.Next == "" {
			return nil
		}
		request.Cursor = page.Next
	}
	return &NotWholeError{Reason: "the app's list of accounts goes round in circles"}
}

// Listing is the accounts of an app.
type Listing struct {
	// Accounts holds them by id, each with RolesKnown and LicensesKnown.
	Accounts map[string]plugins.Account
	// WithRoles is false if the app cannot show the accounts' roles.
	WithRoles bool
	// NotWhole is set if the listing may lack accounts. An account that it lacks is then unknown, not absent.
	NotWhole error
}

// RequestFor asks for all that the rules speak of.
func RequestFor(rules *mapping.Rules) plugins.ListRequest {
	return plugins.ListRequest{
		Attributes: rules.ListedAttributes(), Licenses: rules.Licenses,
		Roles: rules.Groups.Mode != plugins.GroupsOff || rules.Groups.DefaultRole != "",
	}
}

// Read is ReadWith for a long task, which retries its reads and shows its progress.
func Read(ctx context.Context, r Reader, list ListFunc, request plugins.ListRequest, linked int) (Listing, error) {
	retried, accounts := WithRetry(r, list), 0
	return ReadWith(ctx, func(ctx context.Context, request plugins.ListRequest) (plugins.ListResponse, error) {
		if request.Cursor == "" {
			accounts = 0
		}
		page, err := retried(ctx, request)
		before := accounts
		if accounts += len(page.Accounts); accounts/100 > before/100 {
			r.Progress(fmt.Sprintf("%d accounts read", accounts))
		}
		return page, err
	}, request, linked)
}

// ReadWith lists every account, without roles if the app cannot show them. linked is how many accounts the bridge has there.
func ReadWith(ctx context.Context, list ListFunc, request plugins.ListRequest, linked int) (Listing, error) {
	listing, err := read(ctx, list, request, linked)
	if request.Roles && plugins.ClassOf(err) == plugins.Rejected {
		request.Roles = false
		return read(ctx, list, request, linked)
	}
	return listing, err
}

func read(ctx context.Context, list ListFunc, request plugins.ListRequest, linked int) (Listing, error) {
	accounts := map[string]plugins.Account{}
	err := EachAccount(ctx, list, request, linked, func(account plugins.Account) {
		account.RolesKnown, account.LicensesKnown = request.Roles && !account.RolesUnknown, !account.LicensesUnknown
		accounts[account.ID] = account
	})
	listing := Listing{Accounts: accounts, WithRoles: request.Roles}
	if notWhole, ok := errors.AsType[*NotWholeError](err); ok && notWhole.Usable {
		listing.NotWhole, err = notWhole, nil
	}
	return listing, err
}
