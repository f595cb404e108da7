package admin

import (
	"net/http"

	"github.com/scimbridge/scimbridge/internal/api"
)

func (r *router) tokenRoutes(service *Service) {
	route(r, api.Viewer, "GET /sources/{source}/tokens", func(req *http.Request) (api.Credentials, error) {
		return service.Auth().List(req.Context(), req.PathValue("source"))
	})
	route(r, api.Owner, "POST /sources/{source}/tokens", func(req *http.Request) (api.NewCredential, error) {
		request, err := readBody[api.CredentialRequest](req)
		if err != nil {
			return api.NewCredential{}, err
		}
		return service.Auth().Create(req.Context(), req.PathValue("source"), request)
	})
	route(r, api.Owner, "DELETE /sources/{source}/tokens/{id}", func(req *http.Request) (api.Credential, error) {
		return service.Auth().Revoke(req.Context(), req.PathValue("source"), req.PathValue("id"))
	})
}
