package admin

import (
	"cmp"
	"context"
	"strings"
	"sync"
	"time"
	"unicode/utf8"

	"github.com/scimbridge/scimbridge/internal/api"
	"github.com/scimbridge/scimbridge/queue"
)

const (
	// blockTimeout is how long a block waits to see the user out. Delivery goes on after that.
	blockTimeout = 5 * time.Second
	// maxReason is the most characters in an admin's reason.
	maxReason = 500
)

func checkReason(reason string) (string, error) {
	reason = strings.TrimSpace(reason)
	if utf8.RuneCountInString(reason) > maxReason || !utf8.ValidString(reason) {
		return "", api.Errorf(api.Invalid, "a reason is at most %d characters of UTF-8", maxReason)
	}
	return reason, nil
}

// Block ends a user's access in every target, whatever the IdP says, and reports where that has not happened yet.
// Blocking a user again has every app read again.
func (s *Service) Block(ctx context.Context, request api.BlockRequest) (api.Blocked, error) {
	result, err := s.editBlock(ctx, request, "blocked", func(standing *queue.Standing, reason string) bool {
		wasBlocked := !standing.Blocked.IsZero()
		standing.Blocked, standing.BlockReason = time.Now().UTC(), cmp.Or(reason, standing.BlockReason)
		return !wasBlocked
	})
	if err != nil {
		return result, err
	}
	targets := s.targetsOf(result.Source)
	causes := make([]string, len(targets))
	var waiting sync.WaitGroup
	for i, target := range targets {
		waiting.Go(func() { causes[i] = s.awaitBlock(ctx, target, result.UserID) })
	}
	waiting.Wait()
	for i, target := range targets {
		if causes[i] == "" {
			result.Reached = append(result.Reached, target)
		} else {
			result.NotReached = append(result.NotReached, api.NotReached{Target: target, Cause: causes[i]})
		}
	}
	return result, nil
}

// Unblock has a user follow the IdP again, and reports where a restore's hold stands in the way.
func (s *Service) Unblock(ctx context.Context, request api.BlockRequest) (api.Blocked, error) {
	result, err := s.editBlock(ctx, request, "unblocked", func(standing *queue.Standing, _ string) bool {
		wasBlocked := !standing.Blocked.IsZero()
		standing.Blocked, standing.BlockReason = time.Time{}, ""
		return wasBlocked
	})
	if err != nil {
		return result, err
	}
	ctx, cancel := context.WithTimeout(ctx, blockTimeout)
	defer cancel()
	for _, target := range s.targetsOf(result.Source) {
		// The block has ended, so a target that cannot answer does not fail the request.
		if access, err := explain.do(ctx, s, target, result.UserID); err == nil && access.RestoreHold {
			result.StillHeld = append(result.StillHeld, target)
		}
	}
	return result, nil
}

// editBlock stores and journals what edit does. edit reports whether the user's state has changed.
func (s *Service) editBlock(ctx context.Context, request api.BlockRequest, did string, edit func(*queue.Standing, string) bool) (api.Blocked, error) {
	reason, err := checkReason(request.Reason)
	if err != nil {
		return api.Blocked{}, err
	}
	user, err := s.findUserAnywhere(ctx, request.Source, request.User)
	if err != nil {
		return api.Blocked{}, err
	}
	if !user.Deleted.IsZero() {
		return api.Blocked{}, api.Errorf(api.Refused, "%q is deleted in the IdP, which ends their access already; explain shows how far that has come", request.User)
	}
	if reason != "" {
		did += ": " + reason
	}
	result := api.Blocked{Source: user.Source, User: user.UserName, UserID: user.ID, Reached: []string{}, NotReached: []api.NotReached{}}
	_, err = s.Store.UpdateUser(ctx, user.Source, user.ID, func(user *queue.User) ([]queue.Event, error) {
		before := user.Standing
		result.Changed = edit(&user.Standing, reason)
		if user.Standing == before {
			return nil, nil
		}
		return []queue.Event{{Kind: queue.AdminAction, Source: user.Source, User: user.ID, UserName: user.UserName, Detail: did}}, nil
	})
	return result, err
}

// awaitBlock returns why a blocked user may still have access in a target, or "" once they are known to be out.
func (s *Service) awaitBlock(ctx context.Context, target, user string) string {
	ctx, cancel := context.WithTimeout(ctx, blockTimeout)
	defer cancel()
	for {
		access, err := explain.do(ctx, s, target, user)
		if err != nil {
			return err.Error()
		}
		leaver := access.Leaver
		if leaver == nil {
			return access.Reason
		}
		if leaver.State == api.LeaverConfirmed || leaver.State == api.LeaverNoAccount {
			return ""
		}
		cause := cmp.Or(leaver.Detail, "the revocation is still on its way")
		if leaver.State != api.LeaverPending && leaver.State != api.LeaverRevoked {
			return cause
		}
		select {
		case <-ctx.Done():
			return cause
		case <-time.After(pollInterval):
		}
	}
}
