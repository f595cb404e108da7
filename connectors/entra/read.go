package entra

import (
	"cmp"
	"context"
	"net/http"
	"slices"

	"github.com/scimbridge/scimbridge/connectors/internal/directory"
	"github.com/scimbridge/scimbridge/plugins"
)

// read is one read: a round of each delta query, and then the administrative units.
type read struct {
	*source
	fields, userProperties []string
	// whole is set if the read began with an empty copy.
	whole bool
	// rounds and unitLists hold what is left to fetch.
	rounds    []*collection
	unitLists []unitList
	// unitGroups holds the ids of each administrative unit's groups.
	unitGroups map[string][]string
	followed   map[string]bool
}

type unitList struct{ id, link string }

type page struct {
	Value     []object `json:"value"`
	NextLink  string   `json:"@odata.nextLink"`
	DeltaLink string   `json:"@odata.deltaLink"`
}

func (s *source) begin(req plugins.ReadRequest) (directory.Step, error) {
	selected, err := userPropertiesFor(req.Fields)
	if err != nil {
		return nil, err
	}
	r := &read{source: s, fields: req.Fields, userProperties: selected, unitGroups: map[string][]string{}}
	if req.Since == "" || req.Since != s.reported.token {
		r.startOver()
	} else {
		r.startRounds()
	}
	for _, id := range slices.Concat(s.units.include, s.units.exclude) {
		r.unitLists = append(r.unitLists, unitList{id, "directory/administrativeUnits/" + id + "/members?$select=id"})
	}
	return r.step, nil
}

// startOver drops the copy. It also drops the token, so no later read builds on half a copy.
func (r *read) startOver() {
	r.whole, r.tenant, r.reported = true, newTenant(r.userProperties), report{}
	r.startRounds()
}

// startRounds takes users first, so that a joiner never comes before the group that excludes them.
func (r *read) startRounds() {
	r.rounds, r.followed = []*collection{r.tenant.users, r.tenant.groups}, map[string]bool{}
}

func (r *read) step(ctx context.Context) (*plugins.ReadResponse, error) {
	switch {
	case len(r.rounds) > 0:
		return nil, r.advanceRound(ctx, r.rounds[0])
	case len(r.unitLists) > 0:
		return nil, r.advanceUnit(ctx, &r.unitLists[0])
	}
	users, groups, err := r.records()
	if err != nil {
		return nil, err
	}
	return r.reported.next(users, groups, r.whole)
}

func (r *read) advanceRound(ctx context.Context, c *collection) error {
	page, resp, err := r.get(ctx, c.link)
	// An expired token is a 410, or a 400 with one of several codes.
	if !r.whole && err != nil && plugins.ClassOf(err) == plugins.Rejected {
		r.startOver()
		return nil
	}
	if err != nil {
		return err
	}
	if page.NextLink == "" && page.DeltaLink == "" {
		return resp.Errorf(plugins.TryAgain, "the page is cut off: it has neither a next link nor a delta link")
	}
	for _, object := range page.Value {
		if sure := c.merge(object); !sure && !r.whole {
			r.startOver()
			return nil
		}
	}
	r.followed[c.link] = true
	c.link = cmp.Or(page.NextLink, page.DeltaLink)
	if page.NextLink == "" {
		r.rounds = r.rounds[1:]
	}
	return nil
}

func (r *read) advanceUnit(ctx context.Context, unit *unitList) error {
	page, resp, err := r.get(ctx, unit.link)
	switch {
	case resp.Status == http.StatusNotFound:
		return resp.Errorf(plugins.Rejected, "the administrative unit %s does not exist", unit.id)
	case err != nil:
		return err
	}
	for _, member := range page.Value {
		if member.Type == "#microsoft.graph.group" {
			r.unitGroups[unit.id] = append(r.unitGroups[unit.id], member.ID)
		}
	}
	if page.NextLink == "" {
		r.unitLists = r.unitLists[1:]
	} else {
		r.followed[unit.link], unit.link = true, page.NextLink
	}
	return nil
}

// get fetches one page. The SDK refuses a link to another host, so the token goes only to Graph.
func (r *read) get(ctx context.Context, link string) (page page, resp plugins.HTTPResponse, err error) {
	resp, err = r.client.Do(ctx, plugins.HTTPRequest{Path: link})
	if resp.Status == http.StatusForbidden && plugins.ClassOf(err) == plugins.Down {
		err = resp.Errorf(plugins.Down, "the app needs an admin's consent to the application permissions User.Read.All and GroupMember.Read.All, and to AdministrativeUnit.Read.All for units")
	}
	if err != nil {
		return page, resp, err
	}
	if err := resp.Decode(&page); err != nil {
		return page, resp, err
	}
	switch {
	case page.Value == nil:
		err = resp.Errorf(plugins.TryAgain, "the reply is not a list")
	case page.NextLink == link || r.followed[page.NextLink]:
		err = plugins.Errorf(plugins.Down, "Graph's pages go round in a circle")
	}
	return page, resp, err
}
