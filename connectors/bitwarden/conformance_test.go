package bitwarden_test

import (
	"slices"
	"testing"

	"github.com/scimbridge/scimbridge/connectors/bitwarden"
	sim "github.com/scimbridge/scimbridge/internal/simulator/bitwarden"
	"github.com/scimbridge/scimbridge/plugins"
	"github.com/scimbridge/scimbridge/plugins/plugintest"
)

func TestConformance(t *testing.T) {
	o := newOrg(t, sim.Options{PageSize: 3})
	plugintest.Run(t, bitwarden.Plugin(), plugintest.Options{
		Settings: o.settings(nil),
		Unusable: []plugins.Settings{
			{"client_secret": plugins.Text("not-the-secret")},
			{"api_url": plugins.Text(o.wire.URL + "/elsewhere")},
		},
		SetByHand: func(account plugins.Ref) func() bool {
			o.EditMember(account.Name, func(m *sim.Member) { m.Type, m.Collections = sim.Admin, grants })
			return func() bool {
				return slices.ContainsFunc(o.Members(), func(m sim.Member) bool {
					return m.ID == account.ID && m.Type == sim.Admin && slices.Equal(m.Collections, grants)
				})
			}
		},
	})
}
