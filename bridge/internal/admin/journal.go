package admin

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/scimbridge/scimbridge/internal/api"
	"github.com/scimbridge/scimbridge/queue"
)

// Events returns the earliest matching events, or the latest with query.NewestFirst.
// The result is always oldest first. query.User may be an id, a present or former userName, an
// email or a whole name. If that may mean several people, the result has the events of them all.
func (s *Service) Events(ctx context.Context, query queue.EventQuery) (api.Events, error) {
	if kinds := queue.EventKinds(); query.Kind != "" && !slices.Contains(kinds, query.Kind) {
		return api.Events{}, api.Errorf(api.Invalid, "there is no event %q; the events are %v", query.Kind, kinds)
	}
	if query.User == "" {
		return s.readEvents(ctx, query)
	}
	people, err := s.findPeople(ctx, query.Source, query.User)
	switch {
	case err != nil:
		return api.Events{}, err
	case len(people) > maxNamesakes:
		return api.Events{}, ambiguous(query.User, people)
	case len(people) > 1:
		return s.eventsOfSeveral(ctx, query, people)
	}
	query.User = people[0].ID
	return s.readEvents(ctx, query)
}

func (s *Service) eventsOfSeveral(ctx context.Context, query queue.EventQuery, people []queue.User) (api.Events, error) {
	// Every read must end at the same event, or a client that follows the log could miss one.
	query, err := s.withFixedEnd(ctx, query)
	if err != nil {
		return api.Events{}, err
	}
	all := api.Events{Items: []api.Event{}}
	for _, user := range people {
		query.User = user.ID
		events, err := s.readEvents(ctx, query)
		if err != nil {
			return api.Events{}, err
		}
		all.Items, all.People = append(all.Items, events.Items...), append(all.People, describeUser(user))
		slices.SortFunc(all.Items, func(a, b api.Event) int { return cmp.Compare(a.Seq, b.Seq) })
		switch excess := len(all.Items) - query.Limit; {
		case query.Limit == 0 || excess <= 0:
		case query.NewestFirst:
			all.Items = all.Items[excess:]
		default:
			all.Items = all.Items[:query.Limit]
		}
	}
	return all, nil
}

// readEvents takes query.User as an id.
func (s *Service) readEvents(ctx context.Context, query queue.EventQuery) (api.Events, error) {
	events, err := s.Store.Events(ctx, query)
	if query.NewestFirst {
		slices.Reverse(events)
	}
	items := make([]api.Event, len(events))
	for i, e := range events {
		items[i] = api.Event{
			Seq: e.Seq, Time: e.Time, Event: string(e.Kind), Source: e.Source, Target: e.Target,
			User: e.UserName, UserID: e.User, Group: e.GroupName, GroupID: e.Group, Detail: e.Detail, Actor: e.Actor,
		}
	}
	return api.Events{Items: items}, err
}

// EventsAfter returns the earliest matching events after query.After, and where to go on.
func (s *Service) EventsAfter(ctx context.Context, query queue.EventQuery) (api.Events, error) {
	// The end is fixed first, so that the cursor passes no event that commits meanwhile.
	query, err := s.withFixedEnd(ctx, query)
	if err != nil {
		return api.Events{}, err
	}
	events, err := s.Events(ctx, query)
	if err != nil {
		return events, err
	}
	next := max(query.After, query.Before-1)
	if len(events.Items) == query.Limit {
		next = last(events.Items).Seq
	}
	// What has expired is read last, so that it covers all that the query can have missed.
	span, err := s.Store.JournalSpan(ctx)
	events.Cursor = &api.EventCursor{Next: next, Expired: span.Expired, Last: span.Last}
	return events, err
}

// withFixedEnd keeps a query from finding the events that commit after this call.
func (s *Service) withFixedEnd(ctx context.Context, query queue.EventQuery) (queue.EventQuery, error) {
	span, err := s.Store.JournalSpan(ctx)
	if query.Before == 0 || query.Before > span.Last {
		query.Before = span.Last + 1
	}
	return query, err
}

// findUserAnywhere looks in every source, unless one is named.
func (s *Service) findUserAnywhere(ctx context.Context, source, who string) (queue.User, error) {
	if source != "" {
		return s.findUser(ctx, source, who)
	}
	var found []queue.User
	for _, source := range s.setup.Load().Sources {
		user, err := s.findUser(ctx, source.Name, who)
		if failure, ok := errors.AsType[*api.Error](err); ok && failure.Code == api.NotFound {
			continue
		}
		if err != nil {
			return user, err
		}
		found = append(found, user)
	}
	switch len(found) {
	case 0:
		return queue.User{}, api.Errorf(api.NotFound, "no user has the id, userName or email %q", who)
	case 1:
		return found[0], nil
	}
	return queue.User{}, api.Errorf(api.Refused, "sources %q and %q both have a user %q; name the source", found[0].Source, found[1].Source, who)
}
