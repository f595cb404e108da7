package scim_test

import (
	"net/http"
	"testing"

	"github.com/scimbridge/scimbridge/connectors/scim"
	simulator "github.com/scimbridge/scimbridge/internal/simulator/scim"
	"github.com/scimbridge/scimbridge/plugins"
	"github.com/scimbridge/scimbridge/plugins/plugintest"
)

func TestConformance(t *testing.T) {
	for name, o := range map[string]options{
		"PATCH":     {},
		"PUT":       {NoPatch: true, ETags: true, PageSize: 2, MembersOnRequest: true},
		"bitwarden": {Vendor: simulator.Bitwarden},
		"celonis":   {Vendor: simulator.Celonis, Client: client, NoPatch: true, CreateStatus: http.StatusNoContent, EmptyReplies: true},
		"creatio":   {Vendor: simulator.Creatio},
		"rsa":       {Vendor: simulator.RSA, UnknownIDStatus: http.StatusBadRequest},
		"uipath":    {Vendor: simulator.UIPath, Client: client, NoQuota: true},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			a := serve(t, o)
			settings, wrong := a.settings(nil), texts{"token": "wrong-token-1a2b3c"}
			if o.Client.ID != "" {
				settings, wrong = a.settings(oauth("")), texts{"client_secret": "wrong-secret-1a2b3c"}
			}
			plugintest.Run(t, scim.Plugin(), plugintest.Options{
				Settings: settings,
				Unusable: []plugins.Settings{values(wrong), values(texts{"url": a.URL + "/elsewhere"})},
				SetByHand: func(account plugins.Ref) func() bool {
					// Bitwarden's SCIM has no field but this that the bridge leaves alone.
					field := map[bool]string{true: "displayName", false: "costCode"}[o.Vendor == simulator.Bitwarden]
					a.EditUser(account.ID, func(user document) { user[field] = "by hand" })
					return func() bool {
						user, _ := a.User(account.ID)
						return user.Text(field) == "by hand"
					}
				},
				HasPassword: func(account plugins.Ref, password string) bool {
					user, _ := a.User(account.ID)
					return user.Password == password
				},
			})
		})
	}
}
