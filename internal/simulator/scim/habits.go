package scim

import (
	"net/http"
	"net/url"
	"slices"
	"strings"
)

const enterpriseUser = "urn:ietf:params:scim:schemas:extension:enterprise:2.0:User"

// Habits are the faults of real servers that a client has to live with.
type Habits struct {
	// TotalOfPage gives the size of the page as totalResults.
	TotalOfPage bool
	// IgnoreStartIndex always gives the first page.
	IgnoreStartIndex bool
	// CountsFromZero reads startIndex as the number of resources to skip.
	CountsFromZero bool
	// NoFixedOrder lists in another order each time, unless sortBy is given.
	NoFixedOrder bool
	// RepeatsRow lists the first resource twice, and counts both.
	RepeatsRow bool
	// OnlyCursors ignores startIndex, and pages by cursor if the request has one (RFC 9865).
	OnlyCursors bool
	// FilterMissesSigns finds nothing by a value that has a backslash or a plus sign.
	FilterMissesSigns bool

	// NoEnterprise lacks that extension, and says so. A POST drops it, and a PATCH of it is refused.
	NoEnterprise bool
	// FewAttributes does the same with every attribute that its schema does not name.
	FewAttributes bool
	// NoFilterInPath refuses a user's PATCH whose path has a filter.
	NoFilterInPath bool
	// IgnoreMissedPath answers 204 to a PATCH whose filter matches nothing.
	IgnoreMissedPath bool

	// BlankMembers shows each member as {} for attributes=members.
	BlankMembers bool
	// EmptyMembers always shows members as [].
	EmptyMembers bool
	// MembersShown, if set, is the most members that a group shows.
	MembersShown int
	// DropUnknownMembers accepts a member who does not exist, and leaves them out.
	DropUnknownMembers bool
	// KeepDeletedMembers leaves a deleted user in its groups.
	KeepDeletedMembers bool
	// OmitFalse leaves active out for an inactive user, and HideActive for every user.
	OmitFalse, HideActive bool

	// IDInLocation answers a create with no id in the body. With UndefinedLocation, Location ends in "undefined".
	IDInLocation, UndefinedLocation bool
	// CrashOnUnknownID answers 500 to any request about a resource that does not exist.
	CrashOnUnknownID bool
	// ThrottleEvery, if set, answers one request in so many with 403 and a Retry-After of 10 ms.
	ThrottleEvery int
}

// fewAttributes are those of a user under [Habits.FewAttributes].
var fewAttributes = []string{"userName", "displayName", "name", "emails", "active", "password"}

// throttles counts a request, and reports whether to turn it away.
func (s *Server) throttles() bool {
	s.requests++
	return s.options.ThrottleEvery > 0 && s.requests%s.options.ThrottleEvery == 0
}

// lacks reports whether a user cannot have the attribute or extension.
func (s *Server) lacks(name string) bool {
	is := func(other string) bool { return strings.EqualFold(name, other) }
	if s.options.FewAttributes {
		return !slices.ContainsFunc(fewAttributes, is) && !slices.ContainsFunc([]string{"schemas", "id", "externalId"}, is)
	}
	return s.options.NoEnterprise && is(enterpriseUser)
}

// checkPaths refuses a user's PATCH for what its paths name.
func (s *Server) checkPaths(message Document) *refusal {
	for _, operation := range entriesOf(message, "Operations") {
		text := textOf(operation, "path")
		p, ok := parsePath(text)
		name := p.attribute
		if p.extension != "" {
			name = p.extension
		}
		if ok && (s.lacks(name) || (s.options.NoFilterInPath && p.filter != nil)) {
			return invalid("invalidPath", "no such path: %s", text)
		}
	}
	return nil
}

// disguise changes a resource that is about to be shown.
func (s *Server) disguise(doc Document, query url.Values) {
	if s.options.HideActive || (s.options.OmitFalse && doc["active"] == false) {
		delete(doc, "active")
	}
	switch members := entriesOf(doc, "members"); {
	case members == nil:
	case s.options.EmptyMembers:
		doc["members"] = []any{}
	case s.options.MembersShown > 0 && len(members) > s.options.MembersShown:
		setMembers(doc, memberIDs(doc)[:s.options.MembersShown])
	case s.options.BlankMembers && query.Get("attributes") == "members":
		for _, member := range members {
			clear(member)
		}
	}
}

// withoutID is the reply to a create under [Habits.IDInLocation].
func (s *Server) withoutID(c *collection, created reply) reply {
	created.status, created.body = http.StatusCreated, Document{c.naming: created.body[c.naming]}
	if s.options.UndefinedLocation {
		created.location = c.endpoint() + "/undefined"
	}
	return created
}
