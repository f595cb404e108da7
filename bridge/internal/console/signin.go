package console

import (
	"errors"
	"regexp"
	"strconv"
	"strings"

	"github.com/scimbridge/scimbridge/bridge/internal/auth"
	"github.com/scimbridge/scimbridge/internal/api"
)

// ownPage matches the console's addresses, and nothing that a browser could take for another site's.
var ownPage = regexp.MustCompile(`^/[a-z]+([/?][^\\\x00-\x20]*)?$`)

type signInPage struct {
	Next string
	// Lapsed is set if an action came after the session's end.
	Lapsed bool
	SSO    bool
}

func (v *pageRequest) next() string {
	if next := v.r.Form.Get("next"); ownPage.MatchString(next) && !strings.HasPrefix(next, "/sign-") {
		return next
	}
	return "/"
}

func (v *pageRequest) signInForm() error {
	if current, ok := v.sessions.of(v.r); ok && v.problem == nil {
		if _, err := v.adminOf(current); err == nil {
			return v.redirect(v.next())
		}
	}
	return show(v, "sign-in", "Sign in", signInPage{v.next(), v.query("lapsed") != "", v.Service.Auth().SSO() != nil})
}

func (v *pageRequest) signIn() error {
	given := strings.TrimSpace(v.form("token"))
	v.throttle.Delay(v.r, given)
	admin, pass, err := v.Service.Auth().AdminWith(v.ctx, given)
	if err == nil {
		return v.beginSession(admin, pass)
	}
	if !errors.Is(err, auth.ErrNoAdmin) {
		return v.showFormError(v.signInForm, err)
	}
	const wrong = "that is not the admin token, nor a personal token"
	if wait := v.throttle.Fail(v.r); wait > 0 {
		v.w.Header().Set("Retry-After", strconv.Itoa(int(wait.Seconds())))
		return v.showFormError(v.signInForm, api.Errorf(api.Throttled, wrong+", and too many wrong ones came from this address"))
	}
	return v.showFormError(v.signInForm, api.Errorf(api.Unauthorized, wrong))
}

func (v *pageRequest) beginSession(admin api.Admin, pass auth.Pass) error {
	v.Log.Info().Str("admin", admin.Name).Str("role", string(admin.Role)).Str("address", v.r.RemoteAddr).Msg("an admin signed in to the console")
	v.sessions.begin(v.w, v.r, pass)
	return v.redirect(v.next())
}

// adminOf returns [auth.ErrNoAdmin] if the store says that a session has ended.
func (v *pageRequest) adminOf(s session) (api.Admin, error) {
	if ended, err := v.signedOut(s); err != nil {
		return api.Admin{}, err
	} else if ended {
		return api.Admin{}, auth.ErrNoAdmin
	}
	return v.Service.Auth().Resume(v.ctx, s.pass)
}
