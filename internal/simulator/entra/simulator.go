// Package entra stands in for one Microsoft Entra ID tenant in tests. It serves the token
// endpoint, Microsoft Graph's delta queries for users and groups, and the members of
// administrative units. It is written from Microsoft's documentation, and takes the
// liberties that the documentation allows: an update has only the changed properties, a
// group is spread over pages, and a round has an empty page.
package entra

import (
	"crypto/rand"
	"encoding/json"
	"net/http"
	"strings"
	"sync"

	"github.com/scimbridge/scimbridge/internal/simulator/intercept"
)

// The tenant and its app registration.
const (
	Tenant       = "7c1e5a90-3b2d-4f68-9a41-d0e8b6c2f753"
	ClientID     = "2f9b7d14-6c3a-4e85-b1f0-8a5d4c7e9b26"
	ClientSecret = "sim8Q~client.secret_4Hn2"
)

// Properties holds an object's properties as Graph spells them.
type Properties = map[string]any

// Simulator is the server. It is safe for concurrent use.
type Simulator struct {
	intercept.Hook

	mux      *http.ServeMux
	pageSize int

	mu sync.Mutex
	// resource is the address for which tokens are given.
	resource string
	tokens   map[string]bool
	// clock counts changes.
	clock   int
	objects map[string]*entity
	units   map[string][]string
	states  map[string]state
	replays int
}

// entity is a user or a group, with the time of each change.
type entity struct {
	kind       string // "user" or "group"
	properties map[string]stamped[any]
	// members holds a group's members, or a user's manager.
	members map[string]stamped[bool]
	// removed is the reason, and "" for an object that exists. Its time is that of the creation, deletion or restore.
	removed stamped[string]
}

type stamped[T any] struct {
	value T
	at    int
}

// New returns an empty tenant in the global cloud. A page holds at most pageSize objects, and an object at most pageSize members.
func New(pageSize int) *Simulator {
	s := &Simulator{
		mux: http.NewServeMux(), pageSize: pageSize, resource: "https://graph.microsoft.com",
		tokens: map[string]bool{}, objects: map[string]*entity{}, units: map[string][]string{}, states: map[string]state{},
	}
	s.mux.HandleFunc("POST /{tenant}/oauth2/v2.0/token", s.issueToken)
	s.mux.HandleFunc("GET /v1.0/users/delta", s.authorized(s.delta("user")))
	s.mux.HandleFunc("GET /v1.0/groups/delta", s.authorized(s.delta("group")))
	s.mux.HandleFunc("GET /v1.0/directory/administrativeUnits/{id}/members", s.authorized(s.unitMembers))
	return s
}

func (s *Simulator) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if s.Intercepted(w, r) {
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.mux.ServeHTTP(w, r)
}

func (s *Simulator) issueToken(w http.ResponseWriter, r *http.Request) {
	switch {
	case r.PathValue("tenant") != Tenant:
		reply(w, http.StatusBadRequest, Properties{"error": "invalid_request", "error_description": "AADSTS90002: Tenant not found."})
	case r.PostFormValue("grant_type") != "client_credentials" || r.PostFormValue("scope") != s.resource+"/.default":
		reply(w, http.StatusBadRequest, Properties{"error": "invalid_scope", "error_description": "AADSTS70011: The scope is not valid."})
	case r.PostFormValue("client_id") != ClientID || r.PostFormValue("client_secret") != ClientSecret:
		reply(w, http.StatusUnauthorized, Properties{"error": "invalid_client", "error_description": "AADSTS7000215: Invalid client secret provided."})
	default:
		token := rand.Text()
		s.tokens[token] = true
		reply(w, http.StatusOK, Properties{"token_type": "Bearer", "expires_in": 3599, "access_token": token})
	}
}

func (s *Simulator) authorized(next http.HandlerFunc) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		if !s.tokens[strings.TrimPrefix(r.Header.Get("Authorization"), "Bearer ")] {
			Refuse(w, http.StatusUnauthorized, "InvalidAuthenticationToken")
			return
		}
		next(w, r)
	}
}

func reply(w http.ResponseWriter, status int, body Properties) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(body)
}

// Refuse writes one of Graph's errors. A 429 asks for a pause of one second.
func Refuse(w http.ResponseWriter, status int, code string) {
	if status == http.StatusTooManyRequests {
		w.Header().Set("Retry-After", "1")
	}
	reply(w, status, Properties{"error": Properties{"code": code, "message": http.StatusText(status)}})
}
