// Package redact takes known secrets out of text.
package redact

import (
	"encoding/json"
	"io"
	"slices"
	"strings"
	"sync"
	"time"
)

// Mask stands where a secret was.
const Mask = "[redacted]"

// minLength is the length of the shortest secret that is masked. A shorter secret
// occurs in ordinary words. Masking it there would garble the text and reveal the
// secret.
const minLength = 4

// maxRecent is how many short-lived secrets are remembered.
const maxRecent = 64

// releaseDelay is how long a held secret stays masked after its release. A call's
// output may still be in a pipe.
const releaseDelay = 10 * time.Second

// Redactor masks secrets, also where they are URL-, JSON-, HTML- or
// base64-encoded. The zero Redactor is ready, and safe for concurrent use.
type Redactor struct {
	mu        sync.RWMutex
	permanent []entry
	recent    []entry
	held      map[*entry]struct{}
}

type entry struct {
	secret string
	forms  []string
}

// Add makes secret masked from now on, unless it is shorter than four bytes.
func (r *Redactor) Add(secret string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.permanent = appendEntry(r.permanent, secret)
}

// AddTexts adds every text and number in a decoded JSON value.
func (r *Redactor) AddTexts(value any) {
	switch value := value.(type) {
	case string:
		r.Add(value)
	case json.Number:
		r.Add(value.String())
	case []any:
		for _, element := range value {
			r.AddTexts(element)
		}
	case map[string]any:
		for _, element := range value {
			r.AddTexts(element)
		}
	}
}

// AddRecent is Add for secrets that keep being replaced, such as access tokens.
// Only the latest 64 are kept, so that a process can run for years.
func (r *Redactor) AddRecent(secret string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.recent = appendEntry(r.recent, secret)
	if len(r.recent) > maxRecent {
		r.recent = slices.Delete(r.recent, 0, 1)
	}
}

// Hold is Add for the secrets of one call, such as a user's password. They are
// forgotten ten seconds after release is called.
func (r *Redactor) Hold(secrets ...string) (release func()) {
	var held []*entry
	for _, secret := range secrets {
		if len(secret) >= minLength {
			held = append(held, &entry{secret, formsOf(secret)})
		}
	}
	if len(held) == 0 {
		return func() {}
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.held == nil {
		r.held = map[*entry]struct{}{}
	}
	for _, each := range held {
		r.held[each] = struct{}{}
	}
	return func() {
		time.AfterFunc(releaseDelay, func() {
			r.mu.Lock()
			defer r.mu.Unlock()
			for _, each := range held {
				delete(r.held, each)
			}
		})
	}
}

// appendEntry returns entries with the secret at the end.
func appendEntry(entries []entry, secret string) []entry {
	if len(secret) < minLength {
		return entries
	}
	entries = slices.DeleteFunc(entries, func(e entry) bool { return e.secret == secret })
	return append(entries, entry{secret, formsOf(secret)})
}

type span struct{ start, end int }

// String returns text with every secret masked.
func (r *Redactor) String(text string) string {
	spans := r.find(text)
	if len(spans) == 0 {
		return text
	}
	// Secrets may overlap, and replacing one by one would leave part of the other.
	slices.SortFunc(spans, func(a, b span) int { return a.start - b.start })
	var out strings.Builder
	done := 0
	for _, s := range spans {
		if s.start >= done {
			out.WriteString(text[done:s.start])
			out.WriteString(Mask)
		}
		done = max(done, s.end)
	}
	out.WriteString(text[done:])
	return out.String()
}

func (r *Redactor) find(text string) []span {
	r.mu.RLock()
	defer r.mu.RUnlock()
	var spans []span
	for _, entries := range [...][]entry{r.permanent, r.recent} {
		for _, e := range entries {
			spans = e.appendSpans(spans, text)
		}
	}
	for e := range r.held {
		spans = e.appendSpans(spans, text)
	}
	return spans
}

func (e entry) appendSpans(spans []span, text string) []span {
	for _, form := range e.forms {
		spans = appendSpans(spans, text, form)
	}
	return spans
}

func appendSpans(spans []span, text, form string) []span {
	for from := 0; ; from++ {
		at := strings.Index(text[from:], form)
		if at < 0 {
			return spans
		}
		from += at
		spans = append(spans, span{from, from + len(form)})
	}
}

// Writer returns a writer that masks each Write before it goes to w. It does not
// buffer, so it suits loggers, which write whole lines.
func (r *Redactor) Writer(w io.Writer) io.Writer { return writer{r, w} }

type writer struct {
	redactor *Redactor
	out      io.Writer
}

func (w writer) Write(p []byte) (int, error) {
	if _, err := io.WriteString(w.out, w.redactor.String(string(p))); err != nil {
		return 0, err
	}
	return len(p), nil
}
