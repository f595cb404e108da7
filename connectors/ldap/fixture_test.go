package ldap_test

import (
	"encoding/binary"
	"fmt"
	"io"
	"maps"
	"os"
	"regexp"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"unicode/utf16"

	goldap "github.com/go-ldap/ldap/v3"

	"github.com/scimbridge/scimbridge/connectors/internal/expect"
	"github.com/scimbridge/scimbridge/connectors/ldap"
	"github.com/scimbridge/scimbridge/internal/testutil/testserver"
	"github.com/scimbridge/scimbridge/plugins"
)

const (
	base           = testserver.SlapdBase
	bridgePassword = "Bridge-pw-7c1e94"
	userPassword   = `Tr0ub"ad\or-é-𝄞`
)

type connector interface {
	plugins.Connector
	plugins.Lister
	plugins.RoleEditor
	plugins.MemberBatcher
	plugins.PasswordSetter
	io.Closer
}

// site is a directory with places for one test's users and groups, and a connector for it.
type site struct {
	*testserver.Directory
	connector
	t        *testing.T
	slapd    *testserver.SlapdServer
	admin    *goldap.Conn
	settings plugins.Settings
	// login is the attribute that names an account.
	login, users, groups string
}

func manual(t *testing.T) string {
	return string(expect.Must(os.ReadFile("../../docs/connectors/ldap.md"))(t))
}

// manualBlocks returns the page's code blocks in one language.
func manualBlocks(t *testing.T, language string) (blocks []string) {
	t.Helper()
	for _, match := range regexp.MustCompile("(?s)```"+language+"\n(.*?)```").FindAllStringSubmatch(manual(t), -1) {
		blocks = append(blocks, match[1])
	}
	return blocks
}

const slapdEntries = `dn: ou=people,` + base + `
objectClass: organizationalUnit

dn: ou=groups,` + base + `
objectClass: organizationalUnit

dn: cn=scimbridge,` + base + `
objectClass: person
sn: scimbridge
userPassword: ` + bridgePassword + "\n\n"

// The policy is the weakest that can be: it has no lockout, and is no default.
const (
	policyDN    = "cn=policy," + base
	policyEntry = "dn: " + policyDN + "\nobjectClass: device\nobjectClass: pwdPolicy\npwdAttribute: userPassword\n"
)

// manualSlapd is a server as the manual describes it.
func manualSlapd(t *testing.T) testserver.SlapdOptions {
	return testserver.SlapdOptions{Modules: []string{"ppolicy"}, Database: manualBlocks(t, "text")[0], Entries: slapdEntries + policyEntry}
}

func openLDAP(t *testing.T) *site { return slapdSite(t, manualSlapd(t)) }

func slapdSite(t *testing.T, options testserver.SlapdOptions) *site {
	t.Helper()
	server := testserver.Slapd(t, options)
	s := &site{Directory: &server.Directory, t: t, slapd: server, admin: server.Admin(t), login: "uid", users: "ou=people," + base, groups: "ou=groups," + base}
	return s.connect("openldap", "cn=scimbridge,"+base)
}

var (
	makeOperator sync.Once
	serial       atomic.Int64
)

// activeDirectory gives the test OUs of its own in the shared domain.
func activeDirectory(t *testing.T) *site {
	t.Helper()
	domain := testserver.Samba(t)
	top := fmt.Sprintf("OU=Test %d,%s", serial.Add(1), domain.BaseDN)
	s := &site{Directory: domain, t: t, admin: domain.Admin(t), login: "sAMAccountName", users: "OU=People," + top, groups: "OU=Groups," + top}
	makeOperator.Do(func() {
		dn := "CN=scimbridge,CN=Users," + domain.BaseDN
		s.add(dn, "objectClass", "user", "sAMAccountName", "scimbridge", "userAccountControl", "512", "unicodePwd", unicodePassword(bridgePassword))
		s.addValues("CN=Account Operators,CN=Builtin,"+domain.BaseDN, "member", dn)
	})
	for _, dn := range []string{top, s.users, s.groups} {
		s.add(dn, "objectClass", "organizationalUnit")
	}
	return s.connect("ad", "scimbridge@"+testserver.SambaRealm)
}

