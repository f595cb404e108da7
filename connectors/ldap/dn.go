package ldap

import (
	"slices"
	"strings"

	goldap "github.com/go-ldap/ldap/v3"
	"golang.org/x/text/unicode/norm"
)

// moreEscapes covers what Active Directory wants escaped beyond RFC 4514, and
// the white space that OpenLDAP would drop from the ends of a value.
var moreEscapes = strings.NewReplacer("=", `\3D`, "\n", `\0A`, "\r", `\0D`, "\t", `\09`)

// rdn escapes a value for a DN. Every value that enters a DN must go through it.
func rdn(attribute, value string) string {
	return attribute + "=" + moreEscapes.Replace(goldap.EscapeDN(value))
}

// rdnOf returns the parts of the entry's own name. There is nearly always one part.
func rdnOf(dn string) []*goldap.AttributeTypeAndValue {
	parsed, err := goldap.ParseDN(dn)
	if err != nil || len(parsed.RDNs) == 0 {
		return nil
	}
	return parsed.RDNs[0].Attributes
}

// ownRDN returns the entry's own name, without its parent's.
func ownRDN(dn string) string { return spell(rdnOf(dn)) }

// parentOf is empty for a DN of one name.
func parentOf(dn string) string {
	parsed, err := goldap.ParseDN(dn)
	if err != nil || len(parsed.RDNs) == 0 {
		return ""
	}
	var names []string
	for _, name := range parsed.RDNs[1:] {
		names = append(names, spell(name.Attributes))
	}
	return strings.Join(names, ",")
}

func spell(parts []*goldap.AttributeTypeAndValue) string {
	texts := make([]string, len(parts))
	for i, part := range parts {
		texts[i] = rdn(part.Type, part.Value)
	}
	return strings.Join(texts, "+")
}

func isDN(text string) bool { return strings.Contains(text, "=") && len(rdnOf(text)) > 0 }

// dnKey is the same for all spellings of a DN.
func dnKey(dn string) string {
	parsed, err := goldap.ParseDN(dn)
	if err != nil {
		return dn
	}
	for _, name := range parsed.RDNs {
		for _, part := range name.Attributes {
			part.Value = strings.ToLower(strings.Join(strings.Fields(norm.NFKC.String(part.Value)), " "))
		}
	}
	return parsed.String()
}

// within reports whether dn is base or lies below it.
func within(dn, base string) bool {
	inner, innerErr := goldap.ParseDN(dn)
	outer, outerErr := goldap.ParseDN(base)
	return innerErr == nil && outerErr == nil && (outer.EqualFold(inner) || outer.AncestorOfFold(inner))
}

func containsFold(texts []string, wanted string) bool {
	return slices.ContainsFunc(texts, func(text string) bool { return strings.EqualFold(text, wanted) })
}
