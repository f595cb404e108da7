package ldap_test

import (
	"encoding/binary"
	"fmt"
	"strconv"
	"strings"
	"testing"
	"time"

	goldap "github.com/go-ldap/ldap/v3"

	"github.com/scimbridge/scimbridge/connectors/internal/expect"
	"github.com/scimbridge/scimbridge/connectors/ldap"
	"github.com/scimbridge/scimbridge/plugins"
	"github.com/scimbridge/scimbridge/plugins/plugintest"
)

func TestASourceReadsUsersAndGroups(t *testing.T) {
	onBoth(t, func(t *testing.T, s *site) {
		ada := s.person("ada", "mail", "Ada@example.com", "givenName", "Ada", "title", "Chief", "employeeNumber", "007", "description", "first", "postOfficeBox", "1", "postOfficeBox", "2")
		odd := s.person(`Lövel, "B" + c`)
		s.set(ada, "manager", odd)
		inner := s.team("inner", strings.ToUpper(ada), strings.ReplaceAll(odd, ","+s.users, " , "+strings.ToUpper(s.users)))
		outer := s.team("outer", strings.ToUpper(inner))
		s.addValues(inner, "member", outer)
		r := s.reader("page_size", "1")
		r.fields = []string{"DESCRIPTION", "postOfficeBox", "street", "DN"}
		r.whole()

		user := named(r.users, "ada")
		s.wantDN(user.ID, ada)
		for path, want := range map[string]string{
			"userName": s.values(ada, s.login)[0], "active": "true", "displayName": "ada", "name.givenName": "Ada", "title": "Chief",
			`emails[type eq "work"].value`: "Ada@example.com", "urn:ietf:params:scim:schemas:extension:enterprise:2.0:User:employeeNumber": "007",
		} {
			expect.Equal(t, path, user.Attributes[path].String(), want)
		}
		const manager = "urn:ietf:params:scim:schemas:extension:enterprise:2.0:User:manager.value"
		s.wantDN(user.Attributes[manager].String(), odd)
		expect.Equal(t, "the manager in a second read", named(r.whole().users, "ada").Attributes[manager], user.Attributes[manager])
		expect.Equal(t, "a field", user.Row["DESCRIPTION"].String(), "first")
		expect.Equal(t, "a missing field", user.Row["street"].String(), "")
		expect.Equal(t, "the DN", user.Row["DN"].String(), user.Place)
		wantTexts(t, "a field with two values", user.Row["postOfficeBox"].Strings(), "1", "2")
		expect.Equal(t, "inner", r.members("inner"), `Lövel, "B" + c ada outer`)
		expect.Equal(t, "outer", r.members("outer"), "inner")
		expect.Equal(t, "a group's name", named(r.groups, "inner").Attributes["displayName"].String(), "inner")

		r = s.reader("user_filter", "title=Chief", "group_filter", "(cn=out*)").whole()
		wantTexts(t, "filtered users", namesOf(r.users), "ada")
		wantTexts(t, "filtered groups", namesOf(r.groups), "outer")
		wantTexts(t, "groups without groups_dn", namesOf(s.reader("groups_dn", "").whole().groups))
	})
}

func windowsTime(at time.Time) string {
	return strconv.FormatInt((at.Unix()+11644473600)*10_000_000, 10)
}

func TestASourceKnowsWhoIsOut(t *testing.T) {
	const format = "20060102150405Z"
	past, future := time.Now().Add(-48*time.Hour).UTC(), time.Now().Add(48*time.Hour).UTC()
	days := func(at time.Time) string { return strconv.FormatInt(at.Unix()/86400, 10) }
	onBoth(t, func(t *testing.T, s *site) {
		cases := [][3]string{
			{"pwdAccountLockedTime", "000001010000Z", "false"}, {"pwdAccountLockedTime", past.Format(format), "true"},
			{"pwdEndTime", past.Format(format), "false"}, {"pwdEndTime", future.Format(format), "true"},
			{"pwdStartTime", past.Format(format), "true"}, {"pwdStartTime", future.Format(format), "false"},
			{"shadowExpire", days(past), "false"}, {"shadowExpire", days(future), "true"}, {"shadowExpire", "-1", "true"}, {"shadowExpire", "0", "true"},
		}
		more := []string{"objectClass", "shadowAccount"}
		if s.isAD() {
			more, cases = nil, [][3]string{
				{"userAccountControl", "546", "false"}, {"userAccountControl", "66080", "true"},
				{"accountExpires", windowsTime(past), "false"}, {"accountExpires", windowsTime(future), "true"},
				{"accountExpires", "0", "true"}, {"accountExpires", "9223372036854775807", "true"},
			}
		}
		for i, c := range cases {
			s.set(s.person(strconv.Itoa(i), more...), c[0], c[1])
		}
		r := s.reader().whole()
		for i, c := range cases {
			expect.Equal(t, c[0]+" "+c[1], r.state(strconv.Itoa(i))+named(r.users, strconv.Itoa(i)).Problem, c[2])
		}
	})
}

