package console

import (
	"cmp"
	"encoding/json"
	"errors"
	"time"

	"github.com/scimbridge/scimbridge/bridge/internal/auth"
	"github.com/scimbridge/scimbridge/bridge/internal/sso"
	"github.com/scimbridge/scimbridge/internal/api"
)

// attemptTTL is how long someone may take to sign in at the IdP.
const attemptTTL = 15 * time.Minute

// attempt is kept in a signed cookie, so that the browser may come back to any node.
type attempt struct {
	sso.Attempt
	Next string
}

// withSSO shows a step's error on the sign-in page, where a token still works.
func withSSO(step func(*pageRequest, *sso.Provider) error) func(*pageRequest) error {
	return func(v *pageRequest) error {
		err := api.Errorf(api.NotFound, "the config's admin block has no oidc block, so sign in with a token")
		if provider := v.Service.Auth().SSO(); provider != nil {
			err = step(v, provider)
		}
		if err != nil {
			return v.showFormError(v.signInForm, err)
		}
		return nil
	}
}

func (v *pageRequest) leaveForIDP(provider *sso.Provider) error {
	origin := "http://" + v.r.Host
	if overHTTPS(v.r) {
		origin = "https://" + v.r.Host
	}
	page, begun, err := provider.Begin(v.ctx, origin)
	if err != nil {
		return v.idpFailed(err)
	}
	kept, _ := json.Marshal(attempt{begun, v.next()}) // cannot fail: it holds only texts
	v.sessions.set(v.w, v.r, "attempt", string(kept), attemptTTL)
	return v.redirect(page)
}

func (v *pageRequest) returnFromIDP(provider *sso.Provider) error {
	var begun attempt
	kept, _ := v.sessions.get(v.r, "attempt")
	if json.Unmarshal([]byte(kept), &begun) != nil || begun.State != v.query("state") {
		return api.Errorf(api.Unauthorized, "this sign-in took too long, or began in another browser or at another address; try again")
	}
	v.sessions.set(v.w, v.r, "attempt", "", -time.Second)
	v.r.Form.Set("next", begun.Next)
	if code := v.query("error"); code != "" {
		return api.Errorf(api.Unauthorized, "the IdP did not sign you in: %s", cmp.Or(v.query("error_description"), code))
	}
	who, err := provider.Finish(v.ctx, begun.Attempt, v.query("code"))
	if err != nil {
		return v.idpFailed(err)
	}
	admin, pass, err := v.Service.Auth().Admit(v.ctx, who, sessionTTL)
	if errors.Is(err, auth.ErrNoAdmin) {
		v.Log.Warn().Str("name", who.Name).Str("verified_email", who.Email).Strs("groups", who.Groups).Msg("refused a sign-in that matches no role")
		return api.Errorf(api.Forbidden, "you are %s, who has no role in this bridge; the config gives roles by group, or by an address that the IdP has verified", who.Name)
	}
	if err != nil {
		return err
	}
	return v.beginSession(admin, pass)
}

// idpFailed keeps the cause from the page, which anyone can open.
func (v *pageRequest) idpFailed(err error) error {
	v.Log.Warn().Err(err).Msg("a sign-in through the IdP failed")
	return api.Errorf(api.Unavailable, "signing in through the IdP failed, and the bridge's log says why")
}
