package ldap

import (
	"strings"
	"time"

	"github.com/scimbridge/scimbridge/plugins"
)

// A catalog is what the source remembers of the entries that it has read. It clones
// every text, since a text keeps its whole entry in memory.
type catalog struct {
	// round counts the whole reads.
	round int
	// entries is by id.
	entries map[string]*sighting
	// due holds when time alone makes a user active or inactive, by id.
	due map[string]time.Time
	// managers is by DN.
	managers map[string]*sighting
}

// A sighting says which id a DN had in a round. The DN is a key.
type sighting struct {
	id, dn string
	round  int
}

func newCatalog() *catalog {
	return &catalog{entries: map[string]*sighting{}, due: map[string]time.Time{}, managers: map[string]*sighting{}}
}

func (c *catalog) put(r plugins.Record) {
	if seen := c.entries[r.ID]; seen != nil && seen.dn == r.Keys[0] {
		seen.round = c.round
	} else if r.ID != "" {
		seen = &sighting{strings.Clone(r.ID), strings.Clone(r.Keys[0]), c.round}
		c.entries[seen.id] = seen
	}
}

func (c *catalog) setDue(id string, at time.Time) {
	if at.IsZero() || id == "" {
		delete(c.due, id)
	} else {
		c.due[strings.Clone(id)] = at
	}
}

func (c *catalog) remove(id string) {
	delete(c.entries, id)
	delete(c.due, id)
}

// dropUnseen ends a round.
func (c *catalog) dropUnseen() {
	for id, seen := range c.entries {
		if seen.round != c.round {
			c.remove(id)
		}
	}
	for id := range c.due {
		if c.entries[id] == nil {
			delete(c.due, id)
		}
	}
	for dn := range c.managers {
		if _, holds := c.manager(dn); !holds {
			delete(c.managers, dn)
		}
	}
}

// renamed reports whether the record had another DN.
func (c *catalog) renamed(r plugins.Record) bool {
	seen := c.entries[r.ID]
	return seen != nil && seen.dn != r.Keys[0]
}

// manager returns the id that a DN was found to have. That holds for the round, and
// longer if the manager is an entry that keeps the DN.
func (c *catalog) manager(dn string) (id string, holds bool) {
	seen := c.managers[dn]
	if seen == nil {
		return "", false
	}
	listed := c.entries[seen.id]
	return seen.id, seen.round == c.round || listed != nil && listed.dn == dn
}

func (c *catalog) putManager(dn, id string) {
	seen := &sighting{strings.Clone(id), strings.Clone(dn), c.round}
	c.managers[seen.dn] = seen
}
