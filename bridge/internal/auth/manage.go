package auth

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/scimbridge/scimbridge/internal/api"
	"github.com/scimbridge/scimbridge/queue"
)

const (
	// configID stands for the token in the config, which is not stored.
	configID = "config"
	maxLabel = 200
	maxYears = 100
)

// FirstTokens makes a token for each source that has none in the config and
// has never had a credential. It stores a token only if keep reports that the admin can get it.
func (s *Service) FirstTokens(ctx context.Context, keep func(source, token string) bool) error {
	var change queue.CredentialChange
	for _, each := range s.sources {
		if each.tokenHash != nil || each.pulled {
			continue
		}
		// Revoked and expired credentials stay in the store, so they count.
		had, err := s.store.SourceCredentials(ctx, each.name)
		if err != nil {
			return fmt.Errorf("read the credentials of source %q: %w", each.name, err)
		}
		if len(had) > 0 {
			continue
		}
		token := queue.Credential{ID: newID(), Source: each.name, Kind: kindToken, Label: "first start", Created: s.now().UTC()}
		if !keep(each.name, newSecret(&token)) {
			continue
		}
		change.Put = append(change.Put, token)
		change.Events = append(change.Events, adminAction(token, "made"))
	}
	if len(change.Put) == 0 {
		return nil
	}
	// One write, so that a failure leaves no token stored that was never shown.
	if err := s.store.ChangeCredentials(ctx, change); err != nil {
		return fmt.Errorf("store the first tokens: %w", err)
	}
	return nil
}

// Create makes a token or an OAuth client. Like List and Revoke, it reports an
// admin's mistake as an *api.Error.
func (s *Service) Create(ctx context.Context, sourceName string, request api.CredentialRequest) (api.NewCredential, error) {
	if _, err := s.namedSource(sourceName); err != nil {
		return api.NewCredential{}, err
	}
	if err := s.checkRequest(request); err != nil {
		return api.NewCredential{}, err
	}
	credential := queue.Credential{
		ID: newID(), Source: sourceName, Kind: kindToken,
		Label: strings.TrimSpace(request.Label), Created: s.now().UTC(), Expires: request.Expires.UTC(),
	}
	if request.OAuth || len(request.RedirectURIs) > 0 {
		credential.Kind = kindClient
		credential.Terms = map[string]string{termRedirectURIs: strings.Join(request.RedirectURIs, " ")}
		if !request.OAuth {
			credential.Terms[termConsentOnly] = "true"
		}
	}
	secret := newSecret(&credential)
	err := s.store.ChangeCredentials(ctx, queue.CredentialChange{
		Put:    []queue.Credential{credential},
		Events: []queue.Event{adminAction(credential, "made")},
	})
	if err != nil {
		return api.NewCredential{}, fmt.Errorf("store the credential: %w", err)
	}

	made := api.NewCredential{Credential: s.describe(credential), SCIMURL: s.url(scimPath)}
	if credential.Kind == kindToken {
		made.Token = secret
		return made, nil
	}
	made.ClientID, made.ClientSecret, made.TokenURL = credential.ID, secret, s.url(tokenPath)
	if len(request.RedirectURIs) > 0 {
		made.AuthorizeURL = s.url(authorizePath)
	}
	return made, nil
}

func (s *Service) url(path string) string {
	if s.publicURL == "" {
		return ""
	}
	return s.publicURL + path
}

func (s *Service) checkRequest(request api.CredentialRequest) error {
	if utf8.RuneCountInString(request.Label) > maxLabel || strings.ContainsFunc(request.Label, unicode.IsControl) {
		return api.Errorf(api.Invalid, "a label is one line of at most %d characters", maxLabel)
	}
	if !request.Expires.IsZero() && !request.Expires.After(s.now()) {
		return api.Errorf(api.Invalid, "the expiry is in the past")
	}
	if request.Expires.After(s.now().AddDate(maxYears, 0, 0)) {
		return api.Errorf(api.Invalid, "the expiry is over %d years away; leave it out for a credential that never expires", maxYears)
	}
	if len(request.RedirectURIs) > maxRedirectURIs {
		return api.Errorf(api.Invalid, "a client has at most %d redirect URIs", maxRedirectURIs)
	}
	for _, uri := range request.RedirectURIs {
		if err := checkRedirectURI(uri); err != nil {
			return api.Errorf(api.Invalid, "%v", err)
		}
	}
	return nil
}

