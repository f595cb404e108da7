package ldap

import (
	"maps"
	"regexp"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	goldap "github.com/go-ldap/ldap/v3"

	"github.com/scimbridge/scimbridge/plugins"
)

// attributeType is what the server's schema says about an attribute.
type attributeType struct {
	// name is the first of its names, under which the server shows it.
	name string
	// superior is the type whose syntax it has, if it names none itself.
	superior, syntax string
	operational      bool
}

// attributeTypes holds the types by each of their names, in lower case.
type attributeTypes map[string]attributeType

// The parts of an attribute type's description. See RFC 4512, 4.1.2.
var (
	// typeNames fits NAME 'sn', and NAME ( 'sn' 'surname' ).
	typeNames       = regexp.MustCompile(`^\(\s*\S+\s+NAME\s+(\([^)]*\)|'[^']*')`)
	typeComment     = regexp.MustCompile(`\sDESC\s+'[^']*'`)
	typeSuperior    = regexp.MustCompile(`\sSUP\s+([\w-]+)`)
	typeSyntax      = regexp.MustCompile(`\sSYNTAX\s+'?([\d.]+)`)
	typeOperational = regexp.MustCompile(`\s(NO-USER-MODIFICATION|USAGE\s+\w+Operation)`)
)

const dnSyntax = "1.3.6.1.4.1.1466.115.121.1.12"

// attributeTypes is empty if the server hides the schema that governs the entry.
func (s *session) attributeTypes(dn string) (attributeTypes, error) {
	const subschema, types = "subschemaSubentry", "attributeTypes"
	governed, _, err := s.read(dn, subschema)
	if err != nil || governed.first(subschema) == "" {
		return nil, err
	}
	schemas, _, err := s.search(goldap.SearchRequest{BaseDN: governed.first(subschema), Filter: "(objectClass=subschema)", Attributes: []string{types}})
	if len(schemas) == 0 {
		return nil, ignoreCodes(err, goldap.LDAPResultNoSuchObject)
	}
	if err := s.completeRanges(schemas[0]); err != nil {
		return nil, err
	}
	known := attributeTypes{}
	for _, description := range schemas[0].all(types) {
		description = typeComment.ReplaceAllString(description, "")
		part := func(pattern *regexp.Regexp) string {
			if match := pattern.FindStringSubmatch(description); match != nil {
				return match[1]
			}
			return ""
		}
		names := strings.FieldsFunc(part(typeNames), func(r rune) bool { return strings.ContainsRune("()' ", r) })
		for _, name := range names {
			known[strings.ToLower(name)] = attributeType{names[0], part(typeSuperior), part(typeSyntax), part(typeOperational) != ""}
		}
	}
	return known, nil
}

// withDNSyntax returns the names of the attributes in which an entry can name another.
func (known attributeTypes) withDNSyntax() (names []string) {
	for _, name := range slices.Sorted(maps.Keys(known)) {
		own := known[name]
		inherited := own
		for range len(known) { // bounded, in case the superiors form a circle
			if inherited.syntax != "" || inherited.superior == "" {
				break
			}
			inherited = known[strings.ToLower(inherited.superior)]
		}
		// The names that start with olc are slapd's own settings.
		if inherited.syntax == dnSyntax && !own.operational && strings.EqualFold(name, own.name) && !strings.HasPrefix(own.name, "olc") {
			names = append(names, own.name)
		}
	}
	return names
}

// standardDNAttributes stand in for a schema that bind_dn may not read.
var standardDNAttributes = []string{"manager", "secretary", "assistant", "seeAlso", "owner", "roleOccupant"}

// schemaTTL is how long an extension of the server's schema may go unnoticed.
const schemaTTL = 10 * time.Minute

type cachedNames struct {
	names []string
	read  time.Time
}

// dnAttributeCache holds the result of dnAttributes.
type dnAttributeCache struct{ atomic.Pointer[cachedNames] }

// dnAttributes returns the names of the attributes whose values are DNs.
func (c *connector) dnAttributes(s *session) ([]string, error) {
	if cached := c.dnAttributeCache.Load(); cached != nil && time.Since(cached.read) < schemaTTL {
		return cached.names, nil
	}
	known, err := s.attributeTypes(c.usersDN)
	if err != nil && plugins.ClassOf(err) != plugins.Rejected {
		return nil, err
	}
	names := standardDNAttributes
	if len(known) > 0 {
		names = known.withDNSyntax()
	}
	c.dnAttributeCache.Store(&cachedNames{names, time.Now()})
	return names, nil
}
