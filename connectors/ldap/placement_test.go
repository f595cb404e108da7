package ldap_test

import (
	"fmt"
	"strings"
	"sync"
	"testing"

	goldap "github.com/go-ldap/ldap/v3"

	"github.com/scimbridge/scimbridge/connectors/internal/expect"
	"github.com/scimbridge/scimbridge/internal/testutil/bridgetest"
	"github.com/scimbridge/scimbridge/plugins"
)

func (s *site) addOU(name, parent string) string {
	s.t.Helper()
	return s.add("ou="+name+","+parent, "objectClass", "organizationalUnit")
}

// withOUs returns the site with a disabled_dn beside users_dn, and with the right to make OUs.
func (s *site) withOUs() (with *site, disabled string) {
	s.t.Helper()
	_, top, _ := strings.Cut(s.users, ",")
	disabled = s.addOU("leavers", top)
	if s.isAD() { // Account Operators may not make OUs
		return s.with("disabled_dn", disabled, "bind_dn", s.AdminDN, "password", s.Password), disabled
	}
	return s.with("disabled_dn", disabled), disabled
}

func (s *site) path(names ...string) plugins.Attributes {
	return plugins.Attributes{"ou_path": expect.Must(plugins.ValueOf(names))(s.t)}
}

func (s *site) tryCreateIn(login string, names ...string) (plugins.Result, error) {
	attributes := s.path(names...)
	attributes[s.login] = plugins.Text(login)
	return s.Create(s.t.Context(), plugins.CreateRequest{Attributes: attributes, Password: userPassword})
}

func (s *site) setPath(ref *plugins.Ref, names ...string) {
	s.t.Helper()
	ref.Memo = expect.Must(s.Update(s.t.Context(), plugins.UpdateRequest{Account: *ref, Changed: s.path(names...)}))(s.t).Account.Memo
}

// shown returns an attribute as Get shows it to a bridge that expects these values.
func (s *site) shown(ref plugins.Ref, expected plugins.Attributes, name string) string {
	s.t.Helper()
	return expect.Must(s.Get(s.t.Context(), plugins.AccountRequest{Account: ref, Attributes: expected}))(s.t).Attributes[name].String()
}

func (s *site) listed(ref plugins.Ref, name string) string {
	s.t.Helper()
	listed, _, err := s.listAll(plugins.ListRequest{Attributes: []string{name}})
	check(s.t, err)
	return listed[ref.ID].Attributes[name].String()
}

func TestOUPathPlacesAndMoves(t *testing.T) {
	onBoth(t, func(t *testing.T, s *site) {
		s, _ = s.withOUs()
		ada := expect.Must(s.tryCreateIn(unique("ada"), "Sales", "Sales", "East"))(t).Account
		team := s.newGroup(unique("team"), ada)
		s.wantNamed(ada.ID, "ou=East,ou=Sales,ou=Sales,"+s.users, ada.Name)
		expect.Equal(t, "the listed path", s.listed(ada, "ou_path"), `["Sales","Sales","East"]`)

		for _, name := range awkwardNames {
			s.setPath(&ada, name)
			dn := expect.Must(goldap.ParseDN(s.dnOf(ada.ID)))(t)
			if ou := dn.RDNs[1].Attributes; len(ou) != 1 || ou[0].Value != name || len(dn.RDNs) != strings.Count(s.users, ",")+3 {
				t.Errorf("the entry in %q is %s", name, dn)
			}
			expect.Equal(t, "the listed path", s.listed(ada, "ou_path"), s.path(name)["ou_path"].String())
			s.setActive(&ada, false)
			s.setActive(&ada, true)
			expect.Equal(t, "the path after a return", s.listed(ada, "ou_path"), s.path(name)["ou_path"].String())
			wantTexts(t, "the roles in "+name, s.get(ada).Roles, team.ID)
		}

		s.setPath(&ada, " SALES ", " ")
		s.wantNamed(ada.ID, "ou=Sales,"+s.users, ada.Name)
		expect.Equal(t, "the path in another spelling", s.shown(ada, s.path(" SALES ", " "), "ou_path"), `[" SALES "," "]`)
		expect.Equal(t, "a path that differs", s.shown(ada, s.path("Legal"), "ou_path"), `["Sales"]`)

		login := unique("lovelace")
		s.update(&ada, s.login, login, "ou_path", "Legal")
		s.wantNamed(ada.ID, "ou=Legal,"+s.users, login)
		s.setPath(&ada)
		s.wantNamed(ada.ID, s.users, login)
		s.wantMembers(team, ada)
		s.wantBind(ada, userPassword, true, "after the moves")

		s.move(s.dnOf(ada.ID), s.rdn(login), s.groups)
		expect.Equal(t, "the path outside users_dn", strings.ToLower(s.shown(ada, s.path("Legal"), "ou_path")), strings.ToLower(s.groups))
		object := plugins.Attributes{"ou_path": expect.Must(plugins.ValueOf(map[string]int{"a": 1}))(t)}
		expect.Error(t, expect.ErrorOf(s.Update(t.Context(), plugins.UpdateRequest{Account: ada, Changed: object})), plugins.Rejected, "list of names")
	})
}

