package pull

import (
	"maps"
	"slices"
	"strings"

	"github.com/scimbridge/scimbridge/internal/scim"
)

// memberEdit holds the changes to one group's members, apart from the new users.
type memberEdit struct {
	group   *pair
	added   []*pair
	removed []*stored
}

// withNamedGroups adds a group for each name that the config's expression gives and no group has.
// A name that only inactive users have makes no new group.
func (d *diff) withNamedGroups(groups []*entry) []*entry {
	spellings, stored, m := map[string]string{}, &d.mirror.groups, d.mapper
	for _, user := range d.users.pairs {
		for _, name := range user.namedGroups() {
			folded := scim.Fold(name)
			// The order of the rows must not rename a group.
			if known, ok := spellings[folded]; (!ok || name < known) && (!user.inactive || stored.byName[folded] != nil) {
				spellings[folded] = name
			}
		}
	}
	for name, group := range stored.byName {
		if _, named := spellings[name]; !named && m.rules.HasGroups() && strings.HasPrefix(group.record, m.namePrefix) && d.keepsMember(group) {
			spellings[name] = group.name
		}
	}
	for _, group := range groups {
		delete(spellings, scim.Fold(group.name))
	}
	groups = slices.Clip(groups)
	for _, folded := range slices.Sorted(maps.Keys(spellings)) {
		name := spellings[folded]
		// Nor must a row in another letter case.
		if s := stored.byName[folded]; s != nil {
			name = s.name
		}
		groups = append(groups, &entry{resource: m.namedGroup(name), place: "the group " + scim.Quote(name)})
	}
	return groups
}

// keepsMember reports whether a group has a user who stays in it without naming it: one who is absent, or has a bad record.
func (d *diff) keepsMember(group *stored) bool {
	return slices.ContainsFunc(group.members, func(id key) bool {
		member := d.mirror.byID[id]
		return member != nil && !member.isGroup && (d.isAbsent(member) || d.isUnknown(member))
	})
}

func (p *pair) namedGroups() []string {
	if !p.trusted || p.problem != "" {
		return nil
	}
	return p.groups
}

// resolveMembers gives each group's pair its members.
func (d *diff) resolveMembers(p *picture) {
	owner, shared := make(map[key]*pair, len(d.users.pairs)), map[key][]*pair{}
	own := func(k key, each *pair) {
		if first := owner[k]; first == nil {
			owner[k] = each
		} else if first != each {
			shared[k] = append(shared[k], first, each)
		}
	}
	byName := map[string]*pair{}
	all := slices.DeleteFunc(slices.Concat(d.users.pairs, d.groups.pairs), func(each *pair) bool { return !each.trusted })
	for _, each := range all {
		privateKeys := p.users.privateKeys
		if each.isGroup {
			privateKeys = p.groups.privateKeys
			if name := scim.Fold(each.name); byName[name] == nil || each.stored != nil {
				byName[name] = each
			}
		}
		for _, k := range each.keys {
			own(k, each)
		}
		if k, ok := privateKeys[each.record]; ok {
			own(k, each)
		}
	}
	for _, each := range all {
		for _, k := range each.entry.members {
			if rivals := shared[k]; rivals != nil {
				each.unsure = append(each.unsure, rivals...)
			} else if member := owner[k]; member != nil {
				each.members = append(each.members, member)
			}
		}
		for _, k := range each.memberOf {
			for _, group := range shared[k] {
				group.unsure = append(group.unsure, each)
			}
			if group := owner[k]; group != nil && shared[k] == nil {
				group.members = append(group.members, each)
			}
		}
		for _, name := range each.namedGroups() {
			if group := byName[scim.Fold(name)]; group != nil {
				group.members = append(group.members, each)
			}
		}
	}
}

// isAbsent reports whether the directory lacks a user. They keep their memberships until they are
// deleted, so that one who comes back has lost nothing.
func (d *diff) isAbsent(s *stored) bool {
	return !s.isGroup && d.users.of[s] == nil && !d.users.spared[s]
}

// isUnknown reports whether a bad record hides which groups a member is in.
func (d *diff) isUnknown(s *stored) bool {
	if s.isGroup {
		return d.groups.of[s] == nil && d.groups.spared[s]
	}
	if user := d.users.of[s]; user != nil {
		return user.problem != "" && d.mapper.rules.HasGroups()
	}
	return d.users.spared[s]
}

// compareMembers finds each group's changes, and counts the memberships.
func (d *diff) compareMembers() {
	for _, group := range d.groups.pairs {
		if group.trusted && (group.stored != nil || group.fault == "") {
			d.compareGroup(group)
		}
	}
	for _, group := range d.groups.lacking {
		members := len(d.presentMembers(group))
		d.before.memberships += members
		d.lacks.memberships += members
	}
}

func (d *diff) presentMembers(group *stored) []*stored {
	if group == nil {
		return nil
	}
	members := make([]*stored, 0, len(group.members))
	for _, id := range group.members {
		if member := d.mirror.byID[id]; member != nil && !d.isAbsent(member) {
			members = append(members, member)
		}
	}
	return members
}

func (d *diff) compareGroup(group *pair) {
	edit, present := memberEdit{group: group}, d.presentMembers(group.stored)
	// stays has the stored members, and says whether the group still lists each.
	stays := make(map[*stored]bool, len(present))
	for _, member := range present {
		stays[member] = false
	}
	joined := map[*pair]bool{}
	for _, member := range group.members {
		switch _, isIn := stays[member.stored]; {
		case isIn:
			stays[member.stored] = true
		case joined[member], member.stored == nil && member.fault != "":
		case member.stored == nil && !member.isGroup:
			joined[member], member.joins = true, append(member.joins, group)
		default:
			joined[member], edit.added = true, append(edit.added, member)
		}
	}
	for _, member := range group.unsure {
		stays[member.stored] = true
	}
	for _, member := range present {
		if !stays[member] && !d.isUnknown(member) {
			edit.removed = append(edit.removed, member)
		}
	}
	d.before.memberships += len(present)
	d.lacks.memberships += len(edit.removed)
	if len(edit.added)+len(edit.removed) > 0 {
		d.edits = append(d.edits, edit)
	}
}
