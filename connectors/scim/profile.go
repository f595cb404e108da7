package scim

import (
	"fmt"
	"maps"
	"net/url"
	"regexp"
	"slices"
	"sync"

	"github.com/scimbridge/scimbridge/internal/scim"
	"github.com/scimbridge/scimbridge/plugins"
)

// A profile is what is known about a kind of server in advance. The zero value of each
// field stands for a server that follows the RFCs.
type profile struct {
	name        string
	description plugins.Description
	signIn      signIn
	// address recognises the app by its URL's host and path, if it has a fixed one.
	address *regexp.Regexp

	verb verb
	// updatesByPut changes a user's attributes by PUT, whatever the verb.
	updatesByPut bool
	// activeWithoutPath sets active by an operation that has no path.
	activeWithoutPath bool
	// removesByValue names a leaving member in the operation's value. Other servers read that as "remove all".
	removesByValue bool
	// memberLimit is the most changes of members that the vendor allows in one request, if it has a limit.
	memberLimit int
	// onlyCursors is set if the server ignores startIndex, and wholeResources if it takes neither attributes nor excludedAttributes.
	onlyCursors, wholeResources bool
	// filters holds the only attributes that a filter may name, if set.
	filters []string
	// key identifies a user even when the userName differs.
	key *key
	// hidesMembers is set if neither groups nor users show memberships.
	// emptyMembers is the same, for a server whose filters find them.
	hidesMembers, emptyMembers bool

	// nameIsEmail refuses a userName that is not an address, and fixedName
	// never changes one.
	nameIsEmail, fixedName bool
	// nameIsHandle is set if the app rewrites a userName, which then identifies nobody.
	nameIsHandle bool
	// nameAsEmail repeats a new user's userName in emails.
	nameAsEmail bool
	// createOnly holds the paths that are sent with a new user, and never read or changed.
	createOnly []string
	extension  *extension

	// noSeat recognises a 400 that means that the licence is used up.
	noSeat *regexp.Regexp
	// advice explains a status whose cause the server's reply does not name.
	advice map[int]string

	// parsed holds an attribute, without a value, for each name that was mapped.
	parsed *sync.Map
}

// A verb says how resources are changed.
type verb int

const (
	// patchUnlessDenied turns to PUT if discovery or a reply says so.
	patchUnlessDenied verb = iota
	// putUnlessOffered uses PATCH only if discovery offers it.
	putUnlessOffered
	// patchAlways needs no discovery, and never turns to PUT.
	patchAlways
)

// A key is a mapped attribute that is unique in the app.
type key struct {
	path string
	// filters holds the ways to name it in a filter, the likeliest first.
	filters    []string
	ignoreCase bool
}

func profiles() []profile {
	return []profile{generic(), atlassian(), aws(), bitwarden(), celonis(), creatio(), github(), keycloak(), rsa(), slack(), uipath(), zoom()}
}

func profileNames() (names []string) {
	for _, p := range profiles() {
		names = append(names, p.name)
	}
	return names
}

// profileNamed takes a name that the SDK has checked against profileNames.
func profileNamed(name string) profile {
	p := profiles()[slices.Index(profileNames(), name)]
	p.parsed = new(sync.Map)
	return p
}

func (p *profile) filtersBy(attribute string) bool {
	return p.filters == nil || slices.Contains(p.filters, attribute)
}

func (p *profile) checkMembersPerRequest(members int) error {
	switch {
	case members < 1:
		return &plugins.SettingError{Setting: "members_per_request", Problem: "must be at least 1"}
	case p.memberLimit > 0 && members > p.memberLimit:
		return &plugins.SettingError{Setting: "members_per_request", Problem: fmt.Sprintf("must be at most %d for the %s profile", p.memberLimit, p.name)}
	}
	return nil
}

// supported returns the query without what the server does not take.
func (p *profile) supported(query url.Values) url.Values {
	if p.wholeResources {
		query = maps.Clone(query)
		query.Del("attributes")
		query.Del("excludedAttributes")
	}
	return query
}

const genericProfile = "generic"

// generic maps the standard user, except manager: its value is an id, which
// differs from server to server.
func generic() profile {
	return profile{name: genericProfile, verb: patchUnlessDenied, description: plugins.Description{
		Attributes: slices.Concat(
			[]plugins.Attribute{userName("user.userName"), {Name: workEmail, Default: "user.email"}},
			copied("externalId", "displayName", "nickName", "profileUrl", "title", "userType", "preferredLanguage", "locale", "timezone"),
			copied(nameParts...),
			defaultNumbers,
			entries("addresses", []string{"work"}, addressParts...),
			enterprise("employeeNumber", "costCenter", "organization", "division", "department"),
		),
		OtherAttributes: true,
		OnDelete:        plugins.Delete,
		Groups:          plugins.GroupRules{Mode: plugins.GroupsMirror},
	}}
}

const (
	workEmail         = `emails[type eq "work"].value`
	displayOrFullName = `coalesce(user.displayName, user.name.formatted, trim("${user.name.givenName} ${user.name.familyName}"))`
	nameAsAddress     = `contains(user.userName, "@") ? user.userName : coalesce(user.email, user.userName)`
)

var (
	defaultNumbers = entries("phoneNumbers", []string{"work", "mobile", "fax"}, "value")
	nameParts      = []string{"name.formatted", "name.givenName", "name.middleName", "name.familyName", "name.honorificPrefix", "name.honorificSuffix"}
	addressParts   = []string{"formatted", "streetAddress", "locality", "region", "postalCode", "country"}
)

func userName(expression string) plugins.Attribute {
	return plugins.Attribute{Name: "userName", Default: expression, Required: true, Match: true}
}

func attr(path string) string { return fmt.Sprintf("attr(%q)", path) }

// copied maps attributes to the IdP's of the same name.
func copied(names ...string) (attributes []plugins.Attribute) {
	for _, name := range names {
		attributes = append(attributes, plugins.Attribute{Name: name, Default: "user." + name})
	}
	return attributes
}

// entries is copied for the parts of a list's entries of the given types.
func entries(list string, types []string, parts ...string) (attributes []plugins.Attribute) {
	for _, kind := range types {
		for _, part := range parts {
			path := fmt.Sprintf("%s[type eq %q].%s", list, kind, part)
			attributes = append(attributes, plugins.Attribute{Name: path, Default: attr(path)})
		}
	}
	return attributes
}

// enterprise is copied for the enterprise extension.
func enterprise(names ...string) (attributes []plugins.Attribute) {
	for _, name := range names {
		attributes = append(attributes, plugins.Attribute{Name: scim.EnterpriseURN + ":" + name, Default: "user.enterprise." + name})
	}
	return attributes
}
