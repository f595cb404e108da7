//go:build linux

package soak_test

import (
	"bytes"
	"encoding/json"
	"net/http"
	"path"
	"slices"
	"strings"

	"github.com/scimbridge/scimbridge/internal/simulator/bitwarden"
	"github.com/scimbridge/scimbridge/internal/simulator/scim"
)

func scimDialect(simulator *scim.Server) dialect {
	return dialect{listKey: "Resources", totalKey: "totalResults", classify: func(r *http.Request, body []byte) operation {
		has := func(text string) bool { return bytes.Contains(body, []byte(text)) }
		collection, id, _ := strings.Cut(strings.TrimPrefix(r.URL.Path, "/"), "/")
		switch r.Method + " " + collection {
		case "GET Users":
			if id == "" {
				return searchAccounts
			}
		case "POST Users":
			return createAccount
		case "DELETE Users":
			return changeAccount
		case "PUT Users", "PATCH Users":
			if user, _ := simulator.User(id); user.Active && (has(`"active":false`) || has(`"path":"active","value":false`)) {
				return removeAccess
			}
			return changeAccount
		case "PATCH Groups":
			if has(`"op":"remove"`) {
				return removeAccess
			}
			if has(`"path":"members"`) {
				return changeAccount
			}
		}
		return otherOperation
	}}
}

func bitwardenDialect(simulator *bitwarden.Server) dialect {
	return dialect{listKey: "data", classify: func(r *http.Request, body []byte) operation {
		rest, isMember := strings.CutPrefix(r.URL.Path, "/api/public/members")
		id, action, _ := strings.Cut(strings.TrimPrefix(rest, "/"), "/")
		switch {
		case r.Method == http.MethodPut && strings.HasSuffix(r.URL.Path, "/member-ids"):
			if onlyLosesMembers(simulator, path.Base(path.Dir(r.URL.Path)), body) {
				return removeAccess
			}
		case !isMember, r.Method == http.MethodGet && id != "":
			return otherOperation
		case r.Method == http.MethodGet:
			return searchAccounts
		case id == "":
			return createAccount
		case action == "revoke", action == "group-ids" && onlyLeavesGroups(simulator, id, body):
			return removeAccess
		}
		return changeAccount
	}}
}

// onlyLosesMembers reports whether a group's new list of members has nobody new.
func onlyLosesMembers(simulator *bitwarden.Server, group string, body []byte) bool {
	var sent struct{ MemberIDs []string }
	return json.Unmarshal(body, &sent) == nil && !slices.ContainsFunc(simulator.Members(), func(m bitwarden.Member) bool {
		return slices.Contains(sent.MemberIDs, m.ID) && !slices.Contains(m.Groups, group)
	})
}

// onlyLeavesGroups reports whether a member's new list of groups is a part of the present list.
func onlyLeavesGroups(simulator *bitwarden.Server, id string, body []byte) bool {
	var sent struct{ GroupIDs []string }
	return json.Unmarshal(body, &sent) == nil && slices.ContainsFunc(simulator.Members(), func(m bitwarden.Member) bool {
		isNew := func(group string) bool { return !slices.Contains(m.Groups, group) }
		return m.ID == id && len(sent.GroupIDs) < len(m.Groups) && !slices.ContainsFunc(sent.GroupIDs, isNew)
	})
}
