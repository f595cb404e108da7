package orchestrator

import (
	"context"
	"errors"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/google/uuid"

	"github.com/scimbridge/scimbridge/plugins"
)

// The deployments.
const (
	cloud      = "cloud"
	standalone = "standalone"
)

// Plugin returns the orchestrator connector.
func Plugin() plugins.Plugin {
	return plugins.Plugin{
		Name:    "orchestrator",
		Version: "1.0.0",
		Settings: append([]plugins.Setting{
			{Name: "deployment", Default: plugins.Text(cloud), OneOf: []string{cloud, standalone}, Help: "Automation Cloud, or an installation of your own."},
			{Name: "url", Required: true, Help: "https://cloud.uipath.com, or the address of a standalone Orchestrator."},
			{Name: "organization", Help: "The organisation's name as it stands in Automation Cloud's addresses."},
			{Name: "tenant", Required: true, Help: "The tenant's name."},
			{Name: "client_id", Required: true, Help: "The App ID of a confidential external application."},
			{Name: "client_secret", Required: true, Secret: true, Help: "Its App Secret."},
			{Name: "scopes", Type: plugins.ListSetting, Default: plugins.Text("OR.Users PM.User"), Help: "The application scopes to ask for."},
			{Name: "organization_id", Help: "The organisation's GUID, if it cannot be found out."},
			{Name: "identity_url", Help: "The address of a standalone Identity Server, if it is not url + /identity."},
			{Name: "domain", Default: plugins.Text("autogen"), Help: "The directory domain that accounts are added to the tenant from."},
			{Name: "manage_licenses", Type: plugins.BoolSetting, Default: plugins.Bool(true), Help: "False leaves all licences alone, a leaver's too."},
		}, plugins.HTTPSettings()...),
		Open:      open,
		Prototype: (*connector)(nil),
	}
}

type connector struct {
	standalone bool
	identity   *identity
	tenant     *tenant
	licenses   licensing
}

var (
	_ plugins.Lister        = (*connector)(nil)
	_ plugins.Licenser      = (*connector)(nil)
	_ plugins.MemberBatcher = (*connector)(nil)
)

func open(_ context.Context, config *plugins.Config) (plugins.Connector, error) {
	settings := config.Settings
	text := func(name string) string { return strings.TrimSpace(settings.Text(name)) }
	c := &connector{standalone: text("deployment") == standalone, licenses: unmanaged{}}
	base, err := config.URL("url")
	err = errors.Join(err, checkSettings(text, base))
	if err != nil {
		return nil, err
	}

	identityURL := base.JoinPath("identity_")
	if c.standalone {
		identityURL = base.JoinPath("identity")
	}
	if text("identity_url") != "" {
		identityURL, err = config.URL("identity_url")
		if err != nil {
			return nil, err
		}
	}
	oauth := &plugins.OAuth{
		TokenURL: identityURL.JoinPath("connect", "token"),
		ClientID: text("client_id"), ClientSecret: text("client_secret"), Scopes: settings.List("scopes"),
	}
	// One client serves every API on the host, so that they share a token.
	client, err := config.HTTPClient(plugins.HTTPOptions{BaseURL: base, OAuth: oauth})
	if err != nil {
		return nil, err
	}

	organization := url.PathEscape(text("organization"))
	c.tenant = &tenant{domain: text("domain"), robotByDefault: !c.standalone}
	c.identity = &identity{tenant: c.tenant}
	if id := text("organization_id"); id != "" {
		c.identity.partition.Store(&id)
	}
	if c.standalone {
		c.tenant.service = service{client, "odata/", http.Header{"X-UIPATH-TenantName": {text("tenant")}}}
		c.identity.service, c.identity.listing = service{client: client, prefix: "identity/api/"}, "UserPartition/users/"
	} else {
		c.tenant.service = service{client: client, prefix: organization + "/" + url.PathEscape(text("tenant")) + "/orchestrator_/odata/"}
		c.identity.service, c.identity.listing = service{client: client, prefix: organization + "/identity_/api/"}, "User/users/"
	}
	if text("identity_url") != "" {
		c.identity.prefix = "api/"
		c.identity.client, err = config.HTTPClient(plugins.HTTPOptions{BaseURL: identityURL, OAuth: oauth})
		if err != nil {
			return nil, err
		}
	}

	switch {
	case !settings.Bool("manage_licenses"):
	case c.standalone:
		c.licenses = robots{c.tenant}
	default:
		c.licenses = newBundles(client, organization)
	}
	return c, nil
}