func TestCreatesRaceForOUsAndLogins(t *testing.T) {
	onBoth(t, func(t *testing.T, s *site) {
		s, _ = s.withOUs()
		var racing sync.WaitGroup
		twin, made := unique("twin"), make(chan struct{}, 8)
		for i := range cap(made) {
			racing.Go(func() {
				if _, err := s.tryCreateIn(unique("user"), "Sales", "East"); err != nil {
					t.Error(err)
				}
				if _, err := s.tryCreateIn(twin, fmt.Sprint("Team ", i)); err == nil {
					made <- struct{}{}
				} else if plugins.ClassOf(err) != plugins.Conflict {
					t.Error(err)
				}
			})
		}
		racing.Wait()
		expect.Equal(t, "entries in the new OU", len(s.search("ou=East,ou=Sales,"+s.users, goldap.ScopeSingleLevel, "(objectClass=*)")), cap(made))
		expect.Equal(t, "accounts with one login", len(made), 1)
	})
}

func TestALeaverMovesAndComesBack(t *testing.T) {
	onBoth(t, func(t *testing.T, s *site) {
		s, beside := s.withOUs()
		london := s.addOU("london", s.users)
		// The second OU is not there yet.
		for _, disabled := range []string{beside, "ou=gone," + s.users} {
			s := s.with("disabled_dn", disabled, "page_size", "1")
			ada := s.create(unique("ada"))
			team := s.newGroup(unique("team"), ada)
			s.move(s.dnOf(ada.ID), s.rdn(ada.Name), london)
			for range 2 {
				s.setActive(&ada, false)
				s.wantNamed(ada.ID, disabled, ada.Name)
			}
			s.wantBind(ada, userPassword, false, "as a leaver")
			s.wantMembers(team, ada)
			listed, _, err := s.listAll(plugins.ListRequest{Roles: true})
			check(t, err)
			for how, account := range map[string]plugins.Account{"Get": s.get(ada), "List": listed[ada.ID], "Find": *expect.Must(s.find(false, s.login, ada.Name))(t).Match} {
				if account.ID != ada.ID || account.Active || account.Unlisted || len(account.Roles) != 1 {
					t.Errorf("%s shows the leaver as %+v", how, account)
				}
			}
			expect.Error(t, expect.ErrorOf(s.tryCreateIn(ada.Name)), plugins.Conflict)
			s.setActive(&ada, true)
			s.wantNamed(ada.ID, london, ada.Name)
			s.wantBind(ada, userPassword, true, "when back")

			// A leaver's new path waits for their return.
			s.setActive(&ada, false)
			s.setPath(&ada, "Legal")
			s.wantNamed(ada.ID, disabled, ada.Name)
			ada.Memo = expect.Must(s.Enable(t.Context(), plugins.AccountRequest{Account: ada, Attributes: s.path("Legal")}))(t).Account.Memo
			s.wantNamed(ada.ID, "ou=Legal,"+s.users, ada.Name)
			s.setActive(&ada, false)
			s.setPath(&ada)
			s.setActive(&ada, true)
			s.wantNamed(ada.ID, s.users, ada.Name)

			s.setPath(&ada, "Closed")
			s.setActive(&ada, false)
			check(t, s.admin.Del(goldap.NewDelRequest("ou=Closed,"+s.users, nil)))
			s.setActive(&ada, true)
			s.wantNamed(ada.ID, s.users, ada.Name)
			s.wantMembers(team, ada)
		}
		expect.Error(t, expect.ErrorOf(s.with("disabled_dn", "ou=gone,"+s.users).tryCreateIn(unique("bob"), "Gone")), plugins.Rejected, "disabled_dn")
	})
}

