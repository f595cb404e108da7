// Package google reads the users and groups of Google Workspace or Cloud Identity
// through the Directory API. The API has no feed of changes, so every read is whole.
package google

import (
	"context"
	"errors"
	"net/url"
	"strings"
	"time"

	"github.com/scimbridge/scimbridge/connectors/internal/directory"
	"github.com/scimbridge/scimbridge/plugins"
)

// Plugin returns the google connector.
func Plugin() plugins.Plugin {
	settings := []plugins.Setting{
		{Name: "admin_email", Required: true, Help: "The admin as whom the service account reads."},
		{Name: "key_file", Help: "The service account's JSON key file."},
		{Name: "client_email", Help: "The service account's address, in place of key_file."},
		{Name: "private_key", Secret: true, Help: "The service account's key in PEM form, in place of key_file."},
		{Name: "domain", Help: "Reads only this domain. Without it, all of the customer's domains are read."},
		{Name: "customer", Help: "The customer's id. Without it, the admin's own customer is read."},
		{Name: "user_query", Help: "Reads only the users who match this Directory API query."},
		{Name: "group_query", Help: "Reads only the groups that match this Directory API query."},
		{Name: "api_url", Default: plugins.Text("https://admin.googleapis.com"), Help: "The Directory API's address."},
		{Name: "token_url", Default: plugins.Text("https://oauth2.googleapis.com/token"), Help: "The address that gives access tokens."},
	}
	return plugins.Plugin{
		Name:           "google",
		Version:        "1.0.0",
		SourceSettings: append(append(settings, directory.FilterSettings()...), plugins.HTTPSettings()...),
		OpenSource:     open,
	}
}

type source struct {
	api    *api
	filter directory.Filter
	// scope holds the customer and the domain.
	scope                 url.Values
	userQuery, groupQuery string

	pager directory.Pager
	// known holds the ids of each listing in the last whole read, by the listing's path.
	known map[string][]string
}

func open(_ context.Context, config *plugins.Config) (plugins.Source, error) {
	text := func(setting string) string { return strings.TrimSpace(config.Settings.Text(setting)) }
	key, keyErr := loadKey(config)
	apiURL, apiErr := config.URL("api_url")
	tokenURL, tokenErr := config.URL("token_url")
	if err := errors.Join(keyErr, apiErr, tokenErr); err != nil {
		return nil, err
	}
	api, err := newAPI(config, apiURL, tokenURL, key, text("admin_email"))
	if err != nil {
		return nil, err
	}
	scope := url.Values{}
	for _, name := range []string{"customer", "domain"} {
		if value := text(name); value != "" {
			scope.Set(name, value)
		}
	}
	if len(scope) == 0 {
		scope.Set("customer", "my_customer")
	}
	return &source{
		api: api, filter: directory.NewFilter(config.Settings),
		scope: scope, userQuery: text("user_query"), groupQuery: text("group_query"),
	}, nil
}

// Describe leaves part of Google's 2,400 requests a minute to the project's other programs.
func (s *source) Describe() plugins.SourceDescription {
	return plugins.SourceDescription{Limits: plugins.Limits{Reads: plugins.Limit{Requests: 1800, Per: time.Minute}}}
}

func (s *source) Read(ctx context.Context, req plugins.ReadRequest) (plugins.ReadResponse, error) {
	return s.pager.Read(ctx, req.Cursor, func() (directory.Step, error) { return s.begin(req.Fields) })
}
