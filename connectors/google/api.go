package google

import (
	"context"
	"net/http"
	"net/url"

	"golang.org/x/oauth2/jwt"

	"github.com/scimbridge/scimbridge/plugins"
)

// api calls the Directory API. It is safe for concurrent use.
type api struct {
	client *plugins.HTTPClient
	tokens *tokens
}

func newAPI(config *plugins.Config, apiURL, tokenURL *url.URL, key key, admin string) (*api, error) {
	client, err := config.HTTPClient(plugins.HTTPOptions{BaseURL: apiURL})
	if err != nil {
		return nil, err
	}
	login, err := config.HTTPClient(plugins.HTTPOptions{BaseURL: tokenURL})
	if err != nil {
		return nil, err
	}
	return &api{client: client, tokens: &tokens{client: login, redact: config.Redact, grant: jwt.Config{
		Email: key.ClientEmail, PrivateKey: []byte(key.PrivateKey), PrivateKeyID: key.ID,
		Subject: admin, Scopes: scopes, TokenURL: tokenURL.String(),
	}}}, nil
}

func (a *api) get(ctx context.Context, path string, query url.Values) (resp plugins.HTTPResponse, err error) {
	token := ""
	for range 2 {
		if token, err = a.tokens.get(ctx, token); err != nil {
			return plugins.HTTPResponse{}, err
		}
		resp, err = a.client.Do(ctx, plugins.HTTPRequest{
			Path: "/admin/directory/v1/" + path, Query: query, Header: http.Header{"Authorization": {"Bearer " + token}},
		})
		if resp.Status != http.StatusUnauthorized {
			break
		}
	}
	if resp.Status == http.StatusForbidden {
		switch reason(resp) {
		case "userRateLimitExceeded", "rateLimitExceeded", "quotaExceeded":
			err = resp.Errorf(plugins.Throttled, "")
		case "accessNotConfigured":
			err = resp.Errorf(plugins.Down, "enable the Admin SDK API in the service account's project")
		case "forbidden":
			err = resp.Errorf(plugins.Down, "admin_email must be an admin who may read users and groups")
		}
	}
	return resp, err
}

// reason returns Google's name for the cause of an error, or "".
func reason(resp plugins.HTTPResponse) string {
	var body struct {
		Error struct{ Errors []struct{ Reason string } }
	}
	if resp.Decode(&body) != nil || len(body.Error.Errors) == 0 {
		return ""
	}
	return body.Error.Errors[0].Reason
}
