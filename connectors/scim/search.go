package scim

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/scimbridge/scimbridge/internal/scim"
	"github.com/scimbridge/scimbridge/plugins"
)

const (
	defaultPageSize = 100
	// largestPageSize bounds what discovery offers, since a long page may time out.
	largestPageSize = 500
	// leastCursorPage is the shortest page at which servers that page only by cursor are known to stop.
	leastCursorPage = 50
)

var errFilterRefused = errors.New("the server refused the filter")

type page = plugins.Page[document]

// page makes one request for a list.
func (c *connector) page(ctx context.Context, col *collection, query url.Values) (page, error) {
	r, err := c.call(ctx, plugins.HTTPRequest{Path: col.endpoint, Query: query})
	switch {
	case plugins.ClassOf(err) == plugins.Throttled:
		return page{}, err
	case query.Has("filter") && (r.lacksEndpoint() || r.hasStatus(http.StatusBadRequest, http.StatusForbidden, http.StatusUnprocessableEntity)):
		return page{}, errors.Join(errFilterRefused, err)
	case col == c.groups && r.lacksEndpoint():
		return page{}, c.explainMissingGroups(ctx, r)
	case err != nil:
		return page{}, err
	}
	total, totalErr := strconv.Atoi(textOf(r.doc.Value("totalResults")))
	p := page{Total: total, HasTotal: totalErr == nil, Next: textOf(r.doc.Value("nextCursor"))}
	if !p.HasTotal && r.doc.Value("Resources") == nil && (!query.Has("cursor") || r.doc.Value("itemsPerPage") == nil) {
		return page{}, r.Errorf(plugins.TryAgain, "the reply is not a SCIM list")
	}
	for _, entry := range listOf(r.doc.Value("Resources")) {
		if idOf(objectOf(entry)) == "" {
			return page{}, r.Errorf(plugins.TryAgain, "a %s in the list has no id", col.noun)
		}
		c.profile.extension.toCurrentEdition(objectOf(entry))
		p.Rows = append(p.Rows, objectOf(entry))
	}
	return p, nil
}

// sample returns up to so many resources, whichever come first.
func (c *connector) sample(ctx context.Context, col *collection, count int) ([]document, error) {
	p, err := c.page(ctx, col, url.Values{"count": {strconv.Itoa(count)}})
	if err == nil && len(p.Rows) == 0 && p.Total > 0 {
		err = plugins.Errorf(plugins.TryAgain, "the app counts %d %ss, and lists none", p.Total, col.noun)
	}
	return p.Rows, err
}

// pager reads the listing that a query asks for.
func (c *connector) pager(ctx context.Context, col *collection, query url.Values) plugins.Pager[document] {
	f := c.features(ctx, discoveryTimeout)
	size := defaultPageSize
	if col == c.users && !query.Has("filter") {
		size = min(max(size, f.maxResults), largestPageSize)
	}
	pager := plugins.Pager[document]{
		Noun: col.noun + "s", ID: idOf, Search: query.Has("filter"), Size: cmp.Or(c.pageSize, size),
		Cap: c.pageSize, CapHint: "if the app would give more in one page, set page_size",
	}
	if c.profile.onlyCursors || f.onlyCursors || c.needsCursor.Load() {
		pager.Paging = plugins.ByCursor
	}
	pager.Fetch = func(ctx context.Context, req plugins.PageRequest) (page, error) {
		paged := url.Values{"count": {strconv.Itoa(req.Size)}}
		maps.Copy(paged, c.profile.supported(query))
		switch {
		case req.Cursor != "", pager.Paging == plugins.ByCursor:
			paged.Set("cursor", req.Cursor)
			return c.page(ctx, col, paged)
		case req.Offset > 0:
			// The first page names no index, since some servers count from zero.
			paged.Set("startIndex", strconv.Itoa(req.Offset+1))
		}
		p, err := c.sortedPage(ctx, col, paged, f.sort == yes && !pager.Search)
		if err == nil && req.Offset == 0 && p.Next == "" && p.Total == len(p.Rows) && p.Total >= leastCursorPage && p.Total%leastCursorPage == 0 {
			return c.withCursor(ctx, col, paged, p)
		}
		return p, err
	}
	return pager
}

// sortedPage asks for an order, without which some servers' pages overlap.
func (c *connector) sortedPage(ctx context.Context, col *collection, query url.Values, sorts bool) (page, error) {
	if !sorts || col.refusesSort.Load() {
		return c.page(ctx, col, query)
	}
	sorted := maps.Clone(query)
	sorted.Set("sortBy", col.nameAttribute)
	p, err := c.page(ctx, col, sorted)
	if plugins.ClassOf(err) == plugins.Rejected {
		p, err = c.page(ctx, col, query)
		col.refusesSort.Store(err == nil)
	}
	return p, err
}

// withCursor asks again for a first page that may be cut off. Some servers give the way
// to the next page only to a request with an empty cursor (RFC 9865).
func (c *connector) withCursor(ctx context.Context, col *collection, query url.Values, plain page) (page, error) {
	query.Set("cursor", "")
	p, err := c.page(ctx, col, query)
	switch {
	case errors.Is(err, errFilterRefused), plugins.ClassOf(err) == plugins.Rejected:
	case err != nil:
		return page{}, err
	case p.Next != "", !p.HasTotal:
		c.needsCursor.Store(true)
		return p, nil
	}
	return plain, nil
}

// search reads a whole listing, and returns the resources that keep accepts. It never trusts the
// server to have applied a filter. If the listing may not be whole, it returns them with an error.
func (c *connector) search(ctx context.Context, col *collection, query url.Values, keep func(document) bool) ([]document, error) {
	all, err := c.pager(ctx, col, query).All(ctx)
	return slices.DeleteFunc(all, func(doc document) bool { return !keep(doc) }), err
}

// lookUp is search for what at most one resource should have, so that a find needs no whole listing.
func (c *connector) lookUp(ctx context.Context, col *collection, query url.Values, keep func(document) bool) ([]document, error) {
	found, err := c.search(ctx, col, query, keep)
	if len(found) > 0 {
		return found, nil
	}
	return nil, err
}

func isIncomplete(err error) bool {
	_, is := errors.AsType[*plugins.IncompleteError](err)
	return is
}

// cannotAnswer reports whether a search has failed for good, and not by a fault that may pass.
func cannotAnswer(err error) bool {
	return errors.Is(err, errFilterRefused) || plugins.ClassOf(err) == plugins.Rejected || isIncomplete(err)
}

func keepAll(document) bool { return true }

func hasID(id string) func(document) bool {
	return func(doc document) bool { return idKey(idOf(doc)) == idKey(id) }
}

func equalTo(attribute, value string) url.Values {
	return url.Values{"filter": {attribute + " eq " + scim.Quote(value)}}
}

func (col *collection) describe(docs []document) string {
	texts := make([]string, len(docs))
	for i, doc := range docs {
		texts[i] = fmt.Sprintf("%q (id %s)", col.nameOf(doc), idOf(doc))
	}
	return strings.Join(texts, ", ")
}
