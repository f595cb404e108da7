package rules

import (
	"encoding/json"
	"fmt"
	"slices"

	"github.com/scimbridge/scimbridge/queue"
)

func sameStanding(a, b queue.Standing) bool {
	return a.ActiveSet.Equal(b.ActiveSet) && a.RefusedDeactivation.Equal(b.RefusedDeactivation) &&
		a.Blocked.Equal(b.Blocked) && a.BlockReason == b.BlockReason && a.Replaced.Equal(b.Replaced) && a.ReplacedID == b.ReplacedID &&
		a.Record == b.Record && a.Absent.Equal(b.Absent)
}

// EncodeStanding returns a standing's JSON, or nil if the standing says nothing.
func EncodeStanding(standing queue.Standing) ([]byte, error) {
	if sameStanding(standing, queue.Standing{}) {
		return nil, nil
	}
	data, err := json.Marshal(standing)
	if err != nil {
		return nil, fmt.Errorf("encode a user's standing: %w", err)
	}
	return data, nil
}

// InheritBlock gives a new user the block of their predecessor, if there is one, and adds the
// event for that. The predecessor is the newest user with the same userName or externalId.
func InheritBlock(user, predecessor queue.User, events []queue.Event) (queue.User, []queue.Event) {
	if predecessor.Standing.Blocked.IsZero() || !user.Standing.Blocked.IsZero() {
		return user, events
	}
	user.Standing.Blocked, user.Standing.BlockReason = predecessor.Standing.Blocked, predecessor.Standing.BlockReason
	detail := fmt.Sprintf("the user is blocked, because the earlier user %s with the same userName or externalId is blocked", predecessor.ID)
	if reason := user.Standing.BlockReason; reason != "" {
		detail += ": " + reason
	}
	return user, append(slices.Clip(events), queue.Event{Kind: queue.Notice, Detail: detail})
}
