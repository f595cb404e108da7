package scim

import (
	"cmp"
	"context"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/scimbridge/scimbridge/plugins"
)

// A wrong "gone" lets a leaver keep access, so no status alone is believed.

// confirmNotFound checks a 404 from a resource's address. The resource is gone only if
// its collection exists. With a wrong URL, a leaver would otherwise keep access.
func (c *connector) confirmNotFound(ctx context.Context, col *collection, r reply) error {
	if err := c.probe(ctx, col); err != nil {
		return err
	}
	return r.Errorf(col.notFoundClass, "the app has no such %s", col.noun)
}

func (c *connector) get(ctx context.Context, col *collection, id string, query url.Values) (reply, error) {
	r, err := c.callOn(ctx, col, id, plugins.HTTPRequest{Query: query})
	_, expected := col.justDeleted.LoadAndDelete(id)
	switch {
	case expected && r.hasStatus(http.StatusNotFound, http.StatusGone):
		// The delete has shown that the address is right.
		return r, r.Errorf(col.notFoundClass, "the app has no such %s", col.noun)
	case r.hasStatus(http.StatusNotFound, http.StatusGone):
		return r, c.confirmNotFound(ctx, col, r)
	case r.Status == http.StatusInternalServerError && c.isAbsent(ctx, col, id):
		return r, r.Errorf(col.notFoundClass, "the app has no such %s", col.noun)
	case r.Status == http.StatusBadRequest && slices.Contains(c.profile.filters, "id"):
		// Such a server may answer an unknown id with 400, and a search settles it.
		found, searchErr := c.search(ctx, col, equalTo("id", id), func(doc document) bool { return strings.EqualFold(idOf(doc), id) })
		if searchErr == nil && len(found) == 0 {
			return r, r.Errorf(col.notFoundClass, "the app has no such %s", col.noun)
		}
	case col == c.groups && r.lacksEndpoint():
		return r, cmp.Or(c.probe(ctx, col), err)
	case err == nil && !strings.EqualFold(idOf(r.doc), id):
		return r, r.Errorf(plugins.TryAgain, "the reply is not the %s that was asked for", col.noun)
	}
	return r, err
}

// isAbsent is for servers that answer 500 for a missing resource. It asks a filter
// that has found another resource by its id, or else a whole listing.
func (c *connector) isAbsent(ctx context.Context, col *collection, id string) bool {
	others, err := c.sample(ctx, col, 1)
	if err != nil || slices.ContainsFunc(others, hasID(id)) {
		return false
	}
	if len(others) > 0 && col.findsID.get() == unknown && c.filtersBy(ctx, "id") {
		found, err := c.lookUp(ctx, col, equalTo("id", idOf(others[0])), hasID(idOf(others[0])))
		if err == nil || plugins.ClassOf(err) == plugins.Rejected {
			col.findsID.set(tristateOf(len(found) > 0))
		}
	}
	var query url.Values
	if col.findsID.get() == yes {
		query = equalTo("id", id)
	}
	found, err := c.lookUp(ctx, col, query, func(doc document) bool { return strings.EqualFold(idOf(doc), id) })
	return err == nil && len(found) == 0
}

// explainWriteError reads the resource after a write's 404 or 500. A 404 may also come
// from a proxy, from a method without a route, or from something that the body refers to.
func (c *connector) explainWriteError(ctx context.Context, col *collection, id string, r reply, err error) error {
	if r.Status == http.StatusInternalServerError {
		if _, readErr := c.get(ctx, col, id, nil); plugins.ClassOf(readErr) == col.notFoundClass {
			return readErr
		}
	}
	if !r.hasStatus(http.StatusNotFound, http.StatusGone) {
		return err
	}
	if _, err := c.get(ctx, col, id, nil); err != nil {
		return err
	}
	return r.Errorf(plugins.TryAgain, "the %s still exists", col.noun)
}
