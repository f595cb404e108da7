package ldap_test

import (
	"strings"
	"sync"
	"testing"

	goldap "github.com/go-ldap/ldap/v3"

	"github.com/scimbridge/scimbridge/connectors/internal/expect"
	"github.com/scimbridge/scimbridge/plugins"
)

func (s *site) addGroup(name string, pairs ...string) plugins.Role {
	s.t.Helper()
	return plugins.Role{ID: s.values(s.add("cn="+name+","+s.groups, pairs...), "entryUUID")[0], Name: name}
}

func (s *site) addPosixAccount(dn, number string) {
	s.t.Helper()
	s.add(dn, "objectClass", "account", "objectClass", "posixAccount", "cn", "x", "uidNumber", number, "gidNumber", number, "homeDirectory", "/")
}

func TestThreeClassesOfGroupSideBySide(t *testing.T) {
	s := openLDAP(t)
	users := []plugins.Ref{s.create("ada"), s.create("bob"), s.create("eve")}
	named := s.newGroup("named")
	uniqueNames := s.with("group_classes", "groupOfUniqueNames").newGroup("unique")
	unix := s.addGroup("unix", "objectClass", "posixGroup", "gidNumber", "500", "memberUid", "root", "memberUid", "bob")
	expect.Equal(t, "roles on offer", len(expect.Must(s.Roles(t.Context(), plugins.RolesRequest{}))(t)), 3)
	for _, role := range []plugins.Role{named, uniqueNames, unix} {
		expect.RoleReadsBack(t, s.connector, users[0], role, "6f1c3b1e-5d0a-4c57-9a43-0d6f4f1a2b3c")
		s.wantDone(s.AddMembers, role, users[:2], users[:2]...)
		s.wantDone(s.ConfirmRemoved, role, users, users[2])
	}
	for _, login := range []string{"lovelace", "Lovelace"} {
		s.update(&users[0], "uid", login)
		s.want(unix.ID, "memberUid", "root", "bob", login)
	}
	s.want(uniqueNames.ID, "uniqueMember", "uid=lovelace,"+s.users, "uid=bob,"+s.users)
	listed, _, err := s.listAll(plugins.ListRequest{Roles: true})
	check(t, err)
	wantTexts(t, "the listed roles", listed[users[0].ID].Roles, named.ID, uniqueNames.ID, unix.ID)
	wantTexts(t, "the roles", s.get(users[0]).Roles, named.ID, uniqueNames.ID, unix.ID)

	expect.Must(s.Delete(t.Context(), plugins.AccountRequest{Account: users[0]}))(t)
	for _, role := range []plugins.Role{uniqueNames, unix} {
		s.wantDone(s.RemoveMembers, role, users, users[1:]...)
	}
	s.want(unix.ID, "memberUid", "root")
	s.want(uniqueNames.ID, "uniqueMember", "")
	expect.Equal(t, "why the empty group is kept", expect.Must(s.DeleteRole(t.Context(), plugins.RoleRequest{Role: uniqueNames}))(t).Kept, "")
}

// In the schema rfc2307bis, a posixGroup is also a groupOfNames.
func TestAGroupWithTwoListsGetsBoth(t *testing.T) {
	options := manualSlapd(t)
	options.WithoutNIS, options.Global = true, `
attributetype ( 1.3.6.1.1.1.1.12 NAME 'memberUid' EQUALITY caseExactIA5Match SYNTAX 1.3.6.1.4.1.1466.115.121.1.26 )
objectclass ( 1.3.6.1.1.1.2.2 NAME 'posixGroup' AUXILIARY MUST gidNumber MAY memberUid )`
	s := slapdSite(t, options)
	s.settings["group_classes"] = expect.Must(plugins.ValueOf([]string{"groupOfNames", "posixGroup"}))(t)
	s = s.with()
	ada, bob := s.create("ada"), s.create("bob")
	team := s.newGroup("team", ada)
	s.addValues(s.dnOf(team.ID), "member", s.dnOf(bob.ID))
	s.update(&ada, "uid", "lovelace")
	s.update(&bob, "uid", "robert")
	s.wantMembers(team, ada, bob)
	s.want(team.ID, "memberUid", "lovelace")
	s.wantDone(s.RemoveMembers, team, []plugins.Ref{ada, bob}, ada, bob)
	s.wantMembers(team)
	s.want(team.ID, "memberUid")
}

