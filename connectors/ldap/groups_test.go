package ldap_test

import (
	"encoding/binary"
	"fmt"
	"strings"
	"testing"

	goldap "github.com/go-ldap/ldap/v3"

	"github.com/scimbridge/scimbridge/connectors/internal/expect"
	"github.com/scimbridge/scimbridge/plugins"
)

func TestTheEmptyGroupAndTheLastMember(t *testing.T) {
	s := openLDAP(t)
	ada, bob, team := s.create("ada"), s.create("bob"), s.newGroup("team")
	s.want(team.ID, "member", "")
	for _, ref := range []plugins.Ref{ada, bob} {
		expect.Must(s.AssignRole(t.Context(), plugins.MembershipRequest{Account: ref, Role: team}))(t)
	}
	s.want(team.ID, "member", "uid=ada,"+s.users, "uid=bob,"+s.users)
	check(t, s.unassign(ada, team))
	s.want(team.ID, "member", "uid=bob,"+s.users)
	for range 2 {
		check(t, s.unassign(bob, team))
		s.want(team.ID, "member", "")
	}
}

func TestAnEmptyGroupGivesAnonymousClientsNothing(t *testing.T) {
	options := manualSlapd(t)
	options.Database = "access to dn.exact=" + policyDN + " by group=cn=team,ou=groups," + base + " read\n" + options.Database
	s := slapdSite(t, options)
	team := s.newGroup("team")
	client := expect.Must(goldap.DialURL(s.URL))(t)
	defer client.Close()
	read := &goldap.SearchRequest{BaseDN: policyDN, Filter: "(objectClass=*)"}
	if _, err := client.Search(read); !goldap.IsErrorWithCode(err, goldap.LDAPResultNoSuchObject) {
		t.Errorf("an anonymous read of what only the group may see gives %v", err)
	}
	ada := s.create("ada")
	expect.Must(s.AssignRole(t.Context(), plugins.MembershipRequest{Account: ada, Role: team}))(t)
	check(t, client.Bind(s.dnOf(ada.ID), userPassword))
	expect.Must(client.Search(read))(t)
}

func TestGroupsFollowRenamesAndDeletions(t *testing.T) {
	for _, overlay := range []string{"", "refint", "memberof"} {
		t.Run("overlay="+overlay, func(t *testing.T) {
			options := manualSlapd(t)
			if overlay != "" {
				options.Modules = append(options.Modules, overlay)
				options.Database += map[string]string{"refint": "overlay refint\nrefint_attributes member uniqueMember", "memberof": "overlay memberof\nmemberof-refint true"}[overlay]
			}
			s := slapdSite(t, options)
			ada := s.create("ada")
			team := s.newGroup("team", ada)
			byHand := s.add("cn=by hand,"+s.groups, "objectClass", "groupOfUniqueNames", "uniqueMember", s.dnOf(ada.ID))
			parent := s.add("cn=parent,"+s.groups, "objectClass", "groupOfNames", "member", s.dnOf(team.ID))

			s.update(&ada, "uid", "lovelace")
			team.Name = "crew"
			check(t, s.RenameRole(t.Context(), plugins.RoleRequest{Role: team}))
			s.want(team.ID, "member", "uid=lovelace,"+s.users)
			wantTexts(t, "the group made by hand", s.values(byHand, "uniqueMember"), "uid=lovelace,"+s.users)
			wantTexts(t, "the parent group", s.values(parent, "member"), "cn=crew,"+s.groups)

			expect.Must(s.Delete(t.Context(), plugins.AccountRequest{Account: ada}))(t)
			s.want(team.ID, "member", "")
			wantTexts(t, "the group made by hand", s.values(byHand, "uniqueMember"), "")
		})
	}
}

func TestARenameThatWasCutShortIsFinished(t *testing.T) {
	s := openLDAP(t)
	ada := s.create("ada")
	team := s.newGroup("team", ada)
	s.move(s.dnOf(ada.ID), "uid=lovelace", s.users)
	s.update(&ada, "uid", "lovelace")
	s.want(team.ID, "member", "uid=lovelace,"+s.users)

	// The old DN's groups are not Ada's to take once it is someone else's.
	s.move(s.dnOf(ada.ID), "uid=countess", s.users)
	next := expect.Must(s.Create(t.Context(), plugins.CreateRequest{Attributes: expect.Texts("uid", "lovelace")}))(t)
	if !strings.Contains(next.Notice, "cn=team") {
		t.Errorf("the notice of an inherited group is %q", next.Notice)
	}
	admins := s.newGroup("admins", next.Account)
	s.update(&ada, "title", "Countess")
	s.want(admins.ID, "member", "uid=lovelace,"+s.users)
}

