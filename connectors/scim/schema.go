package scim

import (
	"context"
	"slices"
	"strings"
	"time"

	"github.com/scimbridge/scimbridge/internal/scim"
	"github.com/scimbridge/scimbridge/plugins"
)

// schemaTTL is how long the app's schemas are believed, as an admin may add an extension.
const schemaTTL = time.Hour

// userSchema is what /ResourceTypes and /Schemas say of users. All its keys are in lower case.
// The zero value says nothing.
type userSchema struct {
	// extensions holds the URNs that either endpoint names. It is nil if neither can be believed.
	extensions map[string]bool
	// writable holds, for each URN, the declared attributes such as "name" and "name.givenname".
	// An attribute is false if it is read-only.
	writable map[string]map[string]bool
}

// lacks says why the app cannot take the attribute, if its schemas show that.
func (s userSchema) lacks(a attribute) string {
	urn, name := strings.ToLower(scim.UserURN), strings.ToLower(a.withoutFilter())
	if extension := strings.ToLower(a.parsed.Extension()); extension != "" && !a.vendor {
		urn, name = extension, strings.TrimPrefix(name, extension+":")
		if s.extensions != nil && !s.extensions[urn] {
			return "the app has no such extension"
		}
	}
	declared := s.writable[urn]
	parent, _, _ := strings.Cut(name, ".")
	writable, known := declared[name]
	if !known {
		writable, known = declared[parent+".*"]
	}
	switch {
	case declared == nil, name == "externalid": // RFC 7643, 3.1: no schema has to name it
		return ""
	case !known:
		return "the app's schema has no such attribute"
	case !writable:
		return "the app's schema calls it read-only"
	}
	return ""
}

// schema never fails. While the app does not answer, what it last said stands.
func (c *connector) schema(ctx context.Context) userSchema {
	if !c.usesSchemas {
		return userSchema{}
	}
	return c.schemas.get(ctx, discoveryTimeout, c.readSchema)
}

func (c *connector) readSchema(ctx context.Context) (found userSchema, ttl time.Duration, ok bool) {
	ttl = schemaTTL
	var lists [2][]any
	for i, endpoint := range []string{"/ResourceTypes", "/Schemas"} {
		r, err := c.call(ctx, plugins.HTTPRequest{Path: endpoint})
		switch {
		case err != nil && !r.isFromEndpoint(err):
			return userSchema{}, 0, false
		case r.Status >= 500 && !r.lacksEndpoint():
			ttl = discoveryRetryDelay
		case err == nil:
			lists[i] = listOf(r.doc.Value("Resources"))
		case r.Status < 300:
			_ = r.Decode(&lists[i]) // some servers give a bare list, and anything else says nothing
		}
	}
	return userSchemaOf(lists[0], lists[1]), ttl, true
}

func userSchemaOf(resourceTypes, schemas []any) userSchema {
	s, named, believed := userSchema{writable: map[string]map[string]bool{}}, map[string]bool{}, false
	for _, each := range resourceTypes {
		if kind := objectOf(each); strings.EqualFold(kind.Text("schema"), scim.UserURN) {
			believed = true
			for _, extension := range listOf(kind.Value("schemaExtensions")) {
				named[strings.ToLower(objectOf(extension).Text("schema"))] = true
			}
		}
	}
	for _, each := range schemas {
		urn, declared := strings.ToLower(idOf(objectOf(each))), declaredAttributes(objectOf(each))
		named[urn] = true
		if _, hasName := declared["username"]; urn == strings.ToLower(scim.UserURN) {
			// A schema with nothing but the name is a stub.
			if !hasName || len(listOf(objectOf(each).Value("attributes"))) < 2 {
				continue
			}
			believed = true
		}
		if len(declared) > 0 {
			s.writable[urn] = declared
		}
	}
	if believed {
		s.extensions = named
	}
	return s
}

// declaredAttributes has "name.*" for an attribute that does not list its parts.
func declaredAttributes(schema document) map[string]bool {
	declared := map[string]bool{}
	isWritable := func(attribute document) bool { return !strings.EqualFold(attribute.Text("mutability"), "readOnly") }
	for _, each := range listOf(schema.Value("attributes")) {
		attribute := objectOf(each)
		name, parts := strings.ToLower(attribute.Text("name")), listOf(attribute.Value("subAttributes"))
		declared[name] = isWritable(attribute)
		if len(parts) == 0 {
			declared[name+".*"] = declared[name]
		}
		for _, part := range parts {
			declared[name+"."+strings.ToLower(objectOf(part).Text("name"))] = declared[name] && isWritable(objectOf(part))
		}
	}
	return declared
}

// mayLeaveOut reports whether the attribute is an optional one of the default mapping.
func (c *connector) mayLeaveOut(a attribute) bool { return c.usesSchemas && a.optional }

// leftOut says why an attribute is not sent, if that is so. An account that has a value outranks the schemas.
func (c *connector) leftOut(s userSchema, a attribute) string {
	if !c.mayLeaveOut(a) {
		return ""
	}
	if _, seen := c.seenAttributes.Load(a.folded); seen {
		return ""
	}
	return s.lacks(a)
}

// sendable drops the attributes that the app lacks.
func (c *connector) sendable(ctx context.Context, attributes []attribute) []attribute {
	if !slices.ContainsFunc(attributes, c.mayLeaveOut) {
		return attributes
	}
	s := c.schema(ctx)
	return slices.DeleteFunc(slices.Clone(attributes), func(a attribute) bool { return c.leftOut(s, a) != "" })
}

// sendableTo is sendable for an account that exists. Unless the account has just been shown, it reads
// it before it drops anything, so that a value which the schemas deny does not go stale.
func (c *connector) sendableTo(ctx context.Context, id string, attributes []attribute, shown bool) ([]attribute, error) {
	if kept := c.sendable(ctx, attributes); shown || len(kept) == len(attributes) {
		return kept, nil
	}
	r, err := c.get(ctx, c.users, id, nil)
	if err != nil {
		return nil, err
	}
	c.noteValues(r.doc, attributes)
	return c.sendable(ctx, attributes), nil
}

// noteValues notes the attributes that a user has although the schemas lack them.
func (c *connector) noteValues(user document, attributes []attribute) {
	s := c.schemas.last()
	for _, a := range attributes {
		if c.leftOut(s, a) != "" && textOf(a.read(user)) != "" {
			c.seenAttributes.Store(a.folded, true)
		}
	}
}
