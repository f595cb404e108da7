package admin

import (
	"context"
	"errors"
	"net/http"

	"github.com/scimbridge/scimbridge/internal/api"
	"github.com/scimbridge/scimbridge/queue"
)

func (r *router) sourceRoutes(s *Service) {
	route(r, api.Viewer, "GET /sources/{source}/users", func(req *http.Request) (api.Users, error) {
		p := parameters{values: req.URL.Query()}
		paging := api.Paging{Offset: p.number("offset", 0, 1<<30), Limit: p.limit()}
		if p.err != nil {
			return api.Users{}, p.err
		}
		return s.Search(req.Context(), req.PathValue("source"), p.values.Get("search"), paging)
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
