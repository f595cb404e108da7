package pull

import (
	"context"
	"slices"

	"github.com/scimbridge/scimbridge/internal/plugin/host"
)

// Plugin is a source's plugin, as [host.Client] has it.
type Plugin interface {
	Read(ctx context.Context, since host.Token, fields []string, take func(host.Page)) (host.ReadResult, error)
}

// picture is the directory as the reads have shown it, in the order of the read.
type picture struct {
	users, groups entries
}

type entries struct {
	list []*entry
	// privateKeys holds, by record, the key that stands in other entries for the keys that the record has lost.
	privateKeys map[string]key
}

// reading is what one read has given.
type reading struct {
	host.ReadResult
	users, groups []change
}

// change is an entry, or the end of a record if the entry is nil.
type change struct {
	record string
	entry  *entry
}

// read runs one read. It maps only the records that differ from the picture's.
func (p *picture) read(ctx context.Context, plugin Plugin, m *mapper, since host.Token) (got reading, err error) {
	var knownUsers, knownGroups map[digest]*entry
	add := func(changes []change, records []host.Record, isGroup bool, known map[digest]*entry) []change {
		for _, record := range records {
			if record.Gone {
				changes = append(changes, change{record: m.idPrefix + record.ID})
				continue
			}
			e := m.entry(record, isGroup, known)
			changes = append(changes, change{e.record, e})
		}
		return changes
	}
	got.ReadResult, err = plugin.Read(ctx, since, m.rules.Fields, func(page host.Page) {
		if knownUsers == nil && len(page.Users)+len(page.Groups) > 0 {
			knownUsers, knownGroups = p.users.byInput(), p.groups.byInput()
		}
		got.users, got.groups = add(got.users, page.Users, false, knownUsers), add(got.groups, page.Groups, true, knownGroups)
	})
	return got, err
}

func (e entries) byInput() map[digest]*entry {
	known := make(map[digest]*entry, len(e.list))
	for _, each := range e.list {
		known[each.input] = each
	}
	return known
}

// take makes a successful read a part of the picture.
func (p *picture) take(got reading) {
	if got.Whole {
		p.users, p.groups = entries{list: appendEntries(nil, got.users)}, entries{list: appendEntries(nil, got.groups)}
		return
	}
	// A directory does not report a group as changed when a member's DN changes. So the
	// references to a lost key must follow the record, and not pass to the key's next owner.
	lost := map[key]key{}
	users, groups := p.users.remove(got.users, "user", lost), p.groups.remove(got.groups, "group", lost)
	if len(lost) > 0 {
		for _, each := range slices.Concat(p.users.list, p.groups.list) {
			replaceKeys(each.members, lost)
			replaceKeys(each.memberOf, lost)
		}
	}
	p.users.list, p.groups.list = appendEntries(p.users.list, users), appendEntries(p.groups.list, groups)
}

func appendEntries(list []*entry, changes []change) []*entry {
	for _, each := range changes {
		if each.entry != nil {
			list = append(list, each.entry)
		}
	}
	return list
}

// remove takes out the entries that the changes outdate, and adds the keys that they lose to lost. It returns
// the last change of each record. A record without an id cannot be followed, and waits for a whole read.
func (e *entries) remove(changes []change, kind string, lost map[key]key) (latest []change) {
	last := make(map[string]int, len(changes))
	for i, each := range changes {
		last[each.record] = i
	}
	delete(last, "")
	e.list = slices.DeleteFunc(e.list, func(old *entry) bool {
		i, changed := last[old.record]
		if !changed {
			return false
		}
		for _, k := range old.keys {
			if next := changes[i].entry; next == nil || !slices.Contains(next.keys, k) {
				if e.privateKeys == nil {
					e.privateKeys = map[string]key{}
				}
				lost[k] = keyOf("\x00" + kind + old.record)
				e.privateKeys[old.record] = lost[k]
			}
		}
		return true
	})
	for i, each := range changes {
		if at, ok := last[each.record]; ok && at == i {
			latest = append(latest, each)
		}
	}
	return latest
}

func replaceKeys(keys []key, replacements map[key]key) {
	for i, k := range keys {
		if replacement, ok := replacements[k]; ok {
			keys[i] = replacement
		}
	}
}