func TestANewPosixGroupGetsAFreeNumber(t *testing.T) {
	s := openLDAP(t).with("group_classes", "posixGroup")
	s.addGroup("nogroup", "objectClass", "posixGroup", "gidNumber", "65534")
	first := s.newGroup("first")
	s.want(first.ID, "gidNumber", "50000")
	expect.Mentions(t, expect.Must(s.DeleteRole(t.Context(), plugins.RoleRequest{Role: first}))(t).Kept, "gidNumber 50000")

	s.addPosixAccount("uid=service,"+base, "50007")
	var racing sync.WaitGroup
	for range 3 {
		racing.Go(func() {
			if _, err := s.CreateRole(t.Context(), plugins.CreateRoleRequest{Role: plugins.Role{Name: unique("team")}}); err != nil {
				t.Error(err)
			}
		})
	}
	racing.Wait()
	var numbers []string
	for _, group := range s.search(s.groups, goldap.ScopeSingleLevel, "(cn=team*)", "gidNumber") {
		numbers = append(numbers, group.GetAttributeValue("gidNumber"))
	}
	wantTexts(t, "the numbers", numbers, "50008", "50009", "50010")
	s.want(s.with("first_gid_number", "65533").newGroup("high").ID, "gidNumber", "65536")

	relay := newRelay(t, s.URL)
	relay.onOperation(t, func(operation string, _ bool) relayAction {
		if strings.HasPrefix(operation, "Add") {
			s.addGroup("rival", "objectClass", "posixGroup", "gidNumber", "50011")
		}
		return pass
	})
	_, err := s.with("url", relay.url).CreateRole(t.Context(), plugins.CreateRoleRequest{Role: plugins.Role{Name: "late"}})
	expect.Error(t, err, plugins.TryAgain, "50011")
	s.want(s.newGroup("late").ID, "gidNumber", "50012")
}

func TestLoginsThatAPosixGroupCannotTellApartOrHold(t *testing.T) {
	s := openLDAP(t).with("group_classes", "posixGroup")
	ada, zoe := s.create("ada"), s.create("zoë")
	unix := s.newGroup("unix", ada)
	s.addPosixAccount("uid=ada,"+base, "900")
	s.update(&ada, "uid", "lovelace")
	s.want(unix.ID, "memberUid", "ada", "lovelace")

	expect.Error(t, expect.ErrorOf(s.AssignRole(t.Context(), plugins.MembershipRequest{Account: zoe, Role: unix})), plugins.Rejected, "ASCII")
	check(t, s.unassign(zoe, unix))
	s.wantDone(s.ConfirmRemoved, unix, []plugins.Ref{ada, zoe}, zoe)
}

func TestAPrimaryGroupByGIDIsNotCalledRemoved(t *testing.T) {
	s := openLDAP(t).with("group_classes", "posixGroup", "object_classes", "posixAccount")
	unix := s.newGroup("unix")
	ada := s.create("ada", "uidNumber", "1000", "gidNumber", "50000", "homeDirectory", "/home/ada")
	expect.Must(s.AssignRole(t.Context(), plugins.MembershipRequest{Account: ada, Role: unix}))(t)
	s.want(unix.ID, "memberUid", "ada")
	expect.Error(t, s.unassign(ada, unix), plugins.Rejected, "primary group")
	expect.Role(t, s.connector, ada, unix, expect.Has)
}

func TestHiddenLoginsAreNotAnEmptyGroup(t *testing.T) {
	for rule, unknown := range map[string]bool{"": false, "access to attrs=memberUid by * none\n": true} {
		options := manualSlapd(t)
		options.Database = rule + options.Database
		s := slapdSite(t, options)
		s.create("ada")
		s.addGroup("empty", "objectClass", "posixGroup", "gidNumber", "500")
		s.addGroup("unix", "objectClass", "posixGroup", "gidNumber", "501", "memberUid", "ada")
		expect.Equal(t, "the listed roles are unknown", expect.Must(s.List(t.Context(), plugins.ListRequest{Roles: true}))(t).Accounts[0].RolesUnknown, unknown)
	}
}

func TestAValueIsTakenByAnyEntry(t *testing.T) {
	s := openLDAP(t)
	s.addPosixAccount("uid=backup,"+base, "10000")
	ada := s.create("ada", "mail", "ada@example.com")
	holders := func(attributes plugins.Attributes, also ...string) []plugins.Account {
		return expect.Must(s.Find(t.Context(), plugins.FindRequest{Attributes: attributes, Also: also}))(t).Similar
	}
	expect.Equal(t, "holders of a service's login", len(holders(expect.Texts("uid", "backup"))), 1)
	expect.Equal(t, "holders of its number", len(holders(expect.Texts("uidNumber", "10000"), "uidNumber")), 1)
	expect.Equal(t, "holders of a free number", len(holders(expect.Texts("uidNumber", "10001"), "uidNumber")), 0)
	expect.Equal(t, "a joiner without a login", holders(expect.Texts("uid", "", "mail", "ADA@example.com"), "mail")[0].ID, ada.ID)
}
