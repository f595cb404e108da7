package recipes

import (
	"fmt"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/go-ldap/ldap/v3"

	"github.com/scimbridge/scimbridge/internal/testutil/testserver"
)

const ldapBridgePassword = "Bridge-pw-7c1e94"

// ldapEntries is a directory with a past: a POSIX user, a user who is none, a service, and a group.
const ldapEntries = `dn: ou=people,BASE
objectClass: organizationalUnit

dn: ou=leavers,BASE
objectClass: organizationalUnit

dn: ou=groups,BASE
objectClass: organizationalUnit

dn: ou=sales,ou=people,BASE
objectClass: organizationalUnit

dn: cn=scimbridge,BASE
objectClass: person
sn: scimbridge
userPassword: ` + ldapBridgePassword + `

dn: cn=policy,BASE
objectClass: device
objectClass: pwdPolicy
pwdAttribute: userPassword

dn: uid=grace,ou=people,BASE
objectClass: inetOrgPerson
objectClass: posixAccount
cn: Grace Hopper
sn: Hopper
mail: Grace@example.com
uidNumber: 10000
gidNumber: 20
homeDirectory: /export/grace

dn: cn=Alan Turing,ou=people,BASE
objectClass: inetOrgPerson
sn: Turing
mail: alan@example.com

dn: uid=jsmith,BASE
objectClass: account
objectClass: posixAccount
cn: A service
uidNumber: 10001
gidNumber: 10001
homeDirectory: /srv

dn: cn=builders,ou=groups,BASE
objectClass: posixGroup
gidNumber: 50000
memberUid: jsmith
`

// posixDirectory is a slapd with the manual's overlay and rights.
type posixDirectory struct {
	*testserver.SlapdServer
	t     *testing.T
	admin *ldap.Conn
}

func startPosixDirectory(t *testing.T) posixDirectory {
	t.Helper()
	manual, err := os.ReadFile("../../docs/connectors/ldap.md")
	must(t, err)
	server := testserver.Slapd(t, testserver.SlapdOptions{
		Modules:  []string{"ppolicy"},
		Database: string(regexp.MustCompile("(?s)```text\n(.*?)```").FindSubmatch(manual)[1]),
		Entries:  strings.ReplaceAll(ldapEntries, "BASE", testserver.SlapdBase),
	})
	return posixDirectory{server, t, server.Admin(t)}
}

func (d posixDirectory) startBridge() recipe {
	d.t.Helper()
	return startRecipe(d.t, "openldap", "LDAP_URL="+d.TLSURL, "LDAP_CA_FILE="+d.CAFile, "LDAP_BASE="+d.BaseDN,
		"LDAP_PASSWORD="+ldapBridgePassword, "SCIMBRIDGE_PASSWORD_KEY="+strings.Repeat("5f1c9a7e", 8))
}

func (d posixDirectory) entry(filter string) *ldap.Entry {
	d.t.Helper()
	found, err := d.admin.Search(&ldap.SearchRequest{BaseDN: d.BaseDN, Scope: ldap.ScopeWholeSubtree, Filter: filter})
	must(d.t, err)
	if len(found.Entries) != 1 {
		d.t.Fatalf("%d entries fit %s", len(found.Entries), filter)
	}
	return found.Entries[0]
}

// want checks the one entry that fits the filter. Its DN is given without the base, and several values as a sorted list.
func (d posixDirectory) want(filter, dn string, values map[string]string) {
	d.t.Helper()
	entry := d.entry(filter)
	equal(d.t, "the DN of "+filter, entry.DN, dn+","+d.BaseDN)
	for name, want := range values {
		got := strings.Join(slices.Sorted(slices.Values(entry.GetAttributeValues(name))), " ")
		equal(d.t, name+" of "+filter, strings.TrimSuffix(got, ","+d.BaseDN), want)
	}
}

