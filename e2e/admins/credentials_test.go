package admins_test

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"golang.org/x/oauth2/clientcredentials"

	"github.com/scimbridge/scimbridge/internal/api"
	"github.com/scimbridge/scimbridge/internal/testutil/bridgetest"
)

func TestARevokedClientsTokenIsCalledRevoked(t *testing.T) {
	t.Parallel()
	b := bridgetest.Start(t, "")
	// An access token ends with its client, so a short-lived client brings its expiry about.
	request := api.CredentialRequest{OAuth: true, Expires: time.Now().Add(8 * time.Second)}
	client, err := api.Call[api.NewCredential](t.Context(), b.Admin(), http.MethodPost, api.TokensPath(bridgetest.Source), request)
	if err != nil {
		t.Fatal(err)
	}
	idp := clientcredentials.Config{ClientID: client.ClientID, ClientSecret: client.ClientSecret, TokenURL: strings.Replace(b.URL(), "/scim/v2", "/oauth/token", 1)}
	access, err := idp.Token(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	b.Run("token", "revoke", bridgetest.Source, client.ID)
	bridgetest.Eventually(t, "the access token has expired", func() bool { return time.Now().After(request.Expires) })

	call, _ := http.NewRequestWithContext(t.Context(), http.MethodGet, b.URL()+"/Users", nil)
	access.SetAuthHeader(call)
	reply, err := http.DefaultClient.Do(call)
	if err != nil {
		t.Fatal(err)
	}
	defer reply.Body.Close()
	if reason := b.Overview().Sources[0].RefusedReason; reply.StatusCode != http.StatusUnauthorized || reason != "the OAuth access token was revoked" {
		t.Errorf("got %s, and the status says %q", reply.Status, reason)
	}
	if listed := bridgetest.RunJSON[api.Credentials](b, "token", "list", bridgetest.Source).Items[1]; listed.State != api.CredentialRevoked || listed.LastUsed.IsZero() {
		t.Errorf("got the client %+v", listed)
	}
}
