package mapping

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/scimbridge/scimbridge/internal/link"
	"github.com/scimbridge/scimbridge/internal/scim"
	"github.com/scimbridge/scimbridge/plugins"
)

// Trust says how much it proves that a [SearchKey] finds an account.
type Trust int

// The degrees of trust.
const (
	// Unsought is for an account that no search by the user's names has returned as the match.
	Unsought Trust = iota
	// ByName is an ordinary match, to which the rules of adoption apply.
	ByName
	// OwnCreate matches the values of an unconfirmed create.
	OwnCreate
	// OwnWrite matches the values that an unconfirmed update would have set.
	OwnWrite
	// SameID counts only if the match has the id that the link had.
	SameID
)

// SearchKey is one set of values under which a user's account may be found.
type SearchKey struct {
	Attributes plugins.Attributes
	Trust      Trust
}

// SearchKeys returns what to look for in a Provision or Search step, best first.
func (d *Decision) SearchKeys() []SearchKey {
	var keys []SearchKey
	add := func(attributes plugins.Attributes, trust Trust) {
		names := d.rules.searchNames(attributes)
		known := func(key SearchKey) bool { return slices.Equal(d.rules.searchNames(key.Attributes), names) }
		if len(names) > 0 && !slices.ContainsFunc(keys, known) {
			keys = append(keys, SearchKey{attributes, trust})
		}
	}
	if d.Link.Creating != nil {
		add(d.Link.Creating.Attributes, OwnCreate)
	}
	if d.Link.State == link.Missing && len(d.Link.Claims) > 0 && len(d.rules.Claims(d.Link.Sent)) > 0 {
		add(Overlay(d.Link.Attributes, d.Link.Sent), OwnWrite)
	}
	if d.inScope() || d.wasInScope() {
		for _, attributes := range d.searchAttributes() {
			add(attributes, ByName)
		}
	}
	if d.Link.State == link.Missing {
		add(d.rules.NamedAs(d.Link.Ref, d.Link.Attributes), SameID)
	}
	return keys
}

// searchNames returns what a search with these attributes goes by: their claims, or the
// values of the config's match if the user has no name before their account is made.
func (r *Rules) searchNames(attributes plugins.Attributes) []string {
	if claims := r.Claims(attributes); len(claims) > 0 || !r.MakesNames() {
		return claims
	}
	return r.MatchValues(attributes)
}

// searchAttributes returns the user's attributes. For a leaver, the attributes from
// before the deactivation come first.
func (d *Decision) searchAttributes() []plugins.Attributes {
	if d.user.Active || len(d.user.LastActive) == 0 {
		return []plugins.Attributes{d.Attributes}
	}
	return []plugins.Attributes{d.beforeLeaving().attributes, d.Attributes}
}

func (d *Decision) beforeLeaving() desired {
	before := d.user
	before.Document, before.Active = before.LastActive, true
	return d.rules.evaluate(before)
}

// wasInScope reports whether a leaver was in scope before the deactivation. Some IdPs
// clear attributes when they deactivate a user.
func (d *Decision) wasInScope() bool {
	if d.user.Active || len(d.user.LastActive) == 0 {
		return false
	}
	before := d.beforeLeaving()
	return before.scopeErr == nil && before.inScope
}

// SearchDigest is a digest of the names by which the user's account is searched for.
func (d *Decision) SearchDigest() string {
	return digestOf(d.rules.Claims(d.searchAttributes()...))
}

// EmptySearchDigest is SearchDigest for a search that found nothing to revoke. It also
// covers the app's settings and the protect list, so that a change to either causes a
// new search.
func (d *Decision) EmptySearchDigest() string {
	parts := append([]string{d.SearchDigest(), d.rules.App}, d.desired.protectedNames...)
	parts = append(parts, d.MatchNames()...)
	if !d.inScope() && !d.wasInScope() {
		parts = append(parts, "out of scope") // such a search revokes nothing
	}
	return digestOf(parts)
}

func digestOf(parts []string) string {
	sum := sha256.Sum256([]byte(strings.Join(parts, "\x00")))
	return hex.EncodeToString(sum[:12])
}

// search plans the look-up of a leaver who has no linked account.
func (d *Decision) search() {
	uncertain := d.Link.Creating != nil || d.Link.State == link.Missing
	switch {
	case uncertain:
	case !d.inScope() && !d.wasInScope():
		// A user who is only out of scope has not left. Anyone else is looked for, to list what is found.
		d.addProblem(d.desired.scopeErr, true)
		if d.desired.scopeErr != nil || !d.isOut() {
			return
		}
	case d.desired.protectErr != nil:
		d.addProblem(d.desired.protectErr, true)
		return
	case len(d.SearchKeys()) == 0:
		for _, name := range slices.Concat(d.rules.MatchOn, d.rules.MatchBy) {
			if err := d.desired.attributeErrs[name]; err != nil {
				d.addProblem(fmt.Errorf("the leaver's account cannot be looked for: %w", err), true)
			}
		}
		if len(d.Problems) > 0 || !d.isOut() {
			return
		}
	}
	if uncertain || (d.Link.Searched != d.SearchDigest() && d.Link.Searched != d.EmptySearchDigest()) {
		d.addStep(Step{Op: Search, Revocation: true})
	}
}

// Claims returns, sorted, the names that an account with any of these
// attributes would be found by.
func (r *Rules) Claims(sets ...plugins.Attributes) []string {
	var claims []string
	for _, attributes := range sets {
		for _, name := range r.MatchOn {
			if value := attributes[name]; !value.IsZero() {
				claims = append(claims, name+"="+scim.Fold(value.String()))
			}
		}
	}
	slices.Sort(claims)
	return slices.Compact(claims)
}

// Overlay returns base with the changes made to it, and without empty values.
func Overlay(base, changes plugins.Attributes) plugins.Attributes {
	merged := make(plugins.Attributes, len(base)+len(changes))
	maps.Copy(merged, base)
	maps.Copy(merged, changes)
	maps.DeleteFunc(merged, func(_ string, value plugins.Value) bool { return value.IsZero() })
	return merged
}