func unicodePassword(password string) string {
	encoded, _ := binary.Append(nil, binary.LittleEndian, utf16.Encode([]rune(`"`+password+`"`)))
	return string(encoded)
}

func onBoth(t *testing.T, test func(*testing.T, *site)) {
	t.Run("openldap", func(t *testing.T) { test(t, openLDAP(t)) })
	t.Run("ad", func(t *testing.T) { test(t, activeDirectory(t)) })
}

func (s *site) isAD() bool { return s.slapd == nil }

func (s *site) connect(flavor, bindDN string) *site {
	s.settings = plugins.Settings(expect.Texts("flavor", flavor, "url", s.TLSURL, "ca_file", s.CAFile,
		"bind_dn", bindDN, "password", bridgePassword, "users_dn", s.users, "groups_dn", s.groups))
	return s.with()
}

// with returns the site with a connector whose settings differ.
func (s *site) with(settings ...string) *site {
	s.t.Helper()
	other := *s
	other.settings = maps.Clone(s.settings)
	maps.Copy(other.settings, expect.Texts(settings...))
	other.connector = expect.Must(ldap.Plugin().OpenLocal(s.t.Context(), other.settings))(s.t).(connector)
	s.t.Cleanup(func() { _ = other.Close() })
	return &other
}

// unique keeps names apart in the shared domain, also when the tests run twice.
func unique(name string) string { return fmt.Sprint(name, serial.Add(1)) }

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatalf("%v (class: %s)", err, plugins.ClassOf(err))
	}
}

func wantTexts(t *testing.T, what string, got []string, want ...string) {
	t.Helper()
	if !slices.Equal(slices.Sorted(slices.Values(got)), slices.Sorted(slices.Values(want))) {
		t.Errorf("%s: got %q, want %q", what, got, want)
	}
}

// The calls that the bridge would make.

func (s *site) create(login string, more ...string) plugins.Ref {
	s.t.Helper()
	return expect.Must(s.Create(s.t.Context(), plugins.CreateRequest{Attributes: expect.Texts(append(more, s.login, login)...), Password: userPassword}))(s.t).Account
}

func (s *site) tryUpdate(ref plugins.Ref, changed ...string) (plugins.Result, error) {
	return s.Update(s.t.Context(), plugins.UpdateRequest{Account: ref, Changed: expect.Texts(changed...)})
}

func (s *site) update(ref *plugins.Ref, changed ...string) (notice string) {
	s.t.Helper()
	result := expect.Must(s.tryUpdate(*ref, changed...))(s.t)
	ref.Name, ref.Memo = result.Account.Name, result.Account.Memo
	return result.Notice
}

func (s *site) get(ref plugins.Ref) plugins.Account {
	s.t.Helper()
	return expect.Must(s.Get(s.t.Context(), plugins.AccountRequest{Account: ref}))(s.t)
}

func (s *site) find(leaver bool, pairs ...string) (plugins.FindResponse, error) {
	return s.Find(s.t.Context(), plugins.FindRequest{Attributes: expect.Texts(pairs...), Leaver: leaver})
}

func (s *site) setActive(ref *plugins.Ref, active bool) {
	s.t.Helper()
	call := s.Disable
	if active {
		call = s.Enable
	}
	ref.Memo = expect.Must(call(s.t.Context(), plugins.AccountRequest{Account: *ref}))(s.t).Account.Memo
}

func (s *site) setPassword(ref plugins.Ref, password string) error {
	return expect.ErrorOf(s.SetPassword(s.t.Context(), plugins.PasswordRequest{Account: ref, Password: password}))
}

