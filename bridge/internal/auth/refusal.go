package auth

import (
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/hex"
	"time"

	"github.com/scimbridge/scimbridge/queue"
)

// recordRefusal stores that a source's IdP is refused, since its leavers then do not arrive.
// The caller must have shown a secret that was this source's.
func (s *Service) recordRefusal(ctx context.Context, sourceName, reason string) {
	from, inConfig := s.source(sourceName)
	if !inConfig {
		return
	}
	state, err := s.store.SourceState(ctx, sourceName)
	if now := s.now(); err == nil && now.Sub(state.Refused) >= callResolution {
		s.storeRefusal(ctx, from, now.UTC(), reason)
	}
}

// endRefusal is for a caller with a valid credential.
func (s *Service) endRefusal(ctx context.Context, from source, state queue.SourceState) {
	if !state.Refused.IsZero() {
		s.storeRefusal(ctx, from, time.Time{}, "")
	}
}

func (s *Service) storeRefusal(ctx context.Context, from source, at time.Time, reason string) {
	// Of many requests at once, only one writes.
	if !from.storingRefusal.TryLock() {
		return
	}
	defer from.storingRefusal.Unlock()
	s.recordState(ctx, from.name, func(state *queue.SourceState) { state.Refused, state.RefusedReason = at, reason })
}

// recordIfFormerConfigToken records a refusal if an unknown secret was a source's token in the config.
func (s *Service) recordIfFormerConfigToken(ctx context.Context, secret string) {
	fingerprint := s.fingerprint(hash(secret))
	for _, each := range s.sources {
		if state, err := s.store.SourceState(ctx, each.name); err == nil && sameHash([]byte(state.ConfigToken), []byte(fingerprint)) {
			s.recordRefusal(ctx, each.name, "the token is no longer in the config")
		}
	}
}

// fingerprint stands for a token from the config in the store. Such a token may be short, so
// the hash is keyed with the admin token, which no store or backup holds.
func (s *Service) fingerprint(tokenHash []byte) string {
	mac := hmac.New(sha256.New, s.adminHash)
	mac.Write(tokenHash)
	return hex.EncodeToString(mac.Sum(nil))
}
