package scim

import (
	"encoding/json"
	"slices"
	"strings"

	"github.com/google/uuid"

	"github.com/scimbridge/scimbridge/internal/scim"
)

// A document is a JSON object that the server sent, or is going to be sent.
type document = scim.Resource

func objectOf(value any) document {
	object, _ := value.(map[string]any)
	return object
}

func listOf(value any) []any {
	if list, ok := value.([]any); ok || value == nil {
		return list
	}
	return []any{value}
}

// textOf also reads a number, which some servers give as an id.
func textOf(value any) string {
	if number, ok := value.(json.Number); ok {
		return number.String()
	}
	text, _ := value.(string)
	return text
}

// parseBool also reads the texts and numbers that some servers give as booleans.
func parseBool(value any) tristate {
	if flag, ok := value.(bool); ok {
		return tristateOf(flag)
	}
	switch strings.ToLower(textOf(value)) {
	case "true", "1":
		return yes
	case "false", "0":
		return no
	}
	return unknown
}

func idOf(doc document) string { return textOf(doc.Value("id")) }

// referenceOf returns the id in an entry of members or groups.
func referenceOf(entry any) string {
	if object := objectOf(entry); object != nil {
		return textOf(object.Value("value"))
	}
	return textOf(entry)
}

// idKey is for comparing ids. Their letter case counts, except in a GUID, which
// one server may spell both ways.
func idKey(id string) string {
	if lower := strings.ToLower(id); lower != id && uuid.Validate(id) == nil {
		return lower
	}
	return id
}

// unset removes an attribute in every spelling.
func unset(doc document, name string) {
	for key := range doc {
		if strings.EqualFold(key, name) {
			delete(doc, key)
		}
	}
}

func set(doc document, name string, value any) {
	unset(doc, name)
	doc[name] = value
}

func hasSchema(doc document, urn string) bool {
	return slices.ContainsFunc(listOf(doc.Value("schemas")), func(have any) bool { return strings.EqualFold(textOf(have), urn) })
}

func addSchema(doc document, urn string) {
	if !hasSchema(doc, urn) {
		set(doc, "schemas", append(listOf(doc.Value("schemas")), urn))
	}
}
