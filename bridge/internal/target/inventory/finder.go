package inventory

import (
	"slices"

	"github.com/scimbridge/scimbridge/mapping"
	"github.com/scimbridge/scimbridge/plugins"
)

// Finder answers searches from a whole listing.
type Finder struct {
	rules    *mapping.Rules
	accounts map[string]plugins.Account
	// byClaim and byValue hold ids, by the accounts' names and by their values of the config's match.
	byClaim, byValue map[string][]string
}

// Finder returns nil if the app has left out a value to search by, or may have left out an account.
func (l Listing) Finder(rules *mapping.Rules) *Finder {
	if l.NotWhole != nil {
		return nil
	}
	f := &Finder{rules: rules, accounts: l.Accounts, byClaim: make(map[string][]string, len(l.Accounts)), byValue: map[string][]string{}}
	for id, account := range l.Accounts {
		for _, name := range slices.Concat(rules.MatchOn, rules.MatchBy) {
			if _, shown := account.Attributes[name]; !shown {
				return nil
			}
		}
		for _, claim := range rules.LooseClaims(account.Attributes) {
			f.byClaim[claim] = append(f.byClaim[claim], id)
		}
		for _, value := range rules.MatchValues(account.Attributes) {
			f.byValue[value] = append(f.byValue[value], id)
		}
	}
	return f
}

// Find answers where that is plain: no account has any of the names, or one account has
// exactly those. It reports false for any other case, which the connector's own rules decide.
func (f *Finder) Find(request plugins.FindRequest) (reply plugins.FindResponse, answered bool) {
	named := idsUnder(f.byClaim, f.rules.LooseClaims(request.Attributes))
	if len(named) > 1 || request.Key != "" {
		return reply, false
	}
	if len(named) == 1 {
		reply.Match = new(f.accounts[named[0]])
		if !slices.Equal(f.rules.Claims(reply.Match.Attributes), f.rules.Claims(request.Attributes)) {
			return plugins.FindResponse{}, false
		}
	}
	for _, id := range idsUnder(f.byValue, f.rules.MatchValues(request.Attributes)) {
		reply.AddSimilar(request, f.accounts[id])
	}
	return reply, true
}

// Account returns an account as it was listed.
func (f *Finder) Account(id string) (account plugins.Account, listed bool) {
	account, listed = f.accounts[id]
	return account, listed
}

func idsUnder(index map[string][]string, names []string) (ids []string) {
	for _, name := range names {
		ids = append(ids, index[name]...)
	}
	slices.Sort(ids)
	return slices.Compact(ids)
}
