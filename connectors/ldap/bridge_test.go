package ldap_test

import (
	"bytes"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/scimbridge/scimbridge/connectors/internal/expect"
	"github.com/scimbridge/scimbridge/internal/api"
	"github.com/scimbridge/scimbridge/internal/testutil/bridgetest"
	"github.com/scimbridge/scimbridge/plugins"
)

func TestMain(m *testing.M) { bridgetest.Main(m) }

// manualBridge has the manual's config for the site's flavor, with the site's addresses and more lines for the target.
func manualBridge(t *testing.T, s *site, more ...string) (b *bridgetest.Bridge, target string) {
	t.Helper()
	config, target := manualBlocks(t, "hcl")[0], "directory"
	if s.isAD() {
		config, target = manualBlocks(t, "hcl")[1], "domain"
	}
	for _, name := range []string{"url", "bind_dn", "users_dn", "groups_dn"} {
		line := regexp.MustCompile(`\b` + name + ` += ".*"`)
		if !line.MatchString(config) {
			t.Fatalf("the manual's config has no %s", name)
		}
		config = line.ReplaceAllLiteralString(config, fmt.Sprintf("%s = %q", name, s.settings.Text(name)))
	}
	more = append(more, "settings {")
	if disabled := s.settings.Text("disabled_dn"); disabled != "" {
		more = append(more, fmt.Sprintf("disabled_dn = %q", disabled))
	}
	b = bridgetest.New(t, strings.Replace(config, "settings {", strings.Join(more, "\n"), 1))
	password := s.settings.Text("password")
	b.Env = []string{"LDAP_PASSWORD=" + password, "AD_PASSWORD=" + password, "SCIMBRIDGE_PASSWORD_KEY=" + strings.Repeat("5f1c9a7e", 8)}
	check(t, os.WriteFile(filepath.Join(b.Dir, "ca.pem"), expect.Must(os.ReadFile(s.CAFile))(t), 0o600))
	return b, target
}

func TestTheManualsConfigThroughTheBridge(t *testing.T) {
	const firstPassword, secondPassword = "First-passw0rd-d41f", "Second-passw0rd-9be2"
	onBoth(t, func(t *testing.T, s *site) {
		b, target := manualBridge(t, s)
		b.Run("validate", "--connect")
		b.Launch()
		login := func(userName string) string {
			if s.isAD() {
				return strings.TrimSuffix(userName, "@example.com")
			}
			return userName
		}
		name, newName, bobsName, teamName := unique("ada")+"@example.com", unique("lovelace")+"@example.com", unique("bob")+"@example.com", unique(`R&D, "East" `)
		bob := s.create(login(bobsName), "sn", "By hand", "description", "by hand")

		adaID := b.CreateUser(name, bridgetest.Object{"password": firstPassword, "displayName": nil, "name": bridgetest.Object{"givenName": "Ada", "familyName": "O'Neil, Zoë"}})
		bobID := b.CreateUser(bobsName)
		b.CreateGroup(teamName, adaID, bobID)
		b.SettleClean(target)
		ada := expect.Must(s.find(false, s.login, login(name)))(t).Match.Ref
		team := expect.Must(s.Roles(t.Context(), plugins.RolesRequest{Name: teamName}))(t)[0]
		s.wantBind(ada, firstPassword, true, "when created")
		s.want(ada.ID, "sn", "O'Neil, Zoë")
		s.want(team.ID, "member", s.dnOf(ada.ID), s.dnOf(bob.ID))
		s.want(bob.ID, "mail", bobsName)
		s.want(bob.ID, "sn", "By hand")
		s.wantBind(bob, userPassword, true, "when adopted")

		b.Set(adaID, "userName", newName)
		b.Set(adaID, "password", secondPassword)
		b.SettleClean(target)
		s.wantNamed(ada.ID, s.users, login(newName))
		s.want(team.ID, "member", s.dnOf(ada.ID), s.dnOf(bob.ID))
		s.wantBind(ada, firstPassword, false, "with the old password")
		s.wantBind(ada, secondPassword, true, "with the new password")
		if s.isAD() {
			s.want(ada.ID, "userPrincipalName", newName)
		} else {
			s.want(ada.ID, "cn", "Ada O'Neil, Zoë")
		}

		// By hand: Ada is moved out of users_dn, and both get another mail.
		s.move(s.dnOf(ada.ID), s.rdn(login(newName)), s.add("ou=moved,"+s.groups, "objectClass", "organizationalUnit"))
		s.set(s.dnOf(ada.ID), "mail", "wrong@example.com")
		s.set(s.dnOf(bob.ID), "mail", "wrong@example.com")
		b.Run("reconcile", target, "--repair")
		b.SettleClean(target)
		s.want(ada.ID, "mail", name)
		s.want(bob.ID, "mail", bobsName)
		s.want(team.ID, "member", s.dnOf(ada.ID), s.dnOf(bob.ID))
		if again := bridgetest.RunJSON[api.Reconciliation](b, "reconcile", target, "--repair"); again.Drift != 0 {
			t.Errorf("a second repair still finds work: %+v", again)
		}

		b.Set(adaID, "active", false)
		b.DeleteUser(bobID)
		b.SettleClean(target)
		s.wantBind(ada, secondPassword, false, "when deactivated")
		s.wantBind(bob, userPassword, false, "when deleted in the IdP")
		s.want(bob.ID, "description", "by hand")
		b.Set(adaID, "active", true)
		b.SettleClean(target)
		s.wantBind(ada, secondPassword, true, "when back")

		b.Stop()
		wantNowhere(t, b, firstPassword, secondPassword, bridgePassword)
	})
}