func TestASourceReadsEachKindOfOpenLDAPGroup(t *testing.T) {
	s := openLDAP(t)
	ada := s.person("ada")
	s.person("bob", "objectClass", "posixAccount", "uidNumber", "1", "gidNumber", "100", "homeDirectory", "/")
	s.add("cn=unique,"+s.groups, "objectClass", "groupOfUniqueNames", "uniqueMember", ada+"#'01'B")
	s.add("cn=posix,"+s.groups, "objectClass", "posixGroup", "gidNumber", "100", "memberUid", "ADA")
	s.team("empty", "")
	r := s.reader().whole()
	expect.Equal(t, "unique", r.members("unique"), "ada")
	expect.Equal(t, "posix", r.members("posix"), "ada bob")
	expect.Equal(t, "empty", r.members("empty")+named(r.groups, "empty").Problem, "")

	r = s.reader("primary_groups", "false", "member_attribute", "memberuid", "group_class", "posixGroup", "email_attribute", "surname").whole()
	wantTexts(t, "groups of one class", namesOf(r.groups), "posix")
	expect.Equal(t, "without primary members", r.members("posix"), "ada")
	expect.Equal(t, "an email from an alias", named(r.users, "ada").Attributes[`emails[type eq "work"].value`].String(), "ada")
}

func TestASourceReadsADomain(t *testing.T) {
	s := activeDirectory(t)
	var dns []string
	for name := range strings.FieldsSeq("a b c d e") {
		dns = append(dns, s.person(name))
	}
	s.add("CN=pc,"+s.users, "objectClass", "computer", "sAMAccountName", unique("pc")+"$")
	s.add("CN=contact,"+s.users, "objectClass", "contact", "mail", "contact@example.com")
	sid := []byte(s.values(s.team("all", dns...), "objectSid")[0])
	s.set(dns[0], "primaryGroupID", fmt.Sprint(binary.LittleEndian.Uint32(sid[len(sid)-4:]))) // this takes them out of member

	r := s.reader("page_size", "2").whole()
	wantTexts(t, "users", namesOf(r.users), "a", "b", "c", "d", "e")
	expect.Equal(t, "members in ranges, and the primary one", r.members("all"), "a b c d e")
	expect.Equal(t, "without the primary one", s.reader("primary_groups", "false").whole().members("all"), "b c d e")

	r = s.reader("user_class", "person", "user_filter", "(mail=*)").whole()
	wantTexts(t, "persons with an email", namesOf(r.users), "contact")
	expect.Equal(t, "a contact", r.state("contact")+named(r.users, "contact").Problem, "true")

	// The top of a domain refers to its other partitions.
	r = s.reader("users_dn", s.BaseDN, "groups_dn", s.BaseDN).whole()
	expect.Equal(t, "built-in accounts", r.state("Administrator")+r.state("krbtgt")+r.state("Guest"), "")
	expect.Mentions(t, r.members("Domain Users"), "scimbridge")
}

