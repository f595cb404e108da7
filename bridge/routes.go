package bridge

import (
	"io"
	"net/http"
	"slices"
	"strings"

	"github.com/scimbridge/scimbridge/bridge/internal/admin"
	"github.com/scimbridge/scimbridge/bridge/internal/auth"
	"github.com/scimbridge/scimbridge/bridge/internal/console"
	"github.com/scimbridge/scimbridge/bridge/internal/endpoint"
)

func (s *service) scimEndpoint(next *setup, credentials *auth.Service) http.Handler {
	sources := map[string]endpoint.Source{}
	for _, source := range next.config.Sources {
		served := endpoint.Source{
			Reads: endpoint.Rate(source.Limits.Reads), Writes: endpoint.Rate(source.Limits.Writes),
			Extensions:   slices.Concat(source.UserExtensions, source.GroupExtensions),
			NestedGroups: source.NestedGroups, Pulled: source.Pull != nil,
		}
		if slices.ContainsFunc(next.targets, func(t *targetPlugin) bool { return t.config.Source == source.Name && t.queueTarget().Passwords }) {
			served.SealPassword = newSealer(s.config.PasswordKey).seal
		}
		sources[source.Name] = served
	}
	return endpoint.New(endpoint.Options{
		Directory: s.store, Auth: credentials, Sources: sources, PublicURL: next.config.PublicURL, Log: s.log, Observe: s.metrics.Request,
	})
}

// servePublic uses no ServeMux, because a ServeMux redirects a path that is not clean.
func (s *service) servePublic(w http.ResponseWriter, r *http.Request) {
	switch path := r.URL.Path; {
	case strings.HasPrefix(path, scimPath):
		s.current.Load().scim.ServeHTTP(w, r)
	case strings.HasPrefix(path, "/oauth/"):
		s.current.Load().oauth.ServeHTTP(w, r)
	case path == "/healthz":
		_, _ = io.WriteString(w, "ok\n")
	case path == "/readyz":
		s.serveReady(w)
	default:
		http.Error(w, "not found; the SCIM endpoint is at "+scimPath, http.StatusNotFound)
	}
}

// serveReady reports whether the bridge accepts the IdP's writes. It accepts them even
// while a target is down.
func (s *service) serveReady(w http.ResponseWriter) {
	if s.store.Ready() != nil {
		w.Header().Set("Retry-After", "30")
		http.Error(w, "the store takes no writes; see the log", http.StatusServiceUnavailable)
		return
	}
	_, _ = io.WriteString(w, "ready\n")
}

func (s *service) privateRoutes() http.Handler {
	adminAPI, metrics := admin.Handler(s.admin, s.log), s.metrics.Handler()
	pages := console.New(console.Options{
		Service: s.admin, AdminToken: s.adminToken, Context: s.ctx, Log: s.log,
		PublicURL: func() string { return s.current.Load().config.PublicURL },
	})
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		switch path := r.URL.Path; {
		case path == "/metrics":
			metrics.ServeHTTP(w, r)
		case strings.HasPrefix(path, "/api/"):
			adminAPI.ServeHTTP(w, r)
		default:
			pages.ServeHTTP(w, r)
		}
	})
}
