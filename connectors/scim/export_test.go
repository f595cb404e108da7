package scim

import (
	"time"

	"github.com/scimbridge/scimbridge/plugins"
)

// AgeListings moves the connector's listings so far into the past.
func AgeListings(c plugins.Connector, by time.Duration) {
	shown := &c.(*connector).shown
	shown.mu.Lock()
	defer shown.mu.Unlock()
	for id, account := range shown.byID {
		account.at = account.at.Add(-by)
		shown.byID[id] = account
	}
}