func (s *site) newGroup(name string, members ...plugins.Ref) plugins.Role {
	s.t.Helper()
	role := expect.Must(s.CreateRole(s.t.Context(), plugins.CreateRoleRequest{Role: plugins.Role{Name: name}}))(s.t)
	for _, ref := range members {
		expect.Must(s.AssignRole(s.t.Context(), plugins.MembershipRequest{Account: ref, Role: role}))(s.t)
	}
	return role
}

func (s *site) unassign(ref plugins.Ref, role plugins.Role) error {
	return expect.ErrorOf(s.RemoveRole(s.t.Context(), plugins.MembershipRequest{Account: ref, Role: role}))
}

func (s *site) listAll(req plugins.ListRequest) (accounts map[string]plugins.Account, pages int, err error) {
	for accounts = map[string]plugins.Account{}; pages == 0 || req.Cursor != ""; pages++ {
		page, err := s.List(s.t.Context(), req)
		if err != nil {
			return nil, pages, err
		}
		for _, account := range page.Accounts {
			if _, twice := accounts[account.ID]; twice {
				s.t.Errorf("%s is listed twice", account.Name)
			}
			accounts[account.ID] = account
		}
		req.Cursor = page.Next
	}
	return accounts, pages, nil
}

// What an admin would do by hand.

// add takes names and values in turn.
func (s *site) add(dn string, pairs ...string) string {
	s.t.Helper()
	values, req := map[string][]string{}, goldap.NewAddRequest(dn, nil)
	for pair := range slices.Chunk(pairs, 2) {
		values[pair[0]] = append(values[pair[0]], pair[1])
	}
	for name, all := range values {
		req.Attribute(name, all)
	}
	check(s.t, s.admin.Add(req))
	return dn
}

func (s *site) set(dn, name string, values ...string) {
	s.t.Helper()
	req := goldap.NewModifyRequest(dn, nil)
	req.Replace(name, values)
	check(s.t, s.admin.Modify(req))
}

func (s *site) addValues(dn, name string, values ...string) {
	s.t.Helper()
	req := goldap.NewModifyRequest(dn, nil)
	req.Add(name, values)
	check(s.t, s.admin.Modify(req))
}

func (s *site) move(dn, rdn, parent string) string {
	s.t.Helper()
	check(s.t, s.admin.ModifyDN(goldap.NewModifyDNRequest(dn, rdn, true, parent)))
	return rdn + "," + parent
}

func (s *site) search(from string, scope int, filter string, names ...string) []*goldap.Entry {
	s.t.Helper()
	return expect.Must(s.admin.Search(&goldap.SearchRequest{BaseDN: from, Scope: scope, Filter: filter, Attributes: append(names, "1.1")}))(s.t).Entries
}

// dnOf finds a user or group by its id. Active Directory itself parses the GUID.
func (s *site) dnOf(id string) string {
	s.t.Helper()
	if s.isAD() {
		return s.search("<GUID="+id+">", goldap.ScopeBaseObject, "(objectClass=*)")[0].DN
	}
	return s.search(base, goldap.ScopeWholeSubtree, "(entryUUID="+id+")")[0].DN
}

func (s *site) values(dn, name string) []string {
	s.t.Helper()
	return s.search(dn, goldap.ScopeBaseObject, "(objectClass=*)", name)[0].GetEqualFoldAttributeValues(name)
}

func (s *site) want(id, name string, values ...string) {
	s.t.Helper()
	wantTexts(s.t, name, s.values(s.dnOf(id), name), values...)
}

func (s *site) wantDN(id, dn string) {
	s.t.Helper()
	if got := s.dnOf(id); !expect.Must(goldap.ParseDN(got))(s.t).EqualFold(expect.Must(goldap.ParseDN(dn))(s.t)) {
		s.t.Errorf("the entry is %s, want %s", got, dn)
	}
}

func (s *site) wantBind(ref plugins.Ref, password string, want bool, when string) {
	s.t.Helper()
	if got := s.CanBind(s.t, s.dnOf(ref.ID), password); got != want {
		s.t.Errorf("%s: can bind is %t, want %t", when, got, want)
	}
}
