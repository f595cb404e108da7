// Package console is the admin's web interface. It does everything through
// [admin.Service], so every node of a cluster can serve it.
//
// A session is a signed cookie that names an admin. Each request asks the store whether it was
// signed out, and which role that admin has now. Each node keeps in memory the sessions
// that were signed out on it, the forms that it has answered, and the jobs that it started.
// Each has its own mutex, and no code holds two.
package console

import (
	"cmp"
	"context"
	"crypto/subtle"
	"errors"
	"net/http"
	"net/url"
	"time"

	"github.com/rs/zerolog"

	"github.com/scimbridge/scimbridge/bridge/internal/admin"
	"github.com/scimbridge/scimbridge/bridge/internal/auth"
	"github.com/scimbridge/scimbridge/bridge/internal/config"
	"github.com/scimbridge/scimbridge/bridge/internal/once"
	"github.com/scimbridge/scimbridge/internal/api"
	"github.com/scimbridge/scimbridge/queue"
)

const (
	maxForm = 64 << 10
	policy  = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
		"form-action 'self'; frame-ancestors 'none'; base-uri 'none'; require-trusted-types-for 'script'"
)

// Options configures the console.
type Options struct {
	Service    *admin.Service
	AdminToken string
	// PublicURL returns the config's public_url, which a reload may change.
	PublicURL func() string
	// Context is for work that outlasts its request. It ends at shutdown.
	Context context.Context
	Log     zerolog.Logger
}

type console struct {
	Options
	sessions    *sessions
	throttle    *auth.Throttle
	forms       once.Guard
	comparisons jobs[api.Reconciliation]
	plans       jobs[api.TargetPlan]
	sheets      jobs[api.SheetApplied]
	reviews     jobs[api.AccessReport]
	mux         *http.ServeMux
	// roles holds the role of each pattern that needs a session.
	roles map[string]api.AdminRole
}

// New returns the console, which expects to be served at the root.
func New(options Options) http.Handler {
	mux := http.NewServeMux()
	c := &console{
		Options: options, sessions: newSessions(options.AdminToken, time.Now), throttle: auth.NewThrottle(options.Log),
		mux: mux, roles: map[string]api.AdminRole{},
	}
	mux.HandleFunc("GET /assets/{name}", serveAsset)
	mux.Handle("GET /sign-in", c.handler((*pageRequest).signInForm))
	mux.Handle("POST /sign-in", c.handler((*pageRequest).signIn))
	mux.Handle("GET /sign-in/oidc", c.handler(withSSO((*pageRequest).leaveForIDP)))
	mux.Handle("GET "+config.CallbackPath, c.handler(withSSO((*pageRequest).returnFromIDP)))
	for pattern, route := range signedIn {
		c.roles[pattern] = route.role
		mux.Handle(pattern, c.handler(needsSession(route)))
	}
	// This check uses the browser's own headers, so it also covers the sign-in, which has no
	// session for a form token.
	guarded := http.NewCrossOriginProtection().Handler(mux)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		header := w.Header()
		header.Set("Content-Security-Policy", policy)
		header.Set("Cache-Control", "no-store")
		header.Set("Referrer-Policy", "same-origin")
		header.Set("X-Content-Type-Options", "nosniff")
		header.Set("Cross-Origin-Opener-Policy", "same-origin")
		header.Set("Cross-Origin-Resource-Policy", "same-origin")
		guarded.ServeHTTP(w, r)
	})
}

// pageRequest is one request to the console.
type pageRequest struct {
	*console
	w   http.ResponseWriter
	r   *http.Request
	ctx context.Context
	// session, admin and status are set once the request has shown a session.
	session session
	admin   api.Admin
	status  api.Status
	// problem is why the form that the page shows again was refused.
	problem *api.Error
}

func (c *console) handler(serve func(*pageRequest) error) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		v := &pageRequest{console: c, w: w, r: r, ctx: r.Context()}
		err := v.readForm()
		if err != nil {
			err = api.Errorf(api.Invalid, "cannot read the request: %v", err)
		} else {
			err = serve(v)
		}
		if err != nil {
			v.fail(err)
		}
	})
}

