package scim

import (
	"context"
	"errors"
	"net/url"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/scimbridge/scimbridge/internal/scim"
	"github.com/scimbridge/scimbridge/plugins"
)

const mediaType = "application/scim+json"

// Plugin returns the scim connector.
func Plugin() plugins.Plugin {
	return plugins.Plugin{
		Name:    "scim",
		Version: "1.0.0",
		Settings: append([]plugins.Setting{
			{Name: "url", Required: true, Help: "The SCIM base URL, without /Users."},
			{Name: "profile", Default: plugins.Text("generic"), OneOf: profileNames(), Help: "The kind of server."},
			{Name: "token", Secret: true, Help: "The bearer token, unless OAuth is used."},
			{Name: "client_id", Help: "The OAuth client's id."},
			{Name: "client_secret", Secret: true, Help: "The OAuth client's secret."},
			{Name: "token_url", Help: "Where OAuth tokens are fetched. The celonis, uipath and zoom profiles know it."},
			{Name: "scopes", Type: plugins.ListSetting, Help: "The OAuth scopes to ask for."},
			{Name: "token_form", Added: true, Type: plugins.ObjectSetting, Help: "Further fields for the token request, such as audience or account_id."},
			{Name: "page_size", Added: true, Type: plugins.IntSetting, Help: "The most users that the app gives in one page, if that is known."},
			{Name: "members_per_request", Added: true, Type: plugins.IntSetting, Default: plugins.Text("100"), Help: "The most members that one request adds to a group or removes from it."},
			{Name: "use_schemas", Added: true, Type: plugins.BoolSetting, Default: plugins.Bool(true), Help: "Leave out of the default mapping what the app's schemas lack."},
			{Name: "group_roles", Type: plugins.ObjectSetting, Help: "For the celonis profile: the role that a new group gets, by the group's name."},
		}, plugins.HTTPSettings()...),
		Open:      open,
		Prototype: (*connector)(nil),
	}
}

type connector struct {
	session *session
	profile profile
	// address is the base URL's host and path.
	address string
	// pageSize is zero unless the settings have one.
	pageSize    int
	usesSchemas bool
	// groupRoles holds the roles of new groups, by folded name.
	groupRoles    map[string]string
	users, groups *collection

	discovery *discovered[features]
	schemas   *discovered[userSchema]
	// seenAttributes holds the folded paths that the schemas lack, and that an account has all the same.
	seenAttributes sync.Map
	// needsCursor is set once the server has paged only when asked with a cursor.
	needsCursor atomic.Bool
	// usersSeen counts the users who were listed with attributes, or created.
	usersSeen atomic.Int64
	// showsActive is set once any user has had the attribute active.
	showsActive atomic.Bool

	// showsMembers is whether the server has been seen to show or hide a group's members.
	showsMembers atomicTristate
	// mostMembers is the length of the longest list of members that the server has shown.
	mostMembers atomic.Int64
	// testingMembers is held while a test group finds that out. It guards testGroupGone,
	// which is set once the app has been searched for a test group that was left behind.
	testingMembers sync.Mutex
	testGroupGone  bool
	// filtersMembers and filtersUsersByGroup are whether a filter on a group's members, or on a user's groups, gives true answers.
	filtersMembers, filtersUsersByGroup atomicTristate
	// largeGroups holds the ids of the groups that were seen with many members.
	// newGroups holds those that this process has made and not yet filled, while showsMembers was unknown.
	largeGroups, newGroups sync.Map

	shown    shownLists
	listings plugins.Listings[document]
	listed   atomic.Pointer[listingFacts]
}

var (
	_ plugins.Advisor        = (*connector)(nil)
	_ plugins.Lister         = (*connector)(nil)
	_ plugins.MemberBatcher  = (*connector)(nil)
	_ plugins.PasswordSetter = (*connector)(nil)
	_ plugins.RoleEditor     = (*connector)(nil)
)

func open(_ context.Context, config *plugins.Config) (plugins.Connector, error) {
	profile := profileNamed(config.Settings.Text("profile"))
	roles, rolesErr := groupRoles(config.Settings.Value("group_roles"), profile.extension)
	base, err := baseURL(config)
	if err != nil {
		return nil, errors.Join(err, checkCredentials(config.Settings), rolesErr)
	}
	session, err := newSession(config, base, profile.signIn)
	pageSize := config.Settings.Int("page_size")
	if pageSize < 0 {
		err = errors.Join(err, &plugins.SettingError{Setting: "page_size", Problem: "must be at least 1"})
	}
	members := config.Settings.Int("members_per_request")
	err = errors.Join(err, rolesErr, profile.checkMembersPerRequest(members))
	if err != nil {
		return nil, err
	}
	profile.description.Groups.MembersPerCall, profile.description.Groups.NotInCreate = members, true
	// Every profile finds users with a filter on the same listing.
	profile.description.ListShowsMatches = true
	return &connector{
		session:    session,
		profile:    profile,
		groupRoles: roles,
		address:    base.Host + base.Path,
		pageSize:   pageSize,
		// A vendor's profile maps only what the vendor has.
		usesSchemas: profile.name == genericProfile && config.Settings.Bool("use_schemas"),
		discovery:   newDiscovered[features](),
		schemas:     newDiscovered[userSchema](),
		users:       &collection{noun: "user", endpoint: "/Users", schema: scim.UserURN, nameAttribute: "userName", notFoundClass: plugins.NotFound},
		groups:      &collection{noun: "group", endpoint: "/Groups", schema: scim.GroupURN, nameAttribute: "displayName", notFoundClass: plugins.RoleNotFound},
	}, nil
}

func baseURL(config *plugins.Config) (*url.URL, error) {
	base, err := config.URL("url")
	if err == nil && strings.HasSuffix(strings.ToLower(strings.TrimRight(base.Path, "/")), "/users") {
		return nil, &plugins.SettingError{Setting: "url", Problem: "must be the SCIM base URL, without /Users"}
	}
	return base, err
}

func (c *connector) Describe() plugins.Description { return c.profile.description }

func (c *connector) Check(ctx context.Context) error { return c.probe(ctx, c.users) }
