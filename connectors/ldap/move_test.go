package ldap_test

import (
	"cmp"
	"encoding/json"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/uuid"

	"github.com/scimbridge/scimbridge/connectors/internal/expect"
	"github.com/scimbridge/scimbridge/internal/api"
	"github.com/scimbridge/scimbridge/internal/simulator/bitwarden"
	"github.com/scimbridge/scimbridge/internal/testutil/bridgetest"
)

// connectorID is the external id that Directory Connector gives an entry.
func (s *site) connectorID(dn string) string {
	if !s.isAD() {
		return s.search(dn, 0, "(objectClass=*)")[0].DN
	}
	g := []byte(s.values(dn, "objectGUID")[0])
	slices.Reverse(g[:4])
	slices.Reverse(g[4:6])
	slices.Reverse(g[6:8])
	return uuid.UUID(g).String()
}

// dataFile is Directory Connector's data.json for the site.
func (s *site) dataFile(server string) []byte {
	address := expect.Must(url.Parse(s.TLSURL))(s.t)
	sync := bridgetest.Object{
		"users": true, "groups": true, "interval": 60, "removeDisabled": true, "overwriteExisting": true,
		"userPath": strings.TrimSuffix(s.users, ","+s.BaseDN), "groupPath": strings.TrimSuffix(s.groups, ","+s.BaseDN),
		"userFilter": "(!(title=Kiosk))", "groupFilter": "(!(cn=Printers))", "userEmailAttribute": "mail", "memberAttribute": "member",
		"userObjectClass": "inetOrgPerson", "groupObjectClass": "groupOfNames", "groupNameAttribute": "cn",
	}
	if s.isAD() {
		sync["userObjectClass"], sync["groupObjectClass"], sync["groupNameAttribute"] = "person", "group", "name"
	} else {
		sync["useEmailPrefixSuffix"], sync["emailPrefixAttribute"], sync["emailSuffix"] = true, "employeeNumber", "@example.com"
	}
	return expect.Must(json.Marshal(bridgetest.Object{
		"stateVersion": 8, "directoryType": 0, "organizationId": strings.TrimPrefix(bitwarden.ClientID, "organization."),
		"environmentUrls": bridgetest.Object{"base": server}, "sync": sync,
		"directoryLdap": bridgetest.Object{
			"hostname": address.Hostname(), "port": json.Number(cmp.Or(address.Port(), "636")), "ssl": true, "sslCaPath": s.CAFile, "ad": s.isAD(),
			"rootPath": s.BaseDN, "username": s.settings.Text("bind_dn"), "password": "[STORED SECURELY]",
		},
	}))(s.t)
}

// It follows the steps of docs/recipes/directory-connector.md. The source's period is an hour, so
// only the feed of changes can bring the leaver in time.
func TestMovingFromDirectoryConnector(t *testing.T) {
	t.Run("openldap", func(t *testing.T) { testMove(t, withSyncrepl(t)) })
	t.Run("ad", func(t *testing.T) { testMove(t, activeDirectory(t)) })
}

func testMove(t *testing.T, s *site) {
	ada, bob, cy := s.person("ada", "mail", "Ada@example.com"), s.person("bob", "mail", "bob@example.com"), s.person("cy", "mail", "cyril@example.com")
	dee := s.person("dee", "employeeNumber", "e7")
	if s.isAD() {
		s.set(dee, "mail", "e7@example.com")
	}
	kiosk, printer := s.person("kiosk", "mail", "kiosk@example.com", "title", "Kiosk"), s.person("printer")
	inner := s.team("Inside sales", bob, kiosk)
	outer := s.team("Sales", ada, cy, inner, printer, s.team("Printers", dee))

	org := bitwarden.New(bitwarden.Options{})
	grants := []bitwarden.Grant{{ID: "finance", Manage: true}, {ID: "servers", ReadOnly: true}}
	sales := org.AddGroup(bitwarden.Group{Name: "Sales", ExternalID: s.connectorID(outer), Collections: grants})
	inside := org.AddGroup(bitwarden.Group{Name: "Inside sales", ExternalID: s.connectorID(inner), Collections: grants[:1]})
	board := org.AddGroup(bitwarden.Group{Name: "Board", Collections: grants})
	for _, m := range []bitwarden.Member{
		{Email: "ada@example.com", ExternalID: s.connectorID(ada), Type: bitwarden.Admin, Status: bitwarden.Confirmed, Groups: []string{sales, board}},
		{Email: "bob@example.com", ExternalID: s.connectorID(bob), Status: bitwarden.Confirmed, Groups: []string{sales, inside}},
		// This member has changed their address in Bitwarden, so only the external id finds them.
		{Email: "c.private@example.com", ExternalID: s.connectorID(cy), Status: bitwarden.Confirmed, Groups: []string{sales}},
		{Email: "e7@example.com", ExternalID: s.connectorID(dee), Status: bitwarden.Invited},
		{Email: "owner@example.com", Type: bitwarden.Owner, Status: bitwarden.Confirmed},
	} {
		m.Collections = grants
		org.AddMember(m)
	}
	wire := bridgetest.Serve(t, org)
	members, groups := org.Members(), org.Groups()

	b := bridgetest.New(t, "")
	b.Env = []string{"BITWARDEN_CLIENT_SECRET=" + bitwarden.ClientSecret, "LDAP_PASSWORD=" + bridgePassword}
	file := filepath.Join(b.Dir, "data.json")
	check(t, os.WriteFile(file, s.dataFile(wire.URL), 0o600))
	b.SetConfig(b.Run("import", "bwdc", file, "--source"))
	b.Run("validate", "--connect")
	b.Run("plugin", "test", "--source", "directory")
	counts := bridgetest.RunJSON[api.Plan](b, "plan", "bitwarden").Targets[0].Counts
	if counts[api.PlanAdopt] != 4 || counts[api.PlanCreate]+counts[api.PlanCreateRole] != 0 {
		t.Errorf("got the plan %v, want four adoptions and nothing new", counts)
	}
	b.Launch()
	b.Run("sync", "directory")
	b.SettleClean("bitwarden")
	expect.Equal(t, "the members", org.Members(), members)
	for _, write := range wire.Writes() {
		if strings.HasPrefix(write.Target, "/api/") {
			t.Errorf("the move wrote to Bitwarden: %s %s", write.Method, write.Target)
		}
	}

	// Directory Connector would have removed a renamed OpenLDAP user, and invited them anew.
	ada = s.move(ada, s.naming()+"=ada.lovelace", s.users)
	members[0].ExternalID = s.connectorID(ada)
	b.Run("sync", "directory")
	b.SettleClean("bitwarden")
	expect.Equal(t, "the members after a rename", org.Members(), members)

	s.lock(bob)
	locked := time.Now()
	bridgetest.Eventually(t, "the leaver is revoked", func() bool { return org.Members()[1].Status == bitwarden.Revoked })
	t.Logf("the leaver was revoked after %s", time.Since(locked).Round(time.Millisecond))
	b.SettleClean("bitwarden")
	members[1].Status, members[1].RestoresTo = bitwarden.Revoked, bitwarden.Confirmed
	expect.Equal(t, "the members at the end", org.Members(), members)
	expect.Equal(t, "the groups", org.Groups(), groups)
	wantTexts(t, "invitations", org.Invitations())
}