func TestANamesakeFromAnotherDomainGetsNoAccountInActiveDirectory(t *testing.T) {
	s, login := activeDirectory(t), unique("ada")
	ada := s.create(login, "userPrincipalName", login+"@corp.example.test", "mail", login+"@example.com")
	b, target := manualBridge(t, s)
	b.Launch()
	namesake := b.CreateUser(login + "@partner.example")
	b.SettleFailed(target, login, "someone else's")
	b.Set(namesake, "active", false)
	b.SettleFailed(target, login, "not sure")
	s.wantBind(ada, userPassword, true, "when the namesake has left")

	b.CreateUser(login + "@example.com")
	b.SettleClean(target)
	s.want(ada.ID, "userPrincipalName", login+"@example.com")
}

func wantNowhere(t *testing.T, b *bridgetest.Bridge, secrets ...string) {
	t.Helper()
	places := map[string][]byte{"the log": []byte(b.Output())}
	check(t, filepath.WalkDir(b.Dir, func(path string, file fs.DirEntry, err error) error {
		if err == nil && file.Type().IsRegular() {
			places[path], err = os.ReadFile(path)
		}
		return err
	}))
	for place, content := range places {
		for _, secret := range secrets {
			if bytes.Contains(content, []byte(secret)) {
				t.Errorf("%s holds %s", place, secret)
			}
		}
	}
}

func TestValidateSaysThatTheServerCannotDisable(t *testing.T) {
	options := manualSlapd(t)
	options.Database = strings.Replace(options.Database, "overlay ppolicy\n", "", 1)
	b, _ := manualBridge(t, slapdSite(t, options))
	b.Refused("a disabled user could still sign in: the database that holds ou=people,"+base+" lacks the ppolicy overlay", "validate", "--connect")
}

func TestValuesAddedByHandSurviveAChange(t *testing.T) {
	const email = `emails[type eq "work"].value`
	s := openLDAP(t)
	b, target := manualBridge(t, s, `attributes = { roomNumber = [2, 1], employeeType = user.active, departmentNumber = ["one"] }`)
	b.Launch()
	user := b.CreateUser("ada@example.com")
	b.SettleClean(target)
	ada := expect.Must(s.find(false, s.login, "ada@example.com"))(t).Match.Ref
	s.addValues(s.dnOf(ada.ID), "mail", "alias@example.com", "King@example.com")
	expect.Mentions(t, b.Run("reconcile", target), "No drift")

	b.Set(user, email, "king@example.com")
	b.SettleClean(target)
	s.want(ada.ID, "mail", "king@example.com", "alias@example.com")

	s.set(s.dnOf(ada.ID), "mail", "alias@example.com", "other@example.com")
	b.Run("reconcile", target, "--repair")
	b.SettleClean(target)
	s.want(ada.ID, "mail", "king@example.com", "alias@example.com", "other@example.com")
}

func TestAGroupThatIsMovedAwayStaysLinked(t *testing.T) {
	s := openLDAP(t)
	b, target := manualBridge(t, s)
	b.Launch()
	ada, bob := b.CreateUser("ada@example.com"), b.CreateUser("bob@example.com")
	team := b.CreateGroup("team", ada, bob)
	b.SettleClean(target)
	moved := s.move("cn=team,"+s.groups, "cn=team", s.users)
	expect.Mentions(t, b.Run("reconcile", target, "--repair"), "No drift")
	b.RemoveMembers(team, ada)
	b.SettleClean(target)
	wantTexts(t, "the members", s.values(moved, "member"), "uid=bob@example.com,"+s.users)
}
