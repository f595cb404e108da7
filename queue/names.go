package queue

import (
	"encoding/json"
	"slices"
	"strings"
)

// Names returns what a user is called: the display name, the formatted name, and the given
// and family names together. It leaves out those that are empty or repeated.
func (u User) Names() (names []string) {
	var document struct {
		DisplayName string
		Name        struct{ Formatted, GivenName, FamilyName string }
	}
	_ = json.Unmarshal(u.Document, &document) // a purged user has no document, and so no name
	for _, name := range []string{document.DisplayName, document.Name.Formatted, document.Name.GivenName + " " + document.Name.FamilyName} {
		if name = strings.TrimSpace(name); name != "" && !slices.Contains(names, name) {
			names = append(names, name)
		}
	}
	return names
}