// The connection is cut before and after each write in turn.
func TestAGroupsRenameThatIsCutShortHealsOnTheRetry(t *testing.T) {
	s := openLDAP(t)
	relay := newRelay(t, s.URL)
	b, target := manualBridge(t, s.with("url", relay.url))
	b.Launch()
	name := unique("team")
	group := b.CreateGroup(name, b.CreateUser("ada"))
	b.SettleClean(target)
	parent := s.add("cn=parent,"+s.groups, "objectClass", "groupOfNames", "member", "cn="+name+","+s.groups)
	for cut, finished := 0, false; !finished; cut++ {
		wasCut := relay.cutWrite(t, cut)
		name = unique("team")
		b.RenameGroup(group, name)
		b.SettleClean(target)
		finished = !wasCut()
		wantTexts(t, fmt.Sprint("the parent group after cut number ", cut), s.values(parent, "member"), "cn="+name+","+s.groups)
	}
}

func TestARenamedGroupTakesNothingFromOneWithItsPreviousName(t *testing.T) {
	s := openLDAP(t)
	crew, team := s.newGroup("crew"), s.newGroup("team")
	parent := s.add("cn=parent,"+s.groups, "objectClass", "groupOfNames", "member", s.dnOf(team.ID))
	check(t, s.RenameRole(t.Context(), plugins.RoleRequest{Role: crew, PreviousName: team.Name}))
	wantTexts(t, "the parent group", s.values(parent, "member"), s.dnOf(team.ID))
}

func TestAGroupThatRefusesHoldsUpNoLeaver(t *testing.T) {
	s := openLDAP(t)
	ada := s.create("ada")
	foreign := s.add("cn=foreign,"+base, "objectClass", "groupOfNames", "member", s.dnOf(ada.ID), "member", s.AdminDN)
	if notice := expect.Must(s.Delete(t.Context(), plugins.AccountRequest{Account: ada}))(t).Notice; !strings.Contains(notice, foreign) {
		t.Errorf("the notice is %q", notice)
	}
	expect.Error(t, expect.ErrorOf(s.Get(t.Context(), plugins.AccountRequest{Account: ada})), plugins.NotFound)
}

func TestAGroupIsDeletedOnlyIfUnused(t *testing.T) {
	onBoth(t, func(t *testing.T, s *site) {
		inner, outer := s.newGroup(unique("inner")), s.newGroup(unique("outer"))
		s.addValues(s.dnOf(outer.ID), "member", s.dnOf(inner.ID))
		for role, words := range map[plugins.Role]string{inner: "is a member of", outer: "still has members"} {
			if kept := expect.Must(s.DeleteRole(t.Context(), plugins.RoleRequest{Role: role}))(t).Kept; !strings.Contains(kept, words) {
				t.Errorf("%s is kept with %q, want %q", role.Name, kept, words)
			}
		}
		expect.Error(t, s.RenameRole(t.Context(), plugins.RoleRequest{Role: plugins.Role{ID: inner.ID, Name: outer.Name}}), plugins.Conflict)

		unused := s.newGroup(unique("unused"))
		if kept := expect.Must(s.DeleteRole(t.Context(), plugins.RoleRequest{Role: unused}))(t).Kept; kept != "" {
			t.Errorf("an unused group is kept: %s", kept)
		}
		expect.Error(t, expect.ErrorOf(s.DeleteRole(t.Context(), plugins.RoleRequest{Role: unused})), plugins.RoleNotFound)
	})
}

