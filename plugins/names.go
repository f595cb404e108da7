package plugins

import (
	"slices"
	"strings"

	"golang.org/x/text/unicode/norm"
)

// NameMatcher compares account names, for an app whose own search matches parts
// or takes wildcards. The zero NameMatcher ignores letter case.
type NameMatcher struct {
	CaseSensitive bool
}

// Same reports whether two names are one. It does not matter whether an accent
// is part of its letter or follows it.
func (m NameMatcher) Same(a, b string) bool {
	a, b = norm.NFC.String(a), norm.NFC.String(b)
	return a == b || !m.CaseSensitive && strings.EqualFold(a, b)
}

// Choose answers a Find from the accounts that a search for the name gave. One
// that alone has the name is the match. Several, or one whose name has blanks
// around it, are a [Conflict], and for a leaver they are similar.
func (m NameMatcher) Choose(req FindRequest, name string, found []Account) (FindResponse, error) {
	var named []Account
	var ids []string
	for _, account := range found {
		// Fixed-width fields pad a name, and taking that for nobody would make a second account.
		unpadded := strings.Trim(account.Name, " \t\r\n\x00")
		if name != "" && (m.Same(account.Name, name) || m.Same(unpadded, name)) && !slices.Contains(ids, account.ID) {
			named, ids = append(named, account), append(ids, account.ID)
		}
	}
	switch {
	case len(named) == 1 && m.Same(named[0].Name, name):
		return FindResponse{Match: &named[0]}, nil
	case len(named) == 0 || req.Leaver:
		return FindResponse{Similar: named}, nil
	case len(named) == 1:
		return FindResponse{}, Errorf(Conflict, "the account %s has the name %q, with blanks around it; if it is this user's, link it", ids[0], named[0].Name)
	}
	return FindResponse{}, Errorf(Conflict, "the accounts %s all have the name %q; link the right one", strings.Join(ids, ", "), name)
}
