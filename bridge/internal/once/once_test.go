package once

import (
	"context"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"sync"
	"testing"
	"testing/synctest"
	"time"
)

// site takes a second for each form, and numbers its effects.
type site struct {
	guard    Guard
	effects  int
	status   int
	location string
}

func (s *site) post(ctx context.Context, fields string) string {
	r, w := httptest.NewRequestWithContext(ctx, http.MethodPost, "/form", nil), httptest.NewRecorder()
	form, _ := url.ParseQuery(fields)
	answered := s.guard.Serve(w, r, form, func(ctx context.Context, w http.ResponseWriter) {
		time.Sleep(time.Second)
		if ctx.Err() == nil {
			s.effects++
		}
		w.Header().Set("Location", s.location)
		w.WriteHeader(s.status)
		fmt.Fprint(w, "effect ", s.effects)
	})
	if !answered {
		return "sent already"
	}
	return w.Body.String()
}

// doubleClick abandons a request for a second one, as a browser does.
func (s *site) doubleClick(t *testing.T, fields string) string {
	ctx, abandon := context.WithCancel(t.Context())
	var first sync.WaitGroup
	defer first.Wait()
	first.Go(func() { s.post(ctx, fields) })
	synctest.Wait()
	abandon()
	return s.post(t.Context(), fields)
}

func want[T comparable](t *testing.T, what string, got, wanted T) {
	t.Helper()
	if got != wanted {
		t.Errorf("%s: got %v, want %v", what, got, wanted)
	}
}

func TestARepeatGetsTheFirstReply(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := &site{status: http.StatusOK}
		want(t, "a double click", s.doubleClick(t, "once=a"), "effect 1")
		want(t, "a reload", s.post(t.Context(), "once=a"), "effect 1")
		want(t, "another button of the page", s.post(t.Context(), "once=a&user=ada"), "effect 2")
		want(t, "another page", s.post(t.Context(), "once=b"), "effect 3")
		time.Sleep(2 * keepReply)
		want(t, "a late reload", s.post(t.Context(), "once=a"), "sent already")
		time.Sleep(2 * keepForm)
		s.guard.mu.Lock()
		defer s.guard.mu.Unlock()
		want(t, "forms in memory", len(s.guard.forms), 0)
	})
}

func TestARefusedFormMayBeSentAgain(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := &site{status: http.StatusServiceUnavailable}
		want(t, "a double click", s.doubleClick(t, "once=a"), "effect 1")
		want(t, "a reload", s.post(t.Context(), "once=a"), "effect 2")
	})
}

func TestABrowserIsSentToAnotherSiteOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := &site{status: http.StatusSeeOther, location: "https://idp.example.com/callback"}
		want(t, "a double click", s.doubleClick(t, "once=a"), "effect 1")
		want(t, "a third click", s.post(t.Context(), "once=a"), "sent already")
		want(t, "a click that was answered", s.post(t.Context(), "once=b"), "effect 2")
		want(t, "the click after that", s.post(t.Context(), "once=b"), "sent already")
	})
}
