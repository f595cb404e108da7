// Package intercept lets a test answer a simulator's requests in its place.
package intercept

import (
	"net/http"
	"sync/atomic"
)

// Hook is embedded in a simulator. Its zero value intercepts nothing.
type Hook struct {
	answer atomic.Pointer[func(http.ResponseWriter, *http.Request) bool]
}

// Intercept shows each request to a function first, which reports whether it has answered. Nil ends that.
func (h *Hook) Intercept(answer func(http.ResponseWriter, *http.Request) bool) {
	h.answer.Store(&answer)
}

// Intercepted reports whether the test's function has answered the request.
func (h *Hook) Intercepted(w http.ResponseWriter, r *http.Request) bool {
	answer := h.answer.Load()
	return answer != nil && *answer != nil && (*answer)(w, r)
}