func TestAReadThatLacksEntriesFails(t *testing.T) {
	options := manualSlapd(t)
	options.Database = "sizelimit 3\noverlay ppolicy"
	s := slapdSite(t, options)
	for name := range strings.FieldsSeq("a b c") {
		s.person(name)
	}
	wantTexts(t, "users within the limit", namesOf(s.reader().whole().users), "a", "b", "c")

	t.Run("a server that goes away", func(t *testing.T) {
		r, once := s.reader("page_size", "1"), true
		err := r.try("", func(page plugins.ReadResponse) {
			if len(page.Users) > 0 && once {
				once = false
				s.slapd.Kill()
				s.slapd.Start(t)
			}
		})
		expect.Error(t, err, plugins.Down, "lost")
		s.admin = s.Admin(s.t)
		wantTexts(t, "the next read", namesOf(r.whole().users), "a", "b", "c")
	})
	t.Run("a referral", func(t *testing.T) {
		far := "ou=far away," + s.users
		req := goldap.NewAddRequest(far, []goldap.Control{goldap.NewControlManageDsaIT(true)})
		req.Attribute("objectClass", []string{"referral", "extensibleObject"})
		req.Attribute("ref", []string{"ldap://far.invalid/" + strings.ReplaceAll(far, " ", "%20")})
		check(t, s.admin.Add(req))
		expect.Error(t, s.reader().try("", nil), plugins.Rejected, "far.invalid", "skip_referrals", far)
		expect.Error(t, s.reader("users_dn", far).try("", nil), plugins.Down, "referrals are not followed")
		settings := s.sourceSettings()
		settings["skip_referrals"] = expect.Must(plugins.ValueOf([]string{strings.ToUpper(far)}))(t)
		wantTexts(t, "users", namesOf(openReader(t, settings).whole().users), "a", "b", "c")
		check(t, s.admin.Del(goldap.NewDelRequest(far, req.Controls)))
	})
	t.Run("a base that is gone", func(t *testing.T) {
		r := s.reader().whole()
		s.erase(s.groups)
		expect.Error(t, r.try("", nil), plugins.Down, "groups_dn", "does not exist")
	})
	t.Run("a size limit", func(t *testing.T) {
		s.person("d")
		for _, size := range []string{"2", "3", "500"} {
			expect.Error(t, s.reader("groups_dn", "", "page_size", size).try("", nil), plugins.Rejected, "size limit")
		}
	})
}

func TestWhatASourceMayNotReadIsAProblem(t *testing.T) {
	options := manualSlapd(t)
	options.Database = "access to attrs=member by * none\naccess to dn.exact=uid=bob,ou=people," + base + " attrs=entryUUID by * none\n" + options.Database
	s := slapdSite(t, options)
	s.team("hidden", s.person("ada"), s.person("bob"))
	r := s.reader().whole()
	expect.Mentions(t, named(r.groups, "hidden").Problem, "may not read its member")
	expect.Mentions(t, named(r.users, "bob").Problem, "entryUUID")
	expect.Equal(t, "ada's problem", named(r.users, "ada").Problem, "")
}

func TestASourceNamesAMistake(t *testing.T) {
	s := openLDAP(t)
	for _, c := range [][2]string{{"user_filter", "(mail=*"}, {"group_filter", "(a=b))(c=d"}, {"user_class", "a)(b"}, {"users_dn", "people"}, {"page_size", "0"}} {
		_, err := ldap.Plugin().OpenSourceLocal(t.Context(), s.sourceSettings(c[0], c[1]))
		expect.Mentions(t, fmt.Sprint(err), c[0])
	}
	expect.Error(t, s.reader("flavor", "ad").try("", nil), plugins.Rejected, "flavor", "objectGUID")
	expect.Error(t, s.reader("email_attribute", "mial").try("", nil), plugins.Rejected, "email_attribute", "mial")
	expect.Error(t, s.reader("users_dn", "ou=nobody,"+base).try("", nil), plugins.Down, "users_dn")
	r := s.reader()
	r.fields = []string{"cost center", "titel", "userPassword"}
	expect.Error(t, r.try("", nil), plugins.Rejected, r.fields...)
}

func TestASourceConforms(t *testing.T) {
	onBoth(t, func(t *testing.T, s *site) {
		s.team("outer", s.person("ada", "mail", "ada@example.com"), s.team("inner", s.person("bob")))
		plugintest.RunSource(t, ldap.Plugin(), plugintest.SourceOptions{
			Settings: s.sourceSettings("page_size", "1"), Fields: []string{"MAIL", "dn"},
			Unusable: []plugins.Settings{{"password": plugins.Text("not-the-password")}, {"ca_file": {}}, {"users_dn": plugins.Text("ou=nobody," + s.BaseDN)}},
		})
	})
}
