//go:build interop

package recipes

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/scimbridge/scimbridge/internal/testutil/bridgetest"
	"github.com/scimbridge/scimbridge/internal/testutil/testserver"
)

// gitea reads and changes the server past the bridge.
type gitea struct {
	*testserver.GiteaServer
	t *testing.T
}

// send signs in with a password or a token, which Gitea takes in the same way.
func (g gitea) send(login, secret, method, path string, body object) (status int, reply []byte) {
	g.t.Helper()
	data, err := json.Marshal(body)
	must(g.t, err)
	request, err := http.NewRequestWithContext(g.t.Context(), method, g.URL+path, bytes.NewReader(data))
	must(g.t, err)
	request.Header.Set("Content-Type", "application/json")
	request.SetBasicAuth(login, secret)
	response, err := http.DefaultClient.Do(request)
	must(g.t, err)
	defer response.Body.Close()
	reply, err = io.ReadAll(response.Body)
	must(g.t, err)
	return response.StatusCode, reply
}

func asAdmin[Reply any](g gitea, method, path string, body object) (reply Reply) {
	g.t.Helper()
	status, data := g.send(g.Admin, g.Password, method, "/api/v1"+path, body)
	if status >= http.StatusMultipleChoices {
		g.t.Fatalf("%s %s: %d %s", method, path, status, data)
	}
	if len(data) > 0 {
		must(g.t, json.Unmarshal(data, &reply))
	}
	return reply
}

type giteaUser struct {
	ID           int
	Login, Email string
	Name         string `json:"full_name"`
	Locked       bool   `json:"prohibit_login"`
	Source       int    `json:"source_id"`
	NameAtSource string `json:"login_name"`
}

type giteaTeam struct {
	ID   int
	Name string
}

func (g gitea) user(login string) giteaUser {
	return asAdmin[giteaUser](g, http.MethodGet, "/users/"+login, nil)
}

func (g gitea) token(login string, scopes ...string) string {
	return asAdmin[struct{ SHA1 string }](g, http.MethodPost, "/users/"+login+"/tokens", object{"name": "test", "scopes": scopes}).SHA1
}

// teams returns each team as "name: its members".
func (g gitea) teams() (lines []string) {
	for _, team := range asAdmin[[]giteaTeam](g, http.MethodGet, "/orgs/acme/teams", nil) {
		var logins []string
		for _, member := range asAdmin[[]giteaUser](g, http.MethodGet, fmt.Sprintf("/teams/%d/members", team.ID), nil) {
			logins = append(logins, member.Login)
		}
		slices.Sort(logins)
		lines = append(lines, team.Name+": "+strings.Join(logins, " "))
	}
	slices.Sort(lines)
	return lines
}

func TestGitea(t *testing.T) {
	t.Parallel()
	g := gitea{testserver.Gitea(t), t}
	asAdmin[object](g, http.MethodPost, "/orgs", object{"username": "acme"})
	asAdmin[object](g, http.MethodPost, "/orgs/acme/repos", object{"name": "plans", "private": true, "auto_init": true, "readme": "Default", "description": "for staff only"})
	// This source is switched off, and is never asked.
	g.Run(t, "admin", "auth", "add-smtp", "--name", "mail", "--host", "mail.invalid", "--port", "25", "--active=false")
	grace := asAdmin[giteaUser](g, http.MethodPost, "/admin/users", object{"username": "grace", "email": "grace@example.com", "source_id": 1, "login_name": "g-17"})
	r := startRecipe(t, "gitea", "GITEA_URL="+g.URL, "GITEA_ADMIN="+g.Admin, "GITEA_ORG=acme",
		"GITEA_TOKEN="+g.token(g.Admin, "write:admin", "write:organization", "read:user"))

	t.Log("a joiner, and an adoption")
	adaID, graceID := r.join("ada@example.com", "Ada", "Byron"), r.join("grace@example.com", "Grace", "Hopper")
	r.settle()
	ada := giteaUser{ID: grace.ID + 1, Login: "ada", Email: "ada@example.com", Name: "Ada Byron"}
	equal(t, "the joiner", g.user("ada"), ada)
	equal(t, "the adopted account", g.user("grace"), giteaUser{ID: grace.ID, Login: "grace", Email: "grace@example.com", Name: "Grace Hopper", Source: 1, NameAtSource: "g-17"})

	t.Log("a rename")
	r.Do(http.MethodPut, "/Users/"+adaID, bridgetest.User("lovelace@example.com", object{"externalId": "ext-ada@example.com", "displayName": "Ada Lovelace"}))
	r.settle()
	ada.Login, ada.Email, ada.Name, ada.NameAtSource = "lovelace", "lovelace@example.com", "Ada Lovelace", "ada"
	equal(t, "the renamed user", g.user("lovelace"), ada)

	t.Log("groups")
	group := r.CreateGroup("Site Reliability", adaID, graceID)
	r.settle()
	owners := "Owners: " + g.Admin
	equal(t, "teams", g.teams(), []string{owners, "site-reliability: grace lovelace"})
	team := r.Groups(r.target)["Site Reliability"].RoleID
	asAdmin[object](g, http.MethodPut, "/teams/"+team+"/repos/acme/plans", nil)
	r.RenameGroup(group, "Opérations & Support")
	r.RemoveMembers(group, graceID)
	r.settle()
	equal(t, "teams", g.teams(), []string{owners, "operations-support: lovelace"})

	t.Log("a leaver")
	const password = "a password of her own"
	asAdmin[object](g, http.MethodPatch, "/admin/users/lovelace", object{"login_name": "ada", "password": password})
	token := g.token("lovelace", "all")
	// waysIn goes by what is served, because Gitea refuses Git by token under the status 200.
	waysIn := func() (ways []string) {
		for kind, secret := range map[string]string{"password": password, "token": token} {
			for way, path := range map[string]string{
				"API": "/api/v1/repos/acme/plans/raw/README.md", "web": "/acme/plans/raw/branch/main/README.md", "Git": "/acme/plans.git/info/refs?service=git-upload-pack",
			} {
				if _, reply := g.send("lovelace", secret, http.MethodGet, path, nil); bytes.Contains(reply, []byte("for staff only")) || bytes.Contains(reply, []byte("refs/heads/main")) {
					ways = append(ways, way+" by "+kind)
				}
			}
		}
		slices.Sort(ways)
		return ways
	}
	all := []string{"API by password", "API by token", "Git by password", "Git by token", "web by password", "web by token"}
	equal(t, "an employee's ways in", waysIn(), all)
	r.leave(adaID, "lovelace@example.com")
	equal(t, "a leaver's ways in", waysIn(), nil)
	r.leave(graceID, "grace@example.com")
	equal(t, "a leaver's tie to her source", g.user("grace").NameAtSource, "g-17")

	t.Log("a rehire")
	adaID = r.rehire(adaID, "ext-ada@example.com", "lovelace@example.com", "Ada", "Lovelace")
	equal(t, "the rehire", g.user("lovelace"), ada)
	equal(t, "teams", g.teams(), []string{owners, "operations-support: "})
	r.AddMembers(group, adaID)
	r.settle()
	equal(t, "a rehire's ways in", waysIn(), all)

	t.Log("a joiner who takes a former name")
	r.join("ada@example.com", "Ada", "Yonath", object{"externalId": "another"})
	r.settle()
	equal(t, "the joiner", g.user("ada").Name, "Ada Yonath")
	equal(t, "accounts", len(asAdmin[[]giteaUser](g, http.MethodGet, "/admin/users", nil)), 4)
}
