package admin

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/scimbridge/scimbridge/internal/api"
	"github.com/scimbridge/scimbridge/internal/scim"
	"github.com/scimbridge/scimbridge/queue"
)

// The lookups in this file are for reading. An action takes only what find.go accepts,
// because a name is not a person.

const (
	// maxSearch is the most characters that a search takes.
	maxSearch = 256
	// maxNamesakes is the most people that one name may stand for in the log.
	maxNamesakes = 50
)

// Search finds a source's users by parts of their names, userNames and emails. Deleted users
// follow. A user whose userName equals the text comes first. at.Offset is 0, or a result's NextOffset.
func (s *Service) Search(ctx context.Context, source, text string, at api.Paging) (api.Users, error) {
	if !slices.ContainsFunc(s.setup.Load().Sources, func(known Source) bool { return known.Name == source }) {
		return api.Users{}, api.Errorf(api.NotFound, "there is no source %q", source)
	}
	text = strings.TrimSpace(text)
	if utf8.RuneCountInString(text) > maxSearch || !utf8.ValidString(text) {
		return api.Users{}, api.Errorf(api.Invalid, "a search is at most %d characters of UTF-8", maxSearch)
	}
	// The exact match has the position 0, and the store's results follow from 1.
	position := max(at.Offset, 1)
	exact, exactErr := s.Store.FindUsers(ctx, source, queue.ByName, text)
	users, err := s.Store.SearchUsers(ctx, source, text, position-1, at.Limit+2)
	found := api.Users{Items: []api.User{}, More: queue.Full(users)}
	if at.Offset == 0 && len(exact) > 0 {
		found.Items = append(found.Items, describeUser(exact[0]))
	}
	for _, user := range users {
		if user.ID != last(exact).ID {
			if len(found.Items) == at.Limit {
				found.More = true
				break
			}
			found.Items = append(found.Items, describeUser(user))
		}
		position++
	}
	if found.More {
		found.NextOffset = position
	}
	return found, errors.Join(exactErr, err)
}

// User returns the user with an id, userName or email, even a deleted one.
func (s *Service) User(ctx context.Context, source, who string) (api.User, error) {
	user, err := s.findUser(ctx, source, who)
	return describeUser(user), err
}

// findPeople returns everyone whom a text may mean, oldest first within a source. The source may be
// empty. Those who have or had the text as their userName hide those who have it as an email or a name.
func (s *Service) findPeople(ctx context.Context, source, who string) (people []queue.User, _ error) {
	for _, name := range s.sourcesToSearch(source) {
		found, err := s.findPeopleIn(ctx, name, who)
		if err != nil {
			return nil, err
		}
		people = append(people, found...)
	}
	lacksUserName := func(user queue.User) bool {
		return !slices.ContainsFunc(append([]string{user.UserName}, user.FormerUserNames...), func(name string) bool { return scim.Fold(name) == scim.Fold(who) })
	}
	if holders := slices.DeleteFunc(slices.Clone(people), lacksUserName); len(holders) > 0 {
		return holders, nil
	}
	if len(people) == 0 {
		return nil, api.Errorf(api.NotFound, "no user has the id, userName or email %q, nor that whole name", who)
	}
	return people, nil
}

func (s *Service) sourcesToSearch(source string) (names []string) {
	if source != "" {
		return []string{source}
	}
	for _, source := range s.setup.Load().Sources {
		names = append(names, source.Name)
	}
	return names
}

func (s *Service) findPeopleIn(ctx context.Context, source, who string) (people []queue.User, _ error) {
	if person, err := s.Store.Person(ctx, source, who); !errors.Is(err, queue.ErrNotFound) {
		return []queue.User{person.User}, err
	}
	for _, lookup := range []struct {
		find  func(context.Context, string, queue.Index, string) ([]queue.User, error)
		index queue.Index
	}{
		{s.Store.FindUsers, queue.ByName}, {s.Store.FindUsers, queue.ByEmail}, {s.Store.FindUsers, queue.ByAlias},
		{s.Store.FindDeletedUsers, queue.ByName}, {s.Store.FindDeletedUsers, queue.ByAlias},
	} {
		found, err := lookup.find(ctx, source, lookup.index, who)
		if err != nil {
			return nil, err
		}
		people = append(people, found...)
	}
	slices.SortFunc(people, func(a, b queue.User) int { return cmp.Compare(a.Seq, b.Seq) })
	return slices.CompactFunc(people, func(a, b queue.User) bool { return a.ID == b.ID }), nil
}

// ambiguous refuses a text that may mean several people, and names the first few.
func ambiguous(who string, people []queue.User) error {
	const shown = 5
	var names []string
	for _, user := range people[:min(shown, len(people))] {
		names = append(names, describeUser(user).Label())
	}
	if len(people) > shown {
		names = append(names, fmt.Sprintf("and %d more", len(people)-shown))
	}
	return api.Errorf(api.Refused, "%q may mean %d people, so give a userName or an id: %s", who, len(people), strings.Join(names, "; "))
}

func describeUser(user queue.User) api.User {
	return api.User{
		Source: user.Source, User: user.UserName, UserID: user.ID, Emails: append([]string{}, user.Emails...),
		Name: cmp.Or(user.Names()...), FormerUserNames: user.FormerUserNames, Active: user.Active && user.Deleted.IsZero(),
		Created: user.Created, Updated: user.Modified, Deleted: user.Deleted, Blocked: user.Standing.Blocked,
	}
}
