package host

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/scimbridge/scimbridge/internal/plugin/pb"
	"github.com/scimbridge/scimbridge/plugins"
)

const (
	// pageAttempts is how often a page is asked for after transient faults, and
	// throttledAttempts how often in all.
	pageAttempts      = 3
	throttledAttempts = 10
	// maxThrottledWait is the longest pause that a read sits out. After a longer one it fails.
	maxThrottledWait = 5 * time.Minute
	// maxPages ends a read whose pages never do.
	maxPages = 1_000_000
)

// Record is a [plugins.Record] whose Attributes and Row are still JSON objects. Equal values
// give equal bytes, so a reader can skip a record that it knows without decoding it.
type Record struct {
	ID, Place, Problem      string
	Gone                    bool
	Attributes, Row         []byte
	Keys, Members, MemberOf []string
}

// Page holds the records of one [plugins.ReadResponse].
type Page struct {
	Users, Groups []Record
}

// Token is where a read has ended. It holds only in the process that gave it. The zero Token asks for a whole read.
type Token struct {
	text    string
	process *process
}

// IsZero reports whether a read from this token is certain to be whole.
func (t Token) IsZero() bool { return t.text == "" }

// ReadResult says how a read has ended.
type ReadResult struct {
	// Whole is false for a read of changes.
	Whole bool
	Token Token
}

// IsSource reports whether the plugin can be a source.
func (m Manifest) IsSource() bool { return slices.Contains(m.Abilities, pb.SourceAbility) }

// IsTarget reports whether the plugin can be a target.
func (m Manifest) IsTarget() bool {
	return len(m.Abilities) == 0 || slices.Contains(m.Abilities, pb.AccountsAbility)
}

// DescribeSource launches a source's plugin, unless that is done already, and returns its rules.
func (c *Client) DescribeSource(ctx context.Context) (plugins.SourceDescription, error) {
	p, err := c.process(ctx)
	if err != nil {
		return plugins.SourceDescription{}, err
	}
	return p.source, nil
}

// Read runs one read of a source, all in one process, and hands each page to take. It asks for
// the next page while take works. After an error, the pages so far prove nothing. Reads must not overlap.
func (c *Client) Read(ctx context.Context, since Token, fields []string, take func(Page)) (ReadResult, error) {
	p, err := c.process(ctx)
	if err != nil {
		return ReadResult{}, err
	}
	req := &pb.ReadRequest{Fields: fields}
	if since.process == p {
		req.Since = []byte(since.text)
	}
	var last *pb.ReadResponse
	pages := make(chan *pb.ReadResponse, 1)
	go func() {
		defer close(pages)
		last, err = p.readPages(ctx, req, pages)
	}()
	for page := range pages {
		take(Page{Users: records(page.GetUsers()), Groups: records(page.GetGroups())})
	}
	switch {
	case err != nil:
		return ReadResult{}, err
	case last.GetWhole() == last.GetChanges():
		return ReadResult{}, fmt.Errorf("plugin %s did not say whether its read was whole: the last page must set either Whole or Changes", p.name)
	case last.GetChanges() && len(req.GetSince()) == 0:
		return ReadResult{}, fmt.Errorf("plugin %s gave only changes when it was asked for a whole read", p.name)
	}
	return ReadResult{Whole: last.GetWhole(), Token: Token{string(last.GetToken()), p}}, nil
}

func (p *process) readPages(ctx context.Context, req *pb.ReadRequest, pages chan<- *pb.ReadResponse) (last *pb.ReadResponse, err error) {
	for range maxPages {
		page, err := p.readPage(ctx, req)
		if err != nil {
			return nil, err
		}
		pages <- page
		if len(page.GetNext()) == 0 {
			return page, nil
		}
		req = &pb.ReadRequest{Cursor: page.GetNext(), Since: req.GetSince(), Fields: req.GetFields()}
	}
	return nil, fmt.Errorf("plugin %s gave %d pages and no last one", p.name, maxPages)
}

// readPage asks again only when the plugin itself has refused. A call that timed out may
// have moved the source on, and asking again could skip a page.
func (p *process) readPage(ctx context.Context, req *pb.ReadRequest) (page *pb.ReadResponse, err error) {
	for attempt := 1; ; attempt++ {
		err = p.supervise(ctx, func(ctx context.Context) (err error) {
			page, err = exchange(ctx, p.rpc, pb.ConnectorClient.Read, req)
			return err
		})
		refusal, classed := errors.AsType[*plugins.Error](err)
		if _, reported := errors.AsType[*reportedError](err); !classed || !reported {
			return page, err
		}
		transient := refusal.Class == plugins.TryAgain && attempt < pageAttempts
		throttled := refusal.Class == plugins.Throttled && attempt < throttledAttempts && refusal.Wait <= maxThrottledWait
		if !transient && !throttled {
			return nil, err
		}
		select {
		case <-time.After(max(refusal.Wait, p.timing.minBackoff<<attempt)):
		case <-ctx.Done():
			return nil, interrupted(ctx.Err())
		}
	}
}

func records(sent []*pb.Record) []Record {
	converted := make([]Record, len(sent))
	for i, r := range sent {
		converted[i] = Record{
			ID: r.GetId(), Place: r.GetPlace(), Problem: r.GetProblem(), Gone: r.GetGone(), Attributes: r.GetAttributes(), Row: r.GetRow(),
			Keys: r.GetKeys(), Members: r.GetMembers(), MemberOf: r.GetMemberOf(),
		}
	}
	return converted
}
