package scim_test

import (
	"testing"

	"github.com/scimbridge/scimbridge/connectors/internal/expect"
	"github.com/scimbridge/scimbridge/plugins"
)

func TestTheFirstUpdateOfAListedAccountNeedsNoRead(t *testing.T) {
	work := func(address string) document { return document{"type": "work", "value": address} }
	home := document{"type": "home", "value": "home@example.org"}
	for name, c := range map[string]struct {
		options
		listed, since []any
		previous      string
		calls         string
		emails        int
	}{
		"no entry":                   {listed: []any{home}, calls: "PATCH", emails: 2},
		"one entry":                  {listed: []any{home, work("old")}, calls: "PATCH", emails: 2},
		"another added since":        {listed: []any{work("old")}, since: []any{home, work("old")}, previous: "old", calls: "PATCH", emails: 2},
		"removed since":              {listed: []any{work("old")}, since: []any{home}, previous: "old", calls: "PATCH GET PATCH", emails: 2},
		"two entries":                {listed: []any{work("old"), work("theirs")}, previous: "old", calls: "GET PATCH", emails: 2},
		"the bridge has set another": {since: []any{work("set")}, previous: "set", calls: "GET PATCH", emails: 1},
		"no filter in a path":        {options{Habits: habits{NoFilterInPath: true}}, []any{work("old")}, []any{home, work("old")}, "old", "PATCH GET PATCH PATCH", 2},
		"no enterprise extension":    {options: options{Habits: habits{NoEnterprise: true}}, calls: "PATCH", emails: 1},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, c.options)
			user := plugins.Ref{ID: r.AddUser(ada, document{"emails": c.listed, "title": "Old"}).ID}
			expect.Must(r.list(plugins.ListRequest{Attributes: []string{workEmail, "title", enterprise + ":department"}}))(t)
			if c.since != nil {
				r.EditUser(user.ID, func(doc document) { doc["emails"] = c.since })
			}
			r.Forget()
			changed := texts{workEmail: ada, "title": "", enterprise + ":department": "Labs"}
			expect.Must(r.c.Update(t.Context(), plugins.UpdateRequest{Account: user, Changed: values(changed), Previous: values(texts{workEmail: c.previous})}))(t)
			expect.Equal(t, "calls", r.calls(), c.calls)
			holds(t, r.only(t, ada), texts{workEmail: ada, "title": ""})
			expect.Equal(t, "emails", len(r.only(t, ada).Document["emails"].([]any)), c.emails)

			r.updated(user, texts{workEmail: "next@example.com"})
			expect.Equal(t, "the next update's calls start with", r.calls()[:3], "GET")
		})
	}
}