// List returns a source's tokens and clients, also those that no longer work.
func (s *Service) List(ctx context.Context, sourceName string) (api.Credentials, error) {
	from, err := s.namedSource(sourceName)
	if err != nil {
		return api.Credentials{}, err
	}
	stored, err := s.store.SourceCredentials(ctx, sourceName)
	state, stateErr := s.store.SourceState(ctx, sourceName)
	if err := cmp.Or(err, stateErr); err != nil {
		return api.Credentials{}, fmt.Errorf("read the credentials: %w", err)
	}
	list := api.Credentials{Items: []api.Credential{}}
	if from.tokenHash != nil {
		list.Items = append(list.Items, api.Credential{ID: configID, Source: sourceName, Kind: api.ConfigToken, State: api.CredentialActive})
	}
	for _, credential := range stored {
		if credential.Parent == "" {
			list.Items = append(list.Items, s.describe(credential))
		}
	}
	for i, item := range list.Items {
		list.Items[i].LastUsed = caller{from, item.ID}.lastUsed(state)
	}
	return list, nil
}

// Revoke revokes a token, or a client and everything that was issued to it. A second call changes nothing.
func (s *Service) Revoke(ctx context.Context, sourceName, id string) (api.Credential, error) {
	from, err := s.namedSource(sourceName)
	if err != nil {
		return api.Credential{}, err
	}
	if id == configID && from.tokenHash != nil {
		return api.Credential{}, api.Errorf(api.Refused, "this token is set in the config: change or remove `token` in source %q, and restart the bridge", sourceName)
	}
	stored, err := s.store.SourceCredentials(ctx, sourceName)
	if err != nil {
		return api.Credential{}, fmt.Errorf("read the credentials: %w", err)
	}
	at := slices.IndexFunc(stored, func(c queue.Credential) bool { return c.ID == id && c.Parent == "" })
	if at < 0 {
		// The id is not repeated, since it may be a secret given by mistake.
		return api.Credential{}, api.Errorf(api.NotFound, "source %q has no credential with that id; `scimbridge token list %s` shows the ids", sourceName, sourceName)
	}
	credential := stored[at]
	if !credential.Revoked.IsZero() {
		return s.describe(credential), nil
	}

	credential.Revoked = s.now().UTC()
	change := queue.CredentialChange{Put: []queue.Credential{credential}, Events: []queue.Event{adminAction(credential, "revoked")}}
	for _, child := range stored {
		// Children stop working with their parent anyway. An expiry lets the store delete them.
		if child.Parent == id && child.Kind == kindRefresh {
			child.Revoked, child.Expires = credential.Revoked, credential.Revoked
			change.Put = append(change.Put, child)
		}
	}
	if err := s.store.ChangeCredentials(ctx, change); err != nil {
		return api.Credential{}, fmt.Errorf("store the revocation: %w", err)
	}
	return s.describe(credential), nil
}

func (s *Service) namedSource(name string) (source, error) {
	if from, ok := s.source(name); ok {
		return from, nil
	}
	var names []string
	for _, each := range s.sources {
		names = append(names, each.name)
	}
	return source{}, api.Errorf(api.NotFound, "there is no source %q; the sources are: %s", name, strings.Join(names, ", "))
}

func (s *Service) describe(credential queue.Credential) api.Credential {
	described := api.Credential{
		ID: credential.ID, Source: credential.Source, Kind: api.BearerToken, State: api.CredentialActive, Label: credential.Label,
		Created: credential.Created.UTC(), Expires: credential.Expires.UTC(), Revoked: credential.Revoked.UTC(),
	}
	if credential.Kind == kindClient {
		described.Kind, described.RedirectURIs = api.OAuthClient, redirectURIs(credential)
		if credential.Terms[termConsentOnly] == "" {
			described.Grants = append(described.Grants, "client_credentials")
		}
		if len(described.RedirectURIs) > 0 {
			described.Grants = append(described.Grants, "authorization_code")
		}
	}
	if !credential.Revoked.IsZero() {
		described.State = api.CredentialRevoked
	} else if s.expired(credential) {
		described.State = api.CredentialExpired
	}
	return described
}

func adminAction(credential queue.Credential, verb string) queue.Event {
	detail := verb + " " + nameOf(credential)
	if credential.Label != "" {
		detail += fmt.Sprintf(" (%s)", credential.Label)
	}
	return queue.Event{Kind: queue.AdminAction, Source: credential.Source, Detail: detail}
}
