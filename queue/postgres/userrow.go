package postgres

import (
	"encoding/json"
	"slices"
	"time"

	"github.com/scimbridge/scimbridge/internal/scim"
	"github.com/scimbridge/scimbridge/queue"
	"github.com/scimbridge/scimbridge/queue/internal/rules"
)

const (
	// userColumns are read, and userLookups only searched.
	userColumns = `id, seq, version, created, modified, name, external_id, emails, active, document, last_active,
		deleted, purged, group_ids, group_names, rehire_hash, standing, former_names`
	userLookups      = `source, name_key, former_key, external_key, searched`
	userPlaceholders = `$1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12, $13, $14, $15, $16, $17, $18, $19, $20, $21, $22, $23`
)

// userValues fills userColumns and userLookups.
func userValues(u queue.UserRecord, terms rules.Terms) ([]any, error) {
	standing, err := rules.EncodeStanding(u.Standing)
	var name, former []byte
	if u.Deleted.IsZero() {
		name = nameKey(u.UserName)
	} else if !u.Purged {
		former = nameKey(u.UserName)
	}
	return []any{
		u.ID, u.Seq, u.Version, u.Created, u.Modified, u.UserName, u.ExternalID, u.Emails, u.Active, u.Document, u.LastActive,
		optionalTime(u.Deleted), u.Purged,
		column(u.Groups, func(g queue.GroupName) string { return g.ID }), column(u.Groups, func(g queue.GroupName) string { return g.Name }),
		u.RehireHash, standing, u.FormerUserNames, key(u.Source), name, former, optionalKey(u.ExternalID), terms.Text,
	}, err
}

func nameKey(name string) []byte { return key(scim.Fold(name)) }

// emailKeys returns none for a tombstone, whose emails are aliases.
func emailKeys(user queue.User) []string {
	if !user.Deleted.IsZero() {
		return nil
	}
	keys := column(user.Emails, func(email string) string { return string(nameKey(email)) })
	slices.Sort(keys)
	return slices.DeleteFunc(slices.Compact(keys), func(key string) bool { return key == "" })
}

func userRecord(user queue.User) queue.UserRecord {
	return queue.UserRecord{Person: queue.Person{User: user}}
}

// userRecordOf reads the userColumns of a source's users.
func userRecordOf(source string) func(row) (queue.UserRecord, error) {
	return func(r row) (u queue.UserRecord, _ error) {
		var deleted *time.Time
		var ids, names []string
		var standing []byte
		err := r.scan(&u.ID, &u.Seq, &u.Version, &u.Created, &u.Modified, &u.UserName, &u.ExternalID, &u.Emails, &u.Active,
			&u.Document, &u.LastActive, &deleted, &u.Purged, &ids, &names, &u.RehireHash, &standing, &u.FormerUserNames)
		if err == nil && standing != nil {
			err = json.Unmarshal(standing, &u.Standing)
		}
		u.Source = source
		if deleted != nil {
			u.Deleted = *deleted
		}
		for i := range min(len(ids), len(names)) {
			u.Groups = append(u.Groups, queue.GroupName{ID: ids[i], Name: names[i]})
		}
		return u, err
	}
}

func userOf(source string) func(row) (queue.User, error) {
	scan := userRecordOf(source)
	return func(r row) (queue.User, error) {
		u, err := scan(r)
		return u.User, err
	}
}

func (t *tx) insertUser(user queue.User) error {
	return t.writeUser(`INSERT INTO users (`+userColumns+`, `+userLookups+`) VALUES (`+userPlaceholders+`)`, queue.User{}, userRecord(user))
}

func (t *tx) replaceUser(old queue.User, user queue.UserRecord) error {
	return t.writeUser(`UPDATE users SET (`+userColumns+`, `+userLookups+`) = (`+userPlaceholders+`) WHERE id = $1 AND source IS NOT DISTINCT FROM $19`, old, user)
}

// writeUser writes a user's row, and replaces the old user's rows in the indexes.
func (t *tx) writeUser(sql string, old queue.User, user queue.UserRecord) error {
	terms := rules.TermsOf(user.User)
	values, err := userValues(user, terms)
	if err != nil {
		return err
	}
	t.exec(sql, values...)
	t.reindex("emails", "email_key", user.User, emailKeys(old), emailKeys(user.User))
	t.reindex("aliases", "alias_key", user.User, aliasKeys(rules.TermsOf(old)), aliasKeys(terms))
	return nil
}

func (t *tx) reindex(table, keyColumn string, user queue.User, old, next []string) {
	if slices.Equal(old, next) {
		return
	}
	if len(old) > 0 {
		t.exec(`DELETE FROM `+table+` WHERE `+keyColumn+` = ANY($1) AND source = $2 AND user_id = $3`, old, key(user.Source), user.ID)
	}
	if len(next) > 0 {
		t.exec(`INSERT INTO `+table+` (`+keyColumn+`, source, user_id) VALUES (unnest($1::bytea[]), $2, $3)`, next, key(user.Source), user.ID)
	}
}
