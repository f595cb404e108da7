package rest

import (
	"context"
	"errors"
	"fmt"

	"github.com/scimbridge/scimbridge/plugins"
)

// Advise finds the mistakes that would otherwise show with the first change, or the first member who leaves.
func (c *connector) Advise(ctx context.Context, req plugins.AdviceRequest) (advice plugins.Advice, _ error) {
	for _, name := range req.Attributes {
		if c.requestFor(name) == nil && !c.requests[opCreate].uses(name) {
			advice.Notes = append(advice.Notes, plugins.Note{Attribute: name, Text: "no request writes it, so a user whose account has another value is listed as a failure"})
		}
	}
	notes, err := c.adviseOnMembers(ctx)
	advice.Notes = append(advice.Notes, notes...)
	return advice, err
}

// rolesToSample bounds the search for a role that has a member.
const rolesToSample = 25

// adviseOnMembers follows one member to their account. With the wrong field, every removal would look confirmed.
func (c *connector) adviseOnMembers(ctx context.Context) ([]plugins.Note, error) {
	if !c.has(opMembers) {
		return nil, nil
	}
	roles, err := c.Roles(ctx, plugins.RolesRequest{})
	if err != nil {
		return nil, err
	}
	for _, role := range roles[:min(len(roles), rolesToSample)] {
		page, _, err := c.readPage(ctx, c.requests[opMembers], c.role.member, roleValues(role), plugins.PageRequest{})
		switch {
		case errors.Is(err, errNoMemberID):
			return []plugins.Note{{Text: errNoMemberID.Error(), Mistake: true}}, nil
		case err != nil:
			return []plugins.Note{{Text: fmt.Sprintf("cannot read the members of the role %q: %v", role.Name, err)}}, nil
		case len(page.Rows) == 0:
			continue
		}
		id := c.role.member.textIn(page.Rows[0])
		if _, err := c.record(ctx, id); err != nil {
			return []plugins.Note{{Text: fmt.Sprintf("check role.member: the role %q has the member %q, who is not found by that id: %v", role.Name, id, err)}}, nil
		}
		return nil, nil
	}
	if !c.role.member.isSet() {
		return []plugins.Note{{Text: "found no member to look at; unless members are bare ids, " + errNoMemberID.Error()}}, nil
	}
	return nil, nil
}
