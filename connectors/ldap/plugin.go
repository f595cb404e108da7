package ldap

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"sync"

	goldap "github.com/go-ldap/ldap/v3"

	"github.com/scimbridge/scimbridge/plugins"
)

const maxPageSize = 5000

// Plugin returns the ldap connector.
func Plugin() plugins.Plugin {
	p := plugins.Plugin{
		Name:    "ldap",
		Version: "1.0.0",
		Settings: []plugins.Setting{
			{Name: "url", Required: true, Help: "The server, such as ldaps://ldap.example.com."},
			{Name: "flavor", Default: plugins.Text("openldap"), OneOf: []string{"openldap", "ad"}, Help: "The kind of directory."},
			{Name: "bind_dn", Required: true, Help: "The account that the bridge signs in with."},
			{Name: "password", Required: true, Secret: true, Help: "That account's password."},
			{Name: "users_dn", Required: true, Help: "Where users are looked for and created."},
			{Name: "disabled_dn", Added: true, Help: "Where leavers are moved, until they return. Without it they stay in place."},
			{Name: "groups_dn", Help: "Where groups are looked for and created. Without it groups are off."},
			{Name: "object_classes", Type: plugins.ListSetting, Help: "Further object classes for new users, such as posixAccount."},
			{Name: "group_classes", Added: true, Type: plugins.ListSetting, Help: "The classes of new groups on OpenLDAP: groupOfNames (the default), groupOfUniqueNames or posixGroup."},
			{Name: "first_gid_number", Added: true, Type: plugins.IntSetting, Default: plugins.Text("50000"), Help: "Where the numbers of new posixGroups start."},
			{Name: "delete_only", Type: plugins.BoolSetting, Help: "Never disables, for an OpenLDAP server that cannot lock accounts."},
			{Name: "start_tls", Type: plugins.BoolSetting, Help: "Encrypts an ldap:// connection before signing in."},
			{Name: "ca_file", Help: "A file of CA certificates to trust beside the system's."},
			{Name: "allow_insecure_ldap", Type: plugins.BoolSetting, Help: "Allows plain ldap:// to other machines, which exposes the credentials."},
			{Name: "timeout", Type: plugins.DurationSetting, Default: plugins.Text(defaultTimeout.String()), Help: "How long one request may take."},
			{Name: "page_size", Type: plugins.IntSetting, Default: plugins.Text("500"), Help: "How many entries, or members of a group, one request reads."},
		},
		Open: open, Prototype: (*connector)(nil),
	}
	p.OpenSource, p.SourceSettings = openSource, sourceSettings(p.Settings)
	return p
}

// A flavor is what differs between kinds of directory.
type flavor interface {
	schema() *schema
	// check reports what the server lacks for disabling accounts.
	check(s *session, usersDN string) error
	// warnings says which of the users the bridge may be unable to disable.
	warnings(s *session, users goldap.SearchRequest) ([]string, error)
	// active reads the schema's state attributes.
	active(user entry) (bool, error)
	// cannotSignIn is stricter than not active: the lock is certain to work.
	cannotSignIn(user entry) bool
	disable(s *session, user entry, kept *memo) error
	enable(s *session, user entry, kept memo) error
	// validate refuses values that the directory could store but not use.
	validate(user values) error
	// addUser makes an active user, with the password if there is one.
	addUser(s *session, dn string, user values, password string) error
	setPassword(s *session, user entry, password string) error
	deleteUser(s *session, user entry) error

	// privileged reports whether a group must get no member from the bridge. A new group has only its name.
	privileged(name string, group entry) bool
	newGroup(name string) values
	// renamedGroup returns what changes with a group's name, besides its cn.
	renamedGroup(group entry, name string) values
}

// schema holds a flavor's attribute names, classes and filters.
type schema struct {
	attributes []plugins.Attribute
	protect    []string
	// login names an account. Address, if set, is a second name that is unique too.
	login, address string
	// naming is the attribute in a new user's DN.
	naming string
	// mandatory attributes get the login when a new user has no value for them.
	mandatory []string
	// state holds the attributes that say whether an account is active, and any others
	// that a change of the account or its groups needs.
	state []string
	// groupState holds the attributes that a change of a group needs.
	groupState []string

	userClasses, groupClasses []string
	userFilter, groupFilter   string
	// lists holds the classes of group that can be roles.
	lists []memberList

	id string
	// binaryID is set for a Windows GUID.
	binaryID bool
	// tracksMembers is set where groups and attributes follow an entry's move or deletion by themselves.
	tracksMembers bool
	// uniqueNames is set where the server refuses a second account with one login.
	uniqueNames bool
	// ranges is set where long attributes are read in parts.
	ranges bool
}

type connector struct {
	flavor flavor
	*schema
	pool     *pool
	listings listings
	log      *slog.Logger

	dnAttributeCache dnAttributeCache
	creating         loginLocks
	// newGID is held from choosing a gidNumber until a group has it.
	newGID sync.Mutex

	// disabledDN and groupsDN may be empty.
	usersDN, disabledDN, groupsDN string
	objectClasses                 []string
	firstGID                      int
	deleteOnly                    bool
}

var _ interface {
	plugins.Advisor
	plugins.Lister
	plugins.RoleEditor
	plugins.MemberBatcher
	plugins.PasswordSetter
} = (*connector)(nil)

