package directory

import (
	"context"
	"strconv"

	"github.com/scimbridge/scimbridge/plugins"
)

const recordsPerPage = 1000

// Step makes a read's next requests. It returns nil until it has the whole result.
// After an error it can be called again, and repeats only what failed.
type Step func(ctx context.Context) (*plugins.ReadResponse, error)

// Pager turns a [Step] into the pages of a read. Each step is an empty page, so a large
// directory runs into no call's timeout, and the bridge sits out throttling. The
// records follow at the end, because a filter needs all of them.
type Pager struct {
	step   Step
	result *plugins.ReadResponse
	pages  int
}

// Read returns the page at the cursor. It calls begin for the first page.
func (p *Pager) Read(ctx context.Context, cursor string, begin func() (Step, error)) (page plugins.ReadResponse, err error) {
	if cursor == "" {
		p.result = nil
		if p.step, err = begin(); err != nil {
			return page, err
		}
	} else if p.step == nil || cursor != strconv.Itoa(p.pages) {
		return page, plugins.Errorf(plugins.Down, "the cursor is not that of the read's next page")
	}
	if p.result == nil {
		if p.result, err = p.step(ctx); err != nil {
			return page, err
		}
	}
	if rest := p.result; rest != nil {
		if len(rest.Users)+len(rest.Groups) <= recordsPerPage {
			p.step, p.result = nil, nil
			return *rest, nil
		}
		users := min(len(rest.Users), recordsPerPage)
		groups := recordsPerPage - users
		page.Users, rest.Users = rest.Users[:users], rest.Users[users:]
		page.Groups, rest.Groups = rest.Groups[:groups], rest.Groups[groups:]
	}
	p.pages++
	page.Next = strconv.Itoa(p.pages)
	return page, nil
}
