package rest

import (
	"context"
	"errors"
	"fmt"
	"math"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/scimbridge/scimbridge/plugins"
)

// readAll returns the items of every page. An item's id is at the given field.
func (c *connector) readAll(ctx context.Context, r *request, id field, values plugins.Attributes) ([]any, error) {
	return c.readUpTo(ctx, r, id, values, allPages)
}

const allPages = math.MaxInt

var errTooManyPages = errors.New("the list has too many pages")

// readUpTo is readAll for a list that is worth only so many requests.
func (c *connector) readUpTo(ctx context.Context, r *request, id field, values plugins.Attributes, maxPages int) ([]any, error) {
	pager := c.pager(r, id, values)
	fetch := pager.Fetch
	pager.Fetch = func(ctx context.Context, at plugins.PageRequest) (plugins.Page[any], error) {
		if at.Number >= maxPages {
			return plugins.Page[any]{}, errTooManyPages
		}
		return fetch(ctx, at)
	}
	items, err := pager.All(ctx)
	if _, incomplete := errors.AsType[*plugins.IncompleteError](err); incomplete {
		err = fmt.Errorf("%w%s", err, r.pagingAdvice())
	}
	return items, err
}

func (r *request) pagingAdvice() string { return "; check the paging of " + r.setting() }

func (c *connector) pager(r *request, id field, values plugins.Attributes) plugins.Pager[any] {
	// The settings choose the size of a page, if anything does.
	pager := plugins.Pager[any]{Paging: plugins.ByCursor, Size: math.MaxInt32, ID: id.textIn, Search: r.op == opFind}
	switch {
	case r.uses(pageCursor), r.uses(pageLastID):
	case r.uses(pageOffset):
		pager.Paging = plugins.ByOffset
	case r.uses(pageNumber):
		pager.Paging = plugins.ByNumber
	}
	if !r.total.isSet() {
		// Without a total, an app that repeats a page of any length may be ignoring a misspelt parameter.
		pager.Cap = 1
	}
	var single bool
	pager.Fetch = func(ctx context.Context, at plugins.PageRequest) (page plugins.Page[any], err error) {
		if !single {
			page, single, err = c.readPage(ctx, r, id, values, at)
		}
		return page, err
	}
	return pager
}

// readPage sets single if a search has answered with one account, and not with a list.
func (c *connector) readPage(ctx context.Context, r *request, id field, values plugins.Attributes, at plugins.PageRequest) (page plugins.Page[any], single bool, err error) {
	number := func(n int) plugins.Value { return field{}.valueIn(n) }
	use := call{values: merged(values, plugins.Attributes{
		pageNumber: number(r.firstPage + at.Number), pageOffset: number(at.Offset), pageCursor: plugins.Text(at.Cursor), pageLastID: plugins.Text(at.Cursor),
	})}
	if r.followsLinks() {
		use.link = at.Cursor
	}
	answer, err := c.send(ctx, r, use)
	if isClass(err, plugins.NotFound) && at.Number > 0 {
		return page, false, plugins.Errorf(plugins.TryAgain, "page %d is missing: %w", at.Number+1, err)
	} else if err != nil {
		return page, false, err
	}
	page.Rows, single, err = itemsOf(r, answer)
	if err != nil {
		return page, false, err
	}
	if slices.ContainsFunc(page.Rows, func(item any) bool { return id.textIn(item) == "" }) {
		return page, false, answer.Errorf(plugins.TryAgain, "%w", r.missingIDError(id))
	}
	if single {
		return page, true, nil
	}
	if page.HasTotal = r.total.isSet(); page.HasTotal {
		if page.Total, err = strconv.Atoi(r.total.textIn(answer.data)); err != nil {
			return page, false, answer.Errorf(plugins.TryAgain, "the reply has no number at %s, which %s.total names", r.total, r.setting())
		}
	}
	// A total that only equals the page may be the page's own size.
	reachesTotal := page.Total > len(page.Rows) && at.Offset+len(page.Rows) >= page.Total
	switch {
	case r.uses(pageCursor):
		page.Next = nextIn(r, answer)
	case r.followsLinks():
		page.Next, err = c.nextLink(r, answer, use)
	case r.uses(pageLastID) && len(page.Rows) > 0 && !reachesTotal:
		page.Next = id.textIn(page.Rows[len(page.Rows)-1])
	}
	return page, false, err
}

var errNoMemberID = errors.New(`say where an entry of request.members has the account's id, as in role { member = "id" }`)

func (r *request) missingIDError(id field) error {
	if r.op == opMembers {
		return fmt.Errorf("an entry has no id at %s; %w", id, errNoMemberID)
	}
	return fmt.Errorf("an entry has no id at %s", id)
}

func (r *request) followsLinks() bool { return !slices.ContainsFunc(pagePlaceholders, r.uses) }

// itemsOf also takes the one account that a search by name may answer with.
func itemsOf(r *request, answer reply) (items []any, single bool, err error) {
	result, err := answer.result(r)
	if err != nil {
		return nil, false, err
	}
	switch result := result.(type) {
	case nil:
		return nil, false, nil
	case []any:
		return result, false, nil
	case map[string]any:
		if r.op == opFind {
			return []any{result}, true, nil
		}
	}
	return nil, false, answer.Errorf(plugins.TryAgain, "the reply has no list where one was expected; check %s.result", r.setting())
}

// nextIn reads false as the end, beside null and "".
func nextIn(r *request, answer reply) string {
	if found, _ := r.next.in(answer.data); found == false {
		return ""
	}
	return r.next.textIn(answer.data)
}

var linkPattern = regexp.MustCompile(`(?i)<([^>]*)>[^<]*?;\s*rel\s*=\s*(?:next\b|"(?:[^"]*\s)?next[\s"])`)

// nextLink returns a whole URL, which the client follows only on the app's own host.
func (c *connector) nextLink(r *request, answer reply, use call) (string, error) {
	var link string
	if r.next.isSet() {
		link = nextIn(r, answer)
	} else if match := linkPattern.FindStringSubmatch(strings.Join(answer.Header.Values("Link"), ",")); match != nil {
		link = match[1]
	}
	if link == "" {
		return "", nil
	}
	path, _ := r.path.join(merged(use.values, c.secrets), url.PathEscape) // the first page was asked for with it
	address, err := c.base.JoinPath(path).Parse(link)
	if err != nil || !strings.ContainsAny(link, "/?") {
		return "", fmt.Errorf("%s.next does not lead to a link; if it is a cursor, send it with {page.cursor}", r.setting())
	}
	return address.String(), nil
}
