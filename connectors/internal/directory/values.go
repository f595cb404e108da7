package directory

import (
	"encoding/json"
	"strings"

	"github.com/scimbridge/scimbridge/plugins"
)

// Enterprise begins the paths of SCIM's enterprise extension.
const Enterprise = "urn:ietf:params:scim:schemas:extension:enterprise:2.0:User:"

// UserAttributes returns a user's mapping without the empty texts. The email is the primary and work address.
func UserAttributes(active bool, email string, texts map[string]string) plugins.Attributes {
	attributes := plugins.Attributes{"active": plugins.Bool(active)}
	if email != "" {
		attributes[`emails[type eq "work"].value`] = plugins.Text(email)
		attributes[`emails[type eq "work"].primary`] = plugins.Bool(true)
	}
	for path, text := range texts {
		if text != "" {
			attributes[path] = plugins.Text(text)
		}
	}
	return attributes
}

// Row looks up fields such as "name.givenName" in a JSON object, in any letter case.
// A path that leads through a list gives a list.
func Row(fields []string, object json.RawMessage) (plugins.Attributes, error) {
	if len(fields) == 0 {
		return nil, nil
	}
	var whole plugins.Value
	if err := whole.UnmarshalJSON(object); err != nil {
		return nil, err
	}
	root, row := whole.Any(), plugins.Attributes{}
	for _, field := range fields {
		value, err := plugins.ValueOf(lookUp(root, strings.Split(field, ".")))
		if err != nil {
			return nil, err
		}
		row[field] = value
	}
	return row, nil
}

func lookUp(value any, path []string) any {
	if len(path) == 0 {
		return value
	}
	switch value := value.(type) {
	case map[string]any:
		if exact, ok := value[path[0]]; ok {
			return lookUp(exact, path[1:])
		}
		for name, inner := range value {
			if strings.EqualFold(name, path[0]) {
				return lookUp(inner, path[1:])
			}
		}
	case []any:
		var found []any
		for _, element := range value {
			if inner := lookUp(element, path); inner != nil {
				found = append(found, inner)
			}
		}
		return found
	}
	return nil
}