func TestGroupsInActiveDirectory(t *testing.T) {
	s, name := activeDirectory(t), unique("R/D ")
	ada := s.create(unique("ada"))
	team := s.newGroup(name, ada)
	s.want(team.ID, "sAMAccountName", strings.Replace(name, "/", "_", 1))
	s.want(team.ID, "groupType", "-2147483646")
	team.Name = unique("Research")
	check(t, s.RenameRole(t.Context(), plugins.RoleRequest{Role: team}))
	s.want(team.ID, "sAMAccountName", team.Name)

	sid := []byte(s.values(s.dnOf(team.ID), "objectSid")[0])
	s.set(s.dnOf(ada.ID), "primaryGroupID", fmt.Sprint(binary.LittleEndian.Uint32(sid[len(sid)-4:])))
	expect.Error(t, s.unassign(ada, team), plugins.Rejected, "primary group")
	expect.Role(t, s.connector, ada, team, expect.Has)
	if expect.Must(s.DeleteRole(t.Context(), plugins.RoleRequest{Role: team}))(t).Kept == "" {
		t.Error("someone's primary group was deleted")
	}

	for _, builtIn := range []string{"Domain Admins", "Administrators", "Enterprise Admins", "Account Operators"} {
		if roles := expect.Must(s.with("groups_dn", s.BaseDN).Roles(t.Context(), plugins.RolesRequest{Name: builtIn}))(t); len(roles) > 0 {
			t.Errorf("%s is on offer as a role", builtIn)
		}
	}
}

func TestMembersAreReadInRanges(t *testing.T) {
	s := activeDirectory(t)
	first, last := s.create(unique("first")), s.create(unique("last"))
	team := s.newGroup(unique("team"), first)
	// Making 1,500 users would take too long, and Samba takes any entry as a member.
	var fillers []string
	for _, entry := range s.search("CN=Configuration,"+s.BaseDN, goldap.ScopeWholeSubtree, "(objectClass=*)")[:1500] {
		fillers = append(fillers, entry.DN)
	}
	s.addValues(s.dnOf(team.ID), "member", fillers...)
	expect.Must(s.AssignRole(t.Context(), plugins.MembershipRequest{Account: last, Role: team}))(t)
	// 751 ends a range on the last member, and 1501 leaves one for a range of its own.
	for _, size := range []string{"751", "1500", "1501"} {
		s := s.with("page_size", size)
		if kept := expect.Must(s.DeleteRole(t.Context(), plugins.RoleRequest{Role: team}))(t).Kept; !strings.Contains(kept, " 1502,") {
			t.Errorf("in ranges of %s: %s, want 1502", size, kept)
		}
	}
	listed, _, err := s.listAll(plugins.ListRequest{Roles: true})
	check(t, err)
	wantTexts(t, "the first member's roles", listed[first.ID].Roles, team.ID)
	wantTexts(t, "the last member's roles", listed[last.ID].Roles, team.ID)
}

func TestPrivilegedGroupsAreNeverRoles(t *testing.T) {
	s := activeDirectory(t)
	ada, bob := s.create(unique("ada")), s.create(unique("bob"))
	_, err := s.CreateRole(t.Context(), plugins.CreateRoleRequest{Role: plugins.Role{Name: "dnsadmins"}})
	expect.Error(t, err, plugins.Rejected, "never")
	dns, nested := s.newGroup(unique("dns")), s.newGroup(unique("nested"), ada)
	expect.Error(t, s.RenameRole(t.Context(), plugins.RoleRequest{Role: plugins.Role{ID: dns.ID, Name: "DnsUpdateProxy"}}), plugins.Rejected, "never")
	s.set(s.dnOf(dns.ID), "sAMAccountName", "DnsAdmins")
	t.Cleanup(func() { s.set(s.dnOf(dns.ID), "sAMAccountName", dns.Name) })
	s.set(s.dnOf(nested.ID), "adminCount", "1")

	expect.Equal(t, "roles on offer", len(expect.Must(s.Roles(t.Context(), plugins.RolesRequest{}))(t)), 0)
	for _, role := range []plugins.Role{dns, nested} {
		expect.Error(t, expect.ErrorOf(s.AssignRole(t.Context(), plugins.MembershipRequest{Account: bob, Role: role})), plugins.Rejected, "never")
	}
	// A membership from before the group was protected can still be taken away.
	expect.Role(t, s.connector, ada, nested, expect.Has)
	check(t, s.unassign(ada, nested))
	s.want(nested.ID, "member")
}