// checkSettings finds the mistakes that depend on more than one setting. The
// base is nil if url has a mistake of its own.
func checkSettings(text func(string) string, base *url.URL) error {
	var problems []error
	refuse := func(wrong bool, setting, problem string) {
		if wrong {
			problems = append(problems, &plugins.SettingError{Setting: setting, Problem: problem})
		}
	}
	if text("deployment") == standalone {
		refuse(text("organization") != "", "organization", "is for Automation Cloud only; remove it")
	} else {
		refuse(text("organization") == "", "organization", `is required for Automation Cloud; for an installation of your own, set deployment = "standalone"`)
		refuse(text("identity_url") != "", "identity_url", `is for deployment = "standalone" only`)
		refuse(base != nil && (strings.Trim(base.Path, "/") != "" || base.RawQuery != ""), "url",
			"must be the host alone, such as https://cloud.uipath.com; organization and tenant are settings of their own")
	}
	for _, name := range []string{"organization", "tenant"} {
		refuse(strings.ContainsAny(text(name), "/\r\n"), name, "must be one name, not a path")
	}
	refuse(text("tenant") == "", "tenant", "is required")
	refuse(text("organization_id") != "" && !isGUID(text("organization_id")), "organization_id", "must be a GUID; the organisation's name goes in organization")
	return errors.Join(problems...)
}

func isGUID(text string) bool {
	return len(text) == len(uuid.Nil.String()) && uuid.Validate(text) == nil
}

var costs = plugins.Costs{
	Get:     plugins.Cost{Reads: 2},
	Create:  plugins.Cost{Writes: 2},
	Update:  plugins.Cost{Reads: 1, Writes: 1},
	Disable: plugins.Cost{Reads: 3, Writes: 1},
	Enable:  plugins.Cost{Reads: 2, Writes: 1},
	Delete:  plugins.Cost{Reads: 3, Writes: 2},
	Members: plugins.Cost{Reads: 1, Writes: 1},
	License: plugins.Cost{Reads: 2, Writes: 1},
}

func (c *connector) Describe() plugins.Description {
	const everyTenant = "A UiPath account belongs to the organisation, so disabling or deleting it ends access to every tenant. "
	d := plugins.Description{
		Attributes: []plugins.Attribute{
			{Name: externalID, Default: "user.externalId", Required: true, Hint: "Have the IdP send an id that is unique and never changes. " +
				"In Entra, map objectId to externalId by hand, under Provisioning > Attribute mapping."},
			{Name: userName, Default: "user.userName", Required: true, Match: true},
			{Name: displayName, Default: "user.displayName", Required: true, Hint: "Have the IdP send displayName, or map another value to it."},
			{Name: email, Default: `coalesce(attr("emails[type eq \"work\"].value"), user.email)`},
			{Name: givenName, Default: "user.name.givenName"},
			{Name: surname, Default: "user.name.familyName"},
		},
		ListShowsMatches: true,
		Costs:            costs,
		OnDeactivate:     plugins.Disable,
		OnDelete:         plugins.Delete,
		RevokeWarning:    everyTenant + "Its licences are released, and do not come back with it.",
		Groups:           plugins.GroupRules{CannotCreate: "a role is useless without permissions, so make it in Orchestrator and map the group to it"},
	}
	if c.standalone {
		d.Protect, d.Licenses = []string{"admin"}, robotTypes
	} else {
		d.Limits = plugins.Limits{
			Reads:  plugins.Limit{Requests: 300, Per: 5 * time.Minute},
			Writes: plugins.Limit{Requests: 160, Per: 5 * time.Minute},
		}
	}
	if c.licenses == (unmanaged{}) {
		d.CannotLicense, d.Licenses = errUnmanaged.Error(), nil
		d.RevokeWarning = everyTenant + "Its licences are not released, as manage_licenses is false."
	}
	return d
}

// Check leaves out the licence API, whose failure must not hold up a leaver.
func (c *connector) Check(ctx context.Context) error {
	if _, err := c.tenant.probe(ctx); err != nil {
		return err
	}
	return c.identity.probe(ctx)
}
