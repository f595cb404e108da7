// Package rest is the connector for a JSON or form API that the target's settings
// describe. They give a request for each operation, and say where the fields are in
// the replies.
package rest

import (
	"context"
	"errors"
	"maps"
	"net/url"
	"slices"

	"github.com/scimbridge/scimbridge/plugins"
)

// Plugin returns the rest connector.
func Plugin() plugins.Plugin {
	return plugins.Plugin{
		Name:      "rest",
		Version:   "1.0.0",
		Prototype: (*connector)(nil),
		Settings: append([]plugins.Setting{
			{Name: "url", Required: true, Help: "The address that each request's path is appended to."},
			{Name: "account", Type: plugins.ObjectSetting, Required: true, Help: "Where the id, the state and the fields lie in an account."},
			{Name: "request", Type: plugins.ObjectSetting, Required: true, Help: `A block for each operation, such as request "create" { … }.`},
			{Name: "reply", Type: plugins.ObjectSetting, Help: `What replies mean, such as reply "not_found" { status = 404 }.`},
			{Name: "role", Type: plugins.ObjectSetting, Help: "Where the id and the name lie in a role, or a fixed list of roles."},
			{Name: "charset", Help: "The encoding of replies that are not UTF-8 and do not say so, such as windows-1252."},
			{Name: "token", Secret: true, Help: "A bearer token."},
			{Name: "headers", Type: plugins.ObjectSetting, Secret: true, Help: "Headers for every request, such as an API key."},
			{Name: "username", Help: "The user for Basic authentication."},
			{Name: "password", Secret: true, Help: "The password for Basic authentication."},
			{Name: "token_url", Help: "The OAuth token endpoint, for client credentials."},
			{Name: "client_id", Help: "The OAuth client's id."},
			{Name: "client_secret", Secret: true, Help: "The OAuth client's secret."},
			{Name: "scopes", Type: plugins.ListSetting, Help: "The OAuth scopes to ask for."},
			{Name: "client_auth", Default: plugins.Text("form"), OneOf: []string{"form", "basic"}, Help: "How the OAuth client's id and secret are sent."},
			{Name: "token_form", Type: plugins.ObjectSetting, Help: "Further fields for the token request, such as audience."},
			{Name: "secrets", Type: plugins.ObjectSetting, Secret: true, Help: "Secret values for requests to use as {secret.NAME}."},
		}, plugins.HTTPSettings()...),
		Open: open,
	}
}

type connector struct {
	client *plugins.HTTPClient
	base   *url.URL
	// secrets holds values by their placeholders' names.
	secrets plugins.Attributes
	charset string

	account  accountShape
	role     roleShape
	requests map[operation]*request
	rules    rules

	listings    plugins.Listings[any]
	memberships membershipCache
}

var _ interface {
	plugins.Advisor
	plugins.Lister
	plugins.MemberBatcher
	plugins.RoleEditor
	plugins.PasswordSetter
} = (*connector)(nil)

func open(_ context.Context, config *plugins.Config) (plugins.Connector, error) {
	c, check := &connector{}, &checker{}
	c.connect(config, check)
	c.readSettings(config.Settings, check)
	return c, errors.Join(check.problems...)
}

func (c *connector) has(op operation) bool { return c.requests[op] != nil }

// defaultMapping fills the attributes whose names leave no doubt.
var defaultMapping = map[string]string{
	"login": "user.userName", "email": "user.email", "external_id": "user.externalId", "title": "user.title",
	"display_name": "coalesce(user.displayName, user.name.formatted)", "given_name": "user.name.givenName", "family_name": "user.name.familyName",
}

func (c *connector) Describe() plugins.Description {
	// without says why an ability is missing, or nothing if it is there.
	without := func(ops ...operation) string {
		for _, op := range ops {
			if !c.has(op) {
				return `the settings have no request "` + string(op) + `"`
			}
		}
		return ""
	}
	description := plugins.Description{
		CannotDisable: without(opDisable), CannotDelete: without(opDelete), CannotList: without(opList), CannotSetPassword: without(opSetPassword),
		ListShowsMatches: c.listShowsMatches(),
		Groups: plugins.GroupRules{
			NotInCreate:    true,
			MembersPerCall: c.membersPerCall(),
			Unsupported:    without(opAssignRole), CannotCreate: without(opCreateRole), CannotMirror: without(opCreateRole, opRenameRole),
		},
	}
	if !c.has(opDisable) {
		description.CannotDisable += `; add one, or set on_deactivate and on_delete to "delete"`
	}
	for _, name := range slices.Sorted(maps.Keys(c.account.fields)) {
		attribute := plugins.Attribute{Name: name, Default: defaultMapping[name]}
		if name == c.account.match {
			attribute.Match, attribute.Required, attribute.Hint = true, true, "accounts are found by it"
			if attribute.Default == "" {
				attribute.Default = defaultMapping["login"]
			}
		}
		description.Attributes = append(description.Attributes, attribute)
	}
	return description
}