// readForm takes more than a small form only for a sheet, and only with a session.
func (v *pageRequest) readForm() error {
	if _, ok := v.sessions.of(v.r); ok && v.r.Pattern == sheetPattern {
		return v.readSheetForm()
	}
	v.r.Body = http.MaxBytesReader(v.w, v.r.Body, maxForm)
	return v.r.ParseForm()
}

func needsSession(route route) func(*pageRequest) error {
	return func(v *pageRequest) (err error) {
		var ok bool
		v.session, ok = v.sessions.of(v.r)
		if !ok {
			return v.askToSignIn()
		}
		if !v.reading() && subtle.ConstantTimeCompare([]byte(v.form("csrf")), []byte(v.session.formToken)) != 1 {
			return api.Errorf(api.Unauthorized, "this form is not from your session, so nothing was done; go back, reload the page and try again")
		}
		// Signing out must work while the store is unavailable.
		if v.r.Pattern == signOutPattern {
			return route.serve(v)
		}
		v.admin, err = v.adminOf(v.session)
		if errors.Is(err, auth.ErrNoAdmin) {
			return v.askToSignIn()
		}
		if err == nil {
			v.status, err = v.Service.Status(v.ctx)
		}
		if err := cmp.Or(err, v.admin.Require(route.role)); err != nil {
			return err
		}
		v.ctx = queue.WithActor(v.ctx, v.admin.Name)
		return v.serveOnce(route.serve)
	}
}

// serveOnce gives a form that is sent twice one effect.
func (v *pageRequest) serveOnce(serve func(*pageRequest) error) error {
	answered := v.forms.Serve(v.w, v.r.WithContext(v.ctx), v.r.PostForm, func(ctx context.Context, w http.ResponseWriter) {
		v.ctx, v.w = ctx, w
		if err := serve(v); err != nil {
			v.fail(err)
		}
	})
	if !answered {
		return api.Errorf(api.Refused, "this form was sent already, so nothing more was done")
	}
	return nil
}

func (v *pageRequest) reading() bool {
	return v.r.Method == http.MethodGet || v.r.Method == http.MethodHead
}

func (v *pageRequest) askToSignIn() error {
	to := "/sign-in"
	if !v.reading() {
		to += "?lapsed=1"
	} else if here := v.r.URL.RequestURI(); here != "/" {
		to += "?next=" + url.QueryEscape(here)
	}
	return v.redirect(to)
}

func (v *pageRequest) form(name string) string  { return v.r.PostForm.Get(name) }
func (v *pageRequest) query(name string) string { return v.r.URL.Query().Get(name) }

func (v *pageRequest) redirect(to string) error {
	http.Redirect(v.w, v.r, to, http.StatusSeeOther)
	return nil
}

// redirectWithResult redirects to a page, which then shows the action's result or its error.
func (v *pageRequest) redirectWithResult(to string, err error, success string) error {
	if err != nil {
		v.sessions.setFlash(v.w, v.r, flash{bad, v.apiError(err).Message})
	} else {
		v.sessions.setFlash(v.w, v.r, flash{good, success})
	}
	return v.redirect(to)
}

// showFormError shows a form again, with what was entered and why it was refused.
func (v *pageRequest) showFormError(form func() error, err error) error {
	v.problem = v.apiError(err)
	return form()
}

func (v *pageRequest) apiError(err error) *api.Error {
	failure, known := errors.AsType[*api.Error](err)
	switch {
	case known:
		return failure
	case errors.Is(err, queue.ErrUnavailable), errors.Is(err, context.Canceled):
		return &api.Error{Code: api.Unavailable, Message: err.Error()}
	case errors.Is(err, queue.ErrLinkTaken):
		return &api.Error{Code: api.Refused, Message: err.Error()}
	}
	v.Log.Error().Err(err).Msg("a console request failed")
	return &api.Error{Code: api.Internal, Message: err.Error()}
}
