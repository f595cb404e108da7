package scim

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/scimbridge/scimbridge/connectors/internal/expect"
	"github.com/scimbridge/scimbridge/plugins"
)

func TestAnOlderListingServesOnlyToAddAnEntry(t *testing.T) {
	for name, c := range map[string]struct {
		kind   string
		age    time.Duration
		serves bool
	}{
		"a change at once":  {"work", time.Second, true},
		"a later change":    {"work", time.Minute, false},
		"a later new entry": {"home", time.Minute, true},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				profile := profileNamed("generic")
				changed := expect.Must(profile.parseAttributes(plugins.Attributes{`emails[type eq "work"].value`: plugins.Text("new")}))(t)
				var shown shownLists
				shown.note(document{"id": "1", "emails": []any{map[string]any{"type": c.kind, "value": "old"}}}, changed)
				time.Sleep(c.age)
				lists, _ := shown.take("1", changed)
				expect.Equal(t, "the listing serves", lists != nil, c.serves)
			})
		})
	}
}
