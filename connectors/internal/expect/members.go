package expect

import "github.com/scimbridge/scimbridge/plugins"

// Members makes a request about a role and some accounts, by their ids.
func Members(role string, accounts ...string) plugins.MembersRequest {
	req := plugins.MembersRequest{Role: plugins.Role{ID: role}}
	for _, id := range accounts {
		req.Accounts = append(req.Accounts, plugins.Ref{ID: id})
	}
	return req
}
