package creatio

import (
	"cmp"
	"slices"
)

// UnitType is the kind of a SysAdminUnit.
type UnitType int

// The kinds, with Creatio's values.
const (
	Organization UnitType = iota
	Division
	Manager
	Team
	Employee
	PortalUser
	Functional
	TechnicalUser
)

var unitTypes = map[string]UnitType{
	"df93dcb9-6bd7-df11-9b2a-001d60e938c6": Organization,
	"b659f1c0-6bd7-df11-9b2a-001d60e938c6": Division,
	"b759f1c0-6bd7-df11-9b2a-001d60e938c6": Manager,
	"462e97c7-6bd7-df11-9b2a-001d60e938c6": Team,
	"472e97c7-6bd7-df11-9b2a-001d60e938c6": Employee,
	"f4044c41-df2b-e111-851e-00155d04c01d": PortalUser,
	"625aca96-0293-4ab4-b7b1-37c9a6a42fed": Functional,
}

// Contact is a person's record.
type Contact struct {
	ID                                           string
	Name, GivenName, Surname, MiddleName         string
	Email, JobTitle, Phone, MobilePhone, Address string
	// Language is a culture's name, such as "en-US".
	Language string
}

// User is a SysAdminUnit that can sign in.
type User struct {
	ID, Name, Email, Phone, ContactID string
	// Culture is a culture's name, such as "en-US".
	Culture          string
	Type             UnitType
	Active, External bool
	// Roles holds the ids of direct roles. EffectiveRoles follows it, with
	// their ancestors, only when the site is told to recompute.
	Roles, EffectiveRoles []string
	// Licenses holds package names. An inactive user can have some left.
	Licenses []string

	// roleLicenses holds those of the Licenses that a role gave.
	roleLicenses []string
}

// Role is a SysAdminUnit that has members.
type Role struct {
	ID, Name, ParentID string
	Type               UnitType
	External           bool
	// Licenses holds the packages that members get, as on a site with
	// role-based licence distribution switched on.
	Licenses []string
}

type licensePackage struct {
	id, name string
	seats    int
}

type culture struct {
	id, languageID, name string
	active               bool
}

var cultures = []culture{
	{"a5420246-0a8e-e111-84a3-00155d054c03", "11111111-0000-4000-8000-000000000001", "en-US", true},
	{"22222222-0000-4000-8000-000000000002", "11111111-0000-4000-8000-000000000002", "de-DE", true},
	{"22222222-0000-4000-8000-000000000003", "11111111-0000-4000-8000-000000000003", "fr-FR", true},
	{"22222222-0000-4000-8000-000000000004", "11111111-0000-4000-8000-000000000004", "ja-JP", false},
}

// findCulture returns the zero culture if none fits.
func findCulture(fits func(culture) bool) culture {
	if i := slices.IndexFunc(cultures, fits); i >= 0 {
		return cultures[i]
	}
	return culture{}
}

func cultureNamed(name string) culture {
	return findCulture(func(c culture) bool { return c.name == name })
}

// guid is how OData shows a lookup, which is never null.
func guid(id string) string { return cmp.Or(id, emptyGUID) }

func connectionType(external bool) int {
	if external {
		return 1
	}
	return 0
}

func (c *Contact) columns() map[string]*string {
	return map[string]*string{
		"Name": &c.Name, "GivenName": &c.GivenName, "Surname": &c.Surname, "MiddleName": &c.MiddleName, "Email": &c.Email,
		"JobTitle": &c.JobTitle, "Phone": &c.Phone, "MobilePhone": &c.MobilePhone, "Address": &c.Address,
	}
}

func (c *Contact) row() object {
	row := object{"Id": c.ID, "LanguageId": guid(cultureNamed(c.Language).languageID)}
	for name, value := range c.columns() {
		row[name] = *value
	}
	return row
}

func (u *User) row() object {
	return object{
		"Id": u.ID, "Name": u.Name, "Email": u.Email, "Phone": u.Phone, "Active": u.Active,
		"ContactId": guid(u.ContactID), "ParentRoleId": emptyGUID, "SysCultureId": guid(cultureNamed(u.Culture).id),
		"SysAdminUnitTypeValue": int(u.Type), "ConnectionType": connectionType(u.External), "SynchronizeWithLDAP": false,
	}
}

func (r *Role) row() object {
	row := (&User{ID: r.ID, Name: r.Name, Type: r.Type, External: r.External, Active: true}).row()
	row["ParentRoleId"] = guid(r.ParentID)
	return row
}

func without(list []string, element string) []string {
	return slices.DeleteFunc(slices.Clone(list), func(e string) bool { return e == element })
}

func with(list []string, element string) []string { return append(without(list, element), element) }
