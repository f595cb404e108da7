package provision

import (
	"context"
	"errors"
	"slices"

	"github.com/scimbridge/scimbridge/internal/link"
	"github.com/scimbridge/scimbridge/mapping"
	"github.com/scimbridge/scimbridge/plugins"
)

// findAccount looks for the user's account by its names, by the config's match, and among the look-alikes.
// similar holds the other accounts that the searches have shown.
func (u *UserSync) findAccount(ctx context.Context) (finding mapping.Finding, similar []plugins.Account, err error) {
	listed, err := u.listedCandidates(ctx)
	if err != nil {
		return finding, nil, err
	}
	if err := u.chooseFinder(ctx); err != nil {
		return finding, nil, err
	}
	named, similar, nameErr := u.findByName(ctx)
	matchesByValue := len(u.p.rules.MatchBy) > 0
	if nameErr != nil && (!matchesByValue || plugins.ClassOf(nameErr) != plugins.Conflict) {
		return finding, nil, nameErr
	}
	matches := []mapping.Match{named}
	if named.Ownership == mapping.Unrelated || (matchesByValue && named.Ownership != mapping.Ours) {
		if u.Decision.Action == "" {
			listed = append(listed, u.Link.Former...)
		}
		more, err := u.weighOthers(ctx, named.Account.ID, similar, listed)
		if err != nil {
			return finding, nil, err
		}
		matches = append(matches, more...)
	}
	finding = u.Decision.Choose(matches)
	if nameErr != nil && !finding.Unmanaged() {
		return finding, nil, nameErr
	}
	if named.Account.ID != "" && named.Account.ID != finding.Account.ID && len(finding.Doubts) == 0 {
		similar = append(similar, named.Account)
	}
	return finding, similar, nil
}

// findByName searches under each key until one gives an account that the user may have.
// Failing that, it returns a match that another user holds, if there was one.
func (u *UserSync) findByName(ctx context.Context) (best mapping.Match, similar []plugins.Account, err error) {
	for _, key := range u.Decision.SearchKeys() {
		request := plugins.FindRequest{Attributes: u.p.withUniqueValues(key.Attributes), Leaver: u.Decision.Action != "", Also: u.Decision.Also(key.Attributes)}
		if key.Trust == mapping.OwnCreate {
			request.Key = u.Link.Creating.Key
		}
		reply, err := u.search(ctx, request)
		if err != nil {
			return mapping.Match{}, nil, err
		}
		similar = append(similar, reply.Similar...)
		if reply.Match == nil {
			continue
		}
		switch match, err := u.p.ResolveOwner(ctx, u.User, *reply.Match, key); {
		case err != nil, match.Ownership == mapping.Ours, match.Ownership == mapping.Free && match.Named():
			return match, similar, err
		case match.Ownership == mapping.Free:
			similar = append(similar, match.Account)
		case match.Holder != "" && u.hasCurrentNames(key):
			best = match
		}
	}
	return best, similar, nil
}

func (u *UserSync) hasCurrentNames(key mapping.SearchKey) bool {
	return key.Trust == mapping.ByName || slices.Equal(u.p.rules.Claims(key.Attributes), u.p.rules.Claims(u.Decision.Attributes))
}

// weighOthers weighs the accounts that a search has shown beside its match, and those from the listing.
// It reads each that may be adopted, since neither has to be whole or up to date.
func (u *UserSync) weighOthers(ctx context.Context, matchID string, shown []plugins.Account, listed []plugins.Ref) (matches []mapping.Match, err error) {
	seen, toRead := map[string]bool{matchID: true}, []plugins.Ref{}
	for _, account := range shown {
		match, err := u.p.ResolveOwner(ctx, u.User, account, mapping.SearchKey{Attributes: account.Attributes})
		switch {
		case err != nil:
			return nil, err
		case seen[account.ID]:
		case match.Unmanaged() && match.Evidence == mapping.Sure:
			toRead = append(toRead, account.Ref)
		default:
			matches, seen[account.ID] = append(matches, match), true
		}
	}
	for _, ref := range append(toRead, listed...) {
		if seen[ref.ID] {
			continue
		}
		seen[ref.ID] = true
		account, exists, err := u.readUnlinked(ctx, ref)
		if err != nil {
			return nil, err
		}
		if exists {
			match, err := u.p.ResolveOwner(ctx, u.User, account, mapping.SearchKey{Attributes: account.Attributes})
			if err != nil {
				return nil, err
			}
			matches = append(matches, match)
		}
	}
	return matches, nil
}

