package auth

import (
	"context"
	"errors"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/scimbridge/scimbridge/internal/api"
	"github.com/scimbridge/scimbridge/queue"
)

const codeLifetime = 5 * time.Minute

// authorization is a request for consent. Its client and redirect URI have been verified, so
// it is safe to redirect.
type authorization struct {
	client      queue.Credential
	redirectURI string
	params      url.Values
}

func (s *Service) serveAuthorize(w http.ResponseWriter, r *http.Request) {
	setPageHeaders(w)
	if r.Method != http.MethodGet && r.Method != http.MethodHead && r.Method != http.MethodPost {
		w.Header().Set("Allow", "GET, HEAD, POST")
		showRefusal(w, &oauthError{status: http.StatusMethodNotAllowed, Description: "open this page in a browser"})
		return
	}
	if err := s.authorize(w, r); err != nil {
		showRefusal(w, s.clientError(r, err))
	}
}

func (s *Service) authorize(w http.ResponseWriter, r *http.Request) error {
	params, form, err := readParams(w, r)
	if err != nil {
		return err
	}
	maps.Copy(params, form)
	request, err := s.authorizationIn(r, params)
	if err != nil {
		return err
	}
	challenge, challengeErr := challengeIn(params)
	switch responseType := params.Get("response_type"); {
	case responseType == "":
		request.redirectError(w, invalidRequest, "response_type is missing")
	case responseType != "code":
		request.redirectError(w, unsupportedResponseType, "response_type must be code")
	case challengeErr != nil:
		request.redirectError(w, invalidRequest, challengeErr.Error())
	case r.Method != http.MethodPost:
		showConsent(w, request, http.StatusOK, "")
	case form.Get("decision") == "deny":
		request.redirectError(w, accessDenied, "the admin declined")
	default:
		// Accept the token only from the form. No cookie or header gives consent, so no
		// other site can make a browser give it.
		return s.consent(w, r, request, challenge, strings.TrimSpace(form.Get("admin_token")))
	}
	return nil
}

func (s *Service) authorizationIn(r *http.Request, params url.Values) (authorization, error) {
	client, err := s.load(r.Context(), params.Get("client_id"), kindClient)
	if errors.Is(err, errUnknown) {
		return authorization{}, badRequest(invalidClient, "no OAuth client has this client_id")
	}
	if err != nil {
		return authorization{}, err
	}
	from, err := s.checkActive(r.Context(), client)
	if inactive, ok := errors.AsType[inactiveError](err); ok {
		return authorization{}, badRequest(invalidClient, "the client "+inactive.Error())
	}
	if err != nil {
		return authorization{}, err
	}
	_, err = s.checkSwitch(r.Context(), from.source)
	if off, ok := errors.AsType[switchedOffError](err); ok {
		return authorization{}, &oauthError{status: http.StatusForbidden, Description: off.Error()}
	}
	if err != nil {
		return authorization{}, err
	}

	uri, registered := params.Get("redirect_uri"), redirectURIs(client)
	if uri == "" && len(registered) == 1 {
		uri = registered[0]
	}
	if !slices.Contains(registered, uri) {
		return authorization{}, badRequest(invalidRequest, "the redirect_uri in this page's address is not registered for the client; "+
			"it must match a --redirect-uri given to scimbridge token new, character for character")
	}
	return authorization{client, uri, params}, nil
}

func (s *Service) consent(w http.ResponseWriter, r *http.Request, request authorization, challenge, adminToken string) error {
	s.throttle.Delay(r, adminToken)
	admin, _, err := s.AdminWith(r.Context(), adminToken)
	if errors.Is(err, ErrNoAdmin) {
		const wrong = "That is not the admin token, nor a personal token"
		status, problem := http.StatusForbidden, wrong+"."
		if wait := s.throttle.Fail(r); wait > 0 {
			setRetryAfter(w, wait)
			status, problem = http.StatusTooManyRequests, wrong+", and "+tooManyGuesses+"."
		}
		showConsent(w, request, status, problem)
		return nil
	}
	if err != nil {
		return err
	}
	if !admin.Role.Includes(api.Owner) {
		showConsent(w, request, http.StatusForbidden, "Only an owner can give consent.")
		return nil
	}
	answered := s.consents.Serve(w, r, request.params, func(ctx context.Context, w http.ResponseWriter) {
		if err := s.issueCode(queue.WithActor(ctx, admin.Name), w, request, challenge); err != nil {
			showRefusal(w, s.clientError(r, err))
		}
	})
	if !answered {
		showConsent(w, request, http.StatusConflict, "You have allowed this already. Look in your identity provider, and allow it again only if that has not connected.")
	}
	return nil
}

// issueCode sends the browser back to the IdP with a one-time code.
func (s *Service) issueCode(ctx context.Context, w http.ResponseWriter, request authorization, challenge string) error {
	code := s.child(request.client, kindCode, codeLifetime)
	code.Terms = map[string]string{termRedirectURI: request.params.Get("redirect_uri"), termChallenge: challenge}
	secret := newSecret(&code)
	err := s.store.ChangeCredentials(ctx, queue.CredentialChange{
		Put:    []queue.Credential{code},
		Events: []queue.Event{adminAction(request.client, "gave consent to")},
	})
	if err != nil {
		return err
	}
	request.redirect(w, url.Values{"code": {secret}})
	return nil
}
