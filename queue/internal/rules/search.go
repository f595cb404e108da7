package rules

import (
	"slices"
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/scimbridge/scimbridge/internal/scim"
	"github.com/scimbridge/scimbridge/queue"
)

// Stores keep what this file computes. A change to it needs a migration.

// Terms is what an admin finds a user by.
type Terms struct {
	// Text has each of the [SearchWords] of every search that finds the user.
	Text string
	// Aliases holds, sorted, each [AliasKey] by which [queue.ByAlias] finds the user.
	Aliases []string
}

// TermsOf returns the terms of a user or a tombstone. A purged tombstone has none.
func TermsOf(user queue.User) (terms Terms) {
	aliases := append(user.Names(), user.FormerUserNames...)
	texts := slices.Concat([]string{user.UserName}, user.Emails, aliases)
	terms.Text = strings.Join(SearchWords(strings.Join(texts, " ")), " ")
	if !user.Deleted.IsZero() {
		aliases = append(aliases, user.Emails...)
	}
	for _, alias := range aliases {
		if key := AliasKey(alias); key != "" {
			terms.Aliases = append(terms.Aliases, key)
		}
	}
	slices.Sort(terms.Aliases)
	terms.Aliases = slices.Compact(terms.Aliases)
	return terms
}

// SearchWords splits a text at blanks and commas. It drops letter case and accents, which
// someone who has only heard a name cannot know.
func SearchWords(text string) []string {
	return strings.Fields(strings.Map(func(r rune) rune {
		switch {
		case r == ',':
			return ' '
		case r >= '\u0300' && r <= '\u036f':
			return -1
		}
		return r
	}, norm.NFD.String(scim.Fold(text))))
}

// AliasKey is the same for "Mei Lin" and "LIN, Mei".
func AliasKey(text string) string {
	words := SearchWords(text)
	slices.Sort(words)
	return strings.Join(words, " ")
}