// readUnlinked reads an account that had no user when it was last seen. It reports false if the
// account is gone, or has a user by now.
func (u *UserSync) readUnlinked(ctx context.Context, ref plugins.Ref) (account plugins.Account, exists bool, err error) {
	if owner, err := u.p.store.AccountOwner(ctx, ref.ID); err != nil || owner != "" {
		return account, false, err
	}
	if account, listed := u.listedAccount(ref.ID); listed {
		return account, true, nil
	}
	account, err = u.p.app.Get(ctx, plugins.AccountRequest{Account: ref, Attributes: u.p.withUniqueValues(u.Decision.Attributes)})
	switch {
	case plugins.ClassOf(err) == plugins.NotFound:
		return account, false, nil
	case Refused(err):
		return u.findByOwnName(ctx, ref)
	}
	return account, err == nil, err
}

// findByOwnName is readUnlinked for an app that shows no account by its id.
func (u *UserSync) findByOwnName(ctx context.Context, ref plugins.Ref) (account plugins.Account, exists bool, err error) {
	found, err := u.searchByName(ctx, ref.Name)
	if i := slices.IndexFunc(found, func(account plugins.Account) bool { return account.ID == ref.ID }); i >= 0 {
		return found[i], true, nil
	}
	return account, false, err
}

// searchByName returns the accounts that have a name, in any attribute that holds one.
func (u *UserSync) searchByName(ctx context.Context, name string) (found []plugins.Account, err error) {
	for _, holder := range u.p.rules.MatchOn {
		// Empty values ask for the other attributes to be read, and match nothing.
		attributes := plugins.Attributes{}
		for _, other := range u.p.rules.ListedAttributes() {
			attributes[other] = plugins.Value{}
		}
		attributes[holder] = plugins.Text(name)
		reply, err := u.p.app.Find(ctx, plugins.FindRequest{Attributes: attributes})
		if err != nil && !Refused(err) {
			return nil, err
		}
		if reply.Match != nil {
			reply.Similar = []plugins.Account{*reply.Match}
		}
		found = append(found, reply.Similar...)
	}
	return found, nil
}

// ResolveOwner reads what the store knows about an account that was found under
// a key, and has [mapping.Decision.Match] say whose it is.
func (p *Provisioner) ResolveOwner(ctx context.Context, user *User, account plugins.Account, key mapping.SearchKey) (mapping.Match, error) {
	if account.ID == "" {
		return mapping.Match{}, errors.New("the connector found an account but did not give its id")
	}
	owner, err := p.store.AccountOwner(ctx, account.ID)
	if err != nil {
		return mapping.Match{}, err
	}
	candidate := mapping.Candidate{Account: account, Key: key}
	if owner == "" {
		candidate.Acknowledged = p.Acknowledged(account)
		candidate.Claimant, err = p.claimant(ctx, user.Person.ID, key.Attributes)
	} else {
		candidate.Owner, err = p.store.Link(ctx, owner)
	}
	return user.Decision.Match(candidate), err
}

// claimant returns another user who has an unconfirmed write under one of the names, or "".
func (p *Provisioner) claimant(ctx context.Context, self string, attributes plugins.Attributes) (string, error) {
	for _, claim := range p.rules.Claims(attributes) {
		users, err := p.store.SetMembers(ctx, link.Claimants(claim), 0, 2)
		if err != nil {
			return "", err
		}
		for _, user := range users {
			if user != self {
				return user, nil
			}
		}
	}
	return "", nil
}

// SearchClaims returns every name that the user's account is searched under.
func (p *Provisioner) SearchClaims(user *User) (claims []string) {
	for _, key := range user.Decision.SearchKeys() {
		claims = append(claims, p.rules.Claims(key.Attributes)...)
	}
	return claims
}

// HasAnyName reports whether the rules give the user's account one of these names, or values of the config's match.
func (p *Provisioner) HasAnyName(user *User, claims []string) bool {
	return slices.ContainsFunc(append(p.rules.Claims(user.Decision.Attributes), user.Decision.MatchNames()...), func(claim string) bool { return slices.Contains(claims, claim) })
}
