package pull

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/scimbridge/scimbridge/internal/scim"
)

// pair is an entry with the user or group in the store that it stands for.
type pair struct {
	*entry
	isGroup bool
	// stored is nil for a newcomer until it is created, and for a pair that is not trusted.
	stored *stored
	// trusted is set if the entry is certain to be this record's one true state, even if a value is bad.
	trusted bool
	// fault says why the entry cannot be stored, if that is so.
	fault string

	// members holds a group's direct members, and joins a new user's groups.
	members, joins []*pair
	// unsure holds those whom a key of the group may or may not mean.
	unsure []*pair
}

// pairing matches the entries of one kind with the store.
type pairing struct {
	pairs []*pair
	// of has the trusted pair of each stored user or group that has one.
	of map[*stored]*pair
	// spared holds those whom a bad record may stand for. They stay as they are.
	spared map[*stored]bool
	// lacking holds those whom no entry stands for, also the users who were absent before.
	lacking []*stored
}

func pairUp(list []*entry, all []*stored, isGroup bool, m *mapper) pairing {
	p := pairing{pairs: make([]*pair, len(list)), of: make(map[*stored]*pair, len(all)), spared: map[*stored]bool{}}
	for i, e := range list {
		p.pairs[i] = &pair{entry: e, isGroup: isGroup, trusted: e.refused == "" && e.record != "", fault: cmp.Or(e.refused, e.problem)}
	}
	byRecord := make(map[string]*stored, len(all))
	for _, s := range slices.Backward(all) {
		byRecord[s.record] = s
	}
	delete(byRecord, "")
	p.distrustDuplicates(byRecord)
	for _, each := range p.pairs {
		if s := byRecord[each.record]; s != nil && each.trusted {
			each.stored, p.of[s] = s, each
		} else if s != nil {
			p.spared[s] = true
		}
	}
	// A spreadsheet that saves a file makes 7 of the id 007. With the same name or email, that is the same person.
	p.pairBy(slices.DeleteFunc(p.unpaired(all), func(s *stored) bool { return !strings.HasPrefix(s.record, m.externalIDPrefix) }),
		withLooseID(foldedName), withLooseID(foldedEmail))
	// The config knows a group by its name, so a group that was made anew under its old name is the same group.
	p.adopt(slices.DeleteFunc(p.unpaired(all), func(s *stored) bool { return !isGroup && m.owns(s.record) }))
	p.spare(p.unpaired(all), m)
	p.lacking = p.unpaired(all)
	return p
}

func (p *pairing) unpaired(all []*stored) (rest []*stored) {
	for _, s := range all {
		if p.of[s] == nil && !p.spared[s] {
			rest = append(rest, s)
		}
	}
	return rest
}

// distrustDuplicates leaves one entry of an id trusted, if they are all equal or only one has
// the stored name. Otherwise a guess could give one person's account to another.
func (p *pairing) distrustDuplicates(byRecord map[string]*stored) {
	first, repeated := make(map[string]*pair, len(p.pairs)), map[string][]*pair{}
	for _, each := range p.pairs {
		switch {
		case !each.trusted:
		case first[each.record] == nil:
			first[each.record] = each
		default:
			repeated[each.record] = append(repeated[each.record], each)
		}
	}
	for record, later := range repeated {
		all := append([]*pair{first[record]}, later...)
		candidates := all
		if s := byRecord[record]; s != nil {
			candidates = slices.DeleteFunc(slices.Clone(all), func(each *pair) bool { return scim.Fold(each.name) != scim.Fold(s.name) })
		}
		agree := !slices.ContainsFunc(candidates, func(each *pair) bool { return each.input != candidates[0].input })
		// Whichever of them is right, the user has left.
		if len(candidates) == 0 && allInactive(all) {
			candidates = all
		}
		agree = agree || allInactive(candidates)
		for i, each := range all {
			if len(candidates) > 0 && agree && each == candidates[0] {
				continue
			}
			other := all[0]
			if i == 0 {
				other = all[1]
			}
			each.trusted, each.fault = false, fmt.Sprintf("it is a duplicate: %s has the id %s too", other.place, scim.Quote(each.id))
		}
	}
}

func allInactive(pairs []*pair) bool {
	return !slices.ContainsFunc(pairs, func(each *pair) bool { return !each.inactive })
}

// pairBy pairs new records with free users or groups, by each sign in turn.
// A sign counts only if one record and one stored user or group have it.
func (p *pairing) pairBy(free []*stored, signs ...func(identity) string) {
	if len(free) == 0 {
		return
	}
	for _, sign := range signs {
		storedWith, pairsWith := map[string][]*stored{}, map[string][]*pair{}
		for _, s := range p.unpaired(free) {
			storedWith[sign(s.identity)] = append(storedWith[sign(s.identity)], s)
		}
		for _, each := range p.pairs {
			if !each.trusted || each.stored != nil {
				continue
			}
			if value := sign(each.identity); value != "" && len(storedWith[value]) > 0 {
				pairsWith[value] = append(pairsWith[value], each)
			}
		}
		for value, pairs := range pairsWith {
			if candidates := storedWith[value]; len(pairs) == 1 && len(candidates) == 1 {
				pairs[0].stored, p.of[candidates[0]] = candidates[0], pairs[0]
			}
		}
	}
}

