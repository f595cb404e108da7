package auth

import (
	"context"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/scimbridge/scimbridge/bridge/internal/sso"
	"github.com/scimbridge/scimbridge/internal/api"
	"github.com/scimbridge/scimbridge/queue"
)

// adminSource is the source under which admins are stored. No source in a config has such a name.
const adminSource = ":admins"

// ErrNoAdmin means that a token or a session belongs to no admin, or no longer does.
var ErrNoAdmin = errors.New("no such admin")

// Pass lets a session go on as the admin who signed in. It is no secret, and proves
// nothing by itself. That of the admin token is empty.
type Pass string

// passOf depends on the token, so that a new admin of the same name does not inherit sessions.
func passOf(c queue.Credential) Pass {
	return Pass(c.ID + "-" + hex.EncodeToString(hash(string(c.Hash))[:idBytes]))
}

// BuiltinAdmin is whoever has the bridge's own admin token.
func BuiltinAdmin() api.Admin {
	return api.Admin{Name: queue.AdminTokenActor, Role: api.Owner, Kind: api.TokenAdmin}
}

// AdminWith returns the admin who has a token. The admin token needs no store.
func (s *Service) AdminWith(ctx context.Context, token string) (api.Admin, Pass, error) {
	if sameHash(s.adminHash, hash(token)) {
		return BuiltinAdmin(), "", nil
	}
	credential, err := s.find(ctx, token, kindAdmin)
	if errors.Is(err, errUnknown) {
		err = ErrNoAdmin
	}
	if err != nil {
		return api.Admin{}, "", err
	}
	s.recordAdminUse(ctx, credential)
	return s.describeAdmin(credential), passOf(credential), nil
}

// AdminIn returns the admin whom a credential describes, if the personal token is theirs.
// It is for data that no running bridge serves.
func AdminIn(credential queue.Credential, token string) (_ api.Admin, ok bool) {
	return tokenAdmin(credential), credential.Kind == kindAdmin && sameHash(credential.Hash, hash(token))
}

// PersonalTokenID returns the id of the credential that a personal token names.
func PersonalTokenID(token string) (string, bool) { return idIn(token, kindAdmin) }

// Resume returns the admin of a session, with the role that they have now.
func (s *Service) Resume(ctx context.Context, pass Pass) (api.Admin, error) {
	if pass == "" {
		return BuiltinAdmin(), nil
	}
	id, _, _ := strings.Cut(string(pass), "-")
	credential, err := s.store.Credential(ctx, id)
	if err != nil && !errors.Is(err, queue.ErrNotFound) {
		return api.Admin{}, err
	}
	admin := s.describeAdmin(credential)
	if err != nil || passOf(credential) != pass || admin.Role == "" {
		return api.Admin{}, ErrNoAdmin
	}
	s.recordAdminUse(ctx, credential)
	return admin, nil
}

// SSO returns nil unless admins can sign in through their IdP.
func (s *Service) SSO() *sso.Provider { return s.sso }

// Admit stores a sign-in through the IdP. It returns ErrNoAdmin for someone without a role.
func (s *Service) Admit(ctx context.Context, who sso.Identity, lifetime time.Duration) (api.Admin, Pass, error) {
	if s.sso.Role(who) == "" {
		return api.Admin{}, "", ErrNoAdmin
	}
	identity, _ := json.Marshal(who) // cannot fail: it holds only texts
	// With a Parent, the store deletes the record once it has expired.
	signIn := s.child(queue.Credential{ID: "console", Source: adminSource}, kindSignIn, lifetime)
	signIn.Label, signIn.Terms = who.Name, map[string]string{termIdentity: string(identity)}
	if err := s.store.ChangeCredentials(ctx, queue.CredentialChange{Put: []queue.Credential{signIn}}); err != nil {
		return api.Admin{}, "", fmt.Errorf("store the sign-in: %w", err)
	}
	return s.describeAdmin(signIn), passOf(signIn), nil
}

func tokenAdmin(c queue.Credential) api.Admin {
	return api.Admin{Name: c.Label, Role: api.AdminRole(c.Terms[termRole]), Kind: api.TokenAdmin, Created: c.Created.UTC()}
}

// describeAdmin gives no role for a sign-in that has run out, or that the config no longer gives one.
func (s *Service) describeAdmin(c queue.Credential) api.Admin {
	if c.Kind == kindAdmin {
		return tokenAdmin(c)
	}
	admin := api.Admin{Name: c.Label, Kind: api.OIDCAdmin, Created: c.Created.UTC()}
	var who sso.Identity
	if c.Kind == kindSignIn && !s.expired(c) && json.Unmarshal([]byte(c.Terms[termIdentity]), &who) == nil {
		admin.Role = s.sso.Role(who)
	}
	return admin
}

func (s *Service) recordAdminUse(ctx context.Context, c queue.Credential) {
	if now := s.now(); c.Kind == kindAdmin && s.uses.due(string(passOf(c)), now) {
		s.recordState(ctx, adminSource, func(state *queue.SourceState) { noteUse(state, c.ID, now) })
	}
}
