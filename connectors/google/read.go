package google

import (
	"context"
	"encoding/json"
	"maps"
	"net/url"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/scimbridge/scimbridge/connectors/internal/directory"
	"github.com/scimbridge/scimbridge/plugins"
)

const (
	usersPerPage  = 500
	groupsPerPage = 200 // and members
	// parallelRequests hides the wait for replies, since each group needs a request of its own.
	parallelRequests = 8
)

// read is one whole read: first users and groups, then each group's members.
type read struct {
	*source
	fields              []string
	userList, groupList *listing
	// groups holds those that pass the filter, and memberLists their members by the group's id.
	groups      []directory.Entry
	memberLists map[string]*listing
	pending     []*listing
}

func (s *source) begin(fields []string) (directory.Step, error) {
	projection, err := projectionFor(fields)
	if err != nil {
		return nil, err
	}
	search := func(query string) url.Values {
		values := maps.Clone(s.scope)
		if query != "" {
			values.Set("query", query)
		}
		return values
	}
	r := &read{
		source: s, fields: fields,
		userList:  s.newListing("users", "users", usersPerPage, search(s.userQuery)),
		groupList: s.newListing("groups", "groups", groupsPerPage, search(s.groupQuery)),
	}
	r.userList.query.Set("projection", projection)
	r.pending = []*listing{r.userList, r.groupList}
	return r.step, nil
}

func (r *read) step(ctx context.Context) (*plugins.ReadResponse, error) {
	var requests errgroup.Group
	for _, list := range r.pending[:min(len(r.pending), parallelRequests)] {
		requests.Go(func() error { return list.advance(ctx, r.api) })
	}
	err := requests.Wait()
	r.pending = slices.DeleteFunc(r.pending, func(list *listing) bool { return list.done })
	if err != nil || len(r.pending) > 0 {
		return nil, err
	}
	if r.memberLists == nil {
		r.listMembers()
		return nil, nil
	}
	return r.result()
}

func (r *read) listMembers() {
	r.memberLists = map[string]*listing{}
	for _, raw := range r.groupList.all() {
		group := groupEntry(raw)
		if !r.filter.AdmitsGroup(group) {
			continue
		}
		r.groups = append(r.groups, group)
		if group.ID != "" {
			list := r.newListing("members", "groups/"+url.PathEscape(group.ID)+"/members", groupsPerPage, url.Values{})
			r.memberLists[group.ID], r.pending = list, append(r.pending, list)
		}
	}
}

func (r *read) result() (*plugins.ReadResponse, error) {
	users := userEntries(r.userList.all(), r.fields)
	everyone := r.userList.ids()
	known := map[string][]string{r.userList.path: everyone, r.groupList.path: r.groupList.ids()}
	for i := range r.groups {
		group := &r.groups[i]
		list := r.memberLists[group.ID]
		switch {
		case list == nil:
			group.MembersUnknown = true
		case list.notFound:
			group.MembersUnknown, group.Problem = true, "Google lists the group but cannot find its members; it may have just been made or deleted"
		default:
			group.Members, known[list.path] = list.ids(), list.ids()
			if slices.ContainsFunc(list.all(), isWholeCustomer) {
				group.Members = append(group.Members, everyone...)
			}
		}
	}
	result := &plugins.ReadResponse{Whole: true}
	var err error
	if result.Users, result.Groups, err = r.filter.Apply(users, r.groups); err != nil {
		return nil, err
	}
	r.known = known
	return result, nil
}

// isWholeCustomer reports whether a member stands for every user of the organisation.
func isWholeCustomer(raw json.RawMessage) bool {
	var member struct{ Type string }
	return json.Unmarshal(raw, &member) == nil && member.Type == "CUSTOMER"
}
