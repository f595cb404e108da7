package scim

import (
	"context"
	"errors"
	"time"

	"github.com/scimbridge/scimbridge/plugins"
)

const (
	// alternativesRest is how long a server that has failed at an "or" filter gets none.
	alternativesRest = time.Hour
	// turnsFor bounds searches in turn, as the bridge can make several at once
	// where the app is slow, and a revocation may want the slot.
	turnsFor = 25 * time.Millisecond
)

func (c *connector) Screen(ctx context.Context, req plugins.ScreenRequest) (plugins.ScreenResponse, error) {
	if !c.profile.screens || !c.filtersBy(ctx, c.users.naming) {
		return plugins.ScreenResponse{}, plugins.Errorf(plugins.Rejected, "this app is searched for one user at a time")
	}
	if failed := c.alternativesFailed.Load(); failed == nil || time.Since(*failed) > alternativesRest {
		response, err := c.screenTogether(ctx, req)
		if !errors.Is(err, errNoAlternatives) {
			return response, err
		}
		c.alternativesFailed.Store(new(time.Now()))
	}
	return c.screenInTurn(ctx, req), nil
}

// screenInTurn makes Find's searches without a call from the bridge for each. It
// stops at the first that rules nobody out, since the bridge repeats that one.
func (c *connector) screenInTurn(ctx context.Context, req plugins.ScreenRequest) (response plugins.ScreenResponse) {
	began := time.Now()
	for i, user := range req.Users {
		found, err := c.Find(ctx, user)
		// The user's own Find meets the same error, or the pause that it began.
		if err != nil || found.Match != nil {
			break
		}
		if response.Absent = append(response.Absent, i); time.Since(began) > turnsFor {
			break
		}
	}
	return response
}
