package entra

import (
	"cmp"
	"crypto/rand"
	"maps"
	"net/http"
	"slices"
	"strings"
)

// state is what a link's token stands for.
type state struct {
	selected []string
	// since is the time up to which the client knows all, once it has the pages.
	since int
	// pages are the rest of a round. A delta token has none.
	pages [][]Properties
}

func (s *Simulator) delta(kind string) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		token := cmp.Or(r.FormValue("$skiptoken"), r.FormValue("$deltatoken"))
		st, known := s.states[token]
		switch {
		case r.FormValue("$top")+r.FormValue("$expand")+r.FormValue("$orderby") != "":
			Refuse(w, http.StatusBadRequest, "Request_UnsupportedQuery")
			return
		case token == "":
			st.selected = strings.Split(strings.ToLower(r.FormValue("$select")), ",")
		case !known:
			Refuse(w, http.StatusBadRequest, "syncStateNotFound")
			return
		}
		if len(st.pages) == 0 {
			st.pages = slices.Collect(slices.Chunk(s.changes(kind, st), s.pageSize))
			st.pages = slices.Insert(st.pages, len(st.pages)/2, []Properties{})
			st.since = s.clock
		}
		s.servePage(w, r, st, true)
	}
}

func (s *Simulator) servePage(w http.ResponseWriter, r *http.Request, st state, isDelta bool) {
	body, token := Properties{"value": st.pages[0]}, rand.Text()
	st.pages = st.pages[1:]
	s.states[token] = st
	if address := "http://" + r.Host + r.URL.Path; len(st.pages) > 0 {
		body["@odata.nextLink"] = address + "?$skiptoken=" + token
	} else if isDelta {
		body["@odata.deltaLink"] = address + "?$deltatoken=" + token
	}
	reply(w, http.StatusOK, body)
}

// changes returns a round's objects. The further parts of large groups come at its end.
func (s *Simulator) changes(kind string, st state) []Properties {
	since := max(0, st.since-s.replays)
	relation := map[string]string{"user": "manager", "group": "members"}[kind]
	var firstParts, furtherParts []Properties
	for _, id := range slices.Sorted(maps.Keys(s.objects)) {
		e := s.objects[id]
		if e.kind != kind {
			continue
		}
		isNew := e.removed.at > since
		if e.removed.value != "" {
			// A first round may have the recycle bin, but nothing that was purged.
			if isNew && (st.since > 0 || e.removed.value == "changed") {
				firstParts = append(firstParts, Properties{"id": id, "@removed": Properties{"reason": e.removed.value}})
			}
			continue
		}
		object := Properties{"id": id}
		for name, property := range e.properties {
			if slices.Contains(st.selected, strings.ToLower(name)) && (isNew || property.at > since) {
				object[name] = property.value
			}
		}
		var members []Properties
		if slices.Contains(st.selected, relation) {
			members = s.memberChanges(e, since)
		}
		parts := slices.Collect(slices.Chunk(members, s.pageSize))
		for i, part := range parts {
			if i == 0 {
				object[relation+"@delta"] = part
				continue
			}
			further := maps.Clone(object)
			further[relation+"@delta"] = part
			furtherParts = append(furtherParts, further)
		}
		if isNew || len(object) > 1 {
			firstParts = append(firstParts, object)
		}
	}
	return append(firstParts, furtherParts...)
}

func (s *Simulator) memberChanges(group *entity, since int) (changes []Properties) {
	// The simulated app lacks Member.Read.Hidden.
	if group.properties["visibility"].value == "HiddenMembership" {
		return nil
	}
	for _, id := range slices.Sorted(maps.Keys(group.members)) {
		membership, member := group.members[id], s.reference(id)
		if !membership.value {
			member["@removed"] = Properties{"reason": "deleted"}
		}
		inBin := s.objects[id] != nil && s.objects[id].removed.value == "changed"
		if membership.at > since && (since > 0 || membership.value && !inBin) {
			changes = append(changes, member)
		}
	}
	return changes
}

func (s *Simulator) reference(id string) Properties {
	kind := "device"
	if e := s.objects[id]; e != nil {
		kind = e.kind
	}
	return Properties{"@odata.type": "#microsoft.graph." + kind, "id": id}
}

func (s *Simulator) unitMembers(w http.ResponseWriter, r *http.Request) {
	ids, exists := s.units[r.PathValue("id")]
	if !exists {
		Refuse(w, http.StatusNotFound, "Request_ResourceNotFound")
		return
	}
	st, known := s.states[r.FormValue("$skiptoken")]
	if !known {
		var members []Properties
		for _, id := range ids {
			members = append(members, s.reference(id))
		}
		st.pages = append(slices.Collect(slices.Chunk(members, s.pageSize)), []Properties{})
	}
	s.servePage(w, r, st, false)
}
