package ldap

import (
	"crypto/rand"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/google/uuid"

	"github.com/scimbridge/scimbridge/plugins"
)

const (
	// maxChanges is the most entries that are read by their ids. For more, a whole read is quicker.
	maxChanges   = 2000
	idsPerSearch = 100
)

// readChanges reads the entries that the feed names, and the users whose time has come.
// If that is not enough, the caller must read everything.
func (src *source) readChanges(s *session) (page plugins.ReadResponse, enough bool, err error) {
	ids, err := src.feed.changed(s)
	if err != nil {
		src.feed = nil
		if s.broken {
			return page, false, err
		}
		src.log.Warn("The directory stopped reporting changes, so everything is read again", "error", err)
		return page, false, nil
	}
	now := time.Now()
	for id, at := range src.known.due {
		if !now.Before(at) {
			ids = append(ids, id)
		}
	}
	slices.Sort(ids)
	ids = slices.Compact(ids)
	if len(ids) > maxChanges {
		return page, false, nil
	}
	for some := range slices.Chunk(ids, idsPerSearch) {
		if enough, err := src.readByID(s, some, &page); !enough || err != nil {
			return page, false, err
		}
	}
	src.token = rand.Text()
	page.Changes, page.Token = true, src.token
	return page, true, nil
}

func (src *source) readByID(s *session, ids []string, page *plugins.ReadResponse) (enough bool, err error) {
	if reaches, err := src.reachesOthers(s, ids); reaches || err != nil {
		return false, err
	}
	enough = true
	found := map[string]bool{}
	var newcomers []string
	read := func(k kind, filter string) (err error) {
		for cookie, more := []byte(nil), true; more && err == nil; more = len(cookie) > 0 {
			cookie, err = src.readPage(s, k, allOf(k.filter, filter), cookie, func(r plugins.Record, due time.Time) {
				if src.known.renamed(r) { // its groups name it anew, and the feed does not say so
					enough = false
					return
				}
				if _, known := src.known.entries[r.ID]; !known {
					newcomers = append(newcomers, r.Place)
				}
				found[r.ID] = true
				src.known.put(r)
				src.known.setDue(r.ID, due)
				k.add(page, r)
			})
		}
		return err
	}
	for _, k := range src.kinds {
		if err := read(k, src.idFilter(ids)); err != nil || !enough {
			return false, err
		}
	}
	// A newcomer may have been moved here. Their groups were then read with another DN.
	if groups := src.kinds[0]; groups.isGroup && len(newcomers) > 0 {
		var lists []string
		for _, name := range src.members {
			lists = append(lists, equalsAny(name, newcomers))
		}
		if err := read(groups, anyOf(lists...)); err != nil || !enough {
			return false, err
		}
	}
	for _, id := range ids {
		if _, known := src.known.entries[id]; known && !found[id] {
			src.known.remove(id)
			gone := plugins.Record{ID: id, Gone: true}
			page.Users, page.Groups = append(page.Users, gone), append(page.Groups, gone)
		}
	}
	return true, nil
}

// reachesOthers reports whether a change to these entries may have changed others that no
// feed names. Moving a container moves all below it, and a group's change alters memberOf.
func (src *source) reachesOthers(s *session, ids []string) (bool, error) {
	const hasChildren = "hasSubordinates"
	entries, err := s.searchAll(subtree(src.feed.base(), src.idFilter(ids), objectClass, hasChildren))
	if err != nil {
		return false, err
	}
	usesMemberOf := src.usesMemberOf()
	for _, e := range entries {
		for _, class := range e.all(objectClass) {
			class = strings.ToLower(class)
			if class == "organizationalunit" || class == "container" || usesMemberOf && strings.Contains(class, "group") {
				return true, nil
			}
		}
		if e.first(hasChildren) == "TRUE" && !src.isAD {
			return true, nil
		}
	}
	return usesMemberOf && len(entries) < len(ids), nil // what was deleted may have been a group
}

func (l *layout) usesMemberOf() bool {
	texts := slices.Collect(maps.Values(l.fields))
	for _, k := range l.kinds {
		texts = append(texts, k.filter)
	}
	return strings.Contains(strings.ToLower(strings.Join(texts, " ")), "memberof")
}

func (l *layout) idFilter(ids []string) string {
	stored := slices.Clone(ids)
	for i, text := range ids {
		if id, err := uuid.Parse(text); err == nil && strings.EqualFold(l.id, objectGUID) {
			id = swapGUID(id)
			stored[i] = string(id[:])
		}
	}
	return equalsAny(l.id, stored)
}
