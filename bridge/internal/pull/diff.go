package pull

import (
	"fmt"
	"slices"
	"time"

	"github.com/scimbridge/scimbridge/internal/api"
)

const (
	// deleteAfter is how long an absent user is kept.
	deleteAfter = 30 * 24 * time.Hour
	// A read is held if it lacks more than holdAbove of a kind, and more than holdPercent of them.
	holdAbove   = 5
	holdPercent = 20

	maxListed = 1000
)

// counts holds a number for each kind of thing that a read can lack.
type counts struct{ users, groups, memberships int }

func (c counts) plus(other counts) counts {
	return counts{c.users + other.users, c.groups + other.groups, c.memberships + other.memberships}
}

func (c counts) atMost(limit counts) counts {
	return counts{min(c.users, limit.users), min(c.groups, limit.groups), min(c.memberships, limit.memberships)}
}

// diff is how the store differs from the directory.
type diff struct {
	mirror        *mirror
	mapper        *mapper
	users, groups pairing
	edits         []memberEdit
	// absent holds the users whom the directory newly lacks, and expired those who are due to be deleted.
	absent, expired []*stored
	// before counts what the store has, and lacks how much of that is to go.
	before, lacks counts
	// held is set if nothing is to go until an admin confirms it.
	held *api.HeldRead
}

// terms are what a comparison depends on, beside the directory and the store.
type terms struct {
	now time.Time
	// lost counts what reads of changes have removed in this period. It is added to what this read lacks,
	// or a mass deletion would pass in small parts.
	lost counts
	// held is set if the last read was held, and heldAmong is what the store had when that began, or zero if
	// that is not known. What a held read adds must not make its lack look smaller to the next read.
	held      bool
	heldAmong counts
	// confirmed is the digest of a held read that an admin has confirmed.
	confirmed string
}

func compare(p *picture, stored *mirror, m *mapper, t terms) *diff {
	users, groups := stored.all(false), stored.all(true)
	d := &diff{mirror: stored, mapper: m, users: pairUp(p.users.list, users, false, m)}
	d.groups = pairUp(d.withNamedGroups(p.groups.list), groups, true, m)
	d.resolveMembers(p)
	d.compareMembers()
	for _, user := range d.users.lacking {
		if user.absent.IsZero() {
			d.absent = append(d.absent, user)
		} else if t.now.Sub(user.absent) >= deleteAfter {
			d.expired = append(d.expired, user)
		}
	}
	d.lacks.users, d.lacks.groups = len(d.absent), len(d.groups.lacking)
	d.before.users, d.before.groups = len(users)-len(d.users.lacking)+len(d.absent), len(groups)
	if t.held {
		d.before = d.before.atMost(t.heldAmong)
	}

	if d.lacksTooMuch(t.lost) {
		if held := d.describeLack(); held.Digest != t.confirmed {
			d.hold(held)
		}
	}
	d.users.settleNames(&stored.users, d.isGone)
	d.groups.settleNames(&stored.groups, d.isGone)
	return d
}

// isGone reports whether a user or a group without a pair must give up its name.
func (d *diff) isGone(s *stored) bool {
	return !s.absent.IsZero() || d.held == nil && !d.users.spared[s] && !d.groups.spared[s]
}

func (d *diff) lacksTooMuch(lost counts) bool {
	tooMany := func(lacks, lost, before int) bool {
		return lacks > 0 && lacks+lost > holdAbove && 100*(lacks+lost) > holdPercent*(before+lost)
	}
	// An empty reply removes nobody, however few there are.
	empty := d.lacks != counts{} && !slices.ContainsFunc(d.users.pairs, func(user *pair) bool { return user.fault == "" })
	return empty || tooMany(d.lacks.users, lost.users, d.before.users) || tooMany(d.lacks.groups, lost.groups, d.before.groups) ||
		tooMany(d.lacks.memberships, lost.memberships, d.before.memberships)
}

func (d *diff) describeLack() *api.HeldRead {
	held := &api.HeldRead{Users: d.lacks.users, Groups: d.lacks.groups, Memberships: d.lacks.memberships}
	var ids []string
	add := func(id string, change api.SourceChange) {
		ids = append(ids, id)
		if len(held.Changes) < api.MaxHeldChanges {
			held.Changes = append(held.Changes, change)
		}
	}
	for _, user := range d.absent {
		add(user.id, api.SourceChange{Action: api.UserAbsent, Name: user.name})
	}
	for _, group := range d.groups.lacking {
		add(group.id, api.SourceChange{Action: api.GroupDeleted, Name: group.name})
	}
	for _, edit := range d.edits {
		for _, member := range edit.removed {
			add(edit.group.stored.id+member.id, api.SourceChange{Action: api.MemberRemoved, Name: member.name, Group: edit.group.stored.name})
		}
	}
	held.Digest = api.Digest(ids)
	return held
}

// hold takes every removal out of the diff.
func (d *diff) hold(held *api.HeldRead) {
	d.held, d.absent, d.expired, d.groups.lacking, d.lacks = held, nil, nil, nil, counts{}
	for i := range d.edits {
		d.edits[i].removed = nil
	}
	d.edits = slices.DeleteFunc(d.edits, func(edit memberEdit) bool { return len(edit.added) == 0 })
}

// deactivates reports whether a pair ends the access of an active user. A bad value does not stand in the way of that.
func (p *pair) deactivates() bool { return p.inactive && p.stored != nil && p.stored.active }

// isEmpty reports whether there is nothing to write.
func (d *diff) isEmpty() bool {
	writes := func(p *pair) bool { return p.differs() || p.deactivates() }
	return len(d.edits)+len(d.absent)+len(d.expired)+len(d.groups.lacking) == 0 &&
		!slices.ContainsFunc(d.users.pairs, writes) && !slices.ContainsFunc(d.groups.pairs, writes)
}

// compact frees what the picture and the store both hold, which is most of a large directory's memory.
func (d *diff) compact() {
	for _, p := range d.users.pairs {
		if s := p.stored; s != nil && s.sum == p.sum && s.identity == p.identity {
			p.document, s.identity = nil, p.identity
		}
	}
}

// lacksDocuments reports whether a user must be written whose document was dropped. The store has then changed by itself.
func (d *diff) lacksDocuments() bool {
	return slices.ContainsFunc(d.users.pairs, func(p *pair) bool { return p.document == nil && p.differs() })
}

// clip shortens a text about a bad record, whose fault may be a value's length.
func clip(text string) string { return fmt.Sprintf("%.500s", text) }

// report says what the read has found. The writer adds the changes.
func (d *diff) report(source string) api.SourceRead {
	read := api.SourceRead{Source: source, Counts: map[api.SourceAction]int{}, Changes: []api.SourceChange{}, BadRecords: []api.BadRecord{}, Held: d.held}
	var last *pair
	for _, each := range slices.Concat(d.users.pairs, d.groups.pairs) {
		switch {
		case each.fault == "" && each.isGroup:
			read.Groups++
		case each.fault == "":
			read.Users++
		case last != nil && last.refused != "" && last.place == each.place && last.fault == each.fault:
			// A plugin may give a damaged record in each way that it can be read.
		default:
			last = each
			read.BadRecordCount++
			if len(read.BadRecords) < maxListed {
				read.BadRecords = append(read.BadRecords, api.BadRecord{Place: clip(each.place), Name: clip(each.name), Problem: clip(each.fault)})
			}
		}
	}
	return read
}
