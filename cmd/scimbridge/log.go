package main

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/scimbridge/scimbridge/internal/api"
	"github.com/scimbridge/scimbridge/mapping"
)

func (c *cli) logCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "log", Short: "Show the latest events in the journal", Args: arguments(0, 0)}
	cmd.Flags().String("source", "", "only this `SOURCE`")
	cmd.Flags().String("target", "", "only this `TARGET`")
	cmd.Flags().String("user", "", "only this `USER`, by id, present or former userName, email or whole name")
	cmd.Flags().String("event", "", "only this `KIND` of event, such as provisioned")
	cmd.Flags().Var(&timeFlag{}, "since", "only from then on: "+timeForms)
	cmd.Flags().Var(&timeFlag{}, "until", "only before then")
	limit := cmd.Flags().Int("limit", 100, "at most this `many`")
	follow := cmd.Flags().BoolP("follow", "f", false, "go on with new events, one a line, until interrupted")
	after := cmd.Flags().Uint64("after", 0, "begin with the event that follows this `SEQ`, and say if some are missing")
	return c.remote(cmd, func(ctx context.Context, client *api.Client, _ []string) error {
		if *limit < 0 || *limit == 0 && !*follow {
			return usageError(cmd, errors.New("--limit must be 1 or more, or 0 with --follow"))
		}
		query := url.Values{}
		for _, name := range []string{"source", "target", "user", "event", "since", "until"} {
			query.Set(name, cmd.Flag(name).Value.String())
		}
		// The table shows an event's name with spaces.
		query.Set("event", strings.ReplaceAll(strings.ToLower(query.Get("event")), " ", "_"))
		if err := checkNames(ctx, client, query); err != nil {
			return err
		}
		resume := cmd.Flags().Changed("after")
		switch {
		case *follow && resume:
			return c.followEvents(ctx, client, query, *after)
		case *follow:
			return c.followLatest(ctx, client, query, *limit)
		}
		var events api.Events
		var err error
		if resume {
			events, err = c.earliestEvents(ctx, client, query, *after, *limit)
		} else {
			events, err = latestEvents(ctx, client, query, *limit)
		}
		if err != nil {
			return err
		}
		return show(c, events, func() { c.printEvents(events.Items) })
	})
}

// checkNames refuses a misspelt source or target, which would otherwise look like one
// without events. A name that has left the config is accepted if the journal has it.
func checkNames(ctx context.Context, client *api.Client, query url.Values) error {
	for _, kind := range []string{"source", "target"} {
		name := query.Get(kind)
		if name == "" {
			continue
		}
		status, err := readStatus(ctx, client)
		if err != nil {
			return err
		}
		names := targetNames(status)
		if kind == "source" {
			names = sourceNames(status)
		}
		if slices.Contains(names, name) {
			continue
		}
		if events, err := readEvents(ctx, client, url.Values{kind: {name}}, 1); err != nil {
			return err
		} else if len(events) == 0 {
			return fmt.Errorf("neither the running bridge nor its journal has the %s %q. %s", kind, name, mapping.Advise(name, names))
		}
	}
	return nil
}

func eventCells(e api.Event) []string {
	return []string{stamp(e.Time), e.Target, words(e.Event), e.User, e.Group, e.Actor, e.Detail}
}

func (c *cli) printEvents(events []api.Event) {
	if len(events) == 0 {
		c.say("No events.")
		return
	}
	table(c, "TIME TARGET EVENT USER GROUP ACTOR DETAIL", tellApart(events), eventCells)
}

// tellApart adds the user's id to each userName that stands for several people in the events.
func tellApart(events []api.Event) []api.Event {
	holder, shared := map[string]string{}, map[string]bool{}
	for _, e := range events {
		if name := strings.ToLower(e.User); name != "" && e.UserID != "" {
			shared[name] = shared[name] || (holder[name] != "" && holder[name] != e.UserID)
			holder[name] = e.UserID
		}
	}
	events = slices.Clone(events)
	for i, e := range events {
		if shared[strings.ToLower(e.User)] {
			events[i].User += " (id " + e.UserID + ")"
		}
	}
	return events
}

func readEvents(ctx context.Context, client *api.Client, query url.Values, limit int) ([]api.Event, error) {
	query.Set("limit", strconv.Itoa(limit))
	page, err := api.Call[api.Events](ctx, client, http.MethodGet, "/events?"+query.Encode(), nil)
	return page.Items, err
}

// latestEvents pages backwards through the journal.
func latestEvents(ctx context.Context, client *api.Client, query url.Values, limit int) (api.Events, error) {
	defer query.Del("before")
	all := api.Events{Items: []api.Event{}}
	for len(all.Items) < limit {
		size := min(limit-len(all.Items), api.MaxPage)
		page, err := readEvents(ctx, client, query, size)
		all.Items = slices.Insert(all.Items, 0, page...)
		if err != nil || len(page) < size {
			return all, err
		}
		query.Set("before", strconv.FormatUint(page[0].Seq, 10))
	}
	return all, nil
}
