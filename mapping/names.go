package mapping

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"github.com/scimbridge/scimbridge/internal/scim"
	"github.com/scimbridge/scimbridge/plugins"
)

// The names in this file are the keys by which an index of listed accounts is searched.

// No attribute has one of these names.
const (
	ownName    = ""
	fullName   = " "
	externalID = "  "
)

// AccountNames returns what a listed account can be recognised by: its claims, its values
// of the config's match, its email addresses, its full names and its externalId.
func (r *Rules) AccountNames(account plugins.Account) []string {
	names, profile := append(r.ListedClaims(account), r.MatchValues(account.Attributes)...), r.profileOf(account)
	addAddresses := func(holder string, value plugins.Value) {
		for _, address := range addressesIn(value) {
			names = append(names, holder+"="+address)
		}
	}
	addAddresses(ownName, plugins.Text(account.Name))
	for name, value := range account.Attributes {
		addAddresses(name, value)
	}
	names = append(names, profile.fullNameKeys()...)
	for _, name := range r.attributesOf(externalIDKind) {
		for _, id := range folded(account.Attributes[name]) {
			names = append(names, externalID+"="+id)
		}
	}
	slices.Sort(names)
	return slices.Compact(names)
}

// ListedClaims returns an account's claims. Its Name stands in for an attribute that the app has left out.
func (r *Rules) ListedClaims(account plugins.Account) []string {
	attributes := plugins.Attributes{}
	for _, name := range r.MatchOn {
		attributes[name] = cmp.Or(account.Attributes[name], plugins.Text(account.Name))
	}
	return r.Claims(attributes)
}

// MatchValues returns the names that the config's match gives an account with any of these attributes.
func (r *Rules) MatchValues(sets ...plugins.Attributes) []string { return namesBy(r.MatchBy, sets...) }

// LooseClaims is [Rules.Claims] with each entry of a list by itself, and without blanks around a value.
func (r *Rules) LooseClaims(attributes plugins.Attributes) []string {
	return namesBy(r.MatchOn, attributes)
}

func namesBy(holders []string, sets ...plugins.Attributes) (names []string) {
	for _, attributes := range sets {
		for _, name := range holders {
			for _, text := range folded(attributes[name]) {
				names = append(names, name+"="+text)
			}
		}
	}
	return names
}

// MatchNames returns the names by which the config's match finds the user's account.
func (d *Decision) MatchNames() []string {
	if len(d.rules.MatchBy) == 0 {
		return nil
	}
	return d.rules.MatchValues(d.searchAttributes()...)
}

// LookupNames returns the names of the listed accounts that [Decision.Match] has to weigh for the user.
func (d *Decision) LookupNames() []string {
	names := d.MatchNames()
	if !d.seeksLookAlikes() {
		return names
	}
	profile := d.profile()
	return slices.Concat(names, profile.fullNameKeys(), d.rules.addressNames(profile), d.externalIDNames())
}

func (p profile) fullNameKeys() (names []string) {
	for _, name := range p.fullNames {
		names = append(names, fullName+"="+name)
	}
	return names
}

// NeedsListing reports whether the user's account cannot be chosen without the app's listing.
func (d *Decision) NeedsListing() bool { return d.NeedsFreshListing() || d.seeksLookAlikes() }

// NeedsFreshListing reports whether the user's account is matched by, or needs a free value of, an attribute that the app may be unable to search by.
func (d *Decision) NeedsFreshListing() bool {
	noName := func(name string) bool { return !slices.Contains(d.rules.MatchOn, name) }
	return slices.ContainsFunc(d.rules.MatchBy, noName) || (d.Action == "" && slices.ContainsFunc(d.rules.Unique, noName))
}

func (d *Decision) seeksLookAlikes() bool {
	return d.Action == "" && !d.rules.ownMatching && !d.Link.CreateAnyway
}

// externalIDNames returns the name of the accounts that have the user's externalId, unless that proves nothing.
func (d *Decision) externalIDNames() []string {
	user := readUserDocument(d.user.Document)
	if !NewIdentity(user.ExternalID, user.UserName, d.profile().emails).HasStableID() {
		return nil
	}
	return []string{externalID + "=" + scim.Fold(strings.TrimSpace(user.ExternalID))}
}

// addressNames returns the names of the accounts that have one of the person's addresses.
func (r *Rules) addressNames(person profile) (names []string) {
	for _, holder := range slices.Concat([]string{ownName}, r.MatchOn, r.attributesOf(emailKind)) {
		for _, address := range person.emails {
			names = append(names, holder+"="+address)
		}
	}
	return names
}

// IdentifyingAttributes names, sorted, what a listing must show for accounts to be matched.
func (r *Rules) IdentifyingAttributes() []string {
	return slices.Compact(slices.Sorted(slices.Values(slices.Concat(r.MatchOn, r.MatchBy, r.Unique, slices.Collect(maps.Keys(r.kinds))))))
}

// ListedAttributes names, sorted, all that the rules need to see of an account.
func (r *Rules) ListedAttributes() []string {
	return slices.Compact(slices.Sorted(slices.Values(slices.Concat(r.Attributes, r.MatchOn, r.Unique))))
}
