package admin

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"net/url"
	"reflect"
	"strconv"
	"strings"
	"time"

	"github.com/rs/zerolog"

	"github.com/scimbridge/scimbridge/bridge/internal/auth"
	"github.com/scimbridge/scimbridge/internal/api"
	"github.com/scimbridge/scimbridge/internal/textenc"
	"github.com/scimbridge/scimbridge/queue"
)

const (
	maxBody      = 1 << 20
	defaultLimit = 100
)

var statuses = map[api.Code]int{
	api.Invalid:      http.StatusBadRequest,
	api.Unauthorized: http.StatusUnauthorized,
	api.Forbidden:    http.StatusForbidden,
	api.NotFound:     http.StatusNotFound,
	api.Refused:      http.StatusConflict,
	api.Mismatch:     http.StatusPreconditionFailed,
	api.Throttled:    http.StatusTooManyRequests,
	api.Unavailable:  http.StatusServiceUnavailable,
	api.Internal:     http.StatusInternalServerError,
}

type router struct {
	mux *http.ServeMux
	log zerolog.Logger
	// routes holds each route by its pattern. A test checks the OpenAPI file against it.
	routes map[string]routeInfo
}

type routeInfo struct {
	role api.AdminRole
	// reply is the type of the JSON reply.
	reply reflect.Type
}

type callerKey struct{}

// handle serves a pattern such as "GET /status" below the API's prefix, to admins who have the role.
func (r *router) handle(role api.AdminRole, pattern string, reply reflect.Type, serve http.HandlerFunc) {
	method, path, _ := strings.Cut(pattern, " ")
	r.mux.HandleFunc(method+" "+api.Prefix+path, func(w http.ResponseWriter, req *http.Request) {
		caller, _ := req.Context().Value(callerKey{}).(api.Admin)
		if err := caller.Require(role); err != nil {
			r.fail(w, err)
			return
		}
		serve(w, req.WithContext(queue.WithActor(req.Context(), caller.Name)))
	})
	r.routes[pattern] = routeInfo{role, reply}
}

func route[Reply any](r *router, role api.AdminRole, pattern string, serve func(*http.Request) (Reply, error)) {
	r.handle(role, pattern, reflect.TypeFor[Reply](), func(w http.ResponseWriter, req *http.Request) {
		reply, err := serve(req)
		finish(r, w, reply, err)
	})
}

func finish[Reply any](r *router, w http.ResponseWriter, reply Reply, err error) {
	if err != nil {
		r.fail(w, err)
	} else {
		respond(w, http.StatusOK, reply)
	}
}

// requireAdmin finds out who calls. Each route checks their role.
func (r *router) requireAdmin(s *Service) http.Handler {
	throttle := auth.NewThrottle(r.log)
	return http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
		scheme, given, _ := strings.Cut(req.Header.Get("Authorization"), " ")
		if !strings.EqualFold(scheme, "Bearer") {
			given = ""
		}
		throttle.Delay(req, given)
		caller, _, err := s.Auth().AdminWith(req.Context(), given)
		if errors.Is(err, auth.ErrNoAdmin) {
			const wrong = "the admin token is missing or wrong, or its admin was removed"
			if wait := throttle.Fail(req); wait > 0 {
				w.Header().Set("Retry-After", strconv.Itoa(int(wait.Seconds())))
				err = api.Errorf(api.Throttled, wrong+", and too many wrong ones came from this address")
			} else {
				w.Header().Set("WWW-Authenticate", "Bearer")
				err = api.Errorf(api.Unauthorized, wrong)
			}
		}
		if err != nil {
			r.fail(w, err)
			return
		}
		r.mux.ServeHTTP(w, req.WithContext(context.WithValue(req.Context(), callerKey{}, caller)))
	})
}

func (r *router) fail(w http.ResponseWriter, err error) {
	failure := r.toAPIError(err)
	respond(w, statuses[failure.Code], failure)
}

func (r *router) toAPIError(err error) *api.Error {
	failure := asAPIError(err)
	if failure.Code == api.Internal {
		r.log.Error().Err(err).Msg("an admin request failed")
	}
	return failure
}

func asAPIError(err error) *api.Error {
	failure, known := errors.AsType[*api.Error](err)
	switch {
	case known:
	case errors.Is(err, queue.ErrUnavailable), errors.Is(err, queue.ErrNoLease), errors.Is(err, context.Canceled):
		failure = &api.Error{Code: api.Unavailable, Message: err.Error()}
	case errors.Is(err, queue.ErrLinkTaken):
		failure = &api.Error{Code: api.Refused, Message: err.Error()}
	default:
		failure = &api.Error{Code: api.Internal, Message: err.Error()}
	}
	return failure
}

func setContentType(w http.ResponseWriter, contentType string) {
	w.Header().Set("Content-Type", contentType)
	w.Header().Set("Cache-Control", "no-store")
	w.Header().Set("X-Content-Type-Options", "nosniff")
}

func respond[Reply any](w http.ResponseWriter, status int, reply Reply) {
	setContentType(w, "application/json")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(reply) // only the client can have failed
}

// readBody reads a request's JSON. An empty body is an empty request.
func readBody[Request any](req *http.Request) (request Request, err error) {
	data, err := io.ReadAll(io.LimitReader(req.Body, maxBody+1))
	if err == nil && len(data) > maxBody {
		err = errors.New("it is larger than 1 MiB")
	}
	if err == nil {
		data, err = textenc.Decode(data)
	}
	if err == nil && len(bytes.TrimSpace(data)) > 0 {
		decoder := json.NewDecoder(bytes.NewReader(data))
		decoder.DisallowUnknownFields()
		err = decoder.Decode(&request)
	}
	if err != nil {
		return request, api.Errorf(api.Invalid, "cannot read the body: %v", err)
	}
	return request, nil
}

// parameters reads a query, and keeps the first mistake.
type parameters struct {
	values url.Values
	err    error
}

func (p *parameters) number(name string, fallback, most int) int {
	text := p.values.Get(name)
	if text == "" {
		return fallback
	}
	n, err := strconv.Atoi(text)
	if err != nil || n < 0 || n > most {
		p.err = cmp.Or(p.err, api.Errorf(api.Invalid, "%s must be a whole number from 0 to %d", name, most))
		return fallback
	}
	return n
}

func (p *parameters) limit() int {
	return cmp.Or(p.number("limit", defaultLimit, api.MaxPage), defaultLimit)
}

func (p *parameters) time(name string) time.Time {
	text := p.values.Get(name)
	at, err := time.Parse(time.RFC3339, text)
	if err != nil && text != "" {
		p.err = cmp.Or(p.err, api.Errorf(api.Invalid, "%s must be a time such as 2026-01-31T09:00:00Z", name))
	}
	return at
}
