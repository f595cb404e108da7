package scim

import (
	"net/url"
	"regexp"
	"slices"
	"time"

	"github.com/scimbridge/scimbridge/plugins"
)

// These apps keep one address for a user. They mark it as primary, and may drop its type.
const primaryEmail = "emails[primary eq true].value"

func oneEmail(required bool) []plugins.Attribute {
	return []plugins.Attribute{{Name: primaryEmail, Default: "user.email", Required: required}}
}

func requiredNames(app string) []plugins.Attribute {
	names := copied("name.givenName", "name.familyName")
	for i := range names {
		names[i].Required, names[i].Hint = true, app+" needs a given and a family name, so have the IdP send both."
	}
	return names
}

func atlassian() profile {
	return profile{
		name:    "atlassian",
		address: regexp.MustCompile(`^api\.atlassian\.com/`),
		description: plugins.Description{
			Attributes: slices.Concat(
				[]plugins.Attribute{userName("user.userName")}, oneEmail(true),
				copied("externalId", "displayName", "nickName", "name.givenName", "name.familyName", "title", "preferredLanguage", "timezone"),
				enterprise("department", "organization"),
			),
			OtherAttributes:   true,
			Groups:            plugins.GroupRules{Mode: plugins.GroupsMirror, CannotRename: "Atlassian does not rename groups"},
			CannotSetPassword: "Atlassian takes no passwords over SCIM",
		},
		verb:    patchAlways,
		filters: []string{"userName", "externalId", "displayName"},
	}
}

func aws() profile {
	return profile{
		name:    "aws",
		address: regexp.MustCompile(`^scim\.[\w-]+\.(amazonaws\.com|api\.aws)\b`),
		description: plugins.Description{
			Attributes: slices.Concat(
				[]plugins.Attribute{userName("user.userName"), {Name: "displayName", Default: displayOrFullName, Required: true}},
				requiredNames("AWS"), oneEmail(false),
				copied("externalId", "nickName", "title", "userType", "preferredLanguage", "locale", "timezone"),
				entries("phoneNumbers", []string{"work"}, "value"),
				entries("addresses", []string{"work"}, addressParts...),
				enterprise("employeeNumber", "costCenter", "organization", "division", "department"),
			),
			OtherAttributes:   true,
			OnDelete:          plugins.Delete,
			Groups:            plugins.GroupRules{Mode: plugins.GroupsMirror},
			CannotSetPassword: "IAM Identity Center takes no passwords over SCIM",
		},
		verb:        patchAlways,
		filters:     []string{"userName", "externalId", "displayName", groupPath, "members"},
		onlyCursors: true, wholeResources: true, emptyMembers: true, removesByValue: true,
		memberLimit: 100,
	}
}

func github() profile {
	return profile{
		name:    "github",
		address: regexp.MustCompile(`^api\.github\.com/scim/v2/organizations/`),
		description: plugins.Description{
			Attributes: slices.Concat(
				[]plugins.Attribute{userName("user.userName")}, requiredNames("GitHub"), oneEmail(true), copied("externalId"),
			),
			OtherAttributes: true,
			OnDeactivate:    plugins.Delete,
			OnDelete:        plugins.Delete,
			CannotDisable:   "GitHub removes a member who is made inactive",
			RevokeWarning: "GitHub cannot disable a member. A leaver is removed from the organisation and its teams, " +
				"and has to accept a new invitation to come back.",
			Groups:            plugins.GroupRules{Unsupported: "a GitHub organisation takes no groups over SCIM"},
			CannotSetPassword: "GitHub takes no passwords over SCIM",
		},
		verb:         patchAlways,
		updatesByPut: true,
		filters:      []string{"userName", "externalId", "emails", "id"},
	}
}

// keycloak is for Metatavu's keycloak-scim-server, whose PATCH has paths of its own.
func keycloak() profile {
	return profile{
		name: "keycloak",
		description: plugins.Description{
			Attributes:        slices.Concat([]plugins.Attribute{userName("lower(user.userName)")}, oneEmail(false), copied("name.givenName", "name.familyName")),
			OtherAttributes:   true,
			OnDelete:          plugins.Delete,
			Groups:            plugins.GroupRules{Mode: plugins.GroupsMirror},
			CannotSetPassword: "this Keycloak extension takes no passwords",
		},
		verb:         patchAlways,
		updatesByPut: true,
		filters:      []string{"userName", "displayName", "email"},
	}
}

func slack() profile {
	email := oneEmail(true)
	email[0].Match, email[0].Hint = true, "Slack identifies a user by their email, so have the IdP send one."
	return profile{
		name:    "slack",
		address: regexp.MustCompile(`^api\.slack(-gov)?\.com/`),
		description: plugins.Description{
			Attributes: slices.Concat(
				email, []plugins.Attribute{{Name: "userName", Default: "user.userName", Required: true}},
				copied("name.givenName", "name.familyName", "title"),
			),
			OtherAttributes: true,
			OwnMatching:     true,
			CannotDelete:    "Slack deactivates users and never deletes them",
			Limits: plugins.Limits{
				Reads:  plugins.Limit{Requests: 300, Per: time.Minute},
				Writes: plugins.Limit{Requests: 180, Per: time.Minute},
			},
			Groups:            plugins.GroupRules{Mode: plugins.GroupsMirror},
			CannotSetPassword: "Slack's SCIM users sign in by single sign-on",
		},
		verb:         patchAlways,
		filters:      []string{"email", "displayName"},
		key:          &key{path: primaryEmail, filters: []string{"email"}, ignoreCase: true},
		nameIsHandle: true,
		createOnly:   []string{"userName"},
	}
}

func zoom() profile {
	return profile{
		name:    "zoom",
		address: regexp.MustCompile(`^api\.zoom\.us/`),
		description: plugins.Description{
			Attributes: slices.Concat(
				[]plugins.Attribute{userName(nameAsAddress)}, copied("name.givenName", "name.familyName", "displayName", "title"), enterprise("department"),
			),
			OtherAttributes:   true,
			Groups:            plugins.GroupRules{Mode: plugins.GroupsMirror},
			CannotSetPassword: "Zoom's SCIM users sign in by single sign-on",
		},
		signIn:       signIn{tokenURL: "https://zoom.us/oauth/token", form: url.Values{"grant_type": {"account_credentials"}, "account_id": nil}},
		verb:         patchAlways,
		updatesByPut: true, activeWithoutPath: true,
		filters:     []string{"userName", "displayName"},
		nameIsEmail: true, nameAsEmail: true,
	}
}
