package creatio

import (
	"cmp"
	"strings"
	"unicode/utf16"

	"github.com/scimbridge/scimbridge/plugins"
)

// The attributes that need more than copying.
const (
	loginAttribute    = "login"
	emailAttribute    = "email"
	nameAttribute     = "name"
	languageAttribute = "language"
)

const maxLogin = 250

// textAttribute is an attribute with its column in the user, the Contact, or both.
type textAttribute struct {
	name, source              string
	userColumn, contactColumn string
}

var textAttributes = []textAttribute{
	{loginAttribute, "user.userName", "Name", ""},
	{emailAttribute, `coalesce(attr("emails[type eq \"work\"].value"), user.email)`, "Email", "Email"},
	{nameAttribute, "coalesce(user.displayName, user.name.formatted)", "", "Name"},
	{"given_name", "user.name.givenName", "", "GivenName"},
	{"surname", "user.name.familyName", "", "Surname"},
	{"middle_name", "user.name.middleName", "", "MiddleName"},
	{"job_title", "user.title", "", "JobTitle"},
	{"phone", `attr("phoneNumbers[type eq \"work\"].value")`, "Phone", "Phone"},
	{"mobile_phone", `attr("phoneNumbers[type eq \"mobile\"].value")`, "", "MobilePhone"},
	{"address", `attr("addresses[type eq \"work\"].formatted")`, "", "Address"},
}

func declaredAttributes() []plugins.Attribute {
	var declared []plugins.Attribute
	for _, a := range textAttributes {
		isLogin := a.name == loginAttribute
		declared = append(declared, plugins.Attribute{Name: a.name, Default: a.source, Required: isLogin, Match: isLogin || a.name == emailAttribute})
	}
	return append(declared, plugins.Attribute{Name: languageAttribute, Default: "user.preferredLanguage"})
}

func checkLogin(login string) error {
	if length := len(utf16.Encode([]rune(login))); length > maxLogin || strings.TrimSpace(login) == "" {
		return plugins.Errorf(plugins.Rejected, "a Creatio login has 1 to %d characters, and this one has %d", maxLogin, length)
	}
	return nil
}

// attributes returns the user's text attributes. If the user and the Contact have
// different values, it returns a text with both. That text differs from any mapped
// value, so the bridge writes to both records.
func (u unit) attributes() plugins.Attributes {
	values, contact := plugins.Attributes{}, u.contact()
	for _, a := range textAttributes {
		own, contacts := u.columns()[a.userColumn], contact.columns()[a.contactColumn]
		switch {
		case a.userColumn == "":
			values[a.name] = plugins.Text(contacts)
		case a.contactColumn == "" || own == contacts:
			values[a.name] = plugins.Text(own)
		default:
			values[a.name] = plugins.Text(cmp.Or(own, "nothing") + " on the user, " + cmp.Or(contacts, "nothing") + " on the Contact")
		}
	}
	return values
}

// desired holds the attributes to write, with the language already looked up.
type desired struct {
	attributes plugins.Attributes
	// culture is nil to leave the language alone, and empty to clear it.
	culture *culture
	notice  string
}

func (want desired) text(attribute string) string { return want.attributes[attribute].String() }

// userFields returns what differs in a user. A user always has a culture.
func (want desired) userFields(current unit) fields {
	changes := fields{}
	for _, a := range textAttributes {
		if value, mapped := want.attributes[a.name]; mapped && a.userColumn != "" && value.String() != current.columns()[a.userColumn] {
			changes[a.userColumn] = value.String()
		}
	}
	if want.culture != nil && want.culture.ID != "" && want.culture.ID != current.CultureID {
		changes["SysCulture"] = want.culture.ID
	}
	return changes
}

// contactFields returns what differs in a Contact. A Contact always has a name.
func (want desired) contactFields(current contact) fields {
	changes := fields{}
	for _, a := range textAttributes {
		value, mapped := want.attributes[a.name]
		if mapped && a.contactColumn != "" && value.String() != current.columns()[a.contactColumn] && (a.name != nameAttribute || !value.IsZero()) {
			changes[a.contactColumn] = value.String()
		}
	}
	switch {
	case want.culture == nil:
	case want.culture.ID == "" && isGUID(current.LanguageID):
		changes["LanguageId"] = nil
	case isGUID(want.culture.LanguageID) && want.culture.LanguageID != current.LanguageID:
		changes["LanguageId"] = want.culture.LanguageID
	}
	return changes
}
