package google

import (
	"cmp"
	"encoding/json"
	"slices"
	"strings"

	"github.com/scimbridge/scimbridge/connectors/internal/directory"
	"github.com/scimbridge/scimbridge/plugins"
)

// userFields are the readable fields of the API's user.
var userFields = strings.Fields(`addresses agreedToTerms aliases archivalTime archived changePasswordAtNextLogin
	creationTime customSchemas customerId deletionTime emails etag externalIds gender guestAccountInfo id ims
	includeInGlobalAddressList ipWhitelisted isAdmin isDelegatedAdmin isEnforcedIn2Sv isEnrolledIn2Sv isGuestUser
	isMailboxSetup keywords kind languages lastLoginTime locations name nonEditableAliases notes orgUnitPath
	organizations phones posixAccounts primaryEmail recoveryEmail recoveryPhone relations sshPublicKeys suspended
	suspensionReason suspensionTime thumbnailPhotoEtag thumbnailPhotoUrl websites`)

// projectionFor says how much of each user to ask for. It refuses a field that no user can have.
func projectionFor(fields []string) (string, error) {
	projection := "basic"
	for _, field := range fields {
		first, _, _ := strings.Cut(field, ".")
		if !slices.ContainsFunc(userFields, func(name string) bool { return strings.EqualFold(name, first) }) {
			return "", plugins.Errorf(plugins.Rejected, `a Google user has no field %q; use the Directory API's names, such as "orgUnitPath" or "customSchemas.SCHEMA.FIELD"`, field)
		}
		if strings.EqualFold(first, "customSchemas") {
			projection = "full"
		}
	}
	return projection, nil
}

type user struct {
	ID, PrimaryEmail               string
	Suspended, Archived            bool
	Name                           struct{ GivenName, FamilyName, FullName, DisplayName string }
	Organizations                  []organization
	Phones, ExternalIDs, Relations typedValues
}

type organization struct {
	Name, Title, Department, CostCenter string
	Primary                             bool
}

type typedValues []struct{ Type, Value string }

func (values typedValues) first(kind string) string {
	for _, each := range values {
		if each.Type == kind {
			return each.Value
		}
	}
	return ""
}

// userEntries also turns each manager's address into an id, if the manager is among the users.
func userEntries(all []json.RawMessage, fields []string) []directory.Entry {
	entries, managers, ids := make([]directory.Entry, len(all)), make([]string, len(all)), map[string]string{}
	for i, raw := range all {
		entries[i], managers[i] = userEntry(raw, fields)
		ids[entries[i].Name] = entries[i].ID
	}
	for i, manager := range managers {
		if manager != "" && ids[manager] != "" {
			entries[i].Attributes[directory.Enterprise+"manager.value"] = plugins.Text(ids[manager])
		}
	}
	return entries
}

func userEntry(raw json.RawMessage, fields []string) (entry directory.Entry, manager string) {
	var u user
	// After a value of the wrong type, Unmarshal still fills in the others.
	err := json.Unmarshal(raw, &u)
	email := strings.ToLower(strings.TrimSpace(u.PrimaryEmail))
	var job organization
	if len(u.Organizations) > 0 {
		job = u.Organizations[max(0, slices.IndexFunc(u.Organizations, func(o organization) bool { return o.Primary }))]
	}
	entry = directory.Entry{Name: email, Record: plugins.Record{
		ID: u.ID, Place: place("user", email, u.ID),
		Attributes: directory.UserAttributes(!u.Suspended && !u.Archived, email, map[string]string{
			"userName":        email,
			"displayName":     cmp.Or(u.Name.DisplayName, u.Name.FullName),
			"name.givenName":  u.Name.GivenName,
			"name.familyName": u.Name.FamilyName,
			"title":           job.Title,

			`phoneNumbers[type eq "work"].value`:   u.Phones.first("work"),
			`phoneNumbers[type eq "mobile"].value`: u.Phones.first("mobile"),

			directory.Enterprise + "organization": job.Name,
			directory.Enterprise + "department":   job.Department,
			directory.Enterprise + "costCenter":   job.CostCenter,
			// The Admin console calls this one "Employee ID".
			directory.Enterprise + "employeeNumber": u.ExternalIDs.first("organization"),
		}),
	}}
	// A bad value must not keep a leaver in.
	if err == nil || u.Suspended || u.Archived {
		entry.Row, err = directory.Row(fields, raw)
	}
	switch {
	case err != nil:
		entry.Problem = "Google's record cannot be read: " + err.Error()
	case u.ID == "" || email == "":
		entry.Problem = "Google's record lacks its id or its primaryEmail"
	}
	return entry, strings.ToLower(strings.TrimSpace(u.Relations.first("manager")))
}

func groupEntry(raw json.RawMessage) directory.Entry {
	var g struct{ ID, Name, Email string }
	err := json.Unmarshal(raw, &g)
	name := cmp.Or(strings.TrimSpace(g.Name), g.Email)
	entry := directory.Entry{Name: name, Record: plugins.Record{
		ID: g.ID, Place: place("group", g.Email, g.ID), Attributes: plugins.Attributes{"displayName": plugins.Text(name)},
	}}
	if err != nil || g.ID == "" || name == "" {
		entry.Problem = "Google's record lacks its id or its name"
	}
	return entry
}
