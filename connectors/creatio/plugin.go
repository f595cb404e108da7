package creatio

import (
	"context"
	"fmt"
	"net/http"

	"github.com/scimbridge/scimbridge/plugins"
)

// These ids are the same on every site, while the names are translated.
const (
	allEmployees = "a29a3ba5-4b0d-de11-9a51-005056c00008"
	supervisor   = "7f3b869f-34f3-4f20-ab4d-7480a5fdf647"
)

// Plugin returns the creatio connector.
func Plugin() plugins.Plugin {
	return plugins.Plugin{
		Name:      "creatio",
		Version:   "1.0.0",
		Prototype: (*connector)(nil),
		Settings: append([]plugins.Setting{
			{Name: "url", Required: true, Help: "The site's root, such as https://example.creatio.com."},
			{Name: "username", Help: "The login for forms authentication."},
			{Name: "password", Secret: true, Help: "The password of username."},
			{Name: "client_id", Help: "The OAuth client's id, in place of username."},
			{Name: "client_secret", Secret: true, Help: "The OAuth client's secret."},
			{Name: "identity_url", Help: "The OAuth identity service. It is worked out for a site on creatio.com."},
			{Name: "match_contacts", Type: plugins.BoolSetting, Default: plugins.Bool(true), Help: "Gives a new user an existing Contact that has their email and no user."},
			{Name: "role_type", Default: plugins.Text("organizational"), OneOf: []string{"organizational", "functional"}, Help: "The type of a new role whose parent is a root role."},
			{Name: "ignore_case", Type: plugins.BoolSetting, Default: plugins.Bool(true), Help: "Searches logins and emails with toupper(). Off, the database decides whether case matters."},
		}, plugins.HTTPSettings()...),
		Open: open,
	}
}

type connector struct {
	site            *site
	matchContacts   bool
	functionalRoles bool
	ignoreCase      bool

	listings   plugins.Listings[unit]
	cultures   cultureCache
	recomputes sharedRun
}

var (
	_ plugins.Lister        = (*connector)(nil)
	_ plugins.Licenser      = (*connector)(nil)
	_ plugins.MemberBatcher = (*connector)(nil)
	_ plugins.RoleEditor    = (*connector)(nil)
)

func open(_ context.Context, config *plugins.Config) (plugins.Connector, error) {
	site, err := openSite(config)
	if err != nil {
		return nil, err
	}
	return &connector{
		site:            site,
		matchContacts:   config.Settings.Bool("match_contacts"),
		functionalRoles: config.Settings.Text("role_type") == "functional",
		ignoreCase:      config.Settings.Bool("ignore_case"),
		recomputes:      sharedRun{mu: newContextLock()},
	}, nil
}

var costs = plugins.Costs{
	Get:     plugins.Cost{Reads: 2},
	Create:  plugins.Cost{Reads: 3, Writes: 3},
	Update:  plugins.Cost{Reads: 2, Writes: 1},
	Disable: plugins.Cost{Reads: 2, Writes: 1},
	Enable:  plugins.Cost{Reads: 1, Writes: 1},
	Delete:  plugins.Cost{Reads: 2, Writes: 2},
	Members: plugins.Cost{Writes: 2},
	License: plugins.Cost{Reads: 1, Writes: 1},
}

func (c *connector) Describe() plugins.Description {
	protect := []string{"Supervisor", supervisor}
	if c.site.forms != nil {
		// Deactivating this user would cut the bridge off.
		protect = append(protect, c.site.forms.username)
	}
	return plugins.Description{
		Attributes:        declaredAttributes(),
		OnDeactivate:      plugins.Disable,
		OnDelete:          plugins.Disable,
		OwnMatching:       true,
		Protect:           protect,
		Costs:             costs,
		CannotSetPassword: "some versions of Creatio write a password that is set through the API to their log",
		Groups: plugins.GroupRules{
			Mode:            plugins.GroupsReview,
			Privileged:      []string{"System administrators"},
			CannotMirror:    "in Creatio no group becomes a role by itself, and no role is renamed or deleted with its group",
			CannotShare:     "in Creatio a group has only one role, and a role only one group",
			Tree:            true,
			DefaultRole:     allEmployees,
			PlaceholderRole: allEmployees,
			Ungrouped:       plugins.UngroupedManual,
		},
	}
}

// Check makes the same search as Find. If the site refuses that search, the target is
// down, instead of each user failing.
func (c *connector) Check(ctx context.Context) error {
	_, err := c.units(ctx, c.sameText("Name", "Supervisor"))
	if status := statusOf(err); c.ignoreCase && (status == http.StatusBadRequest || status == http.StatusNotImplemented || status == http.StatusInternalServerError) {
		err = fmt.Errorf("%w; if it is toupper that this site refuses, set ignore_case = false", err)
	}
	if err != nil {
		return err
	}
	// This is the check's only POST, and a site may want the CSRF token only there.
	permitted, err := c.hasRight(ctx, manageUsers)
	switch {
	case c.site.forms != nil && statusOf(err) == http.StatusForbidden && plugins.ClassOf(err) != plugins.Throttled:
		return plugins.Errorf(plugins.Down, "the site takes reads and refuses a POST, probably for its CSRF token; let a proxy pass that header on, or sign in with client_id: %w", err)
	case err == nil && !permitted:
		return missingRight(plugins.Down, manageUsers)
	}
	return nil // a site may lack the service
}
