package auth

import (
	"context"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/scimbridge/scimbridge/internal/api"
	"github.com/scimbridge/scimbridge/queue"
)

func TestTheSwitchHoldsOnEveryNodeAtOnce(t *testing.T) {
	f := newFixture(t)
	client := f.create(api.CredentialRequest{OAuth: true, RedirectURIs: []string{"https://idp.test/back"}})
	otherNode := f.Service
	f.restart(Source{Name: f.name, Token: configToken, Enabled: true})
	flip := func(on, changes bool) {
		t.Helper()
		if got, err := otherNode.Switch(t.Context(), f.name, on); err != nil || got.Changed != changes {
			t.Fatalf("got %+v, %v, want changed %v", got, err, changes)
		}
	}
	askForToken := func(status int, words string) {
		t.Helper()
		f.want(f.call(http.MethodPost, tokenPath, "grant_type=client_credentials", "Authorization", basic(client.ClientID, client.ClientSecret)), status, words)
	}
	flip(false, true)
	flip(false, false)
	f.refuses(configToken, 403, "switched off by an admin")
	askForToken(400, "switched off by an admin")
	f.want(f.call(http.MethodGet, authorizePath+"?response_type=code&client_id="+client.ClientID, ""), 403, "switched off by an admin")
	flip(true, true)
	f.admits(configToken)
	askForToken(200, "access_token")

	events, err := store.Events(t.Context(), queue.EventQuery{Source: f.name})
	if err != nil || len(events) != 3 || events[1].Detail != "switched the source off" || events[2].Detail != "switched the source on" {
		t.Errorf("got the events %+v, %v", events, err)
	}

	f.restart(Source{Name: f.name, Token: configToken})
	if _, err := f.Switch(t.Context(), f.name, true); err == nil || !strings.Contains(err.Error(), "enabled = false") {
		t.Errorf("switching on against the config: got %v", err)
	}
	f.refuses(configToken, 403, "config")
}

func TestTheLastCallIsKeptToTheMinute(t *testing.T) {
	f := newFixture(t)
	called := func(want time.Time) {
		t.Helper()
		if state, err := store.SourceState(t.Context(), f.name); err != nil || !state.Called.Equal(want) {
			t.Fatalf("got %v, %v, want %v", state.Called, err, want)
		}
	}
	f.refuses("a wrong token", 401, "not valid")
	called(time.Time{})
	first := f.clock
	f.admits(configToken)
	f.advance(59 * time.Second)
	f.admits(configToken)
	called(first)
	f.advance(time.Second)
	f.admits(configToken)
	called(f.clock)
}

// countingStore counts the writes of a source's state.
type countingStore struct {
	queue.Credentials
	writes int
}

func (s *countingStore) ChangeSourceState(ctx context.Context, source string, edit func(*queue.SourceState) []queue.Event) error {
	s.writes++
	return s.Credentials.ChangeSourceState(ctx, source, edit)
}

func TestEachCredentialsLastUseCostsOneWriteAMinute(t *testing.T) {
	f := newFixture(t)
	token, client := f.create(api.CredentialRequest{}), f.create(api.CredentialRequest{OAuth: true})
	wantUses := func(config, ofToken, ofClient time.Time) {
		t.Helper()
		list, err := f.List(t.Context(), f.name)
		want := map[string]time.Time{configID: config, token.ID: ofToken, client.ID: ofClient}
		if err != nil || len(list.Items) != 3 || slices.ContainsFunc(list.Items, func(c api.Credential) bool { return !c.LastUsed.Equal(want[c.ID]) }) {
			t.Fatalf("got %+v, %v, want %v", list, err, want)
		}
	}
	var never time.Time
	counted, first := &countingStore{Credentials: store}, f.clock
	f.store = counted
	f.admits(configToken)
	wantUses(first, never, never)
	access := f.tokens(client, "grant_type=client_credentials").AccessToken
	f.advance(time.Minute)
	second := f.clock
	for range 50 {
		f.admits(token.Token)
		f.admits(access)
		f.advance(time.Second)
	}
	wantUses(first, second, second)
	if counted.writes != 4 {
		t.Errorf("got %d writes, want 4", counted.writes)
	}

	f.restart(Source{Name: f.name, Token: "the-next-token-in-the-config", Enabled: true})
	wantUses(never, second, second)
	f.advance(time.Minute)
	f.admits(token.Token)
	wantUses(never, f.clock, second)
}
