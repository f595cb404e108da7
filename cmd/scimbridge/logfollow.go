package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/scimbridge/scimbridge/internal/api"
)

const followInterval = 250 * time.Millisecond

// eventsAfter reads one page, and says so if the journal does not go on from after.
func (c *cli) eventsAfter(ctx context.Context, client *api.Client, query url.Values, after uint64, limit int) (api.Events, error) {
	query.Set("after", strconv.FormatUint(after, 10))
	query.Set("limit", strconv.Itoa(limit))
	page, err := api.Call[api.Events](ctx, client, http.MethodGet, "/events?"+query.Encode(), nil)
	switch cursor := page.Cursor; {
	case err != nil:
		return page, err
	case cursor == nil:
		return page, errors.New("the running bridge is of an older release; restart it with this one")
	case cursor.Last < after:
		return page, fmt.Errorf("the journal ends at event %d, before %d: this is another bridge, or its store was put back without the command restore", cursor.Last, after)
	case cursor.Expired > after:
		c.warn(fmt.Sprintf("Events %d to %d are missing: they were older than journal_retention, and have been dropped.", after+1, cursor.Expired))
		cursor.Next = max(cursor.Next, cursor.Expired)
	}
	return page, nil
}

// earliestEvents pages forwards through the journal.
func (c *cli) earliestEvents(ctx context.Context, client *api.Client, query url.Values, after uint64, limit int) (api.Events, error) {
	all := api.Events{Items: []api.Event{}}
	for len(all.Items) < limit {
		size := min(limit-len(all.Items), api.MaxPage)
		page, err := c.eventsAfter(ctx, client, query, after, size)
		all.Items, all.Cursor = append(all.Items, page.Items...), page.Cursor
		if err != nil || len(page.Items) < size {
			return all, err
		}
		after = page.Cursor.Next
	}
	return all, nil
}

// followLatest prints the latest events, and then follows.
func (c *cli) followLatest(ctx context.Context, client *api.Client, query url.Values, limit int) error {
	start, err := api.Call[api.Events](ctx, client, http.MethodGet, "/events?after=0&limit=1", nil)
	if err != nil {
		return err
	}
	latest, err := latestEvents(ctx, client, query, limit)
	if err != nil {
		return err
	}
	var after uint64
	if start.Cursor != nil {
		after = start.Cursor.Last
	}
	for _, event := range latest.Items {
		after = max(after, event.Seq)
	}
	if err := c.printLines(latest.Items); err != nil {
		return err
	}
	return c.followEvents(ctx, client, query, after)
}

// followEvents prints the events after a seq until ctx ends. Once the bridge has answered,
// it keeps trying while the bridge or its database restarts.
func (c *cli) followEvents(ctx context.Context, client *api.Client, query url.Values, after uint64) error {
	for answered := false; ctx.Err() == nil; answered = true {
		page, err := c.eventsAfter(ctx, client, query, after, api.MaxPage)
		if err == nil {
			after, err = page.Cursor.Next, c.printLines(page.Items)
		} else if answered && isTransient(err) {
			err = nil
		}
		if err != nil && ctx.Err() == nil {
			return err
		}
		if len(page.Items) < api.MaxPage {
			select {
			case <-ctx.Done():
			case <-time.After(followInterval):
			}
		}
	}
	return nil
}

func isTransient(err error) bool {
	failure, _ := errors.AsType[*api.Error](err)
	return errors.Is(err, api.ErrUnreachable) || errors.Is(err, io.ErrUnexpectedEOF) || failure != nil && failure.Code == api.Unavailable
}

func (c *cli) printLines(events []api.Event) error {
	for _, event := range events {
		if !c.json {
			c.say("%s", strings.Join(slices.DeleteFunc(eventCells(event), func(cell string) bool { return cell == "" }), "  "))
		} else if err := json.NewEncoder(c.stdout).Encode(event); err != nil {
			return err
		}
	}
	return c.stdout.err
}
