//go:build unix

package sources_test

import (
	"fmt"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/scimbridge/scimbridge/internal/simulator/bitwarden"
	"github.com/scimbridge/scimbridge/internal/simulator/entra"
	"github.com/scimbridge/scimbridge/internal/simulator/google"
	"github.com/scimbridge/scimbridge/internal/testutil/bridgetest"
)

// It follows the steps of docs/recipes/directory-connector.md.
func TestMovingFromDirectoryConnectorWithACloudDirectory(t *testing.T) {
	t.Parallel()
	for name, directory := range map[string]struct {
		newCloud     func(*testing.T) cloud
		keys, secret string
	}{
		"google": {newGoogle, fmt.Sprintf(`"directoryType": 2, "directoryGsuite": {"clientEmail": %q, "adminUser": %q, "domain": "example.com"}`, google.ClientEmail, google.AdminEmail),
			"GOOGLE_PRIVATE_KEY=" + google.PrivateKey()},
		"entra": {newEntra, fmt.Sprintf(`"directoryType": 1, "directoryEntra": {"tenant": %q, "applicationId": %q}`, entra.Tenant, entra.ClientID),
			"ENTRA_CLIENT_SECRET=" + entra.ClientSecret},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			c, org := directory.newCloud(t), bitwarden.New(bitwarden.Options{})
			for id, login := range map[string]string{"1": "Ada", "2": "bob", "3": "kiosk", "4": "in.no.group"} {
				c.setUser(id, login+"@example.com", true)
			}
			c.setTeam("1", "2", "3")
			grants := []bitwarden.Grant{{ID: "finance", Manage: true}}
			both := []string{
				org.AddGroup(bitwarden.Group{Name: "Staff", ExternalID: "staff", Collections: grants}),
				org.AddGroup(bitwarden.Group{Name: "Team", ExternalID: "team", Collections: grants}),
			}
			org.AddMember(bitwarden.Member{Email: "ada@example.com", ExternalID: "1", Status: bitwarden.Confirmed, Groups: both, Collections: grants})
			// Only the external id finds this member.
			org.AddMember(bitwarden.Member{Email: "b.private@example.com", ExternalID: "2", Status: bitwarden.Confirmed, Groups: both, Collections: grants})
			org.AddMember(bitwarden.Member{Email: "owner@example.com", Type: bitwarden.Owner, Status: bitwarden.Confirmed})
			members, groups := org.Members(), org.Groups()

			b := bridgetest.New(t, "")
			b.Env = []string{"BITWARDEN_CLIENT_SECRET=" + bitwarden.ClientSecret, directory.secret}
			file := filepath.Join(b.Dir, "data.json")
			replaceFile(t, file, fmt.Sprintf(`{"stateVersion": 8, %s, "organizationId": %q, "environmentUrls": {"base": %q},
				"sync": {"users": true, "groups": true, "userFilter": "exclude:Kiosk@example.com", "groupFilter": "include:staff, Team"}}`,
				directory.keys, strings.TrimPrefix(bitwarden.ClientID, "organization."), serve(t, org)))
			// The source's settings come first. They gain only the simulator's addresses.
			source, rest, _ := strings.Cut(b.Run("import", "bwdc", file, "--source"), "settings {\n")
			mentions(t, source, fmt.Sprintf("connector = %q", name))
			b.SetConfig(source + "settings {\n" + c.addresses + rest)
			b.Run("validate", "--connect")
			b.Launch()
			follows := func(when string) {
				t.Helper()
				b.Run("sync", "directory")
				b.SettleClean("bitwarden")
				if !reflect.DeepEqual(org.Members(), members) || !reflect.DeepEqual(org.Groups(), groups) || len(org.Invitations()) > 0 {
					t.Fatalf("%s: got %+v, %+v and the invitations %q", when, org.Members(), org.Groups(), org.Invitations())
				}
			}
			follows("after the move")
			c.setUser("2", "bob@example.com", false)
			members[1].Status, members[1].RestoresTo = bitwarden.Revoked, bitwarden.Confirmed
			follows("after a leaver")
		})
	}
}
