// Package google stands in for one Google Workspace customer in tests. It serves the
// Directory API's lists of users, groups and members, and the token endpoint at /token.
// It is written from Google's reference, and discovery_test.go holds it to Google's
// discovery document.
package google

import (
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"encoding/json"
	"encoding/pem"
	"net/http"
	"sync"

	"github.com/scimbridge/scimbridge/internal/simulator/intercept"
)

// The customer, its admin and its service account.
const (
	CustomerID  = "C03sim7x1"
	AdminEmail  = "admin@example.com"
	ClientEmail = "bridge@simulated-project.iam.gserviceaccount.com"
)

// User is an account. The API lists users in the order of their addresses.
type User struct {
	ID, Email, GivenName, FamilyName string
	Suspended, Archived              bool
	// OrgUnit is "/" unless set.
	OrgUnit string
	// More holds further fields as the API spells them, such as organizations and customSchemas.
	More map[string]any
}

// Group is a group. Its Members are ids of users and groups, [CustomerID] for everyone,
// or any other id for someone outside.
type Group struct {
	ID, Email, Name string
	Members         []string
}

// Simulator is the server. It is safe for concurrent use.
type Simulator struct {
	intercept.Hook

	mux *http.ServeMux

	mu        sync.Mutex
	users     map[string]User
	groups    map[string]Group
	tokens    map[string]grant
	pageLimit int
}

// serviceKey is shared, because making an RSA key is slow.
var serviceKey = sync.OnceValue(func() *rsa.PrivateKey {
	key, err := rsa.GenerateKey(rand.Reader, 2048)
	if err != nil {
		panic(err)
	}
	return key
})

// New returns an empty customer, whose pages hold at most pageLimit entries. Google too may give fewer than were asked for.
func New(pageLimit int) *Simulator {
	s := &Simulator{mux: http.NewServeMux(), users: map[string]User{}, groups: map[string]Group{}, tokens: map[string]grant{}, pageLimit: pageLimit}
	s.mux.HandleFunc("POST /token", s.issueToken)
	for _, list := range lists {
		s.mux.HandleFunc("GET /"+list.path, func(w http.ResponseWriter, r *http.Request) { s.serveList(w, r, list) })
	}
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

// PutUser adds or replaces a user.
func (s *Simulator) PutUser(user User) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.users[user.ID] = user
}

// PutGroup adds or replaces a group.
func (s *Simulator) PutGroup(group Group) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.groups[group.ID] = group
}

// Delete removes a user or a group.
func (s *Simulator) Delete(id string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.users, id)
	delete(s.groups, id)
}

// RevokeTokens makes every access token invalid.
func (s *Simulator) RevokeTokens() {
	s.mu.Lock()
	defer s.mu.Unlock()
	clear(s.tokens)
}

// PrivateKey returns the service account's key as PEM.
func PrivateKey() string {
	der, _ := x509.MarshalPKCS8PrivateKey(serviceKey()) // an RSA key always has this form
	return string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: der}))
}

// KeyFile returns the service account's key file, for a simulator at the given address.
func KeyFile(address string) []byte {
	data, _ := json.MarshalIndent(map[string]string{
		"type": "service_account", "project_id": "simulated-project", "private_key_id": "5f1c0a", "private_key": PrivateKey(),
		"client_email": ClientEmail, "client_id": "104729000000000000001", "token_uri": address + "/token",
	}, "", "  ")
	return append(data, '\n')
}

type object = map[string]any

func reply(w http.ResponseWriter, status int, body object) {
	w.Header().Set("Content-Type", "application/json; charset=UTF-8")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(body)
}

// Refuse writes one of the API's errors. Throttling is a 403 with the reason
// userRateLimitExceeded or quotaExceeded, or a 429 with rateLimitExceeded.
func Refuse(w http.ResponseWriter, status int, reason, message string) {
	reply(w, status, object{"error": object{
		"code": status, "message": message, "errors": []object{{"domain": "global", "reason": reason, "message": message}},
	}})
}
