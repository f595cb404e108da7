package demo

import (
	"context"
	"crypto/rand"
	"net/http"
	"path/filepath"
	"slices"
	"time"

	"github.com/scimbridge/scimbridge/internal/simulator/bitwarden"
	"github.com/scimbridge/scimbridge/internal/simulator/creatio"
	"github.com/scimbridge/scimbridge/internal/simulator/orchestrator"
)

// The targets, as the config names them.
const (
	uipathTarget    = "uipath-simulated"
	creatioTarget   = "creatio-simulated"
	bitwardenTarget = "bitwarden-simulated"
	helpdeskTarget  = "helpdesk"
	timeclockTarget = "timeclock"
)

// app is a downstream app. The demo reads it directly, not through the bridge.
type app struct {
	target, about string
	accounts      func(context.Context) ([]account, error)
}

// account is what the apps' accounts have in common.
type account struct {
	id, login, fullName string
	active              bool
	// grants lists roles, groups and licences, such as `role "Sales"`.
	grants []string
}

// connection is how the bridge reaches a simulator.
type connection struct{ URL, Client, Secret, Organization, Tenant string }

type apps struct {
	all         []app
	connections map[string]connection
	servers     []*http.Server
}

// startApps starts the apps with what the company had in them before the bridge.
func startApps(ctx context.Context, dir string) (*apps, error) {
	secret := rand.Text()
	uipath := orchestrator.New(orchestrator.Options{ClientID: "demo", ClientSecret: secret, Unlimited: true, Licenses: map[string]int{"ATTUNU": 10}})
	uipath.AddRole("Operators")
	crm := creatio.New(creatio.Options{Username: "Supervisor", Password: secret})
	for _, name := range []string{"Sales", "Support", "Marketing"} {
		crm.AddRole(creatio.Role{Name: name, ParentID: creatio.AllEmployees, Type: creatio.Division})
	}
	vault := bitwarden.New(bitwarden.Options{})
	vault.AddMember(bitwarden.Member{Email: ada.login(), Type: bitwarden.Owner, Status: bitwarden.Confirmed})
	desk, clock := sqliteApp(filepath.Join(dir, "helpdesk.db")), sqliteApp(filepath.Join(dir, "timeclock.db"))
	if err := desk.create(ctx,
		account{login: "admin", fullName: "Administrator", active: true},
		account{login: ada.login(), fullName: ada.fullName(), active: true},
		account{login: sam.login(), fullName: sam.fullName()},
	); err != nil {
		return nil, err
	}
	if err := clock.create(ctx, account{login: priyasOldLogin, fullName: priya.fullName(), active: true}); err != nil {
		return nil, err
	}

	a := &apps{connections: map[string]connection{}, all: []app{
		{uipathTarget, "a simulator of UiPath Orchestrator, with 2 licences to give", uipathAccounts(uipath)},
		{creatioTarget, "a simulator of Creatio, where new groups need approval", creatioAccounts(crm)},
		{bitwardenTarget, "a simulator of Bitwarden, where groups are mirrored", bitwardenAccounts(vault)},
		{helpdeskTarget, "a table in a real SQLite file", desk.accounts},
		{timeclockTarget, "another one, for the warehouse staff, who are only in HR's CSV file", clock.accounts},
	}}
	for _, simulator := range []struct {
		name    string
		handler http.Handler
		connection
	}{
		{"uipath", uipath, connection{Client: "demo", Secret: secret, Organization: orchestrator.Organization, Tenant: orchestrator.Tenant}},
		{"creatio", crm, connection{Client: "Supervisor", Secret: secret}},
		{"bitwarden", vault, connection{Client: bitwarden.ClientID, Secret: bitwarden.ClientSecret}},
	} {
		listener, err := listenOnLoopback()
		if err != nil {
			a.close()
			return nil, err
		}
		server := &http.Server{Handler: simulator.handler, ReadHeaderTimeout: 10 * time.Second}
		go func() { _ = server.Serve(listener) }() // the bridge reports a simulator that has stopped
		simulator.URL = "http://" + listener.Addr().String()
		a.servers, a.connections[simulator.name] = append(a.servers, server), simulator.connection
	}
	return a, nil
}

func (a *apps) close() {
	for _, server := range a.servers {
		_ = server.Close()
	}
}

func grantsOf(kind string, names ...string) (grants []string) {
	for _, name := range names {
		grants = append(grants, kind+` "`+name+`"`)
	}
	return grants
}

func uipathAccounts(server *orchestrator.Server) func(context.Context) ([]account, error) {
	return func(context.Context) (accounts []account, _ error) {
		for _, a := range server.Accounts() {
			accounts = append(accounts, account{a.ID, a.UserName, a.DisplayName, a.Active, slices.Concat(grantsOf("role", a.Roles...), grantsOf("licence", a.Licenses...))})
		}
		return accounts, nil
	}
}

func creatioAccounts(server *creatio.Server) func(context.Context) ([]account, error) {
	return func(context.Context) (accounts []account, _ error) {
		names := map[string]string{}
		for _, role := range server.Roles() {
			names[role.ID] = role.Name
		}
		for _, contact := range server.Contacts() {
			names[contact.ID] = contact.Name
		}
		for _, user := range server.Users() {
			a := account{id: user.ID, login: user.Name, fullName: names[user.ContactID], active: user.Active}
			for _, role := range user.Roles {
				a.grants = append(a.grants, grantsOf("role", names[role])...)
			}
			accounts = append(accounts, a)
		}
		return accounts, nil
	}
}

func bitwardenAccounts(server *bitwarden.Server) func(context.Context) ([]account, error) {
	return func(context.Context) (accounts []account, _ error) {
		groups := server.Groups()
		for _, member := range server.Members() {
			a := account{id: member.ID, login: member.Email, active: member.Status != bitwarden.Revoked}
			for _, group := range groups {
				if slices.Contains(member.Groups, group.ID) {
					a.grants = append(a.grants, grantsOf("group", group.Name)...)
				}
			}
			accounts = append(accounts, a)
		}
		return accounts, nil
	}
}
