package scim

import (
	"cmp"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"
)

// A collection holds the resources of one type, oldest first.
type collection struct {
	kind   string
	naming string
	all    []*resource
	byID   map[string]*resource
}

// A resource's doc holds only what clients may write.
type resource struct {
	id      string
	version int
	doc     Document
	// password is never shown, and stays unless another is sent.
	password string
}

func newCollection(kind, naming string) *collection {
	return &collection{kind: kind, naming: naming, byID: map[string]*resource{}}
}

func (c *collection) endpoint() string { return "/" + c.kind + "s" }
func (c *collection) schema() string   { return corePrefix + c.kind }

func (c *collection) location(r *resource) string {
	return c.endpoint() + "/" + url.PathEscape(r.id)
}

func (s *Server) insert(c *collection, doc Document) *resource {
	s.serial++
	r := &resource{id: fmt.Sprintf("%s%s-%d", s.options.IDPrefix, strings.ToLower(c.kind), s.serial)}
	if s.options.GUIDs {
		r.id = fmt.Sprintf("0b9f4c1e-7d2a-4f63-8c55-%012x", s.serial)
	}
	s.save(c, r, doc)
	c.all = append(c.all, r)
	c.byID[r.id] = r
	return r
}

func (s *Server) save(c *collection, r *resource, doc Document) {
	r.password = cmp.Or(textOf(doc, "password"), r.password)
	for _, unstored := range []string{"password", "id", "meta", "groups", "schemas"} {
		delete(doc, keyOf(doc, unstored))
	}
	prune(doc)
	if c == s.groups {
		setMembers(doc, memberIDs(doc))
	} else {
		maps.DeleteFunc(doc, func(name string, _ any) bool { return s.lacks(name) })
	}
	r.doc = doc
	r.version++
}

func (s *Server) remove(c *collection, id string) bool {
	if c.byID[id] == nil {
		return false
	}
	delete(c.byID, id)
	c.all = slices.DeleteFunc(c.all, func(r *resource) bool { return r.id == id })
	for _, group := range s.groups.all {
		if ids := memberIDs(group.doc); slices.Contains(ids, id) && !s.options.KeepDeletedMembers {
			setMembers(group.doc, slices.DeleteFunc(ids, func(member string) bool { return member == id }))
			group.version++
		}
	}
	return true
}

// check refuses a document that may not be stored under the id.
func (s *Server) check(c *collection, id string, doc Document) *refusal {
	var old resource
	if stored := c.byID[id]; stored != nil {
		old = *stored
	}
	if refused := s.applyVendorRules(c, old, doc); refused != nil {
		return refused
	}
	name := textOf(doc, c.naming)
	if name == "" {
		return invalid("invalidValue", "%s is required", c.naming)
	}
	if refused := checkTypes(doc); refused != nil {
		return refused
	}
	if c == s.groups {
		return s.checkMembers(old, doc)
	}
	taken := !s.options.AllowDuplicates && slices.ContainsFunc(c.all, func(other *resource) bool {
		return other.id != id && strings.EqualFold(textOf(other.doc, "userName"), name)
	})
	if !taken {
		return s.checkSeat(old, doc)
	}
	refused := refuse(cmp.Or(s.options.DuplicateStatus, http.StatusConflict), "", "a user named %q already exists", name)
	if refused.status == http.StatusConflict {
		refused.scimType = "uniqueness"
	}
	return refused
}

func (s *Server) checkMembers(old resource, doc Document) *refusal {
	isUnknown := func(id string) bool {
		return s.users.byID[id] == nil && s.groups.byID[id] == nil && !slices.Contains(memberIDs(old.doc), id)
	}
	members := memberIDs(doc)
	switch i := slices.IndexFunc(members, isUnknown); {
	case i < 0:
	case s.options.DropUnknownMembers:
		setMembers(doc, slices.DeleteFunc(members, isUnknown))
	default:
		return invalid("invalidValue", "the member %q does not exist", members[i])
	}
	return nil
}

var multiValued = []string{
	"emails", "phoneNumbers", "ims", "photos", "addresses", "entitlements", "roles", "x509Certificates", "members",
}

func checkTypes(doc Document) *refusal {
	if active := valueOf(doc, "active"); active != nil && active != true && active != false {
		return invalid("invalidValue", "active must be true or false")
	}
	for _, name := range multiValued {
		value := valueOf(doc, name)
		list, isList := value.([]any)
		entries := entriesOf(doc, name)
		if value != nil && (!isList || len(entries) != len(list)) {
			return invalid("invalidValue", "%s must be a list of objects", name)
		}
		primaries := 0
		for _, entry := range entries {
			if valueOf(entry, "primary") == true {
				primaries++
			}
		}
		if primaries > 1 {
			return invalid("invalidValue", "%s has more than one primary value", name)
		}
	}
	return nil
}

func (s *Server) etag(r *resource) string {
	if !s.options.ETags {
		return ""
	}
	return fmt.Sprintf(`W/"%d"`, r.version)
}

// render returns a copy of the resource with all that the server adds to it.
func (s *Server) render(c *collection, r *resource) Document {
	doc := clone(r.doc)
	var extensions []string
	for key := range doc {
		if isURN(key) {
			extensions = append(extensions, key)
		}
	}
	if s.options.EarlierEdition && c == s.users {
		extensions = append(extensions, celonisEarlierUser)
	}
	slices.Sort(extensions)
	schemas := []any{c.schema()}
	for _, urn := range extensions {
		schemas = append(schemas, urn)
	}
	meta := Document{"resourceType": c.kind, "location": c.location(r)}
	if s.options.ETags {
		meta["version"] = s.etag(r)
	}
	doc["schemas"], doc["id"], doc["meta"] = schemas, r.id, meta
	if c == s.users && !s.options.HideUserGroups {
		if groups := s.groupsOf(r); groups != nil {
			doc["groups"] = groups
		}
	}
	return doc
}

func (s *Server) groupsOf(user *resource) (groups []any) {
	for _, group := range s.groups.all {
		if slices.Contains(memberIDs(group.doc), user.id) {
			groups = append(groups, Document{"value": group.id, "display": textOf(group.doc, "displayName"), "type": "direct"})
		}
	}
	return groups
}
