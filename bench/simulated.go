//go:build linux

package main

import (
	"fmt"
	"net/http"
	"slices"
	"strings"

	"github.com/scimbridge/scimbridge/internal/simulator/bitwarden"
	"github.com/scimbridge/scimbridge/internal/simulator/creatio"
	"github.com/scimbridge/scimbridge/internal/simulator/orchestrator"
	"github.com/scimbridge/scimbridge/internal/simulator/scim"
	"github.com/scimbridge/scimbridge/internal/testutil/bridgetest"
)

// countedApp is a connector's simulator or real server.
type countedApp struct {
	// config holds the lines of its target.
	config string
	// changeable is a SCIM path that the target maps.
	changeable string
	// addAccount adds the account of a user, which needs one update.
	addAccount func(name string)
	// requests returns how many requests the bridge has sent so far.
	requests func() int
	state    func() appState
}

// appState counts the bench's own accounts that are active, and their memberships of the bench's groups.
type appState struct{ active, memberships int }

func (s *appState) add(name string, active bool, memberships int) {
	if strings.HasSuffix(name, domain) && active {
		s.active++
	}
	s.memberships += memberships
}

// countedApps leaves out command, which runs a program for each operation, and so has no requests to share.
var countedApps = []struct {
	connector string
	start     func(*fixture) countedApp
}{
	{"scim", startSCIM}, {"bitwarden", startBitwarden}, {"orchestrator", startOrchestrator}, {"creatio", startCreatio},
	{"rest", startREST}, {"sql", startSQL}, {"ldap", startLDAP},
}

const appSecret = "bench-app-secret"

func serve(f *fixture, app http.Handler) (url string, requests func() int) {
	wire := bridgetest.Serve(f, app)
	return wire.URL, func() int { return len(wire.Requests()) }
}

// existingRoles makes a role for each group, in an app where the bridge makes none. It returns the config's map.
func existingRoles(add func(name string)) string {
	var entries []string
	for i := range firstGroups + 1 {
		add(groupName(i))
		entries = append(entries, fmt.Sprintf("%[1]q = %[1]q", groupName(i)))
	}
	return "map = { " + strings.Join(entries, ", ") + " }"
}

func startSCIM(f *fixture) countedApp {
	app := scim.New(scim.Options{Token: appSecret, PageSize: usersPerPage})
	url, requests := serve(f, app)
	return countedApp{
		config: fmt.Sprintf("settings {\nurl = %q\ntoken = %q\n}", url, appSecret), changeable: "displayName", requests: requests,
		addAccount: func(name string) { app.AddUser(name+domain, nil) },
		state: func() (s appState) {
			for _, user := range app.Users() {
				s.add(user.UserName, user.Active, 0)
			}
			for _, group := range app.Groups() {
				s.memberships += len(group.Members)
			}
			return s
		},
	}
}

func startBitwarden(f *fixture) countedApp {
	app := bitwarden.New(bitwarden.Options{})
	url, requests := serve(f, app)
	return countedApp{
		config:     fmt.Sprintf("settings {\nserver_url = %q\nclient_id = %q\nclient_secret = %q\n}", url, bitwarden.ClientID, bitwarden.ClientSecret),
		changeable: "externalId", requests: requests,
		addAccount: func(name string) { app.AddMember(bitwarden.Member{Email: name + domain, Status: bitwarden.Confirmed}) },
		state: func() (s appState) {
			for _, member := range app.Members() {
				s.add(member.Email, member.Status != bitwarden.Revoked, len(member.Groups))
			}
			return s
		},
	}
}

func startOrchestrator(f *fixture) countedApp {
	app := orchestrator.New(orchestrator.Options{ClientID: "bench", ClientSecret: appSecret, Unlimited: true})
	url, requests := serve(f, app)
	return countedApp{
		config: fmt.Sprintf("groups {\nmode = \"review\"\n%s\n}\nsettings {\nurl = %q\norganization = %q\ntenant = %q\nclient_id = \"bench\"\nclient_secret = %q\n}",
			existingRoles(func(name string) { app.AddRole(name) }), url, orchestrator.Organization, orchestrator.Tenant, appSecret),
		changeable: "displayName", requests: requests,
		addAccount: func(name string) {
			app.AddAccount(orchestrator.Account{UserName: name + domain, Email: name + domain, Name: "Sam", Surname: name, Active: true, InTenant: true})
		},
		state: func() (s appState) {
			for _, account := range app.Accounts() {
				s.add(account.UserName, account.Active, len(slices.DeleteFunc(account.Roles, func(role string) bool { return !strings.HasPrefix(role, groupPrefix) })))
			}
			return s
		},
	}
}

func startCreatio(f *fixture) countedApp {
	app := creatio.New(creatio.Options{Username: "bench", Password: appSecret})
	url, requests := serve(f, app)
	var ours []string
	roles := existingRoles(func(name string) {
		ours = append(ours, app.AddRole(creatio.Role{Name: name, ParentID: creatio.AllEmployees, Type: creatio.Division}))
	})
	return countedApp{
		config:     fmt.Sprintf("groups {\nungrouped = \"automatic\"\n%s\n}\nsettings {\nurl = %q\nusername = \"bench\"\npassword = %q\n}", roles, url, appSecret),
		changeable: "displayName", requests: requests,
		addAccount: func(name string) {
			contact := app.AddContact(creatio.Contact{Name: name, Email: name + domain})
			app.AddUser(creatio.User{Name: name + domain, Email: name + domain, ContactID: contact, Active: true, Roles: []string{creatio.AllEmployees}})
		},
		state: func() (s appState) {
			for _, user := range app.Users() {
				s.add(user.Name, user.Active, len(slices.DeleteFunc(user.Roles, func(role string) bool { return !slices.Contains(ours, role) })))
			}
			return s
		},
	}
}
