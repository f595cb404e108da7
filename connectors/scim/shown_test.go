package scim_test

import (
	"encoding/json"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/scimbridge/scimbridge/connectors/internal/expect"
	"github.com/scimbridge/scimbridge/connectors/scim"
	"github.com/scimbridge/scimbridge/internal/testutil/bridgetest"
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

func TestAFirstEmailFromAnOlderListingDemotesNoOther(t *testing.T) {
	const home = "home@example.org"
	for name, c := range map[string]struct {
		age    time.Duration
		byHand bool
		// withoutPrimary, if set, is the app's answer to an email that is not primary. It stores none.
		withoutPrimary int
		calls, primary string
	}{
		"at once":                       {calls: "PATCH", primary: ada},
		"a primary email added by hand": {age: time.Minute, byHand: true, calls: "PATCH", primary: home},
		"an app that refuses any other": {age: time.Minute, withoutPrimary: http.StatusBadRequest, calls: "PATCH GET PATCH", primary: ada},
		"an app that drops any other":   {age: time.Minute, withoutPrimary: http.StatusOK, calls: "PATCH GET PATCH", primary: ada},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, options{})
			user := r.AddUser(ada, nil)
			expect.Must(r.list(plugins.ListRequest{Attributes: []string{workEmail}}))(t)
			scim.AgeListings(r.c, c.age)
			if c.byHand {
				r.EditUser(user.ID, func(doc document) {
					doc["emails"] = []any{document{"type": "home", "value": home, "primary": true}}
				})
			}
			r.SetFault(func(w http.ResponseWriter, request bridgetest.Request, app func(http.ResponseWriter)) {
				if c.withoutPrimary == 0 || !request.IsWrite() || strings.Contains(request.Body, "primary") {
					app(w)
					return
				}
				w.WriteHeader(c.withoutPrimary)
				_ = json.NewEncoder(w).Encode(user.Document)
			})
			r.Forget()
			r.updated(plugins.Ref{ID: user.ID}, texts{workEmail: ada})
			expect.Equal(t, "calls", r.calls(), c.calls)
			holds(t, r.only(t, ada), texts{workEmail: ada, "emails[primary eq true].value": c.primary})
		})
	}
}
