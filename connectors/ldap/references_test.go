package ldap_test

import (
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/scimbridge/scimbridge/connectors/internal/expect"
	"github.com/scimbridge/scimbridge/internal/testutil/bridgetest"
	"github.com/scimbridge/scimbridge/plugins"
)

func TestManagerTakesAnIDOrADN(t *testing.T) {
	onBoth(t, func(t *testing.T, s *site) {
		boss, other := s.create(unique("boss")), s.create(unique("other"))
		ada := s.create(unique("ada"), "manager", boss.ID, "description", boss.ID)
		s.want(ada.ID, "manager", s.dnOf(boss.ID))
		s.want(ada.ID, "description", boss.ID)
		expect.Equal(t, "the listed manager", s.listed(ada, "manager"), boss.ID)
		expect.Equal(t, "the manager, where another is expected", s.shown(ada, expect.Texts("manager", other.ID), "manager"), boss.ID)

		literal := strings.ReplaceAll(strings.ToLower(s.dnOf(other.ID)), ",", ", ")
		s.update(&ada, "manager", literal)
		expect.Equal(t, "a DN", s.shown(ada, expect.Texts("manager", literal), "manager"), literal)
		expect.Equal(t, "the DN's id", s.shown(ada, expect.Texts("manager", other.ID), "manager"), other.ID)
		expect.Equal(t, "a DN, where another is expected", s.shown(ada, expect.Texts("manager", s.dnOf(boss.ID)), "manager"), s.values(s.dnOf(ada.ID), "manager")[0])

		// seeAlso inherits its syntax, and has several values.
		s.set(s.dnOf(ada.ID), "seeAlso", s.dnOf(boss.ID), s.groups)
		expect.Must(s.Update(t.Context(), plugins.UpdateRequest{Account: ada, Changed: expect.Texts("seeAlso", other.ID), Previous: expect.Texts("seeAlso", boss.ID)}))(t)
		s.want(ada.ID, "seeAlso", s.dnOf(other.ID), s.groups)
		expect.Equal(t, "one of several", s.shown(ada, expect.Texts("seeAlso", other.ID), "seeAlso"), other.ID)

		expect.Must(s.Delete(t.Context(), plugins.AccountRequest{Account: boss}))(t)
		made := expect.Must(s.Create(t.Context(), plugins.CreateRequest{Attributes: expect.Texts(s.login, unique("bob"), "manager", boss.ID)}))(t)
		changed := expect.Must(s.tryUpdate(ada, "manager", boss.ID, "title", "Countess"))(t)
		for _, result := range []plugins.Result{made, changed} {
			wantTexts(t, "unwritten", result.Unwritten, "manager")
		}
		s.want(ada.ID, "title", "Countess")
		s.update(&ada, "manager", "")
		s.want(ada.ID, "manager")
	})
}

func TestManagerWorksWithoutTheSchema(t *testing.T) {
	options := manualSlapd(t)
	options.Global = "access to dn.exact=cn=Subschema by * none\naccess to * by * read"
	s := slapdSite(t, options)
	boss := s.create("boss")
	ada := s.create("ada", "manager", boss.ID)
	s.update(&boss, "uid", "chief")
	s.want(ada.ID, "manager", "uid=chief,"+s.users)
}

func TestReferencesFollowEveryMove(t *testing.T) {
	follow := func(t *testing.T, s *site) {
		s, _ = s.withOUs()
		boss := s.create(unique("boss"))
		s.update(&boss, "manager", boss.ID)
		ada, team := s.create(unique("ada"), "manager", boss.ID), s.newGroup(unique("team"), boss)
		for _, move := range []func(){
			func() { s.update(&boss, s.login, unique("chief"), "manager", boss.ID) },
			func() { s.setPath(&boss, "Board") },
			func() { s.setActive(&boss, false) },
			func() { s.setActive(&boss, true) },
		} {
			move()
			// The overlay works in the background, and may still be busy with the move before.
			bridgetest.Eventually(t, "all name the new DN", func() bool {
				named := slices.Concat(s.values(s.dnOf(ada.ID), "manager"), s.values(s.dnOf(boss.ID), "manager"), s.values(s.dnOf(team.ID), "member"))
				return slices.Equal(named, slices.Repeat([]string{s.dnOf(boss.ID)}, 3))
			})
		}
	}
	onBoth(t, follow)
	t.Run("refint", func(t *testing.T) {
		options := manualSlapd(t)
		options.Modules = append(options.Modules, "refint")
		options.Database += "overlay refint\nrefint_attributes member manager"
		follow(t, slapdSite(t, options))
	})
}

