package config

import (
	"regexp"
	"strings"

	"github.com/scimbridge/scimbridge/internal/scim"
)

func (l *loader) source(name string, b *block) {
	source := Source{Name: name, Enabled: true}
	if token := written(b, "token", l.parseSecret); token != nil {
		source.Token = token.Value
		if owner, shared := l.tokenOwners[token.Value]; shared {
			l.fail(token.Range, "The token says who is calling, so each needs its own.", "%s has the same token as %s", b.title, owner)
		} else {
			l.tokenOwners[token.Value] = b.title
		}
	}
	optional(b, "enabled", parseBool, &source.Enabled)
	source.Limits = b.rateLimits()
	b.each("extension", parseURN, func(urn string, b *block) { b.extension(urn, &source) })
	source.NestedGroups = b.body.Attributes["connector"] != nil
	optional(b, "nested_groups", parseBool, &source.NestedGroups)
	source.Pull = b.pull(source)
	l.config.Sources = append(l.config.Sources, source)
}

func (b *block) extension(urn string, source *Source) {
	// The endpoint tells the two kinds apart by the URN's ending.
	resource := "User"
	if strings.HasSuffix(strings.ToLower(urn), ":group") {
		resource = "Group"
	}
	if given := written(b, "resource", oneOf("User", "Group")); given != nil && given.Value != resource {
		b.fail(given.Range, "A group extension's URN ends in :Group, and no other does.", "resource is %q, which does not fit the URN", given.Value)
	}
	schema := scim.Schema{ID: urn}
	b.each("attribute", parseAttributeName, func(name string, b *block) {
		attribute, kind := scim.Attribute{Name: name}, string(scim.TypeString)
		optional(b, "type", parseAttributeType, &kind)
		optional(b, "multi_valued", parseBool, &attribute.MultiValued)
		optional(b, "required", parseBool, &attribute.Required)
		optional(b, "case_exact", parseBool, &attribute.CaseExact)
		attribute.Type = scim.Type(kind)
		schema.Attributes = append(schema.Attributes, attribute)
	})
	if len(schema.Attributes) == 0 {
		b.fail(b.at, "Add attribute blocks, or remove it: an extension that is not declared is kept as it comes.", "%s declares no attribute", b.title)
	}
	if resource == "Group" {
		source.GroupExtensions = append(source.GroupExtensions, schema)
	} else {
		source.UserExtensions = append(source.UserExtensions, schema)
	}
}

var (
	extensionURN = regexp.MustCompile(`^(?i:urn)(:[A-Za-z0-9._-]+){2,}$`)
	// attributeName is ATTRNAME of RFC 7643 section 2.1.
	attributeName = regexp.MustCompile(`^[A-Za-z][A-Za-z0-9$_-]*$`)

	parseAttributeType = oneOf(string(scim.TypeString), string(scim.TypeBoolean), string(scim.TypeInteger), string(scim.TypeDecimal),
		string(scim.TypeDateTime), string(scim.TypeReference), string(scim.TypeBinary))
)

func parseURN(urn string) (string, *valueError) {
	if !extensionURN.MatchString(urn) {
		return "", &valueError{"is not a URN", `Write it as the provider sends it, such as "urn:ietf:params:scim:schemas:extension:acme:2.0:User".`}
	}
	for _, standard := range []string{scim.UserURN, scim.GroupURN, scim.EnterpriseURN} {
		if strings.EqualFold(urn, standard) {
			return "", &valueError{"is built in", "Remove the block."}
		}
	}
	return urn, nil
}

func parseAttributeName(name string) (string, *valueError) {
	if !attributeName.MatchString(name) {
		return "", &valueError{"is not allowed", "Begin with a letter, and go on with letters, digits, hyphens and underscores."}
	}
	return name, nil
}
