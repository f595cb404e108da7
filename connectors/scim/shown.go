package scim

import (
	"encoding/json"
	"slices"
	"sync"
	"time"
)

// A change to an entry of a list depends on the entries that the account has. An account that
// is being adopted has just been found or listed, so its first update needs no further read.

const (
	// shownTTL is as long as the bridge lets a listing stand in for searches.
	shownTTL = 15 * time.Minute
	// justShown is how long an entry that exists may be changed without a read. The change goes
	// to each entry of its type, so it would also overwrite one that was added by hand since.
	justShown = 10 * time.Second
	// maxShown bounds the memory, at about 300 bytes for each account.
	maxShown = 100_000
)

// shownLists holds the lists, such as emails, that accounts had when they were found or listed.
type shownLists struct {
	mu   sync.Mutex
	byID map[string]shownAccount
}

type shownAccount struct {
	// lists is a user with nothing else, as JSON.
	lists []byte
	// asked holds the attributes that were looked at. A page's accounts share it.
	asked []attribute
	at    time.Time
}

func (s *shownLists) note(user document, asked []attribute) {
	lists := document{}
	for _, a := range asked {
		if a.list != nil && isStandardList(a.list.String()) {
			lists[a.list.String()] = user.Value(a.list.String())
		}
	}
	data, _ := json.Marshal(lists) // it was decoded from JSON
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.byID == nil {
		s.byID = map[string]shownAccount{}
		time.AfterFunc(shownTTL, s.forget)
	}
	if len(s.byID) < maxShown {
		s.byID[idOf(user)] = shownAccount{data, asked, time.Now()}
	}
}

func (s *shownLists) forget() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.byID = nil
}

// take returns an account's lists once. It returns nil unless they were shown with
// all these attributes, and have the values that the bridge has applied. After justShown they are old, and serve only to add entries.
func (s *shownLists) take(id string, changed []attribute) (lists document, old bool) {
	s.mu.Lock()
	shown := s.byID[id]
	delete(s.byID, id)
	s.mu.Unlock()
	if json.Unmarshal(shown.lists, (*map[string]any)(&lists)) != nil {
		return nil, false
	}
	old = time.Since(shown.at) > justShown
	for _, a := range changed {
		asked := slices.ContainsFunc(shown.asked, func(other attribute) bool { return other.name == a.name })
		outdated := !a.previous.IsZero() && textOf(a.read(lists)) != a.previous.String()
		mayOverwrite := a.entry != nil && len(a.entry.get(lists)) > 0 && old
		if !asked || mayOverwrite || a.entry != nil && (outdated || !isStandardList(a.list.String())) {
			return nil, false
		}
	}
	return lists, old
}
