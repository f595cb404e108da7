package mapping

import (
	"maps"
	"slices"

	"github.com/scimbridge/scimbridge/internal/scim"
	"github.com/scimbridge/scimbridge/plugins"
)

// A suspect is an active account that may be a leaver's, and that the bridge lists but does not revoke.

// isOut reports whether the user should have access nowhere, as opposed to being out of one target's scope.
func (d *Decision) isOut() bool {
	return d.user.Deleted || !d.user.Active || d.user.DeactivationRefused || !d.user.Blocked.IsZero() || d.desired.period.ended
}

// isLeaver reports whether the report speaks for the user. That includes a user who has left this target's scope.
func (d *Decision) isLeaver() bool {
	return d.isOut() || (d.Action != "" && !d.Link.Left.Told.IsZero())
}

// Also names what else to search by, beside the names in the attributes: the config's
// match, and for a leaver each attribute that holds one of their addresses.
func (d *Decision) Also(attributes plugins.Attributes) (names []string) {
	var emails []string
	if d.Action != "" {
		emails = d.profile().emails
	}
	for _, name := range slices.Sorted(maps.Keys(attributes)) {
		value := attributes[name]
		wanted := slices.Contains(emails, scim.Fold(value.String())) || (slices.Contains(d.rules.MatchBy, name) && !value.IsZero())
		if wanted && !slices.Contains(d.rules.MatchOn, name) {
			names = append(names, name)
		}
	}
	return names
}

// SuspectKeys returns what else to search for, beside [Decision.SearchKeys]: the names of a user who
// is out of scope, and each address as a name. What these find is never revoked.
func (d *Decision) SuspectKeys() (names, addresses []plugins.Attributes) {
	if !d.isLeaver() {
		return nil, nil
	}
	var searched []string
	for _, key := range d.SearchKeys() {
		searched = append(searched, d.rules.searchNames(key.Attributes)...)
	}
	for _, attributes := range d.searchAttributes() {
		claims := d.rules.searchNames(attributes)
		if slices.ContainsFunc(claims, func(claim string) bool { return !slices.Contains(searched, claim) }) {
			names, searched = append(names, attributes), append(searched, claims...)
		}
	}
	for _, address := range d.profile().emails {
		asName := plugins.Attributes{}
		for _, name := range d.rules.MatchOn {
			asName[name] = plugins.Text(address)
		}
		if !slices.ContainsFunc(d.rules.Claims(asName), func(claim string) bool { return slices.Contains(searched, claim) }) {
			addresses = append(addresses, asName)
		}
	}
	return names, addresses
}

// SuspectNames returns the entries of [Rules.AccountNames] that make an account this leaver's suspect.
func (d *Decision) SuspectNames() []string {
	if !d.isLeaver() {
		return nil
	}
	profile := d.profile()
	names := slices.Concat(d.rules.Claims(d.searchAttributes()...), d.MatchNames(), d.rules.addressNames(profile), d.externalIDNames())
	neverLinked := !d.Link.Linked() && d.Link.Left.Revoked.IsZero()
	if neverLinked && !d.rules.ownMatching && len(d.soughtNames()) > 0 {
		// As a joiner, the user would have waited for an admin to decide about such an account.
		names = append(names, profile.fullNameKeys()...)
	}
	return names
}