// adopt pairs new records with what an IdP or another connector has stored, the surest sign first.
func (p *pairing) adopt(free []*stored) {
	if len(free) == 0 {
		return
	}
	externalID := func(i identity) string { return i.externalID }
	both := func(i identity) string { return i.externalID + "\x00" + scim.Fold(i.name) }
	p.pairBy(free, both, externalID, foldedName, foldedEmail)
	// Several records have the name, so one of them is probably this user or group.
	wanted := map[string]bool{}
	for _, each := range p.pairs {
		if each.trusted && each.stored == nil {
			wanted[foldedName(each.identity)] = true
		}
	}
	for _, s := range p.unpaired(free) {
		if wanted[foldedName(s.identity)] {
			p.spared[s] = true
		}
	}
}

func foldedName(i identity) string  { return scim.Fold(i.name) }
func foldedEmail(i identity) string { return scim.Fold(i.email) }

// withLooseID joins a sign with the externalId, apart from its leading zeros and its letter case.
func withLooseID(sign func(identity) string) func(identity) string {
	return func(i identity) string {
		if sign(i) == "" {
			return ""
		}
		return strings.TrimLeft(scim.Fold(strings.TrimSpace(i.externalID)), "0") + "\x00" + sign(i)
	}
}

// spare keeps from absence whoever has the name or the email of a bad record that has no pair.
// Two users whom the directory's own ids tell apart are two people, though.
func (p *pairing) spare(rest []*stored, m *mapper) {
	// Each map says whether a record with that value may be anyone's.
	names, emails := map[string]bool{}, map[string]bool{}
	for _, each := range p.pairs {
		if each.fault != "" && each.stored == nil {
			isDuplicate := !each.trusted && each.refused == ""
			anyone := each.isGroup || isDuplicate || !strings.HasPrefix(each.record, m.idPrefix)
			name, email := foldedName(each.identity), foldedEmail(each.identity)
			names[name], emails[email] = names[name] || anyone, emails[email] || anyone
		}
	}
	delete(emails, "")
	for _, s := range rest {
		mayBe := func(values map[string]bool, value string) bool {
			anyone, found := values[value]
			return anyone || found && !m.owns(s.record)
		}
		if mayBe(names, foldedName(s.identity)) || mayBe(emails, foldedEmail(s.identity)) {
			p.spared[s] = true
		}
	}
}

// settleNames finds the pairs that cannot have the name that they want. Whoever has a name keeps
// it, unless they take another or gone reports them. Among newcomers, an active one goes first.
func (p *pairing) settleNames(t *table, gone func(*stored) bool) {
	var movers, inactive []*pair
	for _, each := range p.pairs {
		switch {
		case !each.moves():
		case each.inactive:
			inactive = append(inactive, each)
		default:
			movers = append(movers, each)
		}
	}
	movers = append(movers, inactive...)
	// A pair that is refused keeps its old name, which another may have counted on.
	for refused := true; refused; {
		refused = false
		taken := make(map[string]*pair, len(movers))
		for _, each := range movers {
			name := foldedName(each.identity)
			holder, rival := t.byName[name], taken[name]
			switch {
			case each.fault != "":
				continue
			case holder != nil && p.of[holder] != nil && !p.of[holder].moves():
				rival = p.of[holder]
			case holder != nil && p.of[holder] == nil && !gone(holder):
				each.fault = fmt.Sprintf("the name %s still belongs to an earlier record", scim.Quote(each.name))
				if holder.externalID != "" {
					each.fault += ", which has the id " + scim.Quote(holder.externalID)
				}
			}
			if rival != nil && each.fault == "" {
				each.fault = fmt.Sprintf("it is a duplicate: %s has the name %s", rival.place, scim.Quote(each.name))
			}
			if each.fault == "" {
				taken[name] = each
			}
			refused = refused || each.fault != ""
		}
	}
}

// moves reports whether a usable pair needs a name that it does not have.
func (p *pair) moves() bool {
	return p.fault == "" && (p.stored == nil || p.name != p.stored.name && scim.Fold(p.name) != scim.Fold(p.stored.name))
}

// differs reports whether a usable pair needs a write, apart from memberships.
func (p *pair) differs() bool {
	s := p.stored
	return p.fault == "" && (s == nil || s.sum != p.sum || s.record != p.record || !s.absent.IsZero() || s.refused)
}