func open(_ context.Context, config *plugins.Config) (plugins.Connector, error) {
	settings := config.Settings
	c := &connector{
		flavor: openLDAP{}, log: config.Log,
		usersDN: strings.TrimSpace(settings.Text("users_dn")), groupsDN: strings.TrimSpace(settings.Text("groups_dn")),
		disabledDN: strings.TrimSpace(settings.Text("disabled_dn")), firstGID: settings.Int("first_gid_number"),
		deleteOnly: settings.Bool("delete_only"),
	}
	server, err := newServer(config)
	problems := []error{err, dnProblem(settings, "users_dn"), dnProblem(settings, "disabled_dn"), dnProblem(settings, "groups_dn")}
	if settings.Text("flavor") == "ad" {
		c.flavor = activeDirectory{}
	} else {
		problems = append(problems, dnProblem(settings, "bind_dn")) // Active Directory takes other names too
	}
	if size := settings.Int("page_size"); size < 1 || size > maxPageSize {
		problems = append(problems, &plugins.SettingError{Setting: "page_size", Problem: fmt.Sprintf("must be from 1 to %d", maxPageSize)})
	}
	if c.inDisabledDN(c.usersDN) {
		problems = append(problems, &plugins.SettingError{Setting: "disabled_dn", Problem: "must not be users_dn, or lie above it"})
	}
	if c.firstGID < 1 || c.firstGID > maxFirstGID {
		problems = append(problems, &plugins.SettingError{Setting: "first_gid_number", Problem: fmt.Sprintf("must be from 1 to %d", maxFirstGID)})
	}
	c.schema, c.pool = c.flavor.schema(), &pool{server: server}
	if err := errors.Join(append(problems, c.useGroupClasses(settings.List("group_classes")))...); err != nil {
		return nil, err
	}
	c.objectClasses = slices.Clone(c.userClasses)
	for _, class := range settings.List("object_classes") {
		if !containsFold(c.objectClasses, class) {
			c.objectClasses = append(c.objectClasses, class)
		}
	}
	return c, nil
}

func (c *connector) useGroupClasses(classes []string) error {
	known := make([]string, len(c.lists))
	for i, list := range c.lists {
		known[i] = list.class
	}
	if slices.ContainsFunc(classes, func(class string) bool { return !containsFold(known, class) }) {
		return &plugins.SettingError{Setting: "group_classes", Problem: "can hold only " + strings.Join(known, ", ") + " with this flavor"}
	}
	if len(classes) > 0 {
		c.groupClasses = classes
	}
	return nil
}

func dnProblem(settings plugins.Settings, name string) error {
	text := settings.Text(name)
	if dn, err := goldap.ParseDN(text); text != "" && (err != nil || len(dn.RDNs) == 0) {
		return &plugins.SettingError{Setting: name, Problem: "must be a distinguished name, with parts such as ou=people,dc=example,dc=com"}
	}
	return nil
}

func (c *connector) Describe() plugins.Description {
	description := plugins.Description{
		Attributes: c.attributes, OtherAttributes: true, ListShowsMatches: true, ListRespells: true,
		OnDeactivate: plugins.Disable, OnDelete: plugins.Disable,
		Protect: slices.Concat(c.protect, c.ownName()),
		Groups:  plugins.GroupRules{Mode: plugins.GroupsMirror, MembersPerCall: membersPerCall, NotInCreate: true},
	}
	if c.groupsDN == "" {
		description.Groups = plugins.GroupRules{Unsupported: "the settings name no groups_dn"}
	}
	if c.deleteOnly {
		description.CannotDisable = `delete_only is set: set on_deactivate and on_delete to "delete"`
	}
	return description
}

// ownName returns the name of the bridge's own account, if a user could match it.
func (c *connector) ownName() []string {
	bind := c.pool.server.bindDN
	if parts := rdnOf(bind); len(parts) > 0 {
		if within(bind, c.usersDN) {
			return []string{parts[0].Value}
		}
		return nil
	}
	return []string{bind[strings.LastIndex(bind, `\`)+1:]} // name@domain or DOMAIN\name
}

func (c *connector) Check(ctx context.Context) error {
	_, err := call(ctx, c.pool, func(s *session) (struct{}, error) { return struct{}{}, c.check(s) })
	if err != nil && plugins.ClassOf(err) == plugins.Rejected {
		return &plugins.Error{Class: plugins.Down, Err: err}
	}
	return err
}

func (c *connector) check(s *session) error {
	err := c.checkBaseDN(s, "users_dn", c.usersDN)
	if err == nil && c.groupsDN != "" {
		err = c.checkBaseDN(s, "groups_dn", c.groupsDN)
	}
	if err != nil || c.deleteOnly {
		return err
	}
	return c.flavor.check(s, c.usersDN)
}

func (c *connector) checkBaseDN(s *session, setting, dn string) error {
	if _, err := s.namingContext(dn); err != nil {
		return err
	}
	found, exists, err := s.read(dn, c.id)
	switch {
	case err != nil:
		return err
	case !exists:
		return plugins.Errorf(plugins.Down, "%s %s does not exist, or bind_dn may not see it", setting, dn)
	case found.first(c.id) == "":
		return plugins.Errorf(plugins.Down, "%s %s has no readable %s, by which entries are linked: check flavor, and the rights of bind_dn", setting, dn, c.id)
	}
	return nil
}

func (c *connector) Close() error {
	c.listings.close()
	c.pool.close()
	return nil
}
