package ldap_test

import (
	"slices"
	"testing"
	"time"

	"github.com/scimbridge/scimbridge/connectors/internal/expect"
	"github.com/scimbridge/scimbridge/plugins"
)

func withSyncrepl(t *testing.T) *site {
	options := manualSlapd(t)
	options.Modules = append(options.Modules, "syncprov", "memberof", "refint")
	options.Database = "sizelimit 4\n" + options.Database + "overlay memberof\noverlay refint\nrefint_attributes member\noverlay syncprov\n"
	return slapdSite(t, options)
}

// onEachFeed says whether the feed sees deletions. Polling does not, so a test that
// sees one has shown that the better feed is in use.
func onEachFeed(t *testing.T, test func(t *testing.T, s *site, seesDeletions bool)) {
	t.Run("syncrepl", func(t *testing.T) { test(t, withSyncrepl(t), true) })
	t.Run("polling openldap", func(t *testing.T) {
		options := manualSlapd(t)
		options.Modules = append(options.Modules, "memberof", "refint")
		options.Database += "overlay memberof\noverlay refint\nrefint_attributes member\n"
		test(t, slapdSite(t, options), false)
	})
	t.Run("DirSync", func(t *testing.T) {
		s := activeDirectory(t)
		s.settings = s.sourceSettings("bind_dn", s.AdminDN, "password", s.Password)
		test(t, s, true)
	})
	t.Run("polling ad", func(t *testing.T) { test(t, activeDirectory(t), false) })
}

func TestChangesArriveWithoutAWholeRead(t *testing.T) {
	onEachFeed(t, func(t *testing.T, s *site, seesDeletions bool) {
		ada, bob, cy, dee := s.person("ada"), s.person("bob"), s.person("cy"), s.person("dee")
		team := s.team("team", ada)
		r := s.reader("user_filter", "(!(title=Former))").whole()
		page := expect.Must(r.source.Read(t.Context(), plugins.ReadRequest{Since: r.token}))(t)
		expect.Equal(t, "a read with nothing new", page, plugins.ReadResponse{Changes: true, Token: page.Token})
		r.token = page.Token

		s.lock(ada)
		r.await("the leaver", func() bool { return r.state("ada") == "false" })
		s.addValues(team, "member", s.person("eve"))
		r.await("the joiner", func() bool { return r.members("team") == "ada eve" })
		s.set(team, "member", ada)
		r.await("the removal", func() bool { return r.members("team") == "ada" })
		s.set(bob, "title", "Former")
		r.await("the one who left the filter", func() bool { return r.state("bob") == "" })
		cy = s.move(cy, s.naming()+"=cy", s.groups)
		r.await("the one who was moved away", func() bool { return r.state("cy") == "" })
		if s.isAD() { // OpenLDAP mends the group a little later, if at all
			s.addValues(team, "member", cy, dee)
			r.await("the new member", func() bool { return r.members("team") == "ada dee" })
			s.move(cy, "CN=cy", s.users)
			r.await("the one who was moved here", func() bool { return r.members("team") == "ada cy dee" })
		}
		if seesDeletions {
			s.erase(dee)
			r.await("the deletion", func() bool { return r.state("dee") == "" })
		}
		expect.Equal(t, "whole reads", r.wholeReads, 1)
	})
}

func TestAnAccountExpiresWithNoChange(t *testing.T) {
	onBoth(t, func(t *testing.T, s *site) {
		ada := s.person("ada")
		r := s.reader().whole()
		// On a busy machine the account may expire before it is read. It then gets more time.
		for wait := 2 * time.Second; named(r.users, "ada").Attributes["title"].IsZero() || r.state("ada") != "true"; wait *= 2 {
			if at := time.Now().Add(wait); s.isAD() {
				s.set(ada, "accountExpires", windowsTime(at))
			} else {
				s.set(ada, "pwdEndTime", at.UTC().Format("20060102150405Z"))
			}
			s.set(ada, "title", wait.String())
			r.await("the date", func() bool { return named(r.users, "ada").Attributes["title"].String() == wait.String() })
		}
		r.await("the expiry", func() bool { return r.state("ada") == "false" })
		expect.Equal(t, "whole reads", r.wholeReads, 1)
	})
}

func TestAChangeReachesTheEntriesThatItDoesNotTouch(t *testing.T) {
	onEachFeed(t, func(t *testing.T, s *site, _ bool) {
		ada, bob := s.person("ada"), s.person("bob")
		office := s.add("ou=office,"+s.users, "objectClass", "organizationalUnit")
		cy := s.move(s.person("cy"), s.naming()+"=cy", office)
		team := s.team("team", ada, cy)
		r := s.reader("user_filter", "(memberOf="+team+")").whole()
		s.addValues(team, "member", bob)
		r.await("the one who joined the filter's group", func() bool { return r.members("team") == "ada bob cy" })
		s.set(team, "member", ada, cy)
		r.await("the one who left it", func() bool { return r.state("bob") == "" })

		r = s.reader().whole()
		id := named(r.users, "ada").ID
		s.move(ada, s.naming()+"=zoe", s.users)
		r.await("the rename", func() bool { return r.state("zoe") != "" })
		expect.Equal(t, "the id", named(r.users, "zoe").ID, id)
		expect.Equal(t, "the members", r.members("team"), "cy zoe")
		s.move(office, "ou=office", s.groups)
		r.await("the OU that was moved away", func() bool { return r.state("cy") == "" })
	})
}

func TestARenameDuringAReadCostsNoMembership(t *testing.T) {
	onBoth(t, func(t *testing.T, s *site) {
		ada, bob := s.person("ada"), s.person("bob")
		s.team("team", ada)
		r := s.reader("page_size", "1").whole()
		check(t, r.try("", func(page plugins.ReadResponse) {
			if len(page.Groups) > 0 {
				s.move(ada, s.naming()+"=zoe", s.users)
			}
		}))
		expect.Equal(t, "the members", r.members("team"), "zoe")

		// A former DN that has passed to someone else is theirs alone.
		s.move(bob, s.naming()+"=rob", s.users)
		s.team("new", s.person("bob"))
		expect.Equal(t, "the new group's members", r.whole().members("new"), "bob")
	})
}

func TestNoChangeIsLostWithAReadOrAConnection(t *testing.T) {
	s := withSyncrepl(t)
	ada, bob := s.person("ada"), s.person("bob")
	r := s.reader().whole()
	s.lock(ada)
	for seen := false; !seen; { // the bridge never gets this reply
		page := expect.Must(r.source.Read(t.Context(), plugins.ReadRequest{Since: r.token}))(t)
		seen = slices.ContainsFunc(page.Users, func(user plugins.Record) bool { return nameOf(user) == "ada" })
		if !seen {
			r.token = page.Token
		}
	}
	check(t, r.try(r.token, nil))
	expect.Equal(t, "ada", r.state("ada"), "false")

	s.slapd.Kill()
	expect.Error(t, r.try(r.token, nil), plugins.Down, "cannot reach")
	s.slapd.Start(t)
	s.admin = s.Admin(t)
	s.lock(bob)
	check(t, r.try(r.token, nil))
	expect.Equal(t, "bob", r.state("bob"), "false")
	s.erase(bob)
	r.await("a deletion on the new connection", func() bool { return r.state("bob") == "" })
}
