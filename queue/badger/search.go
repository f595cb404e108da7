package badger

import (
	"bytes"
	"context"
	"slices"

	"github.com/scimbridge/scimbridge/queue"
	"github.com/scimbridge/scimbridge/queue/internal/rules"
)

// searchedField is the field of a user's record that holds the Text of its [rules.Terms].
const searchedField = 18

// SearchUsers implements [queue.Directory]. It scans the records. An index of every part of
// a word would slow every write, and only an admin's search would use it.
func (s *Store) SearchUsers(ctx context.Context, source, text string, offset, limit int) ([]queue.User, error) {
	words := rules.SearchWords(text)
	return read(ctx, s, func(v *view) (users []queue.User, _ error) {
		var budget rules.Budget
		skip := offset
		for _, k := range []kind{userKind, tombstoneKind} {
			for _, data := range v.scan(tableOf(source, k).records(), "") {
				if err := ctx.Err(); err != nil || len(users) >= limit || budget.Spent() {
					return users, err
				}
				if !v.hasWords(data, words) {
					continue
				}
				skip--
				if skip < 0 {
					users = append(users, budget.User(v.decodePerson(source, data).User))
				}
			}
		}
		return users, nil
	})
}

// hasWords looks for a search's words in a user's record, without decoding the rest.
func (v *view) hasWords(data []byte, words []string) bool {
	const purgedField = 14
	var searched []byte
	for n, f := range v.fields(data) {
		switch n {
		case purgedField:
			return false
		case searchedField:
			searched = f.data
		}
	}
	return !slices.ContainsFunc(words, func(word string) bool { return !bytes.Contains(searched, []byte(word)) })
}

func (t table) withAliases(keys []string, terms rules.Terms, seq uint64) []string {
	for _, alias := range terms.Aliases {
		keys = t.indexed(keys, aliasIndex, alias, seq)
	}
	return keys
}