func TestOpenLDAP(t *testing.T) {
	const password, john, boss = "Passw0rd-d41f", "(uidNumber=10002)", "(mail=boss@example.com)"
	type values = map[string]string
	d := startPosixDirectory(t)
	r := d.startBridge()
	canBind := func() bool { return d.CanBind(t, d.entry(john).DN, password) }
	in := func(department string) object { return object{enterprise: object{"department": department}} }

	t.Log("adoption")
	graceID := r.join("grace@example.com", "Grace", "Hopper", in("Board"))
	r.join("alan@example.com", "Alan", "Turing", object{"title": "Fellow"})
	r.settle()
	d.want("(mail=grace@example.com)", "uid=grace,ou=Board,ou=people", values{"uidNumber": "10000", "gidNumber": "20", "homeDirectory": "/export/grace", "loginShell": ""})
	d.want("(mail=alan@example.com)", "cn=Alan Turing,ou=people", values{"title": "Fellow", "uid": "", "uidNumber": "", "objectClass": "inetOrgPerson"})

	t.Log("a joiner, whose first login and numbers are taken, and whose manager has not arrived")
	johnsJob := object{enterprise: object{"department": "Sales", "manager": object{"value": "e-boss"}}}
	johnID := r.join("john@example.com", "John", "Smith", johnsJob, object{"externalId": "e-john", "password": password})
	r.settle()
	d.want(john, "uid=jsmith2,ou=sales,ou=people", values{"homeDirectory": "/home/jsmith2", "gidNumber": "100", "mail": "john@example.com", "manager": ""})
	equal(t, "the joiner can bind", canBind(), true)

	t.Log("the manager arrives, and moves")
	bossID := r.join("boss@example.com", "Zoë", "O'Neil-Núñez", in("R&D, East"), object{"externalId": "e-boss"})
	r.settle()
	d.want(boss, `uid=zoneilnunez,ou=R&D\2C East,ou=people`, values{"uidNumber": "10003"})
	d.want(john, "uid=jsmith2,ou=sales,ou=people", values{"manager": `uid=zoneilnunez,ou=R&D\2C East,ou=people`})
	r.Set(bossID, enterprise+":department", "Board")
	r.settle()
	d.want(john, "uid=jsmith2,ou=sales,ou=people", values{"manager": "uid=zoneilnunez,ou=Board,ou=people"})

	t.Log("groups")
	reliability, builders := r.CreateGroup("Site Reliability", johnID, bossID, graceID), r.CreateGroup("Builders")
	r.settle()
	d.want("(gidNumber=50001)", "cn=site-reliability,ou=groups", values{"memberUid": "grace jsmith2 zoneilnunez"})
	r.RemoveMembers(reliability, johnID, graceID)
	r.AddMembers(builders, johnID)
	r.settle()
	d.want("(gidNumber=50001)", "cn=site-reliability,ou=groups", values{"memberUid": "zoneilnunez"})
	d.want("(gidNumber=50000)", "cn=builders,ou=groups", values{"memberUid": "jsmith jsmith2"})

	t.Log("a rename keeps the login")
	r.Set(johnID, "userName", "john.baker@example.com")
	r.Set(johnID, `emails[type eq "work"].value`, "john.baker@example.com")
	r.Set(johnID, "name.familyName", "Baker")
	r.settle()
	d.want(john, "uid=jsmith2,ou=sales,ou=people", values{"sn": "Baker", "mail": "john.baker@example.com", "homeDirectory": "/home/jsmith2"})

	t.Log("the manager leaves")
	r.leave(bossID, "boss@example.com")
	d.want(boss, "uid=zoneilnunez,ou=leavers", nil)
	d.want(john, "uid=jsmith2,ou=sales,ou=people", values{"manager": "uid=zoneilnunez,ou=leavers"})

	t.Log("a leaver, whose login and number go to nobody else")
	r.leave(johnID, "john.baker@example.com")
	d.want(john, "uid=jsmith2,ou=leavers", nil)
	equal(t, "the leaver can bind", canBind(), false)
	r.join("jane@example.com", "Jane", "Smith")
	r.join("li@example.com", "明", "李")
	r.settle()
	d.want("(&(mail=jane@example.com)(uidNumber>=10004))", "uid=jsmith3,ou=people", nil)
	d.want("(&(mail=li@example.com)(uidNumber>=10004))", "uid=user,ou=people", nil)

	t.Log("a rehire, into another department")
	r.rehire(johnID, "e-john", "john.baker@example.com", "John", "Baker", in("Legal"))
	d.want(john, "uid=jsmith2,ou=Legal,ou=people", values{"homeDirectory": "/home/jsmith2", "manager": ""})
	d.want("(gidNumber=50000)", "cn=builders,ou=groups", values{"memberUid": "jsmith"})
	equal(t, "the rehire can bind", canBind(), true)
}

func TestOpenLDAPGivesNoValueTwiceInAFirstSync(t *testing.T) {
	const joiners = 40
	d := startPosixDirectory(t)
	r := d.startBridge()
	r.Run("pause", r.target)
	r.join("grace@example.com", "Grace", "Hopper")
	r.join("alan@example.com", "Alan", "Turing")
	var team []string
	for i := range joiners {
		// Each has the next as their manager, in a circle.
		job := object{"department": fmt.Sprint("Team ", i%3), "manager": object{"value": fmt.Sprintf("j%d@example.com", (i+1)%joiners)}}
		team = append(team, r.join(fmt.Sprintf("j%d@example.com", i), "J", "Smith", object{enterprise: job}))
	}
	r.CreateGroup("smiths", team...)
	r.Run("resume", r.target)
	r.settle()
	for i := range joiners {
		entry := d.entry(fmt.Sprintf("(mail=j%d@example.com)", i))
		login := entry.GetAttributeValue("uid")
		d.entry("(uid=" + login + ")")
		d.entry("(uidNumber=" + entry.GetAttributeValue("uidNumber") + ")")
		d.entry("(&(cn=smiths)(memberUid=" + login + "))")
		equal(t, "the manager of "+login, entry.GetAttributeValue("manager"), d.entry(fmt.Sprintf("(mail=j%d@example.com)", (i+1)%joiners)).DN)
	}
}
