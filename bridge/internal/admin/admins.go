package admin

import (
	"context"
	"net/http"

	"github.com/scimbridge/scimbridge/internal/api"
)

func (r *router) adminRoutes(s *Service) {
	route(r, api.Owner, "GET /admins", func(req *http.Request) (api.Admins, error) { return s.Auth().Admins(req.Context()) })
	route(r, api.Owner, "POST /admins", withBody(func(ctx context.Context, request api.AdminRequest) (api.NewAdmin, error) {
		return s.Auth().AddAdmin(ctx, request)
	}))
	route(r, api.Owner, "DELETE /admins/{name}", func(req *http.Request) (api.Admin, error) {
		return s.Auth().RemoveAdmin(req.Context(), req.PathValue("name"))
	})
}
