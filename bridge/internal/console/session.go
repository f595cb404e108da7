package console

import (
	"crypto/hmac"
	"crypto/pbkdf2"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"maps"
	"net/http"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/scimbridge/scimbridge/bridge/internal/auth"
)

const (
	sessionTTL = 8 * time.Hour
	flashTTL   = time.Minute
	// maxFlashBytes keeps a flash cookie within the 4 KB that browsers take.
	maxFlashBytes = 2500
	keyRounds     = 200_000
)

// sessions signs cookies with a key made from the admin token. So every node with that token
// accepts the sessions, and a new token ends them all.
type sessions struct {
	key func() []byte
	now func() time.Time

	mu sync.Mutex
	// ended holds when each session was signed out on this node.
	ended map[string]time.Time
}

type session struct {
	id, formToken string
	pass          auth.Pass
}

// flash is a message about an action, which the next page shows once.
type flash struct {
	Tone tone
	Text string
}

func newSessions(adminToken string, now func() time.Time) *sessions {
	// Anyone can get a signed cookie, so a slow derivation keeps it from being a quick test for guesses at the token.
	key := sync.OnceValue(func() []byte {
		derived, err := pbkdf2.Key(sha256.New, adminToken, []byte("scimbridge console"), keyRounds, sha256.Size)
		if err != nil {
			panic(err) // only constants can be at fault
		}
		return derived
	})
	return &sessions{key: key, now: now, ended: map[string]time.Time{}}
}

func (s *sessions) sign(purpose, text string) string {
	mac := hmac.New(sha256.New, s.key())
	mac.Write([]byte("scimbridge console\x00" + purpose + "\x00" + text))
	return hex.EncodeToString(mac.Sum(nil))
}

// name differs between bridges, because browsers keep cookies by host and not by port.
func (s *sessions) name(purpose string) string {
	return "scimbridge_" + purpose + "_" + s.sign("name", "")[:6]
}

// set stores a value in a cookie, or removes the cookie if ttl is negative.
func (s *sessions) set(w http.ResponseWriter, r *http.Request, purpose, value string, ttl time.Duration) {
	text := base64.RawURLEncoding.EncodeToString([]byte(value)) + "." + strconv.FormatInt(s.now().Add(ttl).Unix(), 10)
	http.SetCookie(w, &http.Cookie{
		Name: s.name(purpose), Value: text + "." + s.sign(purpose, text), Path: "/", MaxAge: int(ttl.Seconds()),
		// Lax sends the cookie with a link from another site, such as an alert or the IdP, but with no form.
		HttpOnly: true, SameSite: http.SameSiteLaxMode, Secure: overHTTPS(r),
	})
}

func overHTTPS(r *http.Request) bool {
	return r.TLS != nil || strings.HasPrefix(r.Header.Get("Origin"), "https:") || strings.EqualFold(r.Header.Get("X-Forwarded-Proto"), "https")
}

func (s *sessions) get(r *http.Request, purpose string) (string, bool) {
	for _, cookie := range r.CookiesNamed(s.name(purpose)) {
		parts := strings.Split(cookie.Value, ".")
		if len(parts) != 3 || !hmac.Equal([]byte(parts[2]), []byte(s.sign(purpose, parts[0]+"."+parts[1]))) {
			continue
		}
		value, valueErr := base64.RawURLEncoding.DecodeString(parts[0])
		if expires, err := strconv.ParseInt(parts[1], 10, 64); err == nil && valueErr == nil && s.now().Unix() < expires {
			return string(value), true
		}
	}
	return "", false
}

func (s *sessions) begin(w http.ResponseWriter, r *http.Request, pass auth.Pass) {
	s.set(w, r, "session", rand.Text()+" "+string(pass), sessionTTL)
}

func (s *sessions) of(r *http.Request) (session, bool) {
	value, ok := s.get(r, "session")
	id, pass, _ := strings.Cut(value, " ")
	s.mu.Lock()
	defer s.mu.Unlock()
	if _, ended := s.ended[id]; !ok || ended {
		return session{}, false
	}
	return session{id, s.sign("form", id), auth.Pass(pass)}, true
}

func (s *sessions) end(w http.ResponseWriter, r *http.Request, ending session) {
	s.set(w, r, "session", "", -time.Second)
	s.mu.Lock()
	defer s.mu.Unlock()
	maps.DeleteFunc(s.ended, func(_ string, at time.Time) bool { return s.now().Sub(at) > sessionTTL })
	s.ended[ending.id] = s.now()
}

func (s *sessions) setFlash(w http.ResponseWriter, r *http.Request, n flash) {
	if len(n.Text) > maxFlashBytes {
		n.Text = strings.ToValidUTF8(n.Text[:maxFlashBytes], "") + "…"
	}
	s.set(w, r, "note", string(n.Tone)+" "+n.Text, flashTTL)
}

func (s *sessions) takeFlash(w http.ResponseWriter, r *http.Request) flash {
	value, ok := s.get(r, "note")
	if ok {
		s.set(w, r, "note", "", -time.Second)
	}
	kind, text, _ := strings.Cut(value, " ")
	return flash{tone(kind), text}
}
