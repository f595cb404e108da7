//go:build unix

package sources_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/scimbridge/scimbridge/internal/simulator/entra"
	"github.com/scimbridge/scimbridge/internal/simulator/google"
	"github.com/scimbridge/scimbridge/internal/testutil/bridgetest"
)

// cloud is a simulated directory, with the group Team inside the group Staff.
type cloud struct {
	// addresses and settings are those of its source.
	addresses string
	settings  string
	setUser   func(id, login string, active bool)
	setTeam   func(ids ...string)
	delete    func(id string)
	intercept func(func(http.ResponseWriter, *http.Request) bool)
	throttle  func(http.ResponseWriter)
}

func serve(t *testing.T, handler http.Handler) (address string) {
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return server.URL
}

func newGoogle(t *testing.T) cloud {
	s := google.New(2)
	address, key := serve(t, s), filepath.Join(t.TempDir(), "key.json")
	replaceFile(t, key, string(google.KeyFile(address)))
	s.PutGroup(google.Group{ID: "staff", Email: "staff@example.com", Name: "Staff", Members: []string{"team"}})
	return cloud{
		addresses: fmt.Sprintf("api_url = %q\ntoken_url = %q\n", address, address+"/token"),
		settings:  fmt.Sprintf("key_file = %q\nadmin_email = %q", key, google.AdminEmail),
		setUser: func(id, login string, active bool) {
			s.PutUser(google.User{ID: id, Email: login, GivenName: "A", FamilyName: "B", Suspended: !active})
		},
		setTeam: func(ids ...string) {
			s.PutGroup(google.Group{ID: "team", Email: "team@example.com", Name: "Team", Members: ids})
		},
		delete: s.Delete, intercept: s.Intercept,
		throttle: func(w http.ResponseWriter) {
			google.Refuse(w, http.StatusForbidden, "quotaExceeded", "Quota exceeded.")
		},
	}
}

func newEntra(t *testing.T) cloud {
	s := entra.New(2)
	s.SetGroup("staff", entra.Properties{"displayName": "Staff"})
	s.SetGroup("team", entra.Properties{"displayName": "Team"})
	s.AddMembers("staff", "team")
	return cloud{
		addresses: fmt.Sprintf("graph_url = %[1]q\nlogin_url = %[1]q\n", serve(t, s)),
		settings:  fmt.Sprintf("tenant = %q\nclient_id = %q\nclient_secret = %q", entra.Tenant, entra.ClientID, entra.ClientSecret),
		setUser: func(id, login string, active bool) {
			s.SetUser(id, entra.Properties{"userPrincipalName": login, "accountEnabled": active, "department": "Sales", "mobilePhone": "+1 555 0100"})
		},
		setTeam: func(ids ...string) { s.AddMembers("team", ids...) },
		delete:  s.Delete, intercept: s.Intercept,
		throttle: func(w http.ResponseWriter) { entra.Refuse(w, http.StatusTooManyRequests, "TooManyRequests") },
	}
}

func (c cloud) source(connector, every string) string {
	return fmt.Sprintf("source \"hr\" {\nconnector = %q\nevery = %q\nsettings {\n%s\n}\n}\n", connector, every, c.addresses+c.settings)
}

func (c cloud) addStaff() {
	for id, name := range map[string]string{"1": "ada", "2": "bob", "3": "cy"} {
		c.setUser(id, name+"@example.com", true)
	}
	c.setTeam("1")
}

func isLaterPage(r *http.Request) bool {
	return r.FormValue("pageToken")+r.FormValue("$skiptoken") != ""
}

func TestJoinersMoversAndLeaversComeFromACloudDirectory(t *testing.T) {
	t.Parallel()
	for connector, newCloud := range map[string]func(*testing.T) cloud{"google": newGoogle, "entra": newEntra} {
		t.Run(connector, func(t *testing.T) {
			t.Parallel()
			a, c := newApp(t), newCloud(t)
			c.addStaff()
			b := bridgetest.Start(t, c.source(connector, "1h")+a.target(mirrored))
			sync(b)
			same(t, "a read without news", counts(sync(b)), "")
			a.has(b, "ada bob cy")
			same(t, "Staff", a.members("Staff"), "ada")
			ada := a.UsersNamed("ada@example.com")[0]
			same(t, "the externalId", ada.Text("externalId"), "1")
			mentions(t, b.Preview("validate", "--connect"), "3 users", "2 groups")
			mentions(t, b.Preview("plugin", "test", "--source", "hr"), "passed, 0 failed, 0 not checked")

			c.setUser("1", "ada.king@example.com", true)
			c.setUser("2", "bob@example.com", false)
			c.setUser("4", "dee@example.com", true)
			c.setTeam("1", "4")
			c.delete("3")
			c.intercept(func(w http.ResponseWriter, r *http.Request) bool {
				if isLaterPage(r) {
					fmt.Fprint(w, `{"value":[]}`)
				}
				return isLaterPage(r)
			})
			b.Refused("/users", "sync", "hr")
			a.has(b, "ada bob cy")

			var throttled atomic.Bool
			c.intercept(func(w http.ResponseWriter, r *http.Request) bool {
				first := isLaterPage(r) && !throttled.Swap(true)
				if first {
					c.throttle(w)
				}
				return first
			})
			sync(b)
			same(t, "throttled", throttled.Load(), true)
			a.has(b, "-bob -cy ada.king dee")
			same(t, "the account after a new login", a.UsersNamed("ada.king@example.com")[0].ID, ada.ID)
			same(t, "Staff", a.members("Staff"), "ada.king dee")
		})
	}
}

func TestEntrasChangesArriveByDeltaQuery(t *testing.T) {
	t.Parallel()
	a, c := newApp(t), newEntra(t)
	c.addStaff()
	var wholeReads atomic.Int32
	c.intercept(func(_ http.ResponseWriter, r *http.Request) bool {
		if strings.HasSuffix(r.URL.Path, "/users/delta") && r.FormValue("$select") != "" {
			wholeReads.Add(1)
		}
		return false
	})
	bridgetest.Start(t, c.source("entra", "1s")+a.target(mirrored))
	bridgetest.Eventually(t, "the first read has arrived", func() bool { return a.states() == "ada bob cy" })
	c.setUser("4", "dee@example.com", true)
	c.setTeam("4")
	c.delete("3")
	bridgetest.Eventually(t, "the changes have arrived", func() bool { return a.states() == "-cy ada bob dee" && a.members("Staff") == "ada dee" })
	same(t, "the whole reads", wholeReads.Load(), 1)
}
