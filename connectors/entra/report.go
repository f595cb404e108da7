package entra

import (
	"crypto/rand"
	"crypto/sha256"
	"encoding/json"
	"maps"
	"slices"

	"github.com/scimbridge/scimbridge/plugins"
)

// report remembers what a read has told the bridge. Comparing whole records also finds
// those that did not change themselves, such as a user whose group no longer passes a filter.
type report struct {
	token         string
	users, groups digests
}

// digests holds a hash of each record, by id.
type digests map[string][sha256.Size]byte

// next returns the records that differ from the last report, and becomes the new report.
// The zero report has no records, so a whole read gets all of them.
func (r *report) next(users, groups []plugins.Record, whole bool) (*plugins.ReadResponse, error) {
	now := report{token: rand.Text()}
	result := &plugins.ReadResponse{Whole: whole, Changes: !whole, Token: now.token}
	var err error
	if result.Users, now.users, err = r.users.changes(users); err != nil {
		return nil, err
	}
	if result.Groups, now.groups, err = r.groups.changes(groups); err != nil {
		return nil, err
	}
	*r = now
	return result, nil
}

func (before digests) changes(records []plugins.Record) (changed []plugins.Record, now digests, err error) {
	now = make(digests, len(records))
	for _, record := range records {
		data, err := json.Marshal(record)
		if err != nil {
			return nil, nil, err
		}
		now[record.ID] = sha256.Sum256(data)
		if now[record.ID] != before[record.ID] {
			changed = append(changed, record)
		}
	}
	for _, id := range slices.Sorted(maps.Keys(before)) {
		if _, present := now[id]; !present && id != "" {
			changed = append(changed, plugins.Record{ID: id, Gone: true})
		}
	}
	return changed, now, nil
}
