package google

import (
	"crypto"
	"crypto/rand"
	"crypto/rsa"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"net/http"
	"slices"
	"strings"
	"time"
)

const scopePrefix = "https://www.googleapis.com/auth/admin.directory."

// delegated are the scopes that the admin has granted to the service account.
var delegated = []string{scopePrefix + "user.readonly", scopePrefix + "group.readonly", scopePrefix + "group.member.readonly"}

// grant holds the claims of the JWT for which an access token was given.
type grant struct {
	Iss, Sub, Aud, Scope string
	Iat, Exp             int64
}

func (s *Simulator) issueToken(w http.ResponseWriter, r *http.Request) {
	refuse := func(status int, code, description string) {
		reply(w, status, object{"error": code, "error_description": description})
	}
	claims, signed := verify(r.PostFormValue("assertion"))
	now := time.Now().Unix()
	switch {
	case r.PostFormValue("grant_type") != "urn:ietf:params:oauth:grant-type:jwt-bearer":
		refuse(http.StatusBadRequest, "unsupported_grant_type", "Invalid grant_type")
	case !signed || claims.Iss != ClientEmail:
		refuse(http.StatusBadRequest, "invalid_grant", "Invalid JWT Signature.")
	case claims.Aud != "http://"+r.Host+r.URL.Path || claims.Iat > now || claims.Exp < now || claims.Exp-claims.Iat > 3600:
		refuse(http.StatusBadRequest, "invalid_grant", "Invalid JWT")
	case slices.ContainsFunc(strings.Fields(claims.Scope), func(scope string) bool { return !slices.Contains(delegated, scope) }):
		refuse(http.StatusUnauthorized, "unauthorized_client", "Client is not authorized for the scopes.")
	case claims.Sub != "" && claims.Sub != AdminEmail && !s.hasUser(claims.Sub):
		refuse(http.StatusBadRequest, "invalid_grant", "Invalid email or User ID")
	default:
		token := "ya29." + rand.Text()
		s.tokens[token] = claims
		reply(w, http.StatusOK, object{"access_token": token, "expires_in": 3599, "token_type": "Bearer"})
	}
}

func (s *Simulator) hasUser(email string) bool {
	for _, user := range s.users {
		if user.Email == email {
			return true
		}
	}
	return false
}

func verify(jwt string) (claims grant, signed bool) {
	parts := strings.Split(jwt, ".")
	if len(parts) != 3 {
		return grant{}, false
	}
	payload, _ := base64.RawURLEncoding.DecodeString(parts[1])
	signature, _ := base64.RawURLEncoding.DecodeString(parts[2])
	digest := sha256.Sum256([]byte(parts[0] + "." + parts[1]))
	signed = rsa.VerifyPKCS1v15(&serviceKey().PublicKey, crypto.SHA256, digest[:], signature) == nil && json.Unmarshal(payload, &claims) == nil
	return claims, signed
}

// authorize reports whether the request may go on, and answers it otherwise.
func (s *Simulator) authorize(w http.ResponseWriter, r *http.Request, scope string) bool {
	claims, valid := s.tokens[strings.TrimPrefix(r.Header.Get("Authorization"), "Bearer ")]
	switch {
	case !valid:
		Refuse(w, http.StatusUnauthorized, "authError", "Invalid Credentials")
	case !slices.Contains(strings.Fields(claims.Scope), scope):
		Refuse(w, http.StatusForbidden, "insufficientPermissions", "Insufficient Permission")
	case claims.Sub != AdminEmail:
		Refuse(w, http.StatusForbidden, "forbidden", "Not Authorized to access this resource/api")
	default:
		return true
	}
	return false
}
