package scim

import (
	"cmp"
	"maps"
	"net/http"
	"regexp"
	"slices"
	"strings"
)

// checkVendorsPatch refuses a PATCH in a form that the vendor does not document.
func (s *Server) checkVendorsPatch(c *collection, message Document) *refusal {
	if s.options.Vendor == AWS && c == s.groups {
		return acceptAWSGroupPatch(message)
	}
	for _, operation := range entriesOf(message, "Operations") {
		path := textOf(operation, "path")
		switch vendor := s.options.Vendor; {
		case vendor == Atlassian && c == s.groups && path == "displayName":
			return invalid("mutability", "a group cannot be renamed")
		case c != s.users:
		case vendor == Zoom && path != "",
			vendor == Keycloak && !slices.Contains([]string{"userName", "email", "name.givenName", "name.familyName", "active"}, path):
			return invalid("invalidPath", "unsupported path")
		}
	}
	return nil
}

// acceptAWSGroupPatch allows 100 changes of members, and turns AWS's removal by value into the RFC's form.
func acceptAWSGroupPatch(message Document) *refusal {
	var operations []any
	changes := 0
	for _, operation := range entriesOf(message, "Operations") {
		members := entriesOf(operation, "value")
		changes += len(members)
		removes := textOf(operation, "op") == "remove"
		if changes > 100 || removes && (textOf(operation, "path") != "members" || len(members) == 0) {
			return invalid("", "ValidationException")
		}
		if !removes {
			operations = append(operations, operation)
			continue
		}
		for _, member := range members {
			operations = append(operations, Document{"op": "remove", "path": `members[value eq "` + textOf(member, "value") + `"]`})
		}
	}
	message[keyOf(message, "Operations")] = operations
	return nil
}

func require(doc Document, paths ...string) *refusal {
	for _, path := range paths {
		if (User{Document: doc}).Text(path) == "" {
			return invalid("invalidValue", "%s is required", path)
		}
	}
	return nil
}

func acceptAWS(doc Document) *refusal {
	for _, list := range []string{"emails", "phoneNumbers", "addresses"} {
		if len(entriesOf(doc, list)) > 1 {
			return invalid("", "%s takes one value", list)
		}
	}
	return require(doc, "name.givenName", "name.familyName", "displayName")
}

// keepOneEmail stores the first address as the primary one, without its type.
func keepOneEmail(doc Document) {
	if emails := entriesOf(doc, "emails"); len(emails) > 0 {
		doc[keyOf(doc, "emails")] = []any{Document{"value": textOf(emails[0], "value"), "primary": true}}
	}
}

var notInHandle = regexp.MustCompile(`[^a-z0-9._-]`)

func acceptSlack(c *collection, old resource, doc Document) *refusal {
	local, _, _ := strings.Cut(strings.ToLower(textOf(doc, "userName")), "@")
	handle := notInHandle.ReplaceAllString(local, "_")
	doc["userName"] = handle[:min(len(handle), 21)]
	keepOneEmail(doc)
	return cmp.Or(require(doc, "emails.value"), unique(c, old, doc, "emails.value"))
}

func acceptKeycloak(doc Document) {
	maps.DeleteFunc(doc, func(key string, _ any) bool {
		return !slices.Contains([]string{"userName", "name", "emails", "active"}, key)
	})
	doc["userName"] = strings.ToLower(textOf(doc, "userName"))
	keepOneEmail(doc)
}

// removeIfInactive is GitHub's way: an inactive member is deleted.
func (s *Server) removeIfInactive(c *collection, r *resource) {
	if s.options.Vendor == GitHub && valueOf(r.doc, "active") == false {
		s.remove(c, r.id)
	}
}

// deactivateInstead is Slack's DELETE of a user.
func (s *Server) deactivateInstead(r *resource) reply {
	r.doc["active"] = false
	return reply{status: http.StatusNoContent}
}
