package postgres

import (
	"context"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgtype/zeronull"

	"github.com/scimbridge/scimbridge/queue"
	"github.com/scimbridge/scimbridge/queue/internal/rules"
)

// SearchUsers implements [queue.Directory]. It scans the source's rows.
func (s *Store) SearchUsers(ctx context.Context, source, text string, offset, limit int) ([]queue.User, error) {
	const (
		order    = `deleted IS NOT NULL, seq`
		hasWords = `source = $1 AND NOT EXISTS (SELECT FROM unnest($2::bytea[]) AS word WHERE position(word IN searched) = 0)
			ORDER BY seq LIMIT $3::bigint + $4::bigint`
	)
	return readAll(ctx, s, userOf(source), userTable.page(`(`+selectUsers+`WHERE deleted IS NULL AND `+hasWords+`) UNION ALL (`+
		selectUsers+`WHERE deleted IS NOT NULL AND NOT purged AND `+hasWords+`) OFFSET $3 LIMIT $4`, order),
		key(source), rules.SearchWords(text), max(offset, 0), max(limit, 0))
}

// hasAlias selects the users and the tombstones that have the alias $2.
const hasAlias = `id = ANY(ARRAY(SELECT user_id FROM aliases WHERE alias_key = $2 AND source = $1))`

func aliasKeys(terms rules.Terms) []string {
	return column(terms.Aliases, func(alias string) string { return string(key(alias)) })
}

// indexOldUsers adds the search terms, which format version 1 lacks. SQL cannot fold text as Go does.
func indexOldUsers(ctx context.Context, t pgx.Tx) error {
	const batchSize = 500
	for after := []byte{}; ; {
		rows, _ := t.Query(ctx, `SELECT id, name, emails, document, deleted FROM users WHERE id > $1 ORDER BY id LIMIT $2`, after, batchSize) // rows has the error
		var ids, texts, owners, aliases []string
		for rows.Next() {
			var user queue.User
			if err := (row{rows}).scan(&user.ID, &user.UserName, &user.Emails, &user.Document, (*zeronull.Timestamptz)(&user.Deleted)); err != nil {
				rows.Close()
				return err
			}
			terms := rules.TermsOf(user)
			ids, texts = append(ids, user.ID), append(texts, terms.Text)
			for _, alias := range aliasKeys(terms) {
				owners, aliases = append(owners, user.ID), append(aliases, alias)
			}
		}
		if rows.Err() != nil || len(ids) == 0 {
			return rows.Err()
		}
		_, err := t.Exec(ctx, `
			WITH updated AS (
				UPDATE users SET searched = terms.text FROM unnest($1::bytea[], $2::bytea[]) AS terms (user_id, text)
				WHERE id = terms.user_id AND id = ANY($1) RETURNING id, source)
			INSERT INTO aliases (alias_key, source, user_id)
			SELECT alias_key, source, id FROM updated JOIN unnest($3::bytea[], $4::bytea[]) AS given (id, alias_key) USING (id)`,
			asBytes([]any{ids, texts, owners, aliases})...)
		if err != nil {
			return err
		}
		after = []byte(ids[len(ids)-1])
	}
}