func TestAManagerWhoMovesDuringTheWriteIsFollowed(t *testing.T) {
	s := openLDAP(t)
	boss, ada := s.create("boss"), s.create("ada")
	relay, moved := newRelay(t, s.URL), atomic.Bool{}
	relay.onOperation(t, func(_ string, write bool) relayAction {
		if write && !moved.Swap(true) {
			if _, err := s.tryUpdate(boss, "uid", "chief"); err != nil {
				t.Error(err)
			}
		}
		return pass
	})
	s.with("url", relay.url).update(&ada, "manager", boss.ID)
	s.want(ada.ID, "manager", "uid=chief,"+s.users)
}

// The connection is cut before and after each write in turn. The retry has the memo from before the call.
func TestAMoveThatIsCutShortHealsOnTheRetry(t *testing.T) {
	s, disabled := openLDAP(t).withOUs()
	relay := newRelay(t, s.URL)
	team, unix := s.newGroup("team"), s.with("group_classes", "posixGroup").newGroup("unix")
	report := s.create("report")
	moves := []struct {
		name, parent string
		call         func(*site, plugins.Ref) (plugins.Result, error)
	}{
		{"update", "ou=Sales," + s.users, func(s *site, ref plugins.Ref) (plugins.Result, error) {
			return s.tryUpdate(ref, "uid", ref.Name+"x", "ou_path", "Sales")
		}},
		{"disable", disabled, func(s *site, ref plugins.Ref) (plugins.Result, error) {
			return s.Disable(t.Context(), plugins.AccountRequest{Account: ref})
		}},
		{"enable", s.users, func(s *site, ref plugins.Ref) (plugins.Result, error) {
			return s.Enable(t.Context(), plugins.AccountRequest{Account: ref})
		}},
	}
	through := s.with("url", relay.url)
	for _, move := range moves {
		for _, staleMemo := range []bool{false, true} {
			for cut, finished := 0, false; !finished; cut++ {
				ada := s.create(unique("ada"))
				s.update(&report, "manager", ada.ID)
				for _, role := range []plugins.Role{team, unix} {
					expect.Must(s.AssignRole(t.Context(), plugins.MembershipRequest{Account: ada, Role: role}))(t)
				}
				memo := ada.Memo
				if move.name == "enable" {
					s.setActive(&ada, false)
				} else if staleMemo {
					s.setPath(&ada, "London")
				}
				if staleMemo { // the reply to the last move was lost
					ada.Memo = memo
				}

				wasCut := relay.cutWrite(t, cut)
				result, err := move.call(through, ada)
				if finished = !wasCut(); !finished {
					expect.Error(t, err, plugins.TryAgain)
					result, err = move.call(s, ada)
				}
				check(t, err)

				dn := s.dnOf(ada.ID)
				login := s.values(dn, "uid")[0]
				s.wantNamed(ada.ID, move.parent, login)
				s.want(team.ID, "member", dn)
				s.want(unix.ID, "memberUid", login)
				s.want(report.ID, "manager", dn)
				s.wantBind(ada, userPassword, move.name != "disable", "after the retry")
				if t.Failed() {
					t.Fatalf("%s, with a stale memo: %t, cut number %d", move.name, staleMemo, cut)
				}
				ada.Memo = result.Account.Memo
				expect.Must(s.Delete(t.Context(), plugins.AccountRequest{Account: ada}))(t)
			}
		}
	}
}

func TestAnotherSpellingIsNoDrift(t *testing.T) {
	onBoth(t, func(t *testing.T, s *site) {
		s, _ = s.withOUs()
		boss, sales := s.create(unique("boss")), s.addOU("sales", s.users)
		b, target := manualBridge(t, s, fmt.Sprintf(`attributes = { ou_path = [user.title], manager = %q, seeAlso = [%[1]q, %q] }`, s.dnOf(boss.ID), s.groups))
		b.Launch()
		login := unique("ada")
		b.CreateUser(login, bridgetest.Object{"title": "Sales"})
		b.SettleClean(target)
		ada := expect.Must(s.find(false, s.login, login))(t).Match.Ref
		wantDrift := func(want int) {
			t.Helper()
			report := b.Run("reconcile", target, "--repair")
			expect.Equal(t, "changed fields in "+report, strings.Count(report, ", not "), want)
			b.SettleClean(target)
			s.wantNamed(ada.ID, sales, login)
			s.want(ada.ID, "manager", s.dnOf(boss.ID))
		}
		wantDrift(0)
		s.set(s.dnOf(ada.ID), "manager", s.dnOf(ada.ID))
		s.move(s.dnOf(ada.ID), s.rdn(login), s.users)
		wantDrift(2)
		wantDrift(0)
	})
}
