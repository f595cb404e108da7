package console

import (
	"bytes"
	"crypto/sha256"
	"embed"
	"fmt"
	"html/template"
	"io/fs"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/scimbridge/scimbridge/bridge/internal/once"
	"github.com/scimbridge/scimbridge/internal/api"
)

//go:embed pages assets
var files embed.FS

var templates = sync.OnceValue(func() *template.Template {
	return template.Must(template.New("").Funcs(functions).ParseFS(files, "pages/*.html"))
})

var statuses = map[api.Code]int{
	api.Invalid:      http.StatusBadRequest,
	api.Unauthorized: http.StatusForbidden,
	api.Forbidden:    http.StatusForbidden,
	api.NotFound:     http.StatusNotFound,
	api.Refused:      http.StatusConflict,
	api.Throttled:    http.StatusTooManyRequests,
	api.Unavailable:  http.StatusServiceUnavailable,
}

// page is what every template gets.
type page[Body any] struct {
	Title string
	// Path is the page's own, and Section its first part.
	Path, Section string
	// Target is the one that the page is about, if any.
	Target string
	Status api.Status
	// CSRF is empty without a session.
	CSRF string
	// Once is the id by which a form that is sent twice is known.
	Once string
	// Admin is who is signed in, if that is known.
	Admin api.Admin
	Note  flash
	Body  Body
}

func show[Body any](v *pageRequest, name, title string, body Body) error {
	section, _, _ := strings.Cut(strings.TrimPrefix(v.r.URL.Path, "/"), "/")
	p := page[Body]{
		Title: title, Path: v.r.URL.Path, Section: section, Target: v.r.PathValue("target"),
		Status: v.status, CSRF: v.session.formToken, Once: once.NewID(), Admin: v.admin, Body: body,
	}
	status := http.StatusOK
	if v.problem != nil {
		var known bool
		status, known = statuses[v.problem.Code]
		if !known {
			status = http.StatusInternalServerError
		}
		p.Note = flash{bad, v.problem.Message}
	} else if v.r.Header.Get("X-Refresh") == "" {
		// A page that refreshes itself in another tab must not consume the flash.
		p.Note = v.sessions.takeFlash(v.w, v.r)
	}
	var text bytes.Buffer
	err := templates().ExecuteTemplate(&text, name, p)
	if err == nil {
		err = v.restrict(&text)
	}
	if err != nil {
		return fmt.Errorf("cannot draw the page: %w", err)
	}
	v.w.Header().Set("Content-Type", "text/html; charset=utf-8")
	v.w.WriteHeader(status)
	_, _ = text.WriteTo(v.w) // only the client can have failed
	return nil
}

func (v *pageRequest) fail(err error) {
	v.problem = v.apiError(err)
	title := "That did not work"
	switch v.problem.Code {
	case api.NotFound:
		title = "Not found"
	case api.Forbidden:
		title = "Your role does not allow that"
	}
	if err := show(v, "error", title, struct{}{}); err != nil {
		http.Error(v.w, err.Error(), http.StatusInternalServerError)
	}
}

// confirmation is a page that asks before an action. The action is a POST to the same address.
type confirmation struct {
	Text, Button, Cancel string
	// Touches says how many people the action touches.
	Touches string
	// Names lists what the action touches.
	Names   []string
	Details []string
	// Hidden is sent with the answer.
	Hidden url.Values
	// Seen is the digest of the list that the admin agrees to, if that can change.
	Seen string
	// Reason is set if the action takes a reason for the journal.
	Reason *reasonField
	Safe   bool
}

type reasonField struct {
	Text     string
	Required bool
}

func (v *pageRequest) reasonField(required bool) *reasonField {
	return &reasonField{v.form("reason"), required}
}

func (v *pageRequest) confirm(q confirmation) error { return show(v, "confirm", q.Text, q) }

func serveAsset(w http.ResponseWriter, r *http.Request) {
	data, err := fs.ReadFile(files, "assets/"+r.PathValue("name"))
	if r.PathValue("name") == "once.js" {
		data, err = []byte(once.Script), nil
	}
	if err != nil {
		http.NotFound(w, r)
		return
	}
	// Set the type here, because the system's table of types may be wrong.
	_, extension, _ := strings.Cut(r.PathValue("name"), ".")
	w.Header().Set("Content-Type", map[string]string{"css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}[extension]+"; charset=utf-8")
	w.Header().Set("Cache-Control", "no-cache")
	w.Header().Set("ETag", fmt.Sprintf(`"%.12x"`, sha256.Sum256(data)))
	http.ServeContent(w, r, "", time.Time{}, bytes.NewReader(data))
}

// pageSize is the most rows in a table.
const pageSize = 50

// listing is a page of a table.
type listing[T any] struct {
	Items []T
	// From and To count from 1.
	From, To, Total int
	Previous, Next  string
	// Warning says what the items lack, or why there are none.
	Warning string
}

// list fetches the page that the address names, or the last one if the table has shrunk.
func list[T any](v *pageRequest, fetch func(api.Paging) (api.Page[T], error)) listing[T] {
	return listBy(v, "page", fetch)
}

// listBy is list for a page's second table, whose page number has a parameter of its own.
func listBy[T any](v *pageRequest, parameter string, fetch func(api.Paging) (api.Page[T], error)) listing[T] {
	number, _ := strconv.Atoi(v.query(parameter)) // anything else is the first page
	number = min(max(number, 1), 1<<24)
	got, err := fetch(api.Paging{Offset: (number - 1) * pageSize, Limit: pageSize})
	if last := max(1, (got.Total+pageSize-1)/pageSize); err == nil && number > last {
		number = last
		got, err = fetch(api.Paging{Offset: (number - 1) * pageSize, Limit: pageSize})
	}
	if err != nil {
		return listing[T]{Warning: v.apiError(err).Message}
	}
	before := (number - 1) * pageSize
	l := listing[T]{Items: got.Items, From: before + 1, To: before + len(got.Items), Total: got.Total, Warning: got.Warning}
	if number > 1 {
		l.Previous = v.with(parameter, strconv.Itoa(number-1))
	}
	if before+pageSize < got.Total {
		l.Next = v.with(parameter, strconv.Itoa(number+1))
	}
	return l
}

// listOf is list for items that were fetched at once, with that fetch's warning and error.
func listOf[T any](v *pageRequest, all []T, warning string, err error) listing[T] {
	return list(v, func(at api.Paging) (api.Page[T], error) {
		return api.Page[T]{Items: all[min(at.Offset, len(all)):min(at.Offset+at.Limit, len(all))], Total: len(all), Warning: warning}, err
	})
}

// with returns this page's address with one parameter changed, or removed if it is empty.
func (v *pageRequest) with(name, value string) string {
	query := v.r.URL.Query()
	query.Set(name, value)
	if value == "" {
		query.Del(name)
	}
	return "?" + query.Encode()
}
