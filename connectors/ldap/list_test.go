package ldap_test

import (
	"fmt"
	"regexp"
	"strings"
	"testing"

	"github.com/scimbridge/scimbridge/connectors/internal/expect"
	"github.com/scimbridge/scimbridge/plugins"
)

func TestListingInPages(t *testing.T) {
	onBoth(t, func(t *testing.T, s *site) {
		s = s.with("page_size", "2")
		var users []plugins.Ref
		var roles []string
		for range 5 {
			users = append(users, s.create(unique("user"), "title", "Engineer"))
			roles = append(roles, s.newGroup(unique("group"), users[0]).ID)
		}
		listed, pages, err := s.listAll(plugins.ListRequest{Attributes: []string{"title", "mail"}, Roles: true})
		if err != nil || pages < 3 {
			t.Fatalf("got %d pages and %v", pages, err)
		}
		for _, user := range users {
			got := listed[user.ID]
			if mail, known := got.Attributes["mail"]; !known || !mail.IsZero() || got.Attributes["title"].String() != "Engineer" || !got.Active {
				t.Errorf("%s is listed as %+v", user.Name, got)
			}
		}
		wantTexts(t, "roles", listed[users[0].ID].Roles, roles...)

		// Other calls and listings may come between two pages.
		page := expect.Must(s.List(t.Context(), plugins.ListRequest{}))(t)
		expect.Must(s.List(t.Context(), plugins.ListRequest{}))(t)
		if all := expect.Must(s.Roles(t.Context(), plugins.RolesRequest{}))(t); len(all) != len(roles) {
			t.Errorf("got %d roles, want %d", len(all), len(roles))
		}
		if next := expect.Must(s.List(t.Context(), plugins.ListRequest{Cursor: page.Next}))(t); len(next.Accounts) != 2 || next.Accounts[0].ID == page.Accounts[0].ID {
			t.Errorf("the second page is %+v", next)
		}
		expect.Error(t, expect.ErrorOf(s.List(t.Context(), plugins.ListRequest{Cursor: page.Next})), plugins.TryAgain, "start again")
	})
}

func TestAListingIsCompleteOrAnError(t *testing.T) {
	var people strings.Builder
	for i := range 1100 {
		fmt.Fprintf(&people, "\ndn: uid=u%d,ou=people,%s\nobjectClass: inetOrgPerson\ncn: u\nsn: u\n", i, base)
	}
	options := manualSlapd(t)
	options.Entries += people.String()
	s := slapdSite(t, options)
	if listed, _, err := s.listAll(plugins.ListRequest{}); err != nil || len(listed) != 1100 {
		t.Errorf("got %d accounts and %v, want 1100", len(listed), err)
	}
	page := expect.Must(s.List(t.Context(), plugins.ListRequest{}))(t)
	s.slapd.Kill()
	s.slapd.Start(t)
	expect.Error(t, expect.ErrorOf(s.List(t.Context(), plugins.ListRequest{Cursor: page.Next})), plugins.TryAgain, "connection was lost")

	options.Database = regexp.MustCompile(`limits .*\n`).ReplaceAllString(options.Database, "")
	_, _, err := slapdSite(t, options).listAll(plugins.ListRequest{})
	expect.Error(t, err, plugins.Rejected, "size limit", "bind_dn")
}

func TestAListingShowsWhatFindMatches(t *testing.T) {
	onBoth(t, func(t *testing.T, s *site) {
		login := unique("ada b")
		ada := s.create(login)
		s.move(s.dnOf(ada.ID), s.rdn(login), s.add("ou=london,"+s.users, "objectClass", "organizationalUnit"))
		s.newGroup(unique("team"), ada)
		listed, _, err := s.listAll(plugins.ListRequest{Attributes: []string{s.login}, Roles: true})
		check(t, err)
		found := expect.Must(s.find(false, s.login, login))(t).Match
		expect.Equal(t, "the listed account", fmt.Sprint(listed[ada.ID]), fmt.Sprint(*found))

		// A listing does not show that the server takes these for one name. The conflict leads to a search.
		_, err = s.Create(t.Context(), plugins.CreateRequest{Attributes: expect.Texts(s.login, strings.Replace(login, " ", "  ", 1))})
		expect.Error(t, err, plugins.Conflict)
	})
}