func TestARefusedMoveNeverKeepsALeaverActive(t *testing.T) {
	onBoth(t, func(t *testing.T, operator *site) {
		s, disabled := operator.withOUs()
		for cause, s := range map[string]*site{
			"already exists":      s,
			"insufficient access": operator.with("disabled_dn", "ou=missing,"+s.BaseDN),
			"does not exist":      s.with("disabled_dn", "ou=leavers,dc=elsewhere"),
		} {
			ada := s.create(unique("ada"))
			team := s.newGroup(unique("team"), ada)
			if s.isAD() {
				s.add(s.rdn(ada.Name)+","+disabled, "objectClass", "user", s.login, unique("earlier"))
			} else {
				s.add(s.rdn(ada.Name)+","+disabled, "objectClass", "inetOrgPerson", "cn", "Earlier", "sn", "Earlier", "pwdAccountLockedTime", "000001010000Z")
			}
			if found := expect.Must(s.find(true, s.login, ada.Name))(t).Match; found == nil || found.ID != ada.ID {
				t.Errorf("%s: the leaver is found as %+v", cause, found)
			}
			check(t, s.Check(t.Context()))
			notice := expect.Must(s.Disable(t.Context(), plugins.AccountRequest{Account: ada}))(t).Notice
			expect.Mentions(t, notice, "stays where it is", cause)
			s.wantBind(ada, userPassword, false, cause)
			s.wantNamed(ada.ID, s.users, ada.Name)
			s.wantMembers(team, ada)
			listed, _, err := s.listAll(plugins.ListRequest{})
			if account, shown := listed[ada.ID]; err != nil || !shown || account.Active || s.get(ada).Active {
				t.Errorf("%s: the leaver is listed as %+v, %v", cause, account, err)
			}
		}
	})
}

func TestALeaverIsNotMovedOutOfSight(t *testing.T) {
	const bridge = ` by dn.exact="cn=scimbridge,` + base + `" `
	options := manualSlapd(t)
	options.Database = "access to dn.exact=ou=leavers," + base + " attrs=children" + bridge + "write\n" +
		"access to dn.subtree=ou=leavers," + base + " by * none\n" + options.Database
	s, _ := slapdSite(t, options).withOUs()
	ada := s.create("ada")
	s.setActive(&ada, false)
	s.wantNamed(ada.ID, s.users, "ada")
	expect.Equal(t, "active", s.get(ada).Active, false)
}

func TestSomeoneWhoCannotMoveBackIsEnabledAnyway(t *testing.T) {
	s, disabled := openLDAP(t).withOUs()
	ada := s.create("ada")
	s.setActive(&ada, false)
	inTheWay := s.add("uid=ada,"+s.users, "objectClass", "account")
	expect.Mentions(t, expect.Must(s.Enable(t.Context(), plugins.AccountRequest{Account: ada}))(t).Notice, "already exists")
	s.wantBind(ada, userPassword, true, "when back")
	s.wantNamed(ada.ID, disabled, "ada")

	check(t, s.admin.Del(goldap.NewDelRequest(inTheWay, nil)))
	expect.Equal(t, "the path", s.shown(ada, s.path("Sales"), "ou_path"), disabled)
	s.setPath(&ada, "Sales")
	s.wantNamed(ada.ID, "ou=Sales,"+s.users, "ada")
}

func TestValidateLooksAtDisabledDN(t *testing.T) {
	s := openLDAP(t)
	advise := func(dn string) []plugins.Note {
		advisor := s.with("disabled_dn", dn).connector.(plugins.Advisor)
		return expect.Must(advisor.Advise(t.Context(), plugins.AdviceRequest{Attributes: []string{"ou_path"}}))(t).Notes
	}
	expect.Equal(t, "notes on an OU that exists", len(advise(s.groups)), 0)
	expect.Mentions(t, advise("ou=missing," + base)[0].Text, "does not exist")
	expect.Equal(t, "another tree is a mistake", advise("dc=elsewhere")[0].Mistake, true)
}

func TestWithoutOUPathAnEntryKeepsItsPlace(t *testing.T) {
	s, disabled := openLDAP(t).withOUs()
	london := s.addOU("london", s.users)
	ada := s.values(s.add("uid=ada@example.com,"+london, "objectClass", "inetOrgPerson", "cn", "Ada", "sn", "Byron"), "entryUUID")[0]
	b, target := manualBridge(t, s)
	b.Launch()
	wantIn := func(parent string) {
		t.Helper()
		b.SettleClean(target)
		s.wantNamed(ada, parent, "ada@example.com")
		expect.Mentions(t, b.Run("reconcile", target), "No drift")
	}
	user := b.CreateUser("ada@example.com", bridgetest.Object{"externalId": "e-1"})
	wantIn(london)
	b.DeleteUser(user)
	wantIn(disabled)
	b.CreateUser("ada@example.com", bridgetest.Object{"externalId": "e-1"})
	wantIn(london)
}
