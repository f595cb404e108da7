package api

import (
	"net/url"
	"time"
)

// TokensPath is the path of a source's credentials.
func TokensPath(source string) string { return "/sources/" + url.PathEscape(source) + "/tokens" }

// CredentialKind says how an IdP uses a credential.
type CredentialKind string

// The kinds of credential.
const (
	BearerToken CredentialKind = "token"
	OAuthClient CredentialKind = "oauth_client"
	// ConfigToken is a bearer token that is set in the config.
	ConfigToken CredentialKind = "config_token"
)

// CredentialState says whether a credential works.
type CredentialState string

// The states of a credential.
const (
	CredentialActive  CredentialState = "active"
	CredentialExpired CredentialState = "expired"
	CredentialRevoked CredentialState = "revoked"
)

// Credential is a token or an OAuth client, without its secret.
type Credential struct {
	// ID is "config" for a ConfigToken, and an OAuthClient's client_id.
	ID           string          `json:"id"`
	Source       string          `json:"source"`
	Kind         CredentialKind  `json:"kind"`
	State        CredentialState `json:"state"`
	Label        string          `json:"label,omitempty"`
	Created      time.Time       `json:"created,omitzero"`
	Expires      time.Time       `json:"expires,omitzero"`
	Revoked      time.Time       `json:"revoked,omitzero"`
	RedirectURIs []string        `json:"redirect_uris,omitempty"`
	// LastUsed is precise to about a minute. A client is used whenever a token that was issued to it is.
	LastUsed time.Time `json:"last_used,omitzero"`
	// Grants are an OAuthClient's: client_credentials, authorization_code or both.
	Grants []string `json:"grants,omitempty"`
}

// Credentials is a source's credentials, oldest first.
type Credentials struct {
	Items []Credential `json:"items"`
}

// CredentialRequest asks for a new token or OAuth client.
type CredentialRequest struct {
	Label string `json:"label,omitempty"`
	// Expires is zero for never.
	Expires time.Time `json:"expires,omitzero"`
	// OAuth asks for a client that may use the client-credentials grant.
	OAuth bool `json:"oauth,omitempty"`
	// RedirectURIs asks for a client that may use the authorization-code grant.
	RedirectURIs []string `json:"redirect_uris,omitempty"`
}

// NewCredential is the only message that holds a credential's secret. An admin enters
// its URLs in the IdP. They are missing without public_url.
type NewCredential struct {
	Credential
	Token        string `json:"token,omitempty"`
	ClientID     string `json:"client_id,omitempty"`
	ClientSecret string `json:"client_secret,omitempty"`
	SCIMURL      string `json:"scim_url,omitempty"`
	TokenURL     string `json:"token_url,omitempty"`
	AuthorizeURL string `json:"authorize_url,omitempty"`
}
