package ldap

import (
	"strings"

	goldap "github.com/go-ldap/ldap/v3"

	"github.com/scimbridge/scimbridge/plugins"
)

// openLDAP keeps users as inetOrgPerson.
type openLDAP struct{}

const uid = "uid"

func (openLDAP) schema() *schema {
	return &schema{
		attributes: []plugins.Attribute{
			{Name: uid, Default: "user.userName", Required: true, Match: true, Hint: "it is the login, by which the user's entry is found"},
			{Name: "cn", Default: `coalesce(user.displayName, user.name.formatted, trimspace("${user.name.givenName} ${user.name.familyName}"))`},
			{Name: "sn", Default: "user.name.familyName"},
			{Name: "givenName", Default: "user.name.givenName"},
			{Name: "displayName", Default: "user.displayName"},
			{Name: mail, Default: "user.email"},
			{Name: "title", Default: "user.title"},
			{Name: ouPath},
		},
		id: "entryUUID", login: uid, naming: uid, mandatory: []string{"cn", "sn"},
		state: []string{endTime, lockedTime, policyAttribute, gidNumber}, groupState: []string{gidNumber},
		userClasses: []string{"top", "person", "organizationalPerson", "inetOrgPerson"}, userFilter: "(objectClass=inetOrgPerson)",
		groupClasses: []string{groupOfNames.class},
		groupFilter:  equalsAny(objectClass, []string{groupOfNames.class, groupOfUniqueNames.class, posixGroup.class}),
		lists:        []memberList{groupOfNames, groupOfUniqueNames, posixGroup},
	}
}

func (openLDAP) validate(values) error                                     { return nil }
func (openLDAP) privileged(string, entry) bool                             { return false }
func (openLDAP) warnings(*session, goldap.SearchRequest) ([]string, error) { return nil, nil }
func (openLDAP) deleteUser(s *session, user entry) error                   { return s.delete(user.dn) }

func (openLDAP) addUser(s *session, dn string, user values, password string) error {
	if err := s.add(dn, user); err != nil || password == "" {
		return err
	}
	err := modifyPassword(s, dn, password)
	if plugins.ClassOf(err) == plugins.Rejected {
		// As in Active Directory, a refused password leaves no account.
		if err := s.delete(dn); err != nil {
			return err
		}
	}
	return err
}

// modifyPassword has the server hash the password, which writing userPassword would not.
func modifyPassword(s *session, dn, password string) error {
	err := s.write("set the password of "+dn, func() error {
		_, err := s.conn.PasswordModify(goldap.NewPasswordModifyRequest(dn, "", password))
		return err
	})
	if hasCode(err, goldap.LDAPResultConstraintViolation) && strings.Contains(err.Error(), "not being changed from existing value") {
		return nil
	}
	return err
}

func (openLDAP) newGroup(string) values            { return values{} }
func (openLDAP) renamedGroup(entry, string) values { return nil }
