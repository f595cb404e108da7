package auth

import (
	"context"
	"errors"
	"time"

	"github.com/scimbridge/scimbridge/queue"
)

// errUnknown is a secret that matches nothing, and so counts as a guess.
var errUnknown = errors.New("unknown credential")

// inactiveError says why a genuine credential no longer works. It completes a sentence that
// begins with "the token". Only a caller who holds the secret sees it.
type inactiveError string

func (e inactiveError) Error() string { return string(e) }

const errRevoked inactiveError = "was revoked"

// expiredError says which kind of credential has expired: the one that was shown, or a parent.
type expiredError struct {
	inactiveError
	kind string
}

func (e expiredError) Unwrap() error { return e.inactiveError }

// find returns the stored credential of one of these kinds that secret belongs
// to, whether or not it still works.
func (s *Service) find(ctx context.Context, secret string, kinds ...string) (queue.Credential, error) {
	for _, kind := range kinds {
		id, ok := idIn(secret, kind)
		if !ok {
			continue
		}
		credential, err := s.load(ctx, id, kind)
		if err != nil {
			return queue.Credential{}, err
		}
		if sameHash(credential.Hash, hash(secret)) {
			return credential, nil
		}
	}
	return queue.Credential{}, errUnknown
}

// load returns the credential with this id and kind, or errUnknown.
func (s *Service) load(ctx context.Context, id, kind string) (queue.Credential, error) {
	if !isID(id) {
		return queue.Credential{}, errUnknown
	}
	credential, err := s.store.Credential(ctx, id)
	if errors.Is(err, queue.ErrNotFound) || err == nil && credential.Kind != kind {
		return queue.Credential{}, errUnknown
	}
	return credential, err
}

// checkActive returns who has the credential, if it and all its parents are active.
// Otherwise it returns an inactiveError or the store's error.
func (s *Service) checkActive(ctx context.Context, credential queue.Credential) (from caller, _ error) {
	var inConfig bool
	from.source, inConfig = s.source(credential.Source)
	if !inConfig {
		return caller{}, inactiveError("belongs to a source that is no longer in the config")
	}
	from.credential = credential.ID
	// The parent goes first: if it has ended, the IdP cannot just ask for another token.
	if credential.Parent != "" {
		parent, err := s.store.Credential(ctx, credential.Parent)
		if errors.Is(err, queue.ErrNotFound) {
			return caller{}, errRevoked
		}
		if err == nil {
			from, err = s.checkActive(ctx, parent)
		}
		if err != nil {
			return caller{}, err
		}
	}
	if !credential.Revoked.IsZero() {
		return caller{}, errRevoked
	}
	if s.expired(credential) {
		return caller{}, expiredError{inactiveError("expired at " + credential.Expires.UTC().Format(time.RFC3339)), credential.Kind}
	}
	return from, nil
}

// checkActiveAndLog is checkActive for a caller who has shown the secret. It logs and records a
// refusal, because an IdP that is locked out cannot report leavers.
func (s *Service) checkActiveAndLog(ctx context.Context, credential queue.Credential) (caller, error) {
	from, err := s.checkActive(ctx, credential)
	expiry, _ := errors.AsType[expiredError](err)
	routine := expiry.kind == kindAccess
	if inactive, ok := errors.AsType[inactiveError](err); ok && !routine {
		s.sampledLog.Warn().Str("source", credential.Source).Str("credential", credential.ID).
			Msg("refused a credential that " + inactive.Error() + "; if the IdP still uses it, its changes do not arrive")
		s.recordRefusal(ctx, credential.Source, "the "+nameOf(credential)+" "+inactive.Error())
	}
	return from, err
}

func (s *Service) expired(credential queue.Credential) bool {
	return !credential.Expires.IsZero() && !s.now().Before(credential.Expires)
}

// nameOf names a credential for an admin.
func nameOf(credential queue.Credential) string {
	switch credential.Kind {
	case kindClient:
		return "OAuth client " + credential.ID
	case kindAccess:
		return "OAuth access token"
	}
	return "token " + credential.ID
}
