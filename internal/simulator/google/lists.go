package google

import (
	"cmp"
	"encoding/base64"
	"maps"
	"net/http"
	"slices"
	"strconv"
	"strings"
)

// list is one of the API's list methods.
type list struct {
	name, path, scope string
	// parameters are those that are simulated. Any other is refused.
	parameters               []string
	defaultSize, largestSize int
	// entries returns all entries by their sort key, or answers with an error.
	entries func(*Simulator, http.ResponseWriter, *http.Request) (map[string]object, bool)
}

var lists = []list{
	{"users", "admin/directory/v1/users", scopePrefix + "user.readonly",
		[]string{"maxResults", "pageToken", "customer", "domain", "query", "projection"}, 100, 500, (*Simulator).userEntries},
	{"groups", "admin/directory/v1/groups", scopePrefix + "group.readonly",
		[]string{"maxResults", "pageToken", "customer", "domain", "query"}, 200, 200, (*Simulator).groupEntries},
	{"members", "admin/directory/v1/groups/{groupKey}/members", scopePrefix + "group.member.readonly",
		[]string{"maxResults", "pageToken"}, 200, 200, (*Simulator).memberEntries},
}

func (s *Simulator) serveList(w http.ResponseWriter, r *http.Request, l list) {
	if !s.authorize(w, r, l.scope) {
		return
	}
	for name := range r.URL.Query() {
		if !slices.Contains(l.parameters, name) {
			Refuse(w, http.StatusBadRequest, "invalid", "The simulator has no parameter "+name)
			return
		}
	}
	size, _ := strconv.Atoi(cmp.Or(r.FormValue("maxResults"), strconv.Itoa(l.defaultSize)))
	after, err := base64.StdEncoding.DecodeString(r.FormValue("pageToken"))
	if err != nil || size < 1 || size > l.largestSize {
		Refuse(w, http.StatusBadRequest, "invalid", "Invalid Input")
		return
	}
	entries, ok := l.entries(s, w, r)
	if !ok {
		return
	}
	keys := slices.DeleteFunc(slices.Sorted(maps.Keys(entries)), func(key string) bool { return key <= string(after) })
	body := object{"kind": "admin#directory#" + l.name, "etag": `"simulated"`}
	if size = min(size, s.pageLimit); len(keys) > size {
		keys = keys[:size]
		body["nextPageToken"] = base64.StdEncoding.EncodeToString([]byte(keys[size-1]))
	}
	var page []object
	for _, key := range keys {
		page = append(page, entries[key])
	}
	if len(page) > 0 {
		body[l.name] = page
	}
	reply(w, http.StatusOK, body)
}

// search returns the test for an address, and the value of the one kind of query that is simulated.
func search(w http.ResponseWriter, r *http.Request, queryPrefix string) (inDomain func(email string) bool, value string, ok bool) {
	customer, domain, query := r.FormValue("customer"), r.FormValue("domain"), r.FormValue("query")
	value, simulated := strings.CutPrefix(query, queryPrefix)
	if customer+domain == "" || !slices.Contains([]string{"", "my_customer", CustomerID}, customer) || query != "" && !simulated {
		Refuse(w, http.StatusBadRequest, "badRequest", "Bad Request")
		return nil, "", false
	}
	return func(email string) bool { return domain == "" || strings.HasSuffix(email, "@"+domain) }, strings.Trim(value, "'*"), true
}

func (s *Simulator) userEntries(w http.ResponseWriter, r *http.Request) (map[string]object, bool) {
	inDomain, unit, ok := search(w, r, "orgUnitPath=")
	if !ok {
		return nil, false
	}
	entries := map[string]object{}
	for _, u := range s.users {
		if !inDomain(u.Email) || !strings.HasPrefix(u.OrgUnit+"/", strings.TrimSuffix(unit, "/")+"/") {
			continue
		}
		entry := object{
			"kind": "admin#directory#user", "id": u.ID, "customerId": CustomerID, "primaryEmail": u.Email,
			"name":      object{"givenName": u.GivenName, "familyName": u.FamilyName, "fullName": strings.TrimSpace(u.GivenName + " " + u.FamilyName)},
			"emails":    []object{{"address": u.Email, "primary": true}},
			"suspended": u.Suspended, "archived": u.Archived, "orgUnitPath": cmp.Or(u.OrgUnit, "/"),
		}
		maps.Copy(entry, u.More)
		if r.FormValue("projection") != "full" {
			delete(entry, "customSchemas")
		}
		entries[u.Email] = entry
	}
	return entries, true
}

func (s *Simulator) groupEntries(w http.ResponseWriter, r *http.Request) (map[string]object, bool) {
	inDomain, prefix, ok := search(w, r, "email:")
	if !ok {
		return nil, false
	}
	entries := map[string]object{}
	for _, g := range s.groups {
		if inDomain(g.Email) && strings.HasPrefix(g.Email, prefix) {
			entries[g.Email] = object{"kind": "admin#directory#group", "id": g.ID, "email": g.Email, "name": g.Name, "adminCreated": true}
		}
	}
	return entries, true
}

func (s *Simulator) memberEntries(w http.ResponseWriter, r *http.Request) (map[string]object, bool) {
	group, exists := s.groups[r.PathValue("groupKey")]
	if !exists {
		Refuse(w, http.StatusNotFound, "notFound", "Resource Not Found: groupKey")
		return nil, false
	}
	entries := map[string]object{}
	for _, id := range group.Members {
		member := object{"kind": "admin#directory#member", "id": id, "role": "MEMBER", "type": "USER"}
		email := id + "@outside.example"
		if user, isUser := s.users[id]; isUser {
			email, member["status"] = user.Email, "ACTIVE"
			if user.Suspended {
				member["status"] = "SUSPENDED"
			}
		} else if nested, isGroup := s.groups[id]; isGroup {
			email, member["type"], member["status"] = nested.Email, "GROUP", "ACTIVE"
		}
		if id == CustomerID {
			member["type"] = "CUSTOMER"
		} else {
			member["email"] = email
		}
		entries[email] = member
	}
	return entries, true
}
