package google

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"sync"

	"golang.org/x/oauth2"
	"golang.org/x/oauth2/jwt"

	"github.com/scimbridge/scimbridge/plugins"
)

// scopes are those that Directory Connector asks for, so its delegation keeps working.
var scopes = []string{
	"https://www.googleapis.com/auth/admin.directory.user.readonly",
	"https://www.googleapis.com/auth/admin.directory.group.readonly",
	"https://www.googleapis.com/auth/admin.directory.group.member.readonly",
}

// tokens gets access tokens with a signed JWT, and caches the last.
type tokens struct {
	grant  jwt.Config
	client *plugins.HTTPClient
	redact func(secret string)

	mu    sync.Mutex
	token *oauth2.Token
}

// get returns a valid token other than the one that the API has refused.
func (t *tokens) get(ctx context.Context, refused string) (string, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.token.Valid() && t.token.AccessToken != refused {
		return t.token.AccessToken, nil
	}
	// x/oauth2 sends without the context, and flattens errors to text.
	var cause error
	transport := roundTripper(func(req *http.Request) (resp *http.Response, err error) {
		resp, cause = t.exchange(ctx, req)
		return resp, cause
	})
	token, err := t.grant.TokenSource(context.WithValue(ctx, oauth2.HTTPClient, &http.Client{Transport: transport})).Token()
	switch {
	case cause != nil:
		return "", fmt.Errorf("getting an access token: %w", cause)
	case err != nil:
		return "", plugins.Errorf(plugins.Down, "getting an access token: %w", err)
	case token.AccessToken == "":
		return "", plugins.Errorf(plugins.Down, "the reply of token_url has no access token")
	}
	t.redact(token.AccessToken)
	t.token = token
	return token.AccessToken, nil
}

// exchange sends x/oauth2's request through the SDK, so that the proxy and CA settings apply.
func (t *tokens) exchange(ctx context.Context, req *http.Request) (*http.Response, error) {
	if err := errors.Join(req.ParseForm(), req.Body.Close()); err != nil {
		return nil, err
	}
	resp, err := t.client.Do(ctx, plugins.HTTPRequest{Method: http.MethodPost, Form: req.PostForm, Login: true})
	if err == nil {
		return &http.Response{StatusCode: resp.Status, Body: io.NopCloser(bytes.NewReader(resp.Body))}, nil
	}
	var refusal struct{ Error string }
	if resp.Decode(&refusal) != nil {
		return nil, err
	}
	switch refusal.Error {
	case "unauthorized_client", "access_denied":
		err = resp.Errorf(plugins.Down, "the service account needs domain-wide delegation for %s", strings.Join(scopes, ","))
	case "invalid_grant", "invalid_client":
		err = resp.Errorf(plugins.Down, "check admin_email, that the key still exists, and this machine's clock")
	}
	return nil, err
}

type roundTripper func(*http.Request) (*http.Response, error)

func (f roundTripper) RoundTrip(req *http.Request) (*http.Response, error) { return f(req) }
