package endpoint

import (
	"context"
	"net/http"
	"strings"
	"time"

	"github.com/rs/zerolog"
	"golang.org/x/sync/semaphore"

	"github.com/scimbridge/scimbridge/bridge/internal/ingest"
	"github.com/scimbridge/scimbridge/internal/scim"
	"github.com/scimbridge/scimbridge/queue"
)

const basePath = "/scim/v2"

// Options configures the endpoint.
type Options struct {
	Directory queue.Directory
	Auth      Authenticator
	// Sources holds the settings by source. A source that is not listed gets the defaults.
	Sources map[string]Source
	// PublicURL is the bridge's address as providers see it. If it is empty,
	// locations use each request's Host.
	PublicURL string
	Log       zerolog.Logger
	// Observe, if set, is called once for each HTTP request. The source is empty
	// if the request was not authenticated, and the method is GET, POST, PUT,
	// PATCH, DELETE or OTHER.
	Observe func(source, method string, status int, took time.Duration)
}

// Authenticator finds the source whose credential a request carries. An error
// that is a *scim.Error is sent as it is.
type Authenticator interface {
	Authenticate(r *http.Request) (source string, err error)
}

// Source holds the settings of one identity provider's connection.
type Source struct {
	// Reads and Writes limit inbound requests.
	Reads, Writes Rate
	// Extensions are validated, and shown in /Schemas. One whose URN ends in
	// ":Group" extends groups, and any other extends users.
	Extensions []scim.Schema
	// SealPassword, if set, turns a password that comes with a user into the
	// bytes for [queue.User.Password]. Otherwise passwords are dropped. It must
	// not call the store.
	SealPassword func(password string) []byte
	// NestedGroups is set if the source's nested groups count. Replies show the members as they were sent.
	NestedGroups bool
	// Pulled is set for a source that the bridge reads itself. It takes no writes.
	Pulled bool
}

type handler struct {
	directory queue.Directory
	auth      Authenticator
	sources   map[string]*source
	publicURL string
	log       zerolog.Logger
	observe   func(source, method string, status int, took time.Duration)
	// clientTimeout is how long a client may take to send a body or to read a reply.
	clientTimeout time.Duration
	// large limits how many requests with a large body run at once, to bound memory.
	large *semaphore.Weighted
}

// source is a Source, ready for use.
type source struct {
	name          string
	reads, writes *limiter
	// collections holds the users and then the groups.
	collections       []collection
	forwardsPasswords bool
	pulled            bool
}

// New returns the handler of every path that starts with /scim/v2.
func New(options Options) http.Handler {
	h := &handler{
		directory:     options.Directory,
		auth:          options.Auth,
		sources:       make(map[string]*source, len(options.Sources)),
		publicURL:     strings.TrimSuffix(strings.TrimRight(options.PublicURL, "/"), basePath),
		log:           options.Log,
		observe:       options.Observe,
		clientTimeout: clientTimeout,
		large:         semaphore.NewWeighted(maxLargeRequests),
	}
	for name, settings := range options.Sources {
		h.sources[name] = h.newSource(name, settings)
	}
	return h
}

func (h *handler) newSource(name string, settings Source) *source {
	userType, groupType := scim.User, scim.Group
	if len(settings.Extensions) > 0 {
		userType, groupType = userType.WithExtensions(settings.Extensions...), groupType.WithExtensions(settings.Extensions...)
	}
	intake := ingest.Source{Directory: h.directory, Name: name, NestedGroups: settings.NestedGroups, SealPassword: settings.SealPassword}
	return &source{
		pulled: settings.Pulled,
		name:   name,
		reads:  newLimiter("reads", settings.Reads),
		writes: newLimiter("writes", settings.Writes),
		collections: []collection{
			users{baseCollection{h.directory, name, userType, intake}},
			groups{baseCollection{h.directory, name, groupType, intake}},
		},
		forwardsPasswords: settings.SealPassword != nil,
	}
}

func (h *handler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	began := time.Now()
	control := http.NewResponseController(w)
	if r.ContentLength != 0 {
		// The deadline also bounds how long the server drains a refused body. Only a test's
		// recorder cannot set it.
		_ = control.SetReadDeadline(began.Add(h.clientTimeout))
	}
	req := &request{method: method(r), base: h.base(r), ifMatch: headerList(r, "If-Match"), ifNoneMatch: headerList(r, "If-None-Match")}
	result, err := h.serve(r, req)
	if err != nil {
		result = h.errorReply(req, req.endAccessDespite(r.Context(), err))
	}
	_ = control.SetWriteDeadline(time.Now().Add(h.clientTimeout))
	result.write(w)
	if h.observe != nil {
		name := ""
		if req.source != nil {
			name = req.source.name
		}
		h.observe(name, methodLabel(req.method), result.status, time.Since(began))
	}
}

// methodLabel keeps a client from making up a metric's labels.
func methodLabel(method string) string {
	switch method {
	case http.MethodGet, http.MethodPost, http.MethodPut, http.MethodPatch, http.MethodDelete:
		return method
	}
	return "OTHER"
}

func (h *handler) serve(r *http.Request, req *request) (reply, error) {
	name, err := h.auth.Authenticate(r)
	if err != nil {
		return reply{}, err
	}
	req.source = h.sources[name]
	if req.source == nil {
		req.source = h.newSource(name, Source{})
	}
	path, ok := strings.CutPrefix(r.URL.Path, basePath)
	if !ok || path != "" && path[0] != '/' {
		return reply{}, errNoSuchPath
	}
	action, err := h.route(req, path)
	if err != nil {
		return reply{}, err
	}
	if action.writes && req.source.pulled {
		return reply{}, &scim.Error{Status: http.StatusForbidden, Detail: "the bridge reads the source " + name + " itself, so it takes no SCIM writes"}
	}
	limit := req.source.reads
	if action.writes {
		limit = req.source.writes
	}
	if err := limit.admit(); err != nil {
		return reply{}, err
	}
	req.params, err = parseQuery(r.URL.RawQuery)
	if err != nil {
		return reply{}, err
	}
	if action.maxBody == 0 {
		return action.run(r.Context(), req)
	}
	data, err := readBody(r, action.maxBody, action.slack)
	if err != nil {
		req.body, _ = scim.ParseBody(data) // What cannot be read deactivates nobody.
		return reply{}, err
	}
	return h.runWithBody(r.Context(), action, req, data)
}

func (h *handler) runWithBody(ctx context.Context, action action, req *request, data []byte) (result reply, err error) {
	if len(data) > maxBody {
		if err := h.large.Acquire(ctx, 1); err != nil {
			return reply{}, err
		}
		defer h.large.Release(1)
	}
	req.body, err = scim.ParseBody(data)
	if err != nil {
		return reply{}, err
	}
	return action.run(ctx, req)
}

// base returns the absolute URL of /scim/v2.
func (h *handler) base(r *http.Request) string {
	switch {
	case h.publicURL != "":
		return h.publicURL + basePath
	case r.TLS != nil:
		return "https://" + r.Host + basePath
	}
	return "http://" + r.Host + basePath
}
