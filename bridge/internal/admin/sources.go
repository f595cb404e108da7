package admin

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"net/http"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/scimbridge/scimbridge/internal/api"
	"github.com/scimbridge/scimbridge/queue"
)

// maxSearch is the most characters that a search takes.
const maxSearch = 256

func (r *router) sourceRoutes(s *Service) {
	route(r, api.Viewer, "GET /sources/{source}/users", func(req *http.Request) (api.Users, error) {
		p := parameters{values: req.URL.Query()}
		limit := p.limit()
		if p.err != nil {
			return api.Users{}, p.err
		}
		return s.Search(req.Context(), req.PathValue("source"), p.values.Get("search"), limit)
	})
	route(r, api.Operator, "POST /sources/{source}/sync", func(req *http.Request) (api.SourceRead, error) {
		request, err := readBody[api.SyncRequest](req)
		if err != nil {
			return api.SourceRead{}, err
		}
		return s.Sync(req.Context(), req.PathValue("source"), request)
	})
	route(r, api.Viewer, "GET /sources/{source}/read", func(req *http.Request) (api.SourceRead, error) {
		return s.LastRead(req.Context(), req.PathValue("source"))
	})
	for verb, on := range map[string]bool{"enable": true, "disable": false} {
		route(r, api.Operator, "POST /sources/{source}/"+verb, func(req *http.Request) (api.SourceSwitched, error) {
			return s.Auth().Switch(req.Context(), req.PathValue("source"), on)
		})
	}
}

func (s *Service) sourceStatus(ctx context.Context, source Source) (api.SourceStatus, error) {
	_, users, usersErr := s.Store.ListUsers(ctx, source.Name, queue.Page{})
	_, groups, groupsErr := s.Store.ListGroups(ctx, source.Name, queue.Page{})
	state, stateErr := s.Store.SourceState(ctx, source.Name)
	status := api.SourceStatus{
		Name: source.Name, Enabled: source.Enabled && state.SwitchedOff.IsZero(), OffInConfig: !source.Enabled,
		SwitchedOff: state.SwitchedOff, LastCalled: state.Called, Users: users, Groups: groups,
	}
	if source.Pull != nil {
		status.Pull = s.pullStatus(ctx, source, state)
	} else if status.Enabled {
		status.Refused, status.RefusedReason = state.Refused, state.RefusedReason
	}
	return status, errors.Join(usersErr, groupsErr, stateErr)
}

// Search finds a source's users by a part of their userName or email. Deleted users
// follow, found by userName only. A user whose userName equals the text comes first.
func (s *Service) Search(ctx context.Context, source, text string, limit int) (api.Users, error) {
	if !slices.ContainsFunc(s.setup.Load().Sources, func(known Source) bool { return known.Name == source }) {
		return api.Users{}, api.Errorf(api.NotFound, "there is no source %q", source)
	}
	text = strings.TrimSpace(text)
	if utf8.RuneCountInString(text) > maxSearch || !utf8.ValidString(text) {
		return api.Users{}, api.Errorf(api.Invalid, "a search is at most %d characters of UTF-8", maxSearch)
	}
	exact, exactErr := s.Store.FindUsers(ctx, source, queue.ByName, text)
	users, err := s.Store.SearchUsers(ctx, source, text, 0, limit+1)
	full := queue.Full(users)
	users = slices.Concat(exact, slices.DeleteFunc(users, func(user queue.User) bool { return user.ID == last(exact).ID }))
	found := api.Users{Items: []api.User{}, More: full || len(users) > limit}
	for _, user := range users[:min(limit, len(users))] {
		found.Items = append(found.Items, describeUser(user))
	}
	return found, errors.Join(exactErr, err)
}

// User returns the user with an id, userName or email, even a deleted one.
func (s *Service) User(ctx context.Context, source, who string) (api.User, error) {
	user, err := s.findUser(ctx, source, who)
	return describeUser(user), err
}

func describeUser(user queue.User) api.User {
	var names struct {
		Display string `json:"displayName"`
		Name    struct {
			Given  string `json:"givenName"`
			Family string `json:"familyName"`
		} `json:"name"`
	}
	_ = json.Unmarshal(user.Document, &names) // a purged user has no document, and so no name
	return api.User{
		Source: user.Source, User: user.UserName, UserID: user.ID, Emails: append([]string{}, user.Emails...),
		Name:   cmp.Or(names.Display, strings.TrimSpace(names.Name.Given+" "+names.Name.Family)),
		Active: user.Active && user.Deleted.IsZero(), Updated: user.Modified, Deleted: user.Deleted, Blocked: user.Standing.Blocked,
	}
}
