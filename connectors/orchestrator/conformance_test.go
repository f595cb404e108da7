package orchestrator_test

import (
	"slices"
	"testing"

	"github.com/scimbridge/scimbridge/connectors/internal/expect"
	"github.com/scimbridge/scimbridge/connectors/orchestrator"
	simulator "github.com/scimbridge/scimbridge/internal/simulator/orchestrator"
	"github.com/scimbridge/scimbridge/plugins"
	"github.com/scimbridge/scimbridge/plugins/plugintest"
)

func TestConformance(t *testing.T) {
	t.Parallel()
	for name, options := range map[string]simulator.Options{
		"cloud":      {},
		"standalone": {Standalone: true, AsSpecified: true, BareTokens: true, PageSize: 2},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := newSite(t, options)
			s.AddRole("First")
			s.AddRole("Second")
			licenses := []string{s.license}
			if !s.standalone {
				licenses = append(licenses, "RPADEVNU")
			}
			plugintest.Run(t, orchestrator.Plugin(), plugintest.Options{
				Settings: s.settings(), Roles: []string{"First", "Second"}, Licenses: licenses,
				Unusable: []plugins.Settings{plugins.Settings(expect.Texts("client_secret", "not the secret")), plugins.Settings(expect.Texts("scopes", "OR.Folders"))},
				SetByHand: func(account plugins.Ref) func() bool {
					s.Edit(account.Name, func(a *simulator.Account) {
						a.BasicAuth, a.PersonalWorkspace, a.Roles, a.Licenses = true, true, []string{"Automation User"}, licenses
					})
					return func() bool {
						a := s.Account(account.Name)
						return a.BasicAuth && a.PersonalWorkspace && slices.Contains(a.Roles, "Automation User")
					}
				},
			})
		})
	}
}
