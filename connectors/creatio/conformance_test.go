package creatio_test

import (
	"testing"

	"github.com/scimbridge/scimbridge/connectors/creatio"
	"github.com/scimbridge/scimbridge/connectors/internal/expect"
	simulator "github.com/scimbridge/scimbridge/internal/simulator/creatio"
	"github.com/scimbridge/scimbridge/plugins"
	"github.com/scimbridge/scimbridge/plugins/plugintest"
)

func TestConformance(t *testing.T) {
	for name, netCore := range map[string]bool{"Framework with forms": false, "NET with OAuth": true} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := newSite(t, simulator.Options{NetCore: netCore, Licenses: map[string]int{"sales": 9, "studio": 9}})
			settings, wrong := s.settings(), expect.Texts("password", "not-the-password")
			if netCore {
				settings, wrong = plugins.Settings(expect.Texts(append(s.oauth(), "url", s.URL)...)), expect.Texts("client_secret", "not-the-secret")
			}
			plugintest.Run(t, creatio.Plugin(), plugintest.Options{
				Settings:   settings,
				Attributes: expect.Texts("language", "de-DE", "middle_name", ""),
				ParentRole: everyone,
				Licenses:   []string{"sales", "studio"},
				Unusable:   []plugins.Settings{plugins.Settings(wrong)},
				SetByHand: func(account plugins.Ref) func() bool {
					contact := s.contact(t, account.Name)
					contact.MiddleName = "By hand"
					s.AddContact(contact)
					return func() bool {
						for _, now := range s.Contacts() {
							if now.ID == contact.ID {
								return now.MiddleName == contact.MiddleName
							}
						}
						return false
					}
				},
			})
		})
	}
}
