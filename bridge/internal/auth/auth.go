package auth

import (
	"cmp"
	"errors"
	"net/http"
	"strings"
	"sync"
	"time"

	"github.com/rs/zerolog"

	"github.com/scimbridge/scimbridge/bridge/internal/once"
	"github.com/scimbridge/scimbridge/bridge/internal/sso"
	"github.com/scimbridge/scimbridge/internal/scim"
	"github.com/scimbridge/scimbridge/queue"
)

// storeRetryAfter is the Retry-After while the store is unavailable.
const storeRetryAfter = 5 * time.Second

// Options configures a Service.
type Options struct {
	Store   queue.Credentials
	Sources []Source
	// AdminToken is the bridge's own, which is an owner.
	AdminToken string
	// SSO is nil unless admins sign in through their IdP.
	SSO *sso.Provider
	// PublicURL is the bridge's address as the IdP knows it.
	PublicURL string
	Log       zerolog.Logger
}

// Source is one IdP connection.
type Source struct {
	Name string
	// Token is the bearer token from the config, if there is one.
	Token   string
	Enabled bool
	// Pulled is set if no IdP calls, so that the source needs no first token.
	Pulled bool
}

// Service checks and manages the credentials of every source, and those of the admins.
type Service struct {
	store     queue.Credentials
	sources   []source
	adminHash []byte
	sso       *sso.Provider
	uses      uses
	publicURL string
	log       zerolog.Logger
	// sampledLog is rate-limited, for events that a client can repeat without end.
	sampledLog zerolog.Logger
	throttle   *Throttle
	consents   once.Guard
	now        func() time.Time
}

type source struct {
	name            string
	enabled, pulled bool
	// tokenHash is nil without a token in the config.
	tokenHash        []byte
	tokenFingerprint string
	// storingRefusal is held while this process stores or clears a refusal.
	storingRefusal *sync.Mutex
}

// caller is a source, and the id of the token or client that it has called with.
type caller struct {
	source
	credential string
}

// New returns a Service. It keeps only hashes of the tokens in options.
func New(options Options) *Service {
	s := &Service{
		store:      options.Store,
		sso:        options.SSO,
		uses:       uses{tried: map[string]time.Time{}},
		adminHash:  hashIfSet(options.AdminToken),
		publicURL:  strings.TrimSuffix(strings.TrimRight(options.PublicURL, "/"), scimPath),
		sampledLog: options.Log.Sample(&zerolog.BurstSampler{Burst: 5, Period: time.Minute}),
		log:        options.Log,
		throttle:   NewThrottle(options.Log),
		now:        time.Now,
	}
	for _, each := range options.Sources {
		tokenHash := hashIfSet(each.Token)
		s.sources = append(s.sources, source{each.Name, each.Enabled, each.Pulled, tokenHash, s.fingerprint(tokenHash), new(sync.Mutex)})
		if each.Token != "" && guessable(each.Token) {
			s.log.Warn().Str("source", each.Name).
				Msgf("the token in the config has under %d characters and could be guessed; use a longer one, or `scimbridge token new`", strongLength)
		}
	}
	return s
}

// Authenticate returns the name of the source whose credential r carries. An
// error is a *scim.Error.
func (s *Service) Authenticate(r *http.Request) (string, error) {
	secret := secretIn(r)
	if secret == "" {
		// This does not count as a guess. Clients that wait for a challenge start every call this way.
		return "", unauthorized("the request has no credential: send the header Authorization: Bearer TOKEN")
	}
	s.throttle.Delay(r, secret)
	from, err := s.callerOf(r, secret)
	if err == nil {
		var state queue.SourceState
		state, err = s.checkSwitchAndRecordCall(r.Context(), from)
		s.endRefusal(r.Context(), from.source, state)
	}
	if off, ok := errors.AsType[switchedOffError](err); ok {
		return "", &scim.Error{Status: http.StatusForbidden, Detail: off.Error()}
	}
	if err == nil {
		return from.name, nil
	}
	if inactive, ok := errors.AsType[inactiveError](err); ok {
		return "", unauthorized("the token " + inactive.Error())
	}
	if !errors.Is(err, errUnknown) {
		s.logStoreError(r, err)
		return "", &scim.Error{Status: http.StatusServiceUnavailable, Detail: storeUnavailable, RetryAfter: storeRetryAfter}
	}
	if wait := s.throttle.Fail(r); wait > 0 {
		return "", &scim.Error{Status: http.StatusTooManyRequests, Detail: "the token is not valid, and " + tooManyGuesses, RetryAfter: wait}
	}
	s.recordIfFormerConfigToken(r.Context(), secret)
	return "", unauthorized("the token is not valid")
}

const (
	storeUnavailable = "credentials cannot be checked now, because the store is unavailable; try again"
	tooManyGuesses   = "too many wrong credentials came from this address"
)

func unauthorized(detail string) *scim.Error {
	return &scim.Error{Status: http.StatusUnauthorized, Detail: detail}
}

func (s *Service) logStoreError(r *http.Request, err error) {
	if r.Context().Err() == nil {
		s.log.Error().Err(err).Msg("cannot reach the stored credentials")
	}
}

// secretIn returns the secret in r's Authorization header. No secret holds a
// space, so the scheme does not matter: some IdPs let the admin choose it, leave
// it out, or send it twice because the admin typed it too.
func secretIn(r *http.Request) string {
	if user, password, ok := basicAuth(r); ok {
		return cmp.Or(strings.TrimSpace(password), strings.TrimSpace(user))
	}
	words := strings.Fields(r.Header.Get("Authorization"))
	if len(words) == 0 || strings.EqualFold(words[len(words)-1], "Bearer") {
		return ""
	}
	return words[len(words)-1]
}

func (s *Service) callerOf(r *http.Request, secret string) (caller, error) {
	sum := hash(secret)
	for _, each := range s.sources {
		if sameHash(each.tokenHash, sum) {
			return caller{each, configID}, nil
		}
	}
	credential, err := s.find(r.Context(), secret, kindToken, kindAccess)
	if err != nil {
		return caller{}, err
	}
	return s.checkActiveAndLog(r.Context(), credential)
}

func (s *Service) source(name string) (source, bool) {
	for _, each := range s.sources {
		if each.name == name {
			return each, true
		}
	}
	return source{}, false
}
