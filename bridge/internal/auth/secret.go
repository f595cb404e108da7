package auth

import (
	"crypto/rand"
	"crypto/sha256"
	"crypto/subtle"
	"encoding/base64"
	"encoding/hex"
	"net/http"
	"strings"

	"github.com/scimbridge/scimbridge/internal/api"
	"github.com/scimbridge/scimbridge/queue"
)

// The kinds of stored credential. The values are stored.
const (
	kindToken  = "token"
	kindClient = "client"
	kindCode   = "code"
	// kindRefresh stands for one consent. Its parent is a client.
	kindRefresh = "refresh"
	// kindAccess has a client or a refresh token as its parent.
	kindAccess = "access"
	// kindAdmin is a personal token. Its label is the admin's name.
	kindAdmin = "admin"
	// kindSignIn is an admin's sign-in through the IdP. It has no secret.
	kindSignIn = "sign_in"
)

// The keys of a credential's Terms. They are stored too.
const (
	// termRedirectURIs holds a client's redirect URIs, separated by spaces.
	termRedirectURIs = "redirect_uris"
	// termConsentOnly, if set, keeps a client from the client-credentials grant.
	termConsentOnly = "consent_only"
	// termRedirectURI is the redirect URI that a code's request named, if any.
	termRedirectURI = "redirect_uri"
	// termChallenge is a code's PKCE challenge, always in its S256 form.
	termChallenge = "code_challenge"
	// termRole is the role of a personal token.
	termRole = "role"
	// termIdentity is what the IdP said at a sign-in, as JSON.
	termIdentity = "identity"
)

// prefixes let people and secret scanners tell what a secret is.
var prefixes = map[string]string{
	kindToken:   "sbt_",
	kindClient:  "sbs_",
	kindCode:    "sbc_",
	kindRefresh: "sbr_",
	kindAccess:  "sba_",
	kindAdmin:   api.PersonalTokenPrefix,
}

const (
	idBytes     = 8
	secretBytes = 32
)

func newID() string { return randomHex(idBytes) }

func randomHex(size int) string {
	random := make([]byte, size)
	_, _ = rand.Read(random) // It never fails.
	return hex.EncodeToString(random)
}

// newSecret makes a secret, and stores its hash in credential. The form is PREFIX_ID_RANDOM:
// the id finds the record in one read, and no URL, form or shell needs to escape it.
func newSecret(credential *queue.Credential) string {
	secret := prefixes[credential.Kind] + credential.ID + "_" + randomHex(secretBytes)
	credential.Hash = hash(secret)
	return secret
}

// idIn returns the id in a secret of the given kind.
func idIn(secret, kind string) (string, bool) {
	rest, ok := strings.CutPrefix(secret, prefixes[kind])
	id, _, _ := strings.Cut(rest, "_")
	return id, ok && isID(id)
}

// isID checks an id from a client before it is used as a key in the store.
func isID(text string) bool {
	return len(text) == 2*idBytes && strings.Trim(text, "0123456789abcdef") == ""
}

// hash needs no salt or stretching: what is stored has 256 random bits.
func hash(secret string) []byte {
	sum := sha256.Sum256([]byte(secret))
	return sum[:]
}

func hashIfSet(secret string) []byte {
	secret = strings.TrimSpace(secret)
	if secret == "" {
		return nil
	}
	return hash(secret)
}

func sameHash(a, b []byte) bool { return subtle.ConstantTimeCompare(a, b) == 1 }

// basicAuth is r.BasicAuth that also takes extra spaces and missing padding.
func basicAuth(r *http.Request) (user, password string, ok bool) {
	scheme, encoded, _ := strings.Cut(strings.TrimSpace(r.Header.Get("Authorization")), " ")
	if !strings.EqualFold(scheme, "Basic") {
		return "", "", false
	}
	decoded, err := base64.RawStdEncoding.DecodeString(strings.Trim(encoded, " ="))
	if err != nil {
		return "", "", false
	}
	return strings.Cut(string(decoded), ":")
}
