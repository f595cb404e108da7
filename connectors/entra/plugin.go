// Package entra reads the users and groups of Microsoft Entra ID through Microsoft
// Graph's delta queries.
//
// A delta query gives parts of objects, and changes to member lists. So the source keeps
// a copy of the tenant in memory. Each read brings the copy up to date, filters it, and
// reports the records that differ from those of the read before.
package entra

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"regexp"
	"strings"
	"time"

	"github.com/google/uuid"

	"github.com/scimbridge/scimbridge/connectors/internal/directory"
	"github.com/scimbridge/scimbridge/plugins"
)

// clouds holds the addresses of Microsoft's national clouds.
var clouds = map[string]struct{ login, graph string }{
	"global":    {"https://login.microsoftonline.com", "https://graph.microsoft.com"},
	"usgov":     {"https://login.microsoftonline.us", "https://graph.microsoft.us"},
	"usgov_dod": {"https://login.microsoftonline.us", "https://dod-graph.microsoft.us"},
	"china":     {"https://login.chinacloudapi.cn", "https://microsoftgraph.chinacloudapi.cn"},
}

var tenantPattern = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9.-]*$`)

// Plugin returns the entra connector.
func Plugin() plugins.Plugin {
	settings := []plugins.Setting{
		{Name: "tenant", Required: true, Help: "The directory (tenant) ID, or one of the tenant's domains."},
		{Name: "client_id", Required: true, Help: "The application (client) ID of the app registration."},
		{Name: "client_secret", Required: true, Secret: true, Help: "The value of the app registration's client secret."},
		{Name: "cloud", Default: plugins.Text("global"), OneOf: []string{"global", "usgov", "usgov_dod", "china"}, Help: "Which of Microsoft's clouds holds the tenant."},
		{Name: "graph_url", Help: "Microsoft Graph's address, in place of the cloud's."},
		{Name: "login_url", Help: "The sign-in service's address, in place of the cloud's."},
		{Name: "include_members_of", Type: plugins.ListSetting, Help: "Reads only the users in these groups, at any depth, by object ID."},
		{Name: "exclude_members_of", Type: plugins.ListSetting, Help: "Leaves out the users in these groups, at any depth, by object ID."},
		{Name: "include_units", Type: plugins.ListSetting, Help: "Reads only the groups in these administrative units, by object ID."},
		{Name: "exclude_units", Type: plugins.ListSetting, Help: "Leaves out the groups in these administrative units, by object ID."},
	}
	return plugins.Plugin{
		Name:           "entra",
		Version:        "1.0.0",
		SourceSettings: append(append(settings, directory.FilterSettings()...), plugins.HTTPSettings()...),
		OpenSource:     open,
	}
}

type source struct {
	client           *plugins.HTTPClient
	filter           directory.Filter
	membersOf, units idFilter

	pager directory.Pager
	// tenant is the copy, and reported what the last finished read has said of it.
	tenant   *tenant
	reported report
}

// idFilter holds the object ids of a pair of settings, in lower case.
type idFilter struct{ include, exclude []string }

func open(_ context.Context, config *plugins.Config) (plugins.Source, error) {
	graph, token, addressErr := addresses(config)
	membersOf, membersErr := readIDFilter(config.Settings, "members_of")
	units, unitsErr := readIDFilter(config.Settings, "units")
	if err := errors.Join(addressErr, membersErr, unitsErr); err != nil {
		return nil, err
	}
	client, err := config.HTTPClient(plugins.HTTPOptions{BaseURL: graph.JoinPath("v1.0"), OAuth: &plugins.OAuth{
		TokenURL:     token,
		ClientID:     strings.TrimSpace(config.Settings.Text("client_id")),
		ClientSecret: strings.TrimSpace(config.Settings.Text("client_secret")),
		Scopes:       []string{clouds[config.Settings.Text("cloud")].graph + "/.default"},
	}})
	if err != nil {
		return nil, err
	}
	return &source{client: client, filter: directory.NewFilter(config.Settings), membersOf: membersOf, units: units}, nil
}

func addresses(config *plugins.Config) (graph, token *url.URL, err error) {
	address := func(setting, usual string) (*url.URL, error) {
		if config.Settings.Text(setting) == "" {
			return url.Parse(usual)
		}
		return config.URL(setting)
	}
	cloud := clouds[config.Settings.Text("cloud")]
	graph, graphErr := address("graph_url", cloud.graph)
	login, loginErr := address("login_url", cloud.login)
	tenant := strings.TrimSpace(config.Settings.Text("tenant"))
	if !tenantPattern.MatchString(tenant) {
		err = &plugins.SettingError{Setting: "tenant", Problem: "must be the directory (tenant) ID, or a domain such as example.onmicrosoft.com"}
	}
	if err := errors.Join(err, graphErr, loginErr); err != nil {
		return nil, nil, err
	}
	return graph, login.JoinPath(tenant, "oauth2/v2.0/token"), nil
}

func readIDFilter(settings plugins.Settings, suffix string) (idFilter, error) {
	var problems []error
	ids := func(setting string) (ids []string) {
		for _, text := range settings.List(setting) {
			id, err := uuid.Parse(strings.TrimSpace(text))
			if err != nil {
				problems = append(problems, &plugins.SettingError{Setting: setting, Problem: fmt.Sprintf("has %q, which is not an object ID", text)})
			}
			ids = append(ids, id.String())
		}
		return ids
	}
	filter := idFilter{ids("include_" + suffix), ids("exclude_" + suffix)}
	return filter, errors.Join(problems...)
}

// Describe stays far below Graph's smallest quota, 3,500 units in 10 seconds. The
// whole read now and then mends whatever a delta query has missed.
func (s *source) Describe() plugins.SourceDescription {
	return plugins.SourceDescription{
		WholeEvery: 6 * time.Hour,
		Limits:     plugins.Limits{Reads: plugins.Limit{Requests: 500, Per: 10 * time.Second}},
	}
}

func (s *source) Read(ctx context.Context, req plugins.ReadRequest) (plugins.ReadResponse, error) {
	return s.pager.Read(ctx, req.Cursor, func() (directory.Step, error) { return s.begin(req) })
}
