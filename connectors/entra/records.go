package entra

import (
	"cmp"
	"encoding/json"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/scimbridge/scimbridge/connectors/internal/directory"
	"github.com/scimbridge/scimbridge/plugins"
)

const hiddenMembers = "its membership is hidden, and Graph shows no member; grant the app Member.Read.Hidden"

// textProperties holds the user's properties that are copied as they are, by SCIM path.
var textProperties = map[string]string{
	"userName":          "userPrincipalName",
	"displayName":       "displayName",
	"name.givenName":    "givenName",
	"name.familyName":   "surname",
	"title":             "jobTitle",
	"userType":          "userType",
	"preferredLanguage": "preferredLanguage",

	`phoneNumbers[type eq "mobile"].value`: "mobilePhone",

	directory.Enterprise + "organization":   "companyName",
	directory.Enterprise + "department":     "department",
	directory.Enterprise + "employeeNumber": "employeeId",
}

var propertyName = regexp.MustCompile(`^\w+$`)

// userPropertiesFor returns what to select: the mapped properties, and those that the fields begin with.
func userPropertiesFor(fields []string) ([]string, error) {
	selected := append(slices.Sorted(maps.Values(textProperties)), "accountEnabled", "mail", "businessPhones", "manager")
	for _, field := range fields {
		first, _, _ := strings.Cut(field, ".")
		if !propertyName.MatchString(first) {
			return nil, plugins.Errorf(plugins.Rejected, `an Entra user has no field %q; use Microsoft Graph's names, such as "officeLocation"`, field)
		}
		if !slices.ContainsFunc(selected, func(name string) bool { return strings.EqualFold(name, first) }) {
			selected = append(selected, first)
		}
	}
	return selected, nil
}

func userEntry(id string, user *item, fields []string) directory.Entry {
	p, texts := user.properties, map[string]string{directory.Enterprise + "manager.value": user.manager}
	for path, name := range textProperties {
		texts[path] = p.text(name)
	}
	var phones []string
	if json.Unmarshal(p["businessphones"], &phones) == nil && len(phones) > 0 {
		texts[`phoneNumbers[type eq "work"].value`] = phones[0]
	}
	login, enabled := texts["userName"], string(p["accountenabled"])
	email := address(p.text("mail"), login)
	entry := directory.Entry{Name: email, Record: plugins.Record{
		ID: id, Place: "user " + cmp.Or(login, id), Attributes: directory.UserAttributes(enabled != "false", email, texts),
	}}
	var err error
	entry.Row, err = p.row(fields)
	switch {
	case err != nil:
		entry.Problem = "Graph's record cannot be read: " + err.Error()
	case id == "" || login == "":
		entry.Problem = "Graph's record lacks its id or its userPrincipalName"
	case enabled != "true" && enabled != "false":
		// Taking the user for active would keep a leaver in.
		entry.Problem = "Graph does not show whether the account is enabled; grant the app User.Read.All"
	}
	return entry
}

func (p properties) row(fields []string) (plugins.Attributes, error) {
	if len(fields) == 0 {
		return nil, nil
	}
	object, err := json.Marshal(p)
	if err != nil {
		return nil, err
	}
	return directory.Row(fields, object)
}

// address chooses as Directory Connector does, so that its members are found again. A
// guest's userPrincipalName, which has #EXT# in it, is no address.
func address(mail, login string) string {
	if (mail == "" || strings.Contains(mail, "onmicrosoft.com")) && login != "" {
		mail = login
	}
	if strings.Contains(mail, "#") {
		return ""
	}
	return strings.ToLower(strings.TrimSpace(mail))
}

func groupEntry(id string, group *item) directory.Entry {
	name := group.properties.text("displayName")
	entry := directory.Entry{Name: name, Record: plugins.Record{
		ID: id, Place: strings.TrimSpace("group " + id + " " + name),
		Attributes: plugins.Attributes{"displayName": plugins.Text(name)}, Members: slices.Collect(maps.Keys(group.members)),
	}}
	switch {
	case id == "" || name == "":
		entry.Problem = "Graph's record lacks its id or its displayName"
	case group.hidesMembers():
		entry.MembersUnknown, entry.Problem = true, hiddenMembers
	}
	return entry
}
