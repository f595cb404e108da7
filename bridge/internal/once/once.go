// Package once gives a form one effect, however often it is sent.
//
// Each page puts a new id into its forms. In the browser, [Script] drops a second click.
// On the server, a [Guard] answers a repeat with the reply to the first request, since
// a browser shows only the last reply. The guard is in memory, so it holds on one node.
package once

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	_ "embed" // For the script.
	"maps"
	"net/http"
	"net/url"
	"sync"
	"time"
)

// Field is the name of the hidden field that holds a page's id.
const Field = "once"

const (
	// keepReply is short, because a reply may show a secret.
	keepReply = time.Minute
	// keepForm is how long a form is known to have been sent.
	keepForm = 8 * time.Hour
)

// Script belongs on every page with a form.
//
//go:embed once.js
var Script string

// NewID returns the id for one page.
func NewID() string { return rand.Text() }

// Guard remembers the forms that were sent. Its zero value is ready, and it is safe for concurrent use.
type Guard struct {
	mu    sync.Mutex
	forms map[[sha256.Size]byte]*sentForm
}

type sentForm struct {
	// served is closed when the first request has ended.
	served chan struct{}
	// reply is nil if it must not be sent again. The guard's lock covers it.
	reply *reply
}

// Serve calls serve, unless r repeats an earlier request. It reports false, and writes nothing, for a
// repeat whose reply is no longer there. The caller has checked who sent the fields.
//
// serve's context outlasts the request, because a second click cancels the first one's request.
func (g *Guard) Serve(w http.ResponseWriter, r *http.Request, fields url.Values, serve func(context.Context, http.ResponseWriter)) bool {
	if fields.Get(Field) == "" {
		serve(r.Context(), w)
		return true
	}
	key := sha256.Sum256([]byte(r.URL.RequestURI() + "\n" + fields.Encode()))
	form, first := g.claim(key)
	if !first {
		return g.repeat(w, r, form)
	}
	defer close(form.served)
	recorded := &reply{header: w.Header().Clone(), status: http.StatusOK}
	serve(context.WithoutCancel(r.Context()), recorded)

	// Another site must not be sent the same answer twice, such as an IdP its one-time code.
	if abandoned := r.Context().Err() != nil; abandoned || !recorded.leavesSite() {
		g.setReply(form, recorded)
		time.AfterFunc(keepReply, func() { g.setReply(form, nil) })
	}
	if recorded.status >= http.StatusBadRequest {
		g.forget(key) // a form that was refused may be tried again
	} else {
		time.AfterFunc(keepForm, func() { g.forget(key) })
	}
	recorded.writeTo(w)
	return true
}

func (g *Guard) claim(key [sha256.Size]byte) (form *sentForm, first bool) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if form, sent := g.forms[key]; sent {
		return form, false
	}
	if g.forms == nil {
		g.forms = map[[sha256.Size]byte]*sentForm{}
	}
	g.forms[key] = &sentForm{served: make(chan struct{})}
	return g.forms[key], true
}

func (g *Guard) repeat(w http.ResponseWriter, r *http.Request, form *sentForm) bool {
	select {
	case <-form.served:
	case <-r.Context().Done():
		return true
	}
	g.mu.Lock()
	first := form.reply
	if first != nil && first.leavesSite() {
		form.reply = nil
	}
	g.mu.Unlock()
	if first != nil {
		first.writeTo(w)
	}
	return first != nil
}

func (g *Guard) setReply(form *sentForm, to *reply) {
	g.mu.Lock()
	defer g.mu.Unlock()
	form.reply = to
}

func (g *Guard) forget(key [sha256.Size]byte) {
	g.mu.Lock()
	defer g.mu.Unlock()
	delete(g.forms, key)
}

// reply is an [http.ResponseWriter] that records.
type reply struct {
	header http.Header
	status int
	body   []byte
}

func (r *reply) Header() http.Header    { return r.header }
func (r *reply) WriteHeader(status int) { r.status = status }

func (r *reply) Write(data []byte) (int, error) {
	r.body = append(r.body, data...)
	return len(data), nil
}

func (r *reply) leavesSite() bool {
	to, err := url.Parse(r.header.Get("Location"))
	return err != nil || to.IsAbs()
}

func (r *reply) writeTo(w http.ResponseWriter) {
	maps.Copy(w.Header(), r.header.Clone())
	w.WriteHeader(r.status)
	_, _ = w.Write(r.body) // only the client can have failed
}
