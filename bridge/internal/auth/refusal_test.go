package auth

import (
	"strings"
	"testing"
	"time"

	"github.com/scimbridge/scimbridge/internal/api"
)

// wantRefusal checks the stored refusal. A zero time and no words stand for none.
func (f *fixture) wantRefusal(at time.Time, words string) {
	f.t.Helper()
	state, err := store.SourceState(f.t.Context(), f.name)
	if err != nil || !state.Refused.Equal(at) || !strings.Contains(state.RefusedReason, words) || (state.RefusedReason == "") != at.IsZero() {
		f.t.Fatalf("got %+v, %v, want a refusal at %v with %q", state, err, at, words)
	}
}

func TestATokenThatHasEndedIsRecordedUntilAGoodCall(t *testing.T) {
	f := newFixture(t)
	revoked, expiring := f.create(api.CredentialRequest{}), f.create(api.CredentialRequest{Expires: f.clock.Add(time.Minute)})
	f.revoke(revoked.ID)
	f.admits(configToken)
	f.refuses("a guess", 401, "not valid")
	f.refuses(revoked.Token+"0", 401, "not valid")
	f.wantRefusal(time.Time{}, "")

	first := f.clock
	f.refuses(revoked.Token, 401, "revoked")
	f.wantRefusal(first, "the token "+revoked.ID+" was revoked")
	f.advance(59 * time.Second)
	f.refuses(revoked.Token, 401, "revoked")
	f.wantRefusal(first, "was revoked")
	f.admits(configToken)
	f.wantRefusal(time.Time{}, "")
	f.refuses(revoked.Token, 401, "revoked")
	f.wantRefusal(f.clock, "was revoked")
	f.advance(time.Minute)
	f.refuses(expiring.Token, 401, "expired")
	f.wantRefusal(f.clock, "the token "+expiring.ID+" expired at")
}

func TestATokenThatLeftTheConfigIsRecognised(t *testing.T) {
	f := newFixture(t)
	f.admits(configToken)
	f.restart(Source{Name: f.name, Token: "the-next-token-in-the-config", Enabled: true})
	f.refuses(configToken, 401, "not valid")
	f.wantRefusal(f.clock, "no longer in the config")
	f.admits("the-next-token-in-the-config")
	f.wantRefusal(time.Time{}, "")
}

func TestOAuthRefusalsAreRecordedButNotAnAccessTokenThatRanOut(t *testing.T) {
	f := newFixture(t)
	client := f.webClient()
	code := f.code(client, "")
	issued := f.tokens(client, code)
	refresh := "grant_type=refresh_token&refresh_token=" + issued.RefreshToken
	f.want(f.token(client, code), 400, "used before")
	first := f.clock
	for range 2 {
		f.want(f.token(client, refresh), 400, "was revoked")
		f.wantRefusal(first, "the refresh token of the OAuth client "+client.ID)
		f.advance(time.Second)
	}

	issued = f.tokens(client, f.code(client, ""))
	f.wantRefusal(time.Time{}, "")
	f.advance(accessLifetime)
	f.refuses(issued.AccessToken, 401, "expired")
	f.wantRefusal(time.Time{}, "")

	refresh = "grant_type=refresh_token&refresh_token=" + issued.RefreshToken
	access := f.tokens(client, refresh).AccessToken
	f.revoke(client.ID)
	f.refuses(access, 401, "revoked")
	f.wantRefusal(f.clock, "the OAuth access token was revoked")
	f.advance(time.Minute)
	f.want(f.token(client, refresh), 401, "revoked")
	f.wantRefusal(f.clock, "the OAuth client "+client.ID+" was revoked")
}

func TestARevokedClientsTokenIsNotCalledExpired(t *testing.T) {
	f := newFixture(t)
	client := f.create(api.CredentialRequest{OAuth: true})
	access := f.tokens(client, "grant_type=client_credentials").AccessToken
	f.revoke(client.ID)
	f.advance(accessLifetime)
	f.refuses(access, 401, "was revoked")
	f.wantRefusal(f.clock, "was revoked")
}
