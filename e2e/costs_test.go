package e2e_test

import (
	"cmp"
	"fmt"
	"net/http"
	"testing"

	"github.com/scimbridge/scimbridge/connectors/bitwarden"
	"github.com/scimbridge/scimbridge/connectors/creatio"
	"github.com/scimbridge/scimbridge/connectors/orchestrator"
	bitwardenapp "github.com/scimbridge/scimbridge/internal/simulator/bitwarden"
	creatioapp "github.com/scimbridge/scimbridge/internal/simulator/creatio"
	orchestratorapp "github.com/scimbridge/scimbridge/internal/simulator/orchestrator"
	"github.com/scimbridge/scimbridge/internal/testutil/bridgetest"
	"github.com/scimbridge/scimbridge/plugins"
)

func valuesOf(texts map[string]string) map[string]plugins.Value {
	values := map[string]plugins.Value{}
	for name, text := range texts {
		values[name] = plugins.Text(text)
	}
	return values
}

// A plan's time rests on these costs.
func TestAConnectorsCostsAreItsRequests(t *testing.T) {
	t.Parallel()
	type texts = map[string]string
	vault := bitwardenapp.New(bitwardenapp.Options{})
	crm := creatioapp.New(creatioapp.Options{Username: "bridge", Password: appToken, Licenses: map[string]int{"sales": 9}})
	robots := orchestratorapp.New(orchestratorapp.Options{ClientID: "bridge", ClientSecret: appToken, Unlimited: true, Licenses: map[string]int{"ATTUNU": 9}})
	for _, c := range []struct {
		plugin   plugins.Plugin
		app      http.Handler
		url      string
		settings texts
		// names are the attributes that need a value. The last is changed.
		names         []string
		role, license string
	}{
		{
			plugin: bitwarden.Plugin(), app: vault, url: "server_url", settings: texts{"client_id": bitwardenapp.ClientID, "client_secret": bitwardenapp.ClientSecret},
			names: []string{"email", "external_id"},
		},
		{
			plugin: creatio.Plugin(), app: crm, url: "url", settings: texts{"username": "bridge", "password": appToken},
			names: []string{"login", "email", "name"}, license: "sales",
			role: crm.AddRole(creatioapp.Role{Name: "Staff", ParentID: creatioapp.AllEmployees, Type: creatioapp.Division}),
		},
		{
			plugin: orchestrator.Plugin(), app: robots, url: "url",
			settings: texts{"organization": orchestratorapp.Organization, "tenant": orchestratorapp.Tenant, "client_id": "bridge", "client_secret": appToken},
			names:    []string{"userName", "email", "externalId", "displayName"}, role: robots.AddRole("Staff"), license: "ATTUNU",
		},
	} {
		t.Run(c.plugin.Name, func(t *testing.T) {
			ctx, wire := t.Context(), bridgetest.Serve(t, c.app)
			c.settings[c.url] = wire.URL
			connector, err := c.plugin.OpenLocal(ctx, valuesOf(c.settings))
			if err != nil {
				t.Fatal(err)
			}
			role, costs := plugins.Role{ID: c.role, Name: "Staff"}, connector.Describe().Costs
			if role.ID == "" {
				if role, err = connector.(plugins.RoleEditor).CreateRole(ctx, plugins.CreateRoleRequest{Role: role}); err != nil {
					t.Fatal(err)
				}
			}
			// The first user also pays for the sign-in, and for what is looked up once.
			for user := range 2 {
				var account plugins.AccountRequest
				check := func(call string, cost plugins.Cost) func(plugins.Result, error) {
					wire.Forget()
					return func(result plugins.Result, err error) {
						t.Helper()
						if err != nil {
							t.Fatalf("%s: %v", call, err)
						}
						ref := &account.Account
						*ref = plugins.Ref{ID: cmp.Or(result.Account.ID, ref.ID), Name: cmp.Or(result.Account.Name, ref.Name), Memo: cmp.Or(result.Account.Memo, ref.Memo)}
						// Some reads are a POST. A plan gives the least time, so a cost may be a little low, and never high.
						got, writes, said := len(wire.Requests()), len(wire.Writes()), cost.Reads+cost.Writes
						if user > 0 && (said > got || 5*said < 3*got || cost.Writes > writes) {
							t.Errorf("%s took %d requests, of which %d are no GET, and is said to take %+v", call, got, writes, cost)
						}
					}
				}
				account.Attributes = plugins.Attributes{}
				for _, name := range c.names {
					account.Attributes[name] = plugins.Text(fmt.Sprintf("user%d@example.com", user))
				}
				key := fmt.Sprintf("6f1d2c3a-0000-4000-8000-00000000000%d", user)
				check("Create", costs.Create)(connector.Create(ctx, plugins.CreateRequest{Attributes: account.Attributes, Key: key}))
				done := check("Get", costs.Get)
				_, err := connector.Get(ctx, account)
				done(plugins.Result{}, err)
				changed := c.names[len(c.names)-1]
				previous := plugins.Attributes{changed: account.Attributes[changed]}
				account.Attributes[changed] = plugins.Text(fmt.Sprint("Changed ", user))
				update := plugins.UpdateRequest{Account: account.Account, Attributes: account.Attributes, Previous: previous, Changed: plugins.Attributes{changed: account.Attributes[changed]}}
				check("Update", costs.Update)(connector.Update(ctx, update))
				check("AssignRole", costs.Members)(connector.(plugins.RoleAssigner).AssignRole(ctx, plugins.MembershipRequest{Account: account.Account, Role: role}))
				check("Disable", costs.Disable)(connector.Disable(ctx, account))
				check("Enable", costs.Enable)(connector.Enable(ctx, account))
				if licenser, has := connector.(plugins.Licenser); has {
					license := plugins.LicenseRequest{Account: account.Account, License: c.license}
					check("GrantLicense", costs.License)(licenser.GrantLicense(ctx, license))
					check("ReleaseLicense", costs.License)(licenser.ReleaseLicense(ctx, license))
				}
				check("Delete", costs.Delete)(connector.Delete(ctx, account))
			}
		})
	}
}
