package google

import (
	"cmp"
	"context"
	"encoding/json"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strconv"

	"github.com/scimbridge/scimbridge/plugins"
)

// listing reads one of the API's lists, a page at a time.
//
// The pages are no snapshot: an entry that is renamed between two of them can be on
// neither. So a list of several pages is read a second time if it may have lost an entry.
type listing struct {
	// kind is "users", "groups" or "members".
	kind  string
	path  string
	query url.Values
	// known holds the ids that the last read found. It is nil if there was none.
	known []string

	// entries holds each entry by its id, and unnamed those without one.
	entries map[string]json.RawMessage
	unnamed []json.RawMessage
	// tokens are the page tokens of this pass so far.
	tokens         []string
	repeated, done bool
	// notFound is set if the API says that the listed group does not exist.
	notFound bool
}

func (s *source) newListing(kind, path string, pageSize int, query url.Values) *listing {
	query.Set("maxResults", strconv.Itoa(pageSize))
	return &listing{kind: kind, path: path, query: query, known: s.known[path], entries: map[string]json.RawMessage{}}
}

// advance reads the next page. After an error the listing is as it was.
func (l *listing) advance(ctx context.Context, api *api) error {
	query := maps.Clone(l.query)
	if len(l.tokens) > 0 {
		query.Set("pageToken", l.tokens[len(l.tokens)-1])
	}
	resp, err := api.get(ctx, l.path, query)
	if l.kind == "members" && resp.Status == http.StatusNotFound && reason(resp) == "notFound" {
		l.notFound, l.done = true, true
		return nil
	}
	if err != nil {
		return err
	}
	var page struct {
		Kind, NextPageToken    string
		Users, Groups, Members []json.RawMessage
	}
	if err := resp.Decode(&page); err != nil {
		return err
	}
	// An empty list lacks its array, so only the kind tells it from any other JSON object.
	if page.Kind != "admin#directory#"+l.kind {
		return resp.Errorf(plugins.TryAgain, "the reply is not a list of %s", l.kind)
	}
	if slices.Contains(l.tokens, page.NextPageToken) {
		return plugins.Errorf(plugins.Down, "the pages of %s go round in a circle", l.path)
	}
	for _, entry := range slices.Concat(page.Users, page.Groups, page.Members) {
		var head struct{ ID string }
		if json.Unmarshal(entry, &head) == nil && head.ID != "" {
			l.entries[head.ID] = entry
		} else if !l.repeated {
			l.unnamed = append(l.unnamed, entry)
		}
	}
	switch {
	case page.NextPageToken != "":
		l.tokens = append(l.tokens, page.NextPageToken)
	case len(l.tokens) > 0 && !l.repeated && l.mayHaveLost():
		l.tokens, l.repeated = nil, true
	default:
		l.done = true
	}
	return nil
}

func (l *listing) mayHaveLost() bool {
	return l.known == nil || slices.ContainsFunc(l.known, func(id string) bool { return l.entries[id] == nil })
}

func (l *listing) ids() []string { return slices.Sorted(maps.Keys(l.entries)) }

func (l *listing) all() []json.RawMessage {
	return slices.AppendSeq(slices.Clone(l.unnamed), maps.Values(l.entries))
}

// place says where an admin finds an entry.
func place(kind, email, id string) string { return kind + " " + cmp.Or(email, id, "without an id") }
