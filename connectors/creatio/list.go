package creatio

import (
	"context"
	"maps"
	"slices"

	"github.com/scimbridge/scimbridge/plugins"
)

// Roles and licences cost further requests for each page, and a page is one call.
const (
	pageWithRoles    = 10 * idsPerFilter
	pageWithLicenses = 2 * idsPerFilter
)

// List lists employees. External and technical users take no employee's seat.
// The language is left out, as its spelling in the IdP is not known here. So a listing cannot stand in for Find.
func (c *connector) List(ctx context.Context, req plugins.ListRequest) (plugins.ListResponse, error) {
	size := pageRows
	if len(req.Licenses) > 0 {
		size = pageWithLicenses
	} else if req.Roles {
		size = pageWithRoles
	}
	batch, err := c.listings.Next(ctx, pager[unit](c.site, unitQuery(employeeFilter), size), req.Cursor)
	if err != nil {
		return plugins.ListResponse{}, err
	}
	var roles map[string][]string
	if req.Roles {
		roles, err = c.directRoles(ctx, idsOf(batch.Rows)...)
		if err != nil {
			return plugins.ListResponse{}, err
		}
	}

	page := plugins.ListResponse{Next: batch.Next, Incomplete: batch.Incomplete}
	for _, user := range batch.Rows {
		account := user.account()
		account.Attributes, account.Roles, account.LicensesUnknown = user.attributes(), roles[user.ID], !user.Active
		maps.DeleteFunc(account.Attributes, func(name string, _ plugins.Value) bool { return !slices.Contains(req.Attributes, name) })
		// Creatio does not allow reading the table of licences, so this takes one request for each user.
		if len(req.Licenses) > 0 && user.Active {
			account.Licenses, err = c.heldLicenses(ctx, user.ID)
			if err != nil {
				return plugins.ListResponse{}, err
			}
		}
		page.Accounts = append(page.Accounts, account)
	}
	return page, nil
}

func idsOf[R row](rows []R) []string {
	ids := make([]string, len(rows))
	for i, r := range rows {
		ids[i] = r.id()
	}
	return ids
}
